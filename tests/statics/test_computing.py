import numpy as np
import pytest
from plane_layers import line_picks, line_table

from obspy_refraction import (
    Picks,
    RefractionError,
    RefractionWarning,
    compute_statics,
    solve_delay_times,
)
from obspy_refraction.io.text.tables import read_table


@pytest.fixture(scope="module")
def flat():
    """20 m of 800 m/s on 2700 m/s, with the ground at 250 m."""
    return solve_delay_times(line_picks())


@pytest.mark.parametrize(("datum", "expected"), [(200, -0.04), (230, -0.025), (300, 0.01)])
def test_weathering_is_stripped_and_the_rest_replaced(flat, datum, expected):
    statics = compute_statics(flat, datum, 2000)
    np.testing.assert_allclose(statics.table["static_s"], expected, atol=2e-5)


def test_defaults_are_reported(flat):
    statics = compute_statics(flat)
    assert (statics.datum, statics.replacement_velocity) == (250, 2700)
    assert "datum of 250 m, replacement velocity 2700 m/s" in statics.summary()
    assert "No replacement velocity was given" in statics.summary()


def test_floating_datum_follows_hills_and_leaves_bumps_to_the_short_statics():
    table = line_table()
    for kind in ("source", "receiver"):
        x = table[f"{kind}_x"]
        table[f"{kind}_z"] += x / 50 + np.sin(2 * np.pi * x / 20)
    model = solve_delay_times(Picks(table))
    inner = "kind == 'receiver' and 100 < x < 500"
    floating = compute_statics(model, "floating", 2000, smoothing_length=100).table.query(inner)
    np.testing.assert_allclose(floating["datum"], 250 + floating["x"] / 50, atol=0.15)
    flat = compute_statics(model, 200, 2000, smoothing_length=100).table.query(inner)
    bumps = -np.sin(2 * np.pi * flat["x"] / 20) / 2000
    np.testing.assert_allclose(flat["short_static_s"], bumps, atol=8e-5)
    np.testing.assert_allclose(flat["long_static_s"] + flat["short_static_s"], flat["static_s"])


def test_datum_without_elevations_is_a_serious_doubt():
    model = solve_delay_times(Picks(line_table().drop(columns=["source_z", "receiver_z"])))
    with pytest.warns(RefractionWarning, match="no elevations"):
        compute_statics(model, 200)


def test_zero_among_real_elevations_is_a_serious_doubt():
    table = line_table()
    table.loc[table["receiver_x"] == 300, "receiver_z"] = 0.0
    with pytest.warns(RefractionWarning, match="1 station has an elevation of exactly 0"):
        compute_statics(solve_delay_times(Picks(table)), 200)


def test_velocity_in_km_per_second_is_caught(flat):
    with pytest.warns(RefractionWarning) as caught:
        compute_statics(flat, 200, 2.7)
    assert "Check that it is in m/s" in str(caught[0].message)


@pytest.mark.parametrize("arguments", [(np.nan, 2700), ("sea level", 2700), (200, 0)])
def test_bad_options_are_refused(flat, arguments):
    with pytest.raises(RefractionError, match=r"datum|above zero"):
        compute_statics(flat, *arguments)


def test_station_table_of_the_first_release_opens_whole(flat, repository):
    stored = read_table(repository / "tests" / "stored" / "stations.csv")
    assert set(stored) <= set(compute_statics(flat).table)
    assert stored["kind"].value_counts().to_dict() == {"receiver": 11, "source": 3}
    assert stored.notna().all(axis=None)
    np.testing.assert_allclose(stored["static_s"], -0.04, atol=1e-4)
