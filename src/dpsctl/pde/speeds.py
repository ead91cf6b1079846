"""A transport PDE known by its time constants and speeds alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from dpsctl.pde.transport import TransportPDE
from dpsctl.signals import Role, Signal


@dataclass(frozen=True, eq=False)
class SpeedPDE(TransportPDE):
    """Its streams hold a unit mass per metre, so each flow is a speed [m/s]. Its capacities have no scale."""

    has_scale = False

    @cached_property
    def flow_labels(self) -> list[Signal]:
        """The speeds, whose keys have the numbers of their fields."""
        return [Signal(f"w_{one.name}", "m/s", Role.FLOW, f"w{self.index(one.name) + 1}") for one in self.streams]

    def duty(self, drop: float) -> float:
        """Not a number, since the constants fix none."""
        return math.nan
