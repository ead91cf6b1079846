"""The error of a model over a range, against the exact plant at each point."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.reduction.ranged.box import Box, described
from dpsctl.reduction.ranged.family import Family
from dpsctl.signals import signal_unit
from dpsctl.simulation.linearisation import Rest
from dpsctl.systems.accuracy import ErrorMeasure
from dpsctl.systems.finite import StateSpace

Shares = tuple[float, ...]
_STRIDES = 1 / 8, 1 / 16, 1 / 32  # of the way along an axis, in the climb to the worst point
_CLIMBS, _WORTHWHILE = 3, 1.01


class Errors(NamedTuple):
    """The worst `error` of a channel, as a share of its peak, and the worst `steady` one of a temperature [K]."""

    error: float
    steady: float


class RangeMeasure:
    """Measures models of a `family` in a `box`, up to a `bandwidth` [rad/s].

    It starts from the `points`, as shares of the way, and climbs from the worst of them to where the error peaks.
    """

    def __init__(self, family: Family, box: Box, bandwidth: float, points: Array) -> None:
        self._family, self._box, self.bandwidth, self.points = family, box, bandwidth, points
        self._points: list[Shares] = [tuple(shares) for shares in points.tolist()]
        self._measures: dict[Shares, ErrorMeasure] = {}
        self.cautions: dict[str, str] = {}  # by subject, each at the first point that has it
        measures = [self._measure(shares) for shares in self._points]
        self.peaks: Array = np.max([measure.peaks for measure in measures], axis=0)
        self.transit_time = max(measure.exact.transit_time for measure in measures)

    def _measure(self, shares: Shares) -> ErrorMeasure:
        if shares not in self._measures:
            point = self._box.point(np.array(shares))
            try:
                member = self._family.member(point)
            except InputError as error:
                raise error._adding(f" (at {described(point)}; narrow the range)") from None
            self._measures[shares] = ErrorMeasure(member.system, self.bandwidth)
            for subject, caution in member.cautions.items():
                self.cautions.setdefault(subject, f"at {described(point)}, {caution}")
        return self._measures[shares]

    def errors(self, rest: Callable[[Array], Rest], *, climb: bool = True) -> Errors:
        """The worst errors of the model that comes to `rest` in this way, under the family's own inputs."""
        found: dict[Shares, Errors] = {}

        def at(shares: Shares) -> Errors:
            if shares not in found:
                found[shares] = self._errors_at(shares, rest(self._box.inputs(np.array(shares))))
            return found[shares]

        for kind in range(len(Errors._fields)):
            worst_first = sorted(self._points, key=lambda shares: -at(shares)[kind])
            for start in worst_first[: _CLIMBS * climb]:
                _climb(lambda shares, kind=kind: at(shares)[kind], start)  # type: ignore[misc]
        return Errors(*np.max(list(found.values()), axis=0).tolist())

    def _errors_at(self, shares: Shares, rest: Rest) -> Errors:
        measure = self._measure(shares)
        exact = measure.exact
        error = measure.beside(self.peaks).error(StateSpace(rest.matrices, exact.inputs, exact.outputs))
        outputs = zip(exact.outputs, rest.outputs, strict=True)
        gaps = [abs(value - exact.operating_point[name]) for name, value in outputs if signal_unit(name) == "K"]
        return Errors(error, max(gaps, default=np.nan))


def _climb(height: Callable[[Shares], float], start: Shares) -> None:
    """Visit the points on the way from `start` up to a peak of `height`, by a compass search."""
    here = start
    for stride in _STRIDES:
        while True:
            steps = stride * np.vstack([np.eye(len(here)), -np.eye(len(here))])
            best = max((tuple(one) for one in np.clip(here + steps, 0, 1).tolist()), key=height)
            if not height(best) > _WORTHWHILE * height(here):
                break
            here = best
