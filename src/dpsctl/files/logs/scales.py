"""From the unit of a log's column to SI."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpsctl.errors import InputError, warn
from dpsctl.units import conversion, naming, quietly

_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"


class Scale(NamedTuple):
    """A reading times `scale`, plus `offset`, is in the SI `unit`."""

    scale: float
    offset: float
    unit: str

    def is_like(self, other: Scale) -> bool:
        """Whether both give the same values."""
        return self.unit == other.unit and np.allclose(self[:2], other[:2], atol=0)


def scale_of(name: str, written: Sequence[str], given: str | None, units: tuple[str, ...]) -> Scale | None:
    """To one of the SI `units`, from the unit `given` or else from the texts `written` in the log. None for neither."""
    found, errors = {}, []
    for text in written:
        try:
            with quietly():
                found[text] = Scale(*conversion(text, units))
        except InputError as error:
            errors.append(error)
    if given is not None:
        with naming(f"unit {name}"):
            own = _span(given) if units == ("",) and ":" in given else Scale(*conversion(given, units))
        if found and not any(own.is_like(one) for one in found.values()) and ":" not in given:
            warn(f"{name} is read in {given}, although the log gives another unit")
        return own
    if errors and not found:
        page = "" if written[0].isascii() else ", or name the file's code page with --encoding"
        span = f", or the readings at both ends with --unit {name}=LOW:HIGH" * (units == ("",))
        raise InputError(f"{errors[0]}, in the log or with --unit {name}=UNIT{span}{page}", name)
    if not found:
        return None
    logged = next(iter(found))
    for other in (text for text in found if not found[text].is_like(found[logged])):
        raise InputError(f"the log gives both {logged!r} and {other!r}; choose with --unit {name}=UNIT", name)
    with naming(name):
        return Scale(*conversion(logged, units))


def _span(text: str) -> Scale:
    """A share, from the readings that stand for 0 and for 1."""
    match = re.fullmatch(f"{_NUMBER}:{_NUMBER}", text)
    low, high = map(float, match.groups()) if match else (0.0, 0.0)
    if low == high:
        raise InputError("must be two different readings, as in 4:20 or 0:2900")
    return Scale(1 / (high - low), -low / (high - low), "")
