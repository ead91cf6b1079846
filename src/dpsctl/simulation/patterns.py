"""Lays out a plant's sparse terms, the pattern of their factors and its streams for the kernel."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.layout import Factors, Lines, Rates, indices
from dpsctl.simulation.nonlinear import Feed

_BAND_WORK, _BAND_SPEED = 6, 6  # beside one entry of the factors: the cost of starting a band, and its pace


def rates_of(plant: Bilinear, weights: Array, column_signals: Array, rate_signals: Array, first_stored: int) -> Rates:
    """The plant's rows, on the `column_signals` of its states and additive inputs, then a row for each other state.

    In a local plant the links act at the points, and dispersion reads the signals from `first_stored` on.
    """
    order = len(plant.steady_state)
    parts = [sparse.coo_array(term) for term in plant.terms]
    rows = np.concatenate([*(column_signals[part.row] for part in parts), order + np.arange(len(rate_signals))])
    columns = np.concatenate([*(column_signals[part.col] for part in parts), rate_signals])
    values = np.concatenate([*(part.data for part in parts), np.ones(len(rate_signals))])
    terms = np.repeat(np.arange(len(parts) + 1), [*(part.nnz for part in parts), len(rate_signals)])

    if plant.points:
        first_link = len(parts) - len(plant.points.links)
        columns = columns + first_stored * ((plant.points.first_dispersion <= terms) & (terms < first_link))
        values = values * ((terms < first_link) | (terms == len(parts)))

    by_diagonal = np.lexsort((rows, columns - rows, terms))
    by_diagonal = by_diagonal[values[by_diagonal] != 0]
    rows, columns, terms, values = (array[by_diagonal] for array in (rows, columns, terms, values))
    goes_on = (np.diff(rows) == 1) & (np.diff(columns) == 1) & (np.diff(terms) == 0) & (np.diff(values) == 0)
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    return Rates(
        rows=indices(rows[firsts]),
        columns=indices(columns[firsts]),
        lengths=indices(np.diff(firsts, append=len(rows))),
        terms=indices(terms[firsts]),
        values=values[firsts],
        weights=np.append(weights, 1.0),
        stiffness=_stiffness(plant),
    )


def _stiffness(plant: Bilinear) -> Array:
    """Each distinct row's fastest rate, term by term.

    The sum of a row's magnitudes bounds the eigenvalues, but is twice too large for Galerkin segments. Its geometric
    mean with twice the diagonal is exact for cells, and up to a sixth on the safe side for degrees 1 to 4.
    """
    order = len(plant.steady_state)
    columns = [np.sqrt(2 * abs(term[:, :order]).sum(axis=1) * np.abs(term.diagonal())) for term in plant.terms]
    return np.ascontiguousarray(np.unique(np.column_stack(columns), axis=0))


def entries_of(rates: Rates) -> tuple[Array, Array]:
    """The row and the column of each entry of the bands."""
    lengths = rates.lengths.astype(int)
    along = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.repeat(rates.rows, lengths) + along, np.repeat(rates.columns, lengths) + along


class FeedEntries(NamedTuple):
    """Entries of the Jacobian between states, each the product of a term's weight, a value and a signal."""

    rows: Array
    columns: Array
    terms: Array
    values: Array
    signals: Array


def feed_entries(plant: Bilinear, feeds: Sequence[Feed], signals: Array) -> FeedEntries:
    """Those that the `feeds` make, whose gains are these `signals`."""
    order, found = len(plant.steady_state), [[np.zeros(0, int)] * 5]
    forcing = sparse.csc_array(sparse.vstack([term[:, order:] for term in plant.terms]))
    for feed, signal in zip(feeds, signals, strict=True):
        driven, read = forcing[:, [feed.place]].tocoo(), plant.readout[[feed.row], :order].tocoo()
        terms, rows = np.divmod(driven.row[:, None], order)
        parts = rows, read.col, terms, np.outer(driven.data, read.data), signal
        found.append([part.ravel() for part in np.broadcast_arrays(*parts)])
    rows, columns, terms, values, gains = (np.concatenate(same) for same in zip(*found, strict=True))
    return FeedEntries(rows, columns, terms, values.astype(float), gains)


