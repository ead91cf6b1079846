"""One value to SI: a number, a string with a unit, or a Pint quantity."""

from __future__ import annotations

import numbers
from datetime import timedelta
from typing import TYPE_CHECKING, cast

from dpsctl.errors import ON_COMMAND_LINE, InputError
from dpsctl.units.doubts import doubt, naming
from dpsctl.units.numerals import split_quantity
from dpsctl.units.pint_units import is_pint
from dpsctl.units.reading import conversion, pint_conversion
from dpsctl.units.vocabulary import ZERO_CELSIUS

if TYPE_CHECKING:
    import numpy as np
    import pint

_ROOM = ZERO_CELSIUS + 20
_LEAST_LIKELY_KELVIN = 220.0  # colder than weather and cold stores, so a bare number below it is more likely Celsius


class FileNumber(float):
    """A bare number from a file or a command line, where temperatures and flows need a unit."""


class SINumber(float):
    """A number that has been read and converted already, and so is in no doubt."""


def to_si(value: object, unit: str, *, needs_unit: bool = False) -> float:
    """`value` in the SI `unit`. "K" is a temperature, and "delta_K" a difference of two."""
    return to_any(value, (unit,), needs_unit=needs_unit)[0]


def to_any(value: object, units: tuple[str, ...], *, needs_unit: bool = False) -> tuple[float, str]:
    """`value` in whichever of `units` has its dimension; a bare number is in the first."""
    example = {"K": "degC"}.get(units[0], units[0].removeprefix("delta_"))
    sample = f"1 {example}".strip()
    if getattr(getattr(value, "dtype", None), "kind", "") == "m" and not getattr(value, "ndim", 0):  # NumPy's time span
        value = cast("np.timedelta64", value).astype("timedelta64[us]").item()
    if isinstance(value, timedelta):
        value = f"{value.total_seconds()!r} s"
    if is_pint(value):
        scale, offset, unit = pint_conversion(value, units)
        return _finite(_magnitude(value) * scale + offset), unit
    if isinstance(value, str):
        parts = split_quantity(value)
        if parts is None:
            raise InputError(f'expected a finite number and its unit, such as "{sample}"')
        number, written = parts
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number, written = value, ""  # type: ignore[assignment]
        needs_unit = needs_unit and isinstance(value, FileNumber)
    else:
        raise InputError(f'expected a number, or a quantity such as "{sample}"')
    number = _finite(number)
    if not written:
        if needs_unit:
            other = "K" if units[0] == "K" else units[-1]
            raise InputError(f'needs a unit; write "{number:g} {example}" or "{number:g} {other}"')
        return number, units[0]
    scale, offset, unit = conversion(written, units)
    return _finite(number * scale + offset), unit


def _finite(number: float) -> float:
    if not abs(number) < 1e300:
        raise InputError("not a finite number; give a real value")
    return float(number)


def _magnitude(quantity: pint.Quantity) -> float:
    """The one real number in a Pint quantity."""
    magnitude = quantity.magnitude
    if getattr(magnitude, "ndim", 0) or isinstance(magnitude, complex) or not hasattr(magnitude, "__float__"):
        raise InputError("expected one real number with its unit")
    return _finite(magnitude)


def doubt_kelvin(value: object, usual: float | None = None) -> None:
    """Warn if the temperature `value` is a bare number that looks like degrees Celsius.

    `usual` [K] is the temperature that it replaces, which tells a furnace or a cryogenic plant from the rest.
    """
    # The command line refuses bare temperatures, so any that get here have been converted.
    if not isinstance(value, numbers.Real) or isinstance(value, SINumber) or ON_COMMAND_LINE.get():
        return
    kelvin, usual = float(value), usual or _ROOM
    nearer_as_celsius = abs(kelvin + ZERO_CELSIUS - usual) < abs(kelvin - usual)
    if 0 < kelvin < ZERO_CELSIUS and (nearer_as_celsius or kelvin < _LEAST_LIKELY_KELVIN <= usual):
        doubt(
            f"{kelvin:g} is read as kelvin, which is {celsius(kelvin)}; "
            f'if you mean Celsius write "{kelvin:g} degC", and otherwise "{kelvin:g} K"',
            topic="Celsius",
        )


def celsius(kelvin: float) -> str:
    """A temperature for a message."""
    return f"{kelvin - ZERO_CELSIUS:.5g} degC"


def positive(value: object, unit: str, name: str, *, zero: bool = False) -> float:
    """The argument `name` of a call, in SI and above zero (or zero, if allowed)."""
    with naming(name, value):
        number = to_si(value, unit)
    if number < 0 or (number == 0 and not zero):
        raise InputError("must be zero or more" if zero else "must be greater than zero", name, value)
    return number


def whole(value: object, name: str = "", *, least: int = 1) -> int:
    """The argument `name` of a call as a whole number."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not least <= value < 1e18  # type: ignore[operator]
        or float(value) % 1
    ):
        quotes = ", without quotes" if isinstance(value, str) and value.strip().isdecimal() else ""
        raise InputError(f"must be a whole number, {least} or more{quotes}", name, value)
    return int(float(value))
