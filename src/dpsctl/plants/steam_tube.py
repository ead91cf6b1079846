"""A tube heated by steam that condenses on its outside."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Self, cast

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.draft import Draft
from dpsctl.plants.tubular import WalledTube
from dpsctl.thermal import convection, coolprop
from dpsctl.thermal.fluids import Fluid, Medium


class Steam(spec.Spec):
    """Saturated steam, known by its temperature or its pressure."""

    temperature = spec.optional(spec.quantity("K", "saturation temperature, with its unit"))
    pressure = spec.optional(spec.quantity("Pa", "absolute pressure, in place of the temperature"))
    h = spec.optional(spec.quantity("W/(m^2 K)", "condensing coefficient; else Nusselt's for a horizontal tube"))
    fouling = spec.quantity("m^2 K/W", "fouling resistance", 0.0, zero=True)

    def __post_init__(self) -> None:
        if (self.temperature is None) == (self.pressure is None):
            raise InputError("give either its temperature or its pressure")
        if self.temperature is None:
            self._values["temperature"] = coolprop.saturation("water", pressure=self.pressure)["temperature"]


def _saturation(steam: Steam) -> float:
    return cast(float, steam.temperature)  # Steam works it out from a pressure


def check_condensing(plant: WalledTube, steam: Steam) -> None:
    """Refuse a `plant` that needs a condensate film, but whose tube is too hot to have one."""
    if steam.h is None and plant.tube.inlet >= _saturation(steam):
        raise spec.refusal(plant, "tube.inlet", "is not below the steam's temperature, so none condenses; lower it")


def without_pressure(changes: Mapping[str, float]) -> Mapping[str, float | None]:
    """These `changes` to a plant, in which a new temperature of the steam takes the place of its pressure."""
    return {"steam.pressure": None, **changes} if "steam.temperature" in changes else changes


def add_steam(draft: Draft, steam: Steam, column: float = 1.0) -> convection.Film:
    """Add the `steam`, and return its film on tubes of which so many lie below each other in a `column`."""
    surface = draft.add_reservoir("steam", _saturation(steam), "steam.temperature")
    draft.sheet["steam"] = {"temperature": _saturation(steam)}
    if steam.h is not None:
        return convection.given_film(steam.h)
    saturated = coolprop.saturation("water", temperature=steam.temperature)
    water = Medium(Fluid(name="water"), saturated["pressure"], surface, "steam.")
    # The condensate from above lowers h by Kern's column^(-1/6), as a tube of this diameter would.
    return convection.condensing_film(water, saturated, draft.outer_diameter * column ** (2 / 3), surface)


class SteamTube(WalledTube):
    """A tube with steam condensing on its outside.

    Its inputs are `T_tube_in` and `T_steam` [K], and `m_tube` [kg/s]. Its output is `T_tube_out` [K].

    Examples
    --------
    >>> water = {"density": 1000, "heat_capacity": 4190}
    >>> tube = {"diameter": "20 mm", "fluid": water, "flow": "0.2 kg/s", "inlet": "20 degC", "h": 3000}
    >>> plant = dpsctl.SteamTube(length="3 m", tube=tube, steam={"temperature": "120 degC", "h": 9000})
    >>> plant.steady()
    <SteadyState: T_tube_out 59.72 degC, duty 33282 W>
    """

    kind = "steam-tube"
    steam = spec.table(Steam, "the steam around the tube")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_condensing(self, self.steam)

    def _at_inputs(self, values: Mapping[str, float]) -> Self:
        return self.replace(without_pressure(values))

    def assemble(self, draft: Draft) -> None:
        """The stream, the wall, and the steam behind its condensate."""
        inside = draft.add_tube("steam")
        perimeter = math.pi * draft.outer_diameter
        condensate = draft.add_film("steam", add_steam(draft, self.steam), perimeter, draft.outer_field)
        draft.add_wall(inside, [condensate, self.steam.fouling / perimeter], "steam")
