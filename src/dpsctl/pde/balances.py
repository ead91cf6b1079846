"""The heat balances in sympy, and all that follows from them: rates, constants, first-order blocks.

Each result is derived once per form of PDE and lambdified, so the formulas shown are the ones
that give the numbers. No text from a user reaches sympy: symbols are numbered, not named.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import sympy as sp
from numpy.typing import ArrayLike

Lambdified = Callable[..., list[ArrayLike]]  # from numbers to the values of a list of expressions


class Form(NamedTuple):
    """What the balance of one field looks like. `sign` is the flow's direction, 0 for none."""

    name: str
    stores: bool = True
    sign: int = 0
    dispersive: bool = False
    axis: str = "z"


class Stencil(NamedTuple):
    """Where a first-order block lies along one stream."""

    at_inlet: bool = False  # the stream's value here is its inlet temperature, not a state
    first: bool = False
    last: bool = False

    @classmethod
    def of_node(cls, passed: int, count: int) -> Stencil:
        """That of a stream which has `passed` so many of `count` nodes."""
        return cls(at_inlet=passed == 0, first=passed == 1, last=passed == count - 1)


class FirstOrderBlock(NamedTuple):
    """A and B of a block. Its inputs are (field, steps downstream), with None for an outside input."""

    states: list[int]
    inputs: list[tuple[int, int | None]]
    A: sp.Matrix
    B: sp.Matrix
    numbers: Lambdified  # (capacities, coefficients, *widths) -> A, B


def symbol(name: str) -> sp.Symbol:
    """A positive quantity."""
    return sp.Symbol(name, positive=True)


def _slope(row: sp.Expr, variable: sp.Dummy) -> sp.Expr:
    return row.diff(variable) if row.has(variable) else sp.Integer(0)  # far quicker among many fields


def _slopes(rows: sp.Matrix, symbols: list[sp.Dummy]) -> sp.Matrix:
    """The Jacobian, expanded. Unlike sympy's, it may be empty."""
    return sp.Matrix([[_slope(row, one).expand() for one in symbols] for row in rows])


