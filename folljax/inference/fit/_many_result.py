"""The result of `fit_many`."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._notices import Notice
from ..._tabular import Display, Tabular, long_table, shown
from ..noise._base import Values

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class ManyFits(Tabular):
    """The fits of one model to many studies. Each array has an entry for each study.

    Attributes:
        estimates: By name, the values at the optimum. NaN where the study could not be fitted, or
            lacks the parameter.
        standard_errors: As those of a `Fit`: infinite where the counts leave the value open.
        nll: The negative log-likelihood, constants included.
        ok: Whether the best search converged, to a model that has follicles wherever some were
            counted. The latter is not checked where individuals differ.
        reasons: Why a study is not `ok`; "" for one that is.
        noise: The name of each study's noise.
        seed: The seed from which the starts were drawn.
    """

    estimates: dict[str, Values]
    standard_errors: dict[str, Values]
    nll: Values
    ok: NDArray[np.bool_]
    reasons: tuple[str, ...]
    noise: tuple[str, ...]
    seed: int

    def __len__(self) -> int:
        return len(self.ok)

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence on the studies that are not `ok`, if there are any."""
        if not (failed := np.flatnonzero(~self.ok).tolist()):
            return ()
        first = {"first": failed[0], "reason": self.reasons[failed[0]]}
        return (Notice("failed studies", failed=len(failed), studies=len(self), **first),)

    def to_xarray(self) -> "xr.Dataset":
        """`estimate` and `standard_error` by `study` and `parameter`, and `nll` and `ok`."""
        import xarray as xr

        both = {"estimate": self.estimates, "standard_error": self.standard_errors}
        arrays = {
            name: (("study", "parameter"), np.reshape([*columns.values()], (-1, len(self))).T)
            for name, columns in both.items()
        }
        whole = {"nll": ("study", self.nll), "ok": ("study", self.ok)}
        labels = {"study": np.arange(len(self)), "parameter": list(self.estimates)}
        return xr.Dataset(arrays | whole, labels)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each study and parameter, with the columns of `to_xarray`."""
        return long_table(self.to_xarray(), ["study", "parameter"])

    def _table(self) -> Display:
        rows: list[tuple[str, ...]] = [("parameter", "median", "2.5%", "97.5%", "not determined")]
        for name, values in self.estimates.items():
            errors = self.standard_errors[name][self.ok]
            known, cells = values[self.ok][np.isfinite(errors)], [""] * 3
            if known.size:
                cells = map(shown, np.quantile(known, [0.5, 0.025, 0.975]))
            rows.append((name, *cells, str(np.isinf(errors).sum())))
        return f"Studies fitted: {self.ok.sum()} of {len(self)}", rows
