"""Film coefficients as functions of the local temperatures and the flow, for whole arrays at a time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.thermal import chevron
from dpsctl.thermal.fluids import PROPERTIES, Medium
from dpsctl.thermal.groups import condensing_coefficient, correlation, forced_groups, grashof
from dpsctl.thermal.tables import Table, Tabulated, saturated_water

if TYPE_CHECKING:
    from dpsctl.thermal.correlations import Outcome

LEAST_DROP = 1e-3  # K, across a condensate film
_SURFACE_GROUPS = frozenset({"Gr", "Pr_wall", "viscosity_ratio", "heated"})
_FOR_ARRAYS: dict[str, Callable[..., Array]] = {"martin": chevron.nusselt}  # a pack has very many points
_BRIDGE = 1.02  # the factor in Re, to either side of a jump, over which a correlation is made continuous


class FilmLaw(ABC):
    """A film that may read the temperatures of the bulk and of the surface, and the flow."""

    reads_bulk = reads_surface = reads_flow = False

    @abstractmethod
    def __call__(self, bulk: Array, surface: Array, flow: Array) -> Array:
        """h [W/(m² K)] at these temperatures [K], and at this multiple of the operating `flow`."""


@dataclass(frozen=True)
class GivenLaw(FilmLaw):
    """A known coefficient `h` that goes with the flow to the power `exponent`."""

    h: float
    exponent: float = 0.0

    @property
    def reads_flow(self) -> bool:  # type: ignore[override]
        """Only with an exponent."""
        return bool(self.exponent)

    def __call__(self, bulk: Array, surface: Array, flow: Array) -> Array:
        """h [W/(m² K)]."""
        return np.asarray(self.h * flow**self.exponent)


class Working(NamedTuple):
    """A correlation at some points: `h` [W/(m² K)], the dimensionless `groups`, and its `outcomes`."""

    h: Array
    groups: dict[str, Array]
    outcomes: list[Outcome]


class CorrelatedLaw(FilmLaw):
    """The correlation `name` on the length `size` [m], at a `mass_flux` [kg/(m² s)] or in a `wind` [m/s].

    Properties are taken in the bulk, or `at_film` halfway to the surface.
    """

    def __init__(
        self,
        name: str,
        medium: Medium,
        size: float,
        mass_flux: float,
        wind: float,
        at_film: bool,
        geometry: Mapping[str, float],
    ) -> None:
        self.name, self._medium, self._fluid, self._size = name, medium, Tabulated(medium), size
        self._mass_flux, self._wind, self._at_film = mass_flux, wind, at_film
        self._function, signature = correlation(name)
        self._wanted = signature.parameters
        self._geometry = {key: value for key, value in geometry.items() if key in self._wanted}
        self.reads_bulk, self.reads_flow = medium.varies(*PROPERTIES), bool(mass_flux)
        self.reads_surface = at_film or not _SURFACE_GROUPS.isdisjoint(self._wanted)

    @cached_property
    def _jumps(self) -> Sequence[float]:
        from dpsctl.thermal.correlations import JUMPS

        return JUMPS.get(self.name, ())

    def __call__(self, bulk: Array, surface: Array, flow: Array) -> Array:
        """h [W/(m² K)]."""
        if self.name not in _FOR_ARRAYS:
            return self.working(bulk, surface, flow).h
        groups, scale = self._groups(bulk, surface, flow)
        wanted = {name: values for name, values in groups.items() if name in self._wanted}
        return np.asarray(_FOR_ARRAYS[self.name](**wanted, **self._geometry) * scale)

    def _groups(self, bulk: Array, surface: Array, flow: Array) -> tuple[dict[str, Array], Array]:
        """The dimensionless groups, and the h [W/(m² K)] at which Nu is 1."""
        get, medium = self._fluid.get, self._medium
        at = (bulk + surface) / 2 if self._at_film else bulk
        mass_flux = self._wind * get("density", at) if self._wind else self._mass_flux * flow
        groups = forced_groups(get, self._wanted, self._size, at, surface, mass_flux) | {"heated": surface > bulk}
        if "Gr" in self._wanted and (medium.has_buoyancy or groups["Re"].min() < 2300):
            for name in ("density", "expansion"):
                medium.get(name, medium.temperature)  # names the key, if it is missing
            groups["Gr"] = grashof(get, self._size, at, surface - bulk, ideal_gas=medium.ideal_gas)
        return groups, get("conductivity", at) / self._size

    def working(self, bulk: Array, surface: Array, flow: Array) -> Working:
        """h, with the working behind it."""
        groups, scale = self._groups(bulk, surface, flow)
        names = [name for name in groups if name in self._wanted]
        points = zip(*(groups[name].tolist() for name in names), strict=True)
        outcome = self._bridged if self._jumps else self._function
        outcomes = [outcome(**dict(zip(names, point, strict=True)), **self._geometry) for point in points]
        return Working(np.array([one.Nu for one in outcomes]) * scale, groups, outcomes)

    def _bridged(self, Re: float, **groups: float) -> Outcome:
        """The correlation with its jumps smoothed. A jump moves along the tube, and a gain must count that."""
        from dpsctl.thermal.correlations import blend

        graetz = self.name == "shah-london"  # its jump lies at a Graetz number
        scale = groups["length_ratio"] / groups["Pr"] if graetz else 1.0
        jump = scale * min(self._jumps, key=lambda one: abs(math.log(scale * one / Re)))
        below, above = jump / _BRIDGE, jump * _BRIDGE
        return blend(
            Re,
            below,
            above,
            lambda: self._function(min(Re, jump * (1 - 1e-9)), **groups),
            lambda: self._function(max(Re, jump * (1 + 1e-9)), **groups),
        )


class CondensingLaw(FilmLaw):
    """Steam near the temperature `anchor` [K] that condenses on a horizontal tube of `diameter` [m]."""

    reads_bulk = reads_surface = True

    def __init__(self, diameter: float, anchor: float) -> None:
        self._diameter, self._anchor = diameter, anchor

    @cached_property
    def _tables(self) -> dict[str, Table]:
        names = "latent", "vapour", "density", "conductivity", "viscosity"
        return {name: saturated_water(name, self._anchor) for name in names}

    def __call__(self, bulk: Array, surface: Array, flow: Array) -> Array:
        """h [W/(m² K)]. A wall that is hotter than the steam gives heat back as readily."""
        tables, middle = self._tables, (bulk + surface) / 2
        drop = np.hypot(bulk - surface, LEAST_DROP)
        return condensing_coefficient(
            lambda name: tables[name](bulk), lambda name: tables[name](middle), self._diameter, drop
        )


class StrongestLaw(FilmLaw):
    """The greatest of several films around a pipe."""

    reads_bulk = reads_surface = True

    def __init__(self, *laws: FilmLaw) -> None:
        self._laws = laws

    def __call__(self, bulk: Array, surface: Array, flow: Array) -> Array:
        """h [W/(m² K)]."""
        return np.asarray(np.max([law(bulk, surface, flow) for law in self._laws], axis=0))
