"""The fluid and the pressure in each circuit of a network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.network.layout import PUMP, SIDE, SOURCE, Layout, listed
from dpsctl.pde.network.sheet import CircuitFluid
from dpsctl.plants.network.fittings import Pump, Source
from dpsctl.thermal import coolprop
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid, Medium

FILLED_AT = 293.15  # K, at which a closed circuit's fluid has the phase that it keeps, unless its pump names another
Givers = Mapping[str, Source | Pump]  # by dotted key


def _identity(fluid: Fluid) -> dict[str, object]:
    """What is equal in two tables of one fluid, however they name it."""
    return {**spec.values_of(fluid), "name": fluid.name and coolprop.resolve(fluid.name)}


def _pressures(givers: Givers) -> dict[str, float]:
    return {key: one.pressure for key, one in givers.items() if one.pressure and "pressure" in spec.given_of(one)}


def _circuit_fluid(givers: Givers) -> CircuitFluid:
    fluids = {key: one.fluid for key, one in givers.items() if one.fluid}
    if not fluids:
        raise InputError("missing; a closed circuit takes its fluid from its pump", f"{next(iter(givers))}.fluid")
    (origin, fluid), *others = fluids.items()
    for key, other in others:
        if _identity(other) != _identity(fluid):
            raise InputError(
                f"differs from {origin}.fluid, but the two are mixed; give both the same fluid, or keep them apart on "
                "two sides of an exchanger",
                f"{key}.fluid",
            )
    first, pressures = givers[origin], _pressures(givers)
    temperature = first.inlet if isinstance(first, Source) else first.temperature or FILLED_AT
    medium = Medium(fluid, min(pressures.values(), default=ATMOSPHERE), temperature, f"{origin}.")
    for key, source in ((key, one) for key, one in givers.items() if isinstance(one, Source)):
        Medium(source.fluid, pressures.get(key, medium.pressure), source.inlet, f"{key}.").require(source.inlet)
        if medium.limit_violation(source.inlet):
            raise InputError(
                f"is in another phase than the rest of its circuit, which all has the lowest pressure that is given, "
                f"{medium.pressure / 1e5:.4g} bar; mix only streams of one phase, and give them one pressure",
                key,
            )
    medium = replace(medium, temperature=medium.inside(temperature))
    return CircuitFluid(medium, origin, not medium.varies("heat_capacity", "density"), bool(pressures))


def circuit_fluids(layout: Layout, tables: Mapping[str, spec.Spec]) -> tuple[Sequence[CircuitFluid], list[str]]:
    """The fluid of each circuit, from the sources and the units in `tables` by name, and any cautions."""
    givers: list[dict[str, Source | Pump]] = [{} for _ in range(max(layout.circuit_of) + 1)]
    for node in layout.of(SOURCE, PUMP):
        if isinstance(table := tables[node.unit], Source | Pump):
            givers[layout.circuit_of[node.outlets[0]]][node.flow_signal.key.removesuffix(".flow")] = table
    fluids, cautions = [_circuit_fluid(one) for one in givers], []
    for node in layout.of(SIDE):
        keys = spec.values_of(tables[node.unit])
        passes_heat = len(layout.sides[node.unit]) > 1 or keys.get("steam") or keys.get("ambient")
        if passes_heat and keys.get("properties") != "local" and layout.is_on_recycle(node):
            circuit = layout.circuit_of[node.inlets[0]]
            fluids[circuit] = replace(fluids[circuit], held=True)
    for fluid, pressures in zip(fluids, map(_pressures, givers), strict=True):
        if fluid.medium.fluid.name and len(set(pressures.values())) > 1:
            cautions.append(
                f"{listed(pressures)} give different pressures to one circuit. There is no pressure network, so all "
                f"of it is taken to be at the lowest, {fluid.medium.pressure / 1e5:.4g} bar"
            )
    return fluids, cautions
