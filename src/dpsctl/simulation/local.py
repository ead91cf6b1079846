"""Plants whose coefficients follow their states, point by point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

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


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalPlant(Bilinear):
    """A plant with `points`, which the kernel reads from tables. Its `equations` are the same without those."""

    equations: Equations

    def rate(self, state: Array, inputs: Array) -> Array:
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
