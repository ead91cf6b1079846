"""The user's tables, checked and cut into experiments."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dpsctl.arrays import Array, in_si, increasing
from dpsctl.errors import InputError, advice, choose, warn
from dpsctl.files.logs.reading import START
from dpsctl.pde.steady import with_signals
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import duty_of, input_density, logged_inputs, positions_of, usual_input
from dpsctl.signals import by_column, column_of, driven_by, is_flow, is_position, range_of, signal_unit
from dpsctl.simulation.given import check_absolute
from dpsctl.simulation.sampled import Holds, at_stops, holes_in, reach_of, usual_period, without_gaps
from dpsctl.studies.fitting.experiments import Runs, Transient
from dpsctl.studies.fitting.windows import Window, rows_within, windows_of
from dpsctl.systems.system import input_signals, output_signals

MAX_ROWS = 100_000
MAX_RUNS = 1_000
_COLDEST = 0.4  # of a temperature's usual value
_MOST_IMPOSSIBLE = 0.1  # of an input's samples; more are a wrong unit or column


@dataclass(frozen=True)
class Request:
    """How the tables of a `plant` are taken. See `fit`."""

    plant: Plant
    hold: str | Mapping[str, str]
    warmup: float
    steady: bool
    keep_outliers: bool

    def experiments(self, data: object, window: object, holdout: float, key: str, before: int = 0) -> list[Runs]:
        """One for each table in `data`, or for each of its windows. They are numbered after so many logs `before`."""
        tables = list(data) if isinstance(data, list | tuple) and data else [data]
        windows = windows_of(window, key)  # type: ignore[arg-type]
        count = max(len(tables), len(windows))
        if not {len(tables), len(windows)} <= {1, count}:
            raise InputError(f"has {len(windows)} for {len(tables)} logs; give one for all, or one for each", key)
        found = []
        for index in range(count):
            log = before + index % len(tables) + 1
            with _in_log(log, named=len(tables) > 1 or before > 0):
                found.append(
                    self._experiment(tables[index % len(tables)], windows[index % len(windows)], holdout, key, log)
                )
        return found

    def _experiment(self, table: object, window: Window, holdout: float, key: str, log: int) -> Runs:
        columns = _columns(self.plant, table)
        time = columns.pop("time", None)
        holds = Holds.given(self.hold, logged_inputs(self.plant))
        rows = self._rows(columns, time, window, getattr(table, "attrs", {}).get(START), key)
        within = {name: values[rows] for name, values in columns.items()}
        if time is not None and not self.steady and rows.size:
            period = usual_period(time[rows], within.values())
            for name in filter(self._is_input, columns):
                within[name] = _carried_in(time, columns[name], rows, holds.of(name), name, period)
        within = {name: at_stops(name, values, usual_input(self.plant, name)) for name, values in within.items()}
        inputs, measured = self._sorted_out(within)
        common = {"log": log, "rows": rows + 1, "measured": measured, "fitted": _fitted_rows(measured, holdout)}
        if time is None or self.steady:
            return _without_stops(Runs(logged=inputs, **common))  # type: ignore[arg-type]
        wild = {} if self.keep_outliers else {name: self._impossible(name, one) for name, one in inputs.items()}
        wild = {name: where for name, where in wild.items() if where.any()}
        transient = Transient(logged=inputs, time=time[rows], holds=holds, warmup=self.warmup, wild=wild, **common)  # type: ignore[arg-type]
        _warn_of_holes(transient)
        return transient

    def _rows(
        self, columns: Mapping[str, Array], time: Array | None, window: Window, start: str | None, key: str
    ) -> Array:
        """Those in the window that hold anything, from 0."""
        wanted = ~np.isnan(list(columns.values())).all(axis=0)
        if not self.steady and (time is None or len(time) < 2):
            remedy = advice("add it, or pass steady=True", "map it with --column, or give --steady")
            raise InputError(f"a transient fit needs a time column; {remedy} for a table of steady runs")
        if time is None and tuple(window) != (None, None):
            raise InputError("needs a time column; leave it out", key)
        if time is not None and not (self.steady and tuple(window) == (None, None)):
            wanted &= rows_within(window, increasing(time, "time", least=-np.inf), start, key)
        limit = MAX_RUNS if self.steady else MAX_ROWS
        if wanted.sum() > limit:
            remedy = f"take a part with {advice('window', '--window')}, or average over rows"
            raise InputError(f"the data have {wanted.sum():,} rows, and the limit is {limit:,}; {remedy}")
        return np.flatnonzero(wanted)

    def _is_input(self, name: str) -> bool:
        return name in self.plant.input_labels or is_position(name)

    def _sorted_out(self, columns: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The inputs and the measurements, both checked."""
        plant = self.plant
        inputs = {name: one for name, one in columns.items() if self._is_input(name)}
        measured = {name: values for name, values in columns.items() if name not in inputs}
        if not measured:
            raise InputError(f"the data hold none of {', '.join(plant.output_labels)}; add or map a measured column")
        if len(set(map(driven_by, inputs))) < len(inputs):
            raise InputError("the data hold both a flow and its position, or two positions; keep one")
        if "duty" in measured and not self.steady and "duty" not in map(column_of, output_signals(plant)):
            raise InputError(
                "is no output of the dynamics; set duty_output = true in the case, or leave it out", "duty"
            )
        for name, values in columns.items():
            if np.isnan(values).all():
                raise InputError("has no sample in the window; take another, or leave it out", name)
            is_spared = not self.keep_outliers and not (self.steady and name in inputs)
            check_absolute(
                name, values[~np.isnan(values) & ~(self._impossible(name, values) & is_spared)], self._usual(name)
            )
        for name, values in inputs.items() if self.steady else ():
            if np.isnan(values).any():
                raise InputError(
                    f"is missing in run {np.argmax(np.isnan(values)) + 1}; fill it in, or drop the run", name
                )
        return inputs, measured

    def _usual(self, name: str) -> float:
        state = with_signals(self.plant.steady())
        return by_column(state.inputs | state.outputs).get(name, 0.0)

    def _impossible(self, name: str, values: Array) -> Array:
        """The samples that no plant could be given, if they are few."""
        least, most = range_of(name)
        is_cold = values <= _COLDEST * self._usual(name) if signal_unit(name) == "K" else False
        impossible = (values < least) | (values > most) | is_cold
        return np.asarray(impossible & (impossible.sum() <= _MOST_IMPOSSIBLE * (~np.isnan(values)).sum()))


