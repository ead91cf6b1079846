"""The keys and the calculations that every flowing side of a plant shares."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.circuits import Circuit
from dpsctl.pde.fields import FlowLaw, Stream
from dpsctl.pde.local.links import LEAST_FLOW_SHARE, film_coefficient
from dpsctl.thermal import convection, friction
from dpsctl.thermal.convection import Film
from dpsctl.thermal.effectiveness import ntu
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid, Medium
from dpsctl.thermal.gas_volumes import reference_density
from dpsctl.thermal.tables import Tabulated
from dpsctl.units import FLOW_UNITS, REFERENCE_TEMPERATURES, quietly, to_any

Rows = dict[str, float | str]
Resistance = Callable[[Mapping[str, float]], float]  # of the mass flows by circuit


def _flow(value: object) -> float:
    flow, _ = to_any(value, FLOW_UNITS, needs_unit=True)
    if flow <= 0:
        raise InputError("must be greater than zero; a flow can stop in simulate, but not at the operating point")
    return spec.quantity("", "").parse(flow)


def flow_key(about: str) -> spec.Key[float]:
    """A mass flow, or a volume flow that its table then converts."""
    return spec.Key(_flow, about, unit="kg/s")


class Flowing(spec.Spec):
    """A table whose flows read as mass flows, however they were given."""

    def _density(self, unit: str) -> float:
        """The density [kg/m³] that makes a mass flow of a volume flow in the SI `unit`."""
        raise InputError("this stream has no density; give a mass flow")

    def _convert_flows(self, *names: str) -> None:
        for name in names:
            with quietly():
                _, unit = to_any(self._given.get(name, 0.0), FLOW_UNITS)
            if unit != "kg/s":
                try:
                    self._values[name] = getattr(self, name) * self._density(unit)
                except InputError as error:
                    raise (error if error.key else spec.refusal(self, name, str(error))) from None


class Supply(Flowing):
    """A stream as a flow sheet gives it."""

    fluid = spec.table(Fluid, "a name, or a table of properties")
    flow = flow_key("mass flow, volume flow at the inlet or normal volume flow, with its unit")
    inlet = spec.quantity("K", "inlet temperature, with its unit")
    pressure = spec.quantity("Pa", "absolute pressure, for a named fluid", ATMOSPHERE)

    def __post_init__(self) -> None:
        self._convert_flows("flow")

    def _density(self, unit: str) -> float:
        return volume_density(Medium(self.fluid, self.pressure, self.inlet), unit)


def volume_density(medium: Medium, unit: str) -> float:
    """The density [kg/m³] that makes a mass flow of a volume flow of this `medium` in the SI `unit`."""
    if unit in REFERENCE_TEMPERATURES:
        return reference_density(medium, REFERENCE_TEMPERATURES[unit])
    return medium.get("density", medium.temperature)


class Side(Supply):
    """A stream through a plant."""

    h_exponent = spec.quantity("", "a given coefficient goes with the flow to this power", 0.0, zero=True)
    h_flow = spec.optional(flow_key("the flow at which the given coefficient holds; else `flow`"))

    def __post_init__(self) -> None:
        if self.h_exponent > 2:
            raise spec.refusal(self, "h_exponent", "must lie between 0 and 2; turbulent flow has 0.8")
        if self.h_exponent and self.h_flow is None:
            # Pinned now, so that a copy at another flow has another h, as the flow gains say.
            self._given["h_flow"], self._values["h_flow"] = self._given["flow"], self.flow
        self._convert_flows("flow", "h_flow")


class WettedSide(Side):
    """A side whose film coefficient is given, or worked out from its geometry."""

    h = spec.optional(spec.quantity("W/(m^2 K)", "film coefficient, in place of a correlation"))
    fouling = spec.quantity("m^2 K/W", "fouling resistance", 0.0, zero=True)
    correlation: spec.Key[str]  # each subclass declares its own choice

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.h is not None and "correlation" in self._given:
            raise spec.refusal(self, "correlation", "h is given too; keep one of the two")


def key_density(plant: spec.Spec, key: str, unit: str) -> float:
    """The density [kg/m³] that makes a mass flow of a volume flow in the SI `unit`, at the dotted `key` of a plant."""
    side, _ = spec.locate(plant, key) if key.partition(".")[0].lower() in spec.keys_of(plant) else (None, "")
    try:
        return (side if isinstance(side, Flowing) else Flowing())._density(unit)
    except InputError as error:
        raise InputError(f"{key.rpartition('.')[0]}.{error}" if error.key else str(error)) from None


def medium_of(side: Side, name: str) -> Medium:
    """The fluid of the side `name`, in the phase that it has at the inlet."""
    medium = Medium(side.fluid, side.pressure, side.inlet, f"{name}.")
    medium.require(side.inlet)
    return medium


SideT = TypeVar("SideT", bound=Side, covariant=True)


@dataclass(frozen=True, eq=False)
class SideState(Generic[SideT]):
    """The `side` in the table `name`, at a `mean` temperature [K] and beside a `surface` at another [K]."""

    name: str
    side: SideT
    mean: float
    surface: float

    @cached_property
    def medium(self) -> Medium:
        """Its fluid."""
        return medium_of(self.side, self.name)

    @cached_property
    def fluid(self) -> Tabulated:
        """The tables of its fluid."""
        return Tabulated(self.medium)

    @cached_property
    def heat_capacity(self) -> float:
        """The change in enthalpy from inlet to outlet, over that in temperature [J/(kg K)]."""
        at_inlet = self.medium.get("heat_capacity", self.side.inlet)
        if not self.medium.varies("heat_capacity"):
            return at_inlet
        return self.fluid.table("enthalpy_slope").mean(self.side.inlet, 2 * self.mean - self.side.inlet)

    def density(self, missing: list[str]) -> float:
        """The density [kg/m³], or a stand-in that is noted in `missing`."""
        density = self.medium.find("density", self.mean)
        if density is None:
            missing.append(f"{self.name}.fluid.density")
        return density or 1e3

    def stream(self, holdup: float, direction: str = "forward", dispersion: float = 0.0, **keys: object) -> Stream:
        """The PDE's stream, with `holdup` [kg per unit length] and `dispersion` [m²/s]. A pass has other `keys`."""
        whole = {"name": self.name, "flow": self.side.flow, "inlet": self.side.inlet}
        heat = {"capacity": holdup * self.heat_capacity, "heat_capacity": self.heat_capacity}
        return Stream(**whole | heat | keys, direction=direction, dispersion=dispersion)

    def given_film(self, coefficient: float) -> Film:
        """The film whose `coefficient` holds at the side's `h_flow`."""
        side = self.side
        share = side.flow / (side.h_flow or side.flow)
        return convection.given_film(coefficient * math.pow(share, side.h_exponent), side.h_exponent)

    def film(
        self: SideState[WettedSide], size: float, area: float, correlation: str = "", /, **geometry: float
    ) -> Film:
        """The film in a passage of flow `area` [m²], with Re on `size` [m]; `correlation` overrides the key."""
        side = self.side
        if side.h is not None:
            return self.given_film(side.h)
        if side.h_exponent:
            key = f"{self.name}.h_exponent"
            raise InputError("applies to a given h; give h too, or leave it out", key, side.h_exponent)
        return convection.correlated_film(
            correlation or side.correlation,
            self.medium,
            size=size,
            bulk=self.mean,
            surface=self.surface,
            mass_flux=side.flow / area,
            at_film=correlation == "flat-plate",
            geometry=geometry,
        )

    def flow_law(self, film: Film, stream: str = "", flow_ratio: float = 1.0) -> FlowLaw:
        """The film's coefficient as a function of the mass flows, in a `stream` that is `flow_ratio` times as fast."""
        name, usual = self.name, self.side.flow / flow_ratio

        def held(flows: Mapping[str, float]) -> float:
            return film.scaled(max(flows[name] / usual, LEAST_FLOW_SHARE), 1.0)

        return film_coefficient(stream or name, film.law, name, usual, held)

    def rows(self, area: float | None = None) -> Rows:
        """The start of this side's sheet, with the speed through a flow `area` [m²]."""
        known = self.medium.known(self.mean) | {"heat_capacity": self.heat_capacity}
        if area and "density" in known:
            known |= {"flow_area": area, "velocity": self.side.flow / (known["density"] * area)}
        return {"flow": self.side.flow, "mean_temperature": self.mean, **known}

    def duct_rows(self, size: float, area: float, length: float, product: float | None) -> Rows:
        """The sheet of a duct of hydraulic diameter `size` [m]. The laminar f Re `product` adds a pressure drop."""
        rows = self.rows(area) | {"hydraulic_diameter": size}
        if product and {"velocity", "viscosity"} <= rows.keys():
            passage = friction.Passage(self.side.flow / area, size, length, product)
            rows["pressure_drop"] = passage.drop(float(rows["density"]), float(rows["viscosity"]))
        return rows

    def compression_cautions(self, rows: Rows) -> list[str]:
        """Warnings about the speed and the pressure drop in this side's finished sheet."""
        velocity, drop = (float(rows.get(key, 0.0)) for key in ("velocity", "pressure_drop"))
        cautions = self.medium.compression_cautions(self.mean, velocity, drop)
        if not cautions and drop > self.side.pressure and "pressure" in spec.given_of(self.side):
            pressures = f"loses {drop / 1e5:.3g} bar, but has only {self.side.pressure / 1e5:.4g} bar"
            cautions.append(
                f"{self.name}.flow: the stream {pressures}; check the flow, the pressure and the passage's size"
            )
        return cautions


