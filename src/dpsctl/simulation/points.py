"""Lays out a local plant's points, fluids and links for the kernel."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array
from dpsctl.numerics.legendre import nodes_of
from dpsctl.simulation.layout import Points, Slopes, indices
from dpsctl.simulation.local import LocalPlant


def slope_entries(plant: LocalPlant) -> tuple[Array, Array, Array, Array]:
    """The term, row, column and value of each entry that the terms have among the states."""
    parts = [sparse.coo_array(term[:, : len(plant.steady_state)]) for term in plant.terms]
    terms = np.repeat(np.arange(len(parts)), [part.nnz for part in parts])
    rows, columns, values = (np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "col", "data"))
    return terms, rows, columns, values


def _owners(plant: LocalPlant) -> Array:
    """The store, segment and mode of each state."""
    owners = np.zeros((plant.entries.max() + 1, 3), int)
    owners[plant.entries] = np.moveaxis(np.indices(plant.entries.shape), 0, -1)
    return owners


def slope_pattern(plant: LocalPlant) -> tuple[Array, Array]:
    """The rows and columns of the plant's Jacobian. A term's entry reaches each mode of its row's polynomial."""
    _, rows, columns, _ = slope_entries(plant)
    stores, segments, _ = _owners(plant)[rows].T
    return plant.entries[stores, segments].ravel(), np.repeat(columns, plant.entries.shape[2])


def points_of(plant: LocalPlant, signals: Array, first_stored: int, codes: list[list[int]], slots: Array) -> Points:
    """`signals` are those of [states, additive inputs], and `slots` those of the `slope_pattern` among the factors."""
    stores, segments, modes = plant.entries.shape
    streams, links, nodes = len(plant.contents), len(plant.links), nodes_of(modes - 1)
    reservoirs = signals[len(plant.steady_state) + len(plant.entering) :]
    lengths = [len(plant.contents[store].enthalpy) if store in plant.contents else 0 for store in range(stores)]
    terms, rows, columns, values = slope_entries(plant)
    owners, padded_codes = _owners(plant), np.zeros((links, max(map(len, codes), default=0)), int)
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
        entries=indices(signals[plant.entries]),
        reservoirs=indices(reservoirs),
        to_points=np.ascontiguousarray(nodes.values),
        to_modes=np.ascontiguousarray(nodes.modes),
        starts=np.append(0, np.cumsum(lengths)),
        curves=np.ascontiguousarray(np.hstack([plant.contents[store] for store in sorted(plant.contents)])),
        per_capacity=1 / plant.capacities,
        ends=indices(np.reshape([link.ends for link in plant.links], (-1, 2))),
        codes=padded_codes,
        first_dispersion=streams,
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


def no_points() -> Points:
    """For a plant whose coefficients follow its flows alone."""
    none, nowhere, numbers = np.zeros((0, 0, 0)), indices([]), np.zeros((0, 0, 0), int)
    vector, matrix, table = np.zeros(0), np.zeros((0, 0)), nowhere.reshape(0, 0)
    slopes = Slopes(nowhere, table, nowhere, vector, table)
    layout = indices(numbers), nowhere, matrix, matrix, np.zeros(0, int), matrix, vector, table, np.zeros((0, 0), int)
    return Points(*layout, 0, 0, 0, slopes, numbers, numbers, none, none, none, none, none, vector)
