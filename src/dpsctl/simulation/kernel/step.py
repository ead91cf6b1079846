"""One step of the plant with its diagram, and the estimate of its error."""

from __future__ import annotations

import math

from dpsctl.arrays import Array
from dpsctl.simulation.kernel import elimination
from dpsctl.simulation.kernel.blocks import evaluate
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.kernel.local import fill_local, local_rate
from dpsctl.simulation.kernel.rates import apply_terms, flows_moved, update_weights
from dpsctl.simulation.layout import RUNNING, Machine, Tableau

_MOVE = 1e-5  # of a state's scale, for a slope by differences


@compiled
def copy(source: Array, target: Array) -> None:
    """Copy `source` to the head of `target`."""
    for index in range(len(source)):
        target[index] = source[index]


@compiled
def combine(state: Array, shares: Array, stages: Array, count: int, target: Array) -> None:
    """Put `state` plus these `shares` of the first `count` stages at the head of `target`."""
    copy(state, target)
    for stage in range(count):
        share = shares[stage]
        for index in range(len(state)):
            target[index] += share * stages[stage, index]


@compiled
def signals_at(machine: Machine, time: float) -> None:
    """Evaluate the diagram at a `time` of the step in hand, on that step's side of any jump at its ends."""
    clock = machine.work.clock[0]
    inside = max(min(time, clock.end - clock.resolution), clock.start + clock.resolution)
    evaluate(machine.blocks, machine.history, clock.pieces, machine.work.signals, time, inside, inside)


@compiled
def rate_at(machine: Machine, time: float, rate: Array) -> None:
    """The `rate` of the states at the head of the signals. If it has no weights, the clock's status says so."""
    clock, signals = machine.work.clock[0], machine.work.signals
    signals_at(machine, time)
    if clock.status == RUNNING and flows_moved(machine.cells, signals):
        clock.status = update_weights(machine.cells, signals, machine.rates.weights)
        clock.plant_rate = -1.0
    if len(machine.points.entries):
        local_rate(machine, rate)
    else:
        apply_terms(machine.rates, signals, rate)


@compiled
def _prepare_implicit(machine: Machine, step: float) -> None:
    """Factorise at the middle of the step, unless the last factors are just the same."""
    work, factors, weights = machine.work, machine.factors, machine.rates.weights
    clock = work.clock[0]
    copy(work.state, work.signals)
    rate_at(machine, clock.start + step / 2, work.middle_rate)
    same = len(factors.border) == 0 and abs(step - clock.factored_step) < 1e-10 * step
    for term in range(len(weights)):
        same &= weights[term] == factors.weights[term]
    if same and not len(machine.points.entries):
        return
    elimination.fill_plant(factors, machine.rates)
    elimination.fill_feeds(factors, machine.feeds, weights, work.signals)
    fill_local(machine)
    for place in range(len(factors.border)):
        state = factors.border[place]
        move = _MOVE * work.scales[state]
        work.signals[state] += move
        rate_at(machine, clock.start + step / 2, work.rate)
        work.signals[state] = work.state[state]
        elimination.fill_border(factors, place, work.middle_rate, work.rate, move)
    elimination.factorise(factors, 1 / (machine.implicit.gamma * step))
    clock.factored_step = step


@compiled
def attempt(machine: Machine, method: Tableau) -> None:
    """Take the step in hand from `state`, whose rate is `first_rate`, to `trial`."""
    work, clock = machine.work, machine.work.clock[0]
    step, stages, rate = clock.end - clock.start, work.stages, work.rate
    if method.gamma:
        _prepare_implicit(machine, step)
    for stage in range(len(stages)):
        if stage:
            combine(work.state, method.states[stage], stages, stage, work.signals)
            rate_at(machine, clock.start + method.times[stage] * step, rate)
        else:
            copy(work.first_rate, rate)
        if not method.gamma:
            for index in range(len(rate)):
                stages[stage, index] = step * rate[index]
            continue
        for index in range(len(rate)):
            rate[index] += 2 * method.drifts[stage] * (work.middle_rate[index] - work.first_rate[index])
        for earlier in range(stage):
            coupling = method.couplings[stage, earlier] / step
            for index in range(len(rate)):
                rate[index] += coupling * stages[earlier, index]
        elimination.solve(machine.factors, rate, stages[stage])
    combine(work.state, method.end, stages, len(stages), work.trial)


@compiled
def _gap(shares: Array, stages: Array, index: int) -> float:
    gap = 0.0
    for stage in range(4):
        gap += shares[stage] * stages[stage, index]
    return gap


@compiled
def measure(machine: Machine, method: Tableau) -> tuple[float, float, float]:
    """The step's error [K] in the plant and in the other states, and how far its end lies from the run's origin [K].

    For the plant they are root mean squares over its states. Each other state counts by itself.
    """
    work, order = machine.work, machine.work.clock[0].order
    stages, shares, trial, origin = work.stages, method.error, work.trial, work.origin
    squared_error, squared_excursion = 0.0, 0.0
    for index in range(order):
        squared_error += _gap(shares, stages, index) ** 2
        squared_excursion += (trial[index] - origin[index]) ** 2
    error, excursion, total = 0.0, math.sqrt(squared_excursion / order), squared_error
    for index in range(order, len(trial)):
        gap = _gap(shares, stages, index)
        total += gap
        error = max(error, abs(gap) / work.scales[index])
        excursion = max(excursion, abs(trial[index] - origin[index]) / work.scales[index])
    return (math.sqrt(squared_error / order), error, excursion) if math.isfinite(total) else (math.inf, math.inf, 0.0)
