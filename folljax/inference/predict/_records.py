"""What `derive` gives, and how it shows itself."""

import dataclasses
from typing import TYPE_CHECKING

from ..._tabular import Display, Tabular, percent, records_table, shown
from ..fit._result import withheld
from ..profile._profile import Interval
from ._distribution import Distribution, differs

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ("quantity", "estimate", "lower", "upper")


@dataclasses.dataclass(frozen=True, repr=False)
class Quantity(Tabular):
    """One derived number in one group.

    Attributes:
        name: In words, such as "age at 1000 follicles".
        kind: "age", "activation", "time", "survival" or "function".
        group: "" where there are no groups.
        age: The age whose rates it refers to; None for the kinds "age" and "function".
        estimate: None if it is infinite, or for an age if it lies beyond the horizon or is not
            `reached`.
        interval: Its lower and upper end; None for one that is open.
        assumed: Whether no free parameter affects it, so that it is not estimated at all.
        relative_to: The assumed values on which it rests, as in `Fit.relative_to`.
        reached: False for an age if the pool has a source, and yet stays below the threshold up to
            the horizon. Where the counts allow that, the interval's lower end is open.
    """

    name: str
    kind: str
    group: str
    age: float | None
    estimate: float | None
    interval: Interval
    assumed: bool
    relative_to: tuple[str, ...] = ()
    reached: bool = True

    @property
    def label(self) -> str:
        """The name with its age and group, as in "activations per day at age 90 [wt]"."""
        age = "" if self.age is None else f" at age {self.age:g}"
        return self.name + age + (f" [{self.group}]" if self.group else "")

    def _table(self) -> Display:
        return "Derived quantity", [_HEADER, _cells(self, "the horizon")]


def _note(quantity: Quantity, horizon: str, statistic: str = "value") -> str:
    """What stands in place of a value that was not measured."""
    if quantity.estimate is None and statistic != "sd":
        if not quantity.reached:
            return "never reached"
        return f"after {horizon}" if quantity.kind == "age" else "infinite"
    return withheld(quantity.relative_to, None in (quantity.estimate, *quantity.interval))


def _cells(q: Quantity, horizon: str, statistic: str = "value") -> tuple[str, ...]:
    ends = ("assumed", "assumed") if q.assumed else tuple(map(shown, q.interval))
    value = _note(q, horizon, statistic) or shown(q.estimate)
    return (q.label, value, *(("", "") if q.relative_to else ends))


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Derived(Tabular):
    """Quantities that follow from a fit. Index it with a quantity's `label`.

    Attributes:
        quantities: For each group: the threshold's age, those at each age, and your functions.
        horizon: The age up to which the pool was followed.
        level: The level of the intervals.
        method: "profile likelihood" or "posterior".
        warnings: Reasons for caution, as sentences.
        seed: That of the posterior or of the fit. Nothing is drawn here.
        population: By label, the `Distribution` of each quantity that can differ between
            individuals, even if its spread is estimated at 0. `quantities` are then those of an
            individual with the median of each parameter.
    """

    quantities: tuple[Quantity, ...]
    horizon: float
    level: float
    method: str
    warnings: tuple[str, ...]
    seed: int
    population: dict[str, Distribution] = dataclasses.field(default_factory=dict)

    def __getitem__(self, label: str) -> Quantity:
        labelled = {quantity.label: quantity for quantity in self.quantities}
        if label not in labelled:
            raise KeyError(f"no quantity {label!r}; choose from {list(labelled)}")
        return labelled[label]

    def to_pandas(self) -> "pd.DataFrame":
        """A table with a row for each quantity.

        Its columns are `label`, `name`, `kind`, `group`, `age`, `statistic`, `estimate`, `lower`,
        `upper`, `note` and `best_fit`. The statistic is "value". A quantity in
        `population` has further rows for its "median", its "sd" and each quantile, such as "0.05".

        An open end is NaN. So is an estimate that is open, assumed, or relative to an assumed
        value, and the note says which. `best_fit` holds the value at the optimum all the same.
        """
        rows = []
        for quantity in self.quantities:
            for statistic, q in {"value": quantity, **self._over_individuals(quantity)}.items():
                why = _note(q, f"{self.horizon:g}", statistic) or "assumed" * q.assumed
                ends = (None, None) if q.relative_to or q.assumed else q.interval
                values = (None if why else q.estimate, *ends, why, q.estimate)
                rows.append((q.label, q.name, q.kind, q.group, q.age, statistic, *values))
        names = dict.fromkeys(("label", "name", "kind", "group"), str)
        numbers = dict.fromkeys(("estimate", "lower", "upper"), float)
        columns = names | {"age": float, "statistic": str} | numbers
        return records_table(rows, **columns, note=str, best_fit=float)

    def _over_individuals(self, quantity: Quantity) -> dict[str, Quantity]:
        if (spread := self.population.get(quantity.label)) is None:
            return {}
        values = {"median": spread.median, "sd": spread.sd, **spread.quantiles}
        shares = {"median": 0.5} | {part: float(part) for part in spread.quantiles}
        return {
            part: dataclasses.replace(
                quantity,
                estimate=x,
                interval=spread.intervals[part],
                assumed=False,
                reached=x is not None or spread.unreached < shares.get(part, 1),
            )
            for part, x in values.items()
        }

    def _table(self) -> Display:
        rows: list[tuple[str, ...]] = [_HEADER]
        horizon = f"{self.horizon:g}"
        for q in self.quantities:
            rows += [_cells(q, horizon)] + [
                (f"  {part} over individuals", *_cells(own, horizon, part)[1:])
                for part, own in self._over_individuals(q).items()
                if part in ("median", "sd")
                and not q.relative_to
                and differs(self.population[q.label])
            ]
        return f"Derived quantities, {percent(self.level)} intervals from the {self.method}", rows
