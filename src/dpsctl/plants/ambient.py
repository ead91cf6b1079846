"""Heat lost from a pipe to its surroundings, through insulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.draft import Draft, cylinder_resistance
from dpsctl.plants.sides import Resistance
from dpsctl.plants.tubular import WalledTube
from dpsctl.thermal import convection
from dpsctl.thermal.film_laws import StrongestLaw
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid, Medium
from dpsctl.thermal.materials import Layer


class Ambient(spec.Spec):
    """The air around a horizontal pipe. It adds the input `T_ambient`."""

    temperature = spec.quantity("K", "air temperature, with its unit")
    h = spec.optional(spec.quantity("W/(m^2 K)", "outer coefficient; else convection alone is worked out"))
    velocity = spec.quantity("m/s", "wind across the pipe", 0.0, zero=True)

    def __post_init__(self) -> None:
        if self.h is not None and self.velocity:
            raise spec.refusal(self, "velocity", "h is given too; keep one of the two")


def _outer_film(ambient: Ambient, diameter: float, surface: float) -> convection.Film:
    """The film around a pipe of `diameter` [m] whose surface is at `surface` [K]."""
    if ambient.h is not None:
        return convection.given_film(ambient.h)
    air = Medium(Fluid(name="air"), ATMOSPHERE, ambient.temperature, "ambient.")

    def film(correlation: str) -> convection.Film:
        return convection.correlated_film(
            correlation,
            air,
            size=diameter,
            bulk=ambient.temperature,
            surface=surface,
            wind=ambient.velocity,
            at_film=True,
        )

    still = film("churchill-chu-cylinder")
    if not ambient.velocity:
        return still
    films = still, film("churchill-bernstein")  # a breeze cannot cool less than still air
    law = StrongestLaw(*(one.law for one in films if one.law))
    return replace(max(films, key=lambda one: one.h), law=law)


class ExposedTube(WalledTube):
    """A tubular plant that may lose heat to its surroundings."""

    ambient = spec.optional(spec.table(Ambient, "the surroundings; without it no heat is lost"))
    insulation = spec.tables(Layer, "layers around the outside that store no heat, from the inside out")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.insulation and self.ambient is None:
            raise InputError("missing; insulation needs the temperature outside it", "ambient")
        for index, layer in enumerate(self.insulation):
            if layer.material is not None and layer.material.conductivity is None:
                raise InputError("missing; insulation needs it", f"insulation.{index}.material.conductivity")


def add_ambient(
    draft: Draft, ambient: Ambient, insulation: Sequence[Layer], diameter: float, towards: str
) -> list[Resistance | float]:
    """Add the air around the field `towards`, of `diameter` [m], and return the resistances [m K/W] on the way out."""
    resistances = []
    for layer in insulation:
        resistances.append(cylinder_resistance(layer, diameter))
        diameter += 2 * (layer.thickness or 0.0)
    surface = draft.add_reservoir("ambient", ambient.temperature, "ambient.temperature", after_flows=True)
    film = _outer_film(ambient, diameter, surface)
    across_film = draft.add_film("ambient", film, math.pi * diameter, towards)
    draft.sheet["ambient"]["surface_temperature"] = surface
    return [*resistances, across_film]
