"""The drawing of a network, with the flow and the temperature of each stream."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain, cycle
from typing import cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.network.layout import SIDE, SINK, SOURCE, SPLITTER, TANK, Layout, Node
from dpsctl.pde.network.solution import NetworkPDE
from dpsctl.pde.network.state import NetworkState
from dpsctl.plants.base import description_of
from dpsctl.plants.network.fittings import Unit
from dpsctl.plants.network.network import Network
from dpsctl.report.drawing import Drawing, Point, text_width
from dpsctl.report.palette import BLACK, BLUE, GREEN, GREY, ORANGE, PALE, PURPLE, VERMILION, WHITE
from dpsctl.report.placing import Bend, Box, Placing, Port
from dpsctl.report.sheet import power
from dpsctl.units import ZERO_CELSIUS

MAX_DRAWN = 80  # units and sources
# Heights in inches: of a plant and of a fitting, of a stream's label and its arrow, and of a bend.
_PLANT, _FITTING, _LABEL, _ARROW, _BEND = 0.62, 0.42, 0.24, 0.13, 0.34
_HOT, _COLD = VERMILION, BLUE
_BETWEEN = (GREEN, PURPLE, BLACK, ORANGE, GREY)


def _caption(network: Network, node: Node, state: NetworkState, duties: Mapping[str, float]) -> str:
    """A unit's name over its kind and its main figure."""
    kind, figure = node.kind, ""
    if kind == SIDE:
        kind, duty = cast(Unit, network.unit[node.unit]).kind, duties[node.unit]
        figure = power(duty) if duty > 1e-9 * state.duty else ""
    elif kind == TANK:
        figure = power(state.inputs[node.heat_signal])
    elif kind == SPLITTER and node.share_signal in state.inputs:
        figure = f"share {state.inputs[node.share_signal]:.4g}"
    words = ", ".join(filter(None, [kind * (kind != node.unit), figure]))
    return f"{node.unit}\n{words}".strip()


def _colours(layout: Layout, temperatures: Array) -> dict[int, str]:
    """By circuit: red for the hottest, blue for the coldest, and others between."""
    means = np.bincount(layout.circuit_of, temperatures) / np.bincount(layout.circuit_of)
    hottest, *others = np.argsort(-means).tolist()
    return {hottest: _HOT} | dict(zip(others[::-1], chain([_COLD], cycle(_BETWEEN)), strict=False))


