"""What a run needs of a plant's equations, whether they are one unit's or a flow sheet's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from dpsctl.arrays import Array
from dpsctl.signals import plain
from dpsctl.simulation.diagram import Diagram, Wire

if TYPE_CHECKING:
    import control

Core = TypeVar("Core", covariant=True)


class Feed(NamedTuple):
    """The additive input at this `place` follows the `row` of the plant's own readout, with about this `gain`."""

    place: int
    row: int
    gain: Wire


class Wired(NamedTuple, Generic[Core]):
    """The `core` that the stepper runs, with the wires of its `inputs`, and the plant's `outputs`.

    The plant is `given` its own inputs. The core's follow from those, and from its states by the `feeds`. No
    temperature in the plant should leave the range of those that are `entering` [K].
    """

    core: Core
    inputs: Sequence[Wire]
    outputs: Sequence[Wire]
    given: Sequence[Wire]
    entering: Sequence[Wire]
    feeds: Sequence[Feed] = ()


class Nonlinear(ABC, Generic[Core]):
    """dx/dt = `rate`(x, u) and y = `outputs`(x, u), for absolute signals. The `additive` inputs are temperatures.

    Each flow crosses the plant in its `transit` time [s]. It `has_fronts` if the stepper can limit any.
    """

    steady_state: Array
    steady_inputs: dict[str, float]
    output_labels: list[str]
    additive: list[int]
    transit: Array

    @property
    @abstractmethod
    def has_fronts(self) -> bool:
        """Whether its streams carry cubics."""

    @property
    @abstractmethod
    def scales(self) -> tuple[Array, Array]:
        """For each input and each output, a change that matters as much as a kelvin."""

    @abstractmethod
    def wired(self, diagram: Diagram, inputs: Sequence[Wire]) -> Wired[Core]:
        """This plant in a `diagram`, with these wires to its `inputs`."""

    @abstractmethod
    def rate(self, state: Array, inputs: Array) -> Array:
        """dx/dt."""

    @abstractmethod
    def outputs(self, state: Array, inputs: Array) -> Array:
        """The outputs, for vectors or for one column per time."""

    @abstractmethod
    def rest(self, inputs: Array) -> Array:
        """The state at which the plant rests, which is not finite if there is none."""

    @abstractmethod
    def uniform_state(self, temperature: float) -> Array:
        """The state of the plant at one `temperature` [K] throughout."""

    @abstractmethod
    def temperatures(self, state: Array) -> Array:
        """The `state` as absolute temperatures, which mean the same to any plant on this mesh."""

    @abstractmethod
    def state_of(self, temperatures: Array) -> Array:
        """The inverse of `temperatures`."""

    def to_control(self) -> control.NonlinearIOSystem:
        """The same system in python-control, with the state counted from the steady one."""
        import control

        return control.nlsys(
            lambda t, x, u, params: self.rate(x + self.steady_state, np.asarray(u, float)),
            lambda t, x, u, params: self.outputs(x + self.steady_state, np.asarray(u, float)),
            inputs=plain(self.steady_inputs),
            outputs=plain(self.output_labels),
            states=len(self.steady_state),
            dt=0,
        )
