"""A tube with local properties, each held as it is at its point in the steady state.

Densities, heat capacities, and the temperatures at which the films are worked out then vary along the tube, but not in
time. The films still follow the flows. So the equations are fixed terms with weights, as those of mean properties are.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.discretize.local_mesh import LocalMesh
from dpsctl.discretize.mesh import LineMesh
from dpsctl.discretize.nonlinear import transport_dynamics
from dpsctl.pde.local.links import LinkLaw
from dpsctl.simulation.bilinear import Bilinear

_FLOW_FACTORS = 1, 1 / 4, 1 / 2.8, 1 / 2, 1 / 1.4, 1.4, 2, 2.8, 4  # at which a conductance's shapes are gathered
_MOST_SHAPES, _SHAPE_TOLERANCE = 8, 1e-3


def frozen_dynamics(mesh: LineMesh) -> Bilinear:
    """The terms of the mean plant, with each row scaled at its own point."""
    local = LocalMesh(mesh)
    pde, balances, streams = local.pde, local.balances, len(local.pde.streams)
    temperatures = pde.profile.temperatures(mesh.points())
    capacities = balances.capacities(temperatures) / balances.warmings(temperatures)[: len(pde.stores)]
    units = [mesh.network(unit).assemble().matrix for unit in np.eye(len(pde.coefficients))]

    def scaled(term: Sparse, factors: Array) -> Sparse:
        """`term` with its rows multiplied by the `factors` of each store and point."""
        states = slice(local.order)
        at_points = sparse.diags_array(local.equations.by_state(factors))
        return sparse.csr_array(local.to_modes[states, states] @ at_points @ local.to_points[states, states] @ term)

    speeds = np.ones(capacities.shape)  # beside the mean plant's
    for field, holdup in balances.holdups.items():
        stream = pde.streams[pde.stream_fields.index(field)]
        speeds[field] = stream.capacity / stream.heat_capacity / holdup.mass(temperatures[field])
    carrying = [index for index in range(2 * streams) if pde.coefficients[index]]
    terms = [scaled(units[index], speeds) if index < streams else units[index] for index in carrying]
    links = []
    for term, law, ends in zip(units[2 * streams :], balances.laws, pde.link_ends, strict=True):
        conductance = _along(law, temperatures[list(ends)], balances.flows_at)
        read = [circuit.name in law.flows_read for circuit in pde.circuits]
        factors = itertools.product(*(_FLOW_FACTORS if is_read else [1] for is_read in read))
        samples = np.array([conductance(pde.flows * own, slice(None)) for own in factors])
        points, shapes = _interpolation(samples)
        terms += [scaled(term, shape * pde.capacities[:, None] / capacities) for shape in shapes]
        links.append((conductance, points))

    def weights(flows: Array) -> Array:
        carried = pde.coefficients_at(flows)[carrying]
        return np.concatenate([carried, *(conductance(flows, points) for conductance, points in links)])

    in_segments = capacities.reshape(len(capacities), mesh.segments, -1).mean(axis=2).repeat(mesh.degree + 1, axis=1)
    stored = mesh.width * local.equations.by_state(in_segments)
    plant = replace(transport_dynamics(mesh), terms=terms, weights=weights, capacities=stored)
    return replace(plant, steady_state=plant.rest(np.array(list(pde.inputs.values()))))


def _along(
    law: LinkLaw, ends: Array, by_name: Callable[[Array, int], dict[str, Array]]
) -> Callable[[Array, Array | slice], Array]:
    """A link's conductance [W/(m K)] against the flows, at some of the points whose `ends` have these temperatures."""

    def conductance(flows: Array, points: Array | slice) -> Array:
        one, other = ends[:, points]
        return law(one, other, by_name(flows, len(one)))

    return conductance


def _interpolation(samples: Array) -> tuple[Array, Array]:
    """A few points, and a shape for each, so that every row of `samples` is its values there times the shapes.

    This is the empirical interpolation of Barrault, Maday, Nguyen and Patera. It meets the first row exactly.
    """
    rest = samples / np.maximum(samples.max(axis=1, keepdims=True), 1e-300)
    points: list[int] = []
    found, worst = [], 0
    while not points or (len(points) < _MOST_SHAPES and np.abs(rest).max() > _SHAPE_TOLERANCE):
        point = int(np.abs(rest[worst]).argmax())
        shape = rest[worst] / rest[worst, point] if rest[worst, point] else np.ones(rest.shape[1])
        rest = rest - np.outer(rest[:, point], shape)
        points.append(point)
        found.append(shape)
        worst = int(np.abs(rest).max(axis=1).argmax())
    return np.array(points), np.linalg.solve(np.array(found)[:, points], found)
