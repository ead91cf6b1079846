"""A plant whose flows scale fixed terms, at rest under any inputs, and its linear system there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.signals import range_of
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.nonlinear import Nonlinear
from dpsctl.statespace.realization import Realization

_STEP = 0.01  # of a change that matters as much as a kelvin
_FLOW_STEP = 1e-5  # of a flow
_SETTLED, _MOST_STEPS = 1e-8, 30  # K


class Rest(NamedTuple):
    """The `state` and the `outputs` of a plant at rest, and its `matrices` about that."""

    state: Array
    outputs: Array
    matrices: Realization


@np.errstate(all="ignore")  # what is not finite is refused
def at_rest(plant: Nonlinear[Bilinear], inputs: Array) -> Rest:
    """By Newton's method, whose first step ends the search unless a mixer or a tank has a real fluid."""
    state = plant.steady_state
    for _ in range(_MOST_STEPS):
        matrices = jacobians(plant, state, inputs)
        step = matrices.solver.factor(0.0)(plant.rate(state, inputs))
        state = state + step
        if not np.isfinite(state).all():
            break
        if np.abs(step).max() <= _SETTLED * max(np.abs(state).max(), 1):
            return Rest(state, plant.outputs(state, inputs), matrices)
    raise InputError("at these inputs the model has no steady state; give every stream a flow")


def core_flows(plant: Nonlinear[Bilinear], inputs: Array) -> Array:
    """The flow through each side of each unit, which follows from the plant's `inputs` alone."""
    read = list(plant.core.state_readout @ plant.steady_state)
    return np.array(plant.around(read, list(inputs)).inputs)[plant.core.scaling]


def jacobians(plant: Nonlinear[Bilinear], state: Array, inputs: Array) -> Realization:
    """The slopes of the rates and the outputs. Those of the core are exact in the states, and stay sparse."""
    core = plant.core
    read = core.state_readout @ state
    fed, slopes = _around(plant, read, inputs)
    (fed_by_read, fed_by_input), (by_read, by_input) = (
        np.hsplit(rows, [len(read)]) for rows in np.vsplit(slopes, [len(fed)])
    )
    by_fed = _input_slopes(core, state, fed)
    feedback = sparse.csr_array(by_fed) @ sparse.csr_array(fed_by_read) @ core.state_readout
    A = core.state_matrix(core.weights_at(fed)) + feedback
    return Realization(A, by_fed @ fed_by_input, by_read @ core.state_readout, by_input)


def _around(plant: Nonlinear[Bilinear], read: Array, inputs: Array) -> tuple[Array, Array]:
    """The core's inputs, and the slopes of [those, the outputs] in [what is `read`, the `inputs`].

    The differences are of the second order and one-sided, because a share may stand at 0 or 1.
    """
    steps = _STEP * np.append(np.ones(len(read)), plant.scales[0])
    highest = np.array([range_of(label)[1] for label in plant.steady_inputs])
    steps[len(read) :] *= np.where(inputs > highest / 2, -1, 1)
    moves = np.hstack([np.zeros((len(steps), 1)), np.diag(steps), np.diag(2 * steps)])
    points = np.append(read, inputs)[:, None] + moves
    around = plant.around(list(points[: len(read)]), list(points[len(read) :]))
    here, near, far = np.hsplit(np.array([*around.inputs, *around.outputs]), [1, 1 + len(steps)])
    return here[: len(around.inputs), 0], (4 * (near - here) - (far - here)) / (2 * steps)


def _input_slopes(core: Bilinear, state: Array, inputs: Array) -> Array:
    """The slopes of the `core`'s rates in each of its `inputs`."""
    slopes, flows = np.zeros((len(state), len(inputs))), inputs[core.scaling]
    slopes[:, core.additive] = np.tensordot(core.weights_at(inputs), core.forcing, 1)
    by_weight = core.term_rates(state, inputs)
    for law in core.laws:
        for flow, step in zip(law.flows, np.diag(_FLOW_STEP * flows[law.flows]), strict=True):
            rise = law.weights(flows[law.flows] + step) - law.weights(flows[law.flows] - step)
            slopes[:, core.scaling[flow]] = rise @ by_weight[law.terms] / max(2 * step.sum(), 1e-300)
    return slopes
