"""`folljax export`: write a model as SBML, or a study as a PEtab problem."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._output import Overwrite, say, say_list
from .._study_options import PerGroup, study_from
from .._table_options import reads_table

if TYPE_CHECKING:
    from ...inference.fit._result import Fit


@reads_table
def export(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE|STUDY.toml|RESULT", help="A table, a study file or a saved fit's folder."
        ),
    ],
    out: Annotated[
        Path, typer.Option("--out", metavar="PATH", help="The SBML file, or the PEtab folder.")
    ],
    format: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="KIND", help="sbml or petab. Default: sbml if --out ends in .xml."
        ),
    ] = None,
    for_group: Annotated[
        str | None,
        typer.Option("--for-group", metavar="NAME", help="For SBML: write this group's model."),
    ] = None,
    noise: Annotated[
        str | None, typer.Option("--noise", metavar="KIND", help="For PEtab: lognormal or normal.")
    ] = None,
    per_group: PerGroup = None,
    overwrite: Overwrite = False,
    **reading: Any,
) -> None:
    """Write a model as SBML, or a study as a PEtab problem, for COPASI or pyPESTO."""
    from ...io.export import _export
    from ...io.study._study import Study

    chosen: Any = _export.format_of(out, format)
    saved = source.is_dir() or source.suffix.lower() == ".json"
    fitting = [flag for flag, given in (("noise", noise), ("per-group", per_group)) if given]
    if chosen == "sbml" and fitting:
        raise ValueError(f"--{fitting[0]} is for PEtab; SBML holds a model, and not how to fit it")
    if saved:
        subject = _saved_fit(source, [*fitting, *reading])
    else:
        subject = study_from([source], reading, per_group, noise=noise)
    _export.export(subject, out, format=chosen, group=for_group, overwrite=overwrite)

    values = "the fit's estimates" if saved else "the study's starting values, not estimates"
    if chosen == "sbml":
        say(f"Wrote the model to {out} as SBML, with {values}.")
    else:
        say(f"Wrote the PEtab problem {out / 'problem.yaml'}. Its nominal values are {values}.")
    t0 = (subject.model if isinstance(subject, Study) else subject.problem.model).t0
    say("Species are in follicles" + (f", and time 0 is age {t0:g}." if t0 else "."))
    if isinstance(subject, Study) and subject.assumptions:
        say_list("Reading the table", subject.counts.notes)
        say_list("Assumptions", subject.assumptions)


def _saved_fit(path: Path, flags: list[str]) -> "Fit":
    from ...inference.fit._result import Fit
    from ...io.results._results import load

    result = load(path)
    study = (path if path.is_dir() else path.parent) / "study.toml"
    if not isinstance(result, Fit):
        raise ValueError(f"{path} is not a fit; export its study file instead, such as {study}")
    if flags:
        raise ValueError(f"--{flags[0]} cannot change a finished fit; export {study} instead")
    return result
