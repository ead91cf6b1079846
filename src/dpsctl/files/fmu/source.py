"""The C that is generated for one model. Users' text enters it only inside string literals."""

from __future__ import annotations

import math
import re
import textwrap
from importlib import resources

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dpsctl.files.fmu.contents import Contents
from dpsctl.files.fmu.equations import Equations
from dpsctl.files.fmu.weights import WeightTable
from dpsctl.reduction.ranged.box import widened
from dpsctl.signals import range_of, signal_unit
from dpsctl.simulation.given import COLDEST
from dpsctl.simulation.layout import CLAMP, CURVE, POWER, PRODUCT, SUM

_FORMS = {PRODUCT: "{} * {}", POWER: "pow({}, {})", CLAMP: "fmin(fmax({}, {}), {})"}
_MAIN = """\
/* An FMU that dpsctl has generated. This is the one file to compile. As a library:
 *
 *     cc -O2 -shared -fPIC {identifier}.c -lm -o {identifier}.so
 *
 * That goes into the FMU's folder binaries/linux64, or as a .dll into binaries/win64, or as a .dylib into
 * binaries/darwin64. To link it into a program instead, add -DFMI2_FUNCTION_PREFIX={identifier}_.
 */

#define GUID "{guid}"

#include "fmi.h"
#include "model.h"
#include "stepper.h"
#include "instance.h"
#include "interface.h"
"""


def sources(identifier: str, guid: str, model: str) -> dict[str, str]:
    """All C files by name, for the generated text of a `model`."""
    shared = (file for file in resources.files(__package__).joinpath("c").iterdir() if file.name.endswith(".h"))
    files = {file.name: file.read_text(encoding="utf-8") for file in shared}
    return files | {"model.h": model, f"{identifier}.c": _MAIN.format(identifier=identifier, guid=guid)}


def model_text(contents: Contents, equations: Equations) -> str:
    """The sizes, the numbers and the blocks of one model."""
    plant = contents.plant
    constants = {
        "STATES": equations.order,
        "INPUTS": len(equations.inputs),
        "OUTPUTS": len(equations.outputs),
        "FLOWS": len(equations.flows),
        "CARRIED": len(equations.carried),
        "TERMS": len(equations.weights),
        "MOST_DIMENSIONS": max((len(table.flows) for table in equations.tables), default=1),
        "DEAD_TIME": _number(contents.dead_time),
        "RESPONSE_TIME": _number(contents.response_time),
    }
    lowest, highest, warnings = zip(*(_limits(contents, name) for name in plant.steady_inputs), strict=True)
    parts = [
        "/* The numbers and the blocks of this model. */\n",
        *(f"#define {name} {value}" for name, value in constants.items()),
        '\n#include "tables.h"\n',
        _array("steady_inputs", list(plant.steady_inputs.values())),
        _array("lowest_inputs", lowest),
        _array("highest_inputs", highest),
        "static const char *const input_warnings[] = {\n    " + ",\n    ".join(map(_message, warnings)) + "\n};",
        _array("nominals", contents.nominals),
        *_terms(equations),
        *_tables(equations.tables),
        *_around(equations),
    ]
    return "\n".join(parts) + "\n"


def _limits(contents: Contents, name: str) -> tuple[float, float, str]:
    """The least and the greatest value of an input that draw no warning, and that warning."""
    unit, steady = signal_unit(name), contents.plant.steady_inputs[name]
    if name in contents.limits:
        low, high = contents.limits[name]
        problem = f"{name} has left {low:.6g} to {high:.6g} {unit}".strip()
        return *widened(low, high), f"{problem}, the range in which the model's error was measured"
    if name in contents.relative:
        return -math.inf, math.inf, ""
    low, high = (COLDEST * steady, math.inf) if unit == "K" else range_of(name)
    return low, high, f"{name} is far from its start value of {steady:.6g}; give absolute values in SI units"


