"""`folljax init`: write a study file for a table."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from .._output import Overwrite, say, say_list
from .._study_options import Noise, PerGroup, Varies, is_study, study_from
from .._table_options import Tables, reads_table


@reads_table
def init(
    table: Tables,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")] = Path(
        "study.toml"
    ),
    overwrite: Overwrite = False,
    noise: Noise = None,
    per_group: PerGroup = None,
    varies: Varies = None,
    **reading: Any,
) -> None:
    """Write a commented study file for a table. It runs as it stands."""
    if not is_study(out):
        raise ValueError(f"--out must end in .toml, by which a study file is known; got {out}")
    from ...inference.noise._choice import default_noise

    study = study_from(table, reading, per_group, noise=noise, varies=varies)
    if varies:
        study.problem()  # Refuses what cannot vary, so that the file runs as it stands.
    study.write(out, overwrite=overwrite)
    say(f"Wrote {out}. Edit it, or run it as it is: folljax fit {shlex.quote(str(out))}")
    say_list("Reading the table", study.counts.notes)
    chosen = [] if noise else [default_noise(study.counts)[1]]
    say_list("Assumptions", [*study.assumptions, *chosen])
