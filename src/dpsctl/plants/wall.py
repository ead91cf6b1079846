"""A plane wall of any number of layers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.conduction import LayeredWall, Slab, WallSolution
from dpsctl.pde.steady import Sheet, SteadyState, with_signals
from dpsctl.plants.base import Description, Plant
from dpsctl.signals import Role, Signal
from dpsctl.thermal import convection
from dpsctl.thermal.convection import Film
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid, Medium
from dpsctl.thermal.iteration import settle
from dpsctl.thermal.materials import Layer, heat_per_volume, missing_keys
from dpsctl.units import positive

_CONVECTION_KEYS = ("fluid", "velocity", "correlation", "length_ratio", "surface_temperature", "pressure")
_LINEARISED = "a wall's free convection is linearised about the steady state, so large changes are approximate"


class Face(spec.Spec):
    """One side of a wall: a given `h`, a given `resistance`, or convection along a `length`."""

    temperature = spec.quantity("K", "temperature of the room or fluid, with its unit")
    h = spec.optional(spec.quantity("W/(m^2 K)", "a given film coefficient"))
    resistance = spec.optional(spec.quantity("m^2 K/W", "a given surface resistance", zero=True))
    length = spec.optional(spec.quantity("m", "height for free convection, or length along the flow"))
    fluid = spec.optional(spec.table(Fluid, "the convecting fluid; air if left out"))
    pressure = spec.quantity("Pa", "its absolute pressure", ATMOSPHERE)
    velocity = spec.quantity("m/s", "speed along the wall; free convection at 0", 0.0, zero=True)
    correlation = spec.optional(spec.choice((*convection.FREE, *convection.FORCED), "else churchill-chu or flat-plate"))
    length_ratio = spec.quantity("", "channel length over `length`, for regime-power-law", 50.0)
    surface_temperature = spec.optional(spec.quantity("K", "work h out at this, instead of iterating"))

    def __post_init__(self) -> None:
        ways = [name for name in ("h", "resistance", "length") if name in self._given]
        if len(ways) != 1:
            raise InputError("give exactly one of h, resistance, or length (for convection)")
        for name in _CONVECTION_KEYS:
            if self.length is None and name in self._given:
                raise spec.refusal(self, name, f"has no effect beside {ways[0]}; remove one of the two")
        if self.correlation and (self.correlation in convection.FORCED) != bool(self.velocity):
            kind, names = ("forced", convection.FORCED) if self.velocity else ("free", convection.FREE)
            raise spec.refusal(
                self, "correlation", f"the velocity makes this {kind} convection; choose from {', '.join(names)}"
            )


def _film(face: Face, name: str, surface: float) -> Film:
    """The film on the `face` in the table `name`, at the `surface` temperature [K]."""
    if face.length is None:
        return convection.given_film(face.h or (1 / face.resistance if face.resistance else math.inf))
    medium = Medium(face.fluid or Fluid(name="air"), face.pressure, face.temperature, f"{name}.")
    surface = face.surface_temperature or surface
    medium.require(face.temperature)
    film = convection.correlated_film(
        face.correlation or ("flat-plate" if face.velocity else "churchill-chu"),
        medium,
        size=face.length,
        bulk=face.temperature,
        surface=surface,
        mass_flux=face.velocity and face.velocity * medium.get("density", (face.temperature + surface) / 2),
        at_film=True,
        geometry={"length_ratio": face.length_ratio},
    )
    film.cautions.extend(medium.surface_cautions(surface))
    if face.velocity and (buoyancy := float(film.sheet.get("Gr", 0)) / float(film.sheet["Re"]) ** 2) > 10:
        film.cautions.append(f"{name}.velocity: Gr/Re² = {buoyancy:.3g} is above 10, so free convection dominates")
    return film


def _slope(face: Face, film: Film) -> float:
    """d(flux)/d(difference) across the film [W/(m² K)]."""
    if face.length is None or face.surface_temperature:
        return film.h
    return film.h + (film.scaled(1, 1 + 1e-6) - film.scaled(1, 1 - 1e-6)) / 2e-6


@dataclass(frozen=True, eq=False, repr=False)
class WallState(SteadyState):
    """The steady state of a `Wall`.

    Attributes
    ----------
    U : float
        The transmittance [W/(m² K)], with both films.
    heat_loss : float
        The heat [W] through the whole area, positive outwards.
    interfaces : list of float
        The temperatures [K] of the surfaces and between the layers, from the inside out.
    inputs, outputs : dict
        The temperatures [K] and the heat fluxes [W/m²] on both sides, by name.
    duty : float
        The heat [W] that passes from the warmer side to the colder.
    sheet : dict
        The calculation sheet, by section and name, in SI units.

    Examples
    --------
    >>> state = dpsctl.example("slab").steady()
    >>> print(f"{state.U:.2f} W/(m^2 K), {state.heat_loss:.1f} W")
    3.56 W/(m^2 K), 71.1 W
    """

    U: float
    heat_loss: float
    interfaces: list[float]

    def _headline(self) -> str:
        return f"U {self.U:.4g} W/(m^2 K), heat loss {self.heat_loss:.5g} W"


class Wall(Plant):
    """A plane wall of any number of layers.

    Its inputs are `T_inside` and `T_outside` [K]. Its outputs are `q_inside` and `q_outside` [W/m²], positive outwards.

    Examples
    --------
    >>> inside, outside = {"temperature": "20 degC", "h": 8}, {"temperature": "-5 degC", "h": 25}
    >>> layers = [{"thickness": "20 cm", "material": "brick"}, {"thickness": "10 cm", "material": "mineral wool"}]
    >>> wall = dpsctl.Wall(inside=inside, outside=outside, layer=layers)
    >>> print(f"{wall.steady().U:.2f} W/(m^2 K)")
    0.31 W/(m^2 K)
    """

    kind = "wall"
    area = spec.quantity("m^2", "area", 1.0)
    inside = spec.table(Face, "the inner face")
    outside = spec.table(Face, "the outer face")
    layer = spec.tables(Layer, "the layers, from the inside out")

    def __post_init__(self) -> None:
        if not self.layer:
            raise InputError("missing; a wall needs at least one [[layer]]", "layer")
        for index, layer in enumerate(self.layer):
            if layer.material is not None and layer.material.conductivity is None:
                raise InputError("missing; add it, in W/(m K)", f"layer.{index}.material.conductivity")

    def describe(self) -> Description[WallSolution]:
        """The conduction through the layers, between films at the surface temperatures that it implies."""
        temperatures = self.inside.temperature, self.outside.temperature
        slabs = [_slab(layer) for layer in self.layer]

        def work_out(surfaces: Array) -> tuple[tuple[LayeredWall, Film, Film], Array]:
            inner = _film(self.inside, "inside", float(surfaces[0]))
            outer = _film(self.outside, "outside", float(surfaces[1]))
            slopes = 1 / _slope(self.inside, inner), 1 / _slope(self.outside, outer)
            pde = LayeredWall(slabs, (1 / inner.h, 1 / outer.h), slopes, temperatures, self.area)
            return (pde, inner, outer), pde.interfaces[[0, -1]]

        _, near_inside, *_, near_outside, _ = np.linspace(*temperatures, 6)
        pde, inner, outer = settle(work_out, np.array([near_inside, near_outside]))
        between = [f"T_after_layer_{index}" for index in range(len(slabs) - 1)]
        interfaces = [Signal(name, "K", Role.SURFACE) for name in ("T_inside_surface", *between, "T_outside_surface")]
        sheet: Sheet = {
            "inside": inner.sheet | {"resistance": 1 / inner.h},
            "outside": outer.sheet | {"resistance": 1 / outer.h},
            "interfaces": dict(zip(interfaces, pde.interfaces.tolist(), strict=True)),
            "overall": {"U": 1 / pde.resistance, "resistance": pde.resistance, "heat_loss": pde.flux * self.area},
        }
        in_runs = [] if pde.films == pde.slope_films else [_LINEARISED]
        return Description(WallSolution(pde), sheet, self._missing(pde), inner.cautions + outer.cautions, in_runs)

    def _missing(self, pde: LayeredWall) -> list[str]:
        storing, between = pde.chain(pde.films)
        missing = [] if storing else ["a layer of material"]
        for index, layer in enumerate(self.layer):
            missing += missing_keys(layer.material, f"layer.{index}.material") if layer.material else []
        ends = {"inside": between[0], "outside": between[-1]}
        return missing + [f"{name}.resistance above zero" for name, resistance in ends.items() if not resistance]

    def steady(self) -> WallState:
        """The steady state, with U, the heat loss and every interface temperature.

        Returns
        -------
        WallState
            A `SteadyState` that also has `U` [W/(m² K)], `heat_loss` [W] and `interfaces` [K].

        Examples
        --------
        >>> np.round(dpsctl.example("slab").steady().interfaces, 1)
        array([283.9, 276. ])
        """
        pde = cast(LayeredWall, self._description.solution.pde)
        extra = {"U": 1 / pde.resistance, "heat_loss": pde.flux * self.area, "interfaces": pde.interfaces.tolist()}
        state, profile = super().steady(), self._description.solution.profile
        inputs, outputs, sheet = with_signals(state)
        return WallState(inputs, outputs, state.duty, sheet, pde.length, profile, **extra)

    def periodic(self, period: float | str = "24 h") -> dict[str, float]:
        """The ISO 13786 figures for a sinusoid.

        Parameters
        ----------
        period : quantity [s], default "24 h"
            The period of the sinusoid.

        Returns
        -------
        dict
            The "period" and the "lag" [s]; the "inside_admittance", "outside_admittance" and "transmittance"
            [W/(m² K)]; the "decrement_factor"; and the "inside_capacity" and "outside_capacity" [J/(m² K)].

        Examples
        --------
        >>> figures = dpsctl.example("slab").periodic("24 h")
        >>> print(f"{figures['decrement_factor']:.2f} of the steady flux, {figures['lag'] / 3600:.1f} h late")
        0.51 of the steady flux, 5.7 h late
        """
        seconds = positive(period, "s", "period")
        omega = 2 * math.pi / seconds
        gains, through = self(1j * omega), self["q_outside", "T_inside"]
        (phase,) = through.phase([omega])
        return {
            "period": seconds,
            "inside_admittance": float(abs(gains[0, 0])),
            "outside_admittance": float(abs(gains[1, 1])),
            "transmittance": float(abs(gains[1, 0])),
            "decrement_factor": float(abs(gains[1, 0]) / through.dcgain()),
            "lag": -math.radians(phase) / omega,
            "inside_capacity": float(abs(gains[0, 0] - gains[1, 0]) / omega),
            "outside_capacity": float(abs(gains[1, 1] - gains[0, 1]) / omega),
        }


def _slab(layer: Layer) -> Slab:
    thickness = layer.thickness or 0.0
    if layer.material is None:
        return Slab(thickness, layer.resistance or 0.0, 0.0)
    return Slab(
        thickness, thickness / (layer.material.conductivity or math.inf), thickness * heat_per_volume(layer.material)
    )
