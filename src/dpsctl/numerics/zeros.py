"""The rightmost or the smallest zeros of an analytic function, with none left out.

Strips of the plane are searched from right to left. The argument principle counts the
zeros in each. Those that Newton's method reaches from a caller's guesses check that count, and
the strip is split until the others are found.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.contour import OFF_CENTRE, Box, Census, LogFunction, Unresolved, census

MAX_COUNT = 200
_HEADROOM = 30  # a strip's height over the fastest rate at work in it
_SPARE = 6
_COINCIDENT = 1e-8  # zeros this close, as a share of their size, are one repeated zero
_BLURRED = 1e-5  # and rounding may hide the gap between zeros this close
_MAX_STRIPS, _MAX_FAILURES, _MAX_NEWTON_STEPS = 200, 12, 12


@dataclass(frozen=True)
class Characteristic:
    """A function that is real on the real axis, given by its logarithm.

    `slow` and `fast` [1/s] span the rates on which it changes. It is analytic wherever the decay rate
    is below `barrier`.
    """

    log: LogFunction
    slow: float
    fast: float
    barrier: float = math.inf

    def height(self, depth: float, count: int) -> float:
        """A frequency [rad/s] above the `count` slowest zeros, and all that decay slower than `depth` [1/s]."""
        return _HEADROOM * (self.fast + depth + count * self.slow)


def product_of(functions: Sequence[Characteristic]) -> Characteristic:
    """The function that has the zeros of all these. A `slow` rate of 0 means that one sets no scale."""
    return Characteristic(
        lambda s: sum((function.log(s) for function in functions), np.zeros(len(s), complex)),
        min((function.slow for function in functions if function.slow), default=0.0),
        max((function.fast for function in functions), default=0.0),
        min((function.barrier for function in functions), default=math.inf),
    )


class Zeros(NamedTuple):
    """Every zero whose decay rate is below `depth` [1/s], and whether the search ended at the barrier."""

    values: Array
    depth: float
    at_barrier: bool


class Region(NamedTuple):
    """Where a search looks: left of `growth` [1/s], and below the `height` [rad/s] that goes with each decay rate.

    It ends at the decay rate `depth`. Up to `spare` unwanted zeros are quicker to find than to cut off.
    """

    height: Callable[[float], float]
    growth: float = 0.0
    depth: float = math.inf
    spare: int = _SPARE


def require_countable(count: int, what: str) -> int:
    """`count`, unless that many poles or zeros are too many to seek."""
    if count > MAX_COUNT:
        raise InputError(f"at most {MAX_COUNT} exact {what} are sought; ask for fewer", "count", count)
    return count


def slowest_zeros(function: Characteristic, count: int, guesses: Array, region: Region | None = None) -> Zeros:
    """At least the `count` zeros of least decay rate, or as many as can be shown to leave no gap.

    Without a `region`, the function has no zeros in the right half-plane.
    """
    region = region or Region(lambda depth: function.height(depth, count))
    with np.errstate(all="ignore"):
        known = _confirmed(function, guesses, count)
        found: list[complex] = []
        searched, ceiling, failures = -region.growth, function.barrier, 0
        depth = min(_first_depth(function, known, count), region.depth)
        for _ in range(_MAX_STRIPS):
            try:
                strip = Box(-depth, -searched, 0.0, region.height(depth))
                inside = census(function.log, strip)
                if inside.number > count - len(found) + region.spare and strip.width > _COINCIDENT * abs(depth):
                    ceiling = depth
                else:
                    found += _locate(function, strip, inside, known)
                    searched = depth
            except Unresolved:
                ceiling, failures = depth, failures + 1
            at_barrier = _is_at_barrier(function.barrier, searched, found)
            if len(found) >= count or at_barrier or searched >= region.depth or failures == _MAX_FAILURES:
                break
            share = 0.79 if ceiling == function.barrier else OFF_CENTRE
            doubled = 2.03 * depth if depth > 0 else math.inf
            depth = min(doubled, searched + share * (ceiling - searched), region.depth)
    return Zeros(np.array(found, complex), searched, at_barrier)


def nearest_zeros(function: Characteristic, count: int, farthest: float) -> Zeros:
    """At least the `count` zeros nearest the origin and right of the barrier, or all within `depth` [1/s] of it.

    The search ends at the distance `farthest` [1/s], or where the function can no longer be followed.
    """
    found, searched = np.zeros(0, complex), 0.0
    radius, ceiling, failures = 1.0123 * function.slow, math.inf, 0
    with np.errstate(all="ignore"):
        while np.count_nonzero(np.abs(found) < searched) < count and searched < farthest and failures < 6:
            square = Box(-min(radius, function.barrier), radius, 0.0, radius)
            try:
                inside = census(function.log, square)
                if inside.number > 2 * count + 4 * _SPARE:
                    raise Unresolved
                found, searched = np.array(_locate(function, square, inside, found), complex), radius
            except Unresolved:
                ceiling, failures = radius, failures + 1
            radius = min(2.03 * radius, searched + OFF_CENTRE * (ceiling - searched))
    return Zeros(found[np.abs(found) < searched], searched, searched > function.barrier)


def _is_at_barrier(barrier: float, searched: float, found: list[complex]) -> bool:
    """Whether what is left before the barrier is a sliver, beside the slowest zero's distance from it."""
    distance = barrier + max(zero.real for zero in found) if found else 0.0
    return barrier - searched < max(1e-4 * distance, 1e-11 * barrier) < math.inf


