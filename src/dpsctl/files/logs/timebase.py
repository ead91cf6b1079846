"""Reads a log's time columns, and checks that those of one channel agree."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.files.logs.clock import DAY, Clock, over_midnight, read_stamps
from dpsctl.files.logs.epochs import DATENUM_2000, DATENUMS, SPREADSHEET_2000, clock_of_epoch, require_seconds, within
from dpsctl.files.logs.headings import squeezed
from dpsctl.files.logs.packed import packed_stamps
from dpsctl.files.logs.record import TIME, Channel, Options, Record, TimeColumn
from dpsctl.files.logs.scales import scale_of

_UNSTATED_SCALES = (1e-3, 60.0, 3600.0, DAY, 1e-6, 1e-9)
_DRIFT = 0.002  # between two clocks


class TimeBase(NamedTuple):
    """`seconds` by line from a `column`, good to a `resolution` [s], and what the `clock` shows at zero.

    Only `stamped` times have no origin of their own.
    """

    seconds: pd.Series
    column: TimeColumn
    resolution: float
    stamped: bool
    clock: Clock | None


class TimeBases:
    """The times of a `record`'s channels. Stamps count from the earliest in the log."""

    def __init__(self, record: Record, options: Options) -> None:
        self._record, self._options = record, options
        self._agreed: dict[tuple[TimeColumn, ...], TimeBase] = {}

    def of(self, channel: Channel) -> TimeBase:
        """The times of a channel that has some."""
        base = self._agreed_base(channel.times)
        seconds = base.seconds.loc[channel.cells.index] if channel.tagged else base.seconds
        if not (base.stamped and base.clock):
            return base._replace(seconds=seconds)
        return base._replace(
            seconds=(self._aligned(base, seconds) - self._origin).round(6), clock=base.clock.after(self._origin)
        )

    @cached_property
    def _stamped(self) -> list[TimeBase]:
        columns = dict.fromkeys(channel.times for channel in self._record.channels if channel.times)
        bases = [self._agreed_base(times) for times in columns if times[0].stamped or times in self._agreed]
        return [base for base in bases if base.stamped and base.seconds.notna().any()]

    def _aligned(self, base: TimeBase, seconds: pd.Series) -> pd.Series:
        """On the clock of the log's first stamps: in its zone, or without dates on the nearest day."""
        first = self._stamped[0] if self._stamped else base
        if base is first or not (base.clock and first.clock):
            return seconds
        if base.clock.dated != first.clock.dated:
            raise InputError("some time columns have dates and others have none; choose with --column time=NUMBER")
        if (base.clock.doubtful or first.clock.doubtful) and base.seconds.min() // DAY != first.seconds.min() // DAY:
            raise InputError("the dates may have the day or the month first; give --dates dmy or --dates mdy")
        if base.clock.dated:
            return seconds - ((base.clock.zone or 0.0) - (first.clock.zone or 0.0))
        return seconds - DAY * np.round((base.seconds.min() - first.seconds.min()) / DAY)

    @cached_property
    def _origin(self) -> float:
        return float(min((self._aligned(base, base.seconds).min() for base in self._stamped), default=0.0))

    def _agreed_base(self, columns: tuple[TimeColumn, ...]) -> TimeBase:
        if columns not in self._agreed:
            self._agreed[columns] = self._agree(columns)
        return self._agreed[columns]

    def _agree(self, columns: tuple[TimeColumn, ...]) -> TimeBase:
        others = []
        for column in columns[1:]:
            with suppress(InputError):  # what cannot be read does not disagree
                others.append(self._read(column))
        if not self._has_unit(columns[0]) and (stamps := _stamps_in_another_unit(columns[0], others)):
            return stamps
        base = self._read(columns[0])
        for other in others:
            base = _joined(base, other)
        return base

    def _has_unit(self, column: TimeColumn) -> bool:
        return column.stamped or TIME in self._options.units or bool(column.units)

    def _read(self, column: TimeColumn) -> TimeBase:
        return _stamps(column, self._options) if column.stamped else _elapsed(column, self._options)


def _stamps(column: TimeColumn, options: Options) -> TimeBase:
    cells = column.cells
    if column.dates is not None:
        cells = (column.dates.fillna("") + " " + cells).str.strip()
    unit = options.units.get(TIME, next(iter(column.units), ""))
    seconds, clock = read_stamps(cells, unit, options.dates)
    if (unread := np.isnan(seconds)).any():
        unread[unread] = cells[unread].str.contains(r"\d", na=False).to_numpy(bool)
        column.refuse_where(unread, TIME, "is not a date or a time; correct it")
    if not clock.dated:
        seconds = _running(seconds, column.tags)
    if column.milliseconds and not np.nansum(seconds % 1):
        seconds = seconds + np.nan_to_num(column.milliseconds.numbers(TIME)[0]) / 1000
    steps = [step for step in (DAY, 60.0, 1.0, 1e-3) if not np.nansum(seconds.round(5) / step % 1 > 1e-9)]
    return TimeBase(pd.Series(seconds, cells.index), column, max(steps, default=0.0), True, clock)


