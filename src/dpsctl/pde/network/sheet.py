"""A flow sheet at its flows, and the heat balances of its mixers and tanks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.network.flows import MassBalance, blends
from dpsctl.pde.network.layout import PUMP, SOURCE, SPLITTER, TANK, Layout, Node
from dpsctl.signals import Role, Signal
from dpsctl.thermal.fluids import Medium
from dpsctl.thermal.tables import Tabulated

# A plant needs a flow. A side that has none is solved at this share of its circuit's, and its inlet then left out.
TRICKLE = 1e-6
_COMPLEX_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class CircuitFluid:
    """The `medium` in some connected streams, which the table `origin` gives.

    Its properties are `held` in mixers and tanks if it goes round through an exchanger that holds them. Otherwise the
    heat that a small change carries would grow or shrink on each round.
    """

    medium: Medium
    origin: str
    held: bool
    has_pressure: bool

    @cached_property
    def tables(self) -> Tabulated:
        """Its properties against its temperature."""
        return Tabulated(self.medium)

    @cached_property
    def _constant(self) -> float | None:
        varies = self.medium.varies("heat_capacity")
        return None if varies else self.medium.get("heat_capacity", self.medium.temperature)

    def heat_capacity(self, one: float, other: float) -> float:
        """The change in enthalpy between two temperatures [K], over their difference [J/(kg K)]."""
        return self._constant or self.tables.table("enthalpy_slope").mean(one, other)


class Inflow(NamedTuple):
    """The heat capacities [J/(kg K)] of what flows into a mixer or a tank.

    The `mean` one reaches from its own temperature to that of the mixture. A small change of the former counts with the
    `entering` one, and of the latter with the `leaving` one.
    """

    mean: float
    entering: float
    leaving: float


@dataclass(frozen=True, eq=False)
class FlowSheet:
    """A `layout` with its mass `balance`, a fluid for each circuit, and the `volumes` [m³] of the tanks.

    The `inputs` are the steady values of its sources, pumps, splitters and tanks.
    """

    layout: Layout
    balance: MassBalance
    fluids: Sequence[CircuitFluid]
    volumes: Mapping[str, float]
    inputs: Mapping[str, float]

    def fluid(self, stream: int) -> CircuitFluid:
        """What flows in this `stream`."""
        return self.fluids[self.layout.circuit_of[stream]]

    def at(self, inputs: Mapping[str, float]) -> FlowSheet:
        """The same at other `inputs`. What counts as no flow stays as it is."""
        moved = replace(self, inputs=inputs)
        vars(moved)["usual_flows"] = self.usual_flows
        return moved

    @cached_property
    def flow_inputs(self) -> list[Signal]:
        """The inputs that set the flows."""
        return [one for one in cast(Sequence[Signal], self.inputs) if one.role in (Role.FLOW, Role.SHARE)]

    @cached_property
    def usual_flows(self) -> Array:
        """For each stream, the largest flow [kg/s] that is given in its circuit."""
        largest, circuit_of = np.zeros(len(self.fluids)), self.layout.circuit_of
        for node in self.layout.of(SOURCE, PUMP):
            circuit = circuit_of[node.outlets[0]]
            largest[circuit] = max(largest[circuit], self.inputs.get(node.flow_signal, 0.0))
        return np.asarray(largest[circuit_of])

    @cached_property
    def flows(self) -> Array:
        """The flow [kg/s] of each stream."""
        flows = np.array(self.balance.flows(self.inputs))
        for node in self.layout.of(SPLITTER, SOURCE):
            for stream in node.outlets:
                if flows[stream] < -1e-12 * self.usual_flows[stream]:
                    raise InputError(
                        f"{self.layout.named([stream])} would have to run backwards, at {-flows[stream]:.4g} kg/s, "
                        "since the pumps draw more than arrives; lower a pump's flow, or raise a source's"
                    )
        return np.where(flows > 1e-12 * self.usual_flows, flows, 0.0)

    @cached_property
    def dry(self) -> set[int]:
        """The streams with no flow to speak of."""
        return set(np.flatnonzero(self.flows < TRICKLE * self.usual_flows).tolist())

    @cached_property
    def wetted_flows(self) -> Array:
        """The flows [kg/s], with a trickle in each dry stream."""
        return np.asarray(np.maximum(self.flows, TRICKLE * self.usual_flows))

    @cached_property
    def blends(self) -> list[dict[int, float]]:
        """For each stream, the shares of its mass by the stream of a source, a tank or a plant that they come from."""
        return blends(self.layout, self.flows.tolist(), self.dry)

    @cached_property
    def slopes(self) -> tuple[list[Array], list[dict[int, Array]]]:
        """The derivatives of the `flows` and of the `blends`, each an array over the `flow_inputs`."""
        values = np.array([self.inputs[name] for name in self.flow_inputs])
        sizes = np.where([name.role is Role.FLOW for name in self.flow_inputs], values, 1.0)
        moved = values[:, None] + 1j * _COMPLEX_STEP * np.eye(len(values))
        flows = self.balance.flows(dict(zip(self.flow_inputs, moved, strict=True)))

        def slope(value: Array | float) -> Array:
            """What cancels but for rounding is zero, so that it makes no channel."""
            found = np.broadcast_to(value, values.shape)
            is_felt = np.abs(found.imag) * sizes > 1e-13 * _COMPLEX_STEP * np.abs(found.real)
            return np.where(is_felt, found.imag / _COMPLEX_STEP, 0.0)

        of_blends = blends(self.layout, flows, self.dry)
        return list(map(slope, flows)), [{origin: slope(share) for origin, share in one.items()} for one in of_blends]

    def inflow(self, origin: int, stream: int, temperatures: Array) -> Inflow:
        """Of the fluid from `origin` that joins `stream`, where the streams have these `temperatures` [K]."""
        fluid, entering, mixed = self.fluid(stream), float(temperatures[origin]), float(temperatures[stream])
        mean = fluid.heat_capacity(entering, mixed)
        if fluid.held:
            return Inflow(mean, mean, mean)
        return Inflow(mean, fluid.heat_capacity(entering, entering), fluid.heat_capacity(mixed, mixed))

    def mixture(self, stream: int, temperatures: Array) -> dict[int, tuple[float, float]]:
        """By origin, the gain of a stream's temperature on the origin's, and on the origin's share over their gap."""
        shares = self.blends[stream]
        if len(shares) == 1:
            return dict.fromkeys(shares, (1.0, 0.0))
        inflows = {origin: self.inflow(origin, stream, temperatures) for origin in shares}
        leaving = sum(share * inflows[origin].leaving for origin, share in shares.items())
        return {
            origin: (shares[origin] * inflow.entering / leaving, inflow.mean / leaving)
            for origin, inflow in inflows.items()
        }

    @cached_property
    def tanks(self) -> list[Node]:
        """The tanks, of which none is heated while nothing flows through it."""
        tanks = self.layout.of(TANK)
        for tank in tanks:
            if tank.inlets[0] in self.dry and (heat := self.inputs[tank.heat_signal]):
                problem = "has nowhere to go, since nothing flows through the tank; set it to 0, or open that branch"
                raise InputError(problem, tank.heat_signal.key, heat)
        return tanks

    def tank_mass(self, tank: Node, temperature: float) -> float:
        """What a `tank` holds [kg]. Only the dynamics need the density."""
        return self.volumes[tank.unit] * (self.fluid(tank.inlets[0]).medium.find("density", temperature) or 1e3)
