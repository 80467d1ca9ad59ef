"""Whether the counts of one animal move together, and the noise that follows. It loads no JAX."""

from collections.abc import Iterable

import numpy as np
import scipy.special

from ..._notices import Notice
from ...data._counts import Counts
from ...models._parameters import Address
from ._allowance import allowance_of, measured
from ._replicates import Values, animal_numbers, free_curves, split_scatter, unlinked_stages

# The test is a little liberal, so that about one study in twenty with no effect falls below this.
_LEVEL = 0.03
_MOST_KNOTS = 12


def default_noise(counts: Counts) -> tuple[str, Notice]:
    """The noise for counts where none is named, and why."""
    p_value = animal_effect(counts)
    if p_value is not None and p_value < _LEVEL:
        return "mixed", Notice("chose mixed", p=p_value)
    return "negative-binomial", Notice("chose independent", tested=p_value is not None)


def noise_implied(names: Iterable[str]) -> str | None:
    """The noise that a choice of free and fixed parameters asks for without naming it."""
    return "mixed" if any(Address.of(name).head == "animal_sd" for name in names) else None


def is_cautious(counts: Counts) -> bool:
    """Whether the default treats the stages of published means as correlated. No name does that."""
    return bool((counts.n > 1).any()) and unlinked_stages(counts) > 1


def on_animal_effect(counts: Counts, fitted: Values, noise: str) -> list[Notice]:
    """A warning for a noise that takes the stages of an animal for independent, if they are not."""
    p_value = animal_effect(counts, fitted)
    # Stricter than the choice of a default, since this one sends the user back to the start.
    found = p_value is not None and p_value < _LEVEL / 5
    return [Notice("animal effect", p=p_value, noise=noise)] if found else []


def animal_effect(counts: Counts, fitted: Values | None = None) -> float | None:
    """The p-value of an F test that animals differ as wholes; None if the counts cannot tell.

    Ages that are not repeated are joined by straight pieces in the logarithms, on top of any
    `fitted` curve.
    """
    offset = np.ones(len(counts))
    if fitted is None and counts.covariates:
        counts = measured(counts)
        offset = allowance_of(counts).offset
    animal = animal_numbers(counts)
    linked = np.bincount(animal)[animal] > 1
    if not linked.any():
        return None
    counts = counts[linked]
    mean = offset[linked] if fitted is None else fitted[linked] + 0.5
    for rows, basis in free_curves(counts, _MOST_KNOTS):
        logs = np.log((counts.count[rows] + 0.5) / mean[rows])
        mean[rows] *= np.exp(basis @ np.linalg.lstsq(basis, logs)[0])
        mean[rows] *= basis @ (counts.count[rows] @ basis / (mean[rows] @ basis + 1e-300))
    if not (seen := mean > 1e-9).any():
        return None
    options = {"animals_differ": False, "most_knots": _MOST_KNOTS}
    found = split_scatter(counts[seen], mean[seen], np.zeros((seen.sum(), 0)), **options)
    if found.error_df.min() < 1.5:
        return None
    between, within = found.error / found.error_df
    return float(scipy.special.fdtrc(*found.error_df, (between + 1e-12) / (within + 1e-12)))
