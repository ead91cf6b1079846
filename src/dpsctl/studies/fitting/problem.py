"""The least-squares problem behind a fit."""

from __future__ import annotations

from collections.abc import Sequence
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
_DIFFERENCE = 1e-4
_TETHER = 0.1  # too weak to move what the data fix, it keeps what they leave open near its start
_LINEAR = 0.1  # the longest step that the derivatives are trusted for
_SHORT_OF_BOUNDS = 0.99  # of the way from the start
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
        self.is_timed = isinstance(experiments[0], Transient)
        self.resolution = self._coarse = Resolution.first_for(parameters.plant) if self.is_timed else Resolution()
        self._time_scale = dynamics_of(parameters.plant).time_scale if self.is_timed else 0.0
        self._bounds = np.array([[one.position(end) for end in one.bounds] for one in parameters.free]).T
        self._trial = lru_cache(maxsize=2)(lambda *position: parameters.at(position))
        self._predicted = lru_cache(maxsize=(2 * len(parameters.free) + 6) * len(experiments))(self._prediction)
        self.take([Screened.whole(one) for one in experiments])
        self.noise = self.spreads
        self._gap, self._exhausted = np.full(len(self.spreads), np.inf), False  # the numerical error last seen

    def take(self, parts: list[Screened]) -> None:
        """Fit these from now on."""
        self.parts, self._fitted = parts, [part for part in parts if part.runs.fitted]
        scored = [part.scored[:, : part.runs.fitted] for part in self._fitted] or [np.zeros((1, 0), bool)]
        self._scored, count = np.hstack(scored), len(self._parameters.free)
        if self._scored.sum() <= count or not self._scored.any(axis=1).all():
            cause = "warmup" if any(part.runs.warming.any() for part in parts) else "holdout"
            remedy = f"add rows, or lower {advice(cause, f'--{cause}')}"
            raise InputError(f"too few measurements are left to fit {count} parameters; {remedy}")
        self._measured = np.hstack([part.runs.measurements[:, : part.runs.fitted] for part in self._fitted])
        readings = [row[where] for row, where in zip(self._measured, self._scored, strict=True)]
        tamed = [values.clip(*np.quantile(values, [0.03, 0.97])) for values in readings]
        self.spreads = np.array([max(values.std(), 1e-6 * np.abs(values).max() + 1e-12) for values in tamed])

    def at(self, position: Array) -> Trial:
        """The plant and its instruments at a position."""
        return self._trial(*position)

    def _prediction(self, runs: Runs, resolution: Resolution, rows: int, *position: float) -> Array:
        return predict(runs, self._trial(*position), resolution, rows)

    def whole_prediction(self, runs: Runs, position: Array) -> Array:
        """That for every row of an experiment."""
        return self._predicted(runs, self.resolution, len(runs.rows), *position)

    def _errors(self, resolution: Resolution, position: Array) -> Array:
        """By output and fitted row, with NaN for what is not scored."""
        predicted = [self._predicted(part.runs, resolution, part.runs.fitted, *position) for part in self._fitted]
        return np.where(self._scored, np.hstack(predicted) - self._measured, np.nan)

    def _residuals(self, resolution: Resolution, position: Array) -> Array:
        try:
            return np.asarray((self._errors(resolution, position) / self.noise[:, None])[self._scored])
        except InputError:  # a plant that cannot be built; the solver steps back
            return np.full(self._scored.sum(), np.nan)

    def check(self, position: Array) -> None:
        """Raise the InputError of a plant that cannot be built or run there."""
        self._errors(self.resolution, position)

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

    def screen(self, position: Array) -> bool:
        """Judge the samples afresh. True if that changes what is fitted."""
        if not self._is_screened:
            return False
        screen = Screen(self.at(position), lambda runs: self.whole_prediction(runs, position), self._time_scale)
        before = self.parts
        self.take([screen(part.runs, impossible) for part, impossible in zip(before, self._impossible, strict=True)])
        changed = not all(new.is_like(old) for new, old in zip(self.parts, before, strict=True) if new.runs.fitted)
        if changed:
            self.weigh(position)
        return changed

    def weigh(self, position: Array) -> None:
        """Take each output's residual there for its `noise`."""
        self.noise = np.maximum(_rms(self._errors(self.resolution, position)), 1e-6 * self.spreads)

    def cost(self, parts: Sequence[Screened], position: Array) -> float:
        """The logarithm of the misfit, with stops included, since they tell most of how a log begins."""
        errors = []
        for part in [part for part in parts if part.runs.fitted] or parts:
            rows = part.runs.fitted or len(part.runs.rows)
            error = self._predicted(part.runs, self.resolution, rows, *position) - part.runs.measurements[:, :rows]
            errors.append(np.where((part.scored | part.stopped)[:, :rows], error, np.nan))
        joined = np.hstack(errors)
        measured = joined[~np.isnan(joined).all(axis=1)]
        return float(np.log(_rms(measured) + 1e-300).sum())

    def independent(self, position: Array) -> float:
        """Roughly how many independent samples the residuals are worth."""
        residuals = self._residuals(self.resolution, position)
        likeness = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), 0, 0.9)
        return float(max(len(residuals) * (1 - likeness) / (1 + likeness), 30))

    def descend(self, position: Array, tolerance: float, method: Literal["dogbox", "trf"]) -> tuple[Array, bool]:
        """Where the cost falls by less than the relative `tolerance`, and whether the solver got there."""
        # A dogleg step may land right on a bound, and a plant just beside one may be refused, as with dispersion.
        bounds = _SHORT_OF_BOUNDS * self._bounds if method == "dogbox" else self._bounds
        # Counted from one, so that the solver's first step has about that length.
        found = least_squares(
            lambda x: np.append(self._residuals(self.resolution, x - 1), _TETHER * (x - 1)),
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
        self.weigh(position)
        return position, found.success

    def refine(self, position: Array) -> bool:
        """Make each refinement that changes the prediction noticeably. False if the limits stop that."""
        allowed = np.maximum(_OF_RESIDUAL * self.noise, _OF_SIGNAL * self.spreads)

        def shift(finer: Resolution) -> Array:
            return _rms(self._errors(finer, position) - self._errors(self.resolution, position))

        # All at once first, since a coarse mesh or step may smear a front enough to hide the other's error.
        while (refinements := self.resolution.refinements()) and not self._exhausted and (self._gap > allowed).any():
            *singles, every, reference = refinements
            self._gap = shift(reference)
            if (self._gap > allowed).any():
                gaps = np.array([(shift(single) / allowed).max() for single in singles])
                finer = singles[int(gaps.argmax())] if gaps.max() > 3 * gaps.min() else every
                self._exhausted = not finer.affordable(self._parameters.plant)
                if not self._exhausted:
                    self._coarse = finer if (self._gap > _GOOD_FOR_SLOPES * self.spreads).any() else self._coarse
                    self.resolution = finer
        return not self._exhausted

    def conclude(self, position: Array) -> tuple[Array, Array, list[list[int]]]:
        """The best position without most of its numerical error, and what `half_widths` gives for it.

        An error that is small beside the noise still adds up over many samples, since it does not average out. So the
        position takes the step that a finer resolution asks for, and the intervals grow by that step.
        """
        ends = np.cumsum(self._scored.sum(axis=1))[:-1]
        residuals, jacobian = self._residuals(self.resolution, position), self._jacobian(position, central=True)
        widths, groups = half_widths(np.split(residuals, ends), np.split(jacobian, ends), serial=self.is_timed)
        step = np.zeros_like(position)
        if refinements := self.resolution.refinements():
            change = np.nan_to_num(residuals - self._residuals(refinements[-1], position))
            inside = np.abs(self._bounds - position).min(axis=0) > _DIFFERENCE  # what is at a bound stays there
            slopes = jacobian[:, inside]
            curvature = slopes.T @ slopes + _TETHER**2 * np.eye(inside.sum())
            step[inside] = np.linalg.solve(curvature, slopes.T @ change)
        moved = position + step
        is_near = np.abs(step).max() < _LINEAR and self._allows(moved)
        is_safe = is_near and np.isfinite(self._residuals(self.resolution, moved)).all()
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
