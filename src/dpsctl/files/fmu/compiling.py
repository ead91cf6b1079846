"""Compiles an FMU's sources for this platform."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from dpsctl.errors import warn

_COMPILERS = "cc", "gcc", "clang"
_FLAGS = "-std=c99", "-O2", "-shared"
_PLATFORMS = {"win32": ("win", ".dll"), "darwin": ("darwin", ".dylib")}
_LONGEST = 600  # s


def binaries(identifier: str, sources: Mapping[str, str]) -> dict[str, bytes]:
    """The library by its path in the FMU. Without a compiler that works there is none, and a warning says so."""
    system, suffix = _PLATFORMS.get(sys.platform, ("linux", ".so"))
    compiler = _compiler()
    if not compiler:
        return _none("no C compiler was found; install gcc or clang, or name one in the variable CC")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        library = f"{identifier}{suffix}"
        command = [*compiler, *_FLAGS, *["-fPIC"] * (system != "win"), f"{identifier}.c", "-lm", "-o", library]
        try:
            subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=_LONGEST)
            content = Path(folder, library).read_bytes()
        except (OSError, subprocess.SubprocessError) as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip().partition("\n")[0]
            return _none(f"the compiler {compiler[0]} failed ({said or error}); name another in the variable CC")
    return {f"binaries/{system}{64 if sys.maxsize > 2**32 else 32}/{library}": content}


def _compiler() -> list[str]:
    """The command in CC, or else the first usual one that is installed."""
    given = os.environ.get("CC", "")
    try:
        words = [given] if shutil.which(given) else shlex.split(given)
    except ValueError:
        words = [given]
    commands = [words] if words else [[name] for name in _COMPILERS]
    for name, *options in commands:
        if path := shutil.which(name):
            return [str(Path(path).absolute()), *options]
    return []


def _none(reason: str) -> dict[str, bytes]:
    warn(f"this is a source FMU with no binary, so the tool that imports it must compile it, because {reason}")
    return {}
