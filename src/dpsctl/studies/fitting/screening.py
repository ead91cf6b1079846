"""Finds the samples that no model should follow: wild ones, and those of a plant that has stood still.

A sample is judged by its residual, so that a real pulse or a sharp front, which the model shares, stays in.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.plants.ports import inputs_of, usual_input
from dpsctl.signals import is_flow, signal_unit
from dpsctl.studies.fitting.experiments import Runs, Transient
from dpsctl.studies.fitting.predicting import plant_inputs
from dpsctl.studies.fitting.settings import Trial
from dpsctl.studies.suspects import WINDOW, departures, robust_deviation, robust_range, stretches, suspects

WILD, STOPPED = "wild", "stopped"
_SIGMAS = 6.0  # Gaussian noise gets there once in 500 million samples
_OF_RANGE = 0.01  # less is never wild, however clean the rest
_MOST_WILD = 0.25
_LEAST_MARGIN = 10.0  # [K] beyond all that enters
_STANDING = 0.01  # of a flow's own large values
_FLUSHES = 5  # response times at the case's flows
_FAR_WORSE = 2.0
_LEAST_RUNNING = 0.1  # of the samples


@dataclass(frozen=True, eq=False)
class Screened:
    """`runs` with their wild inputs bridged. By output and row, the measurements that are `wild` or `stopped`.

    The stopped ones are some of those `in_stop`.
    """

    runs: Runs
    wild: Array
    stopped: Array
    in_stop: Array

    @classmethod
    def whole(cls, runs: Runs) -> Screened:
        """With no measurement left out."""
        return cls(runs, *np.zeros((3, *runs.measurements.shape), bool))

    @property
    def scored(self) -> Array:
        """By output and row, the measurements that count."""
        return np.asarray(np.isfinite(self.runs.measurements) & ~(self.runs.warming | self.wild | self.stopped))

    def is_like(self, other: Screened) -> bool:
        """Whether a fit would take the same from both."""
        return self.runs is other.runs and not (self.scored ^ other.scored)[:, : self.runs.fitted].any()


@dataclass(frozen=True)
class Screen:
    """Judges samples by what a `trial` `predicts`. The plant responds in about `time_scale` [s].

    The inputs that were `impossible` in the first place stay bridged.
    """

    trial: Trial
    predicts: Callable[[Runs], Array]
    time_scale: float

    def __call__(self, runs: Runs, impossible: Mapping[str, Array]) -> Screened:
        """`runs`, judged afresh."""
        if isinstance(runs, Transient):
            runs = self._with_inputs_judged(runs, impossible)
        predicted, screened = self.predicts(runs), Screened.whole(runs)
        stops = self._stops(runs)
        for row, name in enumerate(runs.measured):
            known = np.flatnonzero(screened.scored[row])
            if known.size:
                is_fitted = known < (runs.fitted or np.inf)
                output = _Output(runs.measurements[row, known], predicted[row, known], is_fitted, stops[known])
                wild = output.spikes() if isinstance(runs, Transient) else output.far_runs()
                beyond = output.beyond(self._entering(runs)) & (signal_unit(name) == "K")
                stopped = output.misfit_stops(wild | beyond) & ~(wild & beyond)  # no stop explains both
                screened.wild[row, known], screened.stopped[row, known] = (wild | beyond) & ~stopped, stopped
                screened.in_stop[row, known] = output.in_stop
        return screened

    def _entering(self, runs: Runs) -> Array:
        """The temperatures [K] that the plant is given."""
        plant, inputs = self.trial.plant, runs.inputs
        labels = [label for label in inputs_of(plant) if label.unit == "K"]
        return np.hstack([inputs.get(label, usual_input(plant, label)) for label in labels])

    def _stops(self, runs: Runs) -> Array:
        """The rows in a stop, which lasts until the streams have flushed the plant again."""
        flows = {str(label) for label in inputs_of(self.trial.plant) if is_flow(label)}
        running = {name: one for name, one in plant_inputs(runs, self.trial).items() if name in flows and one.any()}
        if not (isinstance(runs, Transient) and running):
            return np.zeros(len(runs.rows), bool)
        standing = np.any([one <= _STANDING * np.quantile(one[one > 0], 0.9) for one in running.values()], axis=0)
        pace = np.min([one / usual_input(self.trial.plant, name) for name, one in running.items()], axis=0)
        flushed = np.cumsum(np.minimum(pace, 1) * np.diff(runs.time, prepend=runs.time[0])) / self.time_scale
        last_stop = np.maximum.accumulate(np.where(standing, flushed, -np.inf))
        return np.asarray(flushed - last_stop < _FLUSHES)

    def _with_inputs_judged(self, log: Transient, impossible: Mapping[str, Array]) -> Transient:
        """A suspect sample is wild if the outputs after it fit far better once it is bridged."""
        doubted = {name: suspects(values) & ~impossible.get(name, False) for name, values in log.logged.items()}
        wild = {name: impossible.get(name, np.zeros(len(log.rows), bool)).copy() for name in log.logged}
        if any(where.any() for where in doubted.values()):
            bridged = self._errors(_bridging(log, {name: wild[name] | doubted[name] for name in wild}))
            for name in (name for name in doubted if doubted[name].any()):
                others = {other: wild[other] | (doubted[other] & (other != name)) for other in wild}
                as_logged = self._errors(_bridging(log, others))
                sampled = np.flatnonzero(~np.isnan(log.logged[name]))  # other signals may have the rows between
                for start, end in stretches(doubted[name][sampled]):
                    rows = sampled[start:end]
                    wild[name][rows] = self._fits_better(bridged, as_logged, log.time, rows[0], rows[-1] + 1)
        return _bridging(log, wild)

    def _errors(self, log: Transient) -> Array | None:
        try:
            return np.asarray(log.measurements - self.predicts(log))
        except InputError:  # such inputs take the fluid past its limits
            return None

    def _fits_better(self, errors: Array | None, others: Array | None, time: Array, start: int, end: int) -> bool:
        if errors is None or others is None:
            return others is None
        until = np.searchsorted(time, time[end - 1] + _FLUSHES * self.time_scale)
        after = slice(max(start - WINDOW, 0), max(until, end + WINDOW))
        for own, other in zip(errors[:, after], others[:, after], strict=True):
            known = ~np.isnan(own)
            if known.any() and _misfit(other[known]) > 1.5 * _misfit(own[known]) + 1e-9:
                return True
        return False


def _misfit(errors: Array) -> float:
    """Without an offset, which is the parameters' to mend."""
    return float(np.sqrt(np.mean((errors - np.median(errors)) ** 2)))


