"""Reads the values of a record's channels, and puts them in order of time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.files.logs import quality
from dpsctl.files.logs.clock import DAY
from dpsctl.files.logs.record import TIME, Channel, Column, Options, Record
from dpsctl.files.logs.timebase import TimeBase, TimeBases

_HOUR_BACK = (-3600.0, -3000.0)  # [s], where summer time ends
_SMALL_HOURS = (2 * 3600, 4.2 * 3600)  # [s], where it has just begun
_MOST_MERGED = 8


class Sampler:
    """The samples of a `record`. Each method takes the `name` that its messages give the channel."""

    def __init__(self, record: Record, options: Options) -> None:
        self._good = options.good
        self._flagged: dict[Column, pd.Series] = {}
        self.times: Callable[[Channel], TimeBase] = TimeBases(record, options).of

    def values(self, channel: Channel, name: str) -> tuple[Array, list[str]]:
        """By line, in the log's own unit and with NaN for gaps; and the texts that may be that unit."""
        values, units = channel.numbers(name)
        for flags in channel.flags:
            if flags not in self._flagged:
                self._flagged[flags] = quality.flagged(flags, self._good)
            bad = self._flagged[flags].loc[channel.cells.index].to_numpy() & ~np.isnan(values)
            if bad.any():
                flag = str(flags.cells.loc[channel.cells.index[bad][0]]).removesuffix(".0")[:40]
                warn(
                    f"{channel.place(bad)}, {name}: {flags.name} is {flag!r}, so the sample counts as a gap "
                    f"({bad.sum()} in all); if that flag is good, name it with --good"
                )
                values[bad] = np.nan
        if (codes := quality.coded(values)).any():
            where, code = f"{channel.place(codes)}, {name}", f"{values[codes][0]:.10g}"
            warn(f"{where}: {code} is an instrument's code, and counts as a gap ({codes.sum()} in all)")
            values[codes] = np.nan
        return values, units

    def in_order(self, channel: Channel, name: str, values: Array) -> pd.Series:
        """The `values` by time, each time once. A gap keeps its time."""
        base = self.times(channel)
        times = base.seconds.to_numpy()
        if (untimed := np.isnan(times) & ~np.isnan(values)).any():
            warn(f"{channel.place(untimed)} has no time; {untimed.sum()} such samples of {name} are left out")
        rows = np.flatnonzero(~np.isnan(times + values))
        if not rows.size:
            raise InputError("has no sample with a time; check the time column", name)
        rows = _forward(rows, times, may_sort=channel.tagged and base.stamped)
        rows = _without_repeats(channel, name, rows, times, values)
        _warn_of_summer_time(channel, base, rows)
        _warn_of_merged_series(name, values[rows])
        return pd.Series(values[rows], times[rows]).reindex(np.unique(times[~np.isnan(times)]))


def _forward(rows: Array, times: Array, *, may_sort: bool) -> Array:
    """The `rows` from the earliest on. A historian's come in any order, but an hour back is a change of the clock."""
    if times[rows[0]] > times[rows[-1]] and np.median(np.diff(times[rows])) <= 0:
        rows = rows[::-1]
    steps = np.diff(times[rows])
    back = steps[steps < 0]
    is_clock_change = len(back) == 1 and _HOUR_BACK[0] <= back[0] <= _HOUR_BACK[1]
    return rows[np.argsort(times[rows], kind="stable")] if may_sort and not is_clock_change else rows


def _without_repeats(channel: Channel, name: str, rows: Array, times: Array, values: Array) -> Array:
    def among_all(where: Array) -> Array:
        return np.isin(np.arange(len(times)), rows[1:][where])

    steps = np.diff(times[rows])
    if (back := steps < 0).any():
        problem = "goes back; sort the rows, or split the log where the clock changed or a new run began"
        channel.refuse_where(among_all(back), TIME, problem)
    if (repeats := steps == 0).any():
        problem = f"repeats with another value of {name}; save the times with more digits, or keep one row"
        channel.refuse_where(among_all(repeats & (np.diff(values[rows]) != 0)), TIME, problem)
        warn(f"{channel.place(among_all(repeats))} repeats an earlier sample; {repeats.sum()} such are left out")
    return np.asarray(rows[np.append(True, ~repeats)])


def _warn_of_summer_time(channel: Channel, base: TimeBase, rows: Array) -> None:
    """A clock without a zone that skips one hour in the night."""
    if not (base.stamped and base.clock and base.clock.zone is None and len(rows) > 2):
        return
    times = base.seconds.to_numpy()[rows]
    steps, time_of_day = np.diff(times), (base.clock.start + times[1:]) % DAY
    period = np.median(steps)
    skips = (np.abs(steps - period - 3600) <= period / 2) & (time_of_day == time_of_day.clip(*_SMALL_HOURS))
    if period <= 600 and skips.any():
        line = channel.cells.index[rows[1:][skips][0]]
        warn(f"the clock skips an hour at line {line}; if summer time began there, add the zones or split the log")


def _warn_of_merged_series(name: str, values: Array) -> None:
    """Where a column that tells tags apart went unnoticed, each sample is like one a few rows back, not the last."""
    if len(values) < 3 * _MOST_MERGED:
        return
    some = values[:10_000]
    changes = [np.median(np.abs(some[back:] - some[:-back])) for back in range(1, _MOST_MERGED + 1)]
    if 0 < min(changes) < 0.1 * changes[0]:
        remedy = "if a column tells them apart, head it Tag"
        warn(f"{name} takes turns between levels, as if it held several series in one; {remedy}")
