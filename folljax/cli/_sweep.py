"""`folljax sweep`: solve a study's model for many values of its parameters."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ._cache import use_compilation_cache
from ._cluster import Checkpoint, Scheduler, dask_client
from ._output import Json, Out, Overwrite, check_out, out_folder, say, say_json

_FORMS = "NAME=1,2,5 or NAME=FIRST:LAST:COUNT, with :log after it for equal ratios"


def sweep(
    source: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file.")],
    vary: Annotated[
        list[str], typer.Option("--vary", metavar="NAME=VALUES", help=f"{_FORMS}. Can be repeated.")
    ],
    paired: Annotated[
        bool, typer.Option("--paired", help="Take the lists side by side, not as a grid.")
    ] = False,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Solve a study's model for many values of its parameters, and save the trajectories."""
    check_out(out, overwrite)
    values = dict(map(_parse, vary))
    if len(values) < len(vary):
        raise ValueError("--vary names a parameter twice; give all its values at once")
    from ..io._study import Study

    study = Study.read(source)
    use_compilation_cache()
    with dask_client(scheduler) as client:
        result = study.sweep(paired=paired, client=client, checkpoint=checkpoint, **values)

    from ..io._results import saving
    from ..report._sweep_plot import sweep_figure

    folder = out_folder(out, "folljax-sweep")
    with saving(result, folder, study=study, overwrite=overwrite) as draft:
        sweep_figure(result, study._unit).savefig(draft / "trajectories.png", dpi=150)
    members, failed = len(result.ok), int((~result.ok).sum())
    if json:
        say_json({"out": str(folder), "members": members, "failed": failed})
        return
    say(f"Solved {members:,} members of {source}, varying {', '.join(values)}.")
    if failed:
        say(f"Warning: {failed:,} failed. Their `ok` is false, and their results are empty.")
    say(f"Saved in {folder}: trajectories.png, members.csv and arrays.nc.")


def _parse(text: str) -> tuple[str, Any]:
    import numpy as np

    name, _, values = (part.strip() for part in text.partition("="))
    try:
        match values.split(":"):
            case [listed]:
                return name, [float(value) for value in listed.split(",")]
            case [first, last, count]:
                return name, np.linspace(float(first), float(last), int(count))
            case [first, last, count, "log"] if float(first) > 0 and float(last) > 0:
                return name, np.geomspace(float(first), float(last), int(count))
    except ValueError:
        pass
    raise ValueError(f"--vary {text} is not understood; write {_FORMS} above 0")
