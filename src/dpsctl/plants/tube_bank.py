"""A bank of plain tubes in one pass, with a mixed stream across them."""

from __future__ import annotations

import math
from dataclasses import replace

from dpsctl import spec
from dpsctl.plants import crossing
from dpsctl.plants.crossing import SIDES, BuiltCore, Core, Metal, Surface, metal_conductivity, wetted_surface
from dpsctl.plants.sides import SideState, WettedSide, dynamic_pressure
from dpsctl.thermal import convection
from dpsctl.thermal.bank_friction import Bank, euler_number, outside_charts


class BankSide(WettedSide):
    """The stream inside or outside the tubes."""

    correlation = spec.choice(convection.DUCT, "film correlation inside the tubes", "blended")


class TubeBank(BuiltCore[BankSide]):
    """A tube bank, in line or staggered.

    Its inputs are `T_hot_in` and `T_cold_in` [K], and `m_hot` and `m_cold` [kg/s]. Its outputs are `T_hot_out` and
    `T_cold_out` [K].

    Examples
    --------
    >>> hot = {"fluid": {"density": 980, "heat_capacity": 4190}, "flow": "1 kg/s", "inlet": "80 degC", "h": 3000}
    >>> cold = {"fluid": {"density": 1.2, "heat_capacity": 1005}, "flow": "2 kg/s", "inlet": "20 degC", "h": 90}
    >>> tubes = {"material": "copper", "length": "1 m", "inner_diameter": "14 mm", "outer_diameter": "16 mm"}
    >>> bank = {"transverse_pitch": "32 mm", "longitudinal_pitch": "30 mm", "rows": 6, "tubes_per_row": 8}
    >>> plant = dpsctl.TubeBank(layout="staggered", hot=hot, cold=cold, **tubes, **bank)
    >>> plant.steady()
    <SteadyState: T_hot_out 77.21 degC, T_cold_out 25.81 degC, duty 11679 W>
    """

    kind = "tube-bank"
    inside = spec.choice(SIDES, "the stream in the tubes", "hot")
    layout = spec.choice(("in-line", "staggered"), "how the rows are set")
    length = spec.quantity("m", "length of a tube")
    inner_diameter = spec.quantity("m", "inner diameter of a tube")
    outer_diameter = spec.quantity("m", "outer diameter of a tube")
    transverse_pitch = spec.quantity("m", "between tube centres in a row")
    longitudinal_pitch = spec.quantity("m", "between rows")
    rows = spec.count("rows that the outside stream passes")
    tubes_per_row = spec.count("tubes in each row")
    hot = spec.table(BankSide, "the hot stream")
    cold = spec.table(BankSide, "the cold stream")

    def __post_init__(self) -> None:
        super().__post_init__()
        outer, along = self.outer_diameter, self.longitudinal_pitch
        if outer <= self.inner_diameter:
            raise spec.refusal(self, "outer_diameter", "leaves no tube wall; make it larger than inner_diameter")
        nearest = min(self._diagonal_pitch, 2 * along) if self.layout == "staggered" else along
        for key, distance in (("transverse_pitch", self.transverse_pitch), ("longitudinal_pitch", nearest)):
            if distance <= outer:
                raise spec.refusal(self, key, f"tubes of {1e3 * outer:g} mm would touch or overlap; make it larger")
        crossing.refuse_outside_correlation(self, self.inside, "zukauskas")

    @property
    def _diagonal_pitch(self) -> float:
        return math.hypot(self.longitudinal_pitch, self.transverse_pitch / 2)

    @property
    def _total_length(self) -> float:
        return self.rows * self.tubes_per_row * self.length

    def assemble(self, hot: SideState[BankSide], cold: SideState[BankSide]) -> Core:
        """The flow in the tubes, the flow across them, and their metal."""
        return Core(self._surface(hot), self._surface(cold), self._metal())

    def _surface(self, state: SideState[BankSide]) -> Surface:
        if state.name != self.inside:
            return self._outside(state)
        size = self.inner_diameter
        flow_area = self.rows * self.tubes_per_row * math.pi * size**2 / 4
        film = state.film(size, flow_area, length_ratio=self.length / size)
        rows = state.duct_rows(size, flow_area, self.length, 64.0)
        area = math.pi * size * self._total_length
        return wetted_surface(state, film, rows, area=area, volume=flow_area * self.length)

    def _outside(self, state: SideState[BankSide]) -> Surface:
        size, across, along = self.outer_diameter, self.transverse_pitch, self.longitudinal_pitch
        staggered = self.layout == "staggered"
        narrowest = min(across - size, 2 * (self._diagonal_pitch - size)) if staggered else across - size
        flow_area = narrowest * self.tubes_per_row * self.length
        geometry = {"staggered": staggered, "rows": self.rows, "pitch_ratio": across / along}
        film = state.film(size, flow_area, "zukauskas", **geometry)
        rows = state.rows(flow_area)
        if "Re" in film.sheet and "velocity" in rows:
            bank, Re = Bank(across / size, along / size, staggered), float(film.sheet["Re"])
            rows["pressure_drop"] = self.rows * euler_number(bank, Re) * dynamic_pressure(rows)
            if outside := outside_charts(bank, Re):
                caution = f"the pressure drop is extrapolated from Zukauskas' charts, since {' and '.join(outside)}"
                film = replace(film, cautions=[*film.cautions, f"{state.name}: {caution}; nothing else depends on it"])
        volume = (across * along - math.pi * size**2 / 4) * self._total_length
        return wetted_surface(state, film, rows, area=math.pi * size * self._total_length, volume=volume, mixed=True)

    def _metal(self) -> Metal:
        inner, outer = self.inner_diameter, self.outer_diameter
        resistance = math.log(outer / inner) / (2 * math.pi * metal_conductivity(self.material) * self._total_length)
        return crossing.built_metal(
            self.material, math.pi * (outer**2 - inner**2) / 4 * self._total_length, resistance, {}
        )
