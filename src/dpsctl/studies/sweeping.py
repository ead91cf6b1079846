"""Any result over a grid or over random samples of a plant's parameters."""

from __future__ import annotations

import inspect
import json
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from dpsctl.display.named_units import UNIT_OF, gain_unit
from dpsctl.display.progress import bar_width
from dpsctl.display.shown import Shown
from dpsctl.display.tables import counted, frame_table
from dpsctl.errors import InputError, advice, choose, warn
from dpsctl.files.checkpoint import checkpoint as open_checkpoint
from dpsctl.files.tables import write_table
from dpsctl.files.text import PathLike
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import loop_signals
from dpsctl.regulate.tuning import KINDS, aim_of
from dpsctl.signals import PROBE_PREFIX, label_of, plain_keys, signal_unit
from dpsctl.spec import Spec, given_of, values_of
from dpsctl.studies.measures import RESULTS, Measure, Result
from dpsctl.studies.points import sweep_points, unit_of
from dpsctl.studies.workers import locally, on_cluster
from dpsctl.systems.controllers import PID
from dpsctl.systems.system import Operand, channel_of, input_signals, output_signals
from dpsctl.units import positive, whole

if TYPE_CHECKING:
    import distributed

_GAINS = ("kp", "ki", "kd", "Ti", "Td", "setpoint_weight")


