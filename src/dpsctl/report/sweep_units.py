"""The units of a sweep's columns, for its tables and its figure alike."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dpsctl.plants.base import description_of
from dpsctl.plants.process import process_of
from dpsctl.report.sheet import constant_rows, gain_unit, result_unit
from dpsctl.signals import PROBE_PREFIX, column_of, signal_unit
from dpsctl.systems.system import input_signals, output_signals

if TYPE_CHECKING:
    from dpsctl.studies.sweeping import Sweep


def column_units(found: Sweep) -> dict[str, str]:
    """The SI unit of each column."""
    from dpsctl.studies.sweeping import setup_of

    measure, swept = setup_of(found).measure, setup_of(found).units
    plant, outputs = measure.plant, output_signals(measure.plant)
    units = {name: result_unit(name, input_signals(plant) + outputs) for name in found.table}
    units["gain"] = gain_unit(measure.output, measure.input)
    if "tuning" in measure.results:
        gain = gain_unit(process_of(plant, measure.output, measure.input).command, measure.output)
        units |= {"kp": gain, "ki": f"{gain} per s", "kd": f"{gain} times s"}
    if "constants" in measure.results and not description_of(plant).missing:
        units |= {name: unit for name, _, unit in constant_rows(plant)}
    return units | {name: signal_unit(name) for name in output_columns(found)} | swept


def output_columns(found: Sweep) -> list[str]:
    """The columns that hold the steady values of signals. Only among these does the unit K mean a temperature."""
    from dpsctl.studies.sweeping import setup_of

    measure = setup_of(found).measure
    outputs = output_signals(measure.plant) if "steady" in measure.results else []
    prefixed = [label for label in outputs if PROBE_PREFIX + label in found.table]
    return [column_of(label, prefixed) for label in outputs]
