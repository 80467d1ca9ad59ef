"""`folljax check`: show how a table is read. This command does not load JAX."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..._atomic import require_free
from ...data._overview import MOST_GROUPS, animal_rows, stage_rows, summary
from .._output import Overwrite, printable, say, say_json
from .._study_options import is_study, study_from
from .._table_options import reads_table

if TYPE_CHECKING:
    from ...data._counts import Counts


@reads_table
def check(
    table: Annotated[
        list[Path],
        typer.Argument(
            metavar="TABLE...", help="Text tables, workbooks, Prism files or a study file."
        ),
    ],
    json: Annotated[bool, typer.Option("--json", help="Print every observation as JSON.")] = False,
    save_layout: Annotated[
        Path | None,
        typer.Option(
            "--save-layout", metavar="FILE", help="Write the layout as TOML, for --layout."
        ),
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option("--page", metavar="FILE", help="Draw the table in HTML, coloured by role."),
    ] = None,
    overwrite: Overwrite = False,
    **reading: Any,
) -> None:
    """Show how a table of counts is read, and what is ignored."""
    from ...data.tables._read import read_counts

    outputs = [path for path in (save_layout, page) if path]
    for path in outputs:
        if path.resolve() in (each.resolve() for each in table) or outputs.count(path) > 1:
            raise ValueError(f"{path} is named twice; give each file to write a name of its own")
        require_free(path, overwrite=overwrite)
    if any(map(is_study, table)):
        counts = study_from(table, reading, None).counts
    else:
        counts = read_counts(table, **reading)
    assert counts.layout
    if save_layout:
        counts.layout.write(save_layout, overwrite=overwrite)
    if page:
        counts.layout.write_page(page, overwrite=overwrite)
    if json:
        say_json(_as_json(counts))
    else:
        _show(counts)
        for path in outputs:
            say(f"Wrote {path}.")


def _as_json(counts: "Counts") -> dict[str, Any]:
    return {
        "observations": _observations(counts),
        "others": _observations(counts.others) if counts.others else [],
        "unit": counts.unit or None,
        "relative": counts.relative,
        "quantity": counts.quantity,
        "origin": counts.origin,
        "animals": counts.animal.tolist(),
        "covariates": {
            name: {
                "role": role,
                "values": [None if x != x or x == "" else x for x in values.tolist()],
            }
            for name, (role, values) in counts.covariates.items()
        },
        "layout": counts.layout and counts.layout.to_dict(),
        "notes": list(counts.notes),
        "warnings": list(counts.warnings),
    }


def _observations(counts: "Counts") -> list[dict[str, Any]]:
    columns = (counts.age, counts.stage, counts.count, counts.group, counts.n, counts.sd)
    observations = []
    for age, stage, count, group, n, sd in zip(*(c.tolist() for c in columns), strict=True):
        known = None if math.isnan(age) else age
        entry = {"age": known, "stage": stage, "count": count, "group": group or None}
        if n > 1 or not math.isnan(sd):
            entry |= {"n": int(n), "sd": None if math.isnan(sd) else sd}
        observations.append(entry)
    return observations


def _show(counts: "Counts") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, emoji=False, highlight=False)

    def tabulate(rows: list[list[str]], labels: int) -> None:
        table = Table(box=box.SIMPLE_HEAD)
        heading, *body = ([printable(cell, sys.stdout) for cell in row] for row in rows)
        for j, name in enumerate(heading):
            table.add_column(name, justify="left" if j < labels else "right", overflow="fold")
        for row in body:
            table.add_row(*row)
        console.print(table)

    grouped = counts.groups != ("",)
    say(f"{counts.source}: {summary(counts)}.")
    for line in repr(counts.layout).splitlines():
        say(line)
    tabulate(stage_rows(counts), 1 + grouped)
    say(f"Animals{f' at each age in {counts.unit}s' if counts.unit and counts.has_ages else ''}:")
    tabulate(animal_rows(counts), grouped)
    if len(counts.groups) > MOST_GROUPS:
        say(f"Only the first {MOST_GROUPS} groups are shown; --json gives all.")
    for note in counts.notes:
        say(note)
    for warning in counts.warnings:
        say(f"Warning: {warning}")
