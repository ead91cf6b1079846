"""The matrices of a finite linear system, with a sparse A, and what follows from them alone."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.errors import InputError
from dpsctl.numerics.condensed import Condensed, condense
from dpsctl.numerics.graphs import loop_inverse
from dpsctl.numerics.minimal import Matrices
from dpsctl.numerics.shifted import ShiftedSolver, dense_states
from dpsctl.numerics.stepping import free_motion

if TYPE_CHECKING:
    from pymor.models.iosys import LTIModel

MAX_DENSE_STATES = 10_000  # 0.8 GB for one copy of A, and python-control makes several
_DUAL_STATES = 300


class Realization:
    """dx/dt = A x + B u, y = C x + D u. A is a SciPy sparse array; B, C and D are dense and read-only."""

    def __init__(self, A: Sparse | ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike) -> None:
        self.A = sparse.csr_array(A, dtype=float)
        self.A.eliminate_zeros()
        self.B, self.C, self.D = (np.array(matrix, float) for matrix in (B, C, D))
        for matrix in (self.B, self.C, self.D):
            matrix.flags.writeable = False
        self.order = int(self.A.shape[0])

    def __reduce__(self) -> tuple[type[Realization], tuple[Sparse, Array, Array, Array]]:
        return Realization, (self.A, self.B, self.C, self.D)

    def dense(self) -> Matrices:
        """A, B, C and D as plain arrays."""
        if self.order > MAX_DENSE_STATES:
            raise InputError(
                f"a dense copy of {self.order:,} states takes {8e-9 * self.order**2:,.1f} GB, and the limit is "
                f"{MAX_DENSE_STATES:,} states; use this model's own responses, or discretize(tol=...) for a small one"
            )
        return self.A.toarray(), self.B, self.C, self.D

    def channels(self, rows: list[int], columns: list[int]) -> Realization:
        """The same states, with only these outputs and inputs."""
        return Realization(self.A, self.B[:, columns], self.C[rows], self.D[np.ix_(rows, columns)])

    def dual(self) -> Realization:
        """The transposed system."""
        return Realization(self.A.T, self.C.T, self.B.T, self.D.T)

    def to_pymor(self) -> LTIModel:
        """The same matrices in pyMOR."""
        try:
            from pymor.models.iosys import LTIModel
        except ImportError:
            raise InputError('this needs pyMOR; install it with pip install "pymor"') from None
        return LTIModel.from_matrices(sparse.csc_matrix(self.A), self.B.copy(), self.C.copy(), self.D.copy())

    @cached_property
    def solver(self) -> ShiftedSolver:
        """Factorises sI - A."""
        return ShiftedSolver(self.A)

    @cached_property
    def condensed(self) -> Condensed | None:
        """The quick form of a long chain of equal blocks."""
        return condense(self.A, self.B, self.C)

    def transfer(self, s: Array) -> Array:
        """The transfer matrix at a vector of complex `s` [1/s], shaped (outputs, inputs, len(s))."""
        values = np.repeat(self.D[..., None].astype(complex), len(s), axis=2)
        if not self.order:
            return values
        if self.order <= 16 and s.real.min(initial=0) >= 0:
            with np.errstate(divide="ignore", invalid="ignore"):  # on a pole
                states = dense_states(self.A.toarray(), self.B, s)
            return np.asarray(values + np.einsum("ij,jks->iks", self.C, states))
        if len(s) > 4 and s.real.min() >= 0 and self.condensed:
            return np.asarray(values + self.condensed.transfer(s))
        forcing, readout = np.asfortranarray(self.B, complex), sparse.csr_array(self.C)
        for index, point in enumerate(s):
            values[..., index] += readout @ self.solver.factor(complex(point))(forcing)
        return values

    def state_response(self, omega: Array) -> Array:
        """(i omega - A)^-1 B at each `omega` [rad/s], shaped (states, len(omega), inputs)."""
        forcing = self.B.astype(complex)
        return np.stack([self.solver.factor(complex(0, one))(forcing) for one in omega], axis=1)

    def free_outputs(self, start: Array, t: Array) -> Array:
        """C exp(A t) `start` at the increasing times `t` [s], for a stable A."""
        readout = sparse.csr_array(self.C)
        return np.stack([readout @ state for state in free_motion(self.A, self.solver, start, t)], axis=2)

    def stable_step(self, t: Array, rise: float = 0.0) -> Array:
        """The response to a unit step, for a stable A of any size.

        With a `rise` [s] it is that to a unit ramp, and the times follow each other by `rise` from the start.
        """
        share = np.clip(t / rise, 0, 1) if rise else np.ones(len(t))
        if not self.order:
            return np.asarray(self.D[..., None] * share)
        if self.order > _DUAL_STATES and self.D.shape[1] > self.D.shape[0]:  # the work goes with the inputs
            return self.dual().stable_step(t, rise).transpose(1, 0, 2)
        solve = self.solver.factor(0.0)
        final = solve(self.B)
        settled: Array = (self.C @ final + self.D)[..., None] * share
        if not rise:
            return np.asarray(settled - self.free_outputs(final, t))
        integral = self.free_outputs(solve(final), np.append(0, t))
        return np.asarray(settled + np.diff(integral, axis=2) / rise)

    def sampled_step(self, t: Array, rise: float = 0.0) -> Array:
        """As `stable_step`, for any small A and evenly spaced times."""
        order, inputs = self.B.shape
        sizes = np.maximum(np.abs(self.B).max(axis=0, initial=0), 1e-300)
        # The input and its slope are states too.
        rates = np.eye(order + 2 * inputs, k=inputs)
        rates[:order] = np.hstack([self.A.toarray(), self.B / sizes, np.zeros((order, inputs))])
        readout = np.hstack([self.C, self.D / sizes, np.zeros(self.D.shape)])
        at_rest = np.eye(len(rates), inputs, k=-order - inputs if rise else -order) * sizes
        state, advance = linalg.expm(rates * t[0]) @ at_rest, linalg.expm(rates * (t[1] - t[0]))
        outputs = np.empty((*self.D.shape, len(t)))
        for index in range(len(t)):
            outputs[..., index] = readout @ state
            state = advance @ state
            if rise and not index:  # the ramp ends within the second interval
                state -= linalg.expm(rates * t[0]) @ at_rest
        return outputs / rise if rise else outputs


def pade_delay(delay: float, order: int) -> Realization:
    """The Padé approximation of a `delay` [s], from the continued fraction of tanh, which stays well scaled."""
    if delay < 0:
        raise InputError(
            f"a factor answers {-delay:.4g} s before its input, which no matrices can; multiply it by a dead time"
        )
    ladder = np.eye(order, k=1) - np.eye(order, k=-1)
    ladder[0, 0] = 1
    inverse = np.linalg.inv(ladder)
    scales = np.sqrt((4 * np.arange(order) + 2) / delay)
    B, C = scales[:, None] * inverse[:, :1], 2 * inverse[:1] * scales
    return Realization(-np.outer(scales, scales) * inverse, B, C, 1 - 2 * inverse[:1, :1])


def connected(parts: Sequence[Realization], gains: Array) -> Realization:
    """The system in which [the parts' inputs, outputs] = `gains` [the parts' outputs, inputs]."""
    if not parts:
        return Realization(np.zeros((0, 0)), np.zeros((0, gains.shape[1])), np.zeros((len(gains), 0)), gains)
    A, B, C, D = (sparse.block_diag([getattr(part, name) for part in parts], "csr") for name in "ABCD")
    outputs, inputs = D.shape
    (inner, entering), (leaving, direct) = (np.hsplit(rows, [outputs]) for rows in np.vsplit(gains, [inputs]))
    closing = loop_inverse(D @ inner)
    if closing is None:
        raise InputError("the feedthrough terms close a singular algebraic loop; add a lag, or change a gain")
    by_state, by_input = sparse.csr_array(closing) @ C, closing @ (D @ entering)  # the parts' outputs
    return Realization(
        A + B @ sparse.csr_array(inner) @ by_state,
        B @ (entering + inner @ by_input),
        leaving @ by_state,
        direct + leaving @ by_input,
    )