class Balances:
    """The heat balance of each storing field, numbered from 1."""

    def __init__(self, forms: tuple[Form, ...], links: tuple[tuple[int, int], ...]) -> None:
        self.forms, self.links = forms, links
        self.stores = [index for index, form in enumerate(forms) if form.stores]
        self.streams = [index for index, form in enumerate(forms) if form.sign]
        self.time = sp.Symbol("t")
        self.axes = {forms[index].axis: sp.Symbol(forms[index].axis) for index in self.streams}
        self.widths = {axis: symbol(f"Delta_{axis}") for axis in self.axes}
        self.temperatures = [
            sp.Function(f"theta_{index + 1}")(*(self.axes.values() if form.stores else ()), self.time)
            for index, form in enumerate(forms)
        ]
        self.capacities = [symbol(f"c_{index + 1}") for index in self.stores]
        self.capacity_rates = rate = {index: symbol(f"W_{index + 1}") for index in self.streams}
        self.axial_conductances = axial = {index: symbol(f"k_{index + 1}") for index in self.streams}
        self.conductances = conductances = [
            symbol(f"G_{one + 1}_{other + 1}" + "b" * links[:place].count((one, other)))
            for place, (one, other) in enumerate(links)
        ]
        self.coefficients = [*rate.values(), *axial.values(), *conductances]

        self.heat = [sp.Integer(0)] * len(forms)  # gained per metre and second
        for conductance, ends in zip(conductances, links, strict=True):
            for own, other in (ends, ends[::-1]):
                self.heat[own] += conductance * (self.temperatures[other] - self.temperatures[own])
        for index in self.streams:
            self.heat[index] -= forms[index].sign * rate[index] * self._derivative(index, 1)
            if forms[index].dispersive:
                self.heat[index] += axial[index] * self._derivative(index, 2)
        self._blocks: dict[tuple[Stencil, ...], FirstOrderBlock] = {}

    def _derivative(self, index: int, order: int) -> sp.Derivative:
        return sp.Derivative(self.temperatures[index], (self.axes[self.forms[index].axis], order))

    @property
    def equations(self) -> list[sp.Eq]:
        """Stored heat equals heat gained, for each field."""
        return [
            sp.Eq(capacity * self.temperatures[index].diff(self.time), self.heat[index])
            for index, capacity in zip(self.stores, self.capacities, strict=True)
        ]

    def _warming(self, terms: dict[sp.Expr, sp.Expr], fields: list[int]) -> sp.Matrix:
        """dT/dt of `fields`, with temperatures and their derivatives replaced by `terms`."""
        return sp.Matrix(
            len(fields), 1, [self.heat[index].xreplace(terms) / self.capacities[index] for index in fields]
        )

    def _lambdify(self, expressions: list[object], *extra: sp.Symbol) -> Lambdified:
        # A docstring or the "numpy" namespace would cost more than the derivation itself.
        arguments = [self.capacities, self.coefficients, *extra]
        return sp.lambdify(arguments, expressions, modules="math", docstring_limit=0)  # type: ignore[no-any-return]

    @cached_property
    def _rates(self) -> tuple[sp.Matrix, list[sp.Expr], list[sp.Expr]]:
        terms = {temperature: sp.Dummy() for temperature in self.temperatures}
        values = list(terms.values())
        slope, curvature = sp.Dummy(), sp.Dummy()
        for index in self.streams:
            terms |= {self._derivative(index, 1): slope, self._derivative(index, 2): curvature}
        warming = self._warming(terms, self.stores)
        speeds = [-self.forms[index].sign * warming[index].diff(slope) for index in self.stores]
        exchange = sp.Matrix([[_slope(row, value) for value in values] for row in warming])
        return exchange, speeds, list(warming.diff(curvature))

    @cached_property
    def rates(self) -> Lambdified:
        """(capacities, coefficients) -> exchange rates [1/s], speeds [m/s], diffusivities [m²/s]."""
        exchange, speeds, diffusivities = self._rates
        return self._lambdify([exchange.tolist(), speeds, diffusivities])

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        """For each storing field, those that it is linked to."""
        return {own: sorted({sum(ends) - own for ends in self.links if own in ends}) for own in self.stores}

    @cached_property
    def gain_names(self) -> dict[tuple[int, int], str]:
        """The name Z of each neighbour's gain, for the fields that have several."""
        shared = [own for own, others in self.neighbours.items() if len(others) > 1]
        return {
            (own, other): f"Z{count}" if len(shared) == 1 else f"Z{own + 1}_{other + 1}"
            for own in shared
            for count, other in enumerate(self.neighbours[own], 1)
        }

    @cached_property
    def constants(self) -> dict[str, sp.Expr]:
        """Time constants T, gains Z, rates a, speeds w, residence times tau and Péclet numbers Pe."""
        exchange, speeds, diffusivities = self._rates
        found = {f"T{own + 1}": -1 / exchange[own, own] for own in self.stores if self.neighbours[own]}
        found |= {name: -exchange[own, other] / exchange[own, own] for (own, other), name in self.gain_names.items()}
        for own in self.streams:
            found[f"a{own + 1}"] = -exchange[own, own]
            found[f"w{own + 1}"] = speeds[own]
            found[f"tau{own + 1}"] = symbol("L") / speeds[own]
            if self.forms[own].dispersive:
                found[f"Pe{own + 1}"] = symbol("L") * speeds[own] / diffusivities[own]
        return {name: sp.signsimp(value) for name, value in found.items()}

    @cached_property
    def constant_values(self) -> Lambdified:
        """(capacities, coefficients, length) -> the values of `constants`, in their order."""
        return self._lambdify(list(self.constants.values()), symbol("L"))

    def first_order(self, stencils: tuple[Stencil, ...]) -> FirstOrderBlock:
        """The block from upwind differences for transport and central ones for dispersion."""
        if stencils not in self._blocks:
            self._blocks[stencils] = self._first_order(stencils)
        return self._blocks[stencils]

    def outputs(self, stencils: tuple[Stencil, ...]) -> list[tuple[int, bool]]:
        """The field of each of that block's outputs, and whether it is the stream's outlet."""
        outputs = []
        for index, stencil in zip(self.streams, stencils, strict=True):
            if not stencil.at_inlet:
                outputs.append((index, stencil.last))
                if stencil.last and self.forms[index].dispersive and not stencil.first:
                    outputs.append((index, False))  # for the block before
        return outputs

    def _first_order(self, stencils: tuple[Stencil, ...]) -> FirstOrderBlock:
        own = [sp.Dummy() for _ in self.forms]
        terms = dict(zip(self.temperatures, own, strict=True))
        states = list(self.stores)
        upstream: dict[tuple[int, int | None], sp.Dummy] = {}
        others: dict[tuple[int, int | None], sp.Dummy] = {}
        for index, stencil in zip(self.streams, stencils, strict=True):
            if stencil.at_inlet:
                upstream[index, None] = own[index]
                states.remove(index)
                continue
            form = self.forms[index]
            width = self.widths[form.axis]
            before = upstream[index, None if stencil.first else -1] = sp.Dummy()
            terms[self._derivative(index, 1)] = form.sign * (own[index] - before) / width
            if form.dispersive:
                # Danckwerts' ends: no heat is dispersed through the inlet or the outlet.
                ahead = 0 if stencil.last else others.setdefault((index, 1), sp.Dummy()) - own[index]
                behind = 0 if stencil.first else own[index] - before
                terms[self._derivative(index, 2)] = (ahead - behind) / width**2
        others |= {(index, None): own[index] for index, form in enumerate(self.forms) if not form.stores}
        inputs = upstream | others
        warming = self._warming(terms, states)
        state_matrix = _slopes(warming, [own[index] for index in states])
        input_matrix = _slopes(warming, list(inputs.values()))
        numbers = self._lambdify([state_matrix.tolist(), input_matrix.tolist()], *self.widths.values())
        return FirstOrderBlock(states, list(inputs), state_matrix, input_matrix, numbers)


@cache
def derive(forms: tuple[Form, ...], links: tuple[tuple[int, int], ...]) -> Balances:
    """The balances of the fields `forms` (reservoirs last), linked by pairs of indices."""
    return Balances(forms, links)
