"""The entry point: the list of commands, and how errors and warnings reach the user.

The commands load inside `main`, so that Ctrl-C during their slow imports is handled too.
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import dpsctl
from dpsctl.cli import console
from dpsctl.cli.wrapping import WIDTH
from dpsctl.errors import InputError, ModelWarning, command_line

# Arguments of the library that go by another name as flags.
_FLAG_FOR = {
    "actuator": "limits",
    "actuator.delay": "delay",
    "actuator.lag": "lag",
    "actuator.low": "limits",
    "actuator.high": "limits",
    "actuator.rate": "rate",
    "actuator.dead_band": "dead_band",
    "actuator.valve": "valve",
    "capacity": "valve",
    "sensor": "noise",
    "sensor.delay": "sensor_delay",
    "sensor.lag": "sensor_lag",
    "sensor.noise": "noise",
    "sensor.resolution": "resolution",
    "orders": "order",
    "parameters": "vary",
    "results": "result",
    "temperature": "at",
    "time_constant": "lag",
    "validation_window": "validate_window",
}
_NO_FLAGS = ("run", "case", "log", "name")


class _Help(argparse.HelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, width=min(shutil.get_terminal_size().columns, WIDTH) - 2)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        # An abbreviation that works today would stop a later flag from being added.
        options["allow_abbrev"] = False
        options["formatter_class"] = _Help
        super().__init__(*arguments, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse would take -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        console.tell(f"error: {message}; see `{self.prog} --help`")
        self.exit(2)

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        console.write("")  # argparse does not notice when its help cannot be written
        super().exit(status, message)


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    from dpsctl.cli import analysis, design, exploring, fitting, logs, lookup, simulation, sizing, sweeping

    parser = _Parser(
        prog="dpsctl",
        description="Heat exchangers from drawing to regulator.",
        epilog="To begin: dpsctl example cooler && dpsctl steady cooler.toml",
    )
    parser.add_argument("--version", action="version", version=f"dpsctl {dpsctl.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for module in (lookup, exploring, analysis, design, simulation, sizing, logs, fitting, sweeping):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 2 after bad input or a failure of the machine, or 130 after Ctrl-C."""
    try:
        with console.interruptible():
            console.prepare_streams()
            parser = build_parser()
        args = parser.parse_args(argv)
        if "run" not in args:
            console.write(parser.format_help())
            return 0
        with console.interruptible():
            return _run(args)
    except KeyboardInterrupt:
        console.tell("interrupted")
        return 130
    except OSError as error:
        console.tell(f"error: {error}")
        return 2


def _run(args: argparse.Namespace) -> int:
    from dpsctl.cli.outputs import check_outputs

    os.environ["MPLBACKEND"] = "agg"  # figures only ever go to files
    failure = ""
    with warnings.catch_warnings(record=True) as caught, command_line():
        warnings.simplefilter("always", ModelWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # between libraries, and nothing that a user can mend
        try:
            check_outputs(args)
            args.run(args)
        except InputError as error:
            failure = _refusal(error, args)
        except MemoryError:
            failure = "out of memory; ask for fewer segments, points or rows, or close other programs"
        except OSError as error:
            failure = f"{error}; check that the disk has room and can be used" if error.errno else str(error)
    # Our own warnings may explain a failure, as one on how a unit was read does. A library's would only bury it.
    shown = [warning for warning in caught if not failure or issubclass(warning.category, ModelWarning)]
    for message in dict.fromkeys(str(warning.message) for warning in shown):
        console.tell(f"warning: {message}")
    if failure:
        console.tell(f"error: {failure}")
    return 2 if failure else 0


def _refusal(error: InputError, args: argparse.Namespace) -> str:
    """The message, after the case's name, and with the flag in place of the library's argument."""
    message, case = str(error), getattr(args, "case", None)
    argument = re.sub(r"^actuators\.\w+", "actuator", error.key)
    name = _FLAG_FOR.get(argument, argument)
    is_flag = name in args and name not in _NO_FLAGS and "unknown key" not in message
    is_of_case = name == "valve" and not getattr(args, name, None)
    if is_flag and not is_of_case and message.startswith((f"{error.key}: ", f"{error.key} = ")):
        message = "--" + name.replace("_", "-") + message.removeprefix(error.key).removeprefix(" = None")
    return f"{case}: {message}" if case and not message.startswith(f"{case}: ") else message
