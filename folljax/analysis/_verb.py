"""The verb `analyse`. It loads JAX only for a fit, or for counts that can give rates."""

from __future__ import annotations

import dataclasses
import math
import numbers
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

from .._notices import Notice
from ..data._counts import Counts, with_design
from ._reach import more_ages, obstacle
from ._study_analysis import StudyAnalysis
from .contrasts import compare_groups

if TYPE_CHECKING:
    import pandas as pd

    from ..inference._posterior import Posterior
    from ..inference.fit._result import Fit
    from ..inference.profile._profile import Profiles
    from ._fit_analysis import Analysis


@overload
def analyse(
    fit: Fit,
    *,
    profiles: Profiles | bool = ...,
    tests: bool = ...,
    posterior: Posterior | bool = ...,
    threshold: float | None = ...,
    client: Any = ...,
    checkpoint: str | os.PathLike[str] | None = ...,
    progress: bool | None = ...,
) -> Analysis: ...
@overload
def analyse(
    fit: Counts | str | os.PathLike[str] | pd.DataFrame,
    *,
    reference: str | None = ...,
    compare: str | Sequence[str] | None = ...,
    cluster: str | Sequence[str] | None = ...,
    block: str | Sequence[str] | None = ...,
    per: str | None = ...,
    treated_at: float | None = ...,
    profiles: bool = ...,
    posterior: bool = ...,
    threshold: float | None = ...,
    client: Any = ...,
    checkpoint: str | os.PathLike[str] | None = ...,
    progress: bool | None = ...,
) -> StudyAnalysis: ...
def analyse(
    fit: Any,
    *,
    reference: str | None = None,
    compare: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    block: str | Sequence[str] | None = None,
    per: str | None = None,
    treated_at: float | None = None,
    profiles: Profiles | bool = True,
    tests: bool = True,
    posterior: Posterior | bool = False,
    threshold: float | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Analysis | StudyAnalysis:
    """Say what counts show, as far as their design allows; or all that follows from one fit.

    For counts it compares the groups, searches for a model that describes them, and ranks the
    processes that may explain a difference. For a fit it finds profiles, tests its feedback and its
    groups, and predicts from it; if one part fails, the result says so and has the others.

    Args:
        fit: `Counts`, a table's path or a DataFrame; or the result of `fit`.
        reference: For counts, the group to compare with; by default the evident control.
        compare: For counts, further ratios, each as "A:B" for group A over group B.
        cluster: For counts, the column of litters, dams or cages, or of IDs that hold across groups
            and ages. By default the headings decide, and "" says that there is none.
        block: Likewise, the columns of cohorts, batches or observers.
        per: Likewise, the column with the amount of tissue that was examined.
        treated_at: For counts, the age until which the groups were alike. Follicles may be lost at
            that moment, and counts at exactly that age follow the loss.
        profiles: Whether to compute them or, for a fit, those that you have. Bands and derived
            quantities come from them, or failing that from the posterior.
        tests: For a fit, whether to test feedback against none, and per-group against shared
            parameters.
        posterior: Whether to sample it or, for a fit, draws that you have.
        threshold: Find the age at which the pool falls below this many follicles. The default is
            1,000, if the pool was counted and starts above that.
        client: A Dask client for the posterior and any bootstrap.
        checkpoint: A folder in which those are saved as they go, so that they can resume.
        progress: Whether to show progress; by default, only if the run is long.

    Returns:
        A `StudyAnalysis` of counts, or an `Analysis` of a fit.

    Raises:
        ValueError: If the table cannot be read, or an option does not suit what is analysed.

    Examples:
        >>> counts = fj.Counts(count=[410, 520, 570, 95, 120, 160], group=["WT"] * 3 + ["KO"] * 3)
        >>> result = fj.analyse(counts)
        >>> result.comparison.contrasts[0].ratio, result.stopped
        (0.25, 'no_ages')
    """
    options = {"profiles": profiles, "posterior": posterior, "client": client}
    options |= {"checkpoint": checkpoint, "progress": progress}
    stated = {"cluster": cluster, "block": block, "per": per}
    if not isinstance(fit, Counts | str | os.PathLike) and not hasattr(fit, "columns"):
        from . import _analysis

        if reference is not None or treated_at is not None:
            raise ValueError("reference and treated_at are for counts; pass fit.counts")
        if any(value is not None for value in (compare, *stated.values())):
            raise ValueError("compare, cluster, block and per are for counts; pass fit.counts")
        return _analysis.analyse(fit, tests=tests, threshold=threshold, **options)
    if tests is not True or not all(isinstance(x, bool) for x in (profiles, posterior)):
        raise ValueError("for counts, profiles and posterior are True or False, and tests is True")
    if isinstance(fit, Counts):
        counts = with_design(fit, **stated)
    else:
        from ..data.tables._read import read_counts

        counts = read_counts(fit, **stated)
    study = _compared(counts, reference, compare, treated_at, threshold)
    return study if study.stopped else _modelled(study, options)


def _compared(
    counts: Counts,
    reference: str | None,
    compare: str | Sequence[str] | None,
    treated_at: float | None,
    threshold: float | None,
) -> StudyAnalysis:
    for name, value in (("treated_at", treated_at), ("threshold", threshold)):
        number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if value is not None and not (number and 0 < value < math.inf):
            raise ValueError(f"{name} must be a number above 0, got {value!r}")
    cautions = []
    if treated_at is not None:
        if len(counts.groups) == 1:
            raise ValueError("a treatment's age needs a treated group and a control, but has one")
        if treated_at > counts.age.max():
            raise ValueError(
                f"the treatment at age {treated_at:g} is after the last count, at "
                f"{counts.age.max():g}; give it in the table's unit of age"
            )
        if (counts.age == treated_at).any():
            cautions.append(Notice("counted at treatment", age=float(treated_at)))
    stopped = obstacle(counts)
    return StudyAnalysis(
        counts,
        compare_groups(counts, reference, compare),
        stopped=stopped,
        advice=(more_ages(counts),) if stopped in ("no_ages", "few_ages") else (),
        treated_at=treated_at and float(treated_at),
        threshold=None if stopped else threshold and float(threshold),
        cautions=tuple(cautions),
    )


def _modelled(study: StudyAnalysis, options: dict[str, Any]) -> StudyAnalysis:
    from ..runtime._progress import progress_bar
    from . import _analysis
    from .search._search import search

    _analysis.check_choices(options["posterior"], None)
    with progress_bar(1, options["progress"], "Searching for a model"):
        study, chosen = search(study)
    if chosen is None:
        return study
    # The search has made the tests, against more models than this one's special cases.
    threshold = study.threshold if options["profiles"] else None
    analysis = _analysis.analyse(chosen, tests=False, threshold=threshold, **options)
    return dataclasses.replace(study, analysis=analysis)
