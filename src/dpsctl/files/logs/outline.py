"""Finds in a table's first lines where its headings and its samples are, below any titles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from itertools import zip_longest
from typing import NamedTuple

from dpsctl.errors import InputError, warn
from dpsctl.files.logs.clock import stamp_parts
from dpsctl.files.logs.delimited import Delimited
from dpsctl.files.logs.groups import find_groups
from dpsctl.files.logs.headings import known_unit, likeness, time_unit
from dpsctl.files.logs.numerals import is_gap, is_number
from dpsctl.files.logs.record import TIME, Options

SUMMARY = r"(?i)\s*(?:total|sum|mean|average|avg|min|minimum|max|maximum)\b"
Row = Sequence[str]


class Kind(Enum):
    """What a cell holds."""

    GAP, WORD, NUMBER, STAMP = range(4)


_VALUES = (Kind.NUMBER, Kind.STAMP)
Shape = tuple[Kind, ...]


class Outline(NamedTuple):
    """The samples begin in the row `start`, from 0. The `headings` have a row `over` them, and the rows `under`."""

    start: int
    headings: Row = ()
    over: Row = ()
    under: Sequence[Row] = ()


def kind_of(cell: str) -> Kind:
    """The kind of a cell's text."""
    if is_gap(cell):
        return Kind.GAP
    return Kind.NUMBER if is_number(cell) else Kind.STAMP if any(stamp_parts(cell)) else Kind.WORD


def cell_at(row: Row, index: int) -> str:
    """The cell, or nothing if the row is shorter."""
    return row[index] if index < len(row) else ""


def filled(row: Row) -> int:
    """The width of a row, without its empty end."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def find_outline(table: Delimited, options: Options) -> Outline:
    """The samples are the rows like the most common one, and the headings are the row above that suits them best."""
    if not any(map(any, table.head)):
        raise InputError("is empty; check the file")
    head = _Head(table, options)
    outline = head.over_groups() or head.over_columns()
    if skipped := [row + 1 for row in range(outline.start) if head.has_only_values(row)]:
        warn(f"line {skipped[0]} holds numbers, but is taken for a title; {len(skipped)} such are left out")
    return outline


def _shape(row: Row) -> Shape:
    return tuple(map(kind_of, row[: filled(row)]))


def _count(shape: Shape) -> int:
    return sum(kind in _VALUES for kind in shape)


def _typical(shapes: Sequence[Shape]) -> Shape:
    """The shape that holds the most values. A title's "label, value" counts for little, and later rows win a tie."""
    counts = Counter(shape for shape in reversed(shapes) if _count(shape))
    if not counts:
        raise InputError(f"has no rows of numbers within its first {len(shapes)} lines; check the file")
    return max(counts, key=lambda shape: counts[shape] * (_count(shape) - 0.9 * (shape[0] is Kind.WORD)))


