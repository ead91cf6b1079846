"""The error and warning types."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import control

_NO_VALUE = object()
_PACKAGE = str(Path(__file__).parent)
ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


class InputError(ValueError):
    """Bad input, or a request past a stated limit. The message says what to do instead.

    It is a `ValueError`, and its attribute `key` names the key or the argument at fault, if one is.

    Parameters
    ----------
    problem : str
        What is wrong, and the remedy.
    key : str, optional
        The dotted key or the argument at fault.
    value : object, optional
        What was given for it.

    Examples
    --------
    >>> try:
    ...     dpsctl.example("cooler").replace({"tube.diameter": "-2 mm"})
    ... except dpsctl.InputError as error:
    ...     print(error)
    tube.diameter = '-2 mm': must be greater than zero
    """

    def __init__(self, problem: str, key: str = "", value: object = _NO_VALUE) -> None:
        self.key = key
        self._problem = problem
        self._value = value
        subject = key if value is _NO_VALUE else f"{key} = {_shorten(value)}"
        super().__init__(f"{subject}: {problem}" if key else problem)

    def _at(self, key: str) -> InputError:
        """The same error about another key."""
        return InputError(self._problem, key, self._value)

    def _adding(self, words: str) -> InputError:
        """The same error, with more `words` at its end."""
        return InputError(self._problem + words, self.key, self._value)

    def _within(self, parent: str, value: object = _NO_VALUE) -> InputError:
        """The same error as seen from the enclosing table."""
        if self.key:
            return InputError(self._problem, f"{parent}.{self.key}", self._value)
        return InputError(self._problem, parent, value)


class RunError(InputError):
    """A simulation has stopped early. It is an `InputError` that keeps its `time` and its `run` as attributes.

    Parameters
    ----------
    problem : str
        The cause.
    time : float, default 0
        The time [s] at which it stopped.
    run : Run, optional
        The run so far.

    Examples
    --------
    >>> loop = dpsctl.Loop(lambda t, measurement, setpoint: 0.4 / (t < 20), "T_tube_out", "m_shell", period=2)
    >>> try:
    ...     dpsctl.example("cooler").simulate(np.arange(60), loops=[loop])
    ... except dpsctl.RunError as error:
    ...     print(f"stopped at {error.time:.0f} s, with {error.run.outputs['T_tube_out'][-1]:.0f} K")
    stopped at 20 s, with 299 K
    """

    def __init__(self, problem: str, time: float = 0.0, run: control.TimeResponseData = None) -> None:
        super().__init__(problem)
        self.time, self.run = time, run


class ModelWarning(UserWarning):
    """A result stands, but outside the range or accuracy that its method promises.

    It is a `UserWarning`, so the `warnings` module can hide it or turn it into an error.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     found = dpsctl.nusselt("dittus-boelter", Re=500, Pr=3)  # laminar, and so out of its range
    >>> caught[0].category is dpsctl.ModelWarning
    True
    """


def warn(message: str) -> None:
    """Issue a `ModelWarning` that points at the caller's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and (
        frame.f_code.co_filename.startswith(_PACKAGE) or frame.f_globals.get("__name__") == "functools"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)


@contextmanager
def model_warnings() -> Iterator[list[str]]:
    """Holds back the warnings of the block. Once that has ended, the list has each `ModelWarning`'s message once."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        yield messages
    messages += dict.fromkeys(str(one.message) for one in caught if one.category is ModelWarning)


def advice(python: str, flags: str) -> str:
    """A remedy in the words of the interface that is in use: Python's, or the command line's."""
    return flags if ON_COMMAND_LINE.get() else python


@contextmanager
def command_line(in_use: bool = True) -> Iterator[None]:
    """In this block, `advice` names flags if the command line is `in_use`."""
    outer = ON_COMMAND_LINE.set(in_use)
    try:
        yield
    finally:
        ON_COMMAND_LINE.reset(outer)


def suggest(word: object, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known ones, and all of them if they are few."""
    names = {name.lower(): name for name in known}
    few = len(names) <= 20
    near = difflib.get_close_matches(str(word).lower(), names, n=3, cutoff=0.6 if few else 0.0)
    if near:
        return "did you mean " + " or ".join(repr(names[name]) for name in near) + "?"
    return "choose from " + ", ".join(names.values())


def choose(word: object, known: Iterable[str], what: str) -> str:
    """The known name that `word` spells in any letter case: the very object, since a label may carry its unit."""
    names = list(known)
    if word in names:
        return names[names.index(word)]
    for name in names:
        if isinstance(word, str) and name.lower() == word.strip().lower():
            return name
    raise InputError(f"unknown {what} {_shorten(word)}; {suggest(word, names)}")


def _shorten(value: object) -> str:
    text = repr(float(value)) if isinstance(value, float) else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."
