"""Observed follicle counts. This module does not load JAX."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._tabular import Display, Tabular
from ._covariates import (
    Covariate,
    checked_covariates,
    covariates_at,
    joined_covariates,
    restated,
)
from ._overview import MOST_GROUPS, stage_rows, summary

if TYPE_CHECKING:
    import pandas as pd

    from .tables.layout._shown import TableLayout

_COLUMNS = ("age", "stage", "count", "group", "animal", "n", "sd", "place")
# Further counts of the same animals, which follow them through every change.
BESIDE = ("others", "sizes")
_QUANTITIES = ("count", "density", "share")
_ORIGINS = ("birth", "treatment")
_MOST_NOTES = 5
_MADE_UP = re.compile(r"#[1-9]\d*")  # what the reader calls an animal that has no ID


@dataclasses.dataclass(frozen=True, init=False, repr=False, eq=False)
class Counts(Tabular):
    """Follicle counts, one observation to a row, in any order and with any replicates.

    Every column takes one value for all rows or one value per row. Index with a mask or a slice to
    keep some rows, and add two `Counts` to join them. `read_counts` makes one from a table.

    Args:
        age: Age at counting, in `unit`, and negative before birth. Without it every age is NaN:
            such counts can be compared between groups, but not fitted.
        count: Follicles counted, or their mean over `n` animals. It need not be whole.
        stage: What was counted: "primordial" (or "quiescent") for the pool, a stage's name or
            number, "growing", "total", a maturity bin such as "0.2..0.4", or a sum of these such as
            "primary+secondary".
        group: Genotype, strain or dose; "" where there are no groups.
        animal: Marks the rows, within one group and age, that come from one animal; "" if unknown.
        n: How many animals a published mean stands for.
        sd: Standard deviation between those animals; NaN for a single count.
        unit: Unit of age, such as "day"; "" if unknown.
        source: The file that the counts came from, or "synthetic".
        place: Where each row stands in that file, for messages.
        notes: What the reader assumed or ignored, as sentences.
        warnings: Those of the reader's assumptions that may well be wrong.
        others: What was counted beside the healthy follicles, in the same animals. Its stages are
            "corpora lutea", "atretic", or "atretic" and a stage. It is never fitted.
        relative: Whether only some sections were counted, with no factor to give whole ovaries.
        covariates: Further columns by name, each a role and its values, as in
            `{"Dam": ("cluster", [...])}`. The roles of labels are "group" (one of the groupings
            that make up `group`), "animal" (an ID that holds across ages and groups), "side",
            "cluster" (a litter or cage) and "block" (a cohort or observer). Those of amounts are
            "dose", "per" (the tissue examined), "treated_at" and "measurement". A column that is
            only kept has the role "other".
        sizes: A row for each follicle that was measured, whose `count` is its diameter.
        quantity: What the numbers are: "count", "density" or "share".
        origin: What ages are measured from: "birth" or "treatment".
        layout: What was taken for what in the table that the counts were read from.

    Raises:
        ValueError: There are no counts, the columns differ in length, a number is out of range, a
            stage is missing, or only some ages or groups are given.

    Examples:
        >>> counts = fj.Counts(
        ...     age=[21, 21, 60, 60],
        ...     count=[4210, 1320, 2950, 880],
        ...     group=["wt", "ko", "wt", "ko"],
        ...     unit="day",
        ...     source="synthetic",
        ... )
        >>> counts
        Counts: 4 observations in 1 stage and 2 groups (synthetic)
          Group       Stage  Observations  Ages (days)        Counts  Zeros
          ko     primordial             2     21 to 60   880 to 1320      0
          wt     primordial             2     21 to 60  2950 to 4210      0
        >>> counts[counts.age > 30].count.tolist()
        [2950.0, 880.0]
    """

    age: NDArray[np.float64]
    count: NDArray[np.float64]
    stage: NDArray[np.str_]
    group: NDArray[np.str_]
    animal: NDArray[np.str_]
    n: NDArray[np.float64]
    sd: NDArray[np.float64]
    place: NDArray[np.str_]
    unit: str
    source: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    others: Counts | None
    relative: bool
    covariates: Mapping[str, Covariate]
    sizes: Counts | None
    quantity: str
    origin: str
    layout: TableLayout | None

    def __init__(
        self,
        *,
        age: ArrayLike | None = None,
        count: ArrayLike,
        stage: ArrayLike = "primordial",
        group: ArrayLike = "",
        animal: ArrayLike = "",
        n: ArrayLike = 1,
        sd: ArrayLike = np.nan,
        unit: str = "",
        source: str = "",
        place: ArrayLike = "",
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
        others: Counts | None = None,
        relative: bool = False,
        covariates: Mapping[str, Sequence[Any]] | None = None,
        sizes: Counts | None = None,
        quantity: str = "count",
        origin: str = "birth",
        layout: TableLayout | None = None,
    ) -> None:
        rows = np.size(count)
        if rows == 0:
            raise ValueError(f"{source or 'count'} holds no counts")
        for name, value in {"others": others, "sizes": sizes}.items():
            if not isinstance(value, Counts | None):
                raise ValueError(f"{name} must be Counts or None, not {type(value).__name__}")
        _require_among("quantity", quantity, _QUANTITIES)
        _require_among("origin", origin, _ORIGINS)
        fields: dict[str, Any] = {"unit": unit, "source": source, "notes": tuple(notes)}
        fields |= {"warnings": tuple(warnings), "others": others, "relative": bool(relative)}
        fields |= {"sizes": sizes, "quantity": quantity, "origin": origin, "layout": layout}
        fields["covariates"] = checked_covariates(covariates or {}, rows)
        for name, value in {"age": age, "count": count, "n": n, "sd": sd}.items():
            fields[name] = _column(name, value, float, rows)
        labels = {"stage": stage, "group": group, "animal": animal, "place": place}
        for name, value in labels.items():
            fields[name] = _column(name, _labels(name, value), str, rows)
        for name, value in fields.items():
            object.__setattr__(self, name, value)

        if self.has_ages:
            self.require(np.isfinite(self.age), "age", "must be finite; give every age or none")
        counted = np.isfinite(self.count) & (self.count >= 0)
        self.require(counted, "count", "must be finite and 0 or more")
        whole = np.isfinite(self.n) & (self.n == np.round(self.n))
        self.require(whole & (self.n >= 1), "n", "must be a whole number, 1 or more")
        self.require(~(self.sd < 0) & ~np.isinf(self.sd), "sd", "must be finite and 0 or more")

    def require(self, good: NDArray[np.bool_], column: str, reason: str) -> None:
        """Raise `ValueError` at the first row that is not `good`, naming its place and value.

        Args:
            good: Whether each row is acceptable.
            column: The column whose value the message shows.
            reason: What that value must be, as the end of a sentence.

        Raises:
            ValueError: Some row is not `good`.

        Examples:
            >>> counts = fj.Counts(age=[21, 60], count=[4210, 0])
            >>> counts.require(counts.count > 0, "count", "must be above 0")
            Traceback (most recent call last):
            ValueError: observation 2: count 0 must be above 0
        """
        if good.all():
            return
        row = int(np.argmin(good))
        where = ", ".join(filter(None, [self.source, self.place[row] or f"observation {row + 1}"]))
        value = getattr(self, column)[row]
        shown = f"{value:g}" if isinstance(value, float) else repr(str(value))
        raise ValueError(f"{where}: {column} {shown} {reason}")

    @property
    def has_ages(self) -> bool:
        """Whether the ages are known. If not, `age` is NaN in every row."""
        return not np.isnan(self.age).all()

    @property
    def stages(self) -> tuple[str, ...]:
        """The stage labels, in order of first appearance."""
        return tuple(dict.fromkeys(self.stage.tolist()))

    @property
    def groups(self) -> tuple[str, ...]:
        """The group labels, sorted; `("",)` where there are no groups."""
        return tuple(sorted(set(self.group.tolist())))

    def replace(self, **changes: Any) -> Counts:
        """A copy with some columns or attributes changed.

        A new age, group, animal or unit reaches the same animals in `others` and `sizes` too. New
        groups replace the groupings among the covariates, and new animals their IDs.

        Args:
            **changes: New values for any arguments of `Counts`.

        Returns:
            The new counts.

        Raises:
            ValueError: A new value is one that `Counts` refuses.
            TypeError: `Counts` has no argument of that name.

        Examples:
            >>> weeks = fj.Counts(age=[3, 8], count=[4210, 2950], unit="week")
            >>> weeks.replace(age=7 * weeks.age, unit="day").age.tolist()
            [21.0, 56.0]
        """
        new = dataclasses.replace(self, **{"covariates": {}} | changes)
        follow: dict[str, Any] = {
            name: _relabelled(beside, self, new)
            for name in BESIDE
            if name not in changes and (beside := getattr(self, name))
        }
        if "covariates" not in changes and self.covariates and len(new) == len(self):
            follow["covariates"] = _still_true(self, new)
        return dataclasses.replace(new, **follow) if follow else new

    def to_pandas(self) -> pd.DataFrame:
        """The counts as a long table, which `read_counts` reads back.

        Returns:
            A row for each observation, with the columns age, stage, count, group, animal, n and
            sd. Corpora lutea and atretic follicles are in `others.to_pandas()`.

        Examples:
            >>> fj.Counts(age=[21, 60], count=[4210, 2950]).to_pandas()[["age", "stage", "count"]]
                age       stage   count
            0  21.0  primordial  4210.0
            1  60.0  primordial  2950.0
        """
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in _COLUMNS if name != "place"})

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, rows: ArrayLike | slice) -> Counts:
        """Some of the rows, with the `others` and `sizes` of the animals that they come from."""
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        covariates = covariates_at(self.covariates, rows)
        part = dataclasses.replace(self, **columns, covariates=covariates)
        if len(part) == len(self) or not (self.others or self.sizes):
            return part
        beside = {name: _of_animals(getattr(self, name), self, part) for name in BESIDE}
        return dataclasses.replace(part, **beside)

    def __add__(self, other: Counts) -> Counts:
        """The rows of both. Animals that were only numbered, as "#1", stay different animals."""
        if self.unit != other.unit:
            raise ValueError(f"ages are in different units, {self.unit!r} and {other.unit!r}")
        for name in ("quantity", "origin"):
            if (mine := getattr(self, name)) != (theirs := getattr(other, name)):
                raise ValueError(f"the counts differ in their {name}, {mine!r} and {theirs!r}")
        other = _numbered_after(other, self)
        columns = {name: np.append(getattr(self, name), getattr(other, name)) for name in _COLUMNS}
        source = " and ".join(dict.fromkeys(filter(None, (self.source, other.source))))
        rows = (len(self), len(other))
        return self.replace(
            **columns,
            **{name: _both(getattr(self, name), getattr(other, name)) for name in BESIDE},
            covariates=joined_covariates(self.covariates, other.covariates, rows),
            source=source,
            layout=None,
            notes=self.notes + other.notes,
            warnings=self.warnings + other.warnings,
            relative=self.relative or other.relative,
        )

    def _table(self) -> Display:
        heading = f"Counts: {summary(self)}{'' if self.has_ages else ', with no ages'}"
        lines = [heading + (f" ({self.source})" if self.source else "")]
        if len(self.groups) > MOST_GROUPS:
            lines.append(f"Only the first {MOST_GROUPS} groups are shown.")
        lines += [f"Note: {note}" for note in self.notes[:_MOST_NOTES]]
        if more := len(self.notes[_MOST_NOTES:]):
            lines.append(f"Note: see .notes for {more} more.")
        return "\n".join(lines), stage_rows(self)


def with_design(
    counts: Counts,
    *,
    cluster: str | Sequence[str] | None = None,
    block: str | Sequence[str] | None = None,
    per: str | None = None,
) -> Counts:
    """The counts with these roles given to the named covariates alone. None changes nothing."""
    stated = {"cluster": cluster, "block": block, "per": per}
    if all(names is None for names in stated.values()):
        return counts
    covariates = counts.covariates
    for role, names in stated.items():
        if names is not None:
            covariates = restated(covariates, role, names)
    others = counts.others
    if others is not None:
        shared = others.covariates.keys() & covariates.keys()
        own = {name: (covariates[name].role, others.covariates[name].values) for name in shared}
        others = others.replace(covariates={**others.covariates, **own})
    return counts.replace(covariates=covariates, others=others)


def _require_among(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _both(first: Counts | None, second: Counts | None) -> Counts | None:
    return first + second if first and second else first or second


def _of_animals(beside: Counts | None, whole: Counts, part: Counts) -> Counts | None:
    """The rows of `beside` without those of the animals that `whole` has and `part` lacks."""
    if beside is None:
        return None
    gone = set(_animals(whole)) - set(_animals(part))
    cells = {animal[:2] for animal in _animals(part)}
    kept = np.array([a not in gone and a[:2] in cells for a in _animals(beside)])
    return beside[kept] if kept.any() else None


def _still_true(old: Counts, new: Counts) -> dict[str, Covariate]:
    """The covariates without those that restate a column which has changed."""
    stale: set[str] = set()
    if not np.array_equal(old.group, new.group):
        stale |= {"group", "dose"}
    if not np.array_equal(old.animal, new.animal):
        stale.add("animal")
    if old.unit != new.unit and old.has_ages and not np.array_equal(old.age, new.age):
        stale.add("treated_at")
    return {name: own for name, own in old.covariates.items() if own.role not in stale}


def _animals(counts: Counts) -> list[tuple[str, float, str]]:
    """The group, age and animal of each row. An unknown age is infinite, as NaN equals nothing."""
    ages = np.nan_to_num(counts.age, nan=np.inf)
    return list(zip(counts.group.tolist(), ages.tolist(), counts.animal.tolist(), strict=True))


def _numbered_after(counts: Counts, first: Counts) -> Counts:
    """`counts` with its made-up IDs following those of `first`, unless they are one table's."""

    def numbered(each: Counts) -> list[tuple[tuple[str, float, str], str]]:
        rows = zip(_animals(each), each.stage.tolist(), strict=True)
        return [(animal, stage) for animal, stage in rows if _MADE_UP.fullmatch(animal[2])]

    before, after = numbered(first), numbered(counts)
    one_file = counts.source == first.source != "DataFrame"
    if not (before and after) or (one_file and not set(before) & set(after)):
        return counts
    before += numbered(first.others) if first.others else []
    last = max(int(animal[2][1:]) for animal, _ in before)

    def moved(each: Counts) -> Counts:
        ids = [f"#{int(a[1:]) + last}" if _MADE_UP.fullmatch(a) else a for a in each.animal]
        beside = {name: moved(own) for name in BESIDE if (own := getattr(each, name))}
        return dataclasses.replace(each, animal=ids, **beside)

    return moved(counts)


