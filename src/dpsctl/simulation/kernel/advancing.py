"""Chooses each step's length and method, and records the run."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dpsctl.simulation.kernel import history
from dpsctl.simulation.kernel.blocks import evaluate, remember
from dpsctl.simulation.kernel.compiling import cached, compiled, source_digest
from dpsctl.simulation.kernel.limiter import limit, widen_extremes
from dpsctl.simulation.kernel.local import most_dilution, undilute
from dpsctl.simulation.kernel.rates import fastest_rate
from dpsctl.simulation.kernel.sharing import shared
from dpsctl.simulation.kernel.step import attempt, combine, copy, measure, rate_at, signals_at
from dpsctl.simulation.layout import (
    ARRIVED,
    FINISHED,
    NEEDS_COEFFICIENTS,
    NEEDS_CONDUCTANCES,
    NEEDS_ROOM,
    PAUSED,
    RUNNING,
    STALLED,
    UNBOUNDED,
    Machine,
    Tableau,
)

_STABLE = 4.0  # an explicit step times the fastest rate
_MARGIN = 0.9  # of that, so that a plan stays stable for a plant a little faster
_LEAST_EXCURSION, _MOST_EXCURSION = 1e-6, 10.0  # [K], between which the tolerance is relative
_SLACK = 0.3  # of the allowed error, by which the limiter's bounds give way
_MOST_FORCED = 1000
_DIVERGED = 1e9  # [K]
_SHORTEST = 4  # resolutions of the clock; a step this short is taken whatever its error
_STEP_WORK = 40_000_000  # entries of the rates, over all steps between two pauses


@compiled
def _allowed(machine: Machine, excursion: float) -> float:
    """The error [K] that a step may make."""
    clock = machine.work.clock[0]
    return float(clock.tolerance * min(max(clock.excursion, excursion, _LEAST_EXCURSION), _MOST_EXCURSION))


@compiled
def _signals_now(machine: Machine) -> None:
    """Evaluate the diagram at the present instant, as a controller or the record sees it."""
    work, clock = machine.work, machine.work.clock[0]
    copy(work.state, work.signals)
    earliest, latest = max(clock.time - clock.resolution, 0.0), clock.time + clock.resolution
    evaluate(machine.blocks, machine.history, clock.pieces, work.signals, clock.time, earliest, latest)


@compiled
def _record(machine: Machine) -> None:
    """Record the stop that has been reached."""
    stops, work, clock = machine.stops, machine.work, machine.work.clock[0]
    _signals_now(machine)
    for place in range(len(stops.signals)):
        stops.records[place, clock.stop] = work.signals[stops.signals[place]]
    if stops.snapshot_rows[clock.stop] >= 0:
        copy(work.state, stops.snapshots[stops.snapshot_rows[clock.stop]])
    clock.at_corner |= stops.corners[clock.stop]
    clock.stop += 1


@compiled
def _begin(machine: Machine, until: float) -> float:
    """Work out the rate at the start of a step, and return the latest time at which it may end."""
    work, clock, past = machine.work, machine.work.clock[0], machine.history
    clock.start, clock.end = clock.time, math.inf
    copy(work.state, work.signals)
    rate_at(machine, clock.time, work.first_rate)
    remember(machine.blocks, work.signals)
    history.note(past, clock.pieces, 0, work.signals)
    allowed = _allowed(machine, 0.0)
    history.mark_corners(past, clock.pieces, clock.at_corner, allowed)
    if clock.plant_rate < 0:
        clock.plant_rate = fastest_rate(machine.rates) * most_dilution(machine.points)
    latest = min(until, machine.stops.times[clock.stop])
    horizon = min(latest - clock.resolution, clock.time + 2 * max(clock.proposal, clock.explicit_proposal))
    echo = history.next_echo(past, clock.pieces, clock.time + clock.resolution, horizon, allowed)
    return float(echo if echo < horizon else latest)


@compiled
def _choose(machine: Machine, latest: float) -> tuple[bool, bool]:
    """Set the end of the step, and return whether it is explicit and whether it is planned."""
    clock, stops = machine.work.clock[0], machine.stops
    stable, remaining = _STABLE / max(clock.plant_rate, clock.control_rate, 1e-300), latest - clock.time
    while clock.planned < len(stops.plan) and stops.plan[clock.planned] <= clock.time + clock.resolution:
        clock.planned += 1
    if clock.planned < len(stops.plan):
        planned = stops.plan[clock.planned]
        clock.end = planned if planned < latest - clock.resolution else latest
        return stops.plan_explicit[clock.planned] and clock.end - clock.time <= stable, True
    step, shortest = min(clock.proposal, remaining), _SHORTEST * clock.resolution
    explicit = step <= clock.implicit_cost * _MARGIN * stable and _MARGIN * stable > shortest
    step = max(min(clock.explicit_proposal, _MARGIN * stable) if explicit else step, shortest)
    count = math.ceil(remaining / step - 1e-6)  # equal steps can share their factors
    clock.end = clock.time + remaining / count if count > 1 else latest
    return explicit, False


@compiled
def _limit_fronts(machine: Machine, allowed: float) -> None:
    work, clock = machine.work, machine.work.clock[0]
    copy(work.trial, work.signals)
    rate_at(machine, clock.end, work.rate)
    undilute(machine, work.rate)
    widen_extremes(machine.lines, work.signals)
    step = clock.end - clock.start
    limit(machine.lines, machine.rates.weights, work.state, work.trial, work.rate, step, _SLACK * allowed)


@compiled
def _note_watched(machine: Machine, method: Tableau) -> None:
    """Keep the watched signals at the middle and the end of the step, and leave the signals as they are at its end."""
    work, clock = machine.work, machine.work.clock[0]
    combine(work.state, method.middle, work.stages, len(work.stages), work.signals)
    signals_at(machine, (clock.start + clock.end) / 2)
    history.note(machine.history, clock.pieces, 1, work.signals)
    copy(work.trial, work.signals)
    signals_at(machine, clock.end)
    history.note(machine.history, clock.pieces, 2, work.signals)


@compiled
def _proposal(last: float, step: float, error_ratio: float) -> float:
    """The next step's length. One that a stop or stability has cut short says little against the `last` proposal."""
    longest = max(5 * step, min(2 * last, 1e3 * step))
    return float(min(max(0.9 / np.cbrt(error_ratio), 0.1) * step, longest))


