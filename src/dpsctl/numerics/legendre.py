"""Legendre modes on one segment, scaled so that mode 0 is the segment's mean."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from dpsctl.arrays import Array


def values_at(share: float | Array, degree: int) -> Array:
    """The orthonormal modes at `share` (0 to 1) of the way along a segment."""
    return np.asarray(legvander(2 * np.asarray(share) - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1))


class Nodes(NamedTuple):
    """Gauss's points at these `shares` of a segment, with `weights` that add up to 1.

    `values` takes a polynomial's modes to its values there, and `modes` takes them back.
    """

    shares: Array
    weights: Array
    values: Array
    modes: Array


@cache
def nodes_of(degree: int) -> Nodes:
    """The points that fix a polynomial of this `degree`."""
    points, weights = leggauss(degree + 1)
    values = values_at((points + 1) / 2, degree)
    return Nodes((points + 1) / 2, weights / 2, values, values.T * weights / 2)


def points_of(edges: Array, degree: int) -> Array:
    """The positions of the points on the segments between `edges`."""
    return np.asarray((edges[:-1, None] + np.diff(edges)[:, None] * nodes_of(degree).shares).ravel())


@dataclass(frozen=True)
class Element:
    """The operators of one segment, for a flow in the direction `sign`.

    With the upstream temperature u, the downstream gradient is `upwind` @ modes - `lift` u.
    """

    entry: Array  # reads the value at the upstream face
    exit: Array
    derivative: Array  # the gradient inside the segment
    width: float

    @classmethod
    def build(cls, degree: int, width: float, sign: int = 1) -> Element:
        """The element of the given `degree` and `width` [m]."""
        order = np.arange(degree + 1)
        scale = np.sqrt(2 * order + 1)
        gap = order - order[:, None]
        derivative = 2 * np.outer(scale, scale) * ((gap > 0) & (gap % 2 == 1)) / width
        at_start, at_end = scale * (-1.0) ** order, scale
        entry, exit_ = (at_start, at_end) if sign > 0 else (at_end, at_start)
        return cls(entry, exit_, sign * derivative, width)

    @property
    def lift(self) -> Array:
        """Spreads a value at the upstream face over the modes."""
        return self.entry / self.width

    @property
    def upwind(self) -> Array:
        """The gradient including the jump from zero at the upstream face."""
        return np.asarray(self.derivative + np.outer(self.lift, self.entry))
