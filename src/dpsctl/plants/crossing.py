"""What cross-flow plants share: from two surfaces and a wall to the PDE."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.errors import InputError, choose
from dpsctl.pde.cross import CrossFlowPDE, CrossFlowSolution
from dpsctl.pde.fields import Link, Solid
from dpsctl.pde.local.balances import Filling, LocalProperties
from dpsctl.pde.steady import Sheet
from dpsctl.plants.base import Description, Plant
from dpsctl.plants.sides import Resistance, Rows, SideState, SideT, WettedSide, in_series, lmtd_rows, rating_rows
from dpsctl.thermal.convection import Film
from dpsctl.thermal.fins import Fins
from dpsctl.thermal.fluids import PROPERTIES
from dpsctl.thermal.iteration import settle
from dpsctl.thermal.materials import Material, heat_per_volume, missing_keys

SIDES = ("hot", "cold")


@dataclass(frozen=True, eq=False)
class Surface:
    """One side worked out. `resistance` [K/W] runs from the stream to the metal, and `holdup` is in kg."""

    resistance: Resistance
    film_resistance: float
    holdup: float
    mixed: bool
    sheet: Rows
    missing: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Metal:
    """The wall between the streams: its `resistance` [K/W] and heat `capacity` [J/K]."""

    resistance: float
    capacity: float
    sheet: Rows
    missing: list[str]


class Core(NamedTuple):
    """An exchanger worked out: both sides, and the wall between them."""

    hot: Surface
    cold: Surface
    metal: Metal

    @property
    def surfaces(self) -> tuple[Surface, Surface]:
        """The hot side and the cold one."""
        return self.hot, self.cold


def _mean_only(value: object) -> str:
    if choose(value, ("mean", "local"), "choice") == "local":
        raise InputError("cross-flow has no local form; leave it out, and a warning gives the doubt if that is large")
    return "mean"


class CrossFlowPlant(Plant, Generic[SideT]):
    """A plant whose streams cross.

    A subclass gives `kind`, the tables `hot` and `cold` among its keys, and `assemble`, which works out the `Core`.
    This class iterates the temperatures, checks the fluids' phases and writes the calculation sheet.
    """

    duty_output = spec.flag("add the duty as the last output")
    properties = spec.Key(_mean_only, 'only "mean", since cross-flow has no local form', "mean", form="str")
    hot: spec.Key[SideT]
    cold: spec.Key[SideT]

    @abstractmethod
    def assemble(self, hot: SideState[SideT], cold: SideState[SideT]) -> Core:
        """The core at the temperatures of these two sides. Each kind of cross-flow plant gives this."""

    def describe(self) -> Description[CrossFlowSolution]:
        """The PDE that `assemble` gives at the temperatures which that PDE itself implies."""
        inlets = np.array([self.hot.inlet, self.cold.inlet])

        def work_out(guess: Array) -> tuple[tuple[Sequence[SideState[SideT]], Core, CrossFlowSolution], Array]:
            hot_mean, cold_mean, hot_surface, cold_surface = guess.tolist()
            hot = SideState("hot", self.hot, hot_mean, hot_surface)
            cold = SideState("cold", self.cold, cold_mean, cold_surface)
            core = self.assemble(hot, cold)
            solution = self._solve(hot, cold, core)
            means, heat_lost = inlets - solution.drops / 2, solution.pde.coefficients[:2] * solution.drops
            films = np.array([surface.film_resistance for surface in core.surfaces])
            return ((hot, cold), core, solution), np.concatenate([means, means - heat_lost * films])

        states, core, solution = settle(work_out, np.tile(inlets, 2))
        cautions = core.hot.cautions + core.cold.cautions
        # An unmixed stream's corner goes well past its mean outlet temperature.
        profile = solution.profile(np.array([0.0, 1.0]))
        for state, surface, inlet, drop in zip(states, core.surfaces, inlets, solution.drops, strict=True):
            state.medium.require(profile[state.name].min(), profile[state.name].max())
            cautions += state.medium.stream_cautions(inlet, inlet - drop)
            cautions += state.compression_cautions(surface.sheet)
            cautions += state.medium.surface_cautions(profile["wall"].min(), profile["wall"].max())
        missing, held = core.hot.missing + core.cold.missing + core.metal.missing, _local_properties(states, core)
        return Description(
            solution, _sheet(core, solution), list(dict.fromkeys(missing)), cautions, held=held, varies=bool(held)
        )

    def _solve(self, hot: SideState[SideT], cold: SideState[SideT], core: Core) -> CrossFlowSolution:
        wall = Solid(name="wall", capacity=core.metal.capacity)
        fields = [hot.stream(core.hot.holdup), wall, cold.stream(core.cold.holdup)]
        links = [
            Link(between=(name, "wall"), conductance=in_series(surface.resistance, core.metal.resistance / 2))
            for name, surface in zip(SIDES, core.surfaces, strict=True)
        ]
        mixed = core.hot.mixed, core.cold.mixed
        return CrossFlowSolution(CrossFlowPDE(1.0, fields, links, (), self.duty_output, mixed))


def _local_properties(states: Sequence[SideState[SideT]], core: Core) -> LocalProperties | None:
    """For a steady state alone. A film's perimeter is the area that it acts on, since the core has a length of 1."""
    if not any(state.medium.varies(*PROPERTIES) for state in states):
        return None
    fillings = {state.name: Filling(state.fluid) for state in states}
    films = [(name, one) for name, one in zip(SIDES, core.surfaces, strict=True) if "h" in one.sheet]
    areas = {(name, "wall"): 1 / (float(one.sheet["h"]) * one.film_resistance) for name, one in films}
    return LocalProperties(fillings, areas)


