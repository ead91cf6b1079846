"""A tube heated by steam that condenses on its outside."""

from __future__ import annotations

import math

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.fields import Reservoir
from dpsctl.plants.tubular import Draft, WalledTube
from dpsctl.thermal import convection, coolprop
from dpsctl.thermal.fluids import Fluid, Medium


class Steam(spec.Spec):
    """Saturated steam, known by its temperature or its pressure."""

    temperature = spec.optional(spec.quantity("K", "saturation temperature, with its unit"))
    pressure = spec.optional(spec.quantity("Pa", "absolute pressure, in place of the temperature"))
    h = spec.optional(spec.quantity("W/(m^2 K)", "condensing coefficient; else Nusselt's for a horizontal tube"))
    fouling = spec.quantity("m^2 K/W", "fouling resistance", 0.0, zero=True)

    def _check(self) -> None:
        if (self.temperature is None) == (self.pressure is None):
            raise InputError("give either its temperature or its pressure")
        if self.temperature is None:
            self._values["temperature"] = coolprop.saturation("water", pressure=self.pressure)["temperature"]

    def _film(self, diameter: float, surface: float) -> convection.Film:
        if self.h is not None:
            return convection.given_film(self.h)
        saturated = coolprop.saturation("water", temperature=self.temperature)
        water = Medium(Fluid(name="water"), saturated["pressure"], surface, "steam.")
        return convection.condensing_film(water, saturated, diameter, surface)


class SteamTube(WalledTube):
    """A steam-heated tube. Inputs: `T_tube_in`, `T_steam` and `m_tube`."""

    kind = "steam-tube"
    steam = spec.table(Steam, "the steam around the tube")

    def _check(self) -> None:
        super()._check()
        if self.steam.h is None and self.tube.inlet >= self._surroundings["steam"]:
            raise self._refuse("tube.inlet", "is not below the steam's temperature, so none condenses; lower it")

    @property
    def _surroundings(self) -> dict[str, float]:
        return {"steam": self.steam._values["temperature"]}

    def _draft(self, draft: Draft) -> None:
        inside = draft.add_duct("tube", self.tube, 0.0, [*self._walls, "steam"][0])
        draft.fields.append(Reservoir(name="steam", temperature=self._surroundings["steam"]))
        perimeter = math.pi * self._outer_diameter
        film = self.steam._film(self._outer_diameter, draft.guesses["surface", "steam"])
        draft.sheet["steam"] = {"temperature": self._surroundings["steam"]}
        draft.add_film("steam", film, perimeter, ["tube", *self._walls][-1])
        self._add_wall(draft, inside, [(1 / film.h + self.steam.fouling) / perimeter], "steam")
