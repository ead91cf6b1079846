"""Runs a meshed plant with its actuators and loops, and gathers the result."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, increasing
from dpsctl.errors import InputError, RunError, advice, choose
from dpsctl.signals import Role, Signal, plain_keys
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.controlled import ControlledPlant
from dpsctl.simulation.diagram import AlgebraicLoopError, Diagram
from dpsctl.simulation.digital import ControllerError, Station, Taps
from dpsctl.simulation.given import Given
from dpsctl.simulation.instruments import Actuator
from dpsctl.simulation.loops import Loop
from dpsctl.simulation.results import Run, end_of
from dpsctl.simulation.sampled import HOLDS
from dpsctl.simulation.starts import MeshName, Start, StationState
from dpsctl.simulation.stepper import Settings, Stepper, SteppingError
from dpsctl.systems.responses import run_data
from dpsctl.units import positive

MAX_STEPS = 100_000_000  # samples of one controller
DEFAULT_TOLERANCE = 2e-5
_TOLERANCES = 1e-9, 1e-2
_MOST_PROFILES, _MOST_PROFILE_VALUES = 201, 4_000_000
QUIET_TIME = 3.0  # [s] before a run shows its progress


class Subject(Protocol):
    """What a run needs of a plant on a mesh."""

    @property
    def nonlinear(self) -> Bilinear:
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


def simulate(
    subject: Subject,
    t: ArrayLike,
    inputs: Mapping[str, ArrayLike],
    actuators: Mapping[str, Actuator],
    loops: Sequence[Loop],
    hold: str,
    start: object = None,
    tol: float | None = None,
    progress: bool = True,
    limited: bool = False,
) -> Run:
    """The run that `Plant.simulate` describes. Its fronts are `limited`, or left to the mesh."""
    times = increasing(t, "t", least=-np.inf, unit="s")
    if len(times) < 2 or not isinstance(inputs, Mapping) or not isinstance(actuators, Mapping):
        raise InputError("simulate takes two or more times, and dicts of inputs and of actuators by name")
    tolerance = DEFAULT_TOLERANCE if tol is None else positive(tol, "", "tol")
    if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        raise InputError("must lie between {:g} and {:g}".format(*_TOLERANCES), "tol", tol)
    # Times on a clock that began long ago have lost their last digits.
    settings = Settings(tolerance, limited, rounding=2 * float(np.spacing(np.abs(times).max())))
    simulation = _Simulation(subject, times, choose(hold, HOLDS, "hold"), start)
    simulation.prepare(inputs, actuators, loops, settings)
    try:
        with _progress(simulation, shown=progress) as report:
            simulation.run(report)
    except (SteppingError, ControllerError) as error:
        raise simulation.failure(error) from error.__cause__
    return simulation.result(finished=True)


class _Simulation:
    """One run of `subject` at the `times` [s] of the user's clock."""

    stepper: Stepper

    def __init__(self, subject: Subject, times: Array, hold: str, start: object) -> None:
        self._subject, self._plant, self.times = subject, subject.nonlinear, times
        self._diagram = Diagram(len(self._plant.steady_state))
        self._given = Given(self._diagram, times, hold, subject.input_density)
        self._start = self._start_for(start)
        self._controlled = ControlledPlant(self._plant, self._start, self._diagram, self._given, subject.response_time)
        self._stations: list[Station] = []
        self._acting = ""

    def _start_for(self, start: object) -> Start:
        plant, mesh = self._plant, self._subject.mesh_name
        if (end := end_of(start)) is not None:
            if end.mesh != mesh or list(end.inputs) != list(plant.steady_inputs):
                remedy = "go on with the model that made it, or one with the same fields and mesh"
                raise InputError(f"is a run of another plant or mesh; {remedy}", "start")
            return end
        if hasattr(start, "outputs"):
            raise InputError("must be a finished run of simulate, or a temperature", "start")
        assert plant.uniform is not None
        state, steady = plant.steady_state, plain_keys(plant.steady_inputs)
        if start is not None:
            usual = min(np.array(list(steady.values()))[plant.additive])
            temperature = self._given.absolute(Signal("start", "K", Role.INLET), start, usual)
            if temperature.ndim:
                raise InputError("must be one temperature, or a finished run of simulate", "start")
            state = plant.uniform(float(temperature))
        return Start(state - plant.uniform(0.0), steady, steady, mesh)

    def prepare(
        self,
        inputs: Mapping[str, ArrayLike],
        actuators: Mapping[str, Actuator],
        loops: Sequence[Loop],
        settings: Settings,
    ) -> None:
        """Build the diagram and the stepper, and let them take over what the start remembers."""
        controlled, diagram, start = self._controlled, self._diagram, self._start
        reached = controlled.connect(inputs, actuators, loops)
        diagram.initial |= {node: start.values[key] for key, node in diagram.keys.items() if key in start.values}
        recorded = [*reached, *controlled.outputs.values(), *controlled.commands.values()]
        recorded += [wire for loop in controlled.loops for wire in (loop.setpoint, loop.measurement)]
        self._last = [
            {key: diagram.node(wire) for key, wire in wires.items()}
            for wires in (controlled.inputs, controlled.headings, controlled.bases)
        ]
        count = min(len(self.times), _MOST_PROFILES, max(_MOST_PROFILE_VALUES // diagram.order, 2))
        self._kept = np.linspace(0, len(self.times) - 1, count).round().astype(int)
        elapsed, corners = self._given.elapsed, self._given.corners
        try:
            self.stepper = Stepper(
                self._plant, controlled.state, diagram, reached, recorded, elapsed, settings, corners, self._kept
            )
        except AlgebraicLoopError as error:
            remedy = advice("give that a lag, or the loop a sensor_lag", "give that a lag with --lag")
            raise InputError(
                f"{' and '.join(error.names) or 'a command'} follows an actuator at once; {remedy}"
            ) from None
        past = start.past_for([one.key for one in diagram.watched], self.stepper.history)
        self.stepper.set_history(past, 0, len(past.values))
        self._stations = [self._placed(loop.station) for loop in controlled.loops if loop.station]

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
        stepper, origin = self.stepper, float(self.times[0])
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
        time = float(self.times[0]) + self.stepper.time
        cause = f"the controller of {self._acting} {error}" if self._acting else str(error)
        if self._acting:  # the instant itself is sound, and may be all that there is
            self.stepper.record()
        return RunError(f"the run failed at {time:.10g} s: {cause}", time, self.result(finished=False))

    def result(self, *, finished: bool) -> Run:
        """The run as far as it has come."""
        plant, controlled, history = self._plant, self._controlled, self.stepper.history
        records = self.stepper.records
        counts = np.cumsum([len(plant.steady_inputs), len(plant.output_labels), len(controlled.commands)])
        inputs, outputs, commands, of_loops = np.split(records, counts)
        times = self.times[: records.shape[1]]
        run = run_data(times, outputs, inputs, plant.output_labels, list(plant.steady_inputs), kind=Run)
        measured = [loop.output for loop in controlled.loops]
        names = [str(loop.output if measured.count(loop.output) == 1 else loop.name) for loop in controlled.loops]
        kept = self._kept[: len(self.stepper.snapshots)]
        states = self.stepper.snapshots
        vars(run).update(
            commands=plain_keys(dict(zip(controlled.commands, commands, strict=True))),
            setpoints=dict(zip(names, of_loops[0::2], strict=True)),
            measurements=dict(zip(names, of_loops[1::2], strict=True)),
            iae=dict(zip(names, history.areas[controlled.error_places].tolist(), strict=True)),
            travel={str(name): float(history.travels[place]) for name, place in controlled.travel_places.items()},
            _profiles=partial(_profiles, self._subject, times[kept], states, inputs[:, kept].T),
            _end=self._end() if finished else None,
        )
        return cast(Run, run)

    def _end(self) -> Start:
        stepper, diagram = self.stepper, self._diagram
        assert self._plant.uniform is not None

        def read(nodes: Mapping[str, int]) -> dict[str, float]:
            return {str(key): float(stepper.signals[stepper.places[node]]) for key, node in nodes.items()}

        inputs, commands, given = map(read, self._last)
        stations = {
            one.key: StationState(
                one.law.memory, one.due - stepper.time, dict(one.reading.generator.bit_generator.state)
            )
            for one in self._stations
        }
        temperatures = stepper.state - self._plant.uniform(0.0)
        watched = [one.key for one in diagram.watched]
        mesh = self._subject.mesh_name
        return Start(
            temperatures, inputs, commands, mesh, given, read(diagram.keys), stations, watched, stepper.recent_history()
        )


def _profiles(subject: Subject, times: Array, states: Array, inputs: Array) -> dict[str, Array]:
    return {"time": times, **subject.profiles(states, inputs)}


@contextmanager
def _progress(simulation: _Simulation, *, shown: bool) -> Iterator[Callable[[], None]]:
    """A function that moves a progress bar, which appears only if the run takes long."""
    from tqdm import tqdm

    simulation.stepper.advance(0.0)  # compiling is no part of the run
    form = "simulating: {percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]"
    interval = 0.1 if sys.stderr.isatty() else 5.0  # a log file gets fewer updates than a terminal
    total = float(np.ptp(simulation.times))
    with tqdm(total=total, bar_format=form, delay=QUIET_TIME, mininterval=interval, disable=not shown) as bar:
        yield lambda: bar.update(min(simulation.stepper.time, total) - bar.n)
        bar.n = total
