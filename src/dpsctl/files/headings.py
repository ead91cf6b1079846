"""Works out from a log's first lines which column holds which signal, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from dpsctl.errors import InputError, suggest
from dpsctl.files.clock import stamp_parts
from dpsctl.files.delimited import Delimited, is_value

TIME = "time"
_TIME_NAMES = (
    *("time", "timestamp", "time stamp", "datetime", "date time", "elapsed", "elapsed time", "seconds"),
    *("zeit", "uhrzeit", "temps", "tiempo", "tempo", "tijd", "čas", "cas", "czas"),
)
_UNIT_AFTER_NAME = re.compile(r"[\s_]*\[(.*)\]|[\s_]*\((.*)\)|\s*(?:[,/:]|\bin\b)\s*(.+)|[\s_]+(.+)|()")


@dataclass
class Column:
    """A column by its `index` from 0. `units` are the texts that may be its unit, the likeliest first."""

    index: int
    units: list[str] = field(default_factory=list)
    stamped: bool = False  # holds clock times or dates
    date: int | None = None  # the column with its dates, if they stand apart


@dataclass
class Layout:
    """Where a log's data `start`, and what its columns are. `width` is None without headings."""

    start: int
    signals: dict[str, Column]
    times: list[Column]
    width: int | None
    unused: list[str]

    def time_of(self, column: Column) -> Column:
        """The nearest time column on the left, or else the first."""
        return [self.times[0], *(time for time in self.times if time.index < column.index)][-1]


