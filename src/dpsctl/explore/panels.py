"""The places of the page that show results, each of which says whether it is up to date."""

from __future__ import annotations

from typing import Any

from bokeh.core.properties import Int, String
from bokeh.model import DataModel
from bokeh.models import CustomJS

from dpsctl.explore import markup
from dpsctl.explore.plots import Plot
from dpsctl.explore.results import Drawing

CURRENT, WORKING, STALE = "current", "working", "stale"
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
_SHOW = """
const element = document.getElementById(slot.place)
element.dataset.state = slot.state
element.dataset.charts = slot.charts
if (element.shown !== slot.html) {
    element.querySelector(".text").innerHTML = element.shown = slot.html
}
"""


class Slot(DataModel):  # type: ignore[misc]
    """An element of page.html, by its id. Bokeh's own text widgets would lay the whole page out at each change."""

    place = String()
    state = String(WORKING)
    html = String()
    charts = Int(0)


class Panel:
    """The plots and the text in the element `name`. The page runs `refresh` once it has loaded."""

    def __init__(self, name: str) -> None:
        self.plots = [Plot(name=f"{name}{index}", **options) for index, options in enumerate(_PLOTS.get(name, []))]
        self.slot = Slot(place=name, charts=len(self.plots))
        self.refresh = CustomJS(args={"slot": self.slot}, code=_SHOW)
        for changing in ("state", "html", "charts"):
            self.slot.js_on_change(changing, self.refresh)

    def show(self, drawing: Drawing) -> None:
        """Show a result as the current one."""
        for plot, chart in zip(self.plots, drawing.charts, strict=False):
            plot.show(chart)
        legend = markup.legend(drawing.charts) if drawing.charts else ""
        self.slot.update(html=legend + drawing.html, charts=len(drawing.charts))
        self.mark(CURRENT)

    def mark(self, state: str) -> None:
        """Say that what it shows is `CURRENT`, that a newer result is being worked out, or that none will come."""
        self.slot.state = state
