"""The heat that a log's two streams give and take, which exposes a bad meter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import binary_opening

from dpsctl.arrays import Array
from dpsctl.display.shown import Shown
from dpsctl.display.tables import Quantity
from dpsctl.errors import InputError
from dpsctl.pde.circuits import Circuit
from dpsctl.plants.base import Plant, description_of, instruments_in
from dpsctl.plants.ports import duty_of, logged_inputs, positions_of, usual_input
from dpsctl.plants.sides import Side, medium_of
from dpsctl.signals import driven_by
from dpsctl.simulation.sampled import Holds, holes_in, is_late, usual_period, without_gaps
from dpsctl.spec import values_of
from dpsctl.studies.suspects import WINDOW, stretches, suspects
from dpsctl.thermal.tables import Tabulated

_RUNNING = 0.1  # of a flow's own large values
_CLOSES = 0.1  # a greater imbalance is more than meters, losses and storage explain


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Shown):
    """The heat balance of a log's two streams while both ran, from `survey_log`.

    Attributes
    ----------
    hot, cold : str
        The names of the stream that gives heat, and of the one that takes it.
    given, taken : float
        The mean heat [W] of each.
    assumed : list of str
        The inputs that the log lacks, for which the case's values stand.
    heats : pandas.DataFrame
        The heat [W] "given" and "taken" in each row, by time [s] or by row.

    Examples
    --------
    >>> rows = [[0, 300, 320], [60, 300, 320]]
    >>> np.savetxt("log.csv", rows, delimiter=",", header="time [s],T_tube_out [K],T_shell_out [K]", comments="")
    >>> balance = dpsctl.survey_log("log.csv", dpsctl.example("cooler")).balance
    >>> print(f"{balance.hot} gives {balance.given / 1000:.1f} kW, and {balance.cold} takes {balance.ratio:.0%}")
    tube gives 55.2 kW, and shell takes 96%
    """

    hot: str
    cold: str
    given: float
    taken: float
    assumed: list[str]
    heats: pd.DataFrame

    @property
    def ratio(self) -> float:
        """The heat taken over the heat given."""
        return self.taken / self.given

    def doubt(self) -> str | None:
        """What may be wrong, if the heats differ by more than 10 %.

        Returns
        -------
        str or None
            The warning that `survey_log` gave, or None if the balance closes.

        Examples
        --------
        >>> rows = [[0, 300, 320], [60, 300, 320]]
        >>> np.savetxt("log.csv", rows, delimiter=",", header="time [s],T_tube_out [K],T_shell_out [K]", comments="")
        >>> print(dpsctl.survey_log("log.csv", dpsctl.example("cooler")).balance.doubt())
        None
        """
        if abs(self.ratio - 1) <= _CLOSES:
            return None
        factors = f"m_{self.cold} were {1 / self.ratio:.3g} times its reading, or m_{self.hot} {self.ratio:.3g} times"
        cause = (
            f"it would close if {factors}" if self.ratio > 0 else "both warm or both cool, so a column may be swapped"
        )
        return f"the heat balance does not close: {self.cold} takes {self.ratio:.1%} of what {self.hot} gives; {cause}"

    def _headline(self) -> str:
        return f"{self.cold} takes {self.ratio:.1%} of the heat that {self.hot} gives"

    def _contents(self) -> dict[str, object]:
        heats = {"given": Quantity(self.given, "W"), "taken": Quantity(self.taken, "W")}
        doubts = {"assumed": self.assumed, "doubt": self.doubt()}
        return heats | {name: value for name, value in doubts.items() if value}


def readings_of(plant: Plant, log: pd.DataFrame, holds: Holds) -> dict[str, Array]:
    """Each signal in each row, with suspect samples and gaps bridged, and with a known valve's opening as its flow."""
    along = log["time"].to_numpy() if "time" in log else np.arange(len(log))
    readings, period = {}, _period_of(log)
    for name in log.columns.drop("time", errors="ignore"):
        values = log[name].to_numpy()
        doubted = suspects(values) & ("time" in log)
        if name in _flows_and_positions(plant):  # a flow may really stop, or take another value for a while
            doubted &= ~_lasting(doubted)
        known = ~np.isnan(values) & ~doubted
        readings[name] = np.interp(along, along[known], values[known])
        if name in logged_inputs(plant):
            sampled = np.where(np.isnan(values), np.nan, readings[name])
            readings[name] = without_gaps(along, sampled, holds.of(name), name, period)
    actuators = instruments_in(plant).actuators
    for position in (position for position in positions_of(plant) if position in readings):
        if (actuator := actuators.get(driven_by(position))) and actuator.valve:
            readings[driven_by(position)] = actuator.valve.flow(readings.pop(position).clip(0, 1))
    return readings


