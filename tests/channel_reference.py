"""A second solution for exchangers with passes: Chebyshev collocation on the fields, written without the package.

Temperatures are unknowns at every point, and a header is one boundary condition. Flow gains are differences of the
whole operator, and poles are generalised eigenvalues.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from collocation import chebyshev
from scipy import linalg

import dpsctl


class Way(NamedTuple):
    """A stream. It takes its `share` of the `flow` with this index, and that flow's inlet unless it is `fed_by`."""

    capacity: float
    heat_capacity: float
    flow: int
    share: float
    sign: int
    fed_by: tuple = ()
    dispersion: float = 0.0


class Exchanger(NamedTuple):
    """`fields` are ways or the capacities of solids, by name. A link is (one, other, function of the flows)."""

    length: float
    fields: dict
    links: list[tuple[str, str, Callable]]
    inlets: list
    flows: list


def _mixed(plant, rows, names):
    """The row that reads the mix of these streams' outlets."""
    ways = [plant.fields[name] for name in names]
    outlets = [way.share * rows[name][-1 if way.sign > 0 else 0] for name, way in zip(names, ways, strict=True)]
    return sum(outlets) / sum(way.share for way in ways)


def _operators(plant, flows, intervals):
    """(E, A, B, C) of E dx/dt = A x + B inlets, outlets = C x."""
    points, slope = intervals + 1, chebyshev(intervals)[0] / plant.length
    size = points * len(plant.fields)
    rows = dict(zip(plant.fields, np.eye(size).reshape(len(plant.fields), points, size), strict=True))
    own = {name: slice(place * points, (place + 1) * points) for place, name in enumerate(plant.fields)}
    E = np.repeat([getattr(field, "capacity", field) for field in plant.fields.values()], points).astype(float)
    A, B = np.zeros((size, size)), np.zeros((size, len(flows)))
    for one, other, conductance in plant.links:
        for here, there in ((one, other), (other, one)):
            A[own[here]] += conductance(flows) * (rows[there] - rows[here])
    ways = {name: field for name, field in plant.fields.items() if isinstance(field, Way)}
    for name, way in ways.items():
        rate, axial = way.sign * way.share * flows[way.flow] * way.heat_capacity, way.capacity * way.dispersion
        A[own[name], own[name]] += axial * slope @ slope - rate * slope
        first, last = (0, intervals)[:: way.sign]
        entry, exit_ = own[name].start + first, own[name].start + last
        E[entry], A[entry] = 0, axial / rate * slope[first] @ rows[name] - rows[name][first]
        if way.fed_by:
            A[entry] += _mixed(plant, rows, way.fed_by)
        else:
            B[entry, way.flow] = 1
        if way.dispersion:
            E[exit_], A[exit_] = 0, slope[last] @ rows[name]
    feeding = {name for way in ways.values() for name in way.fed_by}
    leaving = [[name for name in ways.keys() - feeding if ways[name].flow == flow] for flow in range(len(flows))]
    return np.diag(E), A, B, np.array([_mixed(plant, rows, names) for names in leaving])


def solve(plant, s, intervals=24):
    """The steady outlets, and the transfer matrix from [inlets, flows]."""
    flows = np.array(plant.flows, float)
    E, A, B, C = _operators(plant, flows, intervals)
    coldest = min(plant.inlets)
    steady = linalg.solve(-A, B @ (np.array(plant.inlets) - coldest))
    for step in np.diag(1e-5 * flows):
        more, less = (_operators(plant, flows + change, intervals)[1] for change in (step, -step))
        B = np.column_stack([B, (more - less) @ steady / (2 * step.sum())])
    return coldest + C @ steady, np.stack([C @ np.linalg.solve(point * E - A, B) for point in s], axis=2)


def poles(plant, intervals=24):
    """The finite eigenvalues, slowest first, each pair with its upper one first."""
    E, A, _, _ = _operators(plant, np.array(plant.flows, float), intervals)
    values = linalg.eigvals(A, E)
    values = values[np.isfinite(values) & (values.real < 0)]
    return values[np.lexsort((-values.imag, -values.real.round(9)))]


def random_exchanger(seed):
    """Two fluids in up to three passes of one or two channels, with walls or none, and some dispersion."""
    rng, fields, links = np.random.default_rng(seed), {}, []
    heats, flows = rng.uniform(1500, 4200, 2), rng.uniform(0.1, 0.4, 2)
    for flow, fluid in enumerate("ab"):
        before = ()
        for turn in range(rng.integers(2 - flow, 4 - flow)):
            names = tuple(f"{fluid}{turn}{channel}" for channel in range(rng.integers(1, 3)))
            for name, share in zip(names, rng.dirichlet([6] * len(names)), strict=True):
                mixing, capacity = rng.uniform(0.1, 0.4) * (rng.random() < 0.25), rng.uniform(500, 1500) * share
                fields[name] = Way(capacity, heats[flow], flow, share, int(rng.choice([1, -1])), before, mixing)
            before = names
    others = [name for name in fields if name[0] == "b"]
    for name in [name for name in fields if name[0] == "a"]:
        size, power, other = rng.uniform(40, 200), rng.uniform(0, 0.8), str(rng.choice(others))
        near = f"wall_{name}" if rng.random() < 0.7 else other
        links.append((name, near, lambda at, size=size, power=power: size * (at[0] / flows[0]) ** power))
        if near != other:
            fields[near] = rng.uniform(100, 400)
            links.append((near, other, lambda at, size=size: 2 * size * (at[1] / flows[1]) ** 0.6))
    return Exchanger(3.0, fields, links, [360.0, 290.0], list(flows))


def as_plant(plant, **keys):
    """The same exchanger in the package's terms, with the circuits a and b."""

    def field(name, way):
        if not isinstance(way, Way):
            return dpsctl.Solid(name=name, capacity=way)
        return dpsctl.Stream(
            name=name,
            circuit="ab"[way.flow],
            capacity=way.capacity,
            flow=way.share * plant.flows[way.flow],
            heat_capacity=way.heat_capacity,
            direction="forward" if way.sign > 0 else "backward",
            dispersion=way.dispersion,
            **({"fed_by": list(way.fed_by)} if way.fed_by else {"inlet": plant.inlets[way.flow]}),
        )

    def link(one, other, conductance):
        return dpsctl.Link(between=(one, other), conductance=lambda at: conductance([at["a"], at["b"]]))

    fields = [field(name, way) for name, way in plant.fields.items()]
    return dpsctl.TransportPlant(length=plant.length, fields=fields, links=[link(*one) for one in plant.links], **keys)
