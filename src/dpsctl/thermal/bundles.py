"""How tubes are laid out in a shell."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np


class Layout(NamedTuple):
    """A pattern of tubes, with its `angle` [°] to the flow. The rest counts in pitches.

    Its `rows` lie so far apart along the flow, it has one gap in each `gap_period` across, and one tube in each `cell`.
    """

    angle: int
    rows: float
    gap_period: float
    cell: float


LAYOUTS = {
    "triangular": Layout(30, math.sqrt(0.75), 1.0, math.sqrt(0.75)),
    "rotated-square": Layout(45, math.sqrt(0.5), math.sqrt(0.5), 1.0),
    "square": Layout(90, 1.0, 1.0, 1.0),
}
_MOST_ROWS = 2000  # past which the area alone counts the tubes
_OFFSETS = np.linspace(0, 1, 12, endpoint=False)


def most_tubes(circle: float, layout: Layout) -> int:
    """How many tubes have their centres in a `circle` of so many pitches across, with no lanes between passes."""
    if circle > _MOST_ROWS:
        return int(math.pi * circle**2 / (4 * layout.cell))
    rows = np.arange(-math.ceil(circle), math.ceil(circle) + 1)
    stagger = 0.5 * rows if layout.cell < 1 else 0.0 * rows
    heights = (rows + _OFFSETS[:, None, None]) * layout.cell
    squares = (circle / 2) ** 2 + 1e-9 - heights**2
    half_chords, shifts = np.sqrt(np.maximum(squares, 0)), stagger + _OFFSETS[:, None]
    counts = np.floor(half_chords - shifts) + np.floor(half_chords + shifts) + 1
    return int((counts * (squares >= 0)).sum(axis=2).max())


def tubes_in_column(tubes: int, layout: Layout) -> float:
    """How many tubes lie below each other, on average: two thirds of those across a round bundle."""
    return max(2 / 3 * math.sqrt(4 * layout.cell * tubes / math.pi), 1.0)
