"""The log command."""

from __future__ import annotations

import shlex
from argparse import Namespace
from contextlib import suppress
from typing import TYPE_CHECKING

import dpsctl
from dpsctl.cli import arguments, results
from dpsctl.cli.arguments import Commands
from dpsctl.cli.sections import MOST_ROWS, Command, Rows, Section, Table, count
from dpsctl.errors import InputError
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import signals_of
from dpsctl.signals import DUTY, label_of, signal_unit
from dpsctl.spec import number_at
from dpsctl.systems.responses import settling_window
from dpsctl.systems.system import dynamics_of

if TYPE_CHECKING:
    from dpsctl.studies.survey import Survey

_USUALLY_UNKNOWN = ("U", "cleanliness", "tube.h", "hot.hA", "tube.fouling", "hot.fouling")
_OF_MAP = {".opening": ("capacity",), ".speed": ("capacity", "threshold")}
_SHOWN_SUSPECTS = 20


def register(commands: Commands) -> None:
    """Add this command."""
    parser = arguments.command(commands, log, case=False, plot=True)
    parser.add_argument("log", help="a text table, a workbook, or a LabVIEW or MATLAB file")
    parser.add_argument("--case", help="a case file, for the heat balance and the flags of fit")
    arguments.add_changes(parser)
    arguments.add_log(parser)


def log(args: Namespace) -> None:
    """Show how a log is understood, and with a case its heat balance."""
    if args.set and not args.case:
        raise InputError("needs a case; give one with --case", "--set")
    plant = arguments.plant_of(args) if args.case else None
    survey = dpsctl.survey_log(args.log, plant, **arguments.log_options(args), hold=arguments.hold_of(args, plant))
    results.draw(args.plot, lambda: dpsctl.plot_log(survey))
    result: dict[str, object] = {"layout": survey.layout}
    result |= {name: results.records(getattr(survey, name)) for name in ("times", "channels", "suspects")}
    if plant is None:
        results.show(args, result, {"log": _overview(survey), **_details(survey)})
        return
    words, missing = _fit_command(args, plant, survey), _missing(plant, survey)
    facts = ("hot", "cold", "given", "taken", "ratio", "assumed")
    result["balance"] = survey.balance and {name: getattr(survey.balance, name) for name in facts}
    result |= {"window": survey.window, "missing": missing, "fit": [word for group in words for word in group]}
    sections: dict[str, Section] = {"log": _overview(survey)}
    sections |= {"heat balance, while the flows run": _balance_rows(survey), **_details(survey)}
    if missing:
        sections["signals that are not mapped; an input then keeps the case's value"] = list(map(_flags_for, missing))
    outputs = set(signals_of(plant)) - {DUTY, *plant.input_labels}
    if outputs - set(missing):
        sections["to fit"] = Command(words)
    results.show(args, result, sections)


def _overview(survey: Survey) -> Rows:
    channels = survey.channels
    counts = [count(len(channels), "channel"), f"up to {count(max(channels['samples'], default=0), 'sample')} each"]
    if not survey.times.empty:
        counts.append(f"over {survey.times['last'].max() - survey.times['first'].min():.6g} s")
    faults = [count(int(channels["gaps"].sum()), "gap"), count(int(channels["suspects"].sum()), "suspect sample")]
    if unread := int(channels["problem"].astype(bool).sum()):
        faults.append(f"{count(unread, 'channel')} that cannot be read")
    return [["holds", ", ".join(counts)], ["with", ", ".join(faults)], ["layout", survey.layout]]


def _details(survey: Survey) -> dict[str, Section]:
    sections: dict[str, Section] = {"time": _time_rows(survey), "channels": _channel_rows(survey)}
    if suspects := _suspect_rows(survey):
        sections["suspect samples"] = suspects
    return sections


def _time_rows(survey: Survey) -> Section:
    if survey.times.empty:
        return [["none found; name it with --column time=COLUMN"]]
    headings = ["column", "name", "kind", "first clock", "first [s]", "last [s]", "period [s]", "holes", "longest [s]"]
    ends = {name: survey.times[name].map("{:.12g}".format) for name in ("first", "last")}  # Unix times have ten digits
    _, *rows = results.table_rows(survey.times.assign(**ends))
    return Table(rows, headings, labels=2)


