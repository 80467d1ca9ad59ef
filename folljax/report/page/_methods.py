"""A paragraph of methods for a paper. It describes only what was run."""

from typing import TYPE_CHECKING

from ... import __version__
from ...analysis._claims import Claims
from ...analysis._study_analysis import StudyAnalysis
from ..wording import listing, plural, process_name, subject
from ._tables import described, on_animals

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
    "matched": ", at equal ages",
    "smooth": ", with age allowed for by a natural cubic spline",
}


def methods(
    claims: Claims, analysis: "Analysis | None", study: StudyAnalysis | None
) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    counts = claims.counts
    source = "Mean follicle counts of" if (counts.n > 1).all() else "Follicle counts of"
    parts = [f"{source} {on_animals(counts)} were analysed with folljax {__version__}."]
    parts += _on_counts(claims)
    if analysis is None:
        parts.append("No model of follicle dynamics was fitted.")
    else:
        parts += _on_model(analysis, study)
        parts += _on_search(study) if study else _on_tests(analysis, claims)
    text = " ".join(parts)
    return text, [reference for cited, reference in _REFERENCES.items() if cited in text]


def _on_counts(claims: Claims) -> list[str]:
    counts, comparison = claims.counts, claims.comparison
    parts = [
        "Counts were of sampled sections, and were not scaled to whole ovaries."
    ] * counts.relative
    if comparison.p_value is None:
        return parts
    unit = f"with the {subject(counts.unit, counts.has_ages)} as the unit"
    unit = "from the means given" if (counts.n > 1).all() else unit
    parts.append(
        f"Groups were compared with {comparison.reference}{_AGES[comparison.age_adjustment]}, "
        f"{unit}, by the ratio of mean counts at each stage. Intervals came from a negative "
        "binomial quasi-likelihood, with a variance for each group and approximate degrees of "
        "freedom (Satterthwaite 1946), and were adjusted to hold together with 95% confidence "
        "(Hunter 1976). The overall test took the smallest weighted p-value over single stages and "
        "their combinations, adjusted in the same way."
    )
    if comparison.smallest_rank_p:
        parts.append(
            "With so few animals, p-values rest on that distribution: a rank test could not go "
            f"below {comparison.smallest_rank_p:.2g}."
        )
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
