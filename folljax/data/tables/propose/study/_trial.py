"""Rules that try the drafts out, and judge by the animals and counts that come of them."""

from __future__ import annotations

import collections
import dataclasses
import functools
import statistics
from collections.abc import Sequence

from ..._remarks import Remarks
from ..._table import listing
from ...apply._ages import common_unit
from ...apply._animals import Placed, restarts
from ...apply._follicles import with_zeros
from ...apply._join import joined
from ...apply._observations import Observation, one_per_animal, place
from ...apply._totals import beside_parts, parts_of
from ...layout._layout import Layout
from ...layout._record import IGNORE
from ...vocabulary._cells import number, split_size
from ...vocabulary._quantities import describes_an_object
from ...vocabulary._stages import is_other
from .._asking import ask, stating
from .._draft import Draft, Proposal

# Below these, counts look more like antral follicles or single sections than like a whole pool.
_FEW_FOR_A_POOL, _FEW_FOR_A_WOMAN = 100, 1000
# More animals than these in one group at one age are more likely follicles.
_MANY_ANIMALS, _MANY_WITH_FRACTIONS = 1000, 100
_LEAST_STEPS = 8


@dataclasses.dataclass(frozen=True)
class Trial:
    drafts: Sequence[Draft]
    lists: Sequence[Draft]

    @functools.cached_property
    def unit(self) -> str:
        return common_unit(
            [x.part for x in (*self.drafts, *self.lists)], self.drafts[0].choices, Remarks()
        )

    @functools.cached_property
    def placed(self) -> list[Placed]:
        parts = joined([draft.part for draft in (*self.drafts, *self.lists)], Remarks())
        return place(with_zeros(parts), self.unit, Remarks())

    @functools.cached_property
    def observations(self) -> list[Observation]:
        """Those of healthy follicles."""
        found, _ = one_per_animal(self.placed, Layout(ids_restart=True), Remarks())
        return [each for each in found if not is_other(each.stage)]


def ids_restart(trial: Trial, remarks: Remarks) -> bool:
    """IDs run 1, 2, 3 and then start again with other counts, as they do in each cage."""
    first, *others = trial.drafts
    if not others and not (
        first.block.having("animal") and first.table.repeats(first.block.labels)
    ):
        return False
    again = restarts(trial.placed)
    if again:
        remarks.warn("IDs restart", place=trial.placed[min(again)].place)
    return bool(again)


def labelled_means(trial: Trial, remarks: Remarks) -> bool:
    """Each label such as "WT (n=4)" stands over only one count of each stage, with no ID."""
    if not any(map(_states_sizes, trial.drafts)):
        return False
    stated = [each for each in trial.placed if each.entry.stated_n > 1 and each.entry.n == 1]
    if not stated or any(each.entry.animal for each in stated):
        return False
    values = collections.Counter((x.age, x.group, x.stage) for x in trial.observations)
    if max(values.values(), default=0) > 1:
        return False
    remarks.note("labelled means")
    return True


def _states_sizes(draft: Draft) -> bool:
    in_rows = (split_size(cell)[1] for j in draft.block.labels for cell in draft.table.values(j))
    return any(own.n for own in draft.block.counts.values()) or any(in_rows)


def totals(trial: Trial) -> tuple[str, ...]:
    """The stages that are sums of others. Of those that the user chose, only true sums are."""
    columns = [own for draft in trial.drafts for own in draft.block.columns]
    named = [own.stage for own in columns if own.role == "count"]
    named += [x for own in columns if own.role == "stage" for x in own.values.values()]
    if any(draft.table.grid.merges for draft in trial.drafts):  # a merged count is a sum too
        named = [each.entry.stage for each in trial.placed]
    labels = [x for x in dict.fromkeys(named) if x not in ("", IGNORE) and not is_other(x)]
    wholes = sorted(
        (x for x in labels if parts_of(x, labels)), key=lambda x: len(parts_of(x, labels))
    )
    choices = trial.drafts[0].choices
    chosen = {*choices.stages.values(), *(own.get("stage") for _, own in choices.columns.values())}
    found, observations = [], trial.observations if wholes else []
    for whole in wholes:
        gone, adds_up = beside_parts(observations, whole)
        if whole == "antral" and len(parts_of(whole, labels)) < 2:
            continue
        if gone and (adds_up or not (whole == "antral" or whole in chosen or choices.stages)):
            found.append(whole)
            observations = [each for i, each in enumerate(observations) if i not in gone]
    return tuple(found)


