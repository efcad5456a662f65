import base64
import io
import shlex
from dataclasses import replace
from html.parser import HTMLParser

import click
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from editor_driver import small_line
from hypothesis import given
from hypothesis import strategies as st

import obspy_refraction as refraction
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.plot.moveout import Moveout, scatter_of
from obspy_refraction.plot.report import page
from obspy_refraction.plot.residuals import misfit_by

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")

TAGS = {
    *("html", "head", "meta", "title", "style", "body", "h1", "h2", "nav", "a", "section", "p"),
    *("strong", "pre", "figure", "figcaption", "img", "table", "caption", "tr", "th", "td"),
}
EVERY_METHOD = {"verdict", "layout", "time-distance-curves", "residuals", "model"}


class Page(HTMLParser):
    """The text and images of each section. Anything that could run or load fails the test."""

    def __init__(self, source):
        super().__init__()
        self.text, self.images, self.section = {"": ""}, {}, ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        values = dict(attributes)
        assert tag in TAGS and not any(name.startswith("on") for name in values)
        assert values.get("href", "#").startswith("#")
        if tag == "section":
            self.section = values["id"]
            self.text[self.section] = ""
        if tag == "img":
            kind, _, content = values["src"].partition(",")
            assert kind == "data:image/png;base64"
            self.images.setdefault(self.section, []).append(base64.b64decode(content))
        self.text[self.section] += " " * (tag == "td")

    def handle_data(self, data):
        self.text[self.section] += data


@pytest.fixture
def report(tmp_path):
    def write(result, survey=None):
        refraction.write_report(result, tmp_path / "report.html", survey=survey)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


@pytest.fixture
def unrendered(monkeypatch):
    """For tests of the text: figures are built, but not turned into pixels."""
    monkeypatch.setattr(plt.Figure, "savefig", lambda *_, **__: None)


@pytest.fixture(scope="module")
def line():
    return small_line(elevation=100.0)


@pytest.fixture(scope="module")
def statics(line):
    return statics_of(line.picks.table)


def statics_of(table):
    return refraction.compute_statics(
        refraction.solve_delay_times(refraction.Picks(table)), 90, 2000
    )


def test_a_report_of_statics_has_every_section_in_order_and_leaves_no_figure(line, statics, report):
    found = report(statics, line.survey)
    assert list(found.text)[1:] == [
        *("verdict", "layout", "gathers", "time-distance-curves", "shot-checks", "residuals"),
        *("model", "statics", "before-and-after-statics", "options-and-versions"),
    ]
    assert "No check found a fault" in found.text["verdict"]
    assert len(found.images["before-and-after-statics"]) == 2
    for images in found.images.values():
        assert all(plt.imread(io.BytesIO(image)).std() > 0.03 for image in images)
    for words in (refraction.__version__, f"numpy {np.__version__}", "datum of 90 m"):
        assert words in found.text["options-and-versions"]
    assert not plt.get_fignums()


@pytest.mark.usefixtures("unrendered")
@pytest.mark.parametrize("step", ["survey", "picks", "model", "statics"])
def test_a_serious_doubt_from_any_step_decides_the_verdict(line, statics, report, step):
    doubts = {name: [Doubt(f"Mild in {name}.")] for name in ("survey", "picks", "model", "statics")}
    doubts[step] += [Doubt("Just so.", Severity.NOTE), Doubt("Wrong units.", Severity.SERIOUS)]
    picks = refraction.Picks(line.picks.table, doubts["picks"])
    model = replace(statics.model, picks=picks, doubts=doubts["model"])
    survey = refraction.Survey(line.survey.table, line.survey.reader, doubts["survey"])
    found = report(replace(statics, model=model, doubts=doubts["statics"]), survey)
    assert "Do not use this result yet. One serious doubt" in found.text["verdict"]
    lines = found.text["doubts"].strip().splitlines()[1:]
    assert [line.partition(":")[0] for line in lines] == ["Serious", *["Caution"] * 4, "Note"]


@pytest.mark.usefixtures("unrendered")
def test_a_caution_is_not_called_clear(statics, report):
    assert "with care" in report(replace(statics, doubts=[Doubt("Low fold.")])).text["verdict"]


