"""Frozen descriptions with declared keys: the one reader behind case files and Python calls.

A table shows its keys and `replace`, and nothing else, so that any word is free to be a key. As in `dataclasses`,
the rest is functions: `keys_of`, `given_of`, `values_of`, `locate`, `number_at` and `refusal`.
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import ClassVar, Generic, Self, TypeVar, cast

from dpsctl.errors import InputError, choose, suggest
from dpsctl.units import FLOW_UNITS, doubt_kelvin, is_pint, naming, quietly, to_any, to_si, whole

T = TypeVar("T", covariant=True)
S = TypeVar("S", bound="Spec")
N = TypeVar("N", bound="Named")
REQUIRED: object = inspect.Parameter.empty
MAX_DEPTH = 32  # parts of a dotted key


@dataclass
class Key(Generic[T]):
    """One key of a `Spec`. Reading it on an instance gives the parsed value, in SI."""

    parse: Callable[[object], T]
    about: str
    default: object = REQUIRED
    unit: str | None = None  # None: not a real number
    nested: type[Spec] | None = None
    listed: str | None = None  # the unit of each number in a list of them
    name: str = ""
    form: str = ""  # what it takes, for the docstring, unless its unit says so
    signed: bool = False  # whether it may be negative
    last: bool = False  # whether it is listed after the keys of subclasses
    options: tuple[str, ...] = ()  # the words that it takes
    kinds: Callable[[], Mapping[str, type[Spec]]] | None = None  # the class of its table, by the `kind` in that
    refused: bool = False  # whether it is declared only to say where its value belongs

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.__doc__ = self.about

    def __get__(self, instance: Spec | None, owner: type | None = None) -> T:
        return cast(T, self if instance is None else values_of(instance)[self.name])


class Spec:
    """A frozen table of checked values, built from keyword arguments.

    A subclass declares its keys as class attributes, and checks that concern several of them go in
    `__post_init__`. Its signature, and the Parameters section of its docstring, follow from the keys.
    """

    _keys: ClassVar[dict[str, Key[object]]] = {}
    _given: dict[str, object]
    _values: dict[str, object]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        members = {name: item for base in reversed(cls.__mro__) for name, item in vars(base).items()}
        keys = {name: item for name, item in members.items() if isinstance(item, Key)}
        cls._keys = dict(sorted(keys.items(), key=lambda named: named[1].last))
        for name in cls._keys:
            if any(getattr(vars(base).get(name), "__isabstractmethod__", False) for base in cls.__mro__):
                raise TypeError(f"the key {name!r} of {cls.__name__} would hide the method of that name; rename it")
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=key.default)
            for name, key in cls._keys.items()
        ]
        cls.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
        if cls.__doc__ and cls._keys:
            cls.__doc__ = _with_parameters(cls.__doc__, cls)

    def __init__(self, /, **values: object) -> None:
        _fill(self, values, None)

    def __post_init__(self) -> None:
        """Checks that concern several keys at once."""

    def _check(self) -> None:
        """The released name for such checks, which a user's subclass may still give."""

    def _refuse(self, path: str, problem: str) -> InputError:
        """The released name for `refusal`."""
        return refusal(self, path, problem)

    def replace(self, changes: Mapping[str, object]) -> Self:
        """A copy with some keys changed.

        Parameters
        ----------
        changes : dict
            New values by dotted key. A bare number is in SI units, and None removes a key.

        Returns
        -------
        Self
            A new object of the same class, checked as a whole. This one stays as it is.

        Examples
        --------
        >>> plant = dpsctl.example("cooler_wall").replace({"layer.0.thickness": "2 mm", "shell.flow": 0.3})
        >>> plant.layer[0].thickness, plant.shell.flow
        (0.002, 0.3)
        """
        if not isinstance(changes, Mapping):
            raise InputError('replace takes a dict of dotted keys, such as {"tube.flow": "0.2 kg/s"}')
        given = dict(self._given)
        for head, inner in _by_head(changes).items():
            name = _key_name(self, head)
            with naming(name):
                given[name] = _changed(given.get(name, self._values[name]), inner, self._keys[name])
        copy = object.__new__(type(self))
        _fill(copy, given, self)
        return copy

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen; use replace({{{name!r}: ...}})")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._values == values_of(other)

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __reduce__(self) -> tuple[Callable[..., Spec], tuple[type[Self], dict[str, object]]]:
        return _rebuild, (type(self), self._given)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._given.items())})"


