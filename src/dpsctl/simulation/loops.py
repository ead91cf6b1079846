"""Loops and gain schedules, as data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.errors import InputError
from dpsctl.simulation.instruments import Sensor
from dpsctl.systems.controllers import PID, LeadLag
from dpsctl.systems.system import System
from dpsctl.units import positive

if TYPE_CHECKING:
    import control

ControlFunction = Callable[[float, float, float], float]


@dataclass(frozen=True, eq=False)
class GainSchedule:
    """A PID whose settings follow a signal: in straight lines between the given points, and constant beyond them.

    A change of gains moves the command only in proportion to the error, so it gives no bump.

    Parameters
    ----------
    signal : str
        The name of an input, as it reaches the plant, or of an output.
    controllers : dict of PID
        By the signal's absolute value, in SI or with a unit. All must act in the same direction.

    See Also
    --------
    Sweep.gain_schedule : Tune the controllers over a range.

    Examples
    --------
    >>> gains = {"0.1 kg/s": dpsctl.PID(-0.03, -4e-4), "0.4 kg/s": dpsctl.PID(-0.02, -6e-4)}
    >>> loop = dpsctl.Loop(dpsctl.GainSchedule("m_tube", gains), "T_tube_out", "m_shell")
    >>> run = dpsctl.example("cooler").simulate([0, 100, 200], {"m_tube": [0.2, 0.25, 0.25]}, loops=[loop])
    >>> print(f"{run.iae['T_tube_out']:.0f} K s")
    436 K s
    """

    signal: str
    controllers: Mapping[float | str, PID]

    def __post_init__(self) -> None:
        given = list(self.controllers.values()) if isinstance(self.controllers, Mapping) else []
        if not given or not all(isinstance(one, PID) for one in given):
            raise InputError("must be a dict from values of the signal to a dpsctl.PID for each", "controllers")
        signs = {np.sign(gain) for one in given for gain in (one.kp, one.ki, one.kd) if gain}
        if len(signs) > 1 or not all(one.kp for one in given):
            raise InputError("each needs a kp, and all gains must have the same sign", "controllers")


@dataclass(frozen=True, eq=False)
class Loop:
    """A controller that holds an output at its setpoint, by moving the command for an input.

    Parameters
    ----------
    controller : PID, GainSchedule, system or function
        A system is one of dpsctl's or python-control's, continuous or discrete. It acts on the setpoint less the
        measurement, or if it has two inputs, on the deviations of those two from the steady output. Its output, like a
        PID's, adds to the command. A function ``controller(t, measurement, setpoint)`` returns the absolute command.
    output : str
        The name of the measured output.
    input : str or Loop
        The name of the actuated input, or in a cascade the inner loop, whose setpoint is then the command.
    setpoint : quantity or array of quantities, optional
        One absolute value, or one per time; by default the steady value.
    period : quantity [s], optional
        The time between samples, for which each command holds. A continuous system is converted by Tustin's rule. A
        function or a nonlinear system needs a period, and a discrete system has its own.
    sensor : Sensor, optional
        What the output is measured with; by default the sensor of the plant's case, if it has one.
    sensor_lag : quantity [s], default 0
        Short for a sensor that has only a lag.
    feedforward : dict, optional
        Results of `dpsctl.feedforward`, by the name of the measured input.
    ramp : quantity, optional
        The largest change of the setpoint in a second, such as "2 K/min".
    manual : bool or array of bool, default False
        One value, or one from each time on. In manual, the command moves only with the input's given values. Neither
        switch gives a bump.
    anti_windup : bool, default True
        Whether a linear controller's states are pulled back while the actuator is at a limit.

    See Also
    --------
    Plant.simulate : Its `loops` take these.
    tune_pid : Find a controller.

    Examples
    --------
    >>> loop = dpsctl.Loop(dpsctl.PID(-0.05, -0.001), "T_tube_out", "m_shell", "27 degC", period=2, sensor_lag=2)
    >>> run = dpsctl.example("cooler").simulate([0, 1500], loops=[loop])
    >>> print(f"{run.outputs['T_tube_out'][-1] - 273.15:.1f} degC with {run.inputs['m_shell'][-1]:.2f} kg/s")
    27.0 degC with 0.38 kg/s
    """

    controller: System | GainSchedule | control.InputOutputSystem | ControlFunction
    output: str
    input: str | Loop
    setpoint: ArrayLike | None = None
    period: float | str | None = field(default=None, kw_only=True)
    sensor: Sensor | None = field(default=None, kw_only=True)
    sensor_lag: float | str = field(default=0.0, kw_only=True)
    feedforward: Mapping[str, LeadLag] = field(default_factory=dict, kw_only=True)
    ramp: float | str | None = field(default=None, kw_only=True)
    manual: ArrayLike = field(default=False, kw_only=True)
    anti_windup: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        if not (isinstance(self.controller, GainSchedule) or callable(self.controller)):  # as every system is
            raise InputError(
                "must be a dpsctl.PID, a GainSchedule, a python-control system or a function", "controller"
            )
        if not all(isinstance(compensator, LeadLag) for compensator in self.feedforward.values()):
            raise InputError("must map input names to results of dpsctl.feedforward", "feedforward")
        if not isinstance(self.sensor, Sensor | None):
            raise InputError("must be a dpsctl.Sensor", "sensor")
        if self.sensor and self.sensor_lag:
            raise InputError("give the lag to the sensor, and leave this out", "sensor_lag", self.sensor_lag)


def sensor_of(loop: Loop, usual: Sensor | None) -> Sensor:
    """The loop's own sensor, or else the plant's `usual` one."""
    lag = positive(loop.sensor_lag, "s", "sensor_lag", zero=True)
    return loop.sensor or (usual if usual and not lag else Sensor(lag=lag))
