"""The three-capacity exchanger, given by its constants alone."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.pde.fields import Link, Solid, Stream
from dpsctl.pde.speeds import SpeedPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.axial import TubularPlant
from dpsctl.plants.base import Description, description_of


class Inlet(spec.Spec):
    """A stream known by its inlet alone."""

    inlet = spec.quantity("K", "inlet temperature, with its unit")


class ThreeCapacity(TubularPlant):
    """A textbook's model in time constants: a tube's stream (1), a wall (2) and a shell's stream (3).

    Its inputs are `T_tube_in` and `T_shell_in` [K], and the speeds `w_tube` and `w_shell` [m/s]. Its outputs are
    `T_tube_out` and `T_shell_out` [K]. The time constants stay as they are when a speed changes. The constants fix no
    scale, so there is no duty.

    Examples
    --------
    >>> ends = {"tube": {"inlet": "95 degC"}, "shell": {"inlet": "20 degC"}}
    >>> plant = dpsctl.ThreeCapacity(length=8, T1=13, T2=1.4, T3=27, Z1=0.43, w1=0.1, w3=0.087, **ends)
    >>> plant.steady()
    <SteadyState: T_tube_out 25.99 degC, T_shell_out 48.81 degC>
    """

    kind = "three-capacity"
    T1 = spec.quantity("s", "time constant of the tube's stream")
    T2 = spec.quantity("s", "time constant of the wall")
    T3 = spec.quantity("s", "time constant of the shell's stream")
    Z1 = spec.quantity("", "the wall's gain from the tube's stream; Z2 is 1 - Z1")
    w1 = spec.quantity("m/s", "speed of the tube's stream")
    w3 = spec.quantity("m/s", "speed of the shell's stream")
    arrangement = spec.choice(("counter", "co"), "the shell's flow against or with the tube's", "counter")
    tube = spec.table(Inlet, "the stream in the tube")
    shell = spec.table(Inlet, "the stream in the shell")

    def __post_init__(self) -> None:
        if self.Z1 >= 1:
            raise spec.refusal(self, "Z1", "must lie between 0 and 1, since Z1 + Z2 = 1")
        if self.duty_output:
            raise spec.refusal(self, "duty_output", "the constants fix no duty; leave it out, or use a double-pipe")
        description_of(self)  # the PDE checks the probes

    def describe(self) -> Description[TubeSolution]:
        """The PDE whose wall has a conductance of 1 to both streams together."""
        inner, outer = self.Z1, 1 - self.Z1
        direction = "forward" if self.arrangement == "co" else "backward"
        fields = [
            _stream("tube", self.T1 * inner, self.w1, self.tube, "forward"),
            Solid(name="wall", capacity=self.T2),
            _stream("shell", self.T3 * outer, self.w3, self.shell, direction),
        ]
        links = [Link(between=("tube", "wall"), conductance=inner), Link(between=("wall", "shell"), conductance=outer)]
        return Description(TubeSolution(SpeedPDE(self.length, fields, links, self.probe)), actuated=("w3",))


def _stream(name: str, capacity: float, speed: float, entry: Inlet, direction: str) -> Stream:
    return Stream(
        name=name, capacity=capacity, heat_capacity=capacity, flow=speed, inlet=entry.inlet, direction=direction
    )
