"""The nonlinear network: its plants' equations and its tanks', and the streams between them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array
from dpsctl.discretize.local_dynamics import FAR, knots_of
from dpsctl.pde.network.flows import blends
from dpsctl.pde.network.layout import SOURCE, Node
from dpsctl.pde.network.sheet import CircuitFluid
from dpsctl.pde.network.solution import NetworkSolution
from dpsctl.pde.network.steady import Response, ports_of, settled
from dpsctl.pde.network.units import within
from dpsctl.signals import Role
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.lookup import Lookup, V
from dpsctl.simulation.plumbed import Fed, Plumbed, Port

# Shares of a circuit's usual flow: the least that a mixer counts, the least at rest, and the least scale of a table.
_IN_MIXERS, _AT_REST, _IN_TABLES = 1e-12, 1e-9, 0.01
_NUDGE = 0.1  # K, for the gains of a mesh


def network_dynamics(solution: NetworkSolution, plants: Mapping[str, Bilinear]) -> Plumbed:
    """The network with these equations for its `plants`. Those with local properties must have like meshes."""
    plumbing = _Plumbing(solution, plants)
    return Plumbed(plumbing.parts, plumbing)


def _tank(mass: float, temperature: float, heat_capacity: float) -> Bilinear:
    """dT/dt = flow/`mass` (inlet - T) + warming. The state counts from the steady `temperature` [K]."""
    return Bilinear(
        terms=[sparse.csr_array([[-1.0, 1.0, 0.0]]), sparse.csr_array([[0.0, 0.0, 1.0]])],
        weights=lambda flows: np.array([flows[0] / mass, 1.0]),
        scaling=[2],
        additive=[0, 1],
        reference=np.array([temperature, 0.0]),
        readout=sparse.csr_array([[1.0, 0.0, 0.0]]),
        offset=np.array([temperature]),
        steady_state=np.zeros(1),
        steady_inputs={"inlet": temperature, "warming": 0.0, "flow": 1.0},
        output_labels=["outlet"],
        transit=np.zeros(0),
        uniform=lambda at: np.array([at - temperature]),
        capacities=np.array([mass * heat_capacity]),
    )


class _Curves(NamedTuple):
    """A fluid's `enthalpy` [J/kg] and the reciprocal of its heat capacity [m³ K/J] by temperature, and the inverse."""

    enthalpy: Lookup
    per_capacity: Lookup
    temperature: Lookup

    @classmethod
    def of(cls, fluid: CircuitFluid, coldest: float, hottest: float) -> _Curves:
        """Beyond its range, the fluid keeps its last properties."""
        has_density = fluid.medium.find("density", coldest) is not None  # which only a tank needs
        knots = knots_of(fluid.tables, coldest, hottest, with_density=has_density)
        inside, table = knots[1:-1], fluid.tables.table("enthalpy_slope")
        within_range = table.integral(inside)
        ends = within_range[[0, -1]] + np.array([-FAR, FAR]) * table(inside[[0, -1]])
        enthalpy = np.insert(within_range, [0, len(inside)], ends)
        density = fluid.tables.get("density", inside) if has_density else np.nan
        per_capacity = np.pad(1 / (table(inside) * density), 1, "edge")
        return cls(Lookup(knots, enthalpy), Lookup(knots, per_capacity), Lookup(enthalpy, knots))


