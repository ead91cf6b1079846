"""The arguments that commands share, and the objects that they stand for."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, cast

import dpsctl
from dpsctl.errors import InputError
from dpsctl.files.case import load, parse_value
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import logged_inputs
from dpsctl.simulation.sampled import Holds
from dpsctl.systems.system import System

if TYPE_CHECKING:
    from argparse import _ActionsContainer, _SubParsersAction

    import pandas as pd

    from dpsctl.discretize.model import Model
    from dpsctl.systems.controllers import PID

Commands: TypeAlias = "_SubParsersAction[ArgumentParser]"
Group: TypeAlias = "_ActionsContainer"  # a parser, or a group of its arguments


class MeshOptions(TypedDict, total=False):
    """The arguments of `discretize`."""

    segments: int
    scheme: str
    degree: int
    tol: float
    bandwidth: str


def command(
    commands: Commands, run: Callable[[Namespace], None], *, case: bool = True, plot: bool = False
) -> ArgumentParser:
    """Add the command that the function `run` names and describes."""
    parser = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    if case:
        parser.add_argument("case", help="the case file")
        add_changes(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, in SI units")
    parser.add_argument("--full", metavar="FILE", help="also write the tables, with nothing left out, to a .txt file")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help="draw to a .png, .svg or .pdf file")
    return parser


def add_changes(parser: ArgumentParser) -> None:
    """Add the changes to a case."""
    about = "change a dotted key; an empty value removes it"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=about)


def add_mesh(parser: ArgumentParser, about: str = "any of these asks for a model in place of the exact plant") -> None:
    """Add the arguments of `discretize`."""
    group = parser.add_argument_group("mesh", about)
    group.add_argument("--segments", type=int, help="number of segments")
    group.add_argument("--scheme", help="dg (default), upwind or nodes")
    group.add_argument("--degree", type=int, help="polynomial degree of dg")
    group.add_argument("--tol", type=float, help="choose the mesh to meet this error")
    group.add_argument("--bandwidth", help="measure the error up to this frequency, in rad/s or with a unit")


def add_channels(parser: ArgumentParser) -> None:
    """Add the choice of channels."""
    parser.add_argument("--output", action="append", metavar="NAME", help="an output signal; may be repeated")
    parser.add_argument("--input", action="append", metavar="NAME", help="an input signal; may be repeated")


def add_loop(parser: ArgumentParser) -> Group:
    """Add the channel and the actuator of a loop, and return their group."""
    group = parser.add_argument_group("loop")
    group.add_argument("--output", metavar="NAME", help="the controlled output; by default the first")
    group.add_argument("--input", metavar="NAME", help="the actuated input; by default the last flow, or the steam")
    group.add_argument("--lag", help="the actuator's time constant, in s")
    group.add_argument("--delay", help="its dead time, in s")
    return group


def add_tuning(parser: Group) -> None:
    """Add the arguments of `tune_pid`."""
    parser.add_argument("--kind", default="PI", help="PI (default) or PID")
    parser.add_argument("--ms", type=float, default=1.4, help="the limit on peak sensitivity; default: 1.4")
    parser.add_argument(
        "--aim",
        help="iae, the least integrated error after a load step (default for a PID), "
        "or ki, the largest integral gain (default for a PI)",
    )


def add_gains(parser: Group, about: str) -> None:
    """Add a controller's gains."""
    for name in ("kp", "ki", "kd"):
        parser.add_argument(f"--{name}", type=float, help=about)


def controller_of(args: Namespace, setpoint_weight: float = 1.0) -> PID | None:
    """The controller that the gains give, if any were given."""
    if (args.kp, args.ki, args.kd) == (None, None, None):
        return None
    if args.kd and not args.kp:
        raise InputError("needs --kp too, since the derivative's filter time follows from both", "--kd")
    return dpsctl.PID(args.kp or 0.0, args.ki or 0.0, args.kd or 0.0, setpoint_weight=setpoint_weight)


def add_log(parser: ArgumentParser) -> None:
    """Add the arguments of `read_log`, and how samples are held."""
    group = parser.add_argument_group("log")
    group.add_argument(
        "--column", action="append", default=[], metavar="SIGNAL=COLUMN", help="by heading, tag or number from 1"
    )
    group.add_argument("--unit", action="append", default=[], metavar="SIGNAL=UNIT", help="where the log gives none")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, where it is ambiguous")
    group.add_argument("--dates", choices=["dmy", "mdy", "ymd"], help="the order in a date, where it is ambiguous")
    group.add_argument("--encoding", help="the code page, such as cp1250")
    group.add_argument("--sheet", help="the name of the sheet in a workbook")
    group.add_argument("--good", action="append", default=[], metavar="FLAG", help="a quality flag that means good")
    about = "between samples: linear (default), after or before; for all inputs, or for one"
    group.add_argument("--hold", action="append", default=[], metavar="[INPUT=]HOLD", help=about)


def hold_of(args: Namespace, plant: Plant | None) -> str | dict[str, str]:
    """Those flags, as `fit` and `simulate` take them."""
    usual = ["linear", *(text for text in args.hold if "=" not in text)][-1]
    own = pairs((text for text in args.hold if "=" in text), "--hold")
    if not (own and plant):
        return usual
    return {**dict.fromkeys(plant.input_labels, usual), **Holds.given(own, logged_inputs(plant)).own}


def log_options(args: Namespace) -> dict[str, Any]:
    """Those arguments, as `read_log` takes them."""
    options = {name: getattr(args, name) for name in ("decimal", "dates", "encoding", "sheet", "good")}
    return {"columns": pairs(args.column, "--column"), "units": pairs(args.unit, "--unit"), **options}


def log_of(args: Namespace, path: str, plant: Plant) -> pd.DataFrame:
    """The log at `path`, read with those arguments."""
    return dpsctl.read_log(path, plant, **log_options(args))


def refuse_beside(args: Namespace, option: str, *others: str) -> None:
    """Refuse options that `option` would make idle."""
    for name in others:
        if getattr(args, name) is not None:
            raise InputError(f"has no effect beside {option}; leave one out", f"--{name}")


def pairs(texts: Iterable[str], option: str) -> dict[str, str]:
    """The values of a repeated KEY=VALUE option."""
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise InputError("expected KEY=VALUE, in quotes if it has spaces", option, text)
        found[key.strip()] = value.strip()
    return found


def ranges(texts: Iterable[str], option: str) -> dict[str, list[object]]:
    """The two ends of each value of a repeated NAME=LOW:HIGH option."""
    found: dict[str, list[object]] = {}
    for name, text in pairs(texts, option).items():
        if text.count(":") != 1:
            raise InputError("expected NAME=LOW:HIGH", option, f"{name}={text}")
        found[name] = [parse_value(end) for end in text.split(":")]
    return found


def plant_of(args: Namespace) -> Plant:
    """The case, with every --set applied."""
    plant = load(args.case)
    changes = {key: parse_value(text) for key, text in pairs(args.set, "--set").items()}
    return plant.replace(changes) if changes else plant


def mesh_options(args: Namespace) -> MeshOptions:
    """The mesh arguments that were given."""
    options = {name: getattr(args, name, None) for name in MeshOptions.__annotations__}
    return cast(MeshOptions, {name: value for name, value in options.items() if value is not None})


def system_of(args: Namespace) -> Plant | Model:
    """The exact plant, or its model if a mesh was asked for."""
    plant, options = plant_of(args), mesh_options(args)
    return plant.discretize(**options) if options else plant


def channels_of(system: System, args: Namespace) -> System:
    """The channels that --output and --input select."""
    return system[args.output or slice(None), args.input or slice(None)]
