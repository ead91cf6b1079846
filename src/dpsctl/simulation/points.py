"""Lays out a local plant's points, fluids and links for the kernel."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array
from dpsctl.numerics.legendre import nodes_of
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.layout import Points, Slopes, indices
from dpsctl.simulation.pointwise import Pointwise


def slope_entries(plant: Bilinear, points: Pointwise) -> tuple[Array, Array, Array, Array]:
    """The term, row, column and value of each entry that the terms have among the states of the `points`."""
    parts = [sparse.coo_array(term[:, : len(plant.steady_state)]) for term in plant.terms]
    terms = np.repeat(np.arange(len(parts)), [part.nnz for part in parts])
    rows, columns, values = (np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "col", "data"))
    own = np.isin(rows, points.entries)
    return terms[own], rows[own], columns[own], values[own]


def _owners(points: Pointwise) -> Array:
    """The store, segment and mode of each state."""
    owners = np.zeros((points.entries.max() + 1, 3), int)
    owners[points.entries] = np.moveaxis(np.indices(points.entries.shape), 0, -1)
    return owners


def slope_pattern(plant: Bilinear) -> tuple[Array, Array]:
    """The rows and columns of the local stores' Jacobian. A term's entry reaches each mode of its row's polynomial."""
    points = plant.points
    if points is None:
        return np.zeros(0, int), np.zeros(0, int)
    _, rows, columns, _ = slope_entries(plant, points)
    stores, segments, _ = _owners(points)[rows].T
    return points.entries[stores, segments].ravel(), np.repeat(columns, points.entries.shape[2])


def points_of(plant: Bilinear, signals: Array, first_stored: int, codes: list[list[int]], slots: Array) -> Points:
    """`signals` are those of [states, additive inputs], and `slots` those of the `slope_pattern` among the factors."""
    points = plant.points
    if points is None:
        return _no_points()
    stores, segments, modes = points.entries.shape
    links, nodes, reservoirs = len(points.links), nodes_of(modes - 1), signals[points.reservoirs]
    lengths = [len(points.contents[store].enthalpy) if store in points.contents else 0 for store in range(stores)]
    terms, rows, columns, values = slope_entries(plant, points)
    owners, padded_codes = _owners(points), np.zeros((links, max(map(len, codes), default=0)), int)
    for row, own in zip(padded_codes, codes, strict=True):
        row[: len(own)] = own
    slopes = Slopes(
        terms=indices(terms),
        rows=indices(owners[rows]),
        columns=indices(owners[columns, 0]),
        values=values,
        slots=indices(slots.reshape(-1, modes)),
    )
    return Points(
        entries=indices(signals[points.entries]),
        reservoirs=indices(reservoirs),
        to_points=np.ascontiguousarray(nodes.values),
        to_modes=np.ascontiguousarray(nodes.modes),
        starts=np.append(0, np.cumsum(lengths)),
        curves=np.ascontiguousarray(np.hstack([points.contents[store] for store in sorted(points.contents)])),
        per_capacity=1 / points.capacities,
        ends=indices(np.reshape([link.ends for link in points.links], (-1, 2))),
        codes=padded_codes,
        first_dispersion=points.first_dispersion,
        first_link=len(plant.terms) - links,
        first_stored=first_stored,
        slopes=slopes,
        knots=np.zeros((stores, segments, modes), int),
        leaves=np.full((links, segments, modes), -1),
        temperatures=np.zeros((stores + len(reservoirs), segments, modes)),
        warmings=np.ones((stores + len(reservoirs), segments, modes)),
        dilutions=np.ones((stores, segments, modes)),
        heat=np.zeros((stores + len(reservoirs), segments, modes)),
        conductances=np.zeros((links, segments, modes)),
        work=np.zeros(modes),
    )


def _no_points() -> Points:
    """For a plant whose coefficients follow its flows alone."""
    none, nowhere, numbers = np.zeros((0, 0, 0)), indices([]), np.zeros((0, 0, 0), int)
    vector, matrix, table = np.zeros(0), np.zeros((0, 0)), nowhere.reshape(0, 0)
    slopes = Slopes(nowhere, table, nowhere, vector, table)
    layout = indices(numbers), nowhere, matrix, matrix, np.zeros(0, int), matrix, vector, table, np.zeros((0, 0), int)
    return Points(*layout, 0, 0, 0, slopes, numbers, numbers, none, none, none, none, none, vector)
