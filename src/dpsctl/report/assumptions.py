"""Defaults that a tuning depends on, each stated with what it would otherwise be."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from dpsctl.errors import InputError, ModelWarning
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.ports import inputs_of
from dpsctl.plants.sensitivity import SECTION
from dpsctl.plants.sides import Side
from dpsctl.report.sheet import gain_unit
from dpsctl.signals import Role
from dpsctl.spec import given_of, values_of

_TURBULENT_EXPONENT = 0.8
_NOTED = 1.0  # per cent


def _sheet_assumptions(plant: Plant) -> list[str]:
    """A note for each value that a data sheet's model has assumed, and that moves a gain."""
    notes = []
    for title, rows in description_of(plant).sheet.items():
        if title.startswith(SECTION) and rows["source"] == "assumed" and float(rows["gain_change"]) > _NOTED:
            notes.append(
                f"{title.removeprefix(SECTION)} is not given, so {rows['value']:g} is assumed. Values from "
                f"{rows['low']:g} to {rows['high']:g} change the gain of {rows['gain_channel']} by up to "
                f"{rows['gain_change']:.2g} %."
            )
    return notes


def flow_gain_assumptions(plant: Plant, output: str, inputs: Iterable[str]) -> list[str]:
    """Notes on a data sheet's defaults, and on each flow among `inputs` whose given coefficient has no exponent."""
    notes = _sheet_assumptions(plant)
    flows: dict[str, str] = {label: label.key for label in inputs_of(plant) if label.role is Role.FLOW}
    for input_ in dict.fromkeys(inputs):
        name, _, _ = flows.get(input_, "").partition(".")
        side = values_of(plant).get(name)
        if not isinstance(side, Side) or "h_exponent" in given_of(side):
            continue
        key = f"{name}.h_exponent"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)  # the plant itself has given the same ones
                turbulent = plant.replace({key: _TURBULENT_EXPONENT})[output, input_].dcgain()
        except InputError:  # a correlation gives this film, and its own change with flow
            continue
        gain = plant[output, input_].dcgain()
        if abs(turbulent - gain) > 0.01 * abs(gain):
            notes.append(
                f"{key} is not given, so the given coefficient is assumed not to change with that flow. "
                f"The gain of {output} from {input_} is then {gain:.3g} {gain_unit(output, input_)}; "
                f"turbulent flow has an exponent of up to {_TURBULENT_EXPONENT}, which makes it {turbulent:.3g}."
            )
    return notes
