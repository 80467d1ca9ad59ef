"""Groups compared as the study was designed. All tables here are synthetic."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import folljax as fj
from benchmarks.calibration import design_generator as make
from benchmarks.calibration import designs as calibration
from folljax.analysis.contrasts import compare_groups
from folljax.analysis.contrasts._animals import arrange
from folljax.analysis.contrasts._comparison import compare
from folljax.analysis.contrasts._plan import plan
from folljax.data._design import design_of

pytestmark = pytest.mark.filterwarnings("error")

STUDIES = Path(__file__).parent / "tables" / "studies"
STAGES = {"AFC": "antral", "CL": "corpora lutea"}
ROLES = {
    **dict.fromkeys(["Treatment", "Diet", "Genotype", "Group", "FMT"], "group"),
    **dict.fromkeys(["Sections counted", "Tissue volume (mm3)"], "per"),
    **dict.fromkeys(["AMH (ng/ml)", "FSH (ng/ml)"], "measurement"),
    **{"Dam": "cluster", "Cohort": "block", "Ovary": "side", "Dose (mg/kg)": "dose"},
}


def table(name):
    return pd.read_csv(STUDIES / f"{name}.csv")


def counts_of(frame, **options):
    """The first column holds the IDs, and those that are neither covariates nor ages the counts."""
    ids = frame.columns[0]
    roles = {ids: "animal"} | {name: ROLES[name] for name in frame if name in ROLES}
    ages = [name for name in frame if name.startswith(("Age", "Days"))]
    long = frame.melt([*roles, *ages])
    groups = long[[name for name, role in roles.items() if role in ("group", "dose")]]
    counts = fj.Counts(
        count=long.value,
        stage=[STAGES.get(x, x.lower().strip("% ").split(" (")[0]) for x in long.variable],
        group=groups.astype(str).agg(" ".join, axis=1),
        animal=long[ids],
        age=long[ages[0]] if ages else None,
        covariates={name: (role, long[name].tolist()) for name, role in roles.items()},
        **options,
    )
    lutea = counts.stage == "corpora lutea"
    return counts[~lutea].replace(others=counts[lutea]) if lutea.any() else counts


def compared(name, **options):
    return compare_groups(counts_of(table(name)), **options)


def drawn(design, ratio=1.0, seed=0, **options):
    return fj.Counts(**design(np.random.default_rng(seed), ratio, **options).columns())


def by_stage(records):
    return {x.stage: x for x in records if getattr(x, "age", None) is None}


def covers(estimate, ratio):
    low, high = estimate.interval
    return low <= ratio and (high is None or ratio <= high)


def assert_one_verdict(result):
    json.dumps(dataclasses.asdict(result), allow_nan=False)
    assert (result.p_value is None) != (result.reason is None)
    slopes = result.dose_response.slopes if result.dose_response else ()
    for x in (*result.contrasts, *result.effects, *result.interactions, *slopes):
        assert x.ratio is None or covers(x, x.ratio)
        assert x.shown == (not covers(x, 1)) == (x.p_value is not None and x.p_value < 0.05)
        assert x.p_value is None or x.p_value >= result.p_value
    assert all(x.p_value >= result.p_value for x in result.trends)
    assert not any(x.shown for x in slopes) or result.dose_response.shown


# The first stage's ratio, 95% interval and p-value, unadjusted. From clubSandwich 0.5.8, as
# coef_test(glm(...), "CR2", cluster) with a log link, and glmmTMB 1.1.5, as nbinom2 by REML with
# Student's t. Their intervals are Wald's and ours are profiles, so the ends differ a little.
FROM_R = {
    # Gamma, Primordial ~ Treatment, clustered by Dam
    "litters": (1 / 1.3138, 1 / 2.9548, 1 / 0.58418, 0.40273),
    # quasipoisson, AFC ~ factor(Age) + Diet, clustered by cow
    "repeated": (0.72444, 0.43259, 1.2132, 0.18656),
    # Gamma, Primordial ~ Genotype * Treatment, clustered by Mouse
    "two_factors": (3.3771, 2.4544, 4.6467, 1.2726e-07),
    # glmmTMB, Primordial ~ Treatment + (1 | Mouse), on 5 degrees of freedom
    "paired": (0.80615, 0.6802, 0.95541, 0.022424),
    # glmmTMB, Primordial ~ Group + offset(log(volume)), on 10 degrees of freedom
    "volume": (1.1334, 0.90644, 1.4171, 0.24029),
}


@pytest.mark.parametrize("name", FROM_R)
def test_it_agrees_with_r(name):
    counts = counts_of(table(name))
    design = design_of(counts)
    powers = plan(counts, design, None, []).comparisons[-1].powers
    found = compare(arrange(counts, design), powers, ambiguous=False)
    low, high = found.intervals(np.full(len(found.questions), 0.05))
    ratio, *ends, p_value = FROM_R[name]
    assert np.exp(found.log_ratio[0]) == pytest.approx(ratio, rel=0.005)
    assert [low[0], high[0]] == pytest.approx(ends, rel=0.02)
    assert stats.norm.isf(found.p_values[0] / 2) == pytest.approx(stats.norm.isf(p_value / 2), 0.02)


def large_counts(study):
    """One stage with no noise from counting and a tiny spread, where means are Student's."""
    values = study.count[:, 0] / study.count[:, 0].mean()
    study = dataclasses.replace(study, stages=("antral",), count=1e13 + 1e10 * values[:, None])
    return compare_groups(fj.Counts(**study.columns())), values


