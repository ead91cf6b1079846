"""The dimensionless groups of a film, at one point or at many, and the correlation that takes them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from dpsctl.arrays import Array

if TYPE_CHECKING:
    from dpsctl.thermal.correlations import Outcome

GRAVITY = 9.80665
V = TypeVar("V", float, Array)


@cache
def correlation(name: str) -> tuple[Callable[..., Outcome], inspect.Signature]:
    """The function of the correlation `name`, and the groups that it takes."""
    from dpsctl.thermal import correlations  # loads ht, which a case with given coefficients never needs

    function = getattr(correlations, name.replace("-", "_"))
    return function, inspect.signature(function)


def forced_groups(
    get: Callable[[str, V], V], wanted: Collection[str], size: float, at: V, surface: V, mass_flux: V
) -> dict[str, V]:
    """Re and Pr with the properties that `get` gives `at` a temperature [K], and any `wanted` at the `surface` [K]."""
    viscosity = get("viscosity", at)
    groups = {"Re": mass_flux * size / viscosity, "Pr": viscosity * get("heat_capacity", at) / get("conductivity", at)}
    if "Pr_wall" in wanted:
        groups["Pr_wall"] = get("viscosity", surface) * get("heat_capacity", surface) / get("conductivity", surface)
    if "viscosity_ratio" in wanted:
        groups["viscosity_ratio"] = viscosity / get("viscosity", surface)
    return groups


def grashof(get: Callable[[str, V], V], size: float, at: V, difference: V, *, ideal_gas: bool) -> V:
    """Gr across a film with this `difference` [K], with the properties `at` a temperature [K]."""
    expansion = 1 / at if ideal_gas else get("expansion", at)  # 1/T, as in published examples
    lift = GRAVITY * abs(expansion * difference)  # water shrinks as it warms to 4 °C
    return lift * size**3 * (get("density", at) / get("viscosity", at)) ** 2


def condensing_coefficient(
    saturated: Callable[[str], V], condensate: Callable[[str], V], diameter: float, drop: V
) -> V:
    """Nusselt's laminar film [W/(m² K)] on a horizontal tube of `diameter` [m], with this `drop` [K] across it.

    h = 0.729 (g rho (rho - rho_vapour) latent lambda³ / (mu D dT))^(1/4), with properties at the film's middle.
    """
    density, conductivity = condensate("density"), condensate("conductivity")
    driving = GRAVITY * density * (density - saturated("vapour")) * saturated("latent") * conductivity**3
    return 0.729 * (driving / (condensate("viscosity") * diameter * drop)) ** 0.25  # type: ignore[no-any-return]
