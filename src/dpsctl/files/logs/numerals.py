"""Cells to numbers, whichever marks they use for decimals and thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.files.logs.headings import known_unit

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
_COMPLAINT = re.compile(r"#|(?:err|bad|fault|fail|over|open)", re.IGNORECASE)  # as in #DIV/0! and Error 12
_NO_NUMBER = "is not a number; correct the cell, or empty it"
_GAPS = re.compile(r"[-?*.]*|nan|n/?a|#n/a|null|none", re.IGNORECASE)


class Reading(NamedTuple):
    """A cell's value under each decimal mark that it can have, and the unit typed after it."""

    values: dict[str, float]
    unit: str = ""


class Marks(NamedTuple):
    """What settles the decimal mark of a cell such as 1,234. See `to_numbers`."""

    given: str | None = None
    usual: str | None = None
    point: bool = True


def reading(cell: str) -> Reading:
    """What a cell may mean. It has no values if it is no number."""
    text = cell.replace("\N{MINUS SIGN}", "-").strip("' ")
    if text[:2] in ("+ ", "- "):  # some loggers pad between the sign and the digits
        text = text[0] + text[1:].lstrip()
    if values := _values(text):
        return Reading(values)
    match = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    return Reading(values, match[2]) if match and (values := _values(match[1])) else Reading({})


def _values(text: str) -> dict[str, float]:
    return {mark: float(text.translate(_TO_PYTHON[mark])) for mark, form in _FORMS.items() if form.fullmatch(text)}


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, with or without a unit."""
    return bool(reading(cell).values)


def is_gap(cell: str) -> bool:
    """Whether the cell is empty, or says no more than that."""
    return bool(_GAPS.fullmatch(cell))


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
        return cells.to_numpy(float, copy=True), ""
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

    with_unit = np.array([bool(written) for _, written in readings], bool)[codes]
    is_rare = 2 * with_unit.sum() < len(result)
    unit = known_unit(unit) and unit if is_rare else unit  # else a slip of the keys, or of the line

    def place(index: int) -> str:
        return f"line {cells.index[np.argmax(codes == index)]}, {name}"

    values, words = np.full(len(texts), np.nan), []
    for index, (number, (found, written)) in enumerate(zip(texts, readings, strict=True)):
        if written not in ("", unit):
            problem = f"other cells are in {unit}; use one unit in a column" if unit else _NO_NUMBER
            raise InputError(problem, place(index), number)
        if mark in found:
            values[index] = found[mark]
        elif len(set(found.values())) == 1 or (found and point and "," not in number):
            values[index] = next(iter(found.values()))
        elif found:
            problem = "the mark may be for decimals or thousands; name the decimal mark with --decimal"
            raise InputError(problem, place(index), number)
        elif re.search(r"\d", number) and not _COMPLAINT.match(number):
            raise InputError(_NO_NUMBER, place(index), number)
        elif not is_gap(number):
            words.append(index)
    if words:
        count = np.isin(codes, words).sum()
        warn(f"{place(words[0])}: text such as {texts[words[0]][:40]!r} counts as a gap ({count} in all)")
    result[rest] = values[codes]
    return result, unit
