"""Step responses that are worked out once where they can be, since the page waits for them."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.systems import responses
from dpsctl.systems.dynamics import Dynamics

_USUAL_END = 6  # mean response times
_SETTLED = 0.02  # of each response's largest size


def settled_step(system: Dynamics) -> tuple[Array, Array]:
    """The times [s] and the responses of a stable `system`. Their end is sought only if the usual one is early."""
    times = responses.times(system, max(_USUAL_END * system.time_scale, 1.5 * system.delays.max()))
    values = system.step(times)
    gaps = np.abs(values[..., -len(times) // 10 :] - system.transfer(np.zeros(1, complex)).real).max(axis=2)
    if (gaps <= np.maximum(_SETTLED * np.abs(values).max(axis=2), system.floors)).all():
        return times, values
    times = responses.times(system, None)
    return times, system.step(times)
