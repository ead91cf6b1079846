"""A tubular plant's PDE while it is put together from a tube, its wall and what lies outside."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from dpsctl import spec
from dpsctl.pde.fields import Field, Link, Reservoir, Solid, conductance_at
from dpsctl.pde.local.balances import Filling, LocalProperties
from dpsctl.pde.local.links import film_coefficient
from dpsctl.pde.steady import Sheet
from dpsctl.plants.sides import Resistance, SideState, WettedSide, in_series
from dpsctl.thermal import convection, friction
from dpsctl.thermal.convection import Film
from dpsctl.thermal.film_laws import FilmLaw
from dpsctl.thermal.materials import Layer, heat_per_volume, missing_keys


class Duct(WettedSide):
    """A tube, or the annulus around one."""

    diameter = spec.quantity("m", "inner diameter")
    dispersion = spec.quantity("m^2/s", "axial dispersion coefficient", 0.0, zero=True)
    correlation = spec.choice(convection.DUCT, "film correlation", "blended")


def cylinder_resistance(layer: Layer, inner: float) -> float:
    """The resistance [m K/W] of `layer` wrapped around the diameter `inner` [m]."""
    outer = inner + 2 * (layer.thickness or 0.0)
    if layer.material is None:
        return (layer.resistance or 0.0) / (math.pi * (inner + outer) / 2)
    return math.log(outer / inner) / (2 * math.pi * (layer.material.conductivity or math.inf))


def outer_diameter(tube: Duct, layers: Sequence[Layer]) -> float:
    """The diameter [m] over the `layers` of a tube's wall."""
    return tube.diameter + 2 * sum(layer.thickness or 0.0 for layer in layers)


def wall_names(layers: Sequence[Layer]) -> list[str]:
    """The field names of the `layers` that store heat."""
    count = sum(layer.material is not None for layer in layers)
    return ["wall"] if count == 1 else [f"wall{number}" for number in range(1, count + 1)]


