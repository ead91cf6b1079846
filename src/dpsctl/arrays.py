"""The array type, and checks on arrays that users pass in."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from datetime import timedelta
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpsctl.errors import InputError
from dpsctl.units import FLOW_UNITS, is_pint, naming, pint_conversion, split_quantity, to_any

Array = NDArray[Any]
Sparse = Any  # a SciPy sparse array; SciPy ships no types
Density = Callable[[str], float]  # from the SI unit of a volume flow to the density [kg/m³] that makes it a mass flow


def finite(values: ArrayLike, name: str, dtype: type = float) -> Array:
    """`values` as an array of finite numbers."""
    if is_pint(values):  # NumPy would drop the unit
        return quantities(values, "", name).astype(dtype)
    if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):  # NumPy would drop the mask too
        raise InputError("has masked values; fill them in, or leave them out", name)
    try:
        if dtype is float and np.iscomplexobj(values):
            raise TypeError
        array: Array = np.array(values, dtype=dtype)
    except (TypeError, ValueError):
        raise InputError(f"expected {'real ' * (dtype is float)}numbers in SI units", name) from None
    if not np.isfinite(array).all():
        raise InputError("holds NaN or infinity; give finite numbers", name)
    return array


def quantities(values: object, unit: str, name: str, density: Density | None = None) -> Array:
    """`values` as a finite array in the SI `unit`. "K" is a temperature, and "delta_K" a difference of two.

    It takes a number, a string such as "2 min", a Pint quantity or array, time spans, or a list of any of those.
    With a `density`, a mass flow may be given as a volume flow.
    """
    return finite(in_si(values, unit, name, density), name)


def in_si(values: object, unit: str, name: str, density: Density | None = None) -> ArrayLike:
    """As `quantities`, but bare numbers pass as they are, and so do gaps."""
    if isinstance(values, list | tuple):
        if all(isinstance(item, float | int) for item in values):
            return values
        with naming(name):  # so that a spelling which all items share draws one warning
            return cast(ArrayLike, [in_si(item, unit, "", density) for item in values])
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    if kind in ("O", "U", "T") and not is_pint(values):
        return in_si(np.asarray(values).tolist(), unit, name, density)
    if kind == "M":
        raise InputError("holds dates; subtract the first from all of them", name)
    units = FLOW_UNITS if density and unit == "kg/s" else (unit,)
    with naming(name, *[values] * isinstance(values, str)):
        if is_pint(values):
            scale, offset, reached = pint_conversion(values, units)
            converted = np.asarray(values.magnitude) * scale + offset
        elif kind == "m":
            scale, reached = to_any("1 s", units)
            converted = np.asarray(values) / np.timedelta64(1, "s") * scale
        elif isinstance(values, str | timedelta):
            converted, reached = to_any(values, units)
        else:
            return cast(ArrayLike, values)
        return cast(ArrayLike, converted * density(reached) if density and reached != unit else converted)


def least_bare(values: object) -> float:
    """The least number without a unit in `values`, which `quantities` has read; infinite if all have one."""
    if is_pint(values):
        return math.inf
    if isinstance(values, list | tuple):
        return min(map(least_bare, values), default=math.inf)
    if isinstance(values, str):
        number, unit = split_quantity(values) or (math.inf, "")
        return math.inf if unit else number
    if isinstance(values, numbers.Number):
        return float(values)  # type: ignore[arg-type]
    array = np.asarray(values)
    return least_bare(array.tolist()) if array.dtype.kind in "OUT" else float(array.astype(float).min(initial=math.inf))


def increasing(values: ArrayLike, name: str, *, least: float = 0.0, unit: str | None = None) -> Array:
    """`values` as a strictly increasing vector that starts at `least` or later, in the SI `unit` if one is named."""
    array = np.atleast_1d(finite(values, name) if unit is None else quantities(values, unit, name))
    if array.ndim != 1 or not array.size or (np.diff(array) <= 0).any():
        raise InputError("must be a list of strictly increasing numbers", name)
    if array[0] < least:
        raise InputError(f"must start at {least:g} or later", name)
    return array
