"""Named fluids from CoolProp, which loads on first use because it takes seconds."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

from dpsctl.errors import InputError, suggest
from dpsctl.thermal import boiling
from dpsctl.units import celsius

_FRIENDLY = {
    "steam": "Water",
    "carbon dioxide": "CarbonDioxide",
    "therminol 66": "INCOMP::T66",
    "therminol 72": "INCOMP::T72",
    "therminol vp1": "INCOMP::TVP1",
    "therminol d12": "INCOMP::TD12",
    "dowtherm j": "INCOMP::DowJ",
    "dowtherm q": "INCOMP::DowQ",
    "syltherm 800": "INCOMP::S800",
    "syltherm xlt": "INCOMP::XLT",
}
_SOLUTES = {"ethylene glycol": "MEG", "propylene glycol": "MPG", "glycerol": "MGL", "seawater": "MITSW"}
_SOLUTION = re.compile(r"(?:incomp::)?(.+?)[ _-]*(?:[ _-](\d+(?:[.,]\d+)?) ?%|\[(\d*\.?\d+)\])")
_METHODS = {
    "density": "rhomass",
    "heat_capacity": "cpmass",
    "viscosity": "viscosity",
    "conductivity": "conductivity",
}
_WATER_NEAR_CRITICAL = 647.0  # K
WATER_SATURATION = 273.17, _WATER_NEAR_CRITICAL
_MISLEADING = {
    **dict.fromkeys(("MEA", "MEA2"), "ethanol in water, and not monoethanolamine"),
    **dict.fromkeys(("MMA", "MMA2"), "methanol in water, and not methylamine or methyl methacrylate"),
    "NaK": "a molten nitrate salt, and not the liquid metal",
}


class Limit(NamedTuple):
    """A temperature [K] that a fluid must not pass, and what happens there."""

    temperature: float
    event: str


class Phase(NamedTuple):
    """The span of temperature over which a fluid stays as it is."""

    lowest: Limit
    highest: Limit
    boiling_known: bool = True


@cache
def _library() -> Any:
    from CoolProp import CoolProp

    return CoolProp


def _listed(kind: str) -> list[str]:
    return [name for name in _library().get_global_param_string(kind).split(",") if not name.startswith("Example")]


@cache
def _pure_fluids() -> dict[str, str]:
    names = {}
    for liquid in _listed("incompressible_list_pure"):
        names[liquid.lower()] = names[f"incomp::{liquid.lower()}"] = f"INCOMP::{liquid}"
    for fluid in _listed("FluidsList"):
        aliases = _library().get_fluid_param_string(fluid, "aliases").split(",")
        names |= {alias.lower(): fluid for alias in [fluid, *aliases] if len(alias) > 1}
    return names | _FRIENDLY


def resolve(name: str) -> tuple[str, float | None]:
    """CoolProp's own name for `name`, and the solute's fraction if it is a solution."""
    typed = " ".join(name.lower().split())
    solutes = {solute.lower(): solute for solute in _listed("incompressible_list_solution")} | _SOLUTES
    match = _SOLUTION.fullmatch(typed)
    if match and match[1] in solutes:
        fraction = float(match[2].replace(",", ".")) / 100 if match[2] else float(match[3])
        return f"INCOMP::{solutes[match[1]]}", fraction
    if typed in _pure_fluids():
        return _pure_fluids()[typed], None
    if typed in solutes:
        raise InputError(f'a solution needs its concentration, such as "{name} {_typical_percent(solutes[typed])}%"')
    known = [name for name in _pure_fluids() if "::" not in name] + [
        f"{solute} {_typical_percent(code)}%" for solute, code in _SOLUTES.items()
    ]
    raise InputError(f"unknown fluid; {suggest(typed, known)}")


def _typical_percent(solute: str) -> str:
    """A concentration that the data for CoolProp's `solute` cover."""
    state = _library().AbstractState("INCOMP", solute)
    lowest, highest = (state.keyed_output(key) for key in (_library().ifraction_min, _library().ifraction_max))
    return "3.5" if solute == "MITSW" else f"{100 * min(max(0.3, lowest), highest):g}"


def misleading(name: str) -> str:
    """What the fluid is, if `name` is a code that means something else to engineers."""
    fluid, _ = resolve(name)
    return _MISLEADING.get(fluid.removeprefix("INCOMP::"), "")


def _state(name: str) -> Any:
    """A new state each time: they are not safe to share between threads."""
    fluid, fraction = resolve(name)
    backend, _, fluid = fluid.rpartition("::")
    state = _library().AbstractState(backend or "HEOS", fluid)
    if fraction is not None:
        lowest, highest = (state.keyed_output(key) for key in (_library().ifraction_min, _library().ifraction_max))
        if not lowest <= fraction <= highest:
            raise InputError(f"the data for {name!r} cover {100 * lowest:g} to {100 * highest:g} %; stay within that")
        (state.set_volu_fractions if state.using_volu_fractions() else state.set_mass_fractions)([fraction])
    return state


