"""What a reduction over a range needs of a plant, which lies in a higher layer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Protocol, runtime_checkable

from dpsctl.arrays import Array
from dpsctl.pde.steady import SteadyState
from dpsctl.simulation.runner import Subject
from dpsctl.statespace.fields import Fields
from dpsctl.systems.dynamics import Approximation, Dynamics


class Mesh(Subject, Protocol):
    """A plant on a mesh."""

    def frozen(self) -> Mesh:
        """This, with any local properties held as they are in the steady state."""

    def with_segments(self, segments: int) -> Mesh:
        """The same plant on so many `segments`."""

    def states_with(self, segments: int) -> int:
        """The number of states that they would make."""

    def fields(self, approximation: Approximation) -> Fields | None:
        """The temperatures that its states stand for."""

    def resting(self, state: Array, inputs: Array) -> SteadyState:
        """The steady state in which its nonlinear equations have this `state` under these `inputs`."""


class Member(NamedTuple):
    """The exact `system` at some inputs, and the `cautions` that the plant has only there, by subject."""

    system: Dynamics
    cautions: dict[str, str]


class Family(Protocol):
    """A plant at all its operating points, of which the outputs at the `rows` and the inputs at the `columns` count."""

    @property
    def rows(self) -> list[int]:
        """Places among the plant's outputs."""

    @property
    def columns(self) -> list[int]:
        """Places among its inputs."""

    @property
    def frozen(self) -> str:
        """What the plant lets follow the temperatures and a frozen mesh does not, in words. It is empty if nothing."""

    def mesh(self) -> Mesh:
        """The mesh of the plant's own runs."""

    def member(self, inputs: Mapping[str, float]) -> Member:
        """The plant with these other steady `inputs`, by signal."""


@runtime_checkable
class HasFamily(Protocol):
    """A plant, or some of its channels."""

    def _family(self) -> Family: ...


def family_of(system: object) -> Family | None:
    """That of a plant or of its channels. Other systems hold at one operating point only."""
    return system._family() if isinstance(system, HasFamily) else None
