"""Martin's correlation (1999) for chevron plates, at one point or at many. The `angle` [°] counts from the flow."""

from __future__ import annotations

import math

import numpy as np

from dpsctl.arrays import Array
from dpsctl.thermal.smoothing import smooth_steps

LEAST_RE = 200.0
_TRANSITION = 1600.0, 2500.0  # over which its jump at Re 2000 is spread
_PARALLEL_PLATES = 7.54  # Nu of developed laminar flow


def friction_factor(Re: float | Array, angle: float) -> Array:
    """Darcy's factor."""
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))

    def darcy(along_furrows: float | Array, across_ridges: float | Array) -> Array:
        crossing = cos / np.sqrt(0.045 * sin / cos + 0.09 * sin + along_furrows / cos)
        return np.asarray(4 / (crossing + (1 - cos) / np.sqrt(3.8 * across_ridges)) ** 2)

    laminar, fast = darcy(16 / Re, 149 / Re + 0.9625), np.maximum(Re, _TRANSITION[0])
    turbulent = darcy((1.56 * np.log(fast) - 3) ** -2, 9.75 * fast**-0.289)
    return np.asarray(laminar + smooth_steps(Re, *_TRANSITION) * (turbulent - laminar))


def nusselt(Re: float | Array, Pr: float | Array, chevron_angle: float, viscosity_ratio: float | Array = 1.0) -> Array:
    """Below its range, it falls no further than to that of laminar flow, since a fluid at rest still conducts."""
    scale = 0.122 * Pr ** (1 / 3) * viscosity_ratio ** (1 / 6) * math.sin(2 * math.radians(chevron_angle)) ** 0.374

    def formula(at: float | Array) -> Array:
        return np.asarray(scale * (friction_factor(at, chevron_angle) * at**2) ** 0.374)

    if np.min(Re) >= LEAST_RE:
        return formula(Re)
    return np.maximum(formula(Re), np.minimum(formula(LEAST_RE), _PARALLEL_PLATES))


def pressure_drop(
    mass_flux: float, size: float, length: float, angle: float, density: float, viscosity: float
) -> float:
    """That [Pa] of one pass of this `length` [m], with the hydraulic diameter `size` [m] and without the ports."""
    return float(friction_factor(mass_flux * size / viscosity, angle)) * length / size * mass_flux**2 / (2 * density)
