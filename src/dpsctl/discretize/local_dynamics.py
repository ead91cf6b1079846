"""The nonlinear plant on a mesh with local properties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.discretize.local_mesh import LocalMesh
from dpsctl.discretize.mesh import LineMesh
from dpsctl.discretize.nonlinear import kinds_of, streams_of
from dpsctl.pde.local.balances import Holdup, LocalBalances
from dpsctl.pde.local.links import LinkLaw
from dpsctl.pde.local.nodal import NodalEquations, Point
from dpsctl.pde.local.profile import split
from dpsctl.simulation.bilinear import Meter
from dpsctl.simulation.local import LocalPlant
from dpsctl.simulation.lookup import Lookup, V
from dpsctl.simulation.pointwise import Conductance, Contents, Pointwise
from dpsctl.thermal.tables import Tabulated

_LEAST_KNOTS = 32  # in each piece of a fluid's tables
_WIDEST, _MOST_CHANGE = 0.1, 2e-4  # between two knots: in kelvin, and as a share of the heat capacity
_REACH = 4.0  # the factor in absolute temperature, beyond the inputs, up to which a fluid without limits is tabulated
FAR = 1e6  # K


class _Equations:
    """The `simulation.local.Equations` of a `local` mesh."""

    def __init__(self, local: LocalMesh) -> None:
        self._local, self._pde = local, local.pde

    def _at(self, inputs: Array) -> NodalEquations:
        temperatures, flows = np.split(inputs[np.argsort(self._pde.input_order)], [len(self._pde.temperatures)])
        return self._local.equations.at(Point(temperatures, np.maximum(flows, 0)))

    def rate(self, state: Array, inputs: Array) -> Array:
        return self._local.in_modes(self._at(inputs).rate(self._local.at_points(state)))

    def rest(self, inputs: Array) -> Array:
        return self._local.in_modes(self._at(inputs).steady(self._local.steady))

    def temperatures(self, state: Array) -> Array:
        equations = self._local.equations
        return self._local.in_modes(equations.by_state(equations.temperatures(self._local.at_points(state))))

    def state_of(self, temperatures: Array) -> Array:
        local = self._local
        values = np.append(local.at_points(temperatures), self._pde.temperatures)[local.equations.grid.entries]
        unknowns = np.array([local.balances.unknown(field, one) for field, one in enumerate(values)])
        return local.in_modes(local.equations.by_state(unknowns))

    def profiles(self, states: Array, entering: Array, position: Array) -> dict[str, Array]:
        return self._local.profile(np.vstack([states, entering]), position)


def knots_of(fluid: Tabulated, coldest: float, hottest: float, *, with_density: bool) -> Array:
    """Temperatures [K] so close that straight lines may join them, and one more that is `FAR` past each end.

    They cover the fluid's range, or if it has none, a wide one around a plant's `coldest` and `hottest`.
    """
    coldest, hottest = fluid.span if fluid.medium.has_limits else (coldest / _REACH, hottest * _REACH)
    names = ["enthalpy_slope", "density"] if with_density else ["enthalpy_slope"]
    edges = np.unique(np.concatenate([fluid.table(name).edges(coldest, hottest) for name in names]))
    changes = np.abs(np.diff(np.log(fluid.get("enthalpy_slope", edges))))
    counts = np.ceil(np.maximum(np.diff(edges) / _WIDEST, changes / _MOST_CHANGE)).clip(_LEAST_KNOTS).astype(int)
    return np.hstack([edges[0] - FAR, split(edges, counts), edges[-1] + FAR])


def _contents(holdup: Holdup, usual_mass: float, *, dispersive: bool) -> Contents:
    """`holdup` for the stepper, whose terms are those of a passage that holds `usual_mass` [kg/m]."""
    fluid, area = holdup.filling
    knots = knots_of(fluid, holdup.reference, holdup.reference + holdup.span, with_density=bool(area))
    inside = knots[1:-1]
    enthalpy, dilution = holdup.enthalpy(inside), usual_mass / holdup.mass(inside)
    stored = holdup.stored(inside) / usual_mass if dispersive else enthalpy
    # Beyond its range, a fluid keeps its last properties.
    beyond = np.array([-FAR, FAR]) / holdup.warming(inside[[0, -1]])
    enthalpy = np.insert(enthalpy, [0, len(inside)], enthalpy[[0, -1]] + beyond)
    stored = np.insert(stored, [0, len(inside)], stored[[0, -1]] + beyond / dilution[[0, -1]])
    return Contents(enthalpy, knots - holdup.reference, np.pad(dilution, 1, "edge"), stored)


def _terms(local: LocalMesh, capacities: Array) -> tuple[list[Sparse], Array]:
    """The terms for stores of these `capacities` [J/(m K)], and the weights of all but the flows' own."""
    pde = local.pde
    terms = [transport.matrix for transport in (*local.advection, *local.dispersion) if transport]
    scales = sparse.diags_array(local.equations.by_state((pde.capacities / capacities)[:, None]))
    for unit in np.eye(len(pde.coefficients))[2 * len(pde.streams) :]:
        terms.append(scales @ local.mesh.network(unit).assemble().matrix)
    return terms, np.append([one.dispersion for one in pde.streams if one.dispersion], np.zeros(len(pde.links)))


