"""The gain, time constant and settling time of every channel's step response.

`step_metrics` inverts the transform anew for each channel, which on a slow plant takes many times as long as the
responses themselves. Here all channels share one set of times.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.minimal import lasting
from dpsctl.systems.dynamics import Dynamics

_RISEN = 1 - np.exp(-1)
_BAND = 0.02
_STRETCH = 4000.0  # the ratio of the last time to the first, in one stretch
_POINTS = 16_000  # in a stretch, which puts them 0.05 % apart
_PART = 2700  # that many of them span a factor of four
_TOLERANCE = 5e-4  # of the peak; it is felt only beside a front, where the output moves fast
_LEAST_GAIN = 1e-6  # of the peak; a response with less comes back to zero
_LEAST_TIMED_GAIN = 0.02  # of the peak; with less, the band is too near the inverse transform's error to be timed
_MOST_EXTENSIONS = 3


class StepFigures(NamedTuple):
    """Of a unit step. Times are in seconds, and a figure that the response does not have is None."""

    gain: float
    dead_time: float
    time_constant: float | None  # from the end of the dead time to 63 % of the gain
    settling_time: float | None  # from the step until it stays within 2 % of the gain, or of the peak if that is zero
    peak: float | None  # the value of largest size, if that is outside the band
    wrong_way: float | None  # the furthest that it goes against the gain, if that is more than the band


def step_figures(system: Dynamics, window: float) -> dict[tuple[int, int], StepFigures] | None:
    """By output and input, those of each channel that responds at all. None if the `system` never settles.

    `window` [s] is a first guess at the time by which it has settled.
    """
    if lasting(system.known_poles).any():
        return None
    gains = system.transfer(np.zeros(1, complex))[..., 0].real
    t = np.append(0.0, np.geomspace(2 * window / _STRETCH, 2 * window, _POINTS))
    y = _step(system, t)
    channels = [(row, column) for row, column in np.ndindex(system.shape) if _responds(system, y, row, column)]
    for extension in range(_MOST_EXTENSIONS + 1):
        responses = {channel: _Response(t, y[channel], float(gains[channel])) for channel in channels}
        earlier = any(response.needs_earlier_times() for response in responses.values())
        later = any(response.needs_later_times() for response in responses.values())
        if not (earlier or later) or extension == _MOST_EXTENSIONS:
            break
        if earlier:
            more = np.geomspace(t[1] / _STRETCH, t[1], _POINTS, endpoint=False)
            t, y = np.insert(t, 1, more), np.concatenate([y[..., :1], _step(system, more), y[..., 1:]], axis=2)
        if later:
            more = np.geomspace(t[-1], 4 * t[-1], _PART)[1:]
            t, y = np.append(t, more), np.concatenate([y, _step(system, more)], axis=2)
    return {channel: response.figures(float(system.delays[channel])) for channel, response in responses.items()}


def _step(system: Dynamics, t: Array) -> Array:
    """By inversion, since a large mesh's matrices are slow at so many times. A front is resolved sooner in parts."""
    parts = np.array_split(t, math.ceil(len(t) / _PART))
    return np.concatenate([system.inverted_step(part, tolerance=_TOLERANCE) for part in parts], axis=2)


def _responds(system: Dynamics, y: Array, row: int, column: int) -> bool:
    return bool(np.abs(y[row, column]).max() > system.floors[row, column])


class _Response:
    """One channel's values `y` at the times `t` [s], of which the first is zero."""

    def __init__(self, t: Array, y: Array, gain: float) -> None:
        self.t, self.y = t, y
        self.peak_place = int(np.argmax(np.abs(y)))
        self.peak = float(y[self.peak_place])
        self.gain = gain if abs(gain) > _LEAST_GAIN * abs(self.peak) else 0.0
        self.is_timed = not 0 < abs(self.gain) < _LEAST_TIMED_GAIN * abs(self.peak)
        self.band = _BAND * abs(self.gain or self.peak)
        self.last_outside = int(np.flatnonzero(np.abs(y - self.gain) > self.band).max(initial=-1))
        self.first_risen = int(np.argmax(y * self.gain >= _RISEN * self.gain**2))

    def needs_earlier_times(self) -> bool:
        """Whether a figure lies between zero and the first time after it."""
        peaks_early = self.peak_place == 1 and self._overshoots()
        return peaks_early or (self.is_timed and (self.first_risen == 1 or self.last_outside == 0))

    def needs_later_times(self) -> bool:
        """Whether it has been within its band too briefly to be taken as settled."""
        return self.is_timed and self.last_outside >= 0 and self.t[self.last_outside] > 0.6 * self.t[-1]

    def _overshoots(self) -> bool:
        return abs(self.peak) > abs(self.gain) + self.band

    def figures(self, dead_time: float) -> StepFigures:
        """Those that the times resolve."""
        against = float(self.y[np.argmin(self.y * self.gain)])
        goes_wrong_way = against * self.gain < 0 and abs(against) > max(self.band, 1e-3 * abs(self.peak))
        return StepFigures(
            self.gain,
            dead_time,
            self._time_constant(dead_time),
            self._settling_time(dead_time),
            self.peak if self._overshoots() else None,
            against if goes_wrong_way else None,
        )

    def _time_constant(self, dead_time: float) -> float | None:
        if abs(self.peak) > 2 * abs(self.gain) or self.needs_later_times():  # nothing like a lag
            return None
        risen = self._crossing(self.first_risen - 1, self.y / self.gain - _RISEN, dead_time)
        if not risen:
            return risen
        decimals = 3 - int(np.floor(np.log10(risen)))  # after a long dead time, the times resolve no more
        return round(risen - dead_time, decimals)

    def _settling_time(self, dead_time: float) -> float | None:
        if not self.is_timed or self.needs_later_times():
            return None
        return self._crossing(self.last_outside, self.band - np.abs(self.y - self.gain), dead_time)

    def _crossing(self, before: int, values: Array, dead_time: float) -> float | None:
        """The time at which `values` rise through zero, just after the place `before`."""
        if before < 0:
            return 0.0
        if before == 0:
            return None
        if self.t[before] < dead_time <= self.t[before + 1]:  # it jumps as the front arrives
            return dead_time
        around = slice(before, before + 2)
        return float(np.interp(0.0, values[around], self.t[around]))
