"""The page's text as HTML. Everything that is given here is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from dpsctl.explore.results import MARKS, Chart
from dpsctl.report.markup import paragraph, table


def paragraphs(texts: Iterable[str], kind: str = "remark") -> str:
    """One for each text, with the style of a "remark", a "warning" or a "problem"."""
    return "".join(paragraph(text, kind) for text in texts)


def tables(sections: Mapping[str, Sequence[Sequence[object]]]) -> str:
    """Rows of cells under their titles."""
    parts = [table(title, rows) for title, rows in sections.items()]
    return f'<div class="tables">{"".join(parts)}</div>'


def figures(values: Mapping[str, str]) -> str:
    """A few values in large type, each under its name."""
    items = [f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in values.items()]
    return f"<dl>{''.join(items)}</dl>"


def legend(charts: Iterable[Chart]) -> str:
    """Each label of the curves and bands once, beside its line, mark or shade."""
    samples = {}
    for chart in charts:
        for curve in chart.curves:
            mark = f'<b style="color: {curve.colour}">{MARKS.get(curve.style)}</b>'
            line = f'<i style="border-top: 2px {curve.style} {curve.colour}"></i>'
            samples[curve.label] = mark if curve.style in MARKS else line
        for band in chart.bands:
            samples[band.label] = f'<i style="border-top: 10px solid {band.colour}; opacity: 0.3"></i>'
    items = [f"<li>{sample}{escape(label)}</li>" for label, sample in samples.items() if label]
    return f'<ul class="legend">{"".join(items)}</ul>'
