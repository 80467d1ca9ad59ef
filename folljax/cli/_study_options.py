"""The options that turn a table or a study file into the study that a command runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._table_options import reader_options

if TYPE_CHECKING:
    from ..io._study import Study

Noise = Annotated[
    str | None,
    typer.Option(
        "--noise",
        metavar="KIND",
        help="negative-binomial (the default), poisson, lognormal, normal or negative-multinomial.",
    ),
]
PerGroup = Annotated[
    list[str] | None,
    typer.Option(
        "--per-group", metavar="NAME", help="Estimate this for each group. Can be repeated."
    ),
]
Starts = Annotated[
    int | None, typer.Option("--starts", metavar="N", help="Searches to run; 16 by default.")
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", help="Seed of all that is random; 0 by default."),
]


def study_from(path: Path, arguments: Mapping[str, Any]) -> "Study":
    """The study in a TOML file, or a table's default one, with a command's options applied."""
    from ..io._study import Study

    options = reader_options(arguments)
    if path.suffix.lower() != ".toml":
        study = Study.from_table(path, **options)
    elif options:
        name = next(iter(options))
        raise ValueError(f"--{name} is for a table; in {path}, set {name} under [data]")
    else:
        study = Study.read(path)
    per_group = [n.strip() for flag in arguments.get("per_group") or [] for n in flag.split(",")]
    settings = {name: arguments.get(name) for name in ("noise", "starts", "seed")}
    return study.replace(per_group=per_group, **settings)
