"""The nonlinear steady state of a tube, on segments that are split until its polynomials have converged."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.legendre import Element, nodes_of, points_of, values_at
from dpsctl.pde.local.balances import LocalBalances
from dpsctl.pde.local.grids import line_grid
from dpsctl.pde.local.nodal import NodalEquations, Unsettled

TOLERANCE = 1e-7  # of the span of the inputs, for the highest mode of any segment
_DEGREE = 5
_FIRST_SEGMENTS, _MOST_SEGMENTS = 4, 600
_NARROWEST = 1e-6  # of the length


class LocalProfile:
    """The steady state of `balances` on the segments between `edges` [m], sought from a `coarser` one."""

    def __init__(
        self, balances: LocalBalances, edges: Array, degree: int, tolerance: float, coarser: LocalProfile | None = None
    ) -> None:
        self.balances, self.edges, self._degree = balances, edges, degree
        self.equations = NodalEquations(balances, line_grid(balances.pde, edges, degree))
        guess = self.equations.by_state(coarser.unknowns(points_of(edges, degree))) if coarser else None
        self.states = self.equations.steady(guess, tolerance / 100)
        values = self.states[self.equations.grid.entries].reshape(-1, len(edges) - 1, degree + 1)
        self._modes = values @ nodes_of(degree).modes.T

    @cached_property
    def errors(self) -> Array:
        """The last mode in each segment, as a share of the span. The one before counts too, against luck."""
        last, before = np.abs(self._modes[..., -1]), np.abs(self._modes[..., -2])
        return np.asarray(np.max([last, before / 20], axis=(0, 1)) / max(self.balances.span, 1e-3))

    def _read(self, modes: Array, position: Array) -> Array:
        segments = np.clip(np.searchsorted(self.edges, position) - 1, 0, len(self.edges) - 2)
        shares = (position - self.edges[segments]) / np.diff(self.edges)[segments]
        return np.asarray((modes[:, segments] * values_at(shares, self._degree)).sum(axis=2))

    def unknowns(self, position: Array) -> Array:
        """The unknown of each store at `position` [m]."""
        return self._read(self._modes, position)

    def gradients(self, position: Array) -> Array:
        """Their slopes [K/m]."""
        derivative = Element.build(self._degree, 1.0).derivative
        return self._read(self._modes @ derivative.T / np.diff(self.edges)[:, None], position)

    def temperatures(self, position: Array) -> Array:
        """The temperatures [K] of all fields at `position` [m]."""
        pde = self.balances.pde
        found = self.balances.temperatures(self.unknowns(position), pde.temperatures[len(pde.circuits) :])
        for stream in pde.streams:
            if stream.inlet and not stream.dispersion:  # its first polynomial meets the inlet only to a tolerance
                found[pde.index(stream.name), position == pde.length * (stream.sign < 0)] = stream.inlet
        return np.clip(found, pde.temperatures.min(), pde.temperatures.max())

    @cached_property
    def outlets(self) -> Array:
        """The temperature [K] at which each circuit leaves."""
        inputs = self.balances.pde.temperatures
        return np.clip(self.equations.outlets(self.states), inputs.min(), inputs.max())

    @cached_property
    def sensed(self) -> Array:
        """The temperature outputs [K]: the outlets, then the probes."""
        pde = self.balances.pde
        probes = [self.temperatures(np.array([z]))[field, 0] for field, z in pde.sensors[len(pde.streams) :]]
        return np.append(self.outlets, probes)


def steady_profile(balances: LocalBalances, tolerance: float = TOLERANCE, degree: int = _DEGREE) -> LocalProfile:
    """The steady state, with no polynomial's last term above `tolerance` of the span, as far as that can be had."""
    length = balances.pde.length
    profile = _first_profile(balances, tolerance, degree)
    while len(profile.edges) <= _MOST_SEGMENTS:
        for holdup, outlet in zip(balances.circuit_holdups, profile.outlets.tolist(), strict=True):
            # Towards a heat capacity of zero the segments would be split in vain.
            holdup.filling.fluid.medium.get("heat_capacity", outlet)
        widths = np.diff(profile.edges)
        # Halving a segment divides its last mode by two to the degree.
        parts = np.clip(np.ceil(1.2 * (profile.errors / tolerance) ** (1 / degree)), 2, 4).astype(int)
        parts[(profile.errors <= tolerance) | (widths < _NARROWEST * length)] = 1
        if parts.max() == 1:
            break
        profile = LocalProfile(balances, split(profile.edges, parts), degree, tolerance, profile)
    return profile


def _first_profile(balances: LocalBalances, tolerance: float, degree: int) -> LocalProfile:
    """On a few segments, if they can hold a solution. Otherwise it starts from cells, which cannot overshoot."""
    length = balances.pde.length
    try:
        return LocalProfile(balances, np.linspace(0, length, _FIRST_SEGMENTS + 1), degree, tolerance)
    except Unsettled:
        crowded = length * (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
        cells = LocalProfile(balances, crowded, 0, tolerance)
        return LocalProfile(balances, crowded[::4], degree, tolerance, cells)


def split(edges: Array, parts: Array) -> Array:
    """The `edges` with each gap cut into that many equal `parts`."""
    firsts = np.append(0, np.cumsum(parts))
    return np.asarray(np.interp(np.arange(firsts[-1] + 1), firsts, edges))
