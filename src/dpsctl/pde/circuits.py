"""Which streams share a flow, and whose outlets feed whose inlets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, suggest
from dpsctl.numerics.scattering import product, solve
from dpsctl.pde.fields import Stream

_BALANCED = 1e-6  # of the flow through a header


class Circuit(NamedTuple):
    """One fluid's way from its inlet to its outlet, with its whole `flow` [kg/s] and its `inlet` [K].

    It has one stream, or several as passes and parallel channels. `first` is the index of one that it enters by.
    """

    name: str
    flow: float
    heat_capacity: float
    inlet: float
    first: int


def circuit_name(stream: Stream) -> str:
    """A stream by itself is a circuit of its own name."""
    return stream.circuit or stream.name


class Routing:
    """The `circuits` that some `streams` make up. Headers mix what reaches them, and hold nothing.

    The streams' inlets are `feeds` @ their outlets + `inlets` @ the circuits' inlets, and the circuits' outlets are
    `outlets` @ the streams' outlets. Each stream belongs to `circuit_of`, and carries its `shares` of that one's flow.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams
        self._places = {stream.name: index for index, stream in enumerate(streams)}
        names = list(dict.fromkeys(map(circuit_name, streams)))
        self.circuit_of = np.array([names.index(circuit_name(stream)) for stream in streams])
        self.feeds = self._feeds()
        self.circuits = [self._circuit(name) for name in names]

        own = np.equal.outer(self.circuit_of, range(len(names)))
        flows = np.array([stream.flow for stream in streams])
        self.shares = flows / np.array([circuit.flow for circuit in self.circuits])[self.circuit_of]
        self.inlets = 1.0 * own * ~self.feeds.any(axis=1, keepdims=True)
        leaving = own.T * ~self.feeds.any(axis=0) * flows
        self.outlets = leaving / leaving.sum(axis=1, keepdims=True)
        self.has_headers = any(circuit_name(stream) != stream.name for stream in streams)

    def _feeders(self, stream: Stream) -> list[int]:
        for name in stream.fed_by:
            if name not in self._places:
                raise InputError(f"no such stream; {suggest(name, self._places)}", f"{stream.name}.fed_by", name)
            if not stream.circuit or self._streams[self._places[name]].circuit != stream.circuit:
                problem = f"must be the same as that of {name!r}, which feeds it; give both one circuit"
                raise InputError(problem, f"{stream.name}.circuit")
        return sorted({self._places[name] for name in stream.fed_by})

    def _feeds(self) -> Array:
        streams = self._streams
        headers: dict[tuple[int, ...], list[int]] = {}
        for index, stream in enumerate(streams):
            if stream.fed_by:
                headers.setdefault(tuple(self._feeders(stream)), []).append(index)
        feeds = np.zeros((len(streams), len(streams)))
        for feeders, fed in headers.items():
            key = f"{streams[fed[0]].name}.fed_by"
            if feeds[:, feeders].any():
                raise InputError("shares only some of its feeders with another stream; list the same for both", key)
            arriving = np.array([streams[index].flow for index in feeders])
            leaving = sum(streams[index].flow for index in fed)
            if not math.isclose(arriving.sum(), leaving, rel_tol=_BALANCED):
                problem = f"{arriving.sum():.7g} kg/s reach this header and {leaving:.7g} kg/s leave it"
                raise InputError(f"{problem}; make the flows add up", key)
            feeds[np.ix_(fed, feeders)] = arriving / arriving.sum()
        try:
            TopologicalSorter({one.name: one.fed_by for one in streams}).prepare()
        except CycleError as error:
            raise InputError(
                "leads in a circle; give one of these streams an inlet", f"{error.args[1][0]}.fed_by"
            ) from None
        return feeds

    def _circuit(self, name: str) -> Circuit:
        members = [stream for stream in self._streams if circuit_name(stream) == name]
        entering = {stream: stream.inlet for stream in members if stream.inlet is not None}
        first, inlet = next(iter(entering.items()))
        for stream in members:
            for key, value in (("heat_capacity", first.heat_capacity), ("inlet", inlet)):
                if not math.isclose(getattr(stream, key) or value, value, rel_tol=1e-9):
                    problem = f"differs from that of {first.name!r}; the streams of a circuit share it"
                    raise InputError(problem, f"{stream.name}.{key}")
        flow = sum(stream.flow for stream in entering)
        return Circuit(name, flow, first.heat_capacity, inlet, self._places[first.name])

    def stream_flows(self, flows: Array) -> Array:
        """The flow of each stream, for these `flows` of the circuits."""
        return np.asarray(self.shares * flows[self.circuit_of])

    def longest(self, times: Array) -> Array:
        """For each circuit, the time of its slowest way, if its streams take these `times`."""
        ends = times
        while not np.array_equal(later := times + (np.sign(self.feeds) * ends).max(axis=1), ends):
            ends = later
        return np.asarray((np.sign(self.outlets) * ends).max(axis=1))

    def between_waves(self, waves: Array, count: int) -> Array | None:
        """The `feeds` among `count` waves, of which these `waves` are the streams. None if no stream feeds another."""
        returns = np.zeros((count, count))
        returns[np.ix_(waves, waves)] = self.feeds
        return returns if returns.any() else None

    def closed(self, response: Array) -> Array:
        """A `response` with the headers in place, whose first columns are then the circuits' inlets.

        It is [row, column, frequency]. Its first rows are the streams' outlets, and its first columns their inlets.
        """
        if not self.has_headers:
            return response
        count, circuits = self.inlets.shape
        returned = np.tensordot(self.feeds, response[:count], 1)
        from_inlets = np.broadcast_to(self.inlets[..., None], (count, circuits, response.shape[2]))
        entering = solve(np.eye(count)[..., None] - returned[:, :count], np.hstack([from_inlets, returned[:, count:]]))
        closed = product(response[:, :count], entering)
        closed[:, circuits:] += response[:, count:]
        return closed

    def mixed(self, rows: Array) -> Array:
        """The `rows`, with the circuits' outlets in place of the first ones, which are the streams' outlets."""
        if not self.has_headers:
            return rows
        count = len(self.feeds)
        return np.concatenate([np.tensordot(self.outlets, rows[:count], 1), rows[count:]])
