"""The block scheme of a model: its segments, and the named signals between them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from dpsctl.discretize.mesh import HEADERS
from dpsctl.discretize.model import Model, plant_behind
from dpsctl.errors import InputError, advice
from dpsctl.plants.crossing import CrossFlowPlant
from dpsctl.statespace.blocks import Block

# Lengths are in inches.
_BOX, _LANE, _LETTER, _STUB = 1.35, 0.36, 0.075, 0.4
_MOST_IN_CHAIN, _MOST_IN_GRID = 5, 4


class _Box(NamedTuple):
    left: float
    bottom: float
    height: float

    def lane(self, place: float, count: int) -> float:
        """The height of one of `count` arrows that meet it, from the top."""
        return self.bottom + self.height * (1 - (place + 0.5) / count)


class _Drawing:
    """A figure that takes the size of what is drawn on it."""

    def __init__(self) -> None:
        self.figure = plt.figure()
        self._axis = self.figure.add_axes((0, 0, 1, 1))
        self._axis.set_axis_off()
        self._colours: dict[str, str] = {}

    def text(self, x: float, y: float, text: str, size: int = 8, va: str = "bottom", colour: str = "black") -> None:
        lines = text.splitlines()
        self._axis.text(x, y, text, ha="center", va=va, fontsize=size, color=colour, parse_math=False)
        half, height = _LETTER * size / 9 * max(map(len, lines)) / 2, 0.02 * size * len(lines)
        self._axis.update_datalim([(x - half, y - height * (va != "bottom")), (x + half, y + height * (va != "top"))])

    def box(self, box: _Box, block: Block) -> None:
        self._axis.add_patch(Rectangle(box[:2], _BOX, box.height, facecolor="#eef2f8", edgecolor="black"))
        count = len(block.state_labels)
        content = f"A, B, C, D\n{count} state{'s' * (count != 1)}" if count else "D alone"
        self.text(box.left + _BOX / 2, box.bottom + box.height / 2, f"{block.name}\n{content}", 9, "center")

    def arrow(self, start: tuple[float, float], end: tuple[float, float], colour: str = "black") -> None:
        style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        self._axis.annotate("", end, start, arrowprops=style, annotation_clip=False)
        self._axis.update_datalim([start, end])

    def signal(self, start: float, end: float, height: float, label: str) -> None:
        """A level arrow under its name, in the colour of its field."""
        colour = self._colours.setdefault(_stem(label), f"C{len(self._colours) % 10}")
        self.arrow((start, height), (end, height), colour)
        self.text((start + end) / 2, height + 0.03, label, colour=colour)

    def finished(self, title: str) -> Figure:
        drawn = self._axis.dataLim.frozen()
        self.text((drawn.x0 + drawn.x1) / 2, drawn.y1 + 0.15, title, 11)
        limits = self._axis.dataLim.padded(0.2)
        self._axis.set(xlim=limits.intervalx, ylim=limits.intervaly)
        self.figure.set_size_inches(*limits.size)
        return self.figure


def _stem(label: str) -> str:
    """A signal's name without its place."""
    return re.sub(r"(_(\d+|in|out|all))+$", "", label)


def _room(labels: Sequence[str]) -> float:
    return _LETTER * max(map(len, labels), default=0) + _STUB


def _draw_chain(drawing: _Drawing, shown: Sequence[Block | None], shared: Sequence[str]) -> float:
    """Draw blocks in a row, with None for those left out, and return its width. The `shared` inputs come from above."""
    blocks = [block for block in shown if block]
    labels = [label for block in blocks for label in (*block.input_labels, *block.output_labels) if label not in shared]
    lanes, gap = list(dict.fromkeys(map(_stem, labels))), _room(labels)
    height = max(_LANE * len(lanes), 1.0)
    for place, block in enumerate(shown):
        box = _Box(gap + place * (_BOX + gap), 0.0, height)
        middle = box.left + _BOX / 2
        if block is None:
            drawing.text(middle, height / 2, "\N{HORIZONTAL ELLIPSIS}", 20, "center")
            continue
        drawing.box(box, block)
        from_above = [label for label in block.input_labels if label in shared]
        for label in (label for label in (*block.input_labels, *block.output_labels) if label not in shared):
            side, is_input = _side_of(label, shown, place), label in block.input_labels
            if side == 0:
                from_above.append(label)
                continue
            if is_input or not _reads(shown, place + side, label):  # or else the reader draws it
                edge = middle + side * _BOX / 2
                start, end = (edge + side * gap, edge) if is_input else (edge, edge + side * gap)
                drawing.signal(start, end, box.lane(lanes.index(_stem(label)), len(lanes)), label)
        if from_above:
            drawing.arrow((middle, height + _STUB), (middle, height))
            drawing.text(middle, height + _STUB + 0.03, "\n".join(from_above))
    return len(shown) * (_BOX + gap) + gap


