"""A case as the form holds it: nested tables of typed text, which need not be valid between two edits.

A key whose text is empty is shown, and left out of the case.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from enum import Enum, auto
from typing import TypeAlias, cast

import tomli_w

from dpsctl.errors import InputError
from dpsctl.files import toml
from dpsctl.files.case import case_table, parse_value
from dpsctl.plants.base import Plant
from dpsctl.spec import REQUIRED, Key, Named, Spec, entry_of, keys_of

Table: TypeAlias = "dict[str, Entry]"
Entry: TypeAlias = "str | Table | list[Table]"


class Shape(Enum):
    """What a key holds."""

    VALUE = auto()
    TABLE = auto()
    LIST = auto()  # of tables
    NAMED = auto()  # tables under the user's names


def shape_of(key: Key[object]) -> Shape:
    """A property that may be a curve counts as one value."""
    if key.nested is None or key.unit is not None:
        return Shape.VALUE
    if issubclass(key.nested, Named):
        return Shape.NAMED
    return Shape.LIST if key.form == "list" else Shape.TABLE


def member_key(key: Key[object]) -> Key[object]:
    """The key that reads each member of a list, or each named table."""
    return entry_of(key.nested) if key.nested and issubclass(key.nested, Named) else key


def class_of(key: Key[object], table: Mapping[str, object]) -> type[Spec]:
    """The class that declares the keys of a `table` under `key`."""
    return key.kinds()[str(table["kind"])] if key.kinds else cast(type[Spec], key.nested)


def offered_keys(cls: type[Spec]) -> dict[str, Key[object]]:
    """The keys that a table can be given."""
    return {name: key for name, key in keys_of(cls).items() if not key.refused}


def goes_by_name(key: Key[object]) -> bool:
    """Whether a name may stand for the whole table, as that of a fluid or a material does."""
    return key.form == "str or dict"


def draft_of(plant: Plant) -> Table:
    """The keys that `plant` was given, in the user's own units."""
    return {"kind": plant.kind} | _table_of(type(plant), case_table(plant))


def _table_of(cls: type[Spec], values: Mapping[str, toml.Value]) -> Table:
    keys = offered_keys(cls)
    return {name: _entry_of(key, values[name]) for name, key in keys.items() if name in values}


def _entry_of(key: Key[object], value: toml.Value) -> Entry:
    shape, member = shape_of(key), member_key(key)
    if shape is Shape.VALUE:
        return text_of(value)
    if isinstance(value, list):
        return [_member_of(member, one) for one in value]
    if shape is Shape.NAMED and isinstance(value, dict):
        return {name: _member_of(member, one) for name, one in value.items()}
    return _member_of(key, value)


def _member_of(key: Key[object], value: toml.Value) -> Table:
    values = value if isinstance(value, dict) else {"name": value}
    return blank_table(key, str(values.get("kind", ""))) | _table_of(class_of(key, values), values)


def blank_entry(key: Key[object]) -> Entry:
    """What a key holds when it has just been added."""
    shape = shape_of(key)
    if shape is Shape.LIST:
        return [blank_table(key)]
    if shape is Shape.TABLE:
        return blank_table(key)
    return {} if shape is Shape.NAMED else ""


def blank_table(key: Key[object], kind: str = "") -> Table:
    """A table with the keys that it needs, all empty. Of several kinds, it is of this `kind` or else the first."""
    chosen: Table = {"kind": kind or next(iter(key.kinds()))} if key.kinds else {}
    needed = {name: one for name, one in offered_keys(class_of(key, chosen)).items() if one.default is REQUIRED}
    name: Table = {"name": ""} if goes_by_name(key) else {}
    return name | {needs: blank_entry(one) for needs, one in needed.items()} | chosen


def text_of(value: toml.Value) -> str:
    """The text that `parse_value` reads as this `value`."""
    if isinstance(value, str) and parse_value(value) == value:
        return re.sub(r"^(-?\d+)\.0 ", r"\1 ", value)
    if isinstance(value, list) and value and all(isinstance(one, list) for one in value):
        return "[\n" + "".join(f" {_inline(one)},\n" for one in value) + "]"
    return _inline(value)


def _inline(value: toml.Value) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_inline(one)}" for name, one in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")


def case_of(draft: Table) -> str:
    """The text of the case file."""
    return tomli_w.dumps(cast(dict[str, toml.Value], _value_of(draft)))


def _value_of(entry: Entry) -> toml.Value | None:
    if isinstance(entry, str):
        try:
            return parse_value(entry)
        except InputError:  # it is past a limit of the parser, so let its key refuse it as text
            return entry
    if isinstance(entry, list):
        return [cast(toml.Value, _value_of(table)) for table in entry]
    values = {name: _value_of(one) for name, one in entry.items()}
    return {name: value for name, value in values.items() if value is not None}
