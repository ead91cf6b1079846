"""Commands for regulator design: reduce, tune, export and report."""

from __future__ import annotations

import math
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import dpsctl
from dpsctl.cli import arguments, results, tunings
from dpsctl.cli.arguments import Commands, channels_of, command, plant_of
from dpsctl.cli.results import draw, show
from dpsctl.cli.sections import Section, Table
from dpsctl.errors import InputError
from dpsctl.files.output import check_target
from dpsctl.plants.base import Plant, instruments_in
from dpsctl.plants.ports import signal_value
from dpsctl.plants.process import process_of
from dpsctl.reduction.result import Reduced
from dpsctl.report.assumptions import flow_gain_assumptions
from dpsctl.report.reduced import range_facts, range_sections, reduced_facts, reduced_rows
from dpsctl.report.sheet import gain_unit
from dpsctl.systems.matrix_system import MatrixSystem
from dpsctl.systems.system import System, input_signals
from dpsctl.units import whole

if TYPE_CHECKING:
    import pandas as pd

    from dpsctl.reduction.ranged.model import RangeModel


def register(commands: Commands) -> None:
    """Add these commands."""
    parser = command(commands, reduce, plot=True)
    arguments.add_channels(parser)
    parser.add_argument("--order", type=int, help="number of states")
    parser.add_argument("--tol", type=float, help="find the lowest order with this error; default: 1e-2")
    about = "auto, rational, balanced, residualized, modal, fopdt, sopdt, and with pyMOR irka, loewner or pod"
    parser.add_argument("--method", default="auto", help=f"{about}; with --over, galerkin or balanced")
    parser.add_argument("--bandwidth", help="measure the error up to this frequency, in rad/s or with a unit")
    parser.add_argument("--keep-delay", action="store_true", help="take the transport delay out and keep it exact")
    about = "make one nonlinear model for this range of an input; may be repeated"
    parser.add_argument("--over", action="append", metavar="INPUT=LOW:HIGH", help=about)
    parser.add_argument("--compare", action="store_true", help="tabulate every method, up to --order or 12")
    parser.add_argument("--norm", help="the error that --compare shows: peak (default), h2 or hinf")
    parser.add_argument("--modes", metavar="FILE", help="draw the temperatures that the states stand for")
    parser.add_argument("--out", metavar="FILE", help="export the result to .mat, .npz, .mtx or .fmu")

    parser = command(commands, tune, plot=True)
    arguments.add_loop(parser)
    arguments.add_tuning(parser)
    parser.add_argument("--feedforward", metavar="INPUT", help="also design a lead-lag from this measured input")

    parser = command(commands, export)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .mat, .npz, .mtx or .fmu file")
    parser.add_argument("--period", help="sample with a zero-order hold at this period, in s")
    arguments.add_channels(parser)
    arguments.add_mesh(parser, "by default the smallest dg mesh with an error within 1e-3")

    parser = command(commands, report)
    parser.add_argument("--out", metavar="FILE", help="the page; by default the case's name with .html, in this folder")
    parser.add_argument("--title", help="the page's heading")
    group = arguments.add_loop(parser)
    arguments.add_gains(group, "review this controller, in place of a tuned one")
    about = "the share of a setpoint change that its proportional part sees; default: 1"
    group.add_argument("--setpoint-weight", type=float, metavar="B", help=about)


def reduce(args: Namespace) -> None:
    """Reduce the order, and measure the error against the exact plant."""
    plant = plant_of(args)
    system = channels_of(plant, args)
    if args.compare:
        _compare(args, system)
        return
    if args.norm is not None:
        raise InputError("has no effect without --compare; add that, or leave it out", "--norm")
    options = {"tol": args.tol, "method": args.method, "bandwidth": args.bandwidth, "keep_delay": args.keep_delay}
    over = _ranges(args, plant)
    low: Reduced | RangeModel = dpsctl.reduce(system, args.order, over=over, **options)
    draw(args.modes, lambda: dpsctl.plot_modes(low))
    if args.out:
        dpsctl.export(low, args.out)
    if not isinstance(low, Reduced):
        draw(args.plot, lambda: dpsctl.plot_step(low.at()))
        show(args, range_facts(low), range_sections(low))
        return
    draw(args.plot, lambda: dpsctl.plot_step(low))
    result = reduced_facts(low) | {
        "inputs": low.input_labels,
        "outputs": low.output_labels,
        "hankel_values": low.hankel_values,
    }
    result |= {"A": low.A.toarray(), "B": low.B, "C": low.C, "D": low.D}
    show(args, result, {"reduced model": reduced_rows(low), "poles": results.pole_table(low.poles())})


