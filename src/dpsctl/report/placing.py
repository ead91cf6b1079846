"""Places the units of a flow sheet in rows, with short streams that seldom cross.

Row r lies between the gaps r and r + 1. A stream passes a unit down or up, bends only in the gaps, and takes a lane of
its own through each row that it skips.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from dpsctl.pde.network.layout import PUMP, SINK, SOURCE, Layout, Node

PITCH, _SPACE, _LANE = 1.35, 0.25, 0.05  # inches: between two ports, between two boxes, and the width of a lane
_MOVES = 500  # that are tried for each box
_STRETCH, _TURN, _UPWARD = 0.03, 1.5, 0.4  # costs, beside that of one crossing or one lane


@dataclass(eq=False)
class Box:
    """A unit, or with no name a lane. Its streams meet it at the `top` and the `bottom`, in order from the left.

    Where streams pass `through`, each lies above the one that it becomes.
    """

    unit: str
    row: int
    top: list[int] = field(default_factory=list)
    bottom: list[int] = field(default_factory=list)
    through: bool = True
    width: float = _LANE
    x: float = 0.0


class Port(NamedTuple):
    """Where a `stream` meets a `box`."""

    box: Box
    stream: int
    is_top: bool

    @property
    def gap(self) -> int:
        """The gap that it opens on."""
        return self.box.row + (not self.is_top)

    @property
    def offset(self) -> float:
        """From the middle of the box [in]."""
        streams = self.box.top if self.is_top else self.box.bottom
        return (streams.index(self.stream) - (len(streams) - 1) / 2) * PITCH

    @property
    def x(self) -> float:
        """From the left [in]."""
        return self.box.x + self.offset


Bend = tuple[Port, Port]  # a stream's way within one gap


class Placing:
    """The `boxes` of a `layout`, and each stream's `bends` in the order of its flow. The units have these `widths`."""

    def __init__(self, layout: Layout, widths: Mapping[str, float]) -> None:
        self._starts = {stream: node for node in layout.nodes for stream in node.outlets}
        self._ends = {stream: node for node in layout.nodes for stream in node.inlets}
        joined = [(self._starts[stream], self._ends[stream]) for stream in range(len(layout.streams))]
        self._inner = [(start, end) for start, end in joined if start.kind != SOURCE and end.kind != SINK]
        self._goes_down = dict.fromkeys(layout.nodes, True)
        self._choose_rows([node.unit for pair in joined for node in pair])
        self._place_terminals(joined)
        units = {node.unit: Box(node.unit, self._row[node.unit]) for pair in joined for node in pair}
        for node in layout.nodes:
            box, ports = units[node.unit], (node.inlets, node.outlets)
            above, below = ports if self._goes_down[node] else ports[::-1]
            box.top += above
            box.bottom += below
            box.through = len(above) == len(below)
            box.width = max(widths[node.unit], (max(len(box.top), len(box.bottom)) - 1) * PITCH + 0.7)
        self.boxes = list(units.values())
        self.bends = [self._route(stream, units) for stream in range(len(joined))]
        self._rows: dict[int, list[Box]] = {}
        for box in self.boxes:
            self._rows.setdefault(box.row, []).append(box)
        self._untangle()
        self._straighten()

    def _detours(self) -> float:
        """The cost of the streams between units, as the directions stand."""
        cost = _UPWARD * sum(not down for down in self._goes_down.values())
        for start, end in self._inner:
            leaves_down, enters_down = self._goes_down[start], self._goes_down[end]
            gaps = self._row[end.unit] + (not enters_down) - self._row[start.unit] - leaves_down
            turns = (leaves_down != (gaps > 0)) + (enters_down != (gaps > 0)) if gaps else leaves_down != enters_down
            cost += abs(gaps) + _TURN * turns
        return cost

    def _choose_rows(self, units: list[str]) -> None:
        """The stream that closes a circle leads back up: the last along the paths, or if better, that into a pump."""

        def arrange(streams: list[tuple[Node, Node]]) -> float:
            self._row = _rows_of(units, streams)
            self._choose_directions()
            return self._detours()

        arrange(min(self._inner, sorted(self._inner, key=lambda pair: pair[1].kind == PUMP), key=arrange))

    def _choose_directions(self) -> None:
        """A side that runs against the main flow goes up."""
        for node in self._goes_down:
            others = [self._ends[one] for one in node.outlets], [self._starts[one] for one in node.inlets]
            after, before = ([one for one in nodes if one.kind not in (SOURCE, SINK)] for nodes in others)
            row = self._row[node.unit]
            descent = sum(self._row[one.unit] - row for one in after) + sum(row - self._row[one.unit] for one in before)
            self._goes_down[node] = descent >= 0
        least = math.inf
        while (cost := self._detours()) < least:
            least = cost
            for node in self._goes_down:
                self._goes_down[node] ^= True
                if (flipped := self._detours()) < cost:
                    cost = flipped
                else:
                    self._goes_down[node] ^= True

    def _place_terminals(self, joined: list[tuple[Node, Node]]) -> None:
        """A source or a sink lies in the row next to its unit."""
        for start, end in joined:
            if start.kind == SOURCE:
                down = self._goes_down[start] = self._goes_down[end] or end.kind == SINK
                self._row[start.unit] = self._row[end.unit] - (1 if down else -1)
            if end.kind == SINK:
                down = self._goes_down[end] = self._goes_down[start]
                self._row[end.unit] = self._row[start.unit] + (1 if down else -1)

    def _route(self, stream: int, units: Mapping[str, Box]) -> list[Bend]:
        start, end = self._starts[stream], self._ends[stream]
        here = Port(units[start.unit], stream, not self._goes_down[start])
        last, bends = Port(units[end.unit], stream, self._goes_down[end]), []
        while here.gap != last.gap:
            down = last.gap > here.gap
            self.boxes.append(lane := Box("", here.gap - (not down), [stream], [stream]))
            bends.append((here, Port(lane, stream, down)))
            here = Port(lane, stream, not down)
        return [*bends, (here, last)]

    def _pack(self, row: int) -> None:
        """Set a row's boxes side by side, about the middle."""
        widths = np.array([box.width + _SPACE for box in self._rows[row]])
        for box, x in zip(self._rows[row], widths.cumsum() - widths / 2 - widths.sum() / 2, strict=True):
            box.x = x

    def _untangle(self) -> None:
        """Shuffle the boxes and their ports by simulated annealing. The seed is fixed, and so is the drawing."""
        in_gap: dict[int, list[Bend]] = {}
        for bend in (bend for bends in self.bends for bend in bends):
            in_gap.setdefault(bend[0].gap, []).append(bend)
        for number in self._rows:
            self._pack(number)
        costs = {gap: _tangle(bends) for gap, bends in in_gap.items()}
        dice, moves = random.Random(0), _MOVES * len(self.boxes)
        for heat in np.geomspace(0.6, 0.005, moves):
            box = dice.choice(self.boxes)
            row = self._rows[box.row]
            before = list(row), list(box.top), list(box.bottom)
            _shuffle(box, row, dice)
            self._pack(box.row)
            changed = {gap: _tangle(in_gap[gap]) for gap in (box.row, box.row + 1) if gap in in_gap}
            if sum(cost - costs[gap] for gap, cost in changed.items()) <= heat * dice.expovariate(1):
                costs |= changed
            else:
                row[:], box.top, box.bottom = before
                self._pack(box.row)

    def _straighten(self) -> None:
        """Move the boxes along their rows, so that the streams go sideways as little as they can."""
        place, bends = {box: index for index, box in enumerate(self.boxes)}, [one for own in self.bends for one in own]
        rows, bounds = [], []
        for columns, most in self._limits(place, bends):
            rows.append(np.bincount(list(columns), list(columns.values()), len(place) + len(bends)))
            bounds.append(most)
        # A lane counts double, since a bend in a long stream is harder to follow.
        weights = [1 + (not first.box.unit) + (not second.box.unit) for first, second in bends]
        found = linprog([1e-3] * len(place) + weights, rows, bounds).x
        for box, index in place.items():
            box.x = float(found[index])

    def _limits(self, place: Mapping[Box, int], bends: list[Bend]) -> Iterator[tuple[dict[int, float], float]]:
        """Weights on the boxes' places and the bends' widths, each with the most that they may add up to."""
        for left, right in (pair for row in self._rows.values() for pair in pairwise(row)):
            label = PITCH - left.width / 2 + (max(len(left.top), len(left.bottom)) - 1) * PITCH / 2 if left.unit else 0
            yield {place[left]: 1, place[right]: -1}, -(left.width + right.width) / 2 - max(_SPACE, label)
        for width, (first, second) in enumerate(bends, len(place)):
            for sign in (1, -1) if first.box is not second.box else ():
                yield (
                    {place[first.box]: sign, place[second.box]: -sign, width: -1},
                    sign * (second.offset - first.offset),
                )


