"""LabVIEW's measurement files, with no time column, one, or one for each channel, in one segment or many."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.files.logs.clock import Clock, read_stamps
from dpsctl.files.logs.delimited import is_cut_short, read_rows, split
from dpsctl.files.logs.headings import units_in
from dpsctl.files.logs.numerals import Marks, decimal_mark, reading
from dpsctl.files.logs.outline import cell_at, filled
from dpsctl.files.logs.record import TIME, Channel, Column, Options, Record, TimeColumn, limit_channels

_X = "X_Value"
_HEADINGS = re.compile(rf'^"?{_X}"?([\t,;|])', re.MULTILINE)
_END = "***End_of_Header***"
_TAGGED_LINE = re.compile(r'^"?[A-Za-z*].*', re.MULTILINE)
_SPECIAL = re.compile(r"^\*\*\*Start_Special\*\*\*(?:.*?^\*\*\*End_Special\*\*\*|.*)", re.MULTILINE | re.DOTALL)
_OPENS_HEADER = re.compile(r"LabVIEW Measurement|Channels|Notes|Test_\w+|UUT_.+")
_ESCAPE = re.compile(r"\\(09|0A|0D|2C|5C)")


class _Segment(NamedTuple):
    """The rows after this `line`, and the cells of the header over them by tag, with the headings under X_Value."""

    line: int
    header: dict[str, list[str]]

    def cell(self, tag: str, index: int) -> str:
        return cell_at(self.header.get(tag, ()), index)


def is_lvm(text: str) -> bool:
    """Whether the text has LabVIEW's headers. Without them, it is a table like any other."""
    start = text[:100_000]
    return _END in start and bool(_HEADINGS.search(start))


def read_lvm(text: str, options: Options) -> Record:
    """The record of a text that `is_lvm`."""
    separator = next(_HEADINGS.finditer(text))[1]
    text = _SPECIAL.sub(lambda block: "\n" * block[0].count("\n"), text)
    segments = list(_segments(text, separator))
    if not segments:
        raise InputError("has a special block that never ends; check the file")
    rows, marks = _rows(text, separator, segments, options.decimal)
    owners = np.searchsorted([segment.line for segment in segments], rows.index) - 1
    kinds: dict[tuple[tuple[str, ...], ...], list[int]] = {}
    for number, (_, header) in enumerate(segments):
        kinds.setdefault((tuple(header[_X]), tuple(header.get("Y_Unit_Label", ()))), []).append(number)
    limit_channels(sum(len(headings) for headings, _ in kinds))
    channels: list[Channel] = []
    for numbers in kinds.values():
        if (own := np.isin(owners, numbers)).any():
            alike = [segments[number] for number in numbers]
            series = _Series(alike, np.searchsorted(numbers, owners[own]), rows[own], marks)
            channels += series.channels(before=channels[-1].number if channels else 0)
    count = f"{len(segments):,} segment{'s' * (len(segments) > 1)}"
    return Record(f"LabVIEW measurement file with {_arrangement(segments[0], rows)}, in {count}", channels)


def _arrangement(segment: _Segment, rows: pd.DataFrame) -> str:
    if rows[0].isna().all():
        return "no time column"
    return "one time column" if segment.header[_X].count(_X) == 1 else "a time column for each channel"


def _segments(text: str, separator: str) -> Iterator[_Segment]:
    """A header's tags hold until another header gives them again."""
    header: dict[str, list[str]] = {}
    line, position, in_header, remarks = 1, 0, True, []
    for match in _TAGGED_LINE.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        cells = split(match[0], separator)
        in_header = in_header or bool(_OPENS_HEADER.fullmatch(cells[0]))
        if cells[0] == _X:
            header, in_header = header | {_X: cells[: filled(cells)]}, False
            yield _Segment(line, header)
        elif in_header:
            header = header | {cells[0]: cells}
        else:
            remarks.append(line)
    if remarks:
        warn(f"line {remarks[0]} holds no sample; {len(remarks)} such are left out")


def _rows(text: str, separator: str, segments: list[_Segment], decimal: str | None) -> tuple[pd.DataFrame, Marks]:
    first = segments[0].line
    body = _TAGGED_LINE.sub("", "".join(text.split("\n", first)[first:]))
    head = [split(line, separator) for line in body[:20_000].split("\n")]
    stated = "," if segments[0].cell("Decimal_Separator", 1) == "," else "."
    usual = decimal or decimal_mark(reading(cell) for row in head for cell in row) or stated
    # One column is spare, so that a row with too many cells shows.
    width = max(map(len, [*head, *(segment.header[_X] for segment in segments)])) + 1
    rows = read_rows(body, separator, width, first, None if usual == separator else usual, (), keep_nan=True)
    if is_cut_short(body, separator) and len(rows):
        warn(f"line {rows.index[-1]} is cut short, and is left out")
        rows = rows.iloc[:-1]
    if rows.empty:
        raise InputError("has no complete row of numbers; check the file")
    return rows, Marks(decimal, usual)


