"""Plants whose outlets feed each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Generic, NamedTuple, Protocol

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.abreast import Abreast
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.lookup import Lookup, V
from dpsctl.simulation.nonlinear import Feed, Nonlinear, Wired

Port = tuple[int, int]  # a part, and the place of one of its inputs or outputs
_NUDGE = 0.01  # K, for the slope of a curve


class Fed(NamedTuple, Generic[V]):
    """The `inputs` of each part, and the `temperatures` [K] of the streams.

    The `shares` say how much of what enters at an inlet has left by an outlet, as (inlet, outlet, share).
    """

    inputs: Sequence[Sequence[V]]
    temperatures: Sequence[V]
    shares: Sequence[tuple[Port, Port, V]]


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
    def _core(self) -> Bilinear:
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
        outlets = [part.temperatures_read(list(part.readout[:, : len(own)] @ own)) for part, own in parts]
        return self._plumbing.feed(list(inputs), outlets)

    def wired(self, diagram: Diagram, inputs: Sequence[Wire]) -> Wired[Bilinear]:
        """The parts abreast in a `diagram`, whose blocks are the plumbing."""
        abreast, core = self._abreast, self._core
        parts = list(zip(self.parts, abreast.states.tolist(), strict=False))
        outlets = [part.temperatures_read(part.state_wires(diagram, first)) for part, first in parts]
        fed = self._plumbing.feed(inputs, outlets)
        own = [part.output_wires(diagram, wires, first) for (part, first), wires in zip(parts, fed.inputs, strict=True)]
        feeds = [self._feed(inlet, outlet, share) for inlet, outlet, share in fed.shares]
        entering = [inputs[place] for place in self.additive] + [
            outlets[part][row] for part, row in self._plumbing.heated
        ]
        flat = [wire for wires in fed.inputs for wire in wires]
        return Wired(core, flat, self._plumbing.gather(fed.temperatures, own), inputs, entering, feeds)

    def _feed(self, inlet: Port, outlet: Port, share: Wire) -> Feed:
        """Where states are no temperatures, the gain takes in the slopes of their curves at the steady state."""
        (reader, place), (giver, row) = inlet, outlet
        fed, feeding = self.parts[reader], self.parts[giver]
        steady_input = list(fed.steady_inputs.values())[fed.additive[place]] - fed.reference[place]
        steady_read = float((feeding.readout[[row], : len(feeding.steady_state)] @ feeding.steady_state)[0])
        slope = _slope(fed.entering.get(place), steady_input) * _slope(feeding.leaving.get(row), steady_read)
        return Feed(self._abreast.additive[reader] + place, self._abreast.rows[giver] + row, share * slope)

    def rate(self, state: Array, inputs: Array) -> Array:
        """dx/dt."""
        each = zip(self.parts, self.split(state), self.fed(state, inputs).inputs, strict=True)
        return np.concatenate([part.rate(own, np.array(fed)) for part, own, fed in each])

    def outputs(self, state: Array, inputs: Array) -> Array:
        """The outputs, for vectors or for one column per time."""
        fed = self.fed(state, inputs)
        each = zip(self.parts, self.split(state), fed.inputs, strict=True)
        outputs = [list(part.outputs(own, np.array(values))) for part, own, values in each]
        return np.array(self._plumbing.gather(fed.temperatures, outputs))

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
