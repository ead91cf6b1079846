"""Step responses that are worked out once where they can be, since the page waits for them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dpsctl.arrays import Array
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.responses import settling_window

_USUAL_END = 6  # mean response times
POINTS = 251  # about one for each pixel; past 256, the inversion needs a third series
_COARSE = 0.15  # rad at the crossover, from one time to the next
_SETTLED = 0.02  # of each response's largest size


def settled_step(system: Dynamics, step: Callable[[Array], Array], crossover: float = math.nan) -> tuple[Array, Array]:
    """The times [s] and the `step` responses of a stable `system`, whose loop may have this `crossover` [rad/s].

    Their end is sought only if the usual one is too early.
    """
    times = _times(max(_USUAL_END * system.time_scale, 1.5 * system.delays.max()), crossover)
    values = step(times)
    gaps = np.abs(values[..., times > 0.9 * times[-1]] - system.transfer(np.zeros(1, complex)).real).max(axis=2)
    if (gaps <= np.maximum(_SETTLED * np.abs(values).max(axis=2), system.floors)).all():
        return times, values
    times = _times(settling_window(system), crossover)
    return times, step(times)


def _times(end: float, crossover: float) -> Array:
    """A quick loop round a slow plant has its peak between the first even times, so it gets more there."""
    times = np.linspace(0, end, POINTS)
    if crossover * times[1] > _COARSE:
        return np.union1d(times, np.geomspace(_COARSE / crossover / 10, end, POINTS))
    return times
