"""Looks up the tables of coefficients, and curves of straight pieces."""

from __future__ import annotations

from dpsctl.arrays import Array
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.layout import Trees


@compiled
def _holds(trees: Trees, root: int, leaf: int) -> bool:
    inside = leaf >= 0
    for axis in range(trees.dimensions[root] if inside else 0):
        inside &= 0 <= trees.wanted[axis] - trees.boxes[leaf, axis, 0] < trees.boxes[leaf, axis, 1]
    return inside


@compiled
def find(trees: Trees, root: int, leaf: int) -> int:
    """The leaf of the tree `root` that holds the point `wanted`, or -1 if it has none yet. `leaf` is tried first."""
    if not _holds(trees, root, leaf):
        node = root
        while trees.axes[node] >= 0:
            node = trees.children[node] + (trees.wanted[trees.axes[node]] >= trees.cuts[node])
        leaf = trees.children[node]
    if leaf < 0:
        trees.lacking[0] = root
    return leaf


@compiled
def value_in(trees: Trees, root: int, leaf: int, which: int) -> float:
    """One of the values of that `leaf` at the point `wanted`, by Horner's rule along each axis in turn."""
    count, partial = 1 << 2 * trees.dimensions[root], trees.powers
    source = trees.cubics[leaf, which]
    for axis in range(trees.dimensions[root] - 1, -1, -1):
        share = (trees.wanted[axis] - trees.boxes[leaf, axis, 0]) / trees.boxes[leaf, axis, 1]
        count >>= 2
        for index in range(count):
            at = 4 * index
            partial[index] = source[at] + share * (source[at + 1] + share * (source[at + 2] + share * source[at + 3]))
        source = partial
    return float(max(source[0], 0.0))


@compiled
def knot_before(knots: Array, first: int, last: int, guess: int, argument: float) -> int:
    """The knot from `first` to before `last` at which the piece with `argument` begins. `guess` is tried first."""
    if first <= guess < last and knots[guess] <= argument < knots[guess + 1]:
        return guess
    while last - first > 1:
        middle = (first + last) >> 1
        if knots[middle] <= argument:
            first = middle
        else:
            last = middle
    return first
