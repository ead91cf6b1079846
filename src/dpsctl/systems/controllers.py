"""The small systems of a loop: a PID, a lead-lag, and a lag with dead time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dpsctl.arrays import Array, finite, quantities
from dpsctl.errors import InputError
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import connect
from dpsctl.systems.rational import Rational
from dpsctl.systems.system import Connection, System
from dpsctl.units import naming, positive, to_si

if TYPE_CHECKING:
    import control

FILTER_RATIO = 10  # derivative time over filter time


@dataclass(frozen=True)
class PID(System):
    """u = kp (b r - y) + ki/s (r - y) - kd s/(filter_time s + 1) y, for the setpoint r and the measurement y.

    All three are deviations from the operating point. As a system it is the part that acts on y, unless
    `named` gives it two inputs.

    Parameters
    ----------
    kp, ki, kd : float
        The gains in SI units: command per unit of error, that per second, and that times seconds.
    filter_time : float [s]
        The derivative's lag, by default a tenth of Td.
    setpoint_weight : float
        b, the share of the setpoint that the proportional part sees.

    Examples
    --------
    >>> pid = dpsctl.PID(2, 0.04, 5)
    >>> pid.Ti, pid.Td, dpsctl.margins(dpsctl.fopdt(2, 60, 5) * pid)
    """

    kp: float
    ki: float = 0.0
    kd: float = 0.0
    filter_time: float = 0.0
    setpoint_weight: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "filter_time", quantities(self.filter_time, "s", "filter_time"))
        for item in fields(self):
            object.__setattr__(self, item.name, float(finite(getattr(self, item.name), item.name)) + 0.0)
        if self.kd and self.kp and not self.filter_time:
            object.__setattr__(self, "filter_time", abs(self.Td) / FILTER_RATIO)
        positive(self.filter_time, "s", "filter_time", zero=not self.kd)
        positive(self.setpoint_weight, "", "setpoint_weight", zero=True)

    @property
    def Kc(self) -> float:
        """The gain of the standard form Kc (1 + 1/(Ti s) + Td s)."""
        return self.kp

    @property
    def Ti(self) -> float:
        """The integral time [s]."""
        return self.kp / self.ki if self.ki else math.inf

    @property
    def Td(self) -> float:
        """The derivative time [s]."""
        return self.kd and (self.kd / self.kp if self.kp else math.inf)

    @property
    def _dynamics(self) -> Dynamics:
        return _feedback_part(self)

    def named(self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> System:
        """With one input it acts on the error. With two, the setpoint and the measurement, it follows its whole law."""
        if isinstance(inputs, list | tuple) and len(inputs) == 2:
            return Connection(whole_law(self)).named(inputs, outputs)
        return super().named(inputs, outputs)

    def to_control(self, pade: int | None = None) -> control.TransferFunction:
        """The feedback part, kp + ki/s + kd s/(filter_time s + 1), as a transfer function."""
        import control

        controller = control.tf([self.kp, self.ki], [1, 0]) if self.ki else control.tf([self.kp], [1])
        return controller + control.tf([self.kd, 0], [self.filter_time, 1]) if self.kd else controller


@lru_cache(maxsize=64)
def _feedback_part(controller: PID) -> Rational:
    numerator, denominator = ([controller.kp, controller.ki], [1, 0]) if controller.ki else ([controller.kp], [1])
    if not controller.kd:
        return Rational.of(numerator, denominator)
    smoothing = [controller.filter_time, 1]
    derivative = np.polymul([controller.kd, 0], denominator)
    return Rational.of(np.polyadd(np.polymul(numerator, smoothing), derivative), np.polymul(denominator, smoothing))


def whole_law(controller: PID) -> Dynamics:
    """The command from the setpoint and the measurement, with the one integrator that acts on their difference."""
    weighted = controller.setpoint_weight * controller.kp
    on_error = PID(weighted, controller.ki)
    on_measurement = PID(controller.kp - weighted, 0, controller.kd, controller.filter_time)
    gains = np.array([[0, 0, 1, -1], [0, 0, 0, 1], [1, -1, 0, 0]], float)
    return connect([_feedback_part(on_error), _feedback_part(on_measurement)], gains, ["r", "y"], ["u"])


def sampling_period(controller: object, period: float | str | None) -> float | None:
    """The period [s] of a discrete `controller`, or else the `period` given for a continuous one."""
    seconds = None if period is None else positive(period, "s", "period")
    own_period = getattr(controller, "dt", None)
    if own_period is True and seconds is None:
        raise InputError("the controller has dt=True, which names no period; give one, as in period=2")
    if own_period is True or not own_period:
        return seconds
    if seconds is not None and not math.isclose(seconds, own_period, rel_tol=1e-9):
        raise InputError(f"the controller is made for {own_period:g} s; leave the period out", "period", period)
    return positive(own_period, "s", "dt")


def feedback_response(controller: PID, s: Array) -> Array:
    """The transfer function of the controller's feedback part at `s` [1/s]."""
    return np.asarray(controller.kp + controller.ki / s + controller.kd * s / (controller.filter_time * s + 1))


@dataclass(frozen=True)
class LeadLag(System):
    """gain (lead s + 1)/(lag s + 1) exp(-dead_time s), with times in seconds.

    From `feedforward`, `residual` is the share of a step's largest effect that is left.
    """

    gain: float
    lead: float
    lag: float
    dead_time: float = 0.0
    residual: float | None = None

    def __post_init__(self) -> None:
        finite([self.gain, self.lead], "gain and lead")
        positive(self.lag, "s", "lag")
        positive(self.dead_time, "s", "dead_time", zero=True)

    @property
    def _dynamics(self) -> Dynamics:
        return Rational.of([self.gain * self.lead, self.gain], [self.lag, 1], self.dead_time)


def fopdt(gain: float = 1.0, time_constant: float | str = 0.0, delay: float | str = 0.0) -> System:
    """gain exp(-delay s)/(time_constant s + 1), for a valve or a sensor.

    Parameters
    ----------
    gain : float
        The steady gain.
    time_constant, delay : float [s], or text with a unit
        The lag and the dead time. Either may be zero.

    Examples
    --------
    >>> valve = dpsctl.fopdt(1, "5 s", "500 ms")
    >>> valve.step_response([0, 1, 10]).outputs
    """
    with naming("gain", gain):
        size = to_si(gain, "")
    lag = positive(time_constant, "s", "time_constant", zero=True)
    return Connection(Rational.of([size], [lag, 1], positive(delay, "s", "delay", zero=True)))
