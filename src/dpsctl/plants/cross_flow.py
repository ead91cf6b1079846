"""A cross-flow exchanger known by its totals."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.plants.crossing import Core, CrossFlowPlant, Metal, Surface
from dpsctl.plants.sides import Side, SideState


class TotalSide(Side):
    """A side known by its totals."""

    hA = spec.quantity("W/K", "conductance from the stream to the wall")
    holdup = spec.optional(spec.quantity("kg", "mass of fluid inside; only the dynamics need it"))
    mixed = spec.flag("whether the stream is uniform across its width")


class CrossFlow(CrossFlowPlant[TotalSide]):
    """A cross-flow exchanger from conductances, hold-ups and the wall's heat capacity.

    Its inputs are `T_hot_in` and `T_cold_in` [K], and `m_hot` and `m_cold` [kg/s]. Its outputs are `T_hot_out` and
    `T_cold_out` [K].

    Examples
    --------
    >>> hot = {"fluid": {"heat_capacity": 4190}, "flow": 0.2, "inlet": "80 degC", "hA": 2000, "holdup": 1.5}
    >>> cold = {"fluid": {"heat_capacity": 1005}, "flow": 0.5, "inlet": "20 degC", "hA": 700, "holdup": 0.02}
    >>> plant = dpsctl.CrossFlow(hot=hot, cold=cold, wall_capacity="3 kJ/K")
    >>> plant.steady()
    <SteadyState: T_hot_out 60.55 degC, T_cold_out 52.44 degC, duty 16303 W>
    """

    kind = "cross-flow"
    hot = spec.table(TotalSide, "the hot stream")
    cold = spec.table(TotalSide, "the cold stream")
    wall_capacity = spec.optional(spec.quantity("J/K", "heat capacity of the metal; only the dynamics need it"))

    def assemble(self, hot: SideState[TotalSide], cold: SideState[TotalSide]) -> Core:
        """Both sides and the wall, from their totals."""
        metal = Metal(0.0, self.wall_capacity or 1.0, {}, [] if self.wall_capacity else ["wall_capacity"])
        return Core(_surface(hot), _surface(cold), metal)


def _surface(state: SideState[TotalSide]) -> Surface:
    side = state.side
    film = state.given_film(side.hA)
    conductance, missing = state.flow_law(film), [] if side.holdup else [f"{state.name}.holdup"]
    rows = state.rows() | {"hA": film.h}
    return Surface(lambda flows: 1 / conductance(flows), 1 / film.h, side.holdup or 1.0, side.mixed, rows, missing)
