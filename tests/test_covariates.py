"""Further columns follow their rows through every change of `Counts`. All are synthetic."""

import numpy as np
import pytest

import folljax as fj
from folljax.data._counts import with_design

LABELS = {"group": ["a", "a", "b", "b"], "animal": ["1", "2", "3", "4"]}


@pytest.fixture
def counts():
    covariates = {
        "Arm": ("group", LABELS["group"]),
        "Dam": ("cluster", [7.0, 7.0, 8.0, None]),
        "Cage": ("other", ["x", "y", "x", "y"]),
        "Sections": ("other", [8, 8, 4, 4]),
        "AMH": ("measurement", [1.5, None, 3, 4]),
    }
    sizes = fj.Counts(count=[21, 35, 80], stage="diameter", group=[*"aab"], animal=[*"114"])
    others = fj.Counts(count=[1, 2, 3, 4], stage="atretic", covariates=covariates, **LABELS)
    return fj.Counts(
        count=[50, 40, 30, 20], covariates=covariates, sizes=sizes, others=others, **LABELS
    )


def roles(counts):
    return {name: own.role for name, own in counts.covariates.items()}


def test_they_follow_their_rows(counts):
    part = counts[[3, 1]]
    assert part.covariates["Dam"].values.tolist() == ["", "7"]
    assert part.covariates["AMH"].known.tolist() == [True, False]
    assert part.sizes.count.tolist() == [80]
    both = part + fj.Counts(count=[9], group="c")
    assert both.covariates["Cage"].values.tolist() == ["y", "y", ""]
    assert "Arm" not in both.covariates


def test_new_groups_replace_the_groupings(counts):
    renamed = counts.replace(group=[*"ccdd"])
    assert roles(renamed).keys() == {"Dam", "Cage", "Sections", "AMH"}
    assert renamed.sizes.group.tolist() == [*"ccd"]
    assert "Arm" not in renamed.others.covariates
    assert roles(counts.replace(count=[1, 2, 3, 4])) == roles(counts)


def test_a_stated_role_overrules(counts):
    stated = with_design(counts, cluster="cage", per="Sections")
    for each in (stated, stated.others):
        assert [roles(each)[name] for name in ("Dam", "Cage", "Sections")] == [
            "other",
            "cluster",
            "per",
        ]
    assert roles(with_design(counts, cluster=""))["Dam"] == "other"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "Damm"}, "did you mean 'Dam'"),
        ({"per": "Cage"}, "Cage must hold numbers"),
        ({"block": "Arm"}, "holds the groups"),
    ],
)
def test_a_role_that_cannot_be_is_refused(counts, options, message):
    with pytest.raises(ValueError, match=message):
        with_design(counts, **options)


def test_they_are_saved(counts, tmp_path):
    fj.save(fj.analyse(counts), tmp_path / "result")
    again = fj.load(tmp_path / "result").counts
    assert roles(again) == roles(counts)
    for name, own in counts.covariates.items():
        np.testing.assert_array_equal(again.covariates[name].values, own.values)
    assert again.sizes.count.tolist() == [21, 35, 80]
