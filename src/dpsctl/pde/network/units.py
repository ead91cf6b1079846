"""A plant and a tank as parts of a flow sheet's linear system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.laplace import Jumps
from dpsctl.numerics.minimal import Roots
from dpsctl.numerics.zeros import Characteristic, Zeros, slowest_zeros
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.fields import Link, Solid, conductance_at
from dpsctl.pde.network.layout import Node
from dpsctl.pde.network.sheet import FlowSheet
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.signals import Role, Signal
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics
from dpsctl.systems.finite import StateSpace

_FAR_LONGER = 30


def within(unit: str, label: str) -> str:
    """A unit's signal as a network names it, with the unit after its first word: T_tube_out as T_cooler_tube_out."""
    first, _, rest = label.partition("_")
    name = "_".join(filter(None, [first, unit, rest]))
    if not isinstance(label, Signal):
        return name
    return Signal(name, label.unit, label.role, label.key and f"unit.{unit}.{label.key}")


class UnitSystem(Dynamics):
    """The `solution` of the plant that is the unit `name`. Its sides are `dry` or not, in the order of its circuits.

    The fluid in a dry side stores heat as a wall does. Its trickle sets no time scale, and its inlet moves nothing.
    """

    def __init__(self, name: str, solution: TransportSolution, dry: Sequence[bool]) -> None:
        self.name, self.solution, self.dry, self._whole = name, solution, list(dry), solution.system
        self.inputs, self.outputs = self._whole.inputs, self._whole.outputs
        # The inlets are the first inputs.
        self._felt = ~np.pad(self.dry, (0, len(self.inputs) - len(self.dry)))

    def __reduce__(self) -> tuple[type[UnitSystem], tuple[str, TransportSolution, list[bool]]]:
        return UnitSystem, (self.name, self.solution, self.dry)

    @cached_property
    def transit_time(self) -> float:  # type: ignore[override]
        """That of the sides that flow [s]. Nothing reaches the end of one that takes far longer than any response."""
        pde = self.solution.pde
        times = pde.routing.longest(pde.residences)[~np.array(self.dry)]
        if any(self.dry):
            return float(times.sum())
        if times.max() < _FAR_LONGER * times.min():
            return self.solution.transit_time
        return min(self.solution.transit_time, _FAR_LONGER * self.solution.time_scale)

    @property
    def is_inert(self) -> bool:
        """Whether nothing can change it, since nothing flows through it and it has no surroundings."""
        return all(self.dry) and not self.solution.pde.reservoirs

    def transfer(self, s: Array) -> Array:
        """The transfer matrix at `s` [1/s]."""
        return np.where(self._felt[:, None], self._whole.transfer(s), 0)

    @cached_property
    def delays(self) -> Array:
        """The time [s] before each channel can move at all."""
        return np.asarray(np.minimum(self._whole.delays, self.transit_time) * self._felt)

    @cached_property
    def jumps(self) -> Jumps:
        """The discontinuities of the step response."""
        felt = ((time, size * self._felt) for time, size in self._whole.jumps)
        return [(time, size) for time, size in felt if size.any()]

    @cached_property
    def floors(self) -> Array:
        """The gains that are lost in rounding."""
        return self._whole.floors

    @cached_property
    def _flowing(self) -> TransportSolution | None:
        """The solution with each dry side as a solid, if heat can come back in that to where it has been."""
        pde = self.solution.pde
        if not any(self.dry):
            return self.solution if self.solution.feedback_part() else None
        if all(self.dry) or isinstance(pde, CrossFlowPDE):
            return None
        fields = [
            Solid(name=one.name, capacity=one.capacity) if self._is_still(one.name) else one for one in pde.stores
        ]
        flows = {circuit.name: circuit.flow for circuit in pde.circuits}
        links = [Link(between=link.between, conductance=conductance_at(link, flows)) for link in pde.links]
        flowing = TubeSolution(TransportPDE(pde.length, [*fields, *pde.reservoirs], links))
        return flowing if flowing.feedback_part() else None

    def _is_still(self, field: str) -> bool:
        """Whether the store of this name is a solid or a dry stream."""
        pde = self.solution.pde
        names = [stream.name for stream in pde.streams]
        return field not in names or self.dry[pde.routing.circuit_of[names.index(field)]]

    def characteristic(self) -> Characteristic:
        """The function whose zeros are the poles. It holds to just short of the rate of a wall or a dry side."""
        if not any(self.dry):
            return self.solution.characteristic()
        if self._flowing:
            return self._flowing.characteristic()
        pde = self.solution.pde
        still = [index for index, field in enumerate(pde.stores) if self._is_still(field.name)]
        rate = float(np.min(-np.linalg.eigvals(pde.rates.exchange[np.ix_(still, still)]).real))
        function = replace(self.solution.characteristic(), log=np.zeros_like, barrier=0.98 * rate)
        return replace(function, slow=1 / self.transit_time if self.transit_time else rate)

    def slowest_poles(self, count: int) -> Zeros:
        """At least the `count` slowest poles, or as many as can be found."""
        function = self._flowing.pole_function() if self._flowing else None
        if function is None:
            return Zeros(NO_ROOTS, np.inf, False)
        if any(self.dry):
            return slowest_zeros(function, count, NO_ROOTS)
        return self.solution.slowest_zeros(function, count)

    def poles(self, count: int | None) -> Array:
        """Those that `slowest_poles` finds."""
        return self.slowest_poles(count or 1).values

    def realize(self, approximation: Approximation) -> Realization:
        """The matrices of a mesh."""
        return self._whole.realize(approximation)

    def fields(self, approximation: Approximation) -> Fields | None:
        """Those of that mesh, as UNIT.FIELD."""
        own = self.solution.fields(approximation)
        return own and own.in_unit(self.name)


def tank_system(sheet: FlowSheet, tank: Node, temperatures: Array) -> StateSpace:
    """A stirred `tank` about the steady `temperatures` [K] of the streams. Its inputs are its inlet, flow and heat."""
    (inlet,), (outlet,) = tank.inlets, tank.outlets
    inflow, flow = sheet.inflow(inlet, outlet, temperatures), sheet.wetted_flows[outlet]
    mass = sheet.tank_mass(tank, temperatures[outlet])
    heats = [
        flow * inflow.entering * (outlet not in sheet.dry),
        inflow.mean * -np.diff(temperatures[[inlet, outlet]])[0],
        1,
    ]
    matrices = Realization([[-flow / mass]], np.array([heats]) / (mass * inflow.leaving), [[1.0]], np.zeros((1, 3)))
    inputs = [f"T_{tank.unit}_in", f"m_{tank.unit}", tank.heat_signal]
    outputs: list[str] = [Signal(f"T_{tank.unit}_out", "K", Role.OUTLET)]
    return StateSpace(matrices, inputs, outputs, roots=Roots(np.array([-flow / mass + 0j]), NO_ROOTS))
