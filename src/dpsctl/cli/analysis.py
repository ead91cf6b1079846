"""Commands that study a plant as it is: steady, step, bode, poles and blocks."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict

import numpy as np

import dpsctl
from dpsctl.arrays import Array
from dpsctl.cli import arguments, console, results
from dpsctl.cli.arguments import Commands, channels_of, command, system_of
from dpsctl.cli.results import Table, draw, model_facts, show
from dpsctl.errors import InputError
from dpsctl.pde.network.state import NetworkState
from dpsctl.pde.symbolic import latex_for_report
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.wall import Wall
from dpsctl.report.sheet import constant_rows, gain_unit, pole_rows, sheet_rows, steady_sections
from dpsctl.systems import responses
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.responses import default_omega
from dpsctl.systems.system import System, dynamics_of, input_signals, output_signals
from dpsctl.units import positive

_MAX_POINTS = 100_000
_MAX_PRINTED_BLOCKS = 2000
_DRAWN_SEGMENTS = 10


def register(commands: Commands) -> None:
    """Add these commands."""
    parser = command(commands, steady, plot=True)
    parser.add_argument("--period", default="24 h", help="of a wall's periodic figures; default: 24 h")
    arguments.add_mesh(parser)
    stepping, sweeping = command(commands, step, plot=True), command(commands, bode, plot=True)
    stepping.add_argument("--time", help='the end time, such as 400 or "10 min"; by default until it settles')
    stepping.add_argument("--history", metavar="FILE", help="draw the temperatures over position and time")
    sweeping.add_argument(
        "--omega", nargs=2, metavar=("LOW", "HIGH"), help="the range of frequencies, in rad/s or with a unit"
    )
    for parser in (stepping, sweeping):
        parser.add_argument("--points", type=int, default=401, help="how many to compute; the table shows 21 of them")
        arguments.add_channels(parser)
        arguments.add_mesh(parser)
    parser = command(commands, poles, plot=True)
    parser.add_argument("--count", type=int, default=5, help="how many; default: 5")
    arguments.add_mesh(parser)
    parser = command(commands, blocks, plot=True)
    parser.add_argument(
        "--block", type=int, action="append", help="print only this block, counted from 0; may be repeated"
    )
    parser.add_argument("--symbolic", action="store_true", help="print the balances and the blocks as formulas")
    parser.add_argument("--latex", action="store_true", help="print those formulas as LaTeX, for a report")
    arguments.add_mesh(parser, "by default the smallest dg mesh with an error within 1e-3")


def steady(args: Namespace) -> None:
    """Print the steady state, the calculation sheet and the constants."""
    system = system_of(args)
    state = system.steady()
    result = {"outputs": state.outputs, "duty": state.duty, "inputs": state.inputs, "sheet": state.sheet}
    if isinstance(state, NetworkState):
        result["streams"] = state.streams
    sections = steady_sections(state)
    if isinstance(system, Plant) and not description_of(system).missing:
        result["constants"] = system.constants()
        sections["constants"] = constant_rows(system)
        if isinstance(system, Wall):
            result["periodic"] = system.periodic(args.period)
            sections["periodic (ISO 13786)"] = sheet_rows(system.periodic(args.period))
    draw(args.plot, lambda: dpsctl.plot_profile(system))
    show(args, result | model_facts(system), sections)


def _exact(system: System) -> Dynamics:
    """The plant behind a mesh sets the default times and frequencies."""
    dynamics = dynamics_of(system)
    return dynamics.original or dynamics


def _points(args: Namespace) -> int:
    if not 2 <= args.points <= _MAX_POINTS:
        raise InputError(f"must lie between 2 and {_MAX_POINTS:,}", "--points", args.points)
    return int(args.points)


def _tables(system: System, axis: str, points: Array, values: dict[str, Array]) -> dict[str, Table]:
    """One short table per input. A "{}" in a key of `values` takes the channel's unit."""
    tables = {}
    for column, input_ in enumerate(input_signals(system)):
        columns = {axis: points} | {
            f"{output} {name.format(gain_unit(output, input_))}": array[row, column]
            for row, output in enumerate(output_signals(system))
            for name, array in values.items()
        }
        tables[f"from {input_}"] = results.thinned(columns)
    return tables


