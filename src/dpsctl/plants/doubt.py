"""Holds a plant with mean properties against a coarse solution with local ones, and words what differs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.local.balances import LocalBalances, LocalProperties
from dpsctl.pde.local.grids import plane_grid
from dpsctl.pde.local.nodal import NodalEquations
from dpsctl.pde.local.profile import steady_profile
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.transport import TransportPDE

MOST_SHIFT = 0.01  # of an outlet, as a share of the span of the inlets
MOST_GAIN_CHANGE = 0.2
# A smaller flow gain counts as the one at which the whole flow moves the outlet by this share of the span.
LEAST_GAIN = 0.01
_TOLERANCE, _DEGREE = 1e-2, 3
_PLANE, _FINER_PLANE = (np.array([0, 0.08, 0.35, 1]), 2), (np.linspace(0, 1, 6) ** 2, 3)  # edges and degree
_NEAR = 0.03  # of a flow or of the span, within which two points of a run are one
_LEAST_FLOW = 0.02  # of the usual one, since a stream at rest has no steady state


class Shift(NamedTuple):
    """Local properties move the `outlet` by `kelvins`, which is this `share` of the span of the inlets."""

    share: float
    kelvins: float
    outlet: str

    def __str__(self) -> str:
        return f"move {self.outlet} by {self.kelvins:+.3g} K ({100 * self.share:.1f} % of the span of the inlets)"


def _coarse(balances: LocalBalances, plane: tuple[Array, int] = _PLANE) -> tuple[NodalEquations, Array]:
    """The local equations on a few points, and their steady states."""
    if isinstance(balances.pde, CrossFlowPDE):
        equations = NodalEquations(balances, plane_grid(balances.pde, *plane))
        return equations, equations.steady(tolerance=_TOLERANCE / 100)
    profile = steady_profile(balances, _TOLERANCE, _DEGREE)
    return profile.equations, profile.states


def _shift(solution: TransportSolution, outlets: Array, span: float) -> Shift:
    """The largest move from the outlets of `solution` to these `outlets` [K]."""
    moves = outlets - (solution.pde.temperatures[: len(outlets)] - solution.drops)
    worst = int(np.abs(moves).argmax())
    return Shift(abs(moves[worst]) / max(span, 1e-3), float(moves[worst]), solution.outputs[worst])


def _gains(solution: TransportSolution, equations: NodalEquations, states: Array) -> tuple[Array, Array, Array]:
    """The steady gains of the outlets and any duty, held and local, and for each row what counts as one kelvin."""
    pde, count = solution.pde, len(solution.pde.circuits)
    rows = [*range(count), *[len(pde.sensed_labels)] * pde.duty_output]
    held = solution.system.transfer(np.zeros(1, complex))[rows, :, 0].real
    local = equations.gains(states)[:, pde.input_order]
    if pde.duty_output:
        drop = float(pde.temperatures[pde.hottest] - equations.outlets(states)[pde.hottest])
        on_outputs, on_inputs = pde.duty_weights(drop, equations.balances.metered_heat_capacities(drop))
        local = np.vstack([local, on_outputs[:count] @ local + on_inputs])
    return held, local, np.append(np.ones(count), [pde.capacity_rates[pde.hottest]] * pde.duty_output)


def local_outlets_and_gains(
    solution: TransportSolution, properties: LocalProperties, *, closely: bool
) -> tuple[Array, Array]:
    """The outlets [K] with local `properties`, and their steady gains. A plane is solved `closely` on a finer grid."""
    equations, states = _coarse(LocalBalances(solution.pde, properties), _FINER_PLANE if closely else _PLANE)
    return equations.outlets(states), equations.gains(states)[:, solution.pde.input_order]


def _gain_change(pde: TransportPDE, held: Array, local: Array, kelvins: Array) -> list[str]:
    """The worst change from the `held` gains to the `local` ones, if it is too large."""
    # An outlet's gains from the temperature inputs add up to 1, so each counts as a share of that.
    least = np.append(np.ones(len(pde.temperatures)), LEAST_GAIN * max(np.ptp(pde.temperatures), 1e-3) / pde.flows)
    changes = np.abs(local - held) / np.maximum(np.abs(held), np.outer(kelvins, least[pde.input_order]))
    row, column = np.unravel_index(changes.argmax(), changes.shape)
    if changes[row, column] <= MOST_GAIN_CHANGE:
        return []
    output, input_ = pde.output_labels[row if row < len(pde.circuits) else -1], pde.input_labels[column]
    unit = f"{output.unit}/K" if input_.unit == "K" else f"{output.unit}/({input_.unit})"
    return [
        f"make the gain of {output} from {input_} {local[row, column]:.3g} in place of {held[row, column]:.3g} {unit}"
    ]


def _effects(solution: TransportSolution, equations: NodalEquations, states: Array) -> list[str]:
    """What the local `equations`, with these steady `states`, change by too much."""
    shift = _shift(solution, equations.outlets(states), equations.balances.span)
    gains = _gain_change(solution.pde, *_gains(solution, equations, states))
    return [str(shift)] * bool(shift.share > MOST_SHIFT) + gains


def _remedy(pde: TransportPDE) -> str:
    if isinstance(pde, CrossFlowPDE):
        return 'cross-flow has no properties = "local", so allow for this doubt, or fit the films to measurements'
    return 'set properties = "local"'


def mean_cautions(solution: TransportSolution, properties: LocalProperties) -> list[str]:
    """A warning if local `properties` would move an outlet or a gain of `solution` by much."""
    pde = solution.pde
    try:
        balances = LocalBalances(pde, properties)
        effects = _effects(solution, *_coarse(balances))
        if effects and isinstance(pde, CrossFlowPDE):  # at a high NTU, they may be the coarse grid's own
            effects = _effects(solution, *_coarse(balances, _FINER_PLANE))
    except Exception as error:  # a user's function may fail here, and the mean result stands all the same
        return [f'the error of mean properties is unknown, since properties = "local" fails here: {error}']
    if not effects:
        return []
    return [f"mean properties are too rough here: local ones would {' and '.join(effects)}; {_remedy(pde)}"]


def run_cautions(
    solution: TransportSolution,
    properties: LocalProperties,
    times: Array,
    inputs: Mapping[str, Array],
    start: float | None,
) -> list[str]:
    """A warning if a run has `inputs` at which the properties that `solution` holds are far from the local ones.

    The run may `start` from one temperature [K].
    """
    from dpsctl.simulation.open_loop import lagged

    pde, count = solution.pde, len(solution.pde.temperatures)
    labels, usual = [*pde.temperature_labels, *pde.flow_labels], np.append(pde.temperatures, pde.flows)
    given = np.array([inputs.get(label, np.full(len(times), one)) for label, one in zip(labels, usual, strict=True)])
    span = float(np.ptp(np.append(given[:count], [] if start is None else start)))
    scales = np.append(np.full(count, max(span, 1e-3)), pde.flows)
    # The plant follows its inputs with a lag, so a brief spike takes it nowhere.
    felt = np.array([lagged(times, values, solution.transit_time) for values in given])
    points = {f"at {times[at]:g} s": felt[:, at] for at in (-1, *felt.argmin(axis=1), *felt.argmax(axis=1))}
    if start is not None:
        inlets, others = np.split(given[:, 0], [len(pde.circuits)])
        points["on its way from the start"] = np.append((inlets + start) / 2, others)
    tried, shifts = [usual], []
    for when, point in points.items():
        if (np.abs(point - tried) > _NEAR * scales).any(axis=1).all():
            tried.append(point)
            there = pde.at(point[:count], np.maximum(point[count:], _LEAST_FLOW * pde.flows))
            try:
                equations, states = _coarse(LocalBalances(there, properties))
            except Exception as error:
                return [f'{when}, the error of mean properties is unknown, since properties = "local" fails: {error}']
            shifts.append((_shift(type(solution)(there), equations.outlets(states), span), when))
    shift, when = max(shifts, default=(Shift(0, 0, ""), ""))
    if shift.share <= MOST_SHIFT:
        return []
    problem = "this run strays from the point where its properties were taken"
    return [f"{problem}: {when}, local ones would {shift} once settled; {_remedy(pde)}"]
