"""`folljax analyse`: from a table to what changed, by how much, and why."""

from typing import Annotated, Any

import typer

from .._analysing import run_analysis
from .._output import Json, Out, Overwrite, check_out, say_json
from .._study_options import is_study
from .._table_options import Tables, reads_table
from ._fit import Threshold

Reference = Annotated[
    str | None,
    typer.Option(
        "--reference", metavar="GROUP", help="Compare with this group; the control by default."
    ),
]
Compare = Annotated[
    list[str] | None,
    typer.Option(
        "--compare", metavar="A:B", help="Also compare group A with group B. Can be repeated."
    ),
]
TreatedAt = Annotated[
    float | None,
    typer.Option(
        "--treated-at",
        metavar="AGE",
        help="The groups were alike until this age, in the table's unit.",
    ),
]


@reads_table
def analyse(
    table: Tables,
    reference: Reference = None,
    compare: Compare = None,
    treated_at: TreatedAt = None,
    threshold: Threshold = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
    **reading: Any,
) -> None:
    """Say whether groups differ, at which stage, by how much and through what process."""
    from ...data.tables._read import read_counts

    for study in filter(is_study, table):
        raise ValueError(f"analyse takes a table of counts; for a study file, use: fit {study}")
    check_out(out, overwrite)
    choices: dict[str, Any] = {
        "reference": reference,
        "treated_at": treated_at,
        "threshold": threshold,
    }
    choices["compare"] = compare
    counts = read_counts(table, **reading)
    summary = run_analysis(counts, out=out, overwrite=overwrite, quiet=json, **choices)
    if json:
        say_json(summary)
