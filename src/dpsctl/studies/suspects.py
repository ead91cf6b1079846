"""Samples that stand out from their own signal. Whether they are wrong takes a model to tell."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from dpsctl.arrays import Array

WINDOW = 9  # samples, of which up to four in a row can be wild
_NORMAL = 1.4826  # a Gaussian's standard deviation over its median absolute one
_LONG_STILL = 20  # samples
_RARE = 0.1  # a signal that jumps more often is meant to


def robust_deviation(values: Array) -> float:
    """The standard deviation, as if there were no wild values."""
    return _NORMAL * float(np.median(np.abs(values - np.median(values)))) if values.size else 0.0


def robust_range(values: Array) -> float:
    """The range without the highest and the lowest twentieth."""
    return float(np.ptp(np.quantile(values, [0.05, 0.95]))) if values.size else 0.0


def departures(values: Array) -> Array:
    """How far each value lies from the median of its neighbours. Steps and ramps leave none."""
    return np.asarray(values - median_filter(values, WINDOW, mode="mirror"))


def suspects(values: Array) -> Array:
    """Where `values`, with NaN for gaps, leave their neighbours for a moment, or lie far from all the rest."""
    known, found = ~np.isnan(values), np.zeros(len(values), bool)
    readings = values[known]
    if len(readings) < WINDOW:
        return found
    span, level = robust_range(readings), np.median(readings)
    noise = robust_deviation(np.diff(readings)) / np.sqrt(2)
    is_spike = np.abs(departures(readings)) > max(8 * noise, 0.2 * span, 0.01 * abs(level))
    low, high = np.quantile(readings, [_RARE, 1 - _RARE])
    is_far = np.abs(readings - readings.clip(low, high)) > max(3 * (high - low), 0.2 * abs(level), 1e-300)
    found[known] = (is_spike & (is_spike.mean() <= _RARE)) | _with_jumps_at_both_ends(readings, is_far)
    return found


def stuck(values: Array) -> Array:
    """Where a signal that nearly always moves keeps one value for long. A flow that stands at zero is not stuck."""
    is_same, found = np.diff(values) == 0, np.zeros(len(values), bool)
    is_running = np.abs(values[1:]) > 0.01 * robust_range(values)
    for start, end in stretches(is_same & is_running):
        found[start + 1 : end + 1] = end - start >= _LONG_STILL
    others = is_same[~found[1:] & is_running]
    return np.asarray(found & (len(others) >= 2 * _LONG_STILL and others.mean() < _RARE))


def _with_jumps_at_both_ends(readings: Array, is_far: Array) -> Array:
    """The stretches that the signal neither drifts into nor out of."""
    kept, level = np.zeros_like(is_far), np.median(readings)
    for start, end in stretches(is_far):
        distance = np.abs(readings[start:end] - level).min()
        beside = readings[[index for index in (start - 1, end) if 0 <= index < len(readings)]]
        kept[start:end] = (np.abs(beside - level) < distance / 2).all()
    return kept


def stretches(where: Array) -> list[tuple[int, int]]:
    """The start and the end of each unbroken run of true values, as for a slice."""
    edges = np.flatnonzero(np.diff(where.astype(int), prepend=0, append=0)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
