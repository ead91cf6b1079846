"""Commands that study a plant as it is: steady, step, bode, poles and blocks."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

import dpsctl
from dpsctl.cli import arguments, console, results
from dpsctl.cli.arguments import Commands, channels_of, command, system_of
from dpsctl.cli.matrices import block_sections
from dpsctl.cli.responses import bode_section, sample_sections, step_section, unshown_samples
from dpsctl.cli.results import draw, model_facts, model_section, show
from dpsctl.cli.sections import Formulas, LeftOut, Section, Table, count
from dpsctl.errors import InputError
from dpsctl.pde.network.state import NetworkState
from dpsctl.pde.symbolic import latex_for_report
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.wall import Wall
from dpsctl.report.sheet import constant_rows, sheet_rows, steady_sections
from dpsctl.systems import responses
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.responses import default_omega
from dpsctl.systems.system import System, dynamics_of, input_signals
from dpsctl.units import positive

_MAX_POINTS = 100_000
_MAX_PRINTED_BLOCKS = 2000
_DRAWN_SEGMENTS = 10
_SHOWN_UNITS = 5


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
        parser.add_argument("--points", type=int, default=401, help="how many samples; default: 401")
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
    working = steady_sections(state)
    del working["result"]
    answer = results.result_rows(state)
    if isinstance(system, Wall):
        answer += sheet_rows({"U": state.sheet["overall"]["U"]})
    sections: dict[str, Section] = {"result": answer, **model_section(system), **working}
    if isinstance(system, Plant) and not description_of(system).missing:
        result["constants"] = system.constants()
        sections["constants"] = constant_rows(system)
        if isinstance(system, Wall):
            result["periodic"] = system.periodic(args.period)
            sections["periodic (ISO 13786)"] = sheet_rows(system.periodic(args.period))
    if isinstance(state, NetworkState):
        sections = _network_summary(sections, working["streams"])
    draw(args.plot, lambda: dpsctl.plot_profile(system))
    show(args, result | model_facts(system), sections)


def _network_summary(sections: dict[str, Section], streams: Sequence[Sequence[object]]) -> dict[str, Section]:
    """Of the units' sheets, the terminal shows only the overall figures of the first few."""
    sheets = [title for title in sections if title.startswith("unit ")]
    overall = [title for title in sheets if title.endswith(".overall")]
    others = [title for title in sheets if title not in overall[:_SHOWN_UNITS]]
    what = f"{count(len(others), 'sheet')} of the units"
    if "constants" in sections:
        others.append("constants")
        what += ", and their constants"
    kept = {title: section for title, section in sections.items() if title not in others}
    kept["streams"] = Table(streams[1:], streams[0])
    return kept | {"other sheets": LeftOut(what, {title: sections[title] for title in others})} if others else kept


def _exact(system: System) -> Dynamics:
    """The plant behind a mesh sets the default times and frequencies."""
    dynamics = dynamics_of(system)
    return dynamics.original or dynamics


def _points(args: Namespace) -> int:
    if not 2 <= args.points <= _MAX_POINTS:
        raise InputError(f"must lie between 2 and {_MAX_POINTS:,}", "--points", args.points)
    return int(args.points)


def _shows_samples(system: System, chosen_range: object) -> bool:
    """Whether the terminal gets some: if their range was chosen, or if they make only one table."""
    return chosen_range is not None or len(system.input_labels) == 1


def step(args: Namespace) -> None:
    """Print the gain, time constant and settling time of each channel's step response."""
    whole = system_of(args)
    system = channels_of(whole, args)
    end = None if args.time is None else positive(args.time, "s", "--time")
    window = responses.settling_window(_exact(system)) if end is None or results.needs_tables(args) else end
    times = np.linspace(0, end or window, _points(args))
    result: dict[str, object] = {"inputs": system.input_labels, "outputs": system.output_labels, "time": times}
    samples, is_shown = {}, _shows_samples(system, args.time)
    if is_shown or args.json or args.full:
        result["step"] = values = dynamics_of(system).step(times)
        samples = sample_sections(system, "time [s]", times, {"[{}]": values})
    draw(args.history, lambda: dpsctl.plot_history(whole, input_signals(system)[0], times))
    draw(args.plot, lambda: dpsctl.plot_step(system, t=times))
    sections = {"response to a unit step": step_section(system, window)} if results.needs_tables(args) else {}
    sections |= model_section(whole) | (samples if is_shown else unshown_samples(times, samples))
    show(args, result | model_facts(whole), sections)


