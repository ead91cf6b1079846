"""Film coefficients from correlations, each with its working and its range checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from dpsctl.errors import InputError, choose, warn
from dpsctl.thermal.film_laws import LEAST_DROP, CondensingLaw, CorrelatedLaw, FilmLaw, GivenLaw
from dpsctl.thermal.fluids import Medium
from dpsctl.thermal.groups import condensing_coefficient, correlation, forced_groups, grashof
from dpsctl.units import positive

if TYPE_CHECKING:
    from dpsctl.thermal.correlations import Outcome

DUCT = (
    *("blended", "laminar-constant-temperature", "laminar-constant-flux", "hausen", "sieder-tate", "colburn"),
    *("dittus-boelter", "gnielinski", "regime-power-law", "shah-london", "stephan-preusser", "blended-channel"),
)
CHANNEL = (*DUCT, "lee-garimella", "wieting")
FREE = ("churchill-chu", "churchill-chu-cylinder", "mikheev-free")
FORCED = ("flat-plate", "regime-power-law", "churchill-bernstein")
ALL = tuple(dict.fromkeys((*CHANNEL, *FREE, *FORCED, "zukauskas", "bell-delaware", "kern", "martin")))


def range_cautions(name: str, outcome: Outcome) -> list[str]:
    """A warning if the `outcome` of the correlation `name` lies outside its ranges."""
    outside = [
        f"{quantity} = {value:.4g} is outside its range of {lowest:.4g} to {highest:.4g}".replace("to inf", "and up")
        for quantity, value, lowest, highest in outcome.ranges
        if not lowest <= value <= highest
    ]
    return [f"correlation {name}: {'; '.join(outside)}"] if outside else []


def nusselt(name: str, **groups: float) -> dict[str, float | str]:
    """The Nusselt number of a correlation, at the given dimensionless groups. It warns outside its range.

    Parameters
    ----------
    name : str
        Such as "gnielinski", "dittus-boelter" or "churchill-chu". The manual's page on models lists them all.
    **groups : float or bool
        Those that the correlation takes, such as Re and Pr, or Gr and Pr. A call that lacks one names them all.

    Returns
    -------
    dict
        The groups, with "Nu" and the "regime".

    Examples
    --------
    >>> found = dpsctl.nusselt("dittus-boelter", Re=1e5, Pr=3)  # 0.023 Re^0.8 Pr^0.4
    >>> round(found["Nu"]), found["regime"]
    (357, 'turbulent')
    """
    name = choose(name, ALL, "correlation")
    function, signature = correlation(name)
    try:
        signature.bind(**groups)
    except TypeError as error:
        raise InputError(f"{error}; {name} takes {', '.join(signature.parameters)}") from None
    checked = {
        key: value if isinstance(value, bool) else positive(value, "", key, zero=key in ("Gr", "diameter_ratio"))
        for key, value in groups.items()
    }
    outcome = function(**checked)
    for caution in range_cautions(name, outcome):
        warn(caution)
    return {**checked, "Nu": outcome.Nu, "regime": outcome.regime}


@dataclass(frozen=True, eq=False)
class Film:
    """A film coefficient `h` [W/(m² K)] at an operating point.

    `scaled(flow, difference)` is h when the flow and the temperature difference across the film
    are those multiples of their operating values, with the fluid's properties held. With its `law`, they follow the
    temperatures.
    """

    h: float
    scaled: Callable[[float, float], float]
    sheet: dict[str, float | str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    law: FilmLaw | None = None


def given_film(h: float, exponent: float = 0.0) -> Film:
    """A known coefficient that goes with the flow to the power `exponent`."""
    return Film(h, lambda flow, _: h * math.pow(flow, exponent), {"h": h}, law=GivenLaw(h, exponent))


def correlated_film(
    name: str,
    medium: Medium,
    *,
    size: float,
    bulk: float,
    surface: float,
    mass_flux: float = 0.0,
    wind: float = 0.0,
    at_film: bool = False,
    geometry: Mapping[str, float] | None = None,
) -> Film:
    """The film of correlation `name` on the length `size` [m], at `mass_flux` [kg/(m² s)] or in a `wind` [m/s].

    Properties are taken at the `bulk` temperature [K], or `at_film` halfway to the `surface`.
    """
    function, signature = correlation(name)
    at = (bulk + surface) / 2 if at_film else bulk
    conductivity, wanted = medium.get("conductivity", at), signature.parameters
    flux = wind * medium.get("density", at) if wind else mass_flux
    groups = forced_groups(medium.get, wanted, size, at, surface, flux) | {"heated": surface > bulk}
    if medium.has_buoyancy or ("Gr" in wanted and groups["Re"] < 2300):
        groups["Gr"] = grashof(medium.get, size, at, surface - bulk, ideal_gas=medium.ideal_gas)
    used = {key: value for key, value in {**groups, **(geometry or {})}.items() if key in wanted}

    def scaled(flow: float, difference: float) -> float:
        changed = {key: used[key] * factor for key, factor in (("Re", flow), ("Gr", difference)) if key in used}
        return function(**used | changed).Nu * conductivity / size

    outcome = function(**used)
    h = outcome.Nu * conductivity / size
    sheet: dict[str, float | str] = {"correlation": name, "regime": outcome.regime}
    sheet |= {key: groups[key] for key in ("Re", "Pr", "Gr") if key in groups and (key != "Re" or flux)}
    cautions = [f"{medium.prefix}{caution}" for caution in range_cautions(name, outcome)]
    law = CorrelatedLaw(name, medium, size, mass_flux, wind, at_film, geometry or {})
    return Film(h, scaled, sheet | {"Nu": outcome.Nu, "h": h}, cautions, law)


def condensing_film(water: Medium, saturated: Mapping[str, float], diameter: float, surface: float) -> Film:
    """Nusselt's laminar condensate film on a horizontal tube of `diameter` [m] at `surface` [K]."""
    steam = saturated["temperature"]
    at, drop = (steam + surface) / 2, max(steam - surface, LEAST_DROP)
    h = condensing_coefficient(saturated.__getitem__, lambda name: water.get(name, at), diameter, drop)
    sheet: dict[str, float | str] = {"correlation": "nusselt-condensation", "regime": "laminar film", "h": h}
    return Film(h, lambda *_: h, sheet, law=CondensingLaw(diameter, steam))
