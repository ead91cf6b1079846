"""The fields of the `Settings`, in the three places of the page where they stand."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from bokeh.models import Column

from dpsctl.explore import assets
from dpsctl.explore.field import Field, Scale
from dpsctl.explore.results import Drawing
from dpsctl.explore.settings import BY_HAND, GAINS, STARTING, Settings
from dpsctl.spec import REQUIRED, keys_of

_PLACES = {
    "channel_fields": ("output", "input"),
    "model_fields": ("model", "scheme", "segments", "order", "bandwidth", "zeros"),
    "loop_fields": ("lag", "delay", "tuning", "ms", *GAINS),
}
_OF_MODEL = {"scheme": ("mesh",), "segments": ("mesh",), "order": ("reduced",), "bandwidth": ("mesh", "reduced")}
_OF_CASE = ("output", "input", "lag", "delay", "bandwidth", *GAINS)  # values that mean nothing for another plant
_LABELS = {"ms": "limit on Ms", "setpoint_weight": "setpoint weight", "lag": "actuator's lag", "delay": "its dead time"}
_SCALES: dict[str, Scale] = {
    "ms": lambda ms, position: round(1 + (ms - 1) * 4**position, 2),
    "setpoint_weight": lambda weight, position: max(0.0, round(weight + position, 3)),
}


class Controls:
    """It begins with any `texts`, and calls `changed` after each edit by the user."""

    def __init__(self, texts: Mapping[str, str], changed: Callable[[], None]) -> None:
        self._changed = changed
        self._tuned_kind = STARTING["tuning"]
        self.fields = {name: self._field(name, texts.get(name, STARTING.get(name, ""))) for name in keys_of(Settings)}
        self.layouts = [
            Column(children=[self.fields[one].layout for one in names], name=place, css_classes=["controls"])
            for place, names in _PLACES.items()
        ]
        for layout in self.layouts:
            layout.stylesheets = [assets.WIDGET_STYLE]
        self._hide_unused()

    def _field(self, name: str, text: str) -> Field:
        key = keys_of(Settings)[name]
        if name in _PLACES["channel_fields"]:  # lists, whose options come with each plant
            key = replace(key, default=REQUIRED, options=("",))
        edited = partial(self._edited, name)
        field = Field(_LABELS.get(name, name), key, text, edited, scale=_SCALES.get(name))
        field.layout.html_attributes = {"data-setting": name}
        return field

    def texts(self) -> dict[str, str]:
        """What each field holds. One that is out of use does not count, so that it cannot be refused."""
        by_hand = self.fields["tuning"].text == BY_HAND
        unused = [name for name, field in self.fields.items() if not field.layout.visible]
        unused += ["ms"] if by_hand else GAINS
        return {name: STARTING.get(name, "") if name in unused else one.text for name, one in self.fields.items()}

    def show(self, drawing: Drawing) -> None:
        """Show the settings that the worker has settled for a `drawing`."""
        for name, words in drawing.options.items():
            self.fields[name].box.update(options=list(words))
        for name, unit in drawing.units.items():
            self.fields[name].box.title = f"{name} [{unit or '-'}]"
        for name, text in drawing.chosen.items():
            if text != self.fields[name].text:
                self.fields[name].show(text)

    def show_problem(self, message: str, name: str = "") -> None:
        """Put the one `message` beside the field of that `name`."""
        for place, field in self.fields.items():
            field.message.show(message if place == name else "")

    def reset(self) -> None:
        """Make ready for another plant."""
        for name in _OF_CASE:
            self.fields[name].show("")
        self.fields["tuning"].show(self._tuned_kind)

    def _edited(self, name: str, text: str) -> None:
        """A gain takes the tuning into the user's hands. Ms, or a channel in other units, gives it back."""
        if name == "tuning" and text != BY_HAND:
            self._tuned_kind = text
        elif name in GAINS:
            self.fields["tuning"].show(BY_HAND)
        elif name in ("ms", "output", "input"):
            self.fields["tuning"].show(self._tuned_kind)
        self._hide_unused()
        self._changed()

    def _hide_unused(self) -> None:
        for name, models in _OF_MODEL.items():
            self.fields[name].layout.visible = self.fields["model"].text in models