def dynamic_pressure(rows: Rows) -> float:
    """rho v²/2 [Pa] from a side's sheet."""
    return float(rows["density"]) * float(rows["velocity"]) ** 2 / 2


def in_series(*parts: Resistance | float) -> FlowLaw:
    """The conductance of resistances in series, as a function of the flows."""
    return lambda flows: 1 / sum(part(flows) if callable(part) else part for part in parts)


def rating_rows(conductance: float, streams: Sequence[Circuit], duty: float) -> Rows:
    """UA, NTU, the capacity ratio and the effectiveness of two streams."""
    least, most = sorted(stream.flow * stream.heat_capacity for stream in streams)
    rows: Rows = {"UA": conductance, "NTU": conductance / least, "capacity_ratio": least / most}
    if span := abs(streams[0].inlet - streams[1].inlet):
        rows["effectiveness"] = duty / (least * span)
    return rows


def lmtd_rows(rating: Rows) -> Rows:
    """The factor F in duty = UA F LMTD, from the `rating_rows`."""
    if not 0 < float(rating.get("effectiveness", 0)) < 1 - 1e-9:  # nearer to 1, F has no digits left
        return {}
    in_counterflow = float(ntu(rating["effectiveness"], rating["capacity_ratio"]))
    return {"LMTD_factor": in_counterflow / float(rating["NTU"])}
