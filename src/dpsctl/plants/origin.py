"""The link from an exact solution back to the plant that it solves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.local.balances import LocalProperties
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants.sides import key_density
from dpsctl.spec import Spec
from dpsctl.statespace.realization import Realization
from dpsctl.systems.system import System
from dpsctl.units import quietly, to_si


@dataclass(frozen=True)
class PlantOrigin:
    """The `Origin` of a `plant`'s solution. The schemes load on first use."""

    plant: System
    solution: Callable[[], ExactSolution]
    held: Callable[[], LocalProperties | None]  # gives what its mean properties stand for

    def input_density(self, label: str, unit: str) -> float:
        """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""
        inputs = {str(one): one for one in self.solution().pde.input_labels}
        return key_density(cast(Spec, self.plant), inputs[label].key, unit)

    def check_run(self, times: Array, inputs: Mapping[str, Array], start: object = None) -> None:
        """Warn if a run with these `inputs`, from this `start`, strays from where the properties were taken."""
        solution, held = self.solution(), self.held()
        if held and isinstance(solution, TransportSolution):
            from dpsctl.plants.doubt import run_cautions
            from dpsctl.simulation.results import end_of

            with quietly():  # the run has read it already
                uniform = None if start is None or end_of(start) else to_si(start, "K")
            for caution in run_cautions(solution, held, times, inputs, uniform):
                warn(caution)

    def mesh_poles(self, count: int) -> Array:
        """The eigenvalues [1/s] of a mesh that suits the `count` slowest poles."""
        from dpsctl.discretize.families import mesh_poles

        return mesh_poles(self.solution().pde, count)

    def mesh(self, states: int) -> Realization:
        """The matrices of the finest mesh with at most this many `states`."""
        from dpsctl.discretize.search import within_budget

        return within_budget(self.solution(), states).realization
