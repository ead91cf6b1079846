"""Divided differences of exp, which are the integrals of chains of exponentials."""

from __future__ import annotations

import itertools
import math

import numpy as np

from dpsctl.arrays import Array

_CLOSE, _TERMS = 0.5, 15


def exp_difference(*nodes: Array | complex) -> Array:
    """exp[z0, z1, ...], elementwise, accurate whether the nodes are far apart or coincide."""
    z = np.array(np.broadcast_arrays(*nodes), complex)
    if len(z) == 2:
        # Starting from the node further right, nothing overflows.
        first = z[0].real >= z[1].real
        start, gap = np.where(first, z[0], z[1]), np.where(first, z[1] - z[0], z[0] - z[1])
        return np.asarray(np.exp(start) * np.divide(np.expm1(gap), gap, out=np.ones_like(gap), where=gap != 0))
    shape, z = z.shape[1:], z.reshape(len(z), -1)
    pairs = list(itertools.combinations(range(len(z)), 2))
    distances = np.array([np.abs(z[one] - z[other]) for one, other in pairs])
    orders = np.array([[one, *set(range(len(z))) - {one, other}, other] for one, other in pairs])
    z = np.take_along_axis(z, orders[distances.argmax(axis=0)].T, axis=0)  # the widest pair at the ends
    close = distances.max(axis=0) < _CLOSE
    result, apart = np.empty(z.shape[1], complex), z[:, ~close]
    result[~close] = (exp_difference(*apart[1:]) - exp_difference(*apart[:-1])) / (apart[-1] - apart[0])
    result[close] = _series(z[:, close])
    return result.reshape(shape)


def _series(z: Array) -> Array:
    """The Taylor series about the first node, by complete homogeneous polynomials of the others."""
    offsets = z[1:] - z[0]
    partial, total = np.ones_like(offsets), np.zeros_like(z[0])
    for power in range(_TERMS):
        total += partial[-1] / math.factorial(power + len(offsets))
        partial = np.cumsum(offsets * partial, axis=0)
    return np.asarray(np.exp(z[0]) * total)
