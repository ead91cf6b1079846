"""What a plant predicts for the rows of a log or of a table of steady runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from dpsctl.arrays import Array, in_si, increasing
from dpsctl.errors import InputError, advice, choose
from dpsctl.pde.steady import SteadyState, with_signals
from dpsctl.plants.base import Plant, meshing_of, with_inputs
from dpsctl.plants.ports import duty_of, input_density, input_keys
from dpsctl.signals import by_column, column_of, label_of, signal_unit
from dpsctl.simulation.given import check_absolute
from dpsctl.simulation.open_loop import free_run, lagged
from dpsctl.simulation.sampled import HOLDS, Signals, without_gaps
from dpsctl.simulation.stepper import NO_STEPS, Plan, Settings
from dpsctl.systems.system import input_signals, output_signals

MAX_ROWS = 100_000
MAX_RUNS = 1_000
_FIRST_STATES = 36
_MAX_STATES = 800
_MAX_SPLITS = 8
_FIRST_TOLERANCE = 2e-3
_GAP_STEPS = 20  # a longer interval is cut into longer parts


@dataclass(frozen=True, eq=False)
class Runs:
    """Steady runs: logged `inputs`, and `measured` outputs with NaN for gaps."""

    inputs: dict[str, Array]
    measured: dict[str, Array]

    @property
    def period(self) -> float | None:
        """The usual time [s] between rows."""
        return None

    def predict(self, plant: Plant, sensors: Mapping[str, float], rows: int | None = None) -> Array:
        """One row per measured output, for the first `rows` rows."""
        offsets = [[sensors.get(f"{name}.offset", 0.0)] for name in self.measured]
        return np.asarray(self._outputs(plant, sensors, rows) + offsets)

    def _outputs(self, plant: Plant, sensors: Mapping[str, float], rows: int | None) -> Array:
        keys, columns = input_keys(plant), []
        for row in range(rows or len(next(iter(self.measured.values())))):
            try:
                state = with_inputs(plant, {keys[name]: one[row] for name, one in self.inputs.items()}).steady()
            except InputError as error:
                raise InputError(f"run {row + 1}: {error}") from None
            columns.append([steady_value(state, name) for name in self.measured])
        return np.transpose(columns)

    def refinements(self) -> list[Runs]:
        """These runs made more exact in each way, in all at once, and last by enough to show their error."""
        return []

    def affordable(self, plant: Plant) -> bool:
        """Whether a fit at this resolution ends in reasonable time."""
        return True


@dataclass(frozen=True, eq=False)
class Transient(Runs):
    """A log, run freely on a mesh of `segments`, at a tolerance that makes the steps `splits` times shorter.

    The plant is at rest before it, at the inputs of the first row or, with `from_case`, of the case. The first
    prediction chooses the steps, and all later ones take the same.
    """

    time: Array
    hold: str
    segments: int
    splits: int = 1
    from_case: bool = False
    _plans: list[Plan] = field(default_factory=list, init=False)

    @cached_property
    def period(self) -> float:
        """The usual time [s] between rows."""
        return float(np.median(np.diff(self.time)))

    def _outputs(self, plant: Plant, sensors: Mapping[str, float], rows: int | None) -> Array:
        dynamics, time = meshing_of(plant).nonlinear_on(self.segments), self.time - self.time[0]
        signals = {}
        for name, values in self.inputs.items():
            before = np.array([dynamics.steady_inputs[name] if self.from_case else values[0]])
            signals[name] = Signals(time + sensors.get(f"{name}.delay", 0.0), values[None], before, self.hold)
        lags = [sensors.get(f"{name}.lag", 0.0) for name in self.measured]
        # A sensor's lag is added afterwards, and needs the output between the samples too.
        has_lag = any(f"{name}.lag" in sensors for name in self.measured)
        grid = self._grid(time[:rows], [signal.corners for signal in signals.values()], 2 * self.splits * has_lag)
        settings = Settings(_FIRST_TOLERANCE / self.splits**3, plan=self._plans[0] if self._plans else NO_STEPS)
        outputs, plan = free_run(dynamics, grid, signals, settings)
        self._plans[:] = self._plans or [plan]
        by_label = dict(zip(dynamics.output_labels, outputs, strict=True))
        sensed = (lagged(grid, by_label[label_of(name)], lag) for name, lag in zip(self.measured, lags, strict=True))
        return np.array([np.interp(time[:rows], grid, values) for values in sensed])

    def _grid(self, time: Array, corners: list[Array], parts: int) -> Array:
        """The sample times and each corner of the inputs. With `parts`, a usual interval is cut into that many."""
        points = np.unique(np.concatenate([time, *corners]))
        points = points[(points >= 0) & (points <= time[-1])]
        points = points[np.diff(points, prepend=-np.inf) > 1e-9 * self.period]
        counts = np.maximum(parts * np.clip(np.ceil(np.diff(points) / self.period - 0.3), 1, _GAP_STEPS), 1).astype(int)
        return np.asarray(np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), points))

    def refinements(self) -> list[Runs]:
        """This log on a finer mesh, with shorter steps, with both, and with segments and steps both halved."""
        # The work goes with the square of the segments, so doubling them would often overshoot by far.
        finer_mesh, splits = replace(self, segments=math.ceil(1.5 * self.segments)), 2 * self.splits
        halved = replace(self, segments=2 * self.segments, splits=splits)
        return [finer_mesh, replace(self, splits=splits), replace(finer_mesh, splits=splits), halved]

    def affordable(self, plant: Plant) -> bool:
        """Whether a fit at this resolution ends in reasonable time."""
        return self.splits <= _MAX_SPLITS and meshing_of(plant).states_on(self.segments) <= _MAX_STATES


def steady_value(state: SteadyState, column: str) -> float:
    """The steady value of a measured column."""
    return state.duty if column == "duty" else state.outputs[label_of(column)]


def prepare(plant: Plant, data: object, hold: str, *, steady: bool) -> Runs:
    """The checked contents of `data`, a table or a dict of columns in SI units."""
    columns = _columns(plant, data)
    time = columns.pop("time", None)
    measured = _apart({name: values for name, values in columns.items() if name not in plant.input_labels})
    inputs = {name: values for name, values in columns.items() if name in plant.input_labels}
    if not measured:
        raise InputError(f"the data hold none of {', '.join(plant.output_labels)}; add or map a measured column")
    count, limit = len(next(iter(measured.values()))), MAX_RUNS if steady else MAX_ROWS
    if count > limit:
        raise InputError(f"the data have {count:,} rows, and the limit is {limit:,}; cut them, or average over rows")
    state = with_signals(plant.steady())
    point = by_column(state.inputs | state.outputs)
    for name, values in columns.items():
        check_absolute(name, values[~np.isnan(values)], point.get(name, 0.0))
    if steady:
        for name, values in inputs.items():
            if np.isnan(values).any():
                raise InputError(
                    f"is missing in run {np.argmax(np.isnan(values)) + 1}; fill it in, or drop the run", name
                )
        return Runs(inputs, measured)
    if time is None or count < 2:
        remedy = advice("add it, or pass steady=True", "map it with --column, or give --steady")
        raise InputError(f"a transient fit needs a time column; {remedy} for a table of steady runs")
    if "duty" in measured and "duty" not in map(column_of, output_signals(plant)):
        raise InputError("is no output of the dynamics; set duty_output = true in the case, or leave it out", "duty")
    time, hold = increasing(time, "time", least=-np.inf), choose(hold, HOLDS, "hold")
    inputs = {name: without_gaps(time, values, hold, name) for name, values in inputs.items()}
    return Transient(inputs, measured, time, hold, meshing_of(plant).segments_within(_FIRST_STATES))


def _apart(measured: dict[str, Array]) -> dict[str, Array]:
    """`measured` under names that leave NAME_fit free for each prediction."""
    columns: dict[str, str] = {}
    for name in sorted(measured, key=len):
        columns[name] = column_of(name, [f"{shorter}_fit" for shorter in columns.values()])
    return {columns[name]: values for name, values in measured.items()}


def _columns(plant: Plant, data: object) -> dict[str, Array]:
    if not hasattr(data, "items"):
        raise InputError("must be a table from read_log, or a dict of columns by signal name", "data")
    outputs = [*map(column_of, output_signals(plant)), *output_signals(plant)]
    known = ["time", *duty_of(plant), *input_signals(plant), *outputs]
    columns = {}
    for name, values in data.items():
        label = column_of(choose(name, known, "signal"))
        unit = "s" if label == "time" else signal_unit(label)
        converted = in_si(values, unit, name, partial(input_density, plant, label))
        try:
            column = np.array(converted, float)
        except (TypeError, ValueError):
            raise InputError("expected numbers in SI units", name) from None
        if np.isinf(column).any() or np.isnan(column).all():
            raise InputError("holds infinity, or no number at all; use NaN for gaps only", name)
        columns[label] = column
    shapes = {column.shape for column in columns.values()} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
        raise InputError("the columns must be lists of one length", "data")
    return {name: np.broadcast_to(column, shape) for name, column in columns.items()}