def _local_range(values: Array) -> Array:
    return np.asarray(maximum_filter1d(values, WINDOW) - minimum_filter1d(values, WINDOW))


def _bridging(log: Transient, wild: Mapping[str, Array]) -> Transient:
    """`log` itself if it has the same `wild` samples, since it holds the steps that have been planned for it."""
    wild = {name: where for name, where in wild.items() if where.any()}
    is_same = wild.keys() == log.wild.keys() and all((where == log.wild[name]).all() for name, where in wild.items())
    return log if is_same else replace(log, wild=wild)


class _Output:
    """One output's samples. Those that are `fitted` set the scales, and some are in `stops`."""

    def __init__(self, measured: Array, predicted: Array, fitted: Array, stops: Array) -> None:
        self._measured, self._predicted = measured, predicted
        self._errors = measured - predicted
        running = fitted & ~stops
        has_run = running.sum() >= max(_LEAST_RUNNING * fitted.sum(), WINDOW)
        self.in_stop = stops & has_run  # else the stops are all that there is to fit
        self._usual = running if has_run else fitted if fitted.any() else ~fitted
        steps = np.diff(np.unique(measured))
        resolution = float(steps.min()) if 0 < len(steps) < len(measured) / 3 else 0.0
        self._deviation = robust_deviation(self._errors[self._usual])
        self._floor = max(_OF_RANGE * robust_range(measured[self._usual]), 1e-6 * np.abs(np.median(measured)))
        self._limit = max(_SIGMAS * self._deviation, self._floor, 2.5 * resolution if len(steps) > 2 else 0.0)

    def spikes(self) -> Array:
        """Those whose residual leaves its neighbours', other than by a front that the model has a little off."""
        if len(self._errors) < WINDOW:
            return np.zeros(len(self._errors), bool)
        spike = departures(self._errors)
        is_own = departures(self._measured) * np.sign(spike) > np.abs(spike) / 2
        swing, drift = _local_range(self._predicted), _local_range(self._errors - spike)
        stands_out = np.abs(spike) > self._limit + 0.2 * swing + 3 * drift
        return np.asarray(stands_out & (is_own | (np.abs(spike) > 1.5 * swing)))

    def far_runs(self) -> Array:
        """Steady runs have no neighbours, and few of them tell little of the noise."""
        limit = max(1.5 * self._limit, 10 * self._floor)
        return np.asarray((np.abs(self._errors - np.median(self._errors)) > limit) & (len(self._errors) >= WINDOW))

    def beyond(self, entering: Array) -> Array:
        """Temperatures far outside all that is `entering` [K] or predicted, however long they last."""
        possible = np.append(entering, self._predicted)
        margin = max(_LEAST_MARGIN, 0.2 * np.ptp(possible))
        outside = np.abs(self._measured - self._measured.clip(possible.min(), possible.max())) > margin
        return np.asarray(outside & (outside.mean() <= _MOST_WILD))

    def misfit_stops(self, wild: Array) -> Array:
        """The stops that fit far worse than the running plant, each up to the last sample that does.

        A sensor in a standing pipe tells nothing of the plant, and a restart sends a front too sharp for a mesh.
        """
        misfit, usual = np.zeros(len(wild), bool), np.abs(self._errors[self._usual & ~wild])
        if not usual.size:
            return misfit
        errors = np.where(wild, 0.0, self._errors)
        lasting = np.abs(errors - departures(errors))
        typical, least = np.sqrt(np.mean(usual**2)), self._floor / 2
        is_far = np.abs(errors) > max(_FAR_WORSE * usual.max(), least)
        is_far |= lasting > max(_FAR_WORSE * typical, least / 2)
        for start, end in stretches(self.in_stop):
            if (far := np.flatnonzero(is_far[start:end])).size:
                misfit[start : min(start + far[-1] + WINDOW, end)] = True
        return misfit
