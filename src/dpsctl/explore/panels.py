"""The places of the page that show results, each of which says whether it is up to date."""

from __future__ import annotations

import json
from typing import Any

from bokeh.core.properties import String
from bokeh.model import DataModel
from bokeh.models import CustomJS

from dpsctl.explore import assets, markup
from dpsctl.explore.plots import Plot, chart_data
from dpsctl.explore.results import Drawing

_FREQUENCY = {"x_axis_type": "log", "height": 250}
_SQUARE = {"x_range": (-2.2, 1.2), "y_range": (-2.0, 1.2), "frame_width": 238, "frame_height": 224}
# The options of each plot of a panel.
_PLOTS: dict[str, list[dict[str, Any]]] = {
    "profile": [{}],
    "step": [{}],
    "bode": [_FREQUENCY | {"y_axis_type": "log"}, _FREQUENCY],
    "poles": [{}],
    "nyquist": [_SQUARE | {"sizing_mode": None, "height": None}],
    "closed": [{}, {}, {}],
}


class Slot(DataModel):  # type: ignore[misc]
    """All that an element shows, as JSON. In one message it comes quickly, and text and plots cannot disagree."""

    contents = String()


class Panel:
    """The plots and the text in the element `name` of page.html. The page runs `refresh` once it has loaded."""

    def __init__(self, name: str) -> None:
        self.plots = [Plot(name=f"{name}{index}", **options) for index, options in enumerate(_PLOTS.get(name, []))]
        self.slot = Slot()
        self.show(Drawing())
        arguments = {"place": name, "slot": self.slot, "plots": [plot.parts for plot in self.plots]}
        self.refresh = CustomJS(args=arguments, code=assets.PANEL_SCRIPT)
        self.slot.js_on_change("contents", self.refresh)

    def show(self, drawing: Drawing, round_: int = 0, state: str = "") -> None:
        """Show the answer to the request of this `round_`. Only the status has a `state`."""
        legend = markup.legend(drawing.charts) if drawing.charts else ""
        charts = [chart_data(chart) for chart in drawing.charts]
        self.slot.contents = json.dumps(
            {"round": round_, "state": state, "html": legend + drawing.html, "charts": charts}
        )
