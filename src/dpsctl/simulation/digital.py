"""Controllers that run once in each period, between two steps of the plant."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.continuous import Gains, law_inputs
from dpsctl.simulation.linear_laws import LinearLaw
from dpsctl.simulation.loops import ControlFunction

if TYPE_CHECKING:
    import control

T = TypeVar("T")

_FADE = 0.9  # of what a function's command is offset by after manual, from one sample to the next


class ControllerError(Exception):
    """A controller has not given a command, for the reason given."""


class Sample(NamedTuple):
    """What a controller is given at a `time` [s] of the user's clock. `shortfall` is what limits cut off."""

    time: float
    setpoint: float
    measurement: float
    shortfall: float
    automatic: bool
    settings: list[float]  # the values of any further wires that it reads


class DigitalLaw(Protocol):
    """A controller whose whole state is its `memory`."""

    memory: list[float]

    def __call__(self, sample: Sample) -> float:
        """The command until the next sample."""


@dataclass
class DigitalPID:
    """A PID by Tustin's rule. Its settings are the sample's, so they may follow a schedule."""

    period: float
    memory: list[float]

    @classmethod
    def at_rest(cls, period: float, measurement: float) -> DigitalPID:
        """One whose setpoint and measurement have both been at `measurement`."""
        return cls(period, [0.0, 0.0, 0.0, measurement, measurement, measurement])

    def __call__(self, sample: Sample) -> float:
        """What it adds to the command."""
        gains, half = Gains(*sample.settings), self.period / 2
        integral, last_rate, slope, reference, last_setpoint, last_measurement = self.memory
        mean_setpoint = (sample.setpoint + last_setpoint) / 2
        reference += self.period * gains.reset * (mean_setpoint - reference) / (1 + half * gains.reset)
        held_back = (1 - gains.setpoint_weight) * (sample.setpoint - reference)
        error = sample.setpoint - sample.measurement
        rate = gains.ki * error - gains.kp * gains.reset * held_back
        if sample.automatic:
            integral += half * (rate + last_rate) + min(self.period * gains.tracking_rate, 1) * sample.shortfall
        change = sample.measurement - last_measurement
        slope += gains.filter_rate * (change - self.period * slope) / (1 + half * gains.filter_rate)
        self.memory = [integral, rate, slope, reference, sample.setpoint, sample.measurement]
        return gains.kp * (error - held_back) + integral - gains.kd * slope


class DigitalSystem:
    """A discrete linear system with the anti-windup gain `tracking`. A sample's one setting is its origin."""

    def __init__(self, law: LinearLaw, tracking: Array) -> None:
        self._matrix = np.block([[law.A, law.B], [law.C, law.D]])
        self._inputs, self._tracking = law.D.shape[1], tracking
        self.memory = [0.0] * len(law.A)

    def __call__(self, sample: Sample) -> float:
        """What it adds to the command."""
        state = self.memory + self._tracking * sample.shortfall
        inputs = law_inputs(self._inputs, sample.setpoint, sample.measurement, *sample.settings)
        with np.errstate(over="ignore", invalid="ignore"):  # the station reports that, with its time
            *self.memory, command = (self._matrix @ np.append(state, inputs)).tolist()
        return float(command)


class NonlinearSystem:
    """A nonlinear system of python-control's. A continuous one runs on inputs that hold for the `period` [s]."""

    def __init__(self, system: control.NonlinearIOSystem, period: float) -> None:
        self._system, self._period = system, period
        self.memory = [0.0] * (system.nstates or 0)

    def __call__(self, sample: Sample) -> float:
        """What it adds to the command."""
        from scipy.integrate import solve_ivp

        system, time, state = self._system, sample.time, np.array(self.memory)
        inputs = np.array(law_inputs(system.ninputs, sample.setpoint, sample.measurement, *sample.settings))
        command = _asked(lambda: system.output(time, state, inputs))
        if state.size and system.dt:
            self.memory = _tried(lambda: np.ravel(system.dynamics(time, state, inputs)).tolist())
        elif state.size:
            span, options = (time, time + self._period), {"method": "LSODA", "rtol": 1e-8, "atol": 1e-12}
            solution = _tried(lambda: solve_ivp(system.dynamics, span, state, args=(inputs,), **options))
            if not solution.success:
                raise ControllerError(f"could not be integrated ({solution.message})")
            self.memory = solution.y[:, -1].tolist()
        return command


@dataclass
class UserFunction:
    """A function that gives the absolute command. Whatever it remembers, it keeps itself."""

    function: ControlFunction
    memory: list[float] = field(default_factory=list)

    def __call__(self, sample: Sample) -> float:
        """The absolute command."""
        return _asked(lambda: self.function(sample.time, sample.measurement, sample.setpoint))


def _tried(call: Callable[[], T]) -> T:
    try:
        return call()
    except Exception as error:
        raise ControllerError(f"raised {type(error).__name__}: {error}") from error


def _asked(call: Callable[[], object]) -> float:
    """The one real number that the user's code returns."""
    value = _tried(call)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real | np.bool_):
        raise ControllerError(f"returned {value!r:.60}, not a number in SI units")
    return float(value)


class Reading(NamedTuple):
    """How a sample is read: with Gaussian `noise`, and rounded to a `resolution` counted from `zero`."""

    noise: float
    resolution: float
    zero: float
    generator: np.random.Generator

    def __call__(self, value: float) -> float:
        """`value` as the controller gets it."""
        if self.noise:
            value += self.noise * self.generator.standard_normal()
        if self.resolution:
            value = self.zero + self.resolution * round((value - self.zero) / self.resolution)
        return value


class Taps(NamedTuple):
    """The signals that a station reads, then those that it sets."""

    setpoint: int
    sensed: int
    shortfall: int
    wanted_mode: int
    feedforward: int
    measurement: int
    law: int
    automatic: int
    offset: int


@dataclass
class Station:
    """Runs the `law` of the loop `name` every `period` [s], from the time `first` [s] on.

    A law that is `absolute` belongs to the user. It rests in manual, and its offset afterwards fades.
    """

    key: str
    name: str
    law: DigitalLaw
    period: float
    reading: Reading
    taps: Taps
    settings: list[int]
    absolute: bool
    first: float = 0.0
    count: int = 0

    @property
    def due(self) -> float:
        """The time [s] of the next sample."""
        return self.first + self.count * self.period

    def sample(self, signals: Array, time: float) -> None:
        """Read the `signals` and set the command, at a `time` [s] of the user's clock."""
        taps, read = self.taps, signals.item
        self.count += 1
        signals[taps.measurement] = measurement = self.reading(read(taps.sensed))
        automatic, was_automatic = read(taps.wanted_mode) > 0, read(taps.automatic) > 0
        signals[taps.automatic] = automatic
        if self.absolute and not automatic:
            return
        settings = [read(place) for place in self.settings]
        command = self.law(Sample(time, read(taps.setpoint), measurement, read(taps.shortfall), automatic, settings))
        if not math.isfinite(command):
            raise ControllerError(f"returned {'NaN' if math.isnan(command) else 'infinity'}")
        command += read(taps.feedforward)
        if automatic and not was_automatic:
            signals[taps.offset] -= command - read(taps.law)
        elif self.absolute:
            signals[taps.offset] *= _FADE
        signals[taps.law] = command
