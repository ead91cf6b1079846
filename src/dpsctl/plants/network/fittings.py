"""The tables of a network that are no plants: sources, sinks, splitters, mixers, pumps and tanks."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.sides import Flowing, Supply, flow_key
from dpsctl.thermal.fluids import Fluid
from dpsctl.units import FLOW_UNITS


class Source(Supply):
    """Where a fluid enters a network."""

    flow = spec.optional(flow_key("mass flow or volume flow, with its unit; else a pump draws it"))  # type: ignore[assignment]


class Unit(spec.Spec):
    """A unit of a network."""

    kind = spec.Key(str, "what it is", form="str")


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

    flow = flow_key("mass flow, with its unit")
    fluid = spec.optional(spec.table(Fluid, "what fills a closed circuit: a name, or a table of properties"))
    pressure = spec.optional(spec.quantity("Pa", "absolute pressure in its circuit, for a named fluid"))

    def __post_init__(self) -> None:
        self._convert_flows("flow")

    def _density(self, unit: str) -> float:
        density = self.fluid.density if self.fluid else None
        if unit != FLOW_UNITS[1] or not isinstance(density, float):
            raise InputError(
                "a volume flow needs a fluid with a constant density here, since the temperature in a pump is not "
                "known beforehand; give a mass flow"
            )
        return density


class Tank(Unit):
    """A stirred tank."""

    volume = spec.quantity("m^3", "what it holds")
    heat = spec.quantity("W", "that it is given; negative to cool it", 0.0, signed=True)


FITTINGS: dict[str, type[Unit]] = {one.__name__.lower(): one for one in (Sink, Splitter, Mixer, Pump, Tank)}
