"""Block diagrams, written as arithmetic on wires and laid out for the kernel."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.layout import CLAMP, CURVE, DELAY, HELD, POWER, PRODUCT, SUM, TABLE, Blocks, indices
from dpsctl.simulation.sampled import HOLDS

Value: TypeAlias = "Wire | float"
_PLANT, _STATE = -2, -1  # beside the kinds of block, for signals that the stepper sets


@dataclass(frozen=True, eq=False)
class Wire:
    """A constant `offset` plus a weighted sum of a diagram's signals. Only what is not linear makes a new block."""

    diagram: Diagram
    gains: dict[int, float]
    offset: float = 0.0
    __array_ufunc__ = None  # NumPy's numbers leave the arithmetic to this class

    def __add__(self, other: Value) -> Wire:
        other = self.diagram.wire(other)
        gains = {node: self.gains.get(node, 0.0) + other.gains.get(node, 0.0) for node in self.gains | other.gains}
        return Wire(self.diagram, {node: gain for node, gain in gains.items() if gain}, self.offset + other.offset)

    def __mul__(self, other: Value) -> Wire:
        other = self.diagram.wire(other)
        if self.gains and other.gains:
            return self.diagram.block(PRODUCT, self, other)
        moving, factor = (self, other.offset) if self.gains else (other, self.offset)
        gains = {node: factor * gain for node, gain in moving.gains.items() if factor}
        return Wire(self.diagram, gains, factor * moving.offset)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Wire:
        return self * -1.0

    def __sub__(self, other: Value) -> Wire:
        return self + -other

    def __rsub__(self, other: float) -> Wire:
        return -self + other

    def __truediv__(self, other: Value) -> Wire:
        return self * other**-1.0

    def __pow__(self, exponent: float) -> Wire:
        if not self.gains:
            return self.diagram.wire(self.offset**exponent)
        return self.diagram.block(POWER, self, exponent)

    def __rpow__(self, base: float) -> Wire:
        return self.diagram.block(POWER, base, self)

    def clip(self, low: Value, high: Value) -> Wire:
        """This, kept between `low` and `high`."""
        low, high = self.diagram.wire(low), self.diagram.wire(high)
        if not (self.gains or low.gains or high.gains):
            return self.diagram.wire(min(max(self.offset, low.offset), high.offset))
        if (low.offset, high.offset) == (-math.inf, math.inf):
            return self
        return self.diagram.block(CLAMP, self, low, high)


@dataclass
class _Node:
    kind: int
    sources: list[int] = field(default_factory=list)
    gains: list[float] = field(default_factory=list)
    constant: float = 0.0


class Watched(NamedTuple):
    """A signal whose past is kept under a `key`. It was at `rest` before the run."""

    key: str
    node: int
    rest: float
    scale: float
    dead_time: float


class AlgebraicLoopError(Exception):
    """Some signals follow each other at once in a circle, which passes the placeholders with these `names`."""

    def __init__(self, names: list[str]) -> None:
        self.names = names


