"""Sketches of cross-flow cores."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dpsctl.plants.base import Plant
from dpsctl.plants.cross_flow import CrossFlow
from dpsctl.plants.finned_plate import FinnedPlate
from dpsctl.plants.plate_fin import PlateFin
from dpsctl.plants.tube_bank import TubeBank
from dpsctl.report.sketches.parts import (
    DOWN,
    LEFT,
    MOST_DRAWN,
    RIGHT,
    UP,
    WIDTH,
    Sketch,
    flow_of,
    made_of,
    other_side,
    size,
)


def _core(sketch: Sketch, plant: Plant, level: str, lines: int = 4, lengths: Sequence[str] = ()) -> None:
    """A cross-flow core from above. The stream `level` runs to the right, in so many `lines`, and the other upwards."""
    across, upwards, height = flow_of(plant, level), flow_of(plant, other_side(level)), 1.8
    sketch.part(0, WIDTH, 0, height)
    for x in np.linspace(0, WIDTH, 6)[1:-1]:
        sketch.way((x, 0), (x, height), upwards.colour)
    for y in np.linspace(0, height, min(lines, MOST_DRAWN) + 2)[1:-1]:
        sketch.way((0, y), (WIDTH, y), across.colour)
    sketch.port((0, height / 2), LEFT, across, enters=True)
    sketch.port((WIDTH, height / 2), RIGHT, across, enters=False)
    sketch.port((WIDTH / 2, 0), DOWN, upwards, enters=True)
    sketch.port((WIDTH / 2, height), UP, upwards, enters=False)
    if lengths:
        sketch.dimension((WIDTH + 1.3, 0), (WIDTH + 1.3, height), lengths[1])
        sketch.length(lengths[0])


def cross_flow(sketch: Sketch, plant: CrossFlow) -> None:
    """A core with its totals."""
    _core(sketch, plant, "hot")
    remarks = [
        f"{name}: hA {side.hA:.5g} W/K, {'mixed' if side.mixed else 'not mixed'}"
        + (f", holds {side.holdup:.5g} kg" if side.holdup else "")
        for name, side in (("hot", plant.hot), ("cold", plant.cold))
    ]
    sketch.remarks([*remarks, f"metal: {plant.wall_capacity:.5g} J/K" if plant.wall_capacity else ""])


def plate_fin(sketch: Sketch, plant: PlateFin) -> None:
    """A block with its channels."""
    _core(sketch, plant, "hot", lengths=[size(plant.hot.length), size(plant.cold.length)])
    remarks = [
        f"{name}: {side.layers} layers of {side.channels} channels, {size(side.channel_width)} wide and "
        f"{size(side.channel_height)} high, with fins of {size(side.fin_thickness)}"
        for name, side in (("hot", plant.hot), ("cold", plant.cold))
    ]
    sketch.remarks([*remarks, f"plates: {size(plant.plate_thickness)}{made_of(plant.material)}"])


def finned_plate(sketch: Sketch, plant: FinnedPlate) -> None:
    """A panel with its fins."""
    _core(sketch, plant, plant.inside, MOST_DRAWN, [size(plant.length), size(plant.width)])
    fins = f"{size(plant.fin_height)} high and {size(plant.fin_thickness)} thick, at a pitch of {size(plant.fin_pitch)}"
    outside = f"{other_side(plant.inside)}, outside: a gap of {size(plant.gap)} over each face"
    plates = f"plates: {size(plant.plate_thickness)}{made_of(plant.material)}"
    sketch.remarks([f"{plant.inside}, inside: {plant.fins} fins, {fins}", outside, plates])


def tube_bank(sketch: Sketch, plant: TubeBank) -> None:
    """A bank with one line for each row."""
    _core(sketch, plant, plant.inside, plant.rows, [size(plant.length), f"{plant.rows} row{'s' * (plant.rows > 1)}"])
    sketch.remarks(
        [
            f"{plant.tubes_per_row} tubes{made_of(plant.material)} in each row, {plant.layout}, "
            f"with the {plant.inside} stream inside",
            f"diameters: {size(plant.inner_diameter)} inside, {size(plant.outer_diameter)} outside",
            f"pitch: {size(plant.transverse_pitch)} in a row, {size(plant.longitudinal_pitch)} between rows",
        ]
    )