def _relabelled(others: Counts, old: Counts, new: Counts) -> Counts | None:
    """Counts beside `old` under the labels that their animals have in `new`, where known."""
    before, after = _animals(old), _animals(new)
    if len(before) != len(after) or before == after:
        return others.replace(unit=new.unit)
    row_of = {animal: row for row, animal in enumerate(before)}
    rows = np.array([row_of.get(animal, -1) for animal in _animals(others)])
    if (rows < 0).all():
        return None
    labels = {name: getattr(new, name)[rows[rows >= 0]] for name in ("group", "age", "animal")}
    return others[rows >= 0].replace(**labels, unit=new.unit)


def _labels(name: str, value: Any) -> Any:
    """Labels with "" for an unknown animal or place, which would otherwise be named "nan"."""
    if isinstance(value, str) or np.ma.is_masked(value):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "Uiub":
        return value
    labels = np.array(value, dtype=object)
    absent = np.array([_is_absent(label) for label in labels.flat], bool).reshape(labels.shape)
    if absent.any() and (name == "stage" or (name == "group" and not absent.all())):
        row = int(np.argmax(absent))
        raise ValueError(
            f"observation {row + 1}: {name} is {labels.flat[row]}; give it a label, or leave the "
            "row out"
        )
    labels[absent] = ""
    return labels


def _is_absent(label: Any) -> bool:
    return not isinstance(label, str) and str(label) in ("None", "nan", "<NA>", "NaT")


def _column(name: str, value: ArrayLike, kind: type, rows: int) -> NDArray[Any]:
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; leave those rows out")
    try:
        if kind is float and np.asarray(value).dtype.kind in "mMc":
            raise TypeError(f"convert {np.asarray(value).dtype} to plain numbers in one unit")
        column = np.array(value, dtype=kind)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None
    if column.shape not in ((), (rows,)):
        raise ValueError(f"{name} has shape {column.shape}, but there are {rows} counts")
    return np.broadcast_to(column, (rows,))