class _Head:
    """The first rows, beside the typical one. Its `_anchor` is its first stamp or else its first number."""

    def __init__(self, table: Delimited, options: Options) -> None:
        self._table, self._options = table, options
        self._shapes = [() if table.is_comment(index) else _shape(row) for index, row in enumerate(table.head)]
        self._typical = typical = _typical(self._shapes)
        self._anchor = typical.index(Kind.STAMP if Kind.STAMP in typical else Kind.NUMBER)
        self._width = max(index for index, kind in enumerate(typical) if kind in _VALUES) + 1
        self._first = next(row for row in range(len(self._shapes)) if self._is_sample(row))

    def _at_anchor(self, row: int) -> Kind:
        return self._shapes[row][self._anchor] if self._anchor < len(self._shapes[row]) else Kind.GAP

    def _conflicts(self, row: int) -> bool:
        pairs = zip_longest(self._shapes[row], self._typical, fillvalue=Kind.GAP)
        return any(own is not usual and Kind.GAP not in (own, usual) for own, usual in pairs)

    def _is_anchored(self, row: int) -> bool:
        return self._at_anchor(row) is self._typical[self._anchor]

    def _is_sample(self, row: int) -> bool:
        enough = _count(self._shapes[row]) >= min(2, _count(self._typical))
        return self._is_anchored(row) and enough and not self._conflicts(row)

    def _may_be_sample(self, row: int) -> bool:
        """It may have words for bad values, or lack its time."""
        shape = self._shapes[row]
        most_are_values = 2 * _count(shape) > len(shape) and not re.match(SUMMARY, self._table.head[row][0])
        is_labelled = shape[:1] == (Kind.WORD,) and Kind.STAMP not in shape and self._has_time
        return self._is_anchored(row) or (most_are_values and not is_labelled)

    @property
    def _has_time(self) -> bool:
        above = self._table.head[: self._first]
        return Kind.STAMP in self._typical or any(time_unit(cell) is not None for row in above for cell in row[:1])

    def has_only_values(self, row: int) -> bool:
        """Whether a row would pass for a sample, or for part of one."""
        return self._is_anchored(row) and _count(self._shapes[row]) > 1 and Kind.WORD not in self._shapes[row]

    def _cells(self, row: int) -> list[str]:
        """A row of headings. Between blanks, one may stand over both a date and a clock time, and then gets a twin."""
        cells, sample = list(self._table.head[row]), self._table.head[self._first]
        dates = [index for index, cell in enumerate(sample) if stamp_parts(cell) == (True, False)]
        if self._table.separator == " " and len(cells) + len(dates) == len(sample):
            for index in dates:
                cells.insert(index, "date")
        return cells

    def _names(self, row: int) -> tuple[int, bool]:
        """How many of the signals that are sought a row names, and whether it names a time."""
        cells, options = self._table.head[row], self._options
        sought = [
            name
            for signal in (TIME, *options.signals)
            if not options.numbers(signal)
            for name in options.headings(signal)
        ]
        count = sum(any(likeness(name, cell) for name in sought) for cell in cells if cell)
        return count, any(time_unit(cell) is not None for cell in cells if cell)

    def _may_head(self, row: int) -> bool:
        """A title has a date in it, or another width than the samples, and names none of their columns."""
        cells, shape = self._cells(row), _shape(self._table.head[row])
        if self._is_anchored(row) or Kind.WORD not in shape or Kind.STAMP in shape:
            return False
        if self._table.separator == " ":
            is_wide = len(cells) == len(self._table.head[self._first])
        else:
            is_wide = filled(cells) >= self._width
        named, timed = self._names(row)
        mostly_words = 2 * _count(shape) < len(shape) or (shape[0] is Kind.WORD and self._typical[0] is not Kind.WORD)
        return bool(named) or (timed and (is_wide or not _count(shape))) or (is_wide and mostly_words)

    def over_groups(self) -> Outline | None:
        """That of a table whose tags stand over groups of columns. A lone tag is a title, unless it is sought."""
        rows, named = self._table.head, [self._names(row)[0] for row in range(self._first)]
        for row in (row for row, count in enumerate(named) if count == max(named)):
            below = () if _count(self._shapes[row + 1]) else rows[row + 1]
            groups = find_groups(rows[row], below, rows[self._first])
            is_under_headings = row > 0 and self._names(row - 1)[1] and self._may_head(row - 1)
            alone_is_sought = named[row] > 0 and named.count(named[row]) == 1
            if groups and not is_under_headings and (groups.tags > 1 or alone_is_sought):
                start = self._start_below(row)
                return Outline(start, groups.headings, (), [groups.units, *rows[row + 1 + bool(below) : start]])
        return None

    def over_columns(self) -> Outline:
        """That of a table with a heading for each column, or with none."""
        rows, top = self._table.head, self._heading_row()
        if top is None:
            return Outline(self._start_without_headings())
        start = self._start_below(top)
        headings, *under = (self._cells(row) for row in range(top, start) if any(rows[row]))
        return Outline(start, headings, rows[top - 1] if top else (), under)

    def _heading_row(self) -> int | None:
        """The one that names the most. It lies below a row like the samples only if it names more than any above."""
        rows = [row for row in range(self._first) if self._may_head(row)]
        ranks = {row: self._rank(row) for row in self._without_settings(rows)}
        named = max((self._names(row) for row in ranks), default=(0, False))
        last = max(row for row, shape in enumerate(self._shapes) if shape == self._typical)
        below = (row for row in range(self._first, last) if not _count(self._shapes[row]) and self._may_head(row))
        top = max(below, key=self._names, default=None)
        if top is not None and self._names(top) > named:
            return top
        return max(ranks, key=ranks.__getitem__, default=None)

    def _without_settings(self, rows: Sequence[int]) -> list[int]:
        """A logger's list of channels may name a signal too, but has numbers in front, and true headings below."""
        headed = max((row for row in rows if not _count(self._shapes[row]) and self._names(row)[1]), default=-1)
        return [row for row in rows if row >= headed or kind_of(self._table.head[row][0]) is not Kind.NUMBER]

    def _rank(self, row: int) -> tuple[int, ...]:
        """Of equals, the nearest wins, unless it holds units or numbers, or heads a table of settings."""
        cells, (named, timed) = [cell for cell in self._table.head[row] if cell], self._names(row)
        following = range(row + 1, self._first)
        settings = [one for one in following if set(self._shapes[one][:1]) & {*_VALUES} and not self._is_anchored(one)]
        holds_units = 3 * sum(bool(known_unit(cell.strip("[]()"))) for cell in cells[:8]) > len(cells[:8])
        return named, not settings, timed, not _count(self._shapes[row]), not holds_units, row

    def _start_below(self, top: int) -> int:
        """The first row of samples under the headings."""
        return next(row for row in range(top + 1, len(self._shapes)) if self._may_be_sample(row))

    def _start_without_headings(self) -> int:
        """The first row of samples, with those just above it that are as wide."""
        start, rows = self._first, self._table.head
        for row in reversed(range(start)):
            if self._may_be_sample(row) and len(rows[row]) >= self._width:
                start = row
            elif self._shapes[row]:
                break
        return start
