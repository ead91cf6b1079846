"""How commands print, draw and write their results."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.cli import console
from dpsctl.files.output import plain
from dpsctl.plants.base import Plant
from dpsctl.report.sheet import aligned
from dpsctl.signals import signal_unit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from dpsctl.discretize.model import Model

Table = Iterable[Sequence[object]]  # rows of cells


def thinned(columns: Mapping[str, ArrayLike]) -> Table:
    """A heading and 21 evenly chosen rows."""
    values = np.array(list(columns.values())).T
    return [list(columns), *values[np.unique(np.linspace(0, len(values) - 1, 21).round().astype(int))].tolist()]


def table_rows(table: pd.DataFrame) -> Table:
    """A heading and the rows of a pandas table."""
    return [list(table.columns), *table.astype(object).where(table.notna(), None).itertuples(index=False)]


def records(table: pd.DataFrame) -> list[dict[str, object]]:
    """A pandas table for JSON."""
    headings, *rows = table_rows(table)
    return [dict(zip(map(str, headings), row, strict=True)) for row in rows]


def shortened(headings: Sequence[object], rows: Sequence[Sequence[object]], most: int = 20) -> Table:
    """A heading and the first rows, with the number of the others."""
    rest = [[f"{len(rows) - most:,} more in --json", *[""] * (len(headings) - 1)]] if len(rows) > most else []
    return [headings, *rows[:most], *rest]


def span(first: float, last: float) -> str:
    """Two ends, or one if they are the same, or a dash for NaN."""
    return "-" if np.isnan(first) else f"{first:.10g}" + f" to {last:.10g}" * bool(last != first)


def model_facts(system: Plant | Model) -> dict[str, object]:
    """The JSON entry that describes a model; empty for an exact plant."""
    if isinstance(system, Plant):
        return {}
    facts = "scheme", "segments", "degree", "nstates", "bandwidth", "error"
    return {"model": {name: getattr(system, name) for name in facts}}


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


def draw(path: str | None, make: Callable[[], Figure]) -> None:
    """Make and save a figure if one was asked for."""
    if path:
        from dpsctl.report.canvas import save_figure

        save_figure(make(), path)


def show(args: Namespace, result: Mapping[str, object], sections: Mapping[str, Table]) -> None:
    """Print `result` as JSON, or else the titled tables of `sections`."""
    if args.json:
        console.write(json.dumps(plain(result), allow_nan=False) + "\n")
        return
    if isinstance(model := result.get("model"), dict):
        sections = {"model": model.items(), **sections}
    tables = [f"{title[:1].upper()}{title[1:]}\n{aligned(rows, '  ')}\n" for title, rows in sections.items()]
    console.write("\n".join(tables))
