"""What tubular plants share: a tube with its wall layers."""

from __future__ import annotations

from abc import abstractmethod

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.axial import DraftedPlant
from dpsctl.plants.axial import TubularPlant as TubularPlant  # a released name
from dpsctl.plants.axial_draft import Guesses
from dpsctl.plants.draft import Draft as Draft  # for subclasses, beside WalledTube
from dpsctl.plants.draft import Duct, cylinder_resistance
from dpsctl.plants.subclassed import UnderscoredHooks
from dpsctl.thermal.materials import Layer


class WalledTube(DraftedPlant, UnderscoredHooks):
    """A tube with wall layers, and something outside them.

    A subclass gives `kind`, its own keys, and `assemble`, which adds the tube, what lies outside it and the wall to a
    `Draft`.
    """

    tube = spec.table(Duct, "the stream inside the tube")
    layer = spec.tables(Layer, "the tube's wall, from the inside out")

    def __post_init__(self) -> None:
        super().__post_init__()
        for index, (inner, outer) in enumerate(zip(self.layer, self.layer[1:], strict=False), 1):
            if cylinder_resistance(inner, 1.0) == cylinder_resistance(outer, 1.0) == 0:
                problem = "missing; of two layers that touch, at least one needs it"
                raise InputError(problem, f"layer.{index}.material.conductivity")

    @abstractmethod
    def assemble(self, draft: Draft) -> None:
        """Add the fields and links to `draft`, the tube's stream first. Each kind of tubular plant gives this."""

    def _drafted(self, guesses: Guesses) -> Draft:
        draft = Draft(self.length, guesses, tube=self.tube, layers=self.layer)
        self.assemble(draft)
        return draft
