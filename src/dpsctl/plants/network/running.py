"""The plants of a network at what its streams bring them, and the search for their common steady state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.network.layout import SOURCE
from dpsctl.pde.network.sheet import CircuitFluid, FlowSheet
from dpsctl.pde.network.steady import Response, require_steady_state, settled
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants.base import Plant, drafted_description
from dpsctl.plants.network.circuits import FILLED_AT
from dpsctl.plants.network.unfed import Feed, fed
from dpsctl.thermal.fluids import Fluid
from dpsctl.units import quietly

_COLDEST = 1.0  # K
_CLIPPED = 1e-6  # K


class _Trial(NamedTuple):
    """A `plant` and its `response`. If the real one fails, this one stands in, and the `error` is kept."""

    plant: Plant
    response: Response
    error: InputError | None = None


def network_key(sheet: FlowSheet, unit: str, key: str) -> str:
    """The dotted key of the network for a `key` of the plant that is this `unit`. A property is given upstream."""
    for side in sheet.layout.sides[unit]:
        if key.startswith(f"{side.side}.fluid."):
            return sheet.fluid(side.inlets[0]).origin + key.removeprefix(side.side)
    return ".".join(filter(None, ["unit", unit, key]))


@contextmanager
def _in_unit(sheet: FlowSheet, unit: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error._at(network_key(sheet, unit, error.key)) from None


class Running:
    """The `units` of a flow `sheet` that are plants, with `changes` to each. They must have a steady state."""

    def __init__(self, sheet: FlowSheet, units: Mapping[str, spec.Spec], changes: Mapping[str, object]) -> None:
        self._sheet, self._units, self._changes = sheet, units, changes
        self._last: dict[str, _Trial] = {}
        inlets = {node.outlets[0]: sheet.inputs[node.inlet_signal] for node in sheet.layout.of(SOURCE)}
        # A cold start leaves steam something to heat.
        coldest = min([FILLED_AT, *inlets.values()])
        self._guess = np.array([self._inside(stream, coldest) for stream in range(len(sheet.flows))])
        for stream, (origin, *others) in enumerate(sheet.blends):
            if origin in inlets and not others:
                self._guess[stream] = inlets[origin]
        require_steady_state(sheet, self._respond, self._guess)

    def _inside(self, stream: int, temperature: float) -> float:
        medium = self._sheet.fluid(stream).medium
        is_inside = temperature >= _COLDEST and not medium.limit_violation(temperature)
        return temperature if is_inside else max(medium.inside(temperature), _COLDEST)

    def _respond(self, unit: str, inlets: Array) -> Response:
        """On the way to the steady state a fluid may pass its limits. One of constant properties then stands in."""
        feeds = {}
        for side, inlet in zip(self._sheet.layout.sides[unit], inlets.tolist(), strict=True):
            (stream,) = side.inlets
            circuit, flow = self._sheet.fluid(stream), float(self._sheet.wetted_flows[stream])
            feeds[side.side] = Feed(circuit, circuit.medium.fluid, flow, self._inside(stream, inlet))
        last = self._last.get(unit)
        if last is None or last.response.inlets.tolist() != [feed.inlet for feed in feeds.values()]:
            try:
                self._last[unit] = self._tried(unit, feeds)
            except InputError as error:
                self._last[unit] = self._stand_in(unit, feeds, error)
        return self._last[unit].response

    def _tried(self, unit: str, feeds: Mapping[str, Feed]) -> _Trial:
        with _in_unit(self._sheet, unit):
            plant = fed(self._units[unit], feeds, self._changes)
            solution = cast(TransportSolution, drafted_description(plant).solution)
            circuits = [circuit.name for circuit in solution.pde.circuits]
            if circuits != list(feeds):  # as a user's own kind of plant may have them
                raise InputError(
                    f"its streams are {', '.join(circuits)}; declare its sides by these names, in this order"
                )
        count = len(feeds)
        inlets = solution.pde.temperatures[:count]
        gains, surroundings = np.hsplit(solution.steady_gains[:count], [count])
        return _Trial(plant, Response(inlets, inlets - solution.drops, gains, surroundings.sum(axis=1)))

    def _stand_in(self, unit: str, feeds: Mapping[str, Feed], error: InputError) -> _Trial:
        with quietly():
            constant = {side: Fluid(**feed.circuit.medium.known(feed.inlet)) for side, feed in feeds.items()}
        try:
            trial = self._tried(unit, {side: feed._replace(fluid=constant[side]) for side, feed in feeds.items()})
        except InputError:
            if unit not in self._last:
                raise error from None
            trial = self._last[unit]
        return trial._replace(error=error)

    def settle(self) -> tuple[Array, dict[str, Plant]]:
        """The steady temperature [K] of each stream, and the plants at that state."""
        failures: list[InputError] = []

        def respond(unit: str, inlets: Array) -> Response:
            response = self._respond(unit, inlets)
            failures.extend(filter(None, [self._last[unit].error]))
            return response

        try:
            temperatures = settled(self._sheet, respond, self._guess)
        except InputError as error:  # a state right at a limit swings between a plant and its stand-in
            raise (failures[-1] if failures else error) from None
        self._require_phases(temperatures)
        return temperatures, {unit: trial.plant for unit, trial in self._last.items()}

    def _require_phases(self, temperatures: Array) -> None:
        """The first fault along the paths is the likeliest cause of the others."""
        for stream, (start, end) in enumerate(self._sheet.layout.streams):
            trial, fluid = self._last.get(start.partition(".")[0]), self._sheet.fluid(stream)
            try:
                fluid.medium.require(temperatures[stream], place=f"between {start} and {end}")
            except InputError as error:
                raise (trial.error if trial and trial.error else error)._adding(_phase_hint(fluid)) from None
            if trial and trial.error:
                raise trial.error


def _phase_hint(fluid: CircuitFluid) -> str:
    if not (fluid.origin.startswith("unit.") and fluid.medium.fluid.name):
        return ""
    return f". A closed circuit keeps the phase that it has at {fluid.origin}.temperature, by default 20 degC"
