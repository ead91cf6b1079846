"""`fit`, which runs the steps of this package in order."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dpsctl.arrays import Array
from dpsctl.errors import InputError, ModelWarning, choose, warn
from dpsctl.plants.base import Plant, description_of
from dpsctl.signals import plain
from dpsctl.studies.fitting.doubts import doubts_about
from dpsctl.studies.fitting.experiments import Runs, Transient
from dpsctl.studies.fitting.first_order import first_order
from dpsctl.studies.fitting.naming import Namer
from dpsctl.studies.fitting.predicting import plant_inputs
from dpsctl.studies.fitting.preparing import Request, with_same_outputs
from dpsctl.studies.fitting.problem import Problem
from dpsctl.studies.fitting.result import Fit, data_table, left_out_table
from dpsctl.studies.fitting.search import search
from dpsctl.studies.fitting.settings import Trial, with_settings
from dpsctl.studies.fitting.unknowns import Parameters, Unknown
from dpsctl.studies.fitting.windows import Window
from dpsctl.systems.system import dynamics_of
from dpsctl.units import positive

Table: TypeAlias = "pd.DataFrame | Mapping[str, ArrayLike]"
_HOLDOUT = 0.25


def fit(
    plant: Plant,
    data: Table | Sequence[Table],
    parameters: Iterable[str] | Mapping[str, object],
    *,
    fixed: Mapping[str, object] | None = None,
    bounds: Mapping[str, Sequence[object]] | None = None,
    window: Window | Sequence[Window] | None = None,
    warmup: float | str = 0.0,
    holdout: float | None = None,
    validation: Table | Sequence[Table] | None = None,
    validation_window: Window | Sequence[Window] | None = None,
    hold: str | Mapping[str, str] = "linear",
    start: str = "auto",
    steady: bool = False,
    keep_outliers: bool = False,
) -> Fit:
    """Fit parameters so that the nonlinear plant, run freely on the logged inputs, matches the logged outputs.

    Parameters
    ----------
    plant : Plant
        It gives the start values, and all that is not fitted.
    data : pandas.DataFrame or dict, or a list of them
        Columns of "time" [s] and of signals, in absolute SI values, as `read_log` returns them. A flow may be given by
        its position from 0 to 1, such as "m_shell.opening" or "m_shell.speed". Each table is one experiment.
    parameters : list of str, or dict of start values
        Each is a dotted key of the case; an output's ".lag" [s], ".delay" [s] or ".offset"; an input's ".lag" [s] or
        ".delay" [s]; or for a flow that is given by its position, its ".capacity" [kg/s], a valve's ".authority" or
        ".rangeability", or a pump's ".threshold".
    fixed : dict, optional
        Known values of those for sensors and actuators, and a flow's ".characteristic". Others come from the case.
    bounds : dict, optional
        By parameter, its low and high value, in place of the physical ones. None leaves an end as it is.
    window : pair, or list of pairs, optional
        The start and the end, in seconds or on the log's clock, as in ("10:15", "11:00"). None leaves an end open. A
        list has one for each log, or cuts one log into several experiments.
    warmup : quantity [s], default 0
        The first part of each experiment, which is simulated but not scored.
    holdout : float, optional
        The last share of each experiment, which only tests the result; 0.25 by default, or none with `validation`.
    validation, validation_window : as data and window, optional
        Logs that only test the result, and the parts of them to use.
    hold : {"linear", "after", "before"} or dict, default "linear"
        How the inputs go between samples, as in `Plant.simulate`.
    start : {"auto", "first-row", "case"}, default "auto"
        The inputs at which the plant rests before a log. "auto" takes whichever fit better.
    steady : bool, default False
        Whether each row is a steady run of its own.
    keep_outliers : bool, default False
        Whether to fit every sample. By default wild ones are left out, and so are stops that the model cannot follow.

    Returns
    -------
    Fit
        The fitted `plant` with its sensors and actuators, the `parameters` with their confidence intervals, the `rmse`
        and `holdout_rmse` beside those of a first-order model, what was `left_out`, and the `data`.

    See Also
    --------
    read_log : Read the data.
    survey_log : Check a log first.
    plot_fit : Draw the result.

    Examples
    --------
    >>> runs = {"m_shell": [0.3, 0.4, 0.5, 0.6], "T_tube_out": [301.5, 299.1, 298.0, 297.5]}
    >>> found = dpsctl.fit(dpsctl.example("cooler"), runs, ["U"], steady=True)
    >>> print(found.parameters.round(-1))
        value     low    high       unit
    U  2410.0  2360.0  2460.0  W/(m^2 K)
    """
    request = Request(plant, hold, positive(warmup, "s", "warmup", zero=True), steady, keep_outliers)
    start = choose(start, ("auto", "first-row", "case"), "start")
    if steady and request.warmup:
        raise InputError("has no effect on steady runs; leave it out", "warmup")
    if validation is None and validation_window is not None:
        raise InputError("needs a log to validate on; give one, or leave this out", "validation_window")
    share = _HOLDOUT * (validation is None) if holdout is None else positive(holdout, "", "holdout", zero=True)
    experiments = request.experiments(data, window, share, "window")
    if validation is not None:
        experiments += request.experiments(validation, validation_window, 1.0, "validation_window", experiments[-1].log)
    experiments = with_same_outputs(experiments)
    if start == "case":
        experiments = [replace(one, from_case=True) if isinstance(one, Transient) else one for one in experiments]
    if not isinstance(parameters, Mapping):
        parameters = dict.fromkeys([parameters] if isinstance(parameters, str) else parameters)
    chosen = Namer(plant, experiments).parameters(parameters, fixed or {}, bounds or {})
    return _solved(chosen, Problem(chosen, experiments, screened=not keep_outliers), either_start=start == "auto")


def _solved(parameters: Parameters, problem: Problem, *, either_start: bool) -> Fit:
    free = parameters.free
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # trial values are no concern
        _as_case(parameters, problem.at(np.zeros(len(free))))  # what cannot be saved is better refused now
        position, cautions = search(problem, np.zeros(len(free)), either_start=either_start)
        position, widths, groups = problem.conclude(position)
        ends = problem.ends_reached(position, widths)
        experiments = [part.runs for part in problem.parts]
        predicted = np.hstack([problem.whole_prediction(one, position) for one in experiments])
    trial = parameters.at(position.tolist())
    fitted = _as_case(parameters, trial)
    fitted.steady()  # its own warnings do count
    logs = [one for one in experiments if isinstance(one, Transient)]
    for log in logs:
        description_of(fitted).solution.origin.check_run(log.time, plant_inputs(log, trial))

    scored, held_out = (
        np.hstack([part.scored for part in problem.parts]),
        np.hstack([one.held_out for one in experiments]),
    )
    simple = first_order(fitted, logs, scored & ~held_out, dynamics_of(fitted).time_scale) if logs else None
    errors, simple_errors = (_errors(experiments, one, scored) for one in (predicted, simple))
    starts = {"case" if log.from_case else "first-row" for log in logs if log.fitted}
    result = Fit(
        fitted,
        _parameter_table(free, position, widths),
        [[free[index].name for index in group] for group in groups],
        _rmse(errors[~held_out]),
        _rmse(errors[held_out]),
        data_table(experiments, predicted, simple),
        "mixed" if len(starts) > 1 else next(iter(starts), None),
        {free[index].name: end for index, end in ends.items()},
        _rmse(simple_errors[~held_out]),
        _rmse(simple_errors[held_out]),
        left_out_table(problem.parts),
    )
    for caution in (*cautions, *doubts_about(result, errors.mask(pd.Series(held_out), axis="index"))):
        warn(caution)
    return result


def _as_case(parameters: Parameters, trial: Trial) -> Plant:
    """The plant, with the settings that were fitted or given."""
    names = [*parameters.fixed, *(one.name for one in parameters.free if one.sensor)]
    return with_settings(trial.plant, {name: trial.settings[name] for name in names})


def _parameter_table(free: Sequence[Unknown], position: Array, widths: Array) -> pd.DataFrame:
    rows = {}
    for one, here, width in zip(free, position, widths, strict=True):
        at = one.bounded if width < 1 else one.value  # bounds must not make a parameter that is open look well known
        rows[one.name] = [one.bounded(here), at(here - width), at(here + width), one.unit]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "low", "high", "unit"])


def _errors(experiments: Sequence[Runs], predicted: Array | None, scored: Array) -> pd.DataFrame:
    """By row and output, with NaN for what is not scored."""
    measured = np.hstack([one.measurements for one in experiments])
    errors = np.where(scored, (np.nan if predicted is None else predicted) - measured, np.nan)
    return pd.DataFrame(errors.T, columns=plain(experiments[0].measured))


def _rmse(errors: pd.DataFrame) -> dict[str, float]:
    return {str(name): float(value) for name, value in (errors.pow(2).mean() ** 0.5).dropna().items()}