class Setup(NamedTuple):
    """How a sweep was made: what it worked out, the SI `units` of its parameters, and whether they form a grid."""

    measure: Measure
    units: dict[str, str]
    is_grid: bool
    result_units: Mapping[str, str] = {}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """The result of `sweep`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each point: its parameters, its results in SI units, and any "warning" and "error" as text.
    parameters : list of str
        The dotted keys that were varied, which head the first columns.

    See Also
    --------
    plot_sweep : Draw a result against the parameters.

    Examples
    --------
    >>> found = dpsctl.sweep(dpsctl.example("cooler"), {"length": [6, 8]}, progress=False)
    >>> list(found.table)
    ['length', 'T_tube_out', 'T_shell_out', 'duty', 'warning', 'error']
    """

    table: pd.DataFrame
    parameters: list[str]
    _setup: Setup = field(kw_only=True)

    def worst_case(self) -> pd.DataFrame:
        """For each margin of the fixed controller, the point where it is worst. An unstable loop is worst in all.

        It needs a sweep that was given a `controller`.

        Returns
        -------
        pandas.DataFrame
            A row for each of "peak_sensitivity", "gain_margin", "phase_margin" [degrees] and "delay_margin" [s], with
            the parameters in SI units, "stable", and all four margins at that point.

        Examples
        --------
        >>> plant, pid = dpsctl.example("cooler"), dpsctl.PID(-0.05, -0.001)
        >>> found = dpsctl.sweep(plant, {"shell.flow": [0.3, 0.6]}, "margins", controller=pid, lag=5, progress=False)
        >>> worst = found.worst_case().loc["phase_margin"]
        >>> print(f"{worst['phase_margin']:.0f} degrees at {worst['shell.flow']} kg/s")
        34 degrees at 0.3 kg/s
        """
        table = self._having("peak_sensitivity", "margins")
        unstable = ~table["stable"].astype(bool)
        nearness = {
            "peak_sensitivity": 1 / table["peak_sensitivity"],
            "gain_margin": table["gain_margin"].where(unstable | (table["gain_margin"] > 1), 1 / table["gain_margin"]),
            "phase_margin": table["phase_margin"],
            "delay_margin": table["delay_margin"],
        }
        rows = [(room[unstable] if unstable.any() else room).idxmin() for room in nearness.values()]
        return table.loc[rows, [*self.parameters, "stable", *nearness]].set_axis(list(nearness)).rename_axis("worst")

    def gain_schedule(self, key: str | None = None) -> pd.DataFrame:
        """One controller for each value of a parameter.

        It needs a sweep of "tuning". Of the tunings over the other parameters, each is the one with the least integral
        gain.

        Parameters
        ----------
        key : str, optional
            The parameter to schedule on; by default the first.

        Returns
        -------
        pandas.DataFrame
            By the parameter's SI value, the gains in SI units and "Ti" [s], and for a PID "Td" [s]. "peak_sensitivity"
            is the worst that the controller has over the other parameters, counting its own point as `ms`.

        See Also
        --------
        GainSchedule : Use such controllers in a simulation.

        Examples
        --------
        >>> plant = dpsctl.example("cooler")
        >>> found = dpsctl.sweep(plant, {"shell.flow": [0.3, 0.6]}, "tuning", lag=5, delay=3, progress=False)
        >>> found.gain_schedule()["kp"].round(2).to_dict()
        {0.3: -0.03, 0.6: -0.09}
        """
        key = choose(key or self.parameters[0], self.parameters, "parameter")
        if not self._setup.is_grid and len(self.parameters) > 1:
            raise InputError("a gain schedule needs a grid, so that each value meets every other parameter")
        table, rows = self._having("ki", "tuning"), {}
        gains = [name for name in _GAINS if name in table]
        for value, group in table.groupby(key):
            gentlest = group["ki"].abs().idxmin()
            chosen, others = group.loc[gentlest, gains], group.drop(gentlest)[self.parameters].to_dict("records")
            controller = PID(chosen["kp"], chosen["ki"], chosen.get("kd", 0.0))
            check = replace(self._setup.measure, results=("margins",), controller=controller)
            peaks = [self._setup.measure.ms, *(check(point).get("peak_sensitivity") for point in others)]
            rows[value] = {**chosen, "peak_sensitivity": pd.Series(peaks, dtype=float).max(skipna=False)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(key)

    def _having(self, column: str, result: str) -> pd.DataFrame:
        if column not in self.table:
            raise InputError(f"no point has this result; sweep {result!r}, and read the table's errors")
        if missing := int(self.table[column].isna().sum()):
            warn(f"this leaves out {missing} of {len(self.table)} points, which failed and may be worse")
        return self.table.dropna(subset=column)

    def save(self, path: PathLike) -> None:
        """Write the table to a file.

        Parameters
        ----------
        path : str or path
            A .csv or .xlsx file.

        Examples
        --------
        >>> dpsctl.sweep(dpsctl.example("cooler"), {"length": [6, 8]}, progress=False).save("lengths.csv")
        """
        write_table(self.table, path)

    def _headline(self) -> str:
        failed, warned = (int((self.table[column] != "").sum()) for column in ("error", "warning"))
        points = f"{counted(len(self.table), 'point')} over {' and '.join(self.parameters)}"
        return points + (f", {failed:,} failed" if failed else "") + (f", {warned:,} with warnings" if warned else "")

    def _contents(self) -> dict[str, object]:
        empty = [column for column in ("warning", "error") if not (self.table[column] != "").any()]
        units = {**self._setup.result_units, **self._setup.units}
        return {"Results in SI units": frame_table(self.table.drop(columns=empty), units)}

    def __repr__(self) -> str:
        return repr(self.table)


def setup_of(result: Sweep) -> Setup:
    """How `result` was made."""
    return result._setup


def sweep(
    plant: Plant,
    parameters: Mapping[str, object],
    results: Result | Sequence[Result] = "steady",
    *,
    samples: int | None = None,
    seed: int = 0,
    controller: Operand | None = None,
    output: str | None = None,
    input: str | None = None,
    lag: float | str = 0.0,
    delay: float | str = 0.0,
    kind: str = "PI",
    ms: float = 1.4,
    aim: str | None = None,
    workers: int | None = None,
    cluster: distributed.Client | str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Sweep:
    """Work out results over a grid, or over random samples, of a plant's parameters.

    Parameters
    ----------
    plant : Plant
        The case that each point changes.
    parameters : dict
        By dotted key, the values to combine, or with `samples` a (low, high) range. They are in SI or have a unit.
    results : str, function, or a list of them, default "steady"
        Any of "steady", "gains", "constants", "time_constants", "margins" and "tuning", or a function from a plant to a
        dict.
    samples : int, optional
        The number of points to draw uniformly, in place of a grid.
    seed : int, default 0
        The same seed draws the same points.
    controller : system, optional
        The fixed controller whose "margins" are wanted.
    output, input : str, optional
        The loop's channel; by default the first output, and the input that is usually actuated.
    lag, delay : quantity [s], default 0
        The time constant and the dead time of the loop's actuator. At zero, those of the case apply.
    kind : {"PI", "PID"}, default "PI"
        The controller's form, for "tuning".
    ms : float, default 1.4
        Its limit on the peak sensitivity.
    aim : {"iae", "ki"}, optional
        What it is best at, as in `tune_pid`.
    workers : int, optional
        The number of local processes; by default one per core, once the work proves long enough.
    cluster : distributed.Client or str, optional
        A Dask client, or a scheduler's address, to run on instead.
    checkpoint : str or path, optional
        A file that keeps the finished rows, so that the same call goes on from there.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Sweep
        Its `table` has a row for each point, in SI units. It also gives the `worst_case` and a `gain_schedule`.

    See Also
    --------
    plot_sweep : Draw the result.

    Examples
    --------
    >>> found = dpsctl.sweep(dpsctl.example("cooler"), {"shell.flow": [0.3, 0.4, 0.5]}, progress=False)
    >>> print(found.table[["shell.flow", "T_tube_out"]].round(1))
       shell.flow  T_tube_out
    0         0.3       302.4
    1         0.4       299.9
    2         0.5       298.6
    """
    points = sweep_points(plant, parameters, samples, seed)
    listed = [results] if isinstance(results, str) or callable(results) else results
    wanted = [one if callable(one) else choose(str(one).replace("-", "_"), RESULTS, "result") for one in listed]
    if controller is not None:
        channel_of(controller)
        wanted.append("margins")
    elif "margins" in wanted or not wanted:
        raise InputError("give a result, and for margins a controller (--kp and --ki)", "results")
    if cluster is not None and workers is not None:
        raise InputError("has no effect on a cluster; leave one out", "workers")
    actuator = positive(lag, "s", "lag", zero=True), positive(delay, "s", "delay", zero=True)
    loop = *loop_signals(plant, output, input), *actuator
    kind = choose(kind, KINDS, "kind")
    tuning = kind, positive(ms, "", "ms"), aim_of(kind, aim)
    measure = Measure(plant, tuple(dict.fromkeys(wanted)), *loop, controller, *tuning)

    names = [json.dumps(point, sort_keys=True) for point in points]
    with open_checkpoint(checkpoint, _identity(measure) if checkpoint else None) as (rows, keep):
        done = _usable(rows, names, measure)
        waiting = {index: point for index, point in enumerate(points) if names[index] not in done}
        if cluster is None:
            finished = locally(measure, waiting, None if workers is None else whole(workers, "workers"))
        else:
            finished = on_cluster(measure, waiting, cluster)
        options = {"total": len(points), "initial": len(points) - len(waiting), "disable": not progress}
        # A log file gets fewer updates than a terminal.
        interval = 0.1 if sys.stderr.isatty() else 5.0
        with closing(finished), tqdm(unit="point", ncols=bar_width(), mininterval=interval, **options) as bar:
            for index, row in finished:
                keep(names[index], row)
                rows[names[index]] = row
                bar.update()

    table = _table([{**point, **rows[name], **point} for point, name in zip(points, names, strict=True)])
    table = table[[*table.columns.drop(["warning", "error"]), "warning", "error"]]
    for column, verb in (("warning", "have warnings"), ("error", "failed")):
        if len(texts := table[column][table[column] != ""]):
            warn(f"{len(texts)} of {len(table)} points {verb}; see the table's {column} column, first: {texts.iloc[0]}")
    units = {key: unit_of(plant, key) or "" for key in parameters}
    setup = Setup(measure, units, samples is None, _result_units(measure, table.columns))
    return Sweep(table, list(parameters), _setup=setup)


def _result_units(measure: Measure, columns: Collection[str]) -> dict[str, str]:
    """The SI units of those `columns` whose units are certain. A user's function may give a column any name."""
    if any(map(callable, measure.results)):
        return {}
    outputs, inputs = output_signals(measure.plant), input_signals(measure.plant)
    units = {name: UNIT_OF.get(name, "") for name in columns}
    units |= {f"{output}/{input_}": gain_unit(output, input_) for output in outputs for input_ in inputs}
    for output in outputs if "steady" in measure.results else ():
        as_probe = PROBE_PREFIX + output
        units[as_probe if as_probe in columns else output] = signal_unit(output)
    return plain_keys(units)


def _table(rows: list[dict[str, object]]) -> pd.DataFrame:
    """The rows as a table, in which a probe has its own name unless that means something else."""
    shared = {name for row in rows for name in row if PROBE_PREFIX + name in row}
    taken = {*shared, *_GAINS, "peak_sensitivity"}

    def heading(column: str) -> str:
        label = label_of(column)
        return str(label) if "." not in label and label not in taken else column  # probe.0.position is a key

    return pd.DataFrame([{heading(column): value for column, value in row.items()} for row in rows])


def _usable(rows: Mapping[str, Mapping[str, object]], names: list[str], measure: Measure) -> set[str]:
    """The points among `names` whose kept `rows` need no more work."""
    kept = rows.keys() & names
    stale = {name for name in kept if measure.has_other_aim(rows[name])}
    if stale:
        other = "ki" if measure.aim == "iae" else "iae"
        remedy = advice(f'aim="{other}"', f"--aim {other}")
        warn(f"{len(stale)} rows of the checkpoint are tuned again, since they were tuned with {remedy}")
    return kept - stale


def _identity(value: object) -> object:
    """JSON that differs whenever the rows would, as far as it can see into a user's functions."""
    if isinstance(value, Spec):
        values = values_of(value)
        return [getattr(value, "kind", ""), {name: _identity(values[name]) for name in sorted(given_of(value))}]
    if isinstance(value, Measure):
        # Each row shows its own aim, so a checkpoint that names none still opens.
        parts = {name: _identity(part) for name, part in vars(value).items() if name not in ("controller", "aim")}
        return parts | {"controller": None if value.controller is None else _fingerprint(value.controller)}
    if isinstance(value, tuple | list):
        return [_identity(item) for item in value]
    if callable(value):
        try:
            return inspect.getsource(value)
        except (OSError, TypeError):
            return getattr(value, "__qualname__", type(value).__name__)
    if isinstance(value, float):
        return f"{value:.12g}"  # the last digits of a converted unit may differ between installations
    return value if isinstance(value, str | int | None) else repr(value)


def _fingerprint(controller: Operand) -> list[str]:
    return [f"{value:.9g}" for value in channel_of(controller).transfer(1j * np.geomspace(1e-4, 1e2, 7)).ravel()]
