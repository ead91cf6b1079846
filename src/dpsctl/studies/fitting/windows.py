"""The part of a log that a fit takes, by seconds or by the log's clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date, time

from dpsctl.arrays import Array
from dpsctl.errors import InputError, advice
from dpsctl.files.logs.clock import DAY, Clock, clock_of
from dpsctl.units import naming, to_si

Moment = float | str | date | time | None
Window = Sequence[Moment]


def windows_of(given: Window | Sequence[Window] | None, key: str) -> list[Window]:
    """One pair of ends, or several, as a list."""
    if given is None:
        return [(None, None)]
    listed = list(given) if isinstance(given, list | tuple) else []
    pairs = listed if any(isinstance(item, list | tuple) for item in listed) else [listed]
    checked: list[Window] = [
        pair or (None, None) for pair in pairs if pair is None or (isinstance(pair, list | tuple) and len(pair) == 2)
    ]
    if len(checked) < len(pairs):
        raise InputError('must be a start and an end, such as (600, 3600) or ("10:15", "11:00")', key, given)
    return checked


def rows_within(window: Window, times: Array, start: str | None, key: str) -> Array:
    """Which of the `times` [s] lie in the `window`, ends included. `start` is the log's clock at zero."""
    clock = clock_of(start) if start else None
    with naming(key, window[0]):
        first = -math.inf if window[0] is None else _seconds(window[0], clock, times[0], times[-1])
    with naming(key, window[1]):
        last = (
            math.inf
            if window[1] is None
            else _seconds(window[1], clock, max(first, times[0]), times[-1], first > -math.inf)
        )
    inside = (times >= first - 1e-6) & (times <= last + 1e-6)
    if inside.sum() < 2:
        span = f"{times[0]:.10g} to {times[-1]:.10g} s"
        on_clock = f", or {clock.after(times[0])} to {clock.after(times[-1])}" if clock else ""
        raise InputError(f"holds fewer than two rows; the log runs from {span}{on_clock}", key, tuple(window))
    return inside


def _seconds(moment: Moment, clock: Clock | None, earliest: float, latest: float, follows: bool = False) -> float:
    """The time [s] in the log. One of day falls between `earliest` and `latest`: once, unless it `follows` another."""
    typed = clock_of(str(moment).strip()) if isinstance(moment, str | date | time) else None
    if typed is None:
        return to_si(moment, "s")
    if clock is None:
        raise InputError("is a clock time, but the log has no clock; give seconds")
    if typed.dated > clock.dated or (typed.zone is not None and clock.zone is None):
        remedy = f"write it like {clock}, or give the order in the log's dates with {advice('dates', '--dates')}"
        raise InputError(f"has a date or a zone, but the log's clock has none that is sure; {remedy}")
    seconds = typed.start - clock.start + (0.0 if typed.zone is None else (clock.zone or 0.0) - typed.zone)
    if typed.dated or typed.start > DAY or typed.start < 0:
        return seconds
    seconds = earliest + (seconds - earliest) % DAY
    if seconds + DAY <= latest and not follows:
        raise InputError("comes more than once in the log; add its date, as in 2025-03-14T10:00")
    is_before = seconds - latest > earliest - (seconds - DAY)  # outside the log, the nearer one is meant
    return seconds - DAY if is_before else seconds
