"""Works out from a table's first lines what each column is for: time, tag, unit, quality or values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dpsctl.files.logs import quality
from dpsctl.files.logs.columns import Columns, Times
from dpsctl.files.logs.headings import bracketed, known_unit, squeezed, units_in
from dpsctl.files.logs.numerals import is_number
from dpsctl.files.logs.outline import Kind, Outline, Row, cell_at
from dpsctl.files.logs.record import Options

_SURE_TAG = re.compile(r"(?:tag|var|point|item|entity|signal|variable)(?:name|id|path|index)?|value(?:id|name)")
_TAG = re.compile(
    r"(?:sensor|channel|device|parameter|metric|node|series|asset|equipment|machine|station|host|)(?:name|id|)"
    r"|field|measurement|key|topic|unitid"
)
_VALUE = re.compile(r"(?:var|tag|float|real|double|num|numeric|raw|)val(?:ue)?|state|reading|wert|messwert")
_UNIT = re.compile(r"(?:eng|engineering|)units?(?:ofmeasure|ofmeasurement|abbreviation)?|uom|eu|einheit")


@dataclass
class Layout:
    """What the columns are for, by their indices from 0. If there are `tags`, they tell whose `values` a row holds.

    `flags` lists, for each column of values, those of its quality.
    """

    outline: Outline
    kinds: list[Kind]
    times: list[Times]
    values: list[int]
    flags: dict[int, list[int]] = field(default_factory=dict)
    tags: list[int] = field(default_factory=list)
    unit: int | None = None

    def heading(self, index: int) -> str:
        """That of a column, or nothing."""
        return cell_at(self.outline.headings, index)

    def units(self, index: int) -> list[str]:
        """The texts that may be a column's unit: in its heading or under it, and else over it."""
        under = [cell_at(row, index) for row in self.outline.under]
        texts = [*units_in(self.heading(index)), *(bracketed(cell) or cell for cell in under if not is_number(cell))]
        over = "" if any(map(known_unit, texts)) else known_unit(cell_at(self.outline.over, index).strip("[]()"))
        return [text for text in (*texts, over) if text]

    def times_by_column(self) -> dict[int, list[Times]]:
        """For each column of values, its own time column, and then those nearby that serve no other."""
        axes = [time for time in self.times if not time.stamped] or self.times
        if not axes:
            return {index: [] for index in self.values}
        places = [time.index for time in axes]
        numeric = [index for index in self.values if self.kinds[index] is not Kind.WORD]
        # A time column comes before its values, unless each single one comes after them.
        interleaved = [index for pair in zip(numeric, places, strict=False) for index in pair]
        comes_after = len(places) == len(numeric) > 1 and interleaved == sorted(interleaved)
        nearest = np.searchsorted(places, self.values) - (not comes_after)
        own = {index: axes[place] for index, place in zip(self.values, nearest.clip(0, len(axes) - 1), strict=True)}
        # A row's number, before the first time, does not make that one a channel's own.
        served = [index for index in numeric if comes_after or index > places[0]] or numeric or self.values
        serving = {own[index].index: [own[index]] for index in served}
        for time in (time for time in self.times if time.index not in serving):
            serving[min(serving, key=lambda index: abs(index - time.index))].append(time)
        groups = {time.index: group for group in serving.values() for time in group}
        return {index: groups[time.index] for index, time in own.items()}

    def is_plain_value(self, index: int) -> bool:
        """Whether a column needs no name beside a tag's: it is the only one, or has a heading such as Value."""
        return len(self.values) == 1 or bool(_VALUE.fullmatch(squeezed(self.heading(index))))


def find_layout(outline: Outline, rows: Sequence[Row], options: Options) -> Layout:
    """The layout of a table with this `outline`, whose first samples are `rows`."""
    columns = Columns(outline, rows, options)
    times = columns.times()
    taken = {index for time in times for index in time.indices}
    others = [index for index in range(len(columns.kinds)) if index not in taken]
    layout = Layout(outline, columns.kinds, times, others)
    if not (times and _find_tags(layout, columns)):
        _find_flags(layout, columns)
    return layout


