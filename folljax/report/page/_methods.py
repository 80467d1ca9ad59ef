"""A paragraph of methods for a paper. It describes only what was run."""

import dataclasses
from typing import TYPE_CHECKING

from ... import __version__
from ...analysis._claims import Claims
from ...analysis._findings import on_design
from ...analysis._study_analysis import StudyAnalysis
from ..wording import Measures, cluster_noun, listing, plural, process_name
from ._tables import described, on_groups

if TYPE_CHECKING:
    from ...analysis._fit_analysis import Analysis

# By the words that cite each in the paragraph.
_REFERENCES = {
    "Bonnet et al. 2020": "Bonnet C, Chahour K, Clément F, Postel M, Yvinec R (2020). Multiscale "
    "population dynamics in reproductive biology: singular perturbation reduction in deterministic "
    "and stochastic models. ESAIM: Proceedings and Surveys 67, 72-99. doi:10.1051/proc/202067006",
    "folljax": "The folljax maintainers. folljax: ovarian follicle population models in JAX, "
    f"version {__version__}.",
    "Hunter 1976": "Hunter D (1976). An upper bound for the probability of a union. Journal of "
    "Applied Probability 13, 597-603. doi:10.2307/3212481",
    "Raue et al. 2009": "Raue A, Kreutz C, Maiwald T, Bachmann J, Schilling M, Klingmüller U, "
    "Timmer J (2009). Structural and practical identifiability analysis of partially observed "
    "dynamical models by exploiting the profile likelihood. Bioinformatics 25, 1923-1929. "
    "doi:10.1093/bioinformatics/btp358",
    "Satterthwaite 1946": "Satterthwaite FE (1946). An approximate distribution of estimates of "
    "variance components. Biometrics Bulletin 2, 110-114. doi:10.2307/3002019",
}
_FORMS = {
    "rescaled": "solved as differential equations",
    "limit": "in its limit where growing follicles are in balance with the reserve",
    "stochastic": "through the approximate mean of its jump process",
}
_NOISES = {
    "mixed": "negative binomial counts with a lognormal factor for each animal",
    "negative-multinomial": "Poisson counts with a gamma factor for each animal",
    "poisson": "independent Poisson counts",
}
_AGES = {
    None: "",
    "matched": ", at equal {time}s and averaged over them with weights for precision",
    "linear": ", with a linear adjustment for age",
    "smooth": ", with {time} allowed for by a natural cubic spline",
}


def methods(
    claims: Claims, analysis: "Analysis | None", study: StudyAnalysis | None
) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    counts, words = claims.counts, Measures(**claims.measures)
    source = f"{'Mean follicle' if (counts.n > 1).all() else 'Follicle'} {words.values}"
    # Advice on options has no place in a paper.
    design = on_design(counts, dataclasses.replace(claims.design, renumbered=None))
    parts = [f"{source} were analysed with folljax {__version__}.", f"The study had {design}"]
    if groups := on_groups(claims):
        parts.append(f"The groups were {groups}.")
    parts += _on_counts(claims)
    if analysis is None:
        parts.append("No model of follicle dynamics was fitted.")
    else:
        parts += _on_model(analysis, study)
        parts += _on_search(study) if study else _on_tests(analysis, claims)
    text = " ".join(parts)
    return text, [reference for cited, reference in _REFERENCES.items() if cited in text]


def _on_counts(claims: Claims) -> list[str]:
    counts, comparison, words = claims.counts, claims.comparison, Measures(**claims.measures)
    parts = []
    if counts.relative and not claims.design.per:
        parts.append("Counts were of sampled sections, and were not scaled to whole ovaries.")
    if comparison.p_value is None:
        return parts
    ages = _AGES[comparison.age_adjustment].format(time=words.time)
    parts.append(
        f"Groups were compared with {words.group(comparison.reference)} by the ratio of mean "
        f"{words.values} at each stage{ages}."
    )
    parts += _on_regression(claims) + _on_questions(claims)
    law = "negative binomial" if counts.quantity == "count" else "gamma"
    parts.append(
        f"Intervals came from a {law} quasi-likelihood, with a variance for each group and "
        "approximate degrees of freedom (Satterthwaite 1946), and were adjusted to hold together "
        "with 95% confidence (Hunter 1976). The overall test took the smallest weighted p-value "
        "over single stages and their combinations, adjusted in the same way, and no single "
        "difference was accepted unless it rejected."
    )
    if comparison.smallest_rank_p:
        parts.append(
            "With so few units, p-values rest on that distribution: a rank test could not go "
            f"below {comparison.smallest_rank_p:.2g}."
        )
    if comparison.outliers:
        parts.append("One outlying animal was kept, and the tests were repeated without it.")
    return parts


