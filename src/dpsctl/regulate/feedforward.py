"""Lead-lag feedforward from a measured disturbance."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.regulate.closing import in_series
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.systems.controllers import LeadLag
from dpsctl.systems.deadtime_fit import minimize_peak
from dpsctl.systems.system import Operand, channel_of

_MAX_LEAD_RATIO = 10  # bounds the kick that a step or noise gives the actuator
_LONGEST = 3  # response times


def feedforward(process: Operand, disturbance: Operand) -> LeadLag:
    """The compensator that leaves the least squared error after a step in the disturbance, and none at rest.

    Parameters
    ----------
    process : system
        The channel from the actuator's command to the output.
    disturbance : system
        The channel from the measured input to the same output.

    Returns
    -------
    LeadLag
        A system with a `gain`, and a `lead`, a `lag` and a `dead_time` [s]. Its `residual` is the share
        of the step's largest effect that is left.

    See Also
    --------
    Loop : Its `feedforward` takes the result.

    Examples
    --------
    >>> compensator = dpsctl.feedforward(dpsctl.fopdt(2, 60, 5), dpsctl.fopdt(1, 40, 12))
    >>> np.round([compensator.gain, compensator.lead, compensator.lag, compensator.dead_time], 1)
    array([-0.5, 60. , 40. ,  7. ])
    """
    actuated, disturbed = channel_of(process), channel_of(disturbance)
    measure = ErrorMeasure(disturbed, min(default_bandwidth(actuated), default_bandwidth(disturbed)))
    s, scale = 1j * measure.omega, max(actuated.time_scale, disturbed.time_scale)
    effect, cause = actuated.transfer(s)[0, 0], measure.values[0, 0]
    if not actuated.floors[0, 0] < abs(effect[0]) < np.inf or not np.isfinite(cause[0]):
        raise InputError(
            "feedforward needs a process and a disturbance that settle, and a process gain other than zero"
        )

    def compensator(times: Array) -> LeadLag:
        lead, lag, dead_time = (scale * np.minimum(times, _LONGEST)).tolist()
        lag = max(lag, lead / _MAX_LEAD_RATIO, 1e-3 * scale)
        return LeadLag(float(-(cause[0] / effect[0]).real), lead, lag, dead_time)

    def step_energy(times: Array) -> Array:
        left = (cause + effect * compensator(times)(s))[1:] / (s[1:] * measure.peaks[0, 0])
        return np.asarray(np.trapezoid(np.abs(left) ** 2, measure.omega[1:]) / scale)  # by Parseval

    starts = itertools.product([0.1, 0.3, 1], [0.1, 0.3, 1], np.linspace(0, 1, 11))
    best, t = compensator(minimize_peak(step_energy, starts)), np.linspace(0, 8 * scale, 801)
    alone = disturbed.step(t)
    left = np.abs(alone + in_series(actuated, best).step(t)).max() / max(np.abs(alone).max(), measure.peaks[0, 0])
    return replace(best, residual=float(left))
