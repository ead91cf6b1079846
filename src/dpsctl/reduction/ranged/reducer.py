"""Reduces one plant over one range, at any order."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, choose
from dpsctl.reduction.ranged.bases import METHODS, BasisSearch, temperature_span
from dpsctl.reduction.ranged.box import Box, described
from dpsctl.reduction.ranged.family import Family, Mesh, family_of
from dpsctl.reduction.ranged.measure import Errors, RangeMeasure
from dpsctl.reduction.ranged.snapshots import Snapshots
from dpsctl.simulation.linearisation import Rest, at_rest, core_flows
from dpsctl.simulation.projected import Projected
from dpsctl.systems.accuracy import default_bandwidth
from dpsctl.units import positive

_BUILDING, _MEASURING, _FOR_STABILITY = 14, 12, 60  # points for each axis, beside the corners
_MESH_ERROR, _MOST_STATES = 1e-5, 2500
_NARROWER = 5  # than a linear model's default band, since the same states must serve many flows
_SHARES_OF_BAND = np.append([0, 0.01, 0.03], np.linspace(0.1, 1, 10))
_STANDING = 1e-9  # of the largest flow


class Frozen(NamedTuple):
    """`what` a model holds fixed that its plant does not, and the `error` and `steady_error` [K] of that alone.

    The `projection_error` is the model's against a fine mesh that holds the same.
    """

    what: str
    error: float
    steady_error: float
    projection_error: float


@dataclass(frozen=True, eq=False)
class RangeReduction:
    """The `mesh` of a `family`, projected on a `basis` by its `dual`, with what was measured in the `box`."""

    family: Family
    box: Box
    mesh: Mesh
    basis: Array
    dual: Array
    method: str
    bandwidth: float
    errors: Errors
    frozen: Frozen | None
    stable: bool
    transit_time: float  # the longest in the range [s]
    floors: Array  # the gain below which each channel counts as absent

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.basis.shape[1])

    @property
    def error(self) -> float:
        """The worst of a channel."""
        return self.errors.error

    @cached_property
    def nonlinear(self) -> Projected:
        """Its equations."""
        return Projected(self.mesh.nonlinear, self.basis, self.dual, self.family.columns, self.family.rows)

    def __getstate__(self) -> dict[str, object]:
        """Without the equations, whose laws may not pickle."""
        return {name: value for name, value in vars(self).items() if name != "nonlinear"}


def range_method(method: object) -> str:
    """The name of a method for a range."""
    name = choose(method, ["auto", *METHODS], "method for a range:")
    return "galerkin" if name == "auto" else name


class RangeReducer:
    """Shares the mesh's responses and the exact plants between orders."""

    def __init__(self, family: Family, over: object, bandwidth: float | str | None) -> None:
        self._family, self._exact, self._mesh = family, family.member({}).system, family.mesh().frozen()
        if not self._mesh.nonlinear.core.scaling:
            raise InputError("nothing flows in this plant, so one linear model holds everywhere; leave it out", "over")
        steady = list(self._mesh.nonlinear.steady_inputs.items())
        self.box = box = Box.given(over, dict(steady[place] for place in family.columns), self._mesh.input_density)
        self._require_flows()
        usual = float(f"{default_bandwidth(self._exact) / _NARROWER:.1g}")
        self.bandwidth = usual if bandwidth is None else positive(bandwidth, "rad/s", "bandwidth")
        building, measuring = (count * len(box.bounds) for count in (_BUILDING, _MEASURING))
        self._building = np.vstack([box.corners, box.scattered(building)])
        others = np.vstack([box.corners, box.scattered(measuring, after=building)])
        self.measure = RangeMeasure(family, box, self.bandwidth, others)
        self._mesh = self._resolved(self._mesh)

    @classmethod
    def of(cls, system: object, over: object, bandwidth: float | str | None) -> RangeReducer:
        """That for a plant, or for some of its channels."""
        if (family := family_of(system)) is None:
            problem = "needs a plant, or plant[outputs, inputs], since any other system holds at one point only"
            raise InputError(problem, "over")
        return cls(family, over, bandwidth)

    def _all_inputs(self, inputs: Array) -> Array:
        """The plant's, for these of the family's own."""
        whole = np.array(list(self._mesh.nonlinear.steady_inputs.values()))
        whole[self._family.columns] = inputs
        return whole

    def _require_flows(self) -> None:
        """Each flow only rises or only falls with each input, so it is least at a corner."""
        for shares in self.box.corners:
            flows = core_flows(self._mesh.nonlinear, self._all_inputs(self.box.inputs(shares)))
            if flows.min() <= _STANDING * flows.max():
                problem = "nothing flows through some unit, or it flows backwards; keep a flow in every unit"
                raise InputError(f"at {described(self.box.point(shares))} {problem}", "over")

    def _rest_of(self, mesh: Mesh, inputs: Array) -> Rest:
        rows, columns = self._family.rows, self._family.columns
        rest = at_rest(mesh.nonlinear, self._all_inputs(inputs))
        return Rest(rest.state, rest.outputs[rows], rest.matrices.channels(rows, columns))

    def _resolved(self, mesh: Mesh) -> Mesh:
        """`mesh`, or a finer one if slow flows or a wide band need it."""

        def responses(own: Mesh) -> Array:
            return self._responses(partial(self._rest_of, own), self.box.corners)

        coarse = responses(mesh)
        while mesh.states_with(segments := math.ceil(1.5 * mesh.mesh_name.segments)) <= _MOST_STATES:
            finer = mesh.with_segments(segments).frozen()
            fine = responses(finer)
            if segments <= mesh.mesh_name.segments or (np.abs(fine - coarse) <= self._tolerance).all():
                break
            mesh, coarse = finer, fine
        return mesh

    @property
    def _tolerance(self) -> Array:
        """Frozen properties cost far more than a mesh does."""
        return np.asarray(_MESH_ERROR * (100 if self._family.frozen else 1) * self.measure.peaks[..., None])

    @cached_property
    def _search(self) -> BasisSearch:
        plant, rows, columns = self._mesh.nonlinear, self._family.rows, self._family.columns
        # A model follows about one turn of a delay for every two states, so more frequencies would not help it.
        even = int(np.clip(self.bandwidth * self.measure.transit_time, 10, 40))
        lowest = min(0.1 / self._exact.time_scale, self.bandwidth / even / 3)
        spread = np.geomspace(lowest, self.bandwidth / 2, 2 + int(3 * np.log10(self.bandwidth / lowest)))
        omega = np.union1d(np.linspace(0, self.bandwidth, even + 1), spread)
        snapshots = Snapshots(plant, self._points, omega, rows, columns)
        return BasisSearch(plant, snapshots, rows, columns, self._exact.floors)

    @cached_property
    def _points(self) -> Array:
        return np.array([self._all_inputs(self.box.inputs(shares)) for shares in self._building])

    @property
    def span(self) -> float:
        """That of the plant's temperatures [K]."""
        return temperature_span(self._mesh.nonlinear, self._points)

    @cached_property
    def frozen(self) -> Errors | None:
        """The errors of the mesh itself, if it holds properties that the plant does not."""
        return self.measure.errors(partial(self._rest_of, self._mesh), climb=False) if self._family.frozen else None

    @cached_property
    def _mesh_responses(self) -> Array:
        return self._responses(partial(self._rest_of, self._mesh), self.measure.points)

    def _responses(self, rest: Callable[[Array], Rest], points: Array) -> Array:
        s = 1j * self.bandwidth * _SHARES_OF_BAND
        return np.array([rest(self.box.inputs(shares)).matrices.transfer(s) for shares in points])

    def _frozen_beside(self, model: Projected) -> Frozen | None:
        if self.frozen is None:
            return None
        gaps = self._responses(partial(at_rest, model), self.measure.points) - self._mesh_responses
        return Frozen(self._family.frozen, *self.frozen, float((np.abs(gaps) / self.measure.peaks[..., None]).max()))

    def reduce(self, method: str, order: int) -> RangeReduction:
        """The model of `method` with at most `order` states."""
        model, box = self._search.best(method, order), self.box
        errors = self.measure.errors(partial(at_rest, model))
        checked = (at_rest(model, box.inputs(shares)) for shares in box.scattered(_FOR_STABILITY * len(box.bounds)))
        stable = all(np.linalg.eigvals(rest.matrices.A.toarray()).real.max() < 0 for rest in checked)
        return RangeReduction(
            family=self._family,
            box=box,
            mesh=self._mesh,
            basis=model.basis,
            dual=model.dual,
            method=method,
            bandwidth=self.bandwidth,
            errors=errors,
            frozen=self._frozen_beside(model),
            stable=stable,
            transit_time=self.measure.transit_time,
            floors=self._exact.floors,
        )
