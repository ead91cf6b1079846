"""The right-hand side: fixed sparse terms, weighted by functions of the flows."""

from __future__ import annotations

import math

from dpsctl.arrays import Array
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.kernel.cubics import find, value_in
from dpsctl.simulation.layout import NEEDS_COEFFICIENTS, RUNNING, UNBOUNDED, Cells, Rates

_ABOVE_SUBNORMAL = 1e-150  # keeps the tail ahead of a front out of the range in which processors are slow


@compiled
def flows_moved(cells: Cells, signals: Array) -> bool:
    """Whether the weights belong to other flows than the present ones."""
    moved = False
    for axis in range(len(cells.flows)):
        moved |= signals[cells.flows[axis]] != cells.at[axis]
    return moved


@compiled
def update_weights(cells: Cells, signals: Array, weights: Array) -> int:
    """Set the `weights` for the present flows, or say why not."""
    trees = cells.trees
    for root in range(len(cells.terms)):
        first, count, moved = cells.starts[root], trees.dimensions[root], False
        for axis in range(count):
            trees.wanted[axis] = signals[cells.flows[first + axis]]
            moved |= trees.wanted[axis] != cells.at[first + axis]
            if not trees.wanted[axis] < cells.largest[first + axis]:
                return UNBOUNDED
        leaf = find(trees, root, -1) if moved else 0
        if leaf < 0:
            return NEEDS_COEFFICIENTS
        for axis in range(count):
            cells.at[first + axis] = trees.wanted[axis]
        for value in range(cells.terms.shape[1] if moved else 0):
            if cells.terms[root, value] >= 0:
                weights[cells.terms[root, value]] = value_in(trees, root, leaf, value)
    return RUNNING


@compiled
def apply_terms(rates: Rates, signals: Array, rate: Array) -> None:
    """The `rate` of every state."""
    for row in range(len(rate)):
        rate[row] = _ABOVE_SUBNORMAL
    for band in range(len(rates.rows)):
        row, column, factor = (
            rates.rows[band],
            rates.columns[band],
            rates.weights[rates.terms[band]] * rates.values[band],
        )
        for along in range(rates.lengths[band]):
            rate[row + along] += factor * signals[column + along]


@compiled
def fastest_rate(rates: Rates) -> float:
    """The rate [1/s] of the plant that bounds an explicit step."""
    fastest = 0.0
    for row in range(len(rates.stiffness)):
        total = 0.0
        for term in range(rates.stiffness.shape[1]):
            total += rates.stiffness[row, term] * rates.weights[term]
        fastest = max(fastest, total)
    return fastest if math.isfinite(fastest) else math.inf
