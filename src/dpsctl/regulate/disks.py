"""Disk margins, after Seiler, Packard and Gahinet, "An Introduction to Disk Margins" (2020).

Each loop's gain is multiplied by (1 + (1 - skew) d/2)/(1 - (1 + skew) d/2), for a complex d of its own. The
least size of d that ends stability is one over the peak of the structured singular value of S + (skew - 1)/2.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dpsctl.arrays import Array
from dpsctl.display.shown import Shown
from dpsctl.display.tables import table
from dpsctl.errors import InputError, warn
from dpsctl.regulate.margins import NOT_STABLE
from dpsctl.regulate.mu import spectral_radius, upper_bounds
from dpsctl.regulate.multiloop import ReturnDifference, Stretches
from dpsctl.systems.system import Operand, dynamics_of
from dpsctl.units import naming, to_si

_MAX_POINTS = 6_000
_SOUGHT, _PROMISED = 2e-4, 1e-2  # how far a stretch that is not followed may rise above the peak
_CLOSING_IN = (3e-2, 3e-3, 3e-4, 3e-5)  # below the peak, within which stretches are split again
_MOST_SPLIT = 60
_ROUNDING = 1e-9


@dataclass(frozen=True)
class DiskMargins(Shown):
    """How far the gain and the phase of every loop may change at once, as `disk_margins` returns it.

    Attributes
    ----------
    stable : bool
        Whether the closed loop is surely stable. If not, it has no margin.
    disk_margin : float
        The size of the largest disk of changes, each loop's in its own way, that keeps stability.
    gain_range : pair of float
        The lowest and the highest factor on the gain that this disk holds.
    phase_margin : float
        The largest phase shift [degrees] that it holds.
    frequency : float
        The frequency [rad/s] at which a larger disk first fails.
    loops : tuple of DiskMargins
        The same for each loop alone, with the others closed.

    Examples
    --------
    >>> found = dpsctl.disk_margins(dpsctl.fopdt(2, 60, 5) * dpsctl.PID(2, 0.04))
    >>> print(np.round(found.gain_range, 1), f"{found.phase_margin:.0f} degrees")
    [0.3 3.6] 59 degrees
    """

    stable: bool
    disk_margin: float
    gain_range: tuple[float, float]
    phase_margin: float
    frequency: float
    loops: tuple[DiskMargins, ...] = ()

    def _headline(self) -> str:
        if not self.stable:
            return NOT_STABLE
        low, high = self.gain_range
        return f"stable for gains from {low:.3g} to {high:.3g} times, or phase shifts of {self.phase_margin:.3g} deg"

    def _contents(self) -> dict[str, object]:
        alone = {f"loops[{place}]": one for place, one in enumerate(self.loops)} if len(self.loops) > 1 else {}
        rows = [
            [name, one.disk_margin, *one.gain_range, one.phase_margin, one.frequency]
            for name, one in ({"all at once": self} | alone).items()
        ]
        heading = ["", "disk margin", "lowest gain", "highest gain", "phase margin [deg]", "frequency [rad/s]"]
        return {"By loop": table(heading, rows)}


_UNSTABLE = DiskMargins(stable=False, disk_margin=0.0, gain_range=(1.0, 1.0), phase_margin=0.0, frequency=math.nan)


def disk_margins(loop: Operand, skew: float = 0.0) -> DiskMargins:
    """The disk margins of one or several loops under negative feedback.

    The margin of all loops at once is exact for up to three. For more it may be a little too small.

    Parameters
    ----------
    loop : system
        The open loop, with as many inputs as outputs. In ``process * controller`` the changes act on the measurements,
        and in ``controller * process`` on the commands.
    skew : float, default 0
        At 0 the gain may rise and fall by the same factor. At 1 one loop's disk margin is one over the peak of 1/(1 +
        L), and at -1 one over that of L/(1 + L).

    Returns
    -------
    DiskMargins
        Its `stable`, `disk_margin`, `gain_range` (the lowest and the highest factor), `phase_margin` [degrees] and
        `frequency` [rad/s] for all loops at once; and in `loops`, the same for each loop with the others closed. An
        unstable loop has no margin, and nor has one whose stability cannot be decided, which draws a warning.

    See Also
    --------
    margins : The classical margins of one loop.

    Examples
    --------
    >>> process = dpsctl.fopdt(1, 20, 3) * np.array([[2, 0.5], [0.8, 1]])
    >>> found = dpsctl.disk_margins(process * dpsctl.PID(1, 0.05))
    >>> print(f"{found.phase_margin:.0f} degrees in both loops, or {found.loops[0].phase_margin:.0f} in the first")
    58 degrees in both loops, or 62 in the first
    """
    system = dynamics_of(loop)
    outputs, inputs = system.shape
    if outputs != inputs:
        raise InputError(
            f"an open loop has as many inputs as outputs, but this has {inputs} and {outputs}; "
            "select the signals of the loops, as in plant[outputs, inputs] * controller"
        )
    with naming("skew", skew):
        skew = to_si(skew, "")
    difference = ReturnDifference(system)
    shift = (skew - 1) / 2 * difference.identity
    stretches = _follow(difference, shift)
    if not difference.is_stable(stretches):
        return replace(_UNSTABLE, loops=(_UNSTABLE,) * outputs)

    possible = _ceilings(difference, stretches, shift)[stretches.coarse & stretches.divisible].max(axis=0, initial=0.0)
    levels = _sharpened_levels(difference, shift)
    if (possible > (1 + _PROMISED) * levels.max(axis=0)).any():
        warn(
            "the response ripples too fast to follow where the loop gain is still high, so the true margins may be "
            "smaller; add the valves' and the sensors' lags"
        )
    together, *alone = (_of_peak(float(own.max()), _peak_frequency(difference.omega, own), skew) for own in levels.T)
    return replace(together, loops=tuple(alone))


def _with_diagonals(together: Array, matrices: Array) -> Array:
    """One row for each of `matrices`: a figure for all loops `together`, and then one for each loop."""
    return np.column_stack([together, np.abs(np.diagonal(matrices, axis1=1, axis2=2))])


def _ceilings(difference: ReturnDifference, stretches: Stretches, shift: Array) -> Array:
    """The levels that each stretch cannot pass, whatever its dead times do to the phases."""
    sizes = np.abs(difference.final_sensitivity + shift) + np.minimum(stretches.spread, 1e100)
    return _with_diagonals(spectral_radius(sizes), sizes)


def _follow(difference: ReturnDifference, shift: Array) -> Stretches:
    """Split each stretch on which stability or a peak may depend, as far as the points allow."""
    while True:
        stretches = difference.survey()
        shifted = difference.sensitivities() + shift
        lower_bounds = _with_diagonals(spectral_radius(shifted), shifted)
        reached = lower_bounds.max(axis=0)
        reached[0] = upper_bounds(shifted[lower_bounds.argmax(axis=0)]).max()
        excess = (_ceilings(difference, stretches, shift) / (reached + _ROUNDING)).max(axis=1)
        wanted = np.flatnonzero(stretches.coarse & stretches.divisible & (excess > 1 + _SOUGHT))
        if not wanted.size or len(difference.omega) > _MAX_POINTS:
            return stretches
        # What the lowest and the most threatening stretches show usually settles the rest.
        batch = max(32, len(difference.omega) // 12)
        difference.split(np.union1d(wanted[:batch], wanted[np.argsort(-excess[wanted], kind="stable")[:batch]]))


def _levels(shifted: Array) -> Array:
    return _with_diagonals(upper_bounds(shifted), shifted)


def _sharpened_levels(difference: ReturnDifference, shift: Array) -> Array:
    """One over the disk margins at each frequency and last at infinity, with close frequencies around every peak."""
    for gap in _CLOSING_IN:
        levels = _levels(difference.sensitivities() + shift)
        near_peaks = []
        for heights in np.maximum(levels[:-1], levels[1:]).T:
            highest = np.argsort(-heights)[:_MOST_SPLIT]
            near_peaks.append(highest[heights[highest] >= (1 - gap) * heights.max()])
        difference.split(np.unique(np.concatenate(near_peaks)))
    return _levels(np.concatenate([difference.sensitivities(), [difference.final_sensitivity]]) + shift)


def _peak_frequency(omega: Array, levels: Array) -> float:
    """Where the `levels` are highest [rad/s]. An end of the axis wins a tie."""
    at_peak = levels >= (1 - _ROUNDING) * levels.max()
    if at_peak[0]:
        return 0.0
    return math.inf if at_peak[-1] else float(omega[levels.argmax()])


def _of_peak(peak: float, frequency: float, skew: float) -> DiskMargins:
    """The disk of size 1/`peak`, and where it meets the real axis and the unit circle."""
    below, above = 2 * peak + 1 + skew, 2 * peak - 1 - skew
    lowest = 1 - 2 / below if below > _ROUNDING else -math.inf
    highest = 1 + 2 / above if above > _ROUNDING else math.inf
    cosecant_squared = 4 * peak**2 + 1 - skew**2  # of half the phase margin
    phase_margin = 2 * math.degrees(math.asin(cosecant_squared**-0.5)) if cosecant_squared >= 1 else math.inf
    return DiskMargins(True, 1 / peak if peak else math.inf, (lowest, highest), phase_margin, frequency)