def factors_of(entries: tuple[Array, Array], terms: int, states: Array, border: Array) -> Factors:
    """Room for the factors of a matrix with these `entries`, from so many `terms`.

    The `states` keep the mesh's own order, and so its band, but the `border` comes last.
    """
    size = len(states)
    order = np.concatenate([states[~np.isin(states, border)], border]).astype(int)
    rank, inner = np.argsort(order), size - len(border)
    rows, columns = rank[entries[0]], np.append(rank, size)[np.minimum(entries[1], size)]
    known = columns < inner
    pattern = sparse.csr_array((np.ones(known.sum()), (rows[known], columns[known])), shape=(size, size))
    filled = _with_fill(np.split(pattern.indices, pattern.indptr[1:-1]), inner)

    starts = np.cumsum([0, *(len(row) + len(border) for row in filled)])
    all_columns = np.array([column for row in filled for column in (*row, *range(inner, size))])
    keys = np.repeat(np.arange(size), np.diff(starts)) * size + all_columns
    return Factors(
        order=indices(order),
        starts=indices(starts),
        diagonals=indices(np.searchsorted(keys, np.arange(size) * (size + 1))),
        columns=indices(all_columns),
        values=np.zeros(len(keys)),
        slots=indices(np.where(known, np.searchsorted(keys, rows * size + columns), len(keys))),
        border=indices(border),
        weights=np.zeros(terms),
        work=np.zeros(size),
    )


def _with_fill(rows: list[Array], inner: int) -> list[list[int]]:
    """Each row's columns among the first `inner`, with those that elimination fills in."""
    filled: list[list[int]] = []
    uppers: list[set[int]] = []
    for row, given in enumerate(rows):
        columns = {*given.tolist(), min(row, inner - 1)} - {-1}
        waiting = sorted(column for column in columns if column < row)
        while waiting:
            new = uppers[heapq.heappop(waiting)] - columns
            columns |= new
            for column in new:
                if column < row:
                    heapq.heappush(waiting, column)
        filled.append(sorted(columns))
        uppers.append({column for column in columns if column > row})
    return filled


def implicit_cost(rates: Rates, factors: Factors) -> float:
    """The work of an implicit step, in explicit ones."""
    lengths = factors.starts[1:].astype(int) - factors.diagonals
    rows = np.repeat(np.arange(len(lengths)), np.diff(factors.starts))
    elimination = lengths[factors.columns[factors.columns < rows]].sum()
    evaluation = _BAND_WORK * len(rates.rows) + len(factors.slots) / _BAND_SPEED + 2 * len(lengths)
    solving = elimination + 8 * len(factors.values) + 30 * len(lengths)
    return float(solving / evaluation + 6 + len(factors.border)) / 5


def lines_of(plant: Bilinear, state: Array, places: Array, inputs: Array, *, limited: bool) -> Lines:
    """The streams whose fronts the kernel limits: none, unless they are to be `limited`. `inputs` are signals."""
    streams = plant.streams if limited else None
    if streams is None:
        none, nowhere = np.zeros(0), indices([])
        return Lines(
            nowhere.reshape(0, 0, 4), nowhere, none, none, nowhere, none, np.zeros((0, 0)), np.eye(4), nowhere, none
        )
    lines, offsets = np.arange(len(streams.terms)), streams.references - plant.reference[0]
    # The last mode of a middle segment is the quickest to be evened out.
    damping = np.column_stack(
        [-term.diagonal()[streams.states[lines, streams.segments // 2, -1]] for term in plant.terms]
    )
    speeds = damping[lines, streams.terms] / streams.upwind[-1, -1]
    damping[lines, streams.terms] = 0
    means = state[streams.states[..., 0]] + offsets[:, None]
    return Lines(
        states=indices(places[streams.states]),
        segments=indices(streams.segments),
        offsets=offsets,
        directions=streams.directions.astype(float),
        terms=indices(streams.terms),
        speeds=speeds,
        damping=np.ascontiguousarray(damping),
        integrator=np.ascontiguousarray(np.linalg.inv(streams.upwind)),
        inputs=indices(inputs),
        extremes=np.array([means.min(), means.max()]),
    )
