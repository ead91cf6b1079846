"""The pieces of an HTML page that loads nothing and prints well. Every text is escaped here."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from dpsctl.report.sheet import number

_PIXELS_PER_INCH = 80  # of a figure, where the page has 96
_TALLEST = 820  # pixels: with its heading and its caption, a figure fits a Letter page
_MOST_UNBROKEN = 36  # rows; a longer table may break across pages
_LONG_WORD = 28  # letters
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #1c2330; }
h1, p, li, td, caption, figcaption { overflow-wrap: anywhere; }
h1 { margin-bottom: 0.2em; }
h2 { border-bottom: 1px solid #cdd3dc; margin: 1.5em 0 0.5em; }
h3 { margin: 1.2em 0 0.4em; }
p, ul, ol { max-width: 62em; margin: 0.5em 0; }
nav a { margin-right: 0.8em; white-space: nowrap; color: #0072b2; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.4em 0 0.8em; }
caption { text-align: left; font-weight: 600; }
th, td { padding: 1px 1em 1px 0; border-top: 1px solid #e0e4ea; text-align: left; vertical-align: top; }
thead th { border-top: none; border-bottom: 1px solid #8a93a0; }
.beside, figure { display: inline-block; vertical-align: top; max-width: 100%; }
.beside { margin-right: 1.5em; min-width: 12em; }
.summary td:first-child { font-weight: 600; min-width: 13em; overflow-wrap: normal; }
.inputs { width: 100%; table-layout: fixed; }
.inputs th:last-child { width: 35%; }
.inputs th:first-child { width: 30%; }
.quiet { color: #5b6472; font-style: italic; }
.note { background: #fff5dc; border-left: 3px solid #e69f00; padding: 0.4em 0.8em; }
figure { margin: 0.4em 0.6em 0.6em 0; }
figcaption { font-size: 0.9em; width: 0; min-width: 100%; }
img { max-width: 100%; height: auto; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; border-left: 3px solid #cdd3dc; padding-left: 1em; }
@page { margin: 15mm; @bottom-right { content: counter(page) " of " counter(pages); font: 8pt sans-serif; } }
@media print {
  body { font-size: 9pt; line-height: 1.35; max-width: none; margin: 0; padding: 0; }
  nav { display: none; }
  table { font-size: 8pt; }
  section { orphans: 1; widows: 1; }
  h2, h3, caption, h2 + p, h3 + p { break-after: avoid; }
  tr, li, p, figure, .beside { break-inside: avoid; }
  pre { font-size: 8pt; line-height: 1.2; }
}
"""


def document(title: str, parts: Iterable[str]) -> str:
    """The whole page, from `parts` that are HTML already."""
    heading = escape(title)
    return "\n".join(
        [f"{_HEAD}<title>{heading}</title>", f"<style>{_STYLE}</style>", f"<h1>{heading}</h1>", *parts, ""]
    )


def _anchor(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower())


def section(title: str, parts: Iterable[str]) -> str:
    """`parts` under a heading."""
    return "\n".join([f'<section id="{_anchor(title)}">', f"<h2>{escape(title)}</h2>", *parts, "</section>"])


def contents(titles: Iterable[str]) -> str:
    """Links to the sections of these `titles`."""
    links = (f'<a href="#{_anchor(title)}">{escape(title)}</a>' for title in titles)
    return f"<nav>{' '.join(links)}</nav>"


def subheading(text: str) -> str:
    """A heading inside a section."""
    return f"<h3>{escape(text)}</h3>"


def paragraph(text: str, kind: str = "") -> str:
    """Of the `kind` "note", it stands out."""
    return f'<p class="{kind}">{escape(text)}</p>'


def listed(texts: Iterable[str], *, numbered: bool = False) -> str:
    """A list."""
    tag = "ol" if numbered else "ul"
    return f"<{tag}>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</{tag}>"


def verbatim(text: str) -> str:
    """A file's text."""
    return f"<pre>{escape(text)}</pre>"


class Quiet(str):
    """A cell that is set apart from the others, as a remark is from a value."""


def _row(cells: Sequence[object], tag: str = "td") -> str:
    marked = []
    for cell in cells:
        kind = ' class="quiet"' if isinstance(cell, Quiet) else ""
        text = escape(number(cell))
        if len(text) > _LONG_WORD and " " not in text:  # a dotted key breaks best at a dot
            text = text.replace(".", ".<wbr>")
        marked.append(f"<{tag}{kind}>{text}</{tag}>")
    return f"<tr>{''.join(marked)}</tr>"


def table(caption: str, rows: Sequence[Sequence[object]], *, headed: bool = False, kind: str = "") -> str:
    """If it is `headed`, its first row is repeated on each printed page. Short plain tables stand side by side."""
    title = f"<caption>{escape(caption[:1].upper() + caption[1:])}</caption>" if caption else ""
    head = f"<thead>{_row(rows[0], 'th')}</thead>" if headed else ""
    body = "\n".join(map(_row, rows[headed:]))
    whole = f'<table class="{kind}">{title}{head}<tbody>{body}</tbody></table>'
    return whole if kind or len(rows) > _MOST_UNBROKEN else f'<div class="beside">{whole}</div>'


def image(figure: Figure, caption: str, scale: float = 1.0, tallest: float = _TALLEST) -> str:
    """The `figure` as a picture inside the page, `tallest` pixels high at most. This closes it."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=140)
    plt.close(figure)
    data = base64.b64encode(picture.getvalue()).decode()
    width = figure.get_figwidth() * min(scale * _PIXELS_PER_INCH, tallest / figure.get_figheight())
    tag = f'<img alt="{escape(caption)}" width="{width:.0f}" src="data:image/png;base64,{data}">'
    return f"<figure>{tag}<figcaption>{escape(caption)}</figcaption></figure>"
