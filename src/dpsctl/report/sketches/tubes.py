"""Sketches of the plants whose streams run along one axis."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np

from dpsctl.plants.ambient import ExposedTube
from dpsctl.plants.base import Plant
from dpsctl.plants.data_sheet import DataSheet
from dpsctl.plants.double_pipe import DoublePipe
from dpsctl.plants.pipe import Pipe
from dpsctl.plants.plate_pack import PlatePack
from dpsctl.plants.shell_and_tube import ShellAndTube
from dpsctl.plants.steam_tube import SteamTube
from dpsctl.plants.three_capacity import ThreeCapacity
from dpsctl.report.palette import PALE, SILVER, VERMILION, WHITE
from dpsctl.report.sheet import power
from dpsctl.report.sketches.parts import (
    DOWN,
    LEFT,
    MOST_DRAWN,
    RIGHT,
    UP,
    WIDTH,
    Flow,
    Sketch,
    celsius,
    flow_of,
    made_of,
    other_side,
    size,
)
from dpsctl.thermal.materials import Layer

_ARRANGEMENTS = {"counter": "counter-current", "co": "co-current"}


def _layers(title: str, layers: Sequence[Layer]) -> str:
    parts = [
        f"{size(layer.thickness or 0)}{made_of(layer.material)}" if layer.material else f"{layer.resistance:.4g} m² K/W"
        for layer in layers
    ]
    return textwrap.fill(f"{title}: {', then '.join(parts)}", 90) if parts else ""


def _tube(sketch: Sketch, plant: Plant) -> None:
    """A straight tube along the middle, from left to right."""
    flow = flow_of(plant, "tube")
    sketch.part(0, WIDTH, -0.2, 0.2, SILVER)
    sketch.part(0, WIDTH, -0.15, 0.15, WHITE)
    sketch.way((0, 0), (WIDTH, 0), flow.colour)
    sketch.port((0, 0), LEFT, flow, enters=True)
    sketch.port((WIDTH, 0), RIGHT, flow, enters=False)


def _shell(sketch: Sketch, flow: Flow, half_height: float, *, forward: bool) -> None:
    """A shell's nozzles: in at the top of one end, and out at the bottom of the other."""
    start, end = (0.3, WIDTH - 0.3) if forward else (WIDTH - 0.3, 0.3)
    sketch.port((start, half_height), UP, flow, enters=True)
    sketch.port((end, -half_height), DOWN, flow, enters=False)


def _steam(sketch: Sketch, plant: SteamTube | ShellAndTube, half_height: float) -> None:
    temperature = celsius(plant.steady().inputs["T_steam"])
    pressure = f"\n{plant.steam.pressure / 1e5:.4g} bar absolute" if plant.steam and plant.steam.pressure else ""
    flow = Flow(f"steam{pressure}\n{temperature}", "condensate", VERMILION)
    sketch.port((WIDTH / 2, half_height), UP, flow, enters=True)
    sketch.port((WIDTH / 2, -half_height), DOWN, flow, enters=False)


def _surroundings(sketch: Sketch, plant: ExposedTube, half_height: float) -> None:
    if plant.insulation:
        sketch.part(0, WIDTH, -half_height - 0.15, half_height + 0.15, WHITE, "xxx")
    if plant.ambient:
        wind = f", wind {plant.ambient.velocity:.4g} m/s" if plant.ambient.velocity else ""
        sketch.text(WIDTH / 2, half_height + 0.25, f"air at {celsius(plant.ambient.temperature)}{wind}", 9)


def _annulus(sketch: Sketch, plant: DoublePipe | ThreeCapacity) -> None:
    flow, forward = flow_of(plant, "shell"), plant.arrangement == "co"
    sketch.part(0, WIDTH, -0.5, 0.5)
    for height in (-0.35, 0.35):
        sketch.level_way(height, flow.colour, forward=forward, inset=0.3)
    _shell(sketch, flow, 0.5, forward=forward)
    _tube(sketch, plant)
    sketch.length(f"{size(plant.length)}, {_ARRANGEMENTS[plant.arrangement]}")


