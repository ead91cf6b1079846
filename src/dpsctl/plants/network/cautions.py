"""What a network warns of, in its steady state and after a run."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import ModelWarning
from dpsctl.pde.network.flows import blends
from dpsctl.pde.network.layout import SOURCE
from dpsctl.pde.network.sheet import FlowSheet
from dpsctl.pde.network.solution import NetworkPDE
from dpsctl.pde.network.steady import ports_of
from dpsctl.pde.network.units import within
from dpsctl.plants.base import Plant


def of_units(cautions: Mapping[str, list[str]]) -> list[str]:
    """The `cautions` of each unit, under its name."""
    return [f"unit.{name}: {caution}" for name, own in cautions.items() for caution in own]


def of_dry_tanks(sheet: FlowSheet) -> list[str]:
    """A tank with no flow has no steady gain."""
    return [
        f"nothing flows through {tank.unit}, so it would keep any heat for ever; take the steady gains from "
        f"{tank.heat_signal} to be infinite"
        for tank in sheet.tanks
        if tank.outlets[0] in sheet.dry
    ]


def _unit_signals(pde: NetworkPDE, signals: Mapping[str, Array]) -> tuple[list[Array], dict[str, dict[str, Array]]]:
    """Each stream's flow in a run, and each plant's signals by its own names. Those not among `signals` are steady.

    Temperatures are mixed by mass, which is near enough for a warning.
    """
    sheet, still = pde.sheet, np.zeros(len(next(iter(signals.values()))))
    inputs = {name: signals.get(name, value) + still for name, value in pde.inputs.items()}
    at = {node.outlets[0]: inputs[node.inlet_signal] for node in sheet.layout.of(SOURCE)}
    for label, (stream, _) in pde.taps.items():
        if stream is not None:
            at.setdefault(stream, signals.get(label, pde.temperatures[stream]) + still)
    with np.errstate(all="ignore"):
        flows = sheet.balance.flows(inputs)
        wetted = [np.maximum(flow, 1e-12 * usual) for flow, usual in zip(flows, sheet.usual_flows, strict=True)]
        shares = blends(sheet.layout, wetted)
    by_unit = {}
    for name, unit in pde.units.items():
        own = {label: inputs[within(name, label)] for label in unit.inputs if within(name, label) in inputs}
        for circuit, inlet, outlet in zip(unit.solution.pde.circuits, *ports_of(sheet, name), strict=True):
            own[f"T_{circuit.name}_in"] = still + sum(share * at[origin] for origin, share in shares[inlet].items())
            own[f"T_{circuit.name}_out"], own[f"m_{circuit.name}"] = at[outlet], wetted[inlet]
        by_unit[name] = own
    return flows, by_unit


def of_run(pde: NetworkPDE, plants: Mapping[str, Plant], signals: Mapping[str, Array]) -> list[str]:
    """What a run with these `signals` has done that the model does not cover."""
    _, by_unit = _unit_signals(pde, signals)
    cautions = of_units({name: plants[name]._run_cautions(own) for name, own in by_unit.items()})
    for tank in pde.sheet.tanks:
        medium, seen = pde.sheet.fluid(tank.outlets[0]).medium, signals[f"T_{tank.unit}_out"]
        violations = filter(None, map(medium.limit_violation, (seen.min(), seen.max())))
        cautions += [f"unit.{tank.unit}: during this run, {one}; the model ignores this" for one in violations]
    return cautions


def of_units_in_run(pde: NetworkPDE, times: Array, signals: Mapping[str, Array], start: object) -> list[str]:
    """Cautions if a run turns a flow round, or takes a plant far from where its properties were taken."""
    flows, by_unit = _unit_signals(pde, {"time": times, **signals})
    cautions = []
    if backwards := np.flatnonzero(np.min(flows, axis=1) < -1e-9 * pde.sheet.usual_flows).tolist():
        cautions.append(
            f"during this run the pumps draw more than arrives, so {pde.sheet.layout.named(backwards)} would run "
            "backwards. The model stops that flow, and so makes fluid from nothing; limit the pumps' flows"
        )
    for name, own in by_unit.items():
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            pde.units[name].solution.origin.check_run(times, own, start)
        cautions += of_units({name: [str(warning.message) for warning in caught]})
    return cautions
