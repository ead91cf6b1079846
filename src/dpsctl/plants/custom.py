"""A plant given directly as a transport PDE."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self, cast

import numpy as np

from dpsctl import spec
from dpsctl.pde.fields import Field, Link
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.axial import TubularPlant
from dpsctl.plants.base import Description, description_of


class TransportPlant(TubularPlant):
    """Any number of streams, solids and reservoirs side by side, such as a triple-pipe exchanger.

    Its signals are those that its fields add. It has no case file, so it is built in Python.

    See Also
    --------
    Stream, Solid, Reservoir, Link : Its parts.

    Examples
    --------
    >>> milk = dpsctl.Stream(name="milk", capacity="2 kJ/(m K)", flow=0.3, heat_capacity=3900, inlet="4 degC")
    >>> bath = dpsctl.Reservoir(name="bath", temperature="80 degC")
    >>> link = dpsctl.Link(between=("milk", "bath"), conductance="90 W/(m K)")
    >>> plant = dpsctl.TransportPlant(length="13 m", fields=[milk, bath], links=[link])
    >>> print(f"{plant.steady().outputs['T_milk_out'] - 273.15:.2f} degC")  # 80 - 76/e, at an NTU of 1
    52.04 degC
    """

    kind = "transport"
    fields = spec.tables(Field, "the Stream, Solid and Reservoir objects")
    links = spec.tables(Link, "the Link objects between them")

    def __post_init__(self) -> None:
        description_of(self)  # the PDE checks the fields and links

    def describe(self) -> Description[TubeSolution]:
        """The PDE of the fields and links, as they are."""
        pde = TransportPDE(self.length, self.fields, self.links, self.probe, self.duty_output)
        return Description(TubeSolution(pde))

    def _at_inputs(self, values: Mapping[str, float]) -> Self:
        """The keys of its inputs name fields and circuits, and a circuit's flow is shared among its streams."""
        pde = cast(TransportPDE, description_of(self).solution.pde)
        temperatures, flows = (
            np.array([values.get(label.key, pde.inputs[label]) for label in labels])
            for labels in (pde.temperature_labels, pde.flow_labels)
        )
        return self.replace({"fields": pde.at(temperatures, flows).fields})
