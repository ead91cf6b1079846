"""The channels of a MATLAB file: its vectors and the columns of its matrices, inside structs and cells too."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from dpsctl.errors import InputError, suggest, warn
from dpsctl.files.logs.clock import stamp_parts
from dpsctl.files.logs.headings import beside_time, likeness, squeezed, time_unit, time_unit_named, units_in
from dpsctl.files.logs.mat_file import Value, variables
from dpsctl.files.logs.record import TIME, Channel, Column, Options, Record, TimeColumn, limit_channels

_LABEL = re.compile(r"labels?|names?|colheaders|headers?|headings?|columns|channels|tags?", re.IGNORECASE)
_UNIT = re.compile(r"(.*?)_?units?", re.IGNORECASE)
_SHORT_TIME = re.compile(r"tout|t_?(\d+)|t_(\w+)|(\w+)_t")


class _Vector(NamedTuple):
    """The `values` at a `path` of names, with the `label` and the `unit` that stand beside them."""

    path: tuple[str, ...]
    values: np.ndarray
    label: str = ""
    unit: str = ""

    @property
    def name(self) -> str:
        return ".".join(self.path).replace(".(", "(").replace(".{", "{")


def read_matlab(content: bytes, options: Options) -> Record:
    """The record of a file that `is_mat`. Its columns are numbered in the order in which they were saved."""
    skipped: list[str] = []
    vectors: list[_Vector] = []
    for vector in _walk((), variables(content), skipped):
        vectors.append(vector)
        limit_channels(len(vectors))
    if skipped:
        remedy = "save plain arrays or structs, as from table2struct(TABLE, 'ToScalar', true), with times in seconds"
        message = f"holds {', '.join(skipped[:8])}, of a kind that is not read; {remedy}"
        if not vectors:
            raise InputError(message)
        warn(f"the file {message}")
    if not vectors:
        raise InputError("holds no array of two or more numbers; check the file")
    columns = [_column(vector, number) for number, vector in enumerate(vectors, 1)]
    times = {index: _as_time(columns[index]) for index in _time_indices(vectors, columns, options)}
    channels = [
        column.as_a(Channel, times=tuple(times[one] for one in _times_for(index, list(times), vectors)))
        for index, column in enumerate(columns)
        if index not in times
    ]
    return Record(f"MATLAB file with {len(vectors):,} vectors", channels)


def _walk(path: tuple[str, ...], value: Value, skipped: list[str]) -> Iterator[_Vector]:
    if isinstance(value, dict):
        yield from _of_struct(path, value, skipped)
    elif isinstance(value, list):
        yield from _of_list(path, value, skipped)
    elif isinstance(value, np.ndarray) and np.squeeze(value).ndim <= 2:
        yield from _of_array(path, np.squeeze(value))
    elif not isinstance(value, str):
        skipped.append(_Vector(path, np.zeros(0)).name[:40])


def _of_struct(path: tuple[str, ...], fields: dict[str, Value], skipped: list[str]) -> Iterator[_Vector]:
    """Text under a name such as label, units or time_unit describes the one field that has as many columns."""
    found = {name: list(_walk((*path, name), value, skipped)) for name, value in fields.items()}
    for name, value in fields.items():
        texts, unit = _texts(value), _UNIT.fullmatch(name)
        named = {field: vectors for field, vectors in found.items() if not unit or unit[1] in ("", field)}
        if (described := _described_by(texts, named)) is None:
            continue
        pairs = zip(found[described], texts, strict=True)
        if _LABEL.fullmatch(name):
            found[described] = [vector._replace(label=text) for vector, text in pairs]
        elif unit:
            found[described] = [vector._replace(unit=text) for vector, text in pairs]
    for vectors in found.values():
        yield from vectors


def _described_by(texts: list[str], fields: dict[str, list[_Vector]]) -> str | None:
    """The one field with a column for each text. A time is that field only if there is no other."""
    fitting = [name for name, vectors in fields.items() if texts and len(vectors) == len(texts)]
    if len(fitting) > 1:
        fitting = [name for name in fitting if time_unit(name) is None]
    return fitting[0] if len(fitting) == 1 else None


def _texts(value: Value) -> list[str]:
    """Those of a value that holds nothing else."""
    items = value if isinstance(value, list) else [value]
    texts = [item.strip() for item in items if isinstance(item, str)]
    return texts if len(texts) == len(items) else []


def _is_scalar(value: Value) -> bool:
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.size <= 1)


def _are_rows(structs: list[dict[str, Value]]) -> bool:
    """Whether all have the same fields, each with a single value."""
    are_alike = bool(structs) and all(one.keys() == structs[0].keys() for one in structs)
    return are_alike and all(_is_scalar(field) for one in structs for field in one.values())


def _of_list(path: tuple[str, ...], items: list[Value], skipped: list[str]) -> Iterator[_Vector]:
    """A list of single values is a vector, and a list of structs of single values has one for each field."""
    structs = [item for item in items if isinstance(item, dict)]
    if len(structs) == len(items) and _are_rows(structs):
        yield from _of_struct(path, {name: [one[name] for one in structs] for name in structs[0]}, skipped)
    elif texts := _texts(items):
        if len(texts) > 1 and any(stamp_parts(texts[0])):
            yield _Vector(path, np.array(texts, object))
    elif all(isinstance(item, np.ndarray) and item.size <= 1 for item in items):
        numbers = [one.item() if one.size else np.nan for one in cast(list[np.ndarray], items)]
        yield from _of_array(path, np.array(numbers))
    else:
        for number, item in enumerate(items, 1):
            yield from _walk((*path, f"({number})" if isinstance(item, dict) else f"{{{number}}}"), item, skipped)


def _of_array(path: tuple[str, ...], array: np.ndarray) -> Iterator[_Vector]:
    if array.ndim == 1 and array.size > 1:
        yield _Vector(path, array)
    elif array.ndim == 2 and array.size:
        by_rows = _has_signals_in_rows(array)
        limit_channels(array.shape[not by_rows])
        for number, values in enumerate(array if by_rows else array.T, 1):
            yield _Vector((*path, f"({number},:)" if by_rows else f"(:,{number})"), values)


def _has_signals_in_rows(matrix: np.ndarray) -> bool:
    """As Simulink's To File block writes them. Time runs along the longer side, or else where the first line rises."""
    rows, columns = matrix.shape
    rises_down, rises_across = ((line[1:] > line[:-1]).all() for line in (matrix[:, 0], matrix[0]))
    return bool(columns > 4 * rows or (columns >= rows and rises_across and not rises_down))


