"""Refines a simulation's mesh until the loops closed around it act as they would on the exact plant.

The default mesh suits the plant's slowest channel. A loop around a quicker one works at
frequencies that this mesh may not resolve.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.meshed import Discretized
from dpsctl.discretize.search import finer_mesh_advice
from dpsctl.errors import InputError, ModelWarning, choose, warn
from dpsctl.simulation.closing import law_of
from dpsctl.simulation.controlled import with_inner_loops
from dpsctl.simulation.instruments import Actuator, Valve
from dpsctl.simulation.linear_laws import LinearLaw
from dpsctl.simulation.loops import GainSchedule, Loop, sensor_of
from dpsctl.simulation.results import end_of
from dpsctl.systems.controllers import PID, feedback_response, fopdt, sampling_period
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import selection
from dpsctl.units import quietly

_AIM, _TOLERATED = 0.01, 0.05  # of the bound on the error in a closed loop's unit step
_MAX_STATES = 2500
_AFFORDABLE = 12  # So few segments take long steps, which pays for the many states that they have in a plane.
# Further past the crossover, up to _FRONTS, a mesh's error only rounds the corners of a front, so it counts for less.
_PAST_CROSSOVER, _FRONTS, _FRONT_WEIGHT = 10, 100, 0.1
# Limiting wears short waves down as a mesh this many times coarser would. On a few segments the mesh's error prevails.
_LIMITED, _FEWEST = 3, 8

Gauge = Callable[[Discretized], float]


def mesh_for_run(
    model: Discretized, actuators: Mapping[str, Actuator], loops: Loop | Sequence[Loop], start: object
) -> Discretized:
    """`model`, or one with more segments if a loop needs them. Each loop is judged with the others open.

    A run that goes on from another keeps that one's mesh.
    """
    model, end = model.for_runs(), end_of(start)
    if end:
        model = model.like(end.mesh)
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning), quietly():
            gauges = [_gauge(model, loop, actuators) for loop in with_inner_loops(loops)]
    except InputError:  # the run itself names the argument at fault
        return model

    while (error := _worst(gauges, model)) > _AIM:
        segments = math.ceil(1.5 * model.mesh_name.segments)
        if end or (segments > _AFFORDABLE and model.states_with(segments) > _MAX_STATES):
            break
        model = model.with_segments(segments)
    if error > _TOLERATED:
        warn(
            f"a loop is too fast for a mesh of {model.order:,} states, which may move its step response by "
            f"up to {100 * error:.0f} %; check with margins that the loop is stable, and that its actuator has a "
            f"lag, or {finer_mesh_advice()}"
        )
    return model


def _worst(gauges: list[Gauge], model: Discretized) -> float:
    """The largest error of any loop on `model`, once its fronts are limited."""
    if gauges and model.nonlinear.has_fronts:
        segments = model.mesh_name.segments
        model = model.with_segments(max(round(segments / _LIMITED), min(segments, _FEWEST)))
    return max((gauge(model) for gauge in gauges), default=0.0)


def _controller_response(loop: Loop) -> Callable[[Array], Array] | None:
    """The frequency response of a loop's controller and hold, if it has one. A schedule's is its strongest PID's."""
    period = sampling_period(loop.controller, loop.period)
    law = law_of(loop, period)
    if isinstance(law, GainSchedule):
        law = max(law.controllers.values(), key=lambda pid: abs(pid.kp))
    if not isinstance(law, PID | LinearLaw):
        return None

    def response(omega: Array) -> Array:
        turn = omega * (period or 0.0)
        warped = 2 / period * np.tan(turn / 2) if period else omega  # by Tustin's rule
        gains = feedback_response(law, 1j * warped) if isinstance(law, PID) else [*map(law.feedback_gain, omega)]
        return np.asarray(gains * np.exp(-0.5j * turn) * (turn < np.pi))

    return response


def _gauge(model: Discretized, loop: Loop, actuators: Mapping[str, Actuator]) -> Gauge:
    """Bounds a model's error in the closed loop's step, from the frequencies up to well past the crossover.

    An outer loop is slower than its inner one, and a user's function has no frequency response. Neither is judged.
    """
    exact, steady = model.exact, model.solution.pde.inputs
    controller = _controller_response(loop)
    if controller is None or isinstance(loop.input, Loop) or not isinstance(actuators, Mapping):
        return lambda _: 0.0
    output, input_ = choose(loop.output, exact.outputs, "output"), choose(loop.input, exact.inputs, "input")
    row, column = exact.outputs.index(output), exact.inputs.index(input_)
    own, given = model.instruments, {choose(name, exact.inputs, "input"): one for name, one in actuators.items()}
    actuator, sensor = (own.actuators | given).get(input_), sensor_of(loop, own.sensors.get(output))
    instruments = fopdt(1, sensor.lag, sensor.delay)
    if isinstance(actuator, Actuator):
        gain = actuator.valve.gain(steady[input_]) if isinstance(actuator.valve, Valve) else 1.0
        instruments *= fopdt(float(gain), actuator.lag, actuator.delay)

    def around(plant: Dynamics, omega: Array) -> Array:
        s = 1j * omega
        return np.asarray(controller(omega) * instruments(s) * plant.transfer(s)[row, column])

    # A derivative can lift the gain of a pipe's loop above 1 again, far past its first crossover.
    survey = np.geomspace(1e-2, 1e6, 65) / selection(exact, [row], [column]).time_scale
    if period := sampling_period(loop.controller, loop.period):
        survey = np.append(survey[survey < 3 / period], 3 / period)
    acting = survey[np.abs(around(exact, survey)) >= 1]
    if not acting.size:
        return lambda _: 0.0
    multiples = np.geomspace(0.1, _FRONTS, 90)
    omega, weights = acting[-1] * multiples, np.where(multiples <= _PAST_CROSSOVER, 1, _FRONT_WEIGHT)
    sensitivity = 1 / (1 + around(exact, omega))

    def bound(model: Discretized) -> float:
        gaps = weights * np.abs(1 / (1 + around(model, omega)) - sensitivity)
        return float(2 / np.pi * gaps.sum() * np.log(omega[1] / omega[0]))  # the Fourier integral, without its signs

    return bound
