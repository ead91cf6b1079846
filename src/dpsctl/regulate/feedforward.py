"""Lead-lag feedforward from a measured disturbance."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.statespace.controls import LeadLag
from dpsctl.statespace.deadtime_fit import minimize_peak
from dpsctl.statespace.frequency import Yardstick, default_bandwidth
from dpsctl.statespace.series import as_system

_MAX_LEAD_RATIO = 10  # bounds the kick that a step or noise gives the actuator
_LONGEST = 3  # response times


def feedforward(process: Any, disturbance: Any) -> LeadLag:
    """The compensator that leaves the least squared error after a step in the disturbance, and none at rest.

    Both are channels to the same output: `process` from the actuator's command, and `disturbance`
    from the measured input.
    """
    actuated, disturbed = as_system(process), as_system(disturbance)
    ruler = Yardstick(disturbed, min(default_bandwidth(actuated), default_bandwidth(disturbed)))
    s, scale = 1j * ruler.omega, max(actuated._time_scale, disturbed._time_scale)
    effect, cause = actuated._transfer(s)[0, 0], ruler.values[0, 0]
    if not actuated._floors[0, 0] < abs(effect[0]) < np.inf or not np.isfinite(cause[0]):
        raise InputError(
            "feedforward needs a process and a disturbance that settle, and a process gain other than zero"
        )

    def compensator(times: Array) -> LeadLag:
        lead, lag, dead_time = (scale * np.minimum(times, _LONGEST)).tolist()
        lag = max(lag, lead / _MAX_LEAD_RATIO, 1e-3 * scale)
        return LeadLag(float(-(cause[0] / effect[0]).real), lead, lag, dead_time)

    def step_energy(times: Array) -> Array:
        left = (cause + effect * compensator(times)._transfer(s)[0, 0])[1:] / (s[1:] * ruler.peaks[0, 0])
        return np.asarray(np.trapezoid(np.abs(left) ** 2, ruler.omega[1:]) / scale)  # by Parseval

    starts = itertools.product([0.1, 0.3, 1], [0.1, 0.3, 1], np.linspace(0, 1, 11))
    best, t = compensator(minimize_peak(step_energy, starts)), np.linspace(0, 8 * scale, 801)
    alone = disturbed._step(t)
    left = np.abs(alone + (actuated * best)._step(t)).max() / max(np.abs(alone).max(), ruler.peaks[0, 0])
    return replace(best, residual=float(left))
