"""What tubular plants share: probes, and a tube with its wall layers."""

from __future__ import annotations

from abc import abstractmethod
from typing import Self

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.fields import Probe
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.base import Description, Plant, description_of
from dpsctl.plants.draft import Draft as Draft  # for subclasses, beside WalledTube
from dpsctl.plants.draft import Duct, cylinder_resistance
from dpsctl.plants.subclassed import UnderscoredHooks
from dpsctl.thermal.iteration import settle
from dpsctl.thermal.materials import Layer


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
            What it measures: "tube", "shell", "wall", or "wall1", "wall2", ... with several layers.
        position : quantity [m]
            The distance from the tube's inlet.
        name : str, optional
            The output's name; T_<field>_<position>m by default.

        Examples
        --------
        >>> dpsctl.example("cooler").with_probe("tube", "2 m", "T_mid").steady().outputs["T_mid"]
        """
        plant = self.replace({f"probe.{len(self.probe)}": {"field": field, "position": position, "name": name}})
        description_of(plant)  # report a wrong field or position now
        return plant


class WalledTube(TubularPlant, UnderscoredHooks):
    """A tube with wall layers, and something outside them.

    A subclass gives `kind`, its own keys, and `assemble`, which adds the tube, what lies outside it and the wall to a
    `Draft`. This class iterates the temperatures, checks the fluids' phases and writes the calculation sheet.
    """

    tube = spec.table(Duct, "the stream inside the tube")
    layer = spec.tables(Layer, "the tube's wall, from the inside out")

    def __post_init__(self) -> None:
        for index, (inner, outer) in enumerate(zip(self.layer, self.layer[1:], strict=False), 1):
            if cylinder_resistance(inner, 1.0) == cylinder_resistance(outer, 1.0) == 0:
                problem = "missing; of two layers that touch, at least one needs it"
                raise InputError(problem, f"layer.{index}.material.conductivity")
        for index, probe in enumerate(self.probe):
            if probe.position > self.length * (1 + 1e-12):
                raise spec.refusal(
                    self, f"probe.{index}.position", f"lies past the end; keep it within {self.length:g} m"
                )

    @abstractmethod
    def assemble(self, draft: Draft) -> None:
        """Add the fields and links to `draft`, the tube's stream first. Each kind of tubular plant gives this."""

    def _drafted(self, guesses: dict[tuple[str, str], float]) -> Draft:
        draft = Draft(self.length, self.tube, self.layer, guesses)
        self.assemble(draft)
        return draft

    def _pde(self, draft: Draft) -> TransportPDE:
        parts = draft.fields, draft.links, self.probe, self.duty_output
        return TransportPDE(self.length, *parts, reservoir_keys=draft.reservoir_keys)

    def describe(self) -> Description[TransportSolution]:
        """The PDE that `assemble` gives, with local properties or at the mean temperatures which it implies."""
        first = self._drafted({})
        is_local = self.properties == "local" and first.varies
        draft, solution = self._local(first) if is_local else self._mean(first)
        for stream, drop in zip(solution.pde.streams, solution.drops, strict=True):
            draft.sheet[stream.name]["heat_gained"] = -stream.flow * stream.heat_capacity * float(drop)
        held = draft.local_properties if draft.varies and not is_local else None
        cautions = draft.cautions + _cautions_along(draft, solution)
        return Description(solution, draft.sheet, draft.missing, cautions, held=held, varies=draft.varies)

    def _mean(self, first: Draft) -> tuple[Draft, TransportSolution]:
        start = first.guesses

        def work_out(values: Array) -> tuple[tuple[Draft, TubeSolution], Array]:
            guesses = dict(zip(start, values.tolist(), strict=True))
            draft = first if guesses == start else self._drafted(guesses)
            solution = TubeSolution(self._pde(draft))
            implied = _implied_temperatures(draft, solution)
            return (draft, solution), np.array([implied[key] for key in start])

        return settle(work_out, np.array(list(start.values())))

    def _local(self, first: Draft) -> tuple[Draft, TransportSolution]:
        from dpsctl.plants.local import with_local_properties

        return with_local_properties(first, self._drafted, self._pde)


def _cautions_along(draft: Draft, solution: TransportSolution) -> list[str]:
    """Check the fluids' phases and complete the sheet. A plant of constants has nothing of this to load."""
    if not (draft.varies or any(state.medium.has_limits for state in draft.ducts.values())):
        return [caution for cautions in draft.film_cautions.values() for caution in cautions]
    from dpsctl.plants.along import Along

    along = Along(draft, solution)
    phases = along.check_phases()
    ranges = along.write_ranges()
    compression = (state.compression_cautions(draft.sheet[name]) for name, state in draft.ducts.items())
    return ranges + phases + [caution for cautions in compression for caution in cautions]


def _implied_temperatures(draft: Draft, solution: TubeSolution) -> dict[tuple[str, str], float]:
    """Each stream's mean temperature, and each surface's: that of its side, plus the mean drop across the film."""
    pde, averages = solution.pde, solution.averages
    means = {one.name: one.inlet - drop / 2 for one, drop in zip(pde.streams, solution.drops, strict=True)}
    reservoirs = {one.name: one.temperature for one in pde.reservoirs}
    implied = {("mean", name): mean for name, mean in means.items()}
    for side, temperature in (means | reservoirs).items():
        towards, share = draft.film_share(side)
        implied["surface", side] = temperature + share * (averages[towards] - averages[side])
    return implied
