"""The closed loop as a linear system, with dead times exact."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.regulate.margins import margins
from dpsctl.statespace.series import Scalar, as_system
from dpsctl.statespace.system import Jumps, System

_ECHOES = 40


class _Closed(Scalar):
    def __init__(self, loop: System, entry: System, input_: str, output: str) -> None:
        self._loop, self._entry, self._input, self._output = loop, entry, input_, output

    @property
    def input_labels(self) -> list[str]:
        """The name of the input."""
        return [self._input]

    @property
    def output_labels(self) -> list[str]:
        """The name of the output."""
        return [self._output]

    @property
    def _caption(self) -> str:
        return f"closed loop, {self._loop._caption}"

    def _transfer(self, s: Array) -> Array:
        s = np.where(s == 0, 1e-14 / self._loop._time_scale, s)  # beside an integrator's pole, not on it
        around = self._loop._transfer(s)
        return np.asarray((around if self._entry is self._loop else self._entry._transfer(s)) / (1 + around))

    def _poles(self, count: int | None) -> Array:
        raise InputError("a closed loop's poles are not computed; close the loop in python-control on a model instead")

    @property
    def _delays(self) -> Array:
        return self._entry._delays

    @property
    def _lag(self) -> float:
        return self._loop._lag + self._entry._lag

    @property
    def _jumps(self) -> Jumps:
        """Each jump echoes around the loop."""
        instant = 1 + sum(size for time, size in self._loop._jumps if not time)
        delayed = [(time, size) for time, size in self._loop._jumps if time and size.any()]
        wave = [(time, size / instant) for time, size in self._entry._jumps if size.any()]
        jumps = list(wave)
        while wave and len(jumps) < _ECHOES:
            wave = [(time + later, -size * other / instant) for time, size in wave for later, other in delayed]
            jumps += wave
        return jumps


def closed_loop(process: Any, controller: Any, disturbance: Any = None) -> System:
    """The system from the setpoint to the output, or from the input of the channel `disturbance`.

    An unstable loop is refused.
    """
    plant = as_system(process)
    loop = plant * controller
    if not margins(loop).stable:
        raise InputError("the closed loop is unstable; check the controller's sign, or lower its gain")
    output = plant.output_labels[0]
    if disturbance is None:
        return _Closed(loop, loop, f"{output}_setpoint", output)
    entry = as_system(disturbance)
    return _Closed(loop, entry, entry.input_labels[0], output)
