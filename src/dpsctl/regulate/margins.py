"""Stability margins from the frequency response, never from polynomials."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpsctl.regulate.nyquist import Nyquist
from dpsctl.statespace.series import as_system


@dataclass(frozen=True)
class Margins:
    """The worst of each margin over all crossovers. A margin with no crossover is infinite.

    `gain_margin` is the factor on the loop gain that is nearest to instability; below 1, the gain
    must not fall that far (or, in an unstable loop, must). `phase_margin` is in degrees and
    `delay_margin` in seconds. Frequencies are in rad/s. An unstable loop has a negative phase
    margin, no delay margin and an infinite peak sensitivity.
    """

    stable: bool
    gain_margin: float
    phase_margin: float
    delay_margin: float
    peak_sensitivity: float
    phase_crossover: float
    gain_crossover: float
    peak_frequency: float


def margins(loop: Any) -> Margins:
    """The margins of the open `loop` (process times controller) under negative feedback."""
    system = as_system(loop)
    curve = Nyquist(system)
    peak_frequency, distance = curve.nearest()
    stable = curve.unstable_poles() == 0 and distance > 1e-7

    omega, values = curve.phase_crossings()
    gain_margin, phase_crossover = math.inf, math.nan
    if omega.size:
        sizes = np.abs(values)
        only_too_high = not stable and not (system._factor_poles.real > 1e-9).any()
        worst = int(np.argmax(sizes) if only_too_high else np.argmin(np.abs(np.log(sizes))))
        gain_margin, phase_crossover = float(1 / sizes[worst]), float(omega[worst])

    omega, values = curve.gain_crossings()
    phase_margin, delay_margin, gain_crossover = math.inf, math.inf, math.nan
    if omega.size:
        angles = np.angle(-values)
        worst = int(np.argmin(np.abs(angles)))
        phase_margin, gain_crossover = abs(math.degrees(angles[worst])), float(omega[worst])
        delay_margin = float((angles % (2 * np.pi) / omega).min())
    return Margins(
        stable=bool(stable),
        gain_margin=gain_margin,
        phase_margin=phase_margin if stable else -phase_margin,
        delay_margin=delay_margin if stable and curve.final_gain < 1 else 0.0,
        peak_sensitivity=1 / distance if stable else math.inf,
        phase_crossover=phase_crossover,
        gain_crossover=gain_crossover,
        peak_frequency=peak_frequency,
    )
