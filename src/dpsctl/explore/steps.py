"""Step responses that are worked out once where they can be, since the page waits for them."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.responses import settling_window

_USUAL_END = 6  # mean response times
_POINTS = 251  # about one for each pixel; past 256, the inversion needs a third series
_SETTLED = 0.02  # of each response's largest size


def settled_step(system: Dynamics) -> tuple[Array, Array]:
    """The times [s] and the responses of a stable `system`. Their end is sought only if the usual one is early."""
    times = np.linspace(0, max(_USUAL_END * system.time_scale, 1.5 * system.delays.max()), _POINTS)
    values = system.step(times)
    gaps = np.abs(values[..., -_POINTS // 10 :] - system.transfer(np.zeros(1, complex)).real).max(axis=2)
    if (gaps <= np.maximum(_SETTLED * np.abs(values).max(axis=2), system.floors)).all():
        return times, values
    times = np.linspace(0, settling_window(system), _POINTS)
    return times, system.step(times)
