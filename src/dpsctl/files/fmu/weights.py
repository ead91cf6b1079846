"""The weights of a plant's terms as tables of the flows, since a correlation or a user's function cannot become C."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.simulation.bilinear import WeightLaw
from dpsctl.simulation.coefficients import CoefficientTable, Law
from dpsctl.simulation.layout import Trees

_REACH, _MARGIN = 4, 0.1  # times the largest flow in the range; and as a share past its ends, if a law ends sooner
_TOLERANCE, _MOST_LEAVES, _TRIALS = 1e-4, 4000, 400
# The narrowest boxes, as shares of a flow. Their number would soon be too large along several flows.
_ALONG_ONE, _ALONG_SEVERAL = 2.0**-24, 2.0**-7


class WeightTable(NamedTuple):
    """The weights of the `terms` at these places, as the `trees` of the core's `flows` at those."""

    flows: list[int]
    terms: list[int]
    trees: Trees


class Flows(NamedTuple):
    """The core's: their `steady` values, and their `least` and `greatest` in the range. Some are `moving`."""

    steady: Array
    least: Array
    greatest: Array
    moving: list[int]


def weight_tables(law: WeightLaw, flows: Flows) -> list[WeightTable]:
    """Those of a `law`, from no flow to far past the range. If it does not hold so far, they cover little more."""
    try:
        return _Tabulation(law, flows, 0 * flows.least, _REACH * flows.greatest).tables()
    except Exception as error:  # a user's function may raise anything
        cause = f"{type(error).__name__}: {error}"
    try:
        tables = _Tabulation(law, flows, (1 - _MARGIN) * flows.least, (1 + _MARGIN) * flows.greatest).tables()
    except Exception as error:
        problem = (
            f"a conductance cannot be tabulated up to {_MARGIN:.0%} past the range ({type(error).__name__}: {error})"
        )
        raise InputError(f"{problem}; narrow the range, or let the law hold further") from error
    warn(
        f"a conductance cannot be tabulated from no flow to {_REACH} times the range ({cause}), so the FMU stops "
        f"with an error where a flow is {_MARGIN:.0%} outside the range"
    )
    return tables


class _Tabulation(NamedTuple):
    """That of a `law`, with each of the `flows` from its `start` to its `end`."""

    law: WeightLaw
    flows: Flows
    start: Array
    end: Array

    def tables(self) -> list[WeightTable]:
        """One for each set of flows that some weights follow. Most follow one flow, and so stay small."""
        moving = [flow for flow in self.law.flows if flow in self.flows.moving]
        follows = np.reshape([self._followers(flow) for flow in moving], (len(moving), len(self.law.terms)))
        groups: dict[tuple[int, ...], list[int]] = {}
        for term, own in enumerate(follows.T):
            groups.setdefault(tuple(np.compress(own, moving).tolist()), []).append(term)
        return [self._table(list(axes), terms) for axes, terms in groups.items() if axes]

    def _weights(self, others: Array, axes: Sequence[int], points: Array) -> Array:
        """All weights as [point, term], where the flows on the `axes` are at these `points`."""
        flows = np.tile(others, (len(points), 1))
        flows[:, axes] = points
        return np.array([self.law.weights(own) for own in flows[:, self.law.flows]])

    def _followers(self, flow: int) -> Array:
        """Which weights follow a `flow`. The others are tried at both ends, since one may switch a term off."""
        lowest = max(self.start[flow], self.flows.least[flow] / _REACH)
        trials = np.append(self.start[flow], np.geomspace(lowest, self.end[flow], _TRIALS))[:, None]
        weights = [self._weights(others, [flow], trials) for others in (self.flows.least, self.flows.greatest)]
        return np.asarray(np.ptp(weights, axis=1).any(axis=0))

    def _table(self, axes: list[int], terms: list[int]) -> WeightTable:
        def weights(points: Array) -> Array:
            return self._weights(self.flows.steady, axes, points)[:, terms]

        narrowest = _ALONG_ONE if len(axes) == 1 else _ALONG_SEVERAL
        box = self.start[axes], (self.end - self.start)[axes], self.flows.least[axes]
        (usual,) = weights(self.flows.steady[None, axes])
        table = CoefficientTable([Law(weights, *box, usual, _TOLERANCE, np.full(len(axes), narrowest))])
        if not table.complete(_MOST_LEAVES):
            raise InputError(f"it follows {len(axes)} flows too closely for a table of {_MOST_LEAVES:,} pieces")
        return WeightTable(axes, self.law.terms[terms].tolist(), table.trees)