@dataclass
class Draft:
    """The fields and links along `length` [m] of a `tube` with its wall `layers`, at guessed temperatures [K].

    The guesses are keyed ("mean", stream) and ("surface", field). Where there is none yet, a field is at its inlet's
    or its own temperature. `films` holds, for each side, the field beyond its film and the film's resistance [m K/W].
    """

    length: float
    tube: Duct
    layers: Sequence[Layer]
    guesses: dict[tuple[str, str], float]
    fields: list[Field] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    sheet: Sheet = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    films: dict[str, tuple[str, float]] = field(default_factory=dict)
    ducts: dict[str, SideState[Duct]] = field(default_factory=dict)
    reservoir_keys: dict[str, str] = field(default_factory=dict)
    film_cautions: dict[str, list[str]] = field(default_factory=dict)
    film_laws: dict[str, FilmLaw | None] = field(default_factory=dict)
    perimeters: dict[str, float] = field(default_factory=dict)
    fillings: dict[str, Filling] = field(default_factory=dict)
    friction_products: dict[str, float] = field(default_factory=dict)  # f Re of each duct in laminar flow
    through_wall: Sequence[int] = ()  # the places of the links in series that make up U

    @property
    def outer_diameter(self) -> float:
        """The diameter [m] over the wall."""
        return outer_diameter(self.tube, self.layers)

    @property
    def outer_field(self) -> str:
        """The field that the outside touches: the last layer that stores heat, or else the tube's stream."""
        walls = wall_names(self.layers)
        return walls[-1] if walls else "tube"

    @property
    def flows(self) -> Mapping[str, float]:
        """The steady mass flow [kg/s] of each stream so far."""
        return {name: state.side.flow for name, state in self.ducts.items()}

    @property
    def local_properties(self) -> LocalProperties:
        """What the PDE needs for its properties to follow the temperatures."""
        return LocalProperties(self.fillings, self.perimeters)

    @property
    def varies(self) -> bool:
        """Whether any property or film depends on temperature."""
        of_fluids = any(state.medium.varies("density", "heat_capacity") for state in self.ducts.values())
        return of_fluids or any(law and (law.reads_bulk or law.reads_surface) for law in self.film_laws.values())

    def add_tube(self, beyond: str | None) -> Resistance:
        """Add the tube's stream, and return its film's resistance [m K/W]. The field `beyond` lies past the wall."""
        walls = wall_names(self.layers)
        return self.add_duct("tube", self.tube, 0.0, walls[0] if walls else beyond)

    def add_duct(
        self, name: str, duct: Duct, core: float, towards: str | None, direction: str = "forward"
    ) -> Resistance:
        """Add a stream around a `core` [m] (0 for a tube), and return its film's resistance [m K/W].

        The film faces the field `towards`; with None, there is no film to work out.
        """
        mean, surface = (self.guesses.setdefault((what, name), duct.inlet) for what in ("mean", "surface"))
        state = self.ducts[name] = SideState(name, duct, mean, surface)
        size = duct.diameter - core
        area, perimeter = math.pi * (duct.diameter**2 - core**2) / 4, math.pi * (core or duct.diameter)
        if duct.dispersion:
            state.medium.get("density", mean)  # with dispersion, even the steady state needs it
        self.fields.append(state.stream(area * state.density(self.missing), direction, duct.dispersion))
        self.fillings[name] = Filling(state.fluid, area if state.medium.varies("density") or duct.dispersion else None)
        product = friction.annulus_product(core / duct.diameter) if core else 64.0
        self.sheet[name] = state.duct_rows(size, area, self.length, product)
        self.friction_products[name] = product
        if towards is None:
            return lambda _: duct.fouling / perimeter
        film = state.film(size, area, length_ratio=self.length / size, diameter_ratio=core / duct.diameter)
        across_film = self.add_film(name, film, perimeter, towards)
        return lambda flows: across_film(flows) + duct.fouling / perimeter

    def add_reservoir(self, name: str, temperature: float, key: str, *, after_flows: bool = False) -> float:
        """Add surroundings at the `temperature` [K] that the case `key` sets, which is the input T_`name`.

        Returns the temperature [K] of the surface that they touch.
        """
        self.fields.append(Reservoir(name=name, temperature=temperature, after_flows=after_flows))
        self.reservoir_keys[name] = key
        return self.guesses.setdefault(("surface", name), temperature)

    def add_film(self, side: str, film: Film, perimeter: float, towards: str) -> Resistance:
        """Add the film between the field `side` and the next field, `towards`, and return its resistance [m K/W]."""
        self.sheet.setdefault(side, {}).update(film.sheet)
        self.film_cautions[side] = film.cautions
        self.films[side] = towards, 1 / (film.h * perimeter)
        self.film_laws[side], self.perimeters[side] = film.law, perimeter
        if side in self.ducts:
            h = self.ducts[side].flow_law(film)
        else:
            h = film_coefficient(side, film.law, 1.0, lambda _: film.h)
        return lambda flows: 1 / (h(flows) * perimeter)

    def add_wall(self, inside: Resistance, outside: Sequence[Resistance | float], beyond: str | None) -> None:
        """Add the layers, between the resistances [m K/W] `inside` and `outside` that lead to the field `beyond`."""
        names, diameter, previous = iter(wall_names(self.layers)), self.tube.diameter, "tube"
        path: list[Resistance | float] = [inside]
        solids = []
        for index, layer in enumerate(self.layers):
            resistance, outer = cylinder_resistance(layer, diameter), diameter + 2 * (layer.thickness or 0.0)
            if layer.material is None:
                path.append(resistance)
            else:
                name, area = next(names), math.pi * (outer**2 - diameter**2) / 4
                self.missing += missing_keys(layer.material, f"layer.{index}.material")
                solids.append(Solid(name=name, capacity=area * heat_per_volume(layer.material)))
                self.links.append(Link(between=(previous, name), conductance=in_series(*path, resistance / 2)))
                previous, path = name, [resistance / 2]
            diameter = outer
        self.fields[1:1] = solids
        if beyond is not None:
            self.links.append(Link(between=(previous, beyond), conductance=in_series(*path, *outside)))
            self.through_wall = range(len(self.links))[-len(solids) - 1 :]
            per_metre = 1 / sum(1 / conductance_at(self.links[index], self.flows) for index in self.through_wall)
            self.sheet["overall"] = {"U": per_metre / (math.pi * self.tube.diameter), "UA": per_metre * self.length}

    def film_share(self, side: str) -> tuple[str, float]:
        """The field beyond the film of `side`, and the film's share of the drop to that field."""
        if side not in self.films or not self.links:
            return side, 0.0
        towards, resistance = self.films[side]
        return towards, resistance * conductance_at(self.links[self.film_link(side)], self.flows)

    def film_link(self, side: str) -> int:
        """The place of the link that passes through the film of `side`."""
        towards, _ = self.films[side]
        return next(index for index, link in enumerate(self.links) if set(link.between) == {side, towards})
