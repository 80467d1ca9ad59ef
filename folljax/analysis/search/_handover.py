"""The chosen hypothesis as an ordinary `Fit`, which a study file can hold and `fit` repeats."""

from typing import Any

import numpy as np

from ...inference.fit._fit import assemble, region_of
from ...inference.fit._minimise import Task, minimise
from ...inference.fit._result import Fit
from ...inference.problem._parameters import Free
from ...inference.problem._problem import Problem
from ...models._compartments import Compartments
from ...models._events import Removal, Switch
from ...models.by_age import Wave
from ._family import LOSSES, TREATMENT
from ._fits import Fitted
from ._layout import bounds

_NEVER = 1000


def as_fit(fitted: Fitted) -> Fit:
    """Refit it exactly. Atresia of all stages by one factor becomes each stage's own."""
    family, layout, structure = fitted.family, fitted.layout, fitted.structure
    groups, reference = family.counts.groups, family.counts.groups[family.reference]
    others = [group for group in groups if group != reference]
    source, factor = layout.source[layout.rows], layout.factor[layout.rows]
    differs = (source != source[0]).any(axis=0) | (factor >= 0).any(axis=0)
    values = {
        name: np.clip(fitted.values[:, i], *bounds(family, name)) if (source[:, i] >= 0).any()
        else fitted.values[:, i]
        for name, i in family.columns.items()
    }  # fmt: skip
    free: dict[str, Free] = {}
    fixed: dict[str, float] = {}
    found: dict[str, Any] = {}
    changes: dict[str, float] = {}
    events: list[Any] = []

    def estimate(address: str, name: str, how: Free, value: Any) -> None:
        free[address], found[address] = how, value
        if name.startswith("after.") or name in LOSSES:
            fixed[f"{address}[{reference}]"] = float(value[family.reference])

    for name, i in family.columns.items():
        rate, after = name.removeprefix("after."), name.startswith("after.")
        if (source[:, i] < 0).all() or (after and not differs[i]):
            continue
        address, how = family.address(rate, structure.early_loss), bounds(family, name)
        if rate in family.atresia and not structure.per_stage:
            prefix = name.removesuffix(rate)
            stages = [family.columns[prefix + x] for x in family.atresia]
            if (source[:, stages] == source[:, [i]]).all() or not differs[i]:
                address, how = "g", bounds(family, family.atresia[0])
                if "g" in free and not after:
                    continue
        if name in LOSSES:
            event, stages = LOSSES[name]
            if fitted.differences != ("*",) and "loss" in fitted.differences:
                event, stages = "loss", "total"
            if f"{event}.fraction" not in free:
                lost, age = 1 - values[name], family.treated_at or 0.0
                events.append(Removal(event, age=age, fraction=lost.max(), stages=stages))
                estimate(f"{event}.fraction", name, Free(0, 1, per_group=True), lost)
        elif after:
            changes[address] = float(np.exp(np.log(values[name][np.isin(groups, others)]).mean()))
            estimate(f"{TREATMENT}.{address}", name, Free(*how, per_group=True), values[name])
        else:
            estimate(address, name, Free(*how, per_group=bool(differs[i])), values[name])
    if changes:
        events.append(Switch(TREATMENT, age=family.treated_at or 0.0, **changes))
        fixed[f"{TREATMENT}.age[{reference}]"] = _NEVER * float(family.counts.age.max())

    model = _model(fitted, {name: x[family.reference] for name, x in values.items()}, events)
    problem = Problem(model, family.counts, free, fixed=fixed, method=family.method)
    parameters = problem.parameters
    pairs = zip(parameters.addresses, parameters.groups, strict=True)
    theta = parameters.theta(np.array([found[address][own[0]] for address, own in pairs]))
    # The model's own values are the first start of any later fit of the study file.
    initial = np.clip([theta, problem.start], *problem.bounds)
    (minima,) = minimise([Task(problem.likelihood, initial, region_of(problem), tolerance=1e-5)])
    return assemble(problem, initial, minima, 0)


def _model(fitted: Fitted, values: dict[str, float], events: list[Any]) -> Compartments:
    family, start = fitted.family, fitted.family.start(fitted.structure)
    g0: Any = values["g0"]
    if fitted.structure.early_loss:
        g0 = Wave(values["g0.height"], values["g0.rate"], base=g0, start=start)
    atresia = [values[name] for name in family.atresia]
    return Compartments(
        **{name: values[name] for name in ("x0", "f0", "K10")},  # pyright: ignore[reportArgumentType]
        g0=g0,
        f=[*(values[name] for name in family.growth), 0.0],
        g=atresia,
        # Weights of 0 would make another program, so a model without feedback has K10 = 0 alone.
        a=[values[f"a.{stage}"] for stage in family.stages] if fitted.structure.signal else 1.0,
        x=[values[f"x.{stage}"] for stage in family.stages],
        stages=family.stages,
        events=events,
        t0=start,
    )