def test_pairs_give_the_paired_t_test():
    result, values = large_counts(make.paired(np.random.default_rng(0), 0.8))
    assert result.p_value == pytest.approx(stats.ttest_rel(values[::2], values[1::2])[1], rel=0.02)


def test_more_pups_of_the_same_dams_add_no_evidence():
    frame = table("litters")
    twins = pd.concat([frame, frame.assign(Pup=frame.Pup + "b")])
    one, two = (
        compare_groups(counts_of(x[["Pup", "Dam", "Treatment", "Primordial"]]))
        for x in (frame, twins)
    )
    assert (one.design.animals, two.design.animals, two.design.units) == (30, 60, 6)
    assert two.p_value == pytest.approx(one.p_value, rel=0.01)
    assert one.smallest_rank_p == 0.1


@pytest.mark.parametrize("name", ["litters", "repeated", "sections", "volume"])
def test_a_difference_that_the_design_explains_is_not_shown(name):
    counts = counts_of(table(name))
    assert fj.analyse(counts).comparison.p_value > 0.2
    assert fj.analyse(counts, cluster="", per="").comparison.shown


def test_ratios_and_means_are_per_unit_of_tissue():
    frame = table("sections")
    rates = (6 * frame.Primordial / frame["Sections counted"]).groupby(frame.Genotype)
    result = compared("sections")
    assert result.contrasts[0].ratio == pytest.approx(rates.mean()["KO"] / rates.mean()["WT"])
    for row in result.means[:2]:
        assert (row.mean, row.sd) == pytest.approx(
            (rates.mean()[row.group], rates.std()[row.group])
        )


def test_an_animal_with_no_amount_of_tissue_is_left_out():
    frame = table("volume")
    frame.loc[3, "Tissue volume (mm3)"] = np.nan
    result = compare_groups(counts_of(frame))
    assert result.design.unmeasured == 1
    assert result.contrasts == compare_groups(counts_of(frame.dropna())).contrasts
    frame.loc[6:, "Tissue volume (mm3)"] = np.nan
    with pytest.raises(ValueError, match="group 'Chemo' has no amount in the column 'Tissue"):
        compare_groups(counts_of(frame))


def test_pairing_finds_what_independent_animals_would_not():
    assert compared("paired").p_value < 0.01
    assert fj.analyse(counts_of(table("paired")), cluster="").comparison.p_value > 0.3


@pytest.mark.parametrize("role", ["cluster", "block"])
def test_a_group_with_one_litter_or_batch_cannot_be_tested(role):
    counts = drawn(make.whole_litters, 0.2, litters=(3, 1))
    result = compare_groups(
        counts.replace(covariates={"X": (role, counts.covariates["Dam"].values)})
    )
    assert (result.p_value, result.reason) == (None, "confounded")
    assert result.design.confounded == ("treated",)
    assert result.contrasts[0].ratio < 0.5
    assert_one_verdict(result)


def test_a_group_in_a_batch_of_its_own_leaves_the_others_compared():
    frame = table("rescue")
    result = compare_groups(counts_of(frame.assign(Cohort=frame.Treatment == "CTX+AMH")))
    assert result.untested == (("CTX+AMH", "confounded"),)
    assert result.shown


def test_two_factors_give_effects_and_a_ratio_of_ratios():
    mean = table("two_factors").groupby(["Genotype", "Treatment"]).Primordial.mean()
    drug = mean[:, "Cisplatin"] / mean[:, "Saline"]
    result = compared("two_factors")
    found = by_stage(result.interactions)["primordial"]
    assert (found.factors, found.levels) == (("Genotype", "Treatment"), ("KO", "Cisplatin"))
    assert found.ratio == pytest.approx(drug["KO"] / drug["WT"])
    assert found.shown and covers(found, 3)
    effect = by_stage(x for x in result.effects if x.factor == "Treatment")["primordial"]
    assert effect.ratio == pytest.approx(stats.gmean(drug))


