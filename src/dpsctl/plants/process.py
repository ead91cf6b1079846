"""A loop's channel as its controller meets it: between the actuator and the sensor."""

from __future__ import annotations

from dataclasses import dataclass, replace

from dpsctl.errors import InputError
from dpsctl.plants.base import Plant, instruments_in
from dpsctl.plants.ports import loop_signals, usual_input
from dpsctl.signals import Role, Signal
from dpsctl.simulation.instruments import Actuator, Pump, Sensor
from dpsctl.systems.controllers import fopdt
from dpsctl.systems.system import System
from dpsctl.units import positive


@dataclass(frozen=True)
class Process:
    """The channel of a `plant` to an `output` from an `input`, with the `actuator` and the `sensor` that are known."""

    plant: Plant
    output: str
    input: str
    actuator: Actuator | None
    sensor: Sensor | None

    @property
    def command(self) -> str:
        """What the controller moves: the input, or else the position of its valve or pump."""
        if not (self.actuator and self.actuator.valve):
            return self.input
        return Signal(f"{self.input}_{self._position}", "", Role.POSITION)

    @property
    def _position(self) -> str:
        return "speed" if self.actuator and isinstance(self.actuator.valve, Pump) else "opening"

    @property
    def actuated(self) -> System:
        """From the command to the true output."""
        channel, actuator = self.plant[self.output, self.input], self.actuator or Actuator()
        if not actuator.valve:
            return channel * fopdt(1, actuator.lag, actuator.delay)
        return channel * fopdt(self._valve_gain(), actuator.lag, actuator.delay).named(inputs=[self.command])

    @property
    def system(self) -> System:
        """From the command to the measurement."""
        return self.actuated * fopdt(1, self.sensor.lag, self.sensor.delay) if self.sensor else self.actuated

    def _valve_gain(self) -> float:
        flow, valve = usual_input(self.plant, self.input), self.actuator and self.actuator.valve
        if valve and flow > float(valve.capacity):
            problem = f"is less than the case's flow of {flow:g} kg/s; set a flow that it can pass"
            raise InputError(problem, f"actuator.{self.input}.capacity", valve.capacity)
        return float(valve.gain(flow)) if valve else 1.0

    def notes(self) -> list[str]:
        """What the loop holds beside the plant, in sentences."""
        notes = []
        if self.actuator and (valve := self.actuator.valve):
            share = float(valve.opening(usual_input(self.plant, self.input)))
            notes.append(
                f"The command is the {self._position} of {self.input} from 0 to 1. It rests at {share:.3g}, where the "
                f"flow changes by {self._valve_gain():.3g} kg/s per unit."
            )
        for name, part in (("actuator", self.actuator), ("sensor", self.sensor)):
            if part:
                notes.append(f"The {name} has a lag of {part.lag:.4g} s and a dead time of {part.delay:.4g} s.")
        return notes

    @property
    def acts_at_once(self) -> bool:
        """Whether neither instrument takes any time."""
        return not any(part and (part.lag or part.delay) for part in (self.actuator, self.sensor))


def process_of(
    plant: Plant,
    output: str | None,
    input_: str | None,
    lag: float | str | None = None,
    delay: float | str | None = None,
) -> Process:
    """The loop with the case's instruments. A `lag` or a `delay` [s] takes the place of the actuator's own."""
    output, input_ = loop_signals(plant, output, input_)
    actuators, sensors = instruments_in(plant)
    given = {name: value for name, value in {"lag": lag, "delay": delay}.items() if value is not None}
    times = {name: positive(value, "s", name, zero=True) for name, value in given.items()}
    actuator = replace(actuators.get(input_, Actuator()), **times) if times else actuators.get(input_)  # type: ignore[arg-type]
    return Process(plant, output, input_, actuator, sensors.get(output))


def process(plant: Plant, output: str | None = None, input: str | None = None) -> System:
    """One channel of a plant with the actuator and the sensor that its case gives, which is what a controller meets.

    Parameters
    ----------
    plant : Plant
        Such as that of a fit.
    output, input : str, optional
        By default the first output, and the input that is usually actuated. If that has a valve or a pump, the
        system's input is the opening or the speed, from 0 to 1.

    Returns
    -------
    System
        From the command to the measurement, in deviations and SI units.

    Examples
    --------
    >>> plant = dpsctl.example("cooler").replace({"sensor.T_tube_out.lag": 4, "actuator.m_shell.delay": 3})
    >>> channel = dpsctl.process(plant, "T_tube_out", "m_shell")
    >>> print(f"{channel.dcgain():.1f} K per kg/s, after {channel.delay:.0f} s")
    -11.1 K per kg/s, after 3 s
    """
    if not isinstance(plant, Plant):
        raise InputError("must be a plant, as dpsctl.load returns it", "plant")
    return process_of(plant, output, input).system
