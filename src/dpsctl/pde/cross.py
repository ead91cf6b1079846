"""Cross-flow: two streams and a wall on the unit square, and their exact solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from dpsctl.arrays import Array
from dpsctl.numerics.laplace import Jumps
from dpsctl.pde.balances import Form
from dpsctl.pde.fields import Field
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.symbolic import Symbolic
from dpsctl.pde.transport import TransportPDE
from dpsctl.thermal.effectiveness import temperature_effectiveness

_ARRANGEMENTS = {
    (False, False): "cross-unmixed",
    (True, False): "cross-1-mixed",
    (False, True): "cross-2-mixed",
    (True, True): "cross-both-mixed",
}


@dataclass(frozen=True, eq=False)
class CrossFlowPDE(TransportPDE):
    """The fields (first stream, wall, second stream) with `length` 1, so that every coefficient is a total.

    The first stream runs along x and the second along y. A `mixed` one is uniform across its width.
    """

    mixed: tuple[bool, bool] = (False, False)

    def _form(self, field: Field) -> Form:
        return super()._form(field)._replace(axis="x" if field is self.fields[0] else "y")

    @property
    def conductance(self) -> float:
        """UA [W/K]."""
        return float(1 / np.sum(1 / self.coefficients[-2:]))

    @property
    def arrangement(self) -> str:
        """The name that `temperature_effectiveness` knows it by, with the first stream as side 1."""
        return _ARRANGEMENTS[self.mixed]


class CrossFlowSolution(TransportSolution):
    """The exact system of a `CrossFlowPDE`."""

    pde: CrossFlowPDE

    @cached_property
    def steady_gains(self) -> Array:
        """Of the outlets on the inlets."""
        first, second = self.pde.coefficients[:2]
        share = temperature_effectiveness(self.pde.conductance / first, first / second, self.pde.arrangement)
        return np.array([[1 - share, share], [share * first / second, 1 - share * first / second]])

    @cached_property
    def _order(self) -> list[int]:
        """The streams as (u, v): a lone mixed one last, and otherwise the quicker one first."""
        ranks = [(mixed, self.pde.residence(one)) for mixed, one in zip(self.pde.mixed, self.pde.streams, strict=True)]
        return [0, 1] if ranks[0] <= ranks[1] else [1, 0]

    def transfer(self, s: Array) -> Array:
        """The exact transfer matrix at `s` [1/s]."""
        from dpsctl.pde import cross_transfer

        condensed, order = self._condense(np.concatenate([[0], s])), self._order
        forcing = condensed.slope_by_flow.reshape(2, 2, 2, -1)[np.ix_(order, [0, 1], order)]
        solve = [cross_transfer.neither_mixed, cross_transfer.second_mixed, cross_transfer.both_mixed]
        values = solve[sum(self.pde.mixed)](condensed.slope[np.ix_(order, order)], forcing)
        values[:, 2:] *= np.diff(self._excess[order])
        return np.asarray(values[np.ix_(order, [*order, 2, 3])][..., 1:])

    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperatures [K] over (share of the first stream's way, share of the second's)."""
        from scipy.special import chndtr, exprel

        condensed = self._condense(np.zeros(1))
        ntus = -np.diag(condensed.slope[..., 0].real)
        ways = [position[:, None], position[None, :]]
        # How far each stream has come from its own inlet temperature towards the other's.
        if not any(self.pde.mixed):
            x, y = (2 * ntu * way for ntu, way in zip(ntus, ways, strict=True))
            shares = [chndtr(x, 2, y), chndtr(y, 2, x)]
        elif all(self.pde.mixed):
            shares = [
                self.steady_gains[i, 1 - i] * ways[i] * exprel(-ntus[i] * ways[i]) / exprel(-ntus[i]) for i in (0, 1)
            ]
        else:
            u, v = self._order
            left = np.exp(-ntus[v] * exprel(-ntus[u]) * ways[v])
            of_u, of_v = -np.expm1(-ntus[u] * ways[u]) * left, 1 - left
            shares = [of_u, of_v] if u == 0 else [of_v, of_u]
        inlets = self.pde.temperatures
        streams = np.array(
            [inlets[i] + (inlets[1 - i] - inlets[i]) * shares[i] + 0 * ways[0] * ways[1] for i in (0, 1)]
        )
        values = np.tensordot(condensed.stores[..., 0].real, streams, 1)
        return {field.name: value for field, value in zip(self.pde.stores, values, strict=True)}

    @cached_property
    def delays(self) -> Array:
        """The time [s] before each outlet can move."""
        # A mixed stream spreads heat at once along the other's whole way.
        return np.asarray(np.diag(np.where(self.pde.mixed[::-1], 0.0, self.pde.residences)) @ np.eye(2, 4))

    @cached_property
    def jumps(self) -> Jumps:
        """The discontinuities of the step response."""
        jumps = []
        for index, (stream, field) in enumerate(zip(self.pde.streams, self._streams, strict=True)):
            time, size = self.pde.residence(stream), np.zeros(self.shape)
            size[index, index] = np.exp(self.pde.rates.exchange[field, field] * time)
            jumps.append((time, size))
        return jumps

    def feedback_part(self) -> CrossFlowSolution | None:
        """The part in which heat can come back to where it has been."""
        return self if all(self.pde.mixed) else None

    def log_characteristic(self, s: Array) -> Array:
        """The logarithm of an analytic function whose zeros are the poles."""
        from dpsctl.pde.cross_transfer import log_return_difference

        return log_return_difference(self._condense(np.concatenate([[0], s])).slope[..., 1:])

    def symbolic(self) -> Symbolic:
        """A mixed stream's balance holds for the mean across its width, and then no one cell is the block."""
        shown = super().symbolic()
        balances, axes = list(shown.balances), list(self.pde.balances.axes.values())
        for index, field in enumerate(self._streams):
            if self.pde.mixed[index]:
                balances[field] = sp.Eq(balances[field].lhs, sp.Integral(balances[field].rhs, (axes[1 - index], 0, 1)))
                general = self.pde.balances.temperatures[field]
                uniform = general.func(axes[index], self.pde.balances.time)
                balances = [balance.xreplace({general: uniform}) for balance in balances]
        return replace(shown, balances=balances, blocks={} if any(self.pde.mixed) else shown.blocks)
