"""The local balances, linear about their steady profile, as waves along the tube in the Laplace domain.

A stream's wave is the change in its scaled enthalpy, which takes in the slope of its heat capacity. A dispersive stream
is two waves, as in `tube`. The columns are the waves, the forward ones first, then the reservoirs, then the flows.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.scattering import product, solve
from dpsctl.pde.local.profile import LocalProfile


class Coefficients(NamedTuple):
    """The linear balances at some points, over which the last axis runs."""

    heat: Array  # [store, field or flow]: the slopes of the heat that a store gains, in the unknowns and the flows
    capacities: Array  # [store]
    mixing: Array  # [dispersive stream, (rate of decay, slope in its enthalpy, slope in its flow)]

    def at(self, points: Array) -> Coefficients:
        """Those of some `points`."""
        return Coefficients(*(values[..., points] for values in self))

    def then(self, other: Coefficients) -> Coefficients:
        """These, followed by the `other` ones."""
        return Coefficients(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


class LocalWaves:
    """The waves about a steady `profile`."""

    def __init__(self, profile: LocalProfile) -> None:
        self._profile, self._balances, pde = profile, profile.balances, profile.balances.pde
        self.pde, self.streams = pde, list(self._balances.holdups)
        self.solids = [index for index in range(len(pde.stores)) if index not in self.streams]
        self._dispersive = [index for index, stream in enumerate(pde.streams) if stream.dispersion]
        self.signs = np.array([stream.sign for stream in pde.streams])
        signs = np.append(self.signs, -self.signs[self._dispersive])
        self.count, self.forward = len(signs), int(np.count_nonzero(signs > 0))
        wave_of = np.argsort(np.argsort(-signs, kind="stable"))
        self.main, self._second = np.split(wave_of, [len(self.streams)])
        self.rates = self._balances.capacity_rates(pde.flows)
        self._circuit_of = pde.routing.circuit_of
        self._known: Coefficients | None = None
        self._places: dict[float, int] = {}

        # From the columns to [each field's unknown, the flows], with the solids left out.
        inputs = len(pde.reservoirs) + len(pde.circuits)
        self._spread = np.zeros((len(pde.stores) + inputs, self.count + inputs))
        self._spread[[*self.streams, *(self.streams[index] for index in self._dispersive)], wave_of] = 1
        self._spread[len(pde.stores) :, self.count :] = np.eye(inputs)

    def coefficients(self, position: Array) -> Coefficients:
        """Those at `position` [m]. They are kept, since a search for the steps asks for most of them again."""
        new = [z for z in dict.fromkeys(position.tolist()) if z not in self._places]
        if new:
            found = self._worked_out(np.array(new))
            self._known = self._known.then(found) if self._known else found
            self._places |= {z: place for place, z in enumerate(new, len(self._places))}
        return cast(Coefficients, self._known).at(np.array([self._places[z] for z in position.tolist()]))

    def _worked_out(self, position: Array) -> Coefficients:
        balances, pde = self._balances, self.pde
        temperatures = self._profile.temperatures(position)
        exchange, warmings = balances.exchange(temperatures, pde.flows), balances.warmings(temperatures)
        for field, circuit in zip(self.streams, self._circuit_of, strict=True):  # more flow has more to warm
            exchange.by_flow[field, circuit] -= exchange.heat[field] / pde.flows[circuit]
        mixing = np.zeros((len(self._dispersive), 3, len(position)))
        for place, index in enumerate(self._dispersive):
            stream, field = pde.streams[index], self.streams[index]
            holdup, along = balances.holdups[field], temperatures[field]
            gradient = self._profile.gradients(position)[field]
            decay = stream.sign * stream.flow / (stream.dispersion * holdup.mass(along))
            mixing[place] = decay, -gradient * holdup.compaction(along), gradient / pde.flows[self._circuit_of[index]]
        heat = np.concatenate([exchange.by_temperature * warmings, exchange.by_flow], axis=1)
        return Coefficients(heat, balances.capacities(temperatures), mixing)

    @cached_property
    def _warmings(self) -> tuple[Array, Array]:
        """The rise with its unknown of each temperature output, and of each inlet."""
        outputs = zip(self.pde.sensed_fields, self._profile.sensed, strict=True)
        of_outputs = np.array([self._balances.warming(field, temperature) for field, temperature in outputs])
        return of_outputs, self._balances.input_warmings[: len(self.pde.circuits)]

    def in_kelvin(self, gains: Array) -> Array:
        """The `gains` of the temperature outputs, with the inlets as their first columns, from the unknowns'."""
        of_outputs, of_inlets = self._warmings
        of_inputs = np.append(of_inlets, np.ones(gains.shape[1] - len(of_inlets)))
        return np.asarray((gains.T * np.outer(1 / of_inputs, of_outputs)).T)

    def slowness(self, at: Coefficients) -> Array:
        """The time [s/m] that each stream takes for a metre."""
        return np.asarray(at.capacities[self.streams] / self.rates[:, None])

    def among_solids(self, at: Coefficients) -> Array:
        """The rates [1/s] at which the solids by themselves exchange heat, as [point, solid, solid]."""
        return np.moveaxis(at.heat[np.ix_(self.solids, self.solids)] / at.capacities[self.solids, None], 2, 0)

    def _heat(self, at: Coefficients, s: Array) -> tuple[Array, Array]:
        """The heat that each stream gains, and the temperature of each solid, as [row, column, point, s]."""
        solids, shape = self.solids, (self._spread.shape[1], at.heat.shape[2], len(s))
        direct = np.einsum("ijp,jk->ikp", at.heat, self._spread)[..., None]
        if not solids:
            return direct[self.streams] + np.zeros(len(s), complex), np.zeros((0, *shape))
        lag = np.eye(len(solids))[..., None, None] * (at.capacities[solids, :, None] * s)
        lag -= at.heat[np.ix_(solids, solids)][..., None]
        forcing = np.broadcast_to(direct[solids], (len(solids), *shape)).reshape(len(solids), shape[0], -1)
        of_solids = solve(lag.reshape(len(solids), len(solids), -1), forcing).reshape(-1, *shape)
        return direct[self.streams] + product(
            at.heat[np.ix_(self.streams, solids)][..., None] + 0j, of_solids
        ), of_solids

    def generators(self, at: Coefficients, s: Array) -> Array:
        """The slope of the waves along the tube, as [wave, column, point, s]."""
        heat, _ = self._heat(at, s)
        generators = np.empty((self.count, *heat.shape[1:]), complex)
        for index, field in enumerate(self.streams):
            heat[index, np.flatnonzero(self._spread[field])] -= at.capacities[field, :, None] * s
            generators[self.main[index]] = heat[index] * (self.signs[index] / self.rates[index])
        for index, wave, mixing in zip(self._dispersive, self._second, at.mixing[..., None], strict=True):
            decay, by_enthalpy, by_flow = mixing
            generators[wave] = -generators[self.main[index]]
            generators[wave, wave] += decay
            generators[wave, [self.main[index], wave]] += by_enthalpy
            generators[wave, self._circuit_of[index] - len(self.pde.circuits)] += by_flow
        return generators

    def changes(self, at: Coefficients, s: Array) -> Array:
        """The P of `numerics.varying`, shaped as the generators. It fades out where the streams' own lags prevail."""
        generators, streams = self.generators(at, s), self.streams
        slowness, damping = np.zeros((2, generators.shape[1], generators.shape[2], 1))
        slowness[self.main, :, 0] = self.signs[:, None] * self.slowness(at)
        damping[self.main, :, 0] = np.abs(at.heat[streams, streams]) / self.rates[:, None] + 1 / self.pde.length
        # With the real part of s made positive, P has no poles.
        mirrored, changes = np.abs(s.real) + 1j * s.imag, np.zeros_like(generators)
        for row in self.main:
            for column in (*self.main[self.main != row], *range(self.count, generators.shape[1])):
                apart, together = slowness[row] - slowness[column], np.abs(slowness[row]) + np.abs(slowness[column])
                lag = apart**2 * mirrored + together * (damping[row] + damping[column])
                changes[row, column] = generators[row, column] * apart / lag
        return changes

    def unknown(self, field: int, at: Coefficients, s: Array, waves: Array) -> Array:
        """That of `field` at one point, for its `waves` as functions of [the waves that enter, the inputs]."""
        if field in self.solids:
            row = self._heat(at, s)[1][self.solids.index(field), :, 0]
        else:
            row = np.outer(self._spread[field], np.ones(len(s), complex))
        found = product(row[None, : self.count], waves)[0]
        found[self.count :] += row[self.count :]
        return np.asarray(found)
