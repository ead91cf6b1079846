"""Evaluates the block diagram around the plant."""

from __future__ import annotations

from dpsctl.arrays import Array
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.kernel.cubics import knot_before
from dpsctl.simulation.kernel.history import delayed
from dpsctl.simulation.layout import AFTER, BEFORE, CLAMP, CURVE, POWER, PRODUCT, SUM, TABLE, Blocks, History


@compiled
def _looked_up(blocks: Blocks, block: int, time: float, earliest: float, latest: float) -> float:
    """A table's value at `time`. Its first and last rows stand at infinite times, for what comes before and after."""
    times, values, hold = blocks.table_times, blocks.table_values, blocks.constants[block]
    inside, row = earliest if hold == BEFORE else latest, blocks.cursors[block]
    while times[row] > inside:
        row -= 1
    while times[row + 1] <= inside:
        row += 1
    blocks.cursors[block] = row
    if hold == AFTER or row == blocks.sources[blocks.starts[block]] or values[row] == values[row + 1]:
        return float(values[row])
    if hold == BEFORE:
        return float(values[row + (inside > times[row])])
    share = min(max((time - times[row]) / (times[row + 1] - times[row]), 0.0), 1.0)
    return float(values[row] + share * (values[row + 1] - values[row]))


@compiled
def _on_curve(blocks: Blocks, block: int, argument: float) -> float:
    knots, values, first = blocks.table_times, blocks.table_values, blocks.starts[block]
    rows = blocks.sources[first + 1] + 0, blocks.sources[first + 2] + 0  # as signed numbers
    row = blocks.cursors[block] = knot_before(knots, rows[0], rows[1], blocks.cursors[block], argument)
    return float(
        values[row] + (argument - knots[row]) / (knots[row + 1] - knots[row]) * (values[row + 1] - values[row])
    )


@compiled
def evaluate(
    blocks: Blocks, history: History, pieces: int, signals: Array, time: float, earliest: float, latest: float
) -> None:
    """Fill in the `signals` that follow from the states at their head.

    Where a signal jumps at `time`, it takes the side of `latest`, unless its value holds before its time.
    """
    signals[blocks.time_signal] = time
    sources = blocks.sources
    for block in range(len(blocks.kinds)):
        kind, first = blocks.kinds[block], blocks.starts[block]
        if kind == SUM:
            value = blocks.constants[block]
            for entry in range(first, blocks.starts[block + 1]):
                value += blocks.gains[entry] * signals[sources[entry]]
        elif kind == PRODUCT:
            value = signals[sources[first]] * signals[sources[first + 1]]
        elif kind == POWER:
            value = signals[sources[first]] ** signals[sources[first + 1]]
        elif kind == CLAMP:
            value = min(max(signals[sources[first]], signals[sources[first + 1]]), signals[sources[first + 2]])
        elif kind == CURVE:
            value = _on_curve(blocks, block, signals[sources[first]])
        elif kind == TABLE:
            value = _looked_up(blocks, block, time, earliest, latest)
        else:
            value = delayed(history, pieces, int(sources[first + 1]), time, latest, signals[sources[first]])
        signals[blocks.targets[block]] = value


@compiled
def remember(blocks: Blocks, signals: Array) -> None:
    """Let each block with a memory, such as a dead band, start from the present."""
    for row in range(len(blocks.remembered)):
        signals[blocks.remembered[row, 1]] = signals[blocks.remembered[row, 0]]
