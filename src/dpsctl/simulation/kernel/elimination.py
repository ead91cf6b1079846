"""Gaussian elimination on a fixed sparse pattern, which for a tube is a band.

The plant dissipates, so I/(gamma h) - J needs no pivoting. If a loop spoils a pivot, the step fails its error test.
"""

from __future__ import annotations

from dpsctl.arrays import Array
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.layout import Factors, Feeds, Rates


@compiled
def fill_plant(factors: Factors, rates: Rates) -> None:
    """Set the values to minus the plant's matrix."""
    values, slots = factors.values, factors.slots
    for slot in range(len(values)):
        values[slot] = 0.0
    entry = 0
    for band in range(len(rates.rows)):
        factor = rates.weights[rates.terms[band]] * rates.values[band]
        for _ in range(rates.lengths[band]):
            if slots[entry] < len(values):
                values[slots[entry]] -= factor
            entry += 1
    for term in range(len(rates.weights)):
        factors.weights[term] = rates.weights[term]


@compiled
def fill_feeds(factors: Factors, feeds: Feeds, weights: Array, signals: Array) -> None:
    """Take what passes from unit to unit off the values."""
    for entry in range(len(feeds.slots)):
        if feeds.slots[entry] < len(factors.values):
            gain = weights[feeds.terms[entry]] * signals[feeds.gains[entry]]
            factors.values[feeds.slots[entry]] -= gain * feeds.values[entry]


@compiled
def fill_border(factors: Factors, place: int, rate: Array, moved_rate: Array, move: float) -> None:
    """Set the column of a border state to minus the slopes that its `move` has shown."""
    back = len(factors.border) - place
    for row in range(len(rate)):
        state = factors.order[row]
        factors.values[factors.starts[row + 1] - back] = (rate[state] - moved_rate[state]) / move


@compiled
def factorise(factors: Factors, shift: float) -> None:
    """Add `shift` to the diagonal, and factorise in place. The diagonal is left as its reciprocal."""
    starts, columns, values, work = factors.starts, factors.columns, factors.values, factors.work
    for row in range(len(work)):
        values[factors.diagonals[row]] += shift
        for slot in range(starts[row], starts[row + 1]):
            work[columns[slot]] = values[slot]
        for slot in range(starts[row], factors.diagonals[row]):
            above = columns[slot]
            multiplier = work[above] * values[factors.diagonals[above]]
            for other in range(factors.diagonals[above], starts[above + 1]):
                work[columns[other]] -= multiplier * values[other]
            work[above] = multiplier
        for slot in range(starts[row], starts[row + 1]):
            values[slot] = work[columns[slot]]
        values[factors.diagonals[row]] = 1 / work[row]


@compiled
def solve(factors: Factors, right: Array, solution: Array) -> None:
    """The `solution` for the side `right`."""
    starts, columns, values, work = factors.starts, factors.columns, factors.values, factors.work
    for row in range(len(right)):
        total = right[factors.order[row]]
        for slot in range(starts[row], factors.diagonals[row]):
            total -= values[slot] * work[columns[slot]]
        work[row] = total
    for row in range(len(right) - 1, -1, -1):
        total, work[row] = work[row], 0.0
        for slot in range(factors.diagonals[row], starts[row + 1]):
            total -= values[slot] * work[columns[slot]]
        work[row] = total * values[factors.diagonals[row]]
        solution[factors.order[row]] = work[row]
