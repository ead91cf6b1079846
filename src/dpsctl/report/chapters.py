"""The report's sections about the plant itself, each as pieces of HTML."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from dpsctl.errors import InputError, ModelWarning
from dpsctl.files.case import case_text
from dpsctl.plants.base import Plant
from dpsctl.plants.network.network import Network
from dpsctl.reduction.api import reduce
from dpsctl.reduction.result import POOR_ERROR, Reduced
from dpsctl.report.inputs import input_rows
from dpsctl.report.markup import Quiet, image, paragraph, table, verbatim
from dpsctl.report.profiles import plot_profile
from dpsctl.report.reduced import reduced_rows
from dpsctl.report.responses import plot_bode, plot_poles, plot_step
from dpsctl.report.sheet import constant_rows, pole_rows, steady_sections
from dpsctl.report.sketches.kinds import plot_sketch
from dpsctl.systems.system import System

_MOST_OUTPUTS, _MOST_INPUTS = 3, 6
_ACROSS = 3  # inputs in one figure; more could not be read on paper
_WIDTH = 9.8  # inches, of such a figure
_ROOTS = 5
_TOLERANCES = (0.02, 0.05)  # of a reduced model, which are tried before it counts as poor


def drawing(plant: Plant) -> list[str]:
    """A network's flow sheet, or a sketch of any other plant."""
    if isinstance(plant, Network):
        return [image(plot_profile(plant), "The flow and the temperature of each stream.", 1.2)]
    return [image(plot_sketch(plant), "At the steady state, and not to scale.", 1.1)]


def inputs(plant: Plant) -> list[str]:
    """Every key."""
    rows = [
        [row.key, row.typed if row.given else Quiet(row.typed), row.value, row.meaning] for row in input_rows(plant)
    ]
    about = (
        "Keys that were not given are marked in italics. A default may be unused, as the pressure is for a fluid "
        "with no name; the calculation sheet shows what was used."
    )
    heading = ["Key", "As given", "In SI units", "Meaning"]
    return [paragraph(about), table("", [heading, *rows], headed=True, kind="inputs")]


def case_file(plant: Plant) -> list[str]:
    """The text from which a reviewer can make the same plant."""
    try:
        text = case_text(plant)
    except InputError as error:
        return [paragraph(f"There is none: {error}.")]
    return [paragraph("Saved as a .toml file, this gives the same plant. Comments are not kept."), verbatim(text)]


def sheet(plant: Plant) -> list[str]:
    """The working behind the steady state."""
    sections = steady_sections(plant.steady())
    is_network = isinstance(plant, Network)
    return [table(title, rows, headed=is_network and title == "streams") for title, rows in sections.items()]


def profile(plant: Plant) -> list[str]:
    """The temperatures inside."""
    return [image(plot_profile(plant), "The steady temperatures.", 0.9)]


def constants(plant: Plant) -> list[str]:
    """Those of the heat balances."""
    about = (
        "From the heat balances, numbered by field or layer: time constants T, gains Z, exchange rates a, speeds w, "
        "residence or diffusion times tau, Péclet numbers Pe, and a plane wall's resistances R and capacities C."
    )
    rows = constant_rows(plant)
    return [paragraph(about), *(table("", rows[start : start + 8]) for start in range(0, len(rows), 8))]


def steps(plant: Plant, signals: tuple[str, str]) -> list[str]:
    """The step responses."""
    return _responses(plant, signals, plot_step, 1.9, "Changes per SI unit of a step in")


def frequencies(plant: Plant, signals: tuple[str, str]) -> list[str]:
    """The Bode plots."""
    return _responses(plant, signals, plot_bode, 2.7, "Gains and phases from")


def _responses(
    plant: Plant, signals: tuple[str, str], plot: Callable[[System], Figure], height: float, caption: str
) -> list[str]:
    """Figures with this `height` [inches] for each output. The loop's `signals` are always among those shown."""
    outputs = _some(plant.output_labels, signals[0], _MOST_OUTPUTS)
    shown = _some(plant.input_labels, signals[1], _MOST_INPUTS)
    parts = []
    if (outputs, shown) != (plant.output_labels, plant.input_labels):
        of_outputs, of_inputs = len(plant.output_labels), len(plant.input_labels)
        count = f"{len(outputs)} of the {of_outputs} outputs, from {len(shown)} of the {of_inputs} inputs"
        parts.append(paragraph(f"These are {count}."))
    across = math.ceil(len(shown) / math.ceil(len(shown) / _ACROSS))
    for start in range(0, len(shown), across):
        group = shown[start : start + across]
        figure = plot(plant[outputs, group])
        figure.legends.clear()  # there is only the exact plant
        for axis in figure.axes:
            axis.xaxis.set_minor_locator(NullLocator())  # these take much of the time, and are too fine to print
        figure.set_size_inches(_WIDTH * len(group) / across, height * len(outputs) + 0.6)
        parts.append(image(figure, f"{caption} {', '.join(group)}.", 0.85))
    return parts


def _some(labels: list[str], needed: str, most: int) -> list[str]:
    return labels[:most] if needed in labels[:most] else [str(needed), *labels[: most - 1]]


def poles(plant: Plant, signals: tuple[str, str]) -> list[str]:
    """The plant's slowest poles, and those of the loop's channel with its zeros."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        slowest = plant.poles(_ROOTS)
    # That a plant has few poles or none casts no doubt on any result, so it is said here and is no warning.
    remarks = list(dict.fromkeys(str(one.message) for one in caught if one.category is ModelWarning))
    parts = [paragraph(f"{remark[:1].upper()}{remark[1:]}.") for remark in remarks]
    if slowest.size:
        parts.append(table("the plant's slowest poles", pole_rows(slowest), headed=True))
    with warnings.catch_warnings():
        for remark in remarks:
            warnings.filterwarnings("ignore", re.escape(remark), ModelWarning)
        figure = plot_poles(plant[signals], count=_ROOTS)
    return [*parts, image(figure, "The channel to {} from {}.".format(*signals), 0.85)]


def reduced(plant: Plant, signals: tuple[str, str]) -> list[str]:
    """A small model of the loop's channel."""
    model, tolerance = _smallest(plant[signals])
    about = (
        f"The model of {signals[0]} from {signals[1]} with the fewest states found for an error within "
        f"{100 * tolerance:g} % of the peak gain, up to its bandwidth. For its matrices, reduce this channel with "
        f"a tolerance of {tolerance:g} and the delay kept. The controllers are judged on the exact plant."
    )
    return [paragraph(about), table("", reduced_rows(model)), image(plot_step(model), "Its step response.", 0.85)]


def _smallest(channel: System) -> tuple[Reduced, float]:
    for tolerance in _TOLERANCES:
        with suppress(InputError):
            return reduce(channel, tol=tolerance, keep_delay=True), tolerance
    return reduce(channel, tol=POOR_ERROR, keep_delay=True), POOR_ERROR
