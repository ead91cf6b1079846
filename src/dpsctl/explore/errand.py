"""Hands a worker's results to a Bokeh document, unless they have been overtaken on the way."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from bokeh.document import Document

from dpsctl.explore.results import Refusal
from dpsctl.explore.worker import Job, Worker

_LOST = Refusal("the process that did the work has ended, perhaps for lack of memory; ask for less, and try again")


class Errands:
    """A worker that lives as long as the `document`'s session."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._latest: object = None
        self._worker: Worker[Any] = Worker()
        document.on_session_destroyed(lambda context: self._worker.close())

    def run(self, work: Callable[[], Iterator[Any]], take: Callable[[Any], None]) -> None:
        """Give each result of the `work` to `take`, or a `Refusal` if the worker dies, until the next call."""
        self._latest = work

        def take_if_latest(result: object) -> None:
            if self._latest is work:
                take(result)

        def deliver(result: object) -> None:
            with suppress(AttributeError, RuntimeError):  # the tab has closed, or the server is stopping
                self.later(partial(take_if_latest, result))

        self._worker.submit(Job(work, deliver, partial(deliver, _LOST)))

    def later(self, action: Callable[[], None]) -> None:
        """Run the `action` in the document's own thread, once that is free."""
        self._document.add_next_tick_callback(action)
