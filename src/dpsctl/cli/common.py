"""Options and output that the commands share."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dpsctl.errors import InputError
from dpsctl.files.case import load, parse_value
from dpsctl.files.output import check_target, plain
from dpsctl.plants.base import Plant
from dpsctl.report.sheet import aligned
from dpsctl.statespace.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dpsctl.discretize.model import Model

_MESH = ("segments", "scheme", "degree", "tol", "bandwidth")


def command(
    commands: Any, run: Callable[[Namespace], None], *, case: bool = True, plot: bool = False
) -> ArgumentParser:
    """Add the command that the function `run` names and describes."""
    parser: ArgumentParser = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    if case:
        parser.add_argument("case", help="the case file")
        parser.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change a dotted key; an empty value removes it",
        )
    parser.add_argument("--json", action="store_true", help="print JSON, in SI units")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help="draw to a .png, .svg or .pdf file")
    return parser


def add_mesh(parser: ArgumentParser, about: str = "any of these asks for a model in place of the exact plant") -> None:
    """Add the arguments of `discretize`."""
    group = parser.add_argument_group("mesh", about)
    group.add_argument("--segments", type=int, help="number of segments")
    group.add_argument("--scheme", help="dg (default), upwind or nodes")
    group.add_argument("--degree", type=int, help="polynomial degree of dg")
    group.add_argument("--tol", type=float, help="choose the mesh to meet this error")
    group.add_argument("--bandwidth", help="measure the error up to this frequency, in rad/s")


def add_channels(parser: ArgumentParser) -> None:
    """Add the choice of channels."""
    parser.add_argument("--output", action="append", metavar="NAME", help="an output signal; may be repeated")
    parser.add_argument("--input", action="append", metavar="NAME", help="an input signal; may be repeated")


def pairs(texts: Iterable[str], option: str) -> dict[str, str]:
    """The values of a repeated KEY=VALUE option."""
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise InputError("expected KEY=VALUE, in quotes if it has spaces", option, text)
        found[key.strip()] = value.strip()
    return found


def plant_of(args: Namespace) -> Plant:
    """The case, with every --set applied."""
    plant = load(args.case)
    changes = {key: parse_value(text) for key, text in pairs(args.set, "--set").items()}
    return plant.replace(changes) if changes else plant


def mesh_options(args: Namespace) -> dict[str, Any]:
    """The mesh arguments that were given."""
    return {name: getattr(args, name) for name in _MESH if getattr(args, name, None) is not None}


def system_of(args: Namespace) -> Plant | Model:
    """The exact plant, or its model if a mesh was asked for."""
    plant, options = plant_of(args), mesh_options(args)
    return plant.discretize(**options) if options else plant


def channels_of(system: System, args: Namespace) -> System:
    """The channels that --output and --input select."""
    return system[args.output or slice(None), args.input or slice(None)]


def model_facts(system: Plant | Model) -> dict[str, Any]:
    """The JSON entry that describes a model; empty for an exact plant."""
    if isinstance(system, Plant):
        return {}
    return {
        "model": {
            name: getattr(system, name) for name in ("scheme", "segments", "degree", "nstates", "bandwidth", "error")
        }
    }


def check_outputs(args: Namespace) -> None:
    """Refuse a bad output path before any work is done."""
    inputs = [path for name in ("case", "log", "inputs") if (path := getattr(args, name, None))]
    for name in ("plot", "history", "out", "save"):
        if path := getattr(args, name, None):
            check_target(path, inputs, (".png", ".svg", ".pdf") if name in ("plot", "history") else ())


def draw(path: str | None, make: Callable[[], Figure]) -> None:
    """Make and save a figure if one was asked for."""
    if path:
        from dpsctl.report.canvas import save_figure

        save_figure(make(), path)


def show(args: Namespace, result: Mapping[str, Any], sections: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Print `result` as JSON, or else the titled tables of `sections`."""
    if args.json:
        print(json.dumps(plain(result), allow_nan=False))
        return
    if "model" in result:
        sections = {"model": result["model"].items(), **sections}
    print("\n\n".join(f"{title[:1].upper()}{title[1:]}\n{aligned(rows, '  ')}" for title, rows in sections.items()))
