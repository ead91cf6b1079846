"""One loop as blocks of the diagram: its sensor, its law, its feedforward and its switch to manual."""

from __future__ import annotations

import hashlib
import math
import zlib
from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from dpsctl.arrays import Array, finite
from dpsctl.errors import InputError, advice, choose
from dpsctl.signals import signal_unit
from dpsctl.simulation import digital
from dpsctl.simulation.continuous import Gains, Terminals, gains_of, interpolated, pid_law, state_space_law
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.given import Given
from dpsctl.simulation.instruments import Sensor, Valve
from dpsctl.simulation.linear_laws import LinearLaw, linear_law, require_shape
from dpsctl.simulation.loops import ControlFunction, GainSchedule, Loop, sensor_of
from dpsctl.systems.controllers import PID, sampling_period
from dpsctl.systems.system import Operand, System
from dpsctl.units import ZERO_CELSIUS, naming, positive


class Tap(NamedTuple):
    """A signal of the plant: its `wire`, its value at the `start` and in the `steady` state, and its `scale`."""

    wire: Wire
    start: float
    steady: float
    scale: float


class Site(NamedTuple):
    """What all loops share. The plant responds in about `time_scale` [s], and `shortest_time` [s] is far less.

    A run that is `continued` goes on from another. The `sensors` are those of the plant's case.
    """

    diagram: Diagram
    given: Given
    inputs: Mapping[str, Tap]
    outputs: Mapping[str, Tap]
    time_scale: float
    shortest_time: float
    continued: bool
    sensors: Mapping[str, Sensor]

    def sense(self, output: str, sensor: Sensor, key: str) -> tuple[Tap, Wire]:
        """The `output` with its sensor's offset, and that after the lag and the dead time."""
        unit, tap = signal_unit(output), self.outputs[output]
        with naming("sensor"):
            lag, delay = (positive(getattr(sensor, name), "s", name, zero=True) for name in ("lag", "delay"))
            offset = self.given.setting(output, sensor.offset, "delta_K" if unit == "K" else unit, "offset")
        tap = Tap(tap.wire + offset, tap.start + offset, tap.steady + offset, tap.scale)
        lagged = self.diagram.lag(f"{key} lag", tap.wire, lag, tap.start, tap.scale)
        return tap, self.diagram.delay(f"{key} delay", lagged, delay, tap.start, tap.scale)


def law_of(loop: Loop, period: float | None) -> object:
    """The loop's controller, with a linear system turned into matrices."""
    import control

    controller = loop.controller
    if isinstance(controller, PID | GainSchedule):
        return controller
    if isinstance(controller, System | control.LTI):
        return linear_law(cast(Operand, controller), period)
    if isinstance(controller, control.InputOutputSystem):
        require_shape(controller.noutputs, controller.ninputs)
    if not period:
        raise InputError("a function or a nonlinear system is called once in each period; give one, as in period=1")
    return controller


def _fingerprint(law: object) -> str:
    """Text that two equal laws share. Users' own code is told apart by its kind only."""
    if isinstance(law, LinearLaw):
        return hashlib.sha256(b"".join(matrix.tobytes() for matrix in law[:4])).hexdigest()
    return repr(law) if isinstance(law, PID | GainSchedule) else f"own with {getattr(law, 'nstates', 'no')} states"


