"""A plant's equations laid out for C: the blocks around its core, and its weights as tables."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from dpsctl.files.fmu.contents import Contents
from dpsctl.files.fmu.weights import Flows, weight_tables
from dpsctl.signals import range_of
from dpsctl.simulation.diagram import Diagram
from dpsctl.simulation.layout import CURVE
from dpsctl.simulation.linearisation import core_flows


class Equations:
    """Those of some `contents`. The `blocks` work in a vector of signals, which begins with the states.

    Among those are the `inputs`, the core's `flows`, what is `carried` into it, and the `outputs`.
    """

    def __init__(self, contents: Contents) -> None:
        plant, self.order = contents.plant, len(contents.plant.steady_state)
        diagram = Diagram(self.order)
        given = [diagram.held(f"input {place}") for place in range(len(plant.steady_inputs))]
        # Past 0 or 1, a share would turn a flow round. A linear model has no flows, and takes its inputs as they come.
        named = zip(given, plant.steady_inputs, strict=True)
        wired = plant.wired(
            diagram, [wire.clip(*range_of(name)) for wire, name in named] if plant.core.scaling else given
        )
        self.core = core = wired.core
        flows = [wired.inputs[place].clip(0.0, math.inf) for place in core.scaling]
        nodes = [
            [diagram.node(wire) for wire in own] for own in (given, flows, core.carried(wired.inputs), wired.outputs)
        ]
        places = diagram.places(np.zeros(self.order))
        self.blocks = diagram.lay_out(places)
        self.inputs, self.flows, self.carried, self.outputs = (places[own].tolist() for own in nodes)

        steady = core_flows(plant, np.array(list(plant.steady_inputs.values())))
        corners = [core_flows(plant, inputs) for inputs in contents.corners]
        self.weights = core.weights(steady)
        moving = [place for place, flow in enumerate(flows) if flow.gains]
        reach = Flows(steady, np.min(corners, axis=0), np.max(corners, axis=0), moving)
        self.tables = [table for law in core.laws for table in weight_tables(law, reach)]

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
