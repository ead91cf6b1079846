"""A flow sheet's signals, and the gains by which its streams join its units about the steady state."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.zeros import Characteristic
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.network.layout import SIDE, SINK, SOURCE
from dpsctl.pde.network.sheet import TRICKLE, FlowSheet
from dpsctl.pde.network.steady import ports_of
from dpsctl.pde.network.system import NetworkSystem
from dpsctl.pde.network.units import UnitSystem, tank_system, within
from dpsctl.pde.symbolic import Symbolic
from dpsctl.signals import Role, Signal
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import Interconnection
from dpsctl.systems.wiring import Wiring

T = TypeVar("T")
_NEGLIGIBLE_GAIN, _BESIDE_TRICKLE = 1e-8, 1000 * TRICKLE
Readings = Mapping[str, Mapping[str, float]]  # each plant's steady outputs, by its own names


class Tap(NamedTuple):
    """Where an output is read: in a `stream`, or else as the sum of some `outputs` by (unit, its own name)."""

    stream: int | None
    outputs: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True, eq=False)
class NetworkPDE:
    """A flow `sheet` with the `units` that are plants, at the steady `temperatures` [K] of its streams.

    `inner_taps` are the outputs from inside those units: probes and duties.
    """

    sheet: FlowSheet
    units: Mapping[str, UnitSystem]
    temperatures: Array
    inner_taps: Mapping[Signal, Tap]
    length = 1.0  # a position is a share of the way through each unit

    @cached_property
    def inputs(self) -> dict[str, float]:
        """The steady value of each input: those of the sheet, then the units' surroundings."""
        inputs = dict(self.sheet.inputs)
        for name, unit in self.units.items():
            own = unit.solution.pde
            inputs |= {within(name, one): own.inputs[one] for one in own.temperature_labels[len(own.circuits) :]}
        return inputs

    @cached_property
    def input_labels(self) -> list[Signal]:
        """All inputs, in the order that users see."""
        return cast(list[Signal], list(self.inputs))

    @cached_property
    def taps(self) -> dict[Signal, Tap]:
        """Each output: the sinks, the tanks, the sides of the plants, and then what is read inside those."""
        layout = self.sheet.layout
        streams = {f"T_{sink.unit}": sink.inlets[0] for sink in layout.of(SINK)}
        streams |= {f"T_{tank.unit}_out": tank.outlets[0] for tank in self.sheet.tanks}
        streams |= {f"T_{one.unit}_{one.side}_out": one.outlets[0] for sides in layout.sides.values() for one in sides}
        return {Signal(name, "K", Role.OUTLET): Tap(stream) for name, stream in streams.items()} | dict(self.inner_taps)

    @property
    def output_labels(self) -> list[Signal]:
        """All outputs."""
        return list(self.taps)

    @cached_property
    def capacity_rates(self) -> Array:
        """The heat [W/K] that each stream would carry at the usual flow of its circuit."""
        capacities = [self.sheet.fluid(stream).heat_capacity(at, at) for stream, at in enumerate(self.temperatures)]
        return np.asarray(self.sheet.usual_flows * capacities)

    def duties(self, temperatures: Array) -> dict[str, float]:
        """The duty [W] of each plant, where the streams have these `temperatures` [K]. A trickle has none."""
        duties = {}
        for name, unit in self.units.items():
            own, (inlets, outlets) = unit.solution.pde, ports_of(self.sheet, name)
            drops = temperatures[inlets] - temperatures[outlets]
            of_flowing = (own.capacity_rates * np.abs(drops))[~np.array(unit.dry)].max(initial=0.0)
            duties[name] = float(of_flowing if any(unit.dry) else own.duty(drops[own.hottest]))
        return duties

    def outputs(self, temperatures: Array, readings: Readings) -> tuple[dict[str, float], float]:
        """The outputs, and the sum of the duties [W], where the streams and the plants have these steady values."""
        duties = self.duties(temperatures)
        outputs: dict[str, float] = {}
        for label, (stream, read) in self.taps.items():
            inner = math.fsum(duties[unit] if label.role is Role.DUTY else readings[unit][name] for unit, name in read)
            outputs[label] = inner if stream is None else float(temperatures[stream])
        return outputs, math.fsum(duties.values())