def _first_depth(function: Characteristic, known: Array, count: int) -> float:
    """A decay rate just past the `count` slowest of the `known` zeros, or else a shallow one."""
    rates = np.sort(-known.real)
    if not rates.size:
        return min(1.0123 * function.slow, OFF_CENTRE * function.barrier)
    last = rates[:count][-1]
    following = min(*rates[rates > last], 1.1 * last, function.barrier)
    return float(last + OFF_CENTRE * (following - last))


def _confirmed(function: Characteristic, guesses: Array, count: int) -> Array:
    """The distinct zeros before the barrier that the slowest `guesses` lead to, with their conjugates."""
    starts = guesses[(guesses.imag >= 0) & (guesses.real < 0) & (-guesses.real < (1 - 1e-6) * function.barrier)]
    starts = starts[np.argsort(-starts.real)][: count + _SPARE]
    reach = 0.2 * np.minimum(np.abs(starts), np.abs(starts + function.barrier))
    distinct: list[complex] = []
    for zero in _newton(function.log, starts, reach):
        if -zero.real < function.barrier and all(abs(zero - other) > _BLURRED * abs(zero) for other in distinct):
            distinct += _with_conjugate(zero)
    return np.array(distinct, complex)


def polished(function: Characteristic, zeros: Array) -> Array:
    """The zero of `function` beside each of the `zeros` of one much like it, or NaN where there is none."""
    gaps = np.abs(zeros[:, None] - zeros) + np.diag(np.full(len(zeros), np.inf))
    reach = 0.2 * np.min([np.abs(zeros), np.abs(zeros + function.barrier), gaps.min(axis=1, initial=np.inf)], axis=0)
    with np.errstate(all="ignore"):
        found = np.append(_newton(function.log, zeros[zeros.imag >= 0], reach[zeros.imag >= 0]), np.inf)
        found = np.concatenate([found, found.conj()])
        nearest = found[np.abs(zeros[:, None] - found).argmin(axis=1)]
        return np.where(np.abs(nearest - zeros) < reach, np.where(zeros.imag, nearest, nearest.real), np.nan)


def _with_conjugate(zero: complex) -> list[complex]:
    return [complex(zero.real)] if abs(zero.imag) <= _COINCIDENT * abs(zero) else [zero, zero.conjugate()]


def _locate(function: Characteristic, box: Box, inside: Census, known: Array) -> list[complex]:
    """The zeros that were counted in `box`, and their conjugates. A count that is contradicted is refused."""
    log_function, mirrored = function.log, 2 if box.bottom else 1
    least_size = 1e-4 * function.slow  # a zero at the origin has no size of its own
    zeros = known[box.holds(known)]
    if len(zeros) > inside.number:
        raise Unresolved
    if inside.number == 1 and not zeros.size and box.holds(np.array(inside.mean)):
        zeros = _newton(log_function, np.array([inside.mean]), np.array([min(box.size, abs(inside.mean) + least_size)]))
        zeros = zeros[box.holds(zeros)] if box.bottom else zeros[box.holds(zeros)].real + 0j
    if len(zeros) == inside.number:
        return [*zeros, *zeros.conj()][: mirrored * inside.number]

    cluster = [inside.mean, inside.mean.conjugate()][:mirrored] * inside.number
    distance = max(abs(complex(box.left, box.bottom)), least_size)
    if box.size < _COINCIDENT * distance:
        return cluster
    try:
        parts = _counted_halves(log_function, box, inside)
    except Unresolved:
        if box.size < _BLURRED * distance:
            return cluster
        raise
    return [zero for part, within in parts for zero in _locate(function, part, within, known)]


def _counted_halves(log_function: LogFunction, box: Box, inside: Census) -> list[tuple[Box, Census]]:
    """The halves of `box`, whose zeros must add up to its own."""
    parts = [(half, census(log_function, half)) for half in box.halves()]
    # A part that is lifted off the real axis leaves its mirror image behind.
    total = sum(within.number * (2 if half.bottom and not box.bottom else 1) for half, within in parts)
    if total != inside.number:
        raise Unresolved
    return parts


def _newton(log_function: LogFunction, starts: Array, reach: Array) -> Array:
    """The zeros that Newton's method finds within `reach` of `starts`."""
    points, found = starts.astype(complex), [np.zeros(0, complex)]
    for _ in range(_MAX_NEWTON_STEPS):
        if not points.size:
            break
        step = 1e-6j * reach
        here, above, below = log_function(np.concatenate([points, points + step, points - step])).reshape(3, -1)
        change = np.where(here.real == -np.inf, 0, 2 * step / (np.exp(above - here) - np.exp(below - here)))
        points = points - change
        # Only at a zero is the function far smaller than on both sides of it.
        settled = np.minimum(above.real, below.real) - here.real > np.log(100)
        near = np.abs(points - starts) < reach
        found.append(points[settled & near])
        points, starts, reach = (values[near & ~settled] for values in (points, starts, reach))
    return np.concatenate(found)