def _running(seconds: Array, tags: Array | None) -> Array:
    """Times of day that run on over midnight. Each tag's do so by themselves, from within half a day of the first."""
    if tags is None:
        return over_midnight(seconds)
    running = pd.Series(seconds).groupby(tags).transform(lambda own: over_midnight(own.to_numpy()))
    starts = running.groupby(tags).transform("min")
    if np.nanmax(seconds, initial=0) > DAY or starts.isna().all():
        return seconds
    return np.asarray(running - DAY * np.round((starts - starts.dropna().iloc[0]) / DAY))


def _elapsed(column: TimeColumn, options: Options) -> TimeBase:
    values, units = column.numbers(TIME)
    if np.isnan(values).all():
        raise InputError(f"column {column.number} holds no numbers; choose another with --column", TIME)
    column.refuse_where(np.abs(values) > 1e20, TIME, "is no time; correct it")
    index = column.cells.index
    if (texts := packed_stamps(values, options.units.get(TIME))) is not None:
        return _stamps(column.as_a(TimeColumn, cells=texts.set_axis(index)), options)._replace(column=column)
    if squeezed(column.name) == "timems" and within(values, (2e10, 8e10)) and TIME not in options.units:
        return _from_day_numbers(column, values / 1e6 - SPREADSHEET_2000, _last_digit(values) / 1e6)  # WinCC's
    found = scale_of(TIME, [unit.lower() for unit in units], options.units.get(TIME), ("s",))
    if found is None:
        require_seconds(values)
    scale = found.scale if found else 1.0
    if column.may_be_datenum and scale == DAY and within(values, DATENUMS):
        return _from_day_numbers(column, values - DATENUM_2000, _last_digit(values))
    clock = column.clock or clock_of_epoch(values, scale)
    return TimeBase(pd.Series(values * scale, index), column, _last_digit(values) * scale, False, clock)


def _from_day_numbers(column: TimeColumn, days: Array, resolution: float) -> TimeBase:
    """Stamps from `days` since the year 2000, which are good to a `resolution` in days."""
    seconds = pd.Series((days * DAY).round(3), column.cells.index)
    return TimeBase(seconds, column, max(resolution * DAY, 1e-3), True, Clock(0.0, True))


def _last_digit(values: Array) -> float:
    some = values[~np.isnan(values)][:1000]
    return next((10.0**-digits for digits in range(7) if np.allclose(some.round(digits), some, 1e-15, 1e-12)), 0.0)


def _disagreement(one: TimeBase, other: TimeBase) -> tuple[int, float, float] | None:
    """The first line at which two time bases part, and how long each has run by then."""
    both = pd.concat([one.seconds, other.seconds], axis="columns").dropna()
    if len(both) < 2:
        return None
    first, second = (both - both.iloc[0]).to_numpy().T
    span = min(np.ptp(first), np.ptp(second))
    allowed = one.resolution + other.resolution + 0.5 * span / len(both) + _DRIFT * span
    if not (apart := np.abs(first - second) > allowed).any():
        return None
    row = int(np.argmax(apart))
    return both.index[row], first[row], second[row]


def _stamps_in_another_unit(column: TimeColumn, others: list[TimeBase]) -> TimeBase | None:
    """Of the `others`, stamps that show the bare numbers in `column` to be no seconds."""
    values, _ = column.numbers(TIME)
    for stamps in (other for other in others if other.stamped):
        for scale in (1.0, *_UNSTATED_SCALES):
            resolution = min(_last_digit(values) * scale, 0.1 * np.ptp(stamps.seconds.dropna()))
            scaled = TimeBase(pd.Series(values * scale, column.cells.index), column, resolution, False, None)
            if not _disagreement(scaled, stamps):
                return None if scale == 1 else stamps
    return None


def _is_dated(base: TimeBase) -> bool:
    return bool(base.clock and base.clock.dated)


def _joined(base: TimeBase, other: TimeBase) -> TimeBase:
    """`base`, with the finer times of the two, and with a clock if either has one."""
    if apart := _disagreement(base, other):
        line, *elapsed = apart
        sides = [f"{seconds:.6g} s by {one.column.name!r}" for seconds, one in zip(elapsed, (base, other), strict=True)]
        choice = " or ".join(f"--column time={one.column.number}" for one in (base, other))
        raise InputError(f"the time columns disagree, with {' and '.join(sides)}; choose with {choice}", f"line {line}")
    if base.stamped and other.stamped and _is_dated(other) and not _is_dated(base):
        base, other = other, base
    offsets = (base.seconds - other.seconds).dropna()
    if offsets.empty:
        return base
    if other.clock and not (base.clock and base.clock.dated >= other.clock.dated) and not base.stamped:
        base = base._replace(clock=other.clock.after(-offsets.iloc[0]))
    is_finer = other.resolution < base.resolution / 2  # whole seconds may be exact, and 0.17 minutes are not
    if is_finer and offsets.size == base.seconds.count():
        return base._replace(seconds=(other.seconds + offsets.iloc[0]).round(6), resolution=other.resolution)
    return base
