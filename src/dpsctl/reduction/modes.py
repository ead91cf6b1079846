"""What the states of a projected model stand for."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, finite
from dpsctl.errors import InputError, advice
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization

_FREQUENCIES = np.append(0, np.geomspace(1e-3, 1, 19))  # as shares of the bandwidth


class Modes(NamedTuple):
    """A field at each `position` is its `steady` temperature [K], plus its `shapes` [K] times the states.

    The position's `unit` is "m", or "" for a share of the way.
    """

    position: Array
    unit: str
    steady: dict[str, Array]
    shapes: dict[str, Array]

    @property
    def order(self) -> int:
        """The number of states."""
        return int(next(iter(self.shapes.values())).shape[-1])


class Projection(ABC):
    """A model whose states may be the weights of a few shapes of a mesh's states, which are the columns of `basis`."""

    basis: Array | None = None
    bandwidth: float

    @abstractmethod
    def _fields(self) -> Fields | None:
        """The temperatures that the mesh's states stand for."""

    @abstractmethod
    def _beside_mesh(self) -> Iterable[tuple[Realization, Realization]]:
        """The mesh's matrices and this model's, at each operating point that is to be judged."""

    def _known_fields(self) -> tuple[Fields, Array]:
        if self.basis is None:
            raise InputError(
                "this model's states stand for no temperatures, since it is no projection of a mesh; reduce without "
                f"{advice('keep_delay', '--keep-delay')} by the method pod, balanced, residualized, modal or irka, or "
                "over a range"
            )
        if (fields := self._fields()) is None:
            raise InputError("the system that was reduced is not one plant with a profile; reduce a plant or a channel")
        return fields, self.basis

    @cached_property
    def _modes(self) -> Modes:
        fields, basis = self._known_fields()
        return Modes(fields.position, fields.unit, fields.steady, fields.changes(basis))

    def profile(self, state: ArrayLike) -> dict[str, Array]:
        """The temperatures that a state of this model stands for.

        A model that is no projection of a mesh, such as one made by "rational" or "fopdt", has none.

        Parameters
        ----------
        state : array
            One value for each state, all zero at the steady state. With a column for each time, as python-control gives
            states, each field gets a row for each time.

        Returns
        -------
        dict
            The temperatures [K] by field, and their points under "position", as in `SteadyState.profile`.

        See Also
        --------
        plot_modes : Draw the shape behind each state.

        Examples
        --------
        >>> low = dpsctl.reduce(dpsctl.example("cooler")[:, "m_shell"], 6, method="balanced")
        >>> settled = np.linalg.solve(low.A.toarray(), -low.B @ [0.01])  # with 0.01 kg/s more in the shell
        >>> change = low.profile(settled)["tube"] - low.profile(np.zeros(6))["tube"]
        >>> print(f"{change[-1]:.2f} K at the outlet")
        -0.11 K at the outlet
        """
        modes, states = self._modes, finite(state, "state")
        order = modes.order
        if states.ndim not in (1, 2) or len(states) != order:
            raise InputError(f"has shape {states.shape}; give {order} values, or {order} rows of them", "state")
        fields = {name: modes.steady[name] + np.inner(states.T, shapes) for name, shapes in modes.shapes.items()}
        return {"position": modes.position.copy(), **fields}

    @cached_property
    def profile_error(self) -> float:
        """The worst over inputs of ``max |profile - mesh's| / max |mesh's|``, in the responses up to `bandwidth`."""
        fields, basis = self._known_fields()

        def largest(states: Array) -> Array:
            """For each input, the largest change at any point and frequency."""
            changes = fields.changes(states.reshape(len(states), -1)).values()
            return np.asarray(np.abs(np.vstack([own.reshape(-1, states.shape[-1]) for own in changes])).max(axis=0))

        gaps, peaks, omega = [], [], self.bandwidth * _FREQUENCIES
        for mesh, model in self._beside_mesh():
            true = mesh.state_response(omega)
            gaps.append(largest(np.tensordot(basis, model.state_response(omega), 1) - true))
            peaks.append(largest(true))
        return float((np.max(gaps, axis=0) / np.maximum(np.max(peaks, axis=0), 1e-300)).max())


def modes_of(model: Projection) -> Modes:
    """The shapes that the states of a `model` stand for."""
    return model._modes
