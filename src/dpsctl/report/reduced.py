"""What is known about a reduced model, as JSON entries and as rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dpsctl.report.sheet import Row, gain_unit, number, sheet_rows
from dpsctl.signals import signal_unit
from dpsctl.systems.system import dynamics_of, input_signals, output_signals

if TYPE_CHECKING:
    from dpsctl.reduction.ranged.model import RangeModel
    from dpsctl.reduction.result import Reduced

_QUALITY = ("method", "order", "error", "bandwidth", "bound", "keeps_dc_gain", "adds_instant_response")
_PARAMETERS = ("gain", "time_constant", "time_constants")
_OF_RANGE = ("method", "order", "error", "bandwidth", "steady_error")


def reduced_facts(model: Reduced) -> dict[str, object]:
    """The facts about a result of `reduce`, in SI units. Those that its method lacks are None."""
    facts = {name: getattr(model, name) for name in _QUALITY + _PARAMETERS}
    return facts | {"delay": float(dynamics_of(model).delays.max())}


def reduced_rows(model: Reduced) -> list[Row]:
    """Rows of name, value and unit for a result of `reduce`."""
    facts = reduced_facts(model)
    rows = sheet_rows({name: facts[name] for name in _QUALITY if facts[name] is not None})
    if model.time_constants is not None:
        rows.append(("gain", number(model.gain), gain_unit(output_signals(model)[0], input_signals(model)[0])))
        for name, lag in zip(("time constant", "second time constant"), model.time_constants, strict=False):
            rows.append((name, number(lag), "s"))
    return rows + sheet_rows({"delay": facts["delay"]})


def range_facts(model: RangeModel) -> dict[str, object]:
    """The facts about a model over a range, in SI units."""
    facts = {name: getattr(model, name) for name in _OF_RANGE}
    signals = {"over": model.over, "inputs": model.input_labels, "outputs": model.output_labels}
    return facts | signals | {"frozen": model.frozen and model.frozen._asdict()}


def range_sections(model: RangeModel) -> dict[str, Sequence[Sequence[str]]]:
    """The same as titled tables."""
    from dpsctl.reduction.ranged.model import subject_of  # slow to import, and every command loads this file

    bounds = subject_of(model).reduction.box.bounds
    ranges = [(name, f"{number(low)} to {number(high)}", signal_unit(name)) for name, (low, high) in bounds.items()]
    sections: dict[str, Sequence[Sequence[str]]] = {
        "model over a range": sheet_rows({name: getattr(model, name) for name in _OF_RANGE}),
        "range": ranges,
    }
    if model.frozen:
        costs = model.frozen._asdict()
        title = costs.pop("what")
        sections[title] = sheet_rows(costs)
    return sections
