"""The simulate command."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

import dpsctl
from dpsctl.arrays import Array
from dpsctl.cli import arguments, instruments, results
from dpsctl.cli.arguments import Commands, command, pairs
from dpsctl.cli.results import draw, show
from dpsctl.cli.sections import Section, Table
from dpsctl.errors import InputError, RunError, warn
from dpsctl.files.case import parse_value
from dpsctl.plants.base import Plant, instruments_in
from dpsctl.plants.ports import logged_inputs, loop_signals, positions_of, signal_value
from dpsctl.signals import LOOP_PREFIXES, by_column, driven_by, is_position, signal_unit
from dpsctl.simulation.sampled import Holds, usual_period, without_gaps
from dpsctl.systems.responses import settling_window, unit_in
from dpsctl.systems.system import dynamics_of, input_signals, output_signals
from dpsctl.units import celsius, naming, positive, to_si

if TYPE_CHECKING:
    from dpsctl.simulation.results import Run


def register(commands: Commands) -> None:
    """Add this command."""
    parser = command(commands, simulate, plot=True)
    parser.add_argument("--inputs", metavar="LOG", help="a log of the inputs")
    parser.add_argument(
        "--step",
        action="append",
        default=[],
        metavar="INPUT=VALUE",
        help='change an input at time 0, such as "m_shell=0.2 kg/s"',
    )
    parser.add_argument("--time", help="the end time without a log; by default twice the settling time")
    parser.add_argument("--out", metavar="FILE", help="write the run to .csv or .xlsx")
    parser.add_argument("--profiles", metavar="FILE", help="write the temperatures along the plant to .csv or .xlsx")
    parser.add_argument("--start", metavar="TEMPERATURE", help="begin at this one temperature, not at the steady state")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    instruments.add_flags(parser)
    arguments.add_log(parser)
    arguments.add_mesh(parser, "by default dg of degree 3")


def _inputs(args: Namespace, plant: Plant) -> tuple[Array, dict[str, ArrayLike]]:
    if args.inputs:
        arguments.refuse_beside(args, "--inputs", "time")
        log = arguments.log_of(args, args.inputs, plant)
        if "time" not in log:
            raise InputError(f"{args.inputs}: has no time column; name it with --column time=HEADING")
        times = log["time"].to_numpy()
        logged = [name for name in logged_inputs(plant) if name in log]
        holds = Holds.given(arguments.hold_of(args, plant), plant.input_labels)
        period = usual_period(times, log.drop(columns="time").to_numpy().T)
        columns = {name: without_gaps(times, log[name].to_numpy(), holds.of(name), name, period) for name in logged}
        _warn_of_wild_temperatures(times, columns)
        inputs: dict[str, ArrayLike] = {driven_by(name): _as_input(plant, name, columns[name]) for name in logged}
        if len(inputs) < len(logged):
            raise InputError(f"{args.inputs}: has both a flow and its position; map only one with --column")
        if not inputs:
            raise InputError(f"{args.inputs}: has none of {', '.join(plant.input_labels)}; map a column with --column")
    else:
        end = 2 * settling_window(dynamics_of(plant)) if args.time is None else positive(args.time, "s", "--time")
        times, inputs = np.linspace(0, end, 401), {}
    return times, inputs | dict(_step(plant, name, text) for name, text in pairs(args.step, "--step").items())


def _step(plant: Plant, name: str, text: str) -> tuple[str, float]:
    """An input and its new value, which may be given by the position of its valve or pump."""
    position = next((one for one in positions_of(plant) if one.lower() == name.lower()), None)
    if position is None:
        return name, signal_value(plant, name, parse_value(text))
    with naming(name, text):
        if not 0 <= (share := to_si(parse_value(text), "")) <= 1:
            raise InputError("must lie between 0 and 1, or 0 and 100 %")
    return driven_by(position), _as_input(plant, position, np.array(share)).item()


def _warn_of_wild_temperatures(times: Array, columns: dict[str, Array]) -> None:
    from dpsctl.studies.suspects import suspects

    for name, values in columns.items():
        if signal_unit(name) == "K" and (wild := suspects(values)).any():
            first = f"{celsius(values[wild][0])} at {times[wild][0]:.10g} s"
            warn(f"{name} stands out with {first}, and is run as logged; empty the cells that are wrong")


def _as_input(plant: Plant, name: str, values: Array) -> Array:
    """A logged position as the flow that the case's valve or pump gives at it."""
    if not is_position(name):
        return values
    actuator = instruments_in(plant).actuators.get(driven_by(name))
    if not (actuator and actuator.valve):
        raise InputError(f"needs actuator.{driven_by(name)}.capacity in the case; fit it, or give it with --set", name)
    return actuator.valve.flow(values)


