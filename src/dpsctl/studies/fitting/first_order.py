"""The model to beat: each input acts on an output through a gain, a first-order lag and a dead time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from dpsctl.arrays import Array
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import usual_input
from dpsctl.simulation.open_loop import lagged_at
from dpsctl.simulation.sampled import Signals
from dpsctl.studies.fitting.experiments import Transient

_MAX_EVALUATIONS = 40
_HARDLY_MOVES = 1e-3  # in the fitted rows, beside all rows
_LAGS, _DELAYS = np.geomspace(0.01, 10, 7), (0.0, 0.1, 0.3, 0.6, 1.0)  # to start from, in response times


def first_order(plant: Plant, logs: Sequence[Transient], fitted: Array, time_scale: float) -> Array:
    """By output and row of all `logs`, the predictions of such models that are fitted where `fitted` is true."""
    names = [name for name in logs[0].inputs if all(name in log.inputs for log in logs)]
    commands = [[_command(plant, log, name) for log in logs] for name in names]
    moving = [some for some in commands if np.ptp(np.hstack([np.append(one.rows, one.initial) for one in some]))]
    model = _Model(moving, [log.time - log.time[0] for log in logs], max(time_scale, logs[0].period))
    measured = np.hstack([log.measurements for log in logs])
    return np.array([model.predictions(values, where) for values, where in zip(measured, fitted, strict=True)])


def _command(plant: Plant, log: Transient, name: str) -> Signals:
    """It rests before the log as the plant's does. The case gives no position."""
    values = log.inputs[name]
    before = usual_input(plant, name) if log.from_case and name in plant.input_labels else values[0]
    return Signals(log.time - log.time[0], values[None], np.array([before]), log.holds.of(name))


class _Model:
    """The `commands` of each input in each log, which is sampled at its `times` [s]. Lags and delays are in `unit` [s].

    The gains and the offset enter linearly, so only the times are searched.
    """

    def __init__(self, commands: list[list[Signals]], times: list[Array], unit: float) -> None:
        self._commands, self._times, self._unit = commands, times, unit
        self._response = lru_cache(maxsize=4 * len(commands))(self._response_of)

    def _response_of(self, index: int, log_lag: float, delay: float) -> Array:
        lag, pairs = self._unit * np.exp(log_lag), zip(self._commands[index], self._times, strict=True)
        response = np.hstack([lagged_at(command, lag, time - self._unit * delay) for command, time in pairs])
        return np.asarray((response - response.mean()) / (response.std() or 1.0))

    def _fit(self, shape: Array, measured: Array, where: Array) -> Array:
        responses = [self._response(index, *pair) for index, pair in enumerate(shape.reshape(-1, 2).tolist())]
        columns = np.column_stack([np.ones(len(measured)), *responses])
        # An input that moves only in the other rows gets no gain, and no share of the offset.
        columns[:, 1:] -= columns[where, 1:].mean(axis=0)
        return np.asarray(columns @ np.linalg.lstsq(columns[where], measured[where], rcond=_HARDLY_MOVES)[0])

    def predictions(self, measured: Array, where: Array) -> Array:
        """For all rows, from the `measured` values `where` they count."""

        def errors(shape: Array) -> Array:
            return np.asarray((self._fit(shape, measured, where) - measured)[where])

        count = len(self._commands)
        starts = [np.tile([np.log(lag), delay], count) for lag, delay in product(_LAGS, _DELAYS)]
        best = min(starts, key=lambda shape: np.linalg.norm(errors(shape)))
        if count:
            longest = max(time[-1] for time in self._times) / self._unit
            bounds = np.tile([[np.log(1e-3), 0.0], [np.log(max(10 * longest, 20)), max(longest / 2, 2)]], count)
            best = least_squares(
                errors, best, bounds=bounds, method="dogbox", ftol=1e-4, max_nfev=_MAX_EVALUATIONS, diff_step=1e-5
            ).x
        return self._fit(best, measured, where)
