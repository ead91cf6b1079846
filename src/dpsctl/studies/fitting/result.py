"""The result of a fit, and the tables in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.display.shown import Shown
from dpsctl.display.tables import counted, folded, frame_table, table
from dpsctl.errors import choose
from dpsctl.plants.base import Plant, drafted_description
from dpsctl.plants.ports import logged_inputs
from dpsctl.signals import DUTY, column_of, label_of, plain_keys, renamed, signal_unit
from dpsctl.studies.fitting.experiments import Runs, Transient
from dpsctl.studies.fitting.screening import STOPPED, WILD, Screened
from dpsctl.systems.system import input_signals, output_signals

# No signal has such a name with a dot, so these are no probe's.
EXPERIMENT, WARM_UP, FIRST_ORDER = "fit.experiment", "fit.warm_up", ".first_order"
_LEFT_OUT = ["experiment", "log", "row", "time", "signal", "value", "reason"]


@dataclass(frozen=True, eq=False)
class Fit(Shown):
    """The result of `fit`, in SI units.

    Attributes
    ----------
    plant : Plant
        With the fitted keys, sensors and actuators.
    parameters : pandas.DataFrame
        For each, its "value", the "low" and "high" ends of its 95 % confidence interval, and its SI "unit".
    indistinguishable : list of lists
        The groups of parameters that the data leave open.
    at_bounds : dict
        For each parameter that has reached a bound, "low" or "high".
    rmse, holdout_rmse : dict
        By output and in its SI unit, the free-run error on the fitted rows, and on those held out or in the validation
        logs.
    first_order_rmse, first_order_holdout_rmse : dict
        The same for a first-order model with dead time from each input. Steady runs have none.
    data : pandas.DataFrame
        The inputs, the outputs beside their predictions (as in "T_tube_out_fit" and "T_tube_out.first_order"), and
        whether each row was "held_out". Where they apply, "fit.experiment" counts from 1 and "fit.warm_up" marks those
        rows.
    left_out : pandas.DataFrame
        Each such sample's experiment, log and row, all from 1, its time [s], signal and value, and the reason: "wild"
        or "stopped".
    start : str or None
        Where the plant rested before the log: "first-row" or "case", or "mixed" if that differs between logs.

    See Also
    --------
    plot_fit : Draw the predictions beside the data.

    Examples
    --------
    >>> runs = {"m_shell": [0.3, 0.4, 0.5, 0.6], "T_tube_out": [301.5, 299.1, 298.0, 297.5]}
    >>> found = dpsctl.fit(dpsctl.example("cooler"), runs, ["U"], steady=True)
    >>> print(f"{found.rmse['T_tube_out']:.2f} K fitted, {found.holdout_rmse['T_tube_out']:.2f} K held out")
    0.09 K fitted, 0.31 K held out
    """

    plant: Plant
    parameters: pd.DataFrame
    indistinguishable: list[list[str]]
    rmse: dict[str, float]
    holdout_rmse: dict[str, float]
    data: pd.DataFrame
    start: str | None
    at_bounds: dict[str, str] = field(default_factory=dict)
    first_order_rmse: dict[str, float] = field(default_factory=dict)
    first_order_holdout_rmse: dict[str, float] = field(default_factory=dict)
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_LEFT_OUT))

    def _headline(self) -> str:
        doubts = {name: " (left open by the data)" for group in self.indistinguishable for name in group}
        doubts |= dict.fromkeys(self.at_bounds, " (at a bound)")
        rows = self.parameters[["value", "unit"]].itertuples()
        found = [f"{name} = {value:.4g} {unit}".strip() + doubts.get(name, "") for name, value, unit in rows]
        return ", ".join(found) or "no free parameter"

    def _contents(self) -> dict[str, object]:
        outputs = drafted_description(self.plant).solution.pde.output_labels
        units = {name: signal_unit(name) for name in map(column_of, outputs)} | {DUTY: DUTY.unit}
        scores = {
            "fitted": self.rmse,
            "held out": self.holdout_rmse,
            "first order, fitted": self.first_order_rmse,
            "first order, held out": self.first_order_holdout_rmse,
        }
        scores = {heading: errors for heading, errors in scores.items() if errors}
        rows = [[name, *(errors.get(name) for errors in scores.values()), units.get(name, "")] for name in self.rmse]
        return {
            "indistinguishable": self.indistinguishable or None,
            "Parameters, with 95 % confidence intervals": frame_table(self.parameters),
            "At their bounds": self.at_bounds,
            "Root-mean-square error": table(["output", *scores, "unit"], rows),
            f"Left out: {counted(len(self.left_out), 'sample')}": folded(frame_table(self.left_out, {"time": "s"})),
        }

    def __repr__(self) -> str:
        names = ["rmse", "holdout_rmse", "first_order_holdout_rmse", "at_bounds", "indistinguishable"]
        lines = [f"{name}: {getattr(self, name)}" for name in names if name in names[:2] or getattr(self, name)]
        return "\n".join([str(self.parameters), *lines])


def signal_columns(result: Fit) -> dict[str, pd.Series]:
    """The columns of `result.data` under labels that carry their units, which a table's headings do not."""
    plant = result.plant
    signals = {str(label): label for label in (*input_signals(plant), *output_signals(plant))}
    measured = [DUTY if name == DUTY else renamed(signals[label_of(name)], name) for name in result.rmse]
    predicted = [renamed(name, name + ending) for name in measured for ending in ("_fit", FIRST_ORDER)]
    known = [*logged_inputs(plant), *measured, *predicted]
    return {choose(name, [*known, name], "column"): values for name, values in result.data.items()}