def simulate(args: Namespace) -> None:
    """Run the nonlinear plant, open loop or closed."""
    from dpsctl.discretize.model import plant_behind  # the other commands start sooner without the schemes

    system = arguments.system_of(args)
    plant = cast(Plant, plant_behind(system))
    if args.profiles and isinstance(plant, dpsctl.Wall):
        raise InputError("a wall's run has none; leave it out", "--profiles")
    times, inputs = _inputs(args, plant)
    hold = arguments.hold_of(args, plant)
    actuators, loops = instruments.loop_of(args, plant)
    _warn_of_mismatch(inputs, list(actuators), closed=bool(loops))
    with naming("--start", args.start):
        start = None if args.start is None else f"{to_si(parse_value(args.start), 'K', needs_unit=True)!r} K"
    try:
        run = system.simulate(
            times, inputs, actuators=actuators, loops=loops, hold=hold, start=start, progress=not args.quiet
        )
    except RunError as error:
        _write(args, plant, error.run)
        files = " and ".join(filter(None, [args.out, args.profiles, args.plot]))
        rest = f"The run so far is in {files}" if files else "Give --out or --plot to see the run so far"
        raise InputError(f"{error}. {rest}") from None
    _write(args, plant, run)

    signals = {"inputs": dict(zip(run.input_labels, run.u, strict=True))}
    signals["outputs"] = dict(zip(run.output_labels, run.y, strict=True))
    of_loop = {key: getattr(run, key) for key in ("commands", "setpoints", "measurements", "iae", "travel")}
    totals = [[f"IAE of {name}", value, f"{unit_in(run, name)} s"] for name, value in run.iae.items()]
    totals += [[f"travel of {name}", value, _unit(args, plant, run, name)] for name, value in run.travel.items()]
    sections: dict[str, Section] = {f"run of {times[-1] - times[0]:.6g} s": _course(plant, run)}
    if totals:
        sections["totals"] = totals
    if results.needs_tables(args):
        sections["samples, in SI units"] = results.thinned(results.with_units(_columns(plant, run)))
    show(args, {"time": times, **signals, **of_loop}, sections)


def _course(plant: Plant, run: Run) -> Table:
    """Where each output, setpoint and input begins and ends, and its extremes among the samples."""
    outputs = dict(zip(output_signals(plant), run.y, strict=True))
    signals = [(name, signal_unit(name), values) for name, values in by_column(outputs).items()]
    signals += [(f"setpoint of {name}", unit_in(run, name), values) for name, values in run.setpoints.items()]
    signals += [(name, signal_unit(name), values) for name, values in zip(input_signals(plant), run.u, strict=True)]
    rows = []
    for name, unit, values in signals:
        figures = values[0], values[-1], values.min(), values.max()
        rows.append([name, *(results.signal_text(float(value), unit) for value in figures)])
    return Table(rows, ["", "start", "end", "lowest", "highest"])


def _warn_of_mismatch(inputs: dict[str, ArrayLike], actuated: list[str], *, closed: bool) -> None:
    for name in actuated:
        if closed and np.ndim(inputs.get(name, 0.0)) and np.ptp(inputs[name]):
            warn(f"the log moves {name}, and the controller adds to that; to let it act alone, leave that column out")
        if not closed and inputs and name not in inputs:
            warn(f"the actuator is on {name}, which nothing moves; name another with --input")


def _unit(args: Namespace, plant: Plant, run: Run, name: str) -> str:
    """The unit of a measured output, or of the command for an input."""
    own = instruments_in(plant).actuators.get(name)
    has_valve = (own and own.valve) or (args.valve and name == loop_signals(plant, args.output, args.input)[1])
    return "" if has_valve else unit_in(run, name)


def _columns(plant: Plant, run: Run) -> dict[str, Array]:
    inputs = dict(zip(input_signals(plant), run.u, strict=True))
    return {"time": run.time} | inputs | by_column(dict(zip(output_signals(plant), run.y, strict=True)))


def _write(args: Namespace, plant: Plant, run: Run) -> None:
    """Write the files that were asked for."""
    columns = _columns(plant, run)
    for prefix, signals in zip(LOOP_PREFIXES, (run.commands, run.setpoints, run.measurements), strict=True):
        for name, values in signals.items():
            unit = _unit(args, plant, run, name)
            columns[f"{prefix}{name} [{unit}]" if unit else prefix + name] = values
    results.write_signals(args.out, columns)
    if args.profiles:
        along = "way" if isinstance(plant, dpsctl.Network) else "position [m]"
        results.write_signals(args.profiles, _profile_columns(dict(run.profiles), along))
    draw(args.plot, lambda: dpsctl.plot_simulation(run))


def _profile_columns(profiles: dict[str, Array], along: str) -> dict[str, Array]:
    """One row for each time and place. The position `along` a tube has this heading."""
    time, position = profiles.pop("time"), profiles.pop("position")
    is_plane = any(values.ndim > 2 for values in profiles.values())
    if is_plane:  # in a network, a field along a tube goes with the hot way
        shape = len(time), len(position), len(position)
        profiles = {name: np.broadcast_to(np.atleast_3d(values), shape) for name, values in profiles.items()}
    axes = {"time": time} | ({"hot way": position, "cold way": position} if is_plane else {along: position})
    places = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    fields = {f"T_{name} [K]": values for name, values in profiles.items()}
    return {heading: values.ravel() for heading, values in (places | fields).items()}
