"""Two-way line sections, joined for many frequencies at once.

A section is an array (n, n + m, batch). Its rows are the waves that leave it, the `forward` ones
first. Its columns are the waves that enter, in the same order, then m inputs that act all along
it. Unlike a matrix exponential, nothing in this form grows with the section's length.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array

_SLICE_NORM, TAYLOR_TERMS = 0.25, 11  # truncation below 1e-15
_LOOPED = 4  # the largest inner size of a product for which a loop beats a batched matmul


def product(left: Array, right: Array) -> Array:
    """Matrix product over the first two axes."""
    if not left.shape[1]:
        return np.zeros((len(left), *right.shape[1:]), complex)
    if left.shape[1] > _LOOPED and left.ndim == right.ndim:
        stacks = (np.ascontiguousarray(np.moveaxis(one, (0, 1), (-2, -1))) for one in (left, right))
        return np.moveaxis(np.matmul(*stacks), (-2, -1), (0, 1))
    result: Array = left[:, 0, None] * right[0]
    for inner in range(1, left.shape[1]):
        result += left[:, inner, None] * right[inner]
    return result


def solve(matrix: Array, rhs: Array) -> Array:
    """Solve over the first two axes. A singular matrix gives values that are not finite."""
    if len(matrix) <= 1:
        return rhs * (1 / matrix) if len(matrix) else rhs
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        return product(np.array([[d, -b], [-c, a]]) / (a * d - b * c), rhs)
    stack = np.moveaxis(matrix, 2, 0)
    try:
        return np.moveaxis(np.linalg.solve(stack, np.moveaxis(rhs, 2, 0)), 0, 2)
    except np.linalg.LinAlgError:  # one singular matrix must not spoil the others
        singular = np.linalg.slogdet(stack)[0] == 0
        return solve(np.where(singular, np.nan, matrix), rhs)


def log_determinant(matrix: Array) -> Array:
    """The complex logarithm of the determinant over the first two axes."""
    if len(matrix) == 1:
        return np.asarray(np.log(matrix[0, 0]))
    sign, size = np.linalg.slogdet(np.moveaxis(matrix, 2, 0))
    return np.asarray(size + 1j * np.angle(sign))


def doublings_for(exponent: Array) -> Array:
    """How often to halve each square `exponent`, for `TAYLOR_TERMS` terms to give its exponential."""
    norm = np.abs(exponent).sum(axis=1).max(axis=0)
    return np.asarray(np.ceil(np.log2(np.maximum(norm / _SLICE_NORM, 1))))


def thin_propagator(exponent: Array, terms: int = TAYLOR_TERMS) -> Array:
    """exp(`exponent`) by so many `terms` of Taylor's series. Any columns after the waves are inputs that stay put."""
    count = len(exponent)
    thin = np.eye(*exponent.shape[:2])[..., None] + exponent / terms
    for term in range(terms - 1, 0, -1):
        thin = product(exponent[:, :count], thin)
        thin[:, count:] += exponent[:, count:]
        thin *= 1 / term
        thin[range(count), range(count)] += 1
    return np.asarray(thin)


def scattering_form(propagator: Array, forward: int) -> Array:
    """The section whose `propagator` takes the waves at its start, and the inputs, to the waves at its end."""
    ahead, back = slice(0, forward), slice(forward, len(propagator))
    identity = np.eye(*propagator.shape[:2])[..., None]
    entering = propagator.copy()
    entering[:, back] = 0
    leaving_back = solve(propagator[back, back], identity[back] - entering[back])
    return np.concatenate([entering[ahead] + product(propagator[ahead, back], leaving_back), leaving_back])


class Joint(NamedTuple):
    """Two sections as one, the waves where they meet, and the return difference of their echo."""

    section: Array
    middle: Array
    echo: Array


