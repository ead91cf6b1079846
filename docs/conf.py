"""Sphinx's settings for `make docs`. What the site adds to the pages is in tools/website."""

import sys
from pathlib import Path

import dpsctl

sys.path.append(str(Path(__file__).resolve().parents[1] / "tools"))

project = "dpsctl"
release = dpsctl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "website"]

myst_heading_anchors = 4
highlight_language = "python"
smartquotes = False  # they would turn a flag's two hyphens into a dash
default_role = "py:obj"  # `name` in a docstring is code, and a link if the name is public

autodoc_typehints = "none"  # the docstrings give the types, with their units
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"dpsctl {release}"
html_static_path = ["../tools/website/static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
