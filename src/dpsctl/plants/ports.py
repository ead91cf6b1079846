"""A plant's signals, and the values that users type for them and for its keys."""

from __future__ import annotations

from collections.abc import Sequence

from dpsctl.errors import choose
from dpsctl.pde.speeds import SpeedPDE
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.sides import key_density
from dpsctl.signals import DUTY, Signal, column_of, label_of, position_of, signal_unit
from dpsctl.spec import number_at
from dpsctl.systems.system import input_signals, output_signals
from dpsctl.units import FLOW_UNITS, doubt_kelvin, naming, to_any, to_si


def inputs_of(plant: Plant) -> Sequence[Signal]:
    """The inputs, as records."""
    return description_of(plant).solution.pde.input_labels


def input_keys(plant: Plant) -> dict[str, str]:
    """For each input, the dotted key that sets its steady value."""
    return {label: label.key for label in inputs_of(plant)}


def signals_of(plant: Plant) -> list[str]:
    """Every name that a user can give a value for: the inputs, the outputs and any duty."""
    outputs = [column_of(label, [DUTY]) for label in output_signals(plant)]
    return list(dict.fromkeys([*input_signals(plant), *outputs, *duty_of(plant)]))


def positions_of(plant: Plant) -> list[Signal]:
    """For each mass flow, the opening and the speed that a log may hold in its place."""
    flows = [label for label in inputs_of(plant) if label.unit == "kg/s"]
    return [position_of(flow, pump=pump) for flow in flows for pump in (False, True)]


def logged_inputs(plant: Plant) -> list[str]:
    """All that may drive the plant in a log: its inputs, and the positions of its flows."""
    return [*input_signals(plant), *positions_of(plant)]


def usual_input(plant: Plant, name: str) -> float:
    """The steady value of an input, or zero for any other signal."""
    return description_of(plant).solution.pde.inputs.get(name, 0.0)


def duty_of(plant: Plant) -> list[str]:
    """The duty, unless the plant's constants fix none."""
    pde = description_of(plant).solution.pde
    return [] if isinstance(pde, SpeedPDE) else [DUTY]


def loop_signals(plant: Plant, output: str | None, input_: str | None) -> tuple[str, str]:
    """A loop's output and input: by default the first output, and the input that is usually actuated."""
    by_key = {label.key: label for label in inputs_of(plant)}
    actuated = (by_key[key] for key in description_of(plant).actuated if key in by_key)
    usual = next(actuated, input_signals(plant)[0])
    return (
        choose(output or output_signals(plant)[0], output_signals(plant), "output"),
        choose(input_ or usual, input_signals(plant), "input"),
    )


def input_density(plant: Plant, label: str, unit: str) -> float:
    """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""
    return description_of(plant).solution.origin.input_density(label, unit)


def key_value(plant: Plant, key: str, value: object) -> float:
    """`value` for the dotted `key` in SI, without the checks that a plant would make."""
    usual, unit = number_at(plant, key)
    with naming(key, value):
        number, found = to_any(value, FLOW_UNITS if unit == "kg/s" else (unit,), needs_unit=unit in ("K", "kg/s"))
        if unit == "K":
            doubt_kelvin(value, usual)
        return number if found == unit else number * key_density(plant, key, found)


def signal_value(plant: Plant, name: str, value: object) -> float:
    """An absolute `value` of the signal `name` in SI."""
    label = choose(column_of(name, [DUTY]), signals_of(plant), "signal")
    if label in plant.input_labels:
        return key_value(plant, input_keys(plant)[label], value)
    unit = signal_unit(label)
    with naming(label, value):
        number = to_si(value, unit, needs_unit=unit == "K")
        if unit == "K":
            doubt_kelvin(value, plant.steady().outputs[label_of(label)])
    return number
