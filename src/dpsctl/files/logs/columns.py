"""What the columns of a table hold in its first rows, and which of them are times."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dpsctl.errors import InputError, suggest
from dpsctl.files.logs.clock import may_be_dotted_clock, stamp_parts
from dpsctl.files.logs.headings import beside_time, likeness, squeezed, time_unit
from dpsctl.files.logs.numerals import reading
from dpsctl.files.logs.outline import Kind, Outline, Row, cell_at, filled, kind_of
from dpsctl.files.logs.record import TIME, Options
from dpsctl.files.logs.split_stamps import stamp_fields

_MILLISECONDS = re.compile(r"ms|msec|millitm|millis|milliseconds?")
_EPOCH = re.compile(r"ts|utc|(?:epoch|unix|posix)\w*")


@dataclass
class Times:
    """A time column by its `index` from 0, with those of its `date` and its `milliseconds` if they stand apart.

    A stamp that has a column for each of its `fields` lists them from the year or the hour on.
    """

    index: int
    stamped: bool
    date: int | None = None
    milliseconds: int | None = None
    fields: tuple[int, ...] = ()

    @property
    def indices(self) -> list[int]:
        """All the columns that it takes."""
        return [index for index in (self.date, *(self.fields or [self.index]), self.milliseconds) if index is not None]


class Columns:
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
        is_timed = bool(time_unit(heading))  # Time [min] is no probe's, whatever that is called
        return any(
            index + 1 in options.numbers(signal)
            or any(likeness(name, heading) > 1 for name in options.headings(signal) if not is_timed)
            for signal in options.signals
        )

    def numbers(self, index: int) -> list[float]:
        """The values of a column, by either decimal mark."""
        return [next(iter(values.values())) for cell in self.cells[index] if (values := reading(cell).values)]

    def _parts(self, index: int) -> tuple[bool, bool]:
        """Whether the column has dates, and whether clock times."""
        if not 0 <= index < len(self.kinds) or self.kinds[index] is not Kind.STAMP:
            return False, False
        cells = self.cells[index][:20]
        if all(map(may_be_dotted_clock, cells)) and self._parts(index - 1) == (True, False):
            return False, True
        return max(map(stamp_parts, cells))

    def times(self) -> list[Times]:
        """The time columns, each with its companions."""
        indices = self._chosen_times() if TIME in self._options.columns else self._found_times()
        if TIME not in self._options.columns and (split := self._split_stamp()) and {*indices} <= {*split.indices}:
            return [split]
        times = {time.index: time for time in map(self._with_companions, indices)}
        companions = {index for time in times.values() for index in (time.date, time.milliseconds)}
        return [times[index] for index in sorted(times.keys() - companions)]

    def _split_stamp(self) -> Times | None:
        """One with its hours, its minutes and so on in columns of their own."""
        free = [index for index in self._indices if self.kinds[index] is Kind.NUMBER and not self.is_sought(index)]
        fields = stamp_fields({index: self.headings[index] for index in free}, self.numbers)
        if not fields:
            return None
        dates = [index for index in self._indices if self._parts(index) == (True, False)]
        return Times(fields[-1], True, date=dates[0] if dates and len(fields) <= 3 else None, fields=fields)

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
        epochs = [index for index in free if self._counts_from_1970(index)]
        found = sorted({*headed, *paired, *moving}) or clocks or loose or epochs or dates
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

    def _counts_from_1970(self, index: int) -> bool:
        """A heading such as ts may also be a temperature's, so the numbers must be that large."""
        return bool(_EPOCH.fullmatch(squeezed(self.headings[index]))) and min(self.numbers(index), default=0) > 1e9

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
