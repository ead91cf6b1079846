"""The base of everything that shows itself in a notebook."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, cast

from dpsctl.display.tables import Table, named_table


class Shown:
    """It gives `_repr_html_` and a one-line `repr` to a subclass, which gives:

    - `_headline`, the answer in a line;
    - `_contents`, unless the public fields of its dataclass will do.

    Neither may take long, warn or raise, since a notebook calls them unasked.
    """

    def _title(self) -> str:
        return type(self).__name__

    def _headline(self) -> str:
        raise NotImplementedError

    def _contents(self) -> dict[str, object]:
        """A `Table` or a dict is a section under its name. All other values share the first, unless they are None."""
        names = [field.name for field in dataclasses.fields(cast(Any, self))]
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _repr_html_(self) -> str:
        from dpsctl.display.markup import fragment

        return fragment(self._title(), self._headline(), _sections(self._contents()))

    def __repr__(self) -> str:
        return f"<{self._title()}: {self._headline()}>"


def _sections(contents: Mapping[str, object]) -> dict[str, Table]:
    """The tables by title, without those that have nothing to say."""
    figures, sections = {}, {}
    for name, value in contents.items():
        if isinstance(value, Table):
            sections[name] = value
        elif isinstance(value, Mapping):
            sections[name] = named_table(value)
        elif value is not None:
            figures[name] = value
    sections = {"": named_table(figures), **sections}
    return {title: table for title, table in sections.items() if table.rows or table.note}
