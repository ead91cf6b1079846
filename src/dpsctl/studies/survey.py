"""What a log holds and how it was understood, before any fit."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.display.shown import Shown
from dpsctl.display.tables import Quantity, counted, frame_table
from dpsctl.errors import InputError, ModelWarning, advice, warn
from dpsctl.files.case import in_file
from dpsctl.files.logs.headings import known_unit
from dpsctl.files.logs.matching import match_channels
from dpsctl.files.logs.opening import checked_options, open_log
from dpsctl.files.logs.reading import names_of, signal_table
from dpsctl.files.logs.record import TIME, Channel, Options, Record, TimeColumn
from dpsctl.files.logs.samples import Sampler
from dpsctl.files.logs.timebase import TimeBase
from dpsctl.files.text import PathLike
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import logged_inputs
from dpsctl.simulation.sampled import Holds
from dpsctl.studies.balance import Balance, heat_balance, longest_run, readings_of, running_rows
from dpsctl.studies.suspects import stretches, stuck, suspects

_HOLE = 5  # usual periods
_TIME_COLUMNS = ["column", "name", "kind", "start", "first", "last", "period", "holes", "longest_step"]
_CHANNEL_COLUMNS = ["column", "name", "signal", "unit", "time", "samples", "gaps", "suspects", "low", "high", "problem"]
_SUSPECT_COLUMNS = ["column", "name", "first", "last", "samples", "value", "kind"]


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Shown):
    """The result of `survey_log`. Times are in seconds, and values in the log's own units.

    Attributes
    ----------
    layout : str
        The format and the arrangement, in words.
    times : pandas.DataFrame
        For each time column in use: its kind, its `first` and `last` time, the clock at the first (`start`), its usual
        `period`, how many `holes` it has of over five periods, and its `longest_step`.
    channels : pandas.DataFrame
        For each column or tag: any signal that it gives, its unit, its `time` column, its numbers of samples, gaps and
        suspect samples, its range, and any `problem` that keeps it from being read.
    samples : list of pandas.Series
        Those of each channel, by time or else by row.
    suspects : pandas.DataFrame
        Each stretch of samples that "stands out" from its signal or is "stuck", with its first value.
    balance : Balance or None
        With a plant, the heat [W] that one stream has `given` and the other has `taken`, and their `ratio`.
    no_balance : str
        Why there is none.
    window : pair or None
        With a plant, the longest stretch in which all flows run, all inputs are known and the log has no long hole,
        unless that is all.

    See Also
    --------
    plot_log : Draw its channels.

    Examples
    --------
    >>> np.savetxt("log.csv", [[0, 25.0], [1, 25.4]], delimiter=",", header="time [min],TT101 [degC]", comments="")
    >>> survey = dpsctl.survey_log("log.csv")
    >>> survey
    <Survey: 1 channel, 0 suspect samples>
    >>> survey.times["period"].tolist()
    [60.0]
    """

    layout: str
    times: pd.DataFrame
    channels: pd.DataFrame
    samples: list[pd.Series] = field(repr=False)
    suspects: pd.DataFrame
    balance: Balance | None = None
    no_balance: str = "it takes a case"
    window: tuple[float, float] | None = None

    def _headline(self) -> str:
        found = [counted(len(self.channels), "channel"), counted(self.channels["suspects"].sum(), "suspect sample")]
        return ", ".join(found) + (f"; {self.balance._headline()}" if self.balance else "")

    def _contents(self) -> dict[str, object]:
        seconds = dict.fromkeys(["first", "last", "period", "longest_step"], "s")
        return {
            "layout": self.layout,
            "no_balance": self.no_balance or None,
            "window": self.window and Quantity(self.window, "s"),
            "Channels": frame_table(self.channels),
            "Times": frame_table(self.times, seconds),
            "Suspects": frame_table(self.suspects, seconds if len(self.times) else {}),  # without a time, they are rows
            "Heat balance": self.balance and self.balance._contents(),
        }


def survey_log(
    path: PathLike,
    plant: Plant | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    good: Iterable[str | int] | str | int = (),
    hold: str | Mapping[str, str] = "linear",
) -> Survey:
    """What a log holds: its layout, time base, columns, units, gaps and suspect samples.

    Parameters
    ----------
    path : str or path
        The log: a text table, a workbook, or a LabVIEW or MATLAB file.
    plant : Plant, optional
        With one, its signals are looked for, and the heat balance of its two streams is worked out.
    columns : dict, optional
        For a signal or "time", its heading, its tag or its column number from 1. Without a plant there is only "time".
    units : dict, optional
        For a signal or "time", the unit that the log lacks.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it ambiguous.
    dates : {"dmy", "mdy", "ymd"}, optional
        The order in a date, likewise.
    encoding : str, optional
        The code page, such as "cp1250".
    sheet : str, optional
        The name of the sheet in a workbook.
    good : list of str, optional
        The quality flags that mark a good sample, beside those that are known to.
    hold : {"linear", "after", "before"} or dict, default "linear"
        How the inputs go between their samples in the heat balance, as in `Plant.simulate`.

    Returns
    -------
    Survey
        Its `layout`, tables of its `times`, `channels` and `suspects`, and any `balance`.

    See Also
    --------
    read_log : The signals themselves, in SI units.

    Examples
    --------
    >>> np.savetxt("log.csv", [[0, 25.0], [1, 25.4]], delimiter=",", header="time [min],TT101 [degC]", comments="")
    >>> print(dpsctl.survey_log("log.csv").channels[["unit", "samples", "low", "high"]])
       unit  samples   low  high
    0  degC        2  25.0  25.4
    """
    if plant is None and (signals := {str(name).lower() for name in (*(columns or ()), *(units or ()))} - {TIME}):
        raise InputError(f"is no signal without a plant; give one{advice('', ' with --case')}", min(signals))
    holds = Holds.given(hold, [] if plant is None else logged_inputs(plant))
    names = {} if plant is None else names_of(plant)
    options = checked_options(names, columns, units, decimal, dates, encoding, sheet, good)
    with in_file(path):
        record = open_log(path, options)
        sampler, found = Sampler(record, options), match_channels(record.channels, options)
        survey = _of_record(record, sampler, found, options)
        held = {"": holds.usual} if plant is None else {str(name): holds.of(name) for name in logged_inputs(plant)}
        for samples, signal in zip(survey.samples, survey.channels["signal"], strict=True):
            samples.attrs["hold"] = held.get(signal, "linear")  # for its plot
        if plant is None or not found:
            return survey if plant is None else replace(survey, no_balance="none of the plant's signals is mapped")
        return _with_balance(survey, plant, signal_table(sampler, found, plant, options), holds)


def _with_balance(survey: Survey, plant: Plant, log: pd.DataFrame, holds: Holds) -> Survey:
    readings = readings_of(plant, log, holds)
    window = longest_run(plant, log, running_rows(plant, readings)) if TIME in log else None
    try:
        balance = heat_balance(plant, log, readings)
    except InputError as error:
        return replace(survey, no_balance=str(error), window=window)
    if doubt := balance.doubt():
        warn(doubt)
    return replace(survey, balance=balance, no_balance="", window=window)


class _Read(NamedTuple):
    """A channel's `samples` and their `unit` as written, or else the `problem` with it."""

    samples: pd.Series
    unit: str = ""
    base: TimeBase | None = None
    problem: str = ""


