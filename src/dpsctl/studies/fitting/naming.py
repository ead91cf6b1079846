"""Makes the unknowns of a fit from the names, the start values and the bounds that a user gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dpsctl.errors import InputError, choose
from dpsctl.plants.base import Plant
from dpsctl.plants.instruments import KEYS
from dpsctl.plants.ports import inputs_of, key_value, signal_value, signals_of, usual_input
from dpsctl.signals import PROBE_PREFIX, driven_by, is_position, signal_unit
from dpsctl.spec import keys_of, locate, number_at
from dpsctl.studies.fitting.bounds import Bounds, bounds_of
from dpsctl.studies.fitting.experiments import Runs, Transient
from dpsctl.studies.fitting.predicting import steady_value
from dpsctl.studies.fitting.settings import (
    OF_ACTUATOR,
    OF_MAP,
    OF_SENSOR,
    Settings,
    Trial,
    case_settings,
    characteristic_of,
)
from dpsctl.studies.fitting.unknowns import Parameters, Unknown
from dpsctl.systems.system import dynamics_of
from dpsctl.units import naming, quietly, to_si

# Where a key that is zero starts from, by unit. At zero itself, dispersion would change the PDE's form.
_TYPICAL = {"m^2 K/W": 1e-4, "m^2/s": 1e-2, "": 0.5}
_KELVINS = 10.0
_MOST_OFFSET = 5  # times its scale
# The start, the scale and the bounds of what shapes a valve's or a pump's map.
_SHAPES = {
    "authority": (0.5, None, 0.005, 1.0),
    "rangeability": (50.0, None, 1.5, 1000.0),
    "threshold": (0.05, 0.3, 0.0, 0.95),
}


class Namer:
    """Reads the names and the values that a user gives for the parameters of a `plant` in these `experiments`."""

    def __init__(self, plant: Plant, experiments: Sequence[Runs]) -> None:
        self._plant = plant
        self._logged: dict[str, np.ndarray] = {}
        for one in experiments:
            for name, values in {**one.inputs, **one.measured}.items():
                self._logged[name] = np.append(self._logged.get(name, []), values[~np.isnan(values)])
        self._positions = {driven_by(name): name for name in self._logged if is_position(name)}
        self._logs = [one for one in experiments if isinstance(one, Transient)]
        self._case = case_settings(plant, self._logged)

    def parameters(
        self, starts: Mapping[str, object], fixed: Mapping[str, object], bounds: Mapping[str, object]
    ) -> Parameters:
        """Those with these `starts` or None, the `fixed` settings, and the user's `bounds`."""
        names = [self._name(name) for name in (*starts, *fixed)]
        if not starts or len({name.lower() for name in names}) < len(names):
            raise InputError("name one or more, and each only once", "parameters")
        known = self._known(dict(zip(names[len(starts) :], fixed.values(), strict=True)), names)
        limits = {
            choose(self._name(name), names[: len(starts)], "parameter among those fitted:"): one
            for name, one in bounds.items()
        }
        free = []
        for name, start in zip(names, starts.values(), strict=False):
            one = self._of_instrument(name, start, known) if self._split(name) else self._of_key(name, start)
            free.append(self._within(one, limits[name], start is not None) if name in limits else one)
        return Parameters(self._plant, free, known, self._case)

    def _name(self, typed: object) -> str:
        """A setting as SIGNAL.TRAIT, however it was typed. A key stays as it is."""
        if not isinstance(typed, str):
            raise InputError('must be names, such as ["U", "T_tube_out.lag"]', "parameters")
        table, _, rest = typed.partition(".")
        split = self._split(rest if table.lower() in KEYS and "." in rest else typed)
        return ".".join(split) if split else typed

    def _split(self, name: str) -> tuple[str, str] | None:
        """The signal and the trait of a setting, or None for a key."""
        signal, _, trait = name.rpartition(".")
        logged = [*self._logged, *self._positions]
        if PROBE_PREFIX + signal in logged and signal not in logged:
            signal = PROBE_PREFIX + signal
        is_signal = signal in logged or signal.lower() in (label.lower() for label in signals_of(self._plant))
        is_table = signal.lower() in keys_of(self._plant)  # a probe may have the name of one, such as tube
        if not is_signal or (is_table and trait.lower() not in OF_SENSOR):
            return None
        signal = driven_by(choose(signal, logged, "signal in the data:"))
        if trait.lower() in OF_MAP and signal not in self._positions:
            raise InputError(f"needs a logged position; map one as {signal}.opening or {signal}.speed", name)
        of_input = (*OF_ACTUATOR, *OF_MAP) if signal in self._positions else OF_ACTUATOR
        traits = of_input if signal in self._plant.input_labels else OF_SENSOR
        return signal, choose(trait, traits, f"parameter of {signal}:")

    def _known(self, fixed: Mapping[str, object], names: Sequence[str]) -> dict[str, float | str]:
        """The `fixed` settings in SI, and the characteristic of each valve and pump."""
        if not all(map(self._split, fixed)):
            raise InputError("takes the settings of sensors and actuators; set other keys in the case", "fixed")
        known: dict[str, float | str] = {}
        for flow, position in self._positions.items():
            key = f"{flow}.characteristic"
            known[key] = characteristic_of(position, fixed.get(key, self._case.get(key)), [*names, *self._case])
        numbers = (name for name in fixed if name not in known)
        return known | {name: self._of_instrument(name, fixed[name], known).start for name in numbers}

    def _in_si(self, name: str, unit: str, value: object) -> float:
        if not self._split(name):
            return key_value(self._plant, name, value)
        with naming(name, value):
            if unit == "kg/s":
                return signal_value(self._plant, name.rpartition(".")[0], value)
            return to_si(value, "delta_K" if unit == "K" else unit)

    def _of_key(self, name: str, start: object) -> Unknown:
        plant = self._plant
        value, unit = number_at(plant, name)
        for label in inputs_of(plant):
            if (label in self._logged or label in self._positions) and label.key.lower() == name.lower():
                raise InputError(f"the data give it as {label}; leave it out of the one or the other", name)
        value = value if start is None else key_value(plant, name, start)
        owner, last = locate(plant, name)
        if value is not None and keys_of(owner)[last].signed:
            return Unknown(name, unit, value, _scale_of_signed(plant, name, value))
        if value is None or not (value or unit in _TYPICAL):
            raise InputError(f"has no value to start from; give one, as in {name}=VALUE", name)
        if value < 0:
            raise InputError("must not be negative", name, start)
        from_zero = unit in _TYPICAL and keys_of(owner)[last].default == 0
        value = value or _TYPICAL[unit]
        logged = [values for signal, values in self._logged.items() if signal_unit(signal) == "K" and values.size]
        temperatures = [float(end) for values in logged for end in np.quantile(values, [0.1, 0.9])]
        bounds = bounds_of(plant, name, unit, value, temperatures, from_zero=from_zero)
        scale = _KELVINS if unit == "K" else max(value, _TYPICAL[unit]) if from_zero else None
        return Unknown(name, unit, value, scale, least=0.0, bounds=bounds)

    def _of_instrument(self, name: str, start: object, known: Settings) -> Unknown:
        signal, _, trait = name.rpartition(".")
        if trait == "characteristic":
            raise InputError("is a word, and cannot be fitted; give it as fixed", name)
        if trait in _SHAPES:
            usual, scale, low, high = _SHAPES[trait]
            one = Unknown(name, "", usual, scale, 0.0, True, Bounds(low, high))
        else:
            one = {"capacity": self._capacity, "offset": self._offset}.get(trait, self._time)(name, signal, known)
        value = float(self._case.get(name, one.start)) if start is None else self._in_si(name, one.unit, start)
        if trait in _SHAPES and not one.bounds.low <= value <= one.bounds.high:
            raise InputError(f"must lie between {one.bounds.low:g} and {one.bounds.high:g}", name, start)
        if value < one.least:
            raise InputError("must not be negative", name, start)
        if one.scale is None and value == 0:
            raise InputError("must be greater than zero", name, start)
        return replace(one, start=value, bounds=Bounds(min(one.bounds.low, value), max(one.bounds.high, value)))

    def _capacity(self, name: str, flow: str, known: Settings) -> Unknown:
        """It starts where the usual position gives the case's flow."""
        position = self._positions[flow]
        valve = Trial(self._plant, {**self._case, **known, name: 1.0}).valve(position)
        shares = valve.flow(self._logged[position].clip(0, 1)) if valve else np.zeros(1)
        start = usual_input(self._plant, flow) / (float(np.median(shares[shares > 0])) if shares.any() else 1.0)
        return Unknown(name, "kg/s", start, None, 0.0, True, Bounds(start / 100, start * 100))

    def _offset(self, name: str, signal: str, known: Settings) -> Unknown:
        unit = signal_unit(choose(signal, self._logged, "signal"))
        scale = _KELVINS if unit == "K" else abs(steady_value(self._plant.steady(), signal)) or 1.0
        return Unknown(name, unit, 0.0, scale, sensor=True, bounds=Bounds(-_MOST_OFFSET * scale, _MOST_OFFSET * scale))

    def _time(self, name: str, signal: str, known: Settings) -> Unknown:
        if not self._logs:
            raise InputError("has no effect on steady runs; leave it out", name)
        scale = max(3 * min(one.period for one in self._logs), dynamics_of(self._plant).time_scale / 2)
        longest = max(float(np.ptp(one.time)) for one in self._logs)
        if name.endswith(".lag"):
            return Unknown(name, "s", min(scale / 5, longest / 2), scale, 0.0, True, Bounds(0.0, longest))
        return Unknown(name, "s", 0.0, scale, sensor=True, bounds=Bounds(-longest / 2, longest / 2))

    def _within(self, one: Unknown, given: object, has_own_start: bool) -> Unknown:
        """With the user's bounds. An end that is None stays the physical one."""
        if not (isinstance(given, list | tuple) and len(given) == 2):
            raise InputError("must be a low and a high value, either of which may be None", f"bounds.{one.name}", given)
        ends = zip(given, one.bounds, strict=True)
        low, high = (usual if end is None else self._in_si(one.name, one.unit, end) for end, usual in ends)
        if one.name.rpartition(".")[2] in _SHAPES:
            low, high = max(low, one.bounds.low), min(high, one.bounds.high)
        low = max(low, one.least)
        if low >= high:
            raise InputError(f"the low bound {low:g} must lie below the high one, {high:g}", f"bounds.{one.name}")
        if low <= one.start <= high:
            return replace(one, bounds=Bounds(low, high))
        if has_own_start:
            raise InputError(f"starts at {one.start:g}, outside its bounds; change the one or the other", one.name)
        nearest = min(max(one.start, low), high)
        inward = min(0.1 * (high - low), 0.1 * (one.scale or nearest))
        return replace(one, start=nearest + inward * (1 if nearest == low else -1), bounds=Bounds(low, high))


def _scale_of_signed(plant: Plant, name: str, value: float) -> float:
    """The change of a key that moves a temperature by some kelvins, for one whose own size says nothing."""
    step = 1e-3 * abs(value) or 1.0
    with quietly():
        before, after = (plant.replace({name: one}).describe().solution.steady()[0] for one in (value, value + step))
    move = max(abs(after[label] - before[label]) for label in before if signal_unit(label) == "K")
    return _KELVINS * step / move if move else step
