"""Compares what a page shows with what its blocks did. Each function returns the problems that it finds."""

import difflib
from collections import Counter

from manual import results
from manual.pages import Block, Page
from manual.running import Outcome


def problems(page: Page, outcomes: list[Outcome]) -> list[str]:
    found = []
    for block, outcome in zip(page.blocks, outcomes, strict=True):
        found += of_block(page, block, outcome)
    return found + of_links(page, [name for outcome in outcomes for name in outcome.pictures])


def of_block(page: Page, block: Block, outcome: Outcome) -> list[str]:
    """What the block printed or drew, and the page does not show."""
    found = []
    stored = block.result.code if block.result else ""
    fresh = results.shown(block, outcome.printed)
    if not results.agree(stored, fresh):
        changes = difflib.unified_diff(stored.splitlines(), fresh.splitlines(), "stored", "printed", n=0, lineterm="")
        remedy = f"run tools/illustrate.py {page.path.stem}"
        found.append("\n".join([f"{block.place}: the page does not show what is printed; {remedy}", *changes]))
    for name in outcome.pictures:
        if page.picture_folder / name not in page.pictures:
            link = (page.picture_folder / name).relative_to(page.path.parent).as_posix()
            found.append(f"{block.place}: the page does not show {name}; add ![What it shows]({link})")
    if outcome.unsaved:
        found.append(f"{block.place}: a figure is drawn and not saved; save it as a PNG, and link that")
    return found


def of_links(page: Page, made: list[str]) -> list[str]:
    """The pictures that the page links, and does not make exactly once."""
    counts, found = Counter(made), []
    for path in page.pictures:
        if path.parent != page.picture_folder or not counts[path.name]:
            found.append(f"{page.path.name}: its code does not make the linked {path.parent.name}/{path.name}")
        elif counts[path.name] > 1:
            found.append(f"{page.path.name}: several blocks write {path.name}; give each picture its own name")
    return found
