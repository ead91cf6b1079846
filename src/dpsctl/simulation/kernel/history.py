"""The past of the watched signals: dead times read it, and totals add it up."""

from __future__ import annotations

from dpsctl.arrays import Array
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.layout import History

_MOST_BENDS = 4  # past steps with a curved signal that one step may span after the dead time


@compiled
def _piece_at(times: Array, pieces: int, time: float) -> int:
    """The past step in which `time` lies, or `pieces` for the step in hand."""
    low, high = 0, pieces
    while low < high:
        middle = (low + high + 1) // 2
        if times[middle] <= time:
            low = middle
        else:
            high = middle - 1
    return low


@compiled
def delayed(history: History, pieces: int, place: int, time: float, inside: float, present: float) -> float:
    """A watched signal one dead time before `time`, on the same side of any jump as `inside`."""
    then = time - history.dead_times[place]
    piece = _piece_at(history.times, pieces, inside - history.dead_times[place])
    begin, first = history.times[piece], history.values[piece, place, 0]
    if piece == pieces:  # the dead time is shorter than the step
        return float(first + (present - first) * (then - begin) / (time - begin))
    middle, last = history.values[piece, place, 1], history.values[piece, place, 2]
    share = (then - begin) / (history.times[piece + 1] - begin)
    return float(first + share * (last - first) - 2 * share * (1 - share) * (first - 2 * middle + last))


@compiled
def _bend(history: History, piece: int, place: int) -> float:
    """How far a signal is from straight in a step [K]."""
    values = history.values
    return float(
        abs(values[piece, place, 0] - 2 * values[piece, place, 1] + values[piece, place, 2]) / history.scales[place]
    )


@compiled
def next_echo(history: History, pieces: int, after: float, limit: float, allowed: float) -> float:
    """The latest time up to `limit` at which a step may end, so that it skips nothing that a dead time brings."""
    for place in range(len(history.watched)):
        dead_time, bends = history.dead_times[place], 0
        if dead_time == 0:
            continue
        for piece in range(_piece_at(history.times, pieces, after - dead_time) + 1, pieces + 1):
            arrival = history.times[piece] + dead_time
            if arrival >= limit:
                break
            bends += _bend(history, piece - 1, place) > allowed
            if history.corners[piece, place] or bends >= _MOST_BENDS:
                limit = arrival
    return limit


@compiled
def short_delay_error(history: History, pieces: int, step: float) -> float:
    """The error [K] of the straight line on which dead times shorter than the `step` in hand have read it."""
    error = 0.0
    for place in range(len(history.watched)):
        share = history.dead_times[place] / step
        error = max(error, 2 * share * (1 - share) * _bend(history, pieces, place))
    return error


@compiled
def note(history: History, pieces: int, point: int, signals: Array) -> None:
    """Keep the watched signals at the start (0), middle (1) or end (2) of the step in hand."""
    for place in range(len(history.watched)):
        history.values[pieces, place, point] = signals[history.watched[place]]


@compiled
def mark_corners(history: History, pieces: int, at_corner: bool, allowed: float) -> None:
    """Mark the signals that jump at the start of the step in hand, or all if a given one may."""
    for place in range(len(history.watched)):
        jump = abs(history.values[pieces, place, 0] - history.values[pieces - 1, place, 2])
        history.corners[pieces, place] = at_corner or jump > allowed * history.scales[place]


@compiled
def _mean_magnitude(first: float, middle: float, last: float) -> float:
    """The mean of |x| over a step in which x is the parabola through the three values."""
    if first * middle >= 0 and middle * last >= 0:
        return abs(first + 4 * middle + last) / 6
    total = 0.0
    for index in range(32):
        share = (index + 0.5) / 32
        total += abs(first + share * (last - first) - 2 * share * (1 - share) * (first - 2 * middle + last))
    return total / 32


@compiled
def close_step(history: History, pieces: int, end: float) -> None:
    """Add the step in hand to the past and to the totals."""
    history.times[pieces + 1] = end
    for place in range(len(history.watched)):
        before, first = history.values[pieces - 1, place, 2], history.values[pieces, place, 0]
        middle, last = history.values[pieces, place, 1], history.values[pieces, place, 2]
        history.areas[place] += (end - history.times[pieces]) * _mean_magnitude(first, middle, last)
        history.travels[place] += abs(first - before) + abs(middle - first) + abs(last - middle)