def bode(args: Namespace) -> None:
    """Print the gain, bandwidth and phase crossover of each channel's frequency response."""
    whole = system_of(args)
    system = channels_of(whole, args)
    usual = default_omega(_exact(system))
    ends = [positive(end, "rad/s", "--omega") for end in args.omega] if args.omega else usual
    omega = np.geomspace(ends[0], ends[-1], _points(args))
    phase, magnitude = system.phase(omega), np.abs(system(1j * omega))
    draw(args.plot, lambda: dpsctl.plot_bode(system, omega=omega))
    result = {"inputs": system.input_labels, "outputs": system.output_labels, "omega": omega}
    result |= {"magnitude": magnitude, "phase": phase}
    highest = max(usual[-1], omega[-1])
    sections = {"frequency response": bode_section(system, highest)} if results.needs_tables(args) else {}
    samples = sample_sections(system, "omega [rad/s]", omega, {"[{}]": magnitude, "[deg]": phase})
    sections |= model_section(whole)
    sections |= samples if _shows_samples(system, args.omega) else unshown_samples(omega, samples)
    show(args, result | model_facts(whole), sections)


def poles(args: Namespace) -> None:
    """Print the slowest poles."""
    system = system_of(args)
    found = system.poles(args.count)
    draw(args.plot, lambda: dpsctl.plot_poles(system, count=args.count))
    sections = {"slowest poles": results.pole_table(found), **model_section(system)}
    show(args, {"poles": found} | model_facts(system), sections)


def _formulas(args: Namespace, plant: Plant) -> None:
    """Without a mesh of its own, the scheme that is drawn beside the formulas is theirs."""
    from dpsctl.pde.local.transport import LocalPDE

    formulas = plant.symbolic()
    is_local = isinstance(description_of(plant).solution.pde, LocalPDE)  # and then not the blocks of the formulas
    theirs = {"scheme": "nodes", "segments": _DRAWN_SEGMENTS} if formulas.node_blocks and not is_local else {}
    draw(args.plot, lambda: dpsctl.plot_blocks(plant.discretize(**arguments.mesh_options(args) or theirs)))
    if args.latex and not args.json:
        if args.full:
            results.write_full(args, {"formulas": Formulas(str(formulas))})
        console.write(latex_for_report(formulas))
        return
    node_blocks = {
        node: {name: [list(map(str, row)) for row in matrix.tolist()] for name, matrix in block.items()}
        for node, block in formulas.node_blocks.items()
    }
    result = {"latex": formulas._repr_latex_(), "node_blocks": node_blocks}
    show(args, result, {"formulas": Formulas(str(formulas))})


def blocks(args: Namespace) -> None:
    """Print each segment's A, B, C and D."""
    plant = arguments.plant_of(args)
    if args.symbolic or args.latex:
        _formulas(args, plant)
        return
    model = plant.discretize(**arguments.mesh_options(args))
    total = len(model.blocks)
    if args.block is None and total > _MAX_PRINTED_BLOCKS:
        raise InputError(
            f"{total:,} blocks are more than the {_MAX_PRINTED_BLOCKS:,} printed at once; pick some with --block"
        )
    if not all(0 <= place < total for place in args.block or []):
        raise InputError(f"the blocks count from 0 to {total - 1}", "--block", args.block)
    chosen = [(place, model.blocks[place]) for place in args.block or range(total)]
    facts, matrices = model_section(model, blocks=True), block_sections(chosen, picked=bool(args.block))
    sections = matrices | facts if args.block else facts | matrices
    draw(args.plot, lambda: dpsctl.plot_blocks(model))
    entries = [{"index": place, **asdict(block)} for place, block in chosen]
    show(args, {"blocks": entries} | model_facts(model), sections)
