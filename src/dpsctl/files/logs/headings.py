"""A column's heading as a name and a unit."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import product

from dpsctl.errors import InputError
from dpsctl.units import FLOW_UNITS, conversion, quietly

_TIME_NAMES = (
    *("time", "time stamp", "t stamp", "date time", "date&time", "elapsed", "elapsed time", "x value"),
    *("zeit", "uhrzeit", "temps", "tiempo", "tempo", "tijd", "čas", "cas", "czas"),
)
_TIME_UNITS = ("ms", "s", "sec", "seconds", "min", "minutes", "h", "hours")
_TIME_WORDS = {"ms": "ms|msec|millis|milliseconds?", "min": "mins?|minutes?", "h": "h|hrs?|hours?", "day": "days?"}
_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])")
_TAG_ENDINGS = ("rt", "tr", "ton", "tons")  # tons of refrigeration only in brackets; else real time, trend, on-time
_BRACKETED = re.compile(r"\[([^\[\]]*)\]$|\(((?:[^()]|\([^()]*\))*)\)$")
_IN_ANY_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_AFTER_A_NAME = re.compile(r"(?:,\s*|\s/\s*|\sin\s+)([^,]+)$|(°\s?[CF]|deg ?[CF]|\S+/\S+)$")
_TIME_WORD = re.compile(r"(?<![^\W\d_])(?:time ?stamp|time|zeit|temps|tiempo|tempo|tijd)(?![^\W\d_])", re.IGNORECASE)
_BETWEEN = r"[\s_.\-/]"


def bracketed(cell: str) -> str:
    """What stands in the brackets that end the cell."""
    match = _BRACKETED.search(cell)
    return "".join(match.groups("")).strip() if match else ""


def units_in(cell: str) -> list[str]:
    """The parts of a heading that may be its unit, the likeliest first."""
    inside = ["".join(parts).strip() for parts in _IN_ANY_BRACKETS.findall(cell)]
    if re.match(r"\[\w+\]\w", cell) and not known_unit(inside[0]):  # the source of a tag, as in [PLC]TT101
        del inside[0]
    after = _AFTER_A_NAME.search(_IN_ANY_BRACKETS.sub("", cell).strip())
    last = "".join(after.groups("")) if after else ""
    return [text for text in (known_unit(last), *inside[::-1]) if text]


def squeezed(cell: str) -> str:
    """A heading's letters and digits outside brackets, in lower case."""
    return re.sub(r"[\W_]", "", _IN_ANY_BRACKETS.sub("", cell)).lower()


def beside_time(cell: str) -> str | None:
    """The rest of a heading such as "Time - Plot 1", `squeezed`. None if it does not speak of time."""
    return squeezed(_TIME_WORD.sub("", cell)) if _TIME_WORD.search(cell) else None


def known_unit(text: str) -> str:
    """`text` in a spelling that converts to the unit of some signal, or else nothing."""
    for spelling in (text, text.replace("_per_", "/").replace("_", "/"), text.replace("_", " "), text.lower()):
        for units in (("s",), ("K",), FLOW_UNITS, ("W", "W/m^2")):
            with suppress(InputError), quietly():
                return spelling if spelling and conversion(spelling, units) else ""
    return ""


def unit_after(name: str, cell: str) -> str | None:
    """The unit ("" for none) if the cell is `name` in any case and spacing, else None.

    Outside brackets only a known unit may follow, so that T_out_setpoint is not taken for T_out.
    """
    words = [re.escape(word) for word in re.split(f"{_BETWEEN}+", name) if word]
    start = re.match(f"{_BETWEEN}*".join(words) + r"\.?" * name.endswith("."), cell, re.IGNORECASE)
    if not (words and start):
        return None
    rest = cell[start.end() :]
    if not rest or _BRACKETED.fullmatch(rest.strip(" _")):
        return bracketed(cell)
    bare = re.fullmatch(r"(?:\s*[,/:]\s*|\s+in\s+|[\s_]+)(.+)", rest)
    if not bare or bare[1].lower() in _TAG_ENDINGS:
        return None
    return known_unit(bare[1]) or None


def likeness(name: str, cell: str) -> int:
    """3 if the cell is `name`, 2 with a unit after it, 1 in another case or spacing, and else 0."""
    if cell == name:
        return 3
    return 0 if unit_after(name, cell) is None else 1 + cell.startswith(name)


def time_unit(cell: str) -> str | None:
    """The unit ("" for none) if the cell heads a time column, else None."""
    if bracketed(cell) in ("K", "degC", "°C", "degF", "°F"):  # a probe may have a name such as Time
        return None
    if cell.lower() in ("seconds", "secs", "minutes", "hours", "millis"):
        return time_unit_named(cell) or "s"
    cell = re.sub(r"(?<=[^\W\d_])[\s_.]?\d+(?=$|\s*[\[(])", "", cell)  # Time 2, beside Time 1
    unit = unit_after("t", cell)
    if cell == "t" or (unit in _TIME_UNITS and (cell[0] == "t" or bracketed(cell))):  # T and T_h are temperatures
        return unit
    spellings = product(_TIME_NAMES, dict.fromkeys([cell, _NEW_WORD.sub(" ", cell)]))
    return next((unit for name, text in spellings if (unit := unit_after(name, text)) is not None), None)


def time_unit_named(cell: str) -> str:
    """The unit other than seconds that ends a time's heading, such as Runtime_hrs, or else nothing."""
    last = re.split(_BETWEEN, _NEW_WORD.sub(" ", cell))[-1].lower()
    return next((unit for unit, words in _TIME_WORDS.items() if re.fullmatch(words, last)), "")
