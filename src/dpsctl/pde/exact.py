"""What a PDE and its exact solution each provide."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import methodcaller
from typing import Protocol

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.numerics.eigen import DEFAULT_POLE_COUNT, slowest_of
from dpsctl.numerics.zeros import Characteristic, Zeros, require_countable, slowest_zeros
from dpsctl.pde.symbolic import Symbolic
from dpsctl.signals import Signal
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics
from dpsctl.systems.system import System


class PDE(Protocol):
    """A PDE as data, about its operating point."""

    @property
    def input_labels(self) -> Sequence[Signal]:
        """All inputs, in the order that users see."""

    @property
    def output_labels(self) -> Sequence[Signal]:
        """All outputs."""

    @property
    def inputs(self) -> dict[str, float]:
        """The steady value of each input."""

    @property
    def length(self) -> float:
        """The extent [m] of its axis."""


class Origin(Protocol):
    """What the plant behind a solution adds to it: meshes, which lie in a higher layer, and a way to rebuild it."""

    def mesh_poles(self, count: int) -> Array:
        """The eigenvalues [1/s] of a mesh that suits the `count` slowest poles."""

    def mesh(self, states: int) -> Realization:
        """The matrices of the finest mesh with at most this many `states`."""

    def mesh_fields(self, states: int) -> Fields | None:
        """The temperatures that its states stand for."""

    @property
    def solution(self) -> Callable[[], ExactSolution]:
        """Gives the solution itself."""

    @property
    def plant(self) -> System:
        """The plant as users hold it."""

    def input_density(self, label: str, unit: str) -> float:
        """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""

    def check_run(self, times: Array, inputs: Mapping[str, Array], start: object = None) -> None:
        """Warn if a run with these `inputs`, from this `start`, strays from where the properties were taken."""


class ExactSolution(Dynamics):
    """The exact linear system of a `pde`, and its steady state. Its poles are the zeros of an analytic function."""

    pde: PDE
    origin: Origin
    resolution = 0.0  # the least error of a model that can be measured against it, rounding apart
    lumping_error = 0.0  # of its PDE against the plant channel by channel, as a share of a channel's peak

    @abstractmethod
    def steady(self) -> tuple[dict[str, float], float]:
        """The steady outputs in SI units, and the duty [W]."""

    @abstractmethod
    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperature [K] of each field that stores heat, at `position` [m]."""

    @abstractmethod
    def constants(self) -> dict[str, float]:
        """The values of the symbolic constants."""

    @abstractmethod
    def symbolic(self) -> Symbolic:
        """The balances, the constants and an inner first-order block."""

    def pole_function(self) -> Characteristic | None:
        """The `characteristic`, valid as far left as its own poles can be sought. Without poles there is a warning."""
        return self.characteristic()

    @cached_property
    def system(self) -> Dynamics:
        """This solution with every output of its PDE."""
        return self

    @cached_property
    def operating_point(self) -> Mapping[str, float]:  # type: ignore[override]
        """The steady inputs and outputs."""
        outputs, _ = self.steady()
        return self.pde.inputs | outputs

    def poles(self, count: int | None) -> Array:
        """The `count` slowest poles [1/s], checked against the eigenvalues of a mesh."""
        count = count or DEFAULT_POLE_COUNT
        function = self.pole_function()
        if function is None:
            return NO_ROOTS
        zeros = self.slowest_zeros(function, require_countable(count, "poles"))
        if len(zeros.values) < count:
            warn(_shortfall(zeros, function.barrier))
        return zeros.values[slowest_of(zeros.values, count)]

    def slowest_zeros(self, function: Characteristic, count: int) -> Zeros:
        """At least the `count` slowest zeros of the `pole_function`, or as many as can be found."""
        return slowest_zeros(function, count, self.origin.mesh_poles(count))

    def realize(self, approximation: Approximation) -> Realization:
        """The matrices of a mesh."""
        if not approximation.states:
            raise InputError(
                "an exact plant has no matrices; put plant.discretize() in its place, "
                "or use reduce(system).to_control()"
            )
        return self.origin.mesh(approximation.states).channels(*(list(range(count)) for count in self.shape))

    def fields(self, approximation: Approximation) -> Fields | None:
        """Those of that mesh."""
        return self.origin.mesh_fields(approximation.states)

    def __reduce__(self) -> tuple[Callable[[Origin], ExactSolution], tuple[Origin]]:
        return methodcaller("solution"), (self.origin,)


def _shortfall(zeros: Zeros, barrier: float) -> str:
    """What is known when fewer poles were found than were asked for."""
    number = len(zeros.values)
    if not number:
        known = f"this plant has poles, but they all decay faster than {zeros.depth:.6g} 1/s"
    elif number == 1:
        known = f"this is the only pole that decays slower than {zeros.depth:.6g} 1/s"
    else:
        known = f"these {number} are all the poles that decay slower than {zeros.depth:.6g} 1/s"
    if zeros.at_barrier:
        return f"{known}. Infinitely many more pile up at a wall's own rate of {barrier:.6g} 1/s, where the list ends"
    return f"{known}. Beyond that rate the poles cannot be told apart in double precision, so the list ends there"