def _terms(equations: Equations) -> list[str]:
    terms = [sparse.coo_array(term) for term in equations.core.terms]
    return [
        "\n/* The entries of one term after another. Their columns are the states, then what is carried in. */",
        _array("steady_weights", equations.weights),
        _array("first_entries", np.cumsum([0, *(term.nnz for term in terms)]), "int"),
        _array("entry_rows", np.concatenate([term.row for term in terms]), "int"),
        _array("entry_columns", np.concatenate([term.col for term in terms]), "int"),
        _array("entry_values", np.concatenate([term.data for term in terms])),
    ]


def _tables(tables: list[WeightTable]) -> list[str]:
    arrays, rows = [], []
    for index, (flows, terms, trees) in enumerate(tables):
        whole: dict[str, ArrayLike] = {"flows": flows, "terms": terms, "axes": trees.axes, "children": trees.children}
        real = {"cuts": trees.cuts, "boxes": trees.boxes, "cubics": trees.cubics}
        arrays += [_array(f"{name}_{index}", values, "int") for name, values in whole.items()]
        arrays += [_array(f"{name}_{index}", values) for name, values in real.items()]
        rows.append(f"    {{{len(flows)}, {len(terms)}, {', '.join(f'{name}_{index}' for name in whole | real)}}},")
    return ["", *arrays, "static const Table tables[] = {", *rows, "    {0, 0, 0, 0, 0, 0, 0, 0, 0}", "};"]


def _around(equations: Equations) -> list[str]:
    """The function that works out the blocks."""
    blocks = equations.blocks
    names = {state: f"states[{state}]" for state in range(equations.order)}
    names |= {signal: f"inputs[{place}]" for place, signal in enumerate(equations.inputs)}
    curves, lines = [], []
    for block in equations.needed_blocks():
        kind, target = int(blocks.kinds[block]), int(blocks.targets[block])
        read, first = [names[source] for source in equations.sources(block)], int(blocks.starts[block])
        if kind == SUM:
            products = (f"{_number(gain)} * {name}" for gain, name in zip(blocks.gains[first:], read, strict=False))
            value = " + ".join([_number(blocks.constants[block]), *products])
        elif kind == CURVE:
            knots = slice(int(blocks.sources[first + 1]), int(blocks.sources[first + 2]) + 1)
            curves += [_array(f"arguments_{block}", blocks.table_times[knots])]
            curves += [_array(f"values_{block}", blocks.table_values[knots])]
            value = f"on_curve(arguments_{block}, values_{block}, {knots.stop - knots.start}, {read[0]})"
        else:
            value = _FORMS[kind].format(*read)
        names[target] = f"s{target}"
        lines.append(f"const double s{target} = {value};")
    for array, signals in {
        "flows": equations.flows,
        "carried": equations.carried,
        "outputs": equations.outputs,
    }.items():
        lines += [f"{array}[{place}] = {names[signal]};" for place, signal in enumerate(signals)]
    return [
        *curves,
        "\n/* The flows through the units, what is carried into them, and the outputs. */",
        "static void around(const double *states, const double *inputs,",
        "                   double *flows, double *carried, double *outputs) {",
        "    (void)states, (void)flows;",
        *(_wrapped(line) for line in lines),
        "}",
    ]


def _number(value: float) -> str:
    return repr(float(value)).replace("inf", "INFINITY")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 120, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)


def _array(name: str, values: ArrayLike, kind: str = "double") -> str:
    """C has no empty arrays, so one without `values` gets a zero."""
    items = [_number(value) if kind == "double" else str(value) for value in np.ravel(values).tolist() or [0]]
    per_line = 4 if kind == "double" else 16
    lines = (", ".join(items[start : start + per_line]) for start in range(0, len(items), per_line))
    return f"static const {kind} {name}[] = {{\n    " + ",\n    ".join(lines) + "\n};"


def _message(text: str) -> str:
    """`text` as a C literal for FMI's logger, to which % and # mean something. Doubtful bytes are in octal."""
    raw = text.replace("%", "%%").replace("#", "##").encode()
    return '"' + re.sub(rb"[^A-Za-z0-9 _.,;+-]", lambda byte: b"\\%03o" % byte[0][0], raw).decode() + '"'
