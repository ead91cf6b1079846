"""The least-squares problem behind a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from dpsctl.arrays import Array
from dpsctl.errors import InputError, advice
from dpsctl.studies.fitting.experiments import Runs, Transient
from dpsctl.studies.fitting.predicting import Resolution, predict
from dpsctl.studies.fitting.screening import Screen, Screened
from dpsctl.studies.fitting.settings import Trial
from dpsctl.studies.fitting.uncertainty import half_widths
from dpsctl.studies.fitting.unknowns import Parameters
from dpsctl.systems.system import dynamics_of

_MAX_EVALUATIONS = 100
_MAX_ROUNDS = 6
_DIFFERENCE = 1e-4
_ROUGHLY = 0.05  # a relative fall in the cost
_TETHER = 0.1  # too weak to move what the data fix, it keeps what they leave open near its start
_LINEAR = 0.1  # the longest step that the derivatives are trusted for
_PULLED = 0.7  # of the residual
_SHORT_OF_BOUNDS = 0.99  # of the way from the start
_INSIGNIFICANT = 0.3  # a fall in chi-square
# The numerical error may be this share of the residual, or else of the output's own variation.
_OF_RESIDUAL, _OF_SIGNAL = 0.2, 1e-3
_GOOD_FOR_SLOPES = 0.04  # of that variation


class Problem:
    """The misfit over the fitted rows of all `experiments`, with each output weighted by its own residual.

    `parts` holds the experiments, with what is left out of them if they are `screened`. The resolution is refined until
    the numerical error is small. The derivatives, which take most of the work and need less accuracy, come from a
    coarser one.
    """

    def __init__(self, parameters: Parameters, experiments: Sequence[Runs], *, screened: bool) -> None:
        self._parameters, self._is_screened = parameters, screened
        self._impossible = [getattr(one, "wild", {}) for one in experiments]
        self._is_timed = isinstance(experiments[0], Transient)
        self._resolution = self._coarse = Resolution.first_for(parameters.plant) if self._is_timed else Resolution()
        self._time_scale = dynamics_of(parameters.plant).time_scale if self._is_timed else 0.0
        self._bounds = np.array([[one.position(end) for end in one.bounds] for one in parameters.free]).T
        self._trial = lru_cache(maxsize=2)(lambda *position: parameters.at(position))
        self._predicted = lru_cache(maxsize=(2 * len(parameters.free) + 6) * len(experiments))(self._prediction)
        self._take([Screened.whole(one) for one in experiments])
        self._noise = self._spreads
        self._gap, self._exhausted = np.full(len(self._spreads), np.inf), False  # the numerical error last seen

    def _take(self, parts: list[Screened]) -> None:
        self.parts, self._fitted = parts, [part for part in parts if part.runs.fitted]
        scored = [part.scored[:, : part.runs.fitted] for part in self._fitted] or [np.zeros((1, 0), bool)]
        self._scored, count = np.hstack(scored), len(self._parameters.free)
        if self._scored.sum() <= count or not self._scored.any(axis=1).all():
            remedy = f"add rows, or lower {advice('holdout or warmup', '--holdout or --warmup')}"
            raise InputError(f"too few measurements are left to fit {count} parameters; {remedy}")
        self._measured = np.hstack([part.runs.measurements[:, : part.runs.fitted] for part in self._fitted])
        readings = [row[where] for row, where in zip(self._measured, self._scored, strict=True)]
        tamed = [values.clip(*np.quantile(values, [0.03, 0.97])) for values in readings]
        self._spreads = np.array([max(values.std(), 1e-6 * np.abs(values).max() + 1e-12) for values in tamed])

    def at(self, position: Array) -> Trial:
        """The plant and its instruments at a position."""
        return self._trial(*position)

    def _prediction(self, runs: Runs, resolution: Resolution, rows: int, *position: float) -> Array:
        return predict(runs, self._trial(*position), resolution, rows)

    def whole_prediction(self, runs: Runs, position: Array) -> Array:
        """That for every row of an experiment."""
        return self._predicted(runs, self._resolution, len(runs.rows), *position)

    def _errors(self, resolution: Resolution, position: Array) -> Array:
        """By output and fitted row, with NaN for what is not scored."""
        predicted = [self._predicted(part.runs, resolution, part.runs.fitted, *position) for part in self._fitted]
        return np.where(self._scored, np.hstack(predicted) - self._measured, np.nan)

    def _residuals(self, resolution: Resolution, position: Array) -> Array:
        try:
            return np.asarray((self._errors(resolution, position) / self._noise[:, None])[self._scored])
        except InputError:  # a plant that cannot be built; the solver steps back
            return np.full(self._scored.sum(), np.nan)

    def _allows(self, position: Array) -> bool:
        return bool(((self._bounds[0] <= position) & (position <= self._bounds[1])).all())

    def _jacobian(self, position: Array, *, central: bool = False) -> Array:
        here, columns = self._residuals(self._coarse, position), []
        lengths = np.minimum(_DIFFERENCE, np.ptp(self._bounds, axis=0) / 3)
        for one, length, step in zip(self._parameters.free, lengths, np.diag(lengths), strict=True):
            slopes: list[Array] = []
            for sign in (1, -1):
                if (central or not slopes) and self._allows(position + sign * step):
                    slope = sign * (self._residuals(self._coarse, position + sign * step) - here) / length
                    slopes += [slope] if np.isfinite(slope).all() else []
            if not slopes:
                raise InputError("the plant cannot be built on either side of this value; leave it out", one.name)
            columns.append(np.mean(slopes, axis=0))
        return np.transpose(columns)

    def solve(self, *, either_start: bool) -> tuple[Array, list[str]]:
        """The best position, and any doubts about it. With `either_start`, the plant rests where it fits best."""
        position = self._approach(self._first_position())
        if self._screen(position):
            position = self._approach(position)
        if either_start and self._is_timed:
            position = self._try_other_starts(position)
        self._screen(position)
        position = self._try_without_stops(position)
        self._refine(position)
        self._screen(position)
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            weights, resolution = self._noise, self._resolution
            position, converged = self._descend(position, _INSIGNIFICANT / self._independent(position), "trf")
            exact = self._refine(position)
            is_settled = resolution == self._resolution and np.ptp(np.log(self._noise / weights)) < 0.1
            if not rounds_left or (not self._screen(position) and is_settled):
                break
        doubts = {
            "the fit has not converged; give better start values, or fit fewer parameters": converged,
            "the model's numerical error is not small beside the residual, so the values may be biased": exact,
        }
        return position, [doubt for doubt, met in doubts.items() if not met]

    def _first_position(self) -> Array:
        """A start that cannot be built is the user's to mend, unless it is a wild input that stops the run."""
        position = np.zeros(len(self._parameters.free))
        try:
            self._errors(self._resolution, position)
        except InputError:
            self._screen(position)
            self._errors(self._resolution, position)
        return position

    def _screen(self, position: Array) -> bool:
        """Judge the samples afresh. True if that changes what is fitted."""
        if not self._is_screened:
            return False
        screen = Screen(self.at(position), lambda runs: self.whole_prediction(runs, position), self._time_scale)
        before = self.parts
        self._take([screen(part.runs, impossible) for part, impossible in zip(before, self._impossible, strict=True)])
        changed = not all(new.is_like(old) for new, old in zip(self.parts, before, strict=True) if new.runs.fitted)
        if changed:
            self._weigh(position)
        return changed

    def _weigh(self, position: Array) -> None:
        self._noise = np.maximum(_rms(self._errors(self._resolution, position)), 1e-6 * self._spreads)

    def _try_other_starts(self, position: Array) -> Array:
        """Let the plant rest at the case's inputs before each log that it then fits better."""
        before, cost = self.parts, self._cost(self.parts, position)
        others = [replace(part, runs=replace(part.runs, from_case=True)) for part in before]  # type: ignore[call-arg]
        for guess in (position, 0 * position):
            chosen = [
                min(pair, key=lambda part: self._cost([part], guess) + 0.1 * (part in others))
                for pair in zip(before, others, strict=True)
            ]
            if chosen != before:
                break
        else:
            return position
        weights = self._noise
        self._take([replace(new, stopped=new.stopped & (new is old)) for new, old in zip(chosen, before, strict=True)])
        moved = self._approach(0 * position)
        if self._cost(self.parts, moved) < cost or not any(part.runs.fitted for part in chosen if part in others):
            return moved
        self._take(before)
        self._noise = weights
        return position

    def _try_without_stops(self, position: Array) -> Array:
        """Long stops can pull a fit so far their way that they no longer stand out. The running rows then show it."""
        before, weights = self.parts, self._noise
        if not any((part.in_stop & part.scored)[:, : part.runs.fitted].any() for part in before):
            return position
        self._take([replace(part, stopped=part.in_stop) for part in before])
        self._weigh(position)
        pulled = self._noise
        moved, _ = self._descend(position, _ROUGHLY / 5, "dogbox")
        if (self._noise < _PULLED * pulled).any():
            return moved
        self._take(before)
        self._noise = weights
        return position

    def _cost(self, parts: Sequence[Screened], position: Array) -> float:
        """The logarithm of the misfit, with stops included, since they tell most of how a log begins."""
        errors = []
        for part in [part for part in parts if part.runs.fitted] or parts:
            rows = part.runs.fitted or len(part.runs.rows)
            error = self._predicted(part.runs, self._resolution, rows, *position) - part.runs.measurements[:, :rows]
            errors.append(np.where((part.scored | part.stopped)[:, :rows], error, np.nan))
        joined = np.hstack(errors)
        measured = joined[~np.isnan(joined).all(axis=1)]
        return float(np.log(_rms(measured) + 1e-300).sum())

    def _independent(self, position: Array) -> float:
        """Roughly how many independent samples the residuals are worth."""
        residuals = self._residuals(self._resolution, position)
        likeness = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.9)
        return float(max(len(residuals) * (1 - likeness) / (1 + likeness), 30))

    def _approach(self, position: Array) -> Array:
        """A position near the best. Dogleg steps get there soonest, but stall where parameters act as one."""
        self._noise = self._spreads
        return self._descend(position, _ROUGHLY, "dogbox")[0]

    def _descend(self, position: Array, tolerance: float, method: Literal["dogbox", "trf"]) -> tuple[Array, bool]:
        # A dogleg step may land right on a bound, and a plant just beside one may be refused, as with dispersion.
        bounds = _SHORT_OF_BOUNDS * self._bounds if method == "dogbox" else self._bounds
        # Counted from one, so that the solver's first step has about that length.
        found = least_squares(
            lambda x: np.append(self._residuals(self._resolution, x - 1), _TETHER * (x - 1)),
            (position + 1).clip(*(bounds + 1)),
            lambda x: np.vstack([self._jacobian((x - 1).clip(*self._bounds)), _TETHER * np.eye(len(x))]),
            bounds=bounds + 1,
            method=method,
            loss="soft_l1" if method == "dogbox" else "linear",  # wild samples may still be among the residuals
            ftol=tolerance,
            xtol=1e-6,
            max_nfev=_MAX_EVALUATIONS,
        )
        position = (found.x - 1).clip(*self._bounds)
        self._weigh(position)
        return position, found.success

    def _refine(self, position: Array) -> bool:
        """Make each refinement that changes the prediction noticeably. False if the limits stop that."""
        allowed = np.maximum(_OF_RESIDUAL * self._noise, _OF_SIGNAL * self._spreads)

        def shift(finer: Resolution) -> Array:
            return _rms(self._errors(finer, position) - self._errors(self._resolution, position))

        # All at once first, since a coarse mesh or step may smear a front enough to hide the other's error.
        while (refinements := self._resolution.refinements()) and not self._exhausted and (self._gap > allowed).any():
            *singles, every, reference = refinements
            self._gap = shift(reference)
            if (self._gap > allowed).any():
                gaps = np.array([(shift(single) / allowed).max() for single in singles])
                finer = singles[int(gaps.argmax())] if gaps.max() > 3 * gaps.min() else every
                self._exhausted = not finer.affordable(self._parameters.plant)
                if not self._exhausted:
                    self._coarse = finer if (self._gap > _GOOD_FOR_SLOPES * self._spreads).any() else self._coarse
                    self._resolution = finer
        return not self._exhausted

    def conclude(self, position: Array) -> tuple[Array, Array, list[list[int]]]:
        """The best position without most of its numerical error, and what `half_widths` gives for it.

        An error that is small beside the noise still adds up over many samples, since it does not average out. So the
        position takes the step that a finer resolution asks for, and the intervals grow by that step.
        """
        ends = np.cumsum(self._scored.sum(axis=1))[:-1]
        residuals, jacobian = self._residuals(self._resolution, position), self._jacobian(position, central=True)
        widths, groups = half_widths(np.split(residuals, ends), np.split(jacobian, ends), serial=self._is_timed)
        step = np.zeros_like(position)
        if refinements := self._resolution.refinements():
            change = np.nan_to_num(residuals - self._residuals(refinements[-1], position))
            curvature = jacobian.T @ jacobian + _TETHER**2 * np.eye(len(position))
            step = np.linalg.solve(curvature, jacobian.T @ change)
        moved = position + step
        is_safe = (
            np.abs(step).max() < _LINEAR
            and self._allows(moved)
            and np.isfinite(self._residuals(self._resolution, moved)).all()
        )
        return moved if is_safe else position, np.hypot(widths, step), groups

    def ends_reached(self, position: Array, widths: Array) -> dict[int, str]:
        """By their places, the parameters at their "low" or "high" bound, or as far as the plant can be built."""
        nearness = np.clip(0.25 * widths, 1e-5, 0.01)
        reached = {}
        for index, step in enumerate(np.diag(nearness)):
            for end, beside in (("low", position - step), ("high", position + step)):
                if not (self._allows(beside) and np.isfinite(self._residuals(self._coarse, beside)).all()):
                    reached[index] = end
        return reached


def _rms(errors: Array) -> Array:
    return np.asarray(np.sqrt(np.nanmean(errors**2, axis=1)))
