"""What every scheme provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.numerics.legendre import points_of
from dpsctl.pde.transport import TransportPDE
from dpsctl.statespace.blocks import Network, Port, Run

HEADERS = "headers"  # in place of a block's number


@dataclass(frozen=True, eq=False)
class Linearized:
    """A joined network about its own steady state, which has these `outputs`, `duty` [W] and `profile`."""

    network: Network
    matrices: tuple[Sparse, Array, Array, Array]
    flow_labels: Sequence[str]
    flow_columns: Array
    outputs: dict[str, float]
    duty: float
    profile: Callable[[Array], dict[str, Array]]


class Size(NamedTuple):
    """The number of `states` of a mesh, and about how many each is `coupled` to."""

    states: int
    coupled: int


class Line(NamedTuple):
    """The `states[segment, mode]` that the `stream` with this index carries, in the order of its flow."""

    stream: int
    states: Array


class Mesh(ABC):
    """A PDE cut into `segments`, each holding polynomials of `degree`.

    A subclass gives `scheme`, `size`, `network`, `profile` and `capacities`, and is listed in the `Family` of its PDE.
    """

    scheme: str

    def __init__(self, segments: int, degree: int) -> None:
        self.segments, self.degree = segments, degree

    @property
    @abstractmethod
    def size(self) -> Size:
        """Its size, before anything is built."""

    @abstractmethod
    def network(self, coefficients: Array) -> Network:
        """The blocks at the PDE's `coefficients`, with temperatures as their only outside inputs."""

    @abstractmethod
    def profile(self, network: Network, values: Array, position: Array) -> dict[str, Array]:
        """Each field's temperature at `position`, from the vector [states, temperature inputs].

        If `values` has a column for each time, so has each field, as its last axis.
        """

    @abstractmethod
    def capacities(self, network: Network) -> Array:
        """The heat capacity [J/K] of the stretch that each state belongs to."""


class TransportMesh(Mesh):
    """A mesh of a transport PDE.

    A and B of its blocks are linear in the coefficients, and C and D do not depend on them, so
    `network` also gives derivatives with respect to a flow.
    """

    def __init__(self, pde: TransportPDE, segments: int, degree: int) -> None:
        super().__init__(segments, degree)
        self.pde = pde
        self.width = pde.length / segments

    @property
    def size(self) -> Size:
        """The number of states, and about how many each is coupled to."""
        per_segment = len(self.pde.stores) * (self.degree + 1)
        return Size(self.segments * per_segment, per_segment)

    def lines(self, network: Network) -> list[Line]:
        """The polynomials that the streams carry; none in a first-order scheme."""
        return []

    def probe_rows(self, network: Network) -> list[Sparse]:
        """Each probe as a sparse row over [states, temperature inputs]."""
        return []


