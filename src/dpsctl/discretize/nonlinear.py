"""The nonlinear plant on a mesh, assembled from the same blocks as the linear one."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dpsctl.arrays import Array, Sparse
from dpsctl.discretize.layers import LayerMesh, linearize_wall
from dpsctl.discretize.linearize import sensor_rows, steady_vector
from dpsctl.discretize.mesh import TransportMesh
from dpsctl.numerics.legendre import Element
from dpsctl.numerics.shifted import ShiftedSolver
from dpsctl.simulation.bilinear import Bilinear, Streams
from dpsctl.statespace.blocks import Network
from dpsctl.statespace.realization import Realization


def transport_dynamics(mesh: TransportMesh) -> Bilinear:
    """One term per coefficient of the PDE, weighted by its value at the present flows."""
    pde = mesh.pde
    network = mesh.network(pde.coefficients)
    joined = network.assemble()
    values, readout = steady_vector(pde, joined), sensor_rows(mesh, network, joined)
    count = len(pde.streams)
    used = [index for index, value in enumerate(pde.coefficients) if value or index >= 2 * count]
    parts = (mesh.network(unit).assemble() for unit in np.eye(len(pde.coefficients))[used])
    flows = [pde.input_labels.index(label) for label in pde.flow_labels]

    @lru_cache(maxsize=1)  # python-control asks for the same flows again and again
    def weights(*at: float) -> Array:
        return pde.coefficients_at(np.array(at))[used]

    hot = pde.hottest
    heat_capacity = np.copysign(
        pde.circuits[hot].heat_capacity, pde.temperatures[hot] - pde.reference - (readout @ values)[hot]
    )
    return Bilinear(
        terms=[part.matrix for part in parts],
        weights=lambda at: weights(*at),
        scaling=flows,
        additive=[pde.input_labels.index(label) for label in pde.temperature_labels],
        reference=np.full(len(pde.temperatures), pde.reference),
        readout=readout,
        offset=np.full(readout.shape[0], pde.reference),
        steady_state=values[: len(joined.B)],
        steady_inputs=pde.inputs,
        output_labels=list(pde.output_labels),
        transit=pde.residences,
        meter=(lambda y, u: heat_capacity * u[flows[hot]] * (u[hot] - y[hot])) if pde.duty_output else None,
        uniform=lambda temperature: (temperature - pde.reference) * _uniform_state(joined.A, joined.B),
        streams=streams_of(mesh, network),
        kinds=kinds_of(network),
        capacities=mesh.capacities(network),
    )


def kinds_of(network: Network) -> Array:
    """Each state's place in its block."""
    starts = network.first_state
    return np.asarray(np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts)))


def _uniform_state(state_matrix: Sparse, input_matrix: Array) -> Array:
    """The state of 1 K throughout, in which a plant rests if all its temperature inputs are 1 K."""
    return np.asarray(ShiftedSolver(state_matrix).factor(0.0)(input_matrix.sum(axis=1))).round()


def streams_of(mesh: TransportMesh, network: Network) -> Streams | None:
    """The lines of a mesh of cubics, which the stepper can limit. A stream's term has the stream's own index."""
    lines = mesh.lines(network) if mesh.degree == 3 else []
    if not lines:
        return None
    owners = np.array([line.stream for line in lines])
    directions = np.array([stream.sign for stream in mesh.pde.streams])[owners]
    upwind = Element.build(mesh.degree, 1.0).upwind
    states, references = np.array([line.states for line in lines]), np.full(len(lines), mesh.pde.reference)
    return Streams(states, np.full(len(lines), states.shape[1]), owners, directions, references, upwind)


def wall_dynamics(mesh: LayerMesh) -> Bilinear:
    """A wall is linear about its steady state."""
    A, B, C, D = linearize_wall(mesh).matrices

    def uniform(temperature: float) -> Array:
        joined = mesh.network(np.array(mesh.pde.films)).assemble()
        steady = ShiftedSolver(joined.A).factor(0.0)(joined.B @ np.array(mesh.pde.temperatures))
        return np.asarray(temperature * _uniform_state(A, B) - steady)

    outputs: dict[str, float] = dict.fromkeys(mesh.pde.output_labels, mesh.pde.flux)
    return replace(Bilinear.linear(Realization(A, B, C, D), mesh.pde.inputs, outputs), uniform=uniform)
