"""A loop's Nyquist curve, refined wherever it matters, and stability from its winding."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.statespace.system import System

_ON_AXIS = 1e-9  # the contour passes this far right of the axis, relative to omega
_AT_ORIGIN = 1e-10
_MAX_POINTS = 20_000
_MAX_TURN = 0.15


class Nyquist:
    """`values` of the loop at `omega`, from well below its dynamics to where it no longer counts."""

    def __init__(self, loop: System) -> None:
        self._loop = loop
        self._poles = loop._factor_poles[np.abs(loop._factor_poles) > _AT_ORIGIN]
        self.integrating = len(self._poles) < len(loop._factor_poles)
        corners = np.append(np.abs(self._poles), 1 / loop._time_scale)
        low, high = 1e-3 * corners.min(), 1e3 * corners.max()
        while self.integrating and low > 1e-30 and 0 < abs(self.at(np.array([low]))[0]) < 100:
            low /= 100
        while high < 1e9 * corners.max() and abs(self.at(np.array([high]))[0]) > 0.1 and not loop._delays.any():
            high *= 100
        resonant = self._poles[self._poles.imag > 0]
        near = resonant.imag[:, None] + np.outer(np.abs(resonant.real) + _ON_AXIS * resonant.imag, [-3, -1, 0, 1, 3])
        coarse = np.unique(np.append(np.geomspace(low, high, int(20 * np.log10(high / low))), near[near > low]))
        sizes = np.abs(self.at(coarse))
        self._top, self.final_gain = high, float(sizes[-3:].max())

        # Follow the curve down to half the size of its largest crossing of the negative axis.
        level = 0.3 * min(1.0, sizes.max())
        while True:
            last = min(np.flatnonzero(sizes >= level).max() + 2, len(coarse) - 1)
            self._refine(coarse[: last + 1])
            crossings = np.abs(self.phase_crossings()[1])
            needed = crossings[crossings < 1].max(initial=0.2 * level) / 2
            if needed >= level or last == len(coarse) - 1 or len(self.omega) >= _MAX_POINTS or level < 1e-6:
                break
            level = 0.9 * needed

    def at(self, omega: Array) -> Array:
        """The loop's response at `omega` [rad/s]."""
        return np.asarray(self._loop._transfer((_ON_AXIS + 1j) * omega)[0, 0])

    def _refine(self, omega: Array) -> None:
        if self._loop._lag:
            even = np.arange(1, min(omega[-1] * self._loop._lag * 2, _MAX_POINTS)) / (2 * self._loop._lag)
            if len(even) == _MAX_POINTS - 1:  # it never rolls off, and only repeats itself from here
                omega = omega[omega < even[-1]]
            omega = np.union1d(omega, even)
        values = self.at(omega)
        for _ in range(40):
            turns = np.maximum(*(np.abs(np.angle(curve[1:] * curve[:-1].conj())) for curve in (values, 1 + values)))
            coarse = np.flatnonzero((turns > _MAX_TURN) & (np.diff(omega) > 1e-12 * omega[1:]))
            coarse = coarse[: max(2 * _MAX_POINTS - len(omega), 0)]
            if not coarse.size:
                break
            middle = (omega[coarse] + omega[coarse + 1]) / 2
            omega, values = np.insert(omega, coarse + 1, middle), np.insert(values, coarse + 1, self.at(middle))
        self.omega, self.values = omega, values

    def _roots(self, measure: np.ufunc, level: float, eligible: Array) -> tuple[Array, Array]:
        """Where `measure` of the response passes `level`, by false position on all brackets at once."""
        gaps = measure(self.values) - level
        before = np.flatnonzero(((gaps[:-1] > 0) != (gaps[1:] > 0)) & eligible)
        low, high, at_low, at_high = self.omega[before], self.omega[before + 1], gaps[before], gaps[before + 1]
        for _ in range(4):
            omega = (low * at_high - high * at_low) / (at_high - at_low)
            values = self.at(omega) if omega.size else np.zeros(0, complex)
            gap = measure(values) - level
            same = (gap > 0) == (at_low > 0)
            low, at_low = np.where(same, omega, low), np.where(same, gap, at_low)
            high, at_high = np.where(same, high, omega), np.where(same, at_high, gap)
        return omega, values

    def gain_crossings(self) -> tuple[Array, Array]:
        """Frequencies and responses where the size is one."""
        return self._roots(np.abs, 1.0, np.ones(len(self.omega) - 1, bool))

    def phase_crossings(self) -> tuple[Array, Array]:
        """Frequencies and responses on the negative real axis, zero frequency included."""
        omega, values = self._roots(np.imag, 0.0, (self.values.real[:-1] < 0) & (self.values.real[1:] < 0))  # type: ignore[arg-type]
        start = self._loop._transfer(np.array([self.omega[0] * self.integrating + 0j]))[0, 0, 0].real
        if start < 0:
            return np.append(0.0, omega), np.append(-np.inf if self.integrating else start, values)
        return omega, values

    def nearest(self) -> tuple[float, float]:
        """The frequency and the distance at which the curve comes nearest to -1."""
        distances = np.abs(1 + self.values)
        padded = np.pad(distances, 1, constant_values=np.inf)
        dips = np.flatnonzero((distances <= padded[:-2]) & (distances <= padded[2:]))
        dips = dips[np.argsort(distances[dips])[:5]]
        omega = np.linspace(
            self.omega[np.maximum(dips - 1, 0)], self.omega[np.minimum(dips + 1, len(distances) - 1)], 41
        ).ravel()
        omega = np.append(omega, self._top)
        closer = np.abs(1 + self.at(omega))
        return float(omega[closer.argmin()]), float(closer.min())

    def unstable_poles(self) -> float:
        """The number of closed-loop poles in the right half-plane."""
        arc = np.exp(1j * np.linspace(0, np.pi / 2, 40))
        path = [self._loop._transfer(self.omega[0] * arc)[0, 0], self.values]
        if self.final_gain >= 1:
            far = self._loop._transfer(self._top * arc[::-1])[0, 0]
            if self._loop._lag and abs(far[0] - far[-1]) >= abs(1 + far[-1]):
                return np.inf  # a delayed echo that never fades
            path.append(far)
        difference = 1 + np.concatenate(path)
        turned = np.angle(difference[1:] * difference[:-1].conj()).sum()
        unstable = np.count_nonzero(self._poles.real > _ON_AXIS * np.abs(self._poles))
        return float(unstable - round(turned / np.pi))
