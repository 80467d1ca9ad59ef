"""A `StudyAnalysis` to and from plain data. One with no model needs no JAX."""

import dataclasses
import typing
from typing import Any

from ...analysis._study_analysis import StudyAnalysis
from ._plain import counts_from, plain, rebuilt

STUDY_ANALYSIS = "study_analysis"
# The counts and the chosen model are saved beside these, just as for a fit.
_OWN = [x.name for x in dataclasses.fields(StudyAnalysis) if x.name not in ("counts", "analysis")]


def study_analysis_record(result: StudyAnalysis) -> dict[str, Any]:
    return {name: plain(getattr(result, name)) for name in _OWN}


def study_analysis_from(record: dict[str, Any]) -> StudyAnalysis:
    hints = typing.get_type_hints(StudyAnalysis, localns={"Analysis": object})
    fields = {name: rebuilt(hints[name], record[STUDY_ANALYSIS][name]) for name in _OWN}
    if "fit" in record:
        from ._analysis_record import analysis_from
        from ._fit_record import fit_from

        fields["analysis"] = analysis_from(fit_from(record), record)
    return StudyAnalysis(counts_from(record["counts"]), **fields)
