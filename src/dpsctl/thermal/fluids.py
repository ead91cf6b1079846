"""Fluids: by name, by the user's own properties, or both."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.thermal import coolprop
from dpsctl.thermal.coolprop import Limit, Phase
from dpsctl.thermal.curves import Column, Curve, numbers, valid_range, varying
from dpsctl.units import celsius, quietly

ATMOSPHERE = 101325.0
PROPERTIES = ("density", "heat_capacity", "viscosity", "conductivity")
_LEAVES = "leave the range given for its"
_THICKEST = 0.1  # m²/s, past which a kinematic viscosity was probably meant in cSt
_MOST_MACH, _MOST_EXPANSION = 0.3, 0.07  # air expands that much as it loses a tenth of its pressure


def _fluid_name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError('expected a name in quotes, such as "water"')
    coolprop.resolve(value)
    return value


class Fluid(spec.Spec):
    """A fluid. Properties given here override those that come with its name."""

    name: spec.Key[str | None] = spec.Key(
        _fluid_name, 'such as "water", "air" or "ethylene glycol 30%"', None, form="str"
    )
    density = varying("kg/m^3", "density")
    heat_capacity = varying("J/(kg K)", "specific heat capacity")
    viscosity = varying("Pa s", "dynamic viscosity")
    conductivity = varying("W/(m K)", "thermal conductivity")
    expansion = varying("1/K", "expansion coefficient for free convection; else from the density's slope")
    kinematic_viscosity = varying("m^2/s", "viscosity over density, in place of the viscosity")
    temperatures = numbers("K", "the increasing temperatures of a data sheet's rows, for each property that is a list")

    def __post_init__(self) -> None:
        if self.kinematic_viscosity is not None:
            if self.viscosity is not None:
                raise InputError("viscosity is given too; keep one of the two", "kinematic_viscosity")
            if self.density is None and not self.name:
                raise InputError("missing; kinematic_viscosity needs it", "density")
        columns = {name: one for name, one in self._values.items() if isinstance(one, tuple) and name != "temperatures"}
        if self.temperatures and min(self.temperatures) <= 0:
            raise InputError('must lie above absolute zero; give each its unit, such as "0 degC"', "temperatures")
        if self.temperatures and not columns:
            raise InputError("no property is a list of values for them; add one, or leave them out", "temperatures")
        for name, values in columns.items():
            if self.temperatures is None:
                raise InputError(f"missing; the list of {name} needs one for each value", "temperatures")
            if len(values) != len(self.temperatures) or len(values) < 2:
                raise InputError(f"needs one value for each of two or more temperatures, and has {len(values)}", name)
            if not all(0 < value < math.inf for value in values):
                raise InputError("must all be greater than zero", name)
            with quietly():
                logarithmic = name.endswith("viscosity")
                self._values[name] = Column(temperatures=self.temperatures, values=values, logarithmic=logarithmic)


@dataclass(frozen=True, eq=False)
class Medium:
    """A fluid at one pressure [Pa], in the phase that it has at `temperature` [K].

    `prefix` leads the keys in messages, as in "tube.".
    """

    fluid: Fluid
    pressure: float
    temperature: float
    prefix: str = ""

    @cached_property
    def _phase(self) -> Phase:
        phase = Phase(Limit(0.0, "pass absolute zero"), Limit(math.inf, ""))
        if self.fluid.name:
            phase = coolprop.phase(self.fluid.name, self.pressure, self.temperature)
        for name, curve in self._curves.items():
            event = f"{_LEAVES} {'data sheet' if isinstance(curve, Column) else name}"
            lowest, highest = (Limit(end, event) for end in valid_range(curve))
            phase = Phase(max(phase.lowest, lowest), min(phase.highest, highest), phase.boiling_known)
        return phase

    @property
    def _curves(self) -> dict[str, Curve]:
        return {name: given for name, given in spec.values_of(self.fluid).items() if isinstance(given, Curve)}

    @property
    def has_limits(self) -> bool:
        """Whether there are temperatures that it must not reach."""
        return bool(self.fluid.name or self._curves)

    def varies(self, *names: str) -> bool:
        """Whether any of these properties changes with temperature."""
        if "viscosity" in names and self.fluid.kinematic_viscosity is not None:
            names = (*(name for name in names if name != "viscosity"), "kinematic_viscosity", "density")
        for given in (getattr(self.fluid, name) for name in names):
            is_flat = isinstance(given, Curve) and len(set(given.values or ())) == 1
            if (callable(given) and not is_flat) or (given is None and self.fluid.name):
                return True
        return False

    @cached_property
    def has_buoyancy(self) -> bool:
        """Whether enough is known for a Grashof number."""
        return None not in (self.find("expansion", self.temperature), self.find("density", self.temperature))

    @cached_property
    def ideal_gas(self) -> bool:
        """Whether it is a named, thin gas whose expansion coefficient is within 0.5 % of 1/T."""
        if not self.fluid.name or self.fluid.expansion is not None:
            return False
        thin = self.get("density", self.temperature) < 10
        return thin and math.isclose(self.get("expansion", self.temperature) * self.temperature, 1, rel_tol=0.005)

    def outside(self, temperatures: Array) -> Array:
        """Whether the fluid would change phase, or leave its data, at each of the `temperatures` [K]."""
        lowest, highest, _ = self._phase
        return np.asarray((temperatures < lowest.temperature - 1e-9) | (temperatures > highest.temperature + 1e-9))

    def limit_violation(self, temperature: float) -> str | None:
        """How the fluid would change phase, or leave its data, at `temperature` [K]; None within its limits."""
        lowest, highest, _ = self._phase
        if lowest.temperature - 1e-9 <= temperature <= highest.temperature + 1e-9:
            return None
        limit = lowest if temperature < lowest.temperature else highest
        return (
            f"{self.fluid.name or 'the fluid'} would {limit.event} at {celsius(temperature)} and "
            f"{self.pressure / 1e5:.4g} bar, past its limit of {celsius(limit.temperature)}"
        )

    def require(self, *temperatures: float, place: str = "") -> None:
        """Refuse temperatures [K] at which the fluid changes phase or has no data. It does so at this `place`."""
        for temperature in temperatures:
            if violation := self.limit_violation(temperature):
                remedy = "only single-phase flow is modelled, so change the temperatures, the pressure or the fluid"
                remedy = "extend its data, or change the temperatures" if _LEAVES in violation else remedy
                raise InputError(f"{violation}{place and ', '}{place}; {remedy}", f"{self.prefix}fluid")

    def stream_cautions(self, *ends: float) -> list[str]:
        """Warnings about a fluid that flows between the temperatures `ends` [K]."""
        name, cautions = self.fluid.name, []
        hottest = self.inside(max(ends))
        if (
            self.fluid.kinematic_viscosity is not None
            and (thick := self.get("kinematic_viscosity", hottest)) > _THICKEST
        ):
            cautions.append(
                f"a kinematic viscosity of {thick:.4g} m²/s is that of tar; if cSt is meant, write the unit"
            )
        if name and (meaning := coolprop.misleading(name)):
            cautions.append(f"CoolProp's {name} is {meaning}; for another fluid, give a table of its properties")
        if not self._phase.boiling_known and coolprop.water_boils(hottest, self.pressure):
            state = f"{celsius(hottest)} and {self.pressure / 1e5:.4g} bar"
            cautions.append(f"{name} has no vapour pressure data; check that it does not boil at {state}")
        return [f"{self.prefix}fluid: {caution}" for caution in cautions]

    def compression_cautions(self, temperature: float, velocity: float, pressure_drop: float) -> list[str]:
        """A warning if a named gas flows too fast [m/s], or loses too much pressure [Pa], to keep its density."""
        if not self.fluid.name:
            return []
        state = coolprop.properties(self.fluid.name, self.inside(temperature), self.pressure)
        sound_speed = state.get("sound_speed", math.inf)
        bulk_modulus = state["density"] * sound_speed**2
        is_gas = bulk_modulus < 10 * self.pressure
        mach = velocity / sound_speed
        if not is_gas or (mach <= _MOST_MACH and pressure_drop / bulk_modulus <= _MOST_EXPANSION):
            return []
        drop = f" and loses {pressure_drop / 1e5:.3g} bar" if pressure_drop else ""
        return [
            f"{self.prefix}flow: {self.fluid.name} at {self.pressure / 1e5:.4g} bar moves at Mach {mach:.2g}{drop}, "
            "but the model holds its density and pressure; check the flow, the pressure and the passage's size"
        ]

    def surface_cautions(self, *temperatures: float, place: str = "") -> list[str]:
        """A warning if the fluid would change at a surface with these temperatures [K], at this `place`."""
        for temperature in temperatures:
            if violation := self.limit_violation(temperature):
                return [f"{self.prefix}fluid: at the wall, {violation}{place and ', '}{place}; the model ignores this"]
        return []

    def find(self, name: str, temperature: float) -> float | None:
        """The property `name` in SI, or None if it is not known.

        The temperature is held inside the phase, so that an iteration may pass outside it on the
        way to a result, which `require` then checks.
        """
        temperature = self.inside(temperature)
        given: float | Callable[[float], float] | None = getattr(self.fluid, name)
        if callable(given):
            value = float(given(temperature))
            if not (math.isfinite(value) and value > 0):
                problem = f"gives {value:g} at {celsius(temperature)}; it must be greater than zero"
                raise InputError(problem, f"{self.prefix}fluid.{name}")
            return value
        if name == "viscosity" and self.fluid.kinematic_viscosity is not None:
            return self.get("kinematic_viscosity", temperature) * self.get("density", temperature)
        if given is None and name == "expansion" and callable(self.fluid.density):
            return self._density_slope(temperature)
        if given is None and self.fluid.name:
            return coolprop.properties(self.fluid.name, temperature, self.pressure).get(name)
        return given

    def inside(self, temperature: float) -> float:
        """The temperature [K] nearest to `temperature` at which the fluid has its phase."""
        lowest, highest, _ = self._phase
        margin = 0.01 if self.fluid.name else 0.0  # CoolProp cannot tell the phase on the boundary
        return max(min(temperature, highest.temperature - margin), lowest.temperature + margin)

    def _density_slope(self, temperature: float) -> float:
        """The expansion coefficient [1/K] of the user's own density."""
        lowest, highest, _ = self._phase
        below, above = (
            max(temperature - 0.1, lowest.temperature + 0.01),
            min(temperature + 0.1, highest.temperature - 0.01),
        )
        return math.log(self.get("density", below) / self.get("density", above)) / (above - below)

    def get(self, name: str, temperature: float) -> float:
        """The property `name` in SI at `temperature` [K]."""
        value = self.find(name, temperature)
        if value is None:
            unit = spec.keys_of(Fluid)[name].unit
            raise InputError(f"missing; this job needs it, in {unit}", f"{self.prefix}fluid.{name}")
        return value

    def enthalpy_slope(self, temperature: float) -> float:
        """dh/dT [J/(kg K)] at `temperature` [K]."""
        if self.fluid.name and self.fluid.heat_capacity is None:
            return coolprop.enthalpy_slope(self.fluid.name, self.inside(temperature), self.pressure)
        return self.get("heat_capacity", temperature)

    def prandtl(self, temperature: float) -> float:
        """The Prandtl number at `temperature` [K]."""
        viscosity, conductivity = self.get("viscosity", temperature), self.get("conductivity", temperature)
        return viscosity * self.get("heat_capacity", temperature) / conductivity

    def known(self, temperature: float) -> dict[str, float]:
        """The known properties at `temperature` [K]."""
        found = {name: self.find(name, temperature) for name in PROPERTIES}
        return {name: value for name, value in found.items() if value is not None}
