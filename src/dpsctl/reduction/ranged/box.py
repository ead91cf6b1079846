"""The range of the inputs: its bounds, points in it, and what lies outside."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, advice, choose
from dpsctl.signals import Role, Signal, is_flow, range_of, signal_unit
from dpsctl.simulation.given import absolute_values

MAX_AXES = 5
_OVERHANG = 0.15  # of each side. Points out there are moved to the faces, where errors are largest
_SMALL_MOVE = 0.05  # of a flow, of a share's whole way, or of the span of the temperatures
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Box:
    """The `bounds` of some inputs, in SI units. The others keep their `steady` values."""

    steady: dict[str, float]
    bounds: dict[str, tuple[float, float]]

    @classmethod
    def given(cls, over: object, steady: dict[str, float], density: Callable[[str, str], float]) -> Box:
        """The range that a user has given. `density` [kg/m³] is that of a flow input, for the unit of a volume flow."""
        if not (isinstance(over, Mapping) and over):
            raise InputError('must be a dict of ranges by input, such as {"m_shell": (0.2, 0.9)}', "over", over)
        if len(over) > MAX_AXES:
            raise InputError(f"has {len(over)} inputs, and the limit is {MAX_AXES}; keep those that move most", "over")
        bounds: dict[str, tuple[float, float]] = {}
        for typed, given in over.items():
            name = choose(typed, steady, "input")
            ends = absolute_values(name, given, steady[name], partial(density, name))
            if name in bounds or ends.shape != (2,) or ends[0] >= ends[1]:
                raise InputError("needs one range: its least value, and then a greater one", name, given)
            if is_flow(name) and not ends[0]:
                raise InputError("must stay above zero, since a stream that stands has no response time", name, given)
            low, high = bounds[name] = ends[0].item(), ends[1].item()
            if _excess(np.array(steady[name]), low, high):
                move = advice("plant.replace", "--set")
                problem = f"must hold the plant's own {_amount(name, steady[name])}, at which runs start"
                raise InputError(f"{problem}; widen it, or move the plant with {move}", name, given)
        return cls(steady, bounds)

    @cached_property
    def corners(self) -> Array:
        """As shares of the way along each axis, one to a row."""
        return np.array(list(itertools.product((0.0, 1.0), repeat=len(self.bounds))))

    def scattered(self, count: int, *, after: int = 0) -> Array:
        """Evenly scattered shares, none of them a corner. They leave out as many as they come `after`."""
        from scipy.stats.qmc import Halton

        spread = Halton(len(self.bounds), scramble=False).random(4 * (after + count) + 1)[1:]
        shares = np.clip((1 + 2 * _OVERHANG) * spread - _OVERHANG, 0, 1)
        return np.asarray(shares[((shares > 0) & (shares < 1)).any(axis=1)][after : after + count])

    def point(self, shares: Array) -> dict[str, float]:
        """The inputs at these `shares` of the way. Along a flow, equal steps are equal factors."""
        point = {}
        for (name, (low, high)), share in zip(self.bounds.items(), shares.tolist(), strict=True):
            value = low * (high / low) ** share if is_flow(name) else low + share * (high - low)
            point[name] = min(value, high)
        return point

    def inputs(self, shares: Array) -> Array:
        """All inputs at these `shares` of the way."""
        return np.array(list((self.steady | self.point(shares)).values()))

    def limits(self, *, frozen: bool) -> dict[str, tuple[float, float]]:
        """Where each input may be, if it has limits.

        A flow without bounds is measured for small moves only. With `frozen` properties, so is any other input.
        """
        temperatures = [value for name, value in self.steady.items() if signal_unit(name) == "K"]
        span, limits = max(float(np.ptp(temperatures or [0])), 1.0), {}
        for name, value in self.steady.items():
            role = name.role if isinstance(name, Signal) else None
            if frozen or role in (Role.FLOW, Role.SHARE):
                move = _SMALL_MOVE * (span if signal_unit(name) == "K" else 1.0 if role is Role.SHARE else abs(value))
                least, greatest = range_of(name)
                limits[name] = max(value - move, least), min(value + move, greatest)
        return limits | self.bounds


def described(point: Mapping[str, float]) -> str:
    """Some inputs in words."""
    return " and ".join(f"{name} = {_amount(name, value)}" for name, value in point.items())


def excursions(limits: Mapping[str, tuple[float, float]], inputs: Mapping[str, Array]) -> list[str]:
    """For each of the `inputs` that leaves its `limits`, how far it goes, in words."""
    found = []
    for name, (low, high) in limits.items():
        values = np.ravel(inputs.get(name, low))
        if (excess := _excess(values, low, high)).any():
            reached = _amount(name, values[excess.argmax()])
            found.append(f"{name} reaches {reached}, outside {low:.6g} to {_amount(name, high)}")
    return found


def widened(low: float, high: float) -> tuple[float, float]:
    """These limits, with room for rounding."""
    room = _ROUNDING * max((abs(end) for end in (low, high) if math.isfinite(end)), default=0.0)
    return low - room, high + room


def _excess(values: Array, low: float, high: float) -> Array:
    low, high = widened(low, high)
    return np.asarray(np.maximum(np.maximum(low - values, values - high), 0))


def _amount(name: str, value: float) -> str:
    return f"{value:.6g} {signal_unit(name)}".strip()
