"""A reduced model, and what is known about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.display.named_units import gain_unit
from dpsctl.display.tables import Quantity
from dpsctl.numerics.minimal import Matrices, Roots
from dpsctl.reduction.modes import Projection
from dpsctl.signals import signal_unit
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization
from dpsctl.systems.accuracy import ErrorMeasure
from dpsctl.systems.dynamics import NO_ROOTS, Approximation
from dpsctl.systems.finite import StateSpace
from dpsctl.systems.matrix_system import MatrixSystem

POOR_ERROR = 0.2


class Basis(NamedTuple):
    """The `shapes` of a model's states, one to a column, among those that the original has in this `approximation`."""

    shapes: Array
    approximation: Approximation


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a method hands back. `concession` says what was given up to be no worse than no model."""

    matrices: Matrices
    delay: float = 0.0
    hankel_values: Array | None = None
    bound: float | None = None
    gain: float | None = None
    time_constants: tuple[float, ...] | None = None
    concession: str = ""
    basis: Basis | None = None


class Reduction(StateSpace):
    """The `candidate` that a `method` made, as a system that is judged by the error `measure`."""

    def __init__(self, method: str, candidate: Candidate, measure: ErrorMeasure) -> None:
        original, realization = measure.exact, Realization(*candidate.matrices)
        roots = Roots(np.linalg.eigvals(realization.A.toarray()).astype(complex), NO_ROOTS)
        names = original.inputs, original.outputs
        super().__init__(realization, *names, dead_time=candidate.delay, roots=roots, like=original)
        self.method, self.candidate, self.measure, self.order = method, candidate, measure, realization.order
        self.original, self.caption = original, f"{method}, order {self.order}"

    @cached_property
    def error(self) -> float:
        """The worst over channels of max |reduced - original| / max |original|, both within the band."""
        error = self.measure.error(self, np.abs(self.known_poles.imag))
        return 1.0 if abs(error - 1) < 1e-12 else error  # that of a channel left at zero, but for rounding

    @property
    def stable(self) -> bool:
        """Whether every pole decays."""
        return bool((self.known_poles.real < 0).all())

    @property
    def keeps_dc_gain(self) -> bool:
        """Whether the steady-state gains are the original's."""
        gap = np.abs(self.transfer(np.zeros(1, complex))[..., 0] - self.measure.values[..., 0])
        return bool((gap <= 1e-7 * self.measure.peaks + 1e-3 * self.floors).all())

    @property
    def adds_instant_response(self) -> bool:
        """Whether it jumps after a step where the original does not."""
        jumps = self.measure.exact.jumps
        true = sum(size for time, size in jumps if abs(time - self.dead_time) <= 1e-9 * self.transit_time)
        return bool((np.abs(self.realization.D - true) > 1e-9 * self.measure.peaks).any())


class Reduced(MatrixSystem, Projection):
    """A low-order linear model, as `reduce` returns it: A, B, C and D, followed by the exact dead time `delay`.

    Attributes
    ----------
    method : str
        How it was made.
    order : int
        Its number of states.
    error : float
        The worst over channels of ``max |reduced - original| / max |original|``, both up to `bandwidth` and with any
        weight.
    bandwidth : float
        The frequency [rad/s] up to which `error` was measured.
    stable : bool
        Whether every pole decays.
    keeps_dc_gain : bool
        Whether the steady gains are the original's.
    adds_instant_response : bool
        Whether it jumps after a step where the original does not.
    hankel_values : array or None
        From the balanced methods: those of the system with its channels scaled to peaks near one.
        `dpsctl.hankel_values` gives those of the system as it is.
    bound : float or None
        From the balanced methods: a bound in the measure of `error`, which holds at every frequency against the
        state-space model that was balanced.
    basis : array or None
        From the projections: the mesh's states for each of this model's, one to a column. `profile` gives the
        temperatures.
    gain : float or None
        From "fopdt" and "sopdt": the steady gain, in the output's SI unit per the input's.
    time_constants : tuple or None
        From "fopdt" and "sopdt": the lags [s], largest first.
    time_constant : float or None
        The largest [s] of those.

    Examples
    --------
    >>> low = dpsctl.reduce(dpsctl.example("cooler")["T_tube_out", "m_shell"], 4, method="residualized")
    >>> print(low.order, f"{low.error:.1g}", low.stable, low.keeps_dc_gain)
    4 0.02 True True
    """

    _state_space: Reduction

    def __init__(self, reduction: Reduction) -> None:
        super().__init__(reduction)
        candidate = reduction.candidate
        self.method, self.order = reduction.method, reduction.order
        self.error, self.bandwidth = reduction.error, reduction.measure.bandwidth
        self.stable, self.keeps_dc_gain = reduction.stable, reduction.keeps_dc_gain
        self.adds_instant_response = reduction.adds_instant_response
        self.hankel_values, self.bound = candidate.hankel_values, candidate.bound
        self.gain, self.time_constants = candidate.gain, candidate.time_constants
        self.time_constant = self.time_constants[0] if self.time_constants else None
        self.basis = candidate.basis and candidate.basis.shapes.copy()

    @property
    def _approximation(self) -> Approximation:
        return cast(Basis, self._state_space.candidate.basis).approximation

    def _fields(self) -> Fields | None:
        return self._state_space.measure.exact.fields(self._approximation)

    def _beside_mesh(self) -> Iterable[tuple[Realization, Realization]]:
        return [(self._state_space.measure.exact.realize(self._approximation), self._realization)]

    def _contents(self) -> dict[str, object]:
        (input_, *_), (output, *_) = self._signals
        is_known = bool(signal_unit(input_) and signal_unit(output))
        leading = None if self.hankel_values is None else self.hankel_values[: self.order + 2]
        return {
            "gain": self.gain and Quantity(self.gain, gain_unit(output, input_) if is_known else ""),
            "time_constants": self.time_constants and Quantity(self.time_constants, "s"),
            **{name: getattr(self, name) for name in ("stable", "keeps_dc_gain", "adds_instant_response", "bound")},
            "first hankel_values": leading,
            **super()._contents(),
        }

    def _headline(self) -> str:
        model = self._dynamics.caption
        if self.time_constants:
            lags = ", ".join(f"{lag:.4g} s" for lag in self.time_constants)
            model += f", gain {self.gain:.4g}, time constant{'s' * (len(self.time_constants) > 1)} {lags}"
        if self._dynamics.dead_time:
            model += f" and a delay of {self._dynamics.dead_time:.4g} s"
        return f"{model}, error {self.error:.2g} up to {self.bandwidth:g} rad/s"

    def __repr__(self) -> str:
        return f"<Reduced: {self._headline()}>"
