"""What a fit allows for in the design of a study. This module does not load JAX.

The tissue examined and the blocks become one known factor on each row's mean. A block's factor is
measured against a free mean for each group, age and stage, so that no model can bias it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._notices import Notice
from ...data._counts import Counts
from ...data._design import Design, DesignSummary, design_of
from ._replicates import Values, animal_numbers, curve_columns

# Only the weights of the rows depend on this squared coefficient of variation.
_USUAL_SPREAD = 0.1
# A pull that keeps a factor finite where a block has only zeros.
_PULL = 1e-3
_MOST_STEPS = 30


class Allowance(NamedTuple):
    """The design, in the terms of a likelihood.

    Attributes:
        offset: The factor on each row's mean.
        unit: The independent unit of each row; None if the likelihood's own curvature will do.
        blocks: The slopes of the rows' log means by the factors of blocks that were measured.
        unmeasured: Those by the factors that cannot be told from the groups and ages.
        summary: The facts of the design.
    """

    offset: Values
    unit: NDArray[np.int_] | None
    blocks: Values
    unmeasured: Values
    summary: DesignSummary


def allowance_of(counts: Counts) -> Allowance:
    """For counts that are all `measured`."""
    design = design_of(counts)
    blocks, unmeasured = _block_columns(counts, design)
    offset = design.offset
    if blocks.size:
        offset = offset * _block_factors(counts, offset, blocks)
    unit = None
    # One animal that was followed by itself stands for no population, and so for itself alone.
    if design.clustered and design.unit.any():
        unit = design.unit
    elif blocks.size:
        unit = animal_numbers(counts)
    return Allowance(offset, unit, blocks, unmeasured, design.summary)


def measured(counts: Counts) -> Counts:
    """The counts without the rows whose amount of tissue is missing or 0, and a warning of it."""
    if not counts.covariates:
        return counts
    design = design_of(counts)
    if (known := np.isfinite(design.offset)).all():
        return counts
    reason = f"has no amount in the column {design.summary.per!r}, and so cannot be fitted"
    counts.require(np.isin(counts.group, counts.group[known]), "group", reason)
    left_out = Notice("no tissue", number=int(np.sum(~known)), column=design.summary.per)
    return counts[known].replace(warnings=(*counts.warnings, left_out))


def levelled(counts: Counts) -> Counts:
    """The counts as in the usual amount of tissue and the average block, as a model gives them."""
    if not counts.covariates:
        return counts
    counts = measured(counts)
    offset = allowance_of(counts).offset
    spent = ("per", "block")
    rest = {name: own for name, own in counts.covariates.items() if own.role not in spent}
    return counts.replace(count=counts.count / offset, sd=counts.sd / offset, covariates=rest)


def _block_columns(counts: Counts, design: Design) -> tuple[Values, Values]:
    """Contrasts of blocks within each stage: those that the counts can measure, and the others."""
    columns = []
    for block in design.blocks.values():
        for stage in (counts.stage == name for name in counts.stages):
            for level in np.unique(block[stage]):
                own = stage & (block == level)
                columns.append(own - stage * own.sum() / stage.sum())
    if not columns:
        return np.zeros((len(counts), 0)), np.zeros((len(counts), 0))
    axes, sizes, _ = np.linalg.svd(np.column_stack(columns), full_matrices=False)
    contrasts, curves = axes[:, sizes > 1e-9] * sizes[sizes > 1e-9], curve_columns(counts)
    left = contrasts - curves @ np.linalg.lstsq(curves, contrasts)[0]
    information, turns = np.linalg.eigh(left.T @ left)
    # A contrast that holds less than a fifth of one count's information is as good as confounded.
    told = information > 0.2
    return contrasts @ turns[:, told], contrasts @ turns[:, ~told]


def _block_factors(counts: Counts, tissue: Values, blocks: Values) -> Values:
    """From a negative-binomial regression on the free curves and the blocks."""
    columns = np.column_stack([blocks, curve_columns(counts)])
    pull = _PULL * np.diag(np.arange(columns.shape[1]) < blocks.shape[1])
    pull += 1e-9 * np.eye(len(pull))
    slopes = np.linalg.lstsq(columns, np.log((counts.count + 0.5) / tissue))[0]
    for _ in range(_MOST_STEPS):
        mean = tissue * np.exp(columns @ slopes)
        weight = counts.n / (1 + _USUAL_SPREAD * mean)
        gradient = columns.T @ (weight * (counts.count - mean)) - pull @ slopes
        step = np.linalg.solve((columns.T * weight * mean) @ columns + pull, gradient)
        slopes += step / max(np.abs(step).max(), 1.0)
        if np.abs(step).max() < 1e-8:
            break
    return np.exp(blocks @ slopes[: blocks.shape[1]])
