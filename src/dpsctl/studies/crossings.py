"""Finds every positive value at which a function crosses zero, over many decades around a start."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import groupby, pairwise

from dpsctl.errors import InputError

_STEP = 4
# How many steps to go either way, and how closely to locate an edge. The second is for when the first finds nothing.
_PASSES = ((7, 0.1), (10, 1e-6))
_REFINEMENTS = 4  # each halves the steps near zero, down to 9 %


def _mirrored(miss: Callable[[float], float], sign: float, size: float) -> float:
    return miss(sign * size)


class Crossings:
    """The zeros of `miss`, which raises `InputError` past the edge of what can be built.

    A `counted` value is whole. A miss within `noise` is zero. `misses` holds each value tried, and
    `refusals` the error past each edge.
    """

    def __init__(self, miss: Callable[[float], float], noise: float, *, counted: bool) -> None:
        self._miss, self._noise, self._counted = miss, noise, counted
        self.misses: dict[float, float] = {}
        self.refusals: dict[float, InputError] = {}

    def around(self, start: float) -> list[float]:
        """The zeros, led by the nearest in ratio to `start`."""

        def distance(value: float) -> float:
            return abs(math.log(value / start))

        self._at(start)
        for steps, precision in _PASSES:
            for factor in (_STEP, 1 / _STEP):
                self._walk(start, factor, steps, precision)
            for _ in range(_REFINEMENTS):
                self._refine()
            self._descend_dips()
            # Where the function stays at zero, one value stands for the whole stretch.
            stretches = groupby(sorted(self.misses), self._sign)
            zeros = [min(values, key=distance) for sign, values in stretches if sign == 0]
            if zeros := zeros + list(self._sign_changes()):
                break
        return sorted(zeros, key=distance)

    def of_either_sign(self, start: float) -> list[float]:
        """The zeros with the sign of `start`, or if there are none, those with the other."""
        for sign in (math.copysign(1, start), math.copysign(1, -start)):
            half = Crossings(partial(_mirrored, self._miss, sign), self._noise, counted=False)
            try:
                zeros = half.around(abs(start))
            except InputError:
                if not self.misses:
                    raise
                break
            self.misses |= {sign * value: miss for value, miss in half.misses.items()}
            self.refusals |= {sign * value: error for value, error in half.refusals.items()}
            if zeros:
                return [sign * zero for zero in zeros]
        return []

    def is_flat_at(self, zero: float) -> bool:
        """Whether the function stays within its noise over a wide stretch that holds `zero`."""
        stretches = (list(values) for sign, values in groupby(sorted(self.misses), self._sign) if sign == 0)
        return any(values[0] <= zero <= values[-1] and not 0.5 <= values[-1] / values[0] <= 2 for values in stretches)

    def _at(self, value: float) -> float:
        if value not in self.misses:
            self.misses[value] = self._miss(value)
        return self.misses[value]

    def _sign(self, value: float) -> int:
        miss = self._at(value)
        return (miss > self._noise) - (miss < -self._noise)

    def _between(self, one: float, other: float) -> float | None:
        middle = (int(one) + int(other)) // 2 if self._counted else math.sqrt(one * other)
        return None if middle in (one, other) or abs(one - other) < 1e-6 * one else middle

    def _walk(self, here: float, factor: float, steps: int, precision: float) -> None:
        """Go on for `steps` past the last change of sign."""
        left = steps
        while left:
            ahead = max(int(here * factor), 1) if self._counted else here * factor
            if ahead == here:
                return
            try:
                self._at(ahead)
            except InputError as refusal:
                self._approach_edge(here, ahead, refusal, precision)
                return
            left = steps if self._sign(here) * self._sign(ahead) < 0 else left - 1
            here = ahead

    def _approach_edge(self, inside: float, outside: float, refusal: InputError, precision: float) -> None:
        """Bisect towards the edge: to the relative `precision`, and further while a zero may lie before it."""
        promising = True
        while middle := self._between(inside, outside):
            if abs(outside / inside - 1) < precision and not promising:
                return
            try:
                progress = abs(self._at(inside)) - abs(self._at(middle))
                inside, promising = middle, abs(self._at(middle)) < 10 * progress
            except InputError as nearer:
                outside, refusal = middle, nearer
        self.refusals[inside] = refusal

    def _refine(self) -> None:
        """Halve each step where the function changes by more, nearby, than it misses zero."""
        values = sorted(self.misses)
        for index, (low, high) in enumerate(pairwise(values)):
            nearby = [self.misses[value] for value in values[max(index - 1, 0) : index + 3]]
            change = max(nearby) - min(nearby)
            closest = min(abs(self.misses[low]), abs(self.misses[high]))
            wide = high > 1.1 * low
            if wide and change > max(closest, self._noise) and (middle := self._between(low, high)):
                with suppress(InputError):
                    self._at(middle)

    def _descend_dips(self) -> None:
        """Follow each dip towards zero to its bottom, which may lie between two zeros that are close together."""
        values = sorted(self.misses)
        for low, middle, high in zip(values, values[1:], values[2:], strict=False):
            sign = self._sign(middle)
            if sign * self.misses[middle] + self._noise < min(sign * self.misses[low], sign * self.misses[high]):
                with suppress(InputError):
                    self._descend(low, high, sign)

    def _descend(self, low: float, high: float, sign: int) -> None:
        from scipy.optimize import minimize_scalar

        def height(value: float) -> float:
            return sign * self._at(round(value) if self._counted else float(value))

        minimize_scalar(height, bounds=(low, high), options={"xatol": 0.5 if self._counted else 1e-5 * low})

    def _sign_changes(self) -> Iterator[float]:
        for low, high in pairwise(sorted(self.misses)):
            if self._sign(low) * self._sign(high) < 0:
                with suppress(InputError):
                    if zero := self._zero_between(low, high):
                        yield zero

    def _zero_between(self, low: float, high: float) -> float | None:
        from scipy.optimize import brentq

        if self._counted:
            while middle := self._between(low, high):
                low, high = (middle, high) if self._sign(middle) == self._sign(low) else (low, middle)
            return high
        zero = float(brentq(self._at, low, high, xtol=1e-300, rtol=1e-12))
        # A correlation's jump can straddle the target.
        return zero if abs(self._at(zero)) <= 1e-4 * abs(self._at(low) - self._at(high)) else None
