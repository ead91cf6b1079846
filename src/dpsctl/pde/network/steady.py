"""The steady temperatures of a flow sheet, by Newton's method on all its streams at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.shifted import ShiftedSolver
from dpsctl.pde.network.layout import MIXER, PUMP, SOURCE, SPLITTER, listed
from dpsctl.pde.network.sheet import FlowSheet

_SETTLED, _NOISE = 1e-9, 1e-4  # K: a step that ends the search, and one that does if the steps shrink no more
_MOST_STEPS, _REMEMBERED, _LEAST_DAMPING = 60, 4, 1 / 8
_LEAST_GAIN = 1e-13


class Response(NamedTuple):
    """A plant's `outlets` [K] at some `inlets` [K], their `gains` on those, and the gains on its `surroundings`."""

    inlets: Array
    outlets: Array
    gains: Array
    surroundings: Array

    def at(self, inlets: Array) -> Array:
        """The outlets at other inlets, to first order."""
        return np.asarray(self.outlets + self.gains @ (inlets - self.inlets))

    def with_dry(self, dry: Array) -> Response:
        """Without the heat that the trickles in the `dry` sides bring to the others."""
        if not dry.any():
            return self
        leaks = self.gains * np.outer(~dry, dry)
        gaps = self.outlets[:, None] - self.inlets
        kept = 1 - leaks.sum(axis=1)
        outlets = self.outlets + (leaks * gaps).sum(axis=1) / kept
        return Response(self.inlets, outlets, (self.gains - leaks) / kept[:, None], self.surroundings / kept)


Respond = Callable[[str, Array], Response]  # of a unit's name, and the temperatures at its inlets


class _Equations(NamedTuple):
    """A change of the temperatures that settles them is `residual` + `gains` times that change."""

    residual: Array
    gains: sparse.coo_array
    is_fixed: Array  # whether a source or some surroundings act on each stream


def _equations(sheet: FlowSheet, responses: Mapping[str, Response], temperatures: Array, held_at: Array) -> _Equations:
    """Where properties are held, they are those at the temperatures `held_at`."""
    layout, count = sheet.layout, len(temperatures)
    residual, is_fixed, entries = np.zeros(count), np.zeros(count, bool), []

    def for_properties(stream: int) -> Array:
        return held_at if sheet.fluid(stream).held else temperatures

    for node in layout.of(SOURCE):
        (stream,) = node.outlets
        residual[stream], is_fixed[stream] = sheet.inputs[node.inlet_signal] - temperatures[stream], True
    for stream in (stream for node in layout.of(SPLITTER, PUMP, MIXER) for stream in node.outlets):
        for origin, (gain, per_share) in sheet.mixture(stream, for_properties(stream)).items():
            weight = sheet.blends[stream][origin] * per_share or gain
            residual[stream] += weight * (temperatures[origin] - temperatures[stream])
            entries.append((stream, origin, gain))
    for tank in sheet.tanks:
        (inlet,), (stream,) = tank.inlets, tank.outlets
        inflow = sheet.inflow(inlet, stream, for_properties(stream))
        gained = sheet.inputs[tank.heat_signal] / sheet.wetted_flows[stream]
        residual[stream] = (inflow.mean * (temperatures[inlet] - temperatures[stream]) + gained) / inflow.leaving
        entries.append((stream, inlet, inflow.entering / inflow.leaving))
    for unit, response in responses.items():
        inlets, outlets = ports_of(sheet, unit)
        residual[outlets] = response.at(temperatures[inlets]) - temperatures[outlets]
        is_fixed[outlets] = response.surroundings > _LEAST_GAIN
        entries += [(outlets[row], inlets[column], gain) for (row, column), gain in np.ndenumerate(response.gains)]
    rows, columns, gains = np.reshape([entry for entry in entries if abs(entry[2]) > 1e-300], (-1, 3)).T
    return _Equations(residual, sparse.coo_array((gains, (rows, columns)), shape=(count, count)), is_fixed)


def ports_of(sheet: FlowSheet, unit: str) -> tuple[list[int], list[int]]:
    """The streams that enter the sides of a plant, and those that leave them."""
    sides = sheet.layout.sides[unit]
    return [side.inlets[0] for side in sides], [side.outlets[0] for side in sides]


