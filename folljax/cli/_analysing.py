"""The steps of `analyse`: analyse the counts, save the result with its report, and show it."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runtime._cache import cache
from ._output import out_folder, say, say_list, say_table

if TYPE_CHECKING:
    from ..analysis._study_analysis import StudyAnalysis
    from ..data._counts import Counts


def run_analysis(
    counts: "Counts", *, out: Path | None, overwrite: bool, quiet: bool, **choices: Any
) -> dict[str, Any]:
    """Give what `--json` prints. `choices` are options of `analyse`."""
    from ..analysis._reach import obstacle
    from ..analysis._verb import analyse
    from ..io.results._results import saving
    from ..report._report import put_files, report_files
    from ..report.page._tables import on_data

    if not quiet:
        say(f"{counts.source}: {on_data(counts)}")
        say_list("Reading the table", counts.notes)
    if obstacle(counts) is None:
        cache()
    result = analyse(counts, **choices)
    # A part of the report that fails becomes a warning, so that the analysis is still saved.
    files, failures = report_files(result)
    result = dataclasses.replace(result, cautions=(*result.cautions, *failures))
    folder = out_folder(out, "folljax-analysis")
    with saving(result, folder, overwrite=overwrite) as draft:
        put_files(files, draft)
    if not quiet:
        _show(result)
        say()
        study = ", and study.toml with the chosen model, for `folljax fit`" * bool(result.analysis)
        names = [*dict.fromkeys(name.split("/")[0] for name in files), "result.json"]
        say(f"Saved in {folder}: {', '.join(names)}{study}.")
    return result.to_dict() | {"out": str(folder)}


def _show(result: "StudyAnalysis") -> None:
    from ..analysis._findings import on_design
    from ..analysis._study_analysis import claims_of
    from ..report import _comparison as tables
    from ..report.page._tables import causes

    claims = claims_of(result)
    say_list("Design", [on_design(claims.counts, claims.design)])
    say_list("Findings", result.findings)
    means = tables.means_table(claims)
    if 0 < len(means) <= tables.MOST_MEANS:
        _section(means, "".join(">" if x in ("Mean", "SD", "n") else "<" for x in means[0]))
        say(tables.on_means(claims), bullet="  ")
    elif means:
        say()
        say("The report has each mean, SD and n, and so has figures/means.csv.", bullet="  ")
    for ratios in (tables.group_ratios, tables.factor_ratios, tables.dose_ratios):
        if rows := ratios(claims):
            _section(tables.ratio_table(claims, rows), "<<<<")
    if plausible := causes(claims):
        ratio = f"Ratio to {result.comparison.reference} (95% interval)"
        _section([["Plausible cause", ratio], *plausible], "<<")
    say_list("Warnings", result.warnings)


def _section(rows: list[list[str]], align: str) -> None:
    say()
    say_table(rows, align)