def _reads(shown: Sequence[Block | None], place: int, label: str) -> bool:
    block = shown[place] if 0 <= place < len(shown) else None
    return block is not None and label in block.input_labels


def _side_of(label: str, shown: Sequence[Block | None], place: int) -> int:
    """Where a signal meets the block at `place`: -1 on its left, 1 on its right, and 0 from above."""
    sides = [side for side in (-1, 1) if 0 <= place + side < len(shown)]
    own = shown[place]
    is_input = own is not None and label in own.input_labels
    for side in sides:
        other = shown[place + side]
        if other and label in (other.output_labels if is_input else other.input_labels):
            return side
    if re.search(r"_\d+$", label):  # to or from a block that is left out
        return next((side for side in sides if shown[place + side] is None), 1)
    if not sides:
        return -1 if is_input else 1
    return -sides[0] if len(sides) == 1 else 0 if is_input else 1


def _bundled(labels: Sequence[str]) -> list[str]:
    """The `labels`, with the modes of one signal as one."""
    return list(dict.fromkeys(re.sub(r"mode\d+", "mode*", label) for label in labels))


def _draw_alone(drawing: _Drawing, block: Block, box: _Box, room: float) -> None:
    """A block with its inputs on the left and its outputs on the right. Like names are joined."""
    drawing.box(box, block)
    for labels, start in ((block.input_labels, box.left - room), (block.output_labels, box.left + _BOX)):
        for place, label in enumerate(bundles := _bundled(labels)):
            drawing.signal(start, start + room, box.lane(place, len(bundles)), label)


def _size_alone(blocks: Sequence[Block]) -> tuple[float, float]:
    """The room for the arrows of any of these `blocks`, and the height of its box."""
    sides = [_bundled(labels) for block in blocks for labels in (block.input_labels, block.output_labels)]
    return max(map(_room, sides)), max(_LANE * max(map(len, sides)), 1.0)


def _draw_grid(drawing: _Drawing, model: Model) -> None:
    """The cells of a cross-flow core, with the hot stream's way from left to right."""
    room, height = _size_alone(model.blocks)
    for block in model.blocks:
        column, row = (model.segments if step == "all" else int(step) - 1 for step in block.name.split("_")[1:])
        _draw_alone(drawing, block, _Box(column * (_BOX + 2 * room + 0.15), -row * (height + _STUB), height), room)


def _draw_line(drawing: _Drawing, model: Model) -> None:
    blocks = model.blocks
    has_headers = blocks[-1].name.endswith(HEADERS)
    count = len(blocks) - has_headers
    shown: list[Block | None] = [*blocks[: min(count, _MOST_IN_CHAIN)]]
    if count > _MOST_IN_CHAIN:
        shown[2:] = [None, *blocks[count - 2 : count]]
    everywhere = set.intersection(*(set(block.input_labels) for block in shown if block and block.state_labels))
    shared = [label for label in model.input_labels if label in everywhere and not label.endswith("_in")]
    width = _draw_chain(drawing, shown, shared)
    if has_headers:
        unaffected = [label for label in blocks[-1].input_labels if label not in shared]
        headers = replace(blocks[-1], input_labels=unaffected)
        room, height = _size_alone([headers])
        _draw_alone(drawing, headers, _Box((width - _BOX) / 2, -height - _STUB, height), room)


def plot_blocks(model: Model) -> Figure:
    """The block scheme: each segment as a box, with the signals that join them. A long row shows only its ends.

    Parameters
    ----------
    model : Model
        A whole one, as `plant.discretize()` returns it.

    Examples
    --------
    >>> dpsctl.plot_blocks(dpsctl.example("cooler_wall").discretize(scheme="nodes", segments=10))
    """
    if not isinstance(model, Model):
        raise InputError("only a whole model has blocks; pass plant.discretize(...)")
    is_grid = isinstance(plant_behind(model), CrossFlowPlant)
    if is_grid and model.segments > _MOST_IN_GRID:
        fewer = advice(f"segments={_MOST_IN_GRID}", f"--segments {_MOST_IN_GRID}")
        raise InputError(f"a grid of {len(model.blocks):,} blocks is too large to read; draw one with {fewer} or fewer")
    drawing = _Drawing()
    (_draw_grid if is_grid else _draw_line)(drawing, model)
    title = f"{model.scheme}: {len(model.blocks):,} block{'s' * (len(model.blocks) > 1)}, {model.nstates:,} states"
    return drawing.finished(f"{title}. Signals of the same name are joined.")
