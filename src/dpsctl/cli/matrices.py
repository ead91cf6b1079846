"""What `blocks` prints of a model's matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dpsctl.cli.sections import LeftOut, Section, Table, count

if TYPE_CHECKING:
    from dpsctl.statespace.blocks import Block

_SHOWN_BLOCKS = 2  # the first and an inner one, unless others are picked
_LARGEST_WHOLE = 12  # rows or columns; of a larger matrix, the terminal shows a corner
_CORNER = 5


def block_sections(blocks: Sequence[tuple[int, Block]], *, picked: bool) -> dict[str, Section]:
    """A, B, C and D of each block, which comes with its number. Unless they were `picked`, the first few are shown."""
    shown = len(blocks) if picked else _SHOWN_BLOCKS
    sections = _matrices(blocks[:shown])
    if others := blocks[shown:]:
        what = f"{count(len(others), 'block')}, which --block N prints one by one"
        sections["other blocks"] = LeftOut(what, _matrices(others))
    return sections


def _matrices(blocks: Sequence[tuple[int, Block]]) -> dict[str, Section]:
    sections: dict[str, Section] = {}
    for place, block in blocks:
        states, inputs, outputs = block.state_labels, block.input_labels, block.output_labels
        for name, rows, columns in zip("ABCD", (states, states, outputs, outputs), (states, inputs) * 2, strict=True):
            body = [[row, *values] for row, values in zip(rows, getattr(block, name).tolist(), strict=True)]
            table = Table(body, ["", *columns], shown=range(_shown(rows)), most_columns=_shown(columns))
            sections[f"{_heading(place, block)}: {name}"] = table if rows and columns else [["empty"]]
    return sections


def _shown(labels: Sequence[str]) -> int:
    return len(labels) if len(labels) <= _LARGEST_WHOLE else _CORNER


def _heading(place: int, block: Block) -> str:
    """--block counts as `model.blocks` does. Most schemes number their signals by segment, from 1."""
    ending = block.name.removeprefix("block")
    about = f"its states end in {ending}" if block.state_labels else ending.lstrip("_")
    about = about if block.name.startswith("block_") else block.name  # in a network
    return f"block {place}" if ending == f"_{place}" else f"block {place} ({about})"
