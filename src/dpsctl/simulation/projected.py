"""A plant whose states are confined to a few shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.diagram import Wire
from dpsctl.simulation.linearisation import at_rest, jacobians
from dpsctl.simulation.lookup import V
from dpsctl.simulation.nonlinear import Around, Nonlinear, Wired

_ONE = "one"  # the name of the core's last input, which carries what the terms make of the steady state
_LOST = 0.05  # of a start's distance from the steady state


class Projected(Nonlinear[Bilinear]):
    """The `full` plant with the states x = its steady state + `basis` z, and the rates dz/dt = `dual`.T dx/dt.

    It has the `inputs` and the `outputs` at these places. The other inputs keep their steady values.
    """

    def __init__(
        self, full: Nonlinear[Bilinear], basis: Array, dual: Array, inputs: Sequence[int], outputs: Sequence[int]
    ) -> None:
        self.full, self.basis, self.dual = full, basis, dual
        self._inputs, self._outputs = list(inputs), list(outputs)
        steady = list(full.steady_inputs.items())
        self.steady_state, self.steady_inputs = np.zeros(basis.shape[1]), dict(steady[place] for place in inputs)
        self.output_labels, self.transit = [full.output_labels[row] for row in outputs], full.transit
        self.additive = [own for own, place in enumerate(inputs) if place in full.additive]
        self._steady_read = (full.core.state_readout @ full.steady_state).tolist()

    @property
    def has_fronts(self) -> bool:
        """It has none that could be limited."""
        return False

    @cached_property
    def scales(self) -> tuple[Array, Array]:
        """Those of the full plant."""
        of_inputs, of_outputs = self.full.scales
        return of_inputs[self._inputs], of_outputs[self._outputs]

    @cached_property
    def core(self) -> Bilinear:
        """Each term of the full core, projected. The weights stay as they are."""
        whole = self.full.core
        order, additive = self.basis.shape[1], len(whole.additive)
        # From [z, the additive inputs, 1] to [x, the additive inputs].
        lift = np.zeros((len(self.basis) + additive, order + additive + 1))
        lift[: len(self.basis), :order], lift[: len(self.basis), -1] = self.basis, self.full.steady_state
        lift[len(self.basis) :, order:-1] = np.eye(additive)
        return replace(
            whole,
            terms=[sparse.csr_array(self.dual.T @ (term @ lift)) for term in whole.terms],
            readout=sparse.csr_array(whole.readout @ lift),
            additive=[*whole.additive, len(whole.steady_inputs)],
            reference=np.append(whole.reference, 0.0),
            steady_inputs=whole.steady_inputs | {_ONE: 1.0},
            steady_state=self.steady_state,
            uniform=self.uniform_state,
            streams=None,
            kinds=None,
            capacities=None,
        )

    def all_inputs(self, inputs: Sequence[V]) -> list[V]:
        """The full plant's, for these of its own."""
        given, zero = dict(zip(self._inputs, inputs, strict=True)), inputs[0] * 0.0
        return [given.get(place, zero + steady) for place, steady in enumerate(self.full.steady_inputs.values())]

    def _whole(self, read: Sequence[V]) -> list[V]:
        """What the full plant's readout reads, where this one's has `read`."""
        return [one + steady for one, steady in zip(read, self._steady_read, strict=True)]

    def _own(self, fed: Sequence[V], outputs: Sequence[V]) -> Around[V]:
        inputs = list(fed)
        inputs.append(fed[0] * 0.0 + 1.0)
        return Around(inputs, [outputs[row] for row in self._outputs])

    def around(self, read: Sequence[V], inputs: Sequence[V]) -> Around[V]:
        """What lies around the full plant's core."""
        whole = self.full.around(self._whole(read), self.all_inputs(inputs))
        return self._own(whole.inputs, whole.outputs)

    def wired_to(self, read: Sequence[Wire], inputs: Sequence[Wire]) -> Wired[Bilinear]:
        """The same on wires."""
        whole = self.full.wired_to(self._whole(read), self.all_inputs(inputs))
        return Wired(self.core, *self._own(whole.inputs, whole.outputs), inputs, whole.entering, whole.feeds)

    def _around_state(self, state: Array, inputs: Array) -> Around[Array]:
        return self.around(list(self.core.state_readout @ state), list(inputs))

    def rate(self, state: Array, inputs: Array) -> Array:
        """dz/dt."""
        return self.core.rate(state, np.array(self._around_state(state, inputs).inputs))

    def outputs(self, state: Array, inputs: Array) -> Array:
        """The outputs, for vectors or for one column per time."""
        return np.array(self._around_state(state, inputs).outputs)

    def rest(self, inputs: Array) -> Array:
        """The state at which it rests."""
        return at_rest(self, inputs).state

    def uniform_state(self, temperature: float) -> Array:
        """The state that stands for one `temperature` [K] throughout. It is projected as a steady state is."""
        full = self.full
        change = full.uniform_state(temperature) - full.steady_state
        rates = self.dual.T @ jacobians(full, full.steady_state, np.array(list(full.steady_inputs.values()))).A
        return self._checked(np.linalg.solve(rates @ self.basis, rates @ change), change)

    def lifted(self, state: Array) -> Array:
        """The full plant's state, for a vector or for one column per time."""
        return np.asarray((self.full.steady_state + (self.basis @ state).T).T)

    def temperatures(self, state: Array) -> Array:
        """The `state` as the full plant's absolute temperatures."""
        return self.full.temperatures(self.lifted(state))

    def state_of(self, temperatures: Array) -> Array:
        """The state that is nearest to the full plant's `temperatures`."""
        change = self.full.state_of(temperatures) - self.full.steady_state
        return self._checked(self.dual.T @ change, change)

    def _checked(self, state: Array, change: Array) -> Array:
        """`state`, with a warning if it is far from the full plant's `change` that it stands for."""
        lost = np.linalg.norm(change - self.basis @ state) / max(float(np.linalg.norm(change)), 1.0)
        if lost > _LOST:
            warn(
                f"the states of this model miss {lost:.0%} of the way from its steady state to this start, so the run "
                "begins elsewhere; start from the steady state, or reduce with more states and with all inputs"
            )
        return np.asarray(state)
