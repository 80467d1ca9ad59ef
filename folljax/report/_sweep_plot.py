"""The picture of a sweep."""

import numpy as np
from matplotlib.figure import Figure

from ..simulate._sweep import Sweep
from ._style import age_label, dress, legend, new_panels, ordered_colours

_MOST_CURVES = 8


def sweep_figure(result: Sweep, unit: str) -> Figure:
    """The pool and the growing follicles of a few members, from the first to the last."""
    figure, count = Figure(), len(result.ok)
    pool, growing = new_panels(2, figure)
    shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_CURVES)).round().astype(int))
    order, entries = np.argsort(result.ts), []
    for member, colour in zip(shown, ordered_colours(len(shown)), strict=True):
        (line,) = pool.plot(result.ts[order], result.quiescent[member, order], color=colour)
        growing.plot(result.ts[order], result.growing[member, order].sum(axis=-1), color=colour)
        entries.append((line, ", ".join(f"{v[member]:.3g}" for v in result.values.values())))
    part = f"{len(shown)} of {count:,} members" if len(shown) < count else ""
    dress(pool, age_label(unit), "Pool (count times eps)", part)
    dress(growing, age_label(unit), "Growing follicles")
    legend(pool, entries, ", ".join(result.values))
    return figure
