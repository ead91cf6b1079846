"""Systems that are linear except that some inputs scale the matrices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.numerics.shifted import ShiftedSolver
from dpsctl.signals import is_flow, signal_unit
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.lookup import Lookup, V
from dpsctl.simulation.nonlinear import Around, Nonlinear, Wired
from dpsctl.simulation.pointwise import Pointwise
from dpsctl.statespace.realization import Realization


class Meter(Protocol):
    """An output that is not linear, from the other outputs and the inputs."""

    def __call__(self, outputs: Sequence[V], inputs: Sequence[V], /) -> V:
        """Its value, for arrays and for the wires of a diagram alike."""


class Streams(NamedTuple):
    """The cubics that flows carry, as Legendre `states[line, segment, mode]` with the segments in the flow's order.

    Each line has its number of `segments`, the term that moves it, a direction of 1 or -1 along the axis of its modes,
    and the temperature [K] that its states count from. `upwind` is the gradient in a segment of unit width.
    """

    states: Array
    segments: Array
    terms: Array
    directions: Array
    references: Array
    upwind: Array


class WeightLaw(NamedTuple):
    """The `weights` of the `terms` at these places, as a function of the `flows` at those."""

    flows: list[int]
    terms: Array
    weights: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Bilinear(Nonlinear["Bilinear"]):
    """dx/dt = sum over p of weights(u[scaling])[p] terms[p] @ [x, u[additive] - reference].

    The outputs are `offset` + `readout` @ [x, u[additive] - reference], then `meter`(those, u) if given.
    The `scaling` inputs are never negative. Each is a flow, which crosses the system in its `transit`
    time [s] at its steady value. `uniform` gives the state of a plant that is at one temperature [K] throughout.
    `kinds` numbers the states so that those with the same part in their segments have the same number. Where
    states are no temperatures, some additive inputs pass a curve as they are `entering`, and some outputs as `leaving`.
    The terms of a plant with local properties act with its `points`. Weights that fall into groups have `own_laws`.
    Where states are temperatures, each holds the heat `capacities` [J/K].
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
    points: Pointwise | None = None
    own_laws: Sequence[WeightLaw] = ()
    capacities: Array | None = None

    @classmethod
    def linear(cls, matrices: Realization, inputs: dict[str, float], outputs: Mapping[str, float]) -> Bilinear:
        """These `matrices`, about the steady `inputs` and `outputs`. Their states stand for no temperatures."""
        return cls(
            terms=[sparse.hstack([matrices.A, sparse.csr_array(matrices.B)], format="csr")],
            weights=lambda _: np.ones(1),
            scaling=[],
            additive=list(range(len(inputs))),
            reference=np.array(list(inputs.values())),
            readout=sparse.csr_array(np.hstack([matrices.C, matrices.D])),
            offset=np.array(list(outputs.values())),
            steady_state=np.zeros(matrices.order),
            steady_inputs=inputs,
            output_labels=list(outputs),
            transit=np.zeros(0),
            uniform=lambda _: np.zeros(matrices.order),
        )

    @property
    def laws(self) -> Sequence[WeightLaw]:
        """The weights, in groups that each follow a few flows."""
        return self.own_laws or [WeightLaw(list(range(len(self.scaling))), np.arange(len(self.terms)), self.weights)]

    @property
    def has_fronts(self) -> bool:
        """Whether its streams carry cubics."""
        return self.streams is not None

    @property
    def scales(self) -> tuple[Array, Array]:
        """For each input and each output, a change that matters as much as a kelvin."""
        inputs = np.array(list(self.steady_inputs.values()))
        steady = self.outputs(self.steady_state, inputs)
        # The most that a kelvin at one input moves an output, which for a duty or a flux is far from 1.
        warmer = inputs + np.eye(len(inputs))[self.additive]
        moves = np.max([np.abs(self.outputs(self.steady_state, one) - steady) for one in warmer], axis=0)
        in_kelvin = np.array([signal_unit(label) == "K" for label in self.output_labels])
        of_inputs = np.where([is_flow(label) for label in self.steady_inputs], inputs / 100, 1.0)
        return of_inputs, np.where(in_kelvin | (moves == 0), 1.0, moves)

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

    def temperatures_read(self, read: Sequence[V]) -> list[V]:
        """The outputs before any meter, from what the readout has `read`."""
        excess = [self.leaving[row](one) if row in self.leaving else one for row, one in enumerate(read)]
        return [one + float(offset) for one, offset in zip(excess, self.offset, strict=True)]

    def sensed(self, read: Sequence[V], inputs: Sequence[V]) -> list[V]:
        """The outputs, from what the readout has `read`."""
        outputs: list[V] = self.temperatures_read(read)
        if self.meter:
            outputs.append(self.meter(outputs, inputs))
        return outputs

    @property
    def core(self) -> Bilinear:
        """Itself."""
        return self

    @cached_property
    def state_readout(self) -> Sparse:
        """What each row of the readout takes from the states."""
        return self.readout[:, : len(self.steady_state)]

    @cached_property
    def _input_readout(self) -> list[list[float]]:
        return list(self.readout[:, len(self.steady_state) :].toarray().tolist())

    def state_wires(self, diagram: Diagram) -> list[Wire]:
        """The `state_readout` in a `diagram`."""
        rows = sparse.lil_array(self.state_readout)
        return [Wire(diagram, dict(zip(*row, strict=True))) for row in zip(rows.rows, rows.data, strict=True)]

    def around(self, read: Sequence[V], inputs: Sequence[V]) -> Around[V]:
        """The `inputs` themselves, and the outputs."""
        carried, rows = self.carried(inputs), zip(read, self._input_readout, strict=True)
        whole = [sum((one * gain for one, gain in zip(carried, gains, strict=True)), own) for own, gains in rows]
        return Around(inputs, self.sensed(whole, inputs))

    def wired_to(self, read: Sequence[Wire], inputs: Sequence[Wire]) -> Wired[Bilinear]:
        """The same on wires."""
        return Wired(self, *self.around(read, inputs), inputs, [inputs[at] for at in self.additive])

    def uniform_state(self, temperature: float) -> Array:
        """The state of the plant at one `temperature` [K] throughout."""
        return self.uniform(temperature)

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

    @cached_property
    def forcing(self) -> Array:
        """What the additive inputs do, as [term, state, input]."""
        return np.array([term[:, len(self.steady_state) :].toarray() for term in self.terms])

    def term_rates(self, state: Array, inputs: Array) -> Array:
        """What each term adds to dx/dt for a weight of one, as [term, state]."""
        return np.asarray(self._stacked @ self._extended(state, inputs)).reshape(len(self.terms), -1)

    def rate(self, state: Array, inputs: Array) -> Array:
        """dx/dt."""
        return np.asarray(self.weights_at(inputs) @ self.term_rates(state, inputs))

    def outputs(self, state: Array, inputs: Array) -> Array:
        """The outputs, for vectors or for one column per time."""
        return np.array(self.sensed(list(self.readout @ self._extended(state, inputs)), list(inputs)))
