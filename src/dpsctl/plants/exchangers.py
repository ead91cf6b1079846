"""The kinds of plant that have sides, which can be units of a network."""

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
from dpsctl.plants.tube_bank import TubeBank

_TUBES = DoublePipe, SteamTube, Pipe
_CORES = CrossFlow, PlateFin, FinnedPlate, TubeBank
_OTHERS = ShellAndTube, PlatePack, DataSheet
EXCHANGERS: dict[str, type[Plant]] = {plant.kind: plant for plant in (*_TUBES, *_CORES, *_OTHERS)}


def kind_name(typed: object) -> str:
    """A kind as it is listed, however its words are joined and in any letter case."""
    return "-".join(str(typed).lower().replace("_", " ").split())
