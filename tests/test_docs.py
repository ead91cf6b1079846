"""Every code block of the manual runs and shows what it gives, and the references list what the code has."""

import doctest
import inspect
import re
import sys

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT

import dpsctl
from dpsctl.plants.kinds import KINDS
from dpsctl.spec import keys_of
from dpsctl.thermal import convection

sys.path.append(str(ROOT / "tools"))

from manual import checks
from manual.pages import PATHS, PICTURES, SCREENSHOTS, Page
from manual.running import Session


def text_of(*names):
    return "".join(PATHS[name].read_text(encoding="utf-8") for name in names or PATHS)


def problems_of(page, folder):
    session = Session(folder)
    return checks.problems(page, [session.run(block) for block in page.blocks])


@pytest.mark.parametrize("name", [name for name in PATHS if name != "gallery"])  # test_examples.py runs the gallery
def test_code_blocks_run_and_the_page_shows_what_they_give(name, tmp_path):
    problems = problems_of(Page(PATHS[name]), tmp_path)
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize("name", PATHS)
def test_links_lead_somewhere(name):
    page = Page(PATHS[name])
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.prose):
        path = page.path.parent / target if target else page.path
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", Page(path).prose, re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_stored_picture_is_linked():
    linked = {picture for path in PATHS.values() for picture in Page(path).pictures}
    stored = {path for path in PICTURES.parent.rglob("*.png") if path.parent.name != SCREENSHOTS}
    assert not stored - linked


def test_every_key_and_correlation_is_listed():
    def keys(table):
        return {*keys_of(table), *(name for key in keys_of(table).values() if key.nested for name in keys(key.nested))}

    names = {*KINDS, *(name for plant in KINDS.values() for name in keys(plant))}
    assert not {name for name in names if f"`{name}`" not in text_of("case-files")}
    assert not {name for name in convection.CHANNEL if f"`{name}`" not in text_of("models")}


def test_every_public_name_is_mentioned():
    classes = {"Block", "Model", "Plant", "SteadyState", "System"}  # met as results, and exported for annotations
    assert not {name for name in {*dpsctl.__all__} - classes if not re.search(rf"[`.]{name}\b", text_of())}


def public_objects():
    exports = {name: getattr(dpsctl, name) for name in dpsctl.__all__}
    classes = {name: value for name, value in exports.items() if inspect.isclass(value)}
    members = {f"{name}.{member}": value for name in classes for member, value in vars(classes[name]).items()}
    return exports | {name: value for name, value in members.items() if "._" not in name and inspect.isfunction(value)}


@pytest.mark.parametrize("name", [name for name, value in public_objects().items() if ">>>" in (value.__doc__ or "")])
def test_docstring_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"dpsctl": dpsctl, "control": control, "np": np}
    for example in doctest.DocTestParser().get_examples(public_objects()[name].__doc__):
        exec(example.source, names)
    plt.close("all")


def test_every_public_function_shows_its_parameters_and_an_example():
    texts = {name: value.__doc__ for name in dpsctl.__all__ if inspect.isfunction(value := getattr(dpsctl, name))}
    assert not [name for name, text in texts.items() if not re.search(r"Parameters\n.*>>> ", text, re.DOTALL)]
