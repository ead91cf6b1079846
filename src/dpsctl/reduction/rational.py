"""Rational fits to a frequency response, with the steady gain exact and no added feedthrough.

Vector fitting (Gustavsen and Semlyen) moves the poles, and Lawson's reweighting turns its least
squares towards the least peak error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.numerics.minimal import Matrices
from dpsctl.numerics.shifted import dense_states
from dpsctl.reduction.projection import transposed, truncate_in_band
from dpsctl.systems.accuracy import ErrorMeasure

_SETTLING, _REWEIGHTING = 6, 30
_CONVERGED = 3e-3  # change of the peak error over four rounds
PINNED = 1e4  # weight of the steady gain while the poles move
_BEYOND = 12  # samples above the bandwidth


class Samples(NamedTuple):
    """A response to fit, less its true feedthrough: `values` (outputs, inputs, n) at `s`, starting at 0.

    An error counts by its channel's `scale`, and by any `weight` of its frequency. The last samples lie above the band,
    and only keep the fit from peaking there.
    """

    s: Array
    values: Array
    scale: Array
    through: Array
    weight: Array | float = 1.0

    @classmethod
    def of(cls, measure: ErrorMeasure, order: int) -> Samples:
        """Samples for a fit of the given order."""
        some, beyond = measure.sample(max(300, 25 * order)), 1j * measure.bandwidth * np.geomspace(1.15, 30, _BEYOND)
        values = np.concatenate([measure.values[..., some], measure.exact.transfer(beyond)], axis=2)
        s, through = np.append(1j * measure.omega[some], beyond), measure.exact.instant_gain
        return cls(s, values - through[..., None], 1 / measure.weighted_peaks, through, measure.weighting(s.imag))

    def thinned(self, count: int) -> Samples:
        """With at most so many samples in the band."""
        inside = len(self.s) - _BEYOND
        kept = np.union1d(np.linspace(0, inside - 1, count).astype(int), inside + np.arange(_BEYOND))
        weight = np.broadcast_to(self.weight, self.s.shape)[kept]
        return self._replace(s=self.s[kept], values=self.values[..., kept], weight=weight)

    def dual(self) -> Samples:
        """With inputs and outputs exchanged."""
        return Samples(self.s, self.values.transpose(1, 0, 2), self.scale.T, self.through.T, self.weight)

    def errors(self, fitted: Array) -> Array:
        """Relative errors. Above the band, one as large as the response there counts like the worst within."""
        errors: Array = np.abs(fitted - self.values) * self.scale[..., None] * self.weight
        allowed = 0.05 + 2 * np.abs((self.values * self.weight)[..., -_BEYOND:]).max(axis=2) * self.scale
        errors[..., -_BEYOND:] *= errors[..., :-_BEYOND].max() / allowed[..., None]
        return errors

    def first_weights(self) -> Array:
        """Even in the band, and slight above it."""
        weights = np.ones(self.values.shape)
        weights[..., -_BEYOND:] = 1e-3
        return weights


def _real(values: Array) -> Array:
    return np.concatenate([values.real, values.imag], axis=-2)


def _modal(poles: Array, s: Array) -> tuple[Array, Array, Array]:
    """Real A and b for poles in the upper half-plane, and (sI - A)^-1 b with one row per s."""
    pairs = poles.imag != 0
    first = np.cumsum(1 + pairs) - 1 - pairs  # each pole's first state
    second, sizes = first[pairs] + 1, np.sqrt(-poles.real * np.abs(poles))  # sizes keep the columns comparable
    A = np.diag(np.repeat(poles.real, 1 + pairs))
    A[second - 1, second], A[second, second - 1] = poles.imag[pairs], -poles.imag[pairs]
    b, columns = np.zeros(len(A)), np.empty((len(s), len(A)), complex)
    upper, lower = sizes / (s[:, None] - poles), sizes[pairs] / (s[:, None] - poles[pairs].conj())
    b[first], columns[:, first] = sizes * (1 + pairs), upper
    columns[:, second - 1] += lower
    columns[:, second] = 1j * (upper[:, pairs] - lower)
    return A, b, columns


def _solve_pinned(basis: Array, values: Array, weights: Array, pinned: Array) -> Array:
    """Real weighted least squares that meets the rows `pinned` exactly."""
    left, sizes, right = np.linalg.svd(basis[pinned].real)
    rank = np.count_nonzero(sizes > 1e-13 * sizes[0])
    exact = right[:rank].T @ (left[:, :rank].T @ values[pinned].real / sizes[:rank])
    free = right[rank:].T
    system = _real(weights[:, None] * np.column_stack([basis @ free, values - basis @ exact]))
    return np.asarray(exact + free @ np.linalg.lstsq(system[:, :-1], system[:, -1], 1e-13)[0])


def reweighted(weights: Array, errors: Array) -> Array:
    """Lawson's next weights, which are heavier where the `errors` were larger."""
    weights = weights * np.sqrt(errors / max(errors.max(), 1e-300) + 1e-3)
    return np.asarray(np.maximum(weights / weights.max(), 1e-6))


