"""What plants along one axis share: probes, and the way from a draft to its solution."""

from __future__ import annotations

from abc import abstractmethod
from typing import Self

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.pde.fields import Probe
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.axial_draft import AxialDraft, Guesses
from dpsctl.plants.base import Description, Plant, description_of
from dpsctl.plants.sides import lmtd_rows, rating_rows
from dpsctl.thermal.iteration import settle


class TubularPlant(Plant):
    """A plant along one axis."""

    length = spec.quantity("m", "length")
    probe = spec.tables(Probe, "temperatures to add as outputs")
    duty_output = spec.flag("add the duty as the last output")
    properties = spec.choice(("mean", "local"), "one set of fluid properties, or those at each temperature", "mean")

    def with_probe(self, field: str, position: float | str, name: str | None = None) -> Self:
        """A copy with a temperature inside the plant as one more output.

        Parameters
        ----------
        field : str
            What it measures: a field of the steady profile, such as "tube", "shell" or "wall".
        position : quantity [m]
            The distance from the tube's inlet.
        name : str, optional
            The output's name; by default one such as "T_tube_2m".

        Returns
        -------
        Plant
            Of the same kind, with one more output [K].

        Examples
        --------
        >>> plant = dpsctl.example("cooler").with_probe("tube", "2 m", "T_mid")
        >>> print(f"{plant.steady().outputs['T_mid']:.1f} K")
        336.1 K
        """
        plant = self.replace({f"probe.{len(self.probe)}": {"field": field, "position": position, "name": name}})
        description_of(plant)  # report a wrong field or position now
        return plant


class DraftedPlant(TubularPlant):
    """A plant along one axis whose coefficients follow from its fluids.

    A subclass gives `kind`, its own keys, and `_drafted`. This class iterates the temperatures or solves for local
    properties, checks the fluids' phases and completes the calculation sheet.
    """

    def __post_init__(self) -> None:
        for index, probe in enumerate(self.probe):
            if probe.position > self.length * (1 + 1e-12):
                raise spec.refusal(
                    self, f"probe.{index}.position", f"lies past the end; keep it within {self.length:g} m"
                )

    @abstractmethod
    def _drafted(self, guesses: Guesses) -> AxialDraft:
        """The fields, the links and the sheet at these guessed temperatures."""

    def _complete(self, draft: AxialDraft, solution: TransportSolution) -> None:
        """Add to the sheet and the cautions of the last `draft` what follows from its `solution`."""

    def _pde(self, draft: AxialDraft) -> TransportPDE:
        parts = draft.fields, draft.links, self.probe, self.duty_output
        return TransportPDE(self.length, *parts, reservoir_keys=draft.reservoir_keys)

    def describe(self) -> Description[TransportSolution]:
        """The PDE of the draft, with local properties or at the mean temperatures which it implies."""
        first = self._drafted({})
        is_local = self.properties == "local" and first.varies
        draft, solution = self._local(first) if is_local else self._mean(first)
        for circuit, drop in zip(solution.pde.circuits, solution.drops, strict=True):
            draft.sheet[circuit.name]["heat_gained"] = -circuit.flow * circuit.heat_capacity * float(drop)
        held = draft.local_properties if draft.varies and not is_local else None
        along = _cautions_along(draft, solution)
        self._complete(draft, solution)
        missing = list(dict.fromkeys(draft.missing))
        return Description(solution, draft.sheet, missing, draft.cautions + along, held=held, varies=draft.varies)

    def _mean(self, first: AxialDraft) -> tuple[AxialDraft, TransportSolution]:
        start = first.guesses

        def work_out(values: Array) -> tuple[tuple[AxialDraft, TubeSolution], Array]:
            guesses = dict(zip(start, values.tolist(), strict=True))
            draft = first if guesses == start else self._drafted(guesses)
            solution = TubeSolution(self._pde(draft))
            implied = _implied_temperatures(draft, solution)
            return (draft, solution), np.array([implied[key] for key in start])

        return settle(work_out, np.array(list(start.values())))

    def _local(self, first: AxialDraft) -> tuple[AxialDraft, TransportSolution]:
        from dpsctl.plants.local import with_local_properties

        return with_local_properties(first, self._drafted, self._pde)


def _cautions_along(draft: AxialDraft, solution: TransportSolution) -> list[str]:
    """Check the fluids' phases and complete the sheet. A plant of constants has nothing of this to load."""
    if not (draft.varies or any(state.medium.has_limits for state in draft.sides.values())):
        return [caution for film in draft.films.values() for caution in film.cautions]
    from dpsctl.plants.along import Along

    along = Along(draft, solution)
    phases = along.check_phases()
    ranges = along.write_ranges()
    compression = (state.compression_cautions(draft.sheet[name]) for name, state in draft.sides.items())
    return ranges + phases + [caution for cautions in compression for caution in cautions]


def _implied_temperatures(draft: AxialDraft, solution: TubeSolution) -> Guesses:
    """Each fluid's mean temperature, and each surface's: that of its side, plus the mean drop across its films."""
    pde, averages = solution.pde, solution.averages
    means = {one.name: one.inlet - drop / 2 for one, drop in zip(pde.circuits, solution.drops, strict=True)}
    reservoirs = {one.name: one.temperature for one in pde.reservoirs}
    implied = {("mean", name): mean for name, mean in means.items()}
    for side, temperature in (means | reservoirs).items():
        contacts = draft.contacts_of(side)
        drops = [draft.film_share(one) * (averages[one.towards] - averages[one.field]) for one in contacts]
        weights = [1 / one.resistance for one in contacts]
        implied["surface", side] = temperature + (float(np.average(drops, weights=weights)) if contacts else 0.0)
    return implied


def write_rating(draft: AxialDraft, solution: TransportSolution) -> None:
    """Put the NTU, the effectiveness, the LMTD and its factor on the sheet of an exchanger between two fluids."""
    _, duty = solution.steady()
    overall = draft.sheet["overall"]
    overall |= rating_rows(float(overall["UA"]), solution.pde.circuits, duty)
    overall |= lmtd_rows(overall)
    if "LMTD_factor" in overall:
        overall["LMTD"] = duty / (float(overall["UA"]) * float(overall["LMTD_factor"]))
