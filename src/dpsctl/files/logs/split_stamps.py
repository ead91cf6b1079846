"""Stamps with a column for each field: the year, the month and the day if any, the hour, the minute, any second."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from dpsctl.files.logs.headings import squeezed

# The headings of each field, and the number that its values stay below.
_DATE = {"years?|yr|yyyy|jahr": 3000, "months?|mo|mon|monat": 13, "days?|dy|dd|tag": 32}
_CLOCK = {"hours?|hr|hh|stunde": 25, "minutes?|min|mn": 60, "seconds?|sec|ss|sekunde": 61}


def stamp_fields(headings: Mapping[int, str], numbers: Callable[[int], Sequence[float]]) -> tuple[int, ...]:
    """Of the columns with these `headings` and first `numbers`, those of such a stamp in the order above."""

    def column(names: str, limit: int) -> int | None:
        headed = (index for index, heading in headings.items() if re.fullmatch(names, squeezed(heading)))
        return next((index for index in headed if all(0 <= value < limit for value in numbers(index))), None)

    date, clock = ([column(*field) for field in part.items()] for part in (_DATE, _CLOCK))
    if None in clock[:2] or (None in date and date[2] is not None):  # days that are left out would fold onto one
        return ()
    fields = [index for index in (clock if None in date else date + clock) if index is not None]
    whole = [index for index in fields if index != clock[2]]
    return tuple(fields) if all(value % 1 == 0 for index in whole for value in numbers(index)) else ()


def joined_stamps(fields: Sequence[pd.Series]) -> pd.Series:
    """The text of the stamps, from that of their `fields`. A row that lacks one has none."""
    texts = [cells.astype("string").str.strip().str.replace(r"[.,]0*$", "", regex=True) for cells in fields]
    date, (hour, minute, *second) = (texts[:3], texts[3:]) if len(texts) > 3 else ([], texts)
    clock = hour + ":" + minute + ":" + (second[0] if second else "00")
    stamps = clock.str.replace(r":(\d)(?!\d)", r":0\1", regex=True)
    if date:
        year, month, day = date
        stamps = year.str.replace(r"^(\d\d)$", r"20\1", regex=True) + "-" + month + "-" + day + " " + stamps
    return stamps.astype(object).where(stamps.notna())
