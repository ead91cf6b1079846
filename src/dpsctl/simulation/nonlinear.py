"""What a run needs of a plant's equations, whether they are one unit's or a flow sheet's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array
from dpsctl.signals import plain
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.lookup import V

if TYPE_CHECKING:
    import control


class Readable(Protocol):
    """What has states that a diagram can read."""

    def state_wires(self, diagram: Diagram) -> list[Wire]:
        """What each row of its readout takes from the states."""


Core = TypeVar("Core", bound=Readable, covariant=True)


class Feed(NamedTuple):
    """The additive input at this `place` follows the `row` of the plant's own readout, with about this `gain`."""

    place: int
    row: int
    gain: Wire


class Around(NamedTuple, Generic[V]):
    """The `inputs` of a plant's core, and the plant's `outputs`."""

    inputs: Sequence[V]
    outputs: Sequence[V]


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

    Its `core` has the states and their rates. All else lies `around` that, and sees only what the core's readout reads.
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

    @property
    @abstractmethod
    def core(self) -> Core:
        """The terms of its rates."""

    @abstractmethod
    def around(self, read: Sequence[V], inputs: Sequence[V]) -> Around[V]:
        """What follows from the `inputs`, and from what each row of the core's readout has `read` in the states."""

    @abstractmethod
    def wired_to(self, read: Sequence[Wire], inputs: Sequence[Wire]) -> Wired[Core]:
        """The same on wires, with all else that the stepper needs."""

    def wired(self, diagram: Diagram, inputs: Sequence[Wire]) -> Wired[Core]:
        """This plant in a `diagram`, with these wires to its `inputs`."""
        return self.wired_to(self.core.state_wires(diagram), inputs)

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

    def to_control(self, check: Callable[[Array], None] = lambda _: None) -> control.NonlinearIOSystem:
        """The same system in python-control, with the state counted from the steady one. `check` sees all inputs."""
        import control

        def rate(t: float, state: Array, inputs: ArrayLike, params: object) -> Array:
            check(np.asarray(inputs, float))
            return self.rate(state + self.steady_state, np.asarray(inputs, float))

        return control.nlsys(
            rate,
            lambda t, x, u, params: self.outputs(x + self.steady_state, np.asarray(u, float)),
            inputs=plain(self.steady_inputs),
            outputs=plain(self.output_labels),
            states=len(self.steady_state),
            dt=0,
        )
