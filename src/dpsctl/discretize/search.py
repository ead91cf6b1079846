"""Turns the arguments of `discretize` into a model, choosing the mesh where they leave it open."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from contextlib import suppress

from dpsctl.discretize.families import family_of
from dpsctl.discretize.mesh import Mesh
from dpsctl.discretize.meshed import Meshed
from dpsctl.errors import InputError, advice, choose, warn
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.local.nodal import Unsettled
from dpsctl.pde.transport import TransportPDE
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.units import positive, whole

DEFAULT_TOLERANCE = 1e-3
DEFAULT_DEGREE = 3
MIN_TOLERANCE = 1e-11
MAX_DEGREE = 60
_MOST_DOUBLINGS = 5
_USUAL_STORES = 3
MAX_SEARCH_STATES = {"dg": 6000, "upwind": 200_000, "nodes": 200_000}


def discretize(
    solution: ExactSolution,
    *,
    segments: int | None = None,
    scheme: str = "dg",
    degree: int | None = None,
    tol: float | None = None,
    bandwidth: float | str | None = None,
) -> Meshed:
    """The model of a PDE on the given mesh, or on the smallest found within `tol` of its exact `solution`."""
    pde, exact = solution.pde, solution.system
    family = family_of(pde)
    scheme = choose(scheme, family.schemes, "scheme for this plant:")
    band = None if bandwidth is None else positive(bandwidth, "rad/s", "bandwidth")
    degree = _checked_degree(degree, scheme)
    segments = None if segments is None else whole(segments, "segments")

    def build(mesh: Mesh) -> Meshed:
        return Meshed(solution, scheme, mesh.segments, mesh.degree, band)

    if segments is not None and tol is None:
        return build(family.schemes[scheme](pde, segments, DEFAULT_DEGREE if degree is None else degree))
    if segments is not None and degree is not None:
        remedy = advice("tol (and read model.error) or segments", "--tol (the error is printed anyway) or --segments")
        raise InputError(f"the mesh is already fixed; leave out {remedy}", "tol", tol)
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

    def mesh_at(level: int) -> Mesh:
        if degree is not None:
            return family.schemes[scheme](pde, level, degree)
        if segments is not None:
            return family.schemes[scheme](pde, segments, level - 1)
        count = math.ceil(level / (family.top_degree + 1))
        return family.schemes[scheme](pde, count, math.ceil(level / count) - 1)

    band = band or default_bandwidth(exact)
    return _smallest(mesh_at, build, ErrorMeasure(exact, band), tolerance)


def within_budget(solution: ExactSolution, states: int) -> Meshed:
    """The finest model of the default degree with at most `states` states, or else one segment."""
    mesh, segments = family_of(solution.pde).schemes["dg"], 1
    while mesh(solution.pde, segments + 1, DEFAULT_DEGREE).size.states <= states:
        segments += 1
    return with_enough_segments(solution, "dg", segments, DEFAULT_DEGREE)


def with_enough_segments(
    solution: ExactSolution, scheme: str, segments: int, degree: int, bandwidth: float | None = None
) -> Meshed:
    """The model on these `segments`, or on more if so few have no steady state with local properties."""
    for doublings in range(_MOST_DOUBLINGS):
        with suppress(Unsettled):
            return Meshed(solution, scheme, segments * 2**doublings, degree, bandwidth)
    return Meshed(solution, scheme, segments * 2**_MOST_DOUBLINGS, degree, bandwidth)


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
        return discretize(solution, degree=DEFAULT_DEGREE, bandwidth=model.bandwidth)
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
    mesh_at: Callable[[int], Mesh], build: Callable[[Mesh], Meshed], measure: ErrorMeasure, tol: float
) -> Meshed:
    """Doubles the level of refinement until the tolerance holds, then bisects."""

    def attempt(level: int) -> tuple[Meshed | None, float]:
        try:
            model = build(mesh_at(level))
        except Unsettled:  # too coarse for its local properties
            return None, math.inf
        error = measure.lower_bound(model)
        if error <= tol:
            error = model.error = measure.error(model)
        return model, error

    failed, level, previous = 0, 1, math.inf
    while True:
        model, error = attempt(level)
        if model is not None and error <= tol:
            best = model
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
                tol,
            )
        failed, level, previous = level, ahead, error
    while level - failed > max(1, level // 32):
        middle = (failed + level) // 2
        model, error = attempt(middle)
        if model is not None and error <= tol:
            best, level = model, middle
        else:
            failed = middle
    return best
