"""Fits lags and a dead time to one channel's frequency response."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.optimize import minimize

from dpsctl.arrays import Array
from dpsctl.errors import InputError, advice
from dpsctl.systems.accuracy import ErrorMeasure


def minimize_peak(residual: Callable[[Array], Array], starts: Iterable[Sequence[float]]) -> Array:
    """The non-negative parameters, each of order one, that minimise max |`residual`|."""

    def peak(parameters: Array) -> float:
        return float(np.abs(residual(np.abs(parameters))).max())

    best = min((np.array(start) for start in starts), key=peak)
    for size in (0.2, 0.02):  # the simplex stalls on the peak's ridges, so it starts twice
        options = {"initial_simplex": np.vstack([best, best + size * np.eye(len(best))]), "xatol": 1e-7, "fatol": 1e-9}
        best = minimize(peak, best, method="Nelder-Mead", options=options).x
    return np.where(np.abs(best) < 1e-6, 0.0, np.abs(best))


def fit_dead_time(measure: ErrorMeasure, lags: int) -> tuple[float, list[float], float]:
    """The exact gain, then the `lags` time constants (largest first) and the delay [s] of least peak error."""
    if measure.exact.shape != (1, 1):
        how = advice("as in plant[output, input]", "with --output and --input")
        raise InputError(f"a dead-time model fits one channel; select one, {how}")
    some, scale = measure.sample(), measure.exact.time_scale
    s, values = 1j * measure.omega[some] * scale, measure.values[0, 0, some]
    gain, weights = float(values[0].real), measure.weighting(measure.omega[some])
    if abs(gain) <= 1e-6 * measure.peaks[0, 0]:
        raise InputError("this channel has no steady-state gain, so a dead-time model cannot describe it")

    def residual(times: Array) -> Array:
        fitted = np.exp(-times[0] * s) / np.prod(times[1:, None] * s + 1, axis=0)
        return np.asarray((fitted - values / gain) * weights)

    splits = [[1.0]] if lags == 1 else [[0.5, 0.5], [0.8, 0.2], [1.0, 0.0]]
    starts = [[share, *((1 - share) * np.array(split))] for share in np.linspace(0, 1, 21) for split in splits]
    delay, *constants = (scale * minimize_peak(residual, starts)).tolist()
    return gain, sorted(constants, reverse=True), delay
