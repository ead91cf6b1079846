"""Clock times and dates to seconds, and back."""

from __future__ import annotations

import re
import warnings
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError

DAY = 86400.0
DATE_ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(2000, 1, 1)  # which leaves a double room for microseconds
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_DATE = r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|\d{1,2}[-/. ]+[^\W\d]{3,9}[-/., ]+\d{2,4}|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
_ZONE = rf"({'|'.join(_ZONES)})?\s*(?:([-+])(\d\d):?(\d\d)?)?"
_CLOCK = rf"(\d{{1,9}}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([AP])\.?M\.?)?\s*{_ZONE}"
_STAMP = re.compile(rf"(?:[^\W\d]{{2,9}},? )??({_DATE})?(?:(?(1)[T_, ]+|-?)(?:{_CLOCK}))?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"^(\w{3} \w{3}) +(\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})$")  # as C and Java write
_DOTTED_CLOCK = r"([01]?\d|2[0-3])\.([0-5]\d)\.([0-5]\d)"
_DOTTED_AFTER_DATE = re.compile(rf"(?<=\d ){_DOTTED_CLOCK}(?=$|[.,]\d)")
_WITH_DAYS = re.compile(r"\d{1,4}:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d")
_DAYS_IN_WORDS = re.compile(r"^(\d{1,4}) days?,? (\d\d?)(?=:\d\d:)")  # as Python and pandas write a duration
_LONGEST = 80  # characters in a stamp
# The unit of the first field of a time such as 12:30.
_FIRST_FIELD = {"h": 3600, "hh:mm": 3600, "h:mm": 3600, "min": 60, "mm:ss": 60, "m:ss": 60}


class Clock(NamedTuple):
    """What a log's clock shows at time zero: `start` [s] from the year 2000 if it is `dated`, or else from midnight.

    It is `zone` [s] ahead of UTC, if the log says so. A `doubtful` date may have its day and its month swapped.
    """

    start: float
    dated: bool
    zone: float | None = None
    doubtful: bool = False

    def after(self, seconds: float) -> Clock:
        """The clock of a log that begins so much later."""
        return self._replace(start=float(self.start + seconds))

    def __str__(self) -> str:
        """In ISO 8601, which `clock_of` reads. A doubtful date is left out."""
        if self.doubtful:
            return str(Clock(self.start % DAY, False, self.zone))
        zone = None if self.zone is None else timezone(timedelta(seconds=self.zone))
        moment = (_EPOCH + timedelta(seconds=abs(self.start) if not self.dated else self.start)).replace(tzinfo=zone)
        if self.dated:
            return moment.isoformat(" ")
        return f"{'-' * (self.start < 0)}{int(abs(self.start) // 3600):02}{moment.timetz().isoformat()[2:]}"


class Stamps(NamedTuple):
    """`seconds` on the `clock`, which starts at zero. NaN stands for a cell that is no stamp."""

    seconds: Array
    clock: Clock


class _Stamp(NamedTuple):
    day: str
    seconds: float
    zone: float


_NO_STAMP = _Stamp("", np.nan, np.nan)


def _match(cell: object) -> re.Match[str] | None:
    if not (isinstance(cell, str) and len(cell) < _LONGEST):
        return None
    text = cell.strip()
    match = _STAMP.fullmatch(text) or _STAMP.fullmatch(_respelt(text))
    return match if match and (match[1] or match[2]) else None


def _respelt(text: str) -> str:
    text = _DAYS_IN_WORDS.sub(lambda match: str(24 * int(match[1]) + int(match[2])), text)
    return _DOTTED_AFTER_DATE.sub(r"\1:\2:\3", _YEAR_LAST.sub(r"\1 \2 \4 \3", text))


def may_be_dotted_clock(cell: str) -> bool:
    """Whether the cell is like 10.00.30, which is a clock time where it follows a date."""
    return bool(re.fullmatch(_DOTTED_CLOCK, cell))


