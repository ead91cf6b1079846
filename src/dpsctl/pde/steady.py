"""The steady state of a plant or a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, quantities
from dpsctl.errors import InputError
from dpsctl.signals import DUTY, by_column, plain_keys

Sheet = dict[str, dict[str, float | str]]


class Recorded(NamedTuple):
    """A steady state's values, under labels that carry their units and roles."""

    inputs: dict[str, float]
    outputs: dict[str, float]
    sheet: Sheet


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The steady state of a plant or a model, as `steady()` returns it.

    Attributes
    ----------
    inputs, outputs : dict
        The signals by name, in SI units.
    duty : float
        The heat [W] that passes from the hotter side to the colder. A `ThreeCapacity` has none, and gives NaN.
    sheet : dict
        The calculation sheet: the working behind the coefficients, by section.

    Examples
    --------
    >>> state = dpsctl.example("cooler").steady()
    >>> state.outputs["T_tube_out"], state.duty, state.sheet["overall"]["NTU"]
    """

    inputs: dict[str, float]
    outputs: dict[str, float]
    duty: float
    sheet: Sheet
    _length: float = field(repr=False)
    _profile: Callable[[Array], dict[str, Array]] = field(repr=False)
    _recorded: Recorded = field(repr=False, init=False)

    def __post_init__(self) -> None:
        sheet = {title: plain_keys(rows) for title, rows in self.sheet.items()}
        recorded = Recorded(self.inputs, self.outputs, self.sheet)
        vars(self).update(inputs=plain_keys(self.inputs), outputs=plain_keys(self.outputs), sheet=sheet)
        vars(self)["_recorded"] = recorded

    @cached_property
    def _position_unit(self) -> str:
        """Fields over a plane are those of cross-flow, whose positions are shares."""
        return "" if any(np.ndim(values) > 1 for values in self._profile(np.zeros(2)).values()) else "m"

    def profile(self, position: ArrayLike | None = None) -> dict[str, Array]:
        """The temperature of each field along the plant.

        Parameters
        ----------
        position : array of quantities [m], optional
            Where to read them; by default at 101 points. Cross-flow takes shares of the way, from 0 to 1.

        Returns
        -------
        dict
            The temperatures [K] by field, and the points under "position". In cross-flow, each field is an array over
            (hot way, cold way).

        Examples
        --------
        >>> dpsctl.example("cooler").steady().profile([0, "250 cm"])["tube"]
        """
        given = np.linspace(0, self._length, 101) if position is None else position
        points = quantities(given, self._position_unit, "position").ravel()
        if not points.size or points.min() < 0 or points.max() > self._length * (1 + 1e-12):
            raise InputError(f"must lie between 0 and {self._length:g}", "position")
        return {"position": points, **self._profile(np.minimum(points, self._length))}


def with_signals(state: SteadyState) -> Recorded:
    """The inputs, outputs and sheet of `state`, keyed by signals."""
    return state._recorded


def results_of(state: SteadyState) -> dict[str, float]:
    """The outputs, and any duty whether or not it is one of them. A probe named duty is "probe.duty"."""
    duty: dict[str, float] = {} if np.isnan(state.duty) else {DUTY: state.duty}
    return by_column(with_signals(state).outputs, [DUTY]) | duty
