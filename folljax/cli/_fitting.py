"""The steps that `fit` and `demo` share: introduce the study, fit, analyse, save and show."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runtime._cache import cache
from ._cluster import dask_client
from ._output import folder_for_unfinished, out_folder, say, say_json, say_list, say_table, tell

if TYPE_CHECKING:
    from ..analysis._fit_analysis import Analysis
    from ..io.study._study import Study

_UNFINISHED = "The run was stopped after the fit, so this result has no intervals, tests or report."


def run_fit(
    study: "Study",
    *,
    out: Path | None,
    stem: str,
    overwrite: bool,
    json: bool,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    truth: Mapping[str, float] | None = None,
    beside: Callable[[Path], dict[str, Any]] | None = None,
    **choices: Any,
) -> "Analysis":
    """Fit a study and report on it.

    `truth` holds the values behind synthetic counts, and `choices` are options of `analyse`.
    `beside` adds another result to the saved folder, and gives its keys for the JSON.
    """
    from ..analysis._analysis import analyse, check_choices
    from ..analysis._fit_analysis import Analysis
    from ..report._words import on_study

    check_choices(choices.get("posterior", False), choices.get("threshold"))
    assumptions, truth = on_study(study), dict(truth or {})
    if not json:
        _introduce(study, assumptions)
    cache()
    with dask_client(scheduler) as client:
        fit = study.fit(client=client, checkpoint=checkpoint)
        # Saved now and not on the way out, as a crash or a kill leaves no time to save.
        folder = out_folder(out, stem)
        kept = folder_for_unfinished(folder, overwrite)
        _save(Analysis(fit, failures=(_UNFINISHED,)), study, truth, {}, kept, overwrite=overwrite)
        try:
            if not json:
                say(f"The fit is saved in {kept}. Analysing it and writing the report.")
            analysis = analyse(fit, client=client, checkpoint=checkpoint, **choices)
            analysis, files = _drawn(analysis, study, truth)
        except BaseException:
            tell(f"The fit is kept in {kept}, without intervals, tests or report.")
            raise

    _save(analysis, study, truth, files, folder, overwrite=True)
    if not json:
        _show(analysis, truth)
        say()
        names = ", ".join([*dict.fromkeys(name.split("/")[0] for name in files), "estimates.csv"])
        say(f"Saved in {folder}: {names}, and study.toml to edit and fit again.")
    more = ({"truth": truth} if truth else {}) | (beside(folder) if beside else {})
    if json:
        say_json(_as_json(analysis, assumptions, folder) | more)
    return analysis


def _introduce(study: "Study", assumptions: list[str]) -> None:
    from ..report.page._tables import on_data

    say(f"{study.counts.source}: {on_data(study.counts)}")
    say_list("Reading the table", study.counts.notes)
    say_list("Assumptions", assumptions)
    say()
    say("Fitting. The first fit of a model includes compiling it.")


def _drawn(
    analysis: "Analysis", study: "Study", truth: Mapping[str, float]
) -> tuple["Analysis", dict[str, bytes]]:
    """The report's files. One that fails becomes a warning, so that the fit is still saved."""
    from ..report._report import report_files

    files, failures = report_files(analysis, study, truth)
    return dataclasses.replace(analysis, failures=(*analysis.failures, *failures)), files


def _save(
    analysis: "Analysis",
    study: "Study",
    truth: dict[str, float],
    files: dict[str, bytes],
    folder: Path,
    *,
    overwrite: bool,
) -> None:
    from ..io.results._results import saving
    from ..report._report import put_files

    sections = {"truth": truth} if truth else {}
    with saving(analysis, folder, study=study, sections=sections, overwrite=overwrite) as draft:
        put_files(files, draft)


def _as_json(analysis: "Analysis", assumptions: list[str], folder: Path) -> dict[str, Any]:
    return analysis.to_dict() | {"assumptions": assumptions, "out": str(folder)}


def _show(analysis: "Analysis", truth: Mapping[str, float]) -> None:
    from ..analysis._findings import findings, on_design
    from ..analysis._fit_analysis import cautions
    from ..analysis._fit_claims import unmeasured
    from ..analysis._study_analysis import claims_of
    from ..inference.fit._result import heading, label_of
    from ..inference.fit._units import units_of
    from ..report.wording import number, span

    fit = analysis.fit
    claims = claims_of(analysis)
    say_list("Design", [on_design(fit.counts, claims.design)])
    say_list("Findings", findings(claims))
    for line in ("", *heading(fit).splitlines(), ""):
        say(line)
    hidden, errors = unmeasured(fit, analysis.profiles), fit.standard_errors
    doubts = {"standard error": {n: number(x, 2) * (not hidden[n]) for n, x in errors.items()}}
    if analysis.profiles:
        doubts = {"95% interval": {n: span(x) for n, x in analysis.profiles.intervals.items()}}
    if analysis.posterior:
        doubts["95% credible"] = {n: span(x) for n, x in analysis.posterior.intervals.items()}
    columns = {
        "parameter": [label_of(fit, name)[0] for name in fit.estimates],
        "estimate": [hidden[name] or number(value, 4) for name, value in fit.estimates.items()],
        **{
            k: [x * (not label_of(fit, n)[1]) for n, x in cells.items()]
            for k, cells in doubts.items()
        },
    }
    if truth:
        columns["truth"] = [f"{truth[name]:g}" for name in fit.estimates]
    columns["unit"] = list(units_of(fit).values())
    table = [list(columns), *zip(*columns.values(), strict=True)]
    say_table(table, "<" + ">" * (len(columns) - 2) + "<")
    say_list("In the model's terms", analysis.findings)
    say_list("Warnings", cautions(analysis))
