"""The page's HTML. Every function takes plain text and escapes it; no other module writes tags."""

import io
import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import NewType

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Block = NewType("Block", str)  # finished HTML

WIDTH = 10.0  # inches, of a figure that fills the page
DOTS_PER_INCH = 110
CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 1100px; margin: 1.5em auto; padding: 0 1em; overflow-wrap: anywhere; }
h1 { font-size: 1.45em; margin-bottom: .3em; }
h2 { font-size: 1.2em; margin-top: 1.5em; border-bottom: 1px solid #ccc; break-after: avoid; }
nav a { margin-right: 1em; color: #1f5fa8; font-size: .9em; white-space: nowrap; }
figure { margin: 1.2em 0; break-inside: avoid; }
figcaption { color: #333; font-size: .95em; margin-bottom: .3em; }
img { max-width: 100%; }
pre { background: #f4f4f4; padding: .7em; white-space: pre-wrap; font-size: .85em; }
table { border-collapse: collapse; font-size: .9em; margin: 1em 0; }
caption { text-align: left; font-weight: 600; white-space: nowrap; }
th, td { text-align: left; padding: .15em 1.4em .15em 0; border-bottom: 1px solid #e4e4e4; }
.box { border-left: 6px solid #888; background: #f4f4f4; padding: .45em .8em; margin: .4em 0; }
#verdict .box { font-size: 1.15em; padding: .8em; }
.serious { border-color: #b3261e; background: #fdecea; }
.caution { border-color: #c77700; background: #fff4e0; }
.clear { border-color: #2a7a44; background: #eaf6ee; }
"""


def document(title: str, sections: Mapping[str, Sequence[Block]]) -> Iterator[str]:
    """The whole page. Sections without a block are left out."""
    anchors = {name: name.lower().replace(" ", "-") for name in sections if sections[name]}
    yield (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(title)}</title>\n<style>{STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{_text(title)}</h1>\n"
    )
    links = " ".join(f'<a href="#{anchor}">{_text(name)}</a>' for name, anchor in anchors.items())
    yield f"<nav>{links}</nav>\n"
    for name, anchor in anchors.items():
        yield f'<section id="{anchor}">\n<h2>{_text(name)}</h2>\n'
        yield from (f"{block}\n" for block in sections[name])
        yield "</section>\n"
    yield "</body>\n</html>\n"


def paragraph(text: str) -> Block:
    return Block(f"<p>{_text(text)}</p>")


def preformatted(text: str) -> Block:
    return Block(f"<pre>{_text(text)}</pre>")


def box(style: str, lead: str, text: str) -> Block:
    """A coloured paragraph that opens with `lead` in bold."""
    return Block(f'<p class="box {_text(style)}"><strong>{_text(lead)}</strong> {_text(text)}</p>')


def table(caption: str, heads: Iterable[str], rows: Iterable[Iterable[object]]) -> Block:
    lines = [_row("th", heads), *(_row("td", row) for row in rows)]
    return Block(f"<table><caption>{_text(caption)}</caption>\n{''.join(lines)}</table>")


def new_figure(height: float) -> Figure:
    """A figure as wide as the page and `height` inches high, which needs no display."""
    return Figure(figsize=(WIDTH, height), layout="constrained")


def figure(ax: Axes, caption: str) -> Block:
    """The figure that holds `ax` as an image, whose size does not grow with the data."""
    drawing = ax.figure.figure
    plt.close(drawing)
    content = io.BytesIO()
    drawing.savefig(content, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    source = f"data:image/png;base64,{b64encode(content.getvalue()).decode()}"
    return Block(
        f"<figure><figcaption>{_text(caption)}</figcaption>\n"
        f'<img alt="{_text(caption.partition(". ")[0])}" src="{source}"></figure>'
    )


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>\n"


def _text(value: object) -> str:
    """Text that stays text. Characters that would hide or reorder it are spelt out."""
    return escape(CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], str(value)))
