"""One layer of fins between two plates, with a mixed stream across the outer faces of both."""

from __future__ import annotations

import math
from typing import NamedTuple

from dpsctl import spec
from dpsctl.plants import crossing
from dpsctl.plants.crossing import SIDES, BuiltCore, Core, Metal, Surface, metal_conductivity, wetted_surface
from dpsctl.plants.plate_fin import FinnedSide, channel_groups
from dpsctl.plants.sides import SideState
from dpsctl.thermal import friction
from dpsctl.thermal.fins import Fins


class _Pitch(NamedTuple):
    """The cross-section of one pitch of the fins."""

    flow_area: float
    perimeter: float
    fin_length: float
    fin_share: float


class FinnedPlate(BuiltCore[FinnedSide]):
    """A flat finned panel in a stream.

    Its inputs are `T_hot_in` and `T_cold_in` [K], and `m_hot` and `m_cold` [kg/s]. Its outputs are `T_hot_out` and
    `T_cold_out` [K].

    Examples
    --------
    >>> air = {"fluid": {"density": 1.1, "heat_capacity": 1005}, "flow": "0.05 kg/s", "h": 60}
    >>> sides = {"hot": air | {"inlet": "90 degC"}, "cold": air | {"inlet": "20 degC"}}
    >>> plates = {"length": "0.5 m", "width": "0.3 m", "gap": "20 mm", "plate_thickness": "1 mm"}
    >>> fins = {"fin_pitch": "5 mm", "fin_height": "10 mm", "fin_thickness": "0.3 mm"}
    >>> plant = dpsctl.FinnedPlate(material="aluminium", **sides, **plates, **fins)
    >>> plant.steady()
    <SteadyState: T_hot_out 75.41 degC, T_cold_out 34.59 degC, duty 733.1 W>
    """

    kind = "finned-plate"
    inside = spec.choice(SIDES, "the stream between the fins", "hot")
    length = spec.quantity("m", "length along the inside stream")
    width = spec.quantity("m", "length along the outside stream")
    gap = spec.quantity("m", "depth of the outside stream's passage over each face")
    plate_thickness = spec.quantity("m", "thickness of each plate")
    fins = spec.choice(("rectangular", "triangular"), "the shape of the fins", "rectangular")
    fin_pitch = spec.quantity("m", "width per fin; the base of a triangle is two pitches")
    fin_height = spec.quantity("m", "distance between the plates")
    fin_thickness = spec.quantity("m", "thickness of the fin sheet")
    hot = spec.table(FinnedSide, "the hot stream")
    cold = spec.table(FinnedSide, "the cold stream")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fin_pitch > self.width:
            raise spec.refusal(self, "fin_pitch", "is wider than the plate; make it smaller than the width")
        if self.fin_thickness >= self.fin_height / 2 or self._pitch.flow_area <= 0:
            raise spec.refusal(
                self, "fin_thickness", "closes the channels; make it smaller, or raise fin_pitch and fin_height"
            )
        crossing.refuse_outside_correlation(self, self.inside, "flat-plate")

    @property
    def _pitch(self) -> _Pitch:
        pitch, height, thickness = self.fin_pitch, self.fin_height, self.fin_thickness
        if self.fins == "rectangular":
            clear = height - thickness
            share = (2 * clear + pitch) / (2 * (clear + pitch))
            return _Pitch((pitch - thickness) * clear, 2 * (clear + pitch), height / 2 - thickness, share)
        flank = math.hypot(height, pitch)  # one per pitch, so a triangle's base is two pitches
        return _Pitch(pitch * height - flank * thickness, 2 * (flank + pitch), flank / 2, flank / (flank + pitch))

    def assemble(self, hot: SideState[FinnedSide], cold: SideState[FinnedSide]) -> Core:
        """The channels inside, the flow over the faces, and the metal."""
        return Core(self._surface(hot), self._surface(cold), self._metal())

    def _surface(self, state: SideState[FinnedSide]) -> Surface:
        side = state.side
        if state.name != self.inside:
            flow_area = 2 * self.gap * self.length
            film = state.film(self.width, flow_area, "flat-plate")
            area, volume = 2 * self.length * self.width, flow_area * self.width
            return wetted_surface(state, film, state.rows(flow_area), area=area, volume=volume, mixed=True)
        pitch, count = self._pitch, self.width / self.fin_pitch
        size, flow_area = 4 * pitch.flow_area / pitch.perimeter, count * pitch.flow_area
        clear = self.fin_pitch - self.fin_thickness, self.fin_height - self.fin_thickness
        groups = channel_groups(side, size, self.length, *clear, self.fin_thickness)
        film = state.film(size, flow_area, **groups)
        plain = self.fins == "rectangular" and not side.strip_length
        product = friction.rectangle_product(groups["aspect"]) if plain else None
        rows = state.duct_rows(size, flow_area, self.length, product)
        fins = Fins(pitch.fin_length, self.fin_thickness, metal_conductivity(self.material), pitch.fin_share)
        area = count * pitch.perimeter * self.length
        return wetted_surface(state, film, rows, area=area, volume=flow_area * self.length, fins=fins)

    def _metal(self) -> Metal:
        face = self.length * self.width
        volume = face * (2 * self.plate_thickness + self.fin_height - self._pitch.flow_area / self.fin_pitch)
        resistance = self.plate_thickness / (metal_conductivity(self.material) * 2 * face)
        return crossing.built_metal(self.material, volume, resistance, {})
