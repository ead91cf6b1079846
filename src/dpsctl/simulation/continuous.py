"""Continuous control laws, as blocks of the diagram."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.linear_laws import LinearLaw
from dpsctl.systems.controllers import PID

T = TypeVar("T")


class Gains(NamedTuple, Generic[T]):
    """A PID's settings at one moment. `reset` [1/s] is ki/kp where it is scheduled, and otherwise zero."""

    kp: T
    ki: T
    kd: T
    filter_rate: T
    setpoint_weight: T
    tracking_rate: T
    reset: T


class Terminals(NamedTuple):
    """What a control law is wired to. Its states go under keys that start with `key`.

    `shortfall` is what was applied less what it asked for, and `automatic` is 1 or 0. Deviations count from the
    `origin`, and `rest` is the measurement at which it starts. The scales are the measurement's and the command's.
    """

    key: str
    setpoint: Wire
    measurement: Wire
    shortfall: Wire
    automatic: Wire
    origin: Wire
    rest: float
    output_scale: float
    command_scale: float


def gains_of(pid: PID, shortest_time: float, *, anti_windup: bool, scheduled: bool) -> Gains[float]:
    """The settings of `pid`. Back-calculation takes the integral time, or without a kp the `shortest_time` [s]."""
    tracking_rate = 1 / (abs(pid.Ti) or shortest_time) if anti_windup and pid.ki else 0.0
    filter_rate = 1 / pid.filter_time if pid.kd else 0.0
    return Gains(pid.kp, pid.ki, pid.kd, filter_rate, pid.setpoint_weight, tracking_rate, scheduled and 1 / pid.Ti)


def interpolated(signal: Wire, points: Array, rows: Sequence[Gains[float]]) -> Gains[Wire]:
    """The settings between the `rows`, which hold at these increasing `points` of a `signal`."""
    table = np.array(rows, float)
    # A point without a derivative borrows the others' filter, so that the filter never stands still.
    filters = table[:, Gains._fields.index("filter_rate")]
    filters[filters == 0] = filters.max()
    settings = [signal.diagram.wire(value) for value in table[0]]
    for low, high, change in zip(points, points[1:], np.diff(table, axis=0), strict=False):
        way = (signal.clip(low, high) - low) / (high - low)
        settings = [setting + way * step for setting, step in zip(settings, change, strict=True)]
    return Gains(*settings)


def pid_law(diagram: Diagram, ends: Terminals, gains: Gains[Wire], fastest: Gains[float]) -> Wire:
    """What a PID adds to the command. `fastest` holds the largest of each setting."""
    # Part of a setpoint's change is held back from the proportional term. A schedule hands it over in the integral
    # time, which is the same law at fixed gains, and leaves nothing at rest for a change of gain to act on.
    reference = diagram.state(f"{ends.key} reference", ends.rest, ends.output_scale)
    diagram.integrate(reference, gains.reset * (ends.setpoint - reference), fastest.reset)
    held_back = (1 - gains.setpoint_weight) * (ends.setpoint - reference)
    error = ends.setpoint - ends.measurement
    law = gains.kp * (error - held_back)
    if fastest.ki:
        integral = diagram.state(f"{ends.key} integral", 0.0, ends.command_scale)
        rate = gains.ki * error - gains.kp * gains.reset * held_back + gains.tracking_rate * ends.shortfall
        diagram.integrate(integral, ends.automatic * rate, fastest.tracking_rate)
        law += integral
    if fastest.kd:
        filtered = diagram.state(f"{ends.key} filter", ends.rest, ends.output_scale)
        slope = gains.filter_rate * (ends.measurement - filtered)
        diagram.integrate(filtered, slope, fastest.filter_rate)
        law -= gains.kd * slope
    return law


def state_space_law(diagram: Diagram, ends: Terminals, law: LinearLaw, tracking: Array, time_scale: float) -> Wire:
    """What a linear system adds to the command. `time_scale` [s] is the plant's."""
    inputs = law_inputs(law.D.shape[1], ends.setpoint, ends.measurement, ends.origin)
    closed = law.A - np.outer(tracking, law.C)
    fastest = max(float(np.abs(np.linalg.eigvals(matrix)).max(initial=0)) for matrix in (law.A, closed))
    # A state's scale is as far as an error of one scale can drive it.
    omega = np.geomspace(1, max(2, 2 * fastest * time_scale), 12) / (math.sqrt(2) * time_scale)
    reach = np.max([np.abs(law.response(one)).max(axis=1) for one in omega], axis=0) * ends.output_scale
    scales = np.maximum(reach, 1e-9 * reach.max(initial=0) + 1e-100)
    states = [diagram.state(f"{ends.key} state {index}", 0.0, scale) for index, scale in enumerate(scales)]
    signals = [*states, *inputs, ends.shortfall]
    for state, row in zip(states, np.column_stack([law.A, law.B, tracking]), strict=True):
        diagram.integrate(state, _weighted(diagram, row, signals), fastest)
    return _weighted(diagram, np.append(law.C, law.D), signals[:-1])


V = TypeVar("V", Wire, float)


def law_inputs(count: int, setpoint: V, measurement: V, origin: V) -> list[V]:
    """What a system with `count` inputs acts on: the error, or both signals' deviations from the `origin`."""
    return [setpoint - measurement] if count == 1 else [setpoint - origin, measurement - origin]


def _weighted(diagram: Diagram, gains: Array, wires: Sequence[Wire]) -> Wire:
    return sum((gain * wire for gain, wire in zip(gains, wires, strict=True) if gain), diagram.wire(0.0))