def _flows_and_positions(plant: Plant) -> list[str]:
    return [name for position in positions_of(plant) for name in (position, driven_by(position))]


def _lasting(where: Array) -> Array:
    """The stretches that are too long for a glitch."""
    return np.asarray(binary_opening(where, np.ones(WINDOW // 2 + 1)))


def running_rows(plant: Plant, readings: Mapping[str, Array]) -> Array:
    """Those in which every flow runs that ever does."""
    names = _flows_and_positions(plant)
    flows = [readings[name] for name in names if name in readings and (readings[name] > 0).any()]
    running = [flow > _RUNNING * np.quantile(flow[flow > 0], 0.9) for flow in flows]
    return np.asarray(np.all([np.ones(len(next(iter(readings.values()))), bool), *running], axis=0))


def _period_of(log: pd.DataFrame) -> float:
    """In seconds, or in rows if the log has no time."""
    if "time" not in log:
        return 1.0
    return usual_period(log["time"].to_numpy(), log.drop(columns="time").to_numpy().T) or 1.0


def longest_run(plant: Plant, log: pd.DataFrame, running: Array) -> tuple[float, float] | None:
    """The ends [s] of the longest stretch that is `running`, with its inputs known and no hole, unless all is."""
    time, period = log["time"].to_numpy(), _period_of(log)
    steps = running[:-1] & running[1:] & ~holes_in(time, period)
    for name in log.columns.intersection(logged_inputs(plant)):
        if is_late(time, log[name].to_numpy(), period):
            steps[: log[name].notna().argmax()] = False
    spans = [(float(time[start]), float(time[end])) for start, end in stretches(steps)]
    return None if steps.all() else max(spans, key=lambda span: span[1] - span[0], default=None)


def heat_balance(plant: Plant, log: pd.DataFrame, readings: Mapping[str, Array]) -> Balance:
    """That of a `log` with these `readings`. Raises `InputError` with the reason if it has none."""
    circuits = getattr(description_of(plant).solution.pde, "circuits", ())
    if len(circuits) != 2 or not duty_of(plant):
        raise InputError("it takes an exchanger with two streams that have mass flows")
    if missing := [name for one in circuits if (name := f"T_{one.name}_out") not in readings]:
        raise InputError(f"it takes {' and '.join(missing)}")
    if positions := [position for position in positions_of(plant) if position in readings]:
        raise InputError(f"{positions[0]} gives no flow until its capacity is fitted")
    running = running_rows(plant, readings)
    index = log["time"] if "time" in log else pd.RangeIndex(1, len(log) + 1, name="row")
    gained = pd.DataFrame({one.name: _heat_gained(plant, one, readings) for one in circuits}, index)
    # A row stands for the time around it, but not for a hole in the log.
    steps = np.gradient(index.to_numpy(float)) if len(log) > 1 else np.ones(1)
    weights = np.minimum(steps, 10 * _period_of(log)) * running
    if not weights.any():
        raise InputError("the streams never run at the same time")
    means = (weights @ gained / weights.sum()).sort_values()
    hot, cold = means.index
    if not means[hot]:
        raise InputError("no heat passes")
    assumed = [name for one in circuits for name in (f"T_{one.name}_in", f"m_{one.name}") if name not in readings]
    heats = pd.DataFrame({"given": -gained[hot], "taken": gained[cold]})
    return Balance(hot, cold, -float(means[hot]), float(means[cold]), assumed, heats)


def _heat_gained(plant: Plant, circuit: Circuit, readings: Mapping[str, Array]) -> Array:
    """[W], by the fluid's enthalpy."""
    outlet = readings[f"T_{circuit.name}_out"]
    names = f"T_{circuit.name}_in", f"m_{circuit.name}"
    inlet, flow = (readings.get(name, np.full_like(outlet, usual_input(plant, name))) for name in names)
    side = values_of(plant).get(circuit.name)
    if isinstance(side, Side) and (medium := medium_of(side, circuit.name)).varies("heat_capacity"):
        enthalpy = Tabulated(medium).table("enthalpy_slope").integral
        return np.asarray(flow * (enthalpy(outlet) - enthalpy(inlet)))
    return np.asarray(flow * circuit.heat_capacity * (outlet - inlet))
