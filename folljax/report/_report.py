"""All the files of a report. For a study with no model, this module does not load JAX."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from .._atomic import PathLike, require_free, write_file
from .._files import FIGURE_FILES, atomic_directory, csv_text
from .._notices import Notice
from ..analysis._claims import Claims
from ..analysis._study_analysis import StudyAnalysis, claims_of
from .drawing._canvas import Text, arranged
from .figures._animals import animals_figure
from .figures._curves import curves_figure
from .figures._figure import Figure, styles_of
from .figures._ratios import doses_figure, factors_figure, ratios_by_age_figure, ratios_figure
from .figures._stages import stages_figure
from .page._page import page

if TYPE_CHECKING:
    from ..analysis._fit_analysis import Analysis
    from ..inference.fit._result import Fit
    from ..io.study._study import Study

_OWNED = ("report.html", "fit.png", *FIGURE_FILES)
_MOST_LABELS = 5


class Report(NamedTuple):
    """The content of each file by its relative path, and a warning for each part that failed."""

    files: dict[str, bytes]
    warnings: tuple[Notice, ...]


def report_files(
    result: StudyAnalysis | Analysis,
    study: Study | None = None,
    truth: Mapping[str, float] | None = None,
    *,
    page_only: bool = False,
) -> Report:
    """report.html, fit.png, figures/NAME as .svg, .pdf, .png and .csv, and figures/means.csv.

    Args:
        result: What `analyse` gives.
        study: The study that gave the fit, for its assumptions.
        truth: The values behind synthetic counts.
        page_only: Whether to make report.html alone.
    """
    parts = _Parts()
    if (claims := parts.attempt("The report", claims_of, result)) is None:
        return Report({}, tuple(parts.failures))
    analysis = result.analysis if isinstance(result, StudyAnalysis) else result
    styles = styles_of(claims.groups)
    figures = parts.figures(
        counts=lambda: animals_figure(claims, styles),
        ratios=lambda: ratios_figure(claims, styles),
        ratios_by_age=lambda: ratios_by_age_figure(claims, styles),
        factors=lambda: factors_figure(claims),
        doses=lambda: doses_figure(claims),
        stages=lambda: stages_figure(claims),
        curves=lambda: analysis and curves_figure(analysis, styles),
    )
    files, of_fit = {} if page_only else _printed(figures, claims, parts), None
    if analysis is not None:
        from .figures._diagnostics import profiles_figure, residuals_figure, starts_figure
        from .page._fit_tables import fit_tables

        figures |= parts.figures(
            residuals=lambda: residuals_figure(analysis.fit, styles),
            profiles=lambda: profiles_figure(analysis.profiles),
            starts=lambda: starts_figure(analysis.fit),
        )
        of_fit = parts.attempt("The table of estimates", fit_tables, analysis, study, truth or {})
    files = {name: content for name, content in files.items() if content is not None}
    arguments = result, claims, figures, of_fit, parts.failures, files
    if (html := parts.attempt("report.html", page, *arguments)) is not None:
        files = {"report.html": html} | files
    return Report(files, tuple(parts.failures))


@overload
def write_report(
    result: Fit | Analysis, path: PathLike, *, study: Study | None = None, overwrite: bool = False
) -> Analysis: ...
@overload
def write_report(
    result: StudyAnalysis, path: PathLike, *, study: Study | None = None, overwrite: bool = False
) -> StudyAnalysis: ...
def write_report(
    result: Fit | Analysis | StudyAnalysis,
    path: PathLike,
    *,
    study: Study | None = None,
    overwrite: bool = False,
) -> Analysis | StudyAnalysis:
    """Write one HTML page with the findings, figures, methods and diagnostics.

    The page needs no other file and no network. It includes the counts. If a part of it fails,
    the page says so, a warning is issued, and the rest is still written.

    Args:
        result: What `analyse` gives, or a `Fit`, which is given to `analyse` first.
        path: The file. A folder that exists, or a name that ends in a slash, gets report.html and
            each figure as SVG, PDF and PNG, with its numbers and the table of means as CSV.
        study: The study that gave the fit, for its assumptions.
        overwrite: Whether to replace an existing file, or to write in a folder that is not empty.

    Returns:
        The analysis that the page shows.

    Raises:
        ValueError: If `result` is of another kind.
        FileExistsError: If `path` is taken and `overwrite` is false.
        RuntimeError: If the page itself cannot be made.

    Examples:
        >>> counts = fj.Counts(count=[410, 520, 570, 95, 120, 160], group=["WT"] * 3 + ["KO"] * 3)
        >>> result = fj.write_report(fj.analyse(counts), "report.html")
        >>> from pathlib import Path
        >>> Path("report.html").is_file()
        True
    """
    require_free(path, overwrite=overwrite)
    if not isinstance(result, StudyAnalysis):
        from ..analysis._analysis import analyse
        from ..analysis._fit_analysis import Analysis
        from ..inference.fit._result import Fit

        if not isinstance(result, Fit | Analysis):
            kind = type(result).__name__
            raise ValueError(f"result must be a Fit or an Analysis, or a StudyAnalysis, got {kind}")
        result = analyse(result) if isinstance(result, Fit) else result
    whole = Path(path).expanduser().is_dir() or os.fspath(path).endswith(("/", os.sep))
    files, failures = report_files(result, study, page_only=not whole)
    if "report.html" not in files:
        raise RuntimeError(failures[-1])
    if whole:
        with atomic_directory(path, overwrite=overwrite, owned=_OWNED) as draft:
            put_files(files, draft)
    else:
        write_file(path, files["report.html"], overwrite=overwrite)
    for failure in failures:
        warnings.warn(str(failure), stacklevel=2)
    return result


def put_files(files: Mapping[str, bytes], draft: Path) -> None:
    """Write a report's files in the draft of a folder."""
    for name, content in files.items():
        (draft / name).parent.mkdir(exist_ok=True)
        (draft / name).write_bytes(content)


