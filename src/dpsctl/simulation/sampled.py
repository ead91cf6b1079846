"""Sampled signals as functions of time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import advice, choose, warn
from dpsctl.signals import driven_by, range_of

HOLDS = ("linear", "after", "before")
_PAST_STOPS = 0.05  # of a large flow, or of the full travel
_OFTEN = 0.2
_JUMP = 0.25  # of a signal's range
_LONG_GAP, _LATE = 20, 5  # usual sampling periods


@dataclass(frozen=True)
class Holds:
    """How each signal goes between its samples: by its `own` hold, or else by the `usual` one."""

    usual: str
    own: Mapping[str, str]

    @classmethod
    def given(cls, hold: object, inputs: Iterable[str]) -> Holds:
        """From the user's `hold`: one for all, or a dict by some of the `inputs`, which leaves the rest linear."""
        if not isinstance(hold, Mapping):
            return cls(choose(hold, HOLDS, "hold"), {})
        known = list(inputs)
        names = (driven_by(choose(name, known, "hold")) for name in hold)
        return cls("linear", {name: choose(one, HOLDS, "hold") for name, one in zip(names, hold.values(), strict=True)})

    def of(self, name: str) -> str:
        """A position shares that of its flow."""
        return self.own.get(driven_by(name), self.usual)


def at_stops(name: str, values: Array, usual: float) -> Array:
    """The readings of the signal `name`, with those of a stopped flow as zero, and none just past a valve's stops.

    A meter at rest reads a little below zero, and as far above. `usual` is a flow that counts as large.
    """
    least, most = range_of(name)
    known = values[~np.isnan(values)]
    if least != 0 or not known.size:
        return values
    margin = _PAST_STOPS * (most if np.isfinite(most) else max(float(np.quantile(known, 0.9)), usual))
    is_stopped = (values < 0) & (values >= -margin)
    is_stopped[~np.isnan(values)] |= _around_zero(known, -values[is_stopped].min(initial=0))
    return np.where(is_stopped, 0.0, np.where((values > most) & (values <= most + margin), most, values))


def _around_zero(readings: Array, noise: float) -> Array:
    """The stretches within the `noise` of zero that often reach it. One bad sample makes no stop of a small flow."""
    is_small = np.abs(readings) <= noise
    stretch = np.cumsum(np.diff(is_small, prepend=False))
    reaching, lengths = np.bincount(stretch, readings <= 0), np.bincount(stretch)
    return np.asarray(is_small & (reaching >= _OFTEN * lengths)[stretch])


def usual_period(t: Array, signals: Iterable[Array]) -> float:
    """The usual time [s] between two samples of one signal. The `signals` have NaN where they have none.

    That between rows says little, since a historian's tags may each come a moment after the other.
    """
    steps = np.hstack([np.diff(t[~np.isnan(values)]) for values in signals])
    return float(np.median(steps)) if steps.size else float(np.ptp(t))


def holes_in(t: Array, period: float) -> Array:
    """Which steps between the times are far longer than the usual `period` [s]."""
    return np.asarray(np.diff(t) > _LONG_GAP * period)


def without_gaps(t: Array, values: Array, hold: str, name: str, period: float | None = None) -> Array:
    """`bridged`, with a warning where that may be wrong. The usual `period` [s] is by default that of the rows."""
    _warn_of_gaps(t, values, hold, name, period or usual_period(t, [t]))
    return bridged(t, values, hold)


def is_late(t: Array, values: Array, period: float) -> bool:
    """Whether a signal's first sample comes well after the first time, in a log with this usual `period` [s]."""
    return bool(t[np.argmax(~np.isnan(values))] - t[0] > _LATE * period)


def _warn_of_gaps(t: Array, values: Array, hold: str, name: str, period: float) -> None:
    """Of a late start or a long gap in the signal `name`, and of a jump that the `hold` would turn into a slow ramp."""
    known = ~np.isnan(values)
    if known.all():
        return
    times = np.unique([*t[known], t[-1]])
    if hold != "before" and is_late(t, values, period):
        warn(f"{name} has no sample before {times[0]:.10g} s, and takes that value; if it had another, begin there")
    if len(times) > 1 and holes_in(times, float(np.median(np.diff(times)))).any():
        warn(f"{name} has a gap of {np.diff(times).max():g} s, which is bridged from the samples beside it")
    is_jump = np.abs(np.diff(values[known])) > _JUMP * np.ptp(values[known])
    if hold == "linear" and (is_jump & (np.diff(np.flatnonzero(known)) > _LONG_GAP)).any():
        remedy = advice(f'hold={{"{name}": "after"}}', f"--hold {name}=after")
        warn(f"{name} is taken to ramp between samples that lie far apart; if it was stored on change, give {remedy}")


def reach_of(values: Array, rows: Array, hold: str) -> slice:
    """The rows from the first to the last of `rows`, and on to any samples outside that the `hold` carries in."""
    known = np.flatnonzero(~np.isnan(values))
    earlier, later = known[known <= rows[0]], known[known >= rows[-1]]
    first = earlier[-1] if earlier.size and hold != "before" else rows[0]
    last = later[0] if later.size and hold != "after" else rows[-1]
    return slice(first, last + 1)


def bridged(t: Array, values: Array, hold: str) -> Array:
    """`values` with each NaN replaced by what the `hold` implies."""
    known = ~np.isnan(values)
    if known.all():
        return values
    samples = Signals(t[known], values[None, known], values[known][:1], choose(hold, HOLDS, "hold"))
    return samples(t).ravel()


@dataclass(frozen=True, eq=False)
class Signals:
    """`rows` of values at the times `t`, which rest at `initial` before the first.

    `hold` is "linear", or says whether a value acts "after" its time or in the interval "before" it.
    """

    t: Array
    rows: Array
    initial: Array
    hold: str

    def __call__(self, time: float | Array) -> Array:
        """The values at one time, or one column per time."""
        if self.hold == "before":
            values = self.rows[:, np.minimum(np.searchsorted(self.t, time), len(self.t) - 1)]
        else:
            index = np.maximum(np.searchsorted(self.t, time, side="right") - 1, 0)
            values = self.rows[:, index]
            if self.hold == "linear":
                following = np.minimum(index + 1, len(self.t) - 1)
                share = (
                    (time - self.t[index]) / np.maximum(self.t[following] - self.t[index], 1e-300) * (following > index)
                )
                values = values + share * (self.rows[:, following] - values)
        return np.where(np.less(time, self.t[0])[..., None], self.initial, values.T).T

    @property
    def corners(self) -> Array:
        """The times at which some signal jumps or bends."""
        changes = np.diff(self.rows)
        if self.hold == "linear":
            slopes = changes / np.diff(self.t)
            bends = np.abs(np.diff(slopes)) > 1e-9 * np.abs(slopes).max(axis=1, keepdims=True)
        else:
            bends = (changes[:, :-1] if self.hold == "after" else changes[:, 1:]) != 0
        return np.compress(np.concatenate([[True], bends.any(axis=0), [True]]), self.t)
