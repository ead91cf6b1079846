"""The tables of a network that are no plants: sources, sinks, splitters, mixers, pumps and tanks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.sides import Flowing, Supply, flow_key, volume_density
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid, Medium


class Source(Supply):
    """Where a fluid enters a network."""

    flow = spec.optional(flow_key("mass flow or volume flow, with its unit; else a pump draws it"))  # type: ignore[assignment]


class Unit(spec.Spec):
    """A unit of a network."""

    kind = spec.Key(str, "what it is", form="str")

    def replace(self, changes: Mapping[str, object]) -> Self:
        """A copy with some keys changed. Its kind has decided which keys it has, so that stays."""
        if any(str(key).lower() == "kind" for key in changes):
            raise InputError("cannot change by itself; give the unit as a whole, with its new kind", "kind")
        return super().replace(changes)


class Sink(Unit):
    """Where a stream leaves the network."""


class Mixer(Unit):
    """It adds the enthalpies of any number of streams, and holds nothing."""


class Splitter(Unit):
    """It sends a share of its stream to `branch`, and the rest to `main`."""

    share = spec.optional(spec.quantity("", "of the flow, to the branch; else a pump draws it", zero=True))

    def __post_init__(self) -> None:
        if (self.share or 0) > 1:
            raise spec.refusal(self, "share", 'must lie between 0 and 1; write a percentage as "30 %"')


class Pump(Unit, Flowing):
    """It sets the flow of its stream, and adds no heat."""

    flow = flow_key("mass flow or volume flow, with its unit")
    fluid = spec.optional(spec.table(Fluid, "what fills a closed circuit: a name, or a table of properties"))
    pressure = spec.optional(spec.quantity("Pa", "absolute pressure in its circuit, for a named fluid"))
    temperature = spec.optional(spec.quantity("K", "for the phase in a closed circuit and for a volume flow's density"))

    def __post_init__(self) -> None:
        self._convert_flows("flow")

    def _density(self, unit: str) -> float:
        if self.fluid is None or not (self.temperature or isinstance(self.fluid.density, float)):
            raise InputError(
                "a volume flow needs a density; give this pump its own fluid, and a temperature unless the density is "
                "constant, or give a mass flow"
            )
        return volume_density(Medium(self.fluid, self.pressure or ATMOSPHERE, self.temperature or 300.0), unit)


class Tank(Unit):
    """A stirred tank."""

    volume = spec.quantity("m^3", "what it holds")
    heat = spec.quantity("W", "that it is given; negative to cool it", 0.0, signed=True)


FITTINGS: dict[str, type[Unit]] = {one.__name__.lower(): one for one in (Sink, Splitter, Mixer, Pump, Tank)}