def data_table(experiments: Sequence[Runs], predicted: Array, first_order: Array | None) -> pd.DataFrame:
    """`Fit.data`, with the predictions by output and row of all `experiments`."""
    outputs = list(experiments[0].measured)
    times = [{"time": one.time} if isinstance(one, Transient) else {} for one in experiments]
    inputs = pd.concat(
        [
            pd.DataFrame(plain_keys({**time, **one.inputs}), one.rows)
            for time, one in zip(times, experiments, strict=True)
        ]
    )
    columns = dict(zip(outputs, np.hstack([one.measurements for one in experiments]), strict=True))
    columns |= {f"{name}_fit": row for name, row in zip(outputs, predicted, strict=True)}
    columns["held_out"] = np.hstack([one.held_out for one in experiments])
    if first_order is not None:
        columns |= {name + FIRST_ORDER: row for name, row in zip(outputs, first_order, strict=True)}
    if len(experiments) > 1:
        columns[EXPERIMENT] = np.repeat(np.arange(len(experiments)) + 1, [len(one.rows) for one in experiments])
    if (warming := np.hstack([one.warming for one in experiments])).any():
        columns[WARM_UP] = warming
    return inputs.reset_index(drop=True).assign(**plain_keys(columns))


def left_out_table(parts: Sequence[Screened]) -> pd.DataFrame:
    """`Fit.left_out`."""
    rows = []
    for number, part in enumerate(parts, 1):
        runs = part.runs
        times = runs.time if isinstance(runs, Transient) else np.full(len(runs.rows), np.nan)
        for name, values, where, reason in _omissions(part):
            rows += [
                (number, runs.log, runs.rows[at], times[at], str(name), values[at], reason)
                for at in np.flatnonzero(where)
            ]
    return pd.DataFrame(rows, columns=_LEFT_OUT).sort_values(["experiment", "row"], kind="stable", ignore_index=True)


def _omissions(part: Screened) -> Iterator[tuple[str, Array, Array, str]]:
    runs = part.runs
    for name, where in getattr(runs, "wild", {}).items():
        yield name, runs.logged[name], where, WILD
    for name, wild, stopped in zip(runs.measured, part.wild, part.stopped, strict=True):
        yield name, runs.measured[name], wild, WILD
        yield name, runs.measured[name], stopped, STOPPED
