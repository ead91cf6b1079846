"""Poles of transport PDEs by Chebyshev collocation, which shares no step with the exact search or the meshes."""

from functools import wraps

import numpy as np
from scipy import linalg

from dpsctl import Reservoir, Stream


def chebyshev(intervals):
    """The derivative matrix and the mean's weights, on Lobatto points of [0, 1]."""
    x = -np.cos(np.pi * np.arange(intervals + 1) / intervals)
    basis = np.polynomial.chebyshev.chebvander(x, intervals)
    slopes = np.polynomial.chebyshev.chebval(x, np.polynomial.chebyshev.chebder(np.eye(intervals + 1))).T
    means = [0 if order % 2 else 1 / (1 - order**2) for order in range(intervals + 1)]
    inverse = np.linalg.inv(basis)
    return 2 * slopes @ inverse, means @ inverse


def _eigenvalues(matrix, ends):
    """Of dx/dt = `matrix` x, with each row in `ends` replaced by the condition that it maps to."""
    fixed = list(ends)
    free = np.setdiff1d(np.arange(len(matrix)), fixed)
    conditions = np.array(list(ends.values()))
    fixed_from_free = -np.linalg.solve(conditions[:, fixed], conditions[:, free])
    values = linalg.eigvals(matrix[np.ix_(free, free)] + matrix[np.ix_(free, fixed)] @ fixed_from_free)
    return values[np.lexsort((-values.imag, -values.real))]


def _converged(eigenvalues_on):
    """Keeps the eigenvalues that two grids agree on. The others belong to the grid."""

    @wraps(eigenvalues_on)
    def poles(plant):
        coarse, fine = eigenvalues_on(plant, 40), eigenvalues_on(plant, 51)
        return fine[np.abs(fine[:, None] - coarse).min(axis=1) < 1e-6 * np.abs(fine)]

    return poles


@_converged
def parallel_poles(plant, intervals):
    """The poles of a `TransportPlant` with constant conductances, slowest first."""
    stores = [field for field in plant.fields if not isinstance(field, Reservoir)]
    place = {field.name: index for index, field in enumerate(stores)}
    exchange = np.zeros((len(stores), len(stores)))
    for link in plant.links:
        for own, other in (link.between, link.between[::-1]):
            if own in place:
                exchange[place[own], place[own]] -= link.conductance
                if other in place:
                    exchange[place[own], place[other]] += link.conductance
    exchange /= np.array([[field.capacity] for field in stores])

    points = intervals + 1
    slope = chebyshev(intervals)[0] / plant.length
    matrix, ends = np.kron(exchange, np.eye(points)), {}
    for index, field in enumerate(stores):
        if isinstance(field, Stream):
            sign, inlet, outlet = (1, 0, intervals) if field.direction == "forward" else (-1, intervals, 0)
            speed = sign * field.flow * field.heat_capacity / field.capacity
            own = np.eye(len(matrix))[index * points : (index + 1) * points]
            matrix += own.T @ (field.dispersion * slope @ slope - speed * slope) @ own
            ends[index * points + inlet] = own[inlet] - field.dispersion / speed * slope[inlet] @ own
            if field.dispersion:
                ends[index * points + outlet] = slope[outlet] @ own
    return _eigenvalues(matrix, ends)


@_converged
def mixed_core_poles(plant, intervals):
    """The poles of a `CrossFlow` with both streams mixed, slowest first.

    Each stream meets only the wall's mean across its own width, so those two means stand for the wall.
    """
    slope, weights = chebyshev(intervals)
    points = intervals + 1
    same, mean = np.eye(points), np.tile(weights, (points, 1))
    rows = np.eye(4 * points).reshape(2, 2, points, -1)
    sides = [plant.hot, plant.cold]
    changes = []
    for side, other, (stream, wall), (crossing, _) in zip(sides, sides[::-1], rows, rows[::-1], strict=True):
        taken = side.hA * same @ (wall - stream)
        changes.append((taken / side.fluid.heat_capacity - side.flow * slope @ stream) / side.holdup)
        changes.append((other.hA * (mean @ crossing - wall) - taken) / plant.wall_capacity)
    return _eigenvalues(np.vstack(changes), {0: rows[0, 0, 0], 2 * points: rows[1, 0, 0]})
