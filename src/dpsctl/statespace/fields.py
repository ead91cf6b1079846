"""The temperatures that a system's states stand for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array


class Fields(NamedTuple):
    """The `steady` temperatures [K] of each field at each `position`, whose `unit` is "m", or "" for a share.

    For some states, one to a column, `changes` gives what each adds to them [K], along a last axis. Each state
    belongs to a stretch with its own heat capacity [J/K] among the `capacities`.
    """

    position: Array
    unit: str
    steady: dict[str, Array]
    changes: Callable[[Array], dict[str, Array]]
    capacities: Array

    def about(self, state: Array) -> Fields:
        """The same, with states that count from this `state`."""
        changes = self.changes(state[:, None])
        return self._replace(steady={name: values + changes[name][..., 0] for name, values in self.steady.items()})

    def in_unit(self, name: str) -> Fields:
        """The same as a network has them: as `name`.FIELD, at shares of the way."""

        def named(fields: dict[str, Array]) -> dict[str, Array]:
            return {f"{name}.{field}": values for field, values in fields.items()}

        shares = self.position / self.position[-1]
        return Fields(shares, "", named(self.steady), lambda states: named(self.changes(states)), self.capacities)


def side_by_side(parts: Sequence[Fields | None], orders: Sequence[int]) -> Fields | None:
    """The fields of systems with these numbers of states, one after the other. None if they cannot be told apart."""
    starts = np.cumsum([0, *orders])
    known = [(fields, slice(*starts[place : place + 2])) for place, fields in enumerate(parts) if fields]
    if not known:
        return None
    coarsest = min((fields for fields, _ in known), key=lambda fields: len(fields.position))
    # A plane is read at every fifth of a line's points.
    steps = [(len(fields.position) - 1) // (len(coarsest.position) - 1) for fields, _ in known]

    def merged(each: Sequence[dict[str, Array]]) -> dict[str, Array]:
        return {name: values[::step] for own, step in zip(each, steps, strict=True) for name, values in own.items()}

    def changes(states: Array) -> dict[str, Array]:
        return merged([fields.changes(states[own]) for fields, own in known])

    steady = merged([fields.steady for fields, _ in known])
    named_apart = len(steady) == sum(len(fields.steady) for fields, _ in known)
    on_one_axis = all(np.isclose(fields.position[-1], coarsest.position[-1]) for fields, _ in known)
    if not (named_apart and on_one_axis):
        return None
    capacities = np.full(starts[-1], coarsest.capacities.mean())  # which a tank or a lag keeps
    for fields, own in known:
        capacities[own] = fields.capacities
    return Fields(coarsest.position, coarsest.unit, steady, changes, capacities)
