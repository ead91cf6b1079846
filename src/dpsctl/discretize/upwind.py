"""`upwind`: conservative first-order cells, which cannot ring."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.mesh import LineMesh, alike_places
from dpsctl.pde.balances import Stencil
from dpsctl.statespace.blocks import Network, Port, Run


class UpwindMesh(LineMesh):
    """Cells numbered from 1, with the blocks that sympy derives from the balances."""

    scheme = "upwind"

    def network(self, coefficients: Array) -> Network:
        """One block per cell."""
        runs = [self._run(places, self.segments, coefficients) for places in alike_places(self.segments, 1)]
        return self._joined(runs, 1)

    def _stencil(self, passed: int, count: int) -> Stencil:
        """The stencil of a stream that has `passed` that many of the `count` blocks."""
        return Stencil(first=passed == 0, last=passed == count - 1)

    def _run(self, places: Array, count: int, coefficients: Array) -> Run:
        balances, place = self.pde.balances, int(places[0])
        forms = balances.forms
        passed = (place if forms[field].sign > 0 else count - 1 - place for field in balances.streams)
        stencils = tuple(self._stencil(one, count) for one in passed)
        block = balances.first_order(stencils)
        inputs = [
            Port(f"T_{forms[field].name}", steps * forms[field].sign)
            if steps
            else Port(f"T_{forms[field].name}" + "_in" * forms[field].stores)
            for field, steps in block.inputs
        ]
        outputs = [(field, self._downstream_port(field, last=last)) for field, last in balances.outputs(stencils)]
        size = len(block.states)
        state_matrix, input_matrix = block.numbers(self.pde.capacities, coefficients, self.width)
        return Run(
            places,
            np.array(state_matrix, float).reshape(size, size),
            np.array(input_matrix, float).reshape(size, len(inputs)),
            np.eye(size)[[block.states.index(field) for field, _ in outputs]],
            np.zeros((len(outputs), len(inputs))),
            inputs,
            [port for _, port in outputs],
            [f"T_{forms[field].name}" for field in block.states],
        )

    def _weights(self, network: Network, field: int, position: float) -> dict[int, float]:
        cell, _ = self._locate(field, position)
        if cell is None:
            return self._inlet_weights(network, field)
        return {int(network.first_state[cell]) + field: 1.0}
