"""One self-contained HTML page about a plant."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import dpsctl
from dpsctl.errors import InputError, ModelWarning, warn
from dpsctl.files.output import check_target, write_text
from dpsctl.files.text import PathLike
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.network.network import Network
from dpsctl.plants.ports import loop_signals
from dpsctl.plants.process import process_of
from dpsctl.reduction.api import reduce
from dpsctl.regulate.closing import closed_loop
from dpsctl.regulate.metrics import step_metrics
from dpsctl.regulate.rules import compare_tunings, optimum_of
from dpsctl.report.assumptions import flow_gain_assumptions
from dpsctl.report.design import plot_nyquist
from dpsctl.report.profiles import plot_profile
from dpsctl.report.reduced import reduced_rows
from dpsctl.report.responses import plot_bode, plot_poles, plot_step
from dpsctl.report.sheet import constant_rows, number, pole_rows, sheet_rows, steady_sections, tuning_rows
from dpsctl.systems.system import System, dynamics_of
from dpsctl.units import positive

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
"""
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #1c2330; }
h1, p { overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #cdd3dc; margin-top: 1.6em; }
.parts { display: flex; flex-wrap: wrap; gap: 1em 2.5em; align-items: flex-start; overflow-x: auto; }
.parts > p { flex-basis: 100%; margin: 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-weight: 600; white-space: nowrap; }
td { padding: 1px 14px 1px 0; border-top: 1px solid #e8ebf0; }
img { max-width: 100%; height: auto; }
.note { background: #fff5dc; padding: 0.5em 0.8em; }
"""
_MOST_OUTPUTS, _MOST_INPUTS = 3, 5
_LAWS = {
    "PI": "It has the largest integral gain at a peak sensitivity of 1.4. "
    "For the setpoint r, the measurement y and the setpoint weight b, its law is u = kp (b r - y) + ki/s (r - y).",
    "PID": "It has the least integrated error after a load step, with both sensitivity peaks within 1.4. "
    "For the filter time Tf, its law is u = kp (b r - y) + ki/s (r - y) - kd s/(Tf s + 1) y.",
}


def _table(caption: str, rows: Iterable[Sequence[object]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{escape(number(cell))}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><caption>{escape(caption[:1].upper() + caption[1:])}</caption>{body}</table>"


def _image(figure: Figure, about: str, pixels_per_inch: int = 84) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    plt.close(figure)
    data = base64.b64encode(picture.getvalue()).decode()
    width = figure.get_figwidth() * pixels_per_inch
    return f'<img alt="{escape(about)}" width="{width:.0f}" src="data:image/png;base64,{data}">'


def _text(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _section(title: str, make: Callable[[], list[str]], notes: list[str]) -> str:
    """A section with its own warnings. One that cannot be made says why instead."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            parts, problems = make(), []
        except InputError as error:
            parts, problems = [], [f"Left out: {error}"]
    problems += dict.fromkeys(str(warning.message) for warning in caught if warning.category is ModelWarning)
    notes += problems
    body = "".join([_text(text, "note") for text in problems] + parts)
    return f'<h2>{escape(title)}</h2>\n<div class="parts">{body}</div>'


def _responses(plant: Plant, loop: tuple[str, str], plot: Callable[[System], Figure], about: str) -> list[str]:
    """Of a network's many channels, those of the `loop` and the first few others."""
    if not isinstance(plant, Network):
        return [_image(plot(plant), about)]
    outputs = list(dict.fromkeys([loop[0], *plant.output_labels]))[:_MOST_OUTPUTS]
    inputs = list(dict.fromkeys([loop[1], *plant.input_labels]))[:_MOST_INPUTS]
    of_outputs, of_inputs = len(plant.output_labels), len(plant.input_labels)
    shown = f"These are {len(outputs)} of the {of_outputs} outputs, from {len(inputs)} of the {of_inputs} inputs."
    return [_text(shown), _image(plot(plant[outputs, inputs]), about)]


def _poles(plant: Plant) -> list[str]:
    poles = plant.poles(5)
    return [_table("slowest", pole_rows(poles)), _image(plot_poles(plant, count=5), "Pole map")] if poles.size else []


def _reduced(channel: System) -> list[str]:
    low = reduce(channel, order=4, keep_delay=True)
    about = f"{channel.output_labels[0]} from {channel.input_labels[0]}"
    return [_table(about, reduced_rows(low)), _image(plot_step(low), "Step of the reduced model")]


def _loop(plant: Plant, signals: tuple[str, str], kind: str, lag: float | None, delay: float | None) -> list[str]:
    loop, assumption = process_of(plant, *signals, lag, delay), ""
    if lag is None and delay is None and loop.acts_at_once:
        lag, delay = (float(f"{dynamics_of(plant[signals]).time_scale / share:.1g}") for share in (20, 40))
        loop, assumption = process_of(plant, *signals, lag, delay), " The actuator's times are assumed."
    process = loop.system
    table = compare_tunings(process, kind)
    controller = optimum_of(table)
    closed = closed_loop(process, controller)
    about = f"{kind} control of {loop.output} by {loop.input}. {' '.join(loop.notes())}{assumption}"
    return [
        _text(f"{about} The figures show the optimum. {_LAWS[kind]}"),
        *(_text(note, "note") for note in flow_gain_assumptions(plant, loop.output, [loop.input])),
        _table("tunings", tuning_rows(table, loop.output, loop.command)),
        _table("setpoint step", sheet_rows(step_metrics(closed))),
        _image(plot_nyquist(process * controller), "Nyquist curve"),
        _image(plot_step(closed), "Closed-loop step"),
    ]


def write_report(
    plant: Plant,
    path: PathLike,
    *,
    title: str | None = None,
    output: str | None = None,
    input: str | None = None,
    lag: float | str | None = None,
    delay: float | str | None = None,
) -> None:
    """Write one page with the sheet, constants, profile, responses, poles, a reduced model and tuned loops.

    Parameters
    ----------
    plant : Plant
        The subject of the page.
    path : str or path
        An .html file, which needs no other.
    title : str, optional
        The heading; by default the kind of plant.
    output, input : str, optional
        The channel to reduce and to tune; by default the first output, and the input that is usually actuated.
    lag, delay : quantity [s], optional
        The actuator's time constant and dead time, in place of those in the case. If neither gives the loop any, a
        twentieth and a fortieth of the channel's response time are assumed.

    Examples
    --------
    >>> dpsctl.write_report(dpsctl.example("slab"), "slab.html", output="q_outside", lag="10 min", delay="1 min")
    """
    check_target(path, suffixes=(".html", ".htm"))
    times = [
        None if value is None else positive(value, "s", name, zero=True)
        for name, value in (("lag", lag), ("delay", delay))
    ]
    sheets = [_table(name, rows) for name, rows in steady_sections(plant.steady()).items()]
    signals = loop_signals(plant, output, input)
    steady: dict[str, Callable[[], list[str]]] = {
        "Calculation sheet": lambda: [_text(caution, "note") for caution in description_of(plant).cautions] + sheets,
        "Steady profile": lambda: [_image(plot_profile(plant), "Steady temperatures")],
    }
    if isinstance(plant, Network):
        del steady["Steady profile"]
        steady = {"Flow sheet": lambda: [_image(plot_profile(plant), "Flows and temperatures", 110)], **steady}
    sections: dict[str, Callable[[], list[str]]] = {
        **steady,
        "Constants": lambda: [_table("from the heat balances", constant_rows(plant))],
        "Step responses": lambda: _responses(plant, signals, plot_step, "Exact step responses"),
        "Frequency responses": lambda: _responses(plant, signals, plot_bode, "Exact Bode plots"),
        "Poles": lambda: _poles(plant),
        "Reduced model": lambda: _reduced(plant[signals]),
        "Tuned loop, PI": lambda: _loop(plant, signals, "PI", *times),
        "Tuned loop, PID": lambda: _loop(plant, signals, "PID", *times),
    }
    notes: list[str] = []
    body = "\n".join(_section(name, make, notes) for name, make in sections.items())
    heading = escape(title or plant.kind)
    about = _text(f"A {plant.kind} plant, solved exactly by dpsctl {dpsctl.__version__}. Units are SI unless marked.")
    write_text(path, f"{_HEAD}<title>{heading}</title>\n<style>{_STYLE}</style>\n<h1>{heading}</h1>\n{about}\n{body}\n")
    for note in dict.fromkeys(notes):
        warn(note)
