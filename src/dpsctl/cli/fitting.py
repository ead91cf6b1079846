"""The fit command."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import dpsctl
from dpsctl.cli import arguments, results
from dpsctl.cli.arguments import Commands
from dpsctl.cli.sections import Section, Table
from dpsctl.errors import ModelWarning, warn
from dpsctl.files.case import parse_value
from dpsctl.plants.base import Plant
from dpsctl.signals import signal_unit

if TYPE_CHECKING:
    import pandas as pd

    from dpsctl.studies.fitting.result import Fit

_SHOWN_STRETCHES = 20
_KEYS = [
    "indistinguishable",
    "at_bounds",
    "start",
    "rmse",
    "holdout_rmse",
    "first_order_rmse",
    "first_order_holdout_rmse",
]


def register(commands: Commands) -> None:
    """Add this command."""
    parser = arguments.command(commands, fit, plot=True)
    parser.add_argument("log", nargs="+", help="the measurements; each file is one experiment")
    parser.add_argument("--save", metavar="FILE", help="write the fitted case, with its sensors and actuators")
    parser.add_argument("--out", metavar="FILE", help="write measurements and predictions to .csv or .xlsx")
    _add_parameters(parser)
    _add_rows(parser)
    arguments.add_log(parser)


def _add_parameters(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("parameters", "each may be repeated")
    about = "a dotted key to estimate, or a setting such as T_tube_out.lag, m_shell.delay or m_shell.capacity"
    group.add_argument("--vary", action="append", required=True, metavar="NAME[=START]", help=about)
    about = "a known setting of a sensor, an actuator, a valve or a pump"
    group.add_argument("--fixed", action="append", default=[], metavar="NAME=VALUE", help=about)
    about = "in place of the physical ones; either end may be empty"
    group.add_argument("--bounds", action="append", default=[], metavar="NAME=LOW:HIGH", help=about)


def _add_rows(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("rows")
    pair = {"action": "append", "nargs": 2, "metavar": ("START", "END")}
    about = "in seconds or on the log's clock, with - for an open end; once, once for each log, or several in one log"
    group.add_argument("--window", help=about, **pair)  # type: ignore[arg-type]
    group.add_argument("--warmup", default=0.0, help="the first part, which is simulated but not scored, in s")
    about = "the last share of rows, for testing; default: 0.25, or none with --validate"
    group.add_argument("--holdout", type=float, help=about)
    group.add_argument("--validate", action="append", metavar="LOG", help="a log that only tests the result")
    group.add_argument("--validate-window", help="like --window, for that log", **pair)  # type: ignore[arg-type]
    group.add_argument("--start", default="auto", help="where the plant rests before the log: first-row, case or auto")
    group.add_argument("--steady", action="store_true", help="each row is a steady run")
    group.add_argument("--keep-outliers", action="store_true", help="leave out no wild sample and no stop")


def _windows(pairs: list[list[str]] | None) -> list[list[str | None]] | None:
    return None if pairs is None else [[None if end in ("", "-") else end for end in pair] for pair in pairs]


def _log(args: Namespace, path: str, plant: Plant) -> pd.DataFrame:
    """Among several logs, each warning names its own."""
    if len(args.log) == 1 and not args.validate:
        return arguments.log_of(args, path, plant)
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            return arguments.log_of(args, path, plant)
    finally:
        for warning in caught:
            warn(f"{path}: {str(warning.message).removeprefix(f'{path}: ')}")


def fit(args: Namespace) -> None:
    """Estimate parameters from logs or from steady runs."""
    from dpsctl.studies.fitting.result import signal_columns

    plant = arguments.plant_of(args)
    starts = {name.strip(): parse_value(start) for name, _, start in (text.partition("=") for text in args.vary)}
    found = dpsctl.fit(
        plant,
        [_log(args, path, plant) for path in args.log],
        starts,
        fixed={name: parse_value(text) for name, text in arguments.pairs(args.fixed, "--fixed").items()},
        bounds=arguments.ranges(args.bounds, "--bounds"),
        window=_windows(args.window),
        validation=args.validate and [_log(args, path, plant) for path in args.validate],
        validation_window=_windows(args.validate_window),
        hold=arguments.hold_of(args, plant),
        **{name: getattr(args, name) for name in ("warmup", "holdout", "start", "steady", "keep_outliers")},
    )
    if args.save:
        dpsctl.save(found.plant, args.save)
    columns = signal_columns(found)
    results.write_signals(args.out, columns)
    results.draw(args.plot, lambda: dpsctl.plot_fit(found))
    result = {"parameters": found.parameters.to_dict("index"), **{key: getattr(found, key) for key in _KEYS}}
    result["left_out"] = found.left_out.to_dict("records")
    results.show(args, result, _sections(found, {str(name): signal_unit(name) for name in columns}))


def _sections(found: Fit, units: dict[str, str]) -> dict[str, Section]:
    parameters = found.parameters.reset_index(names="")
    if found.at_bounds:
        notes = {name: f"at its {end} bound" for name, end in found.at_bounds.items()}
        parameters[" "] = [notes.get(name, "") for name in found.parameters.index]
    start = {"case": "the case", "first-row": "the first row"}.get(found.start or "")
    headings, *rows = results.table_rows(parameters)
    sections: dict[str, Section] = {
        "parameters, with 95 % confidence intervals": Table(rows, headings),
        "free-run RMSE" + (f", from the steady state of {start}" if start else ""): _error_rows(found, units),
    }
    if found.indistinguishable:
        sections["left open by the data"] = [[", ".join(group)] for group in found.indistinguishable]
    if len(found.left_out):
        sections["samples that the fit passed over"] = _left_out_rows(found, units)
    return sections


def _error_rows(found: Fit, units: dict[str, str]) -> Table:
    errors = {"fitted": found.rmse, "held out": found.holdout_rmse}
    if found.first_order_rmse:
        errors |= {"first order: fitted": found.first_order_rmse, "held out ": found.first_order_holdout_rmse}
    rows = [[name, *(results.rounded(one.get(name), 3) for one in errors.values()), units[name]] for name in found.rmse]
    return Table(rows, ["", *errors, ""])


def _left_out_rows(found: Fit, units: dict[str, str]) -> Table:
    """One for each unbroken stretch."""
    from dpsctl.studies.fitting.doubts import shown

    rows: list[list[object]] = []
    for (_, log, signal, reason), samples in found.left_out.groupby(["experiment", "log", "signal", "reason"]):
        steps = samples["row"].diff()
        longest = 5 * steps.median() if reason == "stopped" else 1  # other tags may have rows between
        for _, stretch in samples.groupby((steps > longest).cumsum()):
            places = [results.span(*stretch[name].iloc[[0, -1]]) for name in ("row", "time")]
            rows.append([log, *places, signal, shown(stretch["value"].iloc[0], units[signal]), reason])
    return Table(rows, ["log", "rows", "time [s]", "signal", "first value", "reason"], 2, range(_SHOWN_STRETCHES))
