"""A plant's equations laid out for C: the blocks around its core, and its weights as tables."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.files.fmu.contents import Contents
from dpsctl.simulation.bilinear import WeightLaw
from dpsctl.simulation.coefficients import CoefficientTable, Law
from dpsctl.simulation.diagram import Diagram
from dpsctl.simulation.layout import CURVE, Trees

REACH = 4  # times the largest flow in the range, up to which the tables go
_TOLERANCE, _NARROWEST, _MOST_LEAVES = 1e-4, 2.0**-7, 4000
_TRIAL_SHARES = 0.03, 0.4, 0.9  # of a table's way, at which a weight is asked whether it follows a flow


class WeightTable(NamedTuple):
    """The weights of the `terms` at these places, as the `trees` of the core's `flows` at those."""

    flows: list[int]
    terms: list[int]
    trees: Trees


class Equations:
    """Those of some `contents`. The `blocks` work in a vector of `size` signals, which begins with the states.

    Among those are the `inputs`, the core's `flows`, what is `carried` into it, and the `outputs`.
    """

    def __init__(self, contents: Contents) -> None:
        plant, self.order = contents.plant, len(contents.plant.steady_state)
        diagram = Diagram(self.order)
        given = [diagram.held(f"input {place}") for place in range(len(plant.steady_inputs))]
        wired = plant.wired(diagram, given)
        self.core = core = wired.core
        flows = [wired.inputs[place].clip(0.0, math.inf) for place in core.scaling]
        nodes = [
            [diagram.node(wire) for wire in own] for own in (given, flows, core.carried(wired.inputs), wired.outputs)
        ]
        places = diagram.places(np.zeros(self.order))
        self.size, self.blocks = len(places), diagram.lay_out(places)
        self.inputs, self.flows, self.carried, self.outputs = (places[own].tolist() for own in nodes)

        read = list(core.state_readout @ plant.steady_state)
        points = np.vstack([list(plant.steady_inputs.values()), contents.corners])
        steady, *corners = (np.array(plant.around(read, list(point)).inputs)[core.scaling] for point in points)
        self.weights = core.weights(steady)
        moving = [place for place, flow in enumerate(flows) if flow.gains]
        reach = _Reach(steady, np.min(corners, axis=0), REACH * np.max(corners, axis=0), moving)
        self.tables = [table for law in core.laws for table in _tables(law, reach)]

    def sources(self, block: int) -> list[int]:
        """The signals that a `block` reads."""
        blocks = self.blocks
        sources: list[int] = blocks.sources[blocks.starts[block] : blocks.starts[block + 1]].tolist()
        return sources[:1] if blocks.kinds[block] == CURVE else sources

    def needed_blocks(self) -> list[int]:
        """Those that lead to a flow, a carried value or an output, in the order of their evaluation."""
        signals, needed = {*self.flows, *self.carried, *self.outputs}, []
        for block in reversed(range(len(self.blocks.targets))):
            if self.blocks.targets[block] in signals:
                needed.append(block)
                signals.update(self.sources(block))
        return needed[::-1]

    def feedthrough(self) -> list[list[int]]:
        """For each output, the inputs that move it at once."""
        behind: defaultdict[int, set[int]] = defaultdict(set)
        behind |= {signal: {place} for place, signal in enumerate(self.inputs)}
        for block, target in enumerate(self.blocks.targets.tolist()):
            behind[target] = set().union(*(behind[source] for source in self.sources(block)))
        return [sorted(behind[signal]) for signal in self.outputs]


class _Reach(NamedTuple):
    """For each flow: its `steady` value, the `least` in the range, and the `end` of the tables. Some are `moving`."""

    steady: Array
    least: Array
    end: Array
    moving: list[int]


def _tables(law: WeightLaw, reach: _Reach) -> list[WeightTable]:
    """One for each set of flows that some weights of a `law` follow. Most follow one, and so stay small."""

    def weights(flows: Array) -> Array:
        return law.weights(flows[law.flows])

    followed: list[list[int]] = [[] for _ in law.terms]
    for flow in (flow for flow in law.flows if flow in reach.moving):
        is_own = np.arange(len(reach.end)) == flow
        # The other flows are tried at both ends, since one of them may switch a term off.
        trials = [
            [weights(np.where(is_own, share * reach.end, others)) for share in _TRIAL_SHARES]
            for others in (reach.least, reach.end)
        ]
        for term in np.flatnonzero(np.ptp(trials, axis=1).any(axis=0)):
            followed[term].append(flow)
    sets = dict.fromkeys(tuple(flows) for flows in followed if flows)
    return [
        _table(law, list(flows), [term for term, own in enumerate(followed) if tuple(own) == flows], reach)
        for flows in sets
    ]


def _table(law: WeightLaw, flows: list[int], terms: list[int], reach: _Reach) -> WeightTable:
    def weights(points: Array) -> Array:
        whole = np.tile(reach.steady, (len(points), 1))
        whole[:, flows] = points
        return np.array([law.weights(point[law.flows])[terms] for point in whole])

    usual, zeros = weights(reach.steady[None, flows])[0], np.zeros(len(flows))
    table = CoefficientTable(
        [Law(weights, zeros, reach.end[flows], reach.least[flows], usual, _TOLERANCE, zeros + _NARROWEST)]
    )
    if not table.complete(_MOST_LEAVES):
        raise InputError(
            f"a conductance follows {len(flows)} flows too closely for the tables of an FMU; narrow the range, or keep "
            "fewer flows among the inputs"
        )
    return WeightTable(flows, law.terms[terms].tolist(), table.trees)
