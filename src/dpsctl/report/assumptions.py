"""Defaults that a tuning depends on, each stated with what it would otherwise be."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress

from dpsctl.errors import InputError, ModelWarning
from dpsctl.pde.network.layout import SIDE
from dpsctl.pde.network.solution import NetworkSolution
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.ports import inputs_of
from dpsctl.plants.sensitivity import SECTION
from dpsctl.report.sheet import gain_unit
from dpsctl.signals import is_flow
from dpsctl.spec import Spec, given_of, locate

_TURBULENT_EXPONENT = 0.8
_NOTED = 1.0  # per cent


def _sheet_assumptions(plant: Plant) -> list[str]:
    """A note for each value that a data sheet's model has assumed, and that moves a gain."""
    notes = []
    for title, rows in description_of(plant).sheet.items():
        unit, found, key = title.partition(SECTION)
        if found and rows["source"] == "assumed" and float(rows["gain_change"]) > _NOTED:
            notes.append(
                f"{unit and 'unit.'}{unit}{key} is not given, so {rows['value']:g} is assumed. Values from "
                f"{rows['low']:g} to {rows['high']:g} change the gain of {rows['gain_channel']} by up to "
                f"{rows['gain_change']:.2g} %."
            )
    return notes


def flow_gain_assumptions(plant: Plant, output: str, inputs: Iterable[str]) -> list[str]:
    """Notes on a data sheet's defaults, and on each flow among `inputs` whose given coefficient has no exponent."""
    notes = _sheet_assumptions(plant)
    for input_ in dict.fromkeys(inputs):
        for name, side in _sides_moved_by(plant, input_).items():
            if "h_exponent" not in given_of(side):
                notes += _exponent_note(plant, f"{name}.h_exponent", output, input_)
    return notes


def _sides_moved_by(plant: Plant, input_: str) -> dict[str, Spec]:
    """By their dotted keys, the sides whose flow an input changes, and whose film may be a given one."""
    solution = description_of(plant).solution
    if isinstance(solution, NetworkSolution):
        sheet, keys = solution.pde.sheet, []
        if input_ in sheet.flow_inputs:
            column, (slopes, _) = [*map(str, sheet.flow_inputs)].index(input_), sheet.slopes
            keys = [f"unit.{side.name}" for side in sheet.layout.of(SIDE) if slopes[side.inlets[0]][column]]
    else:
        keys = [label.key.partition(".")[0] for label in inputs_of(plant) if label == input_ and is_flow(label)]
    sides = {}
    for key in keys:
        with suppress(InputError):  # it is no table of a side
            sides[key], _ = locate(plant, f"{key}.h_flow")
    return sides


def _exponent_note(plant: Plant, key: str, output: str, input_: str) -> list[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # the plant itself has given the same ones
            turbulent = plant.replace({key: _TURBULENT_EXPONENT})[output, input_].dcgain()
    except InputError:  # a correlation gives this film, and its own change with flow
        return []
    gain = plant[output, input_].dcgain()
    if abs(turbulent - gain) <= 0.01 * abs(gain):
        return []
    return [
        f"{key} is not given, so the given coefficient is assumed not to change with that flow. "
        f"The gain of {output} from {input_} is then {gain:.3g} {gain_unit(output, input_)}; "
        f"turbulent flow has an exponent of up to {_TURBULENT_EXPONENT}, which makes it {turbulent:.3g}."
    ]
