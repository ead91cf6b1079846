"""A page of the manual, as its blocks of code, their stored results, and its links to pictures."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PATHS = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
PICTURES = ROOT / "docs/pictures"
SCREENSHOTS = "explore"

FENCE = re.compile(r"^```(?P<language>\S*)(?P<options>[^\n]*)\n(?P<code>.*?)^```$", re.MULTILINE | re.DOTALL)
OPTION = re.compile(r' (title|lines|expect)="([^"]+)"')
IMAGE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")


class PageError(Exception):
    """A page breaks the convention, or its code fails."""


@dataclass
class Block:
    """A fenced block. `start` and `end` count the page's characters, and `result` is the text block after it."""

    place: str
    language: str
    options: dict[str, str]
    code: str
    start: int
    end: int
    result: "Block | None" = None


class Page:
    def __init__(self, path: Path):
        self.path = path
        self.text = path.read_text(encoding="utf-8")
        self.prose = FENCE.sub("", self.text)
        self.blocks: list[Block] = []
        for match in FENCE.finditer(self.text):
            self._add(self._block(match))

    @property
    def picture_folder(self) -> Path:
        """Where the pictures that the page makes are stored."""
        top = self.path.parent / "docs" if self.path.stem == "README" else self.path.parent
        return top / "pictures" / self.path.stem

    @property
    def pictures(self) -> list[Path]:
        """The pictures that the page links, apart from screenshots."""
        linked = [self.path.parent / target for target in IMAGE.findall(self.prose)]
        return [path for path in linked if path.parent.name != SCREENSHOTS]

    def _block(self, match: re.Match) -> Block:
        line = self.text.count("\n", 0, match.start()) + 1
        place = f"{self.path.name}:{line}"
        if unknown := OPTION.sub("", match["options"]).strip():
            raise PageError(f'{place}: {unknown} is no option; write title="...", lines="..." or expect="..."')
        options = dict(OPTION.findall(match["options"]))
        return Block(place, match["language"], options, match["code"], match.start(), match.end())

    def _add(self, block: Block) -> None:
        if block.language != "text" or "title" in block.options:
            self.blocks.append(block)
            return
        before = self.blocks[-1] if self.blocks else None
        if not before or self.text[before.end : block.start].strip():
            raise PageError(f"{block.place}: a text block must come straight after the code that prints it")
        before.result = block
