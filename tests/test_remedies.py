"""A flag that a message names exists on the commands that can show it, and helps."""

import ast
import json
import re
from pathlib import Path

import numpy as np
import pytest
from waveform_makers import make_seg2, make_segy, ramp

import obspy_refraction
from obspy_refraction.cli.group import COMMANDS

PACKAGE = Path(obspy_refraction.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
FLAGS = {
    name: {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    for name, command in COMMANDS.items()
}
READ_RECORDS = {name for name in FLAGS if "--header-map" in FLAGS[name]}
READ_PICKS = {name for name in FLAGS if "--pick-format" in FLAGS[name]} | {"pick"}
# The commands that can show the messages of a module, by the start of its path; the first holds.
SHOWN_BY = {
    **dict.fromkeys(
        ["io/records/output", "io/records/segy/patching", "io/records/segy/new_headers"],
        ("statics", "convert"),
    ),
    **dict.fromkeys(["io/records/", "io/geometry/", "core/survey"], READ_RECORDS),
    "io/picks/": READ_PICKS,
    "picking/": READ_RECORDS - {"info", "convert"},
    "statics/": {"statics"},
    "plot/editor/": {"edit"},
    **{f"cli/{name.replace('-', '_')}.py": {name} for name in COMMANDS},
    **{f"methods/{name.replace('-', '_')}/": {name} for name in COMMANDS},
}


def texts(node):
    """The strings in some code, with their fields left out, but not its docstrings."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def named_flags():
    """Each flag in a message, with its module and the commands that must have it."""
    for path in sorted(PACKAGE.rglob("*.py")):
        module = path.relative_to(PACKAGE).as_posix()
        showing = next((SHOWN_BY[start] for start in SHOWN_BY if module.startswith(start)), set())
        for text in texts(ast.parse(path.read_text(encoding="utf-8"))):
            sent_to = set(re.findall(r"(?:obspy-refraction|run) ([a-z-]+)", text)) & set(COMMANDS)
            for flag in FLAG.findall(text) if " " in text else ():
                yield module, flag, sent_to or showing


def test_every_flag_in_a_message_exists_on_the_commands_that_show_it():
    found, anywhere = list(named_flags()), set().union(*FLAGS.values())
    assert len(found) > 100
    assert [(module, flag) for module, flag, _ in found if flag not in anywhere] == []
    lacking = {
        (module, flag, name)
        for module, flag, commands in found
        for name in commands
        if flag not in FLAGS[name]
    }
    assert sorted(lacking) == []


def segy(**fields):
    return lambda path: make_segy(path, ramp(6, 200), **fields)


def seg2(**strings):
    return lambda path: make_seg2(path, ramp(6, 200), **strings)


def ibm_marked_as_ieee(path):
    samples = np.random.default_rng(0).normal(0, 100, (6, 200))
    return make_segy(path, samples, code=1, binary={3225: ("h", 5)})


X = 100 + 10 * np.arange(1, 7)
FEET_IN_WORDS = "C 1 LENGTHS IN FEET".ljust(3200).encode("cp037")
TABLES = {
    "x.csv": "record,channel,source_x,receiver_x\n"
    + "".join(f"1,{n},100,{x}\n" for n, x in enumerate(X, start=1)),
    "start.csv": "record,channel,first_sample_s\n"
    + "".join(f"1,{n + 1},-0.01\n" for n in range(6)),
    "parts.csv": "channel,component\n" + "".join(f"{n + 1},{'ZXY'[n % 3]}\n" for n in range(6)),
    "ground.txt": "x z\n0 50\n200 50\n",
}
SPREAD, ENDS = "--spacing 10 --shots -10", ("offset", [10, 60])
EARLY, LOW = ("first_sample_s", [-0.01, -0.01]), ("receiver_z", [50, 50])
FAST = ("sample_interval_s", [0.001, 0.001])
# A file, words of its message, a remedy that the message names, and what `info` then finds.
CASES = [
    (segy(sx=0, gx=0), "Missing geometry", SPREAD, ENDS),
    (segy(sx=0, gx=0), "Missing geometry", "--geometry x.csv", ENDS),
    (seg2(RECEIVER_LOCATION=0), "a placeholder", SPREAD, ENDS),
    (seg2(SOURCE_LOCATION="west"), "not one to three numbers", SPREAD, ENDS),
    (seg2(UNITS="RODS"), "not a known length", "--length-unit m", ENDS),
    (seg2(SAMPLE_INTERVAL="fast"), "must be a number", "--sample-interval 0.001", FAST),
    (seg2(DELAY=0.1), "sound in air", "--delay-sign -1", ("first_sample_s", [-0.1, -0.1])),
    (seg2(SKEW=0.002), "SKEW", "--geometry start.csv", EARLY),
    (seg2(RECEIVER="HORIZONTAL"), "no known direction", "--geometry parts.csv", ENDS),
    (seg2(RECEIVER_LOCATION=[110] * 3 + [160] * 3), "share their", "--geometry parts.csv", ENDS),
    (segy(dt=0, binary={3217: ("H", 0)}), "no sample interval", "--sample-interval 0.001", FAST),
    (segy(dt=2000), "trace headers 2000", "--sample-interval 0.001", FAST),
    (segy(dt=1, binary={3217: ("H", 1)}), "before any wave", "--sample-interval 0.001", FAST),
    (segy(text=FEET_IN_WORDS), "speaks of feet", "--length-unit m", ENDS),
    (segy(scalco=7), "coordinate scalar 7", "--coordinate-scalar 1", ENDS),
    (segy(counit=3, gy=95, sy=95), "do not bear that out", "--coordinate-unit length", ENDS),
    (segy(gelev=50_000, selev=50_000), "as no ground", "--elevation-scalar -1000", LOW),
    (segy(gelev=50_000, selev=50_000), "as no ground", "--topography ground.txt", LOW),
    (segy(gwdep=12), "water depth", "--topography ground.txt", LOW),
    (segy(lagb=10), "lag times", "--header-map delay=107 --delay-sign -1", EARLY),
    (segy(lagb=10), "lag times", "--geometry start.csv", EARLY),
    (segy(delrt=-1, sctime=10), "no time scalar", "--geometry start.csv", EARLY),
    (segy(gx=[*X[:5], 1e9]), "stray position", "--geometry x.csv", ENDS),
    (segy(gx=[*X[:5], 1e9]), "exceeds", "--geometry x.csv", ENDS),
    (ibm_marked_as_ieee, "look like IBM", "--sample-format ibm", ENDS),
]


@pytest.mark.parametrize(("make", "words", "remedy", "expected"), CASES)
def test_a_remedy_for_records_works(run, tmp_path, monkeypatch, make, words, remedy, expected):
    monkeypatch.chdir(tmp_path)
    for name, table in TABLES.items():
        Path(name).write_text(table)
    path = make(tmp_path / "shot")
    (message,) = [line for line in run("info", path).output.splitlines() if words in line]
    assert set(FLAG.findall(remedy)) <= set(FLAG.findall(message))
    assert words not in run("info", path, *remedy.split()).output
    facts = json.loads(run("info", path, "--json", *remedy.split()).stdout)
    assert facts["ranges"][expected[0]] == pytest.approx(expected[1])


def test_a_remedy_for_writing_works(run, tmp_path):
    path = make_seg2(tmp_path / "1.sg2", DELAY=-0.0052)
    assert "--time-scalar 1 rounds" in run("convert", path, tmp_path / "a.sgy").stderr
    assert "by up to 0.2 ms" in run("convert", path, tmp_path / "b.sgy", "--time-scalar", 1).stderr
