"""Commands that need no case: example and properties."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import dpsctl
from dpsctl.cli.arguments import Commands, command
from dpsctl.cli.results import show
from dpsctl.errors import InputError
from dpsctl.files.case import example_summaries, example_text
from dpsctl.files.output import write_text
from dpsctl.report.sheet import sheet_rows


def register(commands: Commands) -> None:
    """Add these commands."""
    parser = command(commands, example, case=False)
    parser.add_argument("name", nargs="?", help="the starter case")
    parser.add_argument("--out", metavar="FILE", help="where to write it; NAME.toml by default")
    parser = command(commands, properties, case=False)
    parser.add_argument("name", help='a fluid or a solid, such as water, "ethylene glycol 30%%" or copper')
    parser.add_argument("--at", default="20 degC", metavar="TEMPERATURE", help='default: "20 degC"')
    parser.add_argument("--pressure", default="1 atm", help='absolute; default: "1 atm"')


def example(args: Namespace) -> None:
    """Write a starter case, or list them."""
    if args.name is None:
        about = example_summaries()
        show(args, {"examples": about}, {"examples": about.items()})
        return
    text = example_text(args.name)
    path = Path(args.out or args.name.lower().removesuffix(".toml") + ".toml")
    if path.exists() and path.read_bytes().replace(b"\r\n", b"\n") != text.encode():
        raise InputError(f"{path} exists; move it away, or choose another name with --out")
    write_text(path, text)
    show(args, {"file": str(path)}, {"written": [[path]]})


def properties(args: Namespace) -> None:
    """Look up a fluid or a solid."""
    found = dpsctl.properties(args.name, args.at, args.pressure)
    show(args, found, {args.name: sheet_rows(found)})
