import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from table_samples import (
    RECEIVER_X,
    SOURCE_X,
    TEMPLATES,
    damaged,
    ground,
    messages,
    on_map,
    only_refraction_errors,
    saved,
    traces,
)

from obspy_refraction import RefractionError, read_picks
from obspy_refraction.io.geometry.applying import apply_geometry
from obspy_refraction.io.geometry.topography import apply_topography

ALONG = traces(source_x=SOURCE_X, receiver_x=RECEIVER_X)
ON_MAP = apply_geometry(traces(), TEMPLATES / "geometry-map.csv")[0].assign(
    source_z=0, receiver_z=0
)
X = np.array([-10.0, 5, 25, 40])
EXPECTED = ground(np.array([SOURCE_X, RECEIVER_X]))


def columns(folder, *values):
    np.savetxt(folder / "topo.txt", np.column_stack(values))
    return folder / "topo.txt"


def elevations(table):
    return table[["source_z", "receiver_z"]].to_numpy().T


def test_templates_give_elevations_to_traces_and_picks():
    placed, _ = apply_geometry(ON_MAP, None, topography=TEMPLATES / "topography-map.csv")
    assert_allclose(elevations(placed), EXPECTED)
    picks = read_picks(TEMPLATES / "picks.vs", topography=TEMPLATES / "topography.txt")
    assert_allclose(elevations(picks.table), EXPECTED)


@pytest.mark.parametrize(
    ("table", "values"),
    [
        (ALONG, [X[::-1], ground(X[::-1])]),
        (ALONG, [X, 0 * X, ground(X)]),
        (ALONG, [X, ground(X), X]),
        (ALONG, [X, *on_map(X), ground(X)]),
        (ALONG, [[1, 2, 3, 4], X, 0 * X, ground(X)]),
        (ON_MAP, [*on_map(X), ground(X)]),
        (ON_MAP, [X, *on_map(X), ground(X)]),
    ],
)
def test_columns_are_told_from_their_values(table, values, tmp_path):
    assert_allclose(elevations(apply_topography(table, columns(tmp_path, *values))[0]), EXPECTED)


def test_named_columns_convert_kilometres_and_depth(tmp_path):
    path = columns(tmp_path, [1, 2, 3, 4], X / 1e3, -ground(X) / 1e3)
    assert_allclose(
        elevations(apply_topography(ALONG, path, "-,distance/km,depth/km")[0]), EXPECTED
    )


def test_scattered_points_reproduce_a_plane(tmp_path):
    x, y = np.random.default_rng(1).uniform(-60, 90, (2, 200))
    path = columns(tmp_path, 500_000 + x, 4_100_000 + y, ground(0.8 * x + 0.6 * y))
    assert_allclose(elevations(apply_topography(ON_MAP, path)[0]), EXPECTED)


def test_assumptions_are_announced(tmp_path):
    placed, doubts = apply_topography(ALONG, columns(tmp_path, [0, 30], [100, 103]))
    assert placed["source_z"].unique().tolist() == [100, 103]
    assert "2 of 6 stations lie up to 5 m outside" in messages(doubts)
    placed, doubts = apply_topography(ALONG, columns(tmp_path, *on_map(X + 10), ground(X + 10)))
    assert_allclose(placed["receiver_z"], ground(RECEIVER_X))
    assert "x = 0 was put at its first point" in messages(doubts)


@pytest.mark.parametrize(
    ("table", "values", "cause"),
    [
        (ALONG, [X / 1e3, ground(X)], "does not cover the survey"),
        (ALONG, [*on_map(X), X + 10], "but no elevation"),
        (ALONG, [[1, 2, 3, 4], X, ground(X)], "Cannot tell what the 3 columns"),
        (ALONG, [[0, 9, 9, 40], [1, 2, 20, 3]], "two elevations at 9 m"),
        (ALONG, [X, [1, 2, -99999, 3]], "marks for missing values"),
        (ALONG, [X, [1, 2, -9999, 3]], "marks for missing values"),
        (ON_MAP, [X, ground(X)], "could run from either end"),
    ],
)
def test_ambiguous_topography_is_refused(table, values, cause, tmp_path):
    with pytest.raises(RefractionError, match=cause):
        apply_topography(table, columns(tmp_path, *values))


@pytest.mark.parametrize(
    ("name", "table"), [("topography.txt", ALONG), ("topography-map.csv", ON_MAP)]
)
@given(data=st.data())
def test_damaged_file_gives_elevations_or_a_refraction_error(name, table, tmp_path_factory, data):
    content = data.draw(damaged((TEMPLATES / name).read_bytes()))
    with only_refraction_errors():
        placed, _ = apply_topography(table, saved(tmp_path_factory.getbasetemp(), content))
        assert np.isfinite(elevations(placed)).all()


@pytest.mark.parametrize(
    ("line", "pattern"),
    [("cef-swave", "*LiDAR.txt"), ("refrapy-2", "*topography.txt"), ("refrapy-2", "*nates.txt")],
)
def test_field_topography_gives_the_published_elevations(line, pattern, data):
    table = pd.read_csv(data / "field" / line / "geometry.csv").query("receiver_x <= 220")
    placed, _ = apply_topography(table, next((data / "field" / line / "original").glob(pattern)))
    assert_allclose(placed["receiver_z"], table["receiver_z"], atol=0.006)
