"""The rightmost zeros of an analytic function, counted by the argument principle."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn

MAX_COUNT = 200
LogFunction = Callable[[Array], Array]


class _Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def halves(self) -> tuple[_Box, _Box]:
        # Off centre, so that a cut does not land on a zero at a round number.
        if self.right - self.left > 0.25 * (self.top - self.bottom):
            cut = self.left + 0.4871 * (self.right - self.left)
            return self._replace(left=cut), self._replace(right=cut)
        cut = self.bottom + 0.4871 * (self.top - self.bottom)
        return self._replace(bottom=cut), self._replace(top=cut)

    @property
    def size(self) -> float:
        return min(self.right - self.left, self.top - self.bottom)


class _Unresolved(Exception):
    """The function turns too fast along a contour to be followed."""


def slowest_zeros(log_function: LogFunction, count: int, *, rate: float, spacing: float, barrier: float) -> Array:
    """The `count` zeros of least decay rate of a real function with none in the right half-plane.

    `rate` [1/s] starts the search, `spacing` is the zeros' rough distance along the imaginary axis,
    and nothing is sought at or past the decay rate `barrier`.
    """
    if count > MAX_COUNT:
        raise InputError(f"at most {MAX_COUNT} exact poles are sought; ask for fewer", "count", count)
    found: list[complex] = []
    searched, depth = -0.1 * rate, min(1.0123 * rate, barrier / 2)
    try:
        while len(found) < count and barrier - searched > 1e-6 * depth:
            top = max(2 * depth, (count + 3) * spacing)
            with np.errstate(all="ignore"):
                found += _zeros_in(log_function, _Box(-depth, -searched, -0.0137 * top, top), count - len(found))
            searched, depth = depth, min(2 * depth, (depth + barrier) / 2)
    except (_Unresolved, np.linalg.LinAlgError):
        pass
    if len(found) < count:
        warn(f"the exact plant has only {len(found)} poles that decay slower than {max(searched, 0):.4g} 1/s")
    return np.array(found, complex)


def _zeros_in(log_function: LogFunction, region: _Box, count: int) -> list[complex]:
    """Splits the rightmost box first, and stops once no box can hold a slower zero."""
    ticket = itertools.count()
    queue = [(-region.right, next(ticket), region)]
    found: list[complex] = []
    while queue and sum(zero.real >= -queue[0][0] for zero in found) < count:
        box = heapq.heappop(queue)[2]
        if box.top < 0:
            continue
        inside, centroid = _enclosed(log_function, box)
        if not inside:
            continue
        tiny = box.size < 1e-7 * abs(centroid)
        zero = centroid if tiny else _newton(log_function, centroid, box) if inside == 1 else None
        if zero is None:
            for half in box.halves():
                heapq.heappush(queue, (-half.right, next(ticket), half))
        elif abs(zero.imag) < 1e-6 * abs(zero):
            found += [complex(zero.real)] * inside
        elif zero.imag > 0:
            found += [zero, zero.conjugate()] * inside
    return found


def _with_slope(log_function: LogFunction, s: Array, step: float) -> tuple[Array, Array]:
    """log f and f'/f."""
    here, beside = np.split(log_function(np.concatenate([s, s + step])), 2)
    return here, np.expm1(beside - here) / step


def _enclosed(log_function: LogFunction, box: _Box) -> tuple[int, complex]:
    """The number of zeros in `box`, and their rough mean."""
    corners = np.array([box.left, box.right, box.right, box.left, box.left]) + 1j * np.array(
        [box.bottom, box.bottom, box.top, box.top, box.bottom]
    )
    s = np.interp(np.linspace(0, 4, 97), np.arange(5), corners)
    logs, slopes = _with_slope(log_function, s, 1e-6 * box.size)
    for _ in range(40):
        if len(s) > 30_000 or not np.isfinite(logs).all():
            break
        coarse = np.flatnonzero(np.abs(np.diff(s)) * np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1])) > 1)
        if not coarse.size:
            changes = np.diff(logs.real) + 1j * np.angle(np.exp(1j * np.diff(logs.imag)))
            inside = round(changes.imag.sum() / (2 * np.pi))
            centre = corners[:4].mean()
            moment = np.sum(((s[1:] + s[:-1]) / 2 - centre) * changes) / (2j * np.pi)
            return inside, complex(centre + moment / max(inside, 1))
        middle = (s[coarse] + s[coarse + 1]) / 2
        added = (middle, *_with_slope(log_function, middle, 1e-6 * box.size))
        s, logs, slopes = (np.insert(old, coarse + 1, new) for old, new in zip((s, logs, slopes), added, strict=True))
    raise _Unresolved


def _newton(log_function: LogFunction, zero: complex, box: _Box) -> complex | None:
    for _ in range(25):
        value, slope = _with_slope(log_function, np.array([zero]), 1e-6 * box.size)
        change = 0 if value[0].real == -np.inf else complex(1 / slope[0])
        zero -= change
        if not (box.left <= zero.real <= box.right and box.bottom <= zero.imag <= box.top):
            return None
        if abs(change) < 1e-9 * abs(zero):
            return zero
    return None
