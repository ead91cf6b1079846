"""The tables that one run needs: the weights against the flows, and a local plant's conductances."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.simulation.bilinear import Bilinear, WeightLaw
from dpsctl.simulation.coefficients import CoefficientTable, Law
from dpsctl.simulation.diagram import Wire
from dpsctl.simulation.layout import DROP, FIRST_FLOW, Cells, indices
from dpsctl.simulation.pointwise import Conductance

_LARGEST_FLOW = 2.0**20  # in steady flows
_HOTTEST, _USUAL_RANGE = 8192.0, 128.0  # K
_WEIGHT_TOLERANCE, _CONDUCTANCE_TOLERANCE = 1e-6, 2e-6
# The narrowest boxes. A kink that runs across two axes of a conductance would take very many narrow ones.
_OF_WEIGHTS, _OF_CONDUCTANCES, _OF_DROPS = 2.0**-30, 2.0**-12, 2.0**-22


class RunTables:
    """For a `plant` with these wires to its `flows`. Those that move are the kernel's `signals`."""

    def __init__(self, plant: Bilinear, flows: Sequence[Wire], signals: Array) -> None:
        self._moving = [index for index, flow in enumerate(flows) if flow.gains]
        self._constant = np.array([flow.offset for flow in flows])
        self._steady = np.array(list(plant.steady_inputs.values()))[plant.scaling]
        usual, flows_now = self._steady[self._moving], self._flows([], np.zeros((1, 0)))[0]
        self.usual_weights = _guarded(partial(plant.weights, flows_now), flows_now)
        # Each law reads a run of flows, so those of them that move follow each other too.
        axes = [(law, [flow for flow in law.flows if flows[flow].gains]) for law in plant.laws]
        axes = [(law, moving) for law, moving in axes if moving]
        terms = np.full((len(axes), max((len(law.terms) for law, _ in axes), default=0)), -1)
        for row, (law, _) in zip(terms, axes, strict=True):
            row[: len(law.terms)] = law.terms
        self.weights = CoefficientTable([self._weight_law(law, moving, terms.shape[1]) for law, moving in axes])
        starts = np.cumsum([0, *(len(moving) for _, moving in axes)])
        self._cells = Cells(indices(signals), starts, terms, usual.copy(), _LARGEST_FLOW * usual, self.weights.trees)

        links = plant.points.links if plant.points else []
        self.codes = [self._codes(link) for link in links]
        self.conductances = CoefficientTable([self._law(link) for link in links])

    @property
    def cells(self) -> Cells:
        """The weights for the kernel."""
        return self._cells._replace(trees=self.weights.trees)

    def _flows(self, moving: Sequence[int], values: Array) -> Array:
        """All flows as [point, flow], where the `moving` ones have these `values`."""
        flows = np.tile(self._constant, (len(values), 1))
        flows[:, self._moving] = self._steady[self._moving]
        flows[:, moving] = values
        return flows

    def _weight_law(self, law: WeightLaw, moving: list[int], count: int) -> Law:
        """The weights of a `law` against its `moving` flows, with zeros after them up to this `count`."""
        padding = 0, count - len(law.terms)

        def weights(points: Array) -> Array:
            flows = self._flows(moving, points)[:, law.flows]
            return np.pad([_guarded(partial(law.weights, own), own) for own in flows], [(0, 0), padding])

        flows, usual = self._steady[moving], np.pad(self.usual_weights[law.terms], padding)
        return Law(weights, 0 * flows, _LARGEST_FLOW * flows, flows, usual, _WEIGHT_TOLERANCE, _OF_WEIGHTS + 0 * flows)

    def _codes(self, link: Conductance) -> list[int]:
        """What a link's table reads. Free convection has a cusp where the drop is zero, so that is an axis."""
        ends = [0, DROP] if len(link.ends_read) == 2 else list(link.ends_read)
        return ends + [FIRST_FLOW + place for place, flow in enumerate(self._moving) if flow in link.flows_read]

    def _law(self, link: Conductance) -> Law:
        """A link's conductance."""
        codes, count = self._codes(link), len(link.ends_read)
        moving = [self._moving[code - FIRST_FLOW] for code in codes[count:]]

        def conductance(points: Array) -> Array:
            one = link.reference + (points[:, 0] if count else np.zeros(len(points)))
            other = one - points[:, 1] if count == 2 else one
            flows = self._flows(moving, points[:, count:])
            return _guarded(partial(link.law, one, other, flows.T), flows[0])[:, None]

        axes = [(-_HOTTEST / 2, _HOTTEST, _USUAL_RANGE)] * count
        axes += [(0.0, _LARGEST_FLOW * self._steady[flow], self._steady[flow]) for flow in moving]
        low, width, scales = np.reshape(axes, (-1, 3)).T
        narrowest = np.where(np.equal(codes, DROP), _OF_DROPS, _OF_CONDUCTANCES)
        return Law(conductance, low, width, scales, np.zeros(1), _CONDUCTANCE_TOLERANCE, narrowest)


def _guarded(evaluate: Callable[[], Array], flows: Array) -> Array:
    """What `evaluate` gives at these `flows` [kg/s]. A conductance may be a user's function."""
    try:
        return evaluate()
    except InputError:
        raise
    except Exception as error:
        at = ", ".join(f"{flow:g}" for flow in flows)
        raise InputError(f"a conductance raised {type(error).__name__}: {error}, at {at} kg/s") from error
