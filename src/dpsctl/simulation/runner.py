"""Runs a meshed plant with its actuators and loops, and gathers the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array
from dpsctl.errors import InputError, RunError, advice, warn
from dpsctl.signals import Role, Signal, plain_keys, signal_unit
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.controlled import ControlledPlant
from dpsctl.simulation.diagram import AlgebraicLoopError, Diagram
from dpsctl.simulation.digital import Station, Taps
from dpsctl.simulation.given import Given
from dpsctl.simulation.instruments import Actuator, Instrumented
from dpsctl.simulation.loops import Loop
from dpsctl.simulation.nonlinear import Nonlinear, Wired
from dpsctl.simulation.results import Run, end_of
from dpsctl.simulation.sampled import Holds
from dpsctl.simulation.starts import MeshName, Span, Start, StationState
from dpsctl.simulation.stepper import Settings, Stepper
from dpsctl.systems.responses import run_data

MAX_STEPS = 100_000_000  # samples of one controller
_MOST_PROFILES, _MOST_PROFILE_VALUES = 201, 4_000_000
# Of the range of all that has entered. Just behind a jump, a profile passes it by a few per cent near the inlet.
_OUTPUTS_BEYOND, _PROFILES_BEYOND = 0.01, 0.04


class Subject(Instrumented, Protocol):
    """What a run needs of a plant on a mesh."""

    @property
    def nonlinear(self) -> Nonlinear[Bilinear]:
        """Its equations."""

    @property
    def mesh_name(self) -> MeshName:
        """What its states mean."""

    @property
    def response_time(self) -> float:
        """About how long [s] it takes to respond."""

    def input_density(self, label: str, unit: str) -> float:
        """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""

    def profiles(self, states: Array, inputs: Array) -> dict[str, Array]:
        """Its fields for the `states` and `inputs`, which have one row for each time."""


