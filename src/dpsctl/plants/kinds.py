"""The plants that a case file's `kind` can name."""

from __future__ import annotations

from dpsctl.plants.base import Plant
from dpsctl.plants.double_pipe import DoublePipe
from dpsctl.plants.pipe import Pipe
from dpsctl.plants.steam_tube import SteamTube
from dpsctl.plants.wall import Wall

KINDS: dict[str, type[Plant]] = {plant.kind: plant for plant in (DoublePipe, SteamTube, Pipe, Wall)}
