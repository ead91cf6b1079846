"""Works out from a table's first lines what each column is for: time, tag, unit, quality or values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dpsctl.errors import InputError, suggest
from dpsctl.files.logs import quality
from dpsctl.files.logs.clock import stamp_parts
from dpsctl.files.logs.headings import beside_time, bracketed, known_unit, likeness, squeezed, time_unit, units_in
from dpsctl.files.logs.numerals import reading
from dpsctl.files.logs.outline import Kind, Outline, Row, cell_at, filled, kind_of
from dpsctl.files.logs.record import TIME, Options

_SURE_TAG = re.compile(r"(?:tag|var|point|item|entity|signal|variable)(?:name|id|path|index)?")
_TAG = re.compile(r"(?:sensor|channel|device|parameter|metric|node|series|)(?:name|id|)|field|measurement|key|topic")
_VALUE = re.compile(r"(?:var|tag|float|real|double|num|numeric|raw|)val(?:ue)?|state|reading|wert|messwert")
_UNIT = re.compile(r"(?:eng|engineering|)units?(?:ofmeasure|ofmeasurement)?|uom|eu|einheit")
_MILLISECONDS = re.compile(r"ms|msec|millitm|millis|milliseconds?")


@dataclass
class Times:
    """A time column by its `index` from 0, with those of its `date` and its `milliseconds` if they stand apart."""

    index: int
    stamped: bool
    date: int | None = None
    milliseconds: int | None = None

    @property
    def indices(self) -> list[int]:
        """All the columns that it takes."""
        return [index for index in (self.date, self.index, self.milliseconds) if index is not None]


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
        texts = [*units_in(self.heading(index)), *(bracketed(cell) or cell for cell in under)]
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
        serving = {own[index].index: [own[index]] for index in numeric or self.values}
        for time in (time for time in self.times if time.index not in serving):
            serving[min(serving, key=lambda index: abs(index - time.index))].append(time)
        return {index: serving.get(time.index, [time]) for index, time in own.items()}

    def is_plain_value(self, index: int) -> bool:
        """Whether a column needs no name beside a tag's: it is the only one, or has a heading such as Value."""
        return len(self.values) == 1 or bool(_VALUE.fullmatch(squeezed(self.heading(index))))


def find_layout(outline: Outline, rows: Sequence[Row], options: Options) -> Layout:
    """The layout of a table with this `outline`, whose first samples are `rows`."""
    columns = _Columns(outline, rows, options)
    times = columns.times()
    taken = {index for time in times for index in time.indices}
    others = [index for index in range(len(columns.kinds)) if index not in taken]
    layout = Layout(outline, columns.kinds, times, others)
    if not (times and _find_tags(layout, columns)):
        _find_flags(layout, columns)
    return layout


