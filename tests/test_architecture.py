import ast

import pytest

import obspy_refraction as refraction

LEVELS = {
    "core": 0,
    "io": 1,
    "picking": 1,
    "forward": 1,
    "methods": 2,
    "statics": 3,
    "plot": 4,
    "cli": 5,
}


def imported_packages(path):
    """Those that a module imports when it loads."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("obspy_refraction."):
            yield node.module.split(".")[1]


@pytest.mark.parametrize("package", LEVELS)
def test_imports_point_one_way(repository, package):
    paths = list((repository / "obspy_refraction" / package).rglob("*.py"))
    wrong = [
        (path.name, other)
        for path in paths
        for other in imported_packages(path)
        if other != package and LEVELS[other] >= LEVELS[package]
    ]
    assert paths
    assert not wrong


@pytest.mark.parametrize("name", refraction.__all__)
def test_public_name_loads_and_is_documented(name):
    assert getattr(refraction, name).__doc__.strip()
