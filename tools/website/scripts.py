"""A page for each script in examples/, since a link to the file itself would leave the site."""

import re
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PAGE = """:orphan:

{name}
{rule}

This script is ``examples/{name}`` in the repository. :doc:`The gallery </gallery>` says what it shows.

.. literalinclude:: ../../examples/{name}
"""


def pages() -> dict[str, str]:
    return {path.stem: PAGE.format(name=path.name, rule="=" * len(path.name)) for path in EXAMPLES.glob("*.py")}


def with_links_to_pages(text: str) -> str:
    text = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](examples/\1.rst)", text)
    return re.sub(r"\]\(\.\./examples/?\)", "](gallery.md)", text)
