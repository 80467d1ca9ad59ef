"""`folljax fit`: estimate parameters from a table or a study file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .._cluster import Checkpoint, Scheduler
from .._fitting import run_fit
from .._output import Json, Out, Overwrite, check_out
from .._study_options import Noise, PerGroup, Seed, Starts, Varies, study_from
from .._table_options import reads_table

Threshold = Annotated[
    float | None,
    typer.Option(
        "--threshold",
        metavar="N",
        help="Give the age at which the pool falls below N follicles; 1,000 by default.",
    ),
]
NoProfiles = Annotated[
    bool,
    typer.Option("--no-profiles", help="Skip the intervals, and the bands and ages they give."),
]
NoTests = Annotated[
    bool, typer.Option("--no-tests", help="Skip the tests of feedback and of groups.")
]
Posterior = Annotated[
    bool, typer.Option("--posterior", help="Also sample the posterior, with the study's priors.")
]


@reads_table
def fit(
    source: Annotated[
        list[Path],
        typer.Argument(metavar="TABLE|STUDY.toml", help="Tables of counts, or a study file."),
    ],
    noise: Noise = None,
    per_group: PerGroup = None,
    varies: Varies = None,
    starts: Starts = None,
    seed: Seed = None,
    threshold: Threshold = None,
    no_profiles: NoProfiles = False,
    no_tests: NoTests = False,
    posterior: Posterior = False,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
    **reading: Any,
) -> None:
    """Fit a model to counts, find intervals, test the feedback, and write a report."""
    if threshold is not None and no_profiles and not posterior:
        raise ValueError("--threshold needs the profiles or --posterior; leave out --no-profiles")
    check_out(out, overwrite, checkpoint)
    run_fit(
        study_from(
            source, reading, per_group, noise=noise, starts=starts, seed=seed, varies=varies
        ),
        out=out,
        stem="folljax-fit",
        overwrite=overwrite,
        json=json,
        scheduler=scheduler,
        checkpoint=checkpoint,
        profiles=not no_profiles,
        tests=not no_tests,
        posterior=posterior,
        threshold=threshold,
    )
