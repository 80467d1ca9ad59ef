"""A sheet drawn in HTML, with each cell coloured by its role."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

# The name and tint of each kind of cell. Counts are bold and what is not used is struck out, so
# that the main distinction does not rest on colour.
KINDS = {
    "count": ("count", "#bfe3c6"),
    "heading": ("heading or title", "#dfe3e8"),
    "animal": ("animal, ovary or section", "#fbe7a1"),
    "group": ("group", "#bcd9f5"),
    "age": ("age", "#f8c9a0"),
    "stage": ("stage", "#dccbf2"),
    "design": ("litter, cohort or tissue", "#f6c6da"),
    "number": ("measurement, spread or factor", "#b9e8e6"),
    "unused": ("not used", "#ffffff"),
}
_STYLE = """\
.folljax-layout { font: 14px/1.4 system-ui, sans-serif; }
.folljax-layout pre { font: inherit; white-space: pre-wrap; background: none; padding: 0; }
.folljax-layout .sheet { overflow-x: auto; margin: 0.4em 0 1em; }
.folljax-layout table { border-collapse: collapse; width: auto; font-size: 12px; margin: 0; }
.folljax-layout td, .folljax-layout th { border: 1px solid #c9ced4; padding: 1px 7px;
  color: #1b1f23; background: #fff; white-space: nowrap; text-align: left; }
.folljax-layout th { background: #f4f5f7; color: #59626b; font-weight: normal; text-align: center; }
.folljax-layout .key span { display: inline-block; border: 1px solid #c9ced4; color: #1b1f23;
  padding: 0 7px; margin: 0 4px 4px 0; font-size: 12px; }
.folljax-layout .is-count { font-weight: 600; text-align: right; }
.folljax-layout .is-unused, .folljax-layout .key .is-unused { color: #6a737d;
  text-decoration: line-through; }
""" + "".join(
    f".folljax-layout .is-{kind} {{ background: {tint}; }}\n" for kind, (_, tint) in KINDS.items()
)


class Picture(NamedTuple):
    """Part of a sheet. The first row and the first column name the others."""

    title: str
    # Each cell is its text, its kind or "", and what it was taken for.
    rows: Sequence[Sequence[Sequence[str]]]


def drawn(pictures: Sequence[Picture], text: str) -> str:
    """A piece of HTML that brings its own style."""
    present = {kind for each in pictures for row in each.rows for _, kind, _ in row}
    key = "".join(
        f'<span class="is-{kind}">{name}</span>'
        for kind, (name, _) in KINDS.items()
        if kind in present
    )
    sheets = "".join(map(_sheet, pictures))
    return (
        f'<div class="folljax-layout"><style>{_STYLE}</style><pre>{escape(text)}</pre>'
        f'<div class="key">{key}</div>{sheets}</div>'
    )


def page(body: str) -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        "<title>How the table was read</title>"
        '<body style="margin: 2em; font-family: system-ui, sans-serif">'
        f"<h1>How the table was read</h1>{body}</body></html>\n"
    )


def _sheet(picture: Picture) -> str:
    rows = []
    for i, row in enumerate(picture.rows):
        cells = []
        for j, (text, kind, meaning) in enumerate(row):
            if i == 0 or j == 0:
                cells.append(f"<th>{escape(text)}</th>")
            elif kind in KINDS:
                cells.append(f'<td class="is-{kind}" title="{escape(meaning)}">{escape(text)}</td>')
            else:
                cells.append(f"<td>{escape(text)}</td>")
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f'<b>{escape(picture.title)}</b><div class="sheet"><table>{"".join(rows)}</table></div>'
