"""Every public name says what it takes and gives, and has an example, which pytest runs."""

import doctest
import inspect
import re

import pytest

import obspy_refraction as refraction

NAMES = {name: getattr(refraction, name) for name in refraction.__all__}
FUNCTIONS = {name for name in NAMES if inspect.isfunction(NAMES[name])}
RESULTS = {"DelayTimeModel", "Section", "Statics"}  # returned, and not built by users
WITHOUT_ARGUMENTS = {"RefractionError", "RefractionWarning", "Severity"}
NEED_A_SCREEN = {"edit_picks"}


def section(name, heading):
    text = inspect.cleandoc(NAMES[name].__doc__)
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^[\w ]+\n-+$|\Z)", text, re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


@pytest.mark.parametrize("name", sorted(NAMES.keys() - RESULTS - WITHOUT_ARGUMENTS))
def test_every_argument_is_described(name):
    entries = re.findall(r"^(\w+(?:, \w+)*)\n    \S", section(name, "Parameters"), re.MULTILINE)
    described = [argument for entry in entries for argument in entry.split(", ")]
    assert sorted(described) == sorted(inspect.signature(NAMES[name]).parameters)


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_what_a_function_returns_is_described(name):
    if inspect.signature(NAMES[name]).return_annotation not in (None, "None"):
        assert re.match(r"\S.*\n    \S", section(name, "Returns"))


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_the_table_of_a_result_is_described(name):
    assert "table" in NAMES[name].__doc__


@pytest.mark.parametrize("name", sorted(NAMES.keys() - RESULTS))
def test_there_is_an_example_that_runs(name):
    examples = doctest.DocTestParser().get_examples(section(name, "Examples"))
    assert [one for one in examples if name in NEED_A_SCREEN or doctest.SKIP not in one.options]


def test_the_reference_lists_every_name(repository):
    page = (repository / "docs" / "api.rst").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^   (\w+)$", page, re.MULTILINE)) == sorted(NAMES)
