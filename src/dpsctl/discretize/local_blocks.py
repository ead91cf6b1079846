"""The blocks of a mesh with local properties, each linear about its own stretch of the steady profile.

Their states and their signals are temperatures, as in any other model. A dispersive stream also passes on the heat that
it stores, in signals that begin with "stored_".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from dpsctl.arrays import Array
from dpsctl.discretize.linearize import with_duty
from dpsctl.discretize.local_mesh import LocalMesh
from dpsctl.discretize.mesh import Linearized, LineMesh
from dpsctl.pde.circuits import Circuit
from dpsctl.pde.fields import Stream
from dpsctl.statespace.blocks import Network, Port, Run


class _Rest:
    """A `local` mesh at its steady state. Its values are [store, point]."""

    def __init__(self, local: LocalMesh) -> None:
        balances, temperatures = local.balances, local.equations.temperatures(local.steady)
        self.local, self.exchange = local, balances.exchange(temperatures, local.pde.flows)
        self.vector = local.to_modes @ local.equations.vector(local.steady)
        self.warmings = balances.warmings(temperatures)[: len(local.pde.stores)]
        self.capacities = balances.capacities(temperatures) / self.warmings  # [J/(m K)] of temperature
        self._at_ports: dict[tuple[str, bool], Array] = {}  # by stem, and by whether that is a whole name
        pde, routing = local.pde, local.pde.routing
        for holdup, stream in zip(balances.holdups.values(), pde.streams, strict=True):
            self._at_ports[f"T_{stream.name}", False] = holdup.warming(holdup.temperature(self._passed_on(stream)))
        entering = balances.entering(pde.temperatures)[: len(pde.circuits)]
        leaving = np.array([(local.ends[f"T_{stream.name}_out"] @ self.vector).item() for stream in pde.streams])
        self._note_ends(pde.streams, pde.stream_fields, routing.inlets @ entering + routing.feeds @ leaving, leaving)
        self._note_ends(pde.circuits, pde.circuit_fields, entering, routing.outlets @ leaving)

    def _note_ends(self, ways: Sequence[Stream | Circuit], fields: list[int], entering: Array, leaving: Array) -> None:
        """Keep the warmings of some streams or circuits, whose enthalpies are these as they enter and leave."""
        for way, field, *enthalpies in zip(ways, fields, entering, leaving, strict=True):
            holdup = self.local.balances.holdups[field]
            at_inlet, at_outlet = holdup.warming(holdup.temperature(np.array(enthalpies)))[:, None]
            self._at_ports |= {(f"T_{way.name}_in", True): at_inlet, (f"T_{way.name}_out", True): at_outlet}

    def _passed_on(self, stream: Stream) -> Array:
        """The enthalpy that each block hands to the next."""
        network = self.local.network
        passed = np.zeros(len(network.run_at))
        for run in network.runs:
            states = self.vector[network.first_state[run.places, None] + np.arange(len(run.states))]
            for port, row in zip(run.outputs, run.C, strict=True):
                if port == Port(f"T_{stream.name}", 0):
                    passed[run.places] = states @ row
        return passed

    def headers(self, run: Run) -> Run:
        """The block of the headers, which mix enthalpies, between temperatures."""
        (of_outputs,), (of_inputs,) = (self.port_warmings(ports, run.places) for ports in (run.outputs, run.inputs))
        return replace(run, D=of_outputs[:, None] * run.D / of_inputs)

    def port_warmings(self, ports: Sequence[Port], places: Array) -> Array:
        """The rise with the enthalpy of each stream's temperature among the `ports`, as [place, port]; else 1."""
        warmings = np.ones((len(places), len(ports)))
        for index, port in enumerate(ports):
            owners = port.at(places)
            if (known := self._at_ports.get((port.stem, owners is None))) is not None:
                warmings[:, index] = known[0 if owners is None else owners]
        return warmings


class _Part(NamedTuple):
    """Heat [W/m] from the states and from some `inputs`, and some `outputs`. Matrices have the places first."""

    from_states: Array
    from_inputs: Array
    readout: Array
    through: Array
    inputs: list[Port]
    outputs: list[Port]


