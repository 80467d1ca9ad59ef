"""One HTML page that needs no other file."""

import base64
import functools
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from ...analysis._claims import Claims
from ...analysis._findings import advice_of, findings, on_design, on_outliers
from ...analysis._study_analysis import StudyAnalysis
from .._comparison import MOST_MEANS, means_table, on_means
from ..drawing._canvas import Canvas, arranged
from ..figures._figure import Figure
from ..wording import Measures
from . import _tables
from ._methods import methods

if TYPE_CHECKING:
    from ...analysis._fit_analysis import Analysis

# A browser would end a line at the minus of 6.26e-4.
_POWER = re.compile(r"(\d(?:\.\d+)?e-\d+)")
# The opening sentence says these already.
_REJECTIONS = ("inadequate", "rejected model")
# A study's findings do not rest on single parameters, so these go beside the estimates.
_ON_PARAMETERS = ("combination", "undetermined", "on bound")


def page(
    result: "StudyAnalysis | Analysis",
    claims: Claims,
    figures: Mapping[str, Figure],
    of_fit: Mapping[str, Any] | None,
    failures: Sequence[str],
    files: Collection[str],
) -> bytes:
    """The page, in UTF-8.

    `of_fit` is what `fit_tables` gives, `failures` are the report's, and `files` lie beside it.
    """
    counts, study = claims.counts, result if isinstance(result, StudyAnalysis) else None
    name = "synthetic counts" if counts.source == "synthetic" else Path(counts.source).name
    analysis = result.analysis if isinstance(result, StudyAnalysis) else result
    values = Measures(counts.quantity).values
    opening = findings(claims)
    technical = () if isinstance(result, StudyAnalysis) else result.findings
    cautions = [
        text
        for text in (*result.warnings, *failures)
        if text not in (*technical, *counts.warnings) and _kind(text) not in _REJECTIONS
    ]
    on_parameters = [x for x in cautions if study and of_fit and _kind(x) in _ON_PARAMETERS]
    paragraph, references = methods(claims, analysis, study)
    text = _template().render(
        split_at_numbers=_POWER.split,
        source=_source,
        title=": ".join(
            filter(None, [f"Follicle {values}" if study else "Follicle model fit", name])
        ),
        counts=counts,
        values=values,
        design=on_design(counts, claims.design),
        data=_tables.on_table(claims),
        outliers=[text for text in on_outliers(claims) if text not in opening],
        means=means_table(claims),
        on_means=on_means(claims),
        most_means=MOST_MEANS,
        files=files,
        sheet=counts.layout._repr_html_() if counts.layout else "",
        reference=claims.comparison.reference,
        headlines=opening,
        rejected=claims.rejected,
        differ=claims.comparison.shown,
        cautions=[text for text in cautions if text not in on_parameters],
        on_parameters=on_parameters,
        figures=figures,
        causes=_tables.causes(claims),
        other_causes=study and not claims.rejected and _tables.other_causes(study),
        advice=[text for text in advice_of(claims) if text not in opening],
        quantities=study and _tables.quantities(claims),
        candidates=study and _tables.candidates(study),
        methods=paragraph,
        references=references,
        technical=technical,
        analysis=analysis,
        of_fit=of_fit,
    )
    return text.encode(errors="replace")


def _kind(warning: str) -> str:
    return getattr(warning, "kind", "")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))


def _source(canvas: Canvas) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(arranged([canvas]).svg()).decode()
