"""Clock times that are written as one number, such as 100030 or 20250314100030."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.files.logs.record import TIME

_FACTORS = {"hhmmss": 1, "hhmm": 100}  # to six digits
_WITH_DATE = 19700101e6, 21000101e6


def packed_stamps(values: Array, unit: str | None) -> pd.Series | None:
    """The `values` as the text of stamps, if they begin with a date or the user's `unit` is such as hhmmss."""
    is_dated = unit is None and _WITH_DATE[0] <= np.nanmin(values) <= np.nanmax(values) < _WITH_DATE[1]
    if not (unit in _FACTORS or (is_dated and _are_clock_digits(values % 1e6))):
        return None
    digits = pd.Series(values * _FACTORS.get(unit or "", 1)).map("{:010.3f}".format, na_action="ignore")
    texts = digits.str.replace(r"(\d\d)(\d\d)(\d\d\.\d+)$", r" \1:\2:\3", regex=True)
    return texts.str.replace(r"^(\d{4})(\d\d)(\d\d) ", r"\1-\2-\3 ", regex=True)


def refuse_packed(values: Array) -> None:
    """Such a clock gives itself away by the jump from 59 to 100, which its steps are more even without."""
    known = values[~np.isnan(values)]
    if len(known) < 10 or not _are_clock_digits(known):
        return
    seconds = known // 10_000 * 3600 + known // 100 % 100 * 60 + known % 100
    if _uneven_steps(seconds) < _uneven_steps(known):
        remedy = "give --unit time=hhmmss, time=hhmm or time=s"
        raise InputError(f"may be a clock without its colons; {remedy}", TIME, known[0])


def _are_clock_digits(values: Array) -> bool:
    is_wrong = (values < 0) | (values > 240_000) | (values % 1 > 0) | (values % 100 >= 60) | (values % 10_000 >= 6000)
    return not is_wrong.any()


def _uneven_steps(times: Array) -> int:
    steps = np.abs(np.diff(np.unique(times)))
    return int((steps > 1.5 * np.median(steps)).sum()) if steps.size else 0
