"""A process and its controller, as an open loop and as a closed one."""

from __future__ import annotations

import numpy as np

from dpsctl.errors import InputError
from dpsctl.regulate.margins import margins_of
from dpsctl.signals import renamed
from dpsctl.systems import algebra
from dpsctl.systems.controllers import PID, whole_law
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import Interconnection, connect, wiring_of
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.quotients import quotient
from dpsctl.systems.system import Connection, Operand, System, channel_of


def in_series(process: Dynamics, controller: Operand) -> Dynamics:
    """The `controller`, or a plain gain, and then the `process`."""
    return algebra.product(process, channel_of(controller))


def closed_loop(process: Operand, controller: Operand, disturbance: Operand | None = None) -> System:
    """The system from the setpoint to the output, or from the input of the channel `disturbance`.

    An unstable loop is refused.

    Parameters
    ----------
    process : system
        One channel with its valve and sensor.
    controller : system
        A `PID` has the two degrees of freedom that it has in `simulate`: its derivative acts on the
        measurement alone, and its proportional part on the weighted setpoint. Any other controller
        acts on setpoint minus measurement.
    disturbance : system, optional
        The channel from a load to the same output, with the loop open. For a load at the process's
        input, it is the process itself.

    Returns
    -------
    System
        One channel, in deviations and SI units, with its dead times exact.

    See Also
    --------
    step_metrics : The figures of its step response.
    System.feedback : Any feedback loop, stable or not.

    Examples
    --------
    >>> process, pid = dpsctl.fopdt(2, 60, 5), dpsctl.PID(2, 0.04)
    >>> print(dpsctl.closed_loop(process, pid).step_response([20, 60, 600]).outputs.round(2))
    [0.8  1.02 1.  ]
    >>> after_load = dpsctl.closed_loop(process, pid, disturbance=process)
    >>> print(after_load.step_response([20, 60, 200]).outputs.round(2))
    [0.34 0.21 0.01]
    """
    plant = channel_of(process)
    loop = in_series(plant, controller)
    if not margins_of(loop, Nyquist(loop)).stable:
        raise InputError("the closed loop is unstable; check the controller's sign, or lower its gain")
    (output,) = plant.outputs
    if disturbance is not None:
        entry = channel_of(disturbance)
        closed = quotient(entry, algebra.total(channel_of(1), loop, 1))
        return Connection(Interconnection(wiring_of(closed), entry.inputs, [output], scalar=True))
    law = whole_law(controller) if isinstance(controller, PID) else _on_error(channel_of(controller))
    # The sinks are the command, setpoint, measurement and output; the sources, the output, command and setpoint.
    gains = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0], [1, 0, 0]], float)
    return Connection(connect([plant, law], gains, [renamed(output, f"{output}_setpoint")], [output], scalar=True))


def _on_error(controller: Dynamics) -> Dynamics:
    return algebra.product(controller, algebra.static(np.array([[1.0, -1.0]])))
