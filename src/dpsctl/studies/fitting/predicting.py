"""What a plant predicts for the rows of a log or of a table of steady runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.steady import SteadyState
from dpsctl.plants.base import Plant, meshing_of, with_inputs
from dpsctl.plants.ports import input_keys
from dpsctl.signals import driven_by, label_of, signal_unit
from dpsctl.simulation.open_loop import Driven, free_run, lagged
from dpsctl.simulation.sampled import Signals
from dpsctl.simulation.stepper import NO_STEPS, Settings
from dpsctl.studies.fitting.experiments import Runs, Transient
from dpsctl.studies.fitting.settings import Trial

_FIRST_STATES = 36
_MAX_STATES = 800
_MAX_SPLITS = 8
_FIRST_TOLERANCE = 2e-3
_GAP_STEPS = 20  # a longer interval is cut into longer parts


class Resolution(NamedTuple):
    """A mesh of `segments`, and a tolerance that makes the steps `splits` times shorter. Steady runs need no mesh."""

    segments: int = 0
    splits: int = 1

    @classmethod
    def first_for(cls, plant: Plant) -> Resolution:
        """The coarsest."""
        return cls(meshing_of(plant).segments_within(_FIRST_STATES))

    def refinements(self) -> list[Resolution]:
        """A finer mesh, shorter steps, both, and segments and steps both halved."""
        # The work goes with the square of the segments, so doubling them would often overshoot by far.
        more, splits = math.ceil(1.5 * self.segments), 2 * self.splits
        finer = [(more, self.splits), (self.segments, splits), (more, splits), (2 * self.segments, splits)]
        return [Resolution(*one) for one in finer] if self.segments else []

    def affordable(self, plant: Plant) -> bool:
        """Whether a fit at this resolution ends in reasonable time."""
        return self.splits <= _MAX_SPLITS and meshing_of(plant).states_on(self.segments) <= _MAX_STATES


def predict(runs: Runs, trial: Trial, resolution: Resolution, rows: int) -> Array:
    """One row for each measured output, as its sensor reads it, for the first `rows` rows."""
    outputs = _free_run(runs, trial, resolution, rows) if isinstance(runs, Transient) else _steady(runs, trial, rows)
    return np.asarray(outputs + [[trial.number(name, "offset")] for name in runs.measured])


def plant_inputs(runs: Runs, trial: Trial) -> dict[str, Array]:
    """The inputs by the plant's names, with each position as the flow that it gives at rest."""
    valves = {name: trial.valve(name) for name in runs.inputs}
    return {
        driven_by(name): valve.flow(runs.inputs[name]) if valve else runs.inputs[name] for name, valve in valves.items()
    }


def steady_value(state: SteadyState, column: str) -> float:
    """The steady value of a measured column."""
    return state.duty if column == "duty" else state.outputs[label_of(column)]


def _steady(runs: Runs, trial: Trial, rows: int) -> Array:
    keys, inputs, columns = input_keys(trial.plant), plant_inputs(runs, trial), []
    for row in range(rows):
        try:
            state = with_inputs(trial.plant, {keys[name]: one[row] for name, one in inputs.items()}).steady()
        except InputError as error:
            raise InputError(f"run {runs.rows[row]}: {error}") from None
        columns.append([steady_value(state, name) for name in runs.measured])
    return np.transpose(columns)


def _free_run(log: Transient, trial: Trial, resolution: Resolution, rows: int) -> Array:
    dynamics, time = meshing_of(trial.plant).nonlinear_on(resolution.segments), log.time - log.time[0]
    driven = {driven_by(name): _driven(log, name, trial, dynamics.steady_inputs) for name in log.inputs}
    # A sensor's lag and delay are added afterwards, and need the output between the samples too.
    has_lag = any(f"{name}.{trait}" in trial.settings for name in log.measured for trait in ("lag", "delay"))
    corners = [one.command.corners for one in driven.values()]
    grid = _grid(time[: max(rows, 2)], corners, log.period, 2 * resolution.splits * has_lag)
    settings = Settings(_FIRST_TOLERANCE / resolution.splits**3, plan=log.plans.get(resolution, NO_STEPS))
    outputs, plan = free_run(dynamics, grid, driven, settings, _first_temperature(log))
    log.plans.setdefault(resolution, plan)
    by_label = dict(zip(dynamics.output_labels, outputs, strict=True))
    sensed = {name: lagged(grid, by_label[label_of(name)], trial.number(name, "lag")) for name in log.measured}
    return np.array([np.interp(time[:rows] - trial.number(name, "delay"), grid, sensed[name]) for name in sensed])


def _driven(log: Transient, name: str, trial: Trial, steady: Mapping[str, float]) -> Driven:
    values, valve, before = log.inputs[name], trial.valve(name), steady[driven_by(name)]
    if not log.from_case:
        before = values[0]
    elif valve:
        before = float(valve.opening(min(before, float(valve.capacity))))
    times = log.time - log.time[0] + trial.timing(name, "delay")
    command = Signals(times, values[None], np.array([before]), log.holds.of(name))
    return Driven(command, trial.timing(name, "lag"), valve)


def _first_temperature(log: Transient) -> float | None:
    """The mean [K] of what the sensors read at first."""
    readings = [values[~np.isnan(values)][:3] for name, values in log.measured.items() if signal_unit(name) == "K"]
    medians = [np.median(first) for first in readings if first.size]
    return float(np.mean(medians)) if medians else None


def _grid(time: Array, corners: list[Array], period: float, parts: int) -> Array:
    """The sample times and each corner of the inputs. With `parts`, the usual `period` is cut into that many."""
    points = np.unique(np.concatenate([time, *corners]))
    points = points[(points >= 0) & (points <= time[-1])]
    points = points[np.diff(points, prepend=-np.inf) > 1e-9 * period]
    counts = np.maximum(parts * np.clip(np.ceil(np.diff(points) / period - 0.3), 1, _GAP_STEPS), 1).astype(int)
    return np.asarray(np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), points))
