"""A printed result as a page stores it, and whether a stored one still holds."""

import math
import re
from decimal import Decimal

from manual.pages import Block, Page
from manual.running import Outcome

TOLERANCE = 1e-4
NUMBER = re.compile(r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)")
RULE = re.compile(r"([-=─])\1{2,}")


def shown(block: Block, printed: str) -> str:
    """The text that the page is to hold after the block."""
    lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
    kept = int(block.result.options.get("lines", len(lines))) if block.result else len(lines)
    if left_out := lines[kept:]:
        lines = [*lines[:kept], f"... ({len(left_out)} more line{'s' if left_out[1:] else ''})"]
    return "".join(f"{line}\n" for line in lines)


def filled_in(page: Page, outcomes: list[Outcome]) -> str:
    """The page's text, with what each block printed after it."""
    text = page.text
    for block, outcome in reversed(list(zip(page.blocks, outcomes, strict=True))):
        result, end, opening = shown(block, outcome.printed), block.end, "```text"
        if block.result:
            end = block.result.end
            opening = text[block.result.start :].partition("\n")[0]
        fenced = f"\n\n{opening}\n{result}```" if result else ""
        text = text[: block.end] + fenced + text[end:]
    return text


def agree(stored: str, fresh: str) -> bool:
    """Whether two results have the same words and, but for another machine's round-off, the same numbers."""
    old, new = NUMBER.split(stored), NUMBER.split(fresh)
    if [_words(part) for part in old[::2]] != [_words(part) for part in new[::2]]:
        return False
    return all(_close(Decimal(one), Decimal(other)) for one, other in zip(old[1::2], new[1::2], strict=True))


def _words(text: str) -> list[str]:
    """The padding and the rules of a table follow the widths of its numbers, so their lengths do not count."""
    return RULE.sub(r"\1", text).split()


def _close(stored: Decimal, fresh: Decimal) -> bool:
    if math.isclose(stored, fresh, rel_tol=TOLERANCE):
        return True
    # Round-off can tip the last digit. That is no excuse for a count such as 48, or for the only digit of 0.1.
    _, digits, exponent = min(stored.as_tuple(), fresh.as_tuple(), key=lambda number: number.exponent)
    may_tip = len(digits) >= (3 if exponent == 0 else 2)
    return may_tip and abs(stored - fresh) <= Decimal(10) ** exponent
