"""`nodes`: the classical first-order scheme on the nodes 0 to n."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.mesh import alike_places
from dpsctl.discretize.upwind import UpwindMesh
from dpsctl.pde.balances import Stencil
from dpsctl.statespace.blocks import Network


class NodeMesh(UpwindMesh):
    """The upwind differences, with each stream's first node held at its inlet temperature."""

    scheme = "nodes"

    def network(self, coefficients: Array) -> Network:
        """One block per node. Without a wall, the inlet node of co-current streams is empty."""
        count = self.segments + 1
        runs = [self._run(places, count, coefficients) for places in alike_places(count, 2)]
        return Network(runs, self.pde.temperature_labels)

    def points(self) -> Array:
        """The positions [m] of the nodes."""
        return np.linspace(0, self.pde.length, self.segments + 1)

    def entries(self, network: Network) -> Array:
        """Where each value lies in [states, temperature inputs], as [store, node, 1]."""
        nodes, stores = range(self.segments + 1), range(len(self.pde.stores))
        return np.array([[[self._entry(network, field, node)] for node in nodes] for field in stores])

    def _stencil(self, passed: int, count: int) -> Stencil:
        return Stencil(at_inlet=passed == 0, first=passed == 1, last=passed == count - 1)

    def _weights(self, network: Network, field: int, position: float) -> dict[int, float]:
        before = min(int(position / self.width), self.segments - 1)
        share = position / self.width - before
        return {self._entry(network, field, before): 1 - share, self._entry(network, field, before + 1): share}

    def _entry(self, network: Network, field: int, node: int) -> int:
        states, name = network.runs[network.run_at[node]].states, f"T_{self.pde.stores[field].name}"
        if name not in states:
            return self._inlet_entry(network, field)
        return int(network.first_state[node] + states.index(name))
