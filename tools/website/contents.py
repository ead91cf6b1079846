"""The site's sidebar, read from the tables of docs/index.md so that the pages are listed once."""

import re

ROW = re.compile(r"^\| \[(.+?)\]\(([\w-]+)\.md\)", re.MULTILINE)
REFERENCE = "API reference"


def with_sidebar(index: str) -> str:
    """The front page, with a group in the sidebar for each section that lists pages. The API ends the last one."""
    groups = {}
    for section in index.split("\n## ")[1:]:
        if rows := ROW.findall(section):
            groups[section.partition("\n")[0]] = [f"{title} <{page}>" for title, page in rows]
    groups[next(reversed(groups))].append(f"{REFERENCE} <api/index>")

    lines = [index.replace(f"| {REFERENCE} |", f"| [{REFERENCE}](api/index.rst) |")]
    for caption, entries in groups.items():
        lines += ["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
    return "\n".join(lines)
