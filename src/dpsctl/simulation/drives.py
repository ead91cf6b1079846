"""An actuator as blocks of the diagram."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array, least_bare
from dpsctl.errors import InputError
from dpsctl.signals import range_of, signal_unit
from dpsctl.simulation.closing import Tap
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.given import Given
from dpsctl.simulation.instruments import Actuator, Valve, installed_flow
from dpsctl.units import doubt_kelvin, naming, positive


class Drive:
    """The `actuator` on the input `name`, which has this `tap` and is commanded to `start` before the run.

    Its settings are in the command's unit. That is the input's, or with a valve the opening. `scale` is a change of
    command that matters as much as a kelvin.
    """

    def __init__(self, name: str, actuator: Actuator, tap: Tap, start: float, given: Given) -> None:
        self.name, self._key, steady = name, f"actuators.{name}", tap.steady
        if not isinstance(actuator, Actuator):
            raise InputError("must be a dpsctl.Actuator", self._key)
        self.valve = actuator.valve
        if not isinstance(self.valve, Valve | None) or (self.valve and signal_unit(name) != "kg/s"):
            raise InputError("must be a dpsctl.Valve, on an input that is a mass flow", f"{self._key}.valve")
        self.unit = "" if self.valve else signal_unit(name)
        self.scale = tap.scale
        least, most = (0.0, 1.0) if self.valve else range_of(name)
        self.low, self.high = (
            usual if limit is None else self._limit(limit, end, steady, given)
            for end, limit, usual in (("low", actuator.low, least), ("high", actuator.high, most))
        )
        if self.valve:
            self.scale /= float(np.clip(self.valve.gain(min(steady, float(self.valve.capacity))), steady / 10, None))
            steady, start = self.command_for(np.array([steady, start])).tolist()
        if self.low < least or self.high > most:
            rule = (
                "no flow is negative"
                if most > 1
                else f"{'an opening' if self.valve else 'a share'} lies between 0 and 1"
            )
            raise InputError(f"a limit is out of range; {rule}", self._key)
        if self.low > self.high:
            raise InputError(f"the low limit {self.low:g} lies above the high one, {self.high:g}", self._key)
        if not (self.low <= steady <= self.high or self.low <= start <= self.high):
            kind = "opening" if self.valve else "value"
            raise InputError(f"the limits must enclose the steady {kind} {steady:g}", self._key)
        with naming(self._key):
            self.lag = given.lag(actuator.lag)
            self.delay = positive(actuator.delay, "s", "delay", zero=True)
            self._rate = given.rate(name, actuator.rate, self.unit, "rate")
            self._dead_band = given.width(name, actuator.dead_band, self.unit, "dead_band")
        if self._dead_band >= self.high - self.low > 0:
            raise InputError("is as wide as the range between the limits", f"{self._key}.dead_band", actuator.dead_band)

    def _limit(self, limit: object, end: str, steady: float, given: Given) -> float:
        value = given.setting(self.name, limit, self.unit, f"{self._key}.{end}")
        if self.unit == "K":
            with naming(f"{self._key}.{end}"):
                doubt_kelvin(least_bare(limit), steady)
        return value

    def command_for(self, values: Array) -> Array:
        """The commands that give these `values` of the input."""
        if not self.valve:
            return values
        if values.max() > float(self.valve.capacity) * (1 + 1e-12):
            problem = f"passes at most {self.valve.capacity:g} kg/s, and {self.name} reaches {values.max():g} kg/s"
            raise InputError(f"{problem}; give it a larger capacity", f"{self._key}.valve")
        return np.asarray(self.valve.opening(values))

    def input_for(self, command: Wire) -> Wire:
        """The input's value for a `command`."""
        return installed_flow(self.valve, command) if self.valve else command

    def position(self, diagram: Diagram, command: Wire, rest_command: float, rest: float) -> Wire:
        """Where the actuator stands under a limited `command`. It has been at `rest` under the `rest_command`."""
        key = f"{self.name} {self.valve}"
        wanted = diagram.delay(f"{key} delay", command, self.delay, rest_command, self.scale)
        if self._dead_band:
            last = diagram.held(f"{key} dead band", rest)
            wanted = last.clip(wanted - self._dead_band / 2, wanted + self._dead_band / 2)
            diagram.remember(last, wanted)
        if not self.lag:
            return diagram.rate_limit(f"{key} rate limit", wanted, self._rate, rest)
        state = diagram.state(f"{key} lag", rest, self.scale)
        diagram.integrate(state, ((wanted - state) / self.lag).clip(-self._rate, self._rate), 1 / self.lag)
        # A step's error must not carry the actuator past a stop that it has started within.
        return state.clip(min(self.low, rest), max(self.high, rest))
