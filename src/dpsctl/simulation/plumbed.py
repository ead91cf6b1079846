"""Plants whose outlets feed each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Generic, NamedTuple, Protocol

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.abreast import Abreast
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.diagram import Wire
from dpsctl.simulation.lookup import Lookup, V
from dpsctl.simulation.nonlinear import Around, Feed, Nonlinear, Wired

Port = tuple[int, int]  # a part, and the place of one of its inputs or outputs
_NUDGE = 0.01  # K, for the slope of a curve


class Fed(NamedTuple, Generic[V]):
    """The `inputs` of each part, and the `temperatures` [K] of the streams.

    The `shares` say how much of what enters at an inlet has left by an outlet, as (inlet, outlet, share).
    """

    inputs: Sequence[Sequence[V]]
    temperatures: Sequence[V]
    shares: Sequence[tuple[Port, Port, V]]

    @property
    def in_a_row(self) -> list[V]:
        """The inputs of one part after another."""
        return [one for own in self.inputs for one in own]


class Plumbing(Protocol):
    """What lies between the parts. It holds no heat, and no outlet of a part follows that part's inputs at once."""

    steady_inputs: dict[str, float]
    output_labels: list[str]
    additive: list[int]
    scales: tuple[Array, Array]
    heated: Sequence[Port]  # the outlets that may be hotter or colder than all that enters
    widest_flows: Sequence[Array]  # for each part, a usual size [kg/s] of each flow, even of one that is zero now

    def feed(self, inputs: Sequence[V], outlets: Sequence[Sequence[V]]) -> Fed[V]:
        """What the parts are fed. The first of each one's `outlets` are the temperatures [K] of its streams."""

    def gather(self, temperatures: Sequence[V], outputs: Sequence[Sequence[V]]) -> list[V]:
        """The outputs, from the `temperatures` of the streams and the `outputs` of each part."""

    def rest(self, inputs: Array) -> Array:
        """The states of all parts at rest."""


class Plumbed(Nonlinear[Bilinear]):
    """The `parts`, with their `plumbing`."""

    def __init__(self, parts: Sequence[Bilinear], plumbing: Plumbing) -> None:
        self.parts, self._plumbing, self._abreast = parts, plumbing, Abreast(parts)
        self.steady_inputs, self.output_labels = plumbing.steady_inputs, plumbing.output_labels
        self.additive, self.transit = plumbing.additive, np.concatenate([part.transit for part in parts])

    @cached_property
    def steady_state(self) -> Array:  # type: ignore[override]
        """That of the meshes together, which differs from the exact one by their error."""
        return self.rest(np.array(list(self.steady_inputs.values())))

    @property
    def has_fronts(self) -> bool:
        """Whether any part has."""
        return any(part.has_fronts for part in self.parts)

    @property
    def scales(self) -> tuple[Array, Array]:
        """For each input and each output, a change that matters as much as a kelvin."""
        return self._plumbing.scales

    @cached_property
    def core(self) -> Bilinear:
        """The parts abreast."""
        core = self._abreast.joined()
        # Its steady flows serve only as the scales of the tables of a run.
        names = np.array(list(core.steady_inputs))[core.scaling].tolist()
        usual = dict(zip(names, np.concatenate(self._plumbing.widest_flows).tolist(), strict=True))
        return replace(core, steady_inputs=core.steady_inputs | usual)

    def split(self, state: Array) -> list[Array]:
        """The states of each part."""
        return np.split(state, self._abreast.states[1:-1])

    def fed(self, state: Array, inputs: Array) -> Fed[Array]:
        """What the parts are fed, for vectors or for one column per time."""
        parts = zip(self.parts, self.split(state), strict=True)
        outlets = [part.temperatures_read(list(part.state_readout @ own)) for part, own in parts]
        return self._plumbing.feed(list(inputs), outlets)

    def _fed_and_outputs(self, read: Sequence[V], inputs: Sequence[V]) -> tuple[Fed[V], list[Sequence[V]], list[V]]:
        """What the parts are fed, their outlets, and the outputs of the whole."""
        rows = [read[start:stop] for start, stop in pairwise(self._abreast.rows)]
        outlets: list[Sequence[V]] = [part.temperatures_read(own) for part, own in zip(self.parts, rows, strict=True)]
        fed = self._plumbing.feed(inputs, outlets)
        each = zip(self.parts, rows, fed.inputs, strict=True)
        outputs: list[Sequence[V]] = [part.around(own, given).outputs for part, own, given in each]
        return fed, outlets, self._plumbing.gather(fed.temperatures, outputs)

    def around(self, read: Sequence[V], inputs: Sequence[V]) -> Around[V]:
        """The inputs of all parts in a row, and the outputs."""
        fed, _, outputs = self._fed_and_outputs(read, inputs)
        return Around(fed.in_a_row, outputs)

    def wired_to(self, read: Sequence[Wire], inputs: Sequence[Wire]) -> Wired[Bilinear]:
        """The parts abreast in a diagram, whose blocks are the plumbing."""
        fed, outlets, outputs = self._fed_and_outputs(read, inputs)
        feeds = [self._feed(inlet, outlet, share) for inlet, outlet, share in fed.shares]
        heated = [outlets[part][row] for part, row in self._plumbing.heated]
        entering = [inputs[place] for place in self.additive] + heated
        return Wired(self.core, fed.in_a_row, outputs, inputs, entering, feeds)

    def _feed(self, inlet: Port, outlet: Port, share: Wire) -> Feed:
        """Where states are no temperatures, the gain takes in the slopes of their curves at the steady state."""
        (reader, place), (giver, row) = inlet, outlet
        fed, feeding = self.parts[reader], self.parts[giver]
        steady_input = list(fed.steady_inputs.values())[fed.additive[place]] - fed.reference[place]
        steady_read = float((feeding.state_readout @ feeding.steady_state)[row])
        slope = _slope(fed.entering.get(place), steady_input) * _slope(feeding.leaving.get(row), steady_read)
        return Feed(self._abreast.additive[reader] + place, self._abreast.rows[giver] + row, share * slope)

    def rate(self, state: Array, inputs: Array) -> Array:
        """dx/dt."""
        each = zip(self.parts, self.split(state), self.fed(state, inputs).inputs, strict=True)
        return np.concatenate([part.rate(own, np.array(fed)) for part, own, fed in each])

    def outputs(self, state: Array, inputs: Array) -> Array:
        """The outputs, for vectors or for one column per time."""
        return np.array(self.around(list(self.core.state_readout @ state), list(inputs)).outputs)

    def rest(self, inputs: Array) -> Array:
        """The state at which all parts rest."""
        return self._plumbing.rest(inputs)

    def uniform_state(self, temperature: float) -> Array:
        """The state of the plant at one `temperature` [K] throughout."""
        return np.concatenate([part.uniform_state(temperature) for part in self.parts])

    def temperatures(self, state: Array) -> Array:
        """The `state` as absolute temperatures."""
        return np.concatenate([part.temperatures(own) for part, own in zip(self.parts, self.split(state), strict=True)])

    def state_of(self, temperatures: Array) -> Array:
        """The inverse of `temperatures`."""
        each = zip(self.parts, self.split(temperatures), strict=True)
        return np.concatenate([part.state_of(own) for part, own in each])


def _slope(curve: Lookup | None, argument: float) -> float:
    return 1.0 if curve is None else float(np.diff(curve(np.array([argument, argument + _NUDGE])))[0] / _NUDGE)
