"""Straight fins of uniform thickness."""

from __future__ import annotations

import math
from typing import NamedTuple


class Fins(NamedTuple):
    """Fins of effective `length` and `thickness` [m] that make up the `share` of a surface."""

    length: float
    thickness: float
    conductivity: float
    share: float

    def efficiency(self, h: float) -> float:
        """tanh(m l)/(m l), with m = sqrt(2 h/(lambda t))."""
        reach = self.length * math.sqrt(2 * h / (self.conductivity * self.thickness))
        return math.tanh(reach) / reach if reach else 1.0

    def surface_efficiency(self, h: float) -> float:
        """The efficiency of fins and base together."""
        return 1 - self.share * (1 - self.efficiency(h))
