"""Keeps the cubics of a stream from ringing around a front.

What is limited is the stream's surplus: its temperature less the rise that its heat sources would give it at rest.
The surplus is -(1/v) times the integral of dT/dt along the flow. It is zero in any steady state, and flat on both
sides of a front, so a small front on a steep profile is seen as clearly as a large one in a pipe.

The fluid carries its surplus along. After a step, the surplus in a segment may therefore not leave the range that it
had before, there and in the segment upstream. A cubic that does is moved back as little as it can be, in the mean
square. Its mean is never touched, so no heat is made or lost.
"""

from __future__ import annotations

import math
from typing import TypeAlias

from dpsctl.arrays import Array
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.layout import Lines

Shape: TypeAlias = tuple[float, float, float]  # a cubic's Legendre modes, apart from its mean

_ROOT_3, _ROOT_5, _ROOT_7 = math.sqrt(3), math.sqrt(5), math.sqrt(7)
_CREST = 2.0  # how far a smooth crest may pass its bounds while it crosses a segment, in second modes
_MARGIN = 5e-4  # of the range of all that has entered, by which it may pass that
_PROJECTIONS = 4  # after which scaling does the rest


@compiled
def _extremes(shape: Shape) -> tuple[float, float, float, float]:
    """The least and the greatest value of a cubic, and where they lie, from -1 at the entry to 1 at the exit."""
    linear = _ROOT_3 * shape[0] - 1.5 * _ROOT_7 * shape[2]
    square, cube = 1.5 * _ROOT_5 * shape[1], 2.5 * _ROOT_7 * shape[2]
    most_at = math.copysign(1.0, linear + cube)
    least, most, least_at = 2 * square / 3 - abs(linear + cube), 2 * square / 3 + abs(linear + cube), -most_at
    if abs(linear) < 2 * abs(square) + 3 * abs(cube) and square**2 > 3 * linear * cube:
        root = -square - math.copysign(math.sqrt(square**2 - 3 * linear * cube), square)
        for x in (root / (3 * cube), linear / root):
            value = x * (linear + x * (square + x * cube)) - square / 3
            if abs(x) < 1 and value < least:
                least, least_at = value, x
            if abs(x) < 1 and value > most:
                most, most_at = value, x
    return least, most, least_at, most_at


@compiled
def _within(shape: Shape, lowest: float, highest: float) -> Shape:
    """About the nearest cubic to `shape` that stays between `lowest` and `highest`, which enclose zero."""
    for _ in range(_PROJECTIONS):
        least, most, least_at, most_at = _extremes(shape)
        if lowest <= least and most <= highest:
            return shape
        x, excess = (most_at, most - highest) if most - highest > lowest - least else (least_at, least - lowest)
        first, second, third = _ROOT_3 * x, _ROOT_5 * (1.5 * x**2 - 0.5), _ROOT_7 * x * (2.5 * x**2 - 1.5)
        share = excess / (first**2 + second**2 + third**2)
        shape = shape[0] - share * first, shape[1] - share * second, shape[2] - share * third
    least, most, _, _ = _extremes(shape)
    kept = min(lowest / min(least, lowest), highest / max(most, highest))
    return kept * shape[0], kept * shape[1], kept * shape[2]


@compiled
def _shared_curvature(one: float, other: float) -> float:
    """The second mode of a smooth crest, which two neighbours have in common. Beside a front it is next to nothing."""
    if one * other <= 0:
        return 0.0
    ratio = min(one / other, other / one)
    return (one + other) / 2 * ratio**2


@compiled
def _limit_line(
    lines: Lines,
    line: int,
    speed: float,
    crossed: float,
    strength: float,
    slack: float,
    previous: Array,
    state: Array,
    rate: Array,
) -> None:
    integrator, sign, lag = lines.integrator, lines.directions[line], -1 / speed
    margin = _MARGIN * (lines.extremes[1] - lines.extremes[0])
    coldest, hottest = (
        lines.extremes[0] - lines.offsets[line] - margin,
        lines.extremes[1] - lines.offsets[line] + margin,
    )
    upstream, upstream_least, upstream_most, upstream_second = 0.0, 0.0, 0.0, 0.0  # the surplus counts from the inlet
    for segment in range(lines.segments[line]):
        at = lines.states[line, segment]
        gradient = lag * rate[at[0]], lag * sign * rate[at[1]], lag * rate[at[2]], lag * sign * rate[at[3]]
        mean, first, second, third = upstream, 0.0, 0.0, 0.0
        for mode in range(4):
            mean += integrator[0, mode] * gradient[mode]
            first += integrator[1, mode] * gradient[mode]
            second += integrator[2, mode] * gradient[mode]
            third += integrator[3, mode] * gradient[mode]
        upstream += gradient[0]

        old_mean = mean + previous[at[0]] - state[at[0]]
        old_first = first + sign * (previous[at[1]] - state[at[1]])
        old_second = second + previous[at[2]] - state[at[2]]
        old_third = third + sign * (previous[at[3]] - state[at[3]])
        least, most, _, _ = _extremes((old_first, old_second, old_third))
        lowest = min(upstream_least, old_mean + least, mean) - mean - slack
        highest = max(upstream_most, old_mean + most, mean) - mean + slack
        # A smooth crest swells and shrinks a little as it crosses a segment, and would be worn down.
        crest = _CREST * crossed * _shared_curvature(second, upstream_second)
        if crest > 0:
            lowest = min(lowest, max(lowest - crest, coldest - state[at[0]]))
        else:
            highest = max(highest, min(highest - crest, hottest - state[at[0]]))
        upstream_least, upstream_most, upstream_second = old_mean + least, old_mean + most, second

        limited = _within((first, second, third), lowest, highest)
        state[at[1]] += strength * sign * (limited[0] - first)
        state[at[2]] += strength * (limited[1] - second)
        state[at[3]] += strength * sign * (limited[2] - third)


@compiled
def widen_extremes(lines: Lines, signals: Array) -> None:
    """Count the temperatures that enter now among all that have."""
    for place in lines.inputs:
        lines.extremes[0] = min(lines.extremes[0], signals[place])
        lines.extremes[1] = max(lines.extremes[1], signals[place])


@compiled
def limit(lines: Lines, weights: Array, previous: Array, state: Array, rate: Array, step: float, slack: float) -> None:
    """Limit `state`, which has this `rate` and comes a `step` [s] after `previous`.

    The bounds give way by `slack` [K] for each segment that the fluid crosses.
    """
    for line in range(len(lines.states)):
        speed, damping = weights[lines.terms[line]] * lines.speeds[line], 0.0
        for term in range(lines.damping.shape[1]):
            damping += lines.damping[line, term] * weights[term]
        # A step that crosses a whole segment has passed the error test only because there is no front.
        if speed > 1e-3 * damping and speed * step <= 1:
            # A front that dies within a segment needs little help, and there the surplus magnifies every change.
            strength = speed / (speed + damping)
            _limit_line(
                lines, line, speed, speed * step, strength, slack * speed * step + 1e-300, previous, state, rate
            )
