"""How commands print, draw and write their results."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array
from dpsctl.cli import console
from dpsctl.cli.sections import Section, Table, summary, whole
from dpsctl.files.output import plain, write_text
from dpsctl.pde.steady import SteadyState, results_of
from dpsctl.plants.base import Plant
from dpsctl.report.sheet import Row, number, pole_rows, sheet_rows
from dpsctl.signals import signal_unit
from dpsctl.units import ZERO_CELSIUS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from dpsctl.discretize.model import Model

_SHOWN_SAMPLES, _SHOWN_POLES = 11, 20


def thinned(columns: Mapping[str, ArrayLike], most_columns: int | None = None) -> Table:
    """Samples along the first column, of which the terminal shows a few that are evenly spread."""
    values = np.array(list(columns.values())).T
    digits = _digits_to_tell_apart(values[:, 0])
    rows = [[f"{first:.{digits}g}", *others] for first, *others in values.tolist()]
    shown = np.unique(np.linspace(0, len(rows) - 1, _SHOWN_SAMPLES).round().astype(int))
    return Table(rows, list(columns), shown=shown.tolist(), most_columns=most_columns)


def _digits_to_tell_apart(points: ArrayLike) -> int:
    """Six, or more for points that lie close together, as Unix times do."""
    sizes, steps = np.abs(points)[1:], np.abs(np.diff(points))
    ratio = (sizes[steps > 0] / steps[steps > 0]).max(initial=1.0)
    return max(6, math.ceil(math.log10(ratio)) + 2)


def rounded(value: float | None, digits: int) -> float | None:
    """`value` to this many significant digits."""
    return None if value is None else float(f"{value:.{digits}g}") + 0.0


def signal_text(value: float, unit: str) -> str:
    """A signal's absolute value with its SI `unit`. A temperature shows in degrees Celsius."""
    return f"{value - ZERO_CELSIUS:z.3f} degC" if unit == "K" else f"{number(value)} {unit}".strip()


def table_rows(table: pd.DataFrame) -> list[list[object]]:
    """A heading and the rows of a pandas table."""
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False)
    return [list(table.columns), *map(list, rows)]


def records(table: pd.DataFrame) -> list[dict[str, object]]:
    """A pandas table for JSON."""
    headings, *rows = table_rows(table)
    return [dict(zip(map(str, headings), row, strict=True)) for row in rows]


def span(first: float, last: float) -> str:
    """Two ends, or one if they are the same, or a dash for NaN."""
    return "-" if np.isnan(first) else f"{first:.10g}" + f" to {last:.10g}" * bool(last != first)


def model_facts(system: Plant | Model) -> dict[str, object]:
    """The JSON entry that describes a model; empty for an exact plant."""
    if isinstance(system, Plant):
        return {}
    facts = "scheme", "segments", "degree", "nstates", "bandwidth", "error"
    return {"model": {name: getattr(system, name) for name in facts}}


def model_section(system: Plant | Model, *, blocks: bool = False) -> dict[str, Section]:
    """The same facts as a table, with the number of `blocks` if that is wanted."""
    if isinstance(system, Plant):
        return {}
    rows: list[list[object]] = [["blocks", len(system.blocks), ""]] if blocks else []
    rows += [
        ["states", system.nstates, ""],
        ["error", rounded(system.error, 3), "of each channel's peak, against the exact plant"],
        ["bandwidth", system.bandwidth, "rad/s, up to which the error is measured"],
    ]
    rows += [[name, getattr(system, name), ""] for name in ("scheme", "segments", "degree")]
    return {"model": rows}


def with_units(columns: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
    """Columns of signals, headed as `read_log` reads them."""
    units = {name: "s" if name == "time" else signal_unit(name) for name in columns}
    return {f"{name} [{unit}]" if unit else name: columns[name] for name, unit in units.items()}


def write_signals(path: str | None, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns of signals if a file was asked for."""
    if path:
        import pandas as pd

        from dpsctl.files.tables import write_table

        write_table(pd.DataFrame(with_units(columns)), path)


def result_rows(state: SteadyState) -> list[Row]:
    """The outputs and the duty. One so large that it has an exponent is given in megawatts too."""
    rows = sheet_rows(results_of(state))
    return [
        (name, value, f"W ({float(value) / 1e6:g} MW)" if unit == "W" and abs(float(value)) >= 1e6 else unit)
        for name, value, unit in rows
    ]


def pole_table(poles: Array) -> Table:
    """The poles, of which the terminal shows the first."""
    headings, *rows = pole_rows(poles)
    return Table(rows, headings, labels=0, shown=range(_SHOWN_POLES))


def draw(path: str | None, make: Callable[[], Figure]) -> None:
    """Make and save a figure if one was asked for."""
    if path:
        from dpsctl.report.canvas import save_figure

        save_figure(make(), path)


def needs_tables(args: Namespace) -> bool:
    """Whether the tables will be printed or written, so that work for them alone is not in vain."""
    return bool(args.full or not args.json)


def write_full(args: Namespace, sections: Mapping[str, Section]) -> None:
    """Write the whole of `sections` if a file was asked for."""
    if args.full:
        write_text(args.full, whole(sections))


def show(args: Namespace, result: Mapping[str, object], sections: Mapping[str, Section]) -> None:
    """Print `result` as JSON, or else the titled `sections`, of which the first is the answer."""
    write_full(args, sections)
    if args.json:
        console.write(json.dumps(plain(result), allow_nan=False) + "\n")
    else:
        console.write(summary(sections, args.full))
