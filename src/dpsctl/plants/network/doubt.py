"""Holds a network with mean properties against local ones. Its recycles may magnify what no plant warns of alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.local.balances import LocalProperties
from dpsctl.pde.network.solution import NetworkPDE, NetworkSolution
from dpsctl.pde.network.steady import Response, settled
from dpsctl.plants.doubt import MOST_GAIN_CHANGE, MOST_SHIFT, Shift, local_outlets_and_gains
from dpsctl.signals import Role

# Shares of the span, by which a whole input moves an output: a smaller gain counts as the first, and has no sign
# below the second. Gains in a network are often small differences, so the first is more than in a plant alone.
_LEAST_GAIN, _LEAST_SIGNED = 0.05, 0.002
_REMEDY = 'set properties = "local" in the plants that have it, or allow for this doubt'


def _span(pde: NetworkPDE) -> float:
    surroundings = [
        value for label, value in zip(pde.input_labels, pde.inputs.values(), strict=True) if label.unit == "K"
    ]
    return max(float(np.ptp([*pde.temperatures, *surroundings])), 1e-3)


def _flowing_outputs(pde: NetworkPDE) -> dict[int, int]:
    """By its place among the outputs, each stream that is one and has a flow."""
    streams = enumerate(tap.stream for tap in pde.taps.values())
    return {row: stream for row, stream in streams if stream is not None and stream not in pde.sheet.dry}


def _shift(pde: NetworkPDE, moves: Mapping[int, float], span: float) -> Shift:
    """The largest of the `moves` [K] of the outputs, by their places."""
    row = max(moves, key=lambda row: abs(moves[row]))
    return Shift(abs(moves[row]) / span, moves[row], pde.output_labels[row])


def _steady_gains(solution: NetworkSolution, own: Mapping[str, Array]) -> Array:
    """Those of the network, where some plants have these gains of their `own` to their outlets."""
    blocks = {name: part.transfer(np.zeros(1, complex))[..., 0].real.copy() for name, part in solution.parts.items()}
    for name in own.keys() & blocks.keys():
        blocks[name][: len(own[name])] = own[name]
    through = block_diag(*blocks.values())
    inner, entering, leaving, direct = solution.system.interconnection.wiring.quadrants
    return np.asarray(direct + leaving @ np.linalg.solve(np.eye(len(through)) - through @ inner, through @ entering))


def _gain_change(pde: NetworkPDE, held: Array, local: Array) -> list[str]:
    """The worst change from the `held` gains to the `local` ones, if it is too large."""
    span, rows = _span(pde), list(_flowing_outputs(pde))
    sizes = {Role.SHARE: 1.0, Role.HEAT: span * pde.capacity_rates.min()}
    inputs = zip(pde.input_labels, pde.inputs.values(), strict=True)
    whole = np.array([value if label.role is Role.FLOW else sizes.get(label.role, span) for label, value in inputs])
    least = np.array([1.0 if label.unit == "K" else _LEAST_GAIN for label in pde.input_labels])
    before, after = held[rows] * whole / span, local[rows] * whole / span
    changes = np.abs(after - before) / np.maximum(np.abs(before), least)
    changes += (before * after < 0) & (np.minimum(np.abs(before), np.abs(after)) > _LEAST_SIGNED)
    place, column = np.unravel_index(changes.argmax(), changes.shape)
    if changes[place, column] <= MOST_GAIN_CHANGE:
        return []
    row, input_ = rows[place], pde.input_labels[column]
    unit = f"K/({input_.unit})" if "/" in input_.unit else f"K/{input_.unit}".rstrip("/")
    gains = f"{local[row, column]:.3g} in place of {held[row, column]:.3g} {unit}"
    return [f"make the gain of {pde.output_labels[row]} from {input_} {gains}"]


def _effects(solution: NetworkSolution, properties: Mapping[str, LocalProperties], *, closely: bool) -> list[str]:
    """What local `properties` in these plants, and in all tanks and mixers, change by too much, to first order."""
    pde, responses, gains = solution.pde, {}, {}
    for name, unit in pde.units.items():
        own, count = unit.solution, len(unit.dry)
        outlets, slopes = own.pde.temperatures[:count] - own.drops, own.steady_gains[:count]
        if name in properties and not any(unit.dry):
            outlets, gains[name] = local_outlets_and_gains(own, properties[name], closely=closely)
            slopes = gains[name]
        responses[name] = Response(own.pde.temperatures[:count], outlets, slopes[:, :count], np.zeros(count))
    fluids = [replace(fluid, held=False) for fluid in pde.sheet.fluids]
    following = replace(pde, sheet=replace(pde.sheet, fluids=fluids))
    moves = settled(following.sheet, lambda name, _: responses[name], pde.temperatures) - pde.temperatures
    shift = _shift(pde, {row: moves[stream] for row, stream in _flowing_outputs(pde).items()}, _span(pde))
    changes = _gain_change(pde, _steady_gains(solution, {}), _steady_gains(NetworkSolution(following), gains))
    return [str(shift)] * bool(shift.share > MOST_SHIFT) + changes


def mean_cautions(solution: NetworkSolution, properties: Mapping[str, LocalProperties]) -> list[str]:
    """A warning if local `properties` in these plants would move an output or a gain of the network by much."""
    try:
        effects = _effects(solution, properties, closely=False) and _effects(solution, properties, closely=True)
    except InputError as error:  # the mean result stands all the same
        return [f"the error of mean properties in this network is unknown, since with local ones {error}"]
    if not effects:
        return []
    return [f"mean properties are too rough for this network: local ones would {' and '.join(effects)}; {_REMEDY}"]


def settling_cautions(pde: NetworkPDE, held: Callable[[], Array], true: Callable[[], NetworkPDE]) -> list[str]:
    """A warning if a run heads for `held` outputs [K] that are far from the `true` steady state at its last inputs."""
    try:
        there, outputs = true(), held()
    except InputError:  # a flow has stopped, or a fluid has left its phase, of which the run itself warns
        return []
    moves = {row: there.temperatures[stream] - outputs[row] for row, stream in _flowing_outputs(there).items()}
    shift = _shift(pde, moves, max(_span(pde), _span(there)))
    if shift.share <= MOST_SHIFT:
        return []
    problem = "this run strays from the point where its properties were taken"
    return [f"{problem}: those at its last inputs would {shift} once settled; {_REMEDY}"]
