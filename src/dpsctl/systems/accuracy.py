"""The error between a system and an approximation of it, over a band of frequencies."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.frequency import MAX_GRID
from dpsctl.systems.dynamics import Dynamics

_SHARP, _FAINT, _MOST_HALVINGS = 0.9, 1e-7, 16  # a peak's neighbour beside it, and a peak beside the highest


def default_bandwidth(system: Dynamics) -> float:
    """A bandwidth [rad/s] well past any loop that can be closed around `system`."""
    return float(f"{30 / system.time_scale:.2g}")


def band_grid(system: Dynamics, bandwidth: float, *, turn: float = 0.5, per_decade: int = 25) -> Array:
    """Frequencies from 0 to `bandwidth`, close enough that transport turns the phase by `turn` rad at most."""
    even = int(bandwidth * system.transit_time / turn) + 30
    if even > MAX_GRID:
        limit = MAX_GRID * turn / system.transit_time
        raise InputError(f"too wide to measure an error over; stay below {limit:.3g} rad/s", "bandwidth", bandwidth)
    lowest = min(0.02 / system.time_scale, bandwidth / 100)
    spread = np.geomspace(lowest, bandwidth, int(per_decade * np.log10(bandwidth / lowest)))
    return np.unique(np.concatenate([np.linspace(0, bandwidth, even), spread[:-1]]))


def around_poles(poles: Array, bandwidth: float) -> Array:
    """Frequencies up to `bandwidth` [rad/s] that show the corner or the resonance of each of the `poles`."""
    offsets = np.geomspace(0.3, 10, 4)
    omega = (np.abs(poles.imag)[:, None] + np.outer(poles.real, [0, *offsets, *-offsets])).ravel()
    return np.asarray(omega[(omega > 0) & (omega < bandwidth)])


def with_resonances(system: Dynamics, omega: Array) -> tuple[Array, Array]:
    """The frequencies `omega` [rad/s], with more on each peak that they are too far apart for, and the response at all.

    The echoes of a recycle add up to peaks far narrower than a turn of their phase.
    """
    values = system.transfer(1j * omega)
    for _ in range(_MOST_HALVINGS):
        sizes = np.abs(values)
        before, here, after = sizes[..., :-2], sizes[..., 1:-1], sizes[..., 2:]
        least = np.maximum(_FAINT * sizes.max(axis=2), system.floors)[..., None]
        is_sharp = (here >= np.maximum(before, after)) & (np.minimum(before, after) < _SHARP * here) & (here > least)
        tops = 1 + np.flatnonzero(is_sharp.any(axis=(0, 1)))
        gaps = np.union1d(tops, tops + 1)
        if not gaps.size or len(omega) + len(gaps) > 2 * MAX_GRID:
            break
        middles = (omega[gaps - 1] + omega[gaps]) / 2
        omega, values = np.insert(omega, gaps, middles), np.insert(values, gaps, system.transfer(1j * middles), axis=2)
    return omega, values


def highest_tops(sizes: Array, share: float) -> Array:
    """The places of the local peaks of `sizes` that reach this `share` of the highest, highest first."""
    padded = np.pad(sizes, 1)
    tops = np.flatnonzero((sizes >= padded[:-2]) & (sizes >= padded[2:]) & (sizes >= share * sizes.max()))
    return tops[np.argsort(-sizes[tops])]


class ErrorMeasure:
    """Measures approximations of `exact` over 0 <= omega <= `bandwidth`, with any one-channel `weight` on both."""

    def __init__(self, exact: Dynamics, bandwidth: float, weight: Dynamics | None = None) -> None:
        self.exact, self.bandwidth, self.weight = exact, bandwidth, weight
        self.omega = band_grid(exact, bandwidth)
        if weight is not None:  # it may peak where the system has nothing to show
            self.omega = np.union1d(self.omega, around_poles(weight.poles(None), bandwidth))
        self.omega, self.values = with_resonances(exact, self.omega)
        self.peaks = self._peaks(np.ones_like)
        self.weighted_peaks = self.peaks if weight is None else self._peaks(self.weighting)

    def _peaks(self, weighting: Callable[[Array], Array]) -> Array:
        sizes = np.abs(self.values) * weighting(self.omega)
        peaks, tops = sizes.max(axis=2), sizes.argmax(axis=2)
        if tops.any():  # a peak at zero frequency is on the grid
            closer = self._around(tops.ravel(), self.omega)
            peaks = np.maximum(peaks, (np.abs(self.exact.transfer(1j * closer)) * weighting(closer)).max(axis=2))
        return np.asarray(np.maximum(peaks, self.exact.floors))

    def weighting(self, omega: Array) -> Array:
        """The size of the weight at `omega` [rad/s], as a share of its largest in the band."""
        if self.weight is None:
            return np.ones(len(omega))
        return np.asarray(np.abs(self.weight.transfer(1j * omega)[0, 0]) / self._heaviest)

    @cached_property
    def _heaviest(self) -> float:
        return 1.0 if self.weight is None else float(np.abs(self.weight.transfer(1j * self.omega)).max())

    def beside(self, peaks: Array) -> ErrorMeasure:
        """The same measure, with errors as shares of other `peaks`."""
        other = copy.copy(self)
        other.peaks = other.weighted_peaks = peaks
        return other

    @staticmethod
    def _around(indices: Array, omega: Array) -> Array:
        indices = np.unique(indices)
        return np.linspace(
            omega[np.maximum(indices - 1, 0)], omega[np.minimum(indices + 1, len(omega) - 1)], 13
        ).ravel()

    def _gaps(self, approximate: Dynamics, omega: Array, exact: Array) -> Array:
        gaps: Array = np.abs(approximate.transfer(1j * omega) - exact) / self.weighted_peaks[..., None]
        return np.asarray(np.nan_to_num(gaps.max(axis=(0, 1)) * self.weighting(omega), nan=np.inf))

    def sample(self, count: int = 300) -> Array:
        """About `count` indices into `omega` for fitting: 0, the top, and a logarithmic spread between."""
        return np.unique(np.append(0, np.geomspace(1, len(self.omega) - 1, count).round().astype(int)))

    def lower_bound(self, approximate: Dynamics, places: Array | None = None) -> float:
        """A quick error from a few frequencies, or from those at `places`; the full one is no smaller."""
        some = np.unique(np.linspace(0, len(self.omega) - 1, 9).astype(int)) if places is None else places
        return float(self._gaps(approximate, self.omega[some], self.values[..., some]).max())

    def error(self, approximate: Dynamics, resonances: Array | None = None) -> float:
        """The worst over channels of max |approximate - exact| / max |exact|.

        `resonances` [rad/s] are places where `approximate` may peak between the grid's points.
        """
        gaps = self._gaps(approximate, self.omega, self.values)
        closer = self._around(highest_tops(gaps, 0.9)[:20], self.omega)
        if resonances is not None:
            closer = np.concatenate([closer, resonances[resonances <= self.bandwidth]])
        return float(max(gaps.max(), self._gaps(approximate, closer, self.exact.transfer(1j * closer)).max()))
