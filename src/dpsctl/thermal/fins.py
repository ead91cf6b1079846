"""Straight fins of uniform thickness."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Fins(NamedTuple):
    """Fins of effective `length` and `thickness` [m] that make up the `share` of a surface."""

    length: float
    thickness: float
    conductivity: float
    share: float

    def efficiency(self, h: float) -> float:
        """tanh(m l)/(m l), with m = sqrt(2 h/(lambda t)). An array of films gives an array."""
        reach = self.length * (2 * h / (self.conductivity * self.thickness)) ** 0.5 + 1e-30
        share = np.tanh(reach) / reach
        return share if np.ndim(share) else float(share)

    def surface_efficiency(self, h: float) -> float:
        """The efficiency of fins and base together."""
        return 1 - self.share * (1 - self.efficiency(h))
