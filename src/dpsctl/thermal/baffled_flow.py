"""The flow through a shell with single-segmental baffles, by Kern's method and by the Bell-Delaware method.

Neither counts the nozzles. The second has the formulas of the Heat Exchanger Design Handbook.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import ht
from ht.conv_tube_bank import Kern_f_Re

from dpsctl.thermal import ideal_bank
from dpsctl.thermal.bundles import Layout

_KERN_CHART = 10.0, 1e6  # the range of Re


@dataclass(frozen=True)
class BaffledShell:
    """One shell's drawing, in metres. The clearances are differences of diameters.

    The `cut` is a share of the diameter, and `baffles` need not be whole. `strips` counts pairs of sealing strips.
    """

    diameter: float
    length: float
    bundle_diameter: float
    tubes: int
    tube_diameter: float
    pitch: float
    layout: Layout
    baffles: float
    spacing: float
    cut: float
    tube_clearance: float
    shell_clearance: float
    strips: float


class Method(ABC):
    """A way to rate a `shell`. Its Reynolds number is that of the length `size` [m] and the `flow_area` [m²]."""

    correlation: ClassVar[str]
    size: float
    flow_area: float

    def __init__(self, shell: BaffledShell) -> None:
        self.shell = shell

    @property
    def geometry(self) -> dict[str, float]:
        """What its correlation takes, beside the groups of the fluid."""
        return {}

    def factors(self, Re: float) -> dict[str, float]:
        """Its corrections, for the calculation sheet."""
        return {}

    @abstractmethod
    def drop(self, flow: float, viscosity_ratio: float, density: float, viscosity: float) -> float:
        """The pressure [Pa] that a `flow` [kg/s] loses, with this ratio of the bulk's viscosity to that at the wall."""


class Kern(Method):
    """The whole flow crosses the bundle between each two baffles."""

    correlation = "kern"

    def __init__(self, shell: BaffledShell) -> None:
        super().__init__(shell)
        free = shell.layout.cell * shell.pitch**2 - math.pi * shell.tube_diameter**2 / 4
        self.size = 4 * free / (math.pi * shell.tube_diameter)
        self.flow_area = shell.diameter * shell.spacing * (1 - shell.tube_diameter / shell.pitch)

    def drop(self, flow: float, viscosity_ratio: float, density: float, viscosity: float) -> float:
        """From Kern's chart, below which the friction goes with 1/Re. ht's own formula assumes a square pitch."""
        mass_flux, (least, most) = flow / self.flow_area, _KERN_CHART
        Re = mass_flux * self.size / viscosity
        friction = Kern_f_Re(min(max(Re, least), most)) * max(least / Re, 1.0) / viscosity_ratio**0.14
        way = self.shell.diameter * (self.shell.baffles + 1)
        return float(friction * way / self.size * mass_flux**2 / (2 * density))