class _Columns:
    """The cells of each column in the first rows, and their usual kinds."""

    def __init__(self, outline: Outline, rows: Sequence[Row], options: Options) -> None:
        width = max(map(filled, [outline.headings, *rows]))
        self._options, self._indices = options, range(width)
        self.headings = [cell_at(outline.headings, index) for index in range(width)]
        self.cells = [[cell_at(row, index) for row in rows] for index in range(width)]
        self.kinds = [_usual_kind(cells) for cells in self.cells]

    def is_sought(self, index: int) -> bool:
        """Whether the column is a signal's, whatever else it looks like."""
        options, heading = self._options, self.headings[index]
        return any(
            index + 1 in options.numbers(signal)
            or any(likeness(name, heading) > 1 for name in options.headings(signal))
            for signal in options.signals
        )

    def numbers(self, index: int) -> list[float]:
        """The values of a column, by either decimal mark."""
        return [next(iter(values.values())) for cell in self.cells[index] if (values := reading(cell).values)]

    def _parts(self, index: int) -> tuple[bool, bool]:
        """Whether the column has dates, and whether clock times."""
        if not 0 <= index < len(self.kinds) or self.kinds[index] is not Kind.STAMP:
            return False, False
        return max(map(stamp_parts, self.cells[index][:20]))

    def times(self) -> list[Times]:
        """The time columns, each with its companions."""
        indices = self._chosen_times() if TIME in self._options.columns else self._found_times()
        times = {time.index: time for time in map(self._with_companions, indices)}
        companions = {index for time in times.values() for index in (time.date, time.milliseconds)}
        return [times[index] for index in sorted(times.keys() - companions)]

    def _chosen_times(self) -> list[int]:
        """One channel's own time is not that of the others, so theirs are times too."""
        chosen = self._numbered_times() or self._named_times()
        twins = {self.headings[index] for index in chosen} - {""}
        paired = [index for index in self._indices if self._is_paired(index)]
        others = paired if set(chosen) & set(paired) else []
        return [index for index in self._indices if index in chosen + others or self.headings[index] in twins]

    def _numbered_times(self) -> list[int]:
        indices = [number - 1 for number in self._options.numbers(TIME)]
        if not all(index in self._indices for index in indices):
            raise InputError("no such column; they count from 1", "column time", self._options.columns[TIME])
        return indices

    def _named_times(self) -> list[int]:
        name = self._options.columns[TIME]
        ranks = [likeness(str(name), heading) for heading in self.headings]
        if not any(ranks):
            known = [heading[:40] for heading in self.headings if heading]
            remedy = suggest(name, known) if known else "give the column's number"
            raise InputError(f"no such heading; {remedy}", "column time", name)
        return [index for index, rank in enumerate(ranks) if rank == max(ranks)]

    def _found_times(self) -> list[int]:
        """Those with such a heading, and those whose stamps move. Failing both, any that looks like one."""
        free = [index for index in self._indices if self.kinds[index] is Kind.STAMP or not self.is_sought(index)]
        is_blank = [kind is Kind.GAP and Kind.STAMP in self.kinds for kind in self.kinds]
        headed = [index for index in free if time_unit(self.headings[index]) is not None and not is_blank[index]]
        paired = [index for index in free if self._is_paired(index)]
        clocks = [index for index in free if self._parts(index)[1]]
        moving = [index for index in clocks if len({*self.cells[index]} - {""}) > 1]
        loose = [index for index in free if beside_time(self.headings[index]) is not None and self._runs_on(index)]
        dates = [index for index in free if self._parts(index)[0]]
        found = sorted({*headed, *paired, *moving}) or clocks or loose or dates
        self._check_pairs([index for index in found if self.kinds[index] is Kind.NUMBER], free)
        return found

    def _check_pairs(self, times: list[int], free: list[int]) -> None:
        """Where times and values take turns, a time with an odd heading would leave its values the wrong one."""
        turn = self._indices[times[0] % 2 : -1 : 2] if len(times) > 1 else range(0)
        others = [index for index in turn if index not in times]
        if others and set(times) <= set(turn) and all(index in free and self._runs_on(index) for index in others):
            numbers = ",".join(str(index + 1) for index in turn)
            remedy = f"list the time columns, as in --column time={numbers}"
            raise InputError(f"column {others[0] + 1} may be a time like its neighbours; {remedy}")

    def _is_paired(self, index: int) -> bool:
        """Whether the heading is a time's, and shares the rest of its name with a neighbour's."""
        rest = beside_time(self.headings[index])
        neighbours = [self.headings[other] for other in (index - 1, index + 1) if 0 <= other < len(self.headings)]
        is_shared = any(rest and rest in squeezed(one) and beside_time(one) is None for one in neighbours)
        return is_shared and (self.kinds[index] is Kind.STAMP or self._runs_on(index))

    def _runs_on(self, index: int) -> bool:
        """Whether nearly all steps go one way, as a time's do."""
        signs = np.sign(np.diff(self.numbers(index)))
        return bool(signs.size and abs(signs.mean()) > 0.7)

    def _with_companions(self, index: int) -> Times:
        if self._parts(index) == (True, False) and self._parts(index + 1) == (False, True):
            index += 1
        time = Times(index, self.kinds[index] is Kind.STAMP)
        if self._parts(index) == (False, True):
            time.date = next((other for other in (index - 1, index + 1) if self._parts(other) == (True, False)), None)
        is_followed = time.stamped and _MILLISECONDS.fullmatch(squeezed(cell_at(self.headings, index + 1)))
        if is_followed and all(0 <= number < 1000 for number in self.numbers(index + 1)):
            time.milliseconds = index + 1
        return time


def _usual_kind(cells: Sequence[str]) -> Kind:
    """Words may stand for bad values, so a tenth of values is enough."""
    counts = Counter(map(kind_of, cells))
    value = max((Kind.NUMBER, Kind.STAMP), key=counts.__getitem__)
    if counts[value] and 10 * counts[value] >= counts[Kind.WORD]:
        return value
    return Kind.WORD if counts[Kind.WORD] else Kind.GAP


def _find_tags(layout: Layout, columns: _Columns) -> bool:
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
    named = [
        index for index in tags if names[index] and (_SURE_TAG.fullmatch(names[index]) or _TAG.fullmatch(names[index]))
    ]
    layout.tags = named or tags[:1]
    layout.values = [
        index for index in rest if index not in tags and (index in values or columns.kinds[index] is Kind.NUMBER)
    ]
    layout.flags, layout.unit = dict.fromkeys(layout.values, flags), next(iter(units), None)
    return True


def _holds_tags(columns: _Columns, index: int, layout: Layout, beside_value: bool) -> bool:
    """By its heading, or because the time repeats or goes back where its text changes."""
    name, cells, kind = squeezed(columns.headings[index]), columns.cells[index], columns.kinds[index]
    repeats = len(set(cells)) < len(cells)
    is_label = kind is Kind.WORD or (
        kind is Kind.NUMBER and repeats and all(cell[-1:].isalnum() and "." not in cell for cell in cells)
    )
    if not is_label:
        return False
    is_word = kind is Kind.WORD
    if _SURE_TAG.fullmatch(name) and (is_word or beside_value):
        return True
    if beside_value and name and _TAG.fullmatch(name):
        return True
    if not (is_word or (name and _TAG.fullmatch(name))) or not all(cells) or all(map(quality.is_flag, cells)):
        return False
    times = list(zip(*(columns.cells[one] for one in layout.times[0].indices), strict=True))
    shares_times = len(set(times)) < len(set(zip(times, cells, strict=True)))
    changes = sum(one != other for one, other in pairwise(cells))
    alternates = 2 * changes > len(cells) and 2 * len(set(cells)) <= len(cells)
    return alternates or (shares_times and repeats and 4 * len(set(times)) <= 3 * len(times))


def _find_flags(layout: Layout, columns: _Columns) -> None:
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
            owners = [
                index for index in values if re.fullmatch(f"{subject}(?:value|pv)?", squeezed(columns.headings[index]))
            ]
        else:
            owners = values if len(bare) == 1 else [index for index in values if index < flag][-1:]
        for index in owners:
            layout.flags.setdefault(index, []).append(flag)
    used = {flag for flags in layout.flags.values() for flag in flags}
    layout.values = [index for index in layout.values if index not in used]
