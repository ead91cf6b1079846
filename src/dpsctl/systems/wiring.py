"""How parts are connected: one matrix of constant gains, which stays flat however deeply systems are nested."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.batches import Batch
from dpsctl.numerics.graphs import groups_in_order, loop_inverse, reachable
from dpsctl.numerics.scattering import product
from dpsctl.systems.dynamics import NO_ROOTS, Dynamics
from dpsctl.systems.rational import Rational

SINGULAR_LOOP = (
    "the connection has a singular algebraic loop: a signal returns to its start at once with a gain of exactly "
    "one, so nothing fixes its value. Add a lag to that loop, or check its sign"
)


class Quadrants(NamedTuple):
    """The gains among the parts, from the inputs to them, from them to the outputs, and straight through."""

    inner: Array
    entering: Array
    leaving: Array
    direct: Array


@dataclass(frozen=True, eq=False)
class Wiring:
    """[each part's inputs, then the outputs] = `gains` [each part's outputs, then the inputs].

    Rows are called sinks, and columns sources. No part is itself an interconnection.
    """

    parts: tuple[Dynamics, ...]
    gains: Array

    @classmethod
    def around(cls, part: Dynamics) -> Wiring:
        """One part, with its own inputs and outputs."""
        outputs, inputs = part.shape
        return cls((part,), np.roll(np.eye(inputs + outputs), inputs, axis=0))

    @cached_property
    def sinks(self) -> list[Array]:
        """The rows of each part's inputs, and last those of the outputs."""
        return np.split(np.arange(self.gains.shape[0]), np.cumsum([len(part.inputs) for part in self.parts], dtype=int))

    @cached_property
    def sources(self) -> list[Array]:
        """The columns of each part's outputs, and last those of the inputs."""
        return np.split(
            np.arange(self.gains.shape[1]), np.cumsum([len(part.outputs) for part in self.parts], dtype=int)
        )

    @cached_property
    def quadrants(self) -> Quadrants:
        """The `gains`, split between the parts' signals and the system's own."""
        part_inputs = sum(len(part.inputs) for part in self.parts)
        part_outputs = sum(len(part.outputs) for part in self.parts)
        to_parts, to_outputs = np.vsplit(self.gains, [part_inputs])
        return Quadrants(*np.hsplit(to_parts, [part_outputs]), *np.hsplit(to_outputs, [part_outputs]))

    @cached_property
    def feeds(self) -> Array:
        """Whether the part of each column feeds the part of each row. Last come the inputs and the outputs."""
        by_sink = np.logical_or.reduceat(self.gains != 0, [rows[0] for rows in self.sinks], axis=0)
        return np.logical_or.reduceat(by_sink, [columns[0] for columns in self.sources], axis=1)

    @cached_property
    def groups(self) -> list[list[int]]:
        """The places of the parts, in the order of the flow. Parts that share a loop are in one group."""
        return groups_in_order(self.feeds[:-1, :-1])

    def is_loop(self, group: list[int]) -> bool:
        """Whether the parts of `group` feed themselves."""
        return bool(self.feeds[np.ix_(group, group)].any())

    def ports(self, places: Sequence[int]) -> tuple[Array, Array]:
        """The sinks and the sources of these parts; the place -1 stands for the outputs and the inputs."""
        return np.concatenate([self.sinks[at] for at in places]), np.concatenate([self.sources[at] for at in places])

    def keeping(self, places: Sequence[int]) -> Wiring:
        """The wiring of these parts alone."""
        return Wiring(tuple(self.parts[at] for at in places), self.gains[np.ix_(*self.ports([*places, -1]))])

    def pruned(self) -> Wiring:
        """Without the parts that no input reaches, or that reach no output."""
        reach = reachable(self.feeds[:-1, :-1])
        reached, seen = reach @ self.feeds[:-1, -1], self.feeds[-1, :-1] @ reach
        return self.keeping(np.flatnonzero(reached & seen).tolist())

    @property
    def transit_time(self) -> float:
        """The parts' transit times [s] along the longest path, which passes each part of a loop once."""
        times = np.zeros(len(self.parts) + 1)
        for group in self.groups:
            upstream = times[self.feeds[group].any(axis=0)].max(initial=0.0)
            times[group] = upstream + sum(self.parts[at].transit_time for at in group)
        return float(times.max())

    def channels_in_use(self, place: int) -> tuple[Array, Array]:
        """The outputs of a part that lead somewhere, and its inputs that are fed."""
        used, fed = self.gains[:, self.sources[place]].any(axis=0), self.gains[self.sinks[place]].any(axis=1)
        return np.flatnonzero(used), np.flatnonzero(fed)

    @cached_property
    def landmarks(self) -> Array:
        """The landmarks of the channels that are in use."""
        own = (part.landmarks_of(*self.channels_in_use(place)) for place, part in enumerate(self.parts))
        return np.concatenate([NO_ROOTS, *own])

    def transfer(self, s: Array) -> Array:
        """The transfer matrix at `s` [1/s], worked out group by group in the order of the flow."""
        inputs = self.sources[-1]
        signals = np.zeros((self.gains.shape[1], len(inputs), len(s)), complex)
        signals[inputs] = np.eye(len(inputs))[..., None]
        values = self._part_values(s)
        with np.errstate(all="ignore"):  # on a pole, or far left of the axis
            for group in self.groups:
                outputs = [product(values[at], _weighted(self.gains[self.sinks[at]], signals)) for at in group]
                given = np.concatenate(outputs)
                if self.is_loop(group):
                    given = self._difference(group, values).solve(given)
                signals[self.ports(group)[1]] = given
            return _weighted(self.gains[self.sinks[-1]], signals)

    def return_difference(self, s: Array) -> Array:
        """det(I - the gains round the loops) at `s` [1/s]."""
        with np.errstate(all="ignore"):
            return self._difference(list(range(len(self.parts))), self._part_values(s)).determinant()

    def _part_values(self, s: Array) -> list[Array]:
        """Each part's transfer matrix. A part that is there twice is evaluated once."""
        values = {part: part.transfer(s) for part in dict.fromkeys(self.parts)}
        return [values[part] for part in self.parts]

    def _difference(self, group: list[int], values: list[Array]) -> Batch:
        """I less the gains from the outputs of the parts in `group` through those parts."""
        _, sources = self.ports(group)
        ones, first = np.ones(values[0].shape[2], complex), 0
        entries = {(row, row): ones for row in range(len(sources))}
        for at in group:
            gains = self.gains[np.ix_(self.sinks[at], sources)]
            for sink, column in np.argwhere(gains).tolist():
                for row, passed in enumerate(values[at][:, sink], first):
                    entries[row, column] = entries.get((row, column), 0) - gains[sink, column] * passed
            first += len(values[at])
        return Batch(len(sources), entries)

    def _arrival_times(self, starts: Array) -> Array:
        """The earliest time [s] at each sink, for each column of `starts`, which holds the times at the sources."""
        times = starts.copy()

        def at_sinks(rows: Array) -> Array:
            return np.array([times[self.gains[row] != 0].min(axis=0, initial=np.inf) for row in rows])

        for group in self.groups:
            _, sources = self.ports(group)
            for _ in group:  # a dead time may be negative, so the rounds are counted
                before = times[sources]
                for at in group + group[-2::-1]:  # there and back, for streams that run against each other
                    at_outputs = (self.parts[at].delays[..., None] + at_sinks(self.sinks[at])).min(axis=1)
                    times[self.sources[at]] = np.minimum(times[self.sources[at]], at_outputs)
                if np.array_equal(before, times[sources]):
                    break
        return at_sinks(np.arange(len(self.gains)))

    def earliest_times(self) -> Array:
        """The time [s] along the quickest path from each input to each output; infinite where there is none."""
        starts = np.where(np.eye(self.gains.shape[1])[:, self.sources[-1]], 0.0, np.inf)
        return self._arrival_times(starts)[self.sinks[-1]]

    def round_trip_time(self) -> float:
        """The time [s] round the quickest loop; 0 if none closes."""
        at_sinks = self._arrival_times(np.where(np.eye(self.gains.shape[1]), 0.0, np.inf))
        trips = [
            (part.delays + at_sinks[np.ix_(sinks, sources)].T).min()
            for part, sinks, sources in zip(self.parts, self.sinks, self.sources, strict=False)
        ]
        return float(np.nan_to_num(min(trips), posinf=0.0))

    def without_dead_time(self) -> tuple[float, Wiring]:
        """The dead time [s] that all paths share, and the wiring with only each path's excess over that."""
        splits = [part.split_dead_time() for part in self.parts]
        dead_times = np.array([time for time, _ in splits])
        if not dead_times.any():
            return 0.0, self
        leaves = np.append(np.full(len(splits), np.inf), 0.0)  # the earliest time at each part's outputs
        for group in self.groups:
            for at in group * len(group):
                leaves[at] = leaves[self.feeds[at]].min(initial=np.inf) + dead_times[at]
        shared = float(leaves[self.feeds[-1]].min())
        enters = np.append(leaves[:-1] - dead_times, shared)

        by_source = np.repeat(leaves, [len(columns) for columns in self.sources])
        by_sink = np.repeat(enters, [len(rows) for rows in self.sinks])
        excess = by_source - by_sink[:, None]
        rows, columns = np.nonzero((self.gains != 0) & (np.abs(excess) > 1e-12 * np.abs(dead_times).max()))
        # Each late wire passes through a dead time of its own, and these parts come first.
        waits = [Rational.of([1], [1], time) for time in excess[rows, columns].tolist()]
        added, gains = np.arange(len(waits)), np.pad(self.gains, (len(waits), 0))
        rows, columns = rows + len(waits), columns + len(waits)
        gains[added, columns], gains[rows, added] = 1, gains[rows, columns]
        gains[rows, columns] = 0
        return shared, Wiring((*waits, *(rest for _, rest in splits)), gains)


