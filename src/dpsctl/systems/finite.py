"""Systems with finitely many states, behind an exact dead time."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.eigen import MAX_DENSE, slowest_poles
from dpsctl.numerics.laplace import Jumps
from dpsctl.numerics.minimal import Roots, growing, lasting
from dpsctl.numerics.zeros import Characteristic
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization, connected, pade_delay
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics

_SMALL = 300  # states, up to which a dense exponential is quick
_STIFFEST = 1e6  # the fastest rate times the duration, past which that exponential loses digits


def polynomial_characteristic(poles: Array) -> Characteristic:
    """The polynomial with these roots."""
    return Characteristic(
        lambda s: np.log(s[:, None] - poles).sum(axis=1), 0.0, np.abs(poles.imag).max(initial=0.0) / 10
    )


def step_by_matrices(system: Dynamics, t: Array, rise: float) -> Array:
    """The step of a system without dead time: to rounding at evenly spaced times, and otherwise by inversion."""
    spacings = np.diff(t)
    even = spacings.size and np.allclose(spacings, spacings[0], rtol=1e-9, atol=0)
    if even and system.proper and not growing(system.cancelled_poles).any():
        realization = system.realize(Approximation())
        if realization.order <= _SMALL and np.abs(realization.A.data).max(initial=0) * t[-1] <= _STIFFEST:
            return realization.sampled_step(t, rise)
        if realization.order > _SMALL and not lasting(np.append(system.known_poles, system.cancelled_poles)).any():
            return realization.stable_step(t, rise)
    return system.inverted_step(t, rise)


class Finite(Dynamics):
    """A `realization` whose inputs all wait for the `dead_time` [s]. A negative one undoes a delay."""

    finite = lists_all_poles = True
    realization: Realization

    def __init__(self, inputs: list[str], outputs: list[str], dead_time: float, roots: Roots) -> None:
        self.inputs, self.outputs = inputs, outputs
        self.dead_time, self.transit_time = dead_time, abs(dead_time)
        self.has_dead_time = bool(dead_time)
        self.known_poles, self.known_zeros, self.cancelled_poles, self.moved_pole = roots

    @cached_property
    def delays(self) -> Array:
        """The dead time [s], in every channel."""
        return np.full(self.shape, self.dead_time)

    @cached_property
    def known_landmarks(self) -> Array:
        """The known poles and zeros, the dead time and the transit time."""
        times = np.abs([self.dead_time, self.transit_time])
        return np.concatenate([self.known_poles, self.known_zeros, -1 / times[times > 0]])

    def realize(self, approximation: Approximation) -> Realization:
        """The matrices, with a Padé approximation of the dead time in each input."""
        order = approximation.pade_order(self.dead_time) if self.dead_time else 0
        if not order:
            return self.realization
        outputs, inputs = self.shape
        parts = [pade_delay(self.dead_time, order)] * inputs + [self.realization]
        return connected(parts, np.roll(np.eye(2 * inputs + outputs), inputs, axis=0))

    def undelayed_step(self, t: Array, rise: float) -> Array:
        """The step from the matrices."""
        return step_by_matrices(self, t, rise)


class StateSpace(Finite):
    """A system that is given by its matrices. Without `roots` it is stable, and its poles are found when asked for.

    It takes its scales and its operating point from the system that it is `like`, which has the same signals.
    """

    whole: StateSpace | None = None  # the system with the same states, of which this is some channels

    def __init__(
        self,
        realization: Realization,
        inputs: list[str],
        outputs: list[str],
        *,
        dead_time: float = 0.0,
        roots: Roots | None = None,
        like: Dynamics | None = None,
    ) -> None:
        super().__init__(inputs, outputs, dead_time, roots or Roots(NO_ROOTS, NO_ROOTS))
        self.realization, self.caption = realization, f"{realization.order} states"
        self.lists_all_poles = realization.order <= MAX_DENSE
        self.is_model = like is not None
        if like is not None:
            self.named = like.named
            self.scalar, self.floors, self.operating_point = like.scalar, like.floors, like.operating_point
            self.transit_time = max(like.transit_time, dead_time)

    def transfer(self, s: Array) -> Array:
        """The values at `s` [1/s]."""
        values = self.realization.transfer(s)
        return values * np.exp(-self.dead_time * s) if self.dead_time else values

    def fields(self, approximation: Approximation) -> Fields | None:
        """Those of the `whole`."""
        return self.whole.fields(approximation) if self.whole else None

    def poles(self, count: int | None) -> Array:
        """The eigenvalues of A."""
        if self.known_poles.size == self.realization.order:
            return np.concatenate([self.known_poles, self.cancelled_poles])
        return slowest_poles(self.realization.A, count)

    def characteristic(self) -> Characteristic:
        """det(sI - A)."""
        if self.known_poles.size == self.realization.order:
            return polynomial_characteristic(self.known_poles)
        A, solver = self.realization.A, self.realization.solver
        highest = float(abs(A - A.T).sum(axis=0).max()) / 2  # Bendixson's bound on the imaginary parts
        return Characteristic(lambda s: np.array([solver.log_determinant(point) for point in s]), 0.0, highest / 10)

    def split_dead_time(self) -> tuple[float, Dynamics]:
        """The dead time [s], and the matrices alone."""
        if not self.dead_time:
            return 0.0, self
        roots = Roots(self.known_poles, self.known_zeros, self.cancelled_poles, self.moved_pole)
        return self.dead_time, StateSpace(self.realization, self.inputs, self.outputs, roots=roots, like=self)

    @cached_property
    def jumps(self) -> Jumps:
        """D, at the end of the dead time."""
        return [(self.dead_time, self.realization.D)]

    def undelayed_step(self, t: Array, rise: float) -> Array:
        """A model of a plant is stepped at any times. Other matrices may be unstable, or too stiff for that."""
        return self.realization.stable_step(t, rise) if self.is_model else super().undelayed_step(t, rise)
