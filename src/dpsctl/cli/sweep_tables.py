"""What `sweep` prints: the worst case, the gain schedule and the range of each result, and then the points."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from dpsctl.cli import results
from dpsctl.cli.sections import Section, Table, count
from dpsctl.cli.wrapping import TIE
from dpsctl.report.sheet import number
from dpsctl.report.sweep_units import column_units, output_columns

if TYPE_CHECKING:
    import pandas as pd

    from dpsctl.studies.sweeping import Sweep

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_NOTES = 20, 12, 3
_NOTES = ["warning", "error"]
_MARGINS = ("peak_sensitivity", "gain_margin", "phase_margin", "delay_margin")
_TITLES = {"worst_case": "worst case of the given controller", "gain_schedule": "gain schedule"}


def sweep_sections(found: Sweep, summaries: Mapping[str, pd.DataFrame]) -> dict[str, Section]:
    """The `summaries` by their names in JSON, the other results' ranges, the points, and what went wrong at any."""
    units, table, labels = column_units(found), found.table, len(found.parameters)
    sections: dict[str, Section] = {}
    for name, summary in summaries.items():
        headings, *rows = results.table_rows(summary.reset_index())
        sections[_TITLES[name]] = Table(rows, _headed(headings, units))
    if ranges := _range_rows(found, units):
        done = int((table["error"] == "").sum())
        failed = f", of which {len(table) - done:,} failed" if done < len(table) else ""
        title = f"range over {count(len(table), 'point')}{failed}"
        sections[title] = Table(ranges)
    headings, *rows = results.table_rows(table.drop(columns=_NOTES))
    sections["points, in SI units"] = Table(rows, _headed(headings, units), labels, range(_SHOWN_ROWS), _SHOWN_COLUMNS)
    for note in _NOTES:
        rows = [[_point(found, row), text] for row, text in table[note].items() if text]
        if rows:
            sections[f"{note}s"] = Table(rows, shown=range(_SHOWN_NOTES))
    return sections


def _headed(names: list[object], units: Mapping[str, str]) -> list[str]:
    return [f"{name} [{units[name]}]" if units.get(name) else name for name in map(str, names)]


def _range_rows(found: Sweep, units: Mapping[str, str]) -> list[list[object]]:
    """The two ends of each numeric result, apart from the margins, whose worst is not always an end."""
    rows: list[list[object]] = []
    outputs = output_columns(found)
    for name, values in found.table.drop(columns=found.parameters).select_dtypes("number").items():
        if name in _MARGINS or values.isna().all():
            continue
        is_constant = values.nunique() == 1 < values.count()
        ends = {"": values.idxmin()} if is_constant else {"lowest": values.idxmin(), "highest": values.idxmax()}
        for end, row in ends.items():
            value, unit = float(values[row]), units[name]
            text = results.signal_text(value, unit) if name in outputs else f"{number(value)} {unit}".strip()
            rows.append([name, end, text, "at every point" if is_constant else f"at {_point(found, row)}"])
    return rows


def _point(found: Sweep, row: object) -> str:
    """The parameters' values in this `row`."""
    from dpsctl.studies.sweeping import setup_of

    units = setup_of(found).units
    settings = [f"{key}={number(found.table[key][row])} {units[key]}".strip() for key in found.parameters]
    return ", ".join(setting.replace(" ", TIE) for setting in settings)
