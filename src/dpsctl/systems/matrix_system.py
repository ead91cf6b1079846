"""The public face of a stable system that is given by its matrices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, Sparse
from dpsctl.errors import InputError, warn
from dpsctl.numerics.minimal import Roots
from dpsctl.systems import python_control, responses
from dpsctl.systems.dynamics import NO_ROOTS
from dpsctl.systems.finite import StateSpace
from dpsctl.systems.interconnection import selection
from dpsctl.systems.system import System

if TYPE_CHECKING:
    import control
    from pymor.models.iosys import LTIModel


class MatrixSystem(System):
    """dx/dt = A x + B u, y = C x + D u, followed by the dead time `delay`. A is sparse; B, C and D are dense."""

    def __init__(self, state_space: StateSpace) -> None:
        self._state_space, self._realization = state_space, state_space.realization
        self._channels: dict[tuple[tuple[int, ...], tuple[int, ...], bool], MatrixSystem] = {}

    @property
    def _dynamics(self) -> StateSpace:
        return self._state_space

    @property
    def A(self) -> Sparse:
        """The state matrix, as a `scipy.sparse.csr_array`."""
        return self._realization.A.copy()

    @property
    def B(self) -> Array:
        """The input matrix."""
        return self._realization.B

    @property
    def C(self) -> Array:
        """The output matrix."""
        return self._realization.C

    @property
    def D(self) -> Array:
        """The feedthrough matrix."""
        return self._realization.D

    @property
    def nstates(self) -> int:
        """The number of states."""
        return self._realization.order

    @property
    def state_labels(self) -> list[str]:
        """Names of the states, in order."""
        return [f"x{index}" for index in range(self.nstates)]

    def _select(self, rows: list[int], columns: list[int], *, scalar: bool) -> MatrixSystem:
        """A selection has matrices too. It is kept, so that a quotient knows it when it meets it twice."""
        key, whole = (tuple(rows), tuple(columns), scalar), self._state_space
        if key not in self._channels:
            chosen, roots = selection(whole, rows, columns, scalar=scalar), Roots(whole.known_poles, NO_ROOTS)
            matrices, names = whole.realization.channels(rows, columns), (chosen.inputs, chosen.outputs)
            part = StateSpace(matrices, *names, dead_time=whole.dead_time, roots=roots, like=chosen)
            part.original, part.caption, part.whole = chosen.original, whole.caption, whole
            self._channels[key] = MatrixSystem(part)
        return self._channels[key]

    def impulse_response(self, t: ArrayLike | None = None) -> control.TimeResponseData:
        """The response to a unit impulse in each input, at the times `t` [s]."""
        if self.D.any():
            warn("the impulse passes straight through D at t = 0; that part is left out")
        times = responses.times(self._dynamics, t)
        elapsed = times - self._dynamics.dead_time
        values = self._realization.free_outputs(self.B, np.maximum(elapsed, 0)) * (elapsed >= 0)
        return responses.time_data(self._dynamics, times, values, "impulse")

    def to_control(self, pade: int | None = None) -> control.StateSpace:
        """The same system as a dense `control.StateSpace` with named signals and states.

        A dead time becomes a Padé approximation of order `pade`, or is dropped for 0. Left unsaid, the
        order is 6, with a warning.
        """
        return python_control.to_control(self._dynamics, pade, lambda: self.state_labels)

    def to_pymor(self) -> LTIModel:
        """The same system as a `pymor.models.iosys.LTIModel`, with A still sparse."""
        if self._dynamics.dead_time:
            raise InputError("pyMOR has no dead time; reduce without keep_delay, or hand over A, B, C, D yourself")
        return self._realization.to_pymor()

    def __repr__(self) -> str:
        return f"<{self.nstates} states: {', '.join(self.output_labels)} from {', '.join(self.input_labels)}>"
