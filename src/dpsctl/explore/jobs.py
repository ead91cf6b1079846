"""What the worker does for the page. Each job yields its results one by one, and never raises."""

from __future__ import annotations

import re
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from dpsctl.errors import InputError, model_warnings
from dpsctl.explore import markup
from dpsctl.explore.draft import Table, draft_of
from dpsctl.explore.plant_view import PlantView
from dpsctl.explore.results import Drawing, Drawn, File, Refusal, Request
from dpsctl.explore.script import script_of
from dpsctl.explore.settings import BY_HAND, GAINS, Settings
from dpsctl.explore.study import Study, settings_of
from dpsctl.explore.tuning_view import TuningView
from dpsctl.files.case import MAX_BYTES, case_text, parse
from dpsctl.files.text import decode
from dpsctl.report.page import write_report
from dpsctl.spec import keys_of

T = TypeVar("T")
# The panels of each view, in the order in which they are worked out.
PANELS = {
    "plant": ("warnings", "answer", "model", "sheet", "profile", "step", "bode", "poles"),
    "tuning": ("warnings", "answer", "margins", "nyquist", "controller", "closed"),
}


def _attempt(work: Callable[[], T], cautions: list[str]) -> T | Refusal:
    """The result of the `work`, or why there is none. Its warnings are added to the `cautions`."""
    result: T | Refusal
    with model_warnings() as messages:
        try:
            result = work()
        except InputError as error:
            result = Refusal(str(error), error.key)
        except MemoryError:
            result = Refusal("out of memory; ask for fewer segments, or close other programs")
        except Exception as error:  # a fault of ours must not leave the page waiting
            traceback.print_exc()
            result = Refusal(f"dpsctl has failed with {error!r}; the terminal shows where")
    cautions += messages
    return result


def _study(request: Request, cautions: list[str]) -> Study | Refusal:
    settings = _attempt(lambda: settings_of(request), cautions)
    if isinstance(settings, Refusal):
        return settings._replace(of_settings=True)
    return _attempt(lambda: Study(request.case, settings), cautions)


def draw(request: Request, view: str) -> Iterator[Drawn | Refusal]:
    """Each panel of the `view`. A bad value ends the job, and a panel that this plant cannot have says why.

    The case's own warnings have a panel, and any other stands in the first panel that it concerns.
    """
    cautions: list[str] = []
    study = _study(request, cautions)
    if isinstance(study, Refusal):
        yield study
        return
    views = PlantView(study), TuningView(study)
    yield Drawn("warnings", Drawing(markup.paragraphs(dict.fromkeys(cautions), "warning")))
    for panel in PANELS[view][1:]:
        told = set(cautions)
        (method,) = (getattr(one, panel) for one in views if hasattr(one, panel))
        drawing = _attempt(method, cautions)
        if isinstance(drawing, Refusal) and drawing.key in keys_of(Settings):
            yield drawing._replace(of_settings=True)
            return
        if isinstance(drawing, Refusal):
            drawing = Drawing(markup.paragraphs([f"Not available: {drawing.message}"], "problem"))
            if panel == "margins" and study.settings.tuning != BY_HAND:  # the last gains must not pass for these
                drawing = replace(drawing, chosen=dict.fromkeys(GAINS, ""))
        new = dict.fromkeys(caution for caution in cautions if caution not in told)
        yield Drawn(panel, replace(drawing, html=drawing.html + markup.paragraphs(new, "warning")))


def read(content: bytes) -> Iterator[Table | Refusal]:
    """The draft of the case file with this `content`."""
    if len(content) > MAX_BYTES:
        yield Refusal(f"is larger than the limit of {MAX_BYTES / 1e6:g} MB; check that it is a case file")
        return
    yield _attempt(lambda: draft_of(parse(decode(content))), [])


def write(request: Request, kind: str) -> Iterator[File | Refusal]:
    """The "case", the "script" or the "report"."""
    study = _study(request, [])
    if isinstance(study, Refusal):
        yield study
        return
    stem = re.sub(r"[^\w-]+", "_", request.name).strip("_")[:100] or "case"
    makers: dict[str, Callable[[], File]] = {
        "case": lambda: File(f"{stem}.toml", case_text(study.plant)),
        "script": lambda: File(f"{stem}_study.py", script_of(study)),
        "report": lambda: File(f"{stem}.html", _report(study, request.name)),
    }
    yield _attempt(makers[kind], [])


def _report(study: Study, title: str) -> str:
    controller = None
    if (study.settings.tuning, study.settings.ms) != ("PI", 1.4):  # which the report recommends by itself
        with suppress(InputError):  # where no loop can be tuned, the report says why
            controller = study.controller
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        write_report(
            study.plant,
            path,
            title=title,
            output=study.output,
            input=study.input,
            lag=study.settings.lag,
            delay=study.settings.delay,
            controller=controller,
        )
        return path.read_text(encoding="utf-8")
