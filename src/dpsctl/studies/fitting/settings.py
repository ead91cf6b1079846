"""The settings of sensors and actuators during a fit, by names such as T_tube_out.lag and m_shell.capacity.

They stay apart from the plant while it is fitted: a new one needs no new PDE, and a delay may be negative.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, cast

from dpsctl import spec
from dpsctl.errors import InputError, choose
from dpsctl.plants.base import Plant, instruments_in
from dpsctl.plants.instruments import shape_keys, tables_of, valve_of
from dpsctl.signals import driven_by, is_position, label_of
from dpsctl.simulation.instruments import CHARACTERISTICS, PUMPS, Valve
from dpsctl.systems.system import output_signals
from dpsctl.units import SINumber

OF_SENSOR, OF_ACTUATOR = ("lag", "offset", "delay"), ("delay", "lag")
OF_MAP = ("capacity", "characteristic", "authority", "rangeability", "threshold")
Settings = Mapping[str, float | str]


class Trial(NamedTuple):
    """A `plant`, with the `settings` of its instruments."""

    plant: Plant
    settings: Settings

    def number(self, signal: str, trait: str) -> float:
        """A lag [s], a delay [s] or an offset, which is zero unless it is set."""
        return cast(float, self.settings.get(f"{signal}.{trait}", 0.0))

    def valve(self, name: str) -> Valve | None:
        """What turns the logged input `name` into a flow, if it is a position."""
        if not is_position(name):
            return None
        keys = {trait: f"{driven_by(name)}.{trait}" for trait in OF_MAP}
        return valve_of({trait: self.settings[key] for trait, key in keys.items() if key in self.settings})

    def timing(self, name: str, trait: str) -> float:
        """The lag or the delay [s] behind a logged input. Those of a valve come before a flow that is measured."""
        is_past_valve = not is_position(name) and f"{name}.capacity" in self.settings
        return 0.0 if is_past_valve else self.number(driven_by(name), trait)


def case_settings(plant: Plant, logged: Collection[str]) -> dict[str, float | str]:
    """Those that the case gives for the `logged` signals."""
    settings: dict[str, float | str] = {}
    sensors = instruments_in(plant).sensors
    actuators = {name.lower(): table for name, table in tables_of(plant, "actuator").items()}
    for name in logged:
        if sensor := sensors.get(label_of(name)):
            settings |= {f"{name}.{trait}": value for trait in OF_SENSOR if (value := getattr(sensor, trait))}
        table = actuators.get(driven_by(name).lower())
        if table and (is_position(name) or not spec.values_of(table)["capacity"]):
            values = cast(Settings, spec.values_of(table))
            traits = [*spec.given_of(table), *["characteristic"] * bool(values["capacity"])]
            settings |= {f"{driven_by(name)}.{trait}": values[trait] for trait in traits}
    return settings


def characteristic_of(position: str, given: object, named: Collection[str]) -> str:
    """That behind a logged `position`: the one `given`, or else the simplest with the `named` settings."""
    flow = driven_by(position)
    if given is not None:
        characteristic = choose(given, (*CHARACTERISTICS, *PUMPS), f"{flow}.characteristic")
    elif position.endswith("speed"):
        characteristic = PUMPS[0]
    else:
        characteristic = CHARACTERISTICS[f"{flow}.rangeability" in named]
    for trait in set(OF_MAP[2:]) - set(shape_keys(characteristic)):
        if f"{flow}.{trait}" in named:
            remedy = f"leave it out, or fix {flow}.characteristic to another"
            raise InputError(f"is no parameter of the characteristic {characteristic!r}; {remedy}", f"{flow}.{trait}")
    if f"{flow}.capacity" not in named:
        raise InputError(f"is needed to make a flow of {position}; fit it, or give it as fixed", f"{flow}.capacity")
    return characteristic


def with_settings(plant: Plant, settings: Settings) -> Plant:
    """The `plant` with these in its case. A negative delay belongs to the log, and the duty may have no sensor."""
    changes: dict[str, object] = {}
    for name, value in settings.items():
        signal, _, trait = name.rpartition(".")
        table = "actuator" if signal in plant.input_labels else "sensor"
        if table == "actuator" or any(label == label_of(signal) for label in output_signals(plant)):
            saved = value if isinstance(value, str) else SINumber(max(value, 0.0) if trait == "delay" else value)
            changes[f"{table}.{label_of(signal)}.{trait}"] = saved
    return plant.replace(changes) if changes else plant