def _column(vector: _Vector, number: int) -> Column:
    field = max(index for index, part in enumerate(vector.path) if index == 0 or part[:1] not in "({")
    short = _Vector(vector.path[field:], vector.values).name
    names = [name for name in dict.fromkeys([vector.label, vector.name, short]) if name]
    with np.errstate(invalid="ignore"):  # of a signalling NaN
        values = vector.values if vector.values.dtype == object else vector.values.astype(float)
    cells = pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="sample"))
    return Column(number=number, names=names, cells=cells, units=[vector.unit, *units_in(vector.label)])


def _as_time(column: Column) -> TimeColumn:
    units = [unit for unit in (*column.units, *map(time_unit, column.names), time_unit_named(column.name)) if unit]
    return column.as_a(TimeColumn, units=units, stamped=column.cells.dtype.kind != "f", may_be_datenum=True)


def _time_indices(vectors: Sequence[_Vector], columns: Sequence[Column], options: Options) -> list[int]:
    """The user's, or else those with stamps or with a time's name."""
    if TIME not in options.columns:
        sought = [name for signal in options.signals for name in options.headings(signal)]
        free = [index for index, column in enumerate(columns) if not set(column.names) & set(sought)]
        return [index for index in free if _is_time(vectors[index], columns[index])]
    where, numbers = options.columns[TIME], options.numbers(TIME)
    ranks = [3 * (one.number in numbers) or max(likeness(str(where), name) for name in one.names) for one in columns]
    if not any(ranks):
        raise InputError(f"no such vector; {suggest(where, [one.name for one in columns])}", "column time", where)
    return [index for index, rank in enumerate(ranks) if rank == max(ranks)]


def _is_time(vector: _Vector, column: Column) -> bool:
    names = [name for name in column.names if name[-1] != ")" or name == vector.label]  # not such as time(:,2)
    if vector.values.dtype == object or any(time_unit(name) is not None for name in names):
        return True
    has_hint = _SHORT_TIME.fullmatch(vector.path[-1]) or beside_time(vector.path[-1]) is not None
    return bool(has_hint) and column.cells.is_monotonic_increasing and column.cells.is_unique and _is_even(column.cells)


def _is_even(cells: pd.Series) -> bool:
    """Whether most steps are alike, as a clock's are and a rising temperature's are not."""
    steps = cells.diff().dropna()
    return bool(np.isfinite(steps).all() and np.isclose(steps, steps.median(), rtol=0.1).mean() > 0.5)


def _times_for(index: int, times: list[int], vectors: Sequence[_Vector]) -> list[int]:
    """Of the `times` that are as long, those in the same struct, with the same ending, or before it in its matrix."""
    own = vectors[index]

    def nearness(time: int) -> tuple[int, bool, int]:
        path = vectors[time].path
        shared = next((depth for depth, pair in enumerate(zip(own.path, path, strict=False)) if pair[0] != pair[1]), 0)
        short = _SHORT_TIME.fullmatch(path[-1])
        rest = squeezed("".join(short.groups(""))) if short else beside_time(path[-1])
        in_matrix = own.path[:-1] == path[:-1] and path[-1][:1] == "(" and time < index
        return shared, bool(rest and rest in squeezed(own.path[-1])), time if in_matrix else -1

    ranks = {time: nearness(time) for time in times if len(vectors[time].values) == len(own.values)}
    return [time for time, rank in ranks.items() if rank == max(ranks.values())]
