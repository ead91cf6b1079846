"""The log-mean temperature difference and its factor: duty = UA F LMTD.

Only differences count, so bare temperatures may be all in kelvin or all in degrees Celsius.
"""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from dpsctl.arrays import Array, least_bare, quantities
from dpsctl.errors import InputError, choose
from dpsctl.thermal.effectiveness import elementwise, log_ratio, ntu
from dpsctl.units import doubt_kelvin, naming


def _on_one_scale(**temperatures: ArrayLike) -> dict[str, Array]:
    """The temperatures as numbers. Beside one that has a unit, a bare one is in kelvin."""
    numbers = {name: quantities(values, "K", name) for name, values in temperatures.items()}
    bare = {name: least_bare(values) for name, values in temperatures.items()}
    if math.inf in bare.values():
        for name, least in bare.items():
            with naming(name):
                doubt_kelvin(least)
    return numbers


def lmtd(
    hot_in: ArrayLike, hot_out: ArrayLike, cold_in: ArrayLike, cold_out: ArrayLike, arrangement: str = "counter"
) -> float | Array:
    """The log-mean temperature difference.

    Parameters
    ----------
    hot_in, hot_out, cold_in, cold_out : quantity or array of quantities [K]
        The temperatures at the four ends. Bare numbers may also all be in degrees Celsius.
    arrangement : {"counter", "co"}, default "counter"
        Cross-flow uses the first, with `lmtd_factor`.

    Returns
    -------
    float or array
        The difference [K].

    Examples
    --------
    >>> round(dpsctl.lmtd(90, 50, 20, 45), 2)  # 15/ln(45/30)
    36.99
    """
    co = choose(arrangement, ("counter", "co"), "arrangement") == "co"

    def mean(hot_in: float, hot_out: float, cold_in: float, cold_out: float) -> float:
        small, large = sorted([hot_in - cold_in, hot_out - cold_out] if co else [hot_in - cold_out, hot_out - cold_in])
        if small < 0:
            raise InputError(
                f"the hot stream is {-small:g} K colder than the cold one at an end; check the temperatures"
            )
        if small < large / 2:
            return (large - small) / math.log(large / small) if small else 0.0
        return large and large / log_ratio((large - small) / large)

    return elementwise(mean, **_on_one_scale(hot_in=hot_in, hot_out=hot_out, cold_in=cold_in, cold_out=cold_out))


def lmtd_factor(
    hot_in: ArrayLike, hot_out: ArrayLike, cold_in: ArrayLike, cold_out: ArrayLike, arrangement: str
) -> float | Array:
    """The factor F in duty = UA F LMTD, with the LMTD of counterflow.

    Parameters
    ----------
    hot_in, hot_out, cold_in, cold_out : quantity or array of quantities [K]
        The temperatures at the four ends. Bare numbers may also all be in degrees Celsius.
    arrangement : str
        One of those of `effectiveness`, such as "co" or "cross-unmixed".

    Returns
    -------
    float or array
        The factor, which is 1 for counterflow.

    Examples
    --------
    >>> round(dpsctl.lmtd_factor(90, 50, 20, 45, "co"), 3)  # 65/ln(70/5) over 15/ln(45/30)
    0.666
    """

    def factor(hot_in: float, hot_out: float, cold_in: float, cold_out: float) -> float:
        less, more = sorted([hot_in - hot_out, cold_out - cold_in])
        if less < 0 or hot_in <= cold_in:
            raise InputError("the hot stream must enter hotter and cool, and the cold one warm; check the temperatures")
        share, ratio = more / (hot_in - cold_in), less / more if more else 0.0
        needed = ntu(share, ratio, arrangement)
        return float(ntu(share, ratio) / needed) if needed else 1.0

    return elementwise(factor, **_on_one_scale(hot_in=hot_in, hot_out=hot_out, cold_in=cold_in, cold_out=cold_out))
