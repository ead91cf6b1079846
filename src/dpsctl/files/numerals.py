"""Cells to numbers, whichever marks they use for decimals and thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn

_GROUPING = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+|\d+)(?:[{mark}]\d+|[.](?=$|[eE]))?|[{mark}]\d+)"
        r"(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", other + _GROUPING) for mark, other in (".,", ",.")}
_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\W\d_eE][\w/^ ]*|[°℃℉%].*)")
_GAPS = re.compile(r"[-?*.]*|nan|n/?a|#n/a|null|none", re.IGNORECASE)


class Reading(NamedTuple):
    """A cell's value under each decimal mark that it can have, and the unit typed after it."""

    values: dict[str, float]
    unit: str = ""


def reading(cell: str) -> Reading:
    """What a cell may mean. It has no values if it is no number."""
    text = cell.replace("\N{MINUS SIGN}", "-").strip("' ")
    if values := _values(text):
        return Reading(values)
    match = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    return Reading(values, match[2]) if match and (values := _values(match[1])) else Reading({})


def _values(text: str) -> dict[str, float]:
    return {mark: float(text.translate(_TO_PYTHON[mark])) for mark, form in _FORMS.items() if form.fullmatch(text)}


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, with or without a unit."""
    return bool(reading(cell).values)


def decimal_mark(readings: Iterable[Reading]) -> str | None:
    """The mark that the cells prove, if they prove one and only one."""
    proven = {mark for values, _ in readings if len(values) == 1 for mark in values}
    return proven.pop() if len(proven) == 1 else None


def to_numbers(cells: pd.Series, name: str, given: str | None, usual: str | None, *, point: bool) -> tuple[Array, str]:
    """The values of a column indexed by line, with NaN for gaps, and the unit that its cells carry.

    A cell such as 1,234 follows the `given` decimal mark, else its column, else the file's `usual` one.
    Without any of these it is refused, and so is 1.234 unless a `point` is taken for granted.
    """
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float), ""
    cells, result = cells.astype(str).fillna(""), np.empty(len(cells))
    if known := given or usual:  # most cells need no closer look
        plain = cells.str.fullmatch(rf"-?[0-9]+(?:[{known}][0-9]+)?").to_numpy(bool)
        result[plain] = cells[plain].str.replace(",", ".").to_numpy(float)
    rest = ~plain if known else np.full(len(cells), True)
    cells = cells[rest]
    codes, distinct = pd.factorize(cells)
    texts = [text.strip() for text in distinct]
    readings = [reading(text) for text in texts]
    mark = given or decimal_mark(readings) or usual
    unit = next((unit for _, unit in readings if unit), "")

    def place(index: int) -> str:
        return f"line {cells.index[np.argmax(codes == index)]}, {name}"

    values, words = np.full(len(texts), np.nan), []
    for index, (number, (found, written)) in enumerate(zip(texts, readings, strict=True)):
        if written not in ("", unit):
            raise InputError(f"other cells are in {unit}; use one unit in a column", place(index), texts[index])
        if mark in found:
            values[index] = found[mark]
        elif len(set(found.values())) == 1 or (found and point and "," not in number):
            values[index] = next(iter(found.values()))
        elif found:
            problem = "the mark may be for decimals or thousands; name the decimal mark with --decimal"
            raise InputError(problem, place(index), number)
        elif re.search(r"\d", number) and not number.startswith("#"):  # as in #DIV/0!
            raise InputError("is not a number; correct the cell, or empty it", place(index), number)
        elif not _GAPS.fullmatch(number):
            words.append(index)
    if words:
        count = np.isin(codes, words).sum()
        warn(f"{place(words[0])}: text such as {texts[words[0]][:40]!r} counts as a gap ({count} in all)")
    result[rest] = values[codes]
    return result, unit
