"""Moves a model's poles, B and C together towards the least peak error.

With several inputs and several outputs, a pole's residue must have rank one, which no linear fit can ask for. So this
takes Levenberg-Marquardt steps on the modal form, with Lawson's weights.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from dpsctl.arrays import Array
from dpsctl.numerics.minimal import Matrices
from dpsctl.reduction.rational import PINNED, Samples, reweighted

_ROUNDS, _MOST_WORK = 40, 4e8  # the work of a round is its rows times the square of its unknowns
_DAMPINGS = 10.0 ** np.arange(-9, 2, 2)
_LEAST_DAMPING_RATIO = 0.01


class _Modal(NamedTuple):
    """The real part of the sum of `outputs`[:, k] `inputs`[k] / (s - `poles`[k]), for poles in the upper half-plane."""

    poles: Array
    inputs: Array
    outputs: Array

    @classmethod
    def of(cls, matrices: Matrices) -> _Modal:
        A, B, C, _ = matrices
        poles, modes = linalg.eig(A)
        upper, twice = poles.imag >= 0, 1 + (poles.imag > 0)
        return cls(poles[upper], np.linalg.solve(modes + 0j, B)[upper], (C @ modes * twice + 0j)[:, upper])

    def conjugate(self) -> _Modal:
        return _Modal(*map(np.conj, self))

    def response(self, s: Array) -> Array:
        halves = (
            np.einsum("ok,ki,ks->ois", one.outputs, one.inputs, 1 / (s - one.poles[:, None]))
            for one in (self, self.conjugate())
        )
        return np.asarray(sum(halves) / 2)

    def slopes(self, s: Array) -> Array:
        """Those of the response in the real parts of all its numbers, then in the imaginary parts, on a last axis."""
        own, mirrored = self._complex_slopes(s), self.conjugate()._complex_slopes(s)
        return np.asarray(np.concatenate([own + mirrored, 1j * (own - mirrored)[..., self._is_complex]], axis=3) / 2)

    def _complex_slopes(self, s: Array) -> Array:
        fractions, (outputs, inputs) = 1 / (s - self.poles[:, None]), (len(self.outputs), self.inputs.shape[1])
        parts = [
            np.einsum("ok,ki,ks->oisk", self.outputs, self.inputs, fractions**2),
            np.einsum("ok,ij,ks->oiskj", self.outputs, np.eye(inputs), fractions),
            np.einsum("op,ki,ks->oispk", np.eye(outputs), self.inputs, fractions),
        ]
        return np.concatenate([part.reshape(outputs, inputs, len(s), -1) for part in parts], axis=3)

    @property
    def _is_complex(self) -> Array:
        """For each of its numbers, whether it belongs to a pair of poles."""
        pairs = self.poles.imag != 0
        return np.concatenate([pairs, pairs.repeat(self.inputs.shape[1]), np.tile(pairs, len(self.outputs))])

    def moved(self, step: Array) -> _Modal:
        count = len(self._is_complex)
        change = step[:count] + 0j
        change[self._is_complex] += 1j * step[count:]
        parts = np.split(change, np.cumsum([self.poles.size, self.inputs.size]))
        return _Modal(*(own + part.reshape(own.shape) for own, part in zip(self, parts, strict=True)))

    def matrices(self, through: Array) -> Matrices:
        blocks, rows, columns = [], [], []
        for pole, row, column in zip(self.poles, self.inputs, self.outputs.T, strict=True):
            size = 2 if pole.imag else 1
            blocks.append(np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])[:size, :size])
            rows += [row.real, row.imag][:size]
            columns += [column.real, -column.imag][:size]
        return linalg.block_diag(*blocks), np.array(rows), np.transpose(columns), through


def polished(matrices: Matrices, samples: Samples) -> Matrices:
    """Stable `matrices` that are near a fit, made closer. Their steady gains are then only nearly exact."""
    unknowns = len(matrices[0]) * (1 + sum(samples.scale.shape))
    if 2 * samples.values.size * unknowns**2 > _MOST_WORK:
        return matrices
    modal, weights = _Modal.of(matrices), samples.first_weights()
    best, least = modal, np.inf
    for _ in range(_ROUNDS):
        emphasis = weights * samples.weight
        emphasis[..., 0] = PINNED / 100  # any more would leave no room for a step along the curved constraint
        modal = _stepped(modal, samples, emphasis * samples.scale[..., None])
        errors = samples.errors(modal.response(samples.s))
        if errors.max() < least:
            best, least = modal, errors.max()
        weights = reweighted(weights, errors)
    return best.matrices(samples.through)


def _stepped(modal: _Modal, samples: Samples, weights: Array) -> _Modal:
    """After the boldest step that lowers the weighted squares, and keeps the poles where the samples see them."""

    def misses(model: _Modal) -> Array:
        return np.ravel((samples.values - model.response(samples.s)) * weights)

    left = misses(modal)
    slopes = (modal.slopes(samples.s) * weights[..., None]).reshape(len(left), -1)
    sizes = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    real = np.vstack([slopes.real, slopes.imag]) / sizes
    squares, directions = np.linalg.eigh(real.T @ real)
    pull = directions.T @ (real.T @ np.append(left.real, left.imag))
    fastest = max(abs(samples.s[-1]), np.abs(modal.poles).max())
    for damping in _DAMPINGS:
        trial = modal.moved(directions @ (pull / (np.abs(squares) + damping)) / sizes)
        is_damped = (trial.poles.real < -_LEAST_DAMPING_RATIO * np.abs(trial.poles.imag)).all()
        if is_damped and np.abs(trial.poles).max() <= fastest and np.linalg.norm(misses(trial)) < np.linalg.norm(left):
            return trial
    return modal
