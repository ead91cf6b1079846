"""Cells to numbers, whichever marks they use for decimals and thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable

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


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it can have."""
    text = cell.replace("\N{MINUS SIGN}", "-").strip("' ")
    return {mark: float(text.translate(_TO_PYTHON[mark])) for mark, form in _FORMS.items() if form.fullmatch(text)}


def without_unit(cell: str) -> tuple[str, str]:
    """The cell's number, and the unit typed after it."""
    match = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
    return (match[1], match[2]) if match and not readings(cell) and readings(match[1]) else (cell, "")


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, with or without a unit."""
    return bool(readings(without_unit(cell)[0]))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells prove, if they prove one and only one."""
    proven = {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
    return proven.pop() if len(proven) == 1 else None


def to_numbers(cells: pd.Series, name: str, given: str | None, usual: str | None, *, point: bool) -> tuple[Array, str]:
    """The values of a column indexed by line, with NaN for gaps, and the unit that its cells carry.

    A cell such as 1,234 follows the `given` decimal mark, else its column, else the file's `usual` one.
    Without any of these it is refused, and so is 1.234 unless a `point` is taken for granted.
    """
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float), ""
    codes, distinct = pd.factorize(cells.astype(str).fillna(""))
    texts = [text.strip() for text in distinct]
    parts = [without_unit(text) for text in texts]
    mark = given or decimal_mark(number for number, _ in parts) or usual
    unit = next((unit for _, unit in parts if unit), "")

    def place(index: int) -> str:
        return f"line {cells.index[np.argmax(codes == index)]}, {name}"

    values, words = np.full(len(texts), np.nan), []
    for index, (number, written) in enumerate(parts):
        found = readings(number)
        if written not in ("", unit):
            raise InputError(f"other cells are in {unit}; use one unit in a column", place(index), texts[index])
        if mark in found:
            values[index] = found[mark]
        elif len(set(found.values())) == 1 or (found and point and "," not in number):
            values[index] = next(iter(found.values()))
        elif found:
            problem = "the mark may be for decimals or thousands; name the decimal mark with --decimal"
            raise InputError(problem, place(index), number)
        elif re.search(r"\d", number):
            raise InputError("is not a number; correct the cell, or empty it", place(index), number)
        elif not _GAPS.fullmatch(number):
            words.append(index)
    if words:
        count = np.isin(codes, words).sum()
        warn(f"{place(words[0])}: text such as {texts[words[0]][:40]!r} counts as a gap ({count} in all)")
    return values[codes], unit
