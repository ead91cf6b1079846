"""Grids of Gauss's points on uneven Galerkin segments, for steady states alone."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.numerics.legendre import Element, nodes_of
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.local.nodal import Grid
from dpsctl.pde.transport import TransportPDE

_MIXING = 1e7  # times in one passage that a mixed stream is evened out across its width


def _weights_of(edges: Array, degree: int) -> Array:
    """The length that each point stands for."""
    return np.outer(np.diff(edges), nodes_of(degree).weights).ravel()


def _gradient(edges: Array, degree: int, sign: int) -> tuple[Sparse, Array, Array]:
    """The upwind gradient along a flow, the weight of its inlet in that, and the row that reads its outlet."""
    nodes, element, widths = nodes_of(degree), Element.build(degree, 1.0, sign), np.diff(edges)
    lift, exit_ = nodes.values @ element.lift, element.exit @ nodes.modes
    own = np.arange(len(widths) * (degree + 1)).reshape(len(widths), -1)[::sign]
    scales = 1 / widths[::sign, None, None]
    blocks = np.concatenate(
        [scales * (nodes.values @ element.upwind @ nodes.modes), -scales[1:] * np.outer(lift, exit_)]
    )
    rows, columns = np.broadcast_arrays(np.vstack([own, own[1:]])[..., None], np.vstack([own, own[:-1]])[:, None])
    gradient = sparse.coo_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(own.size, own.size))
    inlet, outlet = np.zeros((2, own.size))
    inlet[own[0]], outlet[own[-1]] = -lift * scales[0, 0], exit_
    return gradient, inlet, outlet


class _Builder:
    """Puts the operators of single streams on `count` points into their places."""

    def __init__(self, pde: TransportPDE, count: int) -> None:
        self._pde, order = pde, count * len(pde.stores)
        self._entries = np.arange(order).reshape(count, -1).T
        self._shape = order, order + len(pde.temperatures)
        self._gradients: list[Sparse] = []
        self._dispersion: list[Sparse | None] = []
        self._inlets = np.zeros((order, len(pde.streams)))
        self._outlets = np.zeros((len(pde.streams), self._shape[1]))

    def add(self, gradient: Sparse, inlet: Array, outlet: Array, curvature: Sparse | None = None) -> None:
        """Add the next stream."""
        index = len(self._gradients)
        own = self._entries[self._pde.stream_fields[index]]

        def placed(matrix: Sparse) -> Sparse:
            entries = matrix.tocoo()
            return sparse.csr_array((entries.data, (own[entries.row], own[entries.col])), shape=self._shape)

        self._gradients.append(placed(gradient))
        self._dispersion.append(None if curvature is None else placed(curvature))
        self._inlets[own, index], self._outlets[index, own] = inlet, outlet

    def grid(self) -> Grid:
        """The finished grid, in which the headers lead to each stream's inlet."""
        routing, order = self._pde.routing, self._shape[0]
        entering = routing.feeds @ self._outlets
        entering[:, order : order + len(routing.circuits)] = routing.inlets
        advection = [
            sparse.csr_array(-gradient - sparse.csr_array(weights[:, None]) @ sparse.csr_array(inlet[None]))
            for gradient, weights, inlet in zip(self._gradients, self._inlets.T, entering, strict=True)
        ]
        return Grid(self._entries, advection, self._dispersion, sparse.csr_array(routing.outlets @ self._outlets))


def line_grid(pde: TransportPDE, edges: Array, degree: int) -> Grid:
    """The grid of a tube, with the operators of the `dg` scheme."""
    weights = _weights_of(edges, degree)
    builder = _Builder(pde, len(weights))
    for stream in pde.streams:
        gradient, inlet, outlet = _gradient(edges, degree, stream.sign)
        curvature = None
        if stream.dispersion:
            # No heat is dispersed through the inlet, so the jump there is no part of the gradient.
            entry = np.zeros((len(edges) - 1, degree + 1))
            entry[:: stream.sign][0] = Element.build(degree, 1.0, stream.sign).entry @ nodes_of(degree).modes
            inside = gradient + sparse.csr_array(inlet[:, None]) @ sparse.csr_array(entry.reshape(1, -1))
            curvature = -sparse.diags_array(1 / weights) @ inside.T @ sparse.diags_array(weights) @ inside
        builder.add(gradient, inlet, outlet, curvature)
    return builder.grid()


def plane_grid(pde: CrossFlowPDE, edges: Array, degree: int) -> Grid:
    """The grid of a cross-flow core, with the same `edges` along both flows."""
    weights = _weights_of(edges, degree)
    gradient, inlet, outlet = _gradient(edges, degree, 1)
    same, builder = np.eye(len(weights)), _Builder(pde, len(weights) ** 2)
    for axis, mixed in enumerate(pde.mixed):
        way = 1 - 2 * axis  # the first stream runs along the first factor of each product
        operator = np.kron(*(gradient.toarray(), same)[::way]) + _MIXING * mixed * np.kron(
            *(same, same - weights)[::way]
        )
        from_inlet, leaving = np.kron(*(inlet, np.ones(len(weights)))[::way]), np.kron(*(outlet, weights)[::way])
        builder.add(sparse.coo_array(operator), from_inlet, leaving)
    return builder.grid()
