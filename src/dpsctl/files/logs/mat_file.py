"""The variables in a MATLAB file, within limits that are checked before anything is unpacked.

SciPy's reader of level 5 believes a file's sizes and type codes, so that one wrong byte can crash the process. This
one follows MathWorks' "MAT-File Format", for arrays of numbers, text, cells and structs.
"""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from dpsctl.errors import InputError

MAX_UNPACKED = 400_000_000
MAX_NUMBERS = 50_000_000
MAX_ARRAYS = 200_000
_MAX_DEPTH = 16
_HEADER = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX = 0x800
_REMEDY = "save only the arrays of interest, with save(FILE, NAMES, '-v7')"

# Text is one string, a cell array a list, and a struct array a list of dicts. None is anything else, such as a table.
Value: TypeAlias = "np.ndarray | str | list[Value] | dict[str, Value] | None"


class _Element(NamedTuple):
    type: int
    data: memoryview


def is_mat(content: bytes, name: str) -> bool:
    """Whether a file with this `name` is MATLAB's. One of level 4 has no mark, but begins with small integers."""
    has_mark = content[_HEADER - 4 : _HEADER] in (b"\0\1IM", b"\1\0MI", b"\0\2IM")
    return has_mark or (
        name.lower().endswith(".mat")
        and (content.startswith(b"MATLAB") or (content[:4].count(0) > 1 and content[8:20].count(0) > 7))
    )


def variables(content: bytes) -> dict[str, Value]:
    """By name, with all numbers as real arrays."""
    if content[_HEADER - 4 : _HEADER] == b"\0\2IM":
        raise InputError(f"is a MATLAB 7.3 file, which is not read; {_REMEDY}")
    try:
        return _Parser(content).variables() if 0 not in content[:4] else _of_level_4(content)
    except InputError:
        raise
    except (struct.error, zlib.error, ValueError, LookupError, StopIteration, TypeError, OverflowError, OSError):
        raise InputError("is a MATLAB file that is damaged or cut short; save it again") from None


def _of_level_4(content: bytes) -> dict[str, Value]:
    """SciPy reads this level in Python, and such a file is no larger unpacked."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    try:
        with warnings.catch_warnings(action="error"):
            sizes = [math.prod(map(int, shape)) for _, shape, _ in whosmat(io.BytesIO(content))]
            _limit(len(sizes), MAX_ARRAYS, "arrays")
            _limit(sum(sizes), MAX_NUMBERS, "numbers")
            found = loadmat(io.BytesIO(content))
    except (MatReadError, Warning, MemoryError):
        raise ValueError from None
    return {
        name: one if getattr(one, "dtype", np.dtype(object)).kind in "fiu" and isinstance(one, np.ndarray) else None
        for name, one in found.items()
    }


def _limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"holds more than the limit of {limit:,} {what}; {_REMEDY}")


class _Parser:
    """A file of level 5. Damage raises any of the errors that `variables` catches."""

    def __init__(self, content: bytes) -> None:
        self._order = {b"IM": "<", b"MI": ">"}[content[_HEADER - 2 : _HEADER]]
        self._content = memoryview(content)[_HEADER:]
        self._numbers = self._arrays = 0

    def variables(self) -> dict[str, Value]:
        elements = []
        for element in self._elements(self._content):
            elements.append(element)
            _limit(len(elements), MAX_ARRAYS, "arrays")
        sizes = [self._unpacked_size(element) for element in elements]
        _limit(sum(sizes), MAX_UNPACKED, "bytes when unpacked")
        found = [self._array(self._unpacked(element, size), 0) for element, size in zip(elements, sizes, strict=True)]
        return {name: value for name, value in found if name}  # MATLAB keeps the insides of objects under no name

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            start, end = position + 8, position + 8 + size + (-size % 8) * (kind != _COMPRESSED)
            if kind >> 16:  # four bytes or fewer share their tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            if start + size > min(end, len(data)):
                raise ValueError
            yield _Element(kind, data[start : start + size])
            position = end

    def _unpacked_size(self, element: _Element) -> int:
        if element.type != _COMPRESSED:
            return len(element.data)
        tag = zlib.decompressobj().decompress(element.data[:4096], 8)
        return int(struct.unpack(f"{self._order}II", tag)[1]) + 8

    def _unpacked(self, element: _Element, size: int) -> _Element:
        if element.type != _COMPRESSED:
            return element
        stream = zlib.decompressobj()
        data = stream.decompress(element.data, size + 8)
        if not stream.eof:  # only then has the checksum been tested
            raise ValueError
        return next(self._elements(memoryview(data)))

    def _values(self, element: _Element) -> np.ndarray:
        return np.frombuffer(element.data, self._order + _NUMBER_TYPES[element.type])

    def _array(self, element: _Element, depth: int) -> tuple[str, Value]:
        """Its name and its value."""
        if element.type != _MATRIX:
            raise ValueError
        _limit(depth, _MAX_DEPTH, "structs inside each other")
        if not element.data:
            return "", np.zeros((0, 0))
        parts = self._elements(element.data)
        flags = int(self._values(next(parts))[0])
        kind = flags & 0xFF
        shape = [] if kind == _OPAQUE else self._values(next(parts))[:32].astype(int).tolist()
        name = bytes(next(parts).data).decode("latin-1")
        if min(shape, default=0) < 0:
            raise ValueError
        if kind in (_CELL, _STRUCT):
            return name, self._members(parts, math.prod(shape), depth + 1, named=kind == _STRUCT)
        if (kind != _CHAR and kind not in _NUMERIC) or flags & _COMPLEX:
            return name, None
        self._numbers += math.prod(shape)
        _limit(self._numbers, MAX_NUMBERS, "numbers")
        return name, self._text(next(parts), shape[0]) if kind == _CHAR else self._values(next(parts)).reshape(
            shape, order="F"
        )

    def _text(self, element: _Element, rows: int) -> Value:
        """A matrix of characters gives a list of its rows."""
        encoding = _TEXT_TYPES[element.type]
        ending = {"<": "-le", ">": "-be"}[self._order] if encoding in ("utf-16", "utf-32") else ""
        text = bytes(element.data).decode(encoding + ending, errors="replace")
        if rows > len(text) or rows < 2:
            return text
        self._count(rows)
        return [text[row::rows].strip() for row in range(rows)]

    def _count(self, arrays: int) -> None:
        self._arrays += arrays
        _limit(self._arrays, MAX_ARRAYS, "arrays")

    def _members(self, parts: Iterator[_Element], count: int, depth: int, *, named: bool) -> Value:
        """Those of a cell array, or the `named` ones of a struct array."""
        if not named:
            self._count(count)
            return [self._array(next(parts), depth)[1] for _ in range(count)]
        length, text = int(self._values(next(parts))[0]), next(parts).data
        starts = range(0, len(text), max(length, 1))
        self._count(max(count, 1) * max(len(starts), 1))
        fields = [bytes(text[start : start + length]).partition(b"\0")[0].decode("latin-1") for start in starts]
        structs: list[Value] = [{field: self._array(next(parts), depth)[1] for field in fields} for _ in range(count)]
        return structs[0] if count == 1 else structs