@contextmanager
def _in_log(log: int, *, named: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (error._adding(f" (in log {log})") if named else error) from None


def _carried_in(time: Array, values: Array, rows: Array, hold: str, name: str, period: float) -> Array:
    """An input in these `rows`. One that was stored on change may owe its first value to a sample long before them."""
    within, reach = values[rows], reach_of(values, rows, hold)
    if np.isnan(values[reach]).all():
        return within
    filled = without_gaps(time[reach], values[reach], hold, name, period)
    for end in (0, -1):
        if (reach.start, reach.stop - 1)[end] != rows[end]:
            within[end] = filled[rows[end] - reach.start]
    return within


def _warn_of_holes(log: Transient) -> None:
    holes = np.flatnonzero(holes_in(log.time, log.period))
    if log.logged and holes.size:
        start, end = log.time[holes[0] : holes[0] + 2]
        remedy = f"if they moved, give {advice('a window', 'a --window')} for each side"
        warn(f"the log has a hole from {start:.10g} to {end:.10g} s, across which the inputs are bridged; {remedy}")


def _fitted_rows(measured: Mapping[str, Array], holdout: float) -> int:
    """How many come before the last share of those that hold a measurement."""
    rows = np.flatnonzero(~np.isnan(list(measured.values())).all(axis=0))
    count = max(round(len(rows) * (1 - holdout)), 0)
    return len(next(iter(measured.values()))) if count == len(rows) else int(rows[count]) * (count > 0)


def _without_stops(runs: Runs) -> Runs:
    """A plant has no steady state of its own while a stream stands."""
    stopped = np.zeros(len(runs.rows), bool)
    for name, values in runs.logged.items():
        stopped |= (values == 0) & (is_flow(name) or is_position(name))
    if not stopped.any():
        return runs
    if stopped.all():
        raise InputError("a flow is zero in every run; check its column")
    warn(f"a flow is zero in run {runs.rows[stopped][0]}; {stopped.sum()} such are left out")
    logged, measured = (
        {name: one[~stopped] for name, one in columns.items()} for columns in (runs.logged, runs.measured)
    )
    return replace(
        runs, rows=runs.rows[~stopped], logged=logged, measured=measured, fitted=int((~stopped)[: runs.fitted].sum())
    )


def with_same_outputs(experiments: Sequence[Runs]) -> list[Runs]:
    """Each with all that any has measured, under names that leave NAME_fit free for each prediction."""
    names = list(dict.fromkeys(name for one in experiments for name in one.measured))
    columns: dict[str, str] = {}
    for name in sorted(names, key=len):
        columns[name] = column_of(name, [f"{shorter}_fit" for shorter in columns.values()])
    return [
        replace(one, measured={columns[name]: one.measured.get(name, np.full(len(one.rows), np.nan)) for name in names})
        for one in experiments
    ]


def _columns(plant: Plant, data: object) -> dict[str, Array]:
    if not hasattr(data, "items"):
        raise InputError("must be a table from read_log, a dict of columns by signal name, or a list of such", "data")
    outputs = [*map(column_of, output_signals(plant)), *output_signals(plant)]
    known = ["time", *duty_of(plant), *input_signals(plant), *outputs, *positions_of(plant)]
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
    if not columns.keys() - {"time"}:
        raise InputError("has a time and nothing else; add the measurements", "data")
    return {name: np.broadcast_to(column, shape) for name, column in columns.items()}
