"""The Sphinx extension that makes a site of pages written for GitHub, and adds the API reference."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

from website import contents, offline, reference, scripts


def setup(app: Sphinx) -> dict:
    app.connect("builder-inited", write_generated_pages)
    app.connect("source-read", adapt_page)
    app.connect("build-finished", offline.check)
    return {"parallel_read_safe": True}


def write_generated_pages(app: Sphinx) -> None:
    for name, pages in {"api": reference.pages(), "examples": scripts.pages()}.items():
        folder = Path(app.srcdir, name)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for stem, text in pages.items():
            (folder / f"{stem}.rst").write_text(text, encoding="utf-8")


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] = contents.with_sidebar(source[0])
    source[0] = scripts.with_links_to_pages(source[0])
