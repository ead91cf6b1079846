"""The PDE of a plant along one axis, while it is put together from streams, films and walls."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from dpsctl.pde.fields import Field, Link, Reservoir, conductance_at
from dpsctl.pde.local.balances import Filling, LocalProperties
from dpsctl.pde.local.links import film_coefficient
from dpsctl.pde.steady import Sheet
from dpsctl.plants.sides import Resistance, Side, SideState
from dpsctl.thermal.convection import Film

SideT = TypeVar("SideT", bound=Side)
Guesses = dict[tuple[str, str], float]
PressureDrop = Callable[[float, float], float]  # [Pa] of a whole side, from a density [kg/m³] and a viscosity [Pa s]


class Channel(NamedTuple):
    """One stream of a side, with its flow `area` [m²] and its `share` of the side's flow."""

    name: str
    area: float
    direction: str = "forward"
    share: float = 1.0


class Contact(NamedTuple):
    """The film of a `side` between its `field` and the next one, `towards`, with the film's `resistance` [m K/W].

    The fluid passes it at `flow_ratio` times the flow that the side's film is worked out for.
    """

    side: str
    field: str
    towards: str
    resistance: float
    flow_ratio: float


@dataclass
class AxialDraft:
    """The fields and links along `length` [m], at guessed temperatures [K].

    A side is a flowing fluid or a reservoir, and has a section of the sheet. The guesses are keyed ("mean", side) and
    ("surface", side). Where there is none yet, a side is at its inlet's or its own temperature.
    """

    length: float
    guesses: Guesses
    fields: list[Field] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    sheet: Sheet = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    sides: dict[str, SideState[Side]] = field(default_factory=dict)
    films: dict[str, Film] = field(default_factory=dict)
    contacts: list[Contact] = field(default_factory=list)
    reservoir_keys: dict[str, str] = field(default_factory=dict)
    perimeters: dict[tuple[str, str], float] = field(default_factory=dict)
    fillings: dict[str, Filling] = field(default_factory=dict)
    pressure_drops: dict[str, PressureDrop] = field(default_factory=dict)
    through_wall: list[Sequence[int]] = field(default_factory=list)  # each path that adds to UA, as links in series
    area: float | None = None  # [m²] that U refers to

    @property
    def flows(self) -> Mapping[str, float]:
        """The steady mass flow [kg/s] of each side so far."""
        return {name: state.side.flow for name, state in self.sides.items()}

    @property
    def local_properties(self) -> LocalProperties:
        """What the PDE needs for its properties to follow the temperatures."""
        return LocalProperties(self.fillings, self.perimeters)

    @property
    def varies(self) -> bool:
        """Whether any property or film depends on temperature."""
        of_fluids = any(state.medium.varies("density", "heat_capacity") for state in self.sides.values())
        laws = (film.law for film in self.films.values())
        return of_fluids or any(law and (law.reads_bulk or law.reads_surface) for law in laws)

    def add_side(
        self, name: str, side: SideT, passes: Sequence[Sequence[Channel]], dispersion: float = 0.0
    ) -> SideState[SideT]:
        """Add a fluid that takes these `passes` in turn, with an axial `dispersion` [m²/s]. It mixes after each."""
        mean, surface = (self.guesses.setdefault((what, name), side.inlet) for what in ("mean", "surface"))
        state = SideState(name, side, mean, surface)
        self.sides[name] = state
        if dispersion:
            state.medium.get("density", mean)  # with dispersion, even the steady state needs it
        density, is_held = state.density(self.missing), not (dispersion or state.medium.varies("density"))
        before: Sequence[Channel] = ()
        for channels in passes:
            for channel in channels:
                keys: dict[str, object] = {"name": channel.name, "flow": channel.share * side.flow}
                keys |= {"circuit": name} if channel.name != name else {}
                keys |= {"fed_by": [one.name for one in before], "inlet": None} if before else {}
                self.fields.append(state.stream(channel.area * density, channel.direction, dispersion, **keys))
                self.fillings[channel.name] = Filling(state.fluid, None if is_held else channel.area)
            before = channels
        return state

    def add_reservoir(self, name: str, temperature: float, key: str, *, after_flows: bool = False) -> float:
        """Add surroundings at the `temperature` [K] that the case `key` sets, which is the input T_`name`.

        Returns the temperature [K] of the surface that they touch.
        """
        self.fields.append(Reservoir(name=name, temperature=temperature, after_flows=after_flows))
        self.reservoir_keys[name] = key
        return self.guesses.setdefault(("surface", name), temperature)

    def add_film(
        self, side: str, film: Film, perimeter: float, towards: str, *, stream: str = "", flow_ratio: float = 1.0
    ) -> Resistance:
        """Add the film between a `side`, or one `stream` of it, and the field `towards`.

        Returns its resistance [m K/W]. In that stream the fluid is `flow_ratio` times as fast as the `film` assumes.
        """
        name = stream or side
        self.sheet.setdefault(side, {}).update(film.sheet)
        self.films[side], self.perimeters[name, towards] = film, perimeter
        if side in self.sides:
            h = self.sides[side].flow_law(film, name, flow_ratio)
        else:
            h = film_coefficient(name, film.law, side, 1.0, lambda _: film.h)
        self.contacts.append(Contact(side, name, towards, 1 / (h(self.flows) * perimeter), flow_ratio))
        return lambda flows: 1 / (h(flows) * perimeter)

    def add_pressure_drop(self, side: str, drop: PressureDrop) -> None:
        """Put the pressure drop of a `side` on its sheet, if its density and viscosity are known."""
        rows = self.sheet[side]
        if {"density", "viscosity"} <= rows.keys():
            self.pressure_drops[side] = drop
            rows["pressure_drop"] = drop(float(rows["density"]), float(rows["viscosity"]))

    def add_path(self, links: Sequence[Link]) -> None:
        """Add `links` in series from one side to the other, which count towards UA."""
        self.through_wall.append(range(len(self.links), len(self.links) + len(links)))
        self.links += links

    def write_overall(self, conductance: float | None = None) -> None:
        """Put UA [W/K] and U on the sheet: this `conductance`, or else that of the paths at the steady flows."""
        if conductance is None:
            flows = self.flows
            paths = ([conductance_at(self.links[index], flows) for index in path] for path in self.through_wall)
            conductance = self.length * sum(1 / sum(1 / one for one in path) for path in paths)
        rows = self.sheet.setdefault("overall", {})
        rows |= {"U": conductance / self.area} if self.area else {}
        rows["UA"] = conductance

    def contacts_of(self, side: str) -> list[Contact]:
        """The places at which a `side` has its film."""
        return [contact for contact in self.contacts if contact.side == side]

    def link_of(self, contact: Contact) -> int | None:
        """The place of the link that passes through a film, if any does."""
        ends = {contact.field, contact.towards}
        return next((index for index, link in enumerate(self.links) if set(link.between) == ends), None)

    def film_share(self, contact: Contact) -> float:
        """A film's share of the drop to the field beyond it."""
        link = self.link_of(contact)
        return 0.0 if link is None else contact.resistance * conductance_at(self.links[link], self.flows)
