"""The terminal's side of a command: its two streams, and Ctrl-C."""

from __future__ import annotations

import io
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from dpsctl.cli.wrapping import TIE, WIDTH, wrapped

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # in a log's heading, these could steer the terminal


def prepare_streams() -> None:
    """Make both streams take any text. Raises `OSError` if the results would have nowhere to go."""
    if sys.stderr is None:  # closed, and then print would put the messages among the results
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    if sys.stdout is None:
        raise OSError("standard output is closed; send it to a file instead")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def harmless(text: str) -> str:
    """`text` with a question mark for each character that could steer a terminal."""
    return _CONTROLS.sub("?", text)


def printable(text: str, stream: TextIO | None = None) -> str:
    """`text` as `stream`, by default standard output, will show it, so that its width can be measured."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    parts = [part.encode(encoding, "backslashreplace").decode(encoding) for part in harmless(text).split(TIE)]
    return TIE.join(parts)


def write(text: str) -> None:
    """Write `text` to standard output, and flush it."""
    try:
        print(harmless(text), end="", flush=True)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        _abandon(sys.stdout)
    except OSError as error:
        _abandon(sys.stdout)
        raise OSError(f"standard output cannot be written ({error.strerror}); send it to another place") from None


def tell(message: str) -> None:
    """Write one message to standard error, if that can be done.

    It is wrapped only on a terminal. In a pipe or a file it stays one line, which a script can search for.
    """
    text = harmless(f"dpsctl: {message}")
    try:
        if sys.stderr.isatty():
            paragraphs = printable(text, sys.stderr).expandtabs(1).split("\n")
            text = "\n  ".join(line for paragraph in paragraphs for line in wrapped(paragraph, WIDTH - 2))
        print(text, file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Discard what is left in a failed stream, which Python would try to write again as it exits."""
    with suppress(OSError), Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, the block ends in `KeyboardInterrupt` and prints no traceback.

    A library that is interrupted while it loads may raise another error in its place, or none.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = False
    report_unraisable = sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def report_unless_pressed(unraisable: sys.UnraisableHookArgs) -> None:
        if not pressed:
            report_unraisable(unraisable)

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = report_unless_pressed
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report_unraisable
        if pressed:
            raise KeyboardInterrupt
