"""The steps that `fit` and `demo` share: introduce the study, fit, save, and show the result."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._cache import use_compilation_cache
from ._cluster import dask_client
from ._output import out_folder, say, say_json, say_list, say_table

if TYPE_CHECKING:
    from ..inference._result import Fit
    from ..io._study import Study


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
) -> "Fit":
    """Fit a study and report on it. `truth` holds the values behind synthetic counts."""
    assumptions = [*study.assumptions, *_on_groups(study)]
    if not json:
        _introduce(study, assumptions)
    use_compilation_cache()
    with dask_client(scheduler) as client:
        fit = study.fit(client=client, checkpoint=checkpoint)
    sections = {"truth": dict(truth)} if truth else {}

    folder = out_folder(out, stem)
    _save(fit, study, sections, folder, overwrite)
    if json:
        say_json(_as_json(fit, assumptions, folder) | sections)
    else:
        _show(fit, truth or {})
        say()
        say(f"Saved in {folder}: fit.png, estimates.csv, and study.toml to edit and fit again.")
    return fit


def _on_groups(study: "Study") -> list[str]:
    groups, how = study.counts.groups, study._spec.fit
    if len(groups) == 1:
        return []
    own = [name for name, free in how.free.items() if free.per_group or "[" in name]
    own += [name for name in how.fixed if "[" in name]
    jointly = f"The groups {', '.join(groups)} are fitted jointly"
    if own:
        return [f"{jointly}. They differ in {', '.join(own)} and share everything else."]
    return [f"{jointly} and share every parameter. To let one differ, add --per-group NAME."]


def _introduce(study: "Study", assumptions: list[str]) -> None:
    counts = study.counts
    ages = f"{counts.age.min():g} to {counts.age.max():g}" + f" {counts.unit}s" * bool(counts.unit)
    say(f"{counts.source}: {len(counts)} observations of {', '.join(counts.stages)}; ages {ages}.")
    say_list("Reading the table", counts.notes)
    say_list("Assumptions", assumptions)
    say()
    say("Fitting. The first fit of a model includes compiling it.")
    say()


def _save(
    fit: "Fit", study: "Study", sections: dict[str, Any], folder: Path, overwrite: bool
) -> None:
    from ..io._results import saving
    from ..report._plots import fit_figure

    with saving(fit, folder, study=study, sections=sections, overwrite=overwrite) as draft:
        fit_figure(fit).savefig(draft / "fit.png", dpi=150)


def _as_json(fit: "Fit", assumptions: list[str], folder: Path) -> dict[str, Any]:
    from ..io._fit_record import fit_summary

    return fit_summary(fit) | {
        "noise": fit.noise,
        "method": fit.method,
        "seed": fit.seed,
        "assumptions": assumptions,
        "notes": list(fit.counts.notes),
        "out": str(folder),
    }


def _show(fit: "Fit", truth: Mapping[str, float]) -> None:
    from ..io._units import units_of

    lines, rows = fit._summary()
    for line in lines:
        say(line)
    say()
    columns = {heading: cells for heading, *cells in zip(*rows, strict=True)}
    if truth:
        columns["truth"] = [f"{truth[name]:g}" for name in fit.estimates]
    columns["unit"] = list(units_of(fit).values())
    table = [list(columns), *zip(*columns.values(), strict=True)]
    say_table(table, "<" + ">" * (len(columns) - 2) + "<")
    say_list("Warnings", fit.warnings)
