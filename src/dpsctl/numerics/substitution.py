"""Sparse linear equations whose weights need only add, multiply and divide: numbers, arrays or a diagram's wires."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Protocol, Self, TypeVar


class Arithmetic(Protocol):
    """A number, an array or a wire."""

    def __add__(self, other: Self | float, /) -> Self: ...
    def __radd__(self, other: float, /) -> Self: ...
    def __mul__(self, other: Self | float, /) -> Self: ...
    def __rmul__(self, other: float, /) -> Self: ...
    def __rsub__(self, other: float, /) -> Self: ...
    def __pow__(self, exponent: float, /) -> Self: ...


K = TypeVar("K", bound=Hashable)
N = TypeVar("N", bound=Arithmetic)
_LEAST_PIVOT = 1e-12


class ClosedCircle(ArithmeticError):
    """The equation for the `unknown` gives that unknown back with a weight of one, so nothing fixes it."""

    def __init__(self, unknown: Hashable) -> None:
        self.unknown = unknown


def resolved(equations: Mapping[K, Mapping[K, N | float]]) -> dict[K, dict[K, N | float]]:
    """Each unknown as weights on the keys that have no equation.

    An equation gives its unknown as a weighted sum of any keys. They are eliminated in their order, with no pivoting.
    """
    rows: dict[K, dict[K, N | float]] = {}
    place = {unknown: index for index, unknown in enumerate(equations)}
    for unknown, given in equations.items():
        row = dict(given)
        while earlier := [key for key in row if key in rows]:
            first = min(earlier, key=place.__getitem__)
            _substitute(row, first, rows[first])
        if unknown in row:
            per_pivot = _reciprocal(1.0 - row.pop(unknown), unknown)
            row = {key: weight * per_pivot for key, weight in row.items()}
        rows[unknown] = row
    for row in reversed(rows.values()):
        for later in [key for key in row if key in rows]:
            _substitute(row, later, rows[later])
    return rows


def _substitute(row: dict[K, N | float], unknown: K, equation: Mapping[K, N | float]) -> None:
    factor = row.pop(unknown)
    for key, weight in equation.items():
        row[key] = row.get(key, 0.0) + factor * weight


def _reciprocal(pivot: N | float, unknown: Hashable) -> N | float:
    if isinstance(pivot, float) and abs(pivot) < _LEAST_PIVOT:
        raise ClosedCircle(unknown)
    try:
        return pivot**-1.0
    except ZeroDivisionError:  # a wire that is constant
        raise ClosedCircle(unknown) from None
