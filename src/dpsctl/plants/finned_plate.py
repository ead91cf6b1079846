"""One layer of fins between two plates, with a mixed stream across the outer faces of both."""

from __future__ import annotations

import math
from typing import NamedTuple

from dpsctl import spec
from dpsctl.plants.crossing import SIDES, BuiltCore, Metal, Surface, wetted_surface
from dpsctl.plants.plate_fin import FinnedSide
from dpsctl.thermal import friction
from dpsctl.thermal.fins import Fins


class _Pitch(NamedTuple):
    """The cross-section of one pitch of the fins."""

    flow_area: float
    perimeter: float
    fin_length: float
    fin_share: float


class FinnedPlate(BuiltCore):
    """A flat finned panel in a stream."""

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

    def _check(self) -> None:
        super()._check()
        if self.fin_pitch > self.width:
            raise self._refuse("fin_pitch", "is wider than the plate; make it smaller than the width")
        if self.fin_thickness >= self.fin_height / 2 or self._pitch.flow_area <= 0:
            raise self._refuse(
                "fin_thickness", "closes the channels; make it smaller, or raise fin_pitch and fin_height"
            )
        self._refuse_outside_correlation(self.inside, "flat-plate")

    @property
    def _pitch(self) -> _Pitch:
        pitch, height, thickness = self.fin_pitch, self.fin_height, self.fin_thickness
        if self.fins == "rectangular":
            clear = height - thickness
            share = (2 * clear + pitch) / (2 * (clear + pitch))
            return _Pitch((pitch - thickness) * clear, 2 * (clear + pitch), height / 2 - thickness, share)
        flank = math.hypot(height, pitch)  # one per pitch, so a triangle's base is two pitches
        return _Pitch(pitch * height - flank * thickness, 2 * (flank + pitch), flank / 2, flank / (flank + pitch))

    def _surface(self, name: str, mean: float, wall: float) -> Surface:
        side: FinnedSide = self._values[name]
        if name != self.inside:
            flow_area = 2 * self.gap * self.length
            film = side._film(name, mean, wall, self.width, flow_area, "flat-plate")
            area, volume = 2 * self.length * self.width, flow_area * self.width
            return wetted_surface(
                name, side, film, side._rows(name, mean, flow_area), area=area, volume=volume, mixed=True
            )
        pitch, count = self._pitch, self.width / self.fin_pitch
        size, flow_area = 4 * pitch.flow_area / pitch.perimeter, count * pitch.flow_area
        clear = self.fin_pitch - self.fin_thickness, self.fin_height - self.fin_thickness
        groups = side._channel_groups(size, self.length, *clear, self.fin_thickness)
        film = side._film(name, mean, wall, size, flow_area, **groups)
        plain = self.fins == "rectangular" and not side.strip_length
        product = friction.rectangle_product(groups["aspect"]) if plain else None
        rows = side._duct_rows(name, mean, size, flow_area, self.length, product)
        fins = Fins(pitch.fin_length, self.fin_thickness, self._conductivity, pitch.fin_share)
        area = count * pitch.perimeter * self.length
        return wetted_surface(name, side, film, rows, area=area, volume=flow_area * self.length, fins=fins)

    @property
    def _metal(self) -> Metal:
        face = self.length * self.width
        volume = face * (2 * self.plate_thickness + self.fin_height - self._pitch.flow_area / self.fin_pitch)
        return self._metal_of(volume, self.plate_thickness / (self._conductivity * 2 * face), {})
