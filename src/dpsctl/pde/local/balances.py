"""The heat balances at each point, with properties that follow the temperature there.

A stream's unknown is its enthalpy, divided by one heat capacity so that it reads in kelvin. What a flow carries is
linear in it, and it stays smooth where the heat capacity has a peak.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.pde.local.links import Conditions, LinkLaw
from dpsctl.pde.transport import TransportPDE
from dpsctl.thermal.tables import Tabulated

_TEMPERATURE_STEP, _FLOW_STEP = 1e-3, 1e-5  # K, and a share, for slopes by differences


class Filling(NamedTuple):
    """The `fluid` of a stream, and its flow `area` [m²]. Without an area, the stream's mass is held as it is."""

    fluid: Tabulated
    area: float | None = None


class LocalProperties(NamedTuple):
    """What a PDE needs beside its fields and links: each stream's filling, and each film's perimeter [m].

    A film is known by the field that it belongs to, and the one that it faces.
    """

    fillings: Mapping[str, Filling]
    perimeters: Mapping[tuple[str, str], float]


@dataclass(frozen=True, eq=False)
class Holdup:
    """A stream's fluid. Its scaled enthalpy is zero at the `reference` [K], and `span` at `span` kelvins above it.

    `usual_mass` [kg/m] stands in where the filling has no area.
    """

    filling: Filling
    usual_mass: float
    reference: float
    span: float

    @cached_property
    def heat_capacity(self) -> float:
        """The heat capacity [J/(kg K)] that scales the enthalpy."""
        return self.filling.fluid.table("enthalpy_slope").mean(self.reference, self.reference + self.span)

    @cached_property
    def _at_reference(self) -> float:
        return float(self.filling.fluid.table("enthalpy_slope").integral(np.array(self.reference)))

    def enthalpy(self, temperature: Array) -> Array:
        """The scaled enthalpy [K] at `temperature` [K]."""
        integral = self.filling.fluid.table("enthalpy_slope").integral(temperature)
        return (integral - self._at_reference) / self.heat_capacity

    def temperature(self, enthalpy: Array) -> Array:
        """The temperature [K] at a scaled `enthalpy` [K]."""
        integral = np.asarray(enthalpy * self.heat_capacity + self._at_reference)
        return self.filling.fluid.table("enthalpy_slope").temperature_of(integral)

    def warming(self, temperature: Array) -> Array:
        """The rise in temperature with each kelvin of scaled enthalpy."""
        return self.heat_capacity / self.filling.fluid.get("enthalpy_slope", temperature)

    def mass(self, temperature: Array) -> Array:
        """The mass [kg/m] that the passage holds."""
        fluid, area = self.filling
        return area * fluid.get("density", temperature) if area else np.full(np.shape(temperature), self.usual_mass)

    def compaction(self, temperature: Array) -> Array:
        """The relative rise in that mass with each kelvin of scaled enthalpy [1/K]."""
        density = self.filling.fluid.table("density")
        return density.slope(temperature) / density(temperature) * self.warming(temperature)

    def stored(self, temperature: Array) -> Array:
        """The integral of the mass over the scaled enthalpy [kg K/m], whose gradient drives dispersion."""
        fluid, area = self.filling
        ends = fluid.table("heat_per_volume").integral(np.append(temperature, self.reference))
        return np.reshape((area or 0.0) * (ends[:-1] - ends[-1]) / self.heat_capacity, np.shape(temperature))


class Exchange(NamedTuple):
    """The `heat` [W/m] that each store gains by its links, with its slopes. The last axis runs over the points."""

    heat: Array
    by_temperature: Array  # [store, field]
    by_flow: Array  # [store, circuit]


