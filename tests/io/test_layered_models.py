import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obspy_refraction import LayeredModel, RefractionError, read_grid, read_layered_model


@pytest.fixture(scope="module")
def template(repository):
    return (repository / "io" / "templates" / "v.in").read_text()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "v.in"

    def read_text(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_layered_model(path)

    return read_text


def test_the_template_is_read_in_metres(read, template):
    model = read(template)
    assert model.extent == (0, 200e3)
    assert model.depth(4, [100e3, 190e3]).tolist() == [29e3, 33750]
    assert model.velocity(100e3, [1e3, 2001, 23.5e3, 45e3]) == pytest.approx(
        [3500, 6000, 6650, 8000], abs=0.1
    )
    assert model.velocity(0, 0) == 5900  # the basin is pinched out


def test_the_template_is_written_back_unchanged(read, template, tmp_path):
    read(template).write(tmp_path / "again.in")
    assert (tmp_path / "again.in").read_text() == template


def test_a_stored_model_still_opens(repository):
    model = read_layered_model(repository / "tests" / "stored" / "v.in")
    assert model.extent == (-5e3, 100e3)
    assert model.depth(2, [-5e3, 100e3]).tolist() == [1234, 2500]
    assert model.velocity(-5e3, [0, 1235, 30e3]) == pytest.approx([1500, 6553, 7000], abs=0.1)


@pytest.mark.parametrize("name", ["land-line/v7_0.in", "obs-line/v.in"])
def test_real_models_are_written_back_unchanged(data, tmp_path, name):
    read_layered_model(data / "crustal" / name).write(tmp_path / "v.in")
    assert (tmp_path / "v.in").read_text().split() == (data / "crustal" / name).read_text().split()


@pytest.mark.parametrize(
    "text",
    [
        " 1 -100.001000.00\n 0    0.00   0.00\n         0      0\n"
        " 1 1000.00\n      6.00\n\n 1 1000.00\n 0    0.00\n         0\n 2 1000.00\n     30.00\n",
        " 1 -100.0001000.000\n 0    0.000   0.000\n          0       0\n 1 1000.000\n 0    6.000\n"
        "          0\n 1 1000.000\n 0    0.000\n          0\n 2 1000.000\n 0   30.000\n",
    ],
    ids=["seven wide with blank flags", "eight wide"],
)
def test_values_that_fill_their_fields_are_cut_by_column(read, text):
    model = read(text)
    assert model.extent == (-100e3, 1000e3)
    assert model.velocity(0, 30e3) == 6000


def test_a_file_saved_on_windows_with_tabs_is_the_same_model(read, template):
    retyped = "\r\n".join("\t".join(line.split()) for line in template.splitlines())
    assert read(retyped, "utf-16").table.equals(read(template).table)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 5  200.00\n 0   50.00\n", "", "cut short"),
        (" 0   50.00\n", "", "ends inside the list that starts on line 40"),
        ("5.90   6.10", "5.90", "line 14 has 1 value for the 2 positions"),
        ("5.90", "5,90", "line 14 should hold numbers"),
        ("   8.00", "8000.00", "km and km/s"),
        ("  60.00  80.00 120.00", "  80.00  60.00 120.00", "line 10 must ascend"),
        (" 3  200.00\n 0   18.00\n         0\n", "", "layer's number, 3"),
        ("18.00", "40.00", "Boundary 4 lies 11000 m above boundary 3"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name_and_cause(read, template, old, new, message):
    with pytest.raises(RefractionError, match=f"v.in: .*{message}"):
        read(template.replace(old, new))


@given(st.integers(0, 700), st.integers(0, 30), st.text("0123456789.- \ne", max_size=5))
def test_any_damage_gives_a_model_or_a_clear_error(read, template, start, length, junk):
    try:
        model = read(template[:start] + junk + template[start + length :])
    except RefractionError as error:
        assert "v.in" in str(error)
    else:
        assert np.isfinite(model.table).all(axis=None)


@given(st.integers(2, 25), st.integers(1, 4), st.integers(0, 1000))
def test_any_model_survives_writing_to_within_the_file_s_digits(
    tmp_path_factory, nodes, layers, seed
):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(1e3, 30e3, nodes)) - 20e3
    depths = np.cumsum(random.uniform(0, 9e3, (layers, nodes)), axis=0) - 2e3
    velocities = random.uniform(1500, 8000, (2, layers, nodes))
    model = LayeredModel(x, [*depths, 50e3], *velocities)
    path = tmp_path_factory.mktemp("written") / "v.in"
    model.write(path)
    np.testing.assert_allclose(read_layered_model(path).table, model.table, atol=5.1)


def test_a_base_with_more_nodes_than_the_format_allows_leaves_no_file(tmp_path):
    x = np.arange(12) * 1e3
    with pytest.raises(RefractionError, match="10 nodes on the base"):
        LayeredModel(x, [0, 5e3 + x], [6000]).write(tmp_path / "v.in")
    assert not list(tmp_path.iterdir())


def test_a_model_is_saved_as_a_grid_by_its_extension(read, template, tmp_path):
    read(template).write(tmp_path / "model.nc")
    assert np.nanmax(read_grid(tmp_path / "model.nc").velocity) == 8000
    with pytest.raises(RefractionError, match=r"needs \.in"):
        read(template).write(tmp_path / "model.doc")
