"""Results as rows of name, value and unit, for the terminal and the HTML report alike."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from dpsctl.display.named_units import UNIT_OF, is_temperature, unit_of
from dpsctl.display.named_units import gain_unit as gain_unit
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.exact import PDE
from dpsctl.pde.network.solution import NetworkPDE
from dpsctl.pde.network.state import NetworkState
from dpsctl.pde.steady import SteadyState, results_of, with_signals
from dpsctl.plants.base import Plant, description_of
from dpsctl.signals import Signal, guessed_unit
from dpsctl.units import ZERO_CELSIUS

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[str, str, str]
# A column that a user's function adds to a sweep is no signal, and has its heading alone.
_CONSTANT_UNITS = {"T": "s", "tau": "s", "a": "1/s", "w": "m/s", "R": "m^2 K/W", "C": "J/(m^2 K)"}


def number(value: object) -> str:
    """A value for a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value + 0.0:.6g}" if isinstance(value, float) else str(value)


def rounded(value: float, digits: int = 4) -> str:
    """To so many significant `digits`, and with no exponent below a million."""
    return f"{float(f'{value:.{digits}g}'):g}"


def margin_text(value: float, unit: str = "") -> str:
    """To three digits. A margin with no crossover is infinite."""
    return rounded(value, 3) + unit if math.isfinite(value) else "infinite"


def power(watts: float) -> str:
    """A heat flow with its unit, as a drawing shows it."""
    size, prefix = (1e6, "M") if abs(watts) >= 1e6 else (1e3, "k") if abs(watts) >= 1e3 else (1, "")
    return f"{round(watts, 6) / size:.4g} {prefix}W"


def reading(value: float, unit: str) -> str:
    """A signal's steady value in its SI `unit`, as a summary shows it."""
    if unit == "K":
        return f"{value - ZERO_CELSIUS:.2f} °C"
    return power(value) if unit == "W" else f"{rounded(value)} {unit}"


def sheet_rows(values: Mapping[str, object]) -> list[Row]:
    """Rows for named SI values. A temperature shows in both scales."""
    rows = []
    for name, value in values.items():
        shown = name if isinstance(name, Signal) else name.replace("_", " ")
        if isinstance(value, float) and is_temperature(name):
            rows.append((shown, f"{value - ZERO_CELSIUS:.4f}", f"degC ({value:.4f} K)"))
        else:
            rows.append((shown, number(value), "" if isinstance(value, str) else unit_of(name)))
    return rows


def steady_sections(state: SteadyState) -> dict[str, Sequence[Sequence[object]]]:
    """The outputs, the inputs and any streams, then the calculation sheet."""
    inputs, _, sheet = with_signals(state)
    sections: dict[str, Sequence[Sequence[object]]] = {
        "result": sheet_rows(results_of(state)),
        "inputs": sheet_rows(inputs),
    }
    if not isinstance(state, NetworkState):
        return sections | {title: sheet_rows(values) for title, values in sheet.items()}
    streams = [
        [start, rows["to"], rows["flow"], f"{float(rows['temperature']) - ZERO_CELSIUS:.4f}"]
        for start, rows in state.streams.items()
    ]
    sections["streams"] = [["from", "to", "flow [kg/s]", "temperature [degC]"], *streams]
    return sections | {f"unit {title}": sheet_rows(values) for title, values in sheet.items()}


def constant_rows(plant: Plant) -> list[Row]:
    """Rows for `plant.constants()`. In cross-flow, a speed is a share of the way per second."""
    rows = []
    for name, value in plant.constants().items():
        unit, _, symbol = name.rpartition(".")
        is_share = isinstance(_pde_of(plant, unit), CrossFlowPDE) and _stem(symbol) == "w"
        rows.append((name, number(value), "1/s" if is_share else _CONSTANT_UNITS.get(_stem(symbol), "")))
    return rows


def _pde_of(plant: Plant, unit: str) -> PDE:
    """That of the `unit` of a network, if it is a plant, or else that of the whole."""
    pde = description_of(plant).solution.pde
    return pde.units[unit].solution.pde if isinstance(pde, NetworkPDE) and unit in pde.units else pde


def _stem(name: str) -> str:
    return re.sub(r"[\d_].*", "", name.rpartition(".")[2])


def result_unit(name: str, signals: Iterable[str] = ()) -> str:
    """The unit of a sweep's column: that of a gain between two of the plant's `signals`, or what its heading tells."""
    if "/" in name:
        by_name = {label: label for label in signals}
        output, input_ = (by_name.get(part, part) for part in name.split("/", 1))
        return gain_unit(output, input_)
    return UNIT_OF.get(name) or guessed_unit(name) or _CONSTANT_UNITS.get(_stem(name), "")


def aligned(rows: Iterable[Sequence[object]], indent: str = "") -> str:
    """A plain-text table."""
    cells = [[number(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def pole_rows(poles: Iterable[complex]) -> list[Sequence[object]]:
    """A heading, then one row per pole."""
    rows: list[Sequence[object]] = [[pole.real, pole.imag, -1 / pole.real] for pole in poles]
    return [["real [1/s]", "imaginary [rad/s]", "time constant [s]"], *rows] if rows else [["none"]]


def tuning_rows(table: pd.DataFrame, output: str, input_: str) -> list[Sequence[object]]:
    """The table of `compare_tunings` for the loop from `input_` to `output`, with one column per rule."""
    shown = table if table["kd"].any() else table.drop(columns=["kd", "filter_time", "Td"])
    gain = gain_unit(input_, output)
    units = UNIT_OF | {"kp": gain, "Kc": gain, "ki": f"{gain} per s", "kd": f"{gain} times s"}
    units["load_iae"] = f"{gain_unit(output, input_)} times s"
    labels = {name: name.replace("_", " ").replace("iae", "IAE") for name in shown}
    rows = [[labels[name], *column.tolist(), units.get(name, "")] for name, column in shown.items()]
    return [["", *table.index, ""], *rows]