@pytest.mark.usefixtures("unrendered")
def test_a_trigger_error_in_given_picks_is_found_though_the_method_fits_it(line, report):
    table = line.picks.table.copy()
    table.loc[table["source_x"] == 60, "time_s"] += 0.02
    found = report(refraction.slope_intercept(refraction.Picks(table)))
    assert "Do not use" in found.text["verdict"]
    assert "gross trigger error" in found.text["doubts"] and "+20.0 ms" in found.text["doubts"]


@pytest.mark.usefixtures("unrendered")
def test_traces_that_get_no_static_are_a_serious_doubt(statics, report):
    found = report(statics, small_line(elevation=100.0, components="ZX").survey)
    assert "Do not use" in found.text["verdict"] and "without statics" in found.text["doubts"]


@pytest.mark.usefixtures("unrendered")
def test_the_worst_gather_and_receiver_are_named(line, report):
    table = line.picks.table.copy()
    table.loc[(table["source_x"] == 100) & (table["receiver_x"] == 15), "time_s"] += 0.02
    table.loc[(table["source_x"] == 20) & (table["receiver_x"] > 100), "time_s"] = np.nan
    found = report(statics_of(table), line.survey)
    assert "The worst fit, phase P. Shot 6 at x = 100 m" in found.text["gathers"]
    assert "Shot 2 at x = 20 m, record 2: 21 picks on 25 traces" in found.text["gathers"]
    assert found.text["residuals"].split("receivers that fit worst")[1].split("\n")[2].split()[
        0
    ] == ("15.00")


def crustal_picks(time):
    shot, receiver = np.meshgrid([0, 20e3, 40e3], np.arange(0, 160e3, 4e3))
    table = pd.DataFrame({"source_x": shot.ravel(), "receiver_x": receiver.ravel()})
    return refraction.Picks(table.assign(time_s=time((receiver - shot).ravel())))


def reflector(_):
    picks = crustal_picks(lambda x: np.where(x > 80e3, np.hypot(x, 64e3) / 6200, np.nan))
    start = refraction.LayeredModel([0, 160e3], [0, 30e3, 40e3], [6200, 8000])
    return refraction.invert_wide_angle(picks, start, datum_depth=20e3)


def isolines(_):
    picks = crustal_picks(lambda x: np.minimum(abs(x) / 4000, abs(x) / 6000 + 1.8634))
    return refraction.intercept_section(picks, [6000])


@pytest.mark.usefixtures("unrendered")
@pytest.mark.parametrize(
    "method", ["slope_intercept", "reciprocal_method", "delta_t_v", reflector, isolines]
)
def test_each_method_has_a_report_without_the_sections_of_statics(line, report, method):
    result = (getattr(refraction, method) if isinstance(method, str) else method)(line.picks)
    found = report(result)
    assert set(found.text) >= EVERY_METHOD and not {"statics", "gathers"} & set(found.text)
    assert f"{1e3 * result.rms:.3g} ms RMS" in found.text["verdict"]
    assert not plt.get_fignums()


@pytest.mark.usefixtures("unrendered")
@pytest.mark.parametrize("method", ["reciprocal_method", "invert_tomography"])
def test_statics_from_the_other_methods_have_the_whole_report(line, report, method):
    found = report(refraction.compute_statics(getattr(refraction, method)(line.picks)), line.survey)
    assert set(found.images) >= {"gathers", "model", "statics", "before-and-after-statics"}


@pytest.mark.usefixtures("unrendered")
def test_picks_alone_have_a_report_even_if_there_are_none(line, report):
    assert set(report(line.picks, line.survey).images) >= {"gathers", "time-distance-curves"}
    empty = refraction.Picks(line.picks.table.assign(time_s=np.nan))
    assert "Do not use" in report(empty, line.survey).text["verdict"]


def test_a_3d_report_has_maps_and_stays_small(report, tmp_path):
    layout = refraction.orthogonal_layout(4, 7, live_lines=8, channels_per_line=100)
    ground = refraction.LayeredGround([800, 2700], [lambda x, y: 20 + 5 * np.sin(x / 90)], 100.0)
    area = refraction.synthesize(ground, layout, noise=1.0)
    found = report(statics_of(area.picks.table), area.survey)
    assert "under each receiver" in found.text["model"]
    assert "150 traces" in found.text["gathers"]
    assert (tmp_path / "report.html").stat().st_size < 6e6