def test_factors_that_are_not_crossed_have_no_interaction():
    frame = table("two_factors").query("Genotype == 'WT' or Treatment == 'Saline'")
    result = compare_groups(counts_of(frame))
    assert (result.effects, result.interactions) == ((), ())


def test_doses_stand_in_order_and_their_slope_is_that_of_the_log_means():
    mean = table("doses").groupby("Dose (mg/kg)").Primary.mean()
    result = compared("doses")
    assert list(dict.fromkeys(x.group for x in result.contrasts)) == ["10", "30", "100"]
    assert result.dose_response.doses == (0, 10, 30, 100)
    slope = by_stage(result.dose_response.slopes)["primary"].slope
    assert slope == pytest.approx(np.polyfit(range(4), np.log(mean), 1)[0])


def without_follicles(doses):
    frame = table("doses")
    frame.loc[frame["Dose (mg/kg)"].isin(doses), "Primordial":] = 0
    return compare_groups(counts_of(frame))


@pytest.mark.parametrize("doses", [[100], [30, 100], [10, 30, 100], [0, 10, 30]])
def test_doses_that_leave_no_follicles_give_a_trend(doses):
    result = without_follicles(doses)
    assert result.dose_response.shown and result.dose_response.rises == (0 in doses)
    assert by_stage(result.dose_response.slopes)["primordial"].shown
    assert_one_verdict(result)


def test_no_follicles_at_both_ends_is_no_trend():
    result = without_follicles([0, 100])
    assert result.shown and not result.dose_response.shown
    assert_one_verdict(result)


def test_a_stray_follicle_at_the_high_doses_does_not_turn_a_fall_into_a_rise():
    dose = np.repeat([0.0, 1, 2, 3], 4)
    count = [95, 110, 80, 120, 0, 0, 0, 0, 0, 1, 0, 1, 1, 0, 0, 0]
    counts = fj.Counts(count=count, group=dose.astype(str), covariates={"Dose": ("dose", dose)})
    trend = compare_groups(counts).dose_response
    assert trend.shown and not trend.rises and trend.slopes[0].ratio < 0.5


@pytest.mark.parametrize("rescue", ["CTX+AMH", "CTX : AMH 1:10"])
def test_a_further_comparison_is_added(rescue):
    frame = table("rescue").replace("CTX+AMH", rescue)
    mean = frame.groupby("Treatment").Primordial.mean()
    result = fj.analyse(counts_of(frame), compare=f"{rescue} : ctx").comparison
    added = by_stage(x for x in result.contrasts if x.reference == "CTX")["primordial"]
    assert (added.group, added.shown) == (rescue, True)
    assert added.ratio == pytest.approx(mean[rescue] / mean["CTX"])
    assert compared("rescue", compare=["CTX:Control"]) == compared("rescue")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a", "two different groups"),
        ("a:a", "the groups are 'a'"),
        ("a:b:c", "may mean"),
        (3, "A:B"),
    ],
)
def test_a_comparison_that_names_no_two_groups_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        fj.analyse(fj.Counts(count=[1, 2, 3, 4], group=["a", "a:b", "b:c", "c"]), compare=text)


def test_close_ages_are_one_age():
    frame = table("close_ages")
    assert (
        compared("close_ages").contrasts
        == compare_groups(counts_of(frame.drop(columns="Age (days)"))).contrasts
    )


def test_close_ages_are_adjusted_for_where_they_would_mislead():
    rng = np.random.default_rng(0)
    age = np.append(rng.uniform(230, 255, 200), rng.uniform(245, 270, 200))
    count = rng.poisson(1000 * (250 / age) ** 2)
    result = compare_groups(fj.Counts(count=count, age=age, group=np.repeat(["wt", "ko"], 200)))
    assert result.age_adjustment == "linear"
    assert result.contrasts[0].interval == pytest.approx((1, 1), abs=0.025)


