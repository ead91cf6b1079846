"""The passes of TEMA E shells in series: their names and their directions."""

from __future__ import annotations

from dataclasses import dataclass

from dpsctl.errors import InputError
from dpsctl.plants.axial_draft import Channel

MOST_PASSES = 48  # in all shells together
_DIRECTIONS = ("forward", "backward")


@dataclass(frozen=True)
class ShellPasses:
    """So many tube `passes` in each of some `shells`, numbered as the tubes' fluid meets them.

    In each shell the first pass runs forward. If they run `counter`, the last one runs against the shell's fluid, which
    also takes the shells in the opposite order.
    """

    passes: int
    shells: int
    counter: bool

    def __post_init__(self) -> None:
        if self.count > MOST_PASSES:
            problem = f"with shells = {self.shells} this makes {self.count:,} passes, and the limit is {MOST_PASSES}"
            raise InputError(f"{problem}; use fewer", "passes", self.passes)

    @property
    def count(self) -> int:
        """The passes of all shells."""
        return self.passes * self.shells

    def names(self, stem: str) -> list[str]:
        """A field's name for each pass."""
        return _numbered(stem, self.count)

    def shell_names(self, stem: str) -> list[str]:
        """For each pass, the name of the stream around it."""
        return [name for name in _numbered(stem, self.shells) for _ in range(self.passes)]

    def in_tubes(self, side: str, area: float) -> list[list[Channel]]:
        """The way of the `side` that flows in the tubes, through an `area` [m²] in each pass."""
        names = enumerate(self.names(side))
        return [[Channel(name, area, _DIRECTIONS[place % self.passes % 2])] for place, name in names]

    def in_shells(self, side: str, area: float) -> list[list[Channel]]:
        """The way of the `side` that fills an `area` [m²] of each shell."""
        direction = _DIRECTIONS[(self.passes - 1 + self.counter) % 2]
        names = _numbered(side, self.shells)
        return [[Channel(name, area, direction)] for name in (names[::-1] if self.counter else names)]


def _numbered(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{number}" for number in range(1, count + 1)]
