"""What the counts show about groups, with no model of dynamics. Nothing here imports JAX."""

from ._compare import compare_groups
from ._records import (
    ALPHA,
    TOTAL,
    Contrast,
    Difference,
    DoseResponse,
    DoseSlope,
    FactorEffect,
    GroupComparison,
    GroupMean,
    Interaction,
    Outlier,
    Trend,
)
from ._reference import reference_group

__all__ = [
    "ALPHA",
    "TOTAL",
    "Contrast",
    "Difference",
    "DoseResponse",
    "DoseSlope",
    "FactorEffect",
    "GroupComparison",
    "GroupMean",
    "Interaction",
    "Outlier",
    "Trend",
    "compare_groups",
    "reference_group",
]
