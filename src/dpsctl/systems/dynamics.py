"""The linear system behind each public one: what the rest of the package may rely on, under plain names."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.frequency import corner_range, response_time, unwrapped_phase
from dpsctl.numerics.laplace import Jumps, StepTransform
from dpsctl.numerics.zeros import Characteristic
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization

NO_ROOTS: Array = np.zeros(0, complex)


class Approximation(NamedTuple):
    """How to give matrices to what has none.

    `pade_order` maps a dead time [s] to the order that replaces it; 0 drops it. A PDE gets about `states`
    states, and refuses 0.
    """

    pade_order: Callable[[float], int] = lambda _: 0
    states: int = 0


class Dynamics(ABC):
    """A transfer matrix between named signals, in deviations from a steady state and in SI units.

    A subclass gives `inputs`, `outputs`, `transfer` and `poles`. Everything else has a default that suits a
    stable system without delays. Arrays per channel are shaped (outputs, inputs).
    """

    inputs: list[str]
    outputs: list[str]
    scalar = False  # whether results drop their output and input axes
    named = True  # whether its signals have names that mean something
    caption = "exact"  # a few words for a legend
    is_model = False  # whether it approximates another system
    original: Dynamics | None = None  # that system, where it is known
    operating_point: Mapping[str, float] = {}  # the absolute steady value of each signal, where known

    finite = False  # whether it is made of matrices, polynomials and dead times alone
    has_dead_time = False
    proper = True  # whether it is known to stay bounded at high frequency, so that `jumps` can be worked out
    exact_when_tiny = False  # whether the response keeps its digits however far it falls below its peak
    transit_time = 0.0  # the longest transport time [s], which bounds how fast the phase turns

    lists_all_poles = False  # whether its poles are few enough to give them all
    known_poles = NO_ROOTS  # all that never decay, with an integrator's exactly zero, and any that ring
    cancelled_poles = NO_ROOTS  # poles that never decay, but that the transfer matrix does not show
    moved_pole = 0.0  # the size [1/s] of the largest pole that was taken for an integrator

    @abstractmethod
    def transfer(self, s: Array) -> Array:
        """The transfer matrix at a vector of complex `s` [1/s], shaped (outputs, inputs, len(s))."""

    @abstractmethod
    def poles(self, count: int | None) -> Array:
        """At least the `count` slowest poles [1/s], or as many as exist, in any order."""

    def characteristic(self) -> Characteristic:
        """An analytic function whose zeros are the poles, and whose product with the transfer matrix has none."""
        raise InputError("this system has no characteristic function, so its zeros and its loops' poles are unknown")

    def realize(self, approximation: Approximation) -> Realization:
        """A, B, C and D."""
        raise InputError("this system has no state-space form; use reduce(system, method='rational')")

    def fields(self, approximation: Approximation) -> Fields | None:
        """The temperatures that the states of `realize` stand for, if any do."""
        return None

    def split_dead_time(self) -> tuple[float, Dynamics]:
        """The dead time [s] that is a factor of its own, and the system without it."""
        return 0.0, self

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return len(self.outputs), len(self.inputs)

    @cached_property
    def delays(self) -> Array:
        """The time [s] before each channel can move at all."""
        return np.zeros(self.shape)

    @cached_property
    def jumps(self) -> Jumps:
        """The discontinuities of the step response."""
        return []

    @cached_property
    def instant_gain(self) -> Array:
        """The part of a step that passes at once."""
        at_once = (size for time, size in self.jumps if abs(time) <= 1e-9 * self.transit_time)
        return sum(at_once, np.zeros(self.shape))

    @cached_property
    def floors(self) -> Array:
        """The gain below which each channel counts as absent."""
        return np.full(self.shape, 1e-300)

    @cached_property
    def known_landmarks(self) -> Array:
        """The `landmarks` that need no look at the response."""
        times = np.array([self.transit_time, *self.delays.ravel(), *(time for time, _ in self.jumps)])
        return np.concatenate([self.known_poles, -1 / times[times > 0]])

    @cached_property
    def landmarks(self) -> Array:
        """Points of the s-plane [1/s] that set the scales: known poles and zeros, and -1/T for each known time T."""
        return np.append(self.known_landmarks, -1 / self.time_scale)

    def landmarks_of(self, rows: Array, columns: Array) -> Array:
        """The `landmarks`, with the response time of these outputs and inputs alone."""
        key = tuple(rows.tolist()), tuple(columns.tolist())
        if (len(rows), len(columns)) == self.shape:
            return self.landmarks
        if key not in self._time_scales:
            self._time_scales[key] = self._time_scale_of(rows, columns)
        return np.append(self.landmarks, -1 / self._time_scales[key])

    @cached_property
    def _time_scales(self) -> dict[tuple[tuple[int, ...], tuple[int, ...]], float]:
        return {}

    @property
    def corners(self) -> tuple[float, float]:
        """The lowest and the highest frequency [rad/s] at which the response is known to change."""
        return corner_range(self.landmarks)

    @cached_property
    def time_scale(self) -> float:
        """The mean response time [s] of the slowest channel."""
        return self._time_scale_of(*map(np.arange, self.shape))

    def _time_scale_of(self, rows: Array, columns: Array) -> float:
        chosen, integrators = np.ix_(rows, columns), int(np.count_nonzero(self.known_poles == 0))
        return response_time(
            lambda s: self.transfer(s)[chosen],
            self.known_landmarks,
            integrators,
            self.transit_time,
            self.floors[chosen],
        )

    def phase(self, omega: Array) -> Array:
        """The continuous phase [rad] at increasing `omega` [rad/s], up to a constant number of whole turns."""
        delays = self.delays[..., None]

        def undelayed(s: Array) -> Array:
            with np.errstate(invalid="ignore"):  # on a pole
                return np.asarray(self.transfer(s) * np.exp(delays * s))

        def noise(peaks: Array) -> Array:
            return np.full(self.shape, 1e-300) if self.exact_when_tiny else 1e-13 * peaks + 1e-6 * self.floors

        return np.asarray(unwrapped_phase(undelayed, omega, self.landmarks, self.transit_time, noise) - delays * omega)

    def require_causal(self, consequence: str) -> None:
        """Refuse a system that answers before its input, as a quotient of dead times may."""
        if self.delays.min() < -1e-9 * self.transit_time:
            raise InputError(
                f"this system answers {-self.delays.min():.4g} s before its input, so {consequence}; "
                "multiply it by a dead time of at least that"
            )

    def step(self, t: Array, rise: float = 0.0) -> Array:
        """The response to a unit step at the increasing times `t` [s], shaped (outputs, inputs, len(t)).

        With a `rise` [s] it is that to a unit ramp, and the times follow each other by `rise` from zero.
        """
        self.require_causal("it has no time response")
        dead_time, rest = self.split_dead_time()  # what follows a long dead time is resolved on its own scale
        started = t >= max(dead_time, (1 - 1e-9) * self.delays.min())
        values = np.zeros((*self.shape, len(t)))
        if started.any():
            values[..., started] = rest.undelayed_step(t[started] - dead_time, rise)
        return values

    def undelayed_step(self, t: Array, rise: float) -> Array:
        """As `step`, once the dead time is split off."""
        return self.inverted_step(t, rise)

    def inverted_step(self, t: Array, rise: float = 0.0, tolerance: float = 1e-4) -> Array:
        """The step response by Laplace inversion, to within `tolerance` of its peak."""
        slowest, fastest = self.corners
        if not self.proper:
            high, higher = (self._typical_gains(1e3 * multiple * fastest) for multiple in (1, 100))
            if not (higher <= 3 * high).all():
                raise InputError(
                    "the gain of this system grows without bound with frequency, so a step gives impulses; "
                    f"multiply it by a short lag, such as fopdt(1, {0.1 / slowest:.2g})"
                )
        transform = StepTransform(self.transfer, self.jumps, self.known_poles, self.floors, self.time_scale, fastest)
        return np.where(t < self.delays[..., None], 0.0, transform.response(t, rise, tolerance))

    def _typical_gains(self, omega: float) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.median(np.abs(self.transfer(1j * omega * np.geomspace(1, 2, 15))), axis=2))
