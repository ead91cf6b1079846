"""Step responses from a transfer matrix alone, with transport delays kept sharp.

The known jumps are taken out, and the continuous rest is summed as a filtered Fourier series
along a line right of the imaginary axis. The series is lengthened until it stops changing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import warn

if TYPE_CHECKING:
    from dpsctl.statespace.system import System

_DAMPING = 19.0  # later periods alias in at exp(-19)
_WINDOW_RATIO = 16  # early times get series of their own, so any spread of times is resolved
_MAX_TERMS = 2**17
_PROMISED = 1e-3  # of each channel's peak


def step(system: System, t: Array, rise: float = 0.0, tolerance: float = 1e-4) -> Array:
    """The response (outputs, inputs, times) to a unit step, or a unit ramp lasting `rise` [s]."""
    jumps = system._jumps
    growth = max(0.0, *system._factor_poles.real, 0.0)

    def continuous_part(s: Array) -> Array:
        values = system._transfer(s)
        for time, size in jumps:
            rows, columns = np.nonzero(size)
            values[rows, columns] -= size[rows, columns, None] * np.exp(-time * s)
        shape: Array = -np.expm1(-rise * s) / (rise * s * s) if rise else 1 / s
        return values * shape

    known = np.zeros((*system._shape, len(t)))
    for time, size in jumps:
        known += size[..., None] * (np.clip((t - time) / rise, 0, 1) if rise else t >= time)
    # The response's own size sets the tolerance, also when only its quiet start is asked for.
    probe = system._transfer(growth + np.array([1.0, 0.1 + 1j]) / max(system._time_scale, t[-1]))
    peaks = np.maximum(np.maximum(np.abs(probe).max(axis=2), np.abs(known).max(axis=2)), system._floors)
    rest = np.zeros_like(known)
    end, worst = len(t), 0.0
    while end and t[end - 1] > 1e-12 * system._time_scale:
        start = int(np.searchsorted(t, t[end - 1] / _WINDOW_RATIO))
        rest[..., start:end], change = _window(continuous_part, t[start:end], growth, peaks, tolerance)
        peaks = np.maximum(peaks, np.abs(rest + known).max(axis=2))
        end, worst = start, max(worst, change)
    if not worst <= max(_PROMISED, tolerance):
        warn(f"the step response is uncertain by {worst:.1g} of its peak at a very steep front")
    return np.where(t < system._delays[..., None], 0.0, known + rest)


def _window(
    transform: Callable[[Array], Array], t: Array, growth: float, peaks: Array, tolerance: float
) -> tuple[Array, float]:
    """The inverse transform at `t`, and its last relative change."""
    period = 2.5 * t[-1]
    abscissa = growth + _DAMPING / period

    def terms(start: int, stop: int) -> Array:
        return transform(abscissa + 2j * np.pi / period * np.arange(start, stop))

    def total(spectrum: Array) -> Array:
        count = spectrum.shape[-1]
        samples = 4 * count
        damped = np.fft.irfft(spectrum * np.exp(-36 * (np.arange(count) / count) ** 8), samples) * samples / period
        return np.asarray(_interpolate(damped, t / period * samples) * np.exp(abscissa * t))

    spectrum = terms(0, 512)
    values, passes = total(spectrum), 0
    while True:
        count = spectrum.shape[-1]
        spectrum = np.concatenate([spectrum, terms(count, 2 * count)], axis=2)
        previous, values = values, total(spectrum)
        size = np.maximum(peaks, np.abs(values).max(axis=2))
        change = float((np.abs(values - previous).max(axis=2) / size).max())
        # The error beside a kink oscillates, so one small change can be luck.
        passes = passes + 1 if change <= 2 * tolerance else 0
        if change <= tolerance / 100 or passes == 2 or 2 * count >= _MAX_TERMS:
            return values, change


def _interpolate(samples: Array, positions: Array) -> Array:
    """Six-point Lagrange interpolation along the last axis."""
    base = np.floor(positions).astype(int)
    offsets = range(-2, 4)
    result = np.zeros((*samples.shape[:-1], len(positions)))
    for own in offsets:
        weight = np.prod([(positions - base - other) / (own - other) for other in offsets if other != own], axis=0)
        result += weight * samples[..., base + own]
    return result
