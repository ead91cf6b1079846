"""A plant at all its operating points, for a reduction over a range."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

from dpsctl.discretize.meshed import Discretized
from dpsctl.discretize.search import Meshing
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.network.solution import NetworkPDE
from dpsctl.reduction.ranged.family import Member
from dpsctl.signals import Signal
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import selection

_MEAN = "the mean fluid properties are held at those of the plant's own steady state"
_LOCAL = "the fluid properties at each point are held at those of the plant's own steady profile"


@dataclass(frozen=True)
class PlantFamily:
    """The `reduction.ranged.family.Family` of a plant, whose properties may be such that it `varies`.

    `moved` gives its exact system and its new cautions at other inputs, by their case keys.
    """

    meshing: Meshing
    moved: Callable[[Mapping[str, float]], tuple[Dynamics, dict[str, str]]]
    varies: bool
    rows: list[int]
    columns: list[int]

    @property
    def frozen(self) -> str:
        """What the plant lets follow the temperatures and a frozen mesh does not, in words. It is empty if nothing."""
        pde = self.meshing.solution.pde
        own = [unit.solution.pde for unit in pde.units.values()] if isinstance(pde, NetworkPDE) else [pde]
        if any(isinstance(one, LocalPDE) for one in own):
            return _LOCAL
        return _MEAN if self.varies else ""

    def mesh(self) -> Discretized:
        """The mesh of the plant's own runs."""
        return self.meshing.for_simulation()

    def member(self, inputs: Mapping[str, float]) -> Member:
        """The plant with these other steady `inputs`, by signal."""
        system, cautions = self.moved({cast(Signal, label).key: value for label, value in inputs.items()})
        return Member(selection(system, self.rows, self.columns), cautions)
