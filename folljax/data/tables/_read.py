"""Reading follicle counts from the tables that people keep. This module does not load JAX."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..._options import option
from .._counts import Counts
from ._choices import SETTINGS, checked_choices, plain_options
from ._remarks import Remarks
from ._sources import open_sources
from .apply._apply import apply_layout
from .layout._layout import Layout
from .layout._shown import TableLayout, as_layout
from .propose._propose import propose
from .propose._recheck import recheck

if TYPE_CHECKING:
    import pandas as pd


def read_counts(
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.DataFrame | pd.Series,
    *,
    sheet: str | int | Sequence[str | int] | None = None,
    age: str | float | None = None,
    stage: str | None = None,
    count: str | None = None,
    stages: Sequence[str] | Mapping[str, str] | None = None,
    group: str | Sequence[str] | None = None,
    animal: str | None = None,
    n: str | int | None = None,
    sd: str | None = None,
    sem: str | None = None,
    spread: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    factor: str | float | None = None,
    birth: float | None = None,
    cells: str | None = None,
    header_rows: int | None = None,
    transpose: bool = False,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    bins: str | Sequence[float] | None = None,
    cluster: str | Sequence[str] | None = None,
    block: str | Sequence[str] | None = None,
    per: str | None = None,
    layout: str | os.PathLike[str] | Mapping[str, Any] | TableLayout | None = None,
) -> Counts:
    r"""Read follicle counts from text, a workbook, a Prism file or a DataFrame.

    Stages, groups and ages may run down the rows or across the columns, or name sheets and
    blocks. They are found by their usual names, so most tables need no option. The result has one
    count for each animal and stage. Its `layout` shows what was taken for what, its `notes` list
    what was assumed or set aside, and its `warnings` the assumptions that may well be wrong.

    Args:
        source: A pandas DataFrame or Series, or the path of a CSV, TSV, space-padded, xlsx, xls,
            ods, pzfx or prism file. A list of paths makes one study, with groups and ages from the
            files' names where the cells have none.
        sheet: A sheet or Prism table, by name or counted from 1, or a list of them. Default: the
            first with counts, and any others that hold other groups, ages or stages.
        age: The column of ages, or one age for all counts, such as "5m"; "" for none.
        stage: The column that names each row's stage, or one stage for all counts; "" for none.
        count: The column of counts or means, in a long table or a table of one stage.
        stages: The only stages to read: columns of a wide table, or labels in a long one. To say
            what each is, give a mapping such as `{"PF": "primordial"}`, or "PF=primordial".
        group: The column, or columns, of groups; "" for none.
        animal: The column that identifies animals; "" for none.
        n: The column that says how many animals each mean stands for, or that number.
        sd: The column of standard deviations.
        sem: The column of standard errors of the mean.
        spread: "sd" or "sem": what the second number is in cells such as "120 +/- 15".
        unit: "day", "week", "month" or "year". Ages are converted to it, and those that have no
            unit in their cell or header are taken to be in it.
        decimal: The decimal mark, "." or ",", for numbers such as 1,234 that leave it open.
        encoding: The encoding of a text file without a byte-order mark, such as "cp1251".
        factor: What raw counts are multiplied by to stand for a whole ovary: a number, such as 5 if
            every fifth section was counted, or a column.
        birth: The days from conception to birth, such as 19.5. Embryonic ages such as "E18.5" then
            become negative ones.
        cells: The only range to read, such as "B3:G40", with its headings.
        header_rows: How many of the first rows are headings; 0 for none.
        transpose: Whether the headings run down the first column, with an animal to each other.
        columns: The roles of columns, by letter or heading: "A=animal,B=group,C=primordial", or a
            mapping. Columns that it leaves out are found as usual.
        bins: The edges of the classes in which to count diameters, such as `[20, 60, 150]`.
        cluster: The column, or columns, of litters or cages; "" if all counts are independent.
        block: The column, or columns, of cohorts, batches or observers; "" for none.
        per: The column of sections, area or volume examined; "" for none.
        layout: A whole layout, with which nothing is guessed: the path of its file, or the `layout`
            of other counts.

    Returns:
        The counts of healthy follicles, with corpora lutea and atretic follicles in `others`.

    Raises:
        ValueError: Something is wrong or ambiguous. The message gives its place and a way out.
        OSError: The file cannot be read.

    Examples:
        Synthetic counts as Prism lays them out, with two animals in each group:

        >>> from pathlib import Path
        >>> _ = Path("counts.csv").write_text(
        ...     "Stage,WT,WT,KO,KO\nPrimordial,4210,3890,1320,1150\nPrimary,510,470,640,590\n"
        ... )
        >>> counts = fj.read_counts("counts.csv", age="P21")
        >>> counts.groups, counts.stages, counts.unit
        (('KO', 'WT'), ('primordial', 'primary'), 'day')
        >>> counts[counts.group == "KO"].count.tolist()
        [1320.0, 1150.0, 640.0, 590.0]
    """
    given = {name: value for name, value in locals().items() if name not in ("source", "layout")}
    options = plain_options(given | {"transpose": transpose or None})
    return read_table(source, options, None if layout is None else as_layout(layout))


def read_table(
    source: Any,
    options: Mapping[str, Any],
    layout: Layout | None = None,
    stages: Sequence[str] = (),
) -> Counts:
    """Apply the layout, or else propose one. `stages` are a model's, which are always read."""
    if layout is not None:
        options = {**layout.options, **options}
        if changed := _changed_roles(layout.options, options):
            _require_unedited(layout, source, stages, changed[0])
            layout = None
    choices, remarks = checked_choices(options, stages), Remarks()
    if layout is None:
        sources = open_sources(source, choices)
        layout = propose(sources, choices, options, remarks)
    else:
        layout = dataclasses.replace(layout, options=options)
        choices = dataclasses.replace(choices, transpose=layout.transpose)
        sources = open_sources(source, choices)
        recheck(sources, layout, choices, remarks)
    return apply_layout(sources, layout, choices, remarks)


def _changed_roles(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """The options that differ, but for those that hold whatever the layout is."""
    old, new = checked_choices(before), checked_choices(after)
    by_column = any(isinstance(each.factor, str) for each in (old, new))
    settings = SETTINGS if by_column else (*SETTINGS, "factor")
    return [x for x in after if x not in settings and getattr(old, x) != getattr(new, x)]


def _require_unedited(layout: Layout, source: Any, stages: Sequence[str], changed: str) -> None:
    """An option that changes roles needs the rules, and so a layout that says no more than they."""
    try:
        proposed = read_table(source, layout.options, None, stages).layout
    except ValueError:
        proposed = None
    if proposed is None or proposed.to_dict() != layout.to_dict():
        raise ValueError(
            f"{option(changed)} cannot be combined with this layout, which differs from what "
            "folljax would propose; make the change in the layout, or leave the layout out"
        )
