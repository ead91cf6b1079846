"""What `step` and `bode` print: the figures of each channel, and then the samples."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from dpsctl.arrays import Array
from dpsctl.cli import results
from dpsctl.cli.results import rounded
from dpsctl.cli.sections import LeftOut, Section, Table, count
from dpsctl.report.sheet import gain_unit
from dpsctl.systems.system import System, dynamics_of, input_signals, output_signals

_SHOWN_COLUMNS = 6
_NEVER_SETTLES = [["This system never settles, so it has no steady gain. `dpsctl poles` shows why."]]


def step_section(system: System, window: float) -> Section:
    """The figures of each channel's step, which has about settled by the time `window` [s]."""
    from dpsctl.cli.step_figures import step_figures

    figures = step_figures(dynamics_of(system), window)
    if figures is None:
        return _NEVER_SETTLES
    headings = ["dead time [s]", "time constant [s]", "settling [s]"]
    notes = [
        "The time constant runs from the end of the dead time until 63 % of the gain is reached.",
        "Settling runs from the step until the output stays within 2 % of the gain.",
    ]
    if not all(one.gain for one in figures.values()):
        notes.append("Where the gain is 0, it settles to within 2 % of its peak.")
    cells = {
        channel: [one.gain, rounded(one.dead_time, 3), rounded(one.time_constant, 3), rounded(one.settling_time, 3)]
        for channel, one in figures.items()
    }
    meanings = {
        "peak": "The peak is given where the output overshoots, in the gain's unit.",
        "wrong_way": "Wrong way is the furthest that the output moves against the gain, in the gain's unit.",
    }
    for name, meaning in meanings.items():
        values = {channel: getattr(one, name) for channel, one in figures.items()}
        if any(values.values()):
            headings.append(name.replace("_", " "))
            notes.append(meaning)
            for channel, value in values.items():
                cells[channel].append(rounded(value, 3))
    return _channel_table(system, headings, cells, notes)


def bode_section(system: System, highest: float) -> Section:
    """The figures of each channel's frequency response, up to the frequency `highest` [rad/s]."""
    from dpsctl.cli.frequency_figures import frequency_figures

    figures = frequency_figures(dynamics_of(system), highest)
    if figures is None:
        return _NEVER_SETTLES
    cells = {channel: [one.gain, *(rounded(value, 3) for value in one[1:])] for channel, one in figures.items()}
    notes = [
        "At the bandwidth, the magnitude is first 3 dB below the gain.",
        "At the phase crossover, the output first lags by 180 degrees. Its magnitude has the gain's unit.",
        f"A dash means that there is none up to {highest:.3g} rad/s, or that the gain is 0.",
    ]
    return _channel_table(system, ["bandwidth [rad/s]", "phase crossover [rad/s]", "magnitude there"], cells, notes)


def _channel_table(
    system: System, headings: list[str], cells: Mapping[tuple[int, int], Sequence[float | None]], notes: list[str]
) -> Section:
    """A row for each channel that responds. Its `cells` are its gain, and then those under the `headings`."""
    outputs, inputs = output_signals(system), input_signals(system)
    if not cells:
        return [[f"No response of {', '.join(outputs)} to {', '.join(inputs)}."]]
    rows = [
        [outputs[row], inputs[column], f"{rounded(gain, 4):g} {gain_unit(outputs[row], inputs[column])}", *others]
        for (row, column), (gain, *others) in cells.items()
    ]
    if idle := math.prod(dynamics_of(system).shape) - len(cells):
        notes = [*notes, f"Not listed: {count(idle, 'channel')} with no response."]
    return Table(rows, ["output", "input", "gain", *headings], labels=2, notes=notes)


def sample_sections(system: System, axis: str, points: Array, values: Mapping[str, Array]) -> dict[str, Section]:
    """One table per input. A "{}" in a key of `values` takes the channel's unit."""
    tables: dict[str, Section] = {}
    for column, input_ in enumerate(input_signals(system)):
        columns = {axis: points} | {
            f"{output} {name.format(gain_unit(output, input_))}": array[row, column]
            for row, output in enumerate(output_signals(system))
            for name, array in values.items()
        }
        tables[f"from {input_}"] = results.thinned(columns, _SHOWN_COLUMNS)
    return tables


def unshown_samples(points: Array, sections: Mapping[str, Section]) -> dict[str, Section]:
    """The samples as a part that only the whole has."""
    return {"samples": LeftOut(f"{len(points):,} samples of each channel", sections)}
