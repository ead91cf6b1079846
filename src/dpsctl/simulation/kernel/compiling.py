"""How the kernel is compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

# No function allocates, so none needs to count references to the arrays that it is handed.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """`function` for other compiled functions to call."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def cached(function: F) -> F:
    """`function` for Python to call, with its machine code kept on disk wherever a folder can be written."""
    options = _OPTIONS | {"_nrt": True, "nogil": True}
    try:
        return cast(F, numba.njit(function, cache=True, **options))
    except RuntimeError:
        return cast(F, numba.njit(function, **options))


def source_digest() -> str:
    """A digest of the kernel's files. Numba's cache watches only the file of the function that Python calls."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
