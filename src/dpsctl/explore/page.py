"""One browser tab: it joins the form, the controls and the panels to a worker."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import CustomJS, Div, FileInput, RadioButtonGroup, Row, Select

from dpsctl.explore import assets, jobs, markup
from dpsctl.explore.controls import Controls
from dpsctl.explore.downloads import Downloads
from dpsctl.explore.draft import Table, case_of
from dpsctl.explore.errand import Errands
from dpsctl.explore.form import Form
from dpsctl.explore.panels import Panel
from dpsctl.explore.results import Drawing, Drawn, Refusal, Request
from dpsctl.files.case import MAX_BYTES, example_summaries, example_text

CURRENT, WORKING, STALE = "current", "working", "stale"  # as page.html and panel.js have them
_VIEWS = list(jobs.PANELS)


@dataclass
class Start:
    """The case and the settings with which a new tab begins. Each edit is left here, so that a reload loses none."""

    name: str
    draft: Table
    settings: Mapping[str, str] = field(default_factory=dict)


class Page:
    """It fills a Bokeh `document`. The browser gives values and the contents of files, and never a path."""

    def __init__(self, document: Document, start: Start) -> None:
        self._start, self._name = start, start.name
        self._errands = Errands(document)
        self.form = Form(deepcopy(start.draft), self._edited)
        self.form.layout.name = "form"
        self.controls = Controls(start.settings, self._redraw)
        self.panels = {name: Panel(name) for names in jobs.PANELS.values() for name in names}
        self._title, self._status, self._opening = Panel("title"), Panel("status"), Panel("opening")
        self._downloads = Downloads(document, self._request)
        self._views = _view_buttons()
        self._views.on_change("active", lambda attr, old, new: self._redraw())
        self._round = 1  # counts the requests
        self._say(WORKING, "Working…")
        self._show_title()

        panels = [*self.panels.values(), self._title, self._status, self._opening, self._downloads.progress]
        widgets = [self._openers(), self._views, self._downloads.layout, self.form.layout, *self.controls.layouts]
        plots = [plot.figure for panel in panels for plot in panel.plots]
        unseen = Div(name="unseen", visible=False, tags=[self._downloads.parcel, *(panel.slot for panel in panels)])
        for root in (*widgets, *plots, unseen):  # a document keeps in step only what its roots refer to
            document.add_root(root)
        document.title = "dpsctl explore"
        document.template = assets.TEMPLATE
        document.template_variables["max_bytes"] = MAX_BYTES
        document.js_on_event(DocumentReady, *(panel.refresh for panel in panels))
        document.js_on_event("connection_lost", CustomJS(code="document.body.dataset.connection = 'lost'"))
        document.js_on_event("client_reconnected", CustomJS(code="location.reload()"))
        document.on_event(DocumentReady, lambda event: self._redraw())

    def _openers(self) -> Row:
        """The list of starters, and the button that opens a file."""
        about = example_summaries()
        options = [("", "Pick a starter…"), *((name, f"{name}: {text}") for name, text in about.items())]
        starters = Select(options=options, value="", css_classes=["starters"], stylesheets=[assets.WIDGET_STYLE])
        upload = FileInput(accept=".toml", css_classes=["upload"], stylesheets=[assets.WIDGET_STYLE])
        upload.html_attributes = {"title": "Open a case file"}

        def picked(attr: str, old: str, name: str) -> None:
            if name in about:
                starters.value = ""  # so that the same one can be picked again
                self._open(name, example_text(name).encode())

        def uploaded(attr: str, old: str, content: str) -> None:
            if content:
                self._errands.later(received)  # by when the file's name has come too

        def received() -> None:
            name, content = str(upload.filename).removesuffix(".toml"), str(upload.value)
            upload.clear()
            self._open(name, base64.b64decode(content))

        starters.on_change("value", picked)
        upload.on_change("value", uploaded)
        return Row(children=[starters, upload], name="openers")

    def _open(self, name: str, content: bytes) -> None:
        self._begin(partial(jobs.read, content), partial(self._opened, name))

    def _opened(self, name: str, draft: Table | Refusal) -> None:
        problems = [f"{name} is not opened: {draft.message}"] if isinstance(draft, Refusal) else []
        self._opening.show(Drawing(markup.paragraphs(problems, "problem")), self._round)
        if not isinstance(draft, Refusal):
            self._name = name
            self.form.open(draft)
            self.controls.reset()
            self._show_title()
        self._redraw()

    def _show_title(self) -> None:
        self._title.show(Drawing(markup.paragraphs([self._name], "name") + markup.paragraphs([self._kind])))

    @property
    def _kind(self) -> str:
        return str(self.form.draft["kind"])

    @property
    def _view(self) -> str:
        return _VIEWS[self._views.active or 0]

    def _request(self) -> Request:
        return Request(self._name, case_of(self.form.draft), self.controls.texts())

    def _edited(self) -> None:
        self._opening.show(Drawing(), self._round)  # the user has gone on with the case that was open
        self._redraw()

    def _redraw(self) -> None:
        self._start.name, self._start.draft = self._name, self.form.draft
        self._start.settings = {name: one.text for name, one in self.controls.fields.items()}
        self._begin(partial(jobs.draw, self._request(), self._view), self._drawn)

    def _begin(self, work: Callable[[], Iterator[Any]], take: Callable[[Any], None]) -> None:
        """From here until its own result comes, no panel passes for current."""
        self._errands.run(work, take)
        self._round += 1
        self._say(WORKING, "Working…")

    def _drawn(self, result: Drawn | Refusal) -> None:
        if isinstance(result, Refusal):
            self._refused(result)
            return
        self.panels[result.panel].show(result.drawing, self._round)
        self.controls.show(result.drawing)
        first, *_, last = jobs.PANELS[self._view]
        if result.panel == first:  # so the case and the settings are good
            self.form.show_problem("")
            self.controls.show_problem("")
        if result.panel == last:
            self._say(CURRENT, "Up to date")

    def _refused(self, refusal: Refusal) -> None:
        self.form.show_problem("" if refusal.of_settings else refusal.message, refusal.key)
        self.controls.show_problem(refusal.message, refusal.key if refusal.of_settings else "")
        self._say(STALE, f"These are the last good results. {refusal.message}")

    def _say(self, state: str, text: str) -> None:
        self._status.show(Drawing(markup.paragraphs([text], "status")), self._round, state)


def _view_buttons() -> RadioButtonGroup:
    buttons = RadioButtonGroup(labels=[view.capitalize() for view in _VIEWS], active=0, name="views")
    show = "document.body.dataset.view = views[cb_obj.active]"
    buttons.js_on_change("active", CustomJS(args={"views": _VIEWS}, code=show))
    return buttons
