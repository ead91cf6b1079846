"""Which streams join which units."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dpsctl.arrays import Array
from dpsctl.signals import Role, Signal

SOURCE, SINK, SPLITTER, MIXER, PUMP, TANK, SIDE = "source", "sink", "splitter", "mixer", "pump", "tank", "side"
_MOST_NAMED = 6


class Node(NamedTuple):
    """A source, a fitting or one `side` of a plant, with the numbers of its streams. A splitter's main comes first."""

    kind: str
    unit: str
    side: str
    inlets: tuple[int, ...]
    outlets: tuple[int, ...]

    @property
    def name(self) -> str:
        """As a path has it."""
        return f"{self.unit}.{self.side}" if self.side else self.unit

    @property
    def inlet_signal(self) -> Signal:
        """The temperature of a source."""
        return Signal(f"T_{self.unit}_in", "K", Role.INLET, f"source.{self.unit}.inlet")

    @property
    def flow_signal(self) -> Signal:
        """The flow of a source or a pump."""
        table = "source" if self.kind == SOURCE else "unit"
        return Signal(f"m_{self.unit}", "kg/s", Role.FLOW, f"{table}.{self.unit}.flow")

    @property
    def share_signal(self) -> Signal:
        """The share of a splitter."""
        return Signal(f"x_{self.unit}", "", Role.SHARE, f"unit.{self.unit}.share")

    @property
    def heat_signal(self) -> Signal:
        """The heat that a tank is given."""
        return Signal(f"Q_{self.unit}", "W", Role.HEAT, f"unit.{self.unit}.heat")


class Ends(NamedTuple):
    """Where a stream comes from and where it goes, as a path has them. It is known by its `start`."""

    start: str
    end: str


@dataclass(frozen=True, eq=False)
class Layout:
    """The `nodes`, of which the `streams` join each outlet to one inlet."""

    nodes: Sequence[Node]
    streams: Sequence[Ends]

    def of(self, *kinds: str) -> list[Node]:
        """The nodes of each of these `kinds` in turn."""
        return [node for kind in kinds for node in self.nodes if node.kind == kind]

    @cached_property
    def sides(self) -> dict[str, list[Node]]:
        """The sides of each unit that is a plant."""
        sides: dict[str, list[Node]] = {}
        for node in self.of(SIDE):
            sides.setdefault(node.unit, []).append(node)
        return sides

    @cached_property
    def circuit_of(self) -> list[int]:
        """For each stream a number, which those share that the same fluid runs through."""
        ports = [(*node.inlets, *node.outlets) for node in self.nodes]
        firsts, others = np.transpose([(streams[0], stream) for streams in ports for stream in streams])
        joined = sparse.coo_array((np.ones(len(firsts)), (firsts, others)), shape=(len(self.streams),) * 2)
        return list(map(int, connected_components(joined, directed=False)[1]))

    def is_on_recycle(self, node: Node) -> bool:
        """Whether fluid that leaves a side or a tank can come back to it."""
        return bool(self._rounds[node.inlets[0]] == self._rounds[node.outlets[0]])

    @cached_property
    def _rounds(self) -> Array:
        """For each stream a number, which those share that can each be reached from the other."""
        steps = [(inlet, outlet) for node in self.nodes for inlet in node.inlets for outlet in node.outlets]
        onward = sparse.coo_array((np.ones(len(steps)), np.transpose(steps)), shape=(len(self.streams),) * 2)
        return np.asarray(connected_components(onward, connection="strong")[1])

    def named(self, streams: Iterable[int]) -> str:
        """Words for some streams, by where they start."""
        return listed(self.streams[stream].start for stream in sorted(streams))


def listed(names: Iterable[str]) -> str:
    """A few names for a message."""
    words = list(dict.fromkeys(names))
    if len(words) > _MOST_NAMED:
        words[_MOST_NAMED - 1 :] = [f"{len(words) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