def _on_regression(claims: Claims) -> list[str]:
    design, parts = claims.design, []
    terms = [f'"{name}"' for name in design.blocks]
    if design.paired or (design.split and design.cluster):
        terms.insert(0, "the animal" if design.paired else f'"{design.cluster}"')
    if terms:
        parts.append(f"A log-linear regression allowed for {listing(terms)}.")
    if design.per:
        parts.append(f'The logarithm of "{design.per}" was an offset.')
    if design.cluster and not design.split:
        parts.append(f"Variances were estimated between {cluster_noun(design.cluster)[1]}.")
    elif design.cluster and len(design.factors) > 1:
        one, many = cluster_noun(design.cluster)
        parts.append(f"For groups that shared no {one}, variances were estimated between {many}.")
    elif design.repeats > 1:
        parts.append("Variances allowed for the repeated counts of each animal.")
    return parts


def _on_questions(claims: Claims) -> list[str]:
    comparison, parts = claims.comparison, []
    asked = (c for c in comparison.contrasts if c.reference != comparison.reference)
    if pairs := list(dict.fromkeys(f"{c.group} with {c.reference}" for c in asked)):
        parts.append(f"We also compared {listing(pairs)}.")
    if comparison.effects:
        parts.append(
            "Each factor's effect was the geometric mean of its ratios over the levels of the "
            "rest, and an interaction was a ratio of ratios."
        )
    if comparison.dose_response:
        parts.append("The trend was the slope of the log mean on the rank of the dose.")
    if names := comparison.measurements:
        parts.append(f"Means of {listing(names)} were compared likewise, as continuous values.")
    return parts


def _on_model(analysis: "Analysis", study: StudyAnalysis | None) -> list[str]:
    fit, test = analysis.fit, analysis.adequacy
    noise = _NOISES.get(fit.noise, f"independent {fit.noise.replace('-', ' ')} counts")
    parts = [
        "A model of follicle activation, growth and atresia (Bonnet et al. 2020), "
        f"{_FORMS[fit.method]}, was fitted by maximum likelihood, assuming {noise}."
    ]
    if study and (models := study.candidates):
        parts.append(
            f"It was chosen among {len(models)} variants by penalised likelihood, and had these "
            f"features: {described(models[0], study.counts.unit)}."
        )
    parts += _on_design_of_fit(analysis)
    if varies := fit.problem.varies:
        parts.append(
            f"Individuals were taken to differ lognormally in {listing(varies)}, which was "
            "integrated out of the likelihood by adaptive quadrature."
        )
    if test is None:
        parts.append("The design did not allow a test of the model's fit.")
    else:
        parts.append(
            "Its fit was tested against free means for each group, age and stage (or a flexible "
            "curve, where ages were not repeated) by an F test, which "
            f"{'did not reject' if test.adequate else 'rejected'} it at the 5% level."
        )
    if analysis.profiles:
        parts.append(
            "Intervals of its parameters came from the profile likelihood (Raue et al. 2009)."
        )
    if drawn := analysis.posterior:
        chains, draws = drawn.nll.shape
        parts.append(f"The posterior was sampled by NUTS, in {chains} chains of {draws} draws.")
    return parts


def _on_design_of_fit(analysis: "Analysis") -> list[str]:
    design, parts = analysis.fit.problem.allowance.summary, []
    if design.per:
        parts.append(f'Expected counts were in proportion to "{design.per}".')
    if blocks := [f'"{name}"' for name in design.blocks]:
        parts.append(
            f"Each level of {listing(blocks)} had a factor on each stage, estimated beforehand "
            "within groups and ages."
        )
    if design.cluster or design.paired or design.repeats > 1:
        parts.append(
            "Its intervals and tests rested on a bias-reduced sandwich estimate of the variance "
            "between the independent units."
        )
    return parts


def _on_tests(analysis: "Analysis", claims: Claims) -> list[str]:
    tested = ["feedback against none"] * bool(analysis.feedback)
    tested += [f"whether the groups share {process_name(name)}" for name in analysis.sharing]
    parts = [f"Likelihood ratios were used to test {listing(tested)}."] * bool(tested)
    if any(effect.ratio for effect in claims.mechanism.effects):
        parts.append("Ratios of parameters between groups have Wald intervals on the log scale.")
    return parts


def _on_search(study: StudyAnalysis) -> list[str]:
    parts, unit = [], study.counts.unit
    if study.headlines:
        kept = sum(model.kept for model in study.candidates)
        parts.append(
            "Intervals of the size of the reserve and of times "
            + (f"span the {kept} models" if kept > 1 else "are those of the one model")
            + " that the counts left plausible."
        )
    if study.feedback:
        parts.append(
            "Feedback was tested by comparing the best models with and without it, allowing for "
            "the search."
        )
    if study.treated_at is not None:
        parts.append(
            f"Groups were taken to be alike before age {study.treated_at:g}{plural(unit)}."
        )
    if tried := study.explanations:
        pairs = ", or a pair," * any(len(x.parameters) > 1 for x in tried)
        parts.append(
            f"To explain the difference between groups, one process{pairs} at a time was allowed "
            f"to differ, and these {len(tried)} explanations were ranked by penalised likelihood. "
            "Each ratio's interval takes its explanation as given, and allows for the choice of "
            "model."
        )
    return parts
