"""Taborek's curves for an ideal tube bank, on which the Bell-Delaware method builds.

Re is that of the tubes' outer diameter and the flow across the shell's middle. The layout is an angle of 30°
(triangular), 45° (rotated square) or 90° (square), and the pitch counts in outer diameters.
"""

from __future__ import annotations

from typing import NamedTuple

from dpsctl.errors import InputError
from dpsctl.thermal.smoothing import smooth_step

LAMINAR_END = 100.0
_ENDS = (10.0, LAMINAR_END, 1e3, 1e4)  # of Re, between the power laws
_BRIDGE = 1.25  # the factor in Re, to either side of an end, over which one law passes into the next


class _Curve(NamedTuple):
    """c (1.33/pitch)^a Re^n for each range's (c, n) among the `laws`, with a = `reach`/(1 + 0.14 Re^`fading`)."""

    laws: tuple[tuple[float, float], ...]
    reach: float
    fading: float

    def __call__(self, Re: float, pitch_ratio: float) -> float:
        value, *others = (factor * Re**power for factor, power in self.laws)
        for end, above in zip(_ENDS, others, strict=True):
            value += share_above(Re, end) * (above - value)
        return float(value * (1.33 / pitch_ratio) ** (self.reach / (1 + 0.14 * Re**self.fading)))


# Most copies of the table have 0.498 for the 1.498 at 45°, which would make j jump threefold at Re 10 and at 100.
_COLBURN = {
    30: _Curve(((1.4, -0.667), (1.36, -0.657), (0.593, -0.477), (0.321, -0.388), (0.321, -0.388)), 1.45, 0.519),
    45: _Curve(((1.55, -0.667), (1.498, -0.656), (0.73, -0.5), (0.37, -0.396), (0.37, -0.396)), 1.93, 0.5),
    90: _Curve(((0.97, -0.667), (0.9, -0.631), (0.408, -0.46), (0.107, -0.266), (0.37, -0.395)), 1.187, 0.37),
}
_FRICTION = {
    30: _Curve(((48.0, -1.0), (45.1, -0.973), (4.57, -0.476), (0.486, -0.152), (0.372, -0.123)), 7.0, 0.5),
    45: _Curve(((32.0, -1.0), (26.2, -0.913), (3.5, -0.476), (0.333, -0.136), (0.303, -0.126)), 6.59, 0.52),
    90: _Curve(((35.0, -1.0), (32.1, -0.963), (6.09, -0.602), (0.0815, 0.022), (0.391, -0.148)), 6.3, 0.378),
}


def share_above(Re: float, end: float) -> float:
    """The weight of the law above a range's `end`. It rises smoothly, since a jump would spoil the flow gains."""
    return smooth_step(Re, end / _BRIDGE, end * _BRIDGE)


def colburn_factor(Re: float, angle: float, pitch_ratio: float) -> float:
    """j = Nu/(Re Pr^(1/3))."""
    if angle not in _COLBURN:
        raise InputError("must be 30, 45 or 90", "layout_angle", angle)
    return _COLBURN[int(angle)](Re, pitch_ratio)


def laminar_factor(Re: float, rows: float) -> float:
    """Jr, for the warm layers that laminar flow carries over so many `rows`. It fades out from Re 20 to 100."""
    creeping = min(max((10 / rows) ** 0.18, 0.4), 1.0)
    return float(1 + (creeping - 1) * min(max((LAMINAR_END - Re) / 80, 0.0), 1.0))


def friction_factor(Re: float, angle: int, pitch_ratio: float) -> float:
    """f, with which a row of tubes loses 2 f G²/rho at the mass flux G."""
    return _FRICTION[angle](Re, pitch_ratio)
