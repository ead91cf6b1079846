"""The steady state of a network or of its model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dpsctl.arrays import Array
from dpsctl.display.tables import MOST_NAMED_ROWS, table
from dpsctl.pde.network.sheet import FlowSheet
from dpsctl.pde.network.solution import NetworkPDE, Readings
from dpsctl.pde.steady import Sheet, SteadyState
from dpsctl.units import ZERO_CELSIUS


@dataclass(frozen=True, eq=False, repr=False)
class NetworkState(SteadyState):
    """The steady state of a `Network` or of its model, with a table of its streams.

    The sections of the sheet and the fields of the profile begin with their unit, and a position is a share of the way.

    Attributes
    ----------
    inputs, outputs : dict
        The signals by name, in SI units.
    duty : float
        The sum [W] of its plants' duties.
    sheet : dict
        The calculation sheets of the units, by section and name, in SI units.
    streams : dict
        By where it starts, each stream's "to", its "flow" [kg/s] and its "temperature" [K].

    Examples
    --------
    >>> state = dpsctl.example("bypass_loop").steady()
    >>> bypass = state.streams["valve.branch"]
    >>> print(f"{bypass['flow']:.2f} kg/s to {bypass['to']}, at {bypass['temperature']:.2f} K")
    0.15 kg/s to tee, at 393.15 K
    """

    streams: dict[str, dict[str, float | str]]
    _position_unit = ""

    def _own_tables(self) -> dict[str, object]:
        rows = [
            [start, stream["to"], stream["flow"], f"{float(stream['temperature']) - ZERO_CELSIUS:.3f}"]
            for start, stream in self.streams.items()
        ]
        return {"Streams": table(["from", "to", "flow [kg/s]", "temperature [degC]"], rows, MOST_NAMED_ROWS)}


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
