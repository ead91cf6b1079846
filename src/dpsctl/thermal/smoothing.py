"""The passage from one regime of flow to the next."""

from __future__ import annotations

import math

import numpy as np

from dpsctl.arrays import Array


def smooth_step(Re: float, start: float, end: float) -> float:
    """A weight that rises from 0 to 1 between two Reynolds numbers, with no jump in its slope against log Re."""
    if not start < Re < end:
        return float(Re >= end)
    way = math.log(Re / start) / math.log(end / start)
    return way * way * (3 - 2 * way)


def smooth_steps(Re: float | Array, start: float, end: float) -> Array:
    """The same for many Reynolds numbers at once."""
    way = np.minimum(np.maximum(np.log(Re / start) / math.log(end / start), 0.0), 1.0)
    return np.asarray(way * way * (3 - 2 * way))
