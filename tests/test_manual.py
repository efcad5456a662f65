"""The manual's code runs, its links lead somewhere, and its messages are the package's."""

import re
import shlex
import shutil

import numpy as np
import obspy
import pandas as pd
import pytest
from waveform_makers import make_seg2

import obspy_refraction as refraction

TASK_PAGES = [
    *("reading", "segy-output", "ecosystem", "intercept-section", "layered-models"),
    *("synthetic-surveys", "thin-layer", "tomography", "delta-t-v", "reciprocal", "report"),
    *("statics", "section"),
]


@pytest.fixture
def follow(run, repository, tmp_path, monkeypatch):
    """Run the Python and the commands under a heading, or above the first, beside the examples."""
    for folder in ("example_segy", "io"):
        shutil.copytree(repository / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)

    def run_section(page, heading=""):
        text = (repository / page).read_text(encoding="utf-8")
        section = (text.partition(f"## {heading}")[2] if heading else text).partition("\n## ")[0]
        names = {}
        for language, code in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
            if language == "python":
                exec(code, names)
            for line in re.findall(
                "^obspy-refraction (.*)", code.replace("\\\n", ""), re.MULTILINE
            ):
                result = run(*shlex.split(line))
                assert result.exit_code == 0, result.output
        return names

    return run_section


def assert_true_statics(table):
    truth = pd.read_csv("example_segy/line_truth.csv")
    assert np.sqrt(np.mean((table["static_s"] - truth["static_s"]) ** 2)) < 0.001


def test_readme(follow):
    assert_true_statics(follow("README.md")["statics"].table)
    assert len(obspy.read("corrected.sgy")) == 960
    truth = pd.read_csv("example_segy/line_truth.csv")
    assert (pd.read_csv("bedrock.csv")["depth"] - truth["depth"]).abs().median() < 1


@pytest.mark.parametrize("page", TASK_PAGES)
def test_a_page_opens_with_code_that_runs(follow, repository, page):
    path = f"docs/{page}.md"
    assert "```" in (repository / path).read_text(encoding="utf-8").partition("\n## ")[0]
    follow(path)


def test_wide_angle_example_finds_its_moho(follow):
    moho = follow("docs/wide-angle.md")["moho"].table
    assert (moho["depth"] - 32e3 - 2500 * np.sin(moho["x"] / 50e3)).abs().median() < 300


def test_script_tutorial(follow):
    assert_true_statics(follow("docs/tutorials.md", "Statics in an ObsPy script")["statics"].table)
    assert obspy.read("shifted.sgy")[0].stats.segy.trace_header.total_static_applied_in_ms < -50


def test_segy_tutorial(follow):
    follow("docs/tutorials.md", "SEG-Y in, SEG-Y out")
    assert_true_statics(pd.read_csv("stations.csv"))
    assert obspy.read("applied.sgy")[0].stats.segy.trace_header.total_static_applied_in_ms < -50


def test_hammer_tutorial(follow, tmp_path):
    source, receiver = np.mgrid[-1:96:24, 0:96:2].reshape(2, -1)
    ground = refraction.LayeredGround([500, 2200], [6], lambda x, y: 80 + x / 40)
    layout = pd.DataFrame({"source_x": source, "receiver_x": receiver})
    stream = refraction.synthesize(
        ground, layout, sample_interval=0.00025, frequency=80
    ).to_stream()
    (tmp_path / "shots").mkdir()
    for number, samples in enumerate(np.split(np.array([trace.data for trace in stream]), 5), 1):
        blank = {"SOURCE_LOCATION": 0, "RECEIVER_LOCATION": 0}
        make_seg2(tmp_path / "shots" / f"{number}.dat", samples, SAMPLE_INTERVAL=0.00025, **blank)
    (tmp_path / "topography.txt").write_text("-4 79.9\n100 82.5\n")
    follow("docs/tutorials.md", "A hammer line")
    for table in ("bedrock.csv", "reciprocal.csv"):
        assert pd.read_csv(table)["depth"].median() == pytest.approx(6, abs=0.4)
    section = refraction.read_grid("smooth.nc").to_xarray()["velocity"]
    shallow, deep = section.sel(x=47, z=[79.5, 71], method="nearest").to_numpy()
    assert shallow == pytest.approx(500, rel=0.2)
    assert deep == pytest.approx(2200, rel=0.2)


def pages(repository):
    return [
        *repository.glob("*.md"),
        *(p for d in ("docs", "io", "example_segy") for p in (repository / d).glob("*.md")),
    ]


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere(repository):
    broken = []
    for page in pages(repository):
        for name, anchor in re.findall(
            r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, name, anchor))
    assert not broken


def test_listed_messages_are_those_of_the_package(repository):
    source = "".join(
        p.read_text(encoding="utf-8") for p in (repository / "obspy_refraction").rglob("*.py")
    )
    source = re.sub(r'"\n\s*f?"', "", source)
    page = (repository / "docs" / "errors.md").read_text(encoding="utf-8")
    messages = re.findall(r"^\| `(.*?)` \|", page, re.MULTILINE)
    assert len(messages) > 10
    assert not [
        part for message in messages for part in message.split(" ... ") if part not in source
    ]
