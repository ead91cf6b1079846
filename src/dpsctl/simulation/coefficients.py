"""Tabulates a plant's weights against its flows, so that the kernel calls no correlation.

The table covers only the flows that a run visits. A box is halved until a cubic fits it, so a kink or a jump in a
correlation costs small boxes and no accuracy.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.layout import Cells, indices

_NODES, _CHECKS = np.array([0, 0.25, 0.75, 1]), np.array([0.1, 0.5, 0.9])  # as shares of a box
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TO_CHECKS = np.vander(_CHECKS, 4, increasing=True) @ _TO_POWERS
_TOLERANCE = 1e-6  # of a weight
_FLOOR = 1e-3  # of its steady value, below which the tolerance is absolute
_LARGEST, _WIDEST, _NARROWEST = 2.0**20, 0.25, 2.0**-30  # in steady flows


class CoefficientTable:
    """`weights` of the flows that move. `usual` are their steady values, and `signals` their places in the kernel."""

    def __init__(self, weights: Callable[[Array], Array], usual: Array, signals: Array) -> None:
        self._weights, self._usual = weights, usual
        self.usual_weights = weights(usual)
        count, terms = len(usual), len(self.usual_weights)
        self._nodes, self._leaves = 1, 0
        self.cells = Cells(
            flows=indices(signals),
            at=usual.copy(),
            wanted=usual.copy(),
            largest=_LARGEST * usual,
            axes=np.full(1, -1),
            cuts=np.zeros(1),
            children=np.full(1, -1),
            boxes=np.zeros((1, count, 2)),
            cubics=np.zeros((1, 4**count, terms)),
            powers=np.zeros(4**count),
        )

    def extend(self) -> None:
        """Cover the flows that the kernel wants."""
        node, low, width = 0, np.zeros(len(self._usual)), self.cells.largest.copy()
        while self.cells.axes[node] >= 0 or not self._fit_or_split(node, low, width):
            axis = self.cells.axes[node]
            upper = self.cells.wanted[axis] >= self.cells.cuts[node]
            width[axis] /= 2
            low[axis] += upper * width[axis]
            node = self.cells.children[node] + upper

    def _fit_or_split(self, node: int, low: Array, width: Array) -> bool:
        """Give a leaf its cubics and return True, or else split it."""
        relative = width / np.maximum(low, self._usual)
        if relative.max() > _WIDEST:  # a law need not hold far from the flows that it is asked for
            return self._split(node, int(relative.argmax()), low, width)
        divisible = relative > _NARROWEST
        try:
            values, misses = self._sampled(low, width)
        except (ArithmeticError, ValueError):  # the law may end within the box
            if not divisible.any():
                raise
            return self._split(node, int(relative.argmax()), low, width)
        if (misses * divisible).max() > _TOLERANCE:
            return self._split(node, int((misses * divisible).argmax()), low, width)
        for axis in range(len(low)):
            values = np.moveaxis(np.tensordot(_TO_POWERS, values, (1, axis)), 0, axis)
        self._make_room(self._leaves + 1, "boxes", "cubics")
        self.cells.boxes[self._leaves] = np.column_stack([low, width])
        self.cells.cubics[self._leaves] = values.reshape(-1, values.shape[-1])
        self.cells.children[node] = self._leaves
        self._leaves += 1
        return True

    def _sampled(self, low: Array, width: Array) -> tuple[Array, Array]:
        """The weights on a box's nodes, and a cubic's worst relative miss along each axis, on two opposite edges."""
        count = len(low)
        values = np.array([self._weights(low + width * shares) for shares in itertools.product(_NODES, repeat=count)])
        values = values.reshape(*[4] * count, -1)
        misses = np.zeros(count)
        for axis, corner in itertools.product(range(count), (0, 3)[: min(count, 2)]):
            along = np.arange(count) == axis
            exact = np.array([self._weights(low + width * np.where(along, at, _NODES[corner])) for at in _CHECKS])
            edge = values[tuple(slice(None) if own else corner for own in along)]
            sizes = np.maximum(exact, _FLOOR * self.usual_weights) + 1e-300
            misses[axis] = max(misses[axis], (np.abs(_TO_CHECKS @ edge - exact) / sizes).max())
        return values, misses

    def _split(self, node: int, axis: int, low: Array, width: Array) -> bool:
        self._make_room(self._nodes + 2, "axes", "cuts", "children")
        self.cells.axes[node], self.cells.children[node] = axis, self._nodes
        self.cells.cuts[node] = low[axis] + width[axis] / 2
        self._nodes += 2
        return False

    def _make_room(self, size: int, *names: str) -> None:
        for name in names:
            array = getattr(self.cells, name)
            if len(array) < size:
                longer = np.full((2 * size, *array.shape[1:]), -1, array.dtype)
                longer[: len(array)] = array
                self.cells = self.cells._replace(**{name: longer})
