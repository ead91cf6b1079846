"""A figure of boxes, arrows and text, whose lengths are in inches."""

from __future__ import annotations

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from dpsctl.report.canvas import ShownOnce
from dpsctl.report.palette import BLACK

LETTER = 0.075  # the width of one, at a size of 9 points
Point = tuple[float, float]


def text_width(text: str, size: float) -> float:
    """About how wide the longest line is, in a font of this `size`."""
    return LETTER * size / 9 * max(map(len, text.splitlines()), default=0)


class Drawing:
    """A figure that takes the size of what is drawn on it."""

    def __init__(self) -> None:
        self.figure = plt.figure(FigureClass=ShownOnce)
        self.axis = self.figure.add_axes((0, 0, 1, 1))
        self.axis.set_axis_off()

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: int = 8,
        va: str = "bottom",
        colour: str = BLACK,
        ha: str = "center",
    ) -> None:
        """Write `text` as it is, not as mathematics."""
        self.axis.text(x, y, text, ha=ha, va=va, fontsize=size, color=colour, parse_math=False)
        width, height = text_width(text, size), 0.02 * size * len(text.splitlines())
        left = x - width * {"left": 0, "center": 0.5, "right": 1}[ha]
        self.axis.update_datalim([(left, y - height * (va != "bottom")), (left + width, y + height * (va != "top"))])

    def arrow(self, start: Point, end: Point, colour: str = BLACK, head: float = 10) -> None:
        """A straight one, with a `head` of this size in points."""
        style = {"arrowstyle": "-|>", "mutation_scale": head, "color": colour, "shrinkA": 0, "shrinkB": 0}
        self.axis.annotate("", end, start, arrowprops=style, annotation_clip=False)
        self.axis.update_datalim([start, end])

    def finished(self, title: str) -> Figure:
        """The figure, under this `title`."""
        drawn = self.axis.dataLim.frozen()
        self.text((drawn.x0 + drawn.x1) / 2, drawn.y1 + 0.15, title, 11)
        limits = self.axis.dataLim.padded(0.2)
        self.axis.set(xlim=limits.intervalx, ylim=limits.intervaly)
        self.figure.set_size_inches(*limits.size)
        return self.figure