class _Sheet(Drawing):
    """A `layout` as it is placed, with the rows one below the other."""

    def __init__(self, layout: Layout, captions: Mapping[str, str], colours: Mapping[int, str]) -> None:
        super().__init__()
        self._layout, self._captions, self._colours = layout, captions, colours
        self._kinds = {node.unit: node.kind for node in layout.nodes}
        self.placing = Placing(layout, {unit: text_width(caption, 9) + 0.2 for unit, caption in captions.items()})
        rows = [box.row for box in self.placing.boxes]
        self._middles: dict[int, float] = {}  # of each row
        self._bending: dict[int, tuple[float, float]] = {}  # the heights between which each gap's streams bend
        y = 0.0
        for gap in range(min(rows), max(rows) + 2):
            above, bend, below = self._heights_in(gap)
            self._bending[gap] = y - above, y - above - bend
            height = max((self._height(box) for box in self.placing.boxes if box.row == gap), default=0.0)
            self._middles[gap] = y - above - bend - below - height / 2
            y = self._middles[gap] - height / 2

    def _height(self, box: Box) -> float:
        return (
            {SIDE: _PLANT, SPLITTER: (_PLANT + _FITTING) / 2}.get(self._kinds[box.unit], _FITTING) if box.unit else 0.0
        )

    def _heights_in(self, gap: int) -> tuple[float, float, float]:
        """The room for labels or arrows under the row above, for the bends, and over the row below."""
        firsts = [bends[0][0] for bends in self.placing.bends if bends[0][0].gap == gap]
        above, below = (_LABEL if any(port.is_top == top for port in firsts) else _ARROW for top in (False, True))
        bends = [bend for own in self.placing.bends for bend in own if bend[0].gap == gap]
        widest = max((abs(first.x - second.x) for first, second in bends), default=0.0)
        turns = max(len(self._turns(gap, is_top)) for is_top in (False, True))
        return above, (max(_BEND + 0.04 * widest, _BEND * turns) if widest > 0.01 else 0.02), below

    def _turns(self, gap: int, is_top: bool) -> list[Bend]:
        """The bends that turn back to one side of a `gap`, from the narrowest on."""
        bends = (bend for own in self.placing.bends for bend in own if bend[0].gap == gap)
        turns = (bend for bend in bends if bend[0].is_top == bend[1].is_top == is_top)
        return sorted(turns, key=lambda bend: abs(bend[0].x - bend[1].x))

    def _point(self, port: Port) -> Point:
        return port.x, self._middles[port.box.row] + self._height(port.box) / 2 * (1 if port.is_top else -1)

    def unit(self, box: Box) -> None:
        """A box with its caption, and the names of its sides or outlets where streams leave it."""
        kind, height, middle = self._kinds[box.unit], self._height(box), self._middles[box.row]
        style = f"round,pad=0,rounding_size={0.2 if kind in (SOURCE, SINK) else 0.03}"
        corner, face = (box.x - box.width / 2, middle - height / 2), PALE if kind == SIDE else WHITE
        self.axis.add_patch(FancyBboxPatch(corner, box.width, height, boxstyle=style, facecolor=face, zorder=2))
        shift = 0.0
        for stream, (start, _) in enumerate(self._layout.streams):
            port, _ = self.placing.bends[stream][0]
            if port.box is box and "." in start:
                x, y = self._point(port)
                inward = -1 if port.is_top else 1
                self.text(x, y + 0.075 * inward, start.partition(".")[2], 7, "center", self._colour(stream))
                shift = 0.055 * inward if kind == SPLITTER else 0.0
        self.text(box.x, middle + shift, self._captions[box.unit], 9, "center")

    def _colour(self, stream: int) -> str:
        return self._colours[self._layout.circuit_of[stream]]

    def _curve(self, bend: Bend) -> list[Point]:
        """From port to port: a stub, the four points of a cubic curve, and a stub."""
        upper, lower = self._bending[bend[0].gap]
        reach = 0.7
        if bend in (turns := self._turns(bend[0].gap, bend[0].is_top)):  # each at its own depth, in its half of the gap
            reach = 0.6 * (turns.index(bend) + 1) / len(turns)
        halves = []
        for port in bend:
            near, far = (lower, upper) if port.is_top else (upper, lower)
            halves.append([self._point(port), (port.x, near), (port.x, near + reach * (far - near))])
        return halves[0] + halves[1][::-1]

    def stream(self, stream: int, flow: float, temperature: float) -> None:
        """A line with an arrow at its end, and its `flow` [kg/s] and `temperature` [K] beside its start."""
        bends, colour = self.placing.bends[stream], self._colour(stream)
        points = [point for bend in bends for point in self._curve(bend)]
        codes = [Path.LINETO, Path.LINETO, *[Path.CURVE4] * 3, Path.LINETO] * len(bends)
        path = Path(points, [Path.MOVETO, *codes[1:]])
        line = PathPatch(path, fill=False, color=colour, linewidth=1.4, linestyle="-" if flow else ":")
        line.set_path_effects([withStroke(linewidth=5, foreground=WHITE)])  # so that a crossing is no joint
        self.axis.add_patch(line)
        (x, y), (end_x, end_y) = points[0], points[-1]
        self.arrow((end_x, end_y + (_ARROW if bends[-1][1].is_top else -_ARROW)), (end_x, end_y), colour)
        label = f"{flow:.3g} kg/s, {temperature - ZERO_CELSIUS:.1f} °C" if flow else "no flow"
        self.text(x + 0.05, y + (0.12 if bends[0][0].is_top else -0.13), label, 8, "center", colour, "left")


def plot_flow_sheet(network: Network, state: NetworkState, title: str) -> Figure:
    """The units of a `network`, and its streams at the steady `state` of itself or of a model."""
    pde = cast(NetworkPDE, description_of(network).solution.pde)
    temperatures = np.array([stream["temperature"] for stream in state.streams.values()])
    layout, duties = pde.sheet.layout, pde.duties(temperatures)
    captions = {node.unit: _caption(network, node, state, duties) for node in layout.nodes}
    if len(captions) > MAX_DRAWN:
        problem = (
            f"a flow sheet of {len(captions)} units and sources is too large to read, and the limit is {MAX_DRAWN}"
        )
        raise InputError(f"{problem}; use the table of its streams")
    sheet = _Sheet(layout, captions, _colours(layout, temperatures))
    for box in sheet.placing.boxes:
        if box.unit:
            sheet.unit(box)
    for stream, (start, _) in enumerate(layout.streams):
        sheet.stream(stream, float(state.streams[start]["flow"]), float(state.streams[start]["temperature"]))
    return sheet.finished(title)
