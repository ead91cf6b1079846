"""The least-squares problem behind a fit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.plants.base import Plant
from dpsctl.studies.predicting import Runs, Transient
from dpsctl.studies.uncertainty import half_widths
from dpsctl.studies.unknowns import Unknown, applied

_MAX_EVALUATIONS = 100
_DIFFERENCE = 1e-4
_ROUGHLY = 0.05  # a relative fall in the cost
_SHORT_OF_BOUNDS = 0.99  # of the way from the start
_INSIGNIFICANT = 0.3  # a fall in chi-square
# The numerical error may be this share of the residual, or else of the output's own variation.
_OF_RESIDUAL, _OF_SIGNAL = 0.2, 1e-3
_GOOD_FOR_SLOPES = 0.04  # of that variation


class Problem:
    """The misfit over the first `rows` rows, with each output weighted by its own residual.

    `runs` is refined until its numerical error is small. The derivatives, which take most of the
    work and need less accuracy, come from a coarser model.
    """

    def __init__(self, plant: Plant, runs: Runs, free: list[Unknown], known: list[Unknown], rows: int) -> None:
        self._plant, self._free, self._known, self._rows = plant, free, known, rows
        self.runs = self._coarse = runs
        self._measured = np.array([values[:rows] for values in runs.measured.values()])
        self._present = np.isfinite(self._measured)
        least = 1e-6 * np.nanmax(np.abs(self._measured), axis=1) + 1e-12
        self._noise = self._spreads = np.maximum(np.nanstd(self._measured, axis=1), least)
        self._gap, self._exhausted = np.full(len(self._spreads), np.inf), False  # the numerical error last seen
        self._bounds = np.array([one.bound for one in free])
        self._errors = lru_cache(maxsize=2 * len(free) + 4)(self._errors_of)

    def at(self, position: Iterable[float]) -> tuple[Plant, dict[str, float]]:
        """The plant and its sensors' values at a position."""
        values = {one: one.value(here) for one, here in zip(self._free, position, strict=True)}
        return applied(self._plant, values | {one: one.start for one in self._known})

    def _errors_of(self, runs: Runs, *position: float) -> Array:
        return np.asarray(runs.predict(*self.at(position), self._rows) - self._measured)

    def _residuals(self, runs: Runs, position: Array) -> Array:
        try:
            return np.asarray((self._errors(runs, *position) / self._noise[:, None])[self._present])
        except InputError:  # a plant that cannot be built; the solver steps back
            return np.full(self._present.sum(), np.nan)

    def _jacobian(self, position: Array, *, central: bool = False) -> Array:
        here, columns = self._residuals(self._coarse, position), []
        for one, step in zip(self._free, _DIFFERENCE * np.eye(len(position)), strict=True):
            slopes: list[Array] = []
            for sign in (1, -1):
                if (central or not slopes) and (position + sign * step >= self._bounds).all():
                    slope = sign * (self._residuals(self._coarse, position + sign * step) - here) / _DIFFERENCE
                    slopes += [slope] if np.isfinite(slope).all() else []
            if not slopes:
                raise InputError("the plant cannot be built on either side of this value; leave it out", one.name)
            columns.append(np.mean(slopes, axis=0))
        return np.transpose(columns)

    def solve(self, *, either_start: bool) -> tuple[Array, list[str]]:
        """The best position, and any doubts about it. With `either_start`, the plant rests where it fits best."""
        position = np.zeros(len(self._free))
        self._errors(self.runs, *position)  # a start that cannot be built is the user's to mend
        position = self._approach(position)
        if either_start and isinstance(self.runs, Transient):
            position = self._try_other_start(self.runs, position)
        self._refine(position)
        for _ in range(6):
            weights = self._noise
            position, converged = self._descend(position, _INSIGNIFICANT / self._independent(position), "trf")
            runs, exact = self.runs, self._refine(position)
            if runs is self.runs and np.ptp(np.log(self._noise / weights)) < 0.1:
                break
        doubts = {
            "the fit has not converged; give better start values, or fit fewer parameters": converged,
            "the model's numerical error is not small beside the residual, so the values may be biased": exact,
        }
        return position, [doubt for doubt, met in doubts.items() if not met]

    def _try_other_start(self, runs: Transient, position: Array) -> Array:
        other, weights = replace(runs, from_case=True), self._noise
        if not any(
            (_rms(self._errors(other, *one)) < 0.9 * _rms(self._errors(runs, *one))).any()
            for one in (position, 0 * position)
        ):
            return position
        self.runs = self._coarse = other
        moved = self._approach(0 * position)
        if np.log(self._noise / weights).sum() < 0:
            return moved
        self.runs = self._coarse = runs
        self._noise = weights
        return position

    def _independent(self, position: Array) -> float:
        """Roughly how many independent samples the residuals are worth."""
        residuals = self._residuals(self.runs, position)
        likeness = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.9)
        return float(max(len(residuals) * (1 - likeness) / (1 + likeness), 30))

    def _approach(self, position: Array) -> Array:
        """A position near the best. Dogleg steps get there soonest, but stall where parameters act as one."""
        return self._descend(position, _ROUGHLY, "dogbox")[0]

    def _descend(self, position: Array, tolerance: float, method: Literal["dogbox", "trf"]) -> tuple[Array, bool]:
        # A dogleg step may land right on a bound, and a plant just beside one may be refused, as with dispersion.
        bounds = _SHORT_OF_BOUNDS * self._bounds if method == "dogbox" else self._bounds
        # Counted from one, so that the solver's first step has about that length.
        found = least_squares(
            lambda x: self._residuals(self.runs, x - 1),
            position + 1,
            lambda x: self._jacobian(x - 1),
            bounds=(bounds + 1, np.inf),
            method=method,
            ftol=tolerance,
            xtol=1e-6,
            max_nfev=_MAX_EVALUATIONS,
        )
        self._noise = np.maximum(_rms(self._errors(self.runs, *(found.x - 1))), 1e-6 * self._spreads)
        return found.x - 1, found.success

    def _refine(self, position: Array) -> bool:
        """Make each refinement that changes the prediction noticeably. False if the limits stop that."""
        allowed = np.maximum(_OF_RESIDUAL * self._noise, _OF_SIGNAL * self._spreads)

        def shift(finer: Runs) -> Array:
            return _rms(self._errors(finer, *position) - self._errors(self.runs, *position))

        # All at once first, since a coarse mesh or step may smear a front enough to hide the other's error.
        while (refinements := self.runs.refinements()) and not self._exhausted and (self._gap > allowed).any():
            *singles, every, reference = refinements
            self._gap = shift(reference)
            if (self._gap > allowed).any():
                gaps = np.array([(shift(single) / allowed).max() for single in singles])
                finer = singles[int(gaps.argmax())] if gaps.max() > 3 * gaps.min() else every
                self._exhausted = not finer.affordable(self._plant)
                if not self._exhausted:
                    self._coarse = finer if (self._gap > _GOOD_FOR_SLOPES * self._spreads).any() else self._coarse
                    self.runs = finer
        return not self._exhausted

    def uncertainty(self, position: Array) -> tuple[Array, list[list[int]]]:
        """See `half_widths`."""
        ends = np.cumsum(self._present.sum(axis=1))[:-1]
        residuals, jacobian = self._residuals(self.runs, position), self._jacobian(position, central=True)
        return half_widths(np.split(residuals, ends), np.split(jacobian, ends), serial=self.runs.period is not None)


def _rms(errors: Array) -> Array:
    return np.asarray(np.sqrt(np.nanmean(errors**2, axis=1)))
