"""Shortcuts for tables that can be filled in several ways, each with keys that exclude the others'.

Without one, such a table is still edited key by key.
"""

from __future__ import annotations

from copy import deepcopy
from typing import NamedTuple

from dpsctl.explore.draft import Table
from dpsctl.plants.wall import Face
from dpsctl.spec import Spec
from dpsctl.thermal.materials import Layer


class Ways(NamedTuple):
    """What is chosen, the keys that all ways keep, and by name each way's own keys with values to start from.

    A table is filled in the first way whose first key it has.
    """

    label: str
    kept: tuple[str, ...]
    starts: dict[str, Table]

    def used_by(self, table: Table) -> str:
        """The name of the way in which `table` is filled, or nothing."""
        return next((name for name, start in self.starts.items() if next(iter(start)) in table), "")

    def switch(self, table: Table, name: str) -> None:
        """Fill `table` in another way, keeping the values that both ways have."""
        start = deepcopy(self.starts[name])
        shared = {key: table[key] for key in [*self.kept, *start] if key in table and key != "correlation"}
        table.clear()
        table.update(start | shared)


_CONVECTION: Table = {"length": "2.5 m", "fluid": {"name": "air"}, "correlation": ""}
WAYS: dict[type[Spec], Ways] = {
    Face: Ways(
        "film",
        ("temperature",),
        {
            "given h": {"h": "8 W/(m^2 K)"},
            "given resistance": {"resistance": "0.13 m^2 K/W"},
            "forced convection": {"velocity": "4 m/s", **_CONVECTION},
            "free convection": _CONVECTION,
        },
    ),
    Layer: Ways(
        "made of",
        ("thickness",),
        {
            "a material": {"material": {"name": ""}, "thickness": ""},
            "a gap": {"resistance": "0.18 m^2 K/W"},
        },
    ),
}
