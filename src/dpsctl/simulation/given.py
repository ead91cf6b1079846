"""The signals and settings that a user gives for a run, checked and in SI."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dpsctl.arrays import Array, least_bare, quantities
from dpsctl.errors import InputError
from dpsctl.signals import is_flow, range_of, signal_unit
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.sampled import Holds, Signals
from dpsctl.systems.responses import input_rows
from dpsctl.units import doubt_kelvin, naming, positive

COLDEST = 0.4  # of an input's steady temperature; anything lower is a deviation or in degrees Celsius
_SHORTEST_LAG = 2e-11  # of the run's length
_PER_SECOND = {"K": "K/s", "kg/s": "kg/s^2", "m/s": "m/s^2", "W": "W/s", "W/m^2": "W/(m^2 s)", "": "1/s"}


def check_absolute(name: str, values: Array, steady: float) -> None:
    """Refuse a negative flow, a share outside 0 to 1, and a temperature that cannot be absolute."""
    if range_of(name) == (0, 1) and (beyond := values[(values < 0) | (values > 1)]).size:
        raise InputError(f'reaches {beyond[0]:g}; give shares from 0 to 1, or write a percentage as "30 %"', name)
    if is_flow(name) and values.min(initial=0) < 0:
        raise InputError(f"falls to {values.min():g} {signal_unit(name)}; give absolute flows of zero or more", name)
    if signal_unit(name) == "K" and values.min(initial=np.inf) <= COLDEST * steady:
        origin = f" from {steady:g} K" if steady else ""
        raise InputError(f"falls to {values.min():g} K{origin}; give absolute temperatures in kelvin", name)


def absolute_values(name: str, given: object, steady: float, density: Callable[[str], float]) -> Array:
    """The checked values of the signal `name`, in SI. `density` [kg/m³] takes the unit of a volume flow."""
    unit = signal_unit(name)
    values = quantities(given, unit, name, density)
    if unit == "K":  # with its unit, a temperature may lie as far below the steady one as it likes
        bare = least_bare(given)
        check_absolute(name, np.array(bare), steady)
        with naming(name):
            doubt_kelvin(bare, steady)
    check_absolute(name, values, 0.0)
    return values


class Given:
    """Reads values for a run at the `times` [s] of the user's clock, and makes tables of them in a `diagram`.

    `density` gives that of a flow input [kg/m³], from its name and the SI unit of a volume flow.
    """

    def __init__(self, diagram: Diagram, times: Array, holds: Holds, density: Callable[[str, str], float]) -> None:
        self._diagram, self._holds, self._density = diagram, holds, density
        self.elapsed = times - times[0]
        self.corners = np.zeros(len(times), bool)

    def absolute(self, name: str, given: object, steady: float) -> Array:
        """The checked values of the signal `name`."""
        return absolute_values(name, given, steady, partial(self._density, name))

    def setting(self, name: str, given: object, unit: str, key: str) -> float:
        """The one number for the `key` of an instrument on the signal `name`."""
        value = quantities(given, unit, key, partial(self._density, name))
        if value.ndim:
            raise InputError("must be one value", key)
        return float(value)

    def width(self, name: str, given: object, unit: str, key: str) -> float:
        """A difference of two values in `unit`, which is zero or more."""
        value = self.setting(name, given, "delta_K" if unit == "K" else unit, key)
        if value < 0:
            raise InputError("must be zero or more", key, given)
        return value

    def rate(self, name: str, given: object, unit: str, key: str) -> float:
        """A change of `unit` in a second, which is infinite if none is `given`."""
        value = math.inf if given is None else self.setting(name, given, _PER_SECOND[unit], key)
        if value <= 0:
            raise InputError("must be greater than zero", key, given)
        return value

    def lag(self, given: object) -> float:
        """A time constant [s], which is zero if it is too short for the run's clock to resolve."""
        lag = positive(given, "s", "lag", zero=True)
        return lag if lag > _SHORTEST_LAG * self.elapsed[-1] else 0.0

    def table(self, name: str, values: Array, hold: str = "") -> Wire:
        """The signal `name`, from one value or one for each time."""
        if not values.ndim:
            return self._diagram.wire(float(values))
        rows = input_rows([name], {name: values}, len(self.elapsed), np.zeros(1))
        hold = hold or self._holds.of(name)
        self.corners |= np.isin(self.elapsed, Signals(self.elapsed, rows, rows[:, 0], hold).corners)
        return self._diagram.table(self.elapsed, rows[0], hold, rows[0, 0])
