"""The channels of a plate pack, and the groups of them that a model gives one temperature.

Channels are numbered from 1, and channel k lies between the plates k and k + 1.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

SIDES = ("cold", "hot")  # as the channels alternate
_MOST_DEPTH, _MOST_GROUPS = 5, 16


class Place(NamedTuple):
    """A channel's `side`, the `turn` of its pass counted from 0, and whether it runs `forward`."""

    side: str
    turn: int
    forward: bool


def places_in_pack(channels: int, hot_passes: int, cold_passes: int, *, counter: bool) -> list[Place]:
    """The place of each channel. The cold side's passes follow each other from channel 1 on.

    The hot side's first pass runs forward. It lies beside the cold side's last pass and runs against it, or, if the
    sides are not `counter`, beside the first pass and along it.
    """
    places = []
    for index in range(channels):
        side, own = SIDES[index % 2], len(range(index % 2, channels, 2))
        passes = hot_passes if side == "hot" else cold_passes
        turn = (2 * (index // 2) + 1) * passes // (2 * own)
        if counter and side == "hot":
            turn = passes - 1 - turn
        reversals = turn + (passes if counter and side == "cold" else 0)
        places.append(Place(side, turn, reversals % 2 == 0))
    return places


def _numbered(marks: Sequence[Hashable]) -> list[int]:
    """For each mark, the index at which it first occurs."""
    first: dict[Hashable, int] = {}
    return [first.setdefault(mark, index) for index, mark in enumerate(marks)]


def _refined(leaders: list[int]) -> list[int]:
    """The groups, split wherever their channels have neighbours in different groups."""
    padded = [-1, *leaders, -1]
    return _numbered([(own, *sorted(around)) for own, *around in zip(leaders, padded, padded[2:], strict=False)])


@dataclass(frozen=True)
class Grouping:
    """Channels at these `places`, each in the group of the channel with its index among the `leaders`.

    The channels of a group have like neighbours up to this `depth`, on both sides.
    """

    places: Sequence[Place]
    leaders: list[int]
    depth: int

    @classmethod
    def to_depth(cls, places: Sequence[Place], depth: int | None) -> Grouping:
        """The fewest groups for this `depth`, or else for the greatest that a model of modest size allows."""
        leaders, reached = _numbered(places), 0
        while reached < (depth or _MOST_DEPTH):
            finer = _refined(leaders)
            if finer == leaders or (depth is None and reached and len(set(finer)) > _MOST_GROUPS):
                break
            leaders, reached = finer, reached + 1
        return cls(places, leaders, reached)

    @property
    def is_exact(self) -> bool:
        """Whether the channels of each group have the same temperatures anyway."""
        return _refined(self.leaders) == self.leaders

    @cached_property
    def sizes(self) -> Counter[int]:
        """The number of channels in each group, by leader."""
        return Counter(self.leaders)

    def name(self, leader: int) -> str:
        """The name of a group's stream."""
        return f"{self.places[leader].side}{leader + 1}"

    def field_for(self, name: str) -> str:
        """The stream that stands for the channel of this `name`. Any other name is given back."""
        own = {f"{place.side}{index + 1}": index for index, place in enumerate(self.places)}
        return self.name(self.leaders[own[name]]) if name in own else name

    def passes(self, side: str) -> list[list[int]]:
        """The groups in each pass of a `side`."""
        own = [leader for leader in self.sizes if self.places[leader].side == side]
        turns = sorted({self.places[leader].turn for leader in own})
        return [[leader for leader in own if self.places[leader].turn == turn] for turn in turns]

    @cached_property
    def plates(self) -> dict[str, tuple[tuple[int, int], int]]:
        """By name, each group of plates: the two groups of channels that it parts, and its number of plates."""
        between = [(min(pair), max(pair)) for pair in pairwise(self.leaders)]
        sizes = Counter(_numbered(between))
        return {f"plate{first + 2}": (between[first], size) for first, size in sizes.items()}

    def members(self, leader: int) -> str:
        """The numbers of a group's channels, in words. A range takes every second one."""
        numbers = np.flatnonzero(np.equal(self.leaders, leader)) + 1
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 2) + 1)
        return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)
