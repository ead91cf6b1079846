"""Clock times and dates to seconds."""

from __future__ import annotations

import re
import warnings
from datetime import date

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError

_DAY = 86400.0
_DATE = r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|\d{1,2}[-/. ]+[^\W\d]{3,9}[-/., ]+\d{2,4}|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
_CLOCK = r"(\d+):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([AP])\.?M\.?)?\s*(?:Z|UTC|GMT)?\s*(?:([-+])(\d\d):?(\d\d)?)?"
_STAMP = re.compile(rf"(?:[^\W\d]{{2,9}},? )??({_DATE})?(?:(?(1)[T_, ]+)(?:{_CLOCK}))?", re.IGNORECASE)
# The unit of the first field of a time such as 12:30.
_FIRST_FIELD = {"h": 3600, "hh:mm": 3600, "h:mm": 3600, "min": 60, "mm:ss": 60, "m:ss": 60}


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Whether the cell holds a date, and whether a clock time."""
    match = _STAMP.fullmatch(cell)
    return (bool(match[1]), bool(match[2])) if match else (False, False)


def to_seconds(cells: pd.Series, unit: str, order: str | None) -> Array:
    """Seconds from a common origin, for stamps indexed by line; NaN where a cell is no stamp.

    `order` is "dmy" or "mdy". Without dates, a clock that passes midnight runs on.
    """
    seconds, day_of = np.full(len(cells), np.nan), np.full(len(cells), -1)
    days: dict[str, int] = {}
    for row, cell in enumerate(cells.tolist()):
        match = _STAMP.fullmatch(cell.strip()) if isinstance(cell, str) else None
        if not (match and match[0]):
            continue
        day, first, second, third, fraction, half, sign, zone_hours, zone_minutes = match.groups("")
        hours, scale = int(first or 0), 3600
        if not (day or third or half):
            scale = 60 if fraction else _FIRST_FIELD.get(unit.lower(), 0)
        if not scale or int(second or 0) > 59 or int(third or 0) > 60:
            problem = "may be hours and minutes, or minutes and seconds; give --unit time=h or --unit time=min"
            raise InputError(
                "is no time of day; correct it" if scale else problem, f"line {cells.index[row]}, time", cell
            )
        if half:
            hours = hours % 12 + 12 * (half in "Pp")
        value = (hours + int(second or 0) / 60) * scale + int(third or 0) + float(f"0.{fraction}")
        seconds[row] = value - (int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else 0)
        if day:
            day_of[row] = days.setdefault(day, len(days))
    known = ~np.isnan(seconds)
    if days:
        if (undated := known & (day_of < 0)).any():
            raise InputError(
                "has no date, unlike others; add it", f"line {cells.index[undated][0]}, time", cells[undated].iloc[0]
            )
        return np.asarray(seconds + _DAY * _day_numbers(list(days), order)[day_of])
    steps = np.diff(seconds[known])
    if (steps < 0).any() and (steps > 0).any() and seconds[known].max() < _DAY:
        seconds[known] = np.unwrap(seconds[known], period=_DAY)
    return seconds


def _day_numbers(days: list[str], order: str | None) -> Array:
    """Days since 2000, which leaves a double room for microseconds."""
    orders = [order] if order else ["dmy"] if "." in days[0] else ["dmy", "mdy"]
    readings = [np.array([_day_number(day, one) for day in days]) for one in orders]
    valid = [numbers for numbers in readings if not np.isnan(numbers).any()]
    if not valid:
        wrong = days[int(np.argmax(np.isnan(readings[0])))]
        raise InputError("is not a date in the order of the others; check it, or give --dates", "date", wrong)
    if np.ptp(valid[0] - valid[-1]):
        raise InputError("may have the day or the month first; give --dates dmy or --dates mdy", "date", days[-1])
    return valid[0]


def _day_number(text: str, order: str) -> float:
    fields = re.findall(r"\d+", text)
    try:
        if len(fields) < 3:  # the month by its name
            with warnings.catch_warnings(action="ignore"):
                day = pd.to_datetime(text, dayfirst=True).date()
        else:
            number = dict(zip("ymd" if len(fields[0]) == 4 else order, map(int, fields), strict=True))
            day = date(number["y"] + 2000 * (number["y"] < 100), number["m"], number["d"])
    except ValueError:
        return np.nan
    return float((day - date(2000, 1, 1)).days)