@dataclass
class _Series:
    """The `rows` of `segments` that have the same channels. `owners` gives each row's segment."""

    segments: list[_Segment]
    owners: Array
    rows: pd.DataFrame
    marks: Marks

    def channels(self, before: int) -> Iterator[Channel]:
        """Numbered as their columns, after those of the segments `before`."""
        first = self.segments[0]
        headings, times = first.header[_X], dict[int, TimeColumn]()
        self._check_width(headings)
        for index, heading in enumerate(headings):
            if heading == _X or (heading == "Comment" and index == len(headings) - 1):
                continue
            written = max(place for place in range(index + 1) if headings[place] == _X)
            source = written + 1 if self.rows[written].notna().any() else index
            if source not in times:
                times[source] = self._times(written, source, before)
            name = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), heading)
            units = [first.cell("Y_Unit_Label", index), *units_in(name)]
            column = self._column(index, before, [name] if name else [])
            yield column.as_a(Channel, units=units, times=(times[source],))

    def _check_width(self, headings: list[str]) -> None:
        beyond = self.rows.iloc[:, len(headings) :].notna().any(axis="columns")
        if headings[-1] != "Comment" and beyond.any():
            raise InputError(f"line {beyond.idxmax()} has more cells than there are headings; correct it")

    def _column(self, index: int, before: int, names: list[str]) -> Column:
        return Column(number=before + index + 1, names=names, cells=self.rows[index], marks=self.marks)

    def _header_numbers(self, tag: str, index: int) -> Array:
        """That of each segment."""
        cells = pd.Series([segment.cell(tag, index) for segment in self.segments], [one.line for one in self.segments])
        return Column(number=index + 1, names=[tag], cells=cells, marks=self.marks).numbers(tag)[0]

    def _times(self, written: int, channel: int, before: int) -> TimeColumn:
        """From the column `written`, or else from the header of the `channel`."""
        column = self._column(written, before, [_X])
        times = column.numbers(TIME)[0] if column.cells.notna().any() else self._counted(channel)
        stamps, clock = self._stamps(channel)
        starts = pd.Series(times).groupby(self.owners).first().reindex(range(len(self.segments))).to_numpy()
        origin = times[~np.isnan(times)][:1].sum()
        # Times that begin again count from their own segment's stamp. Those that go on should agree with it.
        again = np.isclose(starts, origin, rtol=0, atol=1e-9)
        if (apart := ~again & (stamps != 0) & (np.abs(stamps - (starts - origin)) > 1 + 0.01 * stamps)).any():
            line = self.segments[int(np.argmax(apart))].line
            warn(f"the segment after line {line} has a stamp that disagrees with its X values, which are used")
        cells = pd.Series(times + (stamps * again)[self.owners], self.rows.index)
        return column.as_a(TimeColumn, cells=cells, units=["s"], clock=clock and clock.after(-origin))

    def _counted(self, channel: int) -> Array:
        start, step = (self._header_numbers(tag, channel) for tag in ("X0", "Delta_X"))
        if not np.isfinite(start + step).all() or (step <= 0).any():
            raise InputError("has no time column, and no X0 and Delta_X to count from; log it with X values")
        counts = np.arange(len(self.owners)) - np.searchsorted(self.owners, self.owners)
        if (step == 1).all() and (self._header_numbers("Samples", channel) == 1).all() and counts.any():
            warn("the times are counted from a Delta_X of 1 s, which LabVIEW also writes if it knows none; check them")
        return np.asarray(start[self.owners] + counts * step[self.owners])

    def _stamps(self, channel: int) -> tuple[Array, Clock | None]:
        """When each segment of a `channel` begins [s], after the first segment of the first channel; and that clock."""
        places = [(self.segments[0], 1), *((segment, channel) for segment in self.segments)]
        texts = [f"{segment.cell('Date', index)} {segment.cell('Time', index)}" for segment, index in places]
        seconds, clock = read_stamps(pd.Series(texts, [segment.line for segment, _ in places]), "h", None)
        origin = seconds[0]
        return np.nan_to_num(seconds[1:] - origin).round(6), None if np.isnan(origin) else clock.after(origin)