def saturation(name: str, *, temperature: float | None = None, pressure: float | None = None) -> dict[str, float]:
    """Temperature, pressure, latent heat and vapour density on the saturation line."""
    state, library, enthalpy = _state(name), _library(), []
    try:
        for quality in (0, 1):
            if temperature is None:
                state.update(library.PQ_INPUTS, pressure, quality)
            else:
                state.update(library.QT_INPUTS, quality, temperature)
            enthalpy.append(state.hmass())
        if state.T() < state.Ttriple():
            raise ValueError
    except ValueError:
        raise InputError(f"{name} cannot condense there; stay between its triple and critical points") from None
    return {
        "temperature": state.T(),
        "pressure": state.p(),
        "latent": enthalpy[1] - enthalpy[0],
        "vapour": state.rhomass(),
    }


@lru_cache(maxsize=1024)
def saturated_water(temperature: float) -> dict[str, float]:
    """The `saturation` of water at `temperature` [K], with the properties of the liquid there."""
    state = _state("water")
    state.update(_library().QT_INPUTS, 0, temperature)
    liquid = {key: getattr(state, method)() for key, method in _METHODS.items()}
    return liquid | saturation("water", temperature=temperature)


@lru_cache(maxsize=256)
def phase(name: str, pressure: float, temperature: float) -> Phase:
    """The phase that the name implies (water, steam), or else the one at `temperature` [K]."""
    state, library = _state(name), _library()
    lowest, highest = (
        Limit(state.Tmin(), "leave the range of its data"),
        Limit(state.Tmax(), "leave the range of its data"),
    )
    fluid, _ = resolve(name)
    if fluid.startswith("INCOMP::"):
        return _liquid_phase(name, pressure, lowest, highest)
    frozen = Limit(lowest.temperature, "freeze")
    must_be_gas = {"steam": True, "water": False}.get(name.strip().lower())
    if pressure <= state.p_triple():  # no liquid exists there
        return Phase(frozen, Limit(lowest.temperature, "boil")) if must_be_gas is False else Phase(lowest, highest)
    if pressure >= state.p_critical():
        return Phase(frozen, highest)
    state.update(library.PQ_INPUTS, pressure, 0)
    bubble = state.T()
    state.update(library.PQ_INPUTS, pressure, 1)
    if temperature > bubble if must_be_gas is None else must_be_gas:
        return Phase(Limit(state.T(), "condense"), highest)
    return Phase(frozen, Limit(bubble, "boil"))


def _vapour_pressure(fluid: str, temperature: float) -> float:
    """The vapour pressure [Pa] of a pure `fluid`, or 0 where it is too cold to have data."""
    try:
        return float(_library().PropsSI("P", "T", temperature, "Q", 0, fluid))
    except ValueError:
        return 0.0


def _liquid_phase(name: str, pressure: float, lowest: Limit, highest: Limit) -> Phase:
    """The span of one of CoolProp's incompressible liquids, whose data run from `lowest` to `highest`."""
    state, (fluid, fraction) = _state(name), resolve(name)
    if fraction is not None:
        with suppress(ValueError):  # not every solution has a freezing curve
            lowest = max(lowest, Limit(state.keyed_output(_library().iT_freeze), "freeze"))
    code = fluid.removeprefix("INCOMP::")
    liquid = boiling.Liquid(code, fraction or 0.0, state.using_volu_fractions(), lowest.temperature)

    def vapour_pressure(temperature: float) -> float:
        with suppress(ValueError):
            state.update(_library().QT_INPUTS, 0, temperature)
            return float(state.p())
        return boiling.vapour_pressure(liquid, temperature, partial(_vapour_pressure, temperature=temperature))

    below, above = lowest.temperature, highest.temperature
    most = vapour_pressure(above)
    if most <= pressure:
        return Phase(lowest, highest, boiling_known=most > 0)
    while above - below > 1e-4:
        middle = (below + above) / 2
        below, above = (middle, above) if vapour_pressure(middle) <= pressure else (below, middle)
    return Phase(lowest, Limit(below, "boil"))


def water_boils(temperature: float, pressure: float) -> bool:
    """Whether water's vapour pressure at `temperature` [K] exceeds `pressure` [Pa]."""
    return _vapour_pressure("Water", min(temperature, _WATER_NEAR_CRITICAL)) > pressure


@lru_cache(maxsize=8192)  # the tables of a fluid's properties ask at the same temperatures
def properties(name: str, temperature: float, pressure: float) -> dict[str, float]:
    """The properties, in SI, that CoolProp has for this fluid."""
    state, found = _state(name), {}
    try:
        state.update(_library().PT_INPUTS, pressure, temperature)
    except ValueError:
        raise InputError(f"{name} has no data at {celsius(temperature)} and {pressure / 1e5:.4g} bar") from None
    for key, method in _METHODS.items():
        try:
            value = getattr(state, method)()
        except ValueError:
            continue  # many fluids have no transport model
        if math.isfinite(value) and value > 0:
            found[key] = value
    slope = state.first_partial_deriv(_library().iDmass, _library().iT, _library().iP)
    found["expansion"] = -slope / state.rhomass()
    found["enthalpy"] = state.hmass()
    with suppress(ValueError):  # the incompressible liquids have none
        found["sound_speed"] = state.speed_sound()
    return found


def enthalpy_slope(name: str, temperature: float, pressure: float) -> float:
    """dh/dT [J/(kg K)]. The heat capacity of an incompressible liquid leaves the pressure out, but its enthalpy not."""
    state = properties(name, temperature, pressure)
    if "sound_speed" in state:
        return state.get("heat_capacity", math.nan)
    below, above = (properties(name, temperature + step, pressure)["enthalpy"] for step in (-0.005, 0.005))
    return (above - below) / 0.01
