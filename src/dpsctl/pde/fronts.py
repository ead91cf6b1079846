"""How a change at an inlet travels along one axis: its dead times, its fronts, and whether it comes round again."""

from __future__ import annotations

import heapq
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from dpsctl.arrays import Array
from dpsctl.numerics.graphs import reachable
from dpsctl.numerics.laplace import Jumps
from dpsctl.pde.in_constants import with_constants
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.symbolic import Symbolic
from dpsctl.pde.transport import TransportPDE

_FAINTEST, _MOST_FRONTS = 1e-9, 400  # of the step, and in all, past which a front is not followed into the next pass


def bundles_of(pde: TransportPDE) -> Array:
    """A number for each store, shared by those that exchange heat. A reservoir passes nothing on."""
    return np.asarray(connected_components(pde.linked[: len(pde.stores), : len(pde.stores)])[1])


def returning_bundles(pde: TransportPDE) -> set[int]:
    """The bundles in which heat can come back to where it has been: against a flow, or through the headers."""
    bundles = bundles_of(pde)[pde.stream_fields]
    placed = list(zip(pde.streams, bundles.tolist(), strict=True))
    ahead = {bundle for stream, bundle in placed if stream.sign > 0 or stream.dispersion}
    back = {bundle for stream, bundle in placed if stream.sign < 0 or stream.dispersion}
    member = np.equal.outer(bundles, range(bundles.max() + 1))
    feeds = member.T @ pde.routing.feeds @ member
    return (ahead & back) | set(np.flatnonzero(np.diag(feeds @ reachable(feeds))).tolist())


class LineSolution(TransportSolution):
    """The solution of a PDE along one axis. Streams are given by their indices, and sensors are those of the PDE."""

    @abstractmethod
    def crossing_times(self, streams: Array, sign: int) -> Array:
        """The time [s] to each sensor's position in the direction `sign`, at the speed of the fastest of `streams`."""

    @abstractmethod
    def keeps_pace(self, stream: int) -> Array:
        """Whether each stream has the velocity of this `stream`, all along."""

    @abstractmethod
    def fading(self, streams: Array, sign: int) -> Array:
        """At each sensor's position, the matrix by which a front that these `streams` share has faded."""

    def in_kelvin(self, gains: Array) -> Array:
        """The `gains` of the outputs, with the inlets as their first columns, from the PDE's own unknowns."""
        return gains

    def symbolic(self) -> Symbolic:
        """The balances, the constants and the first-order blocks."""
        return with_constants(super().symbolic(), self.pde, self.constants())

    @cached_property
    def _signs(self) -> Array:
        return np.array([stream.sign for stream in self.pde.streams])

    @cached_property
    def _is_plug(self) -> Array:
        return np.array([not stream.dispersion for stream in self.pde.streams])

    @cached_property
    def _sensor_fields(self) -> Array:
        return np.array([field for field, _ in self.pde.sensors])

    @cached_property
    def delays(self) -> Array:
        """A change spreads at the speed of the fastest stream that it can warm, and crosses a header at once."""
        pde, count = self.pde, len(self.pde.streams)
        spreading = self._spreading_times()
        at_inlets = np.where(pde.routing.inlets > 0, 0.0, np.inf)
        through_header = np.where(pde.routing.feeds > 0, 0.0, np.inf)
        while True:
            at_sensors = _quickest(spreading, at_inlets)
            sooner = np.minimum(at_inlets, _quickest(through_header, at_sensors[:count]))
            if np.array_equal(sooner, at_inlets):
                break
            at_inlets = sooner
        through_outlet = np.where(pde.routing.mixed(np.eye(len(pde.sensors))) > 0, 0.0, np.inf)
        delays = np.zeros(self.shape)
        delays[:, : len(pde.circuits)] = np.nan_to_num(_quickest(through_outlet, at_sensors), posinf=0.0)
        return delays

    def _spreading_times(self) -> Array:
        """The least time [s] to each sensor from each stream's inlet, without passing a header."""
        bundles = bundles_of(self.pde)
        of_streams, of_sensors = bundles[self._streams], bundles[self._sensor_fields]
        times = np.full((len(of_sensors), len(of_streams)), np.inf)
        for source, (bundle, sign) in enumerate(zip(of_streams, self._signs.tolist(), strict=True)):
            beside, reached = of_streams == bundle, of_sensors == bundle
            along = np.flatnonzero(beside & (self._signs == sign))
            times[reached, source] = self.crossing_times(along, sign)[reached] * self._is_plug[beside].all()
        return times

    @cached_property
    def jumps(self) -> Jumps:
        """A step at an inlet travels as a front, which only streams of the same velocity share."""
        jumps = []
        for circuit, entering in enumerate(self.pde.routing.inlets.T):
            for time, at_sensors in self._fronts(entering):
                size = np.zeros(self.shape)
                size[:, circuit] = self.pde.routing.mixed(at_sensors)
                if size.any():
                    jumps.append((time, self.in_kelvin(size)))
        return jumps

    def _fronts(self, entering: Array) -> Jumps:
        """The times [s] and sizes of the jumps at the sensors, after the steps `entering` at the streams' inlets."""
        fronts: Jumps = []
        waiting = [(0.0, 0, entering)]
        while waiting and len(fronts) < _MOST_FRONTS:
            start, _, entering = heapq.heappop(waiting)
            for time, sizes in self._one_pass(entering):
                fronts.append((start + time, sizes))
                fed = self.pde.routing.feeds @ sizes[: len(entering)]
                if np.abs(fed).max() > _FAINTEST:
                    heapq.heappush(waiting, (start + time, len(fronts), fed))
        return fronts

    def _one_pass(self, entering: Array) -> Jumps:
        """As `_fronts`, up to the next headers."""
        fronts: Jumps = []
        left = (entering != 0) & self._is_plug
        while left.any():
            source = int(left.argmax())
            sign, group = int(self._signs[source]), np.flatnonzero(self.keeps_pace(source) & self._is_plug)
            left[group] = False
            in_stream = np.equal.outer(self._sensor_fields, np.take(self._streams, group))
            sizes = (self.fading(group, sign) @ entering[group] * in_stream).sum(axis=1)
            times = self.crossing_times(group, sign)
            fronts += [(time, sizes * (times == time)) for time in np.unique(times[sizes != 0]).tolist()]
        return fronts


def _quickest(second: Array, first: Array) -> Array:
    """The least time of two legs, as a matrix product in which times add and the best way counts."""
    return np.asarray((second[..., None] + first).min(axis=1))
