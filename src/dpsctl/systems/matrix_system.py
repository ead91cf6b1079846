"""The public face of a stable system that is given by its matrices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, Sparse
from dpsctl.display.tables import counted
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
        """The state matrix [1/s], as a `scipy.sparse.csr_array`."""
        return self._realization.A.copy()

    @property
    def B(self) -> Array:
        """The input matrix, with a row for each state and a column for each input in its SI unit."""
        return self._realization.B

    @property
    def C(self) -> Array:
        """The output matrix, with a row for each output in its SI unit and a column for each state."""
        return self._realization.C

    @property
    def D(self) -> Array:
        """The feedthrough matrix, with a row for each output and a column for each input, in SI units."""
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
        """The response from rest to a unit impulse in each input.

        What passes straight through D is left out, with a warning.

        Parameters
        ----------
        t : quantity or array of quantities [s], optional
            Increasing times, or one number for the end of 401 even ones. By default they run until a step has settled.

        Returns
        -------
        control.TimeResponseData
            Its `time` [s], and its `outputs` as deviations in SI units, by output, input and time. A single channel's
            go by time alone.

        Examples
        --------
        >>> channel = dpsctl.example("cooler").discretize(segments=4)["T_tube_out", "m_shell"]
        >>> response = channel.impulse_response(1000)
        >>> area = np.trapezoid(response.outputs, response.time)
        >>> print(f"{area:.1f}, {channel.dcgain():.1f}")  # the area under it is the steady gain
        -11.1, -11.1
        """
        if self.D.any():
            warn("the impulse passes straight through D at t = 0; that part is left out")
        times = responses.times(self._dynamics, t)
        elapsed = times - self._dynamics.dead_time
        values = self._realization.free_outputs(self.B, np.maximum(elapsed, 0)) * (elapsed >= 0)
        return responses.time_data(self._dynamics, times, values, "impulse")

    def to_control(self, pade: int | None = None) -> control.StateSpace:
        """The same system for python-control.

        Parameters
        ----------
        pade : int, optional
            The order of the Padé approximation that replaces each dead time; 0 drops them. Left unsaid, it is 6, with a
            warning if there is a dead time.

        Returns
        -------
        control.StateSpace
            Dense matrices with named signals and states, in deviations and SI units.

        Examples
        --------
        >>> system = dpsctl.example("cooler").discretize(segments=10, scheme="upwind").to_control()
        >>> system.nstates, system.output_labels
        (20, ['T_tube_out', 'T_shell_out'])
        """
        return python_control.to_control(self._dynamics, pade, lambda: self.state_labels)

    def to_pymor(self) -> LTIModel:
        """The same system for pyMOR, which must be installed. One with a dead time is refused.

        Returns
        -------
        pymor.models.iosys.LTIModel
            The same matrices, with A still sparse.

        Examples
        --------
        >>> dpsctl.example("cooler").discretize(segments=10, scheme="upwind").to_pymor().order
        20
        """
        if self._dynamics.dead_time:
            raise InputError("pyMOR has no dead time; reduce without keep_delay, or hand over A, B, C, D yourself")
        return self._realization.to_pymor()

    def _title(self) -> str:
        return "System" if type(self) is MatrixSystem else super()._title()

    def _headline(self) -> str:
        delay = f", and a delay of {self._dynamics.dead_time:.4g} s" if self._dynamics.dead_time else ""
        return counted(self.nstates, "state") + delay

    def __repr__(self) -> str:
        return f"<{self.nstates} states: {', '.join(self.output_labels)} from {', '.join(self.input_labels)}>"