class _Parts:
    """Makes the parts of a report, and keeps a warning for each that fails."""

    def __init__(self) -> None:
        self.failures: list[Notice] = []

    def attempt(self, part: str, make: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return make(*arguments)
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            self.failures.append(Notice("not drawn", part=part, reason=reason))
            return None

    def figures(self, **makers: Callable[[], Figure | None]) -> dict[str, Figure]:
        made = {name: self.attempt(f"The figure {name}", make) for name, make in makers.items()}
        return {name: figure for name, figure in made.items() if figure}


def _printed(figures: Mapping[str, Figure], claims: Claims, parts: _Parts) -> dict[str, Any]:
    from .drawing._fonts import fonts_for
    from .drawing._printing import pdf, png

    files, illegible = {}, {}
    for name, figure in figures.items():
        sheet = arranged(figure.keys, figure.panels)
        texts = [x.text for *_, part in sheet.parts for x in part.shapes if isinstance(x, Text)]
        fonts, missing = fonts_for(texts)
        illegible |= dict.fromkeys(missing)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            for suffix, make, *arguments in (
                ("svg", sheet.svg),
                ("pdf", pdf, sheet, fonts),
                ("png", png, sheet, fonts),
                ("csv", _csv, figure.rows),
            ):
                path = f"figures/{name}.{suffix}"
                files[path] = parts.attempt(path, make, *arguments)
    if means := claims.comparison.means:
        files["figures/means.csv"] = parts.attempt("means.csv", _csv, [*map(asdict, means)])
    if illegible:
        labels = fonts_for([*claims.counts.groups, *claims.counts.stages])[1] or [*illegible]
        parts.failures.append(Notice("no font", labels=labels[:_MOST_LABELS]))
    return {"fit.png": files.get("figures/curves.png")} | files


def _csv(rows: list[dict[str, Any]]) -> bytes:
    names = dict.fromkeys(name for row in rows for name in row)
    text = csv_text({name: [row.get(name) for row in rows] for name in names})
    # Excel reads UTF-8 as a legacy code page unless a byte-order mark says otherwise.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")
