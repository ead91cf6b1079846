"""Temperatures set the coefficients, which set the temperatures: iterate to agreement."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError

T = TypeVar("T")
_PATIENCE = 40  # rounds, after which Powell's method is tried once


def settle(work_out: Callable[[Array], tuple[T, Array]], guess: Array) -> T:
    """The result of `work_out` at temperatures [K] that it returns unchanged."""
    relaxation, previous = 1.0, np.zeros(len(guess))
    for count in range(300):
        result, implied = work_out(guess)
        change = implied - guess
        # CoolProp's own iterations leave noise of about this size.
        if np.abs(change).max() < 1e-8:
            return result
        if count == _PATIENCE and (found := _by_powell(work_out, guess)) is not None:
            return found
        if change @ previous < -0.5 * (previous @ previous):
            relaxation /= 2
        if relaxation < 1e-6:
            break
        guess, previous = guess + relaxation * change, change
    if np.abs(change).max() < 1e-5:
        return result
    raise InputError(
        f"the temperatures and film coefficients do not settle (they still differ by {np.abs(change).max():.2g} K), "
        "as happens where a correlation jumps between regimes; choose a smooth correlation, or give h"
    )


def _by_powell(work_out: Callable[[Array], tuple[T, Array]], guess: Array) -> T | None:
    """A heat capacity with a peak makes one temperature so touchy that the damping which it needs stalls the others."""
    from scipy.optimize import root

    # Counted from near the guess, the steps of its differences suit a peak that is narrow.
    try:
        moves = root(lambda move: work_out(guess + move)[1] - guess - move, 0 * guess, options={"eps": 1e-10}).x
        result, implied = work_out(guess + moves)
    except InputError:  # it may try temperatures at which a fluid has no data
        return None
    return result if np.abs(implied - guess - moves).max() < 1e-7 else None
