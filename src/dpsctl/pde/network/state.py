"""The steady state of a network or of its model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dpsctl.arrays import Array
from dpsctl.pde.network.sheet import FlowSheet
from dpsctl.pde.network.solution import NetworkPDE, Readings
from dpsctl.pde.steady import Sheet, SteadyState


@dataclass(frozen=True, eq=False)
class NetworkState(SteadyState):
    """A steady state with a table of `streams`. Its `duty` is the sum of its plants' duties.

    A stream is known by where it starts, and has where it goes "to", its "flow" [kg/s] and its "temperature" [K]. The
    sections of the sheet and the fields of the profile begin with their unit, and a position is a share of the way.
    """

    streams: dict[str, dict[str, float | str]]
    _position_unit = ""


def network_state(
    pde: NetworkPDE, temperatures: Array, readings: Readings, sheet: Sheet, profile: Callable[[Array], dict[str, Array]]
) -> NetworkState:
    """The state in which the streams have these `temperatures` [K], and the plants these `readings`."""
    streams = stream_table(pde.sheet, temperatures)
    return NetworkState(pde.inputs, *pde.outputs(temperatures, readings), sheet, pde.length, profile, streams)


def stream_table(sheet: FlowSheet, temperatures: Array) -> Sheet:
    """The `streams` of a state in which those of a `sheet` have these `temperatures` [K]."""
    rows = zip(sheet.layout.streams, sheet.flows.tolist(), temperatures.tolist(), strict=True)
    return {start: {"to": end, "flow": flow, "temperature": at} for (start, end), flow, at in rows}
