"""Blocks for a layered wall. Each passes its far face's temperature on, and its entering flux back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dpsctl.arrays import Array, Sparse
from dpsctl.discretize.mesh import Linearized, Mesh, Size, alike_places
from dpsctl.numerics.legendre import Element, values_at
from dpsctl.numerics.shifted import ShiftedSolver
from dpsctl.pde.conduction import LayeredWall, Slab
from dpsctl.statespace.blocks import Network, Port, Run, RunBuilder

_QUICKEST = 1e-8  # of a wall's resistance times its capacity
_GROWTH = 3  # from the depth of one slice to the next


class LayerMesh(Mesh):
    """`segments` Galerkin segments in each layer that stores heat. Any mesh has the exact resistance."""

    scheme = "dg"

    def __init__(self, pde: LayeredWall, segments: int, degree: int) -> None:
        super().__init__(segments, degree)
        self.pde = pde

    @property
    def size(self) -> Size:
        """The number of states, and about how many each is coupled to."""
        storing, _ = self.pde.chain(self.pde.films)
        return Size(len(storing) * self.segments * (self.degree + 1), self.degree + 1)

    def network(self, coefficients: Array) -> Network:
        """The blocks between the two surface resistances `coefficients`."""
        slabs, between = self.pde.chain(coefficients.tolist())
        # A single mode would sit at the far face. Moving half a cell's resistance centres it.
        halves = [0.0] + [slab.resistance / (2 * self.segments) * (self.degree == 0) for slab in slabs] + [0.0]
        between = [resistance + halves[index] - halves[index + 1] for index, resistance in enumerate(between)]
        runs = []
        for index, slab in enumerate(slabs):
            for places in alike_places(self.segments, 1):
                last = index == len(slabs) - 1 and places[0] == self.segments - 1
                before = between[index] if places[0] == 0 else 0.0
                runs.append(self._run(places + index * self.segments, slab, before, between[-1] if last else None))
        return Network(runs, self.pde.input_labels, lambda place: str(place + 1))

    def profile(self, network: Network, values: Array, position: Array) -> dict[str, Array]:
        """The wall's temperature at `position` [m]. Across a layer that stores no heat, it is interpolated."""
        faces = np.cumsum([0, *(slab.thickness for slab in self.pde.slabs)])
        storing = np.flatnonzero([slab.capacity for slab in self.pde.slabs])
        shares = np.linspace(0, 1, 8 * self.degree + 2)
        ways = (np.arange(self.segments)[:, None] + shares) / self.segments
        depths = (faces[storing, None, None] + np.diff(faces)[storing, None, None] * ways).ravel()
        modes = values[: network.first_state[-1]].reshape(-1, self.degree + 1, *values.shape[1:])
        samples = np.einsum("pm,sm...->sp...", values_at(shares, self.degree), modes).reshape(-1, *values.shape[1:])
        return {"wall": np.apply_along_axis(lambda along: np.interp(position, depths, along), 0, samples)}

    def capacities(self, network: Network) -> Array:
        """The heat capacity [J/K] of the slice that each state belongs to."""
        slices = [self.pde.area * slab.capacity / self.segments for slab in self.pde.slabs if slab.capacity]
        return np.repeat(slices, self.segments * (self.degree + 1))

    def _run(self, places: Array, slab: Slab, before: float, outside: float | None) -> Run:
        """Segments behind the resistance `before`; the last one also has the resistance to the `outside`."""
        element = Element.build(self.degree, slab.thickness / self.segments)
        conductivity, heat = slab.thickness / slab.resistance, slab.capacity / slab.thickness
        # Columns: the modes, then the temperature on the near side of `before`.
        gradient = np.column_stack([element.upwind, -element.lift])
        entering = -conductivity * element.entry @ gradient / (1 + conductivity * before * element.entry @ element.lift)
        warming = -conductivity / heat * element.upwind.T @ (gradient + before * np.outer(element.lift, entering))
        leaving = -element.exit / (element.width * heat)

        block = RunBuilder([f"T_wall_mode{mode}" for mode in range(self.degree + 1)])
        near, flux = (Port("T_inside"), Port("q_inside")) if places[0] == 0 else (Port("T_wall", -1), Port("q", 0))
        block.A += warming[:, :-1]
        block.input(near)[:] = warming[:, -1]
        if outside is None:
            block.input(Port("q", 1))[:] = leaving
            block.output(Port("T_wall", 0))[:] = element.exit
        else:
            block.A += np.outer(leaving, element.exit) / outside
            block.input(Port("T_outside"))[:] = -leaving / outside
            block.output(Port("q_outside"))[:] = element.exit / outside
            block.through[Port("q_outside"), Port("T_outside")] = -1 / outside
        block.output(flux)[:] = entering[:-1]
        block.through[flux, near] = entering[-1]
        return block.run(places)


class CellMesh(LayerMesh):
    """Cell-centred finite volumes: second order, and free of ringing."""

    scheme = "upwind"


class GradedMesh(LayerMesh):
    """Cuts each layer into slices that thin towards its faces, where a quick change moves only a skin."""

    scheme = "graded"

    def __init__(self, pde: LayeredWall, segments: int, degree: int) -> None:
        shortest = _QUICKEST * pde.resistance * sum(slab.capacity for slab in pde.slabs)
        slices = [one for slab in pde.slabs for one in _slices(slab, shortest)]
        super().__init__(replace(pde, slabs=slices), segments, degree)


def _slices(slab: Slab, shortest: float) -> list[Slab]:
    """`slab` in slices, of which those at the faces take at most the time `shortest` [s] to heat through."""
    if not slab.capacity:
        return [slab]
    depths = [0.5]
    while slab.resistance * slab.capacity * depths[0] ** 2 > shortest:
        depths.insert(0, depths[0] / _GROWTH)
    shares = np.diff([0, *depths]).tolist()
    return [Slab(*(share * value for value in slab)) for share in shares + shares[::-1]]


def linearize_wall(mesh: LayerMesh) -> Linearized:
    """The linear system of a wall's mesh."""
    pde = mesh.pde

    def joined(films: tuple[float, float]) -> tuple[Network, tuple[Sparse, Array, Array, Array]]:
        network = mesh.network(np.array(films))
        parts = network.assemble()
        readout, through = np.hsplit(np.vstack([parts.outputs[name].toarray() for name in pde.output_labels]), [-2])
        return network, (parts.A, parts.B, readout, through)

    _, (A, B, C, D) = joined(pde.films)
    gains = C @ ShiftedSolver(A).factor(0.0)(B) + D
    fluxes = gains[:, 0] * (pde.temperatures[0] - pde.temperatures[1])
    outputs: dict[str, float] = dict(zip(pde.output_labels, fluxes.tolist(), strict=True))
    duty = abs(float(fluxes[0])) * pde.area

    network, matrices = joined(pde.slope_films)
    return Linearized(network, matrices, [], np.zeros((len(B), 0)), outputs, duty, pde.profile)
