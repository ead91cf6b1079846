"""The block scheme of a model: its segments, and the named signals between them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from dpsctl.discretize.mesh import HEADERS
from dpsctl.discretize.model import Model, plant_behind
from dpsctl.discretize.network.meshed import MeshedNetwork
from dpsctl.errors import InputError, advice
from dpsctl.plants.crossing import CrossFlowPlant
from dpsctl.plants.network.network import Network
from dpsctl.report.drawing import LETTER, Drawing
from dpsctl.report.flow_sheet import MAX_DRAWN
from dpsctl.report.palette import BLACK, PALE, colour_of
from dpsctl.statespace.blocks import Block
from dpsctl.systems.system import dynamics_of

# Lengths are in inches.
_BOX, _LANE, _STUB = 1.35, 0.36, 0.4
_MOST_IN_CHAIN, _MOST_IN_GRID = 5, 4


class _Box(NamedTuple):
    left: float
    bottom: float
    height: float

    def lane(self, place: float, count: int) -> float:
        """The height of one of `count` arrows that meet it, from the top."""
        return self.bottom + self.height * (1 - (place + 0.5) / count)


class _Drawing(Drawing):
    """Blocks and their signals."""

    def __init__(self) -> None:
        super().__init__()
        self._colours: dict[str, str] = {}

    def box(self, box: _Box, block: Block) -> None:
        self.axis.add_patch(Rectangle(box[:2], _BOX, box.height, facecolor=PALE, edgecolor=BLACK))
        count = len(block.state_labels)
        content = f"A, B, C, D\n{count} state{'s' * (count != 1)}" if count else "D alone"
        self.text(box.left + _BOX / 2, box.bottom + box.height / 2, f"{block.name}\n{content}", 9, "center")

    def signal(self, start: float, end: float, height: float, label: str) -> None:
        """A level arrow under its name, in the colour of its field."""
        colour = self._colours.setdefault(_stem(label), colour_of(len(self._colours)))
        self.arrow((start, height), (end, height), colour)
        self.text((start + end) / 2, height + 0.03, label, colour=colour)


def _stem(label: str) -> str:
    """A signal's name without its place."""
    return re.sub(r"(_(\d+|in|out|all))+$", "", label)


def _room(labels: Sequence[str]) -> float:
    return LETTER * max(map(len, labels), default=0) + _STUB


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


def _draw_units(drawing: _Drawing, model: Model) -> None:
    """A network's streams, and beside them each unit as one box. Its own model shows the blocks inside."""
    meshed = cast(MeshedNetwork, dynamics_of(model))
    streams, units = model.blocks[-1], []
    for name, part in meshed.parts.items():
        inputs, outputs = meshed.signals_of(name)
        states = [name] * part.realization.order
        units.append(replace(streams, name=name, input_labels=inputs, output_labels=outputs, state_labels=states))
    room, height = _size_alone([streams, *units])
    _draw_alone(drawing, streams, _Box(0.0, -height, height), room)
    top = 0.0
    for unit in units:
        _, height = _size_alone([unit])
        _draw_alone(drawing, unit, _Box(_BOX + 2 * room + _STUB, top - height, height), room)
        top -= height + _STUB / 2


def plot_blocks(model: Model) -> Figure:
    """Draw a model's block scheme: each segment as a box, with the signals that join them.

    A long row shows only its ends. In a network each unit is one box.

    Parameters
    ----------
    model : Model
        A whole one, as `plant.discretize()` returns it.

    Returns
    -------
    matplotlib.figure.Figure
        The scheme, whose size follows from its boxes.

    Examples
    --------
    >>> figure = dpsctl.plot_blocks(dpsctl.example("cooler_wall").discretize(scheme="nodes", segments=10))
    """
    if not isinstance(model, Model):
        raise InputError("only a whole model has blocks; pass plant.discretize(...)")
    plant = plant_behind(model)
    if isinstance(plant, Network) and len(plant.unit) > MAX_DRAWN:
        raise InputError(f"a network of {len(plant.unit)} units is too large to read, and the limit is {MAX_DRAWN}")
    is_grid = isinstance(plant, CrossFlowPlant)
    if is_grid and model.segments > _MOST_IN_GRID:
        fewer = advice(f"segments={_MOST_IN_GRID}", f"--segments {_MOST_IN_GRID}")
        raise InputError(f"a grid of {len(model.blocks):,} blocks is too large to read; draw one with {fewer} or fewer")
    drawing = _Drawing()
    draw = _draw_units if isinstance(plant, Network) else _draw_grid if is_grid else _draw_line
    draw(drawing, model)
    title = f"{model.scheme}: {len(model.blocks):,} block{'s' * (len(model.blocks) > 1)}, {model.nstates:,} states"
    return drawing.finished(f"{title}. Signals of the same name are joined.")
