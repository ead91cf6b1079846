"""What `plant.symbolic()` returns, and how it is printed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

_WIDTH = sp.Symbol("Delta_z", positive=True)
_LOWERED = str.maketrans("0123456789+-inout", "₀₁₂₃₄₅₆₇₈₉₊₋ᵢₙₒᵤₜ")
_MOST_COLUMNS = 10  # of a matrix, unless LaTeX is told of more


@dataclass(frozen=True, repr=False)
class Symbolic:
    """A plant's equations in sympy, as its `symbolic` returns them. `print` shows them, and so does a notebook.

    Attributes
    ----------
    fields : dict
        The name of each field, by the number that its symbols carry.
    balances : list of sympy.Eq
        The heat balances.
    constants : dict
        By name, the expressions whose values `Plant.constants` gives.
    blocks : dict
        The matrices "A", "B", "C" and "D" of an inner first-order block.
    values : dict
        Each symbol's number in SI units, for use with `subs`.
    scaled_balances : list of sympy.Eq
        Along one axis, the balances in the constants T, Z and w.
    node_blocks : dict
        Along one axis, the blocks "0", "i" and "n" of the "nodes" scheme, each with x, u, y, A, B, C and D. They are in
        the same constants, and in Delta_z [m].

    Examples
    --------
    >>> formulas = dpsctl.example("cooler").symbolic()
    >>> print(f"{float(formulas.constants['tau1'].subs(formulas.values)):.1f} s")
    80.1 s
    """

    fields: dict[int, str]
    balances: list[sp.Eq]
    constants: dict[str, sp.Expr]
    blocks: dict[str, sp.Matrix]
    values: dict[sp.Symbol, float]
    scaled_balances: list[sp.Eq] = field(default_factory=list)
    node_blocks: dict[str, dict[str, sp.Matrix]] = field(default_factory=dict)

    def _repr_latex_(self) -> str:
        equations = [equation for group in _groups(self).values() for equation in group]
        return "$$" + _aligned(equations, "aligned") + "$$"

    def __repr__(self) -> str:
        return f"<Symbolic: the fields {_legend(self)}; print it for the equations>"

    def __str__(self) -> str:
        parts = [f"Fields: {_legend(self)}"]
        for title, equations in _groups(self).items():
            parts += [f"{title}:", *map(_pretty, equations)]
        return "\n\n".join(parts)


def _pretty(equation: sp.Eq) -> str:
    """With Δz and double indices, which sympy does not print as such by itself."""
    indexed = (one for one in equation.free_symbols if "," in one.name)
    names = {one: sp.Symbol("θ" + one.name.removeprefix("theta_").translate(_LOWERED)) for one in indexed}
    sides = (side.xreplace(names | {_WIDTH: sp.Symbol("Δz")}) for side in equation.args)
    return str(sp.pretty(sp.Eq(*sides, evaluate=False), wrap_line=False))


def _legend(formulas: Symbolic) -> str:
    return ", ".join(f"{number} {name}" for number, name in formulas.fields.items())


def _named(values: Mapping[str, sp.Expr], ending: str = "") -> list[sp.Eq]:
    return [sp.Eq(sp.Symbol(name + ending), value, evaluate=False) for name, value in values.items()]


def _groups(formulas: Symbolic) -> dict[str, list[sp.Eq]]:
    """The equations under their titles. The blocks in the constants take the place of the one in the coefficients."""
    groups = {"Heat balances": formulas.balances, "Constants": _named(formulas.constants)}
    if formulas.scaled_balances != formulas.balances:
        groups["Balances in the constants"] = formulas.scaled_balances
    for node, block in formulas.node_blocks.items():
        groups[f"Block {node} of the nodes 0 to n"] = _named(block, f"_{node}")
    if not formulas.node_blocks:
        groups["An inner block"] = _named(formulas.blocks)
    return {title: equations for title, equations in groups.items() if equations}


def _aligned(equations: list[sp.Eq], environment: str) -> str:
    def latex(expression: sp.Expr) -> str:
        return str(sp.latex(expression, symbol_names={_WIDTH: r"\Delta z"}, mat_str="matrix"))

    lines = " \\\\\n".join(f"{latex(equation.lhs)} &= {latex(equation.rhs)}" for equation in equations)
    return f"\\begin{{{environment}}}\n{lines}\n\\end{{{environment}}}"


def latex_for_report(formulas: Symbolic) -> str:
    """Text for a LaTeX document that loads amsmath: one display for each group of equations."""
    parts = [f"% Needs \\usepackage{{amsmath}}.\n% Fields: {_legend(formulas)}"]
    parts.append("\\begingroup\n\\renewcommand{\\arraystretch}{1.4}")  # or the fractions of two rows touch
    if (columns := len(formulas.fields)) > _MOST_COLUMNS // 2:
        parts.append(f"\\setcounter{{MaxMatrixCols}}{{{2 * columns}}}\n\\allowdisplaybreaks")
    parts += [f"{title}:\n{_aligned(equations, 'align*')}" for title, equations in _groups(formulas).items()]
    return "\n\n".join(parts) + "\n\\endgroup\n"
