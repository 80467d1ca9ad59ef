"""The sentence for each kind of warning."""

from typing import Any

_END = "The {side} end of the interval of {name}"
_BOUND = "{name} sits on its {side} bound, {value:.3g}, so "


def _fit_units(facts: dict[str, Any]) -> str:
    """The design of a fit with clusters or repeats."""
    if facts["units"] == 1:
        return "All counts are of one animal, and the intervals hold for that one alone."
    design = "{animals} animals"
    if facts["cluster"]:
        design += " in {units} levels of {cluster!r}"
    if facts["paired"]:
        design += ", each in several groups"
    if facts["repeats"] > 1:
        design += ", counted at up to {repeats} ages"
    return design + "; errors and tests rest on {units} independent units."


WARNINGS: dict[str, Any] = {
    # Counts and noise
    "no replicates": "The model has a parameter for each count, so nothing is left to show how "
    "much counts scatter. There are no tests and no intervals; count more animals.",
    "impossible counts": "The model has no follicles where {number} of the counts have some, such "
    "as {count:g} in stage {stage} at age {age:g}. These distort the whole fit: free the initial "
    "counts x, start earlier with t0, or check that the rates let follicles reach that stage.",
    "few primordial": "The youngest animals have fewer primordial follicles ({pool:.3g}) than "
    "growing ones ({growing:.3g}). If only some sections were counted, large follicles are "
    "overcounted, and even the estimates with small errors say little about the whole ovary; give "
    'each stage its fraction, as "sampling.primordial" and so on under [fit.fixed] in a study '
    "file.",
    "animal effect": "The residuals of each animal move together ({p:p}), but {noise} noise takes "
    "its stages for independent animals. Intervals are then too narrow and p-values too small; use "
    "mixed noise.",
    "cautious": lambda facts: (
        (
            "A published mean has no animals to link"
            if facts["means"]
            else "The counts do not say which stages are of one animal"
        )
        + ", so the stages at one age are treated cautiously, as if they might move together "
        "entirely. Intervals are {factor:.1f} times as wide as for independent stages; each "
        "animal's counts would narrow them."
    ),
    "unlinked": lambda facts: (
        ("Published means" if facts["means"] else "Counts with no animal named")
        + " are taken as independent from stage to stage. If the stages were counted in the same "
        "animals, intervals are too narrow and p-values too small; use mixed noise, which allows "
        "for it."
    ),
    # The search
    "stages skipped": "No {stages:and} follicles were counted, so the model passes over them. A "
    "change there would be laid on a neighbouring stage, and the times in stages are rough.",
    "apart at first age": "The endowment here stands for the reserve at age {age:g}, the first "
    "that was counted. The counts do not say whether it differed at birth or came to differ since.",
    "counted at treatment": "Counts at age {age:g} are taken to follow the treatment. If they were "
    "made just before it, give the treatment a slightly later age.",
    # The design in a fit
    "fit units": _fit_units,
    "one unit": "Nothing can be said of {names:and}: with a single litter, cage or animal to go "
    "on, an effect cannot be told from the peculiarities of that one. Count more of them.",
    "no band of units": "Values that rest on a single litter, cage or animal have no interval.",
    "no tissue": "{number} of the counts have no amount in {column!r}, and are not fitted.",
    "fit per tissue": "Each expected count is in proportion to {column!r}. So x0, the curves and "
    "the points under them are follicles in the median amount, {amount:g}, and not in a whole "
    "ovary; a feedback's strength is per follicle in that amount.",
    "fit blocks": "Each level of {columns:and} has its own factor on each stage, measured within "
    "groups and ages before the fit. The curves and the points under them are for the average one.",
    "fit blocks confounded": "Some differences of {columns:and} cannot be told from those between "
    "ages or groups, and are not removed. They may bias the estimates and the tests, beyond what "
    "the intervals show; they do not count as misfit.",
    "fit of densities": "These numbers are densities, fitted as if they were counts. A density "
    "also falls when the ovary grows, so the rates mix that with the loss of follicles, and x0 is "
    "a density. Lognormal noise suits densities better than a noise of counts.",
    "fit since treatment": "Ages are times since a treatment. So x0 is the pool at the treatment "
    "and not at birth, and unless x is set or free the growing stages are taken to be empty then.",
    "bootstrap of units": "The bootstrap draws independent animals, so the statistic was first "
    "scaled for the design. The p-value is approximate.",
    "posterior of units": "The likelihood takes animals for independent and blocks for known, so "
    "it was tempered for the design: intervals are about {factor:.1f} times as wide. That suits "
    "what the design leaves least certain, and is too wide for the rest; profiles are sharper.",
    "plan of strangers": "The plan is for new animals that are counted once, each from its own "
    "litter. Littermates and repeated counts tell less.",
    # Fits
    "on bound": _BOUND + "its estimate and standard error depend on that bound.",
    "poisson": _BOUND + "the counts scatter no more than Poisson counts.",
    "no animal effect": _BOUND + "the animals do not differ as wholes.",
    "no variation": _BOUND + "the counts show no such difference between individuals.",
    "rough integrals": "The nll is uncertain by about {error:.2g}, as the counts change too "
    "sharply from one individual to another to be integrated well. Let fewer parameters vary, or "
    "use a noise with a spread.",
    "not converged": "The best start did not converge ({fate}), so this may not be the optimum.",
    "one start": "Only one start reached the best fit, so a better one may exist; use more starts.",
    "failed starts": "{failed} of {starts} starts could not be solved; narrow the bounds.",
    "failed studies": "{failed} of {studies} studies gave no converged fit; `ok` and `reasons` "
    "have each. For the first, number {first}: {reason}",
    "part failed": "The {part} failed, and the rest goes on without: {reason}",
    "not drawn": "{part} could not be made: {reason}",
    "no font": "The PDF and PNG figures cannot show {labels:and}, for want of a font. The page and "
    "the SVG figures leave the choice of font to your browser. Install a font for that script, "
    "such as one of the Noto family, and use Matplotlib 3.11 or later.",
    # Profiles, bands and derived quantities
    "profile found better": "Profiling found a better optimum, with nll {nll:.3f} against "
    "{before:.3f}. The intervals refer to it.",
    "ever better": "Profiling kept finding better fits; fit again with more starts.",
    "end lost": _END + " is unknown and left open: the profile could not be followed that far.",
    "end rests on bounds": _END + " depends on the bounds of {others:and}.",
    "end without bounds": _END + " depends on the bounds of {others:and}; without them it is "
    "{value:.4g}.",
    "end not converged": _END + " may lie further out: the search there did not converge.",
    "failed points": "{failed} of {points} points on the profile of {name} could not be solved.",
    "rival optimum": "Another optimum, with {name} = {value:.4g}, fits nearly as well but lies "
    "outside the interval, which covers the best optimum only.",
    "profile lost": "A profile could not be followed to its end, so intervals may be too narrow.",
    "of better optimum": "These values refer to a better optimum than the fit's, with nll "
    "{nll:.3f}. profile(fit).improve(fit) gives that fit.",
    "unsolved sets": "{failed} of {sets} plausible sets of parameters could not be solved at these "
    "ages and are left out, so intervals may be too narrow.",
    "if known": "The counts cannot check the assumed {assumed:and}. Give what you know in `fixed`, "
    "and the values that rest on it are shown.",
    "relative band": "The counts give {name} only relative to the assumed {assumed:and}, so its "
    "curve and band are no estimates.",
    "open band": "The data do not bound {names:and} from above at all of these ages; there the "
    "band ends where a parameter meets its bound.",
    "rates at means": "Activations, times and survival use the rates at the mean counts. Where "
    "only a few follicles exert the feedback, the mean rates of the jump process differ from "
    "these.",
    "for research": "This is for research, and is no clinical prediction. It holds only if the "
    "model is right, and if this individual is like those that were fitted and differs from them "
    "in {names:and} alone: all other scatter is taken for error of counting.",
    "unlike the others": "No individual of the fitted population is likely to give these counts, "
    "so do not trust this prediction. Check their ages, stages and scale.",
    "of medians": "These are for an individual with the median {names:and}.",
    # Tests
    "of test": "Test of {hypothesis}: {warning}",
    "test found better": "The full model has a better optimum than the fit's, with nll {nll:.3f}. "
    "The test uses it; fit again with more starts.",
    "null outside": "The null lies outside the fit's bounds and fits better; widen them.",
    "null not converged": "The null's fit did not converge, so the p-value may be too small.",
    "idle": "The null leaves {names:and} without effect; only a bootstrap is reliable.",
    "bootstrap failures": "{failed} bootstrap fits failed, and count in favour of the null.",
    # Posteriors, sensitivities and plans
    "chains disagree": "The chains disagree: R-hat is above {most} for {names:and}. Use more "
    "warm-up and draws, and look for more than one optimum.",
    "few draws": "The effective sample size is below {least} for {names:and}. Use more draws.",
    "divergences": "{diverged} of {draws} trajectories diverged or met a failed solve, so part of "
    "the posterior may be missed. Raise acceptance, or give priors.",
    "posterior on bounds": "The posterior of {name} depends on where its bounds lie, as it has no "
    "prior and the data leave it open.",
    "rough indices": "The indices are uncertain by 0.05 or more; use more samples.",
    "plan falls short": "Even this plan leaves {name} undetermined; try other stages or ages, or "
    "more animals.",
    "plan on open estimate": "The plan rests on an estimate of {name} that the data leave open.",
}
