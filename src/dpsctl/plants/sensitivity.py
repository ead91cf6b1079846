"""How much a plant's gains and time constants depend on a value that was assumed."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants.sides import Rows

SECTION = "assumption "  # and the key, as a title of the sheet
_SLOW = 1e-4  # of the inverse transit time, where the phase gives the mean response time
_LEAST_GAIN = 1e5  # negligible gains, below which a channel does not count


class Assumption(NamedTuple):
    """The `value` of a dotted `key`, whether it was `given`, and the range that it may well lie in."""

    key: str
    value: float
    given: bool
    low: float
    high: float
    unit: str = ""


def _gains_and_times(solution: TransportSolution) -> Array:
    """Each channel's steady gain, and its mean response time [s]."""
    omega = _SLOW / solution.transit_time
    steady, slow = np.moveaxis(solution.transfer(np.array([0, 1j * omega])), 2, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([steady.real, -np.angle(slow / steady) / omega])


def assumption_rows(
    assumption: Assumption,
    usual: TransportSolution,
    solution_at: Callable[[str, float], TransportSolution],
    *,
    timed: bool,
) -> Rows:
    """The largest change [%] in a gain and, if the plant is `timed`, in a mean response time, each with its channel."""
    key, value, given, low, high, unit = assumption
    ends = min(low, value), max(high, value)
    own, others = _gains_and_times(usual), np.array([_gains_and_times(solution_at(key, end)) for end in ends])
    counts = np.abs(own[0]) > _LEAST_GAIN * usual.floors
    rows: Rows = {"value": value, "source": "given" if given else "assumed", "low": ends[0], "high": ends[1]}
    rows |= {"unit": unit} if unit else {}
    for index, name in enumerate(("gain", "time")[: 1 + timed]):
        changes = np.zeros(counts.shape)
        changes[counts] = 100 * np.abs(others[:, index, counts] / own[index, counts] - 1).max(axis=0)
        row, column = np.unravel_index(changes.argmax(), changes.shape)
        rows[f"{name}_change"] = change = round(float(changes.max()), 2)
        rows[f"{name}_channel"] = f"{usual.outputs[row]} from {usual.inputs[column]}" if change else "none"
    return rows
