"""The page's own files."""

from importlib import resources


def _text(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


TEMPLATE = _text("page.html")
PANEL_SCRIPT = _text("panel.js")
WIDGET_STYLE = _text("widgets.css")  # each widget is drawn in a shadow DOM, which the template's styles do not reach