def _rows_of(units: list[str], inner: list[tuple[Node, Node]]) -> dict[str, int]:
    """Each unit lies below all that feed it, except by a stream that would close a circle with earlier ones."""
    below: dict[str, set[str]] = {unit: {unit} for unit in units}  # itself, and all that it must lie above
    forward = []
    for start, end in ((start.unit, end.unit) for start, end in inner):
        if start not in below[end]:
            forward.append((start, end))
            below = {unit: lower | below[end] if start in lower else lower for unit, lower in below.items()}
    rows = dict.fromkeys(units, 0)
    for start, end in sorted(forward, key=lambda pair: -len(below[pair[0]])):
        rows[end] = max(rows[end], rows[start] + 1)
    for unit in sorted(rows, key=lambda unit: len(below[unit])):  # what has more outlets than inlets moves down to them
        after = [rows[end] for start, end in forward if start == unit]
        if len(after) > sum(end == unit for _, end in forward):
            rows[unit] = min(after) - 1
    return rows


def _shuffle(box: Box, row: list[Box], dice: random.Random) -> None:
    """Move a `box` within its `row`, or change the order of its ports, or both."""
    if dice.random() < 0.7:
        row.remove(box)
        row.insert(dice.randrange(len(row) + 1), box)
    if dice.random() < 0.5:
        return
    if box.through:
        order = dice.sample(range(len(box.top)), len(box.top))
        box.top, box.bottom = [box.top[place] for place in order], [box.bottom[place] for place in order]
    else:
        box.top, box.bottom = dice.sample(box.top, len(box.top)), dice.sample(box.bottom, len(box.bottom))


def _tangle(bends: list[Bend]) -> float:
    """The crossings in a gap, and a little for going sideways. Bends cross if their ends alternate round its rim."""
    rim = [sorted((port.is_top, -port.x if port.is_top else port.x) for port in bend) for bend in bends]
    crossings = sum((one[0] < other[0] < one[1]) != (one[0] < other[1] < one[1]) for one, other in combinations(rim, 2))
    return crossings + _STRETCH * sum(abs(first.x - second.x) for first, second in bends)
