"""Every code block of the manual runs and shows what it gives, and the references list what the code has."""

import re
import sys

import pytest
from support import ROOT

import dpsctl
from dpsctl.plants.kinds import KINDS
from dpsctl.spec import keys_of
from dpsctl.thermal import convection

sys.path.append(str(ROOT / "tools"))

from illustrate import illustrate
from manual import checks, results
from manual.pages import PATHS, PICTURES, SCREENSHOTS, Page, PageError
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
    assert not [str(path.relative_to(ROOT)) for path in stored - linked]


def made_up_page(folder, text):
    path = folder / "page.md"
    path.write_text(text, encoding="utf-8")
    return Page(path)


DRAWS = "```python\nimport matplotlib.pyplot as plt\nplt.figure(figsize=(1, 1)).savefig('a.png')\n```\n"
LINK = "![A](pictures/page/a.png)\n"


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("```python\nprint(2.5)\n```\n\n```text\n2.7\n```\n", "does not show what is printed"),
        ("```python\nprint(2.5)\n```\n", "does not show what is printed"),
        ("```python\npass\n```\n\n```text\n2.5\n```\n", "does not show what is printed"),
        (DRAWS, "does not show a.png"),
        (LINK, "does not make the linked page/a.png"),
        (DRAWS + LINK + "![A](pictures/other/a.png)", "does not make the linked other/a.png"),
        (DRAWS + DRAWS + LINK, "several blocks write a.png"),
        (DRAWS.replace(".savefig('a.png')", ""), "drawn and not saved"),
    ],
)
def test_a_page_that_differs_from_its_code_is_found_out(text, problem, tmp_path):
    (found,) = problems_of(made_up_page(tmp_path, text), tmp_path)
    assert problem in found


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("It prints:\n\n```text\n1\n```\n", "straight after"),
        ("```sh\ndpsctl steady lost.toml\n```\n", "unexpected error"),
        ("```python\nimport dpsctl\n1 + dpsctl.fopdt() * [[1, 0], [0, 1]]\n```\n", "ModelWarning"),
        ('```python expect="warning"\npass\n```\n', "gives none"),
        ("```sh\ndpsctl explore --no-such-flag\n```\n", "no-such-flag"),
        ("```sh\nmake nothing\n```\n", "no target named nothing"),
        ('```sh\npip install ".[explore,nothing]"\n```\n', "no extra named nothing"),
        ("```powershell\n.venv\\Scripts\\pytest --other\n```\n", "nor a step of the Makefile"),
    ],
)
def test_a_block_that_would_fail_its_reader_is_refused(text, problem, tmp_path):
    with pytest.raises(PageError, match=problem):
        problems_of(made_up_page(tmp_path, text), tmp_path)


@pytest.mark.parametrize(
    ("stored", "fresh", "same"),
    [
        ("301.064798 K", "301.064812  K", True),
        ("error 3.9e-05", "error 4.0e-05", True),
        ("-0.000 +0.j", "0.000 -0.j", True),
        ("301.06 K", "301.16 K", False),
        ("48 states", "49 states", False),
        ("0.1", "0.2", False),
        ("2.5", "-2.5", False),
        ("2.5 K", "2.5 s", False),
        ("1 2", "1 2 3", False),
    ],
)
def test_results_may_differ_only_by_round_off(stored, fresh, same):
    assert results.agree(stored, fresh) is same


def test_illustrating_fills_in_results_and_keeps_only_linked_pictures(tmp_path):
    counts = '```python\nprint(*range(5), sep="\\n")\n```\n\n```text lines="2"\n'
    page = made_up_page(tmp_path, counts + "old\n```\n" + DRAWS + LINK + "```python\nprint('new')\n```\n")
    page.picture_folder.mkdir(parents=True)
    (page.picture_folder / "old.png").touch()
    assert not illustrate(page)
    assert [block.result and block.result.code for block in Page(page.path).blocks] == [
        "0\n1\n... (3 more lines)\n",
        None,
        "new\n",
    ]
    assert [path.name for path in page.picture_folder.iterdir()] == ["a.png"]


def test_every_key_and_correlation_is_listed():
    def keys(table):
        return {*keys_of(table), *(name for key in keys_of(table).values() if key.nested for name in keys(key.nested))}

    names = {*KINDS, *(name for plant in KINDS.values() for name in keys(plant))}
    assert not {name for name in names if f"`{name}`" not in text_of("case-files")}
    assert not {name for name in convection.CHANNEL if f"`{name}`" not in text_of("models")}


def test_every_public_name_is_mentioned():
    classes = {"Block", "Model", "Plant", "SteadyState", "System"}  # met as results, and exported for annotations
    assert not {name for name in {*dpsctl.__all__} - classes if not re.search(rf"[`.]{name}\b", text_of())}
