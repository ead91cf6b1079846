"""Checks the commands that the manual shows but cannot run, since they install, serve or test the project."""

import io
import re
import shlex
import tomllib
from contextlib import redirect_stderr

from dpsctl.cli.main import build_parser
from manual.pages import ROOT, PageError

SETTING_UP = re.compile(
    r"(git clone|cd|mkdir|python3? -m venv|py -m venv|source|playwright install) .*|.*/Activate.ps1"
)


def check(words: list[str]) -> None:
    """Raise `PageError` unless the command fits the project as it is today."""
    program = re.sub(r"^(\./)?\.venv/(bin|Scripts)/", "", words[0])
    arguments = words[1:]
    if program == "python" and arguments[:2] == ["-m", "pip"]:
        program, arguments = "pip", arguments[2:]

    if program == "dpsctl":
        _check_flags(arguments)
    elif program == "pip":
        _check_extras(arguments)
    elif program == "make":
        _check_targets(arguments)
    elif program == "python" and arguments and arguments[0].endswith(".py"):
        _check_script(arguments[0])
    elif not SETTING_UP.fullmatch(" ".join([program, *arguments])):
        _check_is_a_step_of_make([program, *arguments])


def _check_flags(arguments: list[str]) -> None:
    with redirect_stderr(io.StringIO()) as told:
        try:
            build_parser().parse_args(arguments)
        except SystemExit as ending:
            if ending.code:
                raise PageError(told.getvalue()) from None


def _check_extras(arguments: list[str]) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for extras in re.findall(r"\[(.*?)\]", " ".join(arguments)):
        if unknown := set(extras.split(",")) - set(project["optional-dependencies"]):
            raise PageError(f"pyproject.toml has no extra named {unknown.pop()}")


def _check_targets(arguments: list[str]) -> None:
    targets = re.findall(r"^(\w+):", _makefile(), re.MULTILINE)
    for argument in arguments:
        if argument not in targets and "=" not in argument:
            raise PageError(f"the Makefile has no target named {argument}")


def _check_script(name: str) -> None:
    if not (ROOT / name).is_file():
        raise PageError(f"there is no script named {name}")


def _check_is_a_step_of_make(words: list[str]) -> None:
    """The commands for a machine without make must stay those that make would run."""
    steps = re.findall(r"^\t\$\(BIN\)/(.*)", _makefile(), re.MULTILINE)
    if words not in [shlex.split(step) for step in steps]:
        raise PageError(f"{shlex.join(words)} is neither a command of dpsctl nor a step of the Makefile")


def _makefile() -> str:
    return (ROOT / "Makefile").read_text(encoding="utf-8")
