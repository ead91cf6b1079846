"""Open-loop runs through logs, for a fit.

Steps that follow the error would change with the parameters, and roughen the cost. So a fit lets the stepper choose
them once, and then hands it that plan.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import exprel

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.signals import is_flow
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.diagram import Diagram
from dpsctl.simulation.instruments import Valve, installed_flow
from dpsctl.simulation.nonlinear import Nonlinear
from dpsctl.simulation.sampled import Signals
from dpsctl.simulation.stepper import Plan, Settings, Stepper, SteppingError

_SHORTEST_LAG = 1e-9  # of the run's length


class Driven(NamedTuple):
    """A logged `command` that reaches an input through a `lag` [s], and then through any `valve`."""

    command: Signals
    lag: float = 0.0
    valve: Valve | None = None


def free_run(
    plant: Nonlinear[Bilinear],
    t: Array,
    logged: Mapping[str, Driven],
    settings: Settings,
    standing: float | None = None,
) -> tuple[Array, Plan]:
    """The outputs at the times `t` [s], and the steps that were taken.

    The times start at zero, and include each corner of the `logged` inputs. Before them, the plant rests. If nothing
    flows then, it has the temperature `standing` [K] throughout.
    """
    diagram = Diagram(len(plant.steady_state))
    wires = {name: diagram.wire(value) for name, value in plant.steady_inputs.items()}
    rest, scales = dict(plant.steady_inputs), dict(zip(plant.steady_inputs, plant.scales[0], strict=True))
    for name, (command, lag, valve) in logged.items():
        before, scale = command(-1e-9 * t[1]).item(), scales[name] / float(valve.capacity if valve else 1)
        wire = diagram.table(command.t, command.rows[0], command.hold, command.initial[0])
        if lag > _SHORTEST_LAG * t[-1]:  # a step's error must not carry it past what has been logged
            logged_range = np.append(command.rows, before)
            wire = diagram.lag(name, wire, lag, before, scale).clip(logged_range.min(), logged_range.max())
        wires[name], rest[name] = (installed_flow(valve, wire), float(valve.flow(before))) if valve else (wire, before)
    wired = plant.wired(diagram, list(wires.values()))
    stepper = Stepper(wired, _state_at_rest(plant, rest, standing), diagram, wired.outputs, t, settings)
    try:
        stepper.advance()
    except SteppingError as error:
        raise InputError(f"the run failed {stepper.time:g} s into the log: {error}") from None
    return stepper.records, stepper.plan


def _state_at_rest(plant: Nonlinear[Bilinear], inputs: Mapping[str, float], standing: float | None) -> Array:
    """With no flow at all, the inputs do not settle what the plant holds."""
    flows = [value for name, value in inputs.items() if is_flow(name)]
    if all(flows):
        state = plant.rest(np.array(list(inputs.values())))
    else:
        state = np.full(1, np.nan) if standing is None else plant.uniform_state(standing)
        with suppress(InputError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            found = plant.rest(np.array(list(inputs.values()))) if any(flows) else state
            state = found if np.isfinite(found).all() else state
    if not np.isfinite(state).all():
        raise InputError("the first row has no steady state; start the log where the fluids flow")
    return np.asarray(state)


def lagged(t: Array, values: Array, lag: float) -> Array:
    """Piecewise-linear `values` through a first-order `lag` [s] that starts settled."""
    if not lag:
        return values
    return np.asarray(values - _shortfalls(t, values, lag))


def _shortfalls(t: Array, values: Array, lag: float) -> Array:
    """How far the lagged values stay behind. That decays, and each ramp or jump adds to it."""
    ratio = np.diff(t) / lag
    added = np.append(0, np.diff(values) * exprel(-ratio))
    return np.asarray(solve_banded((1, 0), [np.ones(len(t)), np.append(-np.exp(-ratio), 0)], added))


def lagged_at(signal: Signals, lag: float, times: Array) -> Array:
    """One `signal` through a first-order `lag` [s], exactly at any `times` [s] up to its last."""
    t, values = signal.t, signal.rows[0]
    if signal.hold == "after":  # a jump is a ramp that takes no time
        t, values = np.repeat(t, 2)[1:], np.repeat(values, 2)[:-1]
    elif signal.hold == "before":
        t, values = np.repeat(t, 2)[:-1], np.repeat(values, 2)[1:]
    t, values = np.append(t[0], t), np.append(signal.initial, values)
    last = np.maximum(np.searchsorted(t, times, side="left") - 1, 0)
    elapsed = np.maximum(times - t[last], 0)
    following = np.minimum(last + 1, len(t) - 1)
    rise = (values[following] - values[last]) * elapsed / np.maximum(t[following] - t[last], 1e-300)
    behind = _shortfalls(t, values, lag)[last] * np.exp(-elapsed / lag) + rise * exprel(-elapsed / lag)
    return np.asarray(values[last] + rise - behind)
