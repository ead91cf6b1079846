"""A plant given directly as a transport PDE."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.pde.fields import Field, Link
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.axial import TubularPlant
from dpsctl.plants.base import Description, description_of


class TransportPlant(TubularPlant):
    """Any number of streams, solids and reservoirs side by side, such as a triple-pipe exchanger.

    Examples
    --------
    >>> milk = dpsctl.Stream(name="milk", capacity="2 kJ/(m K)", flow=0.3, heat_capacity=3900, inlet="4 degC")
    >>> bath = dpsctl.Reservoir(name="bath", temperature="80 degC")
    >>> link = dpsctl.Link(between=("milk", "bath"), conductance="90 W/(m K)")
    >>> dpsctl.TransportPlant(length="20 m", fields=[milk, bath], links=[link]).steady()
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