def double_pipe(sketch: Sketch, plant: DoublePipe) -> None:
    """A tube in its shell."""
    _surroundings(sketch, plant, 0.5)
    _annulus(sketch, plant)
    bores = f"inner diameters: tube {size(plant.tube.diameter)}, shell {size(plant.shell.diameter)}"
    overall = "" if plant.U is None else f"given U: {plant.U:.5g} W/(m² K)"
    sketch.remarks([bores, overall, _layers("tube wall", plant.layer), _layers("insulation", plant.insulation)])


def three_capacity(sketch: Sketch, plant: ThreeCapacity) -> None:
    """A tube in its shell, with the constants in place of sizes."""
    _annulus(sketch, plant)
    times = f"T1 = {plant.T1:.4g} s (tube), T2 = {plant.T2:.4g} s (wall), T3 = {plant.T3:.4g} s (shell)"
    sketch.remarks([f"{times}, Z1 = {plant.Z1:.4g}"])


def single_tube(sketch: Sketch, plant: Pipe | SteamTube) -> None:
    """A tube in steam or in air."""
    if isinstance(plant, SteamTube):
        sketch.part(0, WIDTH, -0.5, 0.5)
        _steam(sketch, plant, 0.5)
    else:
        _surroundings(sketch, plant, 0.2)
    _tube(sketch, plant)
    sketch.length(size(plant.length))
    insulation = _layers("insulation", plant.insulation) if isinstance(plant, Pipe) else ""
    sketch.remarks([f"inner diameter {size(plant.tube.diameter)}", _layers("wall", plant.layer), insulation])


def _passes(sketch: Sketch, flow: Flow, count: int, baffles: int = 0) -> float:
    """A shell with its tube passes, the first from left to right at the bottom. Returns half its height."""
    drawn = count if count <= MOST_DRAWN else MOST_DRAWN - count % 2  # the outlet stays at its own end
    half_height = max(0.6, 0.11 * drawn + 0.1)
    sketch.part(0, WIDTH, -half_height, half_height)
    for index, x in enumerate(np.linspace(0, WIDTH, min(baffles, MOST_DRAWN) + 2)[1:-1]):
        sign = (-1) ** index
        sketch.line([(x, sign * half_height), (x, -0.5 * sign * half_height)])
    heights = half_height * (2 * np.arange(drawn) + 1 - drawn) / drawn
    for index, height in enumerate(heights):
        start, end = (WIDTH + 0.1, -0.1) if index % 2 else (-0.1, WIDTH + 0.1)
        sketch.way((start, height), (end, height), flow.colour)
        if index < drawn - 1:
            sketch.line([(end, height), (end, heights[index + 1])], flow.colour, 1.6)
    sketch.port((-0.1, heights[0]), LEFT, flow, enters=True)
    sketch.port((end, heights[-1]), RIGHT if drawn % 2 else LEFT, flow, enters=False)
    return half_height


def _shell_runs_forward(plant: ShellAndTube | DataSheet) -> bool:
    """With "counter", the shell's stream runs against the last pass."""
    return (plant.passes % 2 == 1) == (plant.arrangement == "co")


def _count_of_passes(plant: ShellAndTube | DataSheet) -> str:
    passes = f"{plant.passes} tube pass{'es' * (plant.passes > 1)}"
    return passes if plant.shells == 1 else f"{plant.shells} shells in series, drawn as one, each with {passes}"