def _relocated(A: Array, b: Array, basis: Array, samples: Samples, weights: Array) -> Array:
    order = len(b)
    values = (samples.values * samples.scale[..., None]).reshape(-1, len(samples.s), 1)
    rows = (weights * samples.weight).reshape(values.shape)
    rows[:, 0] = PINNED
    system = rows * np.concatenate(
        [np.broadcast_to(basis, (len(values), *basis.shape)), -values * basis, values], axis=2
    )
    shared = np.asarray(np.linalg.qr(_real(system), mode="r"))[:, order : 2 * order, order:].reshape(-1, order + 1)
    zeros = np.linalg.eigvals(A - np.outer(b, np.linalg.lstsq(shared[:, :-1], shared[:, -1], 1e-13)[0])) + 0j
    zeros = zeros[zeros.imag >= 0]
    # Stable, damped enough to be seen by the samples, and not so fast as to act as a feedthrough.
    zeros = -np.maximum(np.abs(zeros.real), 0.01 * zeros.imag + 1e-3 * abs(samples.s[1])) + 1j * zeros.imag
    return np.asarray(zeros * np.minimum(1, abs(samples.s[-1]) / np.abs(zeros)))


def _common_poles(samples: Samples, order: int, rate: float) -> Matrices:
    """A fit whose channels share `order` poles, with that many states per input."""
    heights = np.geomspace(rate, max(min(abs(samples.s[-_BEYOND - 1]), 3 * order * rate), rate), order // 2)
    poles = np.append(heights * (1j - 0.3), [-rate] * (order % 2))
    weights, (outputs, inputs, count) = samples.first_weights(), samples.values.shape
    best: tuple[float, Array, Array, Array] | None = None
    peaks = []
    A, b, basis = _modal(poles, samples.s)
    for round_ in range(_SETTLING + _REWEIGHTING):
        A, b, basis = _modal(_relocated(A, b, basis, samples, weights), samples.s)
        if round_ < _SETTLING - 1:
            continue
        channels = zip(samples.values.reshape(-1, count), (weights * samples.weight).reshape(-1, count), strict=True)
        residues = np.array([_solve_pinned(basis, values, own, np.zeros(1, int)) for values, own in channels])
        errors = samples.errors((residues @ basis.T).reshape(samples.values.shape))
        if best is None or errors.max() < best[0]:
            best = errors.max(), A, b, residues
        peaks.append(errors.max())
        if len(peaks) > 3 and np.ptp(peaks[-4:]) < _CONVERGED * best[0]:
            break
        weights = reweighted(weights, errors)
    assert best is not None
    _, A, b, residues = best
    return (
        np.kron(np.eye(inputs), A),
        np.kron(np.eye(inputs), b[:, None]),
        residues.reshape(outputs, -1),
        samples.through,
    )


def _refit_outputs(matrices: Matrices, samples: Samples, to_beat: float = np.inf) -> Matrices:
    """The best C for the given A and B. The search ends early if it cannot get below the error `to_beat`."""
    A, B = matrices[:2]
    basis = dense_states(A, B, samples.s).reshape(len(A), -1).T
    pinned, weights = len(samples.s) * np.arange(B.shape[1]), samples.first_weights()
    best = np.inf, matrices[2]
    for _ in range(_REWEIGHTING // 2):
        rows = zip(samples.values, weights * samples.scale[..., None] * samples.weight, strict=True)
        C = np.array([_solve_pinned(basis, values.ravel(), own.ravel(), pinned) for values, own in rows])
        errors = samples.errors((C @ basis.T).reshape(samples.values.shape))
        best = min(best, (errors.max(), C), key=lambda entry: entry[0])
        # No peak error is below the least weighted mean square.
        if np.linalg.norm((weights * errors)[..., :-_BEYOND]) > to_beat * np.linalg.norm(weights):
            break
        weights = reweighted(weights, errors)
    return A, B, best[1], samples.through


def refit(matrices: Matrices, samples: Samples, to_beat: float = np.inf) -> Matrices:
    """The same poles, with B and C fitted anew so that the steady gains are exact."""
    outputs, inputs = samples.scale.shape
    if min(outputs, inputs) > 1 and len(matrices[0]) >= max(outputs, inputs):
        # With several of both, neither side alone can reach the best fit.
        matrices = _refit_outputs(matrices, samples)
        return transposed(_refit_outputs(transposed(matrices), samples.dual()))
    if inputs <= outputs:
        return _refit_outputs(matrices, samples, to_beat)
    return transposed(_refit_outputs(transposed(matrices), samples.dual(), to_beat))


def channel_scales(peaks: Array) -> tuple[Array, Array]:
    """Factors on the outputs and on the inputs that bring every channel's peak near one."""
    columns = 1 / peaks.max(axis=0)
    rows = 1 / (peaks * columns).max(axis=1)
    return rows[:, None], columns


def rational_fit(samples: Samples, order: int, rate: float) -> Matrices:
    """A stable fit with `order` states. `rate` [1/s] is about that of the slowest dynamics."""
    outputs, inputs = samples.scale.shape
    if inputs > outputs:
        return transposed(rational_fit(samples.dual(), order, rate))
    A, B, C, D = _common_poles(samples, order, rate)
    if inputs == 1:
        return A, B, C, D
    rows, columns = channel_scales(1 / samples.scale)
    A, B, C, _ = truncate_in_band((A, B * columns, rows * C, D), order, samples.s[:-_BEYOND].imag)
    return refit((A, B / columns, C / rows, D), samples)
