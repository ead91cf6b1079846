"""What a run returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import control

from dpsctl.arrays import Array
from dpsctl.simulation.starts import Start


class Run(control.TimeResponseData):  # type: ignore[misc]
    """A nonlinear run. Its `outputs`, and the `inputs` that reached the plant, are absolute and in SI units.

    Attributes
    ----------
    commands : dict
        For each input with an actuator or a loop, the limited command at each time. With a valve it is the opening.
    setpoints, measurements : dict
        For each loop, by its output: its working setpoint, and what its controller saw. The readings of the case's
        other sensors are among the measurements too.
    iae : dict
        For each loop, the integral over time of the setpoint's distance from the true output.
    travel : dict
        For each actuator, the sum of its moves, in the unit of its command.
    profiles : dict
        Each field's temperatures as [time, position], with their "time" and "position". They are kept at up to 201 of
        the run's times. In cross-flow a field is [time, hot way, cold way], and a wall has no fields.
    """

    commands: dict[str, Array]
    setpoints: dict[str, Array]
    measurements: dict[str, Array]
    iae: dict[str, float]
    travel: dict[str, float]
    _end: Start | None
    _profiles: Callable[[], dict[str, Array]]

    @cached_property
    def profiles(self) -> dict[str, Array]:
        """Each field's temperatures [K] along the plant."""
        return self._profiles()

    def __getstate__(self) -> dict[str, object]:
        """With the profiles worked out, since the plant behind them may hold functions that do not pickle."""
        return {name: value for name, value in vars(self).items() if name != "_profiles"} | {"profiles": self.profiles}


def end_of(run: object) -> Start | None:
    """Where a finished run has ended. None for anything else."""
    return run._end if isinstance(run, Run) else None
