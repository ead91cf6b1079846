"""The plants that a case file's `kind` can name."""

from __future__ import annotations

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

_TUBES = DoublePipe, SteamTube, Pipe
_CORES = CrossFlow, PlateFin, FinnedPlate, TubeBank
_OTHERS = ShellAndTube, PlatePack, DataSheet, ThreeCapacity
KINDS: dict[str, type[Plant]] = {plant.kind: plant for plant in (*_TUBES, Wall, *_CORES, *_OTHERS)}
