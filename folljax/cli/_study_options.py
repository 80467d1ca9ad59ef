"""The options that turn a table or a study file into the study that a command runs."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._options import option_name
from ..inference.noise import noise_names, spread_names
from ._output import say

if TYPE_CHECKING:
    from ..io.study._study import Study

Noise = Annotated[
    str | None,
    typer.Option(
        "--noise",
        metavar="KIND",
        help=f"One of {', '.join(noise_names())}. By default mixed if the stages of an animal move "
        "together, and otherwise negative-binomial.",
    ),
]
PerGroup = Annotated[
    list[str] | None,
    typer.Option(
        "--per-group", metavar="NAME", help="Estimate this for each group. Can be repeated."
    ),
]
Varies = Annotated[
    list[str] | None,
    typer.Option(
        "--varies", metavar="NAME", help="Let this differ between individuals. Can be repeated."
    ),
]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file.")]
Starts = Annotated[
    int | None, typer.Option("--starts", metavar="N", help="Searches to run; 16 by default.")
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", help="Seed of all that is random; 0 by default."),
]


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def study_from(
    paths: Sequence[Path], reading: Mapping[str, Any], per_group: list[str] | None, **settings: Any
) -> "Study":
    """The study in a TOML file, or a table's default one, with a command's options applied."""
    from ..io.study._study import Study

    path, *others = paths
    if not any(map(is_study, paths)):
        study = Study.from_table(paths if others else path, **reading)
    elif others:
        raise ValueError("a study file names its own tables; give it alone")
    elif reading:
        name = next(iter(reading))
        raise ValueError(f"{option_name(name)} is for a table; in {path}, set {name} under [data]")
    else:
        study = Study.read(path)
    varies = _names(settings.pop("varies", None))
    return study.replace(per_group=_names(per_group), varies=varies, **settings)


def _names(flags: list[str] | None) -> list[str]:
    return [name.strip() for flag in flags or [] for name in flag.split(",")]


def say_values_used(study: "Study", group: str | None = None, varied: Collection[str] = ()) -> None:
    """Say what a reader of simulated numbers might take for granted, and be wrong."""
    from ..io.study._study import spec_of

    if set(spec_of(study).fit.free) - {*varied, *spread_names()}:
        say("Free parameters took their values under [model], which are not estimates.")
    if spec_of(study).fit.own_groups() and not group:
        say(
            f"The values fixed for {', '.join(spec_of(study).fit.own_groups())} alone were not "
            f"used."
        )
    if "eps" in varied or study.model_of(group).eps != 1:
        say("In the CSV and netCDF files, the pool (`quiescent`) is its count times eps.")
