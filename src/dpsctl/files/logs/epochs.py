"""What the size and the steps of a time's numbers tell of their unit and their origin."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.files.logs.clock import DAY, Clock
from dpsctl.files.logs.packed import refuse_packed
from dpsctl.files.logs.record import TIME

# Each count's number for the first day of the year 2000, and its range over the years that logs have.
SPREADSHEET_2000, _SPREADSHEET_DAYS = 36_526, (30_000, 70_000)
DATENUM_2000, DATENUMS = 730_486, (720_000, 760_000)
_UNIX_2000, _UNIX_SECONDS = 946_684_800, (1e9, 2.5e9)
_USUAL_PERIODS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900])  # [s]


def within(values: Array, limits: tuple[float, float]) -> bool:
    """Whether all lie between the `limits`, apart from gaps."""
    return bool(limits[0] < np.nanmin(values) and np.nanmax(values) < limits[1])


def clock_of_epoch(values: Array, scale: float) -> Clock | None:
    """The clock at zero of Unix times or of a spreadsheet's days, whose unit is `scale` seconds."""
    if scale == DAY and within(values, _SPREADSHEET_DAYS):
        return Clock(-SPREADSHEET_2000 * DAY, True)
    return Clock(-_UNIX_2000, True, 0.0) if scale <= 1 and within(values * scale, _UNIX_SECONDS) else None


def require_seconds(values: Array) -> None:
    """Refuse bare numbers that look like another unit, or warn if a fast logger may have written them too."""
    refuse_packed(values)
    start, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    for whose, (first, last) in {"a spreadsheet's": _SPREADSHEET_DAYS, "MATLAB's": DATENUMS}.items():
        if first < start < last and span < len(values) / 20:
            raise InputError(f"may be {whose} days, or seconds; give --unit time=day or --unit time=s", TIME, start)
    if start > 1e11:
        raise InputError("is too large to be seconds; give its unit, as in --unit time=ms", TIME, start)
    step = _usual_step(values)
    if _is_usual_in(DAY, step):
        raise InputError("may be fractions of a day, or seconds; give --unit time=day or --unit time=s", TIME, start)
    if units := [unit for unit, scale in (("min", 60), ("h", 3600)) if _is_usual_in(scale, step)]:
        remedy = " or ".join(f"--unit time={unit}" for unit in units)
        warn(f"time has no unit and the odd step of {step:.4g}; if it is not in seconds, give {remedy}")


def _usual_step(values: Array) -> float:
    """The mean of those near the median, which has more digits than the times have."""
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    if len(steps) < 2:
        return np.nan
    median = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - median) < median / 2].mean())


def _is_usual_in(scale: float, step: float) -> bool:
    """Whether a `step` that is no round number is a logger's usual period in a unit of `scale` seconds."""
    return bool(step < 0.2 and np.isclose(step * scale, _USUAL_PERIODS, rtol=0.003).any())
