"""A plate-fin block: alternate layers of rectangular channels, neither stream mixed."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants import crossing
from dpsctl.plants.crossing import SIDES, BuiltCore, Core, Metal, Surface, metal_conductivity, wetted_surface
from dpsctl.plants.sides import SideState, WettedSide
from dpsctl.thermal import convection, friction
from dpsctl.thermal.fins import Fins


class FinnedSide(WettedSide):
    """A side that may run through the channels between fins."""

    correlation = spec.choice(convection.CHANNEL, "film correlation", "blended-channel")
    strip_length = spec.optional(spec.quantity("m", "length of one offset strip, for the wieting correlation"))

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.correlation == "wieting") != (self.strip_length is not None):
            raise InputError('goes with correlation = "wieting"; give both or neither', "strip_length")


def channel_groups(
    side: FinnedSide, size: float, length: float, width: float, height: float, fin: float
) -> dict[str, float]:
    """The geometric groups of a channel with the hydraulic diameter `size` [m]."""
    return {
        "aspect": max(width / height, height / width),
        "width_ratio": width / height,
        "length_ratio": length / size,
        "strip_ratio": (side.strip_length or length) / size,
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


def _flow_area(side: Layers) -> float:
    return side.channel_width * side.channel_height * side.channels * side.layers


def _wetted_area(side: Layers) -> float:
    return 2 * (side.channel_width + side.channel_height) * side.length * side.channels * side.layers


class PlateFin(BuiltCore[Layers]):
    """A compact cross-flow block.

    Its inputs are `T_hot_in` and `T_cold_in` [K], and `m_hot` and `m_cold` [kg/s]. Its outputs are `T_hot_out` and
    `T_cold_out` [K].

    Examples
    --------
    >>> air = {"fluid": {"density": 1.1, "heat_capacity": 1005}, "flow": "0.05 kg/s", "h": 60}
    >>> channels = {"channels": 40, "channel_width": "4 mm", "channel_height": "6 mm", "fin_thickness": "0.3 mm"}
    >>> side = air | channels | {"length": "0.2 m", "layers": 10}
    >>> hot, cold = side | {"inlet": "90 degC"}, side | {"inlet": "20 degC"}
    >>> plant = dpsctl.PlateFin(material="aluminium", plate_thickness="0.5 mm", hot=hot, cold=cold)
    >>> plant.steady()
    <SteadyState: T_hot_out 57.43 degC, T_cold_out 52.57 degC, duty 1637 W>
    """

    kind = "plate-fin"
    plate_thickness = spec.quantity("m", "thickness of the plates between layers")
    hot = spec.table(Layers, "the hot layers")
    cold = spec.table(Layers, "the cold layers")

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.hot.layers - self.cold.layers) > 1:
            raise spec.refusal(
                self, "cold.layers", f"layers alternate, so keep it within one of hot.layers ({self.hot.layers})"
            )
        sides = {"hot": self.hot, "cold": self.cold}
        for name, other in (SIDES, SIDES[::-1]):
            side, room = sides[name], sides[other].length
            needed = side.channels * side.channel_width + (side.channels - 1) * side.fin_thickness
            if needed > room * (1 + 1e-9):
                raise spec.refusal(
                    self,
                    f"{name}.channels",
                    f"with {name}.channel_width and fin_thickness they take {1e3 * needed:g} mm, but the block is "
                    f"{1e3 * room:g} mm wide; use fewer or narrower ones, or raise {other}.length",
                )

    def assemble(self, hot: SideState[Layers], cold: SideState[Layers]) -> Core:
        """The channels of both sides, and the metal."""
        return Core(self._surface(hot), self._surface(cold), self._metal())

    def _surface(self, state: SideState[Layers]) -> Surface:
        side = state.side
        width, height, flow_area = side.channel_width, side.channel_height, _flow_area(side)
        size = 2 * width * height / (width + height)
        groups = channel_groups(side, size, side.length, width, height, side.fin_thickness)
        film = state.film(size, flow_area, **groups)
        product = None if side.strip_length else friction.rectangle_product(groups["aspect"])
        rows = state.duct_rows(size, flow_area, side.length, product)
        rows |= {"area_density": _wetted_area(side) / self._volume, "porosity": flow_area * side.length / self._volume}
        if "Re" in film.sheet:
            entry = float(film.sheet["Re"]) * (0.06 + 0.07 / groups["aspect"] - 0.04 / groups["aspect"] ** 2)
            if film.sheet["regime"] == "laminar":
                rows["velocity_profile"] = "developing" if groups["length_ratio"] < entry else "developed"
        fins = Fins(height / 2, side.fin_thickness, metal_conductivity(self.material), height / (height + width))
        return wetted_surface(state, film, rows, area=_wetted_area(side), volume=flow_area * side.length, fins=fins)

    @property
    def _volume(self) -> float:
        stack = sum(side.layers * (side.channel_height + self.plate_thickness) for side in (self.hot, self.cold))
        return self.hot.length * self.cold.length * (stack + self.plate_thickness)

    def _metal(self) -> Metal:
        voids = sum(_flow_area(side) * side.length for side in (self.hot, self.cold))
        plates = self.hot.length * self.cold.length * (self.hot.layers + self.cold.layers - 1)
        rows = {
            "area_density": (_wetted_area(self.hot) + _wetted_area(self.cold)) / self._volume,
            "porosity": voids / self._volume,
        }
        resistance = self.plate_thickness / (metal_conductivity(self.material) * plates)
        return crossing.built_metal(self.material, self._volume - voids, resistance, dict(rows))
