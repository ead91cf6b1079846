"""The sensors and the actuators that a case lists beside its plant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dpsctl import spec
from dpsctl.errors import InputError, choose
from dpsctl.plants.sides import Flowing, flow_key
from dpsctl.signals import signal_unit
from dpsctl.simulation.instruments import CHARACTERISTICS, PUMPS, Actuator, Instruments, Pump, Sensor, Valve
from dpsctl.units import naming, to_any

KEYS = ("sensor", "actuator")
_MOST = 10_000
_SHAPES = {"linear": ["authority"], "equal-percentage": ["authority", "rangeability"]}
_OFFSET_UNITS = ("delta_K", "W", "W/m^2")


class SensorTable(spec.Spec):
    """What an output is measured with."""

    lag = spec.quantity("s", "its time constant", 0.0, zero=True)
    delay = spec.quantity("s", "its dead time", 0.0, zero=True)
    offset = spec.Key(lambda value: to_any(value, _OFFSET_UNITS)[0], "what it adds, in the output's unit", 0.0, "")


class ActuatorTable(Flowing):
    """What stands between an input and its command."""

    lag = spec.quantity("s", "its time constant", 0.0, zero=True)
    delay = spec.quantity("s", "its dead time", 0.0, zero=True)
    capacity = spec.optional(flow_key("the mass flow with the valve open, or with the pump at full speed"))
    characteristic = spec.choice((*CHARACTERISTICS, *PUMPS), "how the flow follows the position", "linear")
    authority = spec.quantity("", "the open valve's share of the line's pressure drop", 1.0)
    rangeability = spec.quantity("", "of an equal-percentage valve", 50.0)
    threshold = spec.quantity("", "the share of its full speed at which a pump begins to deliver", 0.0, zero=True)

    def __post_init__(self) -> None:
        self._convert_flows("capacity")
        known = ["characteristic", *shape_keys(self.characteristic)] if self.capacity else []
        for key in spec.given_of(self).keys() - {"lag", "delay", "capacity", *known}:
            problem = f"is no key of a {self.characteristic} characteristic; leave it out"
            raise spec.refusal(self, key, problem if self.capacity else "needs a capacity; add one")
        actuator_of(self)  # the valve checks its own values


def shape_keys(characteristic: str) -> list[str]:
    """The keys that a valve or a pump has beside its capacity."""
    return _SHAPES.get(characteristic, ["threshold"])


def valve_of(values: Mapping[str, Any]) -> Valve:
    """The valve or the pump with these `values` of an actuator's keys."""
    characteristic = values["characteristic"]
    shape = {key: values[key] for key in shape_keys(characteristic) if key in values}
    return (Pump if characteristic in PUMPS else Valve)(values["capacity"], characteristic, **shape)


def actuator_of(table: ActuatorTable) -> Actuator:
    """What `simulate` takes."""
    return Actuator(lag=table.lag, delay=table.delay, valve=valve_of(spec.values_of(table)) if table.capacity else None)


class Sensors(spec.Named):
    """By output."""

    _limit, _entry, _grows = _MOST, (spec.table(SensorTable, "a sensor"),), True


class Actuators(spec.Named):
    """By input."""

    _limit, _entry, _grows = _MOST, (spec.table(ActuatorTable, "an actuator"),), True


def sensors_key() -> spec.Key[Sensors]:
    """A plant's key for them."""
    about = "by output, a table with its sensor's lag, delay and offset"
    return replace(spec.named(Sensors, about, Sensors()), last=True)


def actuators_key() -> spec.Key[Actuators]:
    """A plant's key for them."""
    about = "by input, a table with its actuator's lag and delay, and any valve's or pump's capacity and characteristic"
    return replace(spec.named(Actuators, about, Actuators()), last=True)


def tables_of(plant: spec.Spec, key: str) -> Mapping[str, spec.Spec]:
    """Those under one of the `KEYS`. A user's own kind of plant may have given that name to another key."""
    tables = spec.values_of(plant).get(key)
    return tables if isinstance(tables, Sensors | Actuators) else {}


def instruments_of(plant: spec.Spec, inputs: Sequence[str], outputs: Sequence[str]) -> Instruments:
    """Those of a `plant` that has these signals."""
    found = Instruments({}, {})
    for name, table in tables_of(plant, "sensor").items():
        with naming(f"sensor.{name}"):
            output = choose(name, outputs, "output")
        typed = spec.given_of(table).get("offset", 0.0)
        with naming(f"sensor.{name}.offset", typed):
            offset, _ = to_any(typed, ("delta_K",) if signal_unit(output) == "K" else (signal_unit(output),))
        found.sensors[output] = Sensor(**{**spec.values_of(table), "offset": offset})  # type: ignore[arg-type]
    for name, table in tables_of(plant, "actuator").items():
        with naming(f"actuator.{name}"):
            input_ = choose(name, inputs, "input")
        assert isinstance(table, ActuatorTable)
        if table.capacity and signal_unit(input_) != "kg/s":
            raise InputError(f"must be on a mass flow, and {input_} is none; leave it out", f"actuator.{name}.capacity")
        found.actuators[input_] = actuator_of(table)
    return found
