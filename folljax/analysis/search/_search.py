"""From counts and their comparison to the models, causes and quantities that they support."""

import dataclasses

from ..._notices import Notice
from ...inference.fit._adequacy import LEVEL
from ...inference.fit._on_design import of_whole_ovaries
from ...inference.fit._result import Fit
from ...inference.noise._allowance import levelled, measured
from ...inference.predict._derived import THRESHOLD
from .._reach import more_ages, on_gaps, on_sections
from .._records import Candidate, Explanation, FeedbackTest, Stop
from .._study_analysis import StudyAnalysis
from ._advice import separating_counts
from ._causes import Ranking, already_apart, p_value, rank_causes
from ._effects import effects
from ._family import Family
from ._fits import Fits, Fitted
from ._handover import as_fit
from ._hypothesis import EVERYTHING, Hypothesis
from ._quantities import headline_quantities
from ._structures import KEPT, choose_structure, feedback_test

_MOST_ADVICE = 3
_MOST_KEPT = 16


def search(study: StudyAnalysis) -> tuple[StudyAnalysis, Fit | None]:
    """`study` with all that the search adds, and the chosen model's fit if there is one."""
    counts, p_groups = measured(study.counts), study.comparison.p_value
    family = Family(counts, study.comparison.reference, study.treated_at)
    if family.law.df == 0:
        return dataclasses.replace(study, stopped="no_replicates"), None
    fits, several = Fits(family), len(counts.groups) > 1
    # Groups that could not be compared are not taken to be alike.
    differences = EVERYTHING if several and (p_groups is None or p_groups < LEVEL) else ()
    best = choose_structure(fits, differences)
    if best is None:
        return dataclasses.replace(study, stopped="failed"), None
    test = feedback_test(fits, differences)

    explain = bool(differences) and p_groups is not None
    ranking = rank_causes(fits, fits.ranked(differences)[0]) if explain else Ranking([], [])
    explained = [x for cause in ranking.plausible for x in _close(fits.ranked(cause))]
    rest = _close(fits.ranked(differences))
    if several and not differences and all(x.rejected for x in rest):
        # A difference too slight for the comparison to find can still make a shared model miss.
        rest += fits.fit([Hypothesis(rest[0].structure, EVERYTHING)])
    kept = [x for x in explained if not x.rejected] or [x for x in rest if not x.rejected]
    chosen = (kept or explained or rest)[0]
    # The verdict is that of the exact fit, which is the one shown and the one that `fit` repeats.
    fit = as_fit(chosen)
    chosen.adequacy = fit.adequacy
    kept = [] if chosen.rejected else kept or [chosen]

    stopped: Stop | None = None
    if not kept or chosen.adequacy is None or (several and p_groups is None):
        stopped = "unchecked" if kept else "inadequate"
    elif not explain:
        stopped = "no_difference" if several else "one_group"
    elif not ranking.plausible:
        stopped = "unexplained"
    checked = bool(kept) and chosen.adequacy is not None
    feedback = test and FeedbackTest(test[0], test[0] < LEVEL and checked, _names(family, test[1]))
    sections = on_sections(levelled(counts))
    study = dataclasses.replace(
        study,
        reached="model",
        stopped=stopped,
        candidates=_candidates(fits, chosen, kept),
        feedback=feedback,
        advice=(more_ages(counts),) * (chosen.adequacy is None),
        cautions=(*study.cautions, *sections, *on_gaps(counts)),
    )
    # Sections count each stage by its own unknown fraction, which every quantity here depends on.
    if checked and not counts.relative and not sections and of_whole_ovaries(family.problem):
        threshold = study.threshold or THRESHOLD
        found = headline_quantities(kept + already_apart(fits, kept), threshold)
        reached = any(x.kind == "age at threshold" for x in found)
        study = dataclasses.replace(
            study, headlines=found, threshold=threshold if reached else None
        )
    if checked and ranking.best:
        study = _with_causes(study, fits, ranking)
    return study, fit


def _close(ranked: list[Fitted]) -> list[Fitted]:
    return [x for x in ranked if x.score <= ranked[0].score + KEPT][:_MOST_KEPT]


def _names(family: Family, signal: tuple[int, ...]) -> tuple[str, ...]:
    if family.stages == ("1",):
        return ("growing",) * len(signal)
    return tuple(family.stages[i] for i in signal)


def _candidates(fits: Fits, chosen: Fitted, kept: list[Fitted]) -> tuple[Candidate, ...]:
    ranked = fits.ranked(chosen.differences)
    tested = {x.hypothesis for x in (chosen, *_close(ranked))}
    return tuple(
        Candidate(
            atresia="per stage" if x.structure.per_stage else "shared",
            pool_death=x.structure.pool_death,
            early_loss=x.structure.early_loss,
            feedback_from=_names(fits.family, x.structure.signal),
            start=fits.family.start(x.structure),
            parameters=x.layout.size,
            nll=x.nll,
            score=x.score - ranked[0].score,
            adequacy=x.adequacy.p_value if x.hypothesis in tested and x.adequacy else None,
            kept=x in kept,
            filled=x.structure.filled,
        )
        for x in (chosen, *(x for x in ranked if x.hypothesis != chosen.hypothesis))
    )


def _with_causes(study: StudyAnalysis, fits: Fits, ranking: Ranking) -> StudyAnalysis:
    (leader, *_), cautions = ranking.best, list(study.cautions)
    explanations = []
    for fitted, p in zip(ranking.best, p_value(fits, ranking.best), strict=True):
        cause, score = fitted.differences, max(fitted.score - leader.score, 0.0) / ranking.doubt
        plausible = cause in ranking.plausible
        sizes = effects(fits, fits.ranked(cause), plausible)
        explanations.append(Explanation(cause, plausible, sizes, score, p))
    plausible = ranking.best[: len(ranking.plausible)]
    advice = [separating_counts(leader, rival) for rival in plausible[1 : 1 + _MOST_ADVICE]]
    if any(x.structure.filled and "x0" in x.differences for x in plausible):
        cautions.append(Notice("apart at first age", age=fits.family.late, unit=study.counts.unit))
    return dataclasses.replace(
        study,
        reached="causes",
        explanations=tuple(explanations),
        advice=tuple(advice),
        cautions=tuple(cautions),
    )
