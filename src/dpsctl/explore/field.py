"""The widgets of one declared key: its box, a slider for a number, and a place for its message."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

from bokeh.models import Div, Row, Select, Slider, TextAreaInput, TextInput

from dpsctl.errors import InputError
from dpsctl.explore import assets
from dpsctl.spec import REQUIRED, Key
from dpsctl.units import quietly
from dpsctl.units.numerals import split_quantity

Scale = Callable[[float, float], float]  # from the typed number and the slider's position, between -1 and 1
_REACH = 4.0  # a slider goes from a quarter of the typed value to four times it
_DEGREES = 40.0  # and for a temperature, this far either way


def _factor(number: float, position: float) -> float:
    return float(f"{number * _REACH**position:.3g}")


def _whole(number: float, position: float) -> float:
    return max(1, round(number * _REACH**position))


def _degrees(number: float, position: float) -> float:
    return number + _DEGREES * position


def _quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit after it, as a case reads them."""
    with suppress(InputError):
        found = split_quantity(text)
        return found if found and math.isfinite(found[0]) else None
    return None


def scale_of(key: Key[object]) -> Scale | None:
    """How a slider moves the number of this key, if it holds one."""
    if key.form == "int":
        return _whole
    if key.unit is None:
        return None
    return _degrees if key.unit == "K" else _factor


class Message:
    """A line of plain text under a field or a heading, hidden while it is empty."""

    def __init__(self, kind: str = "problem") -> None:
        self.div = Div(render_as_text=True, disable_math=True, visible=False, stylesheets=[assets.WIDGET_STYLE])
        self.div.css_classes = [kind]

    def show(self, text: str) -> None:
        """Replace the text."""
        self.div.update(text=text, visible=bool(text))


class Field:
    """The box of a `key` with this `label`. It calls `changed` with each text that the user gives it."""

    def __init__(
        self,
        label: str,
        key: Key[object],
        text: str,
        changed: Callable[[str], None],
        *,
        options: Sequence[str] = (),
        scale: Scale | None = None,
    ) -> None:
        self.text, self._key, self._changed = text, key, changed
        self._scale = scale or scale_of(key)
        self._typed, self._position = text, 0.0
        self._unit = "" if key.unit == "K" else key.unit or ""  # a temperature must say its scale
        self._note_unit()
        self.box = _box(label, key, text, options or key.options or ("true", "false") * (key.form == "bool"))
        self.box.on_change("value", self._box_changed)
        self.slider = Slider(start=-1, end=1, step=0.025, value=0, show_value=False, tooltips=False)
        self.slider.update(visible=self._slides(), stylesheets=[assets.WIDGET_STYLE])
        self.slider.on_change("value", self._slider_moved)
        self.message = Message()
        children = [self.box, self.slider, self.message.div] if self._scale else [self.box, self.message.div]
        self.layout = Row(children=children, css_classes=["field"], stylesheets=[assets.WIDGET_STYLE])

    def show(self, text: str) -> None:
        """Put `text` in the box, and the slider at its middle, without calling `changed`."""
        self.text, self._typed, self._position = text, text, 0.0
        self._note_unit()
        self.box.value = text
        self.slider.update(value=0, visible=self._slides())

    def _note_unit(self) -> None:
        """Remember the last unit that suited the key, so that a slip does not lose it."""
        quantity = _quantity(self.text)
        if self._key.unit and quantity and quantity[1] not in ("", self._unit):
            with suppress(InputError), quietly():
                self._key.parse(f"1 {quantity[1]}")
                self._unit = quantity[1]

    def _slides(self) -> bool:
        """A factor cannot move a zero."""
        quantity = _quantity(self._typed)
        return bool(quantity and self._scale and self._scale(quantity[0], 1) != quantity[0])

    def _box_changed(self, attr: str, old: str, new: str) -> None:
        if new != self.text:
            self.show(self._with_unit(new.strip()))
            self._changed(self.text)

    def _with_unit(self, text: str) -> str:
        """A bare number keeps the unit that the box had, and shows it: 60 over "50 mm" is not 60 m."""
        quantity = _quantity(text)
        return f"{text} {self._unit}".strip() if quantity and not quantity[1] else text

    def _slider_moved(self, attr: str, old: float, new: float) -> None:
        typed = _quantity(self._typed)
        if new == self._position or not (typed and self._scale):
            return
        self._position = new
        moved = f"{self._scale(typed[0], new):.10g} {typed[1]}".strip()
        text = self._typed if abs(new) < 1e-9 else moved
        if text != self.text:
            self.text = text
            self.box.value = text
            self._changed(text)


Box: TypeAlias = Select | TextInput | TextAreaInput


def _box(label: str, key: Key[object], text: str, options: Sequence[str]) -> Box:
    box: Box
    if options:
        blank = [] if key.default is REQUIRED else [("", _when_empty(key))]
        words = dict.fromkeys([*options, text] if text else options)  # a case may spell its choice another way
        box = Select(options=[*blank, *((word, word) for word in words)])
    elif "\n" in text:
        box = TextAreaInput(
            rows=min(text.count("\n") + 1 + len(text) // 100, 14), max_length=1_000_000, css_classes=["wide"]
        )
    else:
        box = TextInput()
    if not isinstance(box, Select):
        box.placeholder = _when_empty(key)
    label = label.replace("_", "_\N{ZERO WIDTH SPACE}")  # where a long one may break
    box.update(title=label, value=text, stylesheets=[assets.WIDGET_STYLE], html_attributes={"title": hint(key)})
    return box


def _when_empty(key: Key[object]) -> str:
    """What an empty box means."""
    unit = key.unit or key.listed or ""
    if key.default is REQUIRED:
        return f"needed, in {unit}" if unit else "needed"
    if isinstance(key.default, float | int | str):
        default = f"{key.default:g}" if isinstance(key.default, float) else str(key.default)
        return f"{default.lower() if key.form == 'bool' else default} {unit}".strip() + " (default)"
    return f"not given [{unit}]" if unit else "not given"


def hint(key: Key[object]) -> str:
    """What a key means, with its SI unit."""
    return f"{key.about} [{key.unit}]" if key.unit else key.about
