"""A Bokeh figure that shows one `Chart` after another. Only its data change, which is what keeps a redraw quick."""

from __future__ import annotations

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS, CustomJSTickFormatter, DataRange1d, HoverTool, LogAxis, NoOverlap
from bokeh.plotting import figure

from dpsctl.explore.results import MARKS, Chart

_MARK_SIZES = (13, 8)  # in turn, so that a model's cross on an exact one leaves both to be seen
# Bokeh's own would write 2.000e-4, and such labels run into each other.
_SHORT_TICK = """
const [value, size] = [Number(tick.toPrecision(10)), Math.max(...ticks.map(Math.abs))]
if (Math.abs(value) < 1e-10 * size) return "0"
const text = size >= 1e5 || size < 1e-2 ? value.toExponential().replace("+", "") : `${value}`
return text.replace(/^-/, "\N{MINUS SIGN}")
"""
_NOTHING = Chart("", "", [])


class Plot:
    """`options` are those of Bokeh's `figure`."""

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
        self._lines, self._points, self._bands, self._notes = (ColumnDataSource() for _ in range(4))
        self.show(_NOTHING)

        self.figure.vstrip(x0="left", x1="right", color="colour", alpha=0.3, line_width=1, source=self._bands)
        lines = self.figure.multi_line("x", "y", color="colour", line_dash="style", line_width=1.8, source=self._lines)
        points = self.figure.scatter(
            "x", "y", marker="style", size="size", line_color="colour", fill_alpha=0, line_width=2, source=self._points
        )
        self.figure.text("x", "y", "text", x_offset=3, y_offset=-3, text_font_size="11px", source=self._notes)
        self.unzoom = CustomJS(args={"figure": self.figure}, code="figure.reset.emit()")
        self.figure.yaxis[0].js_on_change("axis_label", self.unzoom)  # another channel has another scale
        readings = [("", "@label"), ("x", "$snap_x"), ("y", "$snap_y")]
        self.figure.add_tools(HoverTool(renderers=[lines, points], tooltips=readings, line_policy="nearest"))

    def show(self, chart: Chart) -> None:
        """Replace the contents."""
        self.figure.xaxis.axis_label = chart.x_label
        self.figure.yaxis.axis_label = chart.y_label
        for span in (self.figure.x_range, self.figure.y_range):
            if isinstance(span, DataRange1d):
                span.range_padding = 0.3 if chart.notes else 0.1  # room for the text
        lines = [curve for curve in chart.curves if curve.style not in MARKS]
        marks = [curve for curve in chart.curves if curve.style in MARKS]
        points = [
            (x, y, curve.label, curve.colour, curve.style, _MARK_SIZES[index % 2])
            for index, curve in enumerate(marks)
            for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)
        ]
        rows = [(np.array(one.x), np.array(one.y), one.label, one.colour, one.style) for one in lines]
        _fill(self._lines, ("x", "y", "label", "colour", "style"), rows)
        _fill(self._points, ("x", "y", "label", "colour", "style", "size"), points)
        _fill(self._bands, ("label", "left", "right", "colour"), chart.bands)
        _fill(self._notes, ("x", "y", "text"), chart.notes)


def _fill(source: ColumnDataSource, columns: tuple[str, ...], rows: Any) -> None:
    if rows or source.data.get(columns[0]) != []:  # each change costs the browser a message
        source.data = {name: [row[index] for row in rows] for index, name in enumerate(columns)}