_NO_NUMBERS = "holds no numbers"


def _read(sampler: Sampler, channel: Channel, *, quietly: bool) -> _Read:
    """A column of text is no fault, and draws no warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            read = _samples(sampler, channel)
        except InputError as error:
            read = _Read(pd.Series(dtype=float), problem=_NO_NUMBERS if _is_text(channel) else str(error))
    for warning in () if quietly or _is_text(channel) else caught:
        warn(str(warning.message))
    return read


def _is_text(channel: Channel) -> bool:
    cells = channel.cells.dropna().head(1000)
    return cells.dtype.kind not in "fiu" and not cells.astype(str).str.fullmatch(r"[-+.,]?\d[^:]*").any()


def _samples(sampler: Sampler, channel: Channel) -> _Read:
    values, written = sampler.values(channel, channel.name[:40])
    if np.isnan(values).all():
        return _Read(pd.Series(dtype=float), problem=_NO_NUMBERS)
    unit = next((text for text in written if known_unit(text)), next((text for text in written if len(text) < 12), ""))
    if not channel.times:
        return _Read(pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="row")), unit)
    return _Read(sampler.in_order(channel, channel.name[:40], values).rename_axis(TIME), unit, sampler.times(channel))


def _of_record(record: Record, sampler: Sampler, found: Mapping[str, Channel], options: Options) -> Survey:
    signals = {(channel.number, channel.name): str(signal) for signal, channel in found.items()}
    rows, doubted, reads = [], [], []
    for channel in record.channels:
        signal = signals.get((channel.number, channel.name), "")
        read = _read(sampler, channel, quietly=bool(signal))  # a signal is read again, under its own name
        own = [(channel.number, channel.name, *row) for row in _suspect_rows(read.samples)]
        counts = read.samples.count(), read.samples.isna().sum(), sum(row[4] for row in own)
        about = channel.number, channel.name, signal, options.units.get(signal, read.unit)
        time = read.base.column.number if read.base else None
        rows.append((*about, time, *counts, read.samples.min(), read.samples.max(), read.problem))
        doubted += own
        reads.append(read)
    _report_problems(record.channels, reads)
    return Survey(
        record.layout,
        pd.DataFrame(_time_rows(reads), columns=_TIME_COLUMNS).drop_duplicates(ignore_index=True),
        pd.DataFrame(rows, columns=_CHANNEL_COLUMNS).astype({"time": "Int64"}),
        [read.samples for read in reads],
        pd.DataFrame(doubted, columns=_SUSPECT_COLUMNS),
    )


def _report_problems(channels: Sequence[Channel], reads: Sequence[_Read]) -> None:
    problems = [(channel, read.problem) for channel, read in zip(channels, reads, strict=True) if read.problem]
    faults = [(channel, problem) for channel, problem in problems if problem != _NO_NUMBERS]
    if len(problems) == len(reads):
        raise InputError(faults[0][1] if faults else "has no column of numbers beside its time; check the file")
    for channel, problem in faults[:10]:
        warn(f"{channel.name[:40]} cannot be read: {problem}")


def _suspect_rows(samples: pd.Series) -> Iterator[tuple[float, float, int, float, str]]:
    known = samples.dropna()
    times, values = known.index.to_numpy(float), known.to_numpy()
    for kind, where in (("stands out", suspects(values)), ("stuck", stuck(values))):
        for start, end in stretches(where):
            yield times[start], times[end - 1], end - start, values[start], kind


def _time_rows(reads: Sequence[_Read]) -> Iterator[tuple[object, ...]]:
    """Tags share a column, but each has its own steps."""
    groups: dict[TimeColumn, tuple[TimeBase, list[Array]]] = {}
    for read in reads:
        if read.base:
            groups.setdefault(read.base.column, (read.base, []))[1].append(read.samples.index.to_numpy())
    for column, (base, axes) in groups.items():
        steps = [np.diff(axis) for axis in axes if len(axis) > 1] or [np.full(1, np.nan)]
        holes = max(_holes(own) for own in steps)
        ends = min(axis[0] for axis in axes), max(axis[-1] for axis in axes)
        kind = "elapsed" if not base.stamped else "stamps" if base.clock and base.clock.dated else "clock"
        start = str(base.clock.after(ends[0])) if base.clock else None
        yield column.number, column.name, kind, start, *ends, np.median(np.hstack(steps)), holes, np.hstack(steps).max()


def _holes(steps: Array) -> int:
    return int((steps > _HOLE * np.median(steps)).sum())