def test_measurements_are_compared_in_any_unit_and_stay_out_of_the_total():
    frame = table("hormones")
    mean = frame.groupby("Genotype").mean(numeric_only=True)
    result = compared("hormones")
    found, total = by_stage(result.contrasts), mean.loc[:, :"Antral"].sum(axis=1)
    assert result.measurements == ("AMH (ng/ml)", "FSH (ng/ml)")
    assert found["AMH (ng/ml)"].ratio == pytest.approx(mean.iloc[0, -2] / mean.iloc[1, -2])
    assert found["total"].ratio == pytest.approx(total["KO"] / total["WT"])
    frame["AMH (ng/ml)"] /= 1000
    scaled = by_stage(compare_groups(counts_of(frame)).contrasts)
    assert scaled["AMH (ng/ml)"].interval == pytest.approx(found["AMH (ng/ml)"].interval, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "stopped", "has_total"),
    [
        ("density", {"quantity": "density"}, "not_counts", True),
        ("percent", {"quantity": "share"}, "not_counts", False),
        ("days_after", {"origin": "treatment"}, "since_treatment", True),
        ("size_classes", {}, "no_ages", True),
    ],
)
def test_what_gives_no_rates_is_compared_but_not_modelled(name, options, stopped, has_total):
    result = fj.analyse(counts_of(table(name), **options))
    assert result.stopped == stopped
    assert ("total" in by_stage(result.comparison.contrasts)) == has_total
    assert_one_verdict(result.comparison)


def test_published_means_keep_their_sd_and_n():
    means = {"count": [2000, 900], "sd": [300, np.nan], "n": [5, 6], "group": ["wt", "ko"]}
    rows = compare_groups(fj.Counts(**means)).means
    assert [(x.mean, x.sd, x.n) for x in rows] == [(2000, 300, 5), (900, None, 6)]


def test_an_outlying_animal_is_pointed_out_with_what_rests_on_it():
    frame = table("hormones").iloc[:, :6]
    assert compare_groups(counts_of(frame)).outliers == ()
    frame.loc[7, "Primordial":] *= 6
    result = compare_groups(counts_of(frame))
    (found,) = result.outliers
    assert (found.animal, found.stage, found.decisive, result.shown) == ("M7", "total", True, False)
    assert found.p_value_without == compare_groups(counts_of(frame.drop(7))).p_value


def test_a_column_set_aside_is_named_if_it_differs_between_the_groups():
    counts = drawn(make.tissue)
    treated, turn = counts.group == "treated", np.arange(len(counts)) // 4
    covariates = {
        "Diet": ("other", np.where(treated, "fat", "chow")),
        "Weight": ("other", turn + 20.0),
        "Room": ("other", np.where(turn % 2, "a", "b")),
        "Remark": ("other", turn.astype(str)),
        "Dosed at": ("treated_at", np.where(treated, 42, 21)),
    }
    assert compare_groups(counts.replace(covariates=covariates)).unbalanced == ("Diet", "Weight")


def test_the_measured_cohorts_get_one_verdict(real_data):
    counts = counts_of(pd.read_csv(real_data / "mouse_two_cohorts.txt", sep="\t"))
    for block in (None, ""):
        assert_one_verdict(fj.analyse(counts, block=block).comparison)
    assert by_stage(compare_groups(counts).contrasts)["antral"].shown


@pytest.mark.parametrize("name", calibration.CELLS)
def test_every_design_gives_one_verdict_even_if_sparse_and_ragged(name):
    rng, cell = np.random.default_rng(0), calibration.CELLS[name]
    whole = fj.Counts(**cell.draw(rng, cell.ratio**0.7).columns())
    ragged = whole[rng.random(len(whole)) < 0.6]
    sparse = ragged.replace(count=rng.poisson(ragged.count / ragged.count.mean()))
    empty = whole.replace(count=whole.count * (whole.group != whole.groups[-1]))
    results = [compare_groups(counts) for counts in (whole, ragged, sparse, empty)]
    for result in results:
        assert_one_verdict(result)
    assert results[-1].shown
    shuffled = compare_groups(whole[rng.permutation(len(whole))], results[0].reference)
    assert shuffled.p_value == pytest.approx(results[0].p_value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["3 litters, log SD 0.15 and 0.45", "5 cows that wander", "6 paired mice", "5 doses"]
)
def test_a_design_is_calibrated(name):
    """The bounds are two and a half standard errors of 100 studies."""
    row = calibration.run_design(name, 100)
    assert max(row.false[0], 1 - row.worst_interval) <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 100)
    assert row.power[0] >= row.power[1] - 2.5 * np.sqrt(0.25 / 100)


def test_a_design_loads_neither_jax_nor_scipy_stats():
    code = (
        "import sys, folljax as fj; "
        "dams = {'Dam': ('cluster', list('aabbccdd'))}; "
        "fj.analyse(fj.Counts(count=range(8), group=list('xxxxyyyy'), covariates=dams)); "
        "print({'jax', 'scipy.stats'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