def _without_days(cells: list[str], unit: str) -> list[str]:
    """Durations such as 1:02:30:00 in hours. Their first field may also be hours, with hundredths in the last."""
    if unit == "h" or not all(_WITH_DAYS.fullmatch(str(cell)) for cell in cells):
        return cells
    if cells and unit not in ("d", "day"):
        raise InputError("may begin with days or with hours; give --unit time=day or --unit time=h", "time", cells[-1])
    fields = (cell.split(":", 2) for cell in cells)
    return [f"{24 * int(days) + int(hours)}:{rest}" for days, hours, rest in fields]


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Whether the cell holds a date, and whether a clock time."""
    match = _match(cell)
    return (bool(match[1]), bool(match[2])) if match else (False, False)


def _stamp(cell: object, unit: str) -> _Stamp:
    if not (match := _match(cell)):
        return _NO_STAMP
    day, first, second, third, fraction, half, name, sign, zone_hours, zone_minutes = match.groups("")
    hours, scale = int(first or 0), 3600
    if not (day or third or half):
        scale = 60 if fraction else _FIRST_FIELD.get(unit.lower(), 0)
    if not scale:
        raise InputError("may be hours and minutes, or minutes and seconds; give --unit time=h or --unit time=min")
    if int(second or 0) > 59 or int(third or 0) > 60 or int(zone_hours or 0) > 14 or (day and hours > 24):
        raise InputError("is no time of day; correct it")
    if half:
        hours = hours % 12 + 12 * (half in "Pp")
    seconds = (hours + int(second or 0) / 60) * scale + int(third or 0) + float(f"0.{fraction}")
    zone = 3600.0 * _ZONES[name.upper()] if name else np.nan
    if sign:
        zone = int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return _Stamp(day, -seconds if match[0][0] == "-" else seconds, zone)


def read_stamps(cells: pd.Series, unit: str, order: str | None) -> Stamps:
    """The stamps in `cells`, which are indexed by line. `order` is one of `DATE_ORDERS`.

    A clock time without a date, below one with a date, goes on from that.
    """
    codes, distinct = pd.factorize(cells)
    seconds, zones = np.full((2, len(distinct) + 1), np.nan)  # the last is for empty cells, whose code is -1
    day_of = np.full(len(distinct) + 1, -1)
    days: dict[str, int] = {}
    for index, cell in enumerate(_without_days(distinct.tolist(), unit)):
        try:
            day, seconds[index], zones[index] = _stamp(cell, unit)
        except InputError as error:
            raise InputError(str(error), f"line {cells.index[np.argmax(codes == index)]}, time", cell) from None
        if day:
            day_of[index] = days.setdefault(day, len(days))
    zone = next((float(one) for one in zones[~np.isnan(zones)]), None)
    seconds = (seconds - np.nan_to_num(zones - (zone or 0.0)))[codes]
    if not days:
        return Stamps(seconds, Clock(0.0, False, zone))
    numbers, doubtful = _day_numbers(list(days), order)
    seconds = _with_dates(cells, seconds, np.append(numbers, np.nan)[day_of[codes]])
    return Stamps(seconds, Clock(0.0, True, zone, doubtful))


def _with_dates(cells: pd.Series, seconds: Array, days: Array) -> Array:
    known = np.flatnonzero(~np.isnan(seconds))
    is_dated = ~np.isnan(days[known])
    if not is_dated[0]:
        raise InputError(
            "has no date, unlike others; add it", f"line {cells.index[known[0]]}, time", cells.iloc[known[0]]
        )
    last_dated = np.maximum.accumulate(np.arange(len(known)) * is_dated)
    running = np.unwrap(seconds[known], period=DAY)
    dated = seconds + DAY * days
    dated[known] = np.where(is_dated, dated[known], (dated[known] - running)[last_dated] + running)
    return np.asarray(dated)


def over_midnight(seconds: Array) -> Array:
    """Times of day, which run on where they pass midnight. Durations, which are negative or longer, stay."""
    known, running = ~np.isnan(seconds), seconds.copy()
    times = seconds[known]
    if (np.diff(times) < 0).any() and times.min() >= 0 and times.max() <= DAY:
        running[known] = np.unwrap(times, period=DAY)
    return running


def to_seconds(cells: pd.Series, unit: str, order: str | None) -> Array:
    """The seconds of `read_stamps`. Without dates, a clock that passes midnight runs on."""
    seconds, clock = read_stamps(cells, unit, order)
    return seconds if clock.dated else over_midnight(seconds)


def clock_of(text: str) -> Clock | None:
    """The moment that a user has typed, or None if it is no stamp. 12:30 is half past twelve."""
    day, seconds, zone = _stamp(text, "h")
    if np.isnan(seconds):
        return None
    numbers = {_day_number(day, order) for order in _orders(day)} - {None} if day else {0.0}
    if len(numbers) != 1:
        raise InputError("is no date, or may be either of two; write it as in 2025-03-14 10:00")
    return Clock(seconds + DAY * (numbers.pop() or 0.0), bool(day), None if np.isnan(zone) else zone)


def _orders(day: str) -> list[str]:
    return ["dmy"] if "." in day else ["dmy", "mdy"]


def _day_numbers(days: list[str], order: str | None) -> tuple[Array, bool]:
    """From the year 2000; and whether another order would shift them all alike."""

    def numbers(order: str) -> Array:
        return np.array([_day_number(day, order) for day in days], float)

    readings = [numbers(one) for one in ([order] if order else _orders(days[0]))]
    valid = [one for one in readings if not np.isnan(one).any()]
    if not valid:
        wrong = days[int(np.argmax(np.isnan(readings[0])))]
        raise InputError("is not a date in the order of the others; check it, or give --dates", "date", wrong)
    if np.ptp(valid[0] - valid[-1]):
        raise InputError("may have the day or the month first; give --dates dmy or --dates mdy", "date", days[-1])
    if not order and np.ptp(valid[0]) >= 365 and np.ptp(numbers("ymd")) < np.ptp(valid[0]):
        raise InputError("may have the year first; give --dates ymd, dmy or mdy", "date", days[-1])
    return valid[0], bool(valid[0][0] != valid[-1][0])


def _day_number(text: str, order: str) -> float | None:
    fields = re.findall(r"\d+", text)
    try:
        if len(fields) < 3:  # the month by its name
            with warnings.catch_warnings(action="ignore"):
                day = pd.to_datetime(text, dayfirst=True).date()
        else:
            number = dict(zip("ymd" if len(fields[0]) == 4 else order, map(int, fields), strict=True))
            day = date(number["y"] + 2000 * (number["y"] < 100), number["m"], number["d"])
    except ValueError:
        return None
    return float((day - _EPOCH.date()).days) if 1800 < day.year < 3000 else None