class _Plumbing:
    """The `simulation.plumbed.Plumbing` of a network. Its parts are the `plants`, then the tanks."""

    def __init__(self, solution: NetworkSolution, plants: Mapping[str, Bilinear]) -> None:
        self._pde, self._sheet, self._plants = solution.pde, solution.pde.sheet, plants
        pde, sheet = self._pde, self._sheet
        self.steady_inputs, self.output_labels = pde.inputs, list[str](pde.output_labels)
        self.additive = [place for place, label in enumerate(pde.input_labels) if label.unit == "K"]
        self._masses = {tank: sheet.tank_mass(tank, pde.temperatures[tank.outlets[0]]) for tank in sheet.tanks}
        tanks = []
        for tank, mass in self._masses.items():
            temperature = pde.temperatures[tank.outlets[0]]
            tanks.append(_tank(mass, temperature, sheet.fluid(tank.outlets[0]).heat_capacity(temperature, temperature)))
        # The stepper needs a state, so a network without any gets a tank that nothing reaches.
        self.parts = [*plants.values(), *tanks] or [_tank(1.0, pde.temperatures[0], 1.0)]
        self._ports = [ports_of(sheet, name) for name in plants] + [(one.inlets, one.outlets) for one in sheet.tanks]
        self._outlet_of = {
            stream: (part, row) for part, (_, outlets) in enumerate(self._ports) for row, stream in enumerate(outlets)
        }
        self.heated: Sequence[Port] = [self._outlet_of[tank.outlets[0]] for tank in sheet.tanks]
        widest = np.maximum(sheet.flows, _IN_TABLES * sheet.usual_flows)
        self.widest_flows: Sequence[Array] = [widest[list(inlets)] for inlets, _ in self._ports] or [np.ones(1)]
        self._curves: dict[CircuitFluid, _Curves] = {}
        self.scales = self._scales()

    def _scales(self) -> tuple[Array, Array]:
        """For each input and each output, a change that matters as much as a kelvin."""
        pde, rates = self._pde, self._pde.capacity_rates
        by_input: dict[str, float] = {tank.heat_signal: rates[tank.inlets[0]] for tank in self._sheet.tanks}
        for label in self._sheet.flow_inputs:
            by_input[label] = (pde.inputs[label] if label.role is Role.FLOW else 1.0) / 100
        of_outputs = [rates.min() if label.role is Role.DUTY else 1.0 for label in pde.output_labels]
        return np.array([by_input.get(label, 1.0) for label in pde.input_labels]), np.array(of_outputs)

    def _curves_of(self, stream: int) -> _Curves:
        fluid, temperatures = self._sheet.fluid(stream), self._pde.temperatures
        if fluid not in self._curves:
            self._curves[fluid] = _Curves.of(fluid, temperatures.min(), temperatures.max())
        return self._curves[fluid]

    def feed(self, inputs: Sequence[V], outlets: Sequence[Sequence[V]]) -> Fed[V]:
        """What each part is fed."""
        sheet, given, zero = self._sheet, dict(zip(self.steady_inputs, inputs, strict=True)), inputs[0] * 0.0
        flows = [zero + flow for flow in sheet.balance.flows(given)]
        wetted = [one.clip(_IN_MIXERS * usual, math.inf) for one, usual in zip(flows, sheet.usual_flows, strict=True)]
        shares = [{origin: zero + share for origin, share in one.items()} for one in blends(sheet.layout, wetted)]
        origins = {node.outlets[0]: given[node.inlet_signal] for node in sheet.layout.of(SOURCE)}
        origins |= {stream: outlets[part][row] for stream, (part, row) in self._outlet_of.items()}
        temperatures = [self._mixed(stream, blend, origins) for stream, blend in enumerate(shares)]

        fed = [self._plant_inputs(name, given, temperatures, flows) for name in self._plants]
        for tank in sheet.tanks:
            (inlet,), (outlet,) = tank.inlets, tank.outlets
            ends = temperatures[inlet], temperatures[outlet]
            fed.append([ends[0], self._warming(tank, *ends, wetted[inlet], given[tank.heat_signal]), flows[inlet]])
        passed: list[tuple[Port, Port, V]] = [
            ((part, place), self._outlet_of[origin], share)
            for part, (inlets, _) in enumerate(self._ports)
            for place, inlet in enumerate(inlets)
            for origin, share in shares[inlet].items()
            if origin in self._outlet_of
        ]
        return Fed(fed or [[outlets[0][0], zero, zero]], temperatures, passed)

    def _mixed(self, stream: int, shares: Mapping[int, V], origins: Mapping[int, V]) -> V:
        """The temperature [K] of a stream with these `shares` of the `origins`."""
        if len(shares) == 1:
            return origins[next(iter(shares))]
        if not self._sheet.fluid(stream).held:
            enthalpy, _, temperature = self._curves_of(stream)
            return temperature(_total([share * enthalpy(origins[origin]) for origin, share in shares.items()]))
        capacities = {origin: self._sheet.inflow(origin, stream, self._pde.temperatures).mean for origin in shares}
        heat = _total([share * origins[origin] * capacities[origin] for origin, share in shares.items()])
        mixed: V = heat / _total([share * capacities[origin] for origin, share in shares.items()])
        return mixed

    def _warming(self, tank: Node, inlet: V, temperature: V, flow: V, heat: V) -> V:
        """What a tank's temperature gains [K/s], beside the change of a fluid of constant properties."""
        (entering,), (leaving,), mass = tank.inlets, tank.outlets, self._masses[tank]
        if self._sheet.fluid(leaving).held:
            return heat * (1 / (mass * self._sheet.inflow(entering, leaving, self._pde.temperatures).mean))
        enthalpy, per_capacity, _ = self._curves_of(leaving)
        gained = flow * (enthalpy(inlet) - enthalpy(temperature)) + heat
        rate = gained * per_capacity(temperature) * (1 / self._sheet.volumes[tank.unit])
        excess: V = rate - flow * (inlet - temperature) * (1 / mass)
        return excess

    def _plant_inputs(
        self, name: str, given: Mapping[str, V], temperatures: Sequence[V], flows: Sequence[V]
    ) -> list[V]:
        own, (inlets, _) = self._pde.units[name].solution.pde, ports_of(self._sheet, name)
        values = [temperatures[inlet] for inlet in inlets]
        values += [given[within(name, label)] for label in own.temperature_labels[len(inlets) :]]
        values += [flows[inlet] for inlet in inlets]
        return [values[place] for place in own.input_order]

    def gather(self, temperatures: Sequence[V], outputs: Sequence[Sequence[V]]) -> list[V]:
        """The outputs of the network."""
        own: dict[tuple[str, str], V] = {
            (name, label): value
            for (name, plant), values in zip(self._plants.items(), outputs, strict=False)
            for label, value in zip(plant.output_labels, values, strict=True)
        }
        zero = temperatures[0] * 0.0
        gathered: list[V] = []
        for tap in self._pde.taps.values():
            inner: list[V] = [own[output] for output in tap.outputs] or [zero]
            gathered.append(_total(inner) if tap.stream is None else temperatures[tap.stream])
        return gathered

    def rest(self, inputs: Array) -> Array:
        """The states of all parts at rest."""
        given: dict[str, Array] = dict(zip(self.steady_inputs, inputs, strict=True))
        sheet = self._sheet.at({label: float(given[label]) for label in self._sheet.inputs})
        flows: list[Array] = list(np.maximum(sheet.flows, _AT_REST * sheet.usual_flows))
        states: dict[str, Array] = {}
        gains: dict[str, Array] = {}

        def outlets_at(name: str, inlets: Array) -> Array:
            temperatures: Array = np.zeros(len(flows))
            temperatures[ports_of(sheet, name)[0]] = inlets
            plant, own = self._plants[name], np.array(self._plant_inputs(name, given, list(temperatures), flows))
            states[name] = plant.rest(own)
            return plant.outputs(states[name], own)[: len(inlets)]

        def respond(name: str, inlets: Array) -> Response:
            nudged = [] if name in gains else [outlets_at(name, inlets + one) for one in _NUDGE * np.eye(len(inlets))]
            outlets = outlets_at(name, inlets)
            if nudged:
                gains[name] = (nudged - outlets).T / _NUDGE
            return Response(inlets, outlets, gains[name], np.zeros(len(inlets)))

        steady = self._pde.temperatures
        moves = settled(sheet, respond, steady, held_at=steady) - steady
        found = [states[name] for name in self._plants] + [moves[list(tank.outlets)] for tank in sheet.tanks]
        return np.concatenate(found or [np.zeros(1)])


def _total(values: Sequence[V]) -> V:
    return sum(values[1:], values[0])
