"""Case files: a plant as TOML."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from tomllib import TOMLDecodeError
from typing import cast

from dpsctl.errors import InputError, choose, suggest
from dpsctl.files import toml
from dpsctl.files.output import write_text
from dpsctl.files.text import PathLike, decode, read_bytes
from dpsctl.plants.base import Plant
from dpsctl.plants.exchangers import kind_name
from dpsctl.plants.kinds import KINDS
from dpsctl.plants.network.fittings import FITTINGS, Unit
from dpsctl.spec import Spec, given_of, keys_of
from dpsctl.units import naming

FORMAT = 1
MAX_BYTES = 1_000_000


@contextmanager
def in_file(path: PathLike) -> Iterator[None]:
    """Puts the file's name before any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        named = InputError(f"{path}: {error}")
        named.key = error.key
        raise named from None


def load(path: PathLike) -> Plant:
    """The plant that a case file describes.

    Parameters
    ----------
    path : str or path
        A TOML file, with the `kind` of plant and its keys.

    Returns
    -------
    Plant
        Of the kind that the file names, with its keys in SI units.

    Raises
    ------
    InputError
        If the file cannot be read or holds a bad value. The message names the file, the key and the remedy.

    See Also
    --------
    example : A starter case.
    save : Write a case file.

    Examples
    --------
    >>> dpsctl.save(dpsctl.example("cooler"), "cooler.toml")
    >>> dpsctl.load("cooler.toml").tube.diameter
    0.05
    """
    with in_file(path):
        return parse(decode(read_bytes(path, MAX_BYTES, "check that it is a case file")))


def example(name: str) -> Plant:
    """One of the starter cases that come with the package.

    Parameters
    ----------
    name : str
        Such as "cooler", "steam_heater", "cross_flow" or "slab". The command `dpsctl example` lists them all.

    Returns
    -------
    Plant
        Of the kind that the case names.

    Examples
    --------
    >>> plant = dpsctl.example("cooler")
    >>> plant.kind, plant.length
    ('double-pipe', 8.0)
    """
    return parse(example_text(name))


def example_names() -> list[str]:
    """The names of the starter cases."""
    return sorted(file.name.removesuffix(".toml") for file in (resources.files("dpsctl") / "cases").iterdir())


def example_summaries() -> dict[str, str]:
    """By name, the comment with which each starter case begins."""
    return {name: example_text(name).splitlines()[0].lstrip("# ") for name in example_names()}


def example_text(name: str) -> str:
    """The case file of a starter case."""
    name = choose(str(name).removesuffix(".toml"), example_names(), "example")
    return (resources.files("dpsctl") / "cases" / f"{name}.toml").read_text(encoding="utf-8")


def parse(text: str) -> Plant:
    """The plant that the TOML `text` describes."""
    try:
        values = toml.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except TOMLDecodeError as error:
        remedy = 'put text and quantities in straight quotes, as in length = "8 m", and give each key once'
        raise InputError(f"not valid TOML: {error}; {remedy}") from None
    header = {key.lower(): values.pop(key) for key in list(values) if key.lower() in ("kind", "format")}
    if header.get("format", FORMAT) != FORMAT:
        raise InputError(f"this release reads format {FORMAT}; upgrade dpsctl", "format", header["format"])
    if "kind" not in header:
        raise InputError(
            f'missing; start the file with a line such as kind = "double-pipe" ({", ".join(KINDS)})', "kind"
        )
    kind = kind_name(header["kind"])
    if kind not in KINDS:
        raise InputError(f"unknown; {suggest(kind, KINDS)}", "kind", header["kind"])
    return KINDS[kind](**values)


def parse_value(text: str) -> toml.Value | None:
    """A value typed on a command line: TOML if it is valid as such, else the text itself. Empty is None."""
    try:
        return toml.loads(f"value = {text}")["value"]
    except TOMLDecodeError:
        return text.strip() or None


def save(plant: Plant, path: PathLike) -> None:
    """Write a plant as a case file, keeping the units that its values were given in.

    Parameters
    ----------
    plant : Plant
        Of any kind that a case file can name.
    path : str or path
        The file, which is written whole or not at all.

    Examples
    --------
    >>> dpsctl.save(dpsctl.example("cooler").replace({"length": "12 m"}), "longer.toml")
    >>> dpsctl.load("longer.toml").length
    12.0
    """
    write_text(path, case_text(plant))


def case_text(plant: Plant) -> str:
    """The case file that `save` writes."""
    import tomli_w

    return tomli_w.dumps(case_table(plant))


def case_table(plant: Plant) -> dict[str, toml.Value]:
    """The contents of that case file, as nested dicts and lists."""
    _require_form(plant)
    return {"kind": plant.kind, "format": FORMAT, **_table(plant)}


def _require_form(table: Spec) -> None:
    """Refuse a plant, or a unit that is one, whose kind no case file can name."""
    if isinstance(table, Plant | Unit) and table.kind not in KINDS | FITTINGS:
        raise InputError(f"a {type(table).__name__} has no case-file form; keep the Python that builds it")


def _table(table: Spec) -> dict[str, toml.Value]:
    written = {}
    for name, value in given_of(table).items():
        key = keys_of(table)[name]
        with naming(name):
            written[name] = _written(value, key.unit if key.listed is None else key.listed)
    return written


def _written(value: object, unit: str | None) -> toml.Value:
    if isinstance(value, Spec):
        _require_form(value)
        inner = _table(value)
        return inner["name"] if list(inner) == ["name"] and "name" in keys_of(type(value)) else inner
    if isinstance(value, tuple):
        return [_written(item, unit) for item in value]
    if isinstance(value, str | bool):
        return value
    if callable(value):
        raise InputError("a Python function cannot be saved; give the property as a table or a polynomial")
    number = cast(float, value)
    if unit is None:
        return int(number)
    return f"{float(number)!r} {unit}" if unit else float(number)
