"""What a signal is, and which column of a table holds it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from enum import Enum
from typing import Self, TypeVar

T = TypeVar("T")
PROBE_PREFIX = "probe."  # no name has a dot, so a column with this prefix is no other signal's
LOOP_PREFIXES = ("command.", "setpoint.", "measurement.")  # of the columns that a run's table has for its loop
LOG_COLUMNS = ("time", "duty", "held_out")  # what these mean in a log or a run never depends on the plant


class Role(Enum):
    """What a signal is to its plant."""

    INLET = "the temperature at which a stream enters"
    FLOW = "a stream's mass flow, or its speed"
    SHARE = "the share of a flow that a splitter sends to its branch"
    POSITION = "the opening of a flow's valve, or the speed of its pump, as a share of the full one"
    HEAT = "the heat that a tank is given"
    RESERVOIR = "the temperature of the surroundings"
    OUTLET = "the temperature at which a stream leaves"
    PROBE = "a temperature inside, under a name that the user chose"
    SURFACE = "the temperature of a surface"
    FLUX = "the heat flux through a surface"
    DUTY = "the heat that passes"


class Signal(str):
    """A signal's name, which also carries its SI `unit`, its `role` and, for an input, the case `key` that sets it.

    It compares, hashes and prints as the name alone, so it serves as a key. Users are handed `plain` names, because
    libraries such as PyYAML and h5py refuse a subclass of `str`.
    """

    __slots__ = ("key", "role", "unit")
    unit: str
    role: Role
    key: str

    def __new__(cls, name: str, unit: str, role: Role, key: str = "") -> Self:
        """The record for the signal `name`."""
        signal = super().__new__(cls, name)
        signal.unit, signal.role, signal.key = unit, role, key
        return signal

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, Role, str]]:
        return type(self), (str(self), self.unit, self.role, self.key)


DUTY = Signal("duty", "W", Role.DUTY)


def renamed(signal: str, name: str) -> str:
    """`signal` under a new `name`, with all else that it carries."""
    return Signal(name, signal.unit, signal.role, signal.key) if isinstance(signal, Signal) else name


def signal_unit(label: str) -> str:
    """The SI unit of a signal. A plain name claims none, however it is spelt."""
    return label.unit if isinstance(label, Signal) else ""


def is_flow(label: str) -> bool:
    """Whether a signal is a stream's mass flow or its speed, which cannot be negative."""
    return isinstance(label, Signal) and label.role is Role.FLOW


def is_position(label: str) -> bool:
    """Whether a signal is a valve's opening or a pump's speed."""
    return isinstance(label, Signal) and label.role is Role.POSITION


def position_of(flow: str, *, pump: bool) -> Signal:
    """The signal that a log may hold in place of a `flow`: the speed of its `pump`, or else its valve's opening."""
    return Signal(f"{flow}.{'speed' if pump else 'opening'}", "", Role.POSITION)


def driven_by(label: str) -> str:
    """The name of the flow that a position sets. Any other signal stays as it is."""
    return label.rpartition(".")[0] if is_position(label) else label


def range_of(label: str) -> tuple[float, float]:
    """The least and the greatest value that a signal can have."""
    is_share = isinstance(label, Signal) and label.role in (Role.SHARE, Role.POSITION)
    return (0.0 if is_share or is_flow(label) else -math.inf), (1.0 if is_share else math.inf)


def guessed_unit(name: str) -> str:
    """The SI unit that the first part of a `name` suggests, for where the name is all that there is."""
    letter, _, _ = name.partition("_")
    return {"T": "K", "m": "kg/s", "q": "W/m^2", "Q": "W", "duty": "W"}.get(letter, "")


def plain(labels: Iterable[str]) -> list[str]:
    """The names alone."""
    return [str(label) for label in labels]


def plain_keys(values: Mapping[str, T]) -> dict[str, T]:
    """`values` under the names alone."""
    return {str(label): value for label, value in values.items()}


def column_of(label: str, taken: Collection[str] = LOG_COLUMNS) -> str:
    """The column for a signal: its name, or probe.NAME for a probe whose name is `taken` by another column."""
    is_probe = isinstance(label, Signal) and label.role is Role.PROBE and not label.startswith(PROBE_PREFIX)
    return renamed(label, PROBE_PREFIX + label) if is_probe and label in taken else label


def by_column(signals: Mapping[str, T], taken: Collection[str] = LOG_COLUMNS) -> dict[str, T]:
    """`signals` under the names of their columns."""
    return {column_of(label, taken): value for label, value in signals.items()}


def label_of(column: str) -> str:
    """The signal in a column, which undoes `column_of`."""
    return renamed(column, column.removeprefix(PROBE_PREFIX))
