"""Tables as a fragment of HTML. It sets no colour of text or ground, so that it suits a light and a dark theme."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

from dpsctl.display.tables import GAP, Table, is_number

# The styles are inline, since an untrusted notebook and GitHub both drop a style sheet.
_RULE = "1px solid rgba(128,128,128,.35)"
_CELL = f"padding:.15em .7em;vertical-align:top;border:0;border-bottom:{_RULE}"
_TABLE = "border-collapse:collapse;table-layout:auto;margin:.2em 0;color:inherit;font-variant-numeric:tabular-nums"
_TITLE = "font-weight:600;margin-top:.6em"
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"  # or MathJax would typeset a name that has dollar signs


def fragment(title: str, headline: str, tables: Mapping[str, Table]) -> str:
    """The `title` and the `headline`, and under them each table with its own title."""
    parts = [f'<div style="margin-bottom:.3em"><strong>{escape(title)}</strong>: {escape(headline)}</div>']
    parts += [_section(name, table) for name, table in tables.items()]
    return f'<div class="dpsctl {_NO_MATHEMATICS}" style="overflow-x:auto;line-height:1.4">{"".join(parts)}</div>'


def _section(title: str, table: Table) -> str:
    body = _grid(table) if table.rows else ""
    if table.note:
        body += f'<div style="opacity:.75;font-size:.9em">{escape(table.note)}</div>'
    if table.folded:
        summary = f'<summary style="{_TITLE};cursor:pointer;display:list-item">{escape(title)}</summary>'
        return f"<details>{summary}{body}</details>"
    return f'<div style="{_TITLE}">{escape(title)}</div>{body}' if title else body


def _grid(table: Table) -> str:
    sides = ["right" if _is_numeric(column) else "left" for column in zip(*table.rows, strict=True)]

    def line(cells: Sequence[str], tag: str) -> str:
        pairs = zip(cells, sides, strict=True)
        tags = [f'<{tag} style="{_CELL};text-align:{side}">{escape(cell)}</{tag}>' for cell, side in pairs]
        return f"<tr>{''.join(tags)}</tr>"

    head = f"<thead>{line(table.heading, 'th')}</thead>" if any(table.heading) else ""
    body = "".join(line(row, "td") for row in table.rows)
    return f'<table style="{_TABLE}">{head}<tbody>{body}</tbody></table>'


def _is_numeric(column: Sequence[str]) -> bool:
    """Whether most of its cells are numbers, which line up on the right."""
    cells = [cell for cell in column if cell not in ("", "-", GAP)]
    return 2 * sum(map(is_number, cells)) > len(cells)
