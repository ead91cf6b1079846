"""A PDE on one mesh, as a linear system with a measured error."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.families import family_of
from dpsctl.discretize.mesh import TransportMesh
from dpsctl.errors import InputError, advice
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.steady import SteadyState
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.local import LocalPlant
from dpsctl.simulation.starts import MeshName
from dpsctl.statespace.realization import Realization
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.systems.finite import StateSpace

MAX_STATES = 2_000_000
MAX_ENTRIES = 40_000_000  # states times the size of a block


class Meshed(StateSpace):
    """The PDE of `solution` in `segments` of a `scheme` and a `degree`. Its error counts up to `bandwidth` [rad/s]."""

    def __init__(
        self, solution: ExactSolution, scheme: str, segments: int, degree: int, bandwidth: float | None = None
    ) -> None:
        self.solution, self.exact, self._given_bandwidth = solution, solution.system, bandwidth
        self._family = family_of(solution.pde)
        self.mesh = self._family.mesh(solution.pde, scheme, segments, degree)
        self._check_size()
        self.linearized = self._family.linearize(self.mesh)
        super().__init__(Realization(*self.linearized.matrices), self.exact.inputs, self.exact.outputs, like=self.exact)
        self.order, self.original = self.realization.order, self.exact
        self.caption = f"{scheme}, {self.order:,} states"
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

    @property
    def bandwidth(self) -> float:
        """The frequency [rad/s] up to which `error` is measured."""
        return self._given_bandwidth or default_bandwidth(self.exact)

    @cached_property
    def error(self) -> float:
        """The worst over channels of max |model - exact| / max |exact|, both up to `bandwidth`."""
        return ErrorMeasure(self.exact, self.bandwidth).error(self)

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

    @property
    def response_time(self) -> float:
        """The mean response time [s] of the plant's slowest channel."""
        return self.exact.time_scale

    def input_density(self, label: str, unit: str) -> float:
        """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""
        return self.solution.origin.input_density(label, unit)

    def profiles(self, states: Array, inputs: Array) -> dict[str, Array]:
        """Each field [K] for the nonlinear plant's `states` and `inputs`, which have one row for each time."""
        if not isinstance(self.mesh, TransportMesh):
            return {}
        pde, plant = self.mesh.pde, self.nonlinear
        position = np.linspace(0, pde.length, 21 if isinstance(pde, CrossFlowPDE) else 101)
        entering = np.array(plant.carried(list(inputs.T)))
        if isinstance(plant, LocalPlant):
            fields = plant.equations.profiles(states.T, entering, position)
        else:
            excess = self.mesh.profile(self.linearized.network, np.vstack([states.T, entering]), position)
            fields = {name: pde.reference + one for name, one in excess.items()}
        return {"position": position} | {name: np.moveaxis(one, -1, 0) for name, one in fields.items()}

    def __reduce__(self) -> tuple[type[Meshed], tuple[ExactSolution, str, int, int, float | None]]:
        return Meshed, (self.solution, self.mesh.scheme, self.mesh.segments, self.mesh.degree, self._given_bandwidth)
