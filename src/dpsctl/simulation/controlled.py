"""A plant with its given inputs, its actuators and its loops, as one block diagram."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.errors import InputError, choose
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.closing import Closing, Site, Tap
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.drives import Drive
from dpsctl.simulation.given import Given
from dpsctl.simulation.instruments import Actuator, Instruments
from dpsctl.simulation.loops import Loop
from dpsctl.simulation.nonlinear import Nonlinear, Wired
from dpsctl.simulation.starts import Start


def with_inner_loops(loops: Loop | Sequence[Loop]) -> list[Loop]:
    """The `loops` and the inner ones of their cascades, each once, and each after its outer one."""
    listed = list(loops) if isinstance(loops, list | tuple) else [loops]
    ordered: list[Loop] = []
    for loop in listed:
        if not isinstance(loop, Loop):
            raise InputError("must be a list of dpsctl.Loop", "loops")
        link: Loop | str = loop
        while isinstance(link, Loop):
            ordered = [one for one in ordered if one is not link] + [link]
            link = link.input
    return ordered


class ControlledPlant:
    """Builds the `diagram` around a `plant` that begins at `start`, and responds in about `time_scale` [s].

    Its wires are `inputs` as they reach the plant, `outputs`, and for each input with an actuator or a loop its limited
    `commands`. `bases` are the signals to which controllers add: the given inputs and setpoints, by key. The plant's
    `own` instruments serve where no others are given, and `readings` are those of its sensors that are in no loop.
    """

    def __init__(
        self,
        plant: Nonlinear[Bilinear],
        start: Start,
        diagram: Diagram,
        given: Given,
        time_scale: float,
        own: Instruments,
    ) -> None:
        self._plant, self._start, self._diagram, self._given = plant, start, diagram, given
        self.inputs = {name: diagram.placeholder() for name in plant.steady_inputs}
        self.outputs = {name: diagram.placeholder(name) for name in plant.output_labels}
        self.commands: dict[str, Wire] = {}
        self.headings: dict[str, Wire] = {}  # what each input and setpoint is commanded to be, in its own unit
        self.bases: dict[str, Wire] = {}
        self.drives: dict[str, Drive] = {}
        self.loops: list[Closing] = []
        self.travel_places: dict[str, int] = {}  # among the watched signals
        self.error_places: list[int] = []
        self.state = plant.state_of(start.temperatures)
        self.readings: dict[str, Wire] = {}
        self._actuators = own.actuators
        shortest, continued = float(plant.transit.min(initial=1.0)), start.history is not None
        self._site = Site(diagram, given, *self._taps(), time_scale, shortest, continued, own.sensors)

    def _taps(self) -> tuple[dict[str, Tap], dict[str, Tap]]:
        plant, start = self._plant, self._start
        steady_inputs = np.array(list(plant.steady_inputs.values()))
        first_inputs = np.array([start.inputs[name] for name in plant.steady_inputs])
        steady, first = plant.outputs(plant.steady_state, steady_inputs), plant.outputs(self.state, first_inputs)
        input_scales, output_scales = plant.scales
        inputs = {
            name: Tap(wire, start.inputs[name], steady_inputs[place], input_scales[place])
            for place, (name, wire) in enumerate(self.inputs.items())
        }
        outputs = {
            name: Tap(wire, first[row], steady[row], output_scales[row])
            for row, (name, wire) in enumerate(self.outputs.items())
        }
        return inputs, outputs

    def connect(
        self, inputs: Mapping[str, ArrayLike], actuators: Mapping[str, Actuator], loops: Loop | Sequence[Loop]
    ) -> Wired[Bilinear]:
        """Complete the diagram, and return the plant in it. Inputs that stay constant are constant wires."""
        steady = self._plant.steady_inputs
        values = {}
        for typed, given in inputs.items():
            name = choose(typed, steady, "input")
            values[name] = self._given.absolute(name, given, steady[name])
        ordered = with_inner_loops(loops)
        chosen = {self._path(loop.input): Actuator() for loop in ordered if not isinstance(loop.input, Loop)}
        chosen |= self._actuators | {choose(typed, steady, "input"): actuator for typed, actuator in actuators.items()}
        self.drives = {
            name: Drive(name, chosen[name], self._site.inputs[name], self._start.commands[name], self._given)
            for name in steady
            if name in chosen
        }
        closings = self._closings(ordered)
        for name, sensor in self._site.sensors.items():
            if all(closing.output != name for closing in self.loops):
                _, self.readings[name] = self._site.sense(name, sensor, f"{name} sensor")

        for loop, closing in zip(ordered, self.loops, strict=True):
            self._set_setpoint(loop, closing, closings.get(loop))
        reached = [self._input(name, values.get(name), closings.get(name)) for name in steady]
        for placeholder, wire in zip(self.inputs.values(), reached, strict=True):
            self._diagram.define(placeholder, wire)
        wired = self._plant.wired(self._diagram, reached)
        for placeholder, wire in zip(self.outputs.values(), wired.outputs, strict=True):
            self._diagram.define(placeholder, wire)
        return wired

    def _closings(self, loops: list[Loop]) -> dict[str | Loop, Closing]:
        """Each loop's blocks, by the input or the inner loop that it moves."""
        closings: dict[str | Loop, Closing] = {}
        for loop in loops:
            target = loop.input if isinstance(loop.input, Loop) else self._path(loop.input)
            if target in closings:
                raise InputError("two loops drive the same input; give each its own", "loops")
            valve = None if isinstance(target, Loop) else self.drives[target].valve
            closings[target] = Closing(loop, self._site, self._path(target), valve)
        self.loops = list(closings.values())
        return closings

    def _path(self, target: str | Loop) -> str:
        if isinstance(target, Loop):
            return f"{choose(target.output, self.outputs, 'output')} by {self._path(target.input)}"
        if isinstance(target, str) and target in self.outputs:
            remedy = "for a cascade, give the inner Loop itself as the outer one's input"
            raise InputError(f"is an output; {remedy}", "input", target)
        return choose(target, self.inputs, "input")

    def _set_setpoint(self, loop: Loop, closing: Closing, outer: Closing | None) -> None:
        tap, key = closing.tap, f"{closing.name} setpoint"
        last = self._start.given[key] if self._continues(outer) else self._start.commands.get(key)
        if loop.setpoint is not None:
            values = self._given.absolute(closing.output, loop.setpoint, tap.steady)
        else:
            values = np.array((tap.start if outer else tap.steady) if last is None else last)
        setpoint = self.bases[key] = self._given.table(closing.output, values)
        closing.takes_over = last is not None and math.isclose(values.flat[0], last)
        if outer:
            # While the inner loop cannot follow, the outer one tracks what it does reach.
            unmet = closing.blocked * (closing.measurement - closing.target)
            rest = self._start.commands.get(key, tap.start)
            setpoint = outer.close(setpoint, rest, (-math.inf, math.inf), tap.scale, unmet)
        closing.follow(setpoint)
        self.headings[key] = setpoint
        self.error_places.append(self._diagram.watch(f"{key} error", closing.setpoint - tap.wire, 0.0, tap.scale))

    def _continues(self, closing: Closing | None) -> bool:
        """Whether the run that this one starts from had the same controller in the same place."""
        return closing is not None and f"{closing.key} offset" in self._start.values

    def _input(self, name: str, values: np.ndarray | None, closing: Closing | None) -> Wire:
        """The input `name` as it reaches the plant."""
        start, drive = self._start, self.drives.get(name)
        if values is None:
            values = np.array(start.given[name] if self._continues(closing) else start.commands[name])
        if drive is None:
            wire = self.bases[name] = self.headings[name] = self._given.table(name, values)
            return wire
        base = self._given.table(name, drive.command_for(values))
        rest_command, rest = drive.command_for(np.array([start.commands[name], start.inputs[name]])).tolist()
        limits = drive.low, drive.high
        command = closing.close(base, rest_command, limits, drive.scale, 0.0) if closing else base.clip(*limits)
        position = drive.position(self._diagram, command, rest_command, rest)
        self.commands[name] = command
        self.bases[name], self.headings[name] = drive.input_for(base), drive.input_for(command)
        self.travel_places[name] = self._diagram.watch(f"{name} {drive.valve} travel", position, rest, drive.scale)
        return drive.input_for(position)
