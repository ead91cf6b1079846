"""The form of a case, built from the keys that its kind declares."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import cast

from bokeh.models import Button, Column, Row, Select, TextInput, UIElement

from dpsctl.errors import InputError
from dpsctl.explore import assets
from dpsctl.explore.draft import (
    Entry,
    Shape,
    Table,
    blank_entry,
    blank_table,
    class_of,
    goes_by_name,
    member_key,
    offered_keys,
    shape_of,
)
from dpsctl.explore.field import Field, Message, hint
from dpsctl.explore.ways import WAYS, Ways
from dpsctl.plants.kinds import KINDS
from dpsctl.spec import REQUIRED, Key, Spec, choice, word

Action = Callable[[], object]
_MOST_OPEN = 3  # of more named tables or members of a list, each starts folded, since widgets are slow to draw


class Form:
    """It edits its `draft` in place, and calls `changed` after each edit. Fields and tables go by their dotted keys."""

    def __init__(self, draft: Table, changed: Action) -> None:
        self.layout = Column(css_classes=["form"], stylesheets=[assets.WIDGET_STYLE])
        self._changed = changed
        self.fields: dict[str, Field] = {}
        self._messages: dict[str, Message] = {}
        self._fillers: dict[str, Action] = {}
        self.open(draft)

    def open(self, draft: Table) -> None:
        """Show another case."""
        self.draft = draft
        self._folded: dict[str, bool] = {}
        self._edited, self._problem = "", ("", "")
        self._build()

    def show_problem(self, message: str, key: str = "") -> None:
        """Put the one `message` beside the dotted `key`, or the nearest table round it, or the last edit."""
        self._problem = message, key
        path = key or self._edited
        while path not in self._messages:
            path = path.rpartition(".")[0]
        for place, line in self._messages.items():
            line.show(message if place == path else "")

    def _build(self, path: str = "") -> None:
        """Make the widgets of the table at `path` anew. The rest stay, so that the form does not jump."""
        for known in (self.fields, self._messages):
            for inner in [one for one in known if not path or one.startswith(f"{path}.")]:
                del known[inner]
        if path:
            self._fillers[path]()
        else:
            self._messages[""] = Message()
            self.layout.children = [self._messages[""].div, *self._keys("", KINDS[str(self.draft["kind"])], self.draft)]
        self.show_problem(*self._problem)

    def _restructure(self, path: str, edit: Action) -> None:
        """Make an `edit` that adds or removes widgets in the table at `path`."""
        edit()
        self._edited, self._problem = path, ("", "")
        self._changed()
        self._build(path)

    def _keys(self, path: str, cls: type[Spec], table: Table, *, by_name: bool = False) -> list[UIElement]:
        """The values of a table, then the list of the keys that it lacks, then the tables inside it."""
        values: list[UIElement] = [self._ways(path, WAYS[cls], table)] if cls in WAYS else []
        inner: list[UIElement] = []
        keys = offered_keys(cls)
        for name, key in keys.items():
            if name not in table or name == "kind":
                continue
            if by_name and name == "name":
                values.append(self._name_field(path, key, table))
            elif shape_of(key) is Shape.VALUE:
                values.append(self._field(_dotted(path, name), key, table, name))
            else:
                inner.append(self._nested(_dotted(path, name), key, table, name))
        absent = {name: key for name, key in keys.items() if name not in table}
        return [*values, *([self._adder(path, absent, table)] if absent else []), *inner]

    def _field(self, path: str, key: Key[object], table: Table, name: str) -> UIElement:
        return self._register(path, Field(name, key, str(table[name]), partial(self._set, path, table, name)))

    def _set(self, path: str, table: Table, name: str, text: str) -> None:
        table[name] = text
        self._edited = path
        self._changed()

    def _name_field(self, path: str, key: Key[object], table: Table) -> UIElement:
        """A fluid's or a material's name sets aside the properties that stood for it, which would override its own."""
        set_aside: Table = {}

        def changed(text: str) -> None:
            if not table["name"]:
                set_aside.update({name: value for name, value in table.items() if name != "name"})
                self._fill(path, table, dict.fromkeys(set_aside, ""))
            elif not text:
                self._fill(path, table, {name: table[name] or value for name, value in set_aside.items()})
            self._set(_dotted(path, "name"), table, "name", text)

        return self._register(_dotted(path, "name"), Field("name", key, str(table["name"]), changed))

    def _fill(self, path: str, table: Table, texts: Table) -> None:
        table.update(texts)
        for name, text in texts.items():
            self.fields[_dotted(path, name)].show(str(text))

    def _register(self, path: str, field: Field) -> UIElement:
        self.fields[path], self._messages[path] = field, field.message
        field.layout.html_attributes = {"data-key": path}
        return field.layout

    def _chooser(self, path: str, label: str, key: Key[object], text: str, chosen: Callable[[str], None]) -> UIElement:
        """A field whose value decides which other keys its table has."""

        def changed(choice: str) -> None:
            self._restructure(path, partial(chosen, choice))

        return self._register(_dotted(path, label), Field(label, key, text, changed))

    def _ways(self, path: str, ways: Ways, table: Table) -> UIElement:
        key = choice(list(ways.starts), ways.label)
        return self._chooser(path, ways.label, key, ways.used_by(table), partial(ways.switch, table))

    def _kinds(self, path: str, key: Key[object], table: Table, kinds: list[str]) -> UIElement:
        def switch(kind: str) -> None:
            blank = blank_table(key, kind)
            keys = offered_keys(class_of(key, blank))
            shared = {name: value for name, value in table.items() if name in keys and name != "kind"}
            table.clear()
            table.update(blank | shared)

        return self._chooser(path, "kind", choice(kinds, "what it is"), str(table["kind"]), switch)

    def _adder(self, path: str, absent: dict[str, Key[object]], table: Table) -> UIElement:
        def add(attr: str, old: str, name: str) -> None:
            if name in absent:
                self._folded[_dotted(path, name)] = False
                self._restructure(path, lambda: table.update({name: blank_entry(absent[name])}))

        options = [("", "add a key…"), *((name, f"{name}: {hint(key)}") for name, key in absent.items())]
        select = Select(options=options, value="", css_classes=["adder"], stylesheets=[assets.WIDGET_STYLE])
        select.html_attributes = {"data-add": path}
        select.on_change("value", add)
        return select

    def _nested(self, path: str, key: Key[object], parent: Table, name: str) -> UIElement:
        entry, shape = parent[name], shape_of(key)
        remove = None if key.default is REQUIRED else partial(parent.pop, name)
        if shape is Shape.TABLE:
            return self._section(path, name, partial(self._table, path, key, cast(Table, entry)), remove)
        return self._section(path, name, partial(self._members, path, member_key(key), entry), remove)

    def _table(self, path: str, key: Key[object], table: Table) -> list[UIElement]:
        cls = class_of(key, table)
        if key.kinds:
            return [self._kinds(path, key, table, list(key.kinds())), *self._keys(path, cls, table)]
        return self._keys(path, cls, table, by_name=goes_by_name(key))

    def _members(self, path: str, key: Key[object], members: Entry) -> list[UIElement]:
        """The tables of a list, or those under the user's names, and the means to add one."""
        assert not isinstance(members, str)
        sections = []
        for place in range(len(members)) if isinstance(members, list) else list(members):
            inner = _dotted(path, str(place))
            table = cast(Table, members[place])  # type: ignore[index]
            self._folded.setdefault(inner, len(members) > _MOST_OPEN)
            title = f"{path.rpartition('.')[2]} {place}" if isinstance(place, int) else place
            contents = partial(self._table, inner, key, table)
            sections.append(self._section(inner, title, contents, partial(members.pop, place)))  # type: ignore[arg-type]
        if isinstance(members, list):
            return [*sections, self._appender(path, key, members)]
        return [*sections, self._namer(path, key, members)]

    def _appender(self, path: str, key: Key[object], members: list[Table]) -> UIElement:
        def append() -> None:
            self._folded[_dotted(path, str(len(members)))] = False
            members.append(deepcopy(members[-1]) if members else blank_table(key))

        return _button(
            f"add {path.rpartition('.')[2]} {len(members)}", "append", partial(self._restructure, path, append)
        )

    def _namer(self, path: str, key: Key[object], members: Table) -> UIElement:
        def add(attr: str, old: str, name: str) -> None:
            try:
                word("").parse(name)
            except InputError as error:
                self._messages[path].show(f"{name!r}: {error}")
                return
            self._folded[_dotted(path, name)] = False
            self._restructure(path, partial(members.setdefault, name, blank_table(key)))

        box = TextInput(placeholder=f"to add {key.about}, type its name", stylesheets=[assets.WIDGET_STYLE])
        box.update(css_classes=["adder"], html_attributes={"data-add": path})
        box.on_change("value", add)
        return box

    def _section(
        self, path: str, title: str, contents: Callable[[], list[UIElement]], remove: Action | None
    ) -> UIElement:
        """A heading that folds its `contents` away, with a button to `remove` them if they are optional."""

        def fold() -> None:
            self._folded[path] = not self._folded.get(path)
            self._build(path)

        def fill() -> None:
            folded = self._folded.get(path)
            buttons[0].label = f"{'▸' if folded else '▾'} {title}"
            section.children = [heading, self._messages[path].div, *([] if folded else contents())]

        buttons = [_button(title, "heading", fold)]
        if remove:
            buttons.append(_button("remove", "remove", partial(self._restructure, path.rpartition(".")[0], remove)))
        heading = Row(children=buttons, css_classes=["headings"], stylesheets=[assets.WIDGET_STYLE])
        heading.html_attributes = {"data-table": path}
        section = Column(css_classes=["table"], stylesheets=[assets.WIDGET_STYLE])
        self._messages[path], self._fillers[path] = Message(), fill
        fill()
        return section


def _button(label: str, kind: str, action: Action) -> Button:
    def clicked() -> None:
        action()

    button = Button(label=label, css_classes=[kind], stylesheets=[assets.WIDGET_STYLE])
    button.on_click(clicked)
    return button


def _dotted(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name