def _find_tags(layout: Layout, columns: Columns) -> bool:
    """Complete a `layout` that has one row for each tag and time. False, and no change, if it has not."""
    names = {index: squeezed(columns.headings[index]) for index in layout.values}
    flags = [index for index in names if quality.subject_of(columns.headings[index]) == ""]
    units = [index for index, name in names.items() if _UNIT.fullmatch(name)]
    rest = [index for index in names if index not in flags + units]
    values = [index for index in rest if _VALUE.fullmatch(names[index]) and columns.kinds[index] is not Kind.STAMP]
    is_plain = bool(values)  # a heading such as Value says that another column tells whose it is
    tags = [index for index in rest if index not in values and _holds_tags(columns, index, layout, is_plain)]
    values = values or [index for index in rest if index not in tags and columns.kinds[index] is Kind.NUMBER]
    if not (tags and values):
        return False
    numeric = [index for index in rest if index not in tags and columns.kinds[index] is Kind.NUMBER]
    layout.tags = [index for index in tags if _heads_tags(names[index])] or tags[:1]
    layout.values = sorted({*values, *numeric})
    layout.flags, layout.unit = dict.fromkeys(layout.values, flags), next(iter(units), None)
    return True


def _heads_tags(name: str) -> bool:
    return bool(name and (_SURE_TAG.fullmatch(name) or _TAG.fullmatch(name)))


def _holds_tags(columns: Columns, index: int, layout: Layout, beside_value: bool) -> bool:
    """By its heading, or else by how its cells go with the times."""
    name, cells, kind = squeezed(columns.headings[index]), columns.cells[index], columns.kinds[index]
    is_word = kind is Kind.WORD
    if not (is_word or (kind is Kind.NUMBER and _are_serial_numbers(cells))):
        return False
    if (is_word and _SURE_TAG.fullmatch(name)) or (beside_value and _heads_tags(name)):
        return True
    if not (is_word or (name and _TAG.fullmatch(name))) or not all(cells) or all(map(quality.is_flag, cells)):
        return False
    times = list(zip(*(columns.cells[one] for one in layout.times[0].indices), strict=True))
    return _take_turns(cells) or _share_times(cells, times)


def _repeat(cells: Sequence[str]) -> bool:
    return len(set(cells)) < len(cells)


def _are_serial_numbers(cells: Sequence[str]) -> bool:
    return _repeat(cells) and all(cell[-1:].isalnum() and "." not in cell for cell in cells)


def _take_turns(cells: Sequence[str]) -> bool:
    """Whether a few texts come again and again, with a change in most rows."""
    changes = sum(one != other for one, other in pairwise(cells))
    return 2 * changes > len(cells) and 2 * len(set(cells)) <= len(cells)


def _share_times(cells: Sequence[str], times: Sequence[tuple[str, ...]]) -> bool:
    """Whether many times come again, and with another text."""
    are_told_apart = len(set(times)) < len(set(zip(times, cells, strict=True)))
    return are_told_apart and _repeat(cells) and 4 * len(set(times)) <= 3 * len(times)


def _find_flags(layout: Layout, columns: Columns) -> None:
    """Give each column of quality flags to the values that it names, or else to those before it."""
    subjects = {
        index: subject
        for index in layout.values
        if (subject := quality.subject_of(columns.headings[index])) is not None
        and quality.are_flags(columns.headings[index], columns.cells[index])
        and not columns.is_sought(index)
    }
    values = [index for index in layout.values if index not in subjects]
    bare = [index for index, subject in subjects.items() if not subject]
    for flag, subject in subjects.items():
        if subject:
            names = (subject, f"{subject}value", f"{subject}pv")
            owners = [index for index in values if squeezed(columns.headings[index]) in names]
        else:
            owners = values if len(bare) == 1 else [index for index in values if index < flag][-1:]
        for index in owners:
            layout.flags.setdefault(index, []).append(flag)
    used = {flag for flags in layout.flags.values() for flag in flags}
    layout.values = [index for index in layout.values if index not in used]
