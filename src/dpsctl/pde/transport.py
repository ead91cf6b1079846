"""The transport PDE as data: fields, the links between them, and its coefficients."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from dpsctl.arrays import Array
from dpsctl.errors import InputError, suggest
from dpsctl.pde.balances import Balances, Form, derive
from dpsctl.pde.circuits import Circuit, Routing
from dpsctl.pde.fields import Field, Link, Probe, Reservoir, Solid, Stream, conductance_at, probe_signal
from dpsctl.signals import DUTY, Role, Signal
from dpsctl.units import quietly

MAX_PECLET = 1e8  # past this, rounding costs more than 1e-8, and plug flow is as close
_NEGLIGIBLE_GAIN = 1e-8


class Rates(NamedTuple):
    """dT/dt = `exchange` [T, reservoirs] - `speed` dT/dz + `diffusivity` d²T/dz², with z downstream."""

    exchange: Array
    speed: Array
    diffusivity: Array


@dataclass(frozen=True, eq=False)
class TransportPDE:
    """c dT/dt + W dT/dz = k d²T/dz² + sum of G (T_other - T), for each field on 0 <= z <= `length`.

    The inlets, outlets and flows among the signals are those of the `circuits`, which the streams make up.
    The case keys behind the inputs are NAME.inlet, NAME.flow and NAME.temperature, unless `reservoir_keys` gives a
    reservoir another.
    """

    length: float
    fields: Sequence[Field]
    links: Sequence[Link]
    probes: Sequence[Probe] = ()
    duty_output: bool = False
    reservoir_keys: Mapping[str, str] = dataclasses.field(default_factory=dict, kw_only=True)
    has_scale: ClassVar[bool] = True  # whether its coefficients are real heat flows, and not only their ratios

    def __post_init__(self) -> None:
        names = [field.name for field in self.fields]
        if not self.streams or any(type(field) is Field for field in self.fields):
            raise InputError("must list Stream, Solid and Reservoir objects, with at least one Stream", "fields")
        if len(set(names)) < len(names):
            raise InputError("two have the same name; give each its own", "fields")
        for stream in self.streams:
            if stream.circuit in self._places:
                raise InputError("is a field's name too; choose another", f"{stream.name}.circuit", stream.circuit)
        for index, link in enumerate(self.links):
            for name in link.between:
                if name not in self._places:
                    raise InputError(f"no such field; {suggest(name, names)}", f"links.{index}.between", name)
        for index, probe in enumerate(self.probes):
            self._check_probe(probe, f"probe.{index}")
        _, group_of = connected_components(self.linked)
        supplied = {group_of[self.index(field.name)] for field in (*self.streams, *self.reservoirs)}
        for field, group in zip(self.stores, group_of, strict=False):
            if group not in supplied:
                raise InputError(f"no heat can reach {field.name!r}, so it has no steady state; link it to a stream")
        for stream in self.streams:
            if stream.dispersion and self.peclet(stream) > MAX_PECLET:
                problem = f"gives a Péclet number above {MAX_PECLET:g}, which is plug flow; leave it out"
                raise InputError(problem, f"{stream.name}.dispersion", stream.dispersion)

    def _check_probe(self, probe: Probe, key: str) -> None:
        names = [field.name for field in self.stores]
        if probe.field not in names:
            raise InputError(f"no such field; {suggest(probe.field, names)}", f"{key}.field", probe.field)
        if probe.position > self.length * (1 + 1e-12):
            raise InputError(f"lies past the end; keep it within {self.length:g} m", f"{key}.position", probe.position)
        label = probe_signal(probe)
        if (self.input_labels + self.output_labels).count(label) > 1:
            raise InputError("is the name of another signal; choose a new one", f"{key}.name", label)

    @cached_property
    def streams(self) -> list[Stream]:
        """The flowing fields."""
        return [field for field in self.fields if isinstance(field, Stream)]

    @cached_property
    def stores(self) -> list[Stream | Solid]:
        """The fields that store heat, and so have a balance."""
        return [field for field in self.fields if isinstance(field, Stream | Solid)]

    @cached_property
    def reservoirs(self) -> list[Reservoir]:
        """The fields whose temperature is an input."""
        return [field for field in self.fields if isinstance(field, Reservoir)]

    @cached_property
    def routing(self) -> Routing:
        """How the streams make up the circuits."""
        return Routing(self.streams)

    @property
    def circuits(self) -> list[Circuit]:
        """Each fluid's way from its inlet to its outlet."""
        return self.routing.circuits

    @cached_property
    def _places(self) -> dict[str, int]:
        return {field.name: place for place, field in enumerate((*self.stores, *self.reservoirs))}

    def index(self, name: str) -> int:
        """A field's place among the stores followed by the reservoirs."""
        return self._places[name]

    @cached_property
    def stream_fields(self) -> list[int]:
        """The place of each stream."""
        return [self.index(stream.name) for stream in self.streams]

    @cached_property
    def circuit_fields(self) -> list[int]:
        """For each circuit, the place of a stream that holds its fluid."""
        return [self.stream_fields[circuit.first] for circuit in self.circuits]

    @cached_property
    def link_ends(self) -> list[tuple[int, int]]:
        """The places of the two fields of each link."""
        return [(self.index(link.between[0]), self.index(link.between[1])) for link in self.links]

    def residence(self, stream: Stream) -> float:
        """The time [s] that `stream` takes from inlet to outlet."""
        return self.length / float(self.rates.speed[self.index(stream.name)])

    @cached_property
    def residences(self) -> Array:
        """That of each stream."""
        return np.array([self.residence(stream) for stream in self.streams])

    def peclet(self, stream: Stream) -> float:
        """Speed times length over dispersion."""
        return self.length**2 / self.residence(stream) / stream.dispersion

    @cached_property
    def linked(self) -> Array:
        """Whether heat passes directly between each pair of fields."""
        linked = np.zeros((len(self.fields), len(self.fields)), bool)
        for ends, conductance in zip(self.link_ends, self.coefficients[2 * len(self.streams) :], strict=True):
            linked[ends] |= conductance > 0
        return np.asarray(linked | linked.T)

    @cached_property
    def temperature_labels(self) -> list[Signal]:
        """The temperature inputs: inlets, then reservoirs."""
        inlets = [Signal(f"T_{one.name}_in", "K", Role.INLET, f"{one.name}.inlet") for one in self.circuits]
        return inlets + [self._reservoir_label(one.name) for one in self.reservoirs]

    def _reservoir_label(self, name: str) -> Signal:
        return Signal(f"T_{name}", "K", Role.RESERVOIR, self.reservoir_keys.get(name, f"{name}.temperature"))

    @cached_property
    def flow_labels(self) -> list[Signal]:
        """The flow inputs."""
        return [Signal(f"m_{one.name}", "kg/s", Role.FLOW, f"{one.name}.flow") for one in self.circuits]

    @cached_property
    def input_labels(self) -> list[Signal]:
        """All inputs, in the order that users see."""
        last = [self._reservoir_label(one.name) for one in self.reservoirs if one.after_flows]
        return [label for label in self.temperature_labels if label not in last] + self.flow_labels + last

    @cached_property
    def input_order(self) -> list[int]:
        """Takes columns ordered [temperatures, flows] to the order of `input_labels`."""
        return [(self.temperature_labels + self.flow_labels).index(label) for label in self.input_labels]

    @cached_property
    def sensors(self) -> list[tuple[int, float]]:
        """The field and the position [m] of each stream's outlet, then of each probe."""
        outlets = [(self.index(one.name), self.length * (one.sign > 0)) for one in self.streams]
        return outlets + [(self.index(probe.field), min(probe.position, self.length)) for probe in self.probes]

    @cached_property
    def sensed_labels(self) -> list[Signal]:
        """The temperature outputs: the circuits' outlets, then the probes."""
        outlets = [Signal(f"T_{one.name}_out", "K", Role.OUTLET) for one in self.circuits]
        return outlets + [probe_signal(probe) for probe in self.probes]

    @property
    def sensed_fields(self) -> list[int]:
        """For each temperature output, the place of a field of its fluid or solid."""
        return self.circuit_fields + [self.index(probe.field) for probe in self.probes]

    @property
    def output_labels(self) -> list[Signal]:
        """All outputs."""
        return self.sensed_labels + [DUTY] * self.duty_output

    @cached_property
    def temperatures(self) -> Array:
        """The steady temperature inputs [K]."""
        return np.array([one.inlet for one in self.circuits] + [field.temperature for field in self.reservoirs])

    @cached_property
    def reference(self) -> float:
        """The temperature [K] that the others are counted from: the one that the fields approach.

        Small differences from it then keep their digits at any NTU.
        """
        pulls = (self.capacities @ self.rates.exchange[:, len(self.stores) :]) * self.length
        return float(self.temperatures[np.argmax([*self.capacity_rates, *pulls])])

    @cached_property
    def flows(self) -> Array:
        """The steady mass flow [kg/s] of each circuit."""
        return np.array([circuit.flow for circuit in self.circuits])

    @property
    def capacity_rates(self) -> Array:
        """The heat [W/K] that each circuit carries."""
        return np.array([circuit.flow * circuit.heat_capacity for circuit in self.circuits])

    @property
    def inputs(self) -> dict[str, float]:
        """The steady value of each input."""
        values = np.concatenate([self.temperatures, self.flows])[self.input_order]
        return dict(zip(self.input_labels, values.tolist(), strict=True))

    def at(self, temperatures: Array, flows: Array) -> Self:
        """The same at other temperature inputs [K] and mass `flows` [kg/s]."""
        inlets, reservoirs = temperatures[self.routing.circuit_of].tolist(), temperatures[len(self.circuits) :]
        changes: dict[str, dict[str, object]] = {
            one.name: {"inlet": None if one.fed_by else inlet, "flow": flow}
            for one, inlet, flow in zip(self.streams, inlets, self.routing.stream_flows(flows).tolist(), strict=True)
        }
        changes |= {one.name: {"temperature": at} for one, at in zip(self.reservoirs, reservoirs.tolist(), strict=True)}
        with quietly():
            return dataclasses.replace(self, fields=[one.replace(changes.get(one.name, {})) for one in self.fields])

    @property
    def hottest(self) -> int:
        """The circuit on which the duty is metered: the one that enters hottest."""
        return int(np.argmax(self.temperatures[: len(self.circuits)]))

    def metered_heat_capacities(self, drop: float) -> tuple[float, float, float]:
        """Those [J/(kg K)] of the metered stream at its inlet and its outlet, and its mean over this `drop` [K]."""
        heat_capacity = self.circuits[self.hottest].heat_capacity
        return heat_capacity, heat_capacity, heat_capacity

    def duty(self, drop: float) -> float:
        """The duty [W], if the temperature of the metered stream falls by `drop` [K]."""
        _, _, mean = self.metered_heat_capacities(drop)
        return abs(self.circuits[self.hottest].flow * mean * drop)

    def duty_weights(
        self, drop: float, heat_capacities: tuple[float, float, float] | None = None
    ) -> tuple[Array, Array]:
        """The linearised duty's weights on the temperature outputs and on the inputs.

        `drop` [K] is the steady fall in the temperature of the metered stream, whose `heat_capacities` may be given.
        """
        flow = np.copysign(self.circuits[self.hottest].flow, drop)
        at_inlet, at_outlet, mean = heat_capacities or self.metered_heat_capacities(drop)
        on_outputs, on_inputs = np.zeros(len(self.sensed_labels)), np.zeros(len(self.input_labels))
        on_outputs[self.hottest], on_inputs[self.hottest] = -flow * at_outlet, flow * at_inlet
        on_inputs[len(self.temperatures) + self.hottest] = mean * abs(drop)
        return on_outputs, on_inputs[self.input_order]

    @property
    def negligible_gains(self) -> Array:
        """For each input, a gain to a temperature that is lost in rounding."""
        span = max(float(np.ptp(self.temperatures)), 1.0)
        scales = np.concatenate([np.ones(len(self.temperatures)), span / self.flows])
        return _NEGLIGIBLE_GAIN * scales[self.input_order]

    def _form(self, field: Field) -> Form:
        if isinstance(field, Stream):
            return Form(field.name, sign=field.sign, dispersive=field.dispersion > 0)
        return Form(field.name, stores=isinstance(field, Solid))

    @cached_property
    def balances(self) -> Balances:
        """The symbolic balances, shared by every PDE of the same form."""
        forms = tuple(self._form(field) for field in (*self.stores, *self.reservoirs))
        return derive(forms, tuple(self.link_ends))

    @cached_property
    def capacities(self) -> Array:
        """c [J/(m K)] of each store."""
        return np.array([field.capacity for field in self.stores])

    def coefficients_at(self, flows: Array) -> Array:
        """[W, k, G] at the given mass flows. Every scheme's A and B are linear in them."""
        by_name = {circuit.name: float(flow) for circuit, flow in zip(self.circuits, flows, strict=True)}
        return np.array(
            (self._rates_per_flow @ flows).tolist()
            + [stream.capacity * stream.dispersion for stream in self.streams]
            + [conductance_at(link, by_name) for link in self.links]
        )

    @cached_property
    def _rates_per_flow(self) -> Array:
        """The slope of each stream's W in each circuit's flow."""
        per_flow = np.diag([circuit.heat_capacity for circuit in self.circuits])
        return np.asarray(self.routing.shares[:, None] * per_flow[self.routing.circuit_of])

    @cached_property
    def coefficients(self) -> Array:
        """[W, k, G] at the steady flows."""
        return self.coefficients_at(self.flows)

    @cached_property
    def coefficient_slopes(self) -> list[Array]:
        """The derivative of [W, k, G] with respect to each flow."""
        slopes = []
        for index, step in enumerate(np.diag(1e-5 * self.flows)):
            rise = self.coefficients_at(self.flows + step) - self.coefficients_at(self.flows - step)
            slope = rise / (2 * step[index])
            slope[: len(self.streams)] = self._rates_per_flow[:, index]
            slopes.append(slope)
        return slopes

    def rates_for(self, coefficients: Array) -> Rates:
        """The balances' rates for any [W, k, G]."""
        exchange, speed, diffusivity = self.balances.rates(self.capacities, coefficients)
        return Rates(np.array(exchange, float), np.array(speed, float).ravel(), np.array(diffusivity, float).ravel())

    @cached_property
    def rates(self) -> Rates:
        """The rates at the steady flows."""
        return self.rates_for(self.coefficients)
