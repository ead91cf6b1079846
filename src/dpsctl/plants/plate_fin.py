"""A plate-fin block: alternate layers of rectangular channels, neither stream mixed."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.crossing import SIDES, BuiltCore, Metal, Surface, wetted_surface
from dpsctl.plants.sides import WettedSide
from dpsctl.thermal import convection, friction
from dpsctl.thermal.fins import Fins


class FinnedSide(WettedSide):
    """A side that may run through the channels between fins."""

    correlation = spec.choice(convection.CHANNEL, "film correlation", "blended-channel")
    strip_length = spec.optional(spec.quantity("m", "length of one offset strip, for the wieting correlation"))

    def _check(self) -> None:
        super()._check()
        if (self.correlation == "wieting") != (self.strip_length is not None):
            raise InputError('goes with correlation = "wieting"; give both or neither', "strip_length")

    def _channel_groups(self, size: float, length: float, width: float, height: float, fin: float) -> dict[str, float]:
        """The geometric groups of a channel with the hydraulic diameter `size` [m]."""
        shape = {"aspect": max(width / height, height / width), "width_ratio": width / height}
        return shape | {
            "length_ratio": length / size,
            "strip_ratio": (self.strip_length or length) / size,
            "thickness_ratio": fin / size,
        }


class Layers(FinnedSide):
    """One side's layers of channels."""

    length = spec.quantity("m", "flow length, which is also the block's width for the other side")
    layers = spec.count("number of layers")
    channels = spec.count("channels in each layer")
    channel_width = spec.quantity("m", "clear width of a channel")
    channel_height = spec.quantity("m", "clear height of a channel")
    fin_thickness = spec.quantity("m", "metal between two channels")

    @property
    def _flow_area(self) -> float:
        return self.channel_width * self.channel_height * self.channels * self.layers

    @property
    def _area(self) -> float:
        return 2 * (self.channel_width + self.channel_height) * self.length * self.channels * self.layers


class PlateFin(BuiltCore):
    """A compact cross-flow block."""

    kind = "plate-fin"
    plate_thickness = spec.quantity("m", "thickness of the plates between layers")
    hot = spec.table(Layers, "the hot layers")
    cold = spec.table(Layers, "the cold layers")

    def _check(self) -> None:
        super()._check()
        if abs(self.hot.layers - self.cold.layers) > 1:
            raise self._refuse(
                "cold.layers", f"layers alternate, so keep it within one of hot.layers ({self.hot.layers})"
            )
        for name, other in (SIDES, SIDES[::-1]):
            side, room = self._values[name], self._values[other].length
            needed = side.channels * side.channel_width + (side.channels - 1) * side.fin_thickness
            if needed > room * (1 + 1e-9):
                raise self._refuse(
                    f"{name}.channels",
                    f"with {name}.channel_width and fin_thickness they take {1e3 * needed:g} mm, but the block is "
                    f"{1e3 * room:g} mm wide; use fewer or narrower ones, or raise {other}.length",
                )

    def _surface(self, name: str, mean: float, wall: float) -> Surface:
        side: Layers = self._values[name]
        width, height, flow_area = side.channel_width, side.channel_height, side._flow_area
        size = 2 * width * height / (width + height)
        groups = side._channel_groups(size, side.length, width, height, side.fin_thickness)
        film = side._film(name, mean, wall, size, flow_area, **groups)
        product = None if side.strip_length else friction.rectangle_product(groups["aspect"])
        rows = side._duct_rows(name, mean, size, flow_area, side.length, product)
        rows |= {"area_density": side._area / self._volume, "porosity": flow_area * side.length / self._volume}
        if "Re" in film.sheet:
            entry = float(film.sheet["Re"]) * (0.06 + 0.07 / groups["aspect"] - 0.04 / groups["aspect"] ** 2)
            if film.sheet["regime"] == "laminar":
                rows["velocity_profile"] = "developing" if groups["length_ratio"] < entry else "developed"
        fins = Fins(height / 2, side.fin_thickness, self._conductivity, height / (height + width))
        return wetted_surface(name, side, film, rows, area=side._area, volume=flow_area * side.length, fins=fins)

    @property
    def _volume(self) -> float:
        stack = sum(side.layers * (side.channel_height + self.plate_thickness) for side in (self.hot, self.cold))
        return self.hot.length * self.cold.length * (stack + self.plate_thickness)

    @property
    def _metal(self) -> Metal:
        voids = sum(side._flow_area * side.length for side in (self.hot, self.cold))
        plates = self.hot.length * self.cold.length * (self.hot.layers + self.cold.layers - 1)
        rows = {"area_density": (self.hot._area + self.cold._area) / self._volume, "porosity": voids / self._volume}
        return self._metal_of(self._volume - voids, self.plate_thickness / (self._conductivity * plates), dict(rows))
