"""What happens along a tube: the ranges on its sheet, and the places where a fluid or a film leaves its limits."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.pde.local.balances import LocalBalances
from dpsctl.pde.local.links import Passage
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants.draft import Draft
from dpsctl.plants.sides import Rows
from dpsctl.thermal.convection import range_cautions
from dpsctl.thermal.film_laws import CorrelatedLaw
from dpsctl.thermal.friction import duct_drop

if TYPE_CHECKING:
    from dpsctl.thermal.correlations import Outcome

_LOCAL_POINTS, _MEAN_POINTS, _CLOSER_POINTS = 401, 21, 41


class Survey(NamedTuple):
    """The temperatures [K] in the `bulk` of each field and at the `surface` beside each film, at `position` [m]."""

    position: Array
    bulk: Mapping[str, Array]
    surface: Mapping[str, Array]


class Along:
    """The steady state of a `draft`'s `solution`, from end to end."""

    def __init__(self, draft: Draft, solution: TransportSolution) -> None:
        self._draft, self._solution, pde = draft, solution, solution.pde
        self._local = pde.local if isinstance(pde, LocalPDE) else None
        position = np.linspace(0, draft.length, _LOCAL_POINTS if self._local else _MEAN_POINTS)
        self._whole = self._survey(np.union1d(position, pde.profile.edges) if isinstance(pde, LocalPDE) else position)

    def _survey(self, position: Array) -> Survey:
        draft, pde = self._draft, self._solution.pde
        bulk = self._solution.profile(position)
        bulk |= {one.name: np.full(len(position), one.temperature) for one in pde.reservoirs}
        surface = {}
        for side in draft.films:
            towards, share = draft.film_share(side)
            surface[side] = bulk[side] + share * (bulk[towards] - bulk[side])
            if self._local and share:
                surface[side] = _passage(self._local, draft.film_link(side), bulk).surfaces.get(side, surface[side])
        return Survey(position, bulk, surface)

    def mean_film_drops(self) -> dict[str, float]:
        """By how much [K] the surface beside each film is warmer than its side, on average."""
        position, bulk, surface = self._whole
        return {side: float(np.trapezoid(one - bulk[side], position) / position[-1]) for side, one in surface.items()}

    def _place(self, holds: Callable[[Survey], Array]) -> str:
        """The stretches on which a condition `holds`, in words."""
        position, found = self._whole.position, holds(self._whole)
        ends = [0.0] if found[0] else []
        for before in np.flatnonzero(found[1:] != found[:-1]):
            closer = np.linspace(position[before], position[before + 1], _CLOSER_POINTS)
            changed = max(int(np.argmax(holds(self._survey(closer)) != found[before])), 1)
            ends.append(float(closer[changed - 1 : changed + 1].mean()))
        ends += [self._draft.length] * bool(found[-1])
        marks = [f"{end:.4g}" for end in ends]
        pairs = zip(marks[::2], marks[1::2], strict=True)
        stretches = (f"at {start} m" if start == end else f"from {start} to {end} m" for start, end in pairs)
        return f"{' and '.join(stretches)} along the tube"

    def check_phases(self) -> list[str]:
        """Refuse a fluid that leaves its phase or its data, and return the cautions about the others."""
        return [caution for name in self._draft.ducts for caution in self._check_phase(name)]

    def _check_phase(self, name: str) -> list[str]:
        state, bulk = self._draft.ducts[name], self._whole.bulk[name]
        medium = state.medium
        if medium.outside(bulk).any():
            medium.require(bulk.min(), bulk.max(), place=self._place(lambda at: medium.outside(at.bulk[name])))
        cautions = medium.stream_cautions(bulk[0], bulk[-1])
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
        for name, state in draft.ducts.items():
            if self._local and "pressure_drop" in draft.sheet[name]:
                draft.sheet[name]["pressure_drop"] = self._pressure_drop(name)
            if state.medium.varies("heat_capacity"):
                draft.sheet[name] |= _range_rows("heat_capacity", state.fluid.get("enthalpy_slope", whole.bulk[name]))
        if self._local and draft.through_wall:
            resistance = sum(1 / _passage(self._local, link, whole.bulk).conductance for link in draft.through_wall)
            conductance = float(np.trapezoid(1 / resistance, whole.position))
            draft.sheet["overall"] |= {
                "U": conductance / (np.pi * draft.tube.diameter * draft.length),
                "UA": conductance,
            }
        for side, law in draft.film_laws.items():
            at_mean = draft.film_cautions[side]
            if law is None or not (law.reads_bulk or law.reads_surface):
                cautions += at_mean
            elif isinstance(law, CorrelatedLaw):
                along = self._write_correlation(side, law)
                cautions += along if self._local else at_mean
            else:
                draft.sheet[side] |= _range_rows("h", law(*_film_arguments(whole, side)))
                cautions += at_mean
        return cautions

    def _pressure_drop(self, name: str) -> float:
        """The friction [Pa] in the duct `name`, with the properties of each point."""
        draft, bulk = self._draft, self._whole.bulk[name]
        state, size = draft.ducts[name], float(draft.sheet[name]["hydraulic_diameter"])
        mass_flux = state.side.flow / float(draft.sheet[name]["flow_area"])
        reynolds = mass_flux * size / state.fluid.get("viscosity", bulk)
        dynamic = mass_flux**2 / (2 * state.fluid.get("density", bulk))
        points = zip(reynolds.tolist(), dynamic.tolist(), strict=True)
        per_metre = [duct_drop(Re, 1 / size, pressure, draft.friction_products[name]) for Re, pressure in points]
        return float(np.trapezoid(per_metre, self._whole.position))

    def _write_correlation(self, side: str, law: CorrelatedLaw) -> list[str]:
        def excess(survey: Survey) -> Array:
            return np.array([_excess(one) for one in law.working(*_film_arguments(survey, side)).outcomes])

        rows, working = self._draft.sheet[side], law.working(*_film_arguments(self._whole, side))
        rows |= (_range_rows("Re", working.groups["Re"]) if "Re" in rows else {}) | _range_rows("h", working.h)
        worst = max(working.outcomes, key=_excess)
        if not _excess(worst):
            return []
        rows["out_of_range"] = place = self._place(lambda survey: excess(survey) > 0)
        return [
            f"{side}.{caution}, and the correlation is out of range {place}"
            for caution in range_cautions(law.name, worst)
        ]


def _passage(balances: LocalBalances, link: int, bulk: Mapping[str, Array]) -> Passage:
    one, other = (bulk[name] for name in balances.pde.links[link].between)
    return balances.laws[link].passage(one, other, balances.flows_at(balances.pde.flows, len(one)))


def _film_arguments(survey: Survey, side: str) -> tuple[Array, Array, Array]:
    return survey.bulk[side], survey.surface[side], np.ones(len(survey.position))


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
