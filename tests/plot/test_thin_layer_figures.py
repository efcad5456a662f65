import numpy as np
import pytest
from thin_layer_model import FIELD_MODEL

from obspy_refraction import LayeredGround, ThinLayer, line_layout, synthesize

BED, X = ThinLayer(**FIELD_MODEL), np.arange(1000, 1300, 50.0)


@pytest.mark.parametrize(
    ("method", "arguments", "column", "scale"),
    [
        ("rays", [2000], "amplitude", 1),
        ("phase_velocities", [X], "excess", 100),
        ("constants", ["host_poisson_ratio", [0.2, 0.3]], "mu_2", 1),
        ("amplitudes", [X, [280, 300], "rays"], "amplitude", 1),
        ("amplitudes", [1000, [280, 300], "rays"], "amplitude", 1),
        ("extrema", [X, 280, "rays"], "delay_s", 1e3),
        ("onsets", [X, 280, "rays"], "error_s", 1e3),
        ("orders", [X], "amplitude", -1),
    ],
)
def test_a_diagnostic_draws_every_value_of_its_table(method, arguments, column, scale):
    result = getattr(BED, method)(*arguments)
    ax = result.plot()
    drawn = np.concatenate([line.get_ydata() for line in ax.lines])
    assert np.isin(scale * result.table[column], drawn).all()
    assert ax.get_xlabel() and ax.get_ylabel()


def test_a_synthetic_record_shows_its_true_times_downwards():
    made = synthesize(LayeredGround([800, 2700], [10]), line_layout(24, shot_every=30))
    ax = made.plot()
    assert ax.lines[-1].get_ydata() == pytest.approx(1e3 * made.table["time_s"].to_numpy())
    assert ax.yaxis_inverted()