class Closing:
    """The `loop` that moves `target`, which names an input or the inner loop. `close` completes it.

    With a `valve`, its command is an opening. A controller that `takes_over` begins as if it came out of manual.
    """

    def __init__(self, loop: Loop, site: Site, target: str, valve: Valve | None) -> None:
        self._loop, self._site = loop, site
        self.output = choose(loop.output, site.outputs, "output")
        self.name = f"{self.output} by {target}"
        self.period = sampling_period(loop.controller, loop.period)
        self._law = law_of(loop, self.period)
        self.key = f"{self.name}, {_fingerprint(self._law)}, period {self.period}, {valve}"
        self.takes_over = False
        self.station: digital.Station | None = None
        self._read_sensor()
        self.target, self.setpoint = site.diagram.placeholder(), site.diagram.placeholder()  # before a ramp, and after
        manual = finite(loop.manual, "manual")
        if not np.isin(manual, (0, 1)).all():
            raise InputError("must be True or False, or one of those for each time", "manual")
        self._wanted_mode = 1 - site.given.table("manual", manual, "after")
        self.automatic = self._wanted_mode
        if self.period and (self.automatic.gains or not self.automatic.offset):
            self.automatic = site.diagram.held(f"{self.key} mode", 1 - manual.flat[0])
        self.blocked = site.diagram.placeholder()  # from 0 to 1: whether it has stopped following its setpoint

    def _read_sensor(self) -> None:
        diagram, unit, key = self._site.diagram, signal_unit(self.output), f"{self.name} sensor"
        sensor = sensor_of(self._loop, self._site.sensors.get(self.output))
        self.tap, self.sensed = self._site.sense(self.output, sensor, key)
        with naming("sensor"):
            noise, resolution = (
                self._site.given.width(self.output, getattr(sensor, name), unit, name)
                for name in ("noise", "resolution")
            )
        if (noise or resolution) and not self.period:
            remedy = advice("give the loop a period", "give --period")
            raise InputError(f"noise and resolution belong to samples; {remedy}", "sensor")
        self.measurement = diagram.held(f"{key} sample", self.tap.start) if self.period else self.sensed
        # Two sensors with the same seed should not hear the same noise.
        generator = np.random.default_rng([int(sensor.seed), zlib.crc32(self.output.encode())])
        self._reading = digital.Reading(noise, resolution, ZERO_CELSIUS if unit == "K" else 0.0, generator)

    def follow(self, target: Wire) -> None:
        """Let the working setpoint follow `target`. A ramp waits at the measurement while the loop is in manual."""
        diagram, setpoint = self._site.diagram, target
        rate = self._site.given.rate(self.output, self._loop.ramp, signal_unit(self.output), "ramp")
        if math.isfinite(rate):
            last = diagram.held(f"{self.name} ramp", self.tap.start)
            ramped = target.clip(last - rate * diagram.elapsed, last + rate * diagram.elapsed)
            setpoint = self.automatic * ramped + (1 - self.automatic) * self.measurement
            diagram.remember(last, setpoint)
        diagram.define(self.target, target)
        diagram.define(self.setpoint, setpoint)

    def close(self, base: Wire, rest: float, limits: tuple[float, float], scale: float, unmet: Wire | float) -> Wire:
        """The command within its `limits`, which is `base` and what the controller adds to that.

        It has been at `rest`, and has this `scale`. `unmet` is what an inner loop leaves undone of it.
        """
        diagram, tap, automatic = self._site.diagram, self.tap, self.automatic
        shortfall = diagram.placeholder()
        origin = diagram.held(f"{self.key} origin", tap.start if self._site.continued else tap.steady)
        ends = Terminals(
            self.key, self.setpoint, self.measurement, shortfall, automatic, origin, tap.start, tap.scale, scale
        )
        offset = diagram.held(f"{self.key} offset")
        law = self._sampled(ends, base, rest, offset) if self.period else self._continuous(ends) + self._feedforward()
        if not self.period:
            # The instant of a switch still counts as manual, so the offset takes up any jump that comes with it.
            was_automatic = diagram.held(f"{self.key} mode", not self.takes_over)
            diagram.remember(was_automatic, automatic)
            automatic = automatic * was_automatic
        # In manual, what the controller adds is frozen, and the offset takes up what its law does meanwhile.
        frozen = diagram.held(f"{self.key} frozen")
        wanted = base + automatic * (law + offset) + (1 - automatic) * frozen
        command = wanted.clip(*limits)
        applied = command - base
        diagram.remember(frozen, automatic * applied + (1 - automatic) * frozen)
        diagram.remember(offset, automatic * offset + (1 - automatic) * (applied - law))
        diagram.define(shortfall, applied - law - automatic * offset + unmet)
        cut = (command - wanted + unmet) / scale
        diagram.define(self.blocked, (cut.clip(0.0, 1.0) - cut.clip(-1.0, 0.0) + 1 - automatic).clip(0.0, 1.0))
        return command

    def _feedforward(self) -> Wire:
        diagram, total = self._site.diagram, self._site.diagram.wire(0.0)
        for typed, compensator in self._loop.feedforward.items():
            name = choose(typed, self._site.inputs, "input")
            tap, key = self._site.inputs[name], f"{self.key} feedforward {name} {compensator}"
            change = tap.wire - diagram.held(f"{key} rest", tap.start)
            change = diagram.delay(f"{key} delay", change, compensator.dead_time, 0.0, tap.scale)
            lagged = diagram.lag(f"{key} lag", change, compensator.lag, 0.0, tap.scale)
            total += compensator.gain * (lagged + compensator.lead / compensator.lag * (change - lagged))
        return total

    def _gains(self, law: PID | GainSchedule) -> tuple[Gains[Wire], Gains[float]]:
        """The settings of a PID or a schedule, and the largest magnitude of each."""
        site, points, controllers, signal = self._site, np.zeros(1), [cast(PID, law)], self.setpoint
        if isinstance(law, GainSchedule):
            taps = {**site.inputs, **site.outputs}
            name = choose(law.signal, taps, "signal")
            points = site.given.absolute(name, list(law.controllers), taps[name].steady)
            controllers, signal = list(law.controllers.values()), taps[name].wire
            if len(np.unique(points)) < len(points):
                raise InputError(f"two are for the same value of {name}; keep one", "controllers")
        options = {"anti_windup": self._loop.anti_windup, "scheduled": isinstance(law, GainSchedule)}
        rows = [gains_of(controllers[index], site.shortest_time, **options) for index in np.argsort(points)]
        return interpolated(signal, np.sort(points), rows), Gains(*np.abs(np.array(rows, float)).max(axis=0))

    def _tracking(self, law: LinearLaw) -> Array:
        return law.tracking_gain(self._site.time_scale) if self._loop.anti_windup else np.zeros(len(law.A))

    def _continuous(self, ends: Terminals) -> Wire:
        diagram, law = self._site.diagram, self._law
        if isinstance(law, LinearLaw):
            return state_space_law(diagram, ends, law, self._tracking(law), self._site.time_scale)
        return pid_law(diagram, ends, *self._gains(cast(PID | GainSchedule, law)))

    def _sampled(self, ends: Terminals, base: Wire, rest: float, offset: Wire) -> Wire:
        """What the controller adds, which its station sets at each sample."""
        diagram, law, period = self._site.diagram, self._law, cast(float, self.period)
        settings = [ends.origin]
        runner: digital.DigitalLaw
        if isinstance(law, PID | GainSchedule):
            runner, settings = digital.DigitalPID.at_rest(period, ends.rest), list(self._gains(law)[0])
        elif isinstance(law, LinearLaw):
            runner = digital.DigitalSystem(law, self._tracking(law))
        elif hasattr(law, "nstates"):
            runner = digital.NonlinearSystem(law, period)
        else:
            runner = digital.UserFunction(cast(ControlFunction, law))
        absolute = isinstance(runner, digital.UserFunction)
        held = diagram.held(f"{self.key} law", rest if absolute else 0.0)
        mode = self.automatic if self.automatic.gains else diagram.held(f"{self.key} mode", 1.0)
        if self.takes_over and not absolute:
            diagram.initial[diagram.node(mode)] = 0.0
        read = [self.setpoint, self.sensed, ends.shortfall, self._wanted_mode, self._feedforward()]
        taps = digital.Taps(*map(diagram.node, [*read, self.measurement, held, mode, offset]))
        self.station = digital.Station(
            self.key, self.name, runner, period, self._reading, taps, list(map(diagram.node, settings)), absolute
        )
        return held - base if absolute else held
