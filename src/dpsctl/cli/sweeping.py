"""The sweep command."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import dpsctl
from dpsctl.cli import arguments, results
from dpsctl.cli.arguments import Commands
from dpsctl.cli.sweep_tables import sweep_sections
from dpsctl.errors import InputError
from dpsctl.files.case import parse_value
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import key_value
from dpsctl.units import whole


def register(commands: Commands) -> None:
    """Add this command."""
    parser = arguments.command(commands, sweep, plot=True)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help="LOW:HIGH:COUNT, or a list A,B,C, or with --samples LOW:HIGH; may be repeated",
    )
    parser.add_argument(
        "--result",
        action="append",
        metavar="NAME",
        help="steady (default), gains, constants, time_constants, margins or tuning; may be repeated",
    )
    parser.add_argument("--samples", type=int, help="draw this many random points in place of a grid")
    parser.add_argument("--seed", type=int, default=0, help="of the random points; default: 0")
    parser.add_argument("--out", metavar="FILE", help="write the table to .csv or .xlsx")
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="keep finished rows here; by default beside --out until done"
    )
    parser.add_argument("--workers", type=int, help="number of local processes; by default one per core")
    parser.add_argument("--cluster", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    group = arguments.add_loop(parser)
    arguments.add_gains(group, "give the margins of this controller")
    arguments.add_tuning(group)


def _values(plant: Plant, key: str, text: str, *, sampled: bool) -> Sequence[object]:
    from dpsctl.studies.points import MAX_POINTS, unit_of

    if ":" not in text and not sampled:
        values = [parse_value(item) for item in text.split(",")]
        if re.search(r"\d,\d", text) and len({isinstance(value, str) for value in values}) > 1:
            raise InputError("a comma parts the values; write decimals with a point, and give each its unit", key, text)
        return values
    parts = [parse_value(part) for part in text.split(":")]
    if len(parts) != (2 if sampled else 3):
        raise InputError("expected LOW:HIGH with --samples, and LOW:HIGH:COUNT without it", key, text)
    if sampled:
        return parts
    low, high = (whole(end, key) if unit_of(plant, key) is None else key_value(plant, key, end) for end in parts[:2])
    count = min(whole(parts[2], key), MAX_POINTS + 1)
    return [float(f"{value:.14g}") for value in np.linspace(low, high, count)]


def sweep(args: Namespace) -> None:
    """Tabulate results over a grid, or over random samples, of parameters."""
    plant, controller = arguments.plant_of(args), arguments.controller_of(args)
    sampled = args.samples is not None
    parameters = {
        key: _values(plant, key, text, sampled=sampled) for key, text in arguments.pairs(args.vary, "--vary").items()
    }
    checkpoint = args.checkpoint or (args.out and f"{args.out}.partial")
    names = "samples", "seed", "output", "input", "kind", "ms", "aim", "workers", "cluster"
    found = dpsctl.sweep(
        plant,
        parameters,
        args.result or ([] if controller else "steady"),
        controller=controller,
        lag=args.lag or 0,
        delay=args.delay or 0,
        checkpoint=checkpoint,
        progress=not args.quiet,
        **{name: getattr(args, name) for name in names},
    )
    table = found.table
    if args.out:
        found.save(args.out)
        if not args.checkpoint:
            Path(checkpoint).unlink()
    if len(table.columns) == len(parameters) + 2:
        raise InputError(f"every point failed; the first with: {table['error'].iloc[0]}")
    results.draw(args.plot, lambda: dpsctl.plot_sweep(found))

    result: dict[str, object] = {"parameters": found.parameters, "rows": table.to_dict("records")}
    summaries = {"worst_case": found.worst_case()} if "peak_sensitivity" in table else {}
    if "ki" in table and not sampled:
        summaries["gain_schedule"] = found.gain_schedule()
    for name, summary in summaries.items():
        result[name] = summary.reset_index().to_dict("records")
    results.show(args, result, sweep_sections(found, summaries) if results.needs_tables(args) else {})