def _channel_rows(survey: Survey) -> Table:
    """Of too many, the terminal shows those that give a signal, then those with a problem, and then the first."""
    channels = survey.channels
    order = sorted(
        range(len(channels)), key=lambda row: [not channels[name].iloc[row] for name in ("signal", "problem")]
    )
    idle = [name for name in ("signal", "problem") if not channels[name].any()] + ["time"] * (len(survey.times) < 2)
    headings, *rows = results.table_rows(channels.drop(columns=idle))
    return Table(rows, headings, labels=2, shown=sorted(order[:MOST_ROWS]))


def _suspect_rows(survey: Survey) -> Table | None:
    """Those of the mapped channels, or of all if none is mapped."""
    mapped = survey.channels["name"][survey.channels["signal"] != ""]
    suspects = survey.suspects[survey.suspects["name"].isin(mapped) | mapped.empty]
    headings = ["name", "row" if survey.times.empty else "time [s]", "samples", "first value", "kind"]
    rows = [
        [one.name, results.span(one.first, one.last), one.samples, one.value, one.kind] for one in suspects.itertuples()
    ]
    return Table(rows, headings, shown=range(_SHOWN_SUSPECTS)) if rows else None


def _balance_rows(survey: Survey) -> Rows:
    balance = survey.balance
    if balance is None:
        return [[f"none, since {survey.no_balance}"]]
    rows: list[list[object]] = [
        [f"given by {balance.hot}", balance.given, "W"],
        [f"taken by {balance.cold}", balance.taken, "W"],
    ]
    rows.append(["taken over given", 100 * balance.ratio, "%"])
    return rows + [[name, "from the case", ""] for name in balance.assumed]


def _missing(plant: Plant, survey: Survey) -> list[str]:
    mapped = (signal.removesuffix(".opening").removesuffix(".speed") for signal in survey.channels["signal"])
    found = set(map(label_of, mapped))
    return [name for name in signals_of(plant) if name not in found and name != DUTY]


def _flags_for(signal: str) -> list[str]:
    unit = {"K": "degC"}.get(signal_unit(signal), signal_unit(signal) or "%")
    return [f"--column {signal}=COLUMN", f"--unit {shlex.quote(f'{signal}={unit}')}"]


def _fit_command(args: Namespace, plant: Plant, survey: Survey) -> list[list[str]]:
    """Its words, in groups that stay on one line."""
    words = [["dpsctl", "fit", *(f"./{path}" if path.startswith("-") else path for path in (args.case, args.log))]]
    for flag in ("set", "column", "unit", "good", "decimal", "dates", "encoding", "sheet", "hold"):
        given = getattr(args, flag) or []
        words += [[f"--{flag}", value] for value in (given if isinstance(given, list) else [given])]
    if survey.window:
        words.append(["--window", *(f"{end:.12g}" for end in survey.window)])
    if survey.window and survey.window[0] > survey.times["first"].min():  # the plant is not yet at rest there
        warmup = min(settling_window(dynamics_of(plant)), (survey.window[1] - survey.window[0]) / 4)
        words.append(["--warmup", f"{float(f'{warmup:.2g}'):.12g}"])
    varied = [_usual_unknown(plant)]
    for flow, dot, kind in (signal.rpartition(".") for signal in survey.channels["signal"]):
        varied += [f"{flow}.{key}" for key in _OF_MAP.get(dot + kind, ())]
    return words + [["--vary", name] for name in varied] + [["--steady"]] * survey.times.empty


def _usual_unknown(plant: Plant) -> str:
    # A pipe's outlet tells little of its film, and much of what it loses.
    for key in ("ambient.h",) * isinstance(plant, dpsctl.Pipe) + _USUALLY_UNKNOWN:
        with suppress(InputError):
            if number_at(plant, key)[0] is not None:
                return key
    return "KEY"
