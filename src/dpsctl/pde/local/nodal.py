"""The nonlinear balances on a grid of points, and their steady state by Newton's method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from dpsctl.arrays import Array, Sparse
from dpsctl.errors import InputError
from dpsctl.pde.local.balances import Exchange, LocalBalances

_MOST_STEPS, _MOST_HALVINGS = 25, 6
_LEAST_STRIDE = 1.01  # the least factor by which a search may still raise the conductances
_ROUNDING = 1e-11  # K


class Unsettled(InputError):
    """No steady state was found."""


class Grid(NamedTuple):
    """How a scheme carries values from point to point. Its operators act on the vector [states, temperature inputs].

    `entries[store, point]` is where each value lies in that vector. For each stream, `advection` is minus the gradient
    downstream, and `dispersion` the second derivative. `outlets` has a row for each circuit.
    """

    entries: Array
    advection: Sequence[Sparse]
    dispersion: Sequence[Sparse | None]
    outlets: Sparse


class Point(NamedTuple):
    """The temperature inputs [K], and the mass flows [kg/s]."""

    temperatures: Array
    flows: Array


class NodalEquations:
    """The `balances` at the points of a `grid`. The states are the unknowns of the balances."""

    def __init__(self, balances: LocalBalances, grid: Grid, point: Point | None = None) -> None:
        self.balances, self.grid, self.pde = balances, grid, balances.pde
        self.point = point or Point(self.pde.temperatures, self.pde.flows)
        self.order, self._width = grid.advection[0].shape
        self._is_state = grid.entries < self.order
        self._holdups = balances.circuit_holdups

    def at(self, point: Point) -> NodalEquations:
        """The same at other inputs."""
        return NodalEquations(self.balances, self.grid, point)

    @cached_property
    def _entering(self) -> Array:
        return self.balances.entering(self.point.temperatures)

    def vector(self, states: Array) -> Array:
        """The `states`, then the temperature inputs."""
        return np.concatenate([states, self._entering])

    def temperatures(self, states: Array) -> Array:
        """The temperatures [K] as [field, point]."""
        reservoirs = self.point.temperatures[len(self._holdups) :]
        return self.balances.temperatures(self.vector(states)[self.grid.entries], reservoirs)

    def by_state(self, values: Array) -> Array:
        """`values[store, point]` as a vector with one for each state. A single column holds for all points."""
        ordered = np.empty(self.order)
        of_stores = np.broadcast_to(values[: len(self._is_state)], self._is_state.shape)
        ordered[self.grid.entries[self._is_state]] = of_stores[self._is_state]
        return ordered

    @cached_property
    def _carrying(self) -> Sparse:
        """The heat [W/m] that the flows bring, as a matrix."""
        parts = zip(self.balances.capacity_rates(self.point.flows), self.grid.advection, strict=True)
        return sparse.csr_array(sum(rate * matrix for rate, matrix in parts))

    @cached_property
    def _dispersing(self) -> dict[int, Sparse]:
        """By field, the heat [W/m] that dispersion brings, as a matrix on what is stored."""
        parts = zip(self.balances.holdups.items(), self.pde.streams, self.grid.dispersion, strict=True)
        return {
            field: holdup.heat_capacity * stream.dispersion * matrix[:, self.grid.entries[field]]
            for (field, holdup), stream, matrix in parts
            if matrix is not None
        }

    def _transported(self, states: Array, temperatures: Array) -> Array:
        heat = self._carrying @ self.vector(states)
        for field, matrix in self._dispersing.items():
            heat += matrix @ self.balances.holdups[field].stored(temperatures[field])
        return np.asarray(heat)

    def rate(self, states: Array) -> Array:
        """The change [K/s] of the `states`."""
        temperatures = self.temperatures(states)
        exchanged = self.by_state(self.balances.heat(temperatures, self.point.flows))
        capacities = self.by_state(self.balances.capacities(temperatures))
        return np.asarray((self._transported(states, temperatures) + exchanged) / capacities)

    def _slopes(self, temperatures: Array, by_temperature: Array) -> Sparse:
        """The slopes of each state's heat in [states, temperature inputs]."""
        entries, count = self.grid.entries, len(self.pde.reservoirs)
        reservoirs = np.repeat(np.arange(self._width - count, self._width)[:, None], entries.shape[1], axis=1)
        rows, columns = np.broadcast_arrays(entries[:, None], np.vstack([entries, reservoirs]))
        values = by_temperature * self.balances.warmings(temperatures)
        kept = (rows < self.order) & (values != 0)
        parts = [(values[kept], rows[kept], columns[kept]), (self._carried.data, self._carried.row, self._carried.col)]
        for field, matrix in self._dispersing.items():
            spread, mass = matrix.tocoo(), self.balances.holdups[field].mass(temperatures[field])
            parts.append((spread.data * mass[spread.col], spread.row, entries[field, spread.col]))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_array((values, (rows, columns)), shape=(self.order, self._width))

    @cached_property
    def _carried(self) -> Sparse:
        return self._carrying.tocoo()

    def heat_by_flow(self, states: Array, exchange: Exchange) -> Array:
        """The slope of each state's heat [W/m] in each flow."""
        vector = self.vector(states)
        carried = np.column_stack([matrix @ vector for matrix in self.grid.advection])
        units = zip(np.eye(len(self._holdups)), np.moveaxis(exchange.by_flow, 1, 0), strict=True)
        return np.column_stack(
            [carried @ self.balances.capacity_rates(unit) + self.by_state(films) for unit, films in units]
        )

    def outlets(self, states: Array) -> Array:
        """The temperature [K] at which each circuit leaves."""
        leaving = self.grid.outlets @ self.vector(states)
        return np.array([holdup.temperature(one) for holdup, one in zip(self._holdups, leaving, strict=True)])

    def gains(self, states: Array) -> Array:
        """The derivatives of the steady outlets, in the temperature inputs and then the flows."""
        temperatures, holdups = self.temperatures(states), self._holdups
        exchange = self.balances.exchange(temperatures, self.point.flows)
        slopes = self._slopes(temperatures, exchange.by_temperature)
        forcing = np.hstack([slopes[:, self.order :].toarray(), self.heat_by_flow(states, exchange)])
        moves = np.vstack(
            [-splu(slopes[:, : self.order]).solve(forcing), np.eye(len(self._entering), forcing.shape[1])]
        )
        gains = self.grid.outlets @ moves
        for index, (holdup, outlet) in enumerate(zip(holdups, self.outlets(states), strict=True)):
            gains[index] *= holdup.warming(outlet)
            gains[:, index] /= holdup.warming(self.point.temperatures[index])
        return np.asarray(gains)

    def steady(self, guess: Array | None = None, tolerance: float = 1e-9) -> Array:
        """The states at rest, to within `tolerance` of the span of the inputs.

        If Newton's method fails from the `guess`, it starts from weak links, which it then strengthens step by step.
        """
        found = None if guess is None else self._newton(guess, 1.0, tolerance)
        if found is not None:
            return found
        states, reached, stride = self._unheated(), 0.0, 4.0
        while reached < 1:
            strength = min(reached * stride, 1.0) if reached else (4 / stride) ** 2
            found = self._newton(states, strength, tolerance if strength == 1 else 1e-3)
            if found is not None:
                states, stride, reached = found, (stride**1.3 if reached else 4.0), strength
                continue
            stride = np.sqrt(strength / reached) if reached else 2 * stride
            if not _LEAST_STRIDE < stride < 1e5:
                for found in self.from_the_extremes(tolerance):  # the weak links' branch has ended
                    return found
                raise Unsettled(
                    f"no steady state with local properties was found past {100 * reached:.3g} % of the conductances. "
                    "A film or a property may change so steeply that the plant has several, or none that is stable; "
                    "check the fluid's data, or change a flow"
                )
        return states

    def from_the_extremes(self, tolerance: float) -> Iterator[Array]:
        """The steady states that are reached from the hottest input throughout, and from the coldest."""
        for temperature in np.sort(self.point.temperatures)[[-1, 0]]:
            unknowns = [[self.balances.unknown(field, temperature)] for field in range(len(self.pde.stores))]
            found = self._newton(self.by_state(np.array(unknowns)), 1.0, tolerance)
            if found is not None:
                yield found

    def _unheated(self) -> Array:
        """Each stream as it enters, and each solid halfway between all that does."""
        values = np.full(self.grid.entries.shape, self.point.temperatures.mean() - self.balances.reference)
        values[list(self.balances.holdups)] = self._entering[self.pde.routing.circuit_of, None]
        return self.by_state(values)

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """Limits to a search. No field can leave the range of the inputs, but a coarse polynomial may."""
        extremes = np.array([self.point.temperatures.min(), self.point.temperatures.max()])
        ends = np.array([self.balances.unknown(field, extremes) for field in range(len(self.pde.stores))])
        margin = np.diff(ends) + 1e-6
        return self.by_state(ends[:, :1] - margin), self.by_state(ends[:, 1:] + margin)

    def _newton(self, states: Array, strength: float, tolerance: float) -> Array | None:
        """The steady states with the links at this share of their `strength`, if damped steps lead to them."""
        balances, flows = self.balances, self.point.flows
        span = float(np.ptp(self.point.temperatures))
        temperatures = self.temperatures(states)
        for _ in range(_MOST_STEPS):
            exchange = balances.exchange(temperatures, flows, rough=True)
            try:
                solve = splu(self._slopes(temperatures, strength * exchange.by_temperature)[:, : self.order]).solve
            except RuntimeError:  # singular
                return None
            step = solve(self._transported(states, temperatures) + strength * self.by_state(exchange.heat))
            for share in 0.5 ** np.arange(_MOST_HALVINGS):
                trial = np.clip(states - share * step, *self._bounds)
                temperatures = self.temperatures(trial)
                exchanged = strength * self.by_state(balances.heat(temperatures, flows))
                left = solve(self._transported(trial, temperatures) + exchanged)
                if np.abs(left).max() <= tolerance * span + _ROUNDING:
                    return np.asarray(trial - left)
                if _length(left) <= (1 - share / 4) * _length(step):  # Deuflhard's natural test
                    break
            else:
                return None
            states = trial
        return None


def _length(step: Array) -> float:
    """Unlike NumPy's norm, this does not overflow on a wild step."""
    return float(linalg.norm(step, check_finite=False))
