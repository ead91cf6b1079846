"""Heat lost from a pipe to its surroundings, through insulation."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.fields import Reservoir
from dpsctl.plants.tubular import Draft, WalledTube, cylinder_resistance
from dpsctl.thermal import convection
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid, Medium
from dpsctl.thermal.materials import Layer


class Ambient(spec.Spec):
    """The air around a horizontal pipe. It adds the input `T_ambient`."""

    temperature = spec.quantity("K", "air temperature, with its unit")
    h = spec.optional(spec.quantity("W/(m^2 K)", "outer coefficient; else convection alone is worked out"))
    velocity = spec.quantity("m/s", "wind across the pipe", 0.0, zero=True)

    def _check(self) -> None:
        if self.h is not None and self.velocity:
            raise self._refuse("velocity", "h is given too; keep one of the two")

    def _film(self, diameter: float, surface: float) -> convection.Film:
        if self.h is not None:
            return convection.given_film(self.h)
        air = Medium(Fluid(name="air"), ATMOSPHERE, self.temperature, "ambient.")
        mass_flux = self.velocity * air.get("density", (self.temperature + surface) / 2)
        films = [
            convection.correlated_film(
                name, air, size=diameter, bulk=self.temperature, surface=surface, mass_flux=mass_flux, at_film=True
            )
            for name in ["churchill-chu-cylinder", "churchill-bernstein"][: 2 if self.velocity else 1]
        ]
        return max(films, key=lambda film: film.h)  # a breeze cannot cool less than still air


class ExposedTube(WalledTube):
    """A tubular plant that may lose heat to its surroundings."""

    ambient = spec.optional(spec.table(Ambient, "the surroundings; without it no heat is lost"))
    insulation = spec.tables(Layer, "layers around the outside that store no heat, from the inside out")

    def _check(self) -> None:
        super()._check()
        if self.insulation and self.ambient is None:
            raise InputError("missing; insulation needs the temperature outside it", "ambient")
        for index, layer in enumerate(self.insulation):
            if layer.material is not None and layer.material.conductivity is None:
                raise InputError("missing; insulation needs it", f"insulation.{index}.material.conductivity")

    @property
    def _surroundings(self) -> dict[str, float]:
        return {"ambient": self.ambient.temperature} if self.ambient else {}

    def _add_ambient(self, draft: Draft, ambient: Ambient, diameter: float, towards: str) -> Sequence[float]:
        """Add the surroundings of `diameter` [m], and return the resistances [m K/W] on the way out."""
        resistances = []
        for layer in self.insulation:
            resistances.append(cylinder_resistance(layer, diameter))
            diameter += 2 * (layer.thickness or 0.0)
        surface = draft.guesses["surface", "ambient"]
        film = ambient._film(diameter, surface)
        draft.fields.append(Reservoir(name="ambient", temperature=ambient.temperature, after_flows=True))
        draft.add_film("ambient", film, math.pi * diameter, towards)
        draft.sheet["ambient"]["surface_temperature"] = surface
        return [*resistances, 1 / (film.h * math.pi * diameter)]
