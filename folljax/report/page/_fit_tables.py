"""What the page's diagnostics say about a fit."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._files import csv_text
from ..._tabular import percent
from ...analysis._fit_analysis import Analysis
from ...analysis._fit_claims import unmeasured
from ...data.tables._own import own_table
from ...inference.fit._result import label_of, withheld
from ...inference.fit._units import parameter_of, units_of
from ...io.results._results import study_tables, versions
from ...io.study._study import Study
from ...io.study._template import study_text
from .._words import on_likelihood, on_study
from ..wording import number, p_value, span
from ._population import population_tables

Rows = list[list[str]]


def fit_tables(
    analysis: Analysis, study: Study | None, truth: Mapping[str, float]
) -> dict[str, Any]:
    """`truth` holds the values behind synthetic counts."""
    fit, profiles = analysis.fit, analysis.profiles
    return {
        "assumptions": [
            *(on_study(study) if study else filter(None, [fit.problem.choice])),
            *on_likelihood(fit),
        ],
        "open_ends": profiles and any(None in ends for ends in profiles.intervals.values()),
        "lost_ends": profiles and any("failed" in c.reasons for c in profiles.curves.values()),
        "estimates": _estimates(analysis, truth),
        "tests": _tests(analysis),
        "derived": _derived(analysis),
        "population": population_tables(analysis),
        "posterior": _posterior(analysis),
        "repeat": _repeat(analysis, study),
        "versions": versions(),
    }


def _estimates(analysis: Analysis, truth: Mapping[str, float]) -> dict[str, Any]:
    fit, profiles = analysis.fit, analysis.profiles
    if profiles is None:
        heading, errors = "Standard error", fit.standard_errors
        doubt = {n: number(e, 2) if np.isfinite(e) else "not determined" for n, e in errors.items()}
    else:
        heading = f"{percent(profiles.level)} interval"
        doubt = {name: span(ends) for name, ends in profiles.intervals.items()}
    hidden, doubt = (
        unmeasured(fit, profiles),
        {n: x * (not label_of(fit, n)[1]) for n, x in doubt.items()},
    )
    rows = [
        {
            "name": label_of(fit, name)[0],
            "meaning": parameter_of(fit, name).meaning,
            "cells": [
                hidden[name] or number(value),
                doubt[name],
                *([number(truth[name])] if truth else []),
            ],
            "unit": unit,
        }
        for (name, value), unit in zip(fit.estimates.items(), units_of(fit).values(), strict=True)
    ]
    return {"header": ["Estimate", heading, *(["Truth"] if truth else [])], "rows": rows}


def _tests(analysis: Analysis) -> Rows:
    return [
        [
            test.hypothesis,
            f"{test.gain:.2f}",
            f"{test.null_aic - test.aic:+.1f}",
            f"{test.null_bic - test.bic:+.1f}",
            p_value(test.p_value).removeprefix("p ").removeprefix("= "),
            test.law,
        ]
        for test in (*analysis.feedback.values(), *analysis.sharing.values())
    ]


def _derived(analysis: Analysis) -> Rows:
    if analysis.derived is None:
        return []
    endless = {"age": f"after {number(analysis.derived.horizon)}"}
    rows: dict[str, Rows] = {group: [] for group in analysis.fit.counts.groups}
    for q in analysis.derived.quantities:
        if not q.assumed:
            value = withheld(q.relative_to, None in q.interval) or number(q.estimate)
            value = endless.get(q.kind, "infinite") if q.estimate is None else value
            value = value if q.reached else "never reached"
            label = dataclasses.replace(q, group="").label
            rows[q.group].append([label, value, "" if q.relative_to else span(q.interval)])
    first, *others = rows.values()
    if all(other == first for other in others):
        return first
    return [[f"{label} [{group}]", *cells] for group in rows for label, *cells in rows[group]]


def _posterior(analysis: Analysis) -> Rows:
    if (drawn := analysis.posterior) is None:
        return []
    return [
        [
            name,
            withheld(relative := analysis.fit.relative_to.get(name, ()), False)
            or number(float(np.median(drawn.draws[name]))),
            "" if relative else span(ends),
            f"{drawn.rhat[name]:.3f}",
            f"{drawn.ess[name]:.0f}",
        ]
        for name, ends in drawn.intervals.items()
    ]


def _repeat(analysis: Analysis, study: Study | None) -> dict[str, str]:
    counts = analysis.fit.counts
    try:
        tables = study_tables(analysis, study)
    except ValueError as error:
        return {"obstacle": str(error)}
    columns, data = own_table(counts, "counts.csv")
    # A part that failed is absent too, but was not skipped.
    whole = not analysis.failures
    flags = {
        " --no-profiles": whole and analysis.profiles is None,
        " --no-tests": whole and not (analysis.feedback or analysis.sharing),
        " --posterior": analysis.posterior is not None,
        f" --threshold {analysis.threshold or 0:.15g}": analysis.threshold is not None,
    }
    return {
        "obstacle": "",
        "command": "folljax fit study.toml" + "".join(flag for flag, on in flags.items() if on),
        "study": study_text(tables | {"data": data}, ()),
        "counts": csv_text(columns),
    }
