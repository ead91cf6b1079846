"""The transfer matrix of a tube with local properties, on steps that are split until it has converged."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics import varying
from dpsctl.numerics.scattering import log_back_determinant, waves_between
from dpsctl.pde.local.profile import split
from dpsctl.pde.local.waves import Coefficients, LocalWaves

_BATCH = 4096  # slices times frequencies at a time, to stay in the processor's cache
_LEAST_STEPS, _MOST_STEPS = 8, 1024
_GROUPS = 24
_MOST_TURN = 1e4  # rad, by which the transit time turns the highest frequency that the aims hold for
# The aims for the error, as shares of a channel's peak: while the waves are longer than the tube, and beyond.
_SLOW_AIM, _FAST_AIM = 2e-6, 7e-5


class Slices:
    """The `waves` on the steps between `edges` [m], which include the position of each sensor."""

    def __init__(self, waves: LocalWaves, edges: Array) -> None:
        self.waves, self.edges, self.widths = waves, edges, np.diff(edges)
        self.inside = waves.coefficients((edges[:-1, None] + self.widths[:, None] * varying.GAUSS).ravel())
        pde = waves.pde
        self._sensors = [(field, int(np.abs(edges - z).argmin())) for field, z in pde.sensors]
        self._cuts = sorted({0, len(self.widths), *(edge for _, edge in self._sensors)})

    @cached_property
    def on_edges(self) -> Coefficients:
        """The coefficients at the edges."""
        return self.waves.coefficients(self.edges)

    @cached_property
    def halved(self) -> Slices:
        """The same with each step halved."""
        return Slices(self.waves, split(self.edges, np.full(len(self.widths), 2)))

    def integral(self, values: Array) -> Array:
        """The integral up to each edge, of `values` at the points `inside` the steps."""
        steps = values.reshape(*values.shape[:-1], -1, 2).mean(axis=-1) * self.widths
        return np.concatenate([np.zeros((*steps.shape[:-1], 1)), np.cumsum(steps, axis=-1)], axis=-1)

    @property
    def sensor_edges(self) -> list[int]:
        """The edge of each sensor."""
        return [edge for _, edge in self._sensors]

    def _generators(self, s: Array) -> Array:
        generators = self.waves.generators(self.inside, s)
        return generators.reshape(*generators.shape[:2], -1, 2, len(s))

    def sections(self, s: Array) -> tuple[Array, Array]:
        """The section of each step, and the change of waves at each edge."""
        changes = self.waves.changes(self.on_edges, s)
        at_ends = np.stack([changes[:, :, :-1], changes[:, :, 1:]], axis=3)
        return varying.step_sections(self._generators(s), at_ends, self.widths, self.waves.forward), changes

    def _gaps(self, sections: Array) -> list[Array]:
        """The section between each two cuts."""
        return [varying.chained(sections[:, :, start:end], self.waves.forward) for start, end in pairwise(self._cuts)]

    def _sensed(self, s: Array, gaps: list[Array], changes: Array) -> Array:
        """The response of each output to [temperatures, flows]. `changes` are those at the cuts."""
        waves = self.waves
        entry, exit_ = varying.end_sections(changes[:, :, 0], changes[:, :, -1], waves.forward)
        at_cuts = waves_between([entry, *gaps, exit_], waves.forward)[1:-1]
        rows = []
        for field, edge in self._sensors:
            cut = self._cuts.index(edge)
            here = varying.original_waves(changes[:, :, cut], at_cuts[cut])
            rows.append(waves.unknown(field, self.on_edges.at(np.array([edge])), s, here))
        values = np.array(rows)[:, [*waves.main, *range(waves.count, changes.shape[1])]]
        return waves.in_kelvin(waves.pde.routing.mixed(waves.pde.routing.closed(values)))

    def _batches(self, s: Array) -> list[Array]:
        return np.array_split(s, -(-len(s) // max(_BATCH // self.inside.heat.shape[-1], 4)) or 1)

    def transfer(self, s: Array) -> Array:
        """The response of each output to [temperatures, flows], at `s` [1/s]."""
        gaps, changes = [], []
        for batch in self._batches(s):
            sections, on_edges = self.sections(batch)
            gaps.append(np.array(self._gaps(sections)))
            changes.append(on_edges[:, :, self._cuts])
        return self._sensed(s, list(np.concatenate(gaps, axis=-1)), np.concatenate(changes, axis=-1))

    def log_characteristic(self, s: Array) -> Array:
        """The logarithm of an analytic function whose zeros are the poles."""
        count, found = self.waves.count, []
        returns = self.waves.pde.routing.between_waves(self.waves.main, count)
        for batch in self._batches(s):
            exponents = varying.slice_exponents(self._generators(batch)[:, :count], self.widths)
            chain = exponents.reshape(count, count, -1, len(batch))
            found.append(log_back_determinant(chain, self.waves.forward, returns))
        return np.concatenate(found)

    def effects(self, s: Array, groups: Array) -> tuple[Array, Array]:
        """The response, and its change if the steps of each of the `groups` are halved, along a new last axis."""
        count, forward = groups.max() + 1, self.waves.forward
        (coarse, changes), (fine, _) = self.sections(s), self.halved.sections(s)
        fine = varying.joined(fine[:, :, ::2], fine[:, :, 1::2], forward)
        chosen = groups[:, None, None] == np.arange(count + 1)  # the last variant halves none
        variants = np.where(chosen, fine[..., None], coarse[..., None]).reshape(*coarse.shape[:3], -1)
        changes = np.repeat(changes[:, :, self._cuts], count + 1, axis=-1)
        values = self._sensed(np.repeat(s, count + 1), self._gaps(variants), changes)
        values = values.reshape(*values.shape[:2], len(s), count + 1)
        return values[..., -1], values[..., :-1] - values[..., -1:]


def converged_slices(waves: LocalWaves, edges: Array, floors: Array) -> tuple[Slices, float]:
    """Steps from these `edges` [m] on that meet the aims, and their error as a share of a channel's peak.

    A peak counts as no less than its entry in `floors`. Only those steps are split whose error reaches a sensor.
    """
    pde = waves.pde
    sensors = np.unique([0, pde.length, *(position for _, position in pde.sensors)])
    apart = np.abs(edges[:, None] - sensors).min(axis=1) > 1e-9 * pde.length
    edges = np.union1d(edges[apart], sensors)
    edges = split(edges, np.ceil(np.diff(edges) / pde.length * _LEAST_STEPS - 1e-9).clip(1).astype(int))
    while True:
        slices, steps = Slices(waves, edges), len(edges) - 1
        omega, aims = _trial_frequencies(slices)
        groups = np.arange(steps) * min(_GROUPS, steps) // steps
        values, effects = slices.effects(1j * omega, groups)
        effects /= np.maximum(np.abs(values).max(axis=2), floors)[..., None, None]
        # The errors of short waves turn with the frequency, and between the trials they may all point one way.
        errors = np.where(aims == _SLOW_AIM, np.abs(effects.sum(axis=3)), np.abs(effects).sum(axis=3)).max(axis=(0, 1))
        excess = (errors / aims).max()
        if excess <= 1 or steps > _MOST_STEPS / 2 or not np.isfinite(excess):
            return slices, float(errors.max())
        blame = (np.abs(effects).max(axis=(0, 1)) / aims[:, None]).max(axis=0)
        # Errors fall about as the cube of the steps, and those of several groups seldom add up in full.
        parts = np.clip(np.ceil(np.cbrt(4 * blame)), 1, 4).astype(int)
        parts[blame >= blame.max() / 4] = np.maximum(parts[blame >= blame.max() / 4], 2)
        edges = split(edges, parts[groups])


def _trial_frequencies(slices: Slices) -> tuple[Array, Array]:
    """Frequencies [rad/s] up to where the quickest stream's waves are shorter than the steps, and the aim at each."""
    waves = slices.waves
    transits = slices.integral(waves.slowness(slices.inside))[:, -1]
    lags = -1 / np.diagonal(waves.among_solids(slices.inside), axis1=1, axis2=2)
    transit = waves.pde.routing.longest(transits).sum()
    slowest = transit + np.abs(lags).max(initial=0.0)
    highest = max(10 * len(slices.widths) / transits.min(), _MOST_TURN / transit)
    omega = np.append(0, np.geomspace(0.3 / slowest, highest, 21))
    return omega, np.where(omega * transit <= 2 * np.pi, _SLOW_AIM, _FAST_AIM)
