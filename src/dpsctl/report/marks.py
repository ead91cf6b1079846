"""A loop's margins, marked on its Bode and Nyquist plots."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from dpsctl.arrays import Array
from dpsctl.regulate.margins import Margins
from dpsctl.report.palette import BLACK, GREEN, GREY, PURPLE, VERMILION, WHITE
from dpsctl.systems.system import System

_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 200))
_GAIN_COLOUR, _PHASE_COLOUR = VERMILION, GREEN
_GAIN_MARKER, _PHASE_MARKER = "s", "D"  # not a cross or a circle, which mean a pole and a zero


def verdict(found: Margins) -> str:
    """A title for the plot of an open loop."""
    return f"The closed loop is {'stable' if found.stable else 'unstable'}"


def _gain_label(found: Margins) -> str:
    if math.isinf(found.gain_margin):
        return "Gain margin infinite: no phase crossover"
    decibels = f" ({20 * math.log10(found.gain_margin):.1f} dB)" if found.gain_margin else ""
    where = f"{found.phase_crossover:.3g} rad/s" if math.isfinite(found.phase_crossover) else "infinite frequency"
    return f"Gain margin {found.gain_margin:.3g}{decibels} at {where}"


def _phase_label(found: Margins) -> str:
    if math.isinf(found.phase_margin):
        return "Phase margin infinite: no gain crossover"
    return f"Phase margin {found.phase_margin:.3g}° at {found.gain_crossover:.3g} rad/s"


def _span(axis: Axes, x: Array | list[float], y: Array | list[float], label: str, colour: str, marker: str) -> None:
    """A margin as a heavy line from the limit of stability to a marker on the curve. With no points, its label."""
    axis.plot(x, y, "-", color=colour, linewidth=2.2, marker=marker, markevery=slice(-1, None), label=label, zorder=4)


def _beside(axis: Axes, text: str, point: tuple[float, float], offset: tuple[float, float]) -> None:
    ground = {"facecolor": WHITE, "edgecolor": "none", "alpha": 0.8, "pad": 1}
    side = "left" if offset[0] > 0 else "right"
    axis.annotate(text, point, offset, textcoords="offset points", ha=side, va="center", bbox=ground, zorder=5)


def band_around(found: Margins, usual: Array) -> Array:
    """Frequencies [rad/s] that show both crossovers; the `usual` ones if there is none."""
    crossovers = [omega for omega in (found.gain_crossover, found.phase_crossover) if 0 < omega < math.inf]
    if not crossovers:
        return usual
    return np.geomspace(min(crossovers) / 30, max(crossovers) * (5 if len(crossovers) == 2 else 30), 600)


def mark_bode(gains: Axes, phases: Axes, loop: System, found: Margins, omega: Array) -> None:
    """On the two panels of a `loop`. A crossover outside the frequencies `omega` [rad/s] is in the legend alone."""
    levels: list[float] = []  # the odd multiples of 180° from which the margins are measured

    def crossing(frequency: float) -> float:
        """Draw a crossover on both panels, and return the phase there."""
        phase = float(np.ravel(loop.phase([frequency]))[0])
        levels.append(360 * round((phase + 180) / 360) - 180)
        for axis in (gains, phases):
            axis.axvline(frequency, color=GREY, linestyle=":", linewidth=1)
        return phase

    x, y = [], []
    if omega[0] <= found.phase_crossover <= omega[-1]:
        crossing(found.phase_crossover)
        x, y = [found.phase_crossover] * 2, [1.0, 1 / found.gain_margin]
        _beside(gains, f"GM {found.gain_margin:.3g}", (x[0], math.sqrt(y[1])), (7, 0))
    _span(gains, x, y, _gain_label(found), _GAIN_COLOUR, _GAIN_MARKER)

    x, y = [], []
    if omega[0] <= found.gain_crossover <= omega[-1]:
        phase = crossing(found.gain_crossover)
        x, y = [found.gain_crossover] * 2, [levels[-1], phase]
        _beside(phases, f"PM {found.phase_margin:.3g}°", (x[0], sum(y) / 2), (-7, 0))
    _span(phases, x, y, _phase_label(found), _PHASE_COLOUR, _PHASE_MARKER)

    gains.axhline(1, color=GREY, linewidth=0.8)
    low, high = gains.get_ylim()
    gains.set_ylim(min(low, 0.5), max(high, 2))
    for level in set(levels) or {-180}:
        phases.axhline(level, color=GREY, linewidth=0.8)
    if levels:  # a dead time's phase falls without end, and would dwarf the margin
        bottom, top = phases.dataLim.intervaly
        lowest = max(bottom, min(levels) - 180, levels[-1] - 540)
        phases.set_ylim(lowest - 15, top + 15)


def mark_nyquist(axis: Axes, loop: System, found: Margins) -> None:
    """The critical point, the unit circle, both margins and the circle of the peak sensitivity."""
    axis.plot(_CIRCLE.real, _CIRCLE.imag, ":", color=GREY, linewidth=1, label="Unit circle")
    axis.plot(-1, 0, "+", color=BLACK, markersize=13, markeredgewidth=1.8, label="Critical point, -1", zorder=6)

    x, y = [], []
    if 0 < found.gain_margin < math.inf:
        x, y = [-1.0, -1 / found.gain_margin], [0.0, 0.0]
        _beside(axis, f"GM {found.gain_margin:.3g}", (x[1], 0), (2 if found.gain_margin > 1 else -2, 15))
    _span(axis, x, y, _gain_label(found), _GAIN_COLOUR, _GAIN_MARKER)

    arc = np.zeros(0, complex)
    if math.isfinite(found.phase_margin):
        point = complex(np.ravel(loop(1j * found.gain_crossover))[0])
        arc = -np.exp(1j * np.linspace(0, np.angle(-point), 40))
        axis.plot([0, point.real], [0, point.imag], "-", color=_PHASE_COLOUR, linewidth=0.8)
        _beside(axis, f"PM {found.phase_margin:.3g}°", (point.real, point.imag), (9, -4))
    _span(axis, arc.real, arc.imag, _phase_label(found), _PHASE_COLOUR, _PHASE_MARKER)

    if found.stable:
        ring = _CIRCLE / found.peak_sensitivity - 1
        where = f" at {found.peak_frequency:.3g} rad/s" if found.peak_sensitivity > 1.001 else ""
        axis.plot(ring.real, ring.imag, "--", color=PURPLE, label=f"Ms = {found.peak_sensitivity:.3g}{where}")


def mark_direction(axis: Axes, values: Array, colour: str) -> None:
    """Arrowheads along the part of a curve that is in view, in the order of its `values`."""
    (left, right), (bottom, top) = axis.get_xlim(), axis.get_ylim()
    is_seen = (values.real > left) & (values.real < right) & (values.imag > bottom) & (values.imag < top)
    steps = np.diff(values)
    travelled = np.cumsum(np.where(is_seen[:-1] & is_seen[1:], np.abs(steps), 0))
    if not travelled.any():
        return
    head = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    for share in (0.2, 0.62):
        index = np.searchsorted(travelled, share * travelled[-1])
        direction = steps[index] / abs(steps[index])
        tip = values[index + 1] - (travelled[index] - share * travelled[-1]) * direction
        tail = tip - 0.01 * (right - left) * direction
        axis.annotate("", (tip.real, tip.imag), (tail.real, tail.imag), arrowprops=head)
