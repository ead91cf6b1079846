"""Make the manual's printed results and pictures, by running its code.

Usage: python tools/illustrate.py [PAGE ...]

A PAGE is a path such as docs/loops.md, or a name such as loops or README. With none, every page is done. A page's
blocks run in order in one scratch folder, and its Python blocks share their names. tests/test_docs.py runs them in the
same way, and fails on a stale result and on every problem that this script reports.

Blocks
    ```python                   Runs.
    ```sh                       Each `dpsctl ...` and `python examples/NAME.py` runs. There is no shell, so no pipes.
                                `dpsctl explore`, `make`, `pip` and the steps of setting up are checked, and not run.
    ```powershell               Is checked, and not run.
    ```toml title="NAME.toml"   Is saved under that name, and must be a case that solves without a warning.
    ```text title="NAME.csv"    Is saved under that name.

    A warning or an error fails the page, unless its block is opened with ```sh expect="warning", or likewise with
    python or "error". The block must then give one, and the message is part of its result.

Printed results
    A ```text block straight after a block of code holds what that code printed. This script fills it in, and adds or
    removes it as needed. Open it with ```text lines="12" to keep only the first 12 lines, and a mark for the rest.
    The tests want the same words, and numbers that agree to 1e-4 or to one unit of their last digit. So print no
    timings, and no figures of the size of round-off.

Pictures
    Let the code write NAME.png, and link it as ![What it shows](pictures/PAGE/NAME.png), or from README.md as
    docs/pictures/README/NAME.png. This script stores a small copy there, and removes those that are no longer linked.
    Every figure that a page draws must be saved once, as a PNG, and linked. The tests do not compare pixels, so run
    this script again when a plot's look changes. The screenshots in pictures/explore/ are made by another script, and
    any page may link them.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

os.environ["MPLBACKEND"] = "agg"

from manual import checks, pictures, results
from manual.pages import PATHS, Page, PageError
from manual.running import Session


def illustrate(page: Page) -> list[str]:
    """Store the page's results and pictures, and return the problems that are left for its author."""
    with tempfile.TemporaryDirectory() as folder:
        session = Session(Path(folder))
        outcomes = [session.run(block) for block in page.blocks]
        pictures.store(page, session.folder)
    if Page(page.path).text != page.text:
        raise PageError(f"{page.path.name} was edited while it ran; run this script again")
    page.path.write_text(results.filled_in(page, outcomes), encoding="utf-8", newline="\n")
    return checks.problems(Page(page.path), outcomes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", metavar="PAGE")
    names = [Path(page).stem for page in parser.parse_args().pages]
    if unknown := [name for name in names if name not in PATHS]:
        parser.error(f"no page is named {unknown[0]}; choose from {', '.join(PATHS)}")

    failed = False
    for name in names or PATHS:
        print(name, flush=True)
        try:
            problems = illustrate(Page(PATHS[name]))
        except PageError as error:
            problems = [str(error)]
        for problem in problems:
            print(f"  {problem}", file=sys.stderr)
            failed = True
    if not names:
        pictures.remove_those_of_lost_pages()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
