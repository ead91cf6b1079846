"""The parameters of a fit, each on a scale where a change of one is large."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from dpsctl.plants.base import Plant
from dpsctl.studies.fitting.bounds import Bounds
from dpsctl.studies.fitting.settings import (
    Settings,
    Trial,
)
from dpsctl.units import SINumber


@dataclass(frozen=True)
class Unknown:
    """A dotted key of the case, or a setting of a `sensor` or an actuator. Without a `scale` it moves by factors.

    It has a meaning from the `least` value on, and stays within its `bounds`.
    """

    name: str
    unit: str
    start: float
    scale: float | None
    least: float = -math.inf
    sensor: bool = False
    bounds: Bounds = field(default_factory=Bounds)

    def value(self, position: float) -> float:
        """The SI value at a scaled `position`, which is 0 at the start."""
        if self.scale is None:
            return self.start * math.exp(position) if position < 200 else math.inf
        return max(self.least, self.start + self.scale * position)

    def bounded(self, position: float) -> float:
        """The `value`, within the bounds."""
        return min(max(self.value(position), self.bounds.low), self.bounds.high)

    def position(self, value: float) -> float:
        """The inverse of `value`."""
        if self.scale is None:
            return math.log(value / self.start) if value > 0 else -math.inf
        return (value - self.start) / self.scale


@dataclass(frozen=True)
class Parameters:
    """The `free` ones of a `plant`, the `fixed` settings that the user gave, and those that the `case` gives."""

    plant: Plant
    free: Sequence[Unknown]
    fixed: Settings
    case: Settings

    def at(self, position: Sequence[float]) -> Trial:
        """The plant and its settings at a scaled `position`."""
        plant, settings = applied(
            self.plant, {one: one.bounded(here) for one, here in zip(self.free, position, strict=True)}
        )
        return Trial(plant, {**self.case, **self.fixed, **settings})


def applied(plant: Plant, values: Mapping[Unknown, float]) -> tuple[Plant, dict[str, float]]:
    """The plant with these values, and the instruments' values by name."""
    changes = {one.name: SINumber(value) for one, value in values.items() if not one.sensor}
    settings = {one.name: value for one, value in values.items() if one.sensor}
    return plant.replace(changes) if changes else plant, settings
