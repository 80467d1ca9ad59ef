"""Counts as a verb may be given them."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from ._counts import Counts

if TYPE_CHECKING:
    import pandas as pd

CountsLike: TypeAlias = "Counts | str | os.PathLike[str] | pd.DataFrame"


def as_counts(table: CountsLike, name: str = "counts", stages: Sequence[str] = ()) -> Counts:
    """`Counts` as they are, and a path or a DataFrame as `read_counts` reads it.

    `stages` are a model's own, which are read whatever else their names may suggest.
    """
    if isinstance(table, Counts):
        return table
    if not isinstance(table, str | os.PathLike) and not hasattr(table, "columns"):
        raise ValueError(
            f"{name} must be Counts, a DataFrame or the path of a table, got {type(table).__name__}"
        )
    from .tables._read import read_table

    return read_table(table, {}, None, stages)
