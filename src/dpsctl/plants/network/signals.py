"""The inputs and outputs that a network's tables give it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import cast

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.network.layout import PUMP, SINK, SOURCE, SPLITTER, TANK, Layout
from dpsctl.pde.network.sheet import FlowSheet
from dpsctl.pde.network.solution import NetworkPDE, Tap
from dpsctl.pde.network.units import UnitSystem, within
from dpsctl.signals import DUTY, Role, Signal


def inputs_of(layout: Layout, tables: Mapping[str, spec.Spec]) -> dict[str, float]:
    """The steady values of the sources, pumps, splitters and tanks that are given."""
    labels = [(node, node.inlet_signal) for node in layout.of(SOURCE)]
    labels += [(node, node.flow_signal) for node in layout.of(SOURCE, PUMP)]
    labels += [(node, node.share_signal) for node in layout.of(SPLITTER)]
    labels += [(node, node.heat_signal) for node in layout.of(TANK)]
    values = {label: getattr(tables[node.unit], label.key.rpartition(".")[2]) for node, label in labels}
    return {label: value for label, value in values.items() if value is not None}


def inner_taps(
    sheet: FlowSheet, units: Mapping[str, UnitSystem], tables: Mapping[str, spec.Spec], *, with_duty: bool
) -> dict[Signal, Tap]:
    """The outputs from inside the plants: their probes and duties, and `with_duty` the sum of those."""
    taps: list[tuple[str, Tap]] = []
    for name, unit in units.items():
        pde = unit.solution.pde
        for probe, label in zip(pde.probes, pde.sensed_labels[len(pde.circuits) :], strict=True):
            taps.append((label if probe.name else within(name, label), Tap(None, [(name, label)])))
        if spec.values_of(tables[name])["duty_output"]:
            taps.append((within(name, DUTY), Tap(None, [(name, DUTY)])))
    if with_duty:
        taps.append((DUTY, Tap(None, [(name, DUTY) for name in units])))
    _require_own_names(sheet, units, (label for label, _ in taps))
    return cast(dict[Signal, Tap], dict(taps))


def _require_own_names(sheet: FlowSheet, units: Mapping[str, UnitSystem], inner: Iterable[str]) -> None:
    """The signals between the units count too, since a model's blocks are joined by their names."""
    names = [*sheet.inputs, *inner, *(f"T_{sink.unit}" for sink in sheet.layout.of(SINK))]
    for tank in sheet.tanks:
        names += [f"T_{tank.unit}_in", f"T_{tank.unit}_out", f"m_{tank.unit}"]
    for name, unit in units.items():
        names += [within(name, label) for label in (*unit.inputs, *unit.outputs[: len(unit.dry)])]
    ((name, count),) = Counter(names).most_common(1)
    if count > 1:
        raise InputError(f"two signals would be named {name}; rename a source, a unit or a probe")


def actuated_keys(pde: NetworkPDE) -> list[str]:
    """The keys that a loop drives by default: a share, some steam, a heater, and then the last flow."""
    labels, inputs = pde.input_labels, pde.inputs
    keys = [label.key for label in labels if label.role is Role.SHARE]
    keys += [label.key for label in labels if label.key.endswith(".steam.temperature")]
    keys += [label.key for label in labels if label.role is Role.HEAT and inputs[label]]
    return keys + [label.key for label in reversed(labels) if label.role is Role.FLOW]
