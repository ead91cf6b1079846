"""The plants that a case file's `kind` can name."""

from __future__ import annotations

from dpsctl.plants.base import Plant
from dpsctl.plants.exchangers import EXCHANGERS
from dpsctl.plants.network.network import Network
from dpsctl.plants.three_capacity import ThreeCapacity
from dpsctl.plants.wall import Wall

KINDS: dict[str, type[Plant]] = EXCHANGERS | {plant.kind: plant for plant in (Wall, ThreeCapacity, Network)}