def shell_and_tube(sketch: Sketch, plant: ShellAndTube) -> None:
    """One shell with its passes and baffles."""
    shell, baffles = plant.shell, int(plant.steady().sheet.get("shell", {}).get("baffles", 0))
    half_height = _passes(sketch, flow_of(plant, "tube"), plant.passes, baffles)
    pitch = f", {plant.layout} pitch {size(plant.pitch)}" if plant.pitch else ""
    remarks = [f"{plant.tubes} tubes of inner diameter {size(plant.tube.diameter)}{pitch}"]
    if shell:
        _shell(sketch, flow_of(plant, "shell"), half_height, forward=_shell_runs_forward(plant))
        remarks.append(f"shell of inner diameter {size(shell.diameter)}")
        if shell.baffle_spacing and baffles:
            remarks[-1] += f", {baffles} baffles {size(shell.baffle_spacing)} apart, cut {100 * shell.baffle_cut:.3g} %"
    else:
        _steam(sketch, plant, half_height)
    sketch.length(size(plant.length))
    sketch.remarks([_count_of_passes(plant), *remarks, _layers("tube wall", plant.layer)])


def _channels(sketch: Sketch, plant: PlatePack | DataSheet, count: int, *, directed: bool = True) -> None:
    """A stack of cold and hot channels by turns. The hot stream runs from left to right."""
    hot, cold, forward = flow_of(plant, "hot"), flow_of(plant, "cold"), plant.arrangement == "co"
    edges = np.linspace(-0.8, 0.8, count + 1)
    for index in range(count):
        sketch.part(0, WIDTH, edges[index], edges[index + 1], PALE if index % 2 else WHITE)
        height = (edges[index] + edges[index + 1]) / 2
        colour = (hot if index % 2 else cold).colour
        if directed:
            sketch.level_way(height, colour, forward=bool(index % 2) or forward, inset=0.1)
        else:
            sketch.line([(0.1, height), (WIDTH - 0.1, height)], colour, 1.6)
    last_hot = count - 1 - count % 2
    for flow, index, enters_left in ((hot, last_hot, True), (cold, 0, forward)):
        height = (edges[index] + edges[index + 1]) / 2
        sketch.port((0, height), LEFT, flow, enters=enters_left)
        sketch.port((WIDTH, height), RIGHT, flow, enters=not enters_left)


def plate_pack(sketch: Sketch, plant: PlatePack) -> None:
    """Its first few channels."""
    passes, channels = (plant.hot.passes, plant.cold.passes), plant.plates - 1
    drawn = min(channels, MOST_DRAWN + 1)
    _channels(sketch, plant, drawn, directed=passes == (1, 1))
    sketch.length(f"{size(plant.length)}, {_ARRANGEMENTS[plant.arrangement]}")
    angle = f", chevrons at {plant.chevron_angle:.4g}°" if plant.chevron_angle else ""
    sketch.remarks(
        [
            f"{plant.plates} plates, {size(plant.plate_thickness)}{made_of(plant.material)}{angle}",
            f"{channels} channels of {size(plant.width)} by {size(plant.gap)}"
            + f" ({drawn} drawn)" * (drawn < channels),
            "passes, not drawn: {} hot and {} cold".format(*passes) * (passes != (1, 1)),
        ]
    )


def data_sheet(sketch: Sketch, plant: DataSheet) -> None:
    """Two channels, or a shell with its passes, over the rated point."""
    if plant.passes == 1:
        _channels(sketch, plant, 2)
        build = _ARRANGEMENTS[plant.arrangement]
    else:
        half_height = _passes(sketch, flow_of(plant, plant.inside), plant.passes)
        _shell(sketch, flow_of(plant, other_side(plant.inside)), half_height, forward=_shell_runs_forward(plant))
        build = _count_of_passes(plant)
    rated, sides = plant.rated, {"hot": plant.hot, "cold": plant.cold}
    hot = f"hot {celsius(rated.hot_inlet)} to {celsius(rated.hot_outlet)}"
    cold = f"cold {celsius(rated.cold_inlet)} to {celsius(rated.cold_outlet)}"
    holds = [f"{name} side {1e3 * side.volume:.5g} L" for name, side in sides.items() if side.volume]
    holds += [f"metal {plant.metal_mass:.5g} kg"] if plant.metal_mass else []
    duty = power(float(plant.steady().sheet["rated"]["duty"]))
    sketch.remarks([build, f"rated at {duty}: {hot}, {cold}", ", ".join(holds)])