def join(left: Array, right: Array, forward: int) -> Joint:
    """The Redheffer star product of two sections."""
    ahead, back = slice(0, forward), slice(forward, len(left))
    from_left, from_right = left[ahead].copy(), right[back].copy()
    from_left[:, back] = from_right[:, ahead] = 0
    echo = np.eye(forward)[..., None] - product(left[ahead, back], right[back, ahead])
    middle_ahead = solve(echo, from_left + product(left[ahead, back], from_right))
    middle_back = from_right + product(right[back, ahead], middle_ahead)
    section = np.concatenate([right[ahead], left[back]])
    section[ahead, ahead] = section[back, back] = 0
    section[ahead] += product(right[ahead, ahead], middle_ahead)
    section[back] += product(left[back, back], middle_back)
    return Joint(section, np.concatenate([middle_ahead, middle_back]), echo)


def log_back_determinant(exponent: Array, forward: int, returns: Array | None = None) -> Array:
    """log det of the backward block of exp(`exponent`), which is singular where waves last with none entering.

    With four axes, the third runs over the parts of a chain, whose exponentials are multiplied. If the matrix
    `returns` feeds waves that leave to waves that enter, the determinant of that return difference is a factor.
    """
    count, batch = len(exponent), exponent.shape[-1]
    even = _evened if returns is None else lambda sections, _: sections  # returns see each transmission by itself
    sections, logarithm = _doubled(exponent.reshape(count, count, -1), forward, even)
    total = logarithm.reshape(-1, batch).sum(axis=0)
    while (parts := sections.shape[2] // batch) > 1:
        chain = even(sections, forward).reshape(count, count, parts, batch)
        left, right = (chain[:, :, first : parts - parts % 2 : 2].reshape(count, count, -1) for first in (0, 1))
        pairs, _, echo = join(left, right, forward)
        total += log_determinant(echo).reshape(-1, batch).sum(axis=0)
        sections = np.concatenate([pairs, sections[..., (parts - parts % 2) * batch :]], axis=2)
    if returns is not None:
        total += log_determinant(np.eye(count)[..., None] - np.tensordot(returns, sections, 1))
    return np.asarray(total)


def _doubled(exponent: Array, forward: int, even: Callable[[Array, int], Array]) -> tuple[Array, Array]:
    """The sections of exp(`exponent`), up to the scaling of `even`, and log det of its backward block."""
    back = slice(forward, len(exponent))
    doublings = np.nan_to_num(doublings_for(exponent), posinf=0)
    thin = thin_propagator(exponent / 2**doublings)
    sections, logarithm = scattering_form(thin, forward), log_determinant(thin[back, back])
    for remaining in range(int(doublings.max()), 0, -1):
        short = doublings >= remaining
        half = even(sections[..., short], forward)
        sections[..., short], _, echo = join(half, half, forward)
        logarithm[short] = 2 * logarithm[short] + log_determinant(echo)
    return sections, logarithm


def _evened(sections: Array, forward: int) -> Array:
    """Echoes see only the product of the two transmissions, so evening them out, in place, keeps both in range."""
    ahead, back = slice(0, forward), slice(forward, len(sections))
    onward, backward = (np.abs(sections[way, way]).max(axis=(0, 1)) + 1e-150 for way in (ahead, back))
    evening = np.sqrt(backward / onward)
    sections[ahead, ahead] *= evening
    sections[back, back] /= evening
    return sections


def waves_between(sections: list[Array], forward: int) -> list[Array]:
    """The waves at both ends of a chain and at each joint, as functions of what enters the chain."""
    from_start, to_end = [sections[0]], [sections[-1]]
    for section in sections[1:]:
        from_start.append(join(from_start[-1], section, forward).section)
    for section in sections[-2:0:-1]:
        to_end.append(join(section, to_end[-1], forward).section)
    whole = from_start.pop()
    entering = np.broadcast_to(np.eye(*whole.shape[:2])[..., None], whole.shape)
    return [
        np.concatenate([entering[:forward], whole[forward:]]),
        *(join(left, right, forward).middle for left, right in zip(from_start, to_end[::-1], strict=False)),
        np.concatenate([whole[:forward], entering[forward:]]),
    ]