class BellDelaware(Method):
    """An ideal tube bank, corrected for the baffles' windows and leaks, and the bypass round the bundle."""

    correlation = "bell-delaware"

    def __init__(self, shell: BaffledShell) -> None:
        super().__init__(shell)
        self.size, self._pitch_ratio = shell.tube_diameter, shell.pitch / shell.tube_diameter
        centres = shell.bundle_diameter - shell.tube_diameter  # the circle through the outermost tubes
        between_tips = shell.diameter * (1 - 2 * shell.cut)
        gaps = centres / shell.layout.gap_period * (1 - 1 / self._pitch_ratio)
        bypass = shell.diameter - shell.bundle_diameter
        self.flow_area = shell.spacing * (bypass + gaps)
        self._bypass_share = bypass / (bypass + gaps)

        row_pitch = shell.layout.rows * shell.pitch
        self._rows = between_tips / row_pitch
        self._window_rows = 0.4 * max(centres - between_tips, 0.0) / row_pitch
        self._strips = min(shell.strips, self._rows / 2)  # a pair for each two rows stops the bypass
        self._window_angle = 2 * math.acos(1 - 2 * shell.cut)
        self._in_window = _segment_share(2 * math.acos(between_tips / max(centres, between_tips)))
        self._end_spacing = (shell.length - (shell.baffles - 1) * shell.spacing) / 2

    @cached_property
    def _leaks(self) -> tuple[float, float]:
        """The areas [m²] between a baffle and the shell, and between it and the tubes."""
        shell = self.shell
        at_shell = (math.pi - self._window_angle / 2) * shell.diameter * shell.shell_clearance / 2
        ring = math.pi / 4 * ((shell.tube_diameter + shell.tube_clearance) ** 2 - shell.tube_diameter**2)
        return at_shell, ring * shell.tubes * (1 - self._in_window)

    def _corrections(self, *, laminar: bool) -> dict[str, float]:
        shell, ends = self.shell, [self._end_spacing] * 2
        return {
            "Jc": ht.baffle_correction_Bell(1 - 2 * self._in_window, method="HEDH"),
            "Jl": ht.baffle_leakage_Bell(*self._leaks, self.flow_area, method="HEDH") if any(self._leaks) else 1.0,
            "Jb": ht.bundle_bypassing_Bell(self._bypass_share, self._strips, self._rows, laminar, method="HEDH"),
            "Js": ht.unequal_baffle_spacing_Bell(shell.baffles, shell.spacing, *ends, laminar=laminar),
        }

    @property
    def _rows_crossed(self) -> float:
        return (self.shell.baffles + 1) * (self._rows + self._window_rows)

    @property
    def geometry(self) -> dict[str, float]:
        """What its correlation takes, beside the groups of the fluid."""
        return {
            "layout_angle": self.shell.layout.angle,
            "pitch_ratio": self._pitch_ratio,
            "correction": math.prod(self._corrections(laminar=False).values()),
            "laminar_correction": math.prod(self._corrections(laminar=True).values()),
            "rows": self._rows_crossed,
        }

    def factors(self, Re: float) -> dict[str, float]:
        """The corrections for the windows, the leaks, the bypass, the end spaces and laminar flow."""
        corrections = self._corrections(laminar=Re < ideal_bank.LAMINAR_END)
        return corrections | {"Jr": ideal_bank.laminar_factor(Re, self._rows_crossed)}

    def drop(self, flow: float, viscosity_ratio: float, density: float, viscosity: float) -> float:
        """The sum over the crossings, the windows and the two end spaces."""
        shell, mass_flux = self.shell, flow / self.flow_area
        Re = mass_flux * self.size / viscosity
        turbulent = ideal_bank.share_above(Re, ideal_bank.LAMINAR_END)
        friction = ideal_bank.friction_factor(Re, shell.layout.angle, self._pitch_ratio) / viscosity_ratio**0.14
        unsealed = self._bypass_share * (1 - math.cbrt(2 * self._strips / self._rows))
        crossing = 2 * friction * self._rows * mass_flux**2 / density * math.exp(-(4.5 - 0.8 * turbulent) * unsealed)

        at_shell, leak = self._leaks[0], sum(self._leaks)
        weight = 1 + (at_shell / leak if leak else 0.0)
        leakage = math.exp(-1.33 * weight * (leak / self.flow_area) ** (0.8 - 0.15 * weight))
        window = self._window_drop(flow, turbulent, density, viscosity)
        ends = 2 * (1 + self._window_rows / self._rows) * (shell.spacing / self._end_spacing) ** (1 + 0.8 * turbulent)
        return float(((shell.baffles - 1) * crossing + shell.baffles * window) * leakage + ends * crossing)

    def _window_drop(self, flow: float, turbulent: float, density: float, viscosity: float) -> float:
        shell = self.shell
        tubes = shell.tubes * self._in_window
        area = math.pi / 4 * (shell.diameter**2 * _segment_share(self._window_angle) - tubes * shell.tube_diameter**2)
        size = 4 * area / (math.pi * shell.tube_diameter * tubes + shell.diameter * self._window_angle / 2)
        mass_flux = flow / math.sqrt(self.flow_area * area)
        head = mass_flux**2 / (2 * density)
        shear = self._window_rows / (shell.pitch - shell.tube_diameter) + shell.spacing / size**2
        laminar = 26 * viscosity * mass_flux / density * shear
        return 2 * head + turbulent * 0.6 * self._window_rows * head + (1 - turbulent) * laminar


def _segment_share(angle: float) -> float:
    """The share of a circle's area that a chord cuts off, which spans this `angle` [rad]."""
    return (angle - math.sin(angle)) / (2 * math.pi)


METHODS: dict[str, type[Method]] = {method.correlation: method for method in (BellDelaware, Kern)}