def _duty_meter(local: LocalMesh, enthalpy: Lookup) -> Meter:
    """The duty, from the `enthalpy` of the metered stream against its temperature."""
    pde, hot = local.pde, local.pde.hottest
    flow, drop = pde.input_labels.index(pde.flow_labels[hot]), pde.temperatures[hot] - pde.profile.outlets[hot]
    heat_capacity = math.copysign(local.balances.circuit_holdups[hot].heat_capacity, drop)

    def duty(outputs: Sequence[V], inputs: Sequence[V]) -> V:
        fall = enthalpy(inputs[hot] - pde.reference) - enthalpy(outputs[hot] - pde.reference)
        heat: V = inputs[flow] * fall * heat_capacity
        return heat

    return duty


def _links(balances: LocalBalances) -> list[Conductance]:
    names = [circuit.name for circuit in balances.pde.circuits]

    def conductance(law: LinkLaw, one: Array, other: Array, flows: Array) -> Array:
        return law(one, other, dict(zip(names, flows, strict=True)))

    links = []
    for ends, law in zip(balances.pde.link_ends, balances.laws, strict=True):
        flows = [names.index(name) for name in law.flows_read]
        links.append(Conductance(ends, law.ends_read, flows, partial(conductance, law), balances.reference))
    return links


def local_dynamics(mesh: LineMesh) -> LocalPlant:
    """Terms that carry the enthalpy at the mean densities, and what turns that into the local balances."""
    local = LocalMesh(mesh)
    pde, equations = local.pde, _Equations(local)
    masses = np.array([stream.capacity / stream.heat_capacity for stream in pde.streams])
    capacities, contents = pde.capacities.copy(), {}
    for (field, holdup), stream, mass in zip(local.balances.holdups.items(), pde.streams, masses, strict=True):
        capacities[field] = mass * holdup.heat_capacity
        contents[field] = _contents(holdup, mass, dispersive=bool(stream.dispersion))
    terms, other_weights = _terms(local, capacities)
    entering = [Lookup(contents[field].temperature, contents[field].enthalpy) for field in pde.circuit_fields]
    leaving = {field: Lookup(one.enthalpy, one.temperature) for field, one in contents.items()}
    reservoirs = local.order + np.arange(len(pde.circuits), len(pde.temperatures))
    return LocalPlant(
        terms=terms,
        weights=lambda at: np.append(pde.routing.stream_flows(at) / masses, other_weights),
        scaling=[pde.input_labels.index(label) for label in pde.flow_labels],
        additive=[pde.input_labels.index(label) for label in pde.temperature_labels],
        reference=np.full(len(pde.temperatures), pde.reference),
        readout=local.sensors,
        offset=np.full(len(pde.sensed_labels), pde.reference),
        steady_state=local.in_modes(local.steady),
        steady_inputs=pde.inputs,
        output_labels=list(pde.output_labels),
        transit=pde.residences,
        uniform=lambda at: equations.state_of(local.in_modes(np.full(local.order, at))),
        meter=_duty_meter(local, entering[pde.hottest]) if pde.duty_output else None,
        streams=streams_of(mesh, local.network),
        kinds=kinds_of(local.network),
        entering=dict(enumerate(entering)),
        leaving={row: leaving[field] for row, field in enumerate(pde.sensed_fields) if field in leaving},
        equations=equations,
        points=Pointwise(local.entries, reservoirs, contents, capacities, _links(local.balances), len(pde.streams)),
    )
