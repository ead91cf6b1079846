"""Turns the arguments of `discretize` into a model, choosing the mesh where they leave it open."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Collection
from typing import NamedTuple, Protocol

from dpsctl.discretize.families import family_of
from dpsctl.discretize.mesh import Mesh
from dpsctl.discretize.meshed import Discretized, Meshed, with_enough_segments
from dpsctl.errors import InputError, advice, choose, warn
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.local.nodal import Unsettled
from dpsctl.pde.transport import TransportPDE
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.nonlinear import Nonlinear
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.systems.dynamics import Dynamics
from dpsctl.units import positive, whole

DEFAULT_TOLERANCE = 1e-3
DEFAULT_DEGREE = 3
MIN_TOLERANCE = 1e-11
MAX_DEGREE = 60
_USUAL_STORES = 3
MAX_SEARCH_STATES = {"dg": 6000, "upwind": 200_000, "nodes": 200_000}


class MeshRequest(NamedTuple):
    """The arguments of `Plant.discretize`."""

    segments: int | None = None
    scheme: str = "dg"
    degree: int | None = None
    tol: float | None = None
    bandwidth: float | str | None = None

    def checked(self, schemes: Collection[str]) -> MeshRequest:
        """In SI, for a plant with these `schemes`."""
        scheme = choose(self.scheme, schemes, "scheme for this plant:")
        band, degree = self.band, _checked_degree(self.degree, scheme)
        segments = None if self.segments is None else whole(self.segments, "segments")
        if None not in (segments, degree, self.tol):
            remedy = advice(
                "tol (and read model.error) or segments", "--tol (the error is printed anyway) or --segments"
            )
            raise InputError(f"the mesh is already fixed; leave out {remedy}", "tol", self.tol)
        return MeshRequest(segments, scheme, degree, self.tol, band)

    @property
    def band(self) -> float | None:
        """The bandwidth [rad/s]."""
        return None if self.bandwidth is None else positive(self.bandwidth, "rad/s", "bandwidth")


class Measure(Protocol):
    """The error of a model up to a `bandwidth` [rad/s]."""

    bandwidth: float

    def lower_bound(self, approximate: Dynamics, /) -> float:
        """A quick one, which is no larger."""

    def error(self, approximate: Dynamics, /) -> float:
        """The full one."""


class Meshing:
    """The meshes of the plant with this exact `solution`."""

    def __init__(self, solution: ExactSolution) -> None:
        self.solution = solution

    def discretize(self, request: MeshRequest) -> Discretized:
        """The model on the given mesh, or on the smallest found within the tolerance."""
        return discretize(self.solution, request)

    def for_simulation(self) -> Discretized:
        """Low-degree segments ring little, and enough of them leave room for the flows to change."""
        return for_simulation(self.solution)

    def nonlinear_on(self, segments: int) -> Nonlinear[Bilinear]:
        """The nonlinear plant on `segments` of the default degree."""
        return nonlinear_on(self.solution, segments)

    def states_on(self, segments: int) -> int:
        """The number of states in `nonlinear_on`."""
        return family_of(self.solution.pde).mesh(self.solution.pde, "dg", segments, DEFAULT_DEGREE).size.states

    def segments_within(self, states: int) -> int:
        """The most with which `nonlinear_on` has no more than so many `states`, or else the fewest."""
        return within_budget(self.solution, states).mesh.segments


def discretize(solution: ExactSolution, request: MeshRequest) -> Meshed:
    """The model of a PDE on the given mesh, or on the smallest found within a tolerance of its exact `solution`."""
    request = request.checked(family_of(solution.pde).schemes)
    if request.segments is not None and request.tol is None:
        degree = DEFAULT_DEGREE if request.degree is None else request.degree
        return Meshed(solution, request.scheme, request.segments, degree, request.band)
    tolerance = checked_tolerance(solution, request)
    measure = ErrorMeasure(solution.system, request.band or default_bandwidth(solution.system))
    model, error = smallest_mesh(solution, request, measure, tolerance, tolerance)
    model.error = error
    return model


def checked_tolerance(solution: ExactSolution, request: MeshRequest) -> float:
    """The tolerance of a `request`, if a model can be measured against the `solution` so finely."""
    tol = request.tol
    tolerance = positive(DEFAULT_TOLERANCE if tol is None else tol, "", "tol")
    if MIN_TOLERANCE <= tolerance < solution.resolution:
        problem = "is finer than the plant itself is solved with local properties"
        raise InputError(f"{problem}; ask for {solution.resolution:g} or more", "tol", tol)
    if tolerance < MIN_TOLERANCE:
        raise InputError(f"is out of reach in double precision; ask for {MIN_TOLERANCE:g} or more", "tol", tol)
    if tol is not None and tolerance < solution.lumping_error:
        warn(
            f"the error is measured against the lumped plant, which itself is {solution.lumping_error:.2g} from that "
            "with every channel; raise end_channels to make that smaller too"
        )
    return tolerance


def smallest_mesh(
    solution: ExactSolution, request: MeshRequest, measure: Measure, allowed: float, asked: float
) -> tuple[Meshed, float]:
    """The smallest found whose error is `allowed`, and that error. A refusal names the tolerance that was `asked`."""
    pde, family = solution.pde, family_of(solution.pde)
    segments, scheme, degree, *_ = request.checked(family.schemes)

    def build(mesh: Mesh) -> Meshed:
        return Meshed(solution, scheme, mesh.segments, mesh.degree, measure.bandwidth)

    def mesh_at(level: int) -> Mesh:
        if degree is not None:
            return family.schemes[scheme](pde, level, degree)
        if segments is not None:
            return family.schemes[scheme](pde, segments, level - 1)
        count = math.ceil(level / (family.top_degree + 1))
        return family.schemes[scheme](pde, count, math.ceil(level / count) - 1)

    return _smallest(mesh_at, build, measure, allowed, asked)


def within_budget(solution: ExactSolution, states: int) -> Meshed:
    """The finest model of the default degree with at most `states` states, or else one segment."""
    mesh, segments = family_of(solution.pde).schemes["dg"], 1
    while mesh(solution.pde, segments + 1, DEFAULT_DEGREE).size.states <= states:
        segments += 1
    return with_enough_segments(solution, "dg", segments, DEFAULT_DEGREE)


def nonlinear_on(solution: ExactSolution, segments: int) -> Bilinear:
    """The nonlinear plant on `segments` of the default degree, without the work of a linear model."""
    family = family_of(solution.pde)
    return family.nonlinear(family.schemes["dg"](solution.pde, segments, DEFAULT_DEGREE))


def for_simulation(solution: ExactSolution) -> Meshed:
    """The default model of `simulate`. If no mesh of an allowed size is close enough, it is the finest of them."""
    pde = solution.pde
    least = family_of(pde).simulation_segments
    if isinstance(pde, TransportPDE) and pde.routing.has_headers:  # the work of a step grows with the passes
        least = max(least * _USUAL_STORES // max(len(pde.stores), _USUAL_STORES), least // 4)
    model = with_enough_segments(solution, "dg", least, DEFAULT_DEGREE, default_bandwidth(solution.system) / 5)
    if model.error <= DEFAULT_TOLERANCE:
        return model
    try:
        return discretize(solution, MeshRequest(degree=DEFAULT_DEGREE, bandwidth=model.bandwidth))
    except InputError as error:
        if error.key != "tol":
            raise
    segments = within_budget(solution, MAX_SEARCH_STATES["dg"]).mesh.segments
    model = with_enough_segments(solution, "dg", segments, DEFAULT_DEGREE, model.bandwidth)
    warn(
        f"this run's mesh of {model.order:,} states has an error of {model.error:.2g} of a channel's peak, "
        f"where {DEFAULT_TOLERANCE:g} is usual; if that matters, {finer_mesh_advice()}"
    )
    return model


def finer_mesh_advice() -> str:
    """How a user runs on a finer mesh than `simulate` has chosen."""
    return advice("simulate a finer model from discretize(segments=...)", "give a finer mesh with --segments")


def _checked_degree(degree: int | None, scheme: str) -> int | None:
    if scheme != "dg":
        if degree:
            other = advice("scheme='dg'", "--scheme dg")
            raise InputError(f"the {scheme} scheme is first order; use {other}, or leave it out", "degree", degree)
        return 0
    if degree is not None and whole(degree, "degree", least=0) > MAX_DEGREE:
        raise InputError(f"the limit is {MAX_DEGREE}; use more segments instead", "degree", degree)
    return None if degree is None else int(degree)


def _is_allowed(mesh: Mesh) -> bool:
    return mesh.size.states <= MAX_SEARCH_STATES[mesh.scheme] and mesh.degree <= MAX_DEGREE


def _finest_allowed(mesh_at: Callable[[int], Mesh], least: int, most: int) -> int:
    """The highest level up to `most` that the search may try, or else `least`."""
    return least + bisect.bisect(range(least + 1, most + 1), False, key=lambda level: not _is_allowed(mesh_at(level)))


def _smallest(
    mesh_at: Callable[[int], Mesh], build: Callable[[Mesh], Meshed], measure: Measure, tol: float, asked: float
) -> tuple[Meshed, float]:
    """Doubles the level of refinement until the tolerance holds, then bisects."""

    def attempt(level: int) -> tuple[Meshed | None, float]:
        try:
            model = build(mesh_at(level))
        except Unsettled:  # too coarse for its local properties
            return None, math.inf
        error = measure.lower_bound(model)
        if error <= tol:
            error = measure.error(model)
        return model, error

    failed, level, previous = 0, 1, math.inf
    while True:
        model, error = attempt(level)
        if model is not None and error <= tol:
            best = model, error
            break
        mesh = mesh_at(level)
        # A first-order error at best halves with each doubling, which tells early what is hopeless.
        hopeful = error / tol / 2 if mesh.degree == 0 and level > 16 and error < min(previous, 0.5) else 2
        # Doubling may leap over the limit, and over a mesh short of it that would do.
        ahead = _finest_allowed(mesh_at, level, 2 * level)
        if ahead == level or (hopeful > 2 and not _is_allowed(mesh_at(int(level * hopeful)))):
            limit = MAX_SEARCH_STATES[mesh.scheme]
            other = advice("use scheme='dg', ", "use --scheme dg, ") if mesh.scheme != "dg" else ""
            looser = advice("tol, or give segments= without tol", "--tol, or give --segments without --tol")
            raise InputError(
                f"is out of reach up to {measure.bandwidth:g} rad/s within {limit:,} states and degree {MAX_DEGREE} "
                f"({mesh.size.states:,} states leave an error of {error:.2g} or more); "
                f"{other}narrow the bandwidth, loosen {looser}",
                "tol",
                asked,
            )
        failed, level, previous = level, ahead, error
    while level - failed > max(1, level // 32):
        middle = (failed + level) // 2
        model, error = attempt(middle)
        if model is not None and error <= tol:
            best, level = (model, error), middle
        else:
            failed = middle
    return best
