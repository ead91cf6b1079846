"""The look of the widgets. Each is drawn in a shadow DOM, which the styles of page.html do not reach."""

from importlib import resources

FORM = (resources.files(__package__) / "widgets.css").read_text(encoding="utf-8")
