"""Estimates a plant's parameters from a log or from steady runs."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dpsctl.errors import InputError, ModelWarning, advice, choose, warn
from dpsctl.plants.base import Plant, description_of
from dpsctl.signals import DUTY, label_of, plain, plain_keys, renamed
from dpsctl.studies.predicting import Transient, prepare
from dpsctl.studies.problem import Problem
from dpsctl.studies.unknowns import unknown
from dpsctl.systems.system import input_signals, output_signals
from dpsctl.units import positive


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `fit`, in SI units.

    `parameters` has a row for each, with its value, the low and high ends of its 95 % confidence
    interval, and its unit. `indistinguishable` lists groups of parameters that the data leave open.
    `rmse` and `holdout_rmse` are free-run errors by output. `data` holds the inputs, the outputs
    beside their predictions (as in T_tube_out_fit), and whether each row was "held_out". `start` says
    where the plant rested before a log.
    """

    plant: Plant
    parameters: pd.DataFrame
    indistinguishable: list[list[str]]
    rmse: dict[str, float]
    holdout_rmse: dict[str, float]
    data: pd.DataFrame
    start: str | None

    def __repr__(self) -> str:
        return f"{self.parameters}\nrmse: {self.rmse}\nholdout_rmse: {self.holdout_rmse}"


def signal_columns(result: Fit) -> dict[str, pd.Series]:
    """The columns of `result.data` under labels that carry their units, which a table's headings do not."""
    signals = {str(label): label for label in (*input_signals(result.plant), *output_signals(result.plant))}
    measured = [DUTY if name == DUTY else renamed(signals[label_of(name)], name) for name in result.rmse]
    predicted = [renamed(name, f"{name}_fit") for name in measured]
    known = [*input_signals(result.plant), *measured, *predicted]
    return {choose(name, [*known, name], "column"): values for name, values in result.data.items()}


def fit(
    plant: Plant,
    data: pd.DataFrame | Mapping[str, ArrayLike],
    parameters: Iterable[str] | Mapping[str, object],
    *,
    fixed: Mapping[str, object] | None = None,
    holdout: float = 0.25,
    hold: str = "linear",
    start: str = "auto",
    steady: bool = False,
) -> Fit:
    """Fit parameters so that the nonlinear plant, run freely on the logged inputs, matches the logged outputs.

    Parameters
    ----------
    plant : Plant
        It gives the start values, and all that is not fitted.
    data : pandas.DataFrame or dict
        Columns of "time" [s] and of signals, in absolute SI values, as `read_log` returns them.
    parameters : list of str, or dict of start values
        Each is a dotted key of the case, an output's ".lag" [s] or ".offset", or an input's ".delay" [s], which is
        negative if the input was logged late.
    fixed : dict, optional
        Known lags, offsets and delays.
    holdout : float
        The last share of the rows, which only tests the result.
    hold : "linear", "after" or "before"
        How the inputs go between samples, as in `simulate`.
    start : "auto", "first-row" or "case"
        The inputs at which the plant rests before the log; by default, whichever fit better.
    steady : bool
        Whether each row is a steady run of its own.

    Returns
    -------
    Fit
        The fitted `plant`, the `parameters` with their confidence intervals, the `rmse` and `holdout_rmse`, and the
        `data` beside the predictions.

    Examples
    --------
    >>> runs = {"m_shell": [0.3, 0.4, 0.5, 0.6], "T_tube_out": [301.5, 299.1, 298.0, 297.5]}
    >>> dpsctl.fit(dpsctl.example("cooler"), runs, ["U"], steady=True).parameters
    """
    runs = prepare(plant, data, hold, steady=steady)
    start = choose(start, ("auto", "first-row", "case"), "start")
    if start == "case" and isinstance(runs, Transient):
        runs = replace(runs, from_case=True)
    if not isinstance(parameters, Mapping):
        parameters = dict.fromkeys([parameters] if isinstance(parameters, str) else parameters)
    logged = [*runs.inputs, *runs.measured]
    free = [unknown(plant, name, value, logged, runs.period) for name, value in parameters.items()]
    known = [unknown(plant, name, value, logged, runs.period) for name, value in (fixed or {}).items()]
    if not free or len({one.name.lower() for one in free + known}) < len(free + known):
        raise InputError("name one or more, and each only once", "parameters")
    if any(not one.sensor for one in known):
        raise InputError("takes a sensor's lag, offset or delay; set other keys in the case", "fixed")
    measured = np.array(list(runs.measured.values()))
    rows = round(measured.shape[1] * (1 - positive(holdout, "", "holdout", zero=True)))
    counts = np.isfinite(measured[:, : max(rows, 0)]).sum(axis=1)
    if counts.sum() <= len(free) or not counts.all():
        remedy = f"add rows, or lower {advice('holdout', '--holdout')}"
        raise InputError(f"too few measurements are left to fit {len(free)} parameters; {remedy}")

    problem = Problem(plant, runs, free, known, rows)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # trial values are no concern
        position, cautions = problem.solve(either_start=start == "auto")
        widths, groups = problem.uncertainty(position)
    fitted, sensors = problem.at(position)
    fitted.steady()  # its own warnings do count
    predicted = problem.runs.predict(fitted, sensors)
    if isinstance(runs, Transient):
        description_of(fitted).solution.origin.check_run(runs.time, runs.inputs)
    for caution in cautions:
        warn(caution)

    table = {
        one.name: [one.value(here), one.value(here - width), one.value(here + width), one.unit]
        for one, here, width in zip(free, position, widths, strict=True)
    }
    columns = ({"time": runs.time} if isinstance(runs, Transient) else {}) | runs.inputs | runs.measured
    columns |= {f"{name}_fit": row for name, row in zip(runs.measured, predicted, strict=True)}
    errors = pd.DataFrame((predicted - measured).T, columns=list(runs.measured))
    rmse, holdout_rmse = (_rmse(part, runs.measured) for part in (errors[:rows], errors[rows:]))
    result = Fit(
        fitted,
        pd.DataFrame.from_dict(table, orient="index", columns=["value", "low", "high", "unit"]),
        [[free[index].name for index in group] for group in groups],
        rmse,
        holdout_rmse,
        pd.DataFrame(plain_keys(columns) | {"held_out": np.arange(len(errors)) >= rows}),
        ("case" if problem.runs.from_case else "first-row") if isinstance(problem.runs, Transient) else None,
    )
    _warn_of_doubts(result, errors[:rows])
    return result


def _rmse(errors: pd.DataFrame, outputs: Iterable[str]) -> dict[str, float]:
    found = (errors.pow(2).mean() ** 0.5).dropna()
    return {name: float(found[name]) for name in plain(outputs) if name in found}


def _warn_of_doubts(result: Fit, errors: pd.DataFrame) -> None:
    for group in result.indistinguishable:
        problem = f"cannot tell {' and '.join(group)} apart" if len(group) > 1 else f"do not determine {group[0]}"
        warn(f"the data {problem}; fix one from another source, or test at more flows and temperatures")
    for name, rmse in result.rmse.items():
        spread = result.data[name].std()
        drifts = "time" in result.data and errors[name].diff().pow(2).mean() < rmse**2  # unlike white noise
        if drifts and rmse > 0.5 * spread:
            remedy = "check the columns, their units and that the log begins at rest, or free other parameters"
            warn(f"the fit explains little of {name}; {remedy}")
        elif result.data["held_out"].sum() > 4 and result.holdout_rmse.get(name, 0) > max(3 * rmse, 0.01 * spread):
            warn(f"{name} is far worse on the held-out rows than on the others; the plant may have changed")
