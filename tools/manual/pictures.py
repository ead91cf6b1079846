"""Keeps small copies of the pictures that the pages link, and no others."""

import shutil
from pathlib import Path

from PIL import Image

from manual.pages import PATHS, PICTURES, SCREENSHOTS, Page

WIDEST = 1600


def store(page: Page, scratch: Path) -> None:
    """Copy the page's pictures from the folder in which it ran, and remove those that it no longer links."""
    if page.picture_folder.name == SCREENSHOTS:
        return
    for path in page.pictures:
        if path.parent == page.picture_folder and (scratch / path.name).exists():
            shrink(scratch / path.name, path)
    for path in set(page.picture_folder.glob("*")) - set(page.pictures):
        path.unlink()


def shrink(source: Path, target: Path) -> None:
    """Write the picture with a palette, which takes about a third of the room."""
    with Image.open(source) as opened:
        picture = opened.convert("RGB")
    picture.thumbnail((WIDEST, picture.height), Image.Resampling.LANCZOS)
    # Pillow's default method spends the palette on the large areas, and so changes the colours of thin lines.
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    target.parent.mkdir(parents=True, exist_ok=True)
    small.save(target, optimize=True)


def remove_those_of_lost_pages() -> None:
    for folder in PICTURES.glob("*/"):
        if folder.name not in {*PATHS, SCREENSHOTS}:
            shutil.rmtree(folder)
