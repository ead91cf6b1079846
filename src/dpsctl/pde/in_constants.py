"""The balances and the blocks of the `nodes` scheme, in the time constants T, the gains Z and the speeds w.

Each balance is divided by the sum of its field's conductances. That turns its capacity into T, and each conductance
into Z, or into 1 where there is only one. D is a stream's dispersion coefficient.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from dpsctl.pde.balances import Balances, FirstOrderBlock, Stencil, symbol
from dpsctl.pde.symbolic import Symbolic
from dpsctl.pde.transport import TransportPDE

_PLUG_NODES = {"0": 0, "i": 3, "n": 6}  # of the seven that stand for any number
_DISPERSED_NODES = {"0": 0, "1": 1, "i": 3, "n-1": 5, "n": 6}


class InConstants:
    """Some `balances` along one axis, in their constants."""

    def __init__(self, balances: Balances) -> None:
        self._balances = balances

    def _gains(self, own: int) -> dict[int, sp.Expr]:
        """The gain from each neighbour of the field `own`."""
        names = self._balances.gain_names
        others = self._balances.neighbours[own]
        return {other: symbol(names[own, other]) if (own, other) in names else sp.Integer(1) for other in others}

    def _lag(self, own: int) -> sp.Expr:
        return symbol(f"T{own + 1}") if self._balances.neighbours[own] else sp.Integer(1)

    def _terms(self, own: int) -> dict[sp.Symbol, sp.Expr]:
        """What takes the place of each coefficient in the balance of the field `own`."""
        balances, lag, gains = self._balances, self._lag(own), self._gains(own)
        terms = {balances.capacities[own]: lag}
        for ends, conductance in zip(balances.links, balances.conductances, strict=True):
            if own in ends:  # of two links between the same fields, the first takes the whole gain
                terms[conductance] = gains.pop(sum(ends) - own, sp.Integer(0))
        if own in balances.streams:
            terms[balances.capacity_rates[own]] = lag * symbol(f"w{own + 1}")
            terms[balances.axial_conductances[own]] = lag * symbol(f"D{own + 1}")
        return terms

    def _surplus(self, own: int) -> sp.Expr:
        """The sum of a field's gains less 1, which is zero."""
        gains = self._gains(own)
        return sum(gains.values()) - 1 if gains else sp.Integer(0)

    @property
    def equations(self) -> list[sp.Eq]:
        """The balance of each field, with what it stores and carries on the left."""
        balances, equations = self._balances, []
        for own in balances.stores:
            temperature = balances.temperatures[own]
            gained = (balances.heat[own].xreplace(self._terms(own)) + self._surplus(own) * temperature).expand()
            exchanged, transported = gained.as_independent(sp.Derivative, as_Add=True)
            equations.append(sp.Eq(self._lag(own) * temperature.diff(balances.time) - transported, exchanged))
        return equations

    @property
    def node_blocks(self) -> dict[str, dict[str, sp.Matrix]]:
        """By node, the states x, the inputs u and the outputs y of each kind of block, with A, B, C and D."""
        is_dispersed = any(form.dispersive for form in self._balances.forms)
        blocks = {}
        for name, place in (_DISPERSED_NODES if is_dispersed else _PLUG_NODES).items():
            passed = (place if self._balances.forms[own].sign > 0 else 6 - place for own in self._balances.streams)
            stencils = tuple(Stencil.of_node(count, 7) for count in passed)
            block = self._balances.first_order(stencils)
            if block.states:  # without a wall, the inlet node of co-current streams is empty
                blocks[name] = self._node_block(block, stencils, name)
        return blocks

    def _node_block(self, block: FirstOrderBlock, stencils: tuple[Stencil, ...], node: str) -> dict[str, sp.Matrix]:
        state_matrix, input_matrix = block.A.copy(), block.B.copy()
        for row, own in enumerate(block.states):
            terms = self._terms(own)
            state_matrix[row, :] = state_matrix[row, :].xreplace(terms)
            state_matrix[row, row] = (state_matrix[row, row] + self._surplus(own) / self._lag(own)).expand()
            input_matrix[row, :] = input_matrix[row, :].xreplace(terms)
        states = sp.Matrix([_temperature(own, node, 0) for own in block.states])
        readout = sp.eye(len(states))[[block.states.index(own) for own, _ in self._balances.outputs(stencils)], :]
        inputs = sp.Matrix([self._input(own, steps, node, is_state=own in block.states) for own, steps in block.inputs])
        matrices = {"A": state_matrix, "B": input_matrix, "C": readout, "D": sp.zeros(readout.rows, len(inputs))}
        return {"x": states, "u": inputs, "y": readout @ states} | matrices

    def _input(self, own: int, steps: int | None, node: str, *, is_state: bool) -> sp.Symbol:
        """The temperature of the field `own` so many `steps` downstream of a `node`, or None for one from outside."""
        form = self._balances.forms[own]
        if not form.stores:
            return sp.Symbol(f"theta_{own + 1}")
        return _temperature(own, node, form.sign * (steps or -is_state))


def _temperature(field: int, node: str, offset: int) -> sp.Symbol:
    """That of a `field` at an `offset` from a `node`, such as θ with the indices 1 and i-1."""
    letter, _, back = node.partition("-")
    if letter.isdigit():
        return sp.Symbol(f"theta_{field + 1},{int(letter) + offset}")
    offset -= int(back or 0)
    return sp.Symbol(f"theta_{field + 1},{letter}" + (f"{offset:+d}" if offset else ""))


def with_constants(formulas: Symbolic, pde: TransportPDE, constants: dict[str, float]) -> Symbolic:
    """The `formulas` of a `pde` along one axis, with the same in its `constants`. Without a scale, only those."""
    form = InConstants(pde.balances)
    values = {symbol(name): value for name, value in constants.items()}
    values |= {symbol(f"D{pde.index(one.name) + 1}"): one.dispersion for one in pde.streams if one.dispersion}
    equations, blocks = form.equations, form.node_blocks
    formulas = replace(formulas, values=formulas.values | values, scaled_balances=equations, node_blocks=blocks)
    if pde.has_scale:
        return replace(formulas, balances=formulas.balances + _headers(pde))
    return replace(
        formulas,
        balances=equations,
        constants={"Z2": 1 - symbol("Z1")},
        blocks={name: blocks["i"][name] for name in "ABCD"},
        values=values | {symbol("L"): pde.length},
    )


def _headers(pde: TransportPDE) -> list[sp.Eq]:
    """The inlet of each stream that others feed."""
    outlets = [sp.Symbol(f"theta_{field + 1},out") for field in pde.stream_fields]
    equations = []
    for field, shares in zip(pde.stream_fields, pde.routing.feeds.tolist(), strict=True):
        if any(shares):
            mixed = sum(sp.nsimplify(share, rational=True) * one for share, one in zip(shares, outlets, strict=True))
            equations.append(sp.Eq(sp.Symbol(f"theta_{field + 1},in"), mixed))
    return equations
