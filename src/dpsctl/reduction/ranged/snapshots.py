"""A mesh's responses at many operating points, from which a basis is made."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from dpsctl.arrays import Array
from dpsctl.reduction.projection import real_columns
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.linearisation import at_rest
from dpsctl.simulation.nonlinear import Nonlinear

_NEGLIGIBLE = 1e-6  # of a response's largest size


class Snapshots:
    """Those of a `plant` at the `points`, which are rows of inputs, and at the frequencies `omega` [rad/s] from zero.

    Only the outputs at the `rows` and the inputs at the `columns` count. States are multiplied by `roots`, so that
    their norm is a mean temperature weighted by heat capacity. They are kept as coordinates on the orthonormal `span`:

    - `steady`, as [coordinate, point], is how far the steady states lie from the plant's own;
    - `driven`, as [coordinate, point, frequency, input], is how the states respond to each input;
    - `seen`, as [coordinate, point, frequency, output], is how each output responds to heat put into the states.

    The plant's steady `outputs` are [point, output], and its `responses` are [point, frequency, output, input].
    """

    def __init__(
        self, plant: Nonlinear[Bilinear], points: Array, omega: Array, rows: Sequence[int], columns: Sequence[int]
    ) -> None:
        capacities = plant.core.capacities
        assert capacities is not None
        self.points, self.omega, self.roots = points, omega, np.sqrt(capacities / capacities.sum())
        self.span = np.zeros((len(capacities), 0))
        coordinates, outputs, responses = [], [], []
        for inputs in points:
            rest = at_rest(plant, inputs)
            linear = rest.matrices.channels(list(rows), list(columns))
            states, adjoints = linear.state_response(omega), linear.dual().state_response(omega)
            outputs.append(rest.outputs[list(rows)])
            responses.append(linear.C @ states.swapaxes(0, 1) + linear.D)
            weighted = [
                (rest.state - plant.steady_state)[:, None, None] * self.roots[:, None, None],
                states * self.roots[:, None, None],
                adjoints / self.roots[:, None, None],
            ]
            self._widen(weighted)
            coordinates.append([np.tensordot(self.span.T, own, 1) for own in weighted])
        steady, self.driven, self.seen = (self._stacked(own) for own in zip(*coordinates, strict=True))
        self.steady = steady[..., 0, 0]
        self.outputs, self.responses = np.array(outputs), np.array(responses)

    def _widen(self, groups: Sequence[Array]) -> None:
        """Add to the span what it lacks of these `groups` of states, each as [state, frequency, signal]."""
        sizes = [np.maximum(np.linalg.norm(group, axis=0).max(axis=0), 1e-300) for group in groups]
        new = np.hstack([real_columns(group / size) for group, size in zip(groups, sizes, strict=True)])
        new -= self.span @ (self.span.T @ new)
        squares, mixtures = linalg.eigh(new.T @ new)
        added = new @ mixtures[:, squares > _NEGLIGIBLE**2]
        if added.size:
            added -= self.span @ (self.span.T @ added)  # once is not enough against rounding
            self.span = np.hstack([self.span, linalg.qr(added, mode="economic")[0]])

    def _stacked(self, coordinates: Sequence[Array]) -> Array:
        """The `coordinates` of all points. Those of an early one are zero along what came into the span later."""
        count = self.span.shape[1]
        return np.stack([np.pad(own, [(0, count - len(own)), (0, 0), (0, 0)]) for own in coordinates], axis=1)
