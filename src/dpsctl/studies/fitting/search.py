"""The order in which a fit descends, screens its samples, chooses how the logs begin, and refines its mesh."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.studies.fitting.experiments import Transient
from dpsctl.studies.fitting.problem import Problem
from dpsctl.studies.fitting.screening import Screened

_MAX_ROUNDS = 6
_ROUGHLY = 0.05  # a relative fall in the cost
_INSIGNIFICANT = 0.3  # a fall in chi-square
_PULLED = 0.7  # of the residual
_CLEARLY = 0.1  # a fall in the logarithm of the misfit


def search(problem: Problem, start: Array, *, either_start: bool) -> tuple[Array, list[str]]:
    """The best position, and any doubts about it. With `either_start`, the plant rests where it fits best."""
    _check_start(problem, start)
    position = _approach(problem, start)
    if problem.screen(position):
        position = _approach(problem, position)
    if either_start and problem.is_timed:
        position = _try_other_starts(problem, position)
    problem.screen(position)
    position = _try_without_stops(problem, position)
    problem.refine(position)
    problem.screen(position)
    return _settle(problem, position)


def _check_start(problem: Problem, start: Array) -> None:
    """One that cannot be built is the user's to mend, unless it is a wild input that stops the run."""
    try:
        problem.check(start)
    except InputError:
        problem.screen(start)
        problem.check(start)


def _approach(problem: Problem, position: Array) -> Array:
    """A position near the best. Dogleg steps get there soonest, but stall where parameters act as one."""
    problem.noise = problem.spreads
    return problem.descend(position, _ROUGHLY, "dogbox")[0]


def _try_other_starts(problem: Problem, position: Array) -> Array:
    """Let the plant rest at the case's inputs before each log that it then fits better."""
    before, weights, cost = problem.parts, problem.noise, problem.cost(problem.parts, position)
    others = [replace(part, runs=replace(cast(Transient, part.runs), from_case=True)) for part in before]
    start = np.zeros_like(position)
    choices = (_better_ones(problem, before, others, guess) for guess in (position, start))
    chosen = next((choice for choice in choices if choice != before), None)
    if chosen is None:
        return position
    problem.take([replace(new, stopped=new.stopped & (new is old)) for new, old in zip(chosen, before, strict=True)])
    moved = _approach(problem, start)
    changes_the_fit = any(part.runs.fitted for part in chosen if part in others)
    if problem.cost(problem.parts, moved) < cost or not changes_the_fit:
        return moved
    problem.take(before)
    problem.noise = weights
    return position


def _better_ones(problem: Problem, parts: list[Screened], others: list[Screened], position: Array) -> list[Screened]:
    return [
        other if problem.cost([other], position) + _CLEARLY < problem.cost([part], position) else part
        for part, other in zip(parts, others, strict=True)
    ]


def _try_without_stops(problem: Problem, position: Array) -> Array:
    """Long stops can pull a fit so far their way that they no longer stand out. The running rows then show it."""
    before, weights = problem.parts, problem.noise
    if not any((part.in_stop & part.scored)[:, : part.runs.fitted].any() for part in before):
        return position
    problem.take([replace(part, stopped=part.in_stop) for part in before])
    problem.weigh(position)
    pulled = problem.noise
    moved, _ = problem.descend(position, _ROUGHLY / 5, "dogbox")
    if (problem.noise < _PULLED * pulled).any():
        return moved
    problem.take(before)
    problem.noise = weights
    return position


def _settle(problem: Problem, position: Array) -> tuple[Array, list[str]]:
    """Descend until the weights, the resolution and the samples that are left out stay as they are."""
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        weights, resolution = problem.noise, problem.resolution
        position, converged = problem.descend(position, _INSIGNIFICANT / problem.independent(position), "trf")
        exact = problem.refine(position)
        is_settled = resolution == problem.resolution and np.ptp(np.log(problem.noise / weights)) < 0.1
        if not rounds_left or (not problem.screen(position) and is_settled):
            break
    doubts = {
        "the fit has not converged; give better start values, or fit fewer parameters": converged,
        "the model's numerical error is not small beside the residual, so the values may be biased": exact,
    }
    return position, [doubt for doubt, met in doubts.items() if not met]
