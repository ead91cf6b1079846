"""The channels of a text table: one for each column, or one for each tag."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.files.logs.columns import Times
from dpsctl.files.logs.delimited import SEPARATOR_NAMES, Delimited
from dpsctl.files.logs.headings import time_unit, time_unit_named, units_in
from dpsctl.files.logs.layout import Layout, find_layout
from dpsctl.files.logs.numerals import Marks, decimal_mark, reading
from dpsctl.files.logs.outline import find_outline
from dpsctl.files.logs.record import Channel, Column, Options, Record, TimeColumn, limit_channels
from dpsctl.files.logs.rows import sample_rows
from dpsctl.files.logs.split_stamps import joined_stamps

_LABEL = re.compile(r"<([^<>]+)>")  # the user's own, beside the number of a logger's channel


def read_table(text: str, options: Options, source: str = "") -> Record:
    """The record of a table. `source` names what the `text` was made from, if it is not the file itself."""
    table = Delimited(text)
    outline = find_outline(table, options)
    first = [
        row
        for index, row in enumerate(table.head)
        if index >= outline.start and any(row) and not table.is_comment(index)
    ]
    first = [row for row in first if row not in table.head[: outline.start]] or first
    layout = find_layout(outline, first, options)
    usual = options.decimal or decimal_mark(reading(cell) for row in first for cell in row)
    # Semicolons go with decimal commas, so between them a lone 1.234 may well be thousands.
    marks = Marks(options.decimal, usual, point=table.separator != ";")
    body = _Body(sample_rows(table, layout, marks), layout, marks)
    channels = list(body.by_tag() if layout.tags else body.by_column())
    source = source or f"text with {SEPARATOR_NAMES[table.separator]}{' and decimal commas' * (usual == ',')}"
    return Record(f"{source}, {_arrangement(layout, channels)}, samples from line {outline.start + 1}", channels)


def _arrangement(layout: Layout, channels: list[Channel]) -> str:
    if layout.tags:
        return "one row for each tag and time"
    if len({channel.times[:1] for channel in channels}) > 1:
        return "a time column for each channel"
    return "one column for each channel" if layout.outline.headings else "no headings"


class _Body:
    """The `rows` of samples, to be cut into channels by their `layout`."""

    def __init__(self, rows: pd.DataFrame, layout: Layout, marks: Marks) -> None:
        self._rows, self._layout, self._marks = rows, layout, marks
        self._times = {time.index: self._time_column(time) for time in layout.times}
        self._flags = {index: self._column(index) for indices in layout.flags.values() for index in indices}

    def _column(self, index: int) -> Column:
        heading, units = self._layout.heading(index), self._layout.units(index)
        names = [heading, *_LABEL.findall(heading)] if heading else []
        return Column(number=index + 1, names=names, cells=self._rows[index], units=units, marks=self._marks)

    def _time_column(self, time: Times) -> TimeColumn:
        column = self._column(time.index)
        headed = time_unit(column.name) or time_unit_named(column.name)
        column.units = [unit for unit in (headed, *column.units) if unit]
        if time.fields:
            column.cells, column.units = joined_stamps([self._rows[index] for index in time.fields]), []
        dates = None if time.date is None else self._rows[time.date]
        milliseconds = None if time.milliseconds is None else self._column(time.milliseconds)
        return column.as_a(TimeColumn, stamped=time.stamped, dates=dates, milliseconds=milliseconds)

    def by_column(self) -> Iterator[Channel]:
        """A channel for each column of values."""
        limit_channels(len(self._layout.values))
        for index, times in self._layout.times_by_column().items():
            flags = tuple(self._flags[flag] for flag in self._layout.flags.get(index, ()))
            own = tuple(self._times[time.index] for time in times)
            yield self._column(index).as_a(Channel, times=own, flags=flags)

    def by_tag(self) -> Iterator[Channel]:
        """A channel for each tag and column of values."""
        codes, tags = self._tags()
        for time in self._times.values():
            time.tags = codes
        order = np.argsort(codes, kind="stable")
        starts = np.searchsorted(codes[order], np.arange(len(tags) + 1))
        wholes = list(self.by_column())
        for parts, start, end in zip(tags, starts, starts[1:], strict=False):
            for whole in wholes:
                yield self._of_tag(whole, parts, order[start:end])

    def _tags(self) -> tuple[Array, list[tuple[str, ...]]]:
        """Each row's tag by number, or -1, and the parts of each tag's name."""
        columns = [self._rows[index].fillna("").astype(str).str.strip() for index in self._layout.tags]
        varying = [column for column in columns if column.nunique() > 1] or columns[:1]
        joined = varying[0].str.cat(varying[1:], sep="\n") if varying[1:] else varying[0]
        codes, tags = pd.factorize(joined.where(joined.str.strip() != ""))
        limit_channels(len(tags) * len(self._layout.values))
        if (untagged := codes < 0).any():
            warn(f"line {self._rows.index[untagged][0]} has no tag; {untagged.sum()} such are left out")
        return codes, [tuple(tag.split("\n")) for tag in tags]

    def _of_tag(self, whole: Channel, parts: tuple[str, ...], rows: Array) -> Channel:
        is_alone = self._layout.is_plain_value(whole.number - 1)
        tag = ".".join(parts)
        names = [tag, *parts, *whole.names] if is_alone else [f"{tag}.{whole.name}", *whole.names]
        written = [] if self._layout.unit is None else self._rows[self._layout.unit].iloc[rows].dropna().unique()
        units = [*map(str, written[:10]), *units_in(tag), *whole.units]
        cells = whole.cells.iloc[rows]
        return whole.as_a(Channel, names=list(dict.fromkeys(names)), cells=cells, units=units, tagged=True)
