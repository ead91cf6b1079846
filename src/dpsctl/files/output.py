"""Writes files whole or not at all."""

from __future__ import annotations

import errno
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from dpsctl.errors import InputError
from dpsctl.files.text import PathLike

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
TABLE_SUFFIXES = (".csv", ".xlsx")
MODEL_SUFFIXES = (".mat", ".npz", ".mtx", ".fmu")
_LONGEST_SUFFIX = 10


def check_target(path: PathLike, inputs: Iterable[PathLike] = (), suffixes: Iterable[str] = ()) -> Path:
    """The real path of an output file, refused if it cannot be written or is one of the `inputs`."""
    allowed = list(suffixes)
    if allowed and Path(path).suffix.lower() not in allowed:
        raise InputError(f"{path}: the name must end in {' or '.join(allowed)}")
    target = _real_path(path)
    if not target.parent.is_dir():
        raise InputError(f"{path}: its folder does not exist; create it first")
    if not target.exists():
        return target
    if not target.is_file():
        raise InputError(f"{path}: is not an ordinary file; choose another name")
    if any(_same_file(target, other) for other in inputs):
        raise InputError(f"{path}: is an input of this command; choose another name for the output")
    if allowed and target.suffix.lower() not in allowed:
        raise InputError(f"{path}: is a link to {target.name}, a file of another kind; choose another name")
    return target


def _real_path(path: PathLike) -> Path:
    """`path` with its links followed, refused if the system cannot look it up."""
    try:
        target = Path(os.path.realpath(path))
        with suppress(FileNotFoundError, NotADirectoryError):
            target.stat()
    except ValueError:
        raise InputError(f"{os.fspath(path)!r}: holds a character that no file's name can; leave it out") from None
    except OSError as error:
        raise unwritable(path, error) from None
    return target


def _same_file(target: Path, other: PathLike) -> bool:
    try:
        return target.samefile(other)
    except (OSError, ValueError):  # reading `other` will say what is wrong with it
        return False


def unwritable(path: PathLike, error: OSError) -> InputError:
    """The refusal for a file that the system would not write."""
    remedies = {errno.ENAMETOOLONG: "choose a shorter name", errno.ENOSPC: "make room, or choose another place"}
    remedy = remedies.get(error.errno or 0, "choose another place")
    return InputError(f"{path}: cannot be written ({error.strerror or error}); {remedy}")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only if the block ends without error."""
    target = check_target(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{Path(path).suffix.lower()[:_LONGEST_SUFFIX]}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write `text` as UTF-8."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")  # a title may come from a name in another encoding


def plain(value: object) -> object:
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
