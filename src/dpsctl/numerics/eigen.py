"""Poles of a sparse state matrix, found from its block-triangular form.

A dense solver scatters the repeated poles of a co-current chain over a wide circle. The strongly
connected parts of the matrix's graph hold them exactly.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

from dpsctl.arrays import Array, Sparse
from dpsctl.errors import InputError, warn
from dpsctl.numerics.shifted import ShiftedSolver

DEFAULT_POLE_COUNT = 5
MAX_DENSE = 2000
_MAX_SPARSE_COUNT = 100
_SAMPLED_HEIGHTS = 1.5 * 2.0 ** np.arange(6)  # over the radius that the search round the origin covers


def slowest_poles(matrix: Sparse, count: int | None) -> Array:
    """The `count` poles of least decay rate; None asks for all of them, if the matrix is small."""
    size = matrix.shape[0]
    if not size:
        return np.zeros(0, complex)
    count = count or (size if size <= MAX_DENSE else DEFAULT_POLE_COUNT)
    found, doubts, beyond = [], [], []
    for part, repeats in _coupled_parts(matrix):
        if part.shape[0] <= MAX_DENSE:
            poles, doubt = _dense(part.toarray() if sparse.issparse(part) else part)
        else:
            poles, doubt = _nearest_origin(part, count)
            beyond += _ringing_beyond(part, float(np.abs(poles).max()))
        found.append(np.repeat(poles, min(repeats, count)))
        doubts.append(np.repeat(doubt, min(repeats, count)))
    poles, doubt = np.concatenate(found), np.concatenate(doubts)
    slowest = slowest_of(poles, count)
    unsure = np.flatnonzero(~(doubt[slowest[:count]] <= 1e-4 * np.abs(poles[slowest[:count]])))
    if unsure.size:
        warn(
            f"only the slowest {unsure[0]} of these poles are certain: rounding moves the rest, as is usual "
            "for transport. Ask for fewer, or use the plant's exact poles"
        )
    elif missed := [pole for pole in beyond if pole.real > poles[slowest[-1]].real + 1e-6 * abs(pole)]:
        warn(
            f"with more than {MAX_DENSE:,} coupled states, poles are sought near the origin, and this list leaves out "
            f"slower ones that ring, such as {max(missed, key=np.real):.4g} 1/s. Use the plant's exact poles, "
            "or a smaller model"
        )
    return poles[slowest]


def ranks(values: Array, roots: Array) -> Array:
    """The rank of each of the real `values` of `roots`, in which those that differ by rounding alone are tied."""
    order = np.argsort(values)
    sizes = np.abs(roots[order])
    rises = np.diff(values[order], prepend=-np.inf) > 1e-11 * np.maximum(sizes, np.append(0, sizes)[:-1])
    return np.asarray(np.cumsum(rises)[np.argsort(order)])


def by_decay(poles: Array) -> Array:
    """The places of `poles`, from the slowest. Of equally slow ones, the lowest frequency comes first."""
    return np.lexsort((-poles.imag, ranks(np.abs(poles.imag), poles), ranks(-poles.real, poles)))


def slowest_of(poles: Array, count: int) -> Array:
    """The places of the `count` slowest `poles`, in order, and of the conjugates that complete them."""
    order = by_decay(poles)
    unpaired = int(np.sign(poles[order[:count]].imag).sum())
    return order[: count + abs(unpaired)]


def _coupled_parts(matrix: Sparse) -> Iterator[tuple[Sparse, int]]:
    """Each distinct diagonal block of the block-triangular form, with the number of its copies."""
    entries = sparse.coo_array(matrix)
    _, part_of = connected_components(entries, connection="strong")
    sizes = np.bincount(part_of)
    local = np.empty(len(part_of), int)
    local[np.argsort(part_of, kind="stable")] = np.arange(len(part_of)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    inside = part_of[entries.row] == part_of[entries.col]
    for size in np.unique(sizes):
        parts = np.flatnonzero(sizes == size)
        if size > 64:
            for part in parts:
                members = np.flatnonzero(part_of == part)
                yield matrix[members][:, members], 1
            continue
        chosen = inside & (sizes[part_of[entries.row]] == size)
        rows, columns = entries.row[chosen], entries.col[chosen]
        stack = np.zeros((len(parts), size, size))
        stack[np.searchsorted(parts, part_of[rows]), local[rows], local[columns]] = entries.data[chosen]
        yield from zip(*np.unique(stack, axis=0, return_counts=True), strict=True)


def _dense(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues, and how far rounding may have moved each."""
    balanced, _ = linalg.matrix_balance(matrix)
    poles, left, right = linalg.eig(balanced, left=True)
    alignment = np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), 1e-300)
    return poles, np.finfo(float).eps * np.linalg.norm(balanced, 1) / alignment


def _nearest_origin(matrix: Sparse, count: int) -> tuple[Array, Array]:
    """Shift-invert Arnoldi. A second run on the transpose shows which values are noise."""
    if count > _MAX_SPARSE_COUNT:
        raise InputError(
            f"a model of more than {MAX_DENSE:,} coupled states gives at most {_MAX_SPARSE_COUNT} poles; "
            "ask for fewer, or use a smaller dg model",
            "count",
            count,
        )
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    runs = []
    for side in (matrix, matrix.T):
        inverse = LinearOperator(side.shape, ShiftedSolver(side).factor(0.0), dtype=float)
        try:
            runs.append(-1 / eigs(inverse, 2 * count + 6, v0=start, maxiter=200, return_eigenvectors=False))
        except ArpackError:
            raise InputError(
                "the slowest poles of this large model cluster too tightly to separate; "
                "use the plant's exact poles, or a smaller model"
            ) from None
    return runs[0], np.abs(runs[0][:, None] - runs[1]).min(axis=1)


def _ringing_beyond(matrix: Sparse, radius: float) -> list[complex]:
    """A sample of the poles that lie near the imaginary axis, as a recycle's do, outside `radius` [1/s]."""
    start = np.random.default_rng(0).normal(size=matrix.shape[0]).astype(complex)
    solver = ShiftedSolver(matrix)
    sample: list[complex] = []
    for shift in 1j * radius * _SAMPLED_HEIGHTS:
        inverse = LinearOperator(matrix.shape, solver.factor(shift), dtype=complex)
        try:
            reciprocals = eigs(inverse, 6, v0=start, maxiter=5, tol=1e-12, return_eigenvectors=False)
        except ArpackNoConvergence as partly:  # a pole that stands out from the rest converges first
            reciprocals = partly.eigenvalues
        sample += list(shift - 1 / reciprocals)
    return [pole for pole in sample if abs(pole) > (1 + 1e-6) * radius]
