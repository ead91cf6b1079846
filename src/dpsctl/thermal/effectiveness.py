"""Effectiveness-NTU and P-NTU relations, in forms that keep their digits at every limit."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, finite
from dpsctl.errors import InputError, choose

MAX_NTU = 1e8
Relation = Callable[[float, float], float]


def _mean_decay(x: float) -> float:
    """(1 - exp(-x))/x."""
    return -math.expm1(-x) / x if x else 1.0


def log_ratio(x: float) -> float:
    """-ln(1 - x)/x, which undoes `_mean_decay`; infinite from 1 on."""
    return math.inf if x >= 1 else -math.log1p(-x) / x if x else 1.0


def _counter(ntu: float, ratio: float) -> float:
    reach = ntu * _mean_decay(ntu * (1 - ratio))
    return reach / (1 + ratio * reach)


def _unmixed(ntu: float, ratio: float) -> float:
    """The sum of P(n, NTU) P(n, C* NTU)/(C* NTU), whose terms are 1 or 0 outside a window."""
    from scipy.special import gammainc

    other = ratio * ntu
    if other < 1e-17:
        return -math.expm1(-ntu)
    spread = 10 * math.sqrt(other) + 30
    order = np.arange(max(int(other - spread), 1), int(other + spread))
    return float((order[0] - 1 + math.fsum(gammainc(order, ntu) * gammainc(order, other))) / other)


_FORWARD: dict[str, Relation] = {
    "counter": _counter,
    "co": lambda n, c: n * _mean_decay(n * (1 + c)),
    "cross-unmixed": _unmixed,
    "cross-unmixed-approximate": lambda n, c: -math.expm1(-n * _mean_decay(c * n**0.78)),
    "cross-cmin-mixed": lambda n, c: -math.expm1(-n * _mean_decay(c * n)),
    "cross-cmax-mixed": lambda n, c: -math.expm1(-n) * _mean_decay(-c * math.expm1(-n)),
    "cross-both-mixed": lambda n, c: n / (1 / _mean_decay(n) + 1 / _mean_decay(c * n) - 1),
}
_INVERSE: dict[str, Relation] = {
    "counter": lambda e, c: e / (1 - e) * log_ratio(e / (1 - e) * (c - 1)),
    "co": lambda e, c: e * log_ratio(e * (1 + c)),
    "cross-cmin-mixed": lambda e, c: e * log_ratio(e) * log_ratio(c * e * log_ratio(e)),
    "cross-cmax-mixed": lambda e, c: e * log_ratio(c * e) * log_ratio(e * log_ratio(c * e)),
}
_BY_SIDE = {"cross-1-mixed": "cross-cmin-mixed", "cross-2-mixed": "cross-cmax-mixed"}
_SIDE_ARRANGEMENTS = [name for name in _FORWARD if name not in _BY_SIDE.values()] + list(_BY_SIDE)


def _forward(ntu: float, ratio: float, arrangement: str) -> float:
    if ntu > MAX_NTU:
        raise InputError(f"must be at most {MAX_NTU:g}", "ntu", ntu)
    return min(_FORWARD[arrangement](ntu, ratio), 1.0)


def _inverse(value: float, ratio: float, arrangement: str) -> float:
    from scipy import optimize

    relation, best = _FORWARD[arrangement], MAX_NTU
    if arrangement == "cross-both-mixed" and ratio:  # it peaks, and the smaller NTU is the one wanted
        best = math.exp(optimize.minimize_scalar(lambda x: -relation(math.exp(x), ratio), bounds=(0, 5)).x)
    found = math.inf
    if value < 1 and arrangement in _INVERSE:
        found = _INVERSE[arrangement](value, ratio)
    elif value < 1:
        low = high = _INVERSE["counter"](value, ratio) / 2  # nothing beats counterflow by much
        while high < best and relation(high, ratio) < value:
            low, high = high, min(2 * high, best)
        if relation(high, ratio) >= value:
            found = value and optimize.brentq(lambda n: relation(n, ratio) - value, low, high, xtol=1e-300, rtol=1e-15)
    if not math.isfinite(found):
        limit = f"{arrangement} flow at a capacity ratio of {ratio:g} stays below {relation(best, ratio):.6g}"
        raise InputError(f"is out of reach: {limit}", "effectiveness", value)
    return found


def elementwise(function: Callable[..., float], **arguments: ArrayLike) -> float | Array:
    """`function` over its broadcast arguments; a float for scalars."""
    arrays = [finite(values, name) for name, values in arguments.items()]
    try:
        together = np.broadcast(*arrays)
    except ValueError:
        raise InputError(f"the shapes of {', '.join(arguments)} do not broadcast together") from None
    results = np.array([function(*map(float, values)) for values in together]).reshape(together.shape)
    return results if results.ndim else float(results)


def _by_minimum(
    relation: Callable[[float, float, str], float], arrangement: str, **arguments: ArrayLike
) -> float | Array:
    name = choose(arrangement, _FORWARD, "arrangement")

    def checked(value: float, ratio: float) -> float:
        if value < 0 or not 0 <= ratio <= 1:
            raise InputError(f"needs {next(iter(arguments))} >= 0 and 0 <= ratio <= 1, not {value:g} and {ratio:g}")
        return relation(value, ratio, name)

    return elementwise(checked, **arguments)


def _by_side(relation: Callable[[float, float, str], float], arrangement: str, **arguments: ArrayLike) -> float | Array:
    name = choose(arrangement, _SIDE_ARRANGEMENTS, "arrangement")
    mirrored = {"cross-1-mixed": "cross-2-mixed", "cross-2-mixed": "cross-1-mixed"}.get(name, name)

    def checked(value: float, ratio: float) -> float:
        if value < 0 or ratio < 0:
            raise InputError(f"needs {next(iter(arguments))} >= 0 and ratio >= 0, not {value:g} and {ratio:g}")
        if ratio <= 1:
            return relation(value, ratio, _BY_SIDE.get(name, name))
        return relation(value * ratio, 1 / ratio, _BY_SIDE.get(mirrored, mirrored)) / ratio

    return elementwise(checked, **arguments)


def effectiveness(ntu: ArrayLike, ratio: ArrayLike, arrangement: str = "counter") -> float | Array:
    """The duty over C_min (T_hot_in - T_cold_in), where C is a stream's flow times its heat capacity.

    Parameters
    ----------
    ntu : float or array
        UA/C_min.
    ratio : float or array
        C_min/C_max, from 0 to 1.
    arrangement : str, default "counter"
        "counter", "co", "cross-unmixed", "cross-unmixed-approximate", "cross-both-mixed", "cross-cmin-mixed" or
        "cross-cmax-mixed".

    Returns
    -------
    float or array
        The effectiveness, from 0 to 1.

    See Also
    --------
    ntu : Its inverse.
    temperature_effectiveness : The same from one side, whichever has the lesser C.

    Examples
    --------
    >>> dpsctl.effectiveness([0.5, 1, 3], 1).round(3)
    array([0.333, 0.5  , 0.75 ])
    """
    return _by_minimum(_forward, arrangement, ntu=ntu, ratio=ratio)


def ntu(effectiveness: ArrayLike, ratio: ArrayLike, arrangement: str = "counter") -> float | Array:
    """The least UA/C_min that gives an effectiveness. One that is out of reach is refused with the limit.

    Parameters
    ----------
    effectiveness : float or array
        The duty over C_min (T_hot_in - T_cold_in).
    ratio : float or array
        C_min/C_max, from 0 to 1.
    arrangement : str, default "counter"
        "counter", "co", "cross-unmixed", "cross-unmixed-approximate", "cross-both-mixed", "cross-cmin-mixed" or
        "cross-cmax-mixed".

    Returns
    -------
    float or array
        The number of transfer units, which has no unit.

    See Also
    --------
    effectiveness : Its inverse.

    Examples
    --------
    >>> round(dpsctl.ntu(0.75, 1), 3)
    3.0
    """
    return _by_minimum(_inverse, arrangement, effectiveness=effectiveness, ratio=ratio)


def temperature_effectiveness(ntu: ArrayLike, ratio: ArrayLike, arrangement: str = "counter") -> float | Array:
    """P of side 1: its change in temperature over the difference between the inlets.

    Parameters
    ----------
    ntu : float or array
        UA/C_1.
    ratio : float or array
        C_1/C_2, which may be above 1.
    arrangement : str, default "counter"
        "counter", "co", "cross-unmixed", "cross-unmixed-approximate", "cross-both-mixed", "cross-1-mixed" or
        "cross-2-mixed".

    Returns
    -------
    float or array
        P of side 1, from 0 to 1.

    See Also
    --------
    temperature_ntu : Its inverse.

    Examples
    --------
    >>> round(dpsctl.temperature_effectiveness(1, 2, "co"), 3)  # (1 - exp(-3))/3
    0.317
    """
    return _by_side(_forward, arrangement, ntu=ntu, ratio=ratio)


def temperature_ntu(effectiveness: ArrayLike, ratio: ArrayLike, arrangement: str = "counter") -> float | Array:
    """UA/C_1 from P of side 1: the inverse of `temperature_effectiveness`.

    Parameters
    ----------
    effectiveness : float or array
        P of side 1.
    ratio : float or array
        C_1/C_2, which may be above 1.
    arrangement : str, default "counter"
        "counter", "co", "cross-unmixed", "cross-unmixed-approximate", "cross-both-mixed", "cross-1-mixed" or
        "cross-2-mixed".

    Returns
    -------
    float or array
        The number of transfer units of side 1, which has no unit.

    Examples
    --------
    >>> round(dpsctl.temperature_ntu(0.3, 2, "co"), 3)  # ln(10)/3
    0.768
    """
    return _by_side(_inverse, arrangement, effectiveness=effectiveness, ratio=ratio)
