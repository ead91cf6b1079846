"""Open-loop runs through logs, for a fit.

Steps that follow the error would change with the parameters, and roughen the cost. So a fit lets the stepper choose
them once, and then hands it that plan.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import solve_banded

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.diagram import Diagram
from dpsctl.simulation.nonlinear import Nonlinear
from dpsctl.simulation.sampled import Signals
from dpsctl.simulation.stepper import Plan, Settings, Stepper, SteppingError


def free_run(
    plant: Nonlinear[Bilinear], t: Array, logged: Mapping[str, Signals], settings: Settings
) -> tuple[Array, Plan]:
    """The outputs at the times `t` [s], and the steps that were taken.

    The times start at zero, and include each corner of the `logged` inputs. Before them, the plant rests.
    """
    diagram = Diagram(len(plant.steady_state))
    wires = {name: diagram.wire(value) for name, value in plant.steady_inputs.items()}
    rest = dict(plant.steady_inputs)
    for name, signal in logged.items():
        wires[name] = diagram.table(signal.t, signal.rows[0], signal.hold, signal.initial[0])
        rest[name] = signal(-1e-9 * t[1]).item()
    inputs = list(wires.values())
    state = _steady_state(plant, np.array(list(rest.values())))
    wired = plant.wired(diagram, inputs)
    stepper = Stepper(wired, state, diagram, wired.outputs, t, settings)
    try:
        stepper.advance()
    except SteppingError as error:
        raise InputError(f"the run failed {stepper.time:g} s into the log: {error}") from None
    return stepper.records, stepper.plan


def _steady_state(plant: Nonlinear[Bilinear], inputs: Array) -> Array:
    state = plant.rest(inputs)
    if not np.isfinite(state).all():
        raise InputError("the first row has no steady state; start the log where the fluids flow")
    return np.asarray(state)


def lagged(t: Array, values: Array, lag: float) -> Array:
    """Piecewise-linear `values` through a first-order `lag` [s] that starts settled."""
    if not lag:
        return values
    ratio = np.diff(t) / lag
    # The shortfall behind the input decays, and each ramp adds to it.
    added = np.append(0, np.diff(values) * -np.expm1(-ratio) / ratio)
    return np.asarray(values - solve_banded((1, 0), [np.ones(len(t)), np.append(-np.exp(-ratio), 0)], added))