def _weighted(gains: Array, values: Array) -> Array:
    """`gains` times `values` over the first axis, in which a gain of zero passes nothing, not even infinity."""
    result = np.zeros((len(gains), *values.shape[1:]), complex)
    for row, column in zip(*np.nonzero(gains), strict=True):
        result[row] += gains[row, column] * values[column]
    return result


def flattened(blocks: Sequence[Wiring], gains: Array) -> Wiring:
    """The wiring in which [each block's inputs, then the outputs] = `gains` [each block's outputs, then the inputs]."""
    inner, entering, leaving, direct = (
        block_diag(*same) for same in zip(*(one.quadrants for one in blocks), strict=True)
    )
    block_outputs, block_inputs = direct.shape
    closing = loop_inverse(direct @ gains[:block_inputs, :block_outputs])
    if closing is None:
        raise InputError(SINGULAR_LOOP)
    # Each signal as weights on the sources: the parts' outputs, then the inputs.
    inputs = gains.shape[1] - block_outputs
    outputs_of_blocks = closing @ np.hstack([leaving, direct @ gains[:block_inputs, block_outputs:]])
    sinks = gains @ np.vstack([outputs_of_blocks, np.eye(inputs, inner.shape[1] + inputs, k=inner.shape[1])])
    to_parts = np.hstack([inner, np.zeros((len(inner), inputs))]) + entering @ sinks[:block_inputs]
    parts = tuple(part for block in blocks for part in block.parts)
    return Wiring(parts, np.vstack([to_parts, sinks[block_inputs:]]))
