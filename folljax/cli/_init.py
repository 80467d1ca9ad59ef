"""`folljax init`: write a study file for a table."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from . import _table_options as flags
from ._output import Overwrite, say, say_list
from ._study_options import Noise, PerGroup, study_from


def init(
    table: Annotated[Path, typer.Argument(help="CSV, TSV, space-padded text or xlsx file.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")] = Path(
        "study.toml"
    ),
    overwrite: Overwrite = False,
    noise: Noise = None,
    per_group: PerGroup = None,
    sheet: flags.Sheet = None,
    age: flags.Age = None,
    stage: flags.Stage = None,
    count: flags.Count = None,
    stages: flags.Stages = None,
    group: flags.Group = None,
    animal: flags.Animal = None,
    n: flags.N = None,
    sd: flags.Sd = None,
    sem: flags.Sem = None,
    spread: flags.Spread = None,
    unit: flags.Unit = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
) -> None:
    """Write a commented study file for a table. It runs as it stands."""
    arguments = dict(locals())
    if out.suffix.lower() != ".toml":
        raise ValueError(f"--out must end in .toml, by which a study file is known; got {out}")
    study = study_from(table, arguments)
    study.write(out, overwrite=overwrite)
    say(f"Wrote {out}. Edit it, or run it as it is: folljax fit {shlex.quote(str(out))}")
    say_list("Reading the table", study.counts.notes)
    say_list("Assumptions", study.assumptions)
