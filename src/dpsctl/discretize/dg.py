"""`dg`: discontinuous Galerkin segments, whose outlets converge at order 2p + 1."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.mesh import Line, LineMesh, alike_places
from dpsctl.numerics.legendre import Element, values_at
from dpsctl.pde.transport import Rates
from dpsctl.statespace.blocks import Network, Port, Run, RunBuilder


class GalerkinMesh(LineMesh):
    """Segments numbered from 1. Each passes its outlet temperature on, and its gradient back."""

    scheme = "dg"

    def network(self, coefficients: Array) -> Network:
        """One block per segment."""
        rates = self.pde.rates_for(coefficients)
        runs = [self._run(places, rates) for places in alike_places(self.segments, 1)]
        return self._joined(runs, 1)

    def _run(self, places: Array, rates: Rates) -> Run:
        pde, modes = self.pde, self.degree + 1
        block = RunBuilder([f"T_{field.name}_mode{mode}" for field in pde.stores for mode in range(modes)])
        block.A += np.kron(rates.exchange[:, : len(pde.stores)], np.eye(modes))
        for stream in pde.streams:
            field = pde.index(stream.name)
            own = slice(field * modes, (field + 1) * modes)
            at_start, at_end = places[0] == 0, places[0] == self.segments - 1
            first, last = (at_start, at_end) if stream.sign > 0 else (at_end, at_start)
            element = Element.build(self.degree, self.width, stream.sign)
            upstream = self._upstream_port(field, first=first)
            block.A[own, own] -= rates.speed[field] * element.upwind
            block.input(upstream)[own] += rates.speed[field] * element.lift
            block.output(self._downstream_port(field, last=last))[own] = element.exit
            if not stream.dispersion:
                continue
            # The flux is the adjoint of the gradient, which makes dispersion symmetric and dissipative.
            diffusivity, stem = rates.diffusivity[field], f"gradient_{stream.name}"
            gradient = element.derivative if first else element.upwind
            block.A[own, own] -= diffusivity * gradient.T @ gradient
            if not first:
                block.input(upstream)[own] += diffusivity * gradient.T @ element.lift
                block.output(Port(stem, 0))[own] = element.entry @ gradient
                block.through[Port(stem, 0), upstream] = -float(element.entry @ element.lift)
            if not last:
                block.input(Port(stem, stream.sign))[own] += diffusivity * element.exit / self.width
        for reservoir in pde.reservoirs:
            block.input(Port(f"T_{reservoir.name}"))[::modes] = rates.exchange[:, pde.index(reservoir.name)]
        return block.run(places)

    def lines(self, network: Network) -> list[Line]:
        """One for each stream."""
        modes, lines = np.arange(self.degree + 1), []
        for index, stream in enumerate(self.pde.streams):
            starts = network.first_state[: self.segments] + self.pde.index(stream.name) * len(modes)
            lines.append(Line(index, starts[:: stream.sign, None] + modes))
        return lines

    def _weights(self, network: Network, field: int, position: float) -> dict[int, float]:
        segment, share = self._locate(field, position)
        if segment is None:
            return self._inlet_weights(network, field)
        start = int(network.first_state[segment]) + field * (self.degree + 1)
        (modes,) = values_at(share, self.degree)
        return dict(enumerate(modes, start))
