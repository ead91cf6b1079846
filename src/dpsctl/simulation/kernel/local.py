"""The right-hand side of a plant with local properties, and its slopes."""

from __future__ import annotations

import math

from dpsctl.arrays import Array
from dpsctl.simulation.kernel.compiling import compiled
from dpsctl.simulation.kernel.cubics import find, knot_before, value_in
from dpsctl.simulation.kernel.rates import apply_terms
from dpsctl.simulation.layout import DROP, FIRST_FLOW, NEEDS_CONDUCTANCES, RUNNING, UNBOUNDED, Machine, Points

_FARTHEST = 4000.0  # K from the reference, past which a stage has overshot


@compiled
def _read_fluid(points: Points, store: int, segment: int, signals: Array, order: int) -> None:
    """Turn a segment's enthalpies into temperatures, and put the modes of what it stores among the signals."""
    curves, stored, modes = points.curves, points.work, len(points.work)
    for point in range(modes):
        enthalpy, guess = points.temperatures[store, segment, point], points.knots[store, segment, point]
        knot = knot_before(curves[0], points.starts[store], points.starts[store + 1] - 1, guess, enthalpy)
        per_width, rise = 1 / (curves[0, knot + 1] - curves[0, knot]), curves[1, knot + 1] - curves[1, knot]
        share = (enthalpy - curves[0, knot]) * per_width
        points.knots[store, segment, point] = knot
        points.temperatures[store, segment, point] = curves[1, knot] + share * rise
        points.warmings[store, segment, point] = rise * per_width
        points.dilutions[store, segment, point] = curves[2, knot] + share * (curves[2, knot + 1] - curves[2, knot])
        stored[point] = curves[3, knot] + share * (curves[3, knot + 1] - curves[3, knot])
    if points.first_dispersion < points.first_link and points.entries[store, segment, 0] < order:
        for mode in range(modes):
            total = 0.0
            for point in range(modes):
                total += points.to_modes[mode, point] * stored[point]
            signals[points.first_stored + points.entries[store, segment, mode]] = total


@compiled
def _read_fields(points: Points, signals: Array, order: int) -> None:
    """Work out every field at every point."""
    stores, segments, modes = points.entries.shape
    for field in range(len(points.temperatures)):
        for segment in range(segments):
            for point in range(modes):
                total = 0.0 if field < stores else signals[points.reservoirs[field - stores]]
                for mode in range(modes if field < stores else 0):
                    total += points.to_points[point, mode] * signals[points.entries[field, segment, mode]]
                points.temperatures[field, segment, point] = total
                points.heat[field, segment, point] = 0.0
            if field < stores and points.starts[field] < points.starts[field + 1]:
                _read_fluid(points, field, segment, signals, order)


@compiled
def _pass_heat(machine: Machine, link: int) -> int:
    """Add what a link passes to the heat of its ends, or say why not. Its weight becomes the most that it is felt."""
    points, trees = machine.points, machine.conductances
    first, second, strongest = points.ends[link, 0], points.ends[link, 1], 0.0
    for segment in range(points.leaves.shape[1]):
        for point in range(points.leaves.shape[2]):
            one, other = points.temperatures[first, segment, point], points.temperatures[second, segment, point]
            if not abs(one) + abs(other) < _FARTHEST:
                return UNBOUNDED
            for axis in range(trees.dimensions[link]):
                code = points.codes[link, axis]
                if code >= FIRST_FLOW:
                    trees.wanted[axis] = machine.cells.at[code - FIRST_FLOW]
                else:
                    trees.wanted[axis] = one - other if code == DROP else other if code else one
            leaf = points.leaves[link, segment, point] = find(trees, link, points.leaves[link, segment, point])
            if leaf < 0:
                return NEEDS_CONDUCTANCES
            conductance = points.conductances[link, segment, point] = value_in(trees, link, leaf, 0)
            points.heat[first, segment, point] -= conductance * (one - other)
            points.heat[second, segment, point] += conductance * (one - other)
            warming = max(points.warmings[first, segment, point], points.warmings[second, segment, point])
            strongest = max(strongest, conductance * warming)
    machine.rates.weights[points.first_link + link] = strongest
    return RUNNING


@compiled
def _rescale(points: Points, rate: Array, order: int, undo: bool) -> None:
    """Add the links' heat to `rate`, and multiply by the dilution at each point; or `undo` that product."""
    stores, segments, modes = points.entries.shape
    for store in range(stores):
        for segment in range(segments):
            at = points.entries[store, segment]
            if at[0] >= order:  # an inlet
                continue
            for point in range(modes):
                total = 0.0 if undo else points.heat[store, segment, point] * points.per_capacity[store]
                for mode in range(modes):
                    total += points.to_points[point, mode] * rate[at[mode]]
                dilution = points.dilutions[store, segment, point]
                points.work[point] = total / dilution if undo else total * dilution
            for mode in range(modes):
                total = 0.0
                for point in range(modes):
                    total += points.to_modes[mode, point] * points.work[point]
                rate[at[mode]] = total


@compiled
def local_rate(machine: Machine, rate: Array) -> None:
    """The `rate` of every state. If a table lacks a value, the clock's status says so."""
    points, signals, clock = machine.points, machine.work.signals, machine.work.clock[0]
    _read_fields(points, signals, clock.order)
    for link in range(len(points.ends)):
        if clock.status == RUNNING:
            clock.status = _pass_heat(machine, link)
    apply_terms(machine.rates, signals, rate)
    _rescale(points, rate, clock.order, False)
    clock.plant_rate = -1.0


@compiled
def undilute(machine: Machine, rate: Array) -> None:
    """Turn the last `rate` into that of fluids with the densities of the plant's terms."""
    _rescale(machine.points, rate, machine.work.clock[0].order, True)


@compiled
def most_dilution(points: Points) -> float:
    """The greatest factor by which a fluid is quicker than the plant's terms say."""
    most = 1.0
    for dilution in points.dilutions.flat:
        most = max(most, dilution)
    return most if math.isfinite(most) else 1.0


@compiled
def fill_local(machine: Machine) -> None:
    """Take the local stores' slopes at the last rate off the values of the factors, with the properties held."""
    points, slopes, values = machine.points, machine.points.slopes, machine.factors.values
    modes = len(points.work)
    for entry in range(len(slopes.terms)):
        term, store, segment, mode = (
            slopes.terms[entry],
            slopes.rows[entry, 0],
            slopes.rows[entry, 1],
            slopes.rows[entry, 2],
        )
        for point in range(modes):
            if term >= points.first_link:
                felt = points.warmings[slopes.columns[entry], segment, point]
                weight = points.conductances[term - points.first_link, segment, point] * felt
            else:
                weight = machine.rates.weights[term]
            # Dispersion acts on what is stored, which makes up for the dilution.
            if not points.first_dispersion <= term < points.first_link:
                weight *= points.dilutions[store, segment, point]
            points.work[point] = slopes.values[entry] * points.to_points[point, mode] * weight
        for reached in range(modes):
            if slopes.slots[entry, reached] < len(values):
                for point in range(modes):
                    values[slopes.slots[entry, reached]] -= points.to_modes[reached, point] * points.work[point]
