"""Stability margins from the frequency response, never from polynomials."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dpsctl.display.shown import Shown
from dpsctl.display.tables import Quantity
from dpsctl.errors import InputError, warn
from dpsctl.numerics.minimal import growing
from dpsctl.regulate.digital import digital_controller
from dpsctl.regulate.sampled import SampledLoop, settled_curve
from dpsctl.systems import algebra
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.system import Operand, channel_of

NOT_STABLE = "the closed loop is unstable, or cannot be shown to be stable"
_BEYOND_ROUNDING = 1e13  # a loop gain this large is an integrator's, whose pole rounding has moved


@dataclass(frozen=True)
class Margins(Shown):
    """The stability margins of one loop, as `margins` returns them.

    Each is the worst over all crossovers. A margin with no crossover is infinite, and its frequency is NaN.

    Attributes
    ----------
    stable : bool
        Whether the closed loop is surely stable.
    gain_margin : float
        The factor on the loop gain that is nearest to instability. Below 1, the gain must not fall that far (or, in an
        unstable loop, must).
    phase_margin : float
        The phase shift [degrees] that ends stability. It is negative for an unstable loop.
    delay_margin : float
        The further dead time [s] that ends stability. It is zero for an unstable loop.
    peak_sensitivity : float
        Ms, the peak of 1/(1 + L). It is infinite for an unstable loop.
    phase_crossover : float
        The frequency [rad/s] of the gain margin.
    gain_crossover : float
        The frequency [rad/s] of the phase margin.
    peak_frequency : float
        The frequency [rad/s] of the peak sensitivity.

    Examples
    --------
    >>> found = dpsctl.margins(dpsctl.fopdt(1, 0, delay=1) * dpsctl.PID(0, 0.5))
    >>> print(f"{found.gain_margin:.3f} at {found.phase_crossover:.3f} rad/s")
    3.142 at 1.571 rad/s
    >>> print(f"{found.phase_margin:.1f} degrees at {found.gain_crossover:.3f} rad/s")
    61.4 degrees at 0.500 rad/s
    """

    stable: bool
    gain_margin: float
    phase_margin: float
    delay_margin: float
    peak_sensitivity: float
    phase_crossover: float
    gain_crossover: float
    peak_frequency: float

    def _headline(self) -> str:
        if not self.stable:
            return NOT_STABLE
        margins = f"gain margin {self.gain_margin:.3g}, phase margin {self.phase_margin:.3g} deg"
        return f"stable, with {margins} and peak sensitivity {self.peak_sensitivity:.3g}"

    def _contents(self) -> dict[str, object]:
        frequencies = ("phase_crossover", "gain_crossover", "peak_frequency")
        return super()._contents() | {name: Quantity(getattr(self, name), "rad/s") for name in frequencies}


def margins(loop: Operand, controller: Operand | None = None, *, period: float | str | None = None) -> Margins:
    """The margins of one loop under negative feedback, with a continuous or a sampled controller.

    Parameters
    ----------
    loop : system
        The open loop, which is the process times the controller; or, with a `controller`, the
        continuous process alone. It has one channel; for several, see `disk_margins`.
    controller : system, optional
        A discrete python-control system is sampled at its own `dt`, and acts through a zero-order
        hold. The process stays exact, and its dead time need not be a whole number of periods.
    period : quantity [s], optional
        The time between samples. A continuous controller is then discretised by Tustin's rule, s = (2/period)(z - 1)/(z
        + 1).

    Returns
    -------
    Margins
        Its `stable`, `gain_margin` (a factor), `phase_margin` [degrees], `delay_margin` [s] and `peak_sensitivity`,
        with `phase_crossover`, `gain_crossover` and `peak_frequency` [rad/s]. Where stability cannot be decided,
        `stable` is False and a warning says why.

    See Also
    --------
    disk_margins : Margins for gain and phase at once, and for several loops.
    plot_nyquist : Draw the curve that they are read from.

    Examples
    --------
    >>> process, pid = dpsctl.fopdt(2, 60, 5), dpsctl.PID(2, 0.04)
    >>> found = dpsctl.margins(process * pid)
    >>> print(f"{found.gain_margin:.1f}, {found.phase_margin:.0f} degrees, Ms {found.peak_sensitivity:.2f}")
    4.7, 68 degrees, Ms 1.36

    Sampling costs phase:

    >>> round(dpsctl.margins(process, pid, period=2).phase_margin)
    64
    >>> round(dpsctl.margins(process, control.tf([2.04, -1.96], [1, -1], 2)).phase_margin)
    64
    """
    system = channel_of(loop, otherwise="use disk_margins for several loops at once")
    if controller is None:
        if period is not None:
            raise InputError("a period needs the controller on its own, as in margins(process, pid, period=2)")
    elif digital := digital_controller(controller, period):
        return _sampled_margins(SampledLoop(system, digital))
    else:
        system = algebra.product(system, channel_of(controller))
    return margins_of(system, Nyquist(system))


def _sampled_margins(loop: SampledLoop) -> Margins:
    curve = settled_curve(loop)
    found = margins_of(loop, curve)
    # With such a gain at the Nyquist frequency, a jump that misses its sample can be enough.
    return replace(found, delay_margin=0.0) if abs(curve.values[-1]) >= 1 else found


def margins_of(loop: Dynamics, curve: Nyquist) -> Margins:
    """The margins of `loop`, read off its Nyquist `curve`."""
    peak_frequency, distance = curve.nearest()
    stable = _is_stable(loop, curve, distance)
    gain_margin, phase_crossover = _gain_margin(loop, curve, stable)

    omega, values = curve.gain_crossings()
    phase_margin, delay_margin, gain_crossover = math.inf, math.inf, math.nan
    if omega.size:
        angles = np.angle(-values)
        worst = int(np.argmin(np.abs(angles)))
        phase_margin, gain_crossover = abs(math.degrees(angles[worst])), float(omega[worst])
        lags_to_spare = angles % (2 * np.pi)
        delay_margin = float((lags_to_spare / np.maximum(omega, 1e-300)).min())
    return Margins(
        stable=stable,
        gain_margin=gain_margin,
        phase_margin=phase_margin if stable else -phase_margin,
        delay_margin=delay_margin if stable and curve.final_gain < 1 else 0.0,
        peak_sensitivity=1 / distance if stable else math.inf,
        phase_crossover=phase_crossover,
        gain_crossover=gain_crossover,
        peak_frequency=peak_frequency,
    )


def _is_stable(loop: Dynamics, curve: Nyquist, distance: float) -> bool:
    """Whether the closed loop is surely stable. Any doubt draws a warning."""
    unstable_poles = curve.unstable_poles()
    if distance <= curve.resolution:
        warn(
            "stability cannot be decided: the Nyquist curve passes through -1, as far as rounding shows. "
            "The loop is counted as unstable; change its gain"
        )
        return False
    if _depends_on_moved_pole(loop, curve):
        warn(
            f"stability cannot be decided: it depends on a pole of size {loop.moved_pole:.2g} 1/s, which rounding "
            "cannot tell from zero beside the fastest one. The loop is counted as unstable; make the fast lag a factor "
            "of its own, with fopdt"
        )
        return False
    if unstable_poles < 0 or (unstable_poles == 0 and curve.unresolved_gain >= 1):
        warn(
            "stability cannot be decided: the response is too rough to follow where the loop gain is above one. "
            "The loop is counted as unstable; add the valve's and the sensor's lag, or lower the gain"
        )
        return False
    if unstable_poles:
        return False
    hidden = loop.cancelled_poles[loop.cancelled_poles != 0]
    if hidden.size:
        warn(
            f"stability cannot be decided: the loop's pole at {hidden[0]:.4g} 1/s cancels against a zero, so feedback "
            "cannot move it. The loop is counted as unstable; if algebra alone made that pair, remove it with minreal"
        )
        return False
    if curve.cancels_an_integrator:
        warn(
            "an integrator in the loop cancels against a zero at the origin. The margins leave it out, but if it is "
            "the controller's, its command drifts without end"
        )
    if curve.unresolved_gain:
        warn(
            f"the response ripples too fast to follow at loop gains up to {curve.unresolved_gain:.3g}, so the true "
            "margins may be smaller; add the valve's and the sensor's lag"
        )
    return True


def _depends_on_moved_pole(loop: Dynamics, curve: Nyquist) -> bool:
    """Whether feedback is too weak to override the exact place of a pole that was taken for an integrator."""
    if not loop.moved_pole or curve.cancels_an_integrator:
        return False
    return bool(abs(curve.at(np.array([loop.moved_pole]))[0]) < 10)


def _gain_margin(loop: Dynamics, curve: Nyquist, stable: bool) -> tuple[float, float]:
    """The gain margin and its frequency [rad/s]."""
    omega, sizes = curve.phase_crossings()
    counted = (sizes > 0) & ((sizes < _BEYOND_ROUNDING) | (not stable))
    omega, sizes = omega[counted], sizes[counted]
    if not omega.size:
        return math.inf, math.nan
    only_too_high = not stable and not growing(loop.known_poles).any()
    worst = int(np.argmax(sizes) if only_too_high else np.argmin(np.abs(np.log(sizes))))
    return float(1 / sizes[worst]), float(omega[worst])
