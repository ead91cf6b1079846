"""A PDE on one mesh, as a linear system with a measured error."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.families import family_of
from dpsctl.discretize.frozen import frozen_dynamics
from dpsctl.discretize.grid import GridMesh
from dpsctl.discretize.layers import GradedMesh
from dpsctl.discretize.mesh import LineMesh, TransportMesh
from dpsctl.errors import InputError, advice
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.local.nodal import Unsettled
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.steady import SteadyState
from dpsctl.pde.transport import TransportPDE
from dpsctl.signals import plain
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.instruments import Instrumented, Instruments
from dpsctl.simulation.local import LocalPlant
from dpsctl.simulation.nonlinear import Nonlinear
from dpsctl.simulation.starts import MeshName
from dpsctl.statespace.blocks import Block
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.systems.dynamics import Approximation
from dpsctl.systems.finite import StateSpace

_MOST_DOUBLINGS = 5
_HAIR = 1e-7  # of the length
MAX_STATES = 2_000_000
MAX_ENTRIES = 40_000_000  # states times the size of a block


class Discretized(StateSpace):
    """The plant of `solution` as the matrices of a `scheme`, with its error up to a `bandwidth` [rad/s]."""

    def __init__(self, solution: ExactSolution, matrices: Realization, scheme: str, bandwidth: float | None) -> None:
        self.solution, self.exact, self._given_bandwidth = solution, solution.system, bandwidth
        super().__init__(matrices, self.exact.inputs, self.exact.outputs, like=self.exact)
        self.scheme, self.order, self.original = scheme, matrices.order, self.exact
        self.caption = f"{scheme}, {self.order:,} states"

    @property
    def bandwidth(self) -> float:
        """The frequency [rad/s] up to which `error` is measured."""
        return self._given_bandwidth or default_bandwidth(self.exact)

    @cached_property
    def error(self) -> float:
        """The worst over channels of max |model - exact| / max |exact|, both up to `bandwidth`."""
        return ErrorMeasure(self.exact, self.bandwidth).error(self)

    @property
    def response_time(self) -> float:
        """The mean response time [s] of the plant's slowest channel."""
        return self.exact.time_scale

    @property
    def instruments(self) -> Instruments:
        """Those of the plant's case."""
        return cast(Instrumented, self.solution.origin).instruments

    def input_density(self, label: str, unit: str) -> float:
        """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""
        return self.solution.origin.input_density(label, unit)

    @abstractmethod
    def steady(self) -> SteadyState:
        """The steady state of this mesh."""

    @abstractmethod
    def resting(self, state: Array, inputs: Array) -> SteadyState:
        """The steady state in which the `nonlinear` plant has this `state` under these `inputs`."""

    @property
    @abstractmethod
    def block_count(self) -> int:
        """The number of its blocks."""

    @abstractmethod
    def block(self, place: int) -> Block:
        """The block at `place`."""

    @property
    @abstractmethod
    def nonlinear(self) -> Nonlinear[Bilinear]:
        """The nonlinear plant on this mesh."""

    @property
    @abstractmethod
    def mesh_name(self) -> MeshName:
        """What the states mean."""

    @abstractmethod
    def profiles(self, states: Array, inputs: Array) -> dict[str, Array]:
        """Each field [K] for the nonlinear plant's `states` and `inputs`, which have one row for each time."""

    @abstractmethod
    def like(self, other: MeshName) -> Discretized:
        """The same plant on that `other` mesh, if it can have it."""

    @abstractmethod
    def with_segments(self, segments: int) -> Discretized:
        """The same plant on so many `segments`, or on more if so few have no steady state."""

    @abstractmethod
    def states_with(self, segments: int) -> int:
        """The number of states that so many `segments` would make."""

    @abstractmethod
    def frozen(self) -> Discretized:
        """This, with any local properties held as they are in the steady state."""

    def for_runs(self) -> Discretized:
        """This, unless runs have a mesh of their own."""
        return self