class LineMesh(TransportMesh):
    """A mesh along one axis. A subclass gives each stream an inlet and an outlet, and one more block is the headers."""

    def _joined(self, runs: list[Run], first_number: int) -> Network:
        """The network of these `runs`, whose blocks are numbered from `first_number`."""
        count = sum(len(run.places) for run in runs)
        headers = [self._headers(count)] if self.pde.routing.has_headers else []

        def name(place: int) -> str:
            return HEADERS if place == count else str(place + first_number)

        return Network(runs + headers, self.pde.temperature_labels, name)

    def _headers(self, place: int) -> Run:
        """The block without states that leads from the circuits' inlets to their streams, and from each pass on."""
        pde, routing = self.pde, self.pde.routing
        inputs = [f"T_{one.name}_in" for one in pde.circuits] + [f"T_{one.name}_out" for one in pde.streams]
        outputs = [f"T_{one.name}_out" for one in pde.circuits] + [f"T_{one.name}_in" for one in pde.streams]
        unlinked = np.zeros((len(pde.circuits), len(pde.circuits)))
        through = np.block([[unlinked, routing.outlets], [routing.inlets, routing.feeds]])
        # A stream by itself has its circuit's signals already.
        in_circuit = [bool(stream.circuit) for stream in pde.streams]
        kept = np.flatnonzero([in_circuit[circuit.first] for circuit in pde.circuits] + in_circuit)
        matrices = np.zeros((0, 0)), np.zeros((0, len(kept))), np.zeros((len(kept), 0)), through[np.ix_(kept, kept)]
        ports = [Port(inputs[index]) for index in kept], [Port(outputs[index]) for index in kept]
        return Run(np.array([place]), *matrices, *ports, [])

    def points(self) -> Array:
        """The positions [m] at which the values of the fields fix their polynomials."""
        return points_of(np.linspace(0, self.pde.length, self.segments + 1), self.degree)

    def entries(self, network: Network) -> Array:
        """Where each mode lies in [states, temperature inputs], as [store, block, mode]."""
        return np.arange(network.first_state[-1]).reshape(self.segments, len(self.pde.stores), -1).swapaxes(0, 1)

    def capacities(self, network: Network) -> Array:
        """The heat capacity [J/K] of the stretch that each state belongs to."""
        return np.tile(self.width * self.pde.capacities.repeat(self.degree + 1), self.segments)

    @abstractmethod
    def _weights(self, network: Network, field: int, position: float) -> dict[int, float]:
        """A temperature as weights on the entries of [states, temperature inputs]."""

    def profile(self, network: Network, values: Array, position: Array) -> dict[str, Array]:
        """Each field's temperature at `position` [m]."""
        found = {}
        for index, field in enumerate(self.pde.stores):
            rows = (self._weights(network, index, z) for z in position)
            found[field.name] = np.array([list(row.values()) @ values[list(row)] for row in rows])
        return found

    def probe_rows(self, network: Network) -> list[Sparse]:
        """Each probe as a sparse row over [states, temperature inputs]."""
        probes = self.pde.sensors[len(self.pde.streams) :]
        return [self._row(network, field, position) for field, position in probes]

    def _row(self, network: Network, field: int, position: float) -> Sparse:
        weights = self._weights(network, field, position)
        shape = (1, network.first_state[-1] + len(network.inputs))
        return sparse.csr_array((list(weights.values()), list(weights), [0, len(weights)]), shape=shape)

    def _locate(self, field: int, position: float) -> tuple[int | None, float]:
        """The segment at `position`, and the share of the way along it.

        A face belongs to the segment upstream of it, and a plug flow's inlet to none.
        """
        form, way = self.pde.balances.forms[field], round(position / self.width, 9)
        segment = int(np.floor(way) if form.sign < 0 else np.ceil(way) - 1)
        inside = min(max(segment, 0), self.segments - 1)
        if segment != inside and form.sign and not form.dispersive:
            return None, 0.0
        return inside, position / self.width - inside

    def _inlet_weights(self, network: Network, field: int) -> dict[int, float]:
        """The `_weights` of a stream's inlet: that of its circuit, or the outlets that feed it."""
        routing, stream = self.pde.routing, self.pde.stream_fields.index(field)
        if not routing.feeds[stream].any():
            return {int(network.first_state[-1] + routing.circuit_of[stream]): 1.0}
        feeders = np.flatnonzero(routing.feeds[stream])
        outlets = [self._weights(network, *self.pde.sensors[feeder]) for feeder in feeders]
        return weighted_sum(routing.feeds[stream, feeders].tolist(), outlets)

    def _upstream_port(self, field: int, *, first: bool) -> Port:
        form = self.pde.balances.forms[field]
        return Port(f"T_{form.name}_in") if first else Port(f"T_{form.name}", -form.sign)

    def _downstream_port(self, field: int, *, last: bool) -> Port:
        name = self.pde.stores[field].name
        return Port(f"T_{name}_out") if last else Port(f"T_{name}", 0)


def weighted_sum(shares: Sequence[float], rows: Sequence[dict[int, float]]) -> dict[int, float]:
    """The sum of some sparse `rows`, each times its share."""
    total: dict[int, float] = {}
    for share, row in zip(shares, rows, strict=True):
        for entry, weight in row.items():
            total[entry] = total.get(entry, 0.0) + share * weight
    return total


def alike_places(count: int, margin: int) -> list[Array]:
    """The places 0 to `count` - 1 in groups: the `margin` nearest each end singly, the rest together."""
    cuts = {*range(1, margin + 1), *range(count - margin, count)}
    return np.split(np.arange(count), sorted(cut for cut in cuts if 0 < cut < count))
