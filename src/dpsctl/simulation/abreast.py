"""Several plants as one, with nothing between them, so that the stepper can run them together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.simulation.bilinear import Bilinear, Streams, WeightLaw
from dpsctl.simulation.pointwise import Conductance, Contents, Pointwise


def _starts(sizes: Sequence[int]) -> Array:
    return np.cumsum([0, *sizes])


class Abreast:
    """Where the states, the inputs and the readout's rows of each of the `parts` begin, and then their totals."""

    def __init__(self, parts: Sequence[Bilinear]) -> None:
        self.parts = parts
        self.states = _starts([len(part.steady_state) for part in parts])
        self.inputs = _starts([len(part.steady_inputs) for part in parts])
        self.additive = _starts([len(part.additive) for part in parts])
        self.flows = _starts([len(part.scaling) for part in parts])
        self.rows = _starts([len(part.offset) for part in parts])

    def _columns(self, index: int) -> Array:
        """The places of a part's [x, additive inputs] among those of all."""
        additive = self.states[-1] + np.arange(*self.additive[index : index + 2])
        return np.append(np.arange(*self.states[index : index + 2]), additive)

    def _placed(self, matrix: Sparse, index: int, rows: Array) -> Sparse:
        """A `matrix` of a part among those of all, whose rows begin at these `rows`."""
        own = sparse.coo_array(matrix)
        places = own.row + rows[index], self._columns(index)[own.col]
        return sparse.csr_array((own.data, places), shape=(rows[-1], self.states[-1] + self.additive[-1]))

    @cached_property
    def _term_ranks(self) -> Array:
        """For each term of each part in turn: 1 if it is a local stream's dispersion, 2 a local link, and else 0."""
        ranks = []
        for part in self.parts:
            terms, points = np.arange(len(part.terms)), part.points
            edges = [points.first_dispersion, len(terms) - len(points.links)] if points else []
            ranks.append(np.searchsorted(edges, terms, "right"))
        return np.concatenate(ranks)

    @cached_property
    def _term_places(self) -> list[Array]:
        """Where the terms of each part lie among all, which go by their ranks."""
        places = np.argsort(np.argsort(self._term_ranks, kind="stable"))
        return np.split(places, _starts([len(part.terms) for part in self.parts])[1:-1])

    def joined(self) -> Bilinear:
        """The one plant. It has no meters, and its own `rate` knows nothing of local properties."""
        parts = list(enumerate(self.parts))
        terms = [self._placed(term, index, self.states) for index, part in parts for term in part.terms]
        laws = [
            WeightLaw(list(range(*self.flows[index : index + 2])), self._term_places[index], part.weights)
            for index, part in parts
        ]
        kinds = [np.zeros(len(part.steady_state), int) if part.kinds is None else part.kinds for part in self.parts]
        first_kinds = _starts([own.max() + 1 for own in kinds])
        capacities = [part.capacities for part in self.parts if part.capacities is not None]
        return Bilinear(
            terms=[terms[index] for index in np.argsort(self._term_ranks, kind="stable")],
            weights=partial(_all_weights, laws),
            own_laws=laws,
            scaling=[self.inputs[index] + place for index, part in parts for place in part.scaling],
            additive=[self.inputs[index] + place for index, part in parts for place in part.additive],
            reference=np.concatenate([part.reference for part in self.parts]),
            readout=sum(self._placed(part.readout, index, self.rows) for index, part in parts),
            offset=np.concatenate([part.offset for part in self.parts]),
            steady_state=np.concatenate([part.steady_state for part in self.parts]),
            steady_inputs={f"{index}.{name}": at for index, part in parts for name, at in part.steady_inputs.items()},
            output_labels=[
                f"{index}.{name}" for index, part in parts for name in part.output_labels[: len(part.offset)]
            ],
            transit=np.concatenate([part.transit for part in self.parts]),
            uniform=lambda temperature: np.concatenate([part.uniform(temperature) for part in self.parts]),
            streams=self._streams(),
            kinds=np.concatenate([own + first for own, first in zip(kinds, first_kinds, strict=False)]),
            entering={self.additive[index] + at: one for index, part in parts for at, one in part.entering.items()},
            leaving={self.rows[index] + row: one for index, part in parts for row, one in part.leaving.items()},
            points=self._points(),
            capacities=np.concatenate(capacities) if len(capacities) == len(parts) else None,
        )

    def _streams(self) -> Streams | None:
        """Lines with fewer segments than others are padded."""
        own = [(index, part.streams) for index, part in enumerate(self.parts) if part.streams]
        if not own:
            return None
        most = max(streams.states.shape[1] for _, streams in own)
        padded = [np.pad(one.states, [(0, 0), (0, most - one.states.shape[1]), (0, 0)], "edge") for _, one in own]
        return Streams(
            states=np.concatenate(
                [states + self.states[index] for states, (index, _) in zip(padded, own, strict=True)]
            ),
            segments=np.concatenate([streams.segments for _, streams in own]),
            terms=np.concatenate([self._term_places[index][streams.terms] for index, streams in own]),
            directions=np.concatenate([streams.directions for _, streams in own]),
            references=np.concatenate([streams.references for _, streams in own]),
            upwind=own[0][1].upwind,
        )

    def _points(self) -> Pointwise | None:
        """The local parts must have the same numbers of segments and of modes."""
        own = [(index, part.points) for index, part in enumerate(self.parts) if part.points]
        if not own:
            return None
        stores = _starts([len(points.entries) for _, points in own])
        reservoirs = stores[-1] + _starts([len(points.reservoirs) for _, points in own])
        contents: dict[int, Contents] = {}
        links = []
        for place, (index, points) in enumerate(own):
            fields = [*range(*stores[place : place + 2]), *range(*reservoirs[place : place + 2])]
            contents |= {fields[store]: one for store, one in points.contents.items()}
            links += [_moved(link, fields, slice(*self.flows[index : index + 2])) for link in points.links]
        return Pointwise(
            entries=np.concatenate([self._columns(index)[points.entries] for index, points in own]),
            reservoirs=np.concatenate([self._columns(index)[points.reservoirs] for index, points in own]),
            contents=contents,
            capacities=np.concatenate([points.capacities for _, points in own]),
            links=links,
            first_dispersion=int(np.count_nonzero(self._term_ranks == 0)),
        )


def _all_weights(laws: Sequence[WeightLaw], flows: Array) -> Array:
    weights = np.zeros(sum(len(law.terms) for law in laws))
    for law in laws:
        weights[law.terms] = law.weights(flows[law.flows])
    return weights


def _moved(link: Conductance, fields: Sequence[int], flows: slice) -> Conductance:
    """A part's `link`, where its fields and its flows have these places among those of all."""
    own: Callable[[Array, Array, Array], Array] = link.law
    return link._replace(
        ends=(fields[link.ends[0]], fields[link.ends[1]]),
        flows_read=[flows.start + flow for flow in link.flows_read],
        law=lambda one, other, at: own(one, other, at[flows]),
    )
