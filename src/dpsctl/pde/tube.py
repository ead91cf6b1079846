"""The exact solution of the one-dimensional transport PDE.

In the Laplace domain it is x' = M(s) x + F(s) x_steady dm. A thin slice is solved by its Taylor
series and doubled up to full length in scattering form, which neither overflows nor minds
coinciding modes. A dispersive stream is two waves whose sum is its temperature: the total heat
flux over W, fixed at the inlet, and the dispersed flux over W, zero at the outlet. Each stream is solved with an
inlet of its own, and the headers then close the passes on each other.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.scattering import (
    TAYLOR_TERMS,
    doublings_for,
    join,
    log_back_determinant,
    product,
    scattering_form,
    waves_between,
)
from dpsctl.pde.fields import Link, conductance_at
from dpsctl.pde.fronts import LineSolution, bundles_of, returning_bundles
from dpsctl.pde.solution import Condensed
from dpsctl.pde.transport import TransportPDE

_BATCH = 4096  # frequencies times pairs of streams at a time: in cache, and too few for BLAS to wake its threads


class TubeSolution(LineSolution):
    """The exact system of a `TransportPDE`."""

    def __init__(self, pde: TransportPDE) -> None:
        super().__init__(pde)
        self._dispersive = [index for index, stream in enumerate(pde.streams) if stream.dispersion]
        kept = len(self._kept)
        # A reservoir is a forward wave that never changes.
        signs = [stream.sign for stream in pde.streams] + [1] * len(pde.reservoirs)
        signs += [-signs[index] for index in self._dispersive]
        self._forward = signs.count(1)
        wave_of = np.argsort(np.argsort(-np.array(signs), kind="stable"))
        self._main, self._second = wave_of[:kept], wave_of[kept:]
        self._temperature_of_waves = np.zeros((kept, len(signs)))
        self._temperature_of_waves[[*range(kept), *self._dispersive], wave_of] = 1

    def _generator(self, condensed: Condensed) -> Array:
        """[M, F for each flow], in waves."""
        pde, count = self.pde, self._temperature_of_waves.shape[1]
        to_waves = np.kron(np.eye(1 + len(pde.circuits)), self._temperature_of_waves)
        slopes = np.einsum("ijs,jk->iks", np.concatenate([condensed.slope, condensed.slope_by_flow], axis=1), to_waves)
        generator = np.zeros((count, *slopes.shape[1:]), complex)
        for index, stream in enumerate(pde.streams):
            generator[self._main[index]] = stream.sign * slopes[index]
        for index, wave in zip(self._dispersive, self._second, strict=True):
            stream = pde.streams[index]
            decay = stream.sign * pde.peclet(stream) / pde.length
            generator[wave] = -generator[self._main[index]]
            generator[wave, wave] += decay
            circuit = pde.routing.circuit_of[index]
            generator[wave, (1 + circuit) * count + wave] += decay / pde.flows[circuit]
        return generator

    def _section(self, generator: Array, length: float) -> Array:
        """The scattering form of `length` metres.

        The columns after the entering waves are, for each flow, the entering steady waves.
        """
        count, forward = len(generator), self._forward
        ahead, back = slice(0, forward), slice(forward, count)
        doublings = int(doublings_for(generator[:, :count] * length).max())
        scaled = generator * (length / 2**doublings)
        identity = np.eye(*generator.shape[:2])[..., None]

        thin = identity + scaled / TAYLOR_TERMS
        for term in range(TAYLOR_TERMS - 1, 0, -1):
            forced = _through_steady(scaled[:, count:], thin[:, :count, 0])
            thin = product(scaled[:, :count], thin)
            thin[:, count:] += forced
            thin *= 1 / term
            thin += identity

        section = scattering_form(thin, forward)
        at_start = np.concatenate([identity[ahead, :count, 0], section[back, :count, 0]])
        section[:, count:] = _through_steady(section[:, count:], at_start)

        for _ in range(doublings):
            steady = section[:, :count, :1]
            middle = join(steady, steady, forward).middle[..., 0]
            left, right = section.copy(), section
            left[:, count:] = _through_steady(left[:, count:], np.vstack([identity[ahead, :count, 0], middle[back]]))
            right[:, count:] = _through_steady(right[:, count:], np.vstack([middle[ahead], identity[back, :count, 0]]))
            section = join(left, right, forward).section
        return section

    def _sensed(self, s: Array, sensors: Sequence[tuple[int, float]]) -> Array:
        """The response of each (field, position) to [temperatures, flows]. The first are the streams' outlets."""
        pde, forward = self.pde, self._forward
        condensed = self._condense(np.concatenate([[0], s]))
        generator = self._generator(condensed)
        count = len(generator)
        cuts = np.unique([0, pde.length, *(position for _, position in sensors)])
        gaps = [float(f"{gap:.13e}") for gap in np.diff(cuts)]
        of_length = {gap: self._section(generator, gap) for gap in set(gaps)}

        steady_sections = [of_length[gap][:, :count, :1] for gap in gaps]
        steady = self._steady_waves(waves_between(steady_sections, forward))
        sections = []
        for gap, start, end in zip(gaps, steady, steady[1:], strict=False):
            entering = np.concatenate([start[:forward], end[forward:]])[:, None]
            section = of_length[gap]
            sections.append(np.concatenate([section[:, :count], _through_steady(section[:, count:], entering)], axis=1))
        waves = waves_between(sections, forward)

        columns = [*self._main, *range(count, count + len(pde.circuits))]
        rows = []
        for field, position in sensors:
            cut = int(np.searchsorted(cuts, position))
            kept = product(self._temperature_of_waves[..., None] + 0j, waves[cut][:, columns])
            row = product(condensed.stores[[field]], kept)
            steady_kept = (self._temperature_of_waves @ steady[cut])[:, None]
            row[:, len(self._main) :] += _through_steady(condensed.stores_by_flow[[field]], steady_kept)
            rows.append(row[..., 1:])
        return pde.routing.closed(np.concatenate(rows))

    def _steady_waves(self, at_cuts: list[Array]) -> list[Array]:
        """The steady waves at each cut, from those `at_cuts` as functions of the waves that enter."""
        leaving = np.concatenate([at_cuts[-1][: self._forward], at_cuts[0][self._forward :]])
        outlets = leaving[self._main[: len(self._streams)]]
        gains = self.pde.routing.closed(np.concatenate([outlets, *at_cuts])[:, self._main])
        return np.split(gains[len(outlets) :, :, 0] @ self._excess, len(at_cuts))

    def transfer(self, s: Array) -> Array:
        """The exact transfer matrix at `s` [1/s]."""
        pde, at_once = self.pde, max(_BATCH // max(len(self._streams), 2) ** 2, 32)
        values = np.empty((*self.shape, len(s)), complex)
        # Every doubling costs a bit, so a huge s must not set the slice for a small one.
        scale = np.log2(np.maximum(np.abs(s) * self.transit_time, 1)) // 12
        for level in np.unique(scale):
            members = np.flatnonzero(scale == level)
            for start in range(0, len(members), at_once):
                batch = members[start : start + at_once]
                values[..., batch] = pde.routing.mixed(self._sensed(s[batch], pde.sensors))[:, pde.input_order]
        return values

    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperature [K] of each storing field at `position` [m]."""
        pde = self.pde
        sensors = [(field, float(z)) for field in range(len(pde.stores)) for z in position]
        values = pde.reference + self._steady_excess(sensors)[len(pde.streams) :].reshape(len(pde.stores), -1)
        return {field.name: row for field, row in zip(pde.stores, values, strict=True)}

    def _steady_excess(self, sensors: Sequence[tuple[int, float]]) -> Array:
        """How far [K] each stream's outlet, and then each (field, position), lies above the reference."""
        gains = self._sensed(np.zeros(1), [*self.pde.sensors[: len(self._streams)], *sensors])
        return np.asarray(gains[:, : len(self._excess), 0].real @ self._excess)

    @property
    def _stream_drops(self) -> Array:
        """Inlet minus outlet [K] of each stream."""
        routing = self.pde.routing
        if not routing.has_headers:
            return self.drops
        outlets = self._steady_excess([])
        return np.asarray(routing.inlets @ self._excess[: len(routing.circuits)] + routing.feeds @ outlets - outlets)

    @cached_property
    def averages(self) -> dict[str, float]:
        """Each field's mean steady temperature [K], up to a constant in each group of coupled fields.

        The integrated balances fix them: what a stream loses, its links carry away.
        """
        pde, count = self.pde, len(self.pde.stores)
        carried = -pde.rates.exchange[:, count:] @ self._excess[len(pde.circuits) :]
        carried[self._streams] -= pde.rates.speed[self._streams] * self._stream_drops / pde.length
        conductances = pde.rates.exchange[:, :count] * pde.capacities[:, None]
        means, *_ = np.linalg.lstsq(conductances, carried * pde.capacities, 1e-13)
        values = pde.reference + np.concatenate([means, self._excess[len(pde.circuits) :]])
        return {field.name: float(value) for field, value in zip([*pde.stores, *pde.reservoirs], values, strict=True)}

    def crossing_times(self, streams: Array, sign: int) -> Array:
        """The time [s] to each sensor's position in the direction `sign`, at the speed of the fastest of `streams`."""
        shares = np.array([position for _, position in self.pde.sensors]) / self.pde.length
        return np.asarray(self.pde.residences[streams].min() * (shares if sign > 0 else 1 - shares))

    def keeps_pace(self, stream: int) -> Array:
        """Whether each stream has the velocity of this `stream`."""
        travels = self._signs * self.pde.residences
        return np.asarray(np.abs(travels / travels[stream] - 1) < 1e-9)

    def fading(self, streams: Array, sign: int) -> Array:
        """At each sensor's position, the matrix by which a front that these `streams` share has faded."""
        from scipy.linalg import expm

        fields = np.take(self._streams, streams)
        exchange = self.pde.rates.exchange[np.ix_(fields, fields)]
        return np.asarray(expm(self.crossing_times(streams, sign)[:, None, None] * exchange))

    def feedback_part(self) -> TubeSolution | None:
        """The part in which heat can come back to where it has been. Circuits with headers stay whole."""
        pde, returning = self.pde, returning_bundles(self.pde)
        if not returning:
            return None
        idle = {
            field.name for field, bundle in zip(pde.stores, bundles_of(pde), strict=True) if bundle not in returning
        }
        if not idle or pde.routing.has_headers:
            return self
        flows = {stream.name: stream.flow for stream in pde.streams}
        fields = [field for field in pde.fields if field.name not in idle]
        links = [
            Link(between=link.between, conductance=conductance_at(link, flows))
            for link in pde.links
            if idle.isdisjoint(link.between)
        ]
        return TubeSolution(TransportPDE(pde.length, fields, links))

    def log_characteristic(self, s: Array) -> Array:
        """The logarithm of an analytic function whose zeros are the poles."""
        generator = self._generator(self._condense(np.concatenate([[0], s])))
        constant = self._main[len(self._streams) :]
        waves = np.setdiff1d(np.arange(len(generator)), constant)
        exponent = generator[np.ix_(waves, waves)][..., 1:] * self.pde.length
        outlets = np.searchsorted(waves, self._main[: len(self._streams)])
        returns = self.pde.routing.between_waves(outlets, len(waves))
        return log_back_determinant(exponent, self._forward - len(constant), returns)


def _through_steady(by_flow: Array, steady: Array) -> Array:
    """Multiply each flow's group of columns by the constant matrix `steady`."""
    rows, columns, batch = by_flow.shape
    groups = columns // len(steady)
    return np.asarray(steady.T @ by_flow.reshape(rows, groups, len(steady), batch)).reshape(rows, -1, batch)
