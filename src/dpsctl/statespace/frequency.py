"""Frequency grids that resolve a system, its tracked phase, and the error between two systems."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn

if TYPE_CHECKING:
    from dpsctl.statespace.system import System

MAX_GRID = 200_000
_MAX_TURN = 0.7  # rad between neighbouring points, well clear of the pi at which unwrap fails


def time_scale(system: System) -> float:
    """The mean response time [s] of the slowest channel.

    A lag or a delay T moves the response by a tenth of its size at 0.1/T rad/s.
    """
    omega = np.geomspace(1e-11, 1e5, 49)
    if system._lag:
        omega = omega[omega < 1e3 / system._lag]
    with np.errstate(all="ignore"):
        values = system._transfer(1j * omega)
    integrators = np.count_nonzero(np.abs(system._factor_poles) < 1e-12)
    if integrators:
        values = values * (1j * omega) ** integrators
    size = np.abs(values).max(axis=2, keepdims=True)
    if system._shape == (1, 1):  # an improper or integrating factor has no meaningful peak
        size = np.where(np.abs(values[..., :1]) > 1e-6 * size, np.abs(values[..., :1]), size)
        size = np.abs(values[..., :1]) if integrators else size
    moved = (np.abs(values - values[..., :1]) / np.maximum(size, system._floors[..., None])).max(axis=(0, 1))
    first = int(np.argmax(moved > 0.1))
    if first == 0:
        return system._lag or 1.0
    crossing = np.interp(np.log(0.1), np.log(moved[first - 1 : first + 1] + 1e-300), np.log(omega[first - 1 :][:2]))
    return float(0.1 / np.exp(crossing))


def default_bandwidth(system: System) -> float:
    """A bandwidth [rad/s] well past any loop that can be closed around `system`."""
    return float(f"{30 / system._time_scale:.2g}")


def default_omega(system: System) -> Array:
    """Frequencies [rad/s] for a Bode plot."""
    return np.geomspace(0.02, 100.0, 400) / system._time_scale


def band_grid(system: System, bandwidth: float, *, turn: float = 0.5, per_decade: int = 25) -> Array:
    """Frequencies from 0 to `bandwidth`, close enough that transport turns the phase by `turn` rad at most."""
    even = int(bandwidth * system._lag / turn) + 30
    if even > MAX_GRID:
        limit = MAX_GRID * turn / system._lag
        raise InputError(f"too wide to measure an error over; stay below {limit:.3g} rad/s", "bandwidth", bandwidth)
    lowest = min(0.02 / system._time_scale, bandwidth / 100)
    spread = np.geomspace(lowest, bandwidth, int(per_decade * np.log10(bandwidth / lowest)))
    return np.unique(np.concatenate([np.linspace(0, bandwidth, even), spread[:-1]]))


class Yardstick:
    """Measures approximations of `exact` over 0 <= omega <= `bandwidth`."""

    def __init__(self, exact: System, bandwidth: float) -> None:
        self.exact, self.bandwidth = exact, bandwidth
        self.omega = band_grid(exact, bandwidth)
        self.values = exact._transfer(1j * self.omega)
        sizes = np.abs(self.values)
        peaks, tops = sizes.max(axis=2), sizes.argmax(axis=2)
        if tops.any():  # a peak at zero frequency is on the grid
            peaks = np.maximum(peaks, np.abs(exact._transfer(1j * self._around(tops.ravel(), self.omega))).max(axis=2))
        self.peaks: Array = np.maximum(peaks, exact._floors)

    @staticmethod
    def _around(indices: Array, omega: Array) -> Array:
        indices = np.unique(indices)
        return np.linspace(
            omega[np.maximum(indices - 1, 0)], omega[np.minimum(indices + 1, len(omega) - 1)], 13
        ).ravel()

    def _gaps(self, approximate: System, omega: Array, exact: Array) -> Array:
        gaps: Array = (np.abs(approximate._transfer(1j * omega) - exact) / self.peaks[..., None]).max(axis=(0, 1))
        return np.nan_to_num(gaps, nan=np.inf)

    def sample(self, count: int = 300) -> Array:
        """About `count` indices into `omega` for fitting: 0, the top, and a logarithmic spread between."""
        return np.unique(np.append(0, np.geomspace(1, len(self.omega) - 1, count).round().astype(int)))

    def lower_bound(self, approximate: System) -> float:
        """A quick error from a few frequencies; the full one is no smaller."""
        some = np.unique(np.linspace(0, len(self.omega) - 1, 9).astype(int))
        return float(self._gaps(approximate, self.omega[some], self.values[..., some]).max())

    def error(self, approximate: System, resonances: Array | None = None) -> float:
        """The worst over channels of max |approximate - exact| / max |exact|.

        `resonances` [rad/s] are places where `approximate` may peak between the grid's points.
        """
        gaps = self._gaps(approximate, self.omega, self.values)
        padded = np.pad(gaps, 1)
        tops = np.flatnonzero((gaps >= padded[:-2]) & (gaps >= padded[2:]) & (gaps >= 0.9 * gaps.max()))
        closer = self._around(tops[np.argsort(-gaps[tops])[:20]], self.omega)
        if resonances is not None:
            closer = np.concatenate([closer, resonances[resonances <= self.bandwidth]])
        return float(max(gaps.max(), self._gaps(approximate, closer, self.exact._transfer(1j * closer)).max()))


def tracked_phase(system: System, omega: Array) -> Array:
    """The continuous phase [rad] at `omega`, followed up from zero frequency.

    A negative gain starts at -pi. Where a channel has died away to nothing, the phase is NaN.
    """
    delays = system._delays[..., None]

    def undelayed(points: Array) -> Array:
        values: Array = system._transfer(1j * points) * np.exp(1j * delays * points)
        return values

    lowest = 1e-3 / system._time_scale
    top = max(omega[-1], 10 * lowest)
    even = min(int(top * system._lag / 2) + 2, MAX_GRID // 2)
    grid = np.unique(np.concatenate([omega, np.geomspace(lowest, top, 100), np.linspace(0, top, even)[1:]]))
    values = undelayed(grid)
    noise = 1e-13 * np.abs(values).max(axis=2, keepdims=True) + 1e-6 * system._floors[..., None]
    for _ in range(14):
        alive = np.abs(values) > noise
        turns = np.abs(np.angle(values[..., 1:] * values[..., :-1].conj())) * (alive[..., 1:] & alive[..., :-1])
        coarse = np.flatnonzero(turns.max(axis=(0, 1)) > _MAX_TURN)
        if not coarse.size or len(grid) > MAX_GRID:
            break
        middle = (grid[coarse] + grid[coarse + 1]) / 2
        grid = np.insert(grid, coarse + 1, middle)
        values = np.insert(values, coarse + 1, undelayed(middle), axis=2)
    if len(grid) > MAX_GRID or even == MAX_GRID // 2:
        warn("the phase turns too often to follow up to the highest frequency; whole turns may be missing")
    phase = np.unwrap(np.angle(values))
    start = phase[..., np.searchsorted(grid, lowest), None]
    phase -= 2 * np.pi * (start > 0.75 * np.pi)
    phase[np.abs(values) <= noise] = np.nan
    tracked: Array = (phase - delays * grid)[..., np.searchsorted(grid, omega)]
    return tracked
