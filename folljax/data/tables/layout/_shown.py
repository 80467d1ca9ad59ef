"""A layout as the user holds it: to print, draw, save and hand back."""

from __future__ import annotations

import dataclasses
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...._atomic import PathLike, write_file
from ...._formats import FORMAT
from ._describe import described
from ._layout import Layout, layout_from, layout_lines
from ._picture import Picture, drawn, page

_OPENING = """\
# How folljax reads a table. Give this file as the layout, for this table or one like it.
# A range with no last row takes in rows that are added. The page on tables explains each key.
"""
_MAX_BYTES = 20_000_000


@dataclasses.dataclass(frozen=True, repr=False)
class TableLayout:
    """What was taken for what in a table. It prints as a few lines, and Jupyter draws the table.

    It is the `layout` of counts that were read from a table, and `read_counts` takes it back.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("counts.csv").write_text("Mouse,Line,Primary\\nm1,WT,510\\nm2,KO,640\\n")
        >>> fj.read_counts("counts.csv").layout
        Read cells A1:C, with 1 row of headings:
          column A (Mouse): the animal
          column B (Line): the group
          column C (Primary): counts of primary
    """

    _layout: Layout
    _pictures: tuple[Picture, ...] = dataclasses.field(default=(), compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The tables of the layout's file, as plain data."""
        return self._layout.to_dict()

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the layout as TOML, for `read_counts(..., layout=path)`.

        Args:
            path: The file.
            overwrite: Whether to replace one that exists.

        Raises:
            FileExistsError: If the file exists and `overwrite` is false.
        """
        lines = [_OPENING, f"format = {FORMAT}", *layout_lines(self.to_dict())]
        write_file(path, "\n".join(lines) + "\n", overwrite=overwrite)

    def write_page(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a web page that draws the table with each cell coloured by its role.

        Args:
            path: The file.
            overwrite: Whether to replace one that exists.

        Raises:
            FileExistsError: If the file exists and `overwrite` is false.
        """
        write_file(path, page(self._repr_html_()), overwrite=overwrite)

    def __repr__(self) -> str:
        return "\n".join(described(self._layout.blocks, turned=self._layout.transpose))

    def _repr_html_(self) -> str:
        return drawn(self._pictures, repr(self))


def layout_record(shown: TableLayout) -> dict[str, Any]:
    """Plain data for a saved result, which keeps the drawing too."""
    return {"record": shown.to_dict(), "pictures": vars(shown)["_pictures"]}


def layout_from_record(record: Mapping[str, Any]) -> TableLayout:
    """Undo `layout_record`."""
    pictures = tuple(Picture(*picture) for picture in record["pictures"])
    return TableLayout(as_layout(record["record"]), pictures)


def as_layout(given: TableLayout | Mapping[str, Any] | PathLike, name: str = "layout") -> Layout:
    """The layout of other counts, of plain data or of a file. Errors call the data `name`."""
    if isinstance(given, TableLayout):
        given = given.to_dict()
    if isinstance(given, Mapping):
        return layout_from(given, name)
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"layout must be the path of a layout file, not {type(given).__name__}")
    source = os.fsdecode(given)
    with Path(source).expanduser().open("rb") as stream:
        data = stream.read(_MAX_BYTES)
    try:
        plain = tomllib.loads(data.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{source} is not a layout in TOML: {error}; `folljax check` can write one"
        ) from None
    return layout_from(plain, source)
