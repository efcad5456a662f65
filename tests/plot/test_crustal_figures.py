import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from crustal_models import KM, noisy, spread, timed
from obspy import Stream, Trace

from obspy_refraction import (
    LayeredModel,
    Picks,
    RefractionError,
    intercept_section,
    invert_wide_angle,
    plot_record_section,
)

CRUST = LayeredModel([0, 300 * KM], [0, 20 * KM, 50 * KM], [6000, 8000])
LINE = spread(np.arange(0, 301, 50) * KM, np.arange(2, 300, 4) * KM, 0, 200 * KM)


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


@pytest.fixture(scope="module")
def records():
    """Two shots with a spike at each first arrival, their geometry, and those arrivals."""
    table = timed(CRUST, LINE[LINE["source_x"].isin([0, 100 * KM])]).assign(phase="$P$")
    stream = Stream([Trace(np.zeros(2000, np.float32), {"delta": 0.02}) for _ in table.index])
    for trace, time in zip(stream, table["time_s"], strict=True):
        trace.data[round(time / 0.02)] = 1
    geometry = table[["source_x", "receiver_x"]].assign(trace=np.arange(len(table)) + 1)
    return stream, geometry, CRUST.trace(noisy(table, 0.05, 0))


def test_a_record_section_lays_calculated_times_on_the_arrivals(records):
    stream, geometry, arrivals = records
    ax = plot_record_section(
        stream, 8000, calculated=arrivals, source_x=100 * KM, geometry=geometry
    )
    ax.figure.canvas.draw()
    lines = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "-"]
    offset, time = np.concatenate(lines).T
    peaks = np.array([trace[trace[:, 0].argmax(), 1] for trace in ax.collections[1].get_segments()])
    np.testing.assert_allclose(peaks, time, atol=0.011)
    assert time[offset > 110 * KM] == pytest.approx(40 * KM * np.sqrt(6e3**-2 - 8e3**-2), abs=1e-3)
    assert ax.yaxis_inverted()
    assert ax.get_xlabel() == "Offset (km)"
    assert {text.get_text() for text in ax.get_legend().texts} == {
        r"\$P\$ picked",
        r"\$P\$ calculated",
    }


def test_a_record_section_refuses_what_it_cannot_draw(records):
    stream, geometry, _ = records
    with pytest.raises(RefractionError, match=r"2 shots.*source_x"):
        plot_record_section(stream, 8000, geometry=geometry)
    with pytest.raises(RefractionError, match="km/s"):
        plot_record_section(stream, 8, geometry=geometry)
    elsewhere = Picks(pd.DataFrame({"source_x": [100], "receiver_x": 150, "time_s": 8.0}))
    with pytest.raises(RefractionError, match="No pick belongs"):
        plot_record_section(stream, 8000, picks=elsewhere, source_x=100 * KM, geometry=geometry)


def test_rays_are_drawn_down_to_their_reflector():
    ax = CRUST.trace(Picks(LINE[:20]), "1.2").plot()
    ax.figure.canvas.draw()
    assert [ray[:, 1].max() for ray in ax.collections[0].get_segments()] == [20 * KM] * 20
    assert ax.yaxis_inverted()


def test_a_short_model_is_labelled_in_metres():
    ax = LayeredModel([0, 100], [0, 5, 20], [500, 2000]).plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Distance (m)", "Depth (m)")
    assert ax.collections[0].get_clim() == (500, 2000)


def test_a_reflector_is_drawn_at_its_depths_on_the_caller_s_axes():
    result = invert_wide_angle(noisy(timed(CRUST, LINE, "1.2"), 0.02, 0), CRUST, 10 * KM)
    ax = plt.subplots()[1]
    assert result.plot(ax) is ax
    np.testing.assert_array_equal(drawn(ax, "reflector ± 1 s.d."), result.table[["x", "depth"]])
    assert len(ax.figure.axes) == 1


def test_a_section_is_drawn_in_time_and_its_curves_by_kind_of_wave():
    section = intercept_section(Picks(timed(CRUST, LINE)), [8000])
    np.testing.assert_array_equal(
        drawn(section.plot(), "8000"), section.table[["x", "intercept_s"]]
    )
    head = drawn(section.plot_curves(8000), "head")
    assert np.median(head[:, 1]) == pytest.approx(section.table["intercept_s"].median(), abs=1e-3)
    with pytest.raises(RefractionError, match="only 8000"):
        section.plot_curves(6000)
