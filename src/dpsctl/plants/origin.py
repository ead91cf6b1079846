"""The link from an exact solution back to the plant that it solves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

from dpsctl.arrays import Array
from dpsctl.pde.exact import ExactSolution
from dpsctl.plants.instruments import instruments_of
from dpsctl.plants.sides import key_density
from dpsctl.simulation.instruments import Instruments
from dpsctl.spec import Spec
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization
from dpsctl.systems.dynamics import Approximation
from dpsctl.systems.system import System


@dataclass(frozen=True)
class PlantOrigin:
    """The `Origin` of a `plant`'s solution. The schemes load on first use."""

    plant: System
    solution: Callable[[], ExactSolution]
    checks: Callable[[Array, Mapping[str, Array], object], None]

    @property
    def instruments(self) -> Instruments:
        """Those of the plant's case."""
        pde = self.solution().pde
        return instruments_of(cast(Spec, self.plant), pde.input_labels, pde.output_labels)

    def input_density(self, label: str, unit: str) -> float:
        """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""
        inputs = {str(one): one for one in self.solution().pde.input_labels}
        return key_density(cast(Spec, self.plant), inputs[label].key, unit)

    def check_run(self, times: Array, inputs: Mapping[str, Array], start: object = None) -> None:
        """Warn if a run with these `inputs`, from this `start`, strays from where the properties were taken."""
        self.checks(times, inputs, start)

    def mesh_poles(self, count: int) -> Array:
        """The eigenvalues [1/s] of a mesh that suits the `count` slowest poles."""
        from dpsctl.discretize.families import mesh_poles

        return mesh_poles(self.solution().pde, count)

    def mesh(self, states: int) -> Realization:
        """The matrices of the finest mesh with at most this many `states`."""
        from dpsctl.discretize.search import within_budget

        return within_budget(self.solution(), states).realization

    def mesh_fields(self, states: int) -> Fields | None:
        """The temperatures that its states stand for."""
        from dpsctl.discretize.search import within_budget

        return within_budget(self.solution(), states).fields(Approximation())
