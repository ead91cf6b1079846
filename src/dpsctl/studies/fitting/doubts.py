"""What a user should know before trusting a fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dpsctl.errors import advice
from dpsctl.plants.base import instruments_in
from dpsctl.plants.ports import usual_input
from dpsctl.signals import is_position, signal_unit
from dpsctl.studies.fitting.result import Fit, signal_columns
from dpsctl.studies.fitting.screening import STOPPED, WILD
from dpsctl.units import celsius

_MOST_NAMED = 5
_BEATEN = 2.0  # times the error of first order, which has more parameters


def doubts_about(result: Fit, errors: pd.DataFrame) -> Iterator[str]:
    """`errors` has each output's residuals on the fitted rows, with NaN for those that were not scored."""
    yield from _of_samples(result)
    yield from _of_parameters(result)
    yield from _of_outputs(result, errors)


def shown(value: float, unit: str) -> str:
    """An absolute value for a message."""
    return celsius(value) if unit == "K" else f"{value:.4g} {unit}".strip()


def _of_samples(result: Fit) -> Iterator[str]:
    left_out, units = result.left_out, {str(name): signal_unit(name) for name in signal_columns(result)}
    listing = advice("left_out lists them", "the result lists them")
    remedy = advice("keep_outliers=True", "--keep-outliers")
    wild, stopped = (left_out[left_out["reason"] == reason] for reason in (WILD, STOPPED))
    if len(wild):
        first = wild.head(_MOST_NAMED).itertuples()
        named = "; ".join(
            f"{one.signal} in {_place(one, left_out)} at {shown(one.value, units[one.signal])}" for one in first
        )
        more = f", and others; {listing}" if len(wild) > _MOST_NAMED else ""
        count = f"{len(wild)} wild samples are" if len(wild) > 1 else "a wild sample is"
        yield f"{count} left out: {named}{more}. To fit every sample, give {remedy}"
    if len(stopped):
        yield (
            f"{len(stopped):,} samples from {_place(next(stopped.itertuples()), left_out)} on are left out, since they "
            f"fit far worse while a flow stands, and until the plant is flushed; {listing}. To fit them, give {remedy}"
        )


def _place(sample: pd.Series, left_out: pd.DataFrame) -> str:
    log = f" of log {sample.log}" if left_out["log"].max() > 1 else ""
    return f"row {sample.row}{log}" + ("" if np.isnan(sample.time) else f" ({sample.time:.10g} s)")


def _of_parameters(result: Fit) -> Iterator[str]:
    table = result.parameters
    for name, end in result.at_bounds.items():
        value, unit = table.loc[name, ["value", "unit"]]
        at = shown(value, "delta_K" if name.endswith(".offset") and unit == "K" else unit).replace("delta_", "")
        yield (
            f"{name} has reached its {end} bound, at {at}; check the columns and the other keys, leave it out, or give "
            f"other {advice('bounds', '--bounds')}"
        )
    for group in result.indistinguishable:
        problem = f"cannot tell {' and '.join(group)} apart" if len(group) > 1 else f"do not determine {group[0]}"
        yield f"the data {problem}; fix one from another source, or test at more flows and temperatures"
    for name in table.index[table.index.str.endswith(".delay") & (table["high"] < 0)]:
        yield f"{name} is negative, which is the log's timing and no part of the plant; the case gets a delay of zero"
    for name, actuator in instruments_in(result.plant).actuators.items():
        if actuator.valve and usual_input(result.plant, name) > float(actuator.valve.capacity):
            yield f"the case's {name} lies above {name}.capacity; set a flow from the log before you tune or simulate"


def _of_outputs(result: Fit, errors: pd.DataFrame) -> Iterator[str]:
    remedy = "check the columns, their units and that the log begins at rest, or free other parameters"
    if any(map(is_position, signal_columns(result))):
        remedy += ", or choose another characteristic"
    for name, rmse in result.rmse.items():
        spread, held_out = result.data[name][errors[name].notna()].std(), result.holdout_rmse.get(name, 0)
        drifts = "time" in result.data and errors[name].dropna().diff().pow(2).mean() < rmse**2  # unlike white noise
        if drifts and rmse > 0.5 * spread:
            yield f"the fit explains little of {name}; {remedy}"
        elif drifts and rmse > max(_BEATEN * result.first_order_rmse.get(name, np.inf), 0.05 * spread):
            yield f"a first-order model fits {name} far better, so the values may be far off; {remedy}"
        elif result.data["held_out"].sum() > 4 and held_out > max(3 * rmse, 0.01 * spread):
            yield f"{name} is far worse on the held-out rows than on the others; the plant may have changed"
