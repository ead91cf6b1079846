"""Sections of a two-way line whose coefficients change along it, for any frequency at the same cost.

A step of the line becomes two uniform slices, whose generators mix those at Gauss's two points: the commutator-free
Magnus method of order 4. Each slice is solved as a uniform line is, so a delay stays a delay however short the waves.

Such a staircase would reflect the waves that are as short as its stairs. So the waves are first exchanged for others,
y with x = (I + P) y, between which little passes at high frequency. That change is exact for any continuous P.
"""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.scattering import doublings_for, join, product, scattering_form, solve, thin_propagator

GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6  # as shares of a step
_NEAR = 0.5 + np.sqrt(3) / 3  # the weight of a slice's nearer point
_TAYLOR_TERMS = 8  # truncation below 5e-11 of a thin slice's exponent


def slice_exponents(generators: Array, widths: Array) -> Array:
    """Those of both slices of each step, from the `generators[row, column, step, point, frequency]` at its points."""
    mixed = _NEAR * generators + (1 - _NEAR) * generators[:, :, :, ::-1]
    return np.asarray(mixed * (widths[:, None, None] / 2))


def _through(matrix: Array, change: Array) -> Array:
    """`matrix` times I + `change`, for which the inputs pass unchanged."""
    return np.asarray(matrix + product(matrix[:, : len(change)], change))


def _plus_identity(change: Array) -> Array:
    return np.asarray(change + np.eye(*change.shape[:2])[..., None])


def step_sections(generators: Array, changes: Array, widths: Array, forward: int) -> Array:
    """The section of each step in the waves y, as [row, column, step, frequency].

    `changes[row, column, step, end, frequency]` is P at both ends of each step.
    """
    shape, flat = generators.shape, (*generators.shape[:2], -1)
    rise = changes[:, :, :, 1:] - changes[:, :, :, :1]
    change = (changes[:, :, :, :1] + rise * GAUSS[:, None]).reshape(flat)
    driven = _through(generators.reshape(flat), change).reshape(shape) - rise / widths[:, None, None]
    changed = solve(_plus_identity(change[:, : shape[0]]), driven.reshape(flat)).reshape(shape)
    slices = _uniform_sections(slice_exponents(changed, widths).reshape(flat), forward).reshape(shape)
    return joined(slices[:, :, :, 0], slices[:, :, :, 1], forward)


def _uniform_sections(exponents: Array, forward: int) -> Array:
    count = len(exponents)
    # Stairs of all widths share one batch, so each is doubled only as often as it needs.
    doublings = np.nan_to_num(doublings_for(exponents[:, :count]), posinf=0).astype(int)
    order = np.argsort(-doublings, kind="stable")
    scaled = np.take(exponents, order, axis=2) * 0.5 ** doublings[order]
    sections = scattering_form(thin_propagator(scaled, _TAYLOR_TERMS), forward)
    for remaining in range(doublings.max(), 0, -1):
        short = sections[..., : np.count_nonzero(doublings >= remaining)]
        short[...] = join(short, short, forward).section
    return np.take(sections, np.argsort(order), axis=2)


def end_sections(first: Array, last: Array, forward: int) -> tuple[Array, Array]:
    """The sections that lead from x to y where P is `first`, and back to x where it is `last`."""
    count, inverted = len(first), -first
    inverted[:, :count] = np.eye(count)[..., None]
    entry = solve(_plus_identity(first[:, :count]), inverted)
    return scattering_form(entry, forward), scattering_form(_plus_identity(last), forward)


def original_waves(change: Array, waves: Array) -> Array:
    """x from the `waves` y, both as functions of [the waves that enter, the inputs]."""
    count = len(change)
    found = waves + product(change[:, :count], waves)
    found[:, count:] += change[:, count:]
    return np.asarray(found)


def joined(left: Array, right: Array, forward: int) -> Array:
    """Each section of `left` followed by that of `right`, for any axes after the first two."""
    flat = *left.shape[:2], -1
    return join(left.reshape(flat), right.reshape(flat), forward).section.reshape(left.shape)


def chained(sections: Array, forward: int) -> Array:
    """The `sections[row, column, place, frequency]` as one."""
    while (count := sections.shape[2]) > 1:
        pairs = joined(sections[:, :, : count - 1 : 2], sections[:, :, 1::2], forward)
        sections = np.concatenate([pairs, sections[:, :, count - count % 2 :]], axis=2)
    return sections[:, :, 0]
