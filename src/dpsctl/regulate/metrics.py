"""Figures of a step response, from times that the system chooses."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.numerics.minimal import lasting
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.system import Operand, channel_of

_BAND = 0.02
_ACCURACY = 2e-4  # of the peak; the inverse transform is good to about half of that
_STRETCH, _POINTS = 16, 1000  # each stretch of even times ends this many times later than the one before
_SPLIT = np.arange(1, 8) / 8
_MAX_POINTS = 300_000


def step_metrics(system: Operand) -> dict[str, float]:
    """Figures of one channel's unit step: times in seconds, over- and undershoot in percent.

    Parameters
    ----------
    system : system
        One channel that settles, such as a process or a closed loop.

    Returns
    -------
    dict
        The "final" and the "peak" value, in the output's SI unit per the input's; the "delay", "rise_time",
        "settling_time" and "peak_time" [s]; and the "overshoot" and "undershoot" [%]. The rise is from 10 to 90 %, and
        settling is to within 2 %. Without an overshoot, the peak time is the time to within 0.1 % of the final value.
        For a response that returns to zero, settling is to 2 % of its peak, and the figures that need a final value are
        NaN.

    Examples
    --------
    >>> figures = dpsctl.step_metrics(dpsctl.fopdt(2, 10, delay=5))
    >>> print(f"rises in {figures['rise_time']:.1f} s, settles by {figures['settling_time']:.1f} s")
    rises in 22.0 s, settles by 44.1 s
    """
    channel = channel_of(system)
    if lasting(channel.known_poles).any():
        raise InputError("an integrating or unstable system never settles; close the loop first")
    dead_time, rest = channel.split_dead_time()
    step = _Step(rest)
    share = step.y / (np.nan if step.returns else step.final)
    return {
        "final": 0.0 if step.returns else step.final,
        "delay": float(channel.delays[0, 0]),
        "rise_time": _first_reaching(step.t, share, 0.9) - _first_reaching(step.t, share, 0.1),
        "settling_time": dead_time + step.settling_time(),
        "overshoot": _percent(share.max() - 1),
        "undershoot": _percent(-share.min()),
        "peak": step.peak,
        "peak_time": dead_time + step.peak_time(),
    }


def _percent(share: float) -> float:
    return 0.0 if share <= _ACCURACY / 2 else float(100 * share)


def _first_reaching(t: Array, values: Array, level: float) -> float:
    """The time at which `values` first reach `level`; NaN if they are."""
    if np.isnan(values[0]):
        return np.nan
    after = int(np.argmax(values >= level))
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(level, values[around], t[around]))


class _Step:
    """A unit step's response `y` at the times `t` [s], run until it rests and refined where a figure depends on it."""

    def __init__(self, system: Dynamics) -> None:
        self._system = system
        self._jumps = [(time, float(size[0, 0])) for time, size in system.jumps if size.any()]
        self.final = float(system.transfer(np.zeros(1, complex))[0, 0, 0].real)
        slowest, fastest = system.corners
        decay = min(slowest, np.abs(system.known_poles.real).min(initial=np.inf))
        self.t, self.y = np.zeros(0), np.zeros(0)
        self._add(self._first_times(1 / fastest, 10 / decay))
        self._run_until_at_rest()
        self._refine()

    def _first_times(self, shortest: float, end: float) -> Array:
        """Stretches of even times that shorten towards zero, and close times behind each front that may arrive."""
        count = max(int(np.ceil(np.log(end / (10 * shortest)) / np.log(_STRETCH))), 0) + 1
        stretches = [np.linspace(0, end / _STRETCH**index, _POINTS + 1) for index in range(count)]
        jumps = np.array([time for time, _ in self._jumps])
        fronts = np.concatenate([jumps, self._system.delays.ravel(), self._system.transit_time * np.arange(1, 7)])
        spacing = np.geomspace(0.1 * shortest, max(self._system.transit_time, shortest), 60)
        behind = np.add.outer(fronts[fronts > 100 * shortest], spacing).ravel()
        times = np.concatenate([*stretches, jumps, jumps * (1 - 1e-10), behind[behind < end]])
        return np.unique(times)

    def _add(self, times: Array) -> None:
        times = np.setdiff1d(times, self.t)
        order = np.argsort(np.concatenate([self.t, times]))
        self.t = np.concatenate([self.t, times])[order]
        self.y = np.concatenate([self.y, self._system.step(times)[0, 0]])[order]

    def _run_until_at_rest(self) -> None:
        for _ in range(12):
            late = self.y[self.t > self.t[-1] / 2]
            if np.abs(late - self.final).max() <= max(0.04 * self._band, _ACCURACY * abs(self.peak)):
                return
            self._add(np.linspace(self.t[-1], _STRETCH * self.t[-1], _POINTS))
        raise InputError(f"the step has not settled after {self.t[-1]:.3g} s; the system is too lightly damped")

    def _refine(self) -> None:
        for _ in range(10):
            doubtful = np.flatnonzero(self._doubtful())
            if not doubtful.size:
                return
            if len(self.t) + len(_SPLIT) * len(doubtful) > _MAX_POINTS:
                warn("the step rings too long to follow each swing, so its settling time and peak may be too small")
                return
            self._add((self.t[doubtful, None] + np.diff(self.t)[doubtful, None] * _SPLIT).ravel())

    def _doubtful(self) -> Array:
        """The intervals in which the response may stray far enough from a straight line to change a figure."""
        t, y, widths = self.t, self.y, np.diff(self.t)
        continuous = y - sum(size * (t >= time) for time, size in self._jumps)
        # Each point's distance from the line through its neighbours shows how much the curve bends.
        along = widths[:-1] / (widths[:-1] + widths[1:])
        bend = np.abs(continuous[1:-1] - continuous[:-2] - along * (continuous[2:] - continuous[:-2]))
        slack = maximum_filter1d(np.append(bend, 0), 5)
        high, low = np.maximum(y[:-1], y[1:]) + 2 * slack, np.minimum(y[:-1], y[1:]) - 2 * slack

        places = np.arange(len(widths))
        extreme = (high >= y.max()) | (low <= y.min())
        unsettled = (places >= self._last_outside) & (np.maximum(high - self.final, self.final - low) > self._band)
        rising = places <= np.argmax(y * self.final >= 0.9 * self.final**2)
        rough = (slack > _ACCURACY * abs(self.peak)) & (widths > 1e-9 * t[1:])
        return np.asarray(rough & (extreme | unsettled | rising))

    @property
    def peak(self) -> float:
        """The value of largest size, the final one included."""
        largest = float(self.y[np.argmax(np.abs(self.y))])
        return largest if abs(largest) > (1 + _ACCURACY / 2) * abs(self.final) else self.final

    @property
    def returns(self) -> bool:
        """Whether the response comes back to zero."""
        return abs(self.final) <= 1e-6 * abs(self.peak)

    @property
    def _band(self) -> float:
        return _BAND * abs(self.peak if self.returns else self.final)

    @property
    def _last_outside(self) -> int:
        return int(np.flatnonzero(np.abs(self.y - self.final) > self._band).max(initial=-1))

    def settling_time(self) -> float:
        """The time [s] from which the response stays within its band."""
        if self._band < 2 * _ACCURACY * abs(self.peak):
            warn("the final value is so small beside the peak that the rise and settling times are uncertain")
        if self._last_outside < 0:
            return 0.0
        around = slice(self._last_outside, self._last_outside + 2)
        return float(np.interp(-self._band, -np.abs(self.y[around] - self.final), self.t[around]))

    def peak_time(self) -> float:
        """The time [s] of the peak."""
        if self.peak == self.final:
            return _first_reaching(self.t, np.abs(self.y), 0.999 * abs(self.final))
        return float(self.t[np.argmax(np.abs(self.y))])