def test_statics_flatten_first_breaks_over_a_flat_refractor():
    def ground(x, y):
        return 100 + 3 * np.sin(x / 25)

    layers = refraction.LayeredGround([500, 3000], [lambda x, y: ground(x, y) - 90], ground)
    statics = statics_of(refraction.synthesize(layers, refraction.line_layout(60, 5.0)).picks.table)
    moveout = Moveout.of(statics, np.flatnonzero(statics.model.residuals["branch"] == 1))
    assert moveout.velocity == pytest.approx(3000, rel=0.01)
    assert scatter_of(moveout.before) > 0.004 and scatter_of(moveout.after) < 0.0005


def test_misfit_by_station_leaves_out_unused_picks():
    misfit = misfit_by(np.array([2, 2, 2, 0, 1, -1]), np.array([3, -4, np.nan, 1, np.nan, 9]))
    assert misfit.index.tolist() == [0, 2]
    np.testing.assert_allclose(misfit, [[1, 1, 1], [2, -0.5, 12.5**0.5]])


@pytest.mark.filterwarnings("error:Glyph")
def test_names_and_header_text_stay_text(line, report):
    name = '<script>alert("測線")</script>$\\bad{$ "><img src=x onerror=a()>&amp;'
    survey = refraction.Survey(line.survey.table.assign(file=name), line.survey.reader)
    table = line.picks.table.assign(phase=name.replace("測線", ""))
    table.loc[3, ["time_s", "reason"]] = np.nan, name
    picks = refraction.Picks(table, [Doubt(f"{name}\udcff")])
    with plt.rc_context({"text.usetex": True}):
        found = report(refraction.solve_delay_times(picks), survey)
    for section in ("doubts", "gathers", "options-and-versions"):
        assert name in found.text[section]


@given(st.text(st.characters(exclude_categories=["Cc", "Cf", "Cs"]) | st.sampled_from("<>&\"'")))
def test_any_text_reads_back_from_the_page(text):
    blocks = [
        page.paragraph(text),
        page.box("note", text, text),
        page.table(text, [text], [[text]]),
    ]
    found = Page("".join(page.document(text, {"Part": blocks})))
    assert found.text["part"].count(text) >= 6


@pytest.mark.usefixtures("unrendered")
def test_the_command_in_the_report_reproduces_the_run(line, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line.write("it's a <line>.sgy")
    line.picks.write("picks.csv")
    flags = "--datum=-5.5 --picks picks.csv --crossovers 22.5 --apply --header first_break=233"
    words = ["statics", "it's a <line>.sgy", "-o", "out.sgy", "--report", "r.html", *flags.split()]
    assert run(*words).exit_code == 0
    first = {name: (tmp_path / name).read_bytes() for name in ("out.sgy", "r.html")}
    text = Page(first["r.html"].decode()).text["options-and-versions"]
    (command,) = (row for row in text.splitlines() if row.startswith("obspy-refraction statics"))
    for name in first:
        (tmp_path / name).unlink()
    assert run(*shlex.split(command)[1:]).exit_code == 0
    assert first == {name: (tmp_path / name).read_bytes() for name in first}


@pytest.mark.usefixtures("unrendered")
def test_the_options_of_another_program_stay_out_of_the_report(line, report):
    @click.command()
    @click.option("--token")
    def theirs(token):
        click.echo(report(line.picks).text)

    output = CliRunner().invoke(theirs, ["--token", "hunter2"]).output
    assert "Picks: 175 times" in output and "hunter2" not in output


@pytest.mark.usefixtures("unrendered")
def test_records_are_never_overwritten_and_may_be_gone(line, statics, report, tmp_path):
    line.write(path := tmp_path / "line.sgy")
    survey = refraction.read_survey(path)
    with pytest.raises(refraction.RefractionError, match="is also an input"):
        refraction.write_report(statics, path, survey=survey)
    path.unlink()
    assert "cannot be shown" in report(statics, survey).text["gathers"]


def test_swapped_arguments_are_refused(statics):
    with pytest.raises(refraction.RefractionError, match="result first"):
        refraction.write_report("report.html", statics)