class Runner:
    """One run of `subject` at the `times` [s] of the user's clock."""

    def __init__(
        self,
        subject: Subject,
        times: Array,
        holds: Holds,
        start: object,
        inputs: Mapping[str, ArrayLike],
        actuators: Mapping[str, Actuator],
        loops: Sequence[Loop],
        settings: Settings,
    ) -> None:
        self._subject, self._plant, self._times = subject, subject.nonlinear, times
        self._diagram = diagram = Diagram(len(self._plant.steady_state))
        self._given = Given(diagram, times, holds, subject.input_density)
        self._start = self._start_for(start)
        self._controlled = ControlledPlant(
            self._plant, self._start, diagram, self._given, subject.response_time, subject.instruments
        )
        wired = self._controlled.connect(inputs, actuators, loops)
        self._handed_on = [
            {key: diagram.node(wire) for key, wire in wires.items()}
            for wires in (self._controlled.inputs, self._controlled.headings, self._controlled.bases)
        ]
        count = min(len(times), _MOST_PROFILES, max(_MOST_PROFILE_VALUES // diagram.order, 2))
        self._kept = np.linspace(0, len(times) - 1, count).round().astype(int)  # the times that get a profile
        self.stepper = self._stepper_for(wired, settings)
        self._stations = [self._placed(loop.station) for loop in self._controlled.loops if loop.station]
        self._acting = ""  # the loop whose controller is running

    def _start_for(self, start: object) -> Start:
        plant, mesh = self._plant, self._subject.mesh_name
        if (end := end_of(start)) is not None:
            if end.mesh != mesh or list(end.inputs) != list(plant.steady_inputs):
                remedy = "go on with the model that made it, or one with the same fields and mesh"
                raise InputError(f"is a run of another plant or mesh; {remedy}", "start")
            return end
        if hasattr(start, "outputs"):
            raise InputError("must be a finished run of simulate, or a temperature", "start")
        steady = plain_keys(plant.steady_inputs)
        # A reduced model may have no temperature among its inputs.
        temperatures = np.array(list(steady.values()))[plant.additive] if plant.additive else plant.core.reference[:1]
        state = plant.steady_state
        if start is not None:
            temperatures = self._given.absolute(Signal("start", "K", Role.INLET), start, temperatures.min())
            if temperatures.ndim:
                raise InputError("must be one temperature, or a finished run of simulate", "start")
            state = plant.uniform_state(float(temperatures))
        return Start(plant.temperatures(state), steady, steady, mesh, Span.of(temperatures))

    def _stepper_for(self, wired: Wired[Bilinear], settings: Settings) -> Stepper:
        """A stepper for the `wired` plant, which has taken over what the start remembers."""
        controlled, diagram, start = self._controlled, self._diagram, self._start
        diagram.initial |= {node: start.values[key] for key, node in diagram.keys.items() if key in start.values}
        recorded = [*wired.given, *controlled.outputs.values(), *controlled.commands.values()]
        recorded += controlled.readings.values()
        recorded += [wire for loop in controlled.loops for wire in (loop.setpoint, loop.measurement)]
        elapsed, corners = self._given.elapsed, self._given.corners
        try:
            stepper = Stepper(wired, controlled.state, diagram, recorded, elapsed, settings, corners, self._kept)
        except AlgebraicLoopError as error:
            remedy = advice("give that a lag, or the loop a sensor_lag", "give that a lag with --lag")
            raise InputError(
                f"{' and '.join(error.names) or 'a command'} follows an actuator at once; {remedy}"
            ) from None
        past = start.past_for([one.key for one in diagram.watched], stepper.history)
        stepper.set_history(past, 0, len(past.values))
        return stepper

    def _placed(self, station: Station) -> Station:
        """`station` on the stepper's signals, and where the start has left it."""
        if self._given.elapsed[-1] / station.period > MAX_STEPS:
            raise InputError(
                f"makes over {MAX_STEPS:,} samples; lengthen it, or shorten the run", "period", station.period
            )
        places = self.stepper.places
        placed = replace(
            station, taps=Taps(*places[list(station.taps)].tolist()), settings=places[station.settings].tolist()
        )
        if station.key in self._start.stations:
            memory, placed.first, noise = self._start.stations[station.key]
            placed.law.memory, placed.reading.generator.bit_generator.state = list(memory), noise
        return placed

    def run(self, report: Callable[[], None]) -> None:
        """Step from sample to sample, and `report` now and then."""
        stepper, origin = self.stepper, float(self._times[0])
        while True:
            # An outer loop comes before its inner one, which then sees its new setpoint.
            due = min((station.due for station in self._stations), default=math.inf)
            station = next((one for one in self._stations if one.due <= due + stepper.resolution), None)
            self._acting = ""
            if not stepper.advance(due, report) or station is None:
                return
            self._acting = station.name
            station.sample(stepper.signals, origin + station.due)
            stepper.mark_corner()
            report()

    def failure(self, error: Exception) -> RunError:
        """The error for a run that has stopped early, with the run so far."""
        time = float(self._times[0]) + self.stepper.time
        cause = f"the controller of {self._acting} {error}" if self._acting else str(error)
        if self._acting:  # the instant itself is sound, and may be all that there is
            self.stepper.record()
        return RunError(f"the run failed at {time:.10g} s: {cause}", time, self.result(finished=False))

    def result(self, *, finished: bool) -> Run:
        """The run as far as it has come."""
        plant, controlled, history = self._plant, self._controlled, self.stepper.history
        records = self.stepper.records
        counts = map(len, (plant.steady_inputs, plant.output_labels, controlled.commands, controlled.readings))
        inputs, outputs, commands, readings, of_loops = np.split(records, np.cumsum(list(counts)))
        times = self._times[: records.shape[1]]
        run = run_data(times, outputs, inputs, plant.output_labels, list(plant.steady_inputs), kind=Run)
        measured = [loop.output for loop in controlled.loops]
        names = [str(loop.output if measured.count(loop.output) == 1 else loop.name) for loop in controlled.loops]
        kept = self._kept[: len(self.stepper.snapshots)]
        states = self.stepper.snapshots
        bounds = self._span() if finished and self.stepper.limited else None
        rows = zip(plant.output_labels, outputs, strict=True)
        _check_bounds({name: row for name, row in rows if signal_unit(name) == "K"}, bounds, _OUTPUTS_BEYOND)
        vars(run).update(
            commands=plain_keys(dict(zip(controlled.commands, commands, strict=True))),
            setpoints=dict(zip(names, of_loops[0::2], strict=True)),
            measurements=dict(zip([*names, *map(str, controlled.readings)], [*of_loops[1::2], *readings], strict=True)),
            iae=dict(zip(names, history.areas[controlled.error_places].tolist(), strict=True)),
            travel={str(name): float(history.travels[place]) for name, place in controlled.travel_places.items()},
            _steady_inputs=plain_keys(dict(plant.steady_inputs)),
            _profiles=partial(_profiles, self._subject, times[kept], states, inputs[:, kept].T, bounds),
            _end=self._end() if finished else None,
        )
        return cast(Run, run)

    def _span(self) -> Span:
        """The range of the temperatures that the plant began with, and that have entered it since."""
        inputs = [Span.of(self.stepper.records[row]) for row in self._plant.additive]
        return Span.of(np.hstack([self._start.span, self.stepper.entered, *inputs]))

    def _end(self) -> Start:
        stepper, diagram = self.stepper, self._diagram

        def read(nodes: Mapping[str, int]) -> dict[str, float]:
            return {str(key): float(stepper.signals[stepper.places[node]]) for key, node in nodes.items()}

        inputs, commands, given = map(read, self._handed_on)
        stations = {
            one.key: StationState(
                one.law.memory, one.due - stepper.time, dict(one.reading.generator.bit_generator.state)
            )
            for one in self._stations
        }
        temperatures = self._plant.temperatures(stepper.state)
        watched = [one.key for one in diagram.watched]
        mesh = self._subject.mesh_name
        memories = given, read(diagram.keys), stations, watched, stepper.recent_history()
        return Start(temperatures, inputs, commands, mesh, self._span(), *memories)


def _profiles(subject: Subject, times: Array, states: Array, inputs: Array, bounds: Span | None) -> dict[str, Array]:
    profiles = subject.profiles(states, inputs)
    fields = {f"the profile of {name}": values for name, values in profiles.items() if name != "position"}
    _check_bounds(fields, bounds, _PROFILES_BEYOND)
    return {"time": times, **profiles}


def _check_bounds(temperatures: Mapping[str, Array], bounds: Span | None, share: float) -> None:
    """Warn of the worst of the `temperatures` [K] that passes the `bounds` by more than this `share` of their range."""
    if bounds is None or not temperatures:
        return
    excess, name = max((bounds.excess(values), name) for name, values in temperatures.items())
    if excess > share * (bounds.hottest - bounds.coldest) + 1e-6:
        finer = advice("simulate a finer model from discretize(segments=...)", "give a finer mesh with --segments")
        warn(
            f"{name} passes the range of all that has entered by {excess:.2g} K, which is an error of the mesh, as "
            f"near an inlet at a trickle; {finer}"
        )
