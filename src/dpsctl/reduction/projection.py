"""Balanced truncation, residualisation and modal truncation of dense matrices, with SciPy alone."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.balancing import balancing, gramian_root
from dpsctl.numerics.minimal import Matrices


def transposed(matrices: Matrices) -> Matrices:
    """The dual system."""
    A, B, C, D = matrices
    return A.T, C.T, B.T, D.T


def project(matrices: Matrices, into: Array, back: Array) -> Matrices:
    """The system whose states are `into` times the old ones, which are taken to be `back` times the new."""
    A, B, C, D = matrices
    return into @ A @ back, into @ B, C @ back, D


def real_columns(states: Array) -> Array:
    """Complex `states` with any further axes, as real columns that span the same."""
    flat = states.reshape(len(states), -1)
    return np.hstack([flat.real, flat.imag])


def truncate_in_band(matrices: Matrices, order: int, omega: Array) -> Matrices:
    """Truncation by Gramians that only count the frequencies `omega`, with any unstable pole mirrored."""
    A, B, C, _ = matrices
    poles, modes = linalg.eig(A)
    resolvent = np.sqrt(np.gradient(omega)) / (1j * omega - poles[:, None])
    overlap, inverse = resolvent @ resolvent.conj().T, np.linalg.inv(modes)
    gramians = (
        (basis @ (overlap * (gains @ gains.conj().T)) @ basis.conj().T).real
        for basis, gains in ((modes, inverse @ B), (inverse.T, modes.T @ C.T))
    )
    into, back, _ = balancing(*map(gramian_root, gramians))
    A, B, C, D = project(matrices, into[:order], back[:, :order])
    poles, modes = linalg.eig(A)
    return ((modes * (1j * poles.imag - np.abs(poles.real))) @ np.linalg.inv(modes)).real, B, C, D


def truncate(balanced: Matrices, order: int) -> Matrices:
    """Drops the later states, which keeps the high-frequency gain and loses the steady one."""
    A, B, C, D = balanced
    return A[:order, :order], B[:order], C[:, :order], D


def residualize(balanced: Matrices, order: int) -> Matrices:
    """Holds the later states at rest, which keeps the steady gain and adds an instant response."""
    A, B, C, D = balanced
    kept, fast = slice(0, order), slice(order, None)
    by_state, by_input = np.linalg.solve(A[fast, fast], A[fast, kept]), np.linalg.solve(A[fast, fast], B[fast])
    return (
        A[kept, kept] - A[kept, fast] @ by_state,
        B[kept] - A[kept, fast] @ by_input,
        C[:, kept] - C[:, fast] @ by_state,
        D - C[:, fast] @ by_input,
    )


def slow_modes(matrices: Matrices, order: int) -> Matrices:
    """Keeps the slowest modes: `order` of them, or one fewer if that would split a pair."""
    poles, left, right = linalg.eig(matrices[0], left=True)
    by_speed = np.lexsort((np.abs(poles.imag), -poles.real))[:order]
    chosen = by_speed[:-1] if np.sign(poles[by_speed].imag).sum() else by_speed
    if not chosen.size or np.abs(np.sum(left[:, chosen].conj() * right[:, chosen], axis=0)).min() < 1e-9:
        raise InputError(
            f"the slowest {order} modes cannot be separated: they repeat or split a pair, as in co-current flow; "
            "choose another order or method"
        )
    into, back = (
        np.where(poles[chosen].imag < 0, side[:, chosen].imag, side[:, chosen].real) for side in (left, right)
    )
    return project(matrices, np.linalg.solve(into.T @ back, into.T), back)
