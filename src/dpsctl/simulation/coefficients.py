"""Tabulates a plant's coefficients, so that the kernel calls no correlation.

A table covers only what a run visits. A box is halved until a cubic fits it, so a kink or a jump in a correlation costs
small boxes and no accuracy.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.layout import Trees

_NODES, _CHECKS = np.array([0, 0.25, 0.75, 1]), np.array([0.1, 0.5, 0.9])  # as shares of a box
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TO_CHECKS = np.vander(_CHECKS, 4, increasing=True) @ _TO_POWERS
_FLOOR = 1e-3  # of a usual value, below which the tolerance is absolute
# The widest boxes. A feature between a box's samples goes unseen, but along several axes narrow boxes are too many.
_WIDEST_ALONG_ONE, _WIDEST_ALONG_SEVERAL = 2.0**-6, 2.0**-2


class Law(NamedTuple):
    """A `function` from [point, axis] to [point, value], on the box from `low` with this `width`.

    A box's width counts relative to its lower end, or to the axis's entry in `scales` if that is more. It is not split
    below `narrowest`. The `tolerance` is relative, and the `usual` values give it a floor.
    """

    function: Callable[[Array], Array]
    low: Array
    width: Array
    scales: Array
    usual: Array
    tolerance: float
    narrowest: Array


class CoefficientTable:
    """One tree for each of the `laws`, which all have as many values."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self._laws = laws
        count = max((len(law.low) for law in laws), default=0)
        self._nodes, self._leaves = len(laws), 0
        self.trees = Trees(
            dimensions=np.array([len(law.low) for law in laws], int),
            wanted=np.zeros(count),
            lacking=np.zeros(1, int),
            axes=np.full(len(laws), -1),
            cuts=np.zeros(len(laws)),
            children=np.full(len(laws), -1),
            boxes=np.zeros((1, count, 2)),
            cubics=np.zeros((1, len(laws[0].usual) if laws else 1, 4**count)),
            powers=np.zeros(4**count),
        )

    def extend(self) -> None:
        """Cover the point that the kernel wants."""
        node = int(self.trees.lacking[0])
        law = self._laws[node]
        low, width = law.low.copy(), law.width.copy()
        while self.trees.axes[node] >= 0 or not self._fit_or_split(law, node, low, width):
            axis = self.trees.axes[node]
            upper = self.trees.wanted[axis] >= self.trees.cuts[node]
            width[axis] /= 2
            low[axis] += upper * width[axis]
            node = self.trees.children[node] + upper

    def complete(self, most_leaves: int) -> bool:
        """Cover the whole box of each law at once. False if that takes more than so many leaves."""
        waiting = [(law, root, law.low, law.width) for root, law in enumerate(self._laws)]
        while waiting and self._leaves < most_leaves:
            law, node, low, width = waiting.pop()
            if not self._fit_or_split(law, node, low, width):
                half = width / 2 * (np.arange(len(low)) == self.trees.axes[node])
                waiting += [
                    (law, self.trees.children[node] + upper, low + upper * half, width - half) for upper in (0, 1)
                ]
        trees = self.trees._asdict()
        nodes = {name: trees[name][: self._nodes] for name in ("axes", "cuts", "children")}
        self.trees = self.trees._replace(**nodes, **{name: trees[name][: self._leaves] for name in ("boxes", "cubics")})
        return not waiting

    def _fit_or_split(self, law: Law, node: int, low: Array, width: Array) -> bool:
        """Give a leaf its cubics and return True, or else split it."""
        relative = width / np.maximum(low, law.scales)
        widest = _WIDEST_ALONG_ONE if len(low) == 1 else _WIDEST_ALONG_SEVERAL
        if relative.max(initial=0) > widest:  # a law need not hold far from where it is asked for
            return self._split(node, int(relative.argmax()), low, width)
        divisible = relative > law.narrowest
        try:
            values, misses = _sampled(law, low, width)
        except (ArithmeticError, ValueError):  # the law may end within the box
            if not divisible.any():
                raise
            return self._split(node, int(relative.argmax()), low, width)
        if (misses * divisible).max(initial=0) > law.tolerance:
            return self._split(node, int((misses * divisible).argmax()), low, width)
        for axis in range(len(low)):
            values = np.moveaxis(np.tensordot(_TO_POWERS, values, (1, axis)), 0, axis)
        self._make_room(self._leaves + 1, "boxes", "cubics")
        self.trees.boxes[self._leaves, : len(low)] = np.column_stack([low, width])
        self.trees.cubics[self._leaves, :, : 4 ** len(low)] = values.reshape(-1, values.shape[-1]).T
        self.trees.children[node] = self._leaves
        self._leaves += 1
        return True

    def _split(self, node: int, axis: int, low: Array, width: Array) -> bool:
        self._make_room(self._nodes + 2, "axes", "cuts", "children")
        self.trees.axes[node], self.trees.children[node] = axis, self._nodes
        self.trees.cuts[node] = low[axis] + width[axis] / 2
        self._nodes += 2
        return False

    def _make_room(self, size: int, *names: str) -> None:
        for name in names:
            array = getattr(self.trees, name)
            if len(array) < size:
                longer = np.full((2 * size, *array.shape[1:]), -1, array.dtype)
                longer[: len(array)] = array
                self.trees = self.trees._replace(**{name: longer})


def _sampled(law: Law, low: Array, width: Array) -> tuple[Array, Array]:
    """The values on a box's nodes, and a cubic's worst relative miss along each axis, on two opposite edges."""
    count = len(low)
    edges = list(itertools.product(range(count), (0, 3)[: min(count, 2)]))
    checks = [np.where(np.arange(count) == axis, at, _NODES[corner]) for axis, corner in edges for at in _CHECKS]
    shares = np.array([*itertools.product(_NODES, repeat=count), *checks])
    values, checked = np.split(law.function(low + width * shares), [4**count])
    values, misses = values.reshape(*[4] * count, -1), np.zeros(count)
    for (axis, corner), exact in zip(edges, checked.reshape(-1, len(_CHECKS), len(law.usual)), strict=True):
        edge = values[tuple(slice(None) if own == axis else corner for own in range(count))]
        sizes = np.maximum(exact, _FLOOR * law.usual) + 1e-300
        misses[axis] = max(misses[axis], (np.abs(_TO_CHECKS @ edge - exact) / sizes).max())
    return values, misses
