"""The values between which a key of the case is physical."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from dpsctl.plants.base import Plant
from dpsctl.plants.ports import inputs_of, usual_input
from dpsctl.plants.sides import Supply
from dpsctl.spec import locate
from dpsctl.thermal.fluids import Medium

_FACTOR = 1000.0  # by which a guess may be off
_LEAST_MARGIN = 50.0  # [K]
# From still air to dropwise condensation, and from gases and foams to the densest and the best-conducting solids.
_BY_UNIT = {"W/(m^2 K)": (0.1, 1e6), "kg/m^3": (0.01, 23_000), "J/(kg K)": (100, 20_000), "W/(m K)": (0.003, 2500)}
_BY_KEY = {"h_exponent": 2.0, "share": 1.0, "hot_resistance_share": 1.0, "emissivity": 1.0, "fouling": 0.1}


class Bounds(NamedTuple):
    """The least and the greatest value, in SI units."""

    low: float = -math.inf
    high: float = math.inf


def bounds_of(
    plant: Plant, key: str, unit: str, start: float, temperatures: Iterable[float], *, from_zero: bool
) -> Bounds:
    """Those of a dotted `key` that is not negative. They hold its `start`. The log has these `temperatures` [K]."""
    owner, last = locate(plant, key)
    if unit == "K":
        low, high = _near(
            [start, *temperatures, *(usual_input(plant, one) for one in inputs_of(plant) if one.unit == "K")]
        )
        if isinstance(owner, Supply) and last == "inlet":  # it stays in its phase
            low, high = map(Medium(owner.fluid, owner.pressure, start).inside, (low, high))
    elif from_zero:
        low, high = 0.0, _BY_KEY.get(last, math.inf)
    else:
        least, most = _BY_UNIT.get(unit, (0.0, _BY_KEY.get(last, math.inf)))
        low, high = max(start / _FACTOR, least), min(start * _FACTOR, most)
    return Bounds(min(low, start), max(high, start))


def _near(temperatures: list[float]) -> tuple[float, float]:
    coldest, hottest = min(temperatures), max(temperatures)
    margin = max(_LEAST_MARGIN, (hottest - coldest) / 2)
    return max(coldest - margin, coldest / 2), hottest + margin
