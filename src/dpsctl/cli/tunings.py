"""What `tune` prints: the controller with its margins, its forms for a DCS, and the classical rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dpsctl.cli.results import rounded
from dpsctl.cli.sections import Rows, Section, Table
from dpsctl.cli.wrapping import TIE
from dpsctl.plants.process import Process
from dpsctl.report.sheet import Row, gain_unit, sheet_rows, tuning_rows

if TYPE_CHECKING:
    import pandas as pd

_DIGITS = 4


def controller_sections(table: pd.DataFrame, loop: Process) -> dict[str, Section]:
    """The optimum in a table from `compare_tunings`: its gains and margins, and then its forms."""
    kind = "PID" if table.loc["optimum", "kd"] else "PI"
    _, *rows = _rounded(tuning_rows(table.loc[["optimum"]], loop.output, loop.command))
    return {
        f"{kind} controller for {loop.output} from {loop.command}": [row for row in rows if row[0] != "Kc"],
        "for a DCS, where the action carries the sign": _form_rows(table, loop),
    }


def _form_rows(table: pd.DataFrame, loop: Process) -> Rows:
    """One row for each form. A form that repeats an earlier one says so."""
    from dpsctl.regulate.rules import optimum_of
    from dpsctl.report.controller import controller_forms

    first_with: dict[str, str] = {}
    rows = []
    for title, settings in controller_forms(optimum_of(table), loop.output, loop.command).items():
        text = ", ".join(_setting(setting, title) for setting in settings)
        first = first_with.setdefault(text, title)
        rows.append([title, text if first == title else f"as the {first}"])
    return rows


def _setting(setting: Row, title: str) -> str:
    name, value, unit = setting
    words = [value, unit] if name == title else [f"{name}:" if name == "none" else name, value, unit]
    return " ".join(filter(None, words)).replace(" ", TIE)


def rule_sections(table: pd.DataFrame, loop: Process) -> dict[str, Section]:
    """The optimum beside the classical rules, and the model that those rest on."""
    headings, *rows = _rounded(tuning_rows(table, loop.output, loop.command))
    sections: dict[str, Section] = {"beside the classical rules": Table(rows, headings)}
    if model := table.attrs["model"]:
        sections["dead-time model behind the rules"] = with_gain(model, gain_unit(loop.output, loop.command))
    return sections


def with_gain(values: dict[str, float], unit: str) -> Rows:
    """Rows for named values, of which the "gain" has this `unit`."""
    rows = sheet_rows({name: rounded(value, _DIGITS) for name, value in values.items()})
    return [(name, value, unit if name == "gain" else own) for name, value, own in rows]


def _rounded(rows: Sequence[Sequence[object]]) -> list[list[object]]:
    return [[rounded(cell, _DIGITS) if isinstance(cell, float) else cell for cell in row] for row in rows]
