"""Which sketch each kind of plant has, and one for a user's own kind."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dpsctl.pde.steady import with_signals
from dpsctl.plants.axial import TubularPlant
from dpsctl.plants.base import Plant
from dpsctl.plants.cross_flow import CrossFlow
from dpsctl.plants.data_sheet import DataSheet
from dpsctl.plants.double_pipe import DoublePipe
from dpsctl.plants.finned_plate import FinnedPlate
from dpsctl.plants.pipe import Pipe
from dpsctl.plants.plate_fin import PlateFin
from dpsctl.plants.plate_pack import PlatePack
from dpsctl.plants.shell_and_tube import ShellAndTube
from dpsctl.plants.steam_tube import SteamTube
from dpsctl.plants.three_capacity import ThreeCapacity
from dpsctl.plants.tube_bank import TubeBank
from dpsctl.plants.wall import Wall
from dpsctl.report.palette import BLACK
from dpsctl.report.sheet import power, rounded
from dpsctl.report.sketches.cores import cross_flow, finned_plate, plate_fin, tube_bank
from dpsctl.report.sketches.parts import (
    LEFT,
    RIGHT,
    WIDTH,
    Flow,
    Sketch,
    celsius,
    size,
)
from dpsctl.report.sketches.tubes import (
    data_sheet,
    double_pipe,
    plate_pack,
    shell_and_tube,
    single_tube,
    three_capacity,
)
from dpsctl.report.sketches.wall import plane_wall
from dpsctl.signals import signal_unit

_MOST_LISTED = 16  # signals on one side of a box


def plot_sketch(plant: Plant) -> Figure:
    """The `plant` at its steady state. A kind that has no sketch of its own is a box with its signals."""
    sketch, duty = Sketch(), plant.steady().duty
    _SKETCHES.get(type(plant), _box)(sketch, plant)
    return sketch.finished(plant.kind + ("" if np.isnan(duty) else f", duty {power(duty)}"))


def _signal_lines(values: Mapping[str, float]) -> list[str]:
    lines = [
        f"{name} = " + (celsius(value) if signal_unit(name) == "K" else f"{rounded(value)} {signal_unit(name)}")
        for name, value in values.items()
    ]
    hidden = len(lines) - _MOST_LISTED
    return lines if hidden <= 0 else [*lines[:_MOST_LISTED], f"and {hidden} more"]


def _box(sketch: Sketch, plant: Plant) -> None:
    recorded = with_signals(plant.steady())
    inputs, outputs = _signal_lines(recorded.inputs), _signal_lines(recorded.outputs)
    height = max(0.25 * len(inputs), 0.25 * len(outputs), 1.0)
    sketch.part(1, WIDTH - 1, 0, height)
    length = f"\n{size(plant.length)} long" if isinstance(plant, TubularPlant) else ""
    sketch.text(WIDTH / 2, height / 2, type(plant).__name__ + length, 10, "center")
    for lines, x, outwards in ((inputs, 1, LEFT), (outputs, WIDTH - 1, RIGHT)):
        for index, line in enumerate(lines):
            at = x, height * (1 - (index + 0.5) / len(lines))
            sketch.port(at, outwards, Flow(line, line, BLACK), enters=lines is inputs)


# By the very class, since a user's subclass may have other streams.
_SKETCHES: dict[type[Plant], Callable[[Sketch, Any], None]] = {
    DoublePipe: double_pipe,
    ThreeCapacity: three_capacity,
    Pipe: single_tube,
    SteamTube: single_tube,
    ShellAndTube: shell_and_tube,
    PlatePack: plate_pack,
    DataSheet: data_sheet,
    CrossFlow: cross_flow,
    PlateFin: plate_fin,
    FinnedPlate: finned_plate,
    TubeBank: tube_bank,
    Wall: plane_wall,
}
