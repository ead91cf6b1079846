"""Each method of reduction, applied to one system at any order."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.balancing import balancing_of
from dpsctl.numerics.minimal import Matrices
from dpsctl.reduction import by_pymor, fallback, projection
from dpsctl.reduction.given import Function, candidate_of, name_of
from dpsctl.reduction.polishing import polished
from dpsctl.reduction.rational import Samples, channel_scales, rational_fit, refit
from dpsctl.reduction.result import POOR_ERROR, Basis, Candidate, Reduction
from dpsctl.statespace.realization import Realization, connected
from dpsctl.systems import algebra
from dpsctl.systems.accuracy import ErrorMeasure
from dpsctl.systems.deadtime_fit import fit_dead_time
from dpsctl.systems.dynamics import Approximation, Dynamics
from dpsctl.systems.interconnection import selection
from dpsctl.systems.rational import Rational
from dpsctl.systems.system import Connection, System

METHODS = ("auto", "rational", "balanced", "residualized", "modal", "fopdt", "sopdt")
PYMOR_METHODS = ("irka", "loewner", "pod")
DEAD_TIME_ORDERS = {"fopdt": 1, "sopdt": 2}
MAX_DENSE = 1000  # larger models are balanced by pyMOR
_PLANT_STATES, _AUTO_STATES_PER_ORDER = 480, 8
_STAND_IN_ORDER = 24
_LOEWNER_SAMPLES, _POD_SAMPLES, _POLISHING_SAMPLES = 100, 60, 80
Method: TypeAlias = str | Function


def without_delay(system: Dynamics, delay: float) -> Dynamics:
    """`system` with `delay` [s] of its transport delay taken out."""
    return algebra.product(Rational.of([1], [1], -delay), system) if delay else system


class _Balanced(NamedTuple):
    """A `full` system with its channels scaled, and its balanced `form`, with the Hankel `values`.

    The states of each, times its basis, are those of the mesh.
    """

    full: Matrices
    full_basis: Array | None  # None if it is the mesh itself
    form: Matrices
    basis: Array
    values: Array

    def in_mesh(self, states: Array) -> Array:
        """Some `states` of the full system as those of the mesh."""
        return states if self.full_basis is None else self.full_basis @ states


def pade_order(bandwidth: float, dead_time: float) -> int:
    """An order that is within about 1e-5 of the `dead_time` [s] up to the `bandwidth` [rad/s]."""
    order = math.ceil(0.7 * dead_time * bandwidth) + 5
    if order > MAX_DENSE:
        raise InputError("the dead time turns too often within the bandwidth; narrow it, or keep the delay exact")
    return max(order, 1)


class Reducer:
    """Shares the exact response and the balanced form between orders and methods."""

    def __init__(
        self, system: Dynamics, bandwidth: float, delay: float, weight: Dynamics | None = None, given: object = None
    ) -> None:
        """`delay` [s] is taken out before reducing, and put back exactly. `given` is `system` as the user holds it."""
        self.measure, self._delay = ErrorMeasure(system, bandwidth, weight), delay
        self._fitted = ErrorMeasure(without_delay(system, delay), bandwidth, weight) if delay else self.measure
        self._given = given if isinstance(given, System) and not delay else Connection(self._fitted.exact)
        self._rows, self._columns = channel_scales(self.measure.weighted_peaks)
        exact_matrices = system.finite and system.proper
        self._states_given = system.realize(Approximation()).order if exact_matrices else 0
        self._scaled = cache(self._scale)
        self._balanced = cache(self._balance)
        self._rational = cache(self._fit)
        self._samples = cache(partial(Samples.of, self._fitted))
        self._part = cache(self._for_inputs)

    def reduce(self, method: Method, order: int) -> Reduction:
        """The model of `method` with at most `order` states, or a stand-in if that is worse than no model."""
        model = self.apply(method, order)
        if model.error <= 1 or not model.stable:
            return model
        if isinstance(method, str) and method in ("auto", "rational"):
            return self._with_lagged_inputs(method, order)
        return fallback.scaled_down(model, self.measure)

    def _with_lagged_inputs(self, method: str, order: int) -> Reduction:
        """Gives up the dynamics of one input after another, until `method` can follow the rest well."""
        inputs = fallback.inputs_by_persistence(self.measure)
        best, least_error = None, np.inf
        for count in range(1, len(inputs)):
            given_up, followed = sorted(inputs[:count]), sorted(inputs[count:])
            lagged = fallback.steady_lag(self._part(*given_up).measure, order, self._delay)
            fitted = self._part(*followed).sound_fit(method, order - lagged.order)
            if fitted is None or fitted.error >= least_error:
                continue
            model = fallback.joined(fitted, lagged, followed + given_up, self.measure)
            if model.error <= 1:
                best, least_error = model, fitted.error
            if least_error <= POOR_ERROR:
                break
        return fallback.steady_lag(self.measure, order, self._delay) if best is None else best

    def sound_fit(self, method: str, order: int) -> Reduction | None:
        """A stable model of at most `order` states that keeps the steady gains and is better than none."""
        while order:
            with suppress(InputError):  # too few states for the steady gains
                model = self.apply(method, order)
                if model.stable and model.keeps_dc_gain and model.error < 1:
                    return model
            order //= 2
        return None

    def _for_inputs(self, *columns: int) -> Reducer:
        exact, measure = self.measure.exact, self.measure
        part = selection(exact, list(range(len(exact.outputs))), list(columns))
        return Reducer(part, measure.bandwidth, self._delay, measure.weight)

    def apply(self, method: Method, order: int) -> Reduction:
        """The model of `method` with at most `order` states, however poor."""
        if not isinstance(method, str):
            candidate = candidate_of(method, self._given, order)
        elif method == "auto":
            return self._best(order)
        elif method in DEAD_TIME_ORDERS:
            gain, lags, delay = fit_dead_time(self.measure, DEAD_TIME_ORDERS[method])
            matrices = _lags_in_series(gain, lags)
            return Reduction(method, Candidate(matrices, delay, gain=gain, time_constants=tuple(lags)), self.measure)
        elif method == "rational":
            candidate = self._rational(order)
        elif method == "loewner":
            candidate = self._loewner(order)
        else:
            candidate = self._project(method, order, _PLANT_STATES)
        return Reduction(name_of(method), replace(candidate, delay=candidate.delay + self._delay), self.measure)

    def _fit(self, order: int) -> Candidate:
        return Candidate(rational_fit(self._samples(order), order, 1 / self._fitted.exact.time_scale))

    def _unscaled(self, matrices: Matrices) -> Matrices:
        A, B, C, D = matrices
        return A, B / self._columns, C / self._rows, D / self._rows / self._columns

    def _loewner(self, order: int) -> Candidate:
        measure = self._fitted
        even = np.linspace(0, len(measure.omega) - 1, _LOEWNER_SAMPLES // 2).astype(int)
        some, scales = np.union1d(even, measure.sample(_LOEWNER_SAMPLES // 2)), self._rows * self._columns
        through = measure.exact.instant_gain * scales
        values = measure.values[..., some] * scales[..., None] - through[..., None]
        return Candidate(self._unscaled((*by_pymor.loewner(1j * measure.omega[some], values, order), through)))

    def _approximation(self, states: int) -> Approximation:
        return Approximation(partial(pade_order, self.measure.bandwidth), states)

    def _scale(self, states: int) -> Realization:
        """Matrices with about so many `states`, whose channels have peaks near one."""
        if self._delay:  # no mesh has the response without its delay, so a high-order fit stands in
            model = Realization(*self._rational(_STAND_IN_ORDER).matrices)
        else:
            model = self.measure.exact.realize(self._approximation(states))
        if not model.order:
            raise InputError("this system has no states to reduce")
        rows, columns = self._rows, self._columns
        return Realization(model.A, model.B * columns, rows * model.C, rows * model.D * columns)

    def _balance(self, states: int) -> _Balanced:
        scaled, weight = self._scaled(states), self.measure.weight
        is_large = scaled.order > MAX_DENSE
        full, full_basis, all_values = (
            by_pymor.balanced_truncation(scaled) if is_large else (scaled.dense(), None, None)
        )
        into, back, values = balancing_of(full, weight.realize(Approximation()).dense() if weight else None)
        values = values if all_values is None or weight else all_values
        basis = back if full_basis is None else full_basis @ back
        return _Balanced(full, full_basis, projection.project(full, into, back), basis, values)

    def _project(self, method: str, order: int, states: int) -> Candidate:
        projections = {"modal": self._modal, "irka": self._irka, "pod": self._pod}
        matrices, shapes = projections.get(method, partial(self._truncated, method))(order, states)
        basis = None if self._delay else Basis(shapes, self._approximation(states))
        candidate = Candidate(self._unscaled(matrices), basis=basis)
        if method in projections:
            return candidate
        # The bound is on the scaled matrix, so in the measure of `error` the smallest channel sets it.
        values, smallest = self._balanced(states).values, (self._rows * self.measure.peaks * self._columns).min()
        bound = None if self.measure.weight else float(2 * values[len(matrices[0]) :].sum() / smallest)
        return replace(candidate, hankel_values=values, bound=bound)

    def _truncated(self, method: str, order: int, states: int) -> tuple[Matrices, Array]:
        balanced = self._balanced(states)
        truncate = projection.truncate if method == "balanced" else projection.residualize
        return truncate(balanced.form, order), balanced.basis[:, :order]

    def _modal(self, order: int, states: int) -> tuple[Matrices, Array]:
        balanced = self._balanced(states)
        A, B, C, D = balanced.full
        A, B, modes, _ = projection.slow_modes((A, B, np.eye(len(A)), D), order)  # with the states as its outputs
        return (A, B, C @ modes, D), balanced.in_mesh(modes)

    def _irka(self, order: int, states: int) -> tuple[Matrices, Array]:
        """On the balanced form, which is the same system without its negligible states, from its truncation."""
        balanced = self._balanced(states)
        if order >= len(balanced.form[0]):
            return balanced.form, balanced.basis
        matrices, basis = by_pymor.irka(balanced.form, projection.truncate(balanced.form, order))
        return matrices, balanced.basis @ basis

    def _pod(self, order: int, states: int) -> tuple[Matrices, Array]:
        """Galerkin's projection on the POD of the states' responses in the band, weighted by their heat capacities."""
        model, measure = self._scaled(states), self.measure
        fields = None if self._delay else measure.exact.fields(self._approximation(states))
        capacities = np.ones(model.order) if fields is None else fields.capacities / fields.capacities.sum()
        omega = measure.omega[measure.sample(_POD_SAMPLES)]
        snapshots = model.state_response(omega) * measure.weighting(omega)[:, None]
        basis = by_pymor.pod(projection.real_columns(snapshots), capacities, order)
        into = basis.T * capacities
        return (into @ (model.A @ basis), into @ model.B, model.C @ basis, model.D), basis

    def _best(self, order: int) -> Reduction:
        """The least error among the models that are stable, keep the steady gain and add no instant response."""
        samples, states = self._samples(order), _AUTO_STATES_PER_ORDER * max(order, 8)
        best: Reduction | None = None

        def corrected(method: str) -> Candidate:
            if self._states_given > MAX_DENSE:
                raise InputError("too large to be worth balancing here")
            return Candidate(
                refit(self._project(method, order, states).matrices, samples, best.error if best else np.inf)
            )

        def polish() -> Candidate:
            start = best.candidate if best else self._rational(order)
            return Candidate(refit(polished(start.matrices, samples.thinned(_POLISHING_SAMPLES + 4 * order)), samples))

        makers: dict[str, Callable[[], Candidate]] = {"rational": lambda: self._rational(order)}
        makers |= {f"{name}, refitted": partial(corrected, name) for name in ("balanced", "residualized", "modal")}
        if min(samples.scale.shape) > 1:
            makers["rational, polished"] = polish
        for name, make in makers.items():
            try:
                model = Reduction(name, replace(make(), delay=self._delay), self.measure)
            except (InputError, np.linalg.LinAlgError):
                continue  # that method does not apply to this system
            sound = model.stable and model.keeps_dc_gain and not model.adds_instant_response
            if sound and (best is None or (self._sampled_error(model) < best.error and model.error < best.error)):
                best = model
        if best is None:
            gains = self.measure.values[..., 0].real - self._fitted.exact.instant_gain
            needed = np.linalg.matrix_rank(self._rows * gains * self._columns)
            raise InputError(
                f"no stable model of this order keeps the steady gains, which take {needed} or more states",
                "order",
                order,
            )
        return best

    def _sampled_error(self, model: Reduction) -> float:
        return self.measure.lower_bound(model, self.measure.sample(100))


def _lags_in_series(gain: float, lags: list[float]) -> Matrices:
    """The state of each lag [s] is its own output."""
    parts = [Realization([[-1 / lag]], [[1 / lag]], [[1]], [[0]]) for lag in lags if lag]
    gains = np.roll(np.eye(len(parts) + 1), 1, axis=0)
    gains[0] *= gain
    return connected(parts, gains).dense()
