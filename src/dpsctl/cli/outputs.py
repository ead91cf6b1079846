"""Checks on the files that a command is asked to write, made before any work is done."""

from __future__ import annotations

import warnings
from argparse import Namespace
from pathlib import Path

from dpsctl.errors import InputError
from dpsctl.files.case import load
from dpsctl.files.output import MODEL_SUFFIXES, PLOT_SUFFIXES, TABLE_SUFFIXES, check_target

_INPUTS = ("case", "log", "inputs", "validate")
_OUTPUTS = ("plot", "history", "modes", "out", "profiles", "save", "checkpoint", "full")
_SUFFIXES_OF_OUT = {
    "reduce": MODEL_SUFFIXES,
    "export": MODEL_SUFFIXES,
    "simulate": TABLE_SUFFIXES,
    "fit": TABLE_SUFFIXES,
    "sweep": TABLE_SUFFIXES,
}


def check_outputs(args: Namespace) -> None:
    """Refuse an output that cannot be written, or that would replace an input or a file of another kind."""
    given = [getattr(args, flag, None) or [] for flag in _INPUTS]
    inputs = [path for paths in given for path in (paths if isinstance(paths, list) else [paths])]
    suffixes = {"plot": PLOT_SUFFIXES, "history": PLOT_SUFFIXES, "out": _SUFFIXES_OF_OUT.get(args.run.__name__, ())}
    suffixes |= {"profiles": TABLE_SUFFIXES, "modes": PLOT_SUFFIXES, "full": (".txt",)}
    targets = []
    for flag in _OUTPUTS:
        path = getattr(args, flag, None)
        if path is None:
            continue
        if not path:
            raise InputError("is empty; give a file's name", f"--{flag}")
        target = check_target(path, inputs, suffixes.get(flag, ()))
        if flag == "save" and target.exists() and target.stat().st_size and not _is_case(target):
            raise InputError(f"{path}: exists and is not a case file; move it away, or choose another name")
        targets.append(target)
    if len(set(targets)) < len(targets):
        raise InputError("two outputs have the same name; give each its own")


def _is_case(path: Path) -> bool:
    """Whether the file is TOML that names a kind of plant, even if one of its other keys is wrong."""
    try:
        with warnings.catch_warnings(action="ignore"):
            load(path)
    except InputError as error:
        return error.key not in ("", "kind", "format")
    return True