def _sheet(core: Core, solution: CrossFlowSolution) -> Sheet:
    pde, gained = solution.pde, -solution.pde.coefficients[:2] * solution.drops
    sheet: Sheet = {
        name: surface.sheet | {"heat_gained": float(heat)}
        for name, surface, heat in zip(SIDES, core.surfaces, gained, strict=True)
    }
    if core.metal.sheet:
        sheet["core"] = core.metal.sheet
    rating = rating_rows(pde.conductance, pde.circuits, abs(float(gained[0])))
    sheet["overall"] = rating | lmtd_rows(rating)
    return sheet


class BuiltCore(CrossFlowPlant[SideT]):
    """A cross-flow plant known by its geometry."""

    material = spec.table(Material, "the metal: a name, or a table of properties")

    def __post_init__(self) -> None:
        if self.material.conductivity is None:
            raise InputError("missing; add it, in W/(m K)", "material.conductivity")


def metal_conductivity(material: Material) -> float:
    """W/(m K), for the material of a `BuiltCore`."""
    return material.conductivity or np.inf


def built_metal(material: Material, volume: float, resistance: float, rows: Rows) -> Metal:
    """The wall of `volume` [m³] and `resistance` [K/W]."""
    capacity, missing = volume * heat_per_volume(material), missing_keys(material, "material")
    if not missing:
        rows = rows | {"metal_mass": volume * (material.density or 0), "wall_capacity": capacity}
    return Metal(resistance, capacity, rows, missing)


def refuse_outside_correlation(plant: CrossFlowPlant[WettedSide], inside: str, used: str) -> None:
    """Refuse a correlation for the stream that is not `inside`, which always has the one `used`."""
    name, side = ("cold", plant.cold) if inside == "hot" else ("hot", plant.hot)
    if "correlation" in spec.given_of(side):
        raise spec.refusal(plant, f"{name}.correlation", f"the outside stream uses {used}; leave it out, or give h")


def wetted_surface(
    state: SideState[WettedSide],
    film: Film,
    rows: Rows,
    *,
    area: float,
    volume: float,
    fins: Fins | None = None,
    mixed: bool = False,
) -> Surface:
    """A side with the wetted `area` [m²] that holds `volume` [m³] of its fluid."""
    side, h, missing = state.side, state.flow_law(film), list[str]()
    holdup = volume * state.density(missing)

    def resistance(flows: Mapping[str, float]) -> float:
        fouled = 1 / (1 / h(flows) + side.fouling)
        return 1 / (fouled * area * (fins.surface_efficiency(fouled) if fins else 1))

    rows = rows | {"area": area} | ({} if missing else {"holdup": holdup}) | film.sheet
    if fins:
        fouled = 1 / (1 / film.h + side.fouling)
        rows |= {"fin_efficiency": fins.efficiency(fouled), "surface_efficiency": fins.surface_efficiency(fouled)}
    total = resistance({state.name: side.flow})
    return Surface(
        resistance, total / (1 + film.h * side.fouling), holdup, mixed, rows | {"hA": 1 / total}, missing, film.cautions
    )
