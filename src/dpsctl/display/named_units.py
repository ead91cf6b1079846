"""The units of the results that are known by name."""

from __future__ import annotations

import re

from dpsctl.signals import signal_unit

_UNITS = {
    "kg/s": "flow hot_flow cold_flow",
    "kg/m^3": "density",
    "J/(kg K)": "heat_capacity",
    "Pa s": "viscosity",
    "W/(m K)": "conductivity",
    "1/K": "expansion",
    "K": "LMTD outlet_error steady_error",
    "m": "hydraulic_diameter thickness bundle_diameter tube_clearance shell_clearance",
    "m^2": "area flow_area",
    "m^2/m^3": "area_density",
    "m/s": "velocity",
    "Pa": "pressure_drop",
    "W/(m^2 K)": "h U U_clean inside_admittance outside_admittance transmittance",
    "W/K": "UA hA",
    "W": "heat_gained heat_loss duty",
    "W/m^2": "heat_flux",
    "m^2 K/W": "resistance fouling",
    "kg": "holdup metal_mass",
    "J/K": "wall_capacity",
    "J/(m^2 K)": "inside_capacity outside_capacity",
    "s": "lag period delay lead dead_time time_constant rise_time settling_time peak_time "
    "delay_margin filter_time Ti Td",
    "deg": "phase_margin",
    "rad/s": "bandwidth",
    "%": "overshoot undershoot imbalance gain_change time_change",
}
UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}


def unit_of(name: str) -> str:
    """The SI unit of a signal or of a named result. It is empty if there is none, or if none is known."""
    return signal_unit(name) or UNIT_OF.get(re.sub("_m(in|ax)$", "", name), "")


def is_temperature(name: str) -> bool:
    """Whether a signal or a named result is an absolute temperature, and not a difference."""
    return signal_unit(name) == "K" or name.endswith("temperature")


def gain_unit(output: str, input_: str) -> str:
    """The unit of a channel's gain."""
    top, bottom = (f"({unit})" if "/" in unit else unit for unit in (signal_unit(output), signal_unit(input_)))
    return f"{top or 1}/{bottom}" if bottom else top
