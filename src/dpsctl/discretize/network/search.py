"""Chooses the meshes of a network's plants, and shares a tolerance among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.families import family_of
from dpsctl.discretize.meshed import Meshed, with_enough_segments
from dpsctl.discretize.network.dynamics import network_dynamics
from dpsctl.discretize.network.meshed import MeshedNetwork
from dpsctl.discretize.search import (
    DEFAULT_DEGREE,
    Meshing,
    MeshRequest,
    checked_tolerance,
    discretize,
    for_simulation,
    nonlinear_on,
    smallest_mesh,
)
from dpsctl.errors import InputError
from dpsctl.numerics.scattering import product
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.network.solution import NetworkSolution
from dpsctl.pde.network.units import UnitSystem
from dpsctl.simulation.plumbed import Plumbed
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.wiring import Wiring

_MOST_ROUNDS, _EVEN_POINTS, _SPREAD_POINTS = 12, 40, 30
_LINE_PER_PLANE = 4  # segments along a tube, for each along a side of a cross-flow core, which has their square


class _Effect:
    """Measures a plant's mesh by the error that it alone makes in the network, to first order.

    At the frequencies `omega`, the network's inputs reach the plant by `upstream`, and its outputs reach the network's
    by `downstream`.
    """

    def __init__(self, unit: Dynamics, whole: ErrorMeasure, omega: Array, upstream: Array, downstream: Array) -> None:
        self.bandwidth, self._s, self._exact = whole.bandwidth, 1j * omega, unit.transfer(1j * omega)
        reached, reaching = downstream.any(axis=(1, 2)), upstream.any(axis=(0, 2))
        self._upstream, self._downstream = upstream[:, reaching], downstream[reached]
        self._peaks = whole.peaks[np.ix_(reached, reaching)]

    def error(self, approximate: Dynamics) -> float:
        """The worst over the network's channels, as a share of each one's peak."""
        gaps = product(product(self._downstream, approximate.transfer(self._s) - self._exact), self._upstream)
        return float(np.nan_to_num(np.abs(gaps).max(axis=2) / self._peaks, nan=np.inf).max(initial=0))

    lower_bound = error


def _effects(solution: NetworkSolution, measure: ErrorMeasure) -> dict[str, _Effect]:
    """One for each plant that can change."""
    wiring = solution.system.interconnection.wiring
    even = np.linspace(0, len(measure.omega) - 1, _EVEN_POINTS).astype(int)
    omega = measure.omega[np.union1d(even, measure.sample(_SPREAD_POINTS))]
    to_parts, of_parts = slice(wiring.sinks[-1][0]), slice(wiring.sources[-1][0])
    # The same parts, with their own inputs as the outputs, and then with inputs that add to their outputs.
    upstream = Wiring(wiring.parts, np.vstack([wiring.gains[to_parts]] * 2)).transfer(1j * omega)
    downstream = Wiring(wiring.parts, np.hstack([wiring.gains[:, of_parts]] * 2)).transfer(1j * omega)
    places = zip(solution.parts.items(), wiring.sinks, wiring.sources, strict=False)
    return {
        name: _Effect(part, measure, omega, upstream[sinks], downstream[:, sources])
        for (name, part), sinks, sources in places
        if isinstance(part, UnitSystem)
    }


class NetworkMeshing(Meshing):
    """The meshes of the network with this `solution`."""

    solution: NetworkSolution

    def _each(self, make: Callable[[UnitSystem], Meshed]) -> dict[str, Meshed]:
        meshes = {}
        for name, unit in self.solution.pde.units.items():
            try:
                meshes[name] = make(unit)
            except InputError as error:
                raise error._adding(f" (in the unit {name})") from None
        return meshes

    def discretize(self, request: MeshRequest) -> MeshedNetwork:
        """With `segments`, each plant has that many. Otherwise each gets the least mesh for its share of `tol`."""
        request = request.checked(("dg", "upwind", "nodes"))
        if request.tol is None and request.segments is not None:
            meshes = self._each(lambda unit: discretize(unit.solution, request))
            return MeshedNetwork(self.solution, meshes, request.band)
        tolerance = checked_tolerance(self.solution, request)
        request = request._replace(bandwidth=request.band or default_bandwidth(self.solution.system))
        if all(unit.is_inert for unit in self.solution.pde.units.values()):
            return MeshedNetwork(self.solution, self._each(partial(_usual, request)), request.band)
        return self._within(request, tolerance)

    def _within(self, request: MeshRequest, tolerance: float) -> MeshedNetwork:
        """Each plant may at first use the whole `tolerance`. Their equal shares shrink until the network meets it."""
        measure = ErrorMeasure(self.solution.system, request.band or 0.0)
        effects, allowed = _effects(self.solution, measure), tolerance
        meshes: Mapping[str, Meshed] = {}

        def enough(unit: UnitSystem) -> Meshed:
            if unit.name not in effects:
                return _usual(request, unit)
            if unit.name in meshes and effects[unit.name].error(meshes[unit.name]) <= allowed:
                return meshes[unit.name]
            meshed, _ = smallest_mesh(unit.solution, request, effects[unit.name], allowed, tolerance)
            return meshed

        for _ in range(_MOST_ROUNDS):
            meshes = self._each(enough)
            model = MeshedNetwork(self.solution, meshes, request.band)
            model.error = measure.error(model)
            if model.error <= tolerance:
                return model
            worst = max(effect.error(meshes[name]) for name, effect in effects.items())
            allowed = worst * np.clip(0.9 * tolerance / model.error, 0.05, 0.7)
        problem = f"is out of reach up to {measure.bandwidth:g} rad/s, where the error stays at {model.error:.2g}"
        raise InputError(f"{problem}; narrow the bandwidth, or loosen it", "tol", tolerance)

    def for_simulation(self) -> MeshedNetwork:
        """Each plant on the mesh that it would have by itself."""

        def own(unit: UnitSystem) -> Meshed:
            return _usual(MeshRequest(), unit) if any(unit.dry) else for_simulation(unit.solution)

        return MeshedNetwork(self.solution, self._each(own))

    def _segments_of(self, unit: UnitSystem, segments: int) -> int:
        return math.ceil(segments / _LINE_PER_PLANE) if isinstance(unit.solution.pde, CrossFlowPDE) else segments

    def nonlinear_on(self, segments: int) -> Plumbed:
        """The nonlinear network with so many `segments` along each tube."""
        units = self.solution.pde.units
        plants = {name: nonlinear_on(unit.solution, self._segments_of(unit, segments)) for name, unit in units.items()}
        return network_dynamics(self.solution, plants)

    def states_on(self, segments: int) -> int:
        """The most that any plant has in `nonlinear_on`."""
        units = self.solution.pde.units.values()
        return max((Meshing(unit.solution).states_on(self._segments_of(unit, segments)) for unit in units), default=0)

    def segments_within(self, states: int) -> int:
        """Enough for each tube to have about so many `states`."""
        tubes = (unit for unit in self.solution.pde.units.values() if not isinstance(unit.solution.pde, CrossFlowPDE))
        return max((min(Meshing(unit.solution).segments_within(states), _LINE_PER_PLANE) for unit in tubes), default=1)


def _usual(request: MeshRequest, unit: UnitSystem) -> Meshed:
    """The mesh for a plant whose error cannot be measured, since it has a side with no flow."""
    family = family_of(unit.solution.pde)
    scheme = request.checked(family.schemes).scheme
    degree = DEFAULT_DEGREE if request.degree is None else request.degree
    return with_enough_segments(unit.solution, scheme, request.segments or family.simulation_segments, degree)