def are_shares(trial: Trial, remarks: Remarks, totals: Sequence[str]) -> bool:
    """The stages of each of several animals add up to 100, or to 1."""
    stated = any("quantity" in own for _, own in trial.drafts[0].choices.columns.values())
    plain = all(x.block.quantity == "count" and not x.block.of_follicles for x in trial.drafts)
    cells = (c for x in trial.drafts for j in x.block.counts for c in x.placed.values(j)[:20])
    if stated or not plain or any((number(cell, ".") or 0) > 101 for cell in cells):
        return False
    animals = collections.defaultdict(list)
    for each in (x for x in trial.observations if (x.animal or x.n > 1) and x.stage not in totals):
        animals[each.age, each.group, each.animal].append(each.value)
    several = len(animals) > 1 and all(len(own) > 1 for own in animals.values())
    for whole in (100, 1) if several else ():
        if all(abs(sum(own) / whole - 1) < 0.011 for own in animals.values()):
            draft, (j, own) = trial.drafts[0], next(iter(trial.drafts[0].block.counts.items()))
            stage = f"stage:{own.stage} " if own.stage else ""
            remarks.warn("shares", whole=whole, way=stating(draft, {j: f"{stage}as:count"}))
            return True
    return False


def as_shares(draft: Draft) -> Draft:
    return draft.accepting(Proposal(block={"quantity": "share"}), "shares")


def check_small_counts(trial: Trial, remarks: Remarks) -> None:
    """Counts that name no stage were taken for the pool. Are they large enough for that?"""
    found = trial.observations
    if not found or any(x.block.relative or x.block.quantity != "count" for x in trial.drafts):
        return
    youngest = min(each.age or 0 for each in found)
    typical = statistics.median(each.value for each in found)
    most = max(each.value for each in found if (each.age or 0) == youngest)
    if max(typical, most) < (_FEW_FOR_A_WOMAN if trial.unit == "year" else _FEW_FOR_A_POOL):
        remarks.warn("small for a pool", median=typical)


def check_many_animals(draft: Draft) -> None:
    """Hundreds of numbers in a column, with no label and no stage, may be single follicles."""
    block = draft.block
    if (
        draft.stated
        or block.of_follicles
        or block.having("animal", "age")
        or draft.choices.animal == ""
    ):
        return
    if any(draft.settled[j].stage or draft.settled[j].counts for j in block.counts):
        return
    values = [draft.table.values(j) for j in block.counts]
    fractions = max(
        sum(not str(cell).removesuffix(".0").isdigit() for cell in own) for own in values
    )
    if len(draft.table.rows) < _MANY_ANIMALS and fractions < _MANY_WITH_FRACTIONS:
        return
    readings = {
        "each number is the diameter of a follicle": stating(
            draft, dict.fromkeys(block.counts, "size")
        ),
        "each is an animal's count": {"animal": ""},
    }
    raise ask(
        draft,
        f"{draft.table.listed(block.counts)} would hold {len(draft.part.counted):,} animals",
        readings,
    )


def check_names_of_groups(draft: Draft) -> None:
    """A group must not be named like a coordinate or a shape, as columns of image analysis are."""
    names = {
        j: " ".join(own.group) for j, own in draft.block.counts.items() if j not in draft.stated
    }
    if odd := [name for name in names.values() if describes_an_object(name)]:
        groups = {j: f"group:{name}" for j, name in names.items() if name}
        readings = {"they are groups": stating(draft, groups)}
        if (j := draft.block.one("stage")) is not None:
            roles = {j: "follicle"} | dict.fromkeys(draft.block.counts, "ignore")
            readings["each row is one follicle"] = stating(draft, roles)
        raise ask(
            draft, f"{listing(odd)} would be groups, but are named like measurements", readings
        )


def check_ages(draft: Draft) -> None:
    """Ages that rise by one with each row, under a heading such as "t", may only number them."""
    table, j = draft.table, draft.block.one("age")
    if j is None or draft.block.columns[j].rule == "stated" or len(table.data_rows) < _LEAST_STEPS:
        return
    unsure = draft.meaning(j).role != "age" or (
        draft.meaning(j).doubt > 1 and not draft.meaning(j).label
    )
    if unsure and not draft.choices.unit and table.numbers_the_rows(j):
        readings = {
            "it holds ages": stating(draft, {j: "age"}),
            "it numbers the animals": stating(draft, {j: "animal"}),
        }
        raise ask(draft, f"{table.column_names[j]} rises by one with each row", readings)
