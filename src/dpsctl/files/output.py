"""Writes files whole or not at all."""

from __future__ import annotations

import math
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dpsctl.errors import InputError
from dpsctl.files.text import PathLike

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
TABLE_SUFFIXES = (".csv", ".xlsx")


def check_target(path: PathLike, inputs: Iterable[PathLike] = (), suffixes: Iterable[str] = ()) -> Path:
    """The real path of an output file, refused if it cannot be written or is one of the `inputs`."""
    target, allowed = Path(path).resolve(), list(suffixes)
    if allowed and Path(path).suffix.lower() not in allowed:
        raise InputError(f"{path}: the name must end in {' or '.join(allowed)}")
    if not target.parent.is_dir():
        raise InputError(f"{path}: its folder does not exist; create it first")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is not an ordinary file; choose another name")
    if target.exists() and any(Path(other).exists() and target.samefile(other) for other in inputs):
        raise InputError(f"{path}: is an input of this command; choose another name for the output")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only if the block ends without error."""
    target = check_target(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{Path(path).suffix.lower()}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write `text` as UTF-8."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON: complex numbers become [real, imaginary], NaN and infinity null."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value
