"""Warns of any page that would make a browser fetch something from outside the site, such as MathJax."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

IN_HTML = re.compile(r"""<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=["']((?:https?:)?//[^"']+)""")
IN_CSS = re.compile(r"""(?:url\(|@import )["']?((?:https?:)?//[^"')]+)""")


def check(app: Sphinx, failure: Exception | None) -> None:
    for ending, pattern in {"html": IN_HTML, "css": IN_CSS}.items():
        for path in Path(app.outdir).rglob(f"*.{ending}"):
            for address in pattern.findall(path.read_text(encoding="utf-8")):
                logging.getLogger(__name__).warning(f"{path.name} loads {address} from outside the site")
