"""What a fit says about the design of its counts."""

import dataclasses

from ..._notices import Notice
from ..problem._problem import Problem


def on_units(problem: Problem) -> list[Notice]:
    """The sentence on clusters and repeats, if there are any."""
    facts = problem.allowance.summary
    if not (facts.cluster or facts.paired or facts.repeats > 1):
        return []
    return [Notice("fit units", **dataclasses.asdict(facts))]


def of_whole_ovaries(problem: Problem) -> bool:
    """Whether the model's values are numbers of follicles, and not so many in some tissue."""
    return problem.counts.quantity == "count" and problem.allowance.summary.per is None


def on_meaning(problem: Problem) -> list[Notice]:
    """Warnings where the model's numbers are not those of whole ovaries from birth."""
    counts, allowance, warnings = problem.counts, problem.allowance, []
    facts = allowance.summary
    if facts.per:
        warnings.append(Notice("fit per tissue", column=facts.per, amount=facts.per_amount))
    if allowance.blocks.size:
        warnings.append(Notice("fit blocks", columns=facts.blocks))
    if allowance.unmeasured.size:
        warnings.append(Notice("fit blocks confounded", columns=facts.blocks))
    if counts.quantity == "density":
        warnings.append(Notice("fit of densities"))
    if counts.origin == "treatment":
        warnings.append(Notice("fit since treatment"))
    return warnings
