"""The size command."""

from __future__ import annotations

from argparse import Namespace

import dpsctl
from dpsctl.cli.arguments import Commands, command, pairs, plant_of
from dpsctl.cli.results import result_rows, show
from dpsctl.cli.sections import Section
from dpsctl.files.case import parse_value


def register(commands: Commands) -> None:
    """Add this command."""
    parser = command(commands, size)
    parser.add_argument(
        "--vary", action="append", required=True, metavar="KEY", help="the dotted key; several take one value"
    )
    parser.add_argument(
        "--target", required=True, metavar="NAME=VALUE", help='such as "T_tube_out=30 degC" or "duty=50 kW"'
    )
    parser.add_argument("--save", metavar="FILE", help="write the sized case")


def size(args: Namespace) -> None:
    """Find the value of a key that meets a target."""
    target = {name: parse_value(text) for name, text in pairs([args.target], "--target").items()}
    found = dpsctl.size(plant_of(args), args.vary, target)
    state = found.plant.steady()
    if args.save:
        dpsctl.save(found.plant, args.save)
    result = {"vary": args.vary, "value": found.value, "unit": found.unit, "outputs": state.outputs, "duty": state.duty}
    sections: dict[str, Section] = {"size": [[key, found.value, found.unit] for key in args.vary]}
    if found.others:
        sections["other solutions"] = [[", ".join(args.vary), value, found.unit] for value in found.others]
    sections["result"] = result_rows(state)
    show(args, result | {"others": found.others}, sections)
