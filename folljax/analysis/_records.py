"""The parts of what `analyse` finds in a table of counts, as plain values. It loads no JAX."""

import dataclasses
from typing import Literal

Interval = tuple[float | None, float | None]
Reach = Literal["counts", "model", "causes"]
Stop = Literal[
    "not_counts",
    "since_treatment",
    "no_ages",
    "few_ages",
    "no_replicates",
    "no_pool",
    "unknown_stages",
    "failed",
    "inadequate",
    "unchecked",
    "one_group",
    "no_difference",
    "unexplained",
]


@dataclasses.dataclass(frozen=True)
class Candidate:
    """One model that the search fitted, with the groups allowed to differ.

    Attributes:
        atresia: Whether the growing stages die at one rate, or each at its own.
        pool_death: Whether primordial follicles die at a steady rate.
        early_loss: Whether they also die in a wave that fades after birth.
        feedback_from: The stages that slow activation; empty for no feedback.
        start: 0 for a start at birth with empty stages. Otherwise the first counted age, at which
            the stages are already filled.
        parameters: How many were estimated.
        nll: The negative log-likelihood.
        score: Twice the nll plus a penalty for each parameter, above the best model's score.
        adequacy: The p-value of the test of adequacy; None if it was not made.
        kept: Whether it is adequate, and the counts cannot tell it from the best.
        filled: Whether the stages are filled at `start`, as they may be if newborns were counted.
    """

    atresia: Literal["shared", "per stage"]
    pool_death: bool
    early_loss: bool
    feedback_from: tuple[str, ...]
    start: float
    parameters: int
    nll: float
    score: float
    adequacy: float | None
    kept: bool
    filled: bool = False


@dataclasses.dataclass(frozen=True)
class FeedbackTest:
    """The best model with feedback against the best without, allowing for the search.

    Attributes:
        p_value: The chance of so much evidence for feedback if there is none.
        supported: Whether `p_value` is below 0.05 and the chosen model is adequate.
        stages: Those that signal in the best model with feedback. Others may do as well: see the
            candidates that were kept.
    """

    p_value: float
    supported: bool
    stages: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Effect:
    """How one process in a group compares with that in the reference.

    Attributes:
        parameter: "x0" (the endowment), "f0" (activation), "g0" (death in the pool), "g0.height"
            (the wave of that death after birth), "K10" (feedback), "f.<stage>" (growth out of a
            stage), "g.<stage>" (its atresia) or "g" (atresia of all growing stages). With a
            treatment there are also "loss" (of all stages at that moment), "loss.primordial" and
            "loss.growing".
        group: The group in which the process differs.
        reference: The group that it is compared with.
        ratio: The group's value over the reference's. For a loss, it is the share of follicles that
            survive. None if the counts give only a bound, as when the reference's is 0.
        interval: At 95%, if this explanation is the right one. None is an open end.
        higher: Whether the value is higher in `group`. It is False where follicles were lost.
    """

    parameter: str
    group: str
    reference: str
    ratio: float | None
    interval: Interval
    higher: bool


@dataclasses.dataclass(frozen=True)
class Explanation:
    """One process, or two, that may differ between the groups while all others are the same.

    Attributes:
        parameters: The processes, named as in `Effect`.
        plausible: Whether it describes the counts, and no other explanation does clearly better.
        effects: For each parameter and each group but the reference.
        score: Twice the nll plus a penalty for each parameter, above the best explanation's score.
        p_value: Of the test against no difference, not adjusted for the number of explanations.
    """

    parameters: tuple[str, ...]
    plausible: bool
    effects: tuple[Effect, ...]
    score: float
    p_value: float


@dataclasses.dataclass(frozen=True)
class Headline:
    """A quantity whose interval spans all the models that the counts cannot tell apart.

    Attributes:
        kind: "initial pool" is the pool at `age`: 0 for birth, or else the first counted age. "age
            at threshold" is when the pool falls to `StudyAnalysis.threshold`. "time in stage" is
            the mean time that a follicle spends in `stage`. Times are in the counts' unit.
        group: None if it is the same in all groups, or there are none.
        stage: The stage of "time in stage"; otherwise None.
        age: The age to which the quantity refers, if it refers to one.
        estimate: That of the chosen model; None if the counts leave it open.
        interval: At 95% or more. None is an open end.
        extrapolated: Whether it concerns an age outside those that were counted.
    """

    kind: Literal["initial pool", "age at threshold", "time in stage"]
    group: str | None
    stage: str | None
    age: float | None
    estimate: float | None
    interval: Interval
    extrapolated: bool = False


@dataclasses.dataclass(frozen=True)
class Advice:
    """Further counts that would take the analysis further.

    Attributes:
        kind: "more ages" would give rates. "separate" would tell two explanations apart.
        ages: When to count, in the counts' unit. Empty if the table gives no age to go by.
        stages: What to count; "atretic" stands for dying follicles. Empty for all stages.
        between: For "separate", the parameters of the two explanations.
        animals: For "separate", about how many animals of each group it would take. None if no
            practical number of counts of healthy follicles would do; `ages` is then empty.
    """

    kind: Literal["more ages", "separate"]
    ages: tuple[float, ...] = ()
    stages: tuple[str, ...] = ()
    between: tuple[tuple[str, ...], ...] = ()
    animals: int | None = None
