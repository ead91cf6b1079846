"""The buttons that save the case, the report and the script."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from bokeh.core.properties import Int, String
from bokeh.document import Document
from bokeh.model import DataModel
from bokeh.models import Button, CustomJS, Row

from dpsctl.explore import jobs, markup
from dpsctl.explore.errand import Errands
from dpsctl.explore.panels import Panel
from dpsctl.explore.results import Drawing, File, Refusal, Request

_KINDS = ("case", "report", "script")
_SAVE = """
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([parcel.text], {type: "application/octet-stream"}))
link.download = parcel.file_name
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""


class Parcel(DataModel):  # type: ignore[misc]
    """A file on its way to the browser, which saves it when the `count` goes up."""

    file_name = String()
    text = String()
    count = Int(0)


class Downloads:
    """Each kind of file has a worker of its own, so that a slow report holds nothing else up."""

    def __init__(self, document: Document, request: Callable[[], Request]) -> None:
        self._request = request
        self._errands = {kind: Errands(document) for kind in _KINDS}
        self.parcel = Parcel()
        save = CustomJS(args={"parcel": self.parcel}, code=_SAVE)
        self.parcel.js_on_change("count", save)
        self.progress = Panel("saving")
        self.buttons = {kind: Button(label=_label(kind)) for kind in _KINDS}
        for kind, button in self.buttons.items():
            button.on_click(partial(self._clicked, kind))
        self.layout = Row(children=list(self.buttons.values()), name="downloads")

    def _clicked(self, kind: str, event: object) -> None:
        self.buttons[kind].update(label=f"Writing {kind}…", disabled=True)
        self._errands[kind].run(partial(jobs.write, self._request(), kind), partial(self._written, kind))

    def _written(self, kind: str, file: File | Refusal) -> None:
        self.buttons[kind].update(label=_label(kind), disabled=False)
        problems = [f"The {kind} is not saved: {file.message}"] if isinstance(file, Refusal) else []
        self.progress.show(Drawing(markup.paragraphs(problems, "problem")))
        if isinstance(file, File):
            self.parcel.update(file_name=file.name, text=file.text)
            self.parcel.count += 1


def _label(kind: str) -> str:
    return f"Download {kind}"