class LocalBalances:
    """The fields and links of `pde`, with these local `properties`. Temperatures are [field, point], in kelvin."""

    def __init__(self, pde: TransportPDE, properties: LocalProperties) -> None:
        self.pde, self.properties = pde, properties
        self.reference, self.span = float(pde.temperatures.min()), float(np.ptp(pde.temperatures))
        self.holdups = {
            pde.index(one.name): Holdup(
                properties.fillings[one.name], one.capacity / one.heat_capacity, self.reference, self.span
            )
            for one in pde.streams
        }
        self.circuit_holdups = [self.holdups[field] for field in pde.circuit_fields]
        given = dict(zip([one.name for one in pde.streams], pde.temperatures[pde.routing.circuit_of], strict=True))
        given |= {one.name: one.temperature for one in pde.reservoirs}
        bulk = {field.name: np.full(2, given.get(field.name, self.reference)) for field in pde.fields}
        flows = self.flows_at(pde.flows, 2)
        self.laws = [LinkLaw(link, properties.perimeters, Conditions(flows, bulk, {})) for link in pde.links]

    def capacity_rates(self, flows: Array) -> Array:
        """The heat [W/K] that each stream carries with a kelvin of its enthalpy, at the circuits' `flows` [kg/s]."""
        return np.asarray(
            self.pde.routing.stream_flows(flows) * [holdup.heat_capacity for holdup in self.holdups.values()]
        )

    @cached_property
    def input_warmings(self) -> Array:
        """The `warming` of each temperature input."""
        fields = [*self.pde.circuit_fields, *range(len(self.pde.stores), len(self.pde.fields))]
        return np.array([self.warming(field, at) for field, at in zip(fields, self.pde.temperatures, strict=True)])

    def metered_heat_capacities(self, drop: float) -> tuple[float, float, float]:
        """Those [J/(kg K)] of the metered stream at its inlet and its outlet, and its mean over this `drop` [K]."""
        inlet = self.pde.circuits[self.pde.hottest].inlet
        table = self.circuit_holdups[self.pde.hottest].filling.fluid.table("enthalpy_slope")
        at_inlet, at_outlet = table(np.array([inlet, inlet - drop])).tolist()
        return at_inlet, at_outlet, table.mean(inlet, inlet - drop)

    def flows_at(self, flows: Array, count: int) -> dict[str, Array]:
        """The mass `flows` [kg/s] by circuit, at each of `count` points."""
        return {one.name: np.full(count, flow) for one, flow in zip(self.pde.circuits, flows, strict=True)}

    def entering(self, temperatures: Array) -> Array:
        """The temperature inputs [K] as the unknowns count them: an inlet as its enthalpy."""
        inlets = [one.enthalpy(inlet) for one, inlet in zip(self.circuit_holdups, temperatures, strict=False)]
        return np.array([*inlets, *(temperatures[len(inlets) :] - self.reference)])

    def temperature(self, field: int, unknown: Array) -> Array:
        """The temperature [K] of `field` for these values of its `unknown`."""
        return self.holdups[field].temperature(unknown) if field in self.holdups else unknown + self.reference

    def unknown(self, field: int, temperature: Array) -> Array:
        """The unknown of `field` at `temperature` [K]."""
        return self.holdups[field].enthalpy(temperature) if field in self.holdups else temperature - self.reference

    def warming(self, field: int, temperature: Array) -> Array:
        """The rise in the `temperature` [K] of `field` with its unknown."""
        return self.holdups[field].warming(temperature) if field in self.holdups else np.ones(np.shape(temperature))

    def temperatures(self, unknowns: Array, reservoirs: Array) -> Array:
        """All fields, from the `unknowns` of the stores and the temperatures [K] of the `reservoirs`."""
        stores = [self.temperature(field, values) for field, values in enumerate(unknowns)]
        return np.array([*stores, *(np.full(unknowns.shape[1], one) for one in reservoirs)])

    def warmings(self, temperatures: Array) -> Array:
        """The `warming` of every field."""
        return np.array([self.warming(field, values) for field, values in enumerate(temperatures)])

    def capacities(self, temperatures: Array) -> Array:
        """The heat [J/(m K)] that each store takes up with each kelvin of its unknown."""
        capacities = np.repeat(self.pde.capacities[:, None], temperatures.shape[1], axis=1)
        for field, holdup in self.holdups.items():
            capacities[field] = holdup.mass(temperatures[field]) * holdup.heat_capacity
        return capacities

    def heat(self, temperatures: Array, flows: Array) -> Array:
        """The heat [W/m] that each store gains by its links, at the mass `flows` [kg/s]."""
        heat, by_name = np.zeros(temperatures.shape), self.flows_at(flows, temperatures.shape[1])
        for law, (one, other) in zip(self.laws, self.pde.link_ends, strict=True):
            passed = law(temperatures[one], temperatures[other], by_name) * (temperatures[one] - temperatures[other])
            heat[one] -= passed
            heat[other] += passed
        return heat[: len(self.pde.stores)]

    def exchange(self, temperatures: Array, flows: Array, *, rough: bool = False) -> Exchange:
        """That heat with its slopes. `rough` ones are one-sided, and leave the flows out."""
        fields, count = temperatures.shape
        heat, by_temperature = np.zeros((fields, count)), np.zeros((fields, fields, count))
        by_flow = np.zeros((fields, len(flows), count))
        for law, (one, other) in zip(self.laws, self.pde.link_ends, strict=True):
            arguments = np.vstack([temperatures[[one, other]], np.outer(flows, np.ones(count))])
            conductance, slopes = self._slopes(law, arguments, rough)
            drop = temperatures[one] - temperatures[other]
            for field, sign in ((one, -1), (other, 1)):
                heat[field] += sign * conductance * drop
                by_temperature[field, one] += sign * (slopes[0] * drop + conductance)
                by_temperature[field, other] += sign * (slopes[1] * drop - conductance)
                by_flow[field] += sign * slopes[2:] * drop
        stores = len(self.pde.stores)
        return Exchange(heat[:stores], by_temperature[:stores], by_flow[:stores])

    def _slopes(self, law: LinkLaw, arguments: Array, rough: bool) -> tuple[Array, Array]:
        """A conductance and its slopes in its `arguments`: the temperatures of its two ends, then the flows."""
        names = [circuit.name for circuit in self.pde.circuits]
        read = law.ends_read + ([] if rough else [2 + names.index(name) for name in law.flows_read])
        steps = np.concatenate([[_TEMPERATURE_STEP] * 2, _FLOW_STEP * self.pde.flows])
        moves = np.diag(steps)[read]
        moves = np.vstack([np.zeros(len(steps)), moves, *([] if rough else [-moves])])
        one, other, *flows = (arguments[:, None] + moves.T[..., None]).reshape(len(steps), -1)
        values = law(one, other, dict(zip(names, flows, strict=True))).reshape(len(moves), -1)
        above, below = np.split(values[1:], [len(read)])
        slopes = np.zeros(arguments.shape)
        slopes[read] = (above - values[0] if rough else (above - below) / 2) / steps[read, None]
        return values[0], slopes
