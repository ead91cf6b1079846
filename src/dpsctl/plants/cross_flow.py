"""A cross-flow exchanger known by its totals."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.plants.crossing import CrossFlowPlant, Metal, Surface
from dpsctl.plants.sides import Side


class TotalSide(Side):
    """A side known by its totals."""

    hA = spec.quantity("W/K", "conductance from the stream to the wall")
    holdup = spec.optional(spec.quantity("kg", "mass of fluid inside; only the dynamics need it"))
    mixed = spec.flag("whether the stream is uniform across its width")


class CrossFlow(CrossFlowPlant):
    """A cross-flow exchanger from conductances, hold-ups and the wall's heat capacity."""

    kind = "cross-flow"
    hot = spec.table(TotalSide, "the hot stream")
    cold = spec.table(TotalSide, "the cold stream")
    wall_capacity = spec.optional(spec.quantity("J/K", "heat capacity of the metal; only the dynamics need it"))

    def _surface(self, name: str, mean: float, wall: float) -> Surface:
        side: TotalSide = self._values[name]
        film = side._given_film(side.hA)
        conductance, missing = side._at_flow(name, film), [] if side.holdup else [f"{name}.holdup"]
        rows = side._rows(name, mean) | {"hA": film.h}
        return Surface(lambda flows: 1 / conductance(flows), 1 / film.h, side.holdup or 1.0, side.mixed, rows, missing)

    @property
    def _metal(self) -> Metal:
        return Metal(0.0, self.wall_capacity or 1.0, {}, [] if self.wall_capacity else ["wall_capacity"])
