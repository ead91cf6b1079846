"""What a run returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import control
import numpy as np

from dpsctl.arrays import Array
from dpsctl.display.shown import Shown
from dpsctl.display.tables import Quantity, Table, counted, table
from dpsctl.simulation.starts import Start
from dpsctl.systems.responses import unit_in


class Run(control.TimeResponseData, Shown):  # type: ignore[misc]
    """A nonlinear run, as `Plant.simulate` returns it.

    It is a `control.TimeResponseData`, with its `time` [s], and with `outputs` and `inputs` that can be read by name.
    They are absolute and in SI units, and the inputs are those that reached the plant.

    Attributes
    ----------
    commands : dict
        For each input with an actuator or a loop, the limited command at each time, in the input's SI unit. With a
        valve it is the opening.
    setpoints, measurements : dict
        For each loop, by its output and in that SI unit: its working setpoint, and what its controller saw. The
        readings of the case's other sensors are among the measurements too.
    iae : dict
        For each loop, the integral over time of the setpoint's distance from the true output, such as [K s].
    travel : dict
        For each actuator, the sum of its moves, in the unit of its command.

    See Also
    --------
    plot_simulation : Draw its signals.
    plot_history : Draw its profiles.

    Examples
    --------
    >>> run = dpsctl.example("cooler").simulate(np.linspace(0, 100, 51), {"m_shell": "0.2 kg/s"})
    >>> run
    <Run: 51 times from 0 to 100 s>
    >>> print(f"{run.outputs['T_tube_out'][-1]:.1f} K")
    302.2 K
    """

    commands: dict[str, Array]
    setpoints: dict[str, Array]
    measurements: dict[str, Array]
    iae: dict[str, float]
    travel: dict[str, float]
    _steady_inputs: dict[str, float]
    _end: Start | None
    _profiles: Callable[[], dict[str, Array]]

    @cached_property
    def profiles(self) -> dict[str, Array]:
        """Each field's temperatures [K] by time and position, with their "time" [s] and "position".

        They are kept at up to 201 of the run's times. In cross-flow a field goes by time, hot way and cold way, and a
        wall has no fields.
        """
        return self._profiles()

    def _headline(self) -> str:
        if not len(self.t):
            return "it stopped before its first time"
        return f"{counted(len(self.t), 'time')} from {self.t[0]:.10g} to {self.t[-1]:.10g} s"

    def _contents(self) -> dict[str, object]:
        if not len(self.t):
            return {}
        # Two loops on one output go by their own names, which tell no unit.
        units = {name: f"{unit_in(self, name)} times s" for name in self.output_labels}
        return {
            "Outputs": self._courses(self.output_labels, self.y),
            "Inputs": self._courses(self.input_labels, self.u),
            "Integrated absolute error": {name: Quantity(area, units.get(name, "")) for name, area in self.iae.items()},
            "Travel": {name: Quantity(way, "in the unit of its command") for name, way in self.travel.items()},
        }

    def _courses(self, labels: list[str], values: Array) -> Table:
        pairs = zip(labels, values, strict=True)
        rows = [[name, row[0], row[-1], row.min(), row.max(), unit_in(self, name)] for name, row in pairs]
        return table(["", "first", "last", "least", "greatest", "unit"], rows)

    def __getstate__(self) -> dict[str, object]:
        """With the profiles worked out, since the plant behind them may hold functions that do not pickle."""
        return {name: value for name, value in vars(self).items() if name != "_profiles"} | {"profiles": self.profiles}


def end_of(run: object) -> Start | None:
    """Where a finished run has ended. None for anything else."""
    return run._end if isinstance(run, Run) else None


def moved_inputs(run: control.TimeResponseData) -> dict[str, Array]:
    """The inputs that change during a `run`, or that have stepped from their steady values at its first time."""
    steady = vars(run).get("_steady_inputs", {})
    rows = zip(run.input_labels, run.u, strict=True)
    return {name: row for name, row in rows if not np.allclose(row, steady.get(name, row[0]), rtol=1e-12, atol=0)}
