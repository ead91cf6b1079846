"""Plant logs, as people save them, to a table in SI units."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError, choose, warn
from dpsctl.files import clock, workbook
from dpsctl.files.case import in_file
from dpsctl.files.delimited import Delimited, is_value
from dpsctl.files.layout import TIME, Column, Layout, find_layout
from dpsctl.files.numerals import decimal_mark, reading, to_numbers
from dpsctl.files.text import PathLike, decode, read_bytes
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import duty_of, input_density, input_keys, signals_of
from dpsctl.signals import LOOP_PREFIXES, column_of, signal_unit
from dpsctl.systems.system import output_signals
from dpsctl.units import FLOW_UNITS, conversion, naming, quietly

MAX_BYTES = 250_000_000
_SUMMARY = r"(?i)\s*(?:total|sum|mean|average|avg|min|minimum|max|maximum)\b"


def read_log(
    path: PathLike,
    plant: Plant,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """The signals of a plant that a text table or a workbook holds.

    Parameters
    ----------
    path : str or path
        The log.
    plant : Plant
        The plant whose signals to look for.
    columns : dict, optional
        For a signal or "time", its heading or its column number from 1.
    units : dict, optional
        For a signal or "time", the unit that the log lacks.
    decimal : "." or ",", optional
        The decimal mark, where the file leaves it ambiguous.
    dates : "dmy" or "mdy", optional
        The order in a date, likewise.
    encoding : str, optional
        The code page, such as "cp1250".
    sheet : str, optional
        The name of the sheet in a workbook.

    Returns
    -------
    pandas.DataFrame
        The signals in SI units, with NaN for gaps. The column "time" [s] comes first, if the log has one; clock
        times count from the earliest.

    Examples
    --------
    >>> np.savetxt("log.csv", [[0, 25.0], [1, 25.4]], delimiter=",", header="time [min],TT101 [degC]", comments="")
    >>> dpsctl.read_log("log.csv", dpsctl.example("cooler"), columns={"T_tube_out": "TT101"})
    """
    if not isinstance(plant, Plant):
        raise InputError("must be the plant whose signals the log holds, as dpsctl.load returns it", "plant")
    names = {label: [label, key] for label, key in input_keys(plant).items()}
    names |= {label: [label] for label in (*duty_of(plant), *map(column_of, output_signals(plant)))}
    chosen = {choose(name, [TIME, *names], "signal"): where for name, where in (columns or {}).items()}
    given = {choose(name, [TIME, *names], "signal"): str(unit) for name, unit in (units or {}).items()}
    decimal = decimal and choose(decimal, ".,", "decimal mark")
    dates = dates and choose(dates, ("dmy", "mdy"), "order of dates")
    with in_file(path):
        table = Delimited(_text(path, encoding, sheet))
        layout = find_layout(table, names, chosen)
        for name in given.keys() - layout.signals.keys() - {TIME}:
            raise InputError(f"has a unit but no column; map one with --column {name}=HEADING", name)
        unused = [heading for heading in layout.unused if not heading.startswith(LOOP_PREFIXES)]
        if unused and not chosen:
            warn(f"{path}: not used, since no signal has that name: {', '.join(unused[:8])}; see --column")
        return _Reader(table, layout, plant, given, decimal, dates).read().rename(columns=str)


def _text(path: PathLike, encoding: str | None, sheet: str | None) -> str:
    content = read_bytes(path, MAX_BYTES, "cut it to the period and the columns of interest")
    if content.startswith(workbook.SIGNATURES):
        return workbook.sheet_text(content, sheet)
    if sheet is not None:
        raise InputError("only a workbook has sheets; leave it out", "sheet", sheet)
    return decode(content, encoding)


class _Reader:
    def __init__(
        self,
        table: Delimited,
        layout: Layout,
        plant: Plant,
        units: dict[str, str],
        decimal: str | None,
        dates: str | None,
    ) -> None:
        self._layout, self._plant, self._units, self._decimal, self._dates = layout, plant, units, decimal, dates
        self._usual = decimal or decimal_mark(reading(cell) for row in table.head[layout.start :] for cell in row)
        # Semicolons go with decimal commas, so between them a lone 1.234 may well be thousands.
        self._point = table.separator != ";"
        plain = self._usual or ("." if self._point else None)
        stamps = [
            index for time in layout.times if time.stamped for index in (time.index, time.date) if index is not None
        ]
        body = table.body(layout.start, None if plain == table.separator else plain, stamps)
        if table.ends_abruptly:
            warn(f"line {body.index[-1]} is cut short, and is left out")
            body = body.iloc[:-1]
        self._body = self._data_rows(body, table)
        self._check_widths(table.separator)

    def _data_rows(self, body: pd.DataFrame, table: Delimited) -> pd.DataFrame:
        """`body` without repeated headings, remarks and summary rows."""
        if body.empty:
            raise InputError("has no complete row of numbers; check the file")
        first = body[next(index for index in body if body[index].notna().any())]
        if first.dtype.kind in "fiu":
            return body
        words = first[first.astype(str).str.match(r"\s*[^\d\s+\-.,]")].astype(str).str.strip()
        repeated = words.isin({cell for row in table.head[: self._layout.start] for cell in row})
        dropped = repeated | words.str.match(_SUMMARY)
        if first.name in [index for time in self._layout.times for index in (time.index, time.date)]:
            dropped |= ~words.map(is_value).astype(bool)
        if len(remarks := words[dropped & ~repeated]):
            warn(
                f"line {remarks.index[0]} ({remarks.iloc[0][:40]!r}) holds no sample; {len(remarks)} such are left out"
            )
        return body.drop(words.index[dropped])

    def _check_widths(self, separator: str) -> None:
        """Cells that have slipped sideways would be read as another signal."""
        body, width = self._body, self._layout.width
        for index in body.columns[width:] if width else ():
            filled = body[index].dropna().astype(str)
            if len(extra := filled[filled.str.fullmatch(r"[-+\d.,eE ]*\d")]):
                cause = "put a decimal comma in quotes, or " if separator == "," else ""
                raise InputError(
                    f"line {extra.index[0]} has more numbers than there are headings; {cause}add a heading"
                )
        if separator == " ":
            counts = body.iloc[:, :width].count(axis="columns")
            if len(short := counts[counts < counts.median()]) or (width and counts.median() < width):
                line = (short if len(short) else counts).index[0]
                raise InputError(
                    f"line {line} has too few cells, and blanks do not show which are missing; "
                    "write NaN in a gap, and headings without spaces"
                )

    def read(self) -> pd.DataFrame:
        values = {name: self._signal(name, column) for name, column in self._layout.signals.items()}
        order = [name for name in map(column_of, signals_of(self._plant)) if name in values]
        if not self._layout.times:
            return pd.DataFrame(values)[order].dropna(how="all").reset_index(drop=True)
        axes = {time.index: self._times(time) for time in self._layout.times}
        if self._layout.times[0].stamped:
            origin = min(np.nanmin(times) for times in axes.values())
            axes = {index: (times - origin).round(6) for index, times in axes.items()}
        series = {
            name: self._series(name, axes[self._layout.time_of(self._layout.signals[name]).index], values[name])
            for name in order
        }
        return pd.concat(series, axis="columns", sort=True).rename_axis(TIME).reset_index()

    def _numbers(self, name: str, column: Column) -> tuple[Array, list[str]]:
        values, unit = to_numbers(self._body[column.index], name, self._decimal, self._usual, point=self._point)
        if np.isnan(values).all():
            raise InputError(f"column {column.index + 1} holds no numbers; choose another with --column", name)
        self._refuse_where(np.isinf(values), name, "is infinite; empty the cell to make it a gap")
        return values, [unit] if unit else column.units

    def _refuse_where(self, wrong: Array, name: str, problem: str) -> None:
        if wrong.any():
            raise InputError(problem, f"line {self._body.index[np.argmax(wrong)]}, {name}")

    def _conversion(self, name: str, written: list[str], units: tuple[str, ...]) -> tuple[float, float, str] | None:
        """From the unit that the user or else the log gives; None if neither does."""
        found, errors = {}, []
        for text in written:
            try:
                with quietly():
                    found[text] = conversion(text, units)
            except InputError as error:
                errors.append(error)
        logged = next(iter(found), None)
        if name in self._units:
            with naming(f"unit {name}"):
                own = conversion(self._units[name], units)
            if logged and (found[logged][2] != own[2] or not np.allclose(found[logged][:2], own[:2], atol=0)):
                warn(f"{name} is read in {self._units[name]}, although the log gives another unit")
            return own
        if errors and not found:
            page = "" if written[0].isascii() else ", or name the file's code page with --encoding"
            raise InputError(f"{errors[0]}, in the log or with --unit {name}=UNIT{page}", name)
        with naming(name):
            return None if logged is None else conversion(logged, units)

    def _signal(self, name: str, column: Column) -> Array:
        values, written = self._numbers(name, column)
        unit = signal_unit(name)
        found = self._conversion(name, written, FLOW_UNITS if unit == "kg/s" else (unit,))
        if found is None and unit in ("K", "kg/s"):
            example = "degC" if unit == "K" else unit
            raise InputError(f"has no unit; head it {name} [{example}], or give --unit {name}={example}", name)
        scale, offset, reached = found or (1.0, 0.0, unit)
        values = values * scale + offset
        if unit == "K":
            self._refuse_where(values <= 0, name, "is below absolute zero; empty the cell if it marks a gap")
        with naming(name):
            return values if reached == unit else values * input_density(self._plant, name, reached)

    def _times(self, column: Column) -> Array:
        if column.stamped:
            cells = self._body[column.index]
            if column.date is not None:
                cells = self._body[column.date].ffill() + " " + cells
            written = column.units[0] if column.units else ""
            times = clock.to_seconds(cells, self._units.get(TIME, written), self._dates)
            self._refuse_where(
                np.isnan(times) & cells.str.contains(r"\d", na=False).to_numpy(bool),
                TIME,
                "is not a date or a time; correct it",
            )
            return times
        values, units = self._numbers(TIME, column)
        found = self._conversion(TIME, [unit.lower() for unit in units], ("s",))
        start, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
        if found is None and 30_000 < start < 70_000 and span < len(values) / 20:
            raise InputError(
                "may be a spreadsheet's days, or seconds; give --unit time=day or --unit time=s", TIME, start
            )
        if found is None and start > 1e11:
            raise InputError("is too large to be seconds; give its unit, as in --unit time=ms", TIME, start)
        return values * found[0] if found else values

    def _series(self, name: str, times: Array, values: Array) -> pd.Series:
        """One signal in order of time."""
        if (untimed := np.isnan(times) & ~np.isnan(values)).any():
            warn(
                f"line {self._body.index[untimed][0]} has no time; {untimed.sum()} such samples of {name} are left out"
            )
        rows = np.flatnonzero(~np.isnan(times + values))
        if not rows.size:
            raise InputError("has no sample with a time; check the time column", name)
        if times[rows[0]] > times[rows[-1]] and np.median(np.diff(times[rows])) <= 0:
            rows = rows[::-1]
        steps = np.diff(times[rows])
        if (wrong := (steps < 0) | ((steps == 0) & (np.diff(values[rows]) != 0))).any():
            place = int(np.argmax(wrong))
            problem = (
                "goes back; sort the rows, or split the log where the clock changed or a new run began"
                if steps[place]
                else f"repeats with another value of {name}; save the times with more digits, or keep one row"
            )
            raise InputError(problem, f"line {self._body.index[rows[place + 1]]}, time")
        rows = rows[np.append(True, steps > 0)]
        return pd.Series(values[rows], times[rows])