def find_layout(table: Delimited, names: Mapping[str, list[str]], chosen: Mapping[str, str | int]) -> Layout:
    """`names` lists the headings that each signal goes by, and `chosen` the user's heading or number for some."""
    numbers = {signal: int(where) - 1 for signal, where in chosen.items() if re.fullmatch(r"-?\d{1,9}", str(where))}
    named = {signal: [str(where)] for signal, where in chosen.items() if signal not in numbers}
    wanted = {
        signal: known for signal, known in {TIME: list(_TIME_NAMES), **names}.items() if signal not in chosen
    } | named
    matches = [_match(row, wanted, named, numbers) for row in table.head[: _last_text_row(table) + 1]]
    top = max(range(len(matches)), key=lambda row: (len(matches[row]), -row), default=0)
    found = matches[top] if matches else {}
    if (not numbers and found.keys() <= {TIME}) or named.keys() - found.keys():
        raise _not_found(table, names, {signal: chosen[signal] for signal in named.keys() - found.keys()})
    for signal, index in numbers.items():
        if not 0 <= index < max(map(len, table.head)):
            raise InputError("no such column; they count from 1", f"column {signal}", index + 1)

    indices = [column.index for columns in found.values() for column in columns] + list(numbers.values())
    start = _first_data_row(table, top + 1 if found else 0, indices)
    first = table.head[start]
    above = [row for row in table.head[top if found else 0 : start] if any(row)]
    if not found:  # titles are narrower than headings
        above = [row for row in above if _filled(row) >= _filled(first)]
    if table.separator == " " and _joins_date_and_clock(above, first):
        found = _match(table.head[top], wanted, named, numbers) if found else {}
    for signal, index in numbers.items():
        heading = re.search(r"[\[(](.*)[\])]$", _cell(above[0], index)) if above else None
        found[signal] = [Column(index, [heading[1]] if heading else [])]
    for column in (column for columns in found.values() for column in columns):
        column.units += [_bare(_cell(row, column.index)) for row in above[1:] if _cell(row, column.index)]

    times = _time_columns(found.pop(TIME, []), table.head[start : start + 20], automatic=TIME not in chosen)
    for signal, columns in found.items():
        if len(columns) > 1:
            places = " and ".join(str(column.index + 1) for column in columns)
            raise InputError(f"heads the columns {places}; choose one with --column {signal}=NUMBER", signal)
    signals = {signal: columns[0] for signal, columns in found.items()}
    used = [column.index for column in (*signals.values(), *times)]
    if len(set(used)) < len(used):
        raise InputError("two signals are taken from one column; give each its own with --column")
    unused = [
        heading
        for index, heading in enumerate(above[0] if above else [])
        if heading and index not in used + [time.date for time in times] and is_value(_cell(first, index))
    ]
    return Layout(start, signals, times, max(map(_filled, above), default=None), unused)


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _filled(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[0] + unit[-1] in ("[]", "()") else unit


def _last_text_row(table: Delimited) -> int:
    return max(
        (index for index, row in enumerate(table.head) if any(row) and not any(map(is_value, row[:2]))), default=0
    )


def _match(
    row: list[str], wanted: Mapping[str, list[str]], named: Mapping[str, list[str]], numbers: Mapping[str, int]
) -> dict[str, list[Column]]:
    """The columns that a row would head. The user's choice goes first, and then the longest name."""
    found: dict[str, list[Column]] = {}
    exact: dict[str, list[Column]] = {}
    for index, cell in enumerate(row):
        fits = [
            (signal in named, len(name), signal, unit)
            for signal, known in wanted.items()
            for name in known
            if (unit := _unit_after(name, cell)) is not None
        ]
        if TIME in wanted and TIME not in named and cell.startswith("t"):  # a capital T is a temperature
            unit = _unit_after("t", cell)
            fits += [(False, 0, TIME, unit)] if unit in ("", "s", "ms", "sec", "min", "h") else []
        if fits and index not in numbers.values():
            *_, signal, unit = max(fits)
            own = re.search(r"[\[(](.*)[\])]$", cell)  # the user may have named the heading with its unit
            column = Column(index, [unit or own[1]] if own else [unit] if unit else [])
            found.setdefault(signal, []).append(column)
            if signal != TIME and (not unit or (own and own[1] == unit)):
                exact.setdefault(signal, []).append(column)
    return found | exact  # T_tube_out goes before T_tube_out_setpoint


def _unit_after(name: str, cell: str) -> str | None:
    """What follows `name` in the cell, if the cell is that name in any case and spacing, and perhaps a unit."""
    words = re.findall(r"[^\s_.\-/]+", name)
    start = re.match(r"[\s_.\-/]*".join(map(re.escape, words)), cell, re.IGNORECASE) if words else None
    rest = start and _UNIT_AFTER_NAME.fullmatch(re.sub(r"^\.\d+$", "", cell[start.end() :]))
    return "".join(rest.groups("")).strip() if rest else None


def _first_data_row(table: Delimited, least: int, indices: list[int]) -> int:
    for index in range(least, len(table.head)):
        cells = [_cell(table.head[index], column) for column in indices]
        values = list(map(is_value, cells))
        if (
            not table.is_comment(index)
            and any(values)
            and (values[indices.index(min(indices))] or 2 * sum(values) > len(cells))
        ):
            return index
    raise InputError(
        f"has no rows of numbers in those columns within its first {len(table.head)} lines; check the file"
    )


def _joins_date_and_clock(above: list[list[str]], first: list[str]) -> bool:
    """Between blanks, one heading may stand over both a date and a clock time. It then gets a twin."""
    dates = [index for index, cell in enumerate(first) if stamp_parts(cell) == (True, False)]
    short = [row for row in above if dates and len(row) + len(dates) == len(first)]
    for row in short:
        for index in dates:
            row.insert(index, "date")
    return bool(short)


def _time_columns(headed: list[Column], rows: list[list[str]], *, automatic: bool) -> list[Column]:
    """The time columns, by heading or else by content, each with the column of its dates."""
    kinds = [max(stamp_parts(_cell(row, index)) for row in rows) for index in range(max(map(len, rows)))]
    kinds += [(False, False)] * (2 + max((column.index for column in headed), default=0))
    if automatic and not headed:
        headed = [Column(index) for index, (_, clock) in enumerate(kinds) if clock]
        headed = headed or [Column(index) for index, (day, _) in enumerate(kinds) if day]
    for column in headed:
        if kinds[column.index] == (True, False) and kinds[column.index + 1] == (False, True):
            column.index += 1
        column.stamped = any(kinds[column.index])
        if kinds[column.index] == (False, True):
            beside = (column.index - 1, column.index + 1)
            column.date = next((index for index in beside if kinds[index] == (True, False)), None)
    # Elapsed seconds beside a time stamp are the same axis, and never the coarser one.
    elapsed = [column for column in headed if not column.stamped]
    return list({column.index: column for column in elapsed or headed}.values())


def _not_found(table: Delimited, names: Mapping[str, list[str]], missing: Mapping[str, str | int]) -> InputError:
    rows = [row for row in table.head[:50] if any(row) and not any(map(is_value, row))]
    headings = [cell[:40] for cell in max(rows, key=_filled, default=[]) if cell]
    if not any(any(row) for row in table.head):
        return InputError("is empty; check the file")
    if not headings:
        return InputError(
            f"has no headings; give the columns by number, as in --column time=1 --column {[*names][-1]}=2"
        )
    for signal, heading in missing.items():
        return InputError(f"no such heading; {suggest(heading, headings)}", f"column {signal}", heading)
    return InputError(
        f"none of its headings ({', '.join(headings[:12])}) is one of {', '.join(names)}; "
        f'map them, as in --column "{[*names][-1]}={headings[-1]}"'
    )
