"""Mean Nusselt numbers. Every argument is dimensionless.

`length_ratio` is the duct's length over the length in Re and Nu, `viscosity_ratio` is bulk over
wall, and `Pr_wall` is taken at the wall's temperature.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import ht
import numpy as np

from dpsctl.errors import InputError
from dpsctl.thermal import chevron, ideal_bank
from dpsctl.thermal.smoothing import smooth_step

LAMINAR_END, TURBULENT_START = 2300.0, 1e4
Range = tuple[str, float, float, float]  # quantity, value, lowest, highest
INF = math.inf
# The Reynolds numbers at which a correlation for ducts jumps; for shah-london, the Graetz number.
JUMPS = {"regime-power-law": (LAMINAR_END, TURBULENT_START), "shah-london": (1 / 0.03,)}


class Outcome(NamedTuple):
    """A Nusselt number, its flow regime, and the ranges within which it holds."""

    Nu: float
    regime: str
    ranges: tuple[Range, ...] = ()


def _laminar(Nu: float, Re: float, *ranges: Range) -> Outcome:
    return Outcome(Nu, "laminar", (("Re", Re, 0, LAMINAR_END), *ranges))


def blend(Re: float, start: float, end: float, low: Callable[[], Outcome], high: Callable[[], Outcome]) -> Outcome:
    """A smoothstep in log Re, so that Nu and its slope are both continuous."""
    if not start < Re < end:
        return low() if Re <= start else high()
    weight, upper = smooth_step(Re, start, end), high()
    return Outcome((1 - weight) * low().Nu + weight * upper.Nu, "transitional", upper.ranges)


def churchill_chu(Gr: float, Pr: float) -> Outcome:
    """Free convection on a vertical plate, by its height (Churchill and Chu, 1975). Gr Pr up to 1e12."""
    regime = "free, laminar" if Gr * Pr < 1e9 else "free, turbulent"
    return Outcome(ht.Nu_vertical_plate_Churchill(Pr, Gr), regime, (("Gr Pr", Gr * Pr, 0, 1e12),))


def churchill_chu_cylinder(Gr: float, Pr: float) -> Outcome:
    """Free convection around a horizontal cylinder, by its diameter (Churchill and Chu). Gr Pr up to 1e12."""
    return churchill_chu(Gr, Pr)._replace(Nu=ht.Nu_horizontal_cylinder_Churchill_Chu(Pr, Gr))


def churchill_bernstein(Re: float, Pr: float) -> Outcome:
    """A cylinder in cross-flow, by its diameter (Churchill and Bernstein, 1977). Re Pr from 0.4."""
    return Outcome(ht.Nu_cylinder_Churchill_Bernstein(Re, Pr), "forced", (("Re Pr", Re * Pr, 0.4, INF),))


def mikheev_free(Gr: float, Pr: float) -> Outcome:
    """Free convection, C (Gr Pr)^n in four regimes (Mikheev). Gr Pr up to 1e13."""
    rayleigh = Gr * Pr
    regimes = [(1e-3, 0.5, 0, "conduction"), (500, 1.18, 1 / 8, "creeping"), (2e7, 0.54, 1 / 4, "laminar")]
    _, factor, power, regime = next((row for row in regimes if rayleigh < row[0]), (INF, 0.135, 1 / 3, "turbulent"))
    return Outcome(factor * rayleigh**power, f"free, {regime}", (("Gr Pr", rayleigh, 0, 1e13),))


def regime_power_law(
    Re: float,
    Pr: float,
    Gr: float = 0.0,
    Pr_wall: float = 0.0,
    viscosity_ratio: float = 1.0,
    length_ratio: float = 50.0,
) -> Outcome:
    """A power law per regime: laminar with buoyancy (Mikheev), transitional (Hausen), 0.023 Re^0.8 Pr^0.4.

    It jumps at Re 2300 and 1e4.
    """
    if Re >= TURBULENT_START:
        return Outcome(0.023 * Re**0.8 * Pr**0.4, "turbulent")
    if Re >= LAMINAR_END:
        entry = 1 + length_ratio ** (-2 / 3)
        return Outcome(0.116 * (Re ** (2 / 3) - 125) * Pr ** (1 / 3) * entry * viscosity_ratio**0.14, "transitional")
    entry = np.interp(
        length_ratio, [1, 2, 5, 10, 15, 20, 30, 40, 50], [1.9, 1.7, 1.44, 1.28, 1.18, 1.13, 1.05, 1.02, 1]
    )
    buoyancy = max(Gr * Pr, 1.0) ** 0.1  # the law would give no heat transfer at all without buoyancy
    Nu = 0.15 * Re**0.32 * Pr**0.33 * buoyancy * (Pr / (Pr_wall or Pr)) ** 0.25 * float(entry)
    return _laminar(Nu, Re, ("L/l", length_ratio, 1, INF), ("Gr Pr", Gr * Pr, 1, INF))


def flat_plate(Re: float, Pr: float) -> Outcome:
    """Flow along a plate: 0.664 Re^0.5 Pr^(1/3), and 0.037 Re^0.8 Pr^(1/3) above Re 5e5. Pr from 0.6."""
    factor, regime = (0.664 * Re**0.5, "laminar") if Re < 5e5 else (0.037 * Re**0.8, "turbulent")
    return Outcome(factor * Pr ** (1 / 3), regime, (("Pr", Pr, 0.6, INF), ("Re", Re, 0, 1e8)))


def laminar_constant_temperature(Re: float) -> Outcome:
    """3.66: developed laminar flow in a tube at a uniform wall temperature."""
    return _laminar(ht.laminar_T_const(), Re)


def laminar_constant_flux(Re: float) -> Outcome:
    """48/11: developed laminar flow in a tube at a uniform heat flux."""
    return _laminar(ht.laminar_Q_const(), Re)


def hausen(Re: float, Pr: float, length_ratio: float) -> Outcome:
    """Laminar thermal entry in a tube, tending to 3.66 (Hausen, 1943)."""
    return _laminar(ht.laminar_entry_thermal_Hausen(Re, Pr, length_ratio, 1.0), Re)


def sieder_tate(Re: float, Pr: float, length_ratio: float, viscosity_ratio: float = 1.0) -> Outcome:
    """Laminar entry, 1.86 (Re Pr D/L)^(1/3) (mu/mu_wall)^0.14 (Sieder and Tate), while it exceeds 3.66."""
    Nu = ht.laminar_entry_Seider_Tate(Re, Pr, length_ratio, 1.0, viscosity_ratio, 1.0)
    return _laminar(Nu, Re, ("Pr", Pr, 0.7, 16700), ("Nu", Nu, 3.66, INF))


def colburn(Re: float, Pr: float) -> Outcome:
    """0.023 Re^0.8 Pr^(1/3) (Colburn). Re 1e4 to 1e5, Pr 0.5 to 3."""
    return Outcome(ht.turbulent_Colburn(Re, Pr), "turbulent", (("Re", Re, 1e4, 1e5), ("Pr", Pr, 0.5, 3)))


def dittus_boelter(Re: float, Pr: float, heated: bool = True) -> Outcome:
    """0.023 Re^0.8 Pr^n, n = 0.4 for a heated fluid and 0.3 for a cooled one. Re from 1e4, Pr 0.6 to 160."""
    ranges = ("Re", Re, 1e4, INF), ("Pr", Pr, 0.6, 160)
    return Outcome(ht.turbulent_Dittus_Boelter(Re, Pr, heated), "turbulent", ranges)


def gnielinski(Re: float, Pr: float) -> Outcome:
    """Gnielinski (1976) with Petukhov's smooth-tube friction. Re 2300 to 5e6, Pr 0.5 to 2000.

    The formula turns negative below Re 1000, so it is never let fall under the laminar 3.66.
    """
    held = max(Re, 1000.0)
    Nu = max(ht.turbulent_Gnielinski(held, Pr, (0.79 * math.log(held) - 1.64) ** -2), ht.laminar_T_const())
    return Outcome(Nu, "turbulent", (("Re", Re, LAMINAR_END, 5e6), ("Pr", Pr, 0.5, 2000)))


def blended(Re: float, Pr: float, length_ratio: float, diameter_ratio: float = 0.0) -> Outcome:
    """Hausen's laminar entry, blended into Gnielinski from Re 2300 to 1e4.

    An annulus of `diameter_ratio` (inner over outer), heated at its inner wall, adds
    1.2 ratio^-0.8 to the laminar value.
    """

    def laminar() -> Outcome:
        tube = hausen(Re, Pr, length_ratio)
        return tube._replace(Nu=tube.Nu + (1.2 * diameter_ratio**-0.8 if diameter_ratio else 0.0))

    return blend(Re, LAMINAR_END, TURBULENT_START, laminar, lambda: gnielinski(Re, Pr))


def shah_london(Re: float, Pr: float, length_ratio: float) -> Outcome:
    """Laminar thermal entry at a uniform flux (Shah and London), with x = L/(D Re Pr).

    1.953 x^(-1/3) up to x = 0.03, then 4.364 + 0.0722/x.
    """
    x = length_ratio / (Re * Pr)
    return _laminar(1.953 * x ** (-1 / 3) if x <= 0.03 else 4.364 + 0.0722 / x, Re)


def stephan_preusser(Re: float, Pr: float, length_ratio: float) -> Outcome:
    """Laminar flow with both profiles developing (Stephan and Preusser). Pr 0.7 to 7, or x from 0.03."""
    x = length_ratio / (Re * Pr)
    Nu = 4.364 + 0.086 * x**-1.33 / (1 + 0.1 * Pr * (Re / length_ratio) ** 0.83)
    return _laminar(Nu, Re) if x >= 0.03 else _laminar(Nu, Re, ("Pr", Pr, 0.7, 7))


def blended_channel(Re: float, Pr: float, length_ratio: float) -> Outcome:
    """For short channels: Stephan and Preusser, blended into Gnielinski from Re 2300 to 1e4."""
    return blend(
        Re, LAMINAR_END, TURBULENT_START, lambda: stephan_preusser(Re, Pr, length_ratio), lambda: gnielinski(Re, Pr)
    )


def lee_garimella(Re: float, Pr: float, length_ratio: float, aspect: float) -> Outcome:
    """Laminar thermal entry in a rectangular channel of `aspect` 1 to 10 (Lee and Garimella, 2006)."""
    x, phi = length_ratio / (Re * Pr), min(max(aspect, 1.0), 10.0)  # the fitted cubics change sign outside
    c1 = np.polyval([-2.757e-3, 3.274e-2, -7.464e-5, 4.476], phi)
    c3 = np.polyval([1.604e-4, -2.622e-3, 2.568e-2], phi)
    c4 = np.polyval([-6.094, 15.19, -13.11, 7.301], 1 / phi)
    entry = float(np.polyval([-1.275e-6, 4.709e-5, -6.902e-4, 5.014e-3, -1.769e-2, 1.845e-2, 5.691e-2], phi))
    return _laminar(float(1 / (c1 * x**0.6391 + c3) + c4), Re, ("aspect", aspect, 1, 10), ("L/(D Re Pr)", x, 0, entry))


def wieting(Re: float, Pr: float, strip_ratio: float, width_ratio: float, thickness_ratio: float) -> Outcome:
    """Offset strip fins, j Re Pr^(1/3) (Wieting, 1975), blended between Re 1000 and 2000.

    The ratios are strip length over D_h, channel width over height, and fin thickness over D_h.
    """
    scale = Re * Pr ** (1 / 3)
    return blend(
        Re,
        1000,
        2000,
        lambda: Outcome(scale * 0.483 * strip_ratio**-0.162 * width_ratio**-0.184 * Re**-0.536, "laminar"),
        lambda: Outcome(scale * 0.242 * strip_ratio**-0.322 * thickness_ratio**0.089 * Re**-0.368, "turbulent"),
    )


def martin(Re: float, Pr: float, chevron_angle: float, viscosity_ratio: float = 1.0) -> Outcome:
    """Chevron plates (Martin, 1999), with the angle [°] from the direction of flow. Re 200 to 1e4, angles 10 to 80."""
    if chevron_angle >= 90:
        raise InputError("must be below 90°", "chevron_angle", chevron_angle)
    ranges = ("Re", Re, chevron.LEAST_RE, 1e4), ("chevron_angle", chevron_angle, 10, 80)
    Nu = float(chevron.nusselt(Re, Pr, chevron_angle, viscosity_ratio))
    return Outcome(Nu, "laminar" if Re < 2000 else "turbulent", ranges)


def kern(Re: float, Pr: float, viscosity_ratio: float = 1.0) -> Outcome:
    """A baffled shell, by its equivalent diameter (Kern, 1950). Re 2000 to 1e6.

    A fluid at rest still conducts, so it is never let fall under the laminar 3.66.
    """
    Nu = max(0.36 * Re**0.55 * Pr ** (1 / 3) * viscosity_ratio**0.14, ht.laminar_T_const())
    return Outcome(Nu, "turbulent", (("Re", Re, 2e3, 1e6),))


def bell_delaware(
    Re: float,
    Pr: float,
    layout_angle: float,
    pitch_ratio: float,
    viscosity_ratio: float = 1.0,
    correction: float = 1.0,
    laminar_correction: float = 1.0,
    rows: float = 10.0,
) -> Outcome:
    """A baffled shell, by the tubes' outer diameter: an ideal bank of so many `rows` in all. Re 1 to 1e5.

    The `correction` is Jc Jl Jb Js, and below Re 100 the `laminar_correction` takes its place. Below Re 1 it falls no
    further, and at rest it is at least the laminar 3.66, since the fluid still conducts.
    """
    held = max(Re, 1.0)
    ideal = ideal_bank.colburn_factor(held, layout_angle, pitch_ratio) * held * Pr ** (1 / 3) * viscosity_ratio**0.14
    turbulent = ideal_bank.share_above(Re, ideal_bank.LAMINAR_END)
    factor = (turbulent * correction + (1 - turbulent) * laminar_correction) * ideal_bank.laminar_factor(Re, rows)
    at_rest = (1 - smooth_step(Re, 0.01, 1)) * max(ht.laminar_T_const() - ideal * factor, 0.0)
    return Outcome(ideal * factor + at_rest, "turbulent" if turbulent > 0.5 else "laminar", (("Re", Re, 1, 1e5),))


# Highest Re, c, power of Re, power of Pr, power of the pitch ratio.
_IN_LINE = [(100, 0.9, 0.4, 0.36, 0), (1e3, 0.52, 0.5, 0.36, 0), (2e5, 0.27, 0.63, 0.36, 0), (INF, 0.033, 0.8, 0.4, 0)]
_STAGGERED = [
    (500, 1.04, 0.4, 0.36, 0),
    (1e3, 0.71, 0.5, 0.36, 0),
    (2e5, 0.35, 0.6, 0.36, 0.2),
    (INF, 0.031, 0.8, 0.36, 0.2),
]


def zukauskas(
    Re: float, Pr: float, staggered: bool, rows: int, pitch_ratio: float = 1.0, Pr_wall: float = 0.0
) -> Outcome:
    """A tube bank, by outer diameter and top speed (Žukauskas). `pitch_ratio` is transverse over longitudinal.

    Re 1 to 2e6, Pr 0.7 to 500. ht's version has a wrong exponent and guesses the layout.
    """
    _, factor, m, n, p = next(row for row in (_STAGGERED if staggered else _IN_LINE) if Re <= row[0])
    Nu = factor * pitch_ratio**p * Re**m * Pr**n * (Pr / (Pr_wall or Pr)) ** 0.25
    regime = "laminar" if Re <= 1e3 else "mixed" if Re <= 2e5 else "turbulent"
    ranges = ("Re", Re, 1, 2e6), ("Pr", round(Pr, 1), 0.7, 500)
    return Outcome(Nu * ht.Zukauskas_tube_row_correction(int(rows), staggered, Re), regime, ranges)