class Meshed(Discretized):
    """The PDE of `solution` in `segments` of a `scheme` and a `degree`."""

    def __init__(
        self, solution: ExactSolution, scheme: str, segments: int, degree: int, bandwidth: float | None = None
    ) -> None:
        self._family = family_of(solution.pde)
        self.mesh = self._family.mesh(solution.pde, scheme, segments, degree)
        self._check_size()
        self.linearized = self._family.linearize(self.mesh)
        super().__init__(solution, Realization(*self.linearized.matrices), scheme, bandwidth)
        self.operating_point: Mapping[str, float] = solution.pde.inputs | self.linearized.outputs

    def _check_size(self) -> None:
        states, coupled = self.mesh.size
        limit = min(MAX_STATES, MAX_ENTRIES // coupled)
        if states > limit:
            raise InputError(
                f"makes {states:,} states, and the limit for blocks of this size is {limit:,}; use fewer segments, "
                f"or give {advice('tol=', '--tol')} to get the same accuracy from a few dozen states",
                "segments",
                self.mesh.segments,
            )

    def steady(self) -> SteadyState:
        """The steady state of this mesh."""
        pde, linear = self.solution.pde, self.linearized
        return SteadyState(pde.inputs, dict(linear.outputs), linear.duty, {}, pde.length, self.profile)

    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperature [K] of each field at `position` [m]. As a method, it pickles with this mesh."""
        return self.linearized.profile(position)

    def resting(self, state: Array, inputs: Array) -> SteadyState:
        """The steady state in which the `nonlinear` plant has this `state` under these `inputs`."""
        pde, plant = cast(TransportPDE, self.solution.pde), self.nonlinear
        given = dict(zip(plant.steady_inputs, inputs.tolist(), strict=True))
        outputs, hot = plant.outputs(state, inputs).tolist(), pde.hottest
        duty = pde.duty(inputs[hot] - outputs[hot]) * given[pde.flow_labels[hot]] / pde.flows[hot]
        profile = partial(self.resting_profile, state, inputs, pde.length)
        return SteadyState(given, dict(zip(plant.output_labels, outputs, strict=True)), duty, {}, pde.length, profile)

    def resting_profile(self, state: Array, inputs: Array, length: float, position: Array) -> dict[str, Array]:
        """The fields [K] of that steady state, at each `position` along this `length`."""
        return {name: one[0] for name, one in self.profiles_at(state[None], inputs[None], position / length).items()}

    @property
    def block_count(self) -> int:
        """The number of its blocks."""
        return len(self.linearized.network.run_at)

    def block(self, place: int) -> Block:
        """The block at `place`, with the flows as its last inputs."""
        joined = self.linearized
        block = joined.network.block(place)
        start, stop = joined.network.first_state[place : place + 2]
        return replace(
            block,
            B=np.hstack([block.B, joined.flow_columns[start:stop]]),
            D=np.hstack([block.D, np.zeros((len(block.D), len(joined.flow_labels)))]),
            input_labels=plain([*block.input_labels, *joined.flow_labels]),
        )

    @cached_property
    def nonlinear(self) -> Bilinear:
        """The nonlinear plant on this mesh."""
        return self._family.nonlinear(self.mesh)

    @property
    def mesh_name(self) -> MeshName:
        """What the states mean."""
        block = self.linearized.network.block(0)
        # What only dispersion passes on has other names with local properties, whose runs may go on from mean ones.
        signals = [label for label in block.input_labels if not label.startswith(("stored_", "gradient_"))]
        layout = f"{self.order} states: {', '.join(block.state_labels + signals)}"
        return MeshName(self.mesh.scheme, self.mesh.segments, self.mesh.degree, layout)

    def _remeshed(self, scheme: str, segments: int, degree: int) -> Meshed:
        return with_enough_segments(self.solution, scheme, segments, degree, self._given_bandwidth)

    def for_runs(self) -> Meshed:
        """This, or a graded mesh if its family has one."""
        return self._remeshed(GradedMesh.scheme, 1, self.mesh.degree) if self._family.graded else self

    def like(self, other: MeshName) -> Meshed:
        """The same plant on that `other` mesh, if it can have it."""
        is_possible = other.scheme in (*self._family.schemes, self.mesh.scheme) and not other.units
        return self._remeshed(*other[:3]) if is_possible and other[:3] != self.mesh_name[:3] else self

    def with_segments(self, segments: int) -> Meshed:
        """The same plant on so many `segments`, or on more if so few have no steady state."""
        return self._remeshed(self.mesh.scheme, segments, self.mesh.degree)

    def states_with(self, segments: int) -> int:
        """The number of states that so many `segments` would make."""
        return self._family.mesh(self.solution.pde, self.mesh.scheme, segments, self.mesh.degree).size.states

    def profiles(self, states: Array, inputs: Array) -> dict[str, Array]:
        """Each field [K] for the nonlinear plant's `states` and `inputs`, which have one row for each time."""
        if not isinstance(self.mesh, TransportMesh):
            return {}
        shares = profile_shares([self])
        return {"position": shares * self.mesh.pde.length} | self.profiles_at(states, inputs, shares)

    def fields(self, approximation: Approximation) -> Fields:
        """The temperatures that the linear model's states stand for."""
        return self.fields_at(profile_shares([self]))

    def fields_at(self, shares: Array) -> Fields:
        """Those at these `shares` of the way."""
        mesh, network, length = self.mesh, self.linearized.network, self.solution.pde.length
        # At an inlet itself a stream has its input's temperature, which is no state.
        inside = np.clip(shares, _HAIR, 1 - _HAIR) * length

        def changes(states: Array) -> dict[str, Array]:
            return mesh.profile(network, np.pad(states, [(0, len(network.inputs)), (0, 0)]), inside)

        unit = "" if isinstance(mesh, GridMesh) else "m"
        return Fields(shares * length, unit, self.profile(inside), changes, mesh.capacities(network))

    def frozen(self) -> Meshed:
        """This, with any local properties held as they are in the steady state."""
        if not isinstance(self.solution.pde, LocalPDE):
            return self
        return FrozenMeshed(self.solution, self.mesh.scheme, self.mesh.segments, self.mesh.degree)

    def profiles_at(self, states: Array, inputs: Array, shares: Array) -> dict[str, Array]:
        """Those of `profiles`, at these `shares` of the way."""
        assert isinstance(self.mesh, TransportMesh)
        pde, plant, position = self.mesh.pde, self.nonlinear, shares * self.mesh.pde.length
        entering = np.array(plant.carried(list(inputs.T)))
        if isinstance(plant, LocalPlant):
            fields = plant.equations.profiles(states.T, entering, position)
        else:
            excess = self.mesh.profile(self.linearized.network, np.vstack([states.T, entering]), position)
            fields = {name: pde.reference + one for name, one in excess.items()}
        return {name: np.moveaxis(one, -1, 0) for name, one in fields.items()}

    def __reduce__(self) -> tuple[type[Meshed], tuple[ExactSolution, str, int, int, float | None]]:
        mesh = self.mesh
        return type(self), (self.solution, mesh.scheme, mesh.segments, mesh.degree, self._given_bandwidth)


class FrozenMeshed(Meshed):
    """A tube whose nonlinear equations hold each point's steady properties, so that only the flows scale them."""

    @cached_property
    def nonlinear(self) -> Bilinear:
        """Those equations."""
        return frozen_dynamics(cast(LineMesh, self.mesh))


def profile_shares(meshes: Iterable[Meshed]) -> Array:
    """The shares of the way at which the profiles of these `meshes` are read. A plane has their square."""
    return np.linspace(0, 1, 21 if any(isinstance(one.mesh, GridMesh) for one in meshes) else 101)


def with_enough_segments(
    solution: ExactSolution, scheme: str, segments: int, degree: int, bandwidth: float | None = None
) -> Meshed:
    """The model on these `segments`, or on more if so few have no steady state with local properties."""
    for doublings in range(_MOST_DOUBLINGS):
        with suppress(Unsettled):
            return Meshed(solution, scheme, segments * 2**doublings, degree, bandwidth)
    return Meshed(solution, scheme, segments * 2**_MOST_DOUBLINGS, degree, bandwidth)
