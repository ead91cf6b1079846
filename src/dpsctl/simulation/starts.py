"""Where a run starts: at the steady state, at one temperature, or at another run's end."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.layout import History


class MeshName(NamedTuple):
    """What two runs must share for one to go on from the other's states."""

    scheme: str
    segments: int
    degree: int
    layout: str  # the fields and their arrangement
    units: tuple[tuple[str, int, int], ...] = ()  # the name, segments and degree of each plant in a network


class Span(NamedTuple):
    """A range of temperatures [K]."""

    coldest: float
    hottest: float

    @classmethod
    def of(cls, temperatures: Array) -> Span:
        """The least range that holds the `temperatures`."""
        return cls(float(temperatures.min()), float(temperatures.max()))

    def excess(self, temperatures: Array) -> float:
        """How far [K] the `temperatures` leave this range."""
        return float(np.maximum(self.coldest - temperatures, temperatures - self.hottest).max(initial=0))


class StationState(NamedTuple):
    """A sampled controller's `memory`, the time [s] until its next sample, and its noise generator's state."""

    memory: list[float]
    wait: float
    noise: dict[str, object]


@dataclass(frozen=True, eq=False)
class Start:
    """The plant's `temperatures`, as its state counted from absolute zero, and the `inputs` that reach it.

    `commands` are the values that inputs and setpoints are heading for, and `given` those that the user gave last. The
    `span` holds all temperatures that have entered. The rest is what a run's instruments and controllers remembered at
    its end, by key. A new run takes over what it has a key for.
    """

    temperatures: Array
    inputs: dict[str, float]
    commands: dict[str, float]
    mesh: MeshName
    span: Span
    given: dict[str, float] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    stations: dict[str, StationState] = field(default_factory=dict)
    watched: list[str] = field(default_factory=list)
    history: History | None = None

    def past_for(self, keys: list[str], at_rest: History) -> History:
        """The history of the signals with these `keys`: this one's where it has them, and otherwise `at_rest`."""
        if self.history is None:
            return at_rest._replace(times=at_rest.times[:2], values=at_rest.values[:1])
        values = np.repeat(at_rest.values[:1], len(self.history.values) + 1, axis=0)
        corners = np.zeros(values.shape[:2], bool)
        for place, key in enumerate(keys):
            if key in self.watched:
                own = self.watched.index(key)
                values[1:, place], corners[1:, place] = self.history.values[:, own], self.history.corners[:, own]
                values[0, place] = values[1, place, 0]
        times = np.append(at_rest.times[0], np.maximum(self.history.times, at_rest.times[0] / 2))
        return at_rest._replace(times=times, values=values, corners=corners, explicit=np.zeros(len(values), bool))