def step(args: Namespace) -> None:
    """Print the responses to unit steps."""
    whole = system_of(args)
    system = channels_of(whole, args)
    end = responses.settling_window(_exact(system)) if args.time is None else positive(args.time, "s", "--time")
    times = np.linspace(0, end, _points(args))
    values = dynamics_of(system).step(times)
    draw(args.history, lambda: dpsctl.plot_history(whole, input_signals(system)[0], times))
    draw(args.plot, lambda: dpsctl.plot_step(system, t=times))
    result = {"inputs": system.input_labels, "outputs": system.output_labels, "time": times, "step": values}
    show(args, result | model_facts(whole), _tables(system, "time [s]", times, {"[{}]": values}))


def bode(args: Namespace) -> None:
    """Print the frequency responses."""
    whole = system_of(args)
    system = channels_of(whole, args)
    ends = [positive(end, "rad/s", "--omega") for end in args.omega] if args.omega else default_omega(_exact(system))
    omega = np.geomspace(ends[0], ends[-1], _points(args))
    phase, magnitude = system.phase(omega), np.abs(system(1j * omega))
    draw(args.plot, lambda: dpsctl.plot_bode(system, omega=omega))
    result = {"inputs": system.input_labels, "outputs": system.output_labels, "omega": omega}
    result |= {"magnitude": magnitude, "phase": phase}
    show(
        args, result | model_facts(whole), _tables(system, "omega [rad/s]", omega, {"[{}]": magnitude, "[deg]": phase})
    )


def poles(args: Namespace) -> None:
    """Print the slowest poles."""
    system = system_of(args)
    found = system.poles(args.count)
    draw(args.plot, lambda: dpsctl.plot_poles(system, count=args.count))
    show(args, {"poles": found} | model_facts(system), {"slowest poles": pole_rows(found)})


def _formulas(args: Namespace, plant: Plant) -> None:
    """Without a mesh of its own, the scheme that is drawn beside the formulas is theirs."""
    from dpsctl.pde.local.transport import LocalPDE

    formulas = plant.symbolic()
    is_local = isinstance(description_of(plant).solution.pde, LocalPDE)  # and then not the blocks of the formulas
    theirs = {"scheme": "nodes", "segments": _DRAWN_SEGMENTS} if formulas.node_blocks and not is_local else {}
    draw(args.plot, lambda: dpsctl.plot_blocks(plant.discretize(**arguments.mesh_options(args) or theirs)))
    if args.latex and not args.json:
        console.write(latex_for_report(formulas))
        return
    node_blocks = {
        node: {name: [list(map(str, row)) for row in matrix.tolist()] for name, matrix in block.items()}
        for node, block in formulas.node_blocks.items()
    }
    result = {"latex": formulas._repr_latex_(), "node_blocks": node_blocks}
    show(args, result, {"formulas": [[line] for line in str(formulas).splitlines()]})


def blocks(args: Namespace) -> None:
    """Print each segment's A, B, C and D."""
    plant = arguments.plant_of(args)
    if args.symbolic or args.latex:
        _formulas(args, plant)
        return
    model = plant.discretize(**arguments.mesh_options(args))
    count = len(model.blocks)
    if args.block is None and count > _MAX_PRINTED_BLOCKS:
        raise InputError(
            f"{count:,} blocks are more than the {_MAX_PRINTED_BLOCKS:,} printed at once; pick some with --block"
        )
    if not all(0 <= place < count for place in args.block or []):
        raise InputError(f"the blocks count from 0 to {count - 1}", "--block", args.block)
    chosen = [(place, model.blocks[place]) for place in args.block or range(count)]
    sections = {}
    for place, block in chosen:
        # --block counts as model.blocks does. Most schemes number their signals by segment, from 1.
        ending = block.name.removeprefix("block")
        about = f"its states end in {ending}" if block.state_labels else ending.lstrip("_")
        about = about if block.name.startswith("block_") else block.name  # in a network
        heading = f"block {place}" if ending == f"_{place}" else f"block {place} ({about})"
        states, inputs, outputs = block.state_labels, block.input_labels, block.output_labels
        for name, rows, columns in zip("ABCD", (states, states, outputs, outputs), (states, inputs) * 2, strict=True):
            body = [[row, *values] for row, values in zip(rows, getattr(block, name).tolist(), strict=True)]
            sections[f"{heading}: {name}"] = [["", *columns], *body]
    draw(args.plot, lambda: dpsctl.plot_blocks(model))
    entries = [{"index": place, **asdict(block)} for place, block in chosen]
    show(args, {"blocks": entries} | model_facts(model), sections)