class Diagram:
    """The blocks around a plant of `order` states. Its nodes are numbered from the plant's states on.

    Whatever has a memory has a key, under which a later run can take it over. A `scale` is a change in a signal that
    matters as much as a kelvin.
    """

    def __init__(self, order: int) -> None:
        self.order = order
        self._nodes: dict[int, _Node] = {}
        self._names: dict[int, str] = {}
        self._tables: dict[int, tuple[Array, Array]] = {}
        self._remembered: list[tuple[int, int]] = []
        self.keys: dict[str, int] = {}
        self.initial: dict[int, float] = {}
        self.scales: dict[int, float] = {}  # of the states, in their order
        self.rates: dict[int, int] = {}
        self.fastest_rate = 0.0  # [1/s]
        self.watched: list[Watched] = []
        self.time = self._add(_Node(HELD))
        last_time = self._add(_Node(HELD))
        self.remember(last_time, self.time)
        self.elapsed = self.time - last_time  # since the memories were set

    def wire(self, value: Value) -> Wire:
        """`value` as a wire."""
        return value if isinstance(value, Wire) else Wire(self, {}, float(value))

    def _add(self, node: _Node) -> Wire:
        number = self.order + len(self._nodes)
        self._nodes[number] = node
        return Wire(self, {number: 1.0})

    def node(self, value: Value) -> int:
        """The number of a signal that has this value."""
        wire = self.wire(value)
        if wire.offset or list(wire.gains.values()) != [1.0]:
            wire = self._add(_Node(SUM, list(wire.gains), list(wire.gains.values()), wire.offset))
        return next(iter(wire.gains))

    def block(self, kind: int, *inputs: Value) -> Wire:
        """The output of a new product, power or clamp."""
        return self._add(_Node(kind, [self.node(one) for one in inputs]))

    def placeholder(self, name: str = "") -> Wire:
        """A signal that `define` gives later, so that a loop can be closed."""
        wire = self._add(_Node(SUM))
        self._names[self.node(wire)] = name
        return wire

    def define(self, placeholder: Wire, value: Value) -> None:
        """Give a placeholder its value."""
        wire = self.wire(value)
        self._nodes[self.node(placeholder)] = _Node(SUM, list(wire.gains), list(wire.gains.values()), wire.offset)

    def held(self, key: str, initial: float = 0.0) -> Wire:
        """A signal that stays as it is until it is set, by `remember` or between two steps."""
        return self._keep(self._add(_Node(HELD)), key, initial)

    def _keep(self, wire: Wire, key: str, initial: float) -> Wire:
        self.keys[key] = self.node(wire)
        self.initial[self.node(wire)] = initial
        return wire

    def remember(self, held: Wire, value: Wire) -> None:
        """Let `held` keep the `value` of the last step's end."""
        self._remembered.append((self.node(value), self.node(held)))

    def state(self, key: str, initial: float, scale: float) -> Wire:
        """A new state, whose rate `integrate` gives."""
        wire = self._keep(self._add(_Node(_STATE)), key, initial)
        self.scales[self.node(wire)] = scale
        return wire

    def integrate(self, state: Wire, rate: Value, own_rate: float) -> None:
        """Give a state its `rate`. `own_rate` [1/s] is how fast it settles by itself, at most."""
        self.rates[self.node(state)] = self.node(rate)
        self.fastest_rate = max(self.fastest_rate, own_rate)

    def lag(self, key: str, value: Wire, time_constant: float, rest: float, scale: float) -> Wire:
        """`value` through a first-order lag [s]."""
        if not time_constant:
            return value
        state = self.state(key, rest, scale)
        self.integrate(state, (value - state) / time_constant, 1 / time_constant)
        return state

    def rate_limit(self, key: str, value: Wire, rate: float, rest: float) -> Wire:
        """`value`, followed no faster than `rate` in a second."""
        if math.isinf(rate):
            return value
        last = self.held(key, rest)
        limited = value.clip(last - rate * self.elapsed, last + rate * self.elapsed)
        self.remember(last, limited)
        return limited

    def watch(self, key: str, value: Value, rest: float, scale: float, dead_time: float = 0.0) -> int:
        """Keep the totals and the recent past of `value`, and return its place among the watched signals."""
        self.watched.append(Watched(key, self.node(value), rest, scale, dead_time))
        return len(self.watched) - 1

    def delay(self, key: str, value: Wire, dead_time: float, rest: float, scale: float) -> Wire:
        """`value` a `dead_time` [s] later."""
        if not dead_time:
            return value
        place = self.watch(key, value, rest, scale, dead_time)
        return self._add(_Node(DELAY, [self.watched[place].node], constant=place))

    def table(self, t: Array, values: Array, hold: str, rest: float) -> Wire:
        """The `values` given at the times `t` [s], and `rest` before the first."""
        if t[0] <= 0 and not np.ptp(values):
            return self.wire(values[0])
        wire = self._add(_Node(TABLE, constant=HOLDS.index(hold)))
        self._tables[self.node(wire)] = np.hstack([-np.inf, t, np.inf]), np.hstack([rest, values, values[-1]])
        return wire

    def curve(self, argument: Wire, arguments: Array, values: Array) -> Wire:
        """`argument` through the straight pieces between these points."""
        wire = self._add(_Node(CURVE, [self.node(argument)]))
        self._tables[self.node(wire)] = arguments, values
        return wire

    def _sorted(self) -> list[int]:
        try:
            ordered = graphlib.TopologicalSorter({number: node.sources for number, node in self._nodes.items()})
            return [number for number in ordered.static_order() if self._kind(number) not in (_PLANT, _STATE, HELD)]
        except graphlib.CycleError as error:
            raise AlgebraicLoopError([name for number in error.args[1] if (name := self._names.get(number))]) from None

    def _kind(self, number: int) -> int:
        return self._nodes[number].kind if number >= self.order else _PLANT

    def states_behind(self, nodes: Iterable[int]) -> set[int]:
        """The states on which these signals depend at once."""
        seen, waiting = set(), list(nodes)
        while waiting:
            if (number := waiting.pop()) not in seen:
                seen.add(number)
                waiting += self._nodes[number].sources if number >= self.order else []
        return {number for number in seen if self._kind(number) in (_PLANT, _STATE)}

    def places(self, kinds: Array) -> Array:
        """Where each node lies in the kernel's signals. They begin with the plant's states, sorted by their `kinds`."""
        others = [number for number in self._nodes if number not in self.scales]
        return np.argsort(np.hstack([np.argsort(kinds, kind="stable"), [*self.scales, *others]]))

    def lay_out(self, places: Array) -> Blocks:
        """The blocks for the kernel."""
        ordered, sources, gains, cursors = self._sorted(), [], [], []
        times, values = [np.zeros(0)], [np.zeros(0)]
        for number in ordered:
            node, first_row = self._nodes[number], sum(map(len, times))
            own = places[node.sources].tolist()
            if node.kind in (TABLE, CURVE):
                arguments, table = self._tables[number]
                own = [first_row] if node.kind == TABLE else [*own, first_row, first_row + len(arguments) - 1]
                times.append(arguments)
                values.append(table)
            elif node.kind == DELAY:
                own.append(int(node.constant))
            sources.append(own)
            gains.append(node.gains or [0.0] * len(own))
            cursors.append(first_row)
        return Blocks(
            kinds=indices([self._nodes[number].kind for number in ordered]),
            targets=indices(places[ordered]),
            starts=indices(np.cumsum([0, *map(len, sources)])),
            sources=indices(_joined(sources)),
            gains=_joined(gains),
            constants=np.array([self._nodes[number].constant for number in ordered], float),
            table_times=np.concatenate(times),
            table_values=np.concatenate(values),
            cursors=np.array(cursors, np.int64),
            time_signal=int(places[self.node(self.time)]),
            remembered=indices(places[np.array(self._remembered)]),
        )


def _joined(lists: Sequence[Sequence[float]]) -> Array:
    return np.array([item for one in lists for item in one], float)
