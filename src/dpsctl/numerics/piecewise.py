"""Stands in for a costly function with polynomial pieces, which are halved until they fit it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array

_DEGREE = 7
# Chebyshev's extrema include both ends, so neighbouring pieces meet. The checks lie between them.
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_CHECKS = (1 - np.cos(np.pi * np.arange(0.5, _DEGREE, 2) / _DEGREE)) / 2
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_CHECKS = np.vander(_CHECKS, _DEGREE + 1)
_LEAST_JUMP = 1e-4  # as the error of the narrowest piece
_MOST_HALVINGS = 200  # which bounds the work on a noisy function


class Piece(NamedTuple):
    """A polynomial in x - `start`, highest power first, and its relative `error`. That is NaN where it has no value."""

    start: float
    end: float
    coefficients: Array
    error: float


def pieces_of(
    function: Callable[[float], float], edges: Sequence[float], tolerance: float, narrowest: float, bridge: float = 0.0
) -> list[Piece]:
    """The pieces from the first of the `edges` to the last, in order. `function` gives NaN where it has no value.

    With a `bridge`, each jump in it is spread smoothly over up to that much to either side.
    """
    pieces = _halved_to_fit(function, edges, tolerance, narrowest)
    jumps = [one for one in pieces if one.error > _LEAST_JUMP and one.end - one.start <= 2 * narrowest]
    if not (bridge and jumps):
        return pieces
    borders = [edges[0], *((one.end + other.start) / 2 for one, other in pairwise(jumps)), edges[-1]]
    for jump, (least, most) in zip(jumps, pairwise(borders), strict=True):
        below, above = max(jump.start - bridge, least), min(jump.end + bridge, most)
        function, edges = _bridged(function, jump, below, above), sorted({*edges, below, above})
    return _halved_to_fit(function, edges, tolerance, narrowest)


def _bridged(function: Callable[[float], float], jump: Piece, below: float, above: float) -> Callable[[float], float]:
    """`function` with the jump that lies in the piece `jump` spread from `below` to `above`."""
    before = function(jump.start)
    size = function(jump.end) - before

    def bridged(x: float) -> float:
        if not below < x < above:
            return function(x)
        way = (x - below) / (above - below)
        without = before if jump.start < x < jump.end else function(x) - size * (x >= jump.end)
        return without + size * way * way * (3 - 2 * way)

    return bridged


def _halved_to_fit(
    function: Callable[[float], float], edges: Sequence[float], tolerance: float, narrowest: float
) -> list[Piece]:
    waiting, pieces, halvings = deque(pairwise(edges)), [], 0
    while waiting:
        start, end = waiting.popleft()
        piece, has_values = _fitted(function, start, end)
        divisible = has_values and end - start > 2 * narrowest and halvings < _MOST_HALVINGS
        if piece.error <= tolerance or not divisible:
            pieces.append(piece)
        else:
            middle = (start + end) / 2
            waiting += [(start, middle), (middle, end)]
            halvings += 1
    return sorted(pieces, key=lambda piece: piece.start)


def _fitted(function: Callable[[float], float], start: float, end: float) -> tuple[Piece, bool]:
    """One piece, and whether `function` has a value anywhere on it."""
    width = end - start
    samples = np.array([function(start + width * share) for share in (*_NODES.tolist(), *_CHECKS.tolist())])
    known = np.isfinite(samples)
    if not known.all():
        return Piece(start, end, np.zeros(_DEGREE + 1), math.nan), bool(known.any())
    # Counted from the first value, a constant comes out exactly.
    values, checks = np.split(samples - samples[0], [len(_NODES)])
    powers = _TO_POWERS @ values
    error = np.abs(_TO_CHECKS @ powers - checks).max() / (np.abs(samples).max() or 1.0)
    powers[-1] = samples[0]
    return Piece(start, end, powers / width ** np.arange(_DEGREE, -1, -1), float(error)), True
