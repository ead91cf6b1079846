"""The gain, bandwidth and phase crossover of every channel's frequency response."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from dpsctl.arrays import Array
from dpsctl.numerics.minimal import lasting
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.responses import default_omega, tracked_phase

_PER_DECADE = 200
_LEAST_GAIN = 1e-6  # of the peak; with less, a channel has no steady gain to fall from


class FrequencyFigures(NamedTuple):
    """Frequencies are in rad/s. One that is not reached in the range is None."""

    gain: float
    bandwidth: float | None  # the lowest at which the magnitude is 3 dB below the gain
    crossover: float | None  # the lowest at which the phase lags half a turn behind that of the gain
    magnitude_there: float | None


def frequency_figures(system: Dynamics, highest: float) -> dict[tuple[int, int], FrequencyFigures] | None:
    """By output and input, those of each channel that responds, up to the frequency `highest` [rad/s].

    None if the `system` has no steady gain, since it never settles.
    """
    if lasting(system.known_poles).any():
        return None
    lowest = 1e-3 * default_omega(system.original or system)[0]
    omega = np.geomspace(lowest, highest, int(_PER_DECADE * np.log10(highest / lowest)))
    gains = system.transfer(np.zeros(1, complex))[..., 0].real
    sizes, phases = np.abs(system.transfer(1j * omega)), tracked_phase(system, omega)
    figures = {}
    for row, column in np.ndindex(system.shape):
        gain, peak = float(gains[row, column]), sizes[row, column].max()
        if peak <= system.floors[row, column]:
            continue
        if abs(gain) <= _LEAST_GAIN * peak:
            figures[row, column] = FrequencyFigures(0.0, None, None, None)
        else:
            response = _channel(system, row, column)
            figures[row, column] = _figures(response, gain, omega, sizes[row, column], phases[row, column])
    return figures


def _channel(system: Dynamics, row: int, column: int) -> Callable[[float], complex]:
    return lambda omega: complex(system.transfer(np.array([1j * omega]))[row, column, 0])


def _figures(
    response: Callable[[float], complex], gain: float, omega: Array, sizes: Array, phases: Array
) -> FrequencyFigures:
    level = abs(gain) / np.sqrt(2)
    bandwidth = _first_root(lambda at: abs(response(at)) - level, omega, sizes < level)
    lags = (-np.pi if gain < 0 else 0.0) - phases
    crossover = _first_root(lambda at: response(at).imag, omega, lags > np.pi)
    return FrequencyFigures(gain, bandwidth, crossover, None if crossover is None else abs(response(crossover)))


def _first_root(function: Callable[[float], float], omega: Array, passed: Array) -> float | None:
    """The root of `function` just before the first of the frequencies that has `passed` it."""
    after = int(np.argmax(passed))
    if after == 0:
        return None
    low, high = omega[after - 1 : after + 1]
    if np.sign(function(low)) == np.sign(function(high)):  # the phase has turned through a zero on the axis
        return float(np.sqrt(low * high))
    return float(brentq(function, low, high, xtol=1e-6 * low))
