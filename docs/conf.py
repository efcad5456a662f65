"""The site, which `make docs` builds.

Its source is the whole checkout, so that a link between two pages is the same in both.
"""

import re
import warnings
from pathlib import Path

from sphinx.application import Sphinx

from obspy_refraction import RefractionWarning, __version__
from obspy_refraction.cli.group import COMMANDS

project = "obspy-refraction"
release = __version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_click",
    "sphinx_gallery.gen_gallery",
]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "io/*.md", "example_segy/*.md"]
exclude_patterns = [".*", "build", "docs/_build", "docs/gallery", "docs/site"]
templates_path = [str(Path(__file__).with_name("site"))]
default_role = "literal"
smartquotes = False  # it would turn the -- of a flag into a dash
myst_heading_anchors = 4

autosummary_ignore_module_all = False
autodoc_typehints = "none"
numpydoc_show_class_members = False

# The summaries that the scripts print have the doubts, without the paths of a warning.
warnings.simplefilter("ignore", RefractionWarning)
sphinx_gallery_conf = {
    "examples_dirs": "docs/gallery",
    "gallery_dirs": "docs/_generated/gallery",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_extra_path = ["site/index.html"]
html_static_path = ["site/style.css"]
html_css_files = ["style.css"]

# sphinx-click heads each command with its own name, not with the one that it has in the group.
for name, command in COMMANDS.items():
    command.name = name


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Point links to the gallery's scripts at their pages, and give the README the contents."""
    link = r"\]\((?:docs/)?gallery/(\w*)(?:\.py)?\)"
    source[0] = re.sub(
        link, lambda found: f"](/docs/_generated/gallery/{found[1] or 'index'}.rst)", source[0]
    )
    if name == root_doc:
        source[0] += "\n" + (Path(app.confdir) / "site" / "contents.txt").read_text("utf-8")


def keep_help_literal(app: Sphinx, context: object, lines: list[str]) -> None:
    """A command's help is plain text, in which * is a wildcard."""
    lines[:] = [line.replace("*", r"\*") for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt_page)
    app.connect("sphinx-click-process-description", keep_help_literal)