class _Blocks:
    """The blocks in place of the run `index` of a mesh at `rest`."""

    def __init__(self, rest: _Rest, index: int) -> None:
        self._rest, self._index, self._local = rest, index, rest.local
        self._run = rest.local.network.runs[index]
        self._size = len(self._run.states)
        self._readers = self._field_readers()
        self._of_states = self._readers[: len(rest.local.pde.stores), :, : self._size]
        self._to_states = self._of_states * rest.local.nodes.weights[:, None]

    def _field_readers(self) -> Array:
        """The value of each field at each point of a block, as [field, point, state or input]."""
        local, run, size = self._local, self._run, self._size
        readers = np.zeros((len(local.pde.fields), local.mesh.degree + 1, size + len(run.inputs)))
        for index, store in enumerate(local.pde.stores):
            own = local.entries[index, run.places[0]] - local.network.first_state[run.places[0]]
            if local.entries[index, run.places[0], 0] < local.order:
                readers[index][:, own] = local.nodes.values
            else:
                readers[index, :, size + run.inputs.index(Port(f"T_{store.name}_in"))] = 1
        for reservoir in local.pde.reservoirs:
            readers[local.pde.index(reservoir.name), :, size + run.inputs.index(Port(f"T_{reservoir.name}"))] = 1
        return readers

    def _here(self, values: Array) -> Array:
        """`values` with their last axis, over all points, as [place, point] of this run."""
        return values.reshape(*values.shape[:-1], -1, self._readers.shape[1])[..., self._run.places, :]

    def _times(self, values: Array) -> Array:
        """The matrices that multiply each store by its `values` at the points."""
        return np.asarray(np.einsum("fpi,fbp,fpj->bij", self._to_states, self._here(values), self._of_states))

    def _flows_and_links(self) -> _Part:
        rest, run, local = self._rest, self._run, self._local
        slopes = self._here(rest.exchange.by_temperature)
        heat = np.einsum("fpi,fgbp,gpj->bij", self._to_states, slopes, self._readers, optimize=True)
        from_states, from_inputs = np.split(heat, [self._size], axis=2)
        enthalpy = self._times(1 / rest.warmings)
        for rate, transport in zip(local.balances.capacity_rates(local.pde.flows), local.advection, strict=True):
            carried = transport.network.runs[self._index]
            from_states += rate * carried.A @ enthalpy
            from_inputs += rate * carried.B / rest.port_warmings(run.inputs, run.places)[:, None]
        columns, rows = _temperature_ports(run.inputs), _temperature_ports(run.outputs)
        inputs, outputs = list(columns.values()), list(rows.values())
        readout = rest.port_warmings(outputs, run.places)[..., None] * (run.C[list(rows)] @ enthalpy)
        through = np.zeros((len(rows), len(columns)))
        return _Part(from_states, from_inputs[..., list(columns)], readout, through, inputs, outputs)

    def _dispersion(self, stream: Stream, spread: Run) -> _Part:
        stored = self._times(self._rest.capacities)
        columns, rows = _dispersion_ports(spread.inputs, stream), _dispersion_ports(spread.outputs, stream)
        from_inputs = np.tile(stream.dispersion * spread.B[:, list(columns)], (len(stored), 1, 1))
        readout, through = spread.C[list(rows)] @ stored, spread.D[list(rows)][:, list(columns)]
        inputs, outputs = list(columns.values()), list(rows.values())
        return _Part(stream.dispersion * spread.A @ stored, from_inputs, readout, through, inputs, outputs)

    def run(self) -> Run:
        """The finished blocks."""
        parts = [self._flows_and_links()]
        for stream, transport in zip(self._local.pde.streams, self._local.dispersion, strict=True):
            parts += [self._dispersion(stream, transport.network.runs[self._index])] if transport else []
        per_capacity = self._times(1 / self._rest.capacities)
        return Run(
            self._run.places,
            per_capacity @ sum(part.from_states for part in parts),
            per_capacity @ np.concatenate([part.from_inputs for part in parts], axis=2),
            np.concatenate([part.readout for part in parts], axis=1),
            block_diag(*(part.through for part in parts)),
            [port for part in parts for port in part.inputs],
            [port for part in parts for port in part.outputs],
            self._run.states,
        )


def _temperature_ports(ports: Sequence[Port]) -> dict[int, Port]:
    """The temperatures among the `ports`, by their places there."""
    return {index: port for index, port in enumerate(ports) if port.stem.startswith("T_")}


def _dispersion_ports(ports: Sequence[Port], stream: Stream) -> dict[int, Port]:
    """By their places among the `ports`, the signals by which a `stream` disperses what it stores."""
    stems = {f"T_{stream.name}": f"stored_{stream.name}", f"gradient_{stream.name}": f"stored_gradient_{stream.name}"}
    between_blocks = ((index, port) for index, port in enumerate(ports) if port.offset is not None)
    return {index: port._replace(stem=stems[port.stem]) for index, port in between_blocks if port.stem in stems}


def _sensors(rest: _Rest) -> tuple[Array, Array]:
    """The temperature outputs as rows over [states, temperature inputs], and their steady values [K]."""
    local, balances, fields = rest.local, rest.local.balances, rest.local.pde.sensed_fields
    unknowns = zip(fields, local.sensors @ rest.vector, strict=True)
    sensed = np.array([balances.temperature(field, one) for field, one in unknowns])
    warmings = np.array([balances.warming(field, one) for field, one in zip(fields, sensed, strict=True)])
    to_unknowns = sparse.diags_array(1 / np.append(local.equations.by_state(rest.warmings), balances.input_warmings))
    return warmings[:, None] * (local.sensors @ local.to_modes @ to_unknowns @ local.to_points).toarray(), sensed


def linearize_local(mesh: LineMesh) -> Linearized:
    """The linear system of `mesh` about its own nonlinear steady state."""
    local = LocalMesh(mesh)
    pde, equations, rest = local.pde, local.equations, _Rest(local)
    runs = [_Blocks(rest, index).run() for index in range(len(local.network.runs) - pde.routing.has_headers)]
    runs += [rest.headers(local.network.runs[-1])] if pde.routing.has_headers else []
    network = Network(runs, local.network.inputs, local.network.place_name)
    joined = network.assemble()
    by_flow = equations.heat_by_flow(local.steady, rest.exchange)
    flow_columns = local.in_modes(by_flow / equations.by_state(rest.capacities)[:, None])
    rows, sensed = _sensors(rest)
    readout, through, outputs, duty = with_duty(pde, rows, sensed - pde.reference)
    matrices = joined.A, np.hstack([joined.B, flow_columns])[:, pde.input_order], readout, through
    profile = partial(local.profile, rest.vector)
    return Linearized(network, matrices, pde.flow_labels, flow_columns, outputs, duty, profile)
