"""The mass balance of a flow sheet, for numbers, arrays and the wires of a diagram alike."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import cast

from dpsctl.errors import InputError
from dpsctl.numerics.substitution import ClosedCircle, N, resolved
from dpsctl.pde.network.layout import MIXER, PUMP, SINK, SOURCE, SPLITTER, Layout, Node, listed

Term = int | str  # a stream's flow by its number, or a flow input by its name
_NEGLIGIBLE = 1e-12


class MassBalance:
    """The flows of a `layout`, from the inputs that are `given`: flows of sources and pumps, and splitters' shares.

    A source without a flow, or a splitter without a share, leaves one stream free. A pump must then draw on it.
    """

    def __init__(self, layout: Layout, given: Collection[str]) -> None:
        self._layout, self._given = layout, given
        self._drawn_by: dict[int, Node] = {}
        # What holds only at special shares, such as 0 or 1, would not outlast a change of them.
        shares = [node.share_signal for node in layout.of(SPLITTER)]
        usual: dict[str, float] = {
            share: 0.3 + 0.4 * math.modf(index * math.e)[0] for index, share in enumerate(shares, 1)
        }
        try:
            for pump in layout.of(PUMP):
                self._assign(pump, resolved(self._equations(usual)))
            self._refuse_open(resolved(self._equations(usual)))
        except ClosedCircle as circle:
            stream = layout.named([cast(int, circle.unknown)])
            remedy = "put a pump in that loop, or give it a way out by a splitter with a share"
            raise InputError(f"nothing sets the flow round the loop through {stream}; {remedy}", "paths") from None

    def _equations(self, inputs: Mapping[str, N]) -> dict[Term, dict[Term, N | float]]:
        """Each stream's flow as weights on others, and on the flow inputs."""
        rows: dict[Term, dict[Term, N | float]] = {}
        for node in self._layout.nodes:
            if node.kind in (SOURCE, PUMP):
                rows |= {node.outlets[0]: {node.flow_signal: 1.0}} if node.flow_signal in self._given else {}
            elif node.kind == SPLITTER:
                (inlet,), (main, branch) = node.inlets, node.outlets
                if node.share_signal in self._given:
                    share = inputs[node.share_signal]
                    rows |= {main: {inlet: 1.0 - share}, branch: {inlet: share}}
                else:
                    rows[main] = {inlet: 1.0, branch: -1.0}
            elif node.kind != SINK:
                rows[node.outlets[0]] = dict.fromkeys(node.inlets, 1.0)
        for free, pump in self._drawn_by.items():  # what reaches the pump is its flow
            row: dict[Term, N | float] = {free: 1.0, pump.flow_signal: 1.0}
            row[pump.inlets[0]] = row.get(pump.inlets[0], 0.0) + -1.0
            rows[free] = row
        return rows

    def _assign(self, pump: Node, flows: dict[Term, dict[Term, float]]) -> None:
        """Let `pump` set a free stream. If it draws on none, all that it delivers must come back to it."""
        (inlet,) = pump.inlets
        surplus = dict(flows.get(inlet, {inlet: 1.0}))
        surplus[pump.flow_signal] = surplus.get(pump.flow_signal, 0.0) - 1
        terms = [term for term, weight in surplus.items() if abs(weight) > _NEGLIGIBLE]
        if free := [term for term in terms if isinstance(term, int)]:
            self._drawn_by[max(free, key=lambda stream: abs(surplus[stream]))] = pump
        elif rivals := [str(term).removeprefix("m_") for term in terms if term != pump.flow_signal]:
            raise InputError(
                f"contradicts the flow that reaches it from {listed(rivals)}, or would after any change; leave out "
                "one pump, or a source's flow, or the share of a splitter that this pump draws from",
                pump.flow_signal.key,
            )
        elif terms:
            raise InputError(
                "cannot be kept up, since fluid leaves its circuit and none enters; add a source without a flow",
                pump.flow_signal.key,
            )

    def _refuse_open(self, flows: Mapping[Term, object]) -> None:
        for node in self._layout.of(SOURCE, SPLITTER):
            if node.outlets[-1] not in flows:
                signal = node.flow_signal if node.kind == SOURCE else node.share_signal
                raise InputError("missing, and no pump sets that flow, so it is left open; add it", signal.key)

    def flows(self, inputs: Mapping[str, N]) -> list[N]:
        """The flow [kg/s] of each stream at these `inputs`."""
        try:
            rows = resolved(self._equations(inputs))
        except ClosedCircle as circle:
            stream = self._layout.named([cast(int, circle.unknown)])
            raise InputError(
                f"at these shares no flow through {stream} meets the mass balance, since a recycle has no way out or "
                "a pump has nothing to draw on; move the share away from 0 or 1"
            ) from None
        terms = (rows[stream].items() for stream in range(len(self._layout.streams)))
        return [cast(N, sum(inputs[str(name)] * weight for name, weight in row)) for row in terms]


def blends(layout: Layout, flows: Sequence[N], dry: Collection[int] = ()) -> list[dict[int, N | float]]:
    """For each stream, the shares of its mass by the stream in which they last left a source, a tank or a plant.

    A mixer whose outlet is `dry` takes its inlets alike.
    """
    rows: dict[int, dict[int, N | float]] = {}
    for node in layout.of(SPLITTER, PUMP, MIXER):
        shares: dict[int, N | float] = dict.fromkeys(node.inlets, 1 / len(node.inlets))
        if len(node.inlets) > 1 and node.outlets[0] not in dry:
            per_total = sum(flows[inlet] for inlet in node.inlets) ** -1.0
            shares = {inlet: flows[inlet] * per_total for inlet in node.inlets}
        rows |= dict.fromkeys(node.outlets, shares)
    try:
        mixed = resolved(rows)
    except ClosedCircle as circle:
        raise InputError(
            f"the fluid through {layout.named([cast(int, circle.unknown)])} goes round without passing a tank or a "
            "plant, and none enters, so nothing sets its temperature; lead it through one",
            "paths",
        ) from None
    return [mixed.get(stream, {stream: 1.0}) for stream in range(len(layout.streams))]
