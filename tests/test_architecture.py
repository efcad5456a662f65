import subprocess
import sys
from graphlib import TopologicalSorter

import grimp
import pytest

import obspy_refraction as refraction


@pytest.fixture(scope="module")
def imports():
    """What each module imports, inside its functions too."""
    graph = grimp.build_graph("obspy_refraction", cache_dir=None)
    return {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}


def test_no_imports_run_in_a_circle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_no_module_calls_through_the_top_level(imports):
    assert not [name for name, others in imports.items() if "obspy_refraction" in others]


@pytest.mark.parametrize("name", refraction.__all__)
def test_public_name_loads_and_is_documented(name):
    assert getattr(refraction, name).__doc__.strip()


def test_help_loads_nothing_heavy():
    code = "import sys, obspy_refraction.cli; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_type_checkers_see_the_public_names(repository):
    code = "import obspy_refraction as r; reveal_type(r.refraction_statics('line.sgy'))"
    command = [sys.executable, "-m", "mypy", "--config-file=", "--ignore-missing-imports"]
    command += [
        "--no-site-packages",
        "--follow-imports=silent",
        "--cache-dir=/dev/null",
        "-c",
        code,
    ]
    assert ".Statics" in subprocess.check_output(command, text=True, cwd=repository)