@compiled
def _step(machine: Machine, until: float) -> None:
    """Try one step. It is taken if its error is small enough, and either way the next one's length follows."""
    clock = machine.work.clock[0]
    latest = _begin(machine, until)
    if clock.status != RUNNING:
        return
    explicit, planned = _choose(machine, latest)
    method, step = machine.explicit if explicit else machine.implicit, clock.end - clock.start
    attempt(machine, method)
    plant_error, error, excursion = measure(machine, method)
    allowed, leeway = _allowed(machine, excursion), clock.leeway if explicit else 1.0
    if len(machine.lines.states) and plant_error <= leeway * allowed:
        _limit_fronts(machine, allowed)
    if clock.status in (NEEDS_COEFFICIENTS, NEEDS_CONDUCTANCES):
        return
    if clock.status == UNBOUNDED:  # a stage has overshot, which a shorter step may not
        clock.status, error = RUNNING, math.inf
    if len(machine.history.watched):
        _note_watched(machine, method)
        error = max(error, history.short_delay_error(machine.history, clock.pieces, step))

    clock.proposal = _proposal(clock.proposal, step, max(error, plant_error) / allowed)
    clock.explicit_proposal = _proposal(clock.explicit_proposal, step, max(error, plant_error / clock.leeway) / allowed)
    passed, shortest = max(error, plant_error / leeway) <= allowed, step <= 2 * _SHORTEST * clock.resolution
    if math.isinf(error) and (planned or shortest):
        clock.status = UNBOUNDED
    elif passed or planned or shortest:
        clock.forced = 0 if passed or planned else clock.forced + 1
        _accept(machine, explicit, excursion)
    else:
        clock.rejected_steps += 1


@compiled
def _accept(machine: Machine, explicit: bool, excursion: float) -> None:
    work, clock = machine.work, machine.work.clock[0]
    if len(machine.history.watched):
        remember(machine.blocks, work.signals)
    history.close_step(machine.history, clock.pieces, clock.end)
    machine.history.explicit[clock.pieces] = explicit
    copy(work.trial, work.state)
    clock.time, clock.at_corner = clock.end, False
    clock.excursion = max(clock.excursion, excursion)
    clock.pieces += 1
    clock.steps += 1
    clock.implicit_steps += not explicit
    if excursion > _DIVERGED:
        clock.status = UNBOUNDED
    elif clock.forced > _MOST_FORCED:
        clock.status = STALLED


@compiled
def _advance(machine: Machine, until: float) -> int:
    clock, stops = machine.work.clock[0], machine.stops
    clock.status = RUNNING
    for _ in range(2 + _STEP_WORK // len(machine.factors.slots)):
        if clock.time >= until - clock.resolution:
            _signals_now(machine)
            return ARRIVED
        while clock.stop < len(stops.times) and clock.time >= stops.times[clock.stop] - clock.resolution:
            _record(machine)
        if clock.stop == len(stops.times):
            return FINISHED
        if clock.pieces + 1 == len(machine.history.times):
            return NEEDS_ROOM
        _step(machine, until)
        if clock.status != RUNNING:
            return int(clock.status)
    return PAUSED


def _entry_point(digest: str) -> Callable[[Machine, float], int]:
    """Numba counts the variables that a function closes over among the keys of its cache, and so the `digest`."""

    def advance(machine: Machine, until: float) -> int:
        """Step to the time `until` or to the last stop, and return the status that says why it came back."""
        return _advance(shared(machine), until) if digest else STALLED

    return cached(advance)


advance = _entry_point(source_digest())
