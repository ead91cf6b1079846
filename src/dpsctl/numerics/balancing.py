"""Gramians, and the change of states that makes the two equal and diagonal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from dpsctl.arrays import Array
from dpsctl.numerics.minimal import Matrices

_NOISE = 1e-9  # of the largest Hankel value; Gramians hold no more than that


class Balancing(NamedTuple):
    """The balanced states are `into` times the old ones, and `back` takes them back. `values` are all Hankel values."""

    into: Array
    back: Array
    values: Array


def gramian_root(gramian: Array) -> Array:
    """A factor whose product with its own transpose is `gramian`."""
    values, vectors = linalg.eigh((gramian + gramian.T) / 2)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def balancing(reach: Array, sight: Array) -> Balancing:
    """The square-root method, from factors of the two Gramians. It leaves out the negligible states."""
    left, values, right = linalg.svd(sight.T @ reach)
    kept = values > _NOISE * values[0]
    into = (sight @ left[:, kept] / np.sqrt(values[kept])).T
    return Balancing(into, reach @ right[kept].T / np.sqrt(values[kept]), values)


def balancing_of(matrices: Matrices, weight: Matrices | None = None) -> Balancing:
    """That of a stable system. With a `weight` before each of its inputs it is Enns's, which keeps the stability."""
    A, (scales, _) = linalg.matrix_balance(matrices[0], permute=False, separate=True)  # as a companion form needs
    into, back, values = _balancing_of(A, matrices[1] / scales[:, None], matrices[2] * scales, weight)
    return Balancing(into / scales, scales[:, None] * back, values)


def _balancing_of(A: Array, B: Array, C: Array, weight: Matrices | None) -> Balancing:
    triangle, basis = linalg.schur(A)
    sight = _gramian(triangle, basis, C.T, of_dual=True)
    if weight is None:
        return balancing(gramian_root(_gramian(triangle, basis, B)), gramian_root(sight))
    own_A, own_B, own_C, own_D = (np.kron(np.eye(B.shape[1]), matrix) for matrix in weight)
    weighted = np.block([[A, B @ own_C], [np.zeros((len(own_A), len(A))), own_A]])
    triangle, basis = linalg.schur(weighted)
    reach = _gramian(triangle, basis, np.vstack([B @ own_D, own_B]))[: len(A), : len(A)]
    return balancing(gramian_root(reach), gramian_root(sight))


def _gramian(triangle: Array, basis: Array, forcing: Array, *, of_dual: bool = False) -> Array:
    """From the Schur form of A, which serves both Gramians."""
    turned = basis.T @ forcing
    which = {"trana" if of_dual else "tranb": "T"}
    solution, scale, _ = linalg.lapack.dtrsyl(triangle, triangle, -turned @ turned.T, **which)
    return np.asarray(basis @ solution @ basis.T / scale)
