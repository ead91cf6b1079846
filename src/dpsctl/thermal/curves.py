"""A user's own property as a function of temperature: a constant, table, column, polynomial or function."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import cast

import numpy as np

from dpsctl import spec
from dpsctl.arrays import quantities
from dpsctl.errors import InputError
from dpsctl.units import is_pint, to_si


def numbers(unit: str, about: str) -> spec.Key[tuple[float, ...] | None]:
    """An optional list of quantities in the SI `unit`."""

    def parse(values: object) -> tuple[float, ...]:
        if is_pint(values):
            values = quantities(values, unit, "").tolist()
        if not isinstance(values, list | tuple | np.ndarray) or not len(values):
            raise InputError("expected a list in square brackets")
        return tuple(to_si(value, unit, needs_unit=unit == "K") for value in values)

    return spec.Key(parse, about, None, listed=unit, form="list")


class Curve(spec.Spec):
    """A property given by a table (linear between its rows) or by a polynomial."""

    temperatures = numbers("K", "the table's increasing temperatures")
    values = numbers("", "the table's values, in SI")
    polynomial = numbers("", "SI coefficients of (T - origin), lowest power first")
    origin = spec.quantity("K", 'the temperature that the polynomial counts from, such as "0 degC"', 0.0, zero=True)
    range = numbers("K", "the lowest and highest temperature at which the polynomial holds")

    def __post_init__(self) -> None:
        if self.polynomial is not None and self.temperatures is None and self.values is None:
            if self.range is None or len(self.range) != 2 or self.range[0] >= self.range[1]:
                raise InputError('a polynomial needs its valid range, such as ["0 degC", "90 degC"]', "range")
        elif self.temperatures is None or self.values is None or self.polynomial or self.range or self.origin:
            raise InputError("give either temperatures and values, or polynomial and range")
        elif len(self.values) != len(self.temperatures) or len(self.values) < 2:
            raise InputError("give one value for each of two or more temperatures", "values")
        elif (np.diff(self.temperatures) <= 0).any():
            raise InputError("must rise from each to the next", "temperatures")

    def __call__(self, temperature: float) -> float:
        """The value at `temperature` [K]."""
        if self.polynomial:
            return float(np.polyval(self.polynomial[::-1], temperature - self.origin))
        return float(np.interp(temperature, self.temperatures or (), self.values or ()))


class Column(Curve):
    """A column of a data sheet: a smooth curve through its rows, which rises and falls only as they do."""

    logarithmic = spec.flag("whether it joins the logarithms of the values, against 1/T, as suits a viscosity")

    @cached_property
    def _spline(self) -> Callable[[float], float]:
        from scipy.interpolate import PchipInterpolator

        temperatures, values = np.array(self.temperatures), np.array(self.values)
        points = (-1 / temperatures, np.log(values)) if self.logarithmic else (temperatures, values)
        return cast(Callable[[float], float], PchipInterpolator(*points))

    def __call__(self, temperature: float) -> float:
        """The value at `temperature` [K]."""
        return math.exp(self._spline(-1 / temperature)) if self.logarithmic else float(self._spline(temperature))


def valid_range(curve: Curve) -> tuple[float, float]:
    """The lowest and the highest temperature [K] at which `curve` holds."""
    ends = curve.temperatures or curve.range or ()
    return ends[0], ends[-1]


def _in_unit(values: object, unit: str) -> list[float] | None:
    """A table's values in the property's SI `unit`, which the `Curve` does not know."""
    return None if values is None else quantities(values, unit, "values").tolist()


def varying(unit: str, about: str) -> spec.Key[float | Callable[[float], float] | None]:
    """An optional property: a quantity, a `Curve`, a list that its fluid makes a `Column`, or a function of kelvin."""
    constant = spec.quantity(unit, about).parse

    def parse(value: object) -> float | Callable[[float], float]:
        if isinstance(value, Mapping):
            return Curve(
                **{name: _in_unit(item, unit) if name.lower() == "values" else item for name, item in value.items()}
            )
        if callable(value):
            return value
        if isinstance(value, list | tuple) or getattr(value, "shape", None):
            column = quantities(value, unit, "")
            if column.ndim != 1:
                raise InputError("expected one list of values, with no lists inside it")
            return cast(float, tuple(column.tolist()))
        return constant(value)

    return spec.Key(parse, about, None, unit, nested=Curve, form=f"quantity [{unit}], curve, list or function")
