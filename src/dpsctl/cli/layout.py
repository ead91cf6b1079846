"""Lays a table of text out in a given width, and loses nothing of it.

A table that is too wide first has its headings stacked, and then its prose wrapped. If that is not
enough, its columns come in groups, each of which repeats the labels of the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from dpsctl.cli.wrapping import TIE, padded, width_of, wrapped

_GAP = "  "
_NARROWEST = 30  # of a wrapped column; every number is narrower, so none is ever broken
_WIDEST_IN_GROUP = 46  # so that a label and one column always fit side by side


@dataclass(frozen=True)
class _Column:
    heading: list[str]  # its lines; none in a table without headings
    cells: Sequence[str]
    width: int

    def with_unit_below(self) -> _Column:
        name, bracket, unit = "".join(self.heading).rpartition(" [")
        return _column([name, f"[{unit}"], self.cells) if bracket else self

    def with_name_wrapped(self) -> _Column:
        if not self.heading:
            return self
        name, *unit = self.heading
        width = max(map(width_of, [*name.split(" "), *unit, *self.cells]))
        return _column([*wrapped(name, width), *unit], self.cells)

    def at_most(self, width: int) -> _Column:
        return replace(self, width=min(self.width, width))


def table_lines(headings: Sequence[str], rows: Sequence[Sequence[str]], labels: int, width: int | None) -> list[str]:
    """The lines of a table whose first `labels` columns name its rows. Without a `width`, it is as wide as it needs."""
    cells = list(zip(*rows, strict=True)) or [()] * len(headings)
    columns = [_column(list(headings[place : place + 1]), column) for place, column in enumerate(cells)]
    if width is None or _total(columns) <= width:
        return _lines(columns)
    columns = [column.with_unit_below() for column in columns]
    if _total(columns) > width:
        columns = [column.with_name_wrapped() for column in columns]
    for limit in range(width, _NARROWEST - 1, -1):
        narrowed = [column.at_most(limit) for column in columns]
        if _total(narrowed) <= width:
            return _lines(narrowed)
    groups = _groups([column.at_most(_WIDEST_IN_GROUP) for column in columns], labels, width)
    return [line for group in groups for line in ("", *_lines(group))][1:]


def _column(heading: list[str], cells: Sequence[str]) -> _Column:
    return _Column(heading, cells, max(map(width_of, [*heading, *cells])))


def _total(columns: Sequence[_Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _groups(columns: list[_Column], labels: int, width: int) -> list[list[_Column]]:
    if _total(columns[:labels]) > _WIDEST_IN_GROUP and len(set(columns[0].cells)) == len(columns[0].cells):
        labels = 1  # which is enough to tell the rows apart
    repeated, others = columns[:labels], columns[labels:]
    if not others or _total(repeated) > _WIDEST_IN_GROUP:  # the labels would leave no room, so the rows get numbers
        numbers = [str(row + 1) for row in range(len(columns[0].cells))]
        repeated, others = [_column(["row"] if columns[0].heading else [], numbers)], columns
    groups = [list(repeated)]
    for column in others:
        if _total([*groups[-1], column]) > width:
            groups.append(list(repeated))
        groups[-1].append(column)
    return groups


def _lines(columns: Sequence[_Column]) -> list[str]:
    widths = [column.width for column in columns]
    lines = _row_lines([column.heading for column in columns], widths)
    for row in zip(*(column.cells for column in columns), strict=True):
        lines += _row_lines([[cell] for cell in row], widths)
    return lines


def _row_lines(cells: Sequence[Sequence[str]], widths: Sequence[int]) -> list[str]:
    """One row, in which each cell may have several lines."""
    stacks = [
        [line for text in cell for line in _cell_lines(text, width)] for cell, width in zip(cells, widths, strict=True)
    ]
    return [_GAP.join(map(padded, texts, widths)).rstrip() for texts in zip_longest(*stacks, fillvalue="")]


def _cell_lines(text: str, width: int) -> list[str]:
    """Further lines are indented, or they would look like rows of their own."""
    if width_of(text) <= width:
        return [text.replace(TIE, " ")]
    first, *others = wrapped(text, width - len(_GAP))
    return [first, *(_GAP + line for line in others)]
