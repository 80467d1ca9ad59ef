"""A `Fit` to and from plain data that strict JSON can hold."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..._files import write_csv
from ...analysis._fit_analysis import fit_summary
from ...analysis._fit_claims import unmeasured
from ...analysis._strict import strict
from ...inference.fit._adequacy import Adequacy
from ...inference.fit._result import Fit, Start
from ...inference.fit._units import units_of
from ...inference.noise._choice import is_cautious
from ...inference.problem._parameters import Free
from ...inference.problem._problem import Problem
from ...inference.profile._profile import Profiles
from ..study._model_spec import build_model, describe_model
from ..study._schema import StudySpec, validate
from ..study._study import arguments_of
from ._plain import counts_from, plain, rebuilt


def study_of(fit: Fit) -> dict[str, Any]:
    """The [model] and [fit] tables of the study that gives this fit."""
    problem = fit.problem
    model = describe_model(problem.model)
    how = {
        **({} if problem.choice and is_cautious(fit.counts) else {"noise": problem.noise}),
        "starts": len(fit.starts),
        "seed": fit.seed,
        "rtol": problem.rtol,
        "atol": problem.atol,
        "free": {name: _free_table(free) for name, free in problem.free.items()},
        "fixed": dict(problem.fixed),
    }
    return strict({"model": {"type": model["type"], "method": problem.method} | model, "fit": how})


def fit_record(fit: Fit) -> dict[str, Any]:
    starts = [start._asdict() for start in fit.starts]
    layout = {"order": list(fit.estimates), "scales": _scales(fit), "adequacy": plain(fit.adequacy)}
    layout["notices"] = plain(fit.warnings)
    return fit_summary(fit) | strict(layout | {"covariance": fit.covariance, "starts": starts})


def fit_from(record: dict[str, Any]) -> Fit:
    """The fit in a result's record."""
    tables = {name: record["study"][name] for name in ("model", "fit")}
    study, saved = validate(StudySpec, tables, "study"), record["fit"]
    model, counts = build_model(study.model), counts_from(record["counts"])
    problem = Problem(model, counts, **arguments_of(study))

    def numbers(values: dict[str, Any]) -> dict[str, float]:
        # A tool that rewrites JSON may sort its keys, and the covariance depends on their order.
        return {k: math.nan if values[k] is None else float(values[k]) for k in saved["order"]}

    starts = tuple(
        Start(
            start["fate"],
            math.inf if start["nll"] is None else start["nll"],
            start["steps"],
            numbers(start["initial"]),
            numbers(start["estimates"]),
        )
        for start in saved["starts"]
    )
    covariance, warnings = (
        np.array(saved["covariance"], float),
        rebuilt(tuple[str, ...], saved.get("notices", saved["warnings"])),
    )
    estimates = numbers(saved["parameters"])
    checks = saved.get("relative_to", {}), rebuilt(Adequacy | None, saved.get("adequacy"))
    fit = Fit(
        estimates,
        float(saved["nll"]),
        covariance,
        starts,
        warnings,
        study.fit.seed,
        problem,
        *checks,
    )
    names = fit.problem.parameters.names
    if (
        list(names) != saved["order"]
        or _scales(fit) != saved["scales"]
        or covariance.shape != (len(names),) * 2
    ):
        raise ValueError("its parameters and their order, scales and covariance do not agree")
    return fit


def _free_table(free: Free) -> dict[str, Any]:
    given = strict(dataclasses.asdict(free))
    return {key: value for key, value in given.items() if value is not None and value is not False}


def _scales(fit: Fit) -> list[str]:
    return ["log" if log else "linear" for log in fit.problem.parameters.log]


def write_fit(fit: Fit, profiles: Profiles | None, folder: Path) -> dict[str, Any]:
    estimates = {
        "parameter": fit.estimates,
        "estimate": fit.estimates.values(),
        "standard_error": strict(fit.standard_errors).values(),
        "unit": units_of(fit).values(),
    }
    if profiles is not None:
        lower, upper = zip(*(profiles.intervals[name] for name in fit.estimates), strict=True)
        estimates |= {"lower": lower, "upper": upper}
    estimates["caution"] = unmeasured(fit, profiles).values()
    write_csv(folder / "estimates.csv", estimates)
    rows = {
        name: getattr(fit.counts, name) for name in ("age", "stage", "group", "animal", "count")
    }
    write_csv(folder / "fitted.csv", rows | {"fitted": fit.fitted, "residual": fit.residuals})
    return fit_record(fit)
