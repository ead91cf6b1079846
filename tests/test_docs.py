"""Every code block of the manual runs, and the references list what the code has."""

import doctest
import inspect
import re
import shlex
import subprocess
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT

import dpsctl
from dpsctl.plants.kinds import KINDS
from dpsctl.spec import keys_of
from dpsctl.thermal import convection

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def text_of(*names):
    return "".join(page.read_text(encoding="utf-8") for page in PAGES if page.stem in names or not names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_blocks_run_in_order(page, tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, code in BLOCK.findall(text_of(page.stem)):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            Path(title).write_text(code, encoding="utf-8")
            assert not run("steady", title).err
        else:
            assert language == "sh"
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "make":  # these tests are one of its targets, so it only says what it would do
                    subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
                else:
                    assert program == "dpsctl"
                    assert "warning" not in run(*arguments).err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page.stem))):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(",", "").replace(" ", "-") for heading in headings]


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
