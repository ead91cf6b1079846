"""The plants that a case file's `kind` can name."""

from __future__ import annotations

from dpsctl.plants.base import Plant
from dpsctl.plants.cross_flow import CrossFlow
from dpsctl.plants.double_pipe import DoublePipe
from dpsctl.plants.finned_plate import FinnedPlate
from dpsctl.plants.pipe import Pipe
from dpsctl.plants.plate_fin import PlateFin
from dpsctl.plants.steam_tube import SteamTube
from dpsctl.plants.tube_bank import TubeBank
from dpsctl.plants.wall import Wall

KINDS: dict[str, type[Plant]] = {
    plant.kind: plant for plant in (DoublePipe, SteamTube, Pipe, Wall, CrossFlow, PlateFin, FinnedPlate, TubeBank)
}
