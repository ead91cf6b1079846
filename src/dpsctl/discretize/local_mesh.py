"""A mesh with local properties: its points, its own steady state, and the linear system about that.

A scheme's blocks for a unit speed and a unit diffusivity carry the enthalpy from point to point. All else acts at each
point by itself, so every scheme has local properties without code of its own.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.discretize.linearize import sensor_rows
from dpsctl.discretize.mesh import LineMesh
from dpsctl.numerics.legendre import nodes_of
from dpsctl.pde.local.nodal import Grid, NodalEquations, Unsettled
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.statespace.blocks import Network


class Transport(NamedTuple):
    """One stream's blocks for a unit speed or diffusivity, and the same joined, on [states, temperature inputs]."""

    network: Network
    matrix: Sparse


class LocalMesh:
    """`mesh` at the points that fix its polynomials. Its states are the modes of the local balances' unknowns."""

    def __init__(self, mesh: LineMesh) -> None:
        self.mesh, self.pde = mesh, cast(LocalPDE, mesh.pde)
        self.balances, self.nodes = self.pde.local, nodes_of(mesh.degree)
        streams = range(len(self.pde.streams))
        self.advection = [self._transport(index, index) for index in streams]
        self.dispersion = [
            self._transport(index, len(streams) + index) if self.pde.streams[index].dispersion else None
            for index in streams
        ]
        self.network = self.advection[0].network
        self.entries = mesh.entries(self.network)
        self.order, self._width = self.advection[0].matrix.shape
        joined = self.network.assemble()
        self.sensors, self.ends = sensor_rows(mesh, self.network, joined), joined.outputs

    def _transport(self, stream: int, coefficient: int) -> Transport:
        unit = np.zeros(len(self.pde.coefficients))
        unit[coefficient] = self.pde.streams[stream].capacity
        network = self.mesh.network(unit)
        return Transport(network, network.assemble().matrix)

    def _in_each_segment(self, matrix: Array) -> Sparse:
        """`matrix` applied to each polynomial of [states, temperature inputs]."""
        if not self.mesh.degree:
            return sparse.eye_array(self._width, format="csr")
        polynomials = sparse.kron(sparse.eye_array(self.order // len(matrix)), matrix)
        return sparse.block_diag([polynomials, sparse.eye_array(self._width - self.order)], format="csr")

    @cached_property
    def to_points(self) -> Sparse:
        """Takes [states, temperature inputs] to the same with values at the points in place of modes."""
        return self._in_each_segment(self.nodes.values)

    @cached_property
    def to_modes(self) -> Sparse:
        """The inverse of `to_points`."""
        return self._in_each_segment(self.nodes.modes)

    def at_points(self, states: Array) -> Array:
        """The `states` as values at the points. Any further axis comes last."""
        return _for_each_polynomial(self.nodes.values, states)

    def in_modes(self, values: Array) -> Array:
        """The inverse of `at_points`."""
        return _for_each_polynomial(self.nodes.modes, values)

    @cached_property
    def equations(self) -> NodalEquations:
        """The nonlinear balances at the points."""
        rows = self.to_points[: self.order, : self.order]

        def on_points(transport: Transport) -> Sparse:
            return sparse.csr_array(rows @ transport.matrix @ self.to_modes)

        grid = Grid(
            self.entries.reshape(len(self.entries), -1),
            [on_points(one) for one in self.advection],
            [one and on_points(one) for one in self.dispersion],
            self.sensors[: len(self.pde.circuits)] @ self.to_modes,
        )
        return NodalEquations(self.balances, grid)

    @cached_property
    def steady(self) -> Array:
        """This mesh's own steady state, at the points."""
        guess = self.equations.by_state(self.pde.profile.unknowns(self.mesh.points()))
        try:
            return self.equations.steady(guess, 1e-10)
        except Unsettled:
            raise Unsettled(
                "are too few to follow the properties along the tube, so this mesh has no steady state; use more",
                "segments",
                self.mesh.segments,
            ) from None

    def profile(self, values: Array, position: Array) -> dict[str, Array]:
        """Each field's temperature [K] at `position` [m], from the vector [states, temperature inputs]."""
        unknowns = self.mesh.profile(self.network, values, position)
        return {name: self.balances.temperature(self.pde.index(name), one) for name, one in unknowns.items()}


def _for_each_polynomial(matrix: Array, states: Array) -> Array:
    polynomials = states.reshape(-1, len(matrix), states[0].size)
    return np.reshape(matrix @ polynomials, states.shape)
