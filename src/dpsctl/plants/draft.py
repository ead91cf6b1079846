"""A tubular plant's PDE while it is put together from a tube, its wall and what lies outside."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dpsctl import spec
from dpsctl.pde.fields import Link, Solid
from dpsctl.plants.axial_draft import AxialDraft, Channel
from dpsctl.plants.sides import Resistance, WettedSide, in_series
from dpsctl.thermal import convection, friction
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


@dataclass(kw_only=True)
class Draft(AxialDraft):
    """The draft of a `tube` with its wall `layers`."""

    tube: Duct
    layers: Sequence[Layer]

    @property
    def outer_diameter(self) -> float:
        """The diameter [m] over the wall."""
        return outer_diameter(self.tube, self.layers)

    @property
    def outer_field(self) -> str:
        """The field that the outside touches: the last layer that stores heat, or else the tube's stream."""
        walls = wall_names(self.layers)
        return walls[-1] if walls else "tube"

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
        size = duct.diameter - core
        area, perimeter = math.pi * (duct.diameter**2 - core**2) / 4, math.pi * (core or duct.diameter)
        state = self.add_side(name, duct, [[Channel(name, area, direction)]], duct.dispersion)
        self.sheet[name] = state.rows(area) | {"hydraulic_diameter": size}
        product = friction.annulus_product(core / duct.diameter) if core else 64.0
        self.add_pressure_drop(name, friction.Passage(duct.flow / area, size, self.length, product).drop)
        if towards is None:
            return lambda _: duct.fouling / perimeter
        film = state.film(size, area, length_ratio=self.length / size, diameter_ratio=core / duct.diameter)
        across_film = self.add_film(name, film, perimeter, towards)
        return lambda flows: across_film(flows) + duct.fouling / perimeter

    def add_wall(self, inside: Resistance, outside: Sequence[Resistance | float], beyond: str | None) -> None:
        """Add the layers, between the resistances [m K/W] `inside` and `outside` that lead to the field `beyond`."""
        self.add_layers(["tube", *wall_names(self.layers), beyond], [inside], outside, tubes=1)
        if beyond is not None:
            self.area = math.pi * self.tube.diameter * self.length
            self.write_overall()

    def add_layers(
        self,
        names: Sequence[str | None],
        inside: Sequence[Resistance | float],
        outside: Sequence[Resistance | float],
        tubes: float,
    ) -> None:
        """Add the layers of so many `tubes`, with the resistances [m K/W] `inside` and `outside` of them all.

        The `names` are those of the tubes' stream, of the layers that store heat, and of any field beyond.
        """
        path, diameter = list(inside), self.tube.diameter
        solids: list[Solid] = []
        links = []
        for index, layer in enumerate(self.layers):
            resistance, outer = cylinder_resistance(layer, diameter) / tubes, diameter + 2 * (layer.thickness or 0.0)
            if layer.material is None:
                path.append(resistance)
            else:
                previous, name = names[len(solids) : len(solids) + 2]
                area = tubes * math.pi * (outer**2 - diameter**2) / 4
                self.missing += missing_keys(layer.material, f"layer.{index}.material")
                solids.append(Solid(name=name, capacity=area * heat_per_volume(layer.material)))
                links.append(Link(between=(previous, name), conductance=in_series(*path, resistance / 2)))
                path = [resistance / 2]
            diameter = outer
        after_stream = [one.name for one in self.fields].index(str(names[0])) + 1
        self.fields[after_stream:after_stream] = solids
        if names[-1] is None:
            self.links += links
        else:
            self.add_path([*links, Link(between=tuple(names[-2:]), conductance=in_series(*path, *outside))])
