"""Samples that the instrument itself has marked as bad: by a quality flag, or by a code in place of the value."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.files.logs.headings import squeezed
from dpsctl.files.logs.record import Column

# Headings by what true, or 1, means under them. A status or a flag may as well be a pump's.
_TRUE_IS_GOOD = r"validity|valid|isvalid|isgood|good"
_TRUE_IS_BAD = r"questionable|invalid|isbad"
_SURE = rf"{_TRUE_IS_BAD}|{_TRUE_IS_GOOD}|(?:opc|data)?quality(?:code|detail|flag)?|qualität|dataintegrity"
_HEADING = re.compile(rf"(.*?)(?:{_SURE}|status(?:code)?|flags?|qc)")
_GOOD = re.compile(r"good.*|ok|valid|normal|gut|0xc0")
_BAD = re.compile(r"(?:bad|uncertain|questionable|doubtful|invalid|err|fault|fail|stale|suspect|not ?good|schlecht).*")
_OPC_GOOD = range(192, 224)
_FEW_FLAGS = 10
_OVERLOAD = 1e30  # SCPI instruments write 9.9e37, and others the largest single-precision number
_NINES = [10**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)]
_FULL_SCALE = [count / scale for count in (32767, 32768, 65535, 2**31 - 1, 2**31) for scale in (1, 10, 100)]
_CODES = [*_NINES, *_FULL_SCALE, 888.88, 6999, 7999, 8888]


def subject_of(heading: str) -> str | None:
    """Whose quality a column holds, `squeezed`: "" if it does not say, and None if it holds none."""
    if match := re.fullmatch(r"(.+)[\s_.:]Q", heading):
        return squeezed(match[1])
    match = _HEADING.fullmatch(squeezed(heading))
    return match[1] if match else None


def is_flag(cell: str) -> bool:
    """Whether the cell can only be a word for a quality."""
    return bool(_GOOD.fullmatch(cell.lower()) or _BAD.fullmatch(cell.lower()))


def are_flags(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column beside others of values holds flags. Steam has a quality too, which is a fraction."""
    if re.search(f"(?:{_SURE})$", squeezed(heading)):
        return not any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    return any(_GOOD.fullmatch(_text(cell)) or _text(cell) == "192" for cell in cells)


def _text(cell: object) -> str:
    """A flag in lower case, and a whole number without decimals."""
    text = str(cell).strip().lower()
    try:
        return f"{float(text.replace(',', '.')):.12g}"
    except ValueError:
        return text


def _verdict(flag: str, heading: str) -> bool | None:
    """Whether a flag is good, or None if it does not tell."""
    if _GOOD.fullmatch(flag) or (flag.isdecimal() and len(flag) == 3 and int(flag) in _OPC_GOOD):
        return True
    if _BAD.fullmatch(flag):
        return False
    if flag in ("1", "true", "yes", "0", "false", "no"):
        is_true = flag in ("1", "true", "yes")
        if re.search(f"(?:{_TRUE_IS_BAD})$", heading):
            return not is_true
        if re.search(f"(?:{_TRUE_IS_GOOD})$", heading) or flag in ("true", "false"):
            return is_true
    return None


def flagged(flags: Column, good: Collection[str]) -> pd.Series:
    """By line, whether the flag is bad. An empty one is good, and so are those that the user calls `good`.

    Historians disagree on numbers: 0 is good in some and bad in others. If no flag tells, the usual one is good.
    """
    codes, distinct = pd.factorize(flags.cells)
    texts = [_text(flag) for flag in distinct]
    accepted = {text for text in texts if _verdict(text, squeezed(flags.name))} | ({*map(_text, good)} & {*texts})
    unknown = [index for index, text in enumerate(texts) if _verdict(text, squeezed(flags.name)) is None]
    if unknown and not accepted:
        counts = np.bincount(codes[codes >= 0], minlength=len(texts))[unknown]
        empty = int((codes < 0).sum())
        others = counts.sum() + empty - counts.max()
        if others < counts.max() and others < max(_FEW_FLAGS, 0.1 * len(codes)):
            accepted = {texts[unknown[int(counts.argmax())]]}
        elif not empty:
            shown = " and ".join(texts[index][:20] for index in unknown[:4])
            raise InputError(f"has the flags {shown}, and none is the usual one; name the good with --good", flags.name)
    is_bad = np.array([text not in accepted for text in texts] + [False])
    return pd.Series(is_bad[codes], flags.cells.index)


def coded(values: Array) -> Array:
    """Where a value is a code: beyond any measurement, or one such as -9999 that lies far from the others."""
    sizes = np.abs(values)
    overloaded = sizes >= _OVERLOAD
    listed = np.isin(np.where(overloaded, 0, sizes).round(2), np.round(_CODES, 2))
    others = values[~(listed | overloaded | np.isnan(values))]
    largest = np.abs(others).max(initial=0)
    is_far_below = values < min(2 * others.min(initial=0), -0.5 * min(largest, 100))
    # With nothing to compare it with, 999 may well be a pressure or a density.
    is_far_above = values > (2 * largest if largest else np.inf if others.size else 1000)
    return np.asarray(overloaded | (listed & (is_far_below | is_far_above)))
