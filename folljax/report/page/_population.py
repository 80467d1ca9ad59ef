"""The page's section on how individuals differ."""

import math
from typing import Any

import scipy.special

from ..._tabular import percent
from ...analysis._fit_analysis import Analysis
from ...analysis._fit_claims import unmeasured
from ...inference.fit._result import withheld
from ...inference.fit._units import parameter_of
from ...inference.predict._distribution import differs
from ...models._parameters import sd_name
from ..wording import number, span

_NINETY = float(scipy.special.ndtri(0.95))
_MOST = "90% of individuals"


def population_tables(analysis: Analysis) -> list[dict[str, Any]]:
    """The parameters that vary, and the quantities that vary with them; none if nothing does."""
    if not analysis.fit.problem.varies:
        return []
    header = ["What varies", "SD of its logarithm", f"{_MOST}, as multiples of the median"]
    rows = [_parameter(analysis, address) for address in analysis.fit.problem.varies]
    tables = [{"header": header, "rows": rows}]
    if derived := analysis.derived:
        ends = f"({percent(derived.level)} interval)"
        rows = [
            [
                label,
                _cell(spread.median, spread.intervals["median"]),
                _cell(spread.sd, spread.intervals["sd"]),
                span((spread.quantiles["0.05"], spread.quantiles["0.95"]))
                * (None not in spread.intervals["median"]),
            ]
            for label, spread in derived.population.items()
            if differs(spread) and not spread.relative_to
        ]
        tables.append({"header": ["Quantity", f"Median {ends}", f"SD {ends}", _MOST], "rows": rows})
    return [table for table in tables if table["rows"]]


def _parameter(analysis: Analysis, address: str) -> list[str]:
    fit, profiles, name = analysis.fit, analysis.profiles, sd_name(address)
    label = f"{parameter_of(fit, address).meaning} ({address})".lstrip()
    if name not in fit.estimates:
        sd = float(fit.problem.fixed[name])
        return [label, f"{number(sd)} (assumed)", _multiples(sd)]
    sd, ends = fit.estimates[name], profiles.intervals[name] if profiles else None
    if why := unmeasured(fit, profiles)[name]:
        return [label, span(ends) if ends else why, ""]
    return [label, _cell(sd, ends) if ends else number(sd), _multiples(sd)]


def _multiples(sd: float) -> str:
    return span((math.exp(-_NINETY * sd), math.exp(_NINETY * sd)))


def _cell(value: float | None, ends: tuple[float | None, float | None]) -> str:
    if value is None or ends == (None, None):
        return withheld((), True)
    return span(ends) if None in ends else f"{number(value)} ({span(ends)})"
