"""What the sketches of plants are made of: parts, streams with their ports, and dimensions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from matplotlib.patches import Rectangle

from dpsctl.plants.base import Plant
from dpsctl.report.drawing import Drawing, Point
from dpsctl.report.palette import BLACK, BLUE, GREY, PALE, VERMILION
from dpsctl.spec import values_of
from dpsctl.thermal.materials import Material
from dpsctl.units import ZERO_CELSIUS

WIDTH = 4.0  # inches, of a plant's body
LEFT, RIGHT, UP, DOWN = (-1, 0), (1, 0), (0, 1), (0, -1)
MOST_DRAWN = 8  # passes, channels, rows or baffles
_STUB = 0.4


class Flow(NamedTuple):
    """A stream in a sketch, with the labels of its two ports."""

    inlet: str
    outlet: str
    colour: str


def celsius(kelvin: float) -> str:
    """A temperature with its unit."""
    return f"{kelvin - ZERO_CELSIUS:.1f} °C"


def size(metres: float) -> str:
    """A length with its unit."""
    return f"{metres:.5g} m" if metres >= 1 else f"{1e3 * metres:.5g} mm"


def flow_of(plant: Plant, name: str) -> Flow:
    """The stream of the side `name`: red if it gives heat, and blue if it takes it."""
    state = plant.steady()
    inlet, outlet = state.inputs[f"T_{name}_in"], state.outputs[f"T_{name}_out"]
    mass_flow = state.inputs.get(f"m_{name}")
    amount = f"{state.inputs[f'w_{name}']:.4g} m/s" if mass_flow is None else f"{mass_flow:.4g} kg/s"
    fluid = getattr(getattr(values_of(plant)[name], "fluid", None), "name", None)
    lines = [f"{name} in", *([fluid] if fluid else []), amount, celsius(inlet)]
    return Flow("\n".join(lines), f"{name} out\n{celsius(outlet)}", VERMILION if inlet > outlet else BLUE)


def other_side(side: str) -> str:
    """The other of "hot" and "cold"."""
    return "cold" if side == "hot" else "hot"


def made_of(material: Material | None) -> str:
    """The words that name a material, if it has a name."""
    return f" of {material.name}" if material and material.name else ""


class Sketch(Drawing):
    """A plant, not to scale. Its body runs from 0 to `WIDTH`."""

    def part(self, left: float, right: float, bottom: float, top: float, face: str = PALE, hatch: str = "") -> None:
        """A rectangle."""
        shape = Rectangle((left, bottom), right - left, top - bottom, facecolor=face, edgecolor=GREY, hatch=hatch)
        self.axis.add_patch(shape)

    def line(self, points: Sequence[Point], colour: str = GREY, width: float = 1.0) -> None:
        """Straight from each point to the next."""
        self.axis.plot(*zip(*points, strict=True), "-", color=colour, linewidth=width)

    def way(self, start: Point, end: Point, colour: str) -> None:
        """A stream's straight way, with an arrowhead in the middle."""
        self.line([start, end], colour, 1.6)
        self.arrow(start, ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2), colour, 14)

    def level_way(self, height: float, colour: str, *, forward: bool, inset: float) -> None:
        """A `way` along the body, to the right if it is `forward`, that stops `inset` short of both ends."""
        left, right = (inset, height), (WIDTH - inset, height)
        self.way(left if forward else right, right if forward else left, colour)

    def port(self, at: Point, outwards: Point, flow: Flow, *, enters: bool) -> None:
        """An arrow to or from the point `at` on the body, with its label. `outwards` is a unit step along an axis."""
        (x, y), (dx, dy) = at, outwards
        outer = x + _STUB * dx, y + _STUB * dy
        self.arrow(*((outer, at) if enters else (at, outer)), flow.colour)
        across = {-1: "right", 0: "center", 1: "left"}[round(dx)]
        along = {-1: "top", 0: "center", 1: "bottom"}[round(dy)]
        label = flow.inlet if enters else flow.outlet
        self.text(outer[0] + 0.06 * dx, outer[1] + 0.05 * dy, label, 9, along, flow.colour, across)

    def dimension(self, start: Point, end: Point, label: str) -> None:
        """A level one has its label below it, and an upright one to its right."""
        style = {"arrowstyle": "<|-|>", "color": BLACK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
        self.axis.annotate("", end, start, arrowprops=style, annotation_clip=False, fontsize=7)
        self.axis.update_datalim([start, end])
        x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        if start[1] == end[1]:
            self.text(x, y - 0.05, label, 9, "top")
        else:
            self.text(x + 0.07, y, label, 9, "center", ha="left")

    def length(self, label: str) -> None:
        """The body's length, under all that is drawn."""
        below = self.axis.dataLim.y0 - 0.15
        self.dimension((0, below), (WIDTH, below), label)

    def remarks(self, lines: Iterable[str]) -> None:
        """Sizes that have no place in the drawing, under it."""
        if text := "\n".join(filter(None, lines)):
            self.text(WIDTH / 2, self.axis.dataLim.y0 - 0.12, text, 9, "top")
