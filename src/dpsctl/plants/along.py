"""What happens along a tube: the ranges on its sheet, and the places where a fluid or a film leaves its limits."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.pde.circuits import circuit_name
from dpsctl.pde.local.balances import LocalBalances
from dpsctl.pde.local.links import Passage
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants.axial_draft import AxialDraft, Contact
from dpsctl.plants.sides import Rows
from dpsctl.thermal.convection import range_cautions
from dpsctl.thermal.film_laws import CorrelatedLaw

if TYPE_CHECKING:
    from dpsctl.thermal.correlations import Outcome

_LOCAL_POINTS, _MEAN_POINTS, _CLOSER_POINTS = 401, 21, 41


class Survey(NamedTuple):
    """The temperatures [K] of the `fields` at `position` [m].

    For each side, they are also given in the `bulk` of its streams, and `beside` and at the `surface` of its films.
    Those have a row for each stream or each film.
    """

    position: Array
    fields: Mapping[str, Array]
    bulk: Mapping[str, Array]
    beside: Mapping[str, Array]
    surface: Mapping[str, Array]


class Along:
    """The steady state of a `draft`'s `solution`, from end to end."""

    def __init__(self, draft: AxialDraft, solution: TransportSolution) -> None:
        self._draft, self._solution, pde = draft, solution, solution.pde
        self._local = pde.local if isinstance(pde, LocalPDE) else None
        self._words = "along the passes" if pde.routing.has_headers else "along the tube"
        count = max(_LOCAL_POINTS // len(pde.streams), _CLOSER_POINTS) if pde.routing.has_headers else _LOCAL_POINTS
        position = np.linspace(0, draft.length, count if self._local else _MEAN_POINTS)
        self._whole = self._survey(np.union1d(position, pde.profile.edges) if isinstance(pde, LocalPDE) else position)

    def _survey(self, position: Array) -> Survey:
        draft, pde = self._draft, self._solution.pde
        fields = self._solution.profile(position)
        fields |= {one.name: np.full(len(position), one.temperature) for one in pde.reservoirs}
        streams = {side: [one.name for one in pde.streams if circuit_name(one) == side] for side in draft.sides}
        bulk = {side: np.array([fields[name] for name in names]) for side, names in streams.items()}
        beside = {side: np.array([fields[one.field] for one in draft.contacts_of(side)]) for side in draft.films}
        surface = {side: np.array([self._surface(one, fields) for one in draft.contacts_of(side)]) for side in beside}
        return Survey(position, fields, bulk, beside, surface)

    def _surface(self, contact: Contact, fields: Mapping[str, Array]) -> Array:
        own, link = fields[contact.field], self._draft.link_of(contact)
        held: Array = own + self._draft.film_share(contact) * (fields[contact.towards] - own)
        if self._local and link is not None:
            return _passage(self._local, link, fields).surfaces.get(contact.field, held)
        return held

    def _mean(self, values: Array) -> Array:
        """The mean along the length, which is the last axis."""
        return np.asarray(np.trapezoid(values, self._whole.position) / self._draft.length)

    def mean_film_drops(self) -> dict[str, float]:
        """By how much [K] the surface beside each side is warmer than the side, on average."""
        drops = {}
        for side, surface in self._whole.surface.items():
            weights = [1 / contact.resistance for contact in self._draft.contacts_of(side)]
            drops[side] = float(np.average(self._mean(surface - self._whole.beside[side]), weights=weights))
        return drops

    def _place(self, holds: Callable[[Survey], Array]) -> str:
        """The stretches on which a condition `holds` in any of its rows, in words."""
        position, found = self._whole.position, np.asarray(holds(self._whole).any(axis=0))
        ends = [0.0] if found[0] else []
        for before in np.flatnonzero(found[1:] != found[:-1]):
            closer = np.linspace(position[before], position[before + 1], _CLOSER_POINTS)
            changed = max(int(np.argmax(holds(self._survey(closer)).any(axis=0) != found[before])), 1)
            ends.append(float(closer[changed - 1 : changed + 1].mean()))
        ends += [self._draft.length] * bool(found[-1])
        marks = [f"{end:.4g}" for end in ends]
        pairs = zip(marks[::2], marks[1::2], strict=True)
        stretches = (f"at {start} m" if start == end else f"from {start} to {end} m" for start, end in pairs)
        return f"{' and '.join(stretches)} {self._words}"

    def check_phases(self) -> list[str]:
        """Refuse a fluid that leaves its phase or its data, and return the cautions about the others."""
        return [caution for name in self._draft.sides for caution in self._check_phase(name)]

    def _check_phase(self, name: str) -> list[str]:
        state, bulk = self._draft.sides[name], self._whole.bulk[name]
        medium = state.medium
        if medium.outside(bulk).any():
            medium.require(bulk.min(), bulk.max(), place=self._place(lambda at: medium.outside(at.bulk[name])))
        cautions = medium.stream_cautions(*bulk[:, [0, -1]].ravel())
        if name in self._whole.surface and medium.outside(surface := self._whole.surface[name]).any():
            place = self._place(lambda at: medium.outside(at.surface[name]))
            cautions += medium.surface_cautions(surface.min(), surface.max(), place=place)
        if self._local:
            for extreme in (bulk.min(), bulk.max()):
                medium.known(float(extreme))  # a table holds its last value where a user's function has none
            cautions += state.fluid.cautions(bulk.min(), bulk.max())
        return cautions

    def write_ranges(self) -> list[str]:
        """Add the ranges of what varies to the sheet, and return the cautions about the correlations."""
        draft, whole, cautions = self._draft, self._whole, []
        for name, state in draft.sides.items():
            if self._local and name in draft.pressure_drops:
                draft.sheet[name]["pressure_drop"] = self._pressure_drop(name)
            if state.medium.varies("heat_capacity"):
                draft.sheet[name] |= _range_rows("heat_capacity", state.fluid.get("enthalpy_slope", whole.bulk[name]))
        if self._local and draft.through_wall:
            paths = ([_passage(self._local, link, whole.fields) for link in path] for path in draft.through_wall)
            per_metre = np.asarray(sum(1 / sum(1 / one.conductance for one in path) for path in paths))
            draft.write_overall(draft.length * float(self._mean(per_metre)))
        for side, film in draft.films.items():
            law, at_mean = film.law, film.cautions
            if law is None or not (law.reads_bulk or law.reads_surface):
                cautions += at_mean
            elif isinstance(law, CorrelatedLaw):
                along = self._write_correlation(side, law)
                cautions += along if self._local else at_mean
            else:
                draft.sheet[side] |= _range_rows("h", law(*self._film_arguments(whole, side)))
                cautions += at_mean
        return cautions

    def _pressure_drop(self, side: str) -> float:
        """That [Pa] of a `side`, with the properties of each point. Each stream counts by its share of the flow."""
        fluid, bulk, routing = self._draft.sides[side].fluid, self._whole.bulk[side], self._solution.pde.routing
        drops = np.vectorize(self._draft.pressure_drops[side])(fluid.get("density", bulk), fluid.get("viscosity", bulk))
        own = [circuit_name(stream) == side for stream in self._solution.pde.streams]
        return float(np.average(self._mean(drops), weights=routing.shares[own]))

    def _film_arguments(self, survey: Survey, side: str) -> tuple[Array, Array, Array]:
        """The temperatures in the bulk and at the surface, and the multiple of the flow, for film after film."""
        ratios = [contact.flow_ratio for contact in self._draft.contacts_of(side)]
        return survey.beside[side].ravel(), survey.surface[side].ravel(), np.repeat(ratios, len(survey.position))

    def _write_correlation(self, side: str, law: CorrelatedLaw) -> list[str]:
        def out_of_range(survey: Survey) -> Array:
            outcomes = law.working(*self._film_arguments(survey, side)).outcomes
            return np.reshape([_excess(one) > 0 for one in outcomes], (-1, len(survey.position)))

        rows, working = self._draft.sheet[side], law.working(*self._film_arguments(self._whole, side))
        rows |= (_range_rows("Re", working.groups["Re"]) if "Re" in rows else {}) | _range_rows("h", working.h)
        worst = max(working.outcomes, key=_excess)
        if not _excess(worst):
            return []
        rows["out_of_range"] = place = self._place(out_of_range)
        return [
            f"{side}.{caution}, and the correlation is out of range {place}"
            for caution in range_cautions(law.name, worst)
        ]


def _passage(balances: LocalBalances, link: int, bulk: Mapping[str, Array]) -> Passage:
    one, other = (bulk[name] for name in balances.pde.links[link].between)
    return balances.laws[link].passage(one, other, balances.flows_at(balances.pde.flows, len(one)))


def _range_rows(name: str, values: Array) -> Rows:
    return {f"{name}_min": float(values.min()), f"{name}_max": float(values.max())}


def _excess(outcome: Outcome) -> float:
    """How far a correlation is outside its ranges, as a share of the limit that it passes most."""
    beyond = (
        (lowest - value) / lowest if value < lowest else (value - highest) / highest
        for _, value, lowest, highest in outcome.ranges
        if not lowest <= value <= highest
    )
    return max(beyond, default=0.0)
