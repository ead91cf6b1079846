"""What a log holds, whatever its format, before any value is read."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.files.logs.clock import Clock
from dpsctl.files.logs.numerals import Marks, to_numbers

TIME = "time"
MAX_CHANNELS = 10_000
ColumnT = TypeVar("ColumnT", bound="Column")


@dataclass(frozen=True)
class Options:
    """What the user has said of a log, as `read_log` takes it. `names` lists the headings that each signal goes by."""

    names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    dates: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    good: Sequence[str] = ()

    def numbers(self, signal: str) -> list[int]:
        """The numbers from 1 of the columns that were chosen for a `signal`. Time may have several, as in 1,3."""
        where = str(self.columns.get(signal, ""))
        is_numbered = re.fullmatch(r"-?\d{1,9}(?:, ?\d{1,9})*", where)
        return [int(number) for number in where.split(",")] if is_numbered else []

    def headings(self, signal: str) -> Sequence[str]:
        """Those under which to look for a `signal`."""
        return [str(self.columns[signal])] if signal in self.columns else self.names.get(signal, ())

    @property
    def signals(self) -> list[str]:
        """All that may be looked for, apart from the time."""
        return [name for name in {**self.columns, **self.names} if name != TIME]


@dataclass(eq=False, kw_only=True)
class Column:
    """`cells` by line, in the column with this `number` from 1. Any of the texts in `units` may be their unit."""

    number: int
    names: Sequence[str]
    cells: pd.Series
    units: Sequence[str] = ()
    marks: Marks = field(default_factory=Marks)

    @property
    def name(self) -> str:
        """Its heading or its tag, or else its number."""
        return self.names[0] if self.names else f"column {self.number}"

    def as_a(self, kind: type[ColumnT], **fields: Any) -> ColumnT:
        """This column as a `Channel` or a `TimeColumn`, with these other `fields`."""
        return kind(**(vars(self) | fields))

    def numbers(self, name: str) -> tuple[Array, list[str]]:
        """The values with NaN for gaps, and the texts that may be their unit. Messages call them `name`."""
        values, unit = to_numbers(self.cells, name, self.marks.given, self.marks.usual, point=self.marks.point)
        return values, [text for text in (unit, *self.units) if text]

    def place(self, where: Array) -> str:
        """The first line at which `where` is true."""
        return f"{self.cells.index.name or 'line'} {self.cells.index[np.argmax(where)]}"

    def refuse_where(self, wrong: Array, name: str, problem: str) -> None:
        """Raise the `problem` if any cell is `wrong`."""
        if wrong.any():
            raise InputError(problem, f"{self.place(wrong)}, {name}")


@dataclass(eq=False, kw_only=True)
class TimeColumn(Column):
    """Elapsed times, which may begin at a `clock`'s start, or `stamped` ones.

    Stamps may have their `dates` and `milliseconds` in other columns. In a log by tag, `tags` numbers each row's.
    Where days `may_be_datenum`, as MATLAB counts them from the year 0, they are read as stamps.
    """

    stamped: bool = False
    dates: pd.Series | None = None
    milliseconds: Column | None = None
    tags: Array | None = None
    clock: Clock | None = None
    may_be_datenum: bool = False


@dataclass(eq=False, kw_only=True)
class Channel(Column):
    """One measured quantity. All its `times` must agree, and `flags` give the quality of its samples."""

    times: tuple[TimeColumn, ...] = ()
    flags: tuple[Column, ...] = ()
    tagged: bool = False


@dataclass(frozen=True)
class Record:
    """A log's `channels`, and its `layout` in words."""

    layout: str
    channels: list[Channel]


def limit_channels(count: int) -> None:
    """Refuse more than a log may have."""
    if count > MAX_CHANNELS:
        raise InputError(f"has {count:,} channels, and the limit is {MAX_CHANNELS:,}; export only those of interest")
