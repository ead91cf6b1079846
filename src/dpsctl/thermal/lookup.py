"""Look a fluid or a solid up."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from dpsctl import spec
from dpsctl.errors import InputError, suggest, warn
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid, Medium
from dpsctl.thermal.materials import MATERIALS, plain_name, tabulated
from dpsctl.units import celsius, positive

_ROOM, _NEAR_ROOM = 293.15, 100.0  # K


class _Query(spec.Spec):
    fluid = spec.table(Fluid, "the fluid")
    temperature = spec.quantity("K", "its temperature")
    pressure = spec.quantity("Pa", "its pressure")


def properties(
    name: str | Fluid | Mapping[str, object], temperature: float | str = "20 degC", pressure: float | str = ATMOSPHERE
) -> dict[str, float | str]:
    """The properties of a fluid or of a named solid.

    Parameters
    ----------
    name : str or dict
        Such as "water", "ethylene glycol 30%" or "copper", or a fluid's table as in a case file.
    temperature : quantity [K], default "20 degC"
        A solid's values are those near room temperature, and one far from it draws a warning.
    pressure : quantity [Pa], default 101325
        The absolute pressure of a fluid.

    Returns
    -------
    dict
        As far as known, "density" [kg/m³], "heat_capacity" [J/(kg K)], "viscosity" [Pa s], "conductivity" [W/(m K)],
        "Pr" and "expansion" [1/K], and their "source".

    Examples
    --------
    >>> water = dpsctl.properties("water", "60 degC", "2 bar")
    >>> print(f"{water['density']:.0f} kg/m^3, {water['viscosity'] * 1000:.3f} mPa s")
    983 kg/m^3, 0.466 mPa s
    """
    if plain_name(name) in MATERIALS:
        kelvin = positive(temperature, "K", "temperature")
        if abs(kelvin - _ROOM) > _NEAR_ROOM:
            warn(f"the values for {name} are those near room temperature, and may be far off at {celsius(kelvin)}")
        return tabulated(plain_name(name))
    try:
        query = _Query(fluid=name, temperature=temperature, pressure=pressure)
    except InputError as error:
        if "unknown fluid" not in str(error):
            raise
        raise InputError(f"{error} Or, for a solid, {suggest(name, MATERIALS)}") from None
    medium = Medium(query.fluid, query.pressure, query.temperature)
    medium.require(query.temperature)
    found = medium.known(query.temperature)
    if {"viscosity", "heat_capacity", "conductivity"} <= found.keys():
        found["Pr"] = medium.prandtl(query.temperature)
    if (expansion := medium.find("expansion", query.temperature)) is not None:
        found["expansion"] = expansion
    for caution in medium.stream_cautions(query.temperature):
        warn(caution)
    return {**found, "source": _source(query.fluid, found)}


def _source(fluid: Fluid, names: Iterable[str]) -> str:
    if not fluid.name:
        return "given"
    given = [name for name in names if spec.values_of(fluid).get(name) is not None]
    return f"CoolProp, with {', '.join(given)} as given" if given else "CoolProp"
