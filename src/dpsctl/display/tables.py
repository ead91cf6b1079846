"""Values as short tables of text, whatever their type."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, NamedTuple

from dpsctl.display.named_units import is_temperature, unit_of
from dpsctl.signals import signal_unit
from dpsctl.units import ZERO_CELSIUS

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

GAP = "…"
MOST_ROWS, MOST_COLUMNS, MOST_ITEMS, MOST_LETTERS = 12, 16, 12, 300
MOST_NAMED_ROWS = 120  # each of these says something else, so fewer are left out than of rows of data


class Table(NamedTuple):
    """`rows` of text under a `heading`, and a `note` on what was left out. A `folded` one opens on a click."""

    heading: list[str]
    rows: list[list[str]]
    note: str = ""
    folded: bool = False


class Quantity(NamedTuple):
    """A value whose name does not tell its unit."""

    value: object
    unit: str


def text_of(value: object, digits: int = 6) -> str:
    """A value for a cell, with so many significant `digits`. A long list or text is cut short."""
    if isinstance(value, list | tuple):
        items = [GAP if place is None else _item(value[place], digits) for place in _kept(len(value), MOST_ITEMS)]
        return ", ".join(items) + (f" ({len(value):,} in all)" if len(value) > MOST_ITEMS else "")
    if hasattr(value, "tolist"):  # a NumPy array or number
        return text_of(value.tolist(), digits)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "-" if math.isnan(value) else f"{float(value) + 0.0:.{digits}g}"
    text = "-" if value is None else str(value)
    return text if len(text) <= MOST_LETTERS else text[:MOST_LETTERS] + GAP


def _item(value: object, digits: int) -> str:
    text = text_of(value, digits)
    return f"[{text}]" if isinstance(value, list | tuple) else text


def _kept(count: int, most: int) -> list[int | None]:
    """The places to show of so many, with None for the gap between the first ones and the last ones."""
    if count <= most:
        return list(range(count))
    return [*range(most // 2), None, *range(count - most // 2, count)]


def lazy_table(
    heading: Sequence[object], count: int, row_at: Callable[[int], Sequence[object]], most: int = MOST_ROWS
) -> Table:
    """A table of `count` rows, of which only those that are shown are asked for."""
    columns = _kept(len(heading), MOST_COLUMNS)

    def cells(row: Sequence[object]) -> list[str]:
        return [GAP if column is None else text_of(row[column]) for column in columns]

    rows = [[GAP] * len(columns) if place is None else cells(row_at(place)) for place in _kept(count, most)]
    cuts = [f"{most} of {count:,} rows"] if count > most else []
    if None in columns:
        cuts.append(f"{MOST_COLUMNS} of {len(heading):,} columns")
    return Table(cells(heading), rows, f"Only {' and '.join(cuts)} are shown." if cuts else "")


def table(heading: Sequence[object], rows: Sequence[Sequence[object]], most: int = MOST_ROWS) -> Table:
    """A table of these `rows`, or of the first and the last if there are more than `most`."""
    return lazy_table(heading, len(rows), rows.__getitem__, most)


def named_table(values: Mapping[str, object]) -> Table:
    """Name, value and unit of each of these SI `values`. A temperature shows in both scales."""
    rows: list[list[object]] = []
    for name, value in values.items():
        if isinstance(value, Quantity):
            rows.append([name, value.value, value.unit])
        elif isinstance(value, float) and is_temperature(name):
            rows.append([name, f"{value - ZERO_CELSIUS:.3f}", f"degC ({value:.3f} K)"])
        else:
            rows.append([name, value, "" if isinstance(value, str) else unit_of(name)])
    return table(["", "", ""], rows, MOST_NAMED_ROWS)


def frame_table(frame: pd.DataFrame, units: Mapping[str, str] | None = None) -> Table:
    """A pandas table, with any `units` in its headings. Its index shows unless that only counts the rows."""
    heading = [with_unit(name, (units or {}).get(name, "")) for name in frame.columns]
    is_named = frame.index.dtype.kind not in "iu"

    def row_at(place: int) -> list[object]:
        one = frame.iloc[[place]].astype(object)  # as objects, whole numbers stay whole beside the others
        cells = one.where(one.notna(), None).iloc[0].tolist()
        return [frame.index[place], *cells] if is_named else cells

    return lazy_table(["", *heading] if is_named else heading, len(frame), row_at)


def matrix_table(matrix: NDArray[np.float64], rows: Sequence[str], columns: Sequence[str]) -> Table:
    """A matrix, with the names of its `rows` and `columns`."""
    return lazy_table(["", *columns], len(rows), lambda place: [rows[place], *matrix[place]])


def signal_table(inputs: Sequence[str], outputs: Sequence[str]) -> Table:
    """The signals of a system, with the units that they carry."""
    sides = {"inputs": inputs, "outputs": outputs}
    rows = [[side, [with_unit(label, signal_unit(label)) for label in labels]] for side, labels in sides.items()]
    return table(["", ""], rows)


def with_unit(name: str, unit: str) -> str:
    """A heading, such as "length [m]"."""
    return f"{name} [{unit}]" if unit else str(name)


def folded(one: Table) -> Table:
    """The same table, hidden until it is clicked."""
    return one._replace(folded=True)


def counted(count: int, noun: str) -> str:
    """Such as "1 state" or "2,000 states"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def is_number(text: str) -> bool:
    """Whether `text` is a number with no unit."""
    try:
        float(text)
    except ValueError:
        return False
    return True
