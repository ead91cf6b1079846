"""`nodes`: the classical first-order scheme on the nodes 0 to n."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.mesh import alike_places, weighted_sum
from dpsctl.discretize.upwind import UpwindMesh
from dpsctl.errors import InputError
from dpsctl.pde.balances import Stencil
from dpsctl.statespace.blocks import Network


class NodeMesh(UpwindMesh):
    """The upwind differences, with each stream's first node held at its inlet temperature."""

    scheme = "nodes"

    def network(self, coefficients: Array) -> Network:
        """One block per node. Without a wall, the inlet node of co-current streams is empty."""
        count = self.segments + 1
        runs = [self._run(places, count, coefficients) for places in alike_places(count, 2)]
        return self._joined(runs, 0)

    def points(self) -> Array:
        """The positions [m] of the nodes."""
        return np.linspace(0, self.pde.length, self.segments + 1)

    def entries(self, network: Network) -> Array:
        """Where each value lies in [states, temperature inputs], as [store, node, 1]."""
        if self.pde.routing.has_headers:
            problem = "has no state at a pass's inlet, which local properties need; use upwind or dg"
            raise InputError(problem, "scheme", self.scheme)
        nodes, stores = range(self.segments + 1), range(len(self.pde.stores))
        return np.array([[list(self._at_node(network, field, node)) for node in nodes] for field in stores])

    def capacities(self, network: Network) -> Array:
        """The heat capacity [J/K] of the stretch that each state belongs to."""
        by_state = {f"T_{field.name}": self.width * field.capacity for field in self.pde.stores}
        return np.array([by_state[state] for run in network.run_at for state in network.runs[run].states])

    def _stencil(self, passed: int, count: int) -> Stencil:
        return Stencil.of_node(passed, count)

    def _weights(self, network: Network, field: int, position: float) -> dict[int, float]:
        way = round(position / self.width, 9)
        before = int(way)
        if before == way:
            return self._at_node(network, field, before)
        share = position / self.width - before
        return weighted_sum([1 - share, share], [self._at_node(network, field, node) for node in (before, before + 1)])

    def _at_node(self, network: Network, field: int, node: int) -> dict[int, float]:
        states, name = network.runs[network.run_at[node]].states, f"T_{self.pde.stores[field].name}"
        if name not in states:
            return self._inlet_weights(network, field)
        return {int(network.first_state[node] + states.index(name)): 1.0}
