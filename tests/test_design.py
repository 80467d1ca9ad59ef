"""What `design_of` makes of a table's columns."""

import numpy as np
import pytest

from folljax import Counts
from folljax.data._counts import with_design
from folljax.data._design import design_of

TWO_GROUPS = ["wt"] * 4 + ["ko"] * 4


def counts(group=TWO_GROUPS, ids=None, heading="Mouse", covariates=None, **columns):
    covariates = dict(covariates or {})
    if ids is not None:
        covariates[heading] = ("animal", ids)
    animal = [f"#{i + 1}" for i in range(len(group))] if ids is None else ids
    count = np.random.default_rng(0).poisson(100, len(group))
    return Counts(count=count, group=group, animal=animal, covariates=covariates, **columns)


def summary(*arguments, **options):
    return design_of(counts(*arguments, **options)).summary


def test_plain_animals_are_their_own_units():
    design = design_of(counts())
    assert (len(set(design.unit)), design.clustered, design.testable) == (8, False, True)
    assert design.offset.tolist() == [1] * 8


@pytest.mark.parametrize(
    ("ids", "options", "animals", "renumbered"),
    [
        ("1 2 3 4 1 2 3 4", {}, 8, "Mouse"),
        ("M1 M2 M3 M4 M1 M2 M3 M5", {}, 8, "Mouse"),
        ("1 2 3 4 1 2 3 4", {"covariates": {"Side": ("side", list("LRLRRLRL"))}}, 4, None),
        ("1 2 3 4 1 2 3 4", {"covariates": {"Side": ("side", list("LLLLLLLL"))}}, 8, "Mouse"),
        ("417 533 602 655 417 533 602 655", {}, 4, None),
        ("P1 P2 P3 P4 P1 P2 P3 P4", {"heading": "Patient"}, 4, None),
    ],
)
def test_an_id_in_two_groups_is_one_animal_only_with_good_reason(ids, options, animals, renumbered):
    found = summary(ids=ids.split(), **options)
    assert (found.animals, found.paired, found.renumbered) == (animals, animals == 4, renumbered)


@pytest.mark.parametrize(
    ("stage", "ages", "wt", "ko", "repeats", "animals"),
    [
        ("antral", 3, "1 2", "1 2", 3, 4),
        ("2-5 mm", 3, "1 2", "3 4", 3, 4),
        ("primordial", 3, "1 2", "1 2", 1, 12),
        ("primordial", 3, "W1 W2", "K1 K2", 1, 12),
        ("primordial", 3, "1 2", "3 4", 1, 12),
        ("primordial", 2, "1 2", "1 2", 1, 8),
        # One ovary may be removed at each of two ages.
        ("primordial", 2, "1 2", "3 4", 2, 4),
        ("primordial", 3, "417 533", "602 655", 3, 4),
    ],
)
def test_a_removed_ovary_is_not_counted_many_times(stage, ages, wt, ko, repeats, animals):
    group, age = ["wt", "wt", "ko", "ko"] * ages, np.repeat([20, 60, 180][:ages], 4)
    found = summary(group, f"{wt} {ko}".split() * ages, stage=stage, age=age)
    assert (found.repeats, found.animals) == (repeats, animals)


def test_ids_whose_counts_stay_alike_are_repeats_whatever_was_counted():
    table = counts(TWO_GROUPS * 3, list("12345678") * 3, age=np.repeat([20, 60, 180], 8))
    steady = table.replace(count=table.count * np.tile([1, 3, 2, 5, 4, 1, 2, 3], 3))
    assert [design_of(x).summary.repeats for x in (table, steady)] == [1, 3]


def test_naming_the_ids_as_the_cluster_or_naming_none_overrules_the_guess():
    assert design_of(with_design(counts(ids=list("12341234")), cluster="Mouse")).summary.paired
    assert not design_of(with_design(counts(ids=list("56785678")), cluster="")).clustered


def test_the_widest_of_nested_clusters_is_the_unit_and_the_least_mixed_of_crossed_ones():
    dams = {"Dam": ("cluster", list("aabbccdd"))}
    nested = summary(covariates={"Cage": ("cluster", list("12334566"))} | dams)
    crossed = summary(covariates={"Cage": ("cluster", list("xyxyxyxy"))} | dams)
    for found in (nested, crossed):
        assert (found.cluster, found.units, found.set_aside) == ("Dam", 4, ("Cage",))


def test_a_groups_animals_with_no_cluster_are_one_cluster():
    found = summary(covariates={"Dam": ("cluster", ["a", "a", "", "", "b", "b", "c", ""])})
    assert (found.units, found.unlabelled) == (5, 3)


def test_batches_that_hold_one_group_each_are_clusters():
    found = summary(covariates={"Batch": ("block", list("aabbcccc"))})
    assert (found.cluster, found.blocks, found.confounded) == ("Batch", (), ("ko",))


def test_tissue_is_relative_to_its_median_and_may_be_missing_but_not_impossible():
    design = design_of(counts(covariates={"Area": ("per", [2, 2, 2, 4, 4, 8, 8, np.nan])}))
    assert design.offset == pytest.approx([0.5, 0.5, 0.5, 1, 1, 2, 2, np.nan], nan_ok=True)
    assert (design.summary.per_amount, design.summary.unmeasured) == (4, 1)
    assert summary(covariates={"Area": ("per", range(1, 9))}, quantity="density").per is None
    with pytest.raises(ValueError, match=r"observation 1: count .* needs an amount above 0"):
        summary(covariates={"Area": ("per", range(8))})


@pytest.mark.parametrize(
    ("ages", "options", "runs"),
    [
        ([21, 22, 21, 23, 60, 63, 61, 60], {"unit": "day"}, ((21, 23), (60, 63))),
        ([60, 60, 63, 63] * 2, {"unit": "day"}, ((60, 63),)),
        ([10, 10, 11, 11] * 2, {"unit": "week"}, ()),
        ([3, 4, 5, 6] * 2, {"unit": "day"}, ()),
        ([30, 31, 32, 33] * 2, {"unit": "year"}, ()),
        ([100, 108, 116, 124, 132, 140, 148, 156], {"unit": "day"}, ()),
        ([20, 21, 22, 23] * 2, {"origin": "treatment"}, ()),
    ],
)
def test_only_ages_a_few_days_apart_are_one(ages, options, runs):
    assert summary(age=ages, **options).close_ages == runs
