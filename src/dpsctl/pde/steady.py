"""The steady state of a plant or a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, quantities
from dpsctl.display.shown import Shown
from dpsctl.display.tables import folded, named_table
from dpsctl.errors import InputError
from dpsctl.signals import DUTY, by_column, plain_keys, signal_unit
from dpsctl.units import ZERO_CELSIUS

Sheet = dict[str, dict[str, float | str]]
_MOST_IN_A_LINE = 4


class Recorded(NamedTuple):
    """A steady state's values, under labels that carry their units and roles."""

    inputs: dict[str, float]
    outputs: dict[str, float]
    sheet: Sheet


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState(Shown):
    """The steady state of a plant or a model, as its `steady` returns it.

    Attributes
    ----------
    inputs, outputs : dict
        The signals by name, in SI units: temperatures [K], flows [kg/s] and heat fluxes [W/m²].
    duty : float
        The heat [W] that passes from the hotter side to the colder. A `ThreeCapacity` has none, and gives NaN.
    sheet : dict
        The calculation sheet: the working behind the coefficients, by section and name, in SI units.

    Examples
    --------
    >>> state = dpsctl.example("cooler").steady()
    >>> state
    <SteadyState: T_tube_out 25.75 degC, T_shell_out 48.38 degC, duty 56062 W>
    >>> print(f"{state.outputs['T_tube_out']:.1f} K, NTU {state.sheet['overall']['NTU']:.2f}")
    298.9 K, NTU 3.52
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
            Where to read them; by default at 101 points. A wall counts from its inside surface. Cross-flow and networks
            take shares of the way, from 0 to 1.

        Returns
        -------
        dict
            The temperatures [K] by field, and the points under "position". In cross-flow, each field is an array over
            (hot way, cold way).

        See Also
        --------
        plot_profile : Draw it.

        Examples
        --------
        >>> profile = dpsctl.example("cooler").steady().profile([0, "250 cm", 8])
        >>> profile["tube"].round(1)
        array([368. , 330.4, 298.9])
        """
        given = np.linspace(0, self._length, 101) if position is None else position
        points = quantities(given, self._position_unit, "position").ravel()
        if not points.size or points.min() < 0 or points.max() > self._length * (1 + 1e-12):
            raise InputError(f"must lie between 0 and {self._length:g}", "position")
        return {"position": points, **self._profile(np.minimum(points, self._length))}

    def _headline(self) -> str:
        results = [_in_words(label, value) for label, value in results_of(self).items()]
        if len(results) > _MOST_IN_A_LINE:  # the last stays, since it is the duty
            results[_MOST_IN_A_LINE - 1 : -1] = ["..."]
        return ", ".join(results)

    def _contents(self) -> dict[str, object]:
        inputs, _, sheet = with_signals(self)
        working = {f"Calculation sheet: {title}": folded(named_table(rows)) for title, rows in sheet.items()}
        return {"Results": results_of(self), "Inputs": inputs, **self._own_tables(), **working}

    def _own_tables(self) -> dict[str, object]:
        """What a subclass shows ahead of the calculation sheet."""
        return {}


def _in_words(label: str, value: float) -> str:
    if signal_unit(label) == "K":
        return f"{label} {value - ZERO_CELSIUS:.2f} degC"
    number = f"{value:.0f}" if abs(value) >= 1e3 else f"{value:.4g}"
    return f"{label} {number} {signal_unit(label)}"


def with_signals(state: SteadyState) -> Recorded:
    """The inputs, outputs and sheet of `state`, keyed by signals."""
    return state._recorded


def results_of(state: SteadyState) -> dict[str, float]:
    """The outputs, and any duty whether or not it is one of them. A probe named duty is "probe.duty"."""
    duty: dict[str, float] = {} if np.isnan(state.duty) else {DUTY: state.duty}
    return by_column(with_signals(state).outputs, [DUTY]) | duty