def _ranges(args: Namespace, plant: Plant) -> dict[str, list[float]] | None:
    """Those of --over, in SI units. They are checked before the work, as is the file that the model is to become."""
    if not args.over:
        return None
    if args.out and Path(args.out).suffix.lower() != ".fmu":
        raise InputError("a model over a range has no fixed matrices; write a .fmu", "--out", args.out)
    ranges = arguments.ranges(args.over, "--over")
    if len(ranges) < len(args.over):
        raise InputError("names an input twice; give each one range", "--over")
    return {name: [signal_value(plant, name, end) for end in ends] for name, ends in ranges.items()}


def _compare(args: Namespace, system: System) -> None:
    arguments.refuse_beside(args, "--compare", "tol", "out", "over", "modes")
    highest = 12 if args.order is None else whole(args.order, "order")
    options = {"bandwidth": args.bandwidth, "keep_delay": args.keep_delay, "norm": args.norm or "peak"}
    table = dpsctl.compare_reductions(system, range(1, highest + 1), **options)
    draw(args.plot, lambda: dpsctl.plot_reductions(table))
    bandwidth, norm = table.attrs["bandwidth"], table.attrs["norm"]
    result = {"bandwidth": bandwidth, "norm": norm, "orders": list(table.index), "errors": table.to_dict("list")}
    title = ("error" if norm == "peak" else f"{norm} error") + f" up to {bandwidth:g} rad/s" * math.isfinite(bandwidth)
    headings, *rows = results.table_rows(table.map("{:.2e}".format, na_action="ignore").reset_index())
    show(args, result, {f"least {title}": _best_methods(table), "by method": Table(rows, headings)})


def _best_methods(errors: pd.DataFrame) -> Table:
    """For each order, the least error, and every method that has it to the digits shown."""
    rows = []
    for order, row in errors.dropna(how="all").iterrows():
        least = f"{row.min():.2e}"
        rows.append([order, least, ", ".join(name for name, error in row.items() if f"{error:.2e}" == least)])
    return Table(rows, ["order", "error", "method"])


def tune(args: Namespace) -> None:
    """Tune a PI or PID controller, beside the classical rules."""
    from dpsctl.regulate.rules import optimum_of

    plant = plant_of(args)
    loop = process_of(plant, args.output, args.input, args.lag, args.delay)
    output, input_, process = loop.output, loop.input, loop.system
    table = dpsctl.compare_tunings(process, args.kind, args.ms, aim=args.aim)
    result = {"output": output, "input": input_, "tunings": table.to_dict("index"), "fopdt": table.attrs["model"]}
    result["command"] = loop.command
    sections = tunings.controller_sections(table, loop)
    inputs = [input_]
    if args.feedforward:
        disturbance = plant[output, args.feedforward]
        inputs += input_signals(disturbance)
        result["feedforward"] = vars(dpsctl.feedforward(loop.actuated, disturbance))
        unit = gain_unit(loop.command, inputs[-1])
        sections[f"feedforward from {args.feedforward}"] = tunings.with_gain(result["feedforward"], unit)
    result["assumptions"] = flow_gain_assumptions(plant, output, inputs)
    if any(instruments_in(plant)):
        result["assumptions"] += loop.notes()
    if args.lag is None and args.delay is None and loop.acts_at_once:
        result["assumptions"].append(
            "The valve and the sensor are assumed to act at once, so the gains may be far too high for a real loop; "
            "give --lag and --delay."
        )
    if result["assumptions"]:
        sections["assumptions"] = [[note] for note in result["assumptions"]]
    draw(args.plot, lambda: dpsctl.plot_nyquist(process * optimum_of(table)))
    show(args, result, sections | tunings.rule_sections(table, loop))


def export(args: Namespace) -> None:
    """Write a linear model as matrices or as an FMU."""
    model = plant_of(args).discretize(**arguments.mesh_options(args))
    chosen = cast(MatrixSystem, channels_of(model, args))
    facts = results.model_facts(model)
    paths = [str(path) for path in dpsctl.export(chosen, args.out, args.period)]
    sections: dict[str, Section] = {"written": [[path] for path in paths], **results.model_section(model)}
    show(args, {"files": paths} | facts, sections)


def report(args: Namespace) -> None:
    """Write one HTML page, from the calculation sheet to a tuned loop."""
    plant, path = plant_of(args), args.out or f"{Path(args.case).stem}.html"
    check_target(path, [args.case])
    options = {name: getattr(args, name) for name in ("output", "input", "lag", "delay")}
    controller = arguments.controller_of(args, 1.0 if args.setpoint_weight is None else args.setpoint_weight)
    if controller is None and args.setpoint_weight is not None:
        raise InputError("needs a controller; give --kp and --ki, from dpsctl tune", "--setpoint-weight")
    if controller is not None and not (controller.kp or controller.ki):
        raise InputError("every gain is zero; give --kp and --ki, from dpsctl tune")
    dpsctl.write_report(plant, path, title=args.title or Path(args.case).stem, controller=controller, **options)
    show(args, {"file": path}, {"written": [[path]]})
