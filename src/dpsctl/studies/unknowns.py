"""The parameters of a fit, each on a scale where a change of one is large."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from dpsctl.errors import InputError, choose
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import inputs_of, key_value, signals_of
from dpsctl.signals import PROBE_PREFIX, signal_unit
from dpsctl.spec import keys_of, locate, number_at
from dpsctl.studies.predicting import steady_value
from dpsctl.systems.system import dynamics_of
from dpsctl.units import SINumber, naming, positive, quietly, to_si

# Where a key that is zero starts from, by unit. At zero itself, dispersion would change the PDE's form.
_TYPICAL = {"m^2 K/W": 1e-4, "m^2/s": 1e-2, "": 0.5}
_KELVINS = 10.0


@dataclass(frozen=True)
class Unknown:
    """A dotted key of the case, or a `sensor`'s lag, offset or delay. Without a `scale` it moves by factors."""

    name: str
    unit: str
    start: float
    scale: float | None
    least: float = -math.inf
    sensor: bool = False

    def value(self, position: float) -> float:
        """The SI value at a scaled `position`, which is 0 at the start."""
        if self.scale is None:
            return self.start * math.exp(position) if position < 200 else math.inf
        return max(self.least, self.start + self.scale * position)

    @property
    def bound(self) -> float:
        """The lowest position."""
        return (self.least - self.start) / self.scale if self.scale else -math.inf


def unknown(plant: Plant, name: str, start: object, logged: Collection[str], period: float | None) -> Unknown:
    """The parameter `name`, from `start` or else the case's value. `period` [s] is None for steady runs."""
    if not isinstance(name, str):
        raise InputError('must be names, such as ["U", "T_tube_out.lag"]', "parameters")
    signal, _, trait = name.rpartition(".")
    if PROBE_PREFIX + signal in logged and signal not in logged:
        signal = PROBE_PREFIX + signal
    is_signal = signal in logged or signal.lower() in (label.lower() for label in signals_of(plant))
    is_table = signal.lower() in keys_of(plant)  # a probe may have the name of one, such as tube
    if is_signal and (not is_table or trait.lower() in ("lag", "offset")):
        return _of_sensor(plant, choose(signal, logged, "signal in the data:"), trait, start, period)
    value, unit = number_at(plant, name)
    for label in inputs_of(plant):
        if label in logged and label.key.lower() == name.lower():
            raise InputError(f"the data give it as {label}; leave it out of the one or the other", name)
    value = value if start is None else key_value(plant, name, start)
    owner, last = locate(plant, name)
    if value is not None and keys_of(owner)[last].signed:
        return Unknown(name, unit, value, _scale_of_signed(plant, name, value))
    if value is None or not (value or unit in _TYPICAL):
        raise InputError(f"has no value to start from; give one, as in {name}=VALUE", name)
    if unit == "K":
        return Unknown(name, unit, value, _KELVINS)
    if unit in _TYPICAL and keys_of(owner)[last].default == 0:
        return Unknown(name, unit, value or _TYPICAL[unit], max(value, _TYPICAL[unit]), least=0.0)
    return Unknown(name, unit, value or _TYPICAL[unit], None)


def _scale_of_signed(plant: Plant, name: str, value: float) -> float:
    """The change of a key that moves a temperature by some kelvins, for one whose own size says nothing."""
    step = 1e-3 * abs(value) or 1.0
    with quietly():
        before, after = (plant.replace({name: one}).describe().solution.steady()[0] for one in (value, value + step))
    move = max(abs(after[label] - before[label]) for label in before if signal_unit(label) == "K")
    return _KELVINS * step / move if move else step


def _of_sensor(plant: Plant, signal: str, trait: str, start: object, period: float | None) -> Unknown:
    traits = ["delay"] if signal in plant.input_labels else ["lag", "offset"]
    trait = choose(trait, traits, f"parameter of {signal}:")
    name = f"{signal}.{trait}"
    if trait == "offset":
        unit = signal_unit(signal)
        scale = _KELVINS if unit == "K" else abs(steady_value(plant.steady(), signal)) or 1.0
        return Unknown(name, unit, _signed(start, "delta_K" if unit == "K" else unit, name), scale, sensor=True)
    if period is None:
        raise InputError("has no effect on steady runs; leave it out", name)
    scale = max(3 * period, dynamics_of(plant).time_scale / 2)
    if trait == "lag":
        value = scale / 5 if start is None else positive(start, "s", name, zero=True)
        return Unknown(name, "s", value, scale, least=0.0, sensor=True)
    return Unknown(name, "s", _signed(start, "s", name), scale, sensor=True)


def _signed(start: object, unit: str, name: str) -> float:
    with naming(name, start):
        return 0.0 if start is None else to_si(start, unit)


def applied(plant: Plant, values: Mapping[Unknown, float]) -> tuple[Plant, dict[str, float]]:
    """The plant with these values, and the sensors' values by name."""
    changes = {one.name: SINumber(value) for one, value in values.items() if not one.sensor}
    sensors = {one.name: value for one, value in values.items() if one.sensor}
    return plant.replace(changes) if changes else plant, sensors
