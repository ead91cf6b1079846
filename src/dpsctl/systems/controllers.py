"""The small systems of a loop: a PID, a lead-lag, and a lag with dead time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dpsctl.arrays import Array, finite, quantities
from dpsctl.display.shown import Shown
from dpsctl.display.tables import Quantity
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
    """A PID controller in parallel form, with a filtered derivative and a setpoint weight.

    For the setpoint r and the measurement y, the command is
    ``u = kp (b r - y) + ki/s (r - y) - kd s/(filter_time s + 1) y``. All three are deviations from the operating point.
    As a system it is the part that acts on y, unless `named` gives it two inputs.

    Parameters
    ----------
    kp : float
        The proportional gain: command per unit of error, in SI units. Its sign is that of the process's gain.
    ki : float, default 0
        The integral gain, in the unit of `kp` per second.
    kd : float, default 0
        The derivative gain, in the unit of `kp` times seconds.
    filter_time : quantity [s], optional
        The derivative's lag, by default a tenth of Td.
    setpoint_weight : float, default 1
        The share b of the setpoint that the proportional part sees.

    See Also
    --------
    tune_pid : Find the gains for a process.
    Loop : Put it to work in a simulation.

    Examples
    --------
    >>> pid = dpsctl.PID(2, 0.04, 5)
    >>> pid.Kc, pid.Ti, pid.Td, pid.filter_time
    (2.0, 50.0, 2.5, 0.25)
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
        """The integral time [s], which is infinite without integral action."""
        return self.kp / self.ki if self.ki else math.inf

    @property
    def Td(self) -> float:
        """The derivative time [s]."""
        return self.kd and (self.kd / self.kp if self.kp else math.inf)

    @property
    def _dynamics(self) -> Dynamics:
        return _feedback_part(self)

    def named(self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> System:
        """The controller with names for its signals, as `interconnect` joins them.

        Parameters
        ----------
        inputs : list of str, optional
            One name, for the error; or two, for the setpoint and the measurement. Only with two does it weight the
            setpoint, and take the derivative of the measurement alone.
        outputs : list of str, optional
            One name, for the command.

        Returns
        -------
        System
            The controller from those inputs.

        Examples
        --------
        >>> law = dpsctl.PID(2, setpoint_weight=0.5).named(inputs=["r", "T_tube_out"], outputs=["u"])
        >>> law.dcgain()
        array([[ 1., -2.]])
        """
        if isinstance(inputs, list | tuple) and len(inputs) == 2:
            return Connection(whole_law(self)).named(inputs, outputs)
        return super().named(inputs, outputs)

    def to_control(self, pade: int | None = None) -> control.TransferFunction:
        """The part that acts on the measurement, for python-control.

        Parameters
        ----------
        pade : int, optional
            It has no effect, since a PID has no dead time.

        Returns
        -------
        control.TransferFunction
            That is ``kp + ki/s + kd s/(filter_time s + 1)``, with s in 1/s.

        Examples
        --------
        >>> control.zeros(dpsctl.PID(2, 0.04).to_control()).real.round(3)
        array([-0.02])
        """
        import control

        controller = control.tf([self.kp, self.ki], [1, 0]) if self.ki else control.tf([self.kp], [1])
        return controller + control.tf([self.kd, 0], [self.filter_time, 1]) if self.kd else controller

    def _headline(self) -> str:
        if not self.kp:  # the standard form does not exist
            return f"kp 0, ki {self.ki:.4g}, kd {self.kd:.4g}"
        times = {"Ti": self.Ti if self.ki else None, "Td": self.Td or None}
        return ", ".join([f"Kc {self.Kc:.4g}", *(f"{name} {time:.4g} s" for name, time in times.items() if time)])

    def _contents(self) -> dict[str, object]:
        return {
            "kp": Quantity(self.kp, "command/error"),
            "ki": Quantity(self.ki, "command/(error s)"),
            "kd": Quantity(self.kd, "command s/error") if self.kd else None,
            "filter_time": self.filter_time if self.kd else None,
            "setpoint_weight": self.setpoint_weight,
        }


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
    """The system ``gain (lead s + 1)/(lag s + 1) exp(-dead_time s)``, as `feedforward` returns it.

    Attributes
    ----------
    gain : float
        The steady change of the command per unit of the disturbance, in SI units.
    lead, lag : float
        The time constants [s] of the zero and of the pole.
    dead_time : float
        The time [s] for which it waits.
    residual : float or None
        The share of the largest effect of a step in the disturbance that is left.

    Examples
    --------
    >>> compensator = dpsctl.feedforward(dpsctl.fopdt(2, 60, 5), dpsctl.fopdt(1, 40, 12))
    >>> print(f"{compensator.gain:.2f}, {compensator.residual:.2f}")
    -0.50, 0.00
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

    def _headline(self) -> str:
        return f"gain {self.gain:.4g}, lead {self.lead:.4g} s, lag {self.lag:.4g} s, dead time {self.dead_time:.4g} s"

    def _contents(self) -> dict[str, object]:
        return Shown._contents(self)


def fopdt(gain: float = 1.0, time_constant: float | str = 0.0, delay: float | str = 0.0) -> System:
    """A first-order lag with dead time, such as a valve, a sensor or a simple process.

    Parameters
    ----------
    gain : float, default 1
        The steady gain.
    time_constant, delay : quantity [s], default 0
        The lag and the dead time, in seconds or with a unit. Either may be zero.

    Returns
    -------
    System
        That is ``gain exp(-delay s)/(time_constant s + 1)``, with the dead time exact.

    Examples
    --------
    >>> dpsctl.fopdt(2, "1 min", "500 ms")
    2 exp(-0.5 s)/(60 s + 1)
    """
    with naming("gain", gain):
        size = to_si(gain, "")
    lag = positive(time_constant, "s", "time_constant", zero=True)
    return Connection(Rational.of([size], [lag, 1], positive(delay, "s", "delay", zero=True)))