class Named(Spec, Mapping[str, Spec]):
    """Tables under names that the user chooses. A subclass gives the key of an `_entry`, and a `_limit` on them."""

    _entry: ClassVar[tuple[Key[Spec]]]  # in a tuple, so that it is no key of the class
    _limit: ClassVar[int]
    _grows: ClassVar[bool] = False  # whether one key is enough to make a new entry

    def __init__(self, /, **values: object) -> None:
        self._read(values, None)

    def _read(self, values: Mapping[str, object], original: Spec | None) -> None:
        names = [name for name, value in values.items() if value is not None]
        if len(names) > self._limit:
            raise InputError(f"has {len(names):,} entries, and the limit is {self._limit:,}; use fewer")
        for name in names:
            with naming(_brief(name)):
                word("").parse(name)
        if len({name.lower() for name in names}) < len(names):
            raise InputError("two names differ only in letter case; give each its own")
        vars(self)["_keys"] = dict.fromkeys(names, *self._entry)
        _fill(self, {name: values[name] for name in names}, original)

    def replace(self, changes: Mapping[str, object]) -> Self:
        """A copy with some keys changed. A new entry is given as a whole, unless the table `_grows`."""
        given, known = dict(self._given), {name.lower(): name for name in self}
        for head, inner in _by_head(changes).items():
            may_add = self._grows or inner.get("") is not None
            name = known.get(head.lower(), head) if may_add else _key_name(self, head)
            with naming(name):
                given[name] = _changed(given.get(name), inner, *self._entry)
        copy = object.__new__(type(self))
        copy._read(given, self)
        return copy

    def __getitem__(self, name: str) -> Spec:
        return cast(Spec, self._values[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def keys_of(table: Spec | type[Spec]) -> Mapping[str, Key[object]]:
    """The declared keys, by name."""
    return table._keys


def entry_of(tables: type[Named]) -> Key[Spec]:
    """The key that reads each of these named `tables`."""
    return tables._entry[0]


def given_of(table: Spec) -> Mapping[str, object]:
    """The values that were given, as they were typed, so that a changed or saved copy keeps the user's units."""
    return table._given


def values_of(table: Spec) -> Mapping[str, object]:
    """The value of every key, in SI."""
    return table._values


def locate(table: Spec, path: str) -> tuple[Spec, str]:
    """The table that holds the dotted key `path`, and the key's name in it."""
    *parents, last = _parts(path)
    node: object = table
    for part in parents:
        if isinstance(node, tuple):
            node = node[_position(part, len(node) - 1, path)]
        elif isinstance(node, Spec):
            node = values_of(node)[_key_name(node, part, path)]
    if not isinstance(node, Spec):
        raise InputError("this case has no such table; add it first", path)
    return node, _key_name(node, last, path)


def number_at(table: Spec, path: str) -> tuple[float | None, str]:
    """The SI value (None if unset) and the unit of the real-valued dotted key `path`."""
    owner, name = locate(table, path)
    value, unit = values_of(owner)[name], keys_of(owner)[name].unit
    if unit is None or not isinstance(value, float | int | None):
        raise InputError("not a continuous quantity; choose a key such as a length or a flow", path)
    return value, unit


def refusal(table: Spec, path: str, problem: str) -> InputError:
    """The error for the dotted key `path`, quoting its value as it was typed."""
    owner, name = locate(table, path)
    typed = given_of(owner).get(name)
    if isinstance(typed, Spec | tuple | None):
        return InputError(problem, path)
    return InputError(problem, path, typed)


def _fill(table: Spec, values: Mapping[str, object], original: Spec | None) -> None:
    """Read `values` into a new `table`, and check them. Those taken over from an `original` have had their warnings."""
    named = {_key_name(table, name): value for name, value in values.items()}
    if len(named) < len(values):
        raise InputError("a key is given twice in different letter case; keep one")
    given = {name: value for name, value in named.items() if value is not None}
    given_before, parsed_before = ({}, {}) if original is None else (given_of(original), values_of(original))
    parsed = {}
    for name, key in keys_of(table).items():
        if name not in given:
            if key.default is REQUIRED:
                raise InputError(f"missing; add it ({key.about})", name)
            parsed[name] = key.default
            continue
        typed = given[name]
        with naming(name, typed), quietly(when=given_before.get(name) is typed):
            parsed[name] = key.parse(typed)
            if key.unit == "K":
                doubt_kelvin(typed, cast(float | None, parsed_before.get(name)))
            elif key.listed == "K" and not is_pint(typed):
                doubt_kelvin(cast(Sequence[object], typed)[0])
        given[name] = _kept(typed, parsed[name], key)
    vars(table).update(_given=given, _values=parsed)
    table.__post_init__()
    table._check()


def _key_name(table: Spec, name: str, path: str = "") -> str:
    """The key that `name` spells in any letter case. An error names the whole `path`, if there is one."""
    if name in keys_of(table):
        return name
    for known in keys_of(table):
        if known.lower() == name.lower():
            return known
    homes = [f"{known}.{name}" for known, key in keys_of(table).items() if key.form == "dict" and _has(key, name)]
    hint = f"did you mean {' or '.join(homes)}?" if homes else suggest(_brief(name), keys_of(table))
    raise InputError(f"unknown key; {hint}", path or _brief(name))


def _has(key: Key[object], name: str) -> bool:
    return key.nested is not None and name.lower() in (inner.lower() for inner in keys_of(key.nested))


def _rebuild(cls: type[Spec], given: dict[str, object]) -> Spec:
    """Stored pickles call this by name."""
    with quietly():
        return cls(**given)


def _kept(given: object, parsed: object, key: Key[object]) -> object:
    """What to remember of a value: a number or text that a case file can hold, and never the caller's mutable table."""
    if isinstance(parsed, float) and (is_pint(given) or isinstance(given, timedelta)):
        with quietly():
            number, unit = to_any(given, FLOW_UNITS) if key.unit == "kg/s" else (parsed, key.unit or "")
        return f"{number!r} {unit}".strip()
    if isinstance(parsed, Spec):
        return parsed
    if isinstance(given, list | tuple) and all(isinstance(item, str | float | int) for item in given):
        return tuple(given)
    return given if isinstance(parsed, float | int | str) or isinstance(given, str | float | int) else parsed


def _parts(path: object) -> list[str]:
    parts = str(path).split(".")
    if len(parts) > MAX_DEPTH:
        raise InputError(f"a key has {len(parts):,} dotted parts, and the limit is {MAX_DEPTH}; check the key")
    return parts


def _brief(name: str) -> str:
    return name if len(name) <= 70 else name[:67] + "..."


def _by_head(changes: Mapping[str, object]) -> dict[str, dict[str, object]]:
    groups: dict[str, dict[str, object]] = {}
    for path, value in changes.items():
        head, *rest = _parts(path)
        groups.setdefault(head, {})[".".join(rest)] = value
    return groups


def _position(word: str, last: int, path: str = "") -> int:
    if not (word.isdecimal() and len(word) < 20 and int(word) <= last):
        raise InputError("no such entry; they count from 0, and a new one takes the next number", path or _brief(word))
    return int(word)


def _changed(current: object, changes: dict[str, object], key: Key[object]) -> object:
    """`current` with `changes` applied; the path "" stands for the value as a whole."""
    changes = dict(changes)
    if "" in changes:
        current = changes.pop("")
        if changes and current is not None and key.nested:
            current = key.parse(current)
    if not changes:
        return current
    if isinstance(current, Spec):
        return current.replace(changes)
    if key.nested is None:
        raise InputError("holds a single value, with no keys inside it")
    if not isinstance(current, tuple):
        return {head: _changed(None, inner, key) for head, inner in _by_head(changes).items()}
    items: dict[int, object] = dict(enumerate(current))
    for head, inner in _by_head(changes).items():
        index = _position(head, len(items))  # one past the end adds an entry
        with naming(head):
            items[index] = _changed(items.get(index), inner, key)
    return [item for item in items.values() if item is not None]


def _with_parameters(docstring: str, cls: type[Spec]) -> str:
    """`docstring` with a numpydoc section on the keys of `cls`, ahead of its other sections."""
    about, *sections = re.split(r"\n\n(?=.+\n---+\n)", inspect.cleandoc(docstring), maxsplit=1)
    quantities = 'A quantity is a number in the unit shown, a string such as "25 mm", or a Pint quantity.'
    parameters = "\n".join(["Parameters", "----------", *_parameter_lines(cls, {})])
    text = "\n\n".join([about, quantities, parameters, *sections])
    return re.sub(r"\n{3,}", "\n\n", text).rstrip() + "\n"


def _parameter_lines(cls: type[Spec], listed: dict[type[Spec], str], parents: str = "") -> Iterator[str]:
    """Each key, with the keys of its table as a list under it. `listed` says where each kind of table has had that."""
    indent = "  " * parents.count(".") + "  "
    for name, key in keys_of(cls).items():
        inner, about = _inner_table(key), key.about
        if inner in listed:
            about += f"; keys as for {listed[inner]}"
        if parents:
            item = f"- {name} ({_form(key)}): {about}"
            yield textwrap.fill(
                item, 100, initial_indent=indent, subsequent_indent=indent + "  ", break_on_hyphens=False
            )
        else:
            yield f"{name} : {_form(key)}"
            sentence = textwrap.fill(f"{about[:1].upper()}{about[1:]}.", 96, break_on_hyphens=False)
            yield textwrap.indent(sentence, "    ")
        if inner and inner not in listed:
            listed[inner] = parents + name
            yield from ["", *_parameter_lines(inner, listed, f"{parents}{name}."), ""]


def _inner_table(key: Key[object]) -> type[Spec] | None:
    """The class of the key's table, or of each of its tables, where there is just one."""
    if key.nested and issubclass(key.nested, Named):
        key = entry_of(key.nested)
    return key.nested if key.unit is None and not key.kinds else None


def _form(key: Key[object]) -> str:
    """What a key takes, and its default."""
    form = key.form or (f"quantity [{key.unit}]" if key.unit else "float")
    if key.default is REQUIRED:
        return form
    return f"{form}, optional" if key.default in (None, ()) or key.nested else f"{form}, default {key.default!r}"


def quantity(
    unit: str, about: str, default: object = REQUIRED, *, zero: bool = False, signed: bool = False
) -> Key[float]:
    """A real number in the SI `unit`, above zero unless `zero` or `signed` allows more."""

    def parse(value: object) -> float:
        number = to_si(value, unit, needs_unit=unit == "K")
        if not signed and (number < 0 or (number == 0 and not zero)):
            floor = "absolute zero" if unit == "K" else "zero"
            raise InputError("must be zero or more" if zero else f"must be greater than {floor}")
        if number and not 1e-30 < abs(number) < 1e30:
            raise InputError("far outside any physical range; check the number and its unit")
        return number

    return Key(parse, about, default, unit, signed=signed)


def optional(key: Key[T]) -> Key[T | None]:
    """`key`, reading None when left out."""
    return replace(key, default=None)


def count(about: str, default: object = REQUIRED) -> Key[int]:
    """A whole number, one or more."""
    return Key(whole, about, default, form="int")


def choice(options: Sequence[str], about: str, default: object = REQUIRED) -> Key[str]:
    """One of a few words, in any letter case."""
    about = f"{about}: {', '.join(options)}"
    return Key(lambda value: choose(value, options, "choice"), about, default, form="str", options=tuple(options))


def flag(about: str, default: bool = False) -> Key[bool]:
    """True or false."""

    def parse(value: object) -> bool:
        if not isinstance(value, bool):
            raise InputError("must be true or false, without quotes")
        return value

    return Key(parse, about, default, form="bool")


def word(about: str) -> Key[str]:
    """A name that can be part of a signal's name."""

    def parse(value: object) -> str:
        if not (isinstance(value, str) and re.fullmatch(r"[^\W\d]\w*", value)):
            raise InputError("must be a name of letters, digits and underscores that starts with a letter")
        return value

    return Key(parse, about, form="str")


def table(cls: type[S], about: str) -> Key[S]:
    """A nested table, given as a dict or as an instance of `cls`."""

    def parse(value: object) -> S:
        if isinstance(value, cls):
            return value
        if isinstance(value, str) and "name" in keys_of(cls):
            keys_of(cls)["name"].parse(value)  # so that an error names the key that the user wrote
            return cls(name=value)
        if isinstance(value, Mapping):
            return cls(**{str(name): item for name, item in value.items()})
        raise InputError(f"expected a table with keys from: {', '.join(keys_of(cls))}")

    return Key(parse, about, nested=cls, form="str or dict" if "name" in keys_of(cls) else "dict")


def named(cls: type[N], about: str, default: object = REQUIRED) -> Key[N]:
    """Tables under names of the user's choice, `[name.NAME]` in a case file."""

    def parse(value: object) -> N:
        if not isinstance(value, Mapping):
            raise InputError("expected tables by name; in a case file, add a name to the heading, after a dot")
        return value if isinstance(value, cls) else cls(**{str(name): item for name, item in value.items()})

    return Key(parse, about, default, nested=cls, form="dict")


def tables(cls: type[S], about: str) -> Key[tuple[S, ...]]:
    """A list of nested tables, `[[name]]` in a case file."""
    parse_one = table(cls, about).parse

    def parse(values: object) -> tuple[S, ...]:
        if not isinstance(values, list | tuple):
            raise InputError("expected a list of tables; in a case file, put the heading in double brackets")
        items = []
        for index, value in enumerate(values):
            with naming(str(index), value):
                items.append(parse_one(value))
        return tuple(items)

    return Key(parse, about, (), nested=cls, form="list")
