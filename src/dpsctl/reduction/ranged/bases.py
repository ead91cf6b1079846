"""Chooses the few shapes on which a mesh is projected.

Both methods start from two Gramians, summed over operating points and frequencies: of how the inputs drive the states,
and of how the outputs see them. As in Lawson's method, each round gives more weight to the points where the last model
was worst.

- "galerkin" takes one basis for the states and for the equations, orthonormal in the heat capacities. Exchange and
  outflow can only lower the sum of heat capacity times temperature squared, and that stays so on any such basis. So the
  model is stable at all flows, however they move.
- "balanced" takes two. It is more accurate, but nothing keeps it stable.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.balancing import balancing, gramian_root
from dpsctl.numerics.shifted import dense_states
from dpsctl.reduction.projection import real_columns
from dpsctl.reduction.ranged.snapshots import Snapshots
from dpsctl.reduction.rational import channel_scales
from dpsctl.signals import signal_unit
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.linearisation import at_rest
from dpsctl.simulation.nonlinear import Nonlinear
from dpsctl.simulation.projected import Projected

_ROUNDS = 12
_STEADY_WEIGHT = 30  # of a steady error as a share of the span, beside an error in a response
_LEAST_PULL, _PULL = 0.02, 0.35  # how a round's errors change the weights


def _galerkin(driven: Array, seen: Array, order: int) -> tuple[Array, Array]:
    both = sum(gramian / max(np.trace(gramian), 1e-300) for gramian in (driven, seen))
    basis = linalg.eigh(both)[1][:, ::-1][:, :order]
    return basis, basis


def _balanced(driven: Array, seen: Array, order: int) -> tuple[Array, Array]:
    into, back, _ = balancing(gramian_root(driven), gramian_root(seen))
    basis, triangle = linalg.qr(back[:, :order], mode="economic")  # so that each state reads in kelvin
    return basis, into[:order].T @ triangle.T


METHODS: dict[str, Callable[[Array, Array, int], tuple[Array, Array]]] = {"galerkin": _galerkin, "balanced": _balanced}


class _Misses(NamedTuple):
    """A model's errors in the `responses` and in the `steady` outputs of some snapshots, each with its weight."""

    responses: Array
    steady: Array
    stable: bool

    @property
    def worst(self) -> float:
        return float(max(self.responses.max(), self.steady.max()))


class BasisSearch:
    """Projections of the `plant` behind the `snapshots`, whose channels count as absent below their `floors`."""

    def __init__(
        self,
        plant: Nonlinear[Bilinear],
        snapshots: Snapshots,
        rows: Sequence[int],
        columns: Sequence[int],
        floors: Array,
    ) -> None:
        self._plant, self._snapshots, self._rows, self._columns = plant, snapshots, list(rows), list(columns)
        self._peaks = np.maximum(np.abs(snapshots.responses).max(axis=(0, 1)), floors)
        self._span = temperature_span(plant, snapshots.points)
        self._output_spans = self._span * plant.scales[1][self._rows]

    def best(self, method: str, order: int) -> Projected:
        """The stable model of at most `order` states that follows the snapshots best."""
        snapshots = self._snapshots
        output_scales, input_scales = channel_scales(self._peaks)
        on_inputs = np.ones(snapshots.driven.shape[1:]) * input_scales
        on_outputs = np.ones(snapshots.seen.shape[1:]) * output_scales.T
        on_steady = np.full(len(snapshots.points), np.sqrt(_STEADY_WEIGHT) / self._span)
        best, least = None, np.inf
        for _ in range(_ROUNDS):
            driven = _gramian(snapshots.driven * on_inputs) + _gramian(snapshots.steady * on_steady)
            try:
                model = self._projected(*METHODS[method](driven, _gramian(snapshots.seen * on_outputs), order))
                misses = self._misses(model)
            except (InputError, np.linalg.LinAlgError):  # it has no steady state somewhere
                break
            if misses.stable and misses.worst < least:
                best, least = model, misses.worst
            by_output = misses.responses.max(axis=3)
            by_output[:, 0] = np.maximum(by_output[:, 0], misses.steady)
            on_inputs *= _pull(misses.responses.max(axis=2), misses.worst)
            on_outputs *= _pull(by_output, misses.worst)
            on_steady *= _pull(misses.steady.max(axis=1), misses.worst)
        if best is None:
            remedy = "leave the method out" if method == "balanced" else "narrow the range"
            raise InputError(f"no {method} model of this order is stable over the range; {remedy}", "order", order)
        return best

    def _projected(self, basis: Array, dual: Array) -> Projected:
        span, roots = self._snapshots.span, self._snapshots.roots[:, None]
        basis, dual = span @ basis / roots, span @ dual * roots
        signs = np.sign(basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])])  # so that results repeat
        return Projected(self._plant, basis * signs, dual * signs, self._columns, self._rows)

    def _misses(self, model: Projected) -> _Misses:
        snapshots, responses, outputs, stable = self._snapshots, [], [], True
        for inputs in snapshots.points:
            rest = at_rest(model, inputs[self._columns])
            A, B, C, D = rest.matrices.dense()
            responses.append(C @ dense_states(A, B, 1j * snapshots.omega).transpose(2, 0, 1) + D)
            outputs.append(rest.outputs)
            stable &= bool(np.linalg.eigvals(A).real.max() < 0)
        steady = _STEADY_WEIGHT * np.abs(outputs - snapshots.outputs) / self._output_spans
        return _Misses(np.abs(responses - snapshots.responses) / self._peaks, steady, stable)


def temperature_span(plant: Nonlinear[Bilinear], points: Array) -> float:
    """How far apart [K] the temperatures are that enter a `plant` at the `points`, or leave it at its steady state."""
    steady = np.array(list(plant.steady_inputs.values()))
    outputs = zip(plant.output_labels, plant.outputs(plant.steady_state, steady), strict=True)
    leaving = [value for name, value in outputs if signal_unit(name) == "K"]
    return max(float(np.ptp(np.append(points[:, plant.additive], leaving))), 1.0)


def _gramian(states: Array) -> Array:
    columns = real_columns(states)
    return np.asarray(columns @ columns.T)


def _pull(misses: Array, worst: float) -> Array:
    return np.asarray((misses / max(worst, 1e-300) + _LEAST_PULL) ** _PULL)