class NetworkSolution(ExactSolution):
    """The exact solution of a `NetworkPDE`. Its `parts` by unit are the tanks, and the plants that can change."""

    pde: NetworkPDE

    def __init__(self, pde: NetworkPDE) -> None:
        self.pde, self._sheet = pde, pde.sheet
        self.inputs, self.outputs = list(pde.input_labels), list(pde.output_labels)
        self.parts: dict[str, Dynamics] = {name: unit for name, unit in pde.units.items() if not unit.is_inert}
        self.parts |= {tank.unit: tank_system(pde.sheet, tank, pde.temperatures) for tank in pde.sheet.tanks}
        self.resolution = max((unit.solution.resolution for unit in pde.units.values()), default=0.0)
        self.lumping_error = max((unit.solution.lumping_error for unit in pde.units.values()), default=0.0)

    @cached_property
    def readings(self) -> Readings:
        """The steady outputs of each plant."""
        return {name: unit.solution.steady()[0] for name, unit in self.pde.units.items()}

    def steady(self) -> tuple[dict[str, float], float]:
        """The steady outputs, and the sum of the plants' duties [W]."""
        return self.pde.outputs(self.pde.temperatures, self.readings)

    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperature [K] of each UNIT.FIELD, at these shares of the way."""
        solutions = {name: unit.solution for name, unit in self.pde.units.items()}
        return by_unit({name: one.profile(position * one.pde.length) for name, one in solutions.items()})

    def constants(self) -> dict[str, float]:
        """Those of each plant as UNIT.NAME, and the residence time of each tank through which something flows."""
        constants = {name: unit.solution.constants() for name, unit in self.pde.units.items() if not any(unit.dry)}
        for tank in self._sheet.tanks:
            if tank.outlets[0] not in self._sheet.dry:
                constants[tank.unit] = {"tau": float(-1 / self.parts[tank.unit].known_poles[0].real)}
        return by_unit(constants)

    def symbolic(self) -> Symbolic:
        """Refused, since each unit has its own symbols."""
        unit = next(iter(self.pde.units), "NAME")
        raise InputError(f"a network has no formulas of its own; take a unit's, with unit_plant({unit!r}).symbolic()")

    @cached_property
    def _columns(self) -> dict[tuple[str, str], int]:
        """The sources of the wiring: each part's outputs by (unit, name), then the inputs with no unit."""
        own = [(name, label) for name, part in self.parts.items() for label in part.outputs]
        return {key: column for column, key in enumerate([*own, *(("", label) for label in self.inputs)])}

    def _row(self, *sources: tuple[str, str]) -> Array:
        """The sum of these sources. The outputs of an inert plant are none."""
        row = np.zeros(len(self._columns))
        row[[self._columns[source] for source in sources if source in self._columns]] = 1
        return row

    @cached_property
    def _origins(self) -> dict[int, tuple[str, str]]:
        """The source of the wiring that is the temperature of each stream from a source, a tank or a plant."""
        layout = self._sheet.layout
        origins = {node.outlets[0]: ("", str(node.inlet_signal)) for node in layout.of(SOURCE)}
        origins |= {tank.outlets[0]: (tank.unit, f"T_{tank.unit}_out") for tank in self._sheet.tanks}
        return origins | {one.outlets[0]: (one.unit, f"T_{one.side}_out") for one in layout.of(SIDE)}

    def _by_flows(self, slopes: Array) -> Array:
        """A row with these `slopes` in the inputs that set the flows."""
        row = self._row()
        row[self._flow_columns] = slopes
        return row

    @cached_property
    def _flow_columns(self) -> list[int]:
        return [self._columns["", label] for label in self._sheet.flow_inputs]

    def _temperature_row(self, stream: int) -> Array:
        temperatures, (_, of_shares) = self.pde.temperatures, self._sheet.slopes
        row = self._row()
        for origin, (gain, per_share) in self._sheet.mixture(stream, temperatures).items():
            gap = temperatures[origin] - temperatures[stream]
            row += gain * self._row(self._origins[origin])
            row += self._by_flows(
                per_share * gap * (abs(gap) > 1e-12 * temperatures[stream]) * of_shares[stream][origin]
            )
        return row

    def _input_rows(self, name: str) -> list[Array]:
        """What the part `name` is fed, in the order of its inputs."""
        sheet, (of_flows, _) = self._sheet, self._sheet.slopes
        if name not in self.pde.units:
            (tank,) = (tank for tank in sheet.tanks if tank.unit == name)
            (inlet,) = tank.inlets
            return [self._temperature_row(inlet), self._by_flows(of_flows[inlet]), self._row(("", tank.heat_signal))]
        pde, (inlets, _) = self.pde.units[name].solution.pde, ports_of(sheet, name)
        rows = [self._temperature_row(inlet) * (inlet not in sheet.dry) for inlet in inlets]
        rows += [self._row(("", within(name, label))) for label in pde.temperature_labels[len(inlets) :]]
        rows += [self._by_flows(of_flows[inlet]) for inlet in inlets]
        return [rows[place] for place in pde.input_order]

    @cached_property
    def gains(self) -> Array:
        """[each part's inputs, then the outputs] from [each part's outputs, then the inputs]."""
        rows = [row for name in self.parts for row in self._input_rows(name)]
        for stream, read in self.pde.taps.values():
            rows.append(self._row(*read) if stream is None else self._temperature_row(stream))
        return np.array(rows)

    @cached_property
    def floors(self) -> Array:
        """The gains that are lost in rounding or in a trickle: a share of what spans all the temperatures."""
        rates, span = self.pde.capacity_rates, max(float(np.ptp(self.pde.temperatures)), 1.0)
        kelvins = {Role.SHARE: span, Role.HEAT: 1 / rates.max()}
        per_input = [
            span / value if label.role is Role.FLOW else kelvins.get(label.role, 1.0)
            for label, value in zip(self.pde.input_labels, self.pde.inputs.values(), strict=True)
        ]
        per_kelvin = [rates.max() if label.role is Role.DUTY else 1.0 for label in self.pde.output_labels]
        has_trickle = any(any(unit.dry) and not unit.is_inert for unit in self.pde.units.values())
        return (_BESIDE_TRICKLE if has_trickle else _NEGLIGIBLE_GAIN) * np.outer(per_kelvin, per_input)

    @cached_property
    def system(self) -> NetworkSystem:
        """The units, joined by their streams."""
        wiring = Wiring(tuple(self.parts.values()), self.gains)
        joined = Interconnection(wiring, self.inputs, self.outputs, operating_point=self.operating_point)
        endless = [tank.heat_signal for tank in self._sheet.tanks if tank.outlets[0] in self._sheet.dry]
        return NetworkSystem(joined, self.floors, endless)

    def transfer(self, s: Array) -> Array:
        """The transfer matrix at `s` [1/s]."""
        return self.system.transfer(s)

    def characteristic(self) -> Characteristic:
        """The function whose zeros are the poles."""
        return self.system.characteristic()

    def poles(self, count: int | None) -> Array:
        """The `count` slowest poles [1/s]."""
        return self.system.poles(count)


def by_unit(values: Mapping[str, Mapping[str, T]]) -> dict[str, T]:
    """The named `values` of each unit, under the names UNIT.NAME."""
    return {f"{unit}.{name}": value for unit, own in values.items() for name, value in own.items()}
