"""The array type, and checks on arrays that users pass in."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpsctl.errors import InputError

Array = NDArray[Any]


def finite(values: ArrayLike, name: str, dtype: type = float) -> Array:
    """`values` as an array of finite numbers."""
    try:
        if dtype is float and np.iscomplexobj(values):
            raise TypeError
        array: Array = np.array(values, dtype=dtype)
    except (TypeError, ValueError):
        raise InputError(f"expected {'real ' * (dtype is float)}numbers in SI units", name) from None
    if not np.isfinite(array).all():
        raise InputError("holds NaN or infinity; give finite numbers", name)
    return array


def rising(values: ArrayLike, name: str, *, least: float = 0.0) -> Array:
    """`values` as a strictly increasing vector that starts at `least` or later."""
    array = np.atleast_1d(finite(values, name))
    if array.ndim != 1 or not array.size or (np.diff(array) <= 0).any():
        raise InputError("must be a list of strictly increasing numbers", name)
    if array[0] < least:
        raise InputError(f"must start at {least:g} or later", name)
    return array
