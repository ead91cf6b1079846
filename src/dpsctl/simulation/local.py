"""Plants whose coefficients follow their states, point by point."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dpsctl.arrays import Array
from dpsctl.simulation.bilinear import Bilinear


class Equations(Protocol):
    """A local plant's equations as they stand, without the tables of the kernel. `inputs` are absolute."""

    def rate(self, state: Array, inputs: Array) -> Array:
        """dx/dt."""

    def rest(self, inputs: Array) -> Array:
        """The state at which the plant rests."""

    def temperatures(self, state: Array) -> Array:
        """The `state` as absolute temperatures."""

    def state_of(self, temperatures: Array) -> Array:
        """The inverse of `temperatures`."""

    def profiles(self, states: Array, entering: Array, position: Array) -> dict[str, Array]:
        """Each field [K] at `position` [m], for `states` and `entering` values with one column for each time."""


class Contents(NamedTuple):
    """A stream's fluid at a list of points, between which it is linear. Its state is its scaled `enthalpy` [K].

    The `temperature` counts from the plant's reference. The `dilution` is the density in the plant's terms over its
    own. Dispersion acts on what is `stored`, which is the integral of the enthalpy over the dilution.
    """

    enthalpy: Array
    temperature: Array
    dilution: Array
    stored: Array


class Conductance(NamedTuple):
    """A link between the fields at its `ends`. Its `law` [W/(m K)] takes their temperatures [K], and all flows [kg/s].

    It changes only with the temperatures of the `ends_read`, and with the `flows_read`.
    """

    ends: tuple[int, int]
    ends_read: Sequence[int]
    flows_read: Sequence[int]
    law: Callable[[Array, Array, Array], Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalPlant(Bilinear):
    """At each of Gauss's points, dx/dt = dilution * (what the terms carry + what the `links` bring / `capacities`).

    `entries[store, segment, mode]` are places in [x, additive inputs], and the fields after the stores are the last of
    those inputs. A store with `contents` is a stream. The terms are one for each stream, then one for each that
    disperses, then one for each link. A link's term has no weight, and only shows how stiff that link makes the plant.
    """

    equations: Equations
    entries: Array
    contents: Mapping[int, Contents]
    capacities: Array
    links: Sequence[Conductance]

    def rate(self, state: Array, inputs: Array, weights: Array | None = None) -> Array:
        """dx/dt."""
        return self.equations.rate(state, inputs)

    def rest(self, inputs: Array) -> Array:
        """The state at which the plant rests."""
        return self.equations.rest(inputs)

    def temperatures(self, state: Array) -> Array:
        """The `state` as absolute temperatures."""
        return self.equations.temperatures(state)

    def state_of(self, temperatures: Array) -> Array:
        """The inverse of `temperatures`."""
        return self.equations.state_of(temperatures)
