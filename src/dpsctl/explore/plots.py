"""A Bokeh figure that shows one `Chart` after another. Only its data change, which panel.js sets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from bokeh.models import ColumnDataSource, CustomJSTickFormatter, HoverTool, LogAxis, NoOverlap
from bokeh.plotting import figure

from dpsctl.arrays import Array
from dpsctl.explore.results import MARKS, Band, Chart

_MARK_SIZES = (13, 8)  # in turn, so that a model's cross on an exact one leaves both to be seen
# Bokeh's own would write 2.000e-4, and such labels run into each other.
_SHORT_TICK = """
const [value, size] = [Number(tick.toPrecision(10)), Math.max(...ticks.map(Math.abs))]
if (Math.abs(value) < 1e-10 * size) return "0"
const text = size >= 1e5 || size < 1e-2 ? value.toExponential().replace("+", "") : `${value}`
return text.replace(/^-/, "\N{MINUS SIGN}")
"""


class Plot:
    """`options` are those of Bokeh's `figure`. `parts` are what panel.js changes."""

    def __init__(self, **options: Any) -> None:
        options = {"sizing_mode": "stretch_width", "height": 250} | options
        self.figure = figure(tools="box_zoom,reset,save", active_drag="box_zoom", min_border_right=14, **options)
        self.figure.toolbar.update(logo=None, autohide=True)
        self.figure.update(toolbar_inner=True, toolbar_location="above")
        for axis in self.figure.axis:
            axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px")
            axis.major_label_policy = NoOverlap()
            if not isinstance(axis, LogAxis):
                axis.formatter = CustomJSTickFormatter(code=_SHORT_TICK)
        sources = {name: ColumnDataSource(columns) for name, columns in _columns(Chart("", "", [])).items()}
        self._add_glyphs(**sources)
        self.parts = {"figure": self.figure, "x_axis": self.figure.xaxis[0], "y_axis": self.figure.yaxis[0]}
        self.parts["sources"] = sources
        for model in self.figure.references():
            model.syncable = False  # or the browser would send each new range and all the data back

    def _add_glyphs(
        self, lines: ColumnDataSource, points: ColumnDataSource, bands: ColumnDataSource, notes: ColumnDataSource
    ) -> None:
        figure = self.figure
        figure.vstrip(x0="left", x1="right", color="colour", alpha=0.3, line_width=1, source=bands)
        curves = figure.multi_line("x", "y", color="colour", line_dash="style", line_width=1.8, source=lines)
        look = {"line_color": "colour", "fill_alpha": 0, "line_width": 2}
        marks = figure.scatter("x", "y", marker="style", size="size", source=points, **look)
        figure.text("x", "y", "text", x_offset=3, y_offset=-3, text_font_size="11px", source=notes)
        readings = [("", "@label"), ("x", "$snap_x"), ("y", "$snap_y")]
        figure.add_tools(HoverTool(renderers=[curves, marks], tooltips=readings, line_policy="nearest"))


def chart_data(chart: Chart) -> dict[str, object]:
    """A chart as panel.js takes it."""
    padding = 0.3 if chart.notes else 0.1  # room for the text
    return {"x_label": chart.x_label, "y_label": chart.y_label, "padding": padding, "columns": _columns(chart)}


def _columns(chart: Chart) -> dict[str, dict[str, list[object]]]:
    """By data source."""
    curves = [curve for curve in chart.curves if curve.style not in MARKS]
    lines = [(_listed(curve.x), _listed(curve.y), curve.label, curve.colour, curve.style) for curve in curves]
    points = [
        (x, y, marks.label, marks.colour, marks.style, _MARK_SIZES[index % 2])
        for index, marks in enumerate(curve for curve in chart.curves if curve.style in MARKS)
        for x, y in zip(_listed(marks.x), _listed(marks.y), strict=True)
    ]
    return {
        "lines": _by_column(("x", "y", "label", "colour", "style"), lines),
        "points": _by_column(("x", "y", "label", "colour", "style", "size"), points),
        "bands": _by_column(Band._fields, chart.bands),
        "notes": _by_column(("x", "y", "text"), chart.notes),
    }


def _listed(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _by_column(names: Sequence[str], rows: Sequence[Sequence[object]]) -> dict[str, list[object]]:
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}