def _responses(sheet: FlowSheet, respond: Respond, temperatures: Array) -> dict[str, Response]:
    responses = {}
    for unit in sheet.layout.sides:
        inlets, _ = ports_of(sheet, unit)
        responses[unit] = respond(unit, temperatures[inlets]).with_dry(np.isin(inlets, list(sheet.dry)))
    return responses


def require_steady_state(sheet: FlowSheet, respond: Respond, guess: Array) -> None:
    """Refuse a circuit that exchanges heat with no source's fluid and no surroundings, however indirectly."""
    _, gains, is_fixed = _equations(sheet, _responses(sheet, respond, guess), guess, guess)
    outside, felt = len(guess), np.abs(gains.data) > _LEAST_GAIN
    causes = np.append(gains.col[felt], np.full(is_fixed.sum(), outside))
    effects = np.append(gains.row[felt], np.flatnonzero(is_fixed))
    influence = sparse.csr_matrix((np.ones(len(causes)), (causes, effects)), shape=(outside + 1,) * 2)
    adrift = set(range(outside)) - set(breadth_first_order(influence, outside, return_predecessors=False).tolist())
    if not adrift:
        return
    circuit = f"the closed circuit through {sheet.layout.named(adrift - sheet.dry or adrift)}"
    heats = {tank.unit: sheet.inputs[tank.heat_signal] for tank in sheet.tanks if tank.outlets[0] in adrift}
    remedy = "let it pass an exchanger whose other side flows, or a pipe with an ambient"
    if total := sum(heats.values()):
        tanks = listed(name for name, heat in heats.items() if heat * total > 0)
        fate = f"heated by {tanks} and never cooled" if total > 0 else f"cooled by {tanks} and never heated"
        raise InputError(f"{circuit} is {fate}, so it has no steady state; {remedy}", "paths")
    raise InputError(f"{circuit} exchanges no heat with anything else, so nothing sets its level; {remedy}", "paths")


def settled(sheet: FlowSheet, respond: Respond, guess: Array, held_at: Array | None = None) -> Array:
    """The steady temperature [K] of each stream. The last call of `respond` for each unit is at that state.

    The gains of a plant with mean properties leave out how those change, which Anderson's mixing makes up for.
    Held properties are those of the state itself, unless they are to be those at the temperatures `held_at`.
    """
    temperatures, damping, least = guess, 1.0, math.inf
    history: list[tuple[Array, Array]] = []
    for count in range(_MOST_STEPS):
        responses = _responses(sheet, respond, temperatures)
        residual, gains, _ = _equations(sheet, responses, temperatures, temperatures if held_at is None else held_at)
        step = ShiftedSolver(sparse.csr_array(gains)).factor(1.0)(residual)
        size = float(np.abs(step).max())
        if not math.isfinite(size):
            raise InputError("at these inputs the network has no steady state, since a circuit exchanges no heat")
        if size < _SETTLED or least / 2 < size < _NOISE:
            return np.asarray(temperatures + step)
        if size < least or damping <= _LEAST_DAMPING:
            history = [*history[-_REMEMBERED:], (temperatures, step)] if count > 1 else [(temperatures, step)]
            least, damping = size, 1.0
            temperatures = _extrapolated(history)
        else:
            history, damping = history[-1:], damping / 2
            temperatures = history[0][0] + damping * history[0][1]
    raise InputError(
        f"the temperature of {sheet.layout.named([int(np.abs(step).argmax())])} does not settle (it still moves by "
        f"{size:.2g} K), as happens where a correlation jumps between regimes; choose a smooth one, or give h"
    )


def _extrapolated(history: list[tuple[Array, Array]]) -> Array:
    """Where the mixture of these (temperatures, step) leads whose step is least."""
    points, steps = np.array(history).swapaxes(0, 1)
    weights, *_ = np.linalg.lstsq((steps[-1] - steps[:-1]).T, steps[-1], rcond=1e-8)
    ends = points + steps
    return np.asarray(ends[-1] - weights @ (ends[-1] - ends[:-1]))
