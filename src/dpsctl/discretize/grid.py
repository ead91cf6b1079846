"""Cross-flow blocks: a square grid of Galerkin cells.

A mixed stream has no states in the cells. It has a lane block beside each line of cells that it
crosses: one more column of the grid for the first stream, one more row for the second.
"""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.mesh import Line, Size, TransportMesh, alike_places
from dpsctl.numerics.legendre import Element, values_at
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.transport import Rates
from dpsctl.statespace.blocks import Network, Port, Run, RunBuilder

_WALL, _STREAMS = 1, (0, 2)  # places among the fields; a stream's index in _STREAMS is its axis


class GridMesh(TransportMesh):
    """`segments` by `segments` cells, named by their place along each stream from 1."""

    scheme = "dg"

    def __init__(self, pde: CrossFlowPDE, segments: int, degree: int) -> None:
        super().__init__(pde, segments, degree)
        self._mixed, self._modes = pde.mixed, degree + 1
        self._strides = segments + pde.mixed[0], 1
        self._names = [f"T_{field.name}" for field in pde.stores]
        self._local = sorted([_WALL, *(field for field, mixed in zip(_STREAMS, pde.mixed, strict=True) if not mixed)])

    @property
    def size(self) -> Size:
        """The number of states, and about how many each is coupled to."""
        per_cell = len(self._local) * self._modes**2
        return Size(self.segments**2 * per_cell + sum(self._mixed) * self.segments * self._modes, per_cell)

    def network(self, coefficients: Array) -> Network:
        """The cells, and the lanes of any mixed stream."""
        rates, groups = self.pde.rates_for(coefficients), alike_places(self.segments, 1)
        runs = [self._cells(rows, columns, rates) for rows, columns in itertools.product(groups, groups)]
        runs += [self._lanes(axis, steps, rates) for axis in (0, 1) if self._mixed[axis] for steps in groups]
        return Network(runs, self.pde.temperature_labels, self._place_name)

    def _place_name(self, place: int) -> str:
        return "_".join(str(step + 1) if step < self.segments else "all" for step in divmod(place, self._strides[0]))

    def _lane_of(self, axis: int, places: Array) -> Array:
        """The lane blocks that cross the cells at `places`."""
        steps = np.divmod(places, self._strides[0])
        return np.asarray(steps[axis] * self._strides[axis] + self.segments * self._strides[1 - axis])

    def _span(self, field: int) -> slice:
        start = self._local.index(field) * self._modes**2
        return slice(start, start + self._modes**2)

    @staticmethod
    def _both(axis: int, along: Array, across: Array) -> Array:
        """The operator that acts by `along` on the modes of `axis`, and by `across` on the others."""
        return np.kron(along, across) if axis == 0 else np.kron(across, along)

    def _cells(self, rows: Array, columns: Array, rates: Rates) -> Run:
        modes, steps = range(self._modes), (int(rows[0]), int(columns[0]))
        block = RunBuilder([f"{self._names[field]}_mode{x}_{y}" for field in self._local for x in modes for y in modes])
        block.A += np.kron(rates.exchange[np.ix_(self._local, self._local)], np.eye(self._modes**2))
        for axis, field in enumerate(_STREAMS):
            if not self._mixed[axis]:
                self._add_stream(block, axis, steps, rates)
                continue
            for mode, uniform in enumerate(self._both(axis, np.eye(self._modes), np.eye(1, self._modes))):
                lane = Port(f"{self._names[field]}_mode{mode}", source=partial(self._lane_of, axis))
                block.input(lane)[self._span(_WALL)] = rates.exchange[_WALL, field] * uniform
                block.output(Port(f"{self._names[_WALL]}_{'xy'[axis]}_mode{mode}", 0))[self._span(_WALL)] = uniform
        return block.run((rows[:, None] * self._strides[0] + columns).ravel())

    def _add_stream(self, block: RunBuilder, axis: int, steps: tuple[int, int], rates: Rates) -> None:
        field, identity, element = _STREAMS[axis], np.eye(self._modes), Element.build(self.degree, self.width)
        own, name, speed, last = self._span(field), self._names[field], rates.speed[field], self.segments - 1
        block.A[own, own] -= speed * self._both(axis, element.upwind, identity)
        lifts, exits = (self._both(axis, face[None], identity) for face in (element.lift, element.exit))
        for mode in range(self._modes):
            if steps[axis] > 0:
                block.input(Port(f"{name}_mode{mode}", -self._strides[axis]))[own] = speed * lifts[mode]
            if steps[axis] < last:
                block.output(Port(f"{name}_mode{mode}", 0))[own] = exits[mode]
        if steps[axis] == 0:
            block.input(Port(f"{name}_in"))[own] = speed * lifts[0]
        if steps[axis] == last:  # the cells along the outlet edge add up its mean, each passing the sum on
            total = Port(f"{name}_out") if steps[1 - axis] == last else Port(f"{name}_sum", 0)
            block.output(total)[own] = exits[0] / self.segments
            if steps[1 - axis] > 0:
                block.input(so_far := Port(f"{name}_sum", -self._strides[1 - axis]))
                block.through[total, so_far] = 1.0

    def _lanes(self, axis: int, steps: Array, rates: Rates) -> Run:
        field, element = _STREAMS[axis], Element.build(self.degree, self.width)
        name, speed, across = self._names[field], rates.speed[field], self._strides[1 - axis]
        block = RunBuilder([f"{name}_state{mode}" for mode in range(self._modes)])
        block.A += rates.exchange[field, field] * np.eye(self._modes) - speed * element.upwind
        block.input(Port(f"{name}_in") if steps[0] == 0 else Port(name, -self._strides[axis]))[:] = speed * element.lift
        block.output(Port(f"{name}_out") if steps[0] == self.segments - 1 else Port(name, 0))[:] = element.exit
        for mode in range(self._modes):
            block.output(Port(f"{name}_mode{mode}", 0))[mode] = 1
            for back in range(self.segments, 0, -1):
                wall = Port(f"{self._names[_WALL]}_{'xy'[axis]}_mode{mode}", -back * across)
                block.input(wall)[mode] = rates.exchange[field, _WALL] / self.segments
        return block.run(self._lane_of(axis, steps * self._strides[axis]))

    def capacities(self, network: Network) -> Array:
        """The heat capacity [J/K] of the cell or the lane that each state belongs to."""
        in_cell = np.repeat(self.pde.capacities[self._local], self._modes**2) / self.segments**2
        capacities, steps = np.zeros(network.first_state[-1]), np.arange(self.segments)
        cells = (steps[:, None] * self._strides[0] + steps).ravel()
        capacities[network.first_state[cells][:, None] + np.arange(len(in_cell))] = in_cell
        for axis in np.flatnonzero(self._mixed).tolist():
            lanes = network.first_state[self._lane_of(axis, steps * self._strides[axis])]
            capacities[lanes[:, None] + np.arange(self._modes)] = self.pde.capacities[_STREAMS[axis]] / self.segments
        return capacities

    def lines(self, network: Network) -> list[Line]:
        """A mixed stream's lane, or for each row of cells along a stream, one line for each mode across it."""
        steps, modes, lines = np.arange(self.segments), np.arange(self._modes), []
        for axis, field in enumerate(_STREAMS):
            along = steps * self._strides[axis]
            if self._mixed[axis]:
                lines.append(Line(axis, network.first_state[self._lane_of(axis, along)][:, None] + modes))
                continue
            in_cell = self._span(field).start + np.arange(self._modes**2).reshape(self._modes, self._modes)
            for row, own in itertools.product(steps, in_cell.T if axis == 0 else in_cell):
                lines.append(Line(axis, network.first_state[along + row * self._strides[1 - axis]][:, None] + own))
        return lines

    def profile(self, network: Network, values: Array, position: Array) -> dict[str, Array]:
        """Each field over (share of the first stream's way, share of the second's)."""
        cell = np.minimum((position * self.segments).astype(int), self.segments - 1)
        basis, modes = values_at(position * self.segments - cell, self.degree), np.arange(self._modes)
        starts = network.first_state[cell[:, None] * self._strides[0] + cell]
        found = {}
        for field, store in enumerate(self.pde.stores):
            if field in self._local:
                weights = values[
                    starts[..., None, None] + self._span(field).start + modes[:, None] * self._modes + modes
                ]
                found[store.name] = np.einsum("xyij...,xi,yj->xy...", weights, basis, basis)
            else:
                axis = _STREAMS.index(field)
                lanes = network.first_state[self._lane_of(axis, cell * self._strides[axis])]
                along = np.einsum("xi...,xi->x...", values[lanes[:, None] + modes], basis)
                found[store.name] = np.repeat(np.expand_dims(along, 1 - axis), len(position), axis=1 - axis)
        return found


class CellGridMesh(GridMesh):
    """First-order cells, which cannot ring."""

    scheme = "upwind"
