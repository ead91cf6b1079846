"""A log's channels as the signals of a plant, in SI units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.files.case import in_file
from dpsctl.files.logs.matching import match_channels, none_found
from dpsctl.files.logs.opening import checked_options, open_log
from dpsctl.files.logs.record import TIME, Channel, Options
from dpsctl.files.logs.samples import Sampler
from dpsctl.files.logs.scales import scale_of
from dpsctl.files.text import PathLike
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import input_density, input_keys, positions_of, signals_of, usual_input
from dpsctl.signals import LOOP_PREFIXES, column_of, is_position, signal_unit
from dpsctl.simulation.sampled import at_stops
from dpsctl.units import FLOW_UNITS, naming

START = "start"  # the key in a table's attrs


def read_log(
    path: PathLike,
    plant: Plant,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    good: Iterable[str | int] | str | int = (),
) -> pd.DataFrame:
    """The signals of a plant in a text table, a workbook, or a LabVIEW or MATLAB file.

    Parameters
    ----------
    path : str or path
        The log.
    plant : Plant
        The plant whose signals to look for.
    columns : dict, optional
        For a signal or "time", its heading, its tag or its column number from 1. A flow may be logged as the position
        of its valve or pump, such as "m_shell.opening" or "m_shell.speed".
    units : dict, optional
        For a signal or "time", the unit that the log lacks. That of a position may be its range, such as "4:20".
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it ambiguous.
    dates : {"dmy", "mdy", "ymd"}, optional
        The order in a date, likewise.
    encoding : str, optional
        The code page, such as "cp1250".
    sheet : str, optional
        The name of the sheet in a workbook.
    good : list of str, optional
        The quality flags that mark a good sample, beside those that are known to.

    Returns
    -------
    pandas.DataFrame
        The signals in SI units, with NaN for gaps. The column "time" [s] comes first, if the log has one; clock times
        count from the earliest, and ``attrs["start"]`` is the clock at zero.

    See Also
    --------
    survey_log : What a log holds, and how it is understood.
    fit : Fit a plant to it.

    Examples
    --------
    >>> np.savetxt("log.csv", [[0, 25.0], [1, 25.4]], delimiter=",", header="time [min],TT101 [degC]", comments="")
    >>> print(dpsctl.read_log("log.csv", dpsctl.example("cooler"), columns={"T_tube_out": "TT101"}))
       time  T_tube_out
    0   0.0      298.15
    1  60.0      298.55
    """
    options = checked_options(names_of(plant), columns, units, decimal, dates, encoding, sheet, good)
    with in_file(path):
        record = open_log(path, options)
        found = match_channels(record.channels, options)
        if not found:
            raise none_found(record.channels, [name for name in options.names if not is_position(name)])
        unused = _unused(record.channels, found)
        if unused and not options.columns:
            warn(f"{path}: not used, since no signal has that name: {', '.join(unused[:8])}; see --column")
        return signal_table(Sampler(record, options), found, plant, options).rename(columns=str)


def names_of(plant: Plant) -> dict[str, list[str]]:
    """Each signal that a log of the `plant` may hold, with the headings that it goes by."""
    if not isinstance(plant, Plant):
        raise InputError("must be the plant whose signals the log holds, as dpsctl.load returns it", "plant")
    keys, names = input_keys(plant), [*positions_of(plant), *map(column_of, signals_of(plant))]
    return {name: [name, keys[name]] if name in keys else [name] for name in names}


def _unused(channels: Iterable[Channel], found: Mapping[str, Channel]) -> list[str]:
    used = {(channel.number, channel.name) for channel in found.values()}
    others = (one for one in channels if one.names and (one.number, one.name) not in used)
    numeric = (one for one in others if one.cells.head(20).astype(str).str.match(r"[-+.,]?\d").any())
    return [one.name[:40] for one in numeric if not one.name.startswith(LOOP_PREFIXES)]


def signal_table(sampler: Sampler, found: Mapping[str, Channel], plant: Plant, options: Options) -> pd.DataFrame:
    """The signals that were `found`, side by side, at every time at which one of them has a row."""
    values = {name: _in_si(sampler, found[name], name, plant, options) for name in options.names if name in found}
    untimed = [name for name in values if not found[name].times]
    if len(untimed) == len(values):
        if len(set(map(len, values.values()))) > 1:
            raise InputError("the signals have different lengths, and no time; name it with --column time=NAME")
        return pd.DataFrame(values)
    if untimed:
        raise InputError("has no time of its length, unlike the other signals; check its column", untimed[0])
    series = {name: sampler.in_order(found[name], name, values[name]) for name in values}
    table = pd.concat(series, axis="columns", sort=True).rename_axis(TIME).reset_index()
    if clock := sampler.times(next(iter(found.values()))).clock:
        table.attrs[START] = str(clock)
    return table


def _in_si(sampler: Sampler, channel: Channel, name: str, plant: Plant, options: Options) -> Array:
    values, written = sampler.values(channel, name)
    if np.isnan(values).all():
        raise InputError(f"column {channel.number} holds no numbers; choose another with --column", name)
    unit = signal_unit(name)
    found = scale_of(name, written, options.units.get(name), FLOW_UNITS if unit == "kg/s" else (unit,))
    if found is None and (unit in ("K", "kg/s") or (is_position(name) and np.nanmax(values) > 1.05)):
        example = {"K": "degC", "": "%"}.get(unit, unit)
        raise InputError(f"has no unit; head it {name} [{example}], or give --unit {name}={example}", name)
    scale, offset, reached = found or (1.0, 0.0, unit)
    if not unit and np.isclose(scale, 0.01) and 0 < np.nanmax(values) <= 1 and ":" not in options.units.get(name, ""):
        remedy = f"give --unit {name}=0:1 if 1 stands for 100 %, or else --unit {name}=0:100"
        raise InputError(f"never exceeds 1 %, as if its cells only showed as percentages; {remedy}", name)
    values = values * scale + offset
    if unit == "K":
        channel.refuse_where(values <= 0, name, "is below absolute zero; empty the cell if it marks a gap")
    if reached != unit:
        with naming(name):
            values = values * input_density(plant, name, reached)
    return at_stops(name, values, usual_input(plant, name))
