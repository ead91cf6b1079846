"""Systems that are linear except that some inputs scale the matrices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.numerics.shifted import ShiftedSolver
from dpsctl.signals import plain
from dpsctl.simulation.lookup import Lookup, V

if TYPE_CHECKING:
    import control


class Meter(Protocol):
    """An output that is not linear, from the other outputs and the inputs."""

    def __call__(self, outputs: Sequence[V], inputs: Sequence[V], /) -> V:
        """Its value, for arrays and for the wires of a diagram alike."""


class Streams(NamedTuple):
    """The cubics that flows carry, as Legendre `states[line, segment, mode]` with the segments in the flow's order.

    Each line has the term that moves it, and a direction of 1 or -1 along the axis of its modes. `upwind` is the
    gradient in a segment of unit width.
    """

    states: Array
    terms: Array
    directions: Array
    upwind: Array


@dataclass(frozen=True, eq=False)
class Bilinear:
    """dx/dt = sum over p of weights(u[scaling])[p] terms[p] @ [x, u[additive] - reference].

    The outputs are `offset` + `readout` @ [x, u[additive] - reference], then `meter`(those, u) if given.
    The `scaling` inputs are never negative. Each is a flow, which crosses the system in its `transit`
    time [s] at its steady value. `uniform` gives the state of a plant that is at one temperature [K] throughout.
    `kinds` numbers the states so that those with the same part in their segments have the same number. Where
    states are no temperatures, some additive inputs pass a curve as they are `entering`, and some outputs as `leaving`.
    """

    terms: Sequence[Sparse]
    weights: Callable[[Array], Array]
    scaling: list[int]
    additive: list[int]
    reference: Array
    readout: Sparse
    offset: Array
    steady_state: Array
    steady_inputs: dict[str, float]
    output_labels: list[str]
    transit: Array
    uniform: Callable[[float], Array]
    meter: Meter | None = None
    streams: Streams | None = None
    kinds: Array | None = None
    entering: Mapping[int, Lookup] = field(default_factory=dict)
    leaving: Mapping[int, Lookup] = field(default_factory=dict)

    @cached_property
    def _stacked(self) -> Sparse:
        return sparse.vstack(self.terms, format="csr")

    @cached_property
    def _state_terms(self) -> tuple[Sparse, Array]:
        """The pattern that all terms share, and each one's values on it."""
        parts = [term[:, : len(self.steady_state)] for term in self.terms]
        pattern = sparse.csc_array(sum(abs(part) for part in parts))
        entries = pattern.tocoo()
        return pattern, np.array([part[entries.row, entries.col] for part in parts])

    def state_matrix(self, weights: Array) -> Sparse:
        """d(rate)/dx, sparse."""
        pattern, values = self._state_terms
        return sparse.csc_array((weights @ values, pattern.indices, pattern.indptr), pattern.shape)

    def weights_at(self, inputs: Array) -> Array:
        """The weights of the terms at the given inputs."""
        return self.weights(np.maximum(inputs[self.scaling], 0))

    def carried(self, inputs: Sequence[V]) -> list[V]:
        """The additive ones among the `inputs`, as the terms take them."""
        excess = [inputs[index] - float(at) for index, at in zip(self.additive, self.reference, strict=True)]
        return [self.entering[place](one) if place in self.entering else one for place, one in enumerate(excess)]

    def sensed(self, read: Sequence[V], inputs: Sequence[V]) -> list[V]:
        """The outputs, from what the readout has `read`."""
        excess = [self.leaving[row](one) if row in self.leaving else one for row, one in enumerate(read)]
        outputs: list[V] = [one + float(offset) for one, offset in zip(excess, self.offset, strict=True)]
        if self.meter:
            outputs.append(self.meter(outputs, inputs))
        return outputs

    def _extended(self, state: Array, inputs: Array) -> Array:
        return np.concatenate([state, self.carried(list(inputs))])

    def rest(self, inputs: Array) -> Array:
        """The state at which the plant rests, which is not finite if there is none."""
        forcing = self.rate(np.zeros(len(self.steady_state)), inputs)
        return np.asarray(ShiftedSolver(self.state_matrix(self.weights_at(inputs))).factor(0.0)(forcing))

    def temperatures(self, state: Array) -> Array:
        """The `state` as absolute temperatures, which mean the same to any plant on this mesh."""
        return state - self.uniform(0.0)

    def state_of(self, temperatures: Array) -> Array:
        """The inverse of `temperatures`."""
        return temperatures + self.uniform(0.0)

    def rate(self, state: Array, inputs: Array, weights: Array | None = None) -> Array:
        """dx/dt."""
        weights = self.weights_at(inputs) if weights is None else weights
        return np.asarray(weights @ (self._stacked @ self._extended(state, inputs)).reshape(len(weights), -1))

    def outputs(self, state: Array, inputs: Array) -> Array:
        """The outputs, for vectors or for one column per time."""
        return np.array(self.sensed(list(self.readout @ self._extended(state, inputs)), list(inputs)))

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
