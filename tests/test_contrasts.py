import dataclasses
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from benchmarks.calibration import contrasts as calibration
from benchmarks.calibration.generator import STAGES, Truth, age_at, draw, means, times_in_stages
from folljax import Counts
from folljax.analysis.contrasts import compare_groups, reference_group
from folljax.analysis.contrasts._deviance import Ratios
from folljax.analysis.contrasts._multiplicity import Family

pytestmark = pytest.mark.filterwarnings("error")

AGES = [21, 60, 120, 240]
WT = Truth()


def study(ko=WT, ages=AGES, animals=5, seed=0, **options):
    return draw({"wt": WT, "ko": ko}, ages, animals, np.random.default_rng(seed), **options)


def two_groups(wt, ko, **columns):
    return Counts(count=[*wt, *ko], group=["wt"] * len(wt) + ["ko"] * len(ko), **columns)


def joined(*parts):
    return Counts(**{key: np.concatenate([part[key] for part in parts]) for key in parts[0]})


def overall(result):
    return {c.stage: c for c in result.contrasts if c.age is None}


def covers(contrast, ratio):
    low, high = contrast.interval
    return low <= ratio and (high is None or ratio <= high)


def test_the_generator_has_its_closed_forms():
    plain = Truth(K10=0, g0=0.01)
    pool, first = means(plain, 100)[0, :2]
    assert pool == pytest.approx(4500 * np.exp(-3))
    assert first == pytest.approx(0.02 * 4500 * (np.exp(-3) - np.exp(-11)) / 0.08)
    assert age_at(plain, 450) == pytest.approx(np.log(10) / 0.03)
    assert times_in_stages(plain)["antral"] == 20
    treated = plain.treated(50, removed=0.5, g0=0.03)
    assert means(treated, 100)[0, 0] == pytest.approx(2250 * np.exp(-1.5 - 2.5))


@pytest.mark.parametrize("factor", ["lognormal", "gamma"])
def test_the_generator_draws_the_stated_moments(factor):
    columns = draw({"": WT}, [60], 40000, np.random.default_rng(0), factor=factor)
    relative = columns["count"].reshape(-1, 5) / means(WT, 60)
    expected = np.expm1(0.09) + np.diag(np.exp(0.09) * np.expm1(0.01) + 1 / means(WT, 60)[0])
    assert relative.mean(axis=0) == pytest.approx(1, abs=0.01)
    assert np.cov(relative.T) == pytest.approx(expected, rel=0.05)


def test_large_counts_with_a_small_spread_give_welchs_test():
    wt, ko = 1e9 + 1e5 * np.array([[1.0, -2, 0.5, 3, -1], [9, -3, 4, 12, 5]]) + np.arange(5)
    (contrast,) = compare_groups(two_groups(wt, ko)).contrasts
    welch = stats.ttest_ind(ko, wt, equal_var=False)
    assert contrast.p_value == pytest.approx(welch.pvalue, rel=0.01)
    difference = (np.array(contrast.interval) - 1) * wt.mean()
    assert difference == pytest.approx(np.array(welch.confidence_interval()), rel=0.01)


def test_animals_that_agree_exactly_give_poissons_likelihood_ratio_test():
    (contrast,) = compare_groups(two_groups([20] * 4, [13] * 4)).contrasts
    assert contrast.p_value == pytest.approx(stats.power_divergence([80, 52], lambda_=0)[1], 1e-4)


@pytest.mark.parametrize("counts", [(30.0, 7.0), (0.0, 12.0), (400.0, 9000.0)])
def test_the_interval_is_the_negative_binomial_profile(counts):
    exposure, spread, limit = (
        np.array([3.0, 5.0]),
        np.array([0.1, 0.02]),
        stats.t.ppf(0.975, 6) ** 2,
    )
    ratios = Ratios(
        counts / exposure, np.array([1.0, -1.0]), exposure, spread, np.ones(2), np.array(6.0)
    )

    def nll(mean):
        return -stats.nbinom.logpmf(counts, 1 / spread, 1 / (1 + spread * mean)).sum()

    for end in filter(None, ratios.intervals(np.array(0.05))):
        best = optimize.minimize_scalar(lambda x, end=end: nll(np.exp(x) * exposure * [end, 1]))
        assert 2 * (best.fun - nll(np.array(counts))) == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_the_adjustment_bounds_the_normal_probability_closely(correlation):
    matrix = correlation + (1 - correlation) * np.eye(4)
    family = Family(np.array([4.0, 1, 1, 2]), matrix)
    levels = family.levels(0.05)
    z = np.random.default_rng(0).multivariate_normal(np.zeros(4), matrix, 200_000)
    assert 0.044 < (np.abs(z) > stats.norm.isf(levels / 2)).any(axis=1).mean() < 0.0515
    assert family.adjust(levels) == pytest.approx(0.05)


def test_a_ratio_at_one_age_is_that_of_the_arithmetic_means():
    columns = study(Truth(f0=0.04), animals=10, missing=0.1)
    mean = pd.DataFrame(columns).pivot_table("count", ["group", "age"], "stage")
    mean["growing/primordial"] = mean[list(STAGES[1:])].sum(axis=1) / mean["primordial"]
    mean["total"] = mean[list(STAGES)].sum(axis=1)
    result = compare_groups(Counts(**columns))
    at_ages = [c for c in result.contrasts if c.age is not None]
    assert len(at_ages) == 28
    for c in at_ages:
        assert c.ratio == pytest.approx(mean[c.stage]["ko", c.age] / mean[c.stage]["wt", c.age])
    for c in result.contrasts:
        assert covers(c, c.ratio)
        assert covers(c, 1) == (c.p_value > 0.05)
    assert {t.stage: t.shape for t in result.trends}["primordial"] == "falls"
    assert result.age_p_value < 1e-4


def test_unequal_numbers_at_each_age_do_not_pass_for_a_difference():
    rng = np.random.default_rng(1)
    plan = [("wt", 21, 30), ("wt", 300, 5), ("ko", 21, 5), ("ko", 300, 30)]
    result = compare_groups(joined(*(draw({g: WT}, [age], n, rng) for g, age, n in plan)))
    assert result.age_adjustment == "matched"
    assert overall(result)["primordial"].ratio == pytest.approx(1, abs=0.25)


def test_a_curve_adjusts_for_age_in_four_thousand_mice():
    rng = np.random.default_rng(2)
    wt = draw({"wt": WT}, [14, 30, 70, 150], 500, rng, jitter=0.4)
    ko = draw({"ko": WT}, [40, 90, 180, 300], 500, rng, jitter=0.4, scale=0.8)
    result = compare_groups(joined(wt, ko))
    assert result.age_adjustment == "smooth"
    for stage in STAGES:
        assert covers(overall(result)[stage], 0.8)
        assert overall(result)[stage].interval == pytest.approx((0.8, 0.8), rel=0.08)


def test_the_order_of_rows_and_of_groups_changes_nothing():
    columns = study(Truth(x0=3000), missing=0.1)
    columns["animal"][:40] = ""
    counts = Counts(**columns)
    result = compare_groups(counts)
    assert compare_groups(counts[np.random.default_rng(0).permutation(len(counts))]) == result
    swapped = compare_groups(counts, reference="ko")
    assert swapped.p_value == pytest.approx(result.p_value, rel=1e-4)
    for one, other in zip(result.contrasts, swapped.contrasts, strict=True):
        assert one.interval[0] * other.interval[1] == pytest.approx(1, rel=1e-4)
    json.dumps(dataclasses.asdict(result), allow_nan=False)


def test_two_ovaries_of_one_mouse_are_not_two_mice():
    counts = Counts(**study())
    assert compare_groups(counts + counts) == compare_groups(counts)


def test_means_with_sds_say_what_the_animals_of_one_stage_say():
    wt, ko = np.array([[410.0, 523, 570, 391], [195, 320, 161, 243]])
    sd = [wt.std(ddof=1), ko.std(ddof=1)]
    (published,) = compare_groups(two_groups([wt.mean()], [ko.mean()], n=4, sd=sd)).contrasts
    (counted,) = compare_groups(two_groups(wt, ko)).contrasts
    assert published.interval == pytest.approx(counted.interval)
    assert published.p_value == pytest.approx(counted.p_value)


def test_unlabelled_stages_do_not_count_as_more_animals():
    one = two_groups([410, 523, 570, 391], [395, 320, 261, 343])
    copies = sum((one.replace(stage=stage) for stage in STAGES[1:]), one)
    assert compare_groups(copies).p_value >= compare_groups(one).p_value


def test_a_factor_for_uncounted_sections_adds_no_evidence():
    wt, ko = np.array([[3, 0, 1, 5, 0], [0, 0, 0, 0, 0]])
    p_values = [compare_groups(two_groups(wt * k, ko * k)).p_value for k in (1, 50, 0.5)]
    assert p_values == pytest.approx([p_values[0]] * 3, rel=0.05)


def test_zeros_give_open_ends():
    counts = two_groups([310, 420, 275], [0, 0, 0])
    result = compare_groups(counts)
    (lost,), (gained,) = result.contrasts, compare_groups(counts, "ko").contrasts
    assert result.p_value < 0.005
    assert result.smallest_rank_p == 0.1
    assert (lost.ratio, lost.interval[0]) == (0, 0)
    assert 0 < lost.interval[1] < 0.05
    assert (gained.ratio, gained.interval[1]) == (None, None)
    assert gained.interval[0] == pytest.approx(1 / lost.interval[1])
    nothing = compare_groups(two_groups([0, 0, 0], [0, 0, 0]))
    assert nothing.p_value == 1
    assert (nothing.contrasts[0].ratio, nothing.contrasts[0].interval) == (None, (0, None))


@pytest.mark.parametrize("jitter", [0, 0.3])
@pytest.mark.parametrize("animals", [1, 3])
def test_a_group_of_zeros_differs_at_any_ages(jitter, animals):
    columns = study(Truth(x0=0), [21, 42, 75, 120, 180, 300], animals, jitter=jitter)
    result = compare_groups(Counts(**columns))
    assert result.p_value < 0.01
    assert overall(result)["primordial"].ratio == 0


@pytest.mark.parametrize(
    ("counts", "reason"),
    [
        (Counts(count=[1, 2, 3]), "one_group"),
        (two_groups([900], [100]), "no_replicates"),
        (two_groups([900], [100], n=8), "no_replicates"),
        (two_groups([9, 8], [1, 2], stage=["primary"] * 2 + ["antral"] * 2), "no_shared_stage"),
        (two_groups([9, 8, 7], [1, 2, 3], age=[20, 30, 40, 50, 60, 70]), "age_confounded"),
        (two_groups([9, 8, 2, 1], [3, 4], age=[20, 20, 300, 300, 90, 90]), "age_confounded"),
    ],
)
def test_a_design_that_cannot_tell_says_why(counts, reason):
    result = compare_groups(counts)
    assert (result.p_value, result.reason) == (None, reason)
    assert all((c.interval, c.p_value) == ((0, None), None) for c in result.contrasts)


def test_one_confounded_group_leaves_the_others_compared():
    late = draw({"aged": WT}, [400], 5, np.random.default_rng(0))
    result = compare_groups(joined(study(Truth(x0=2000)), late))
    assert result.untested == (("aged", "age_confounded"),)
    assert result.p_value < 0.001
    with pytest.raises(ValueError, match="'het' is not a group; the groups are 'aged', 'ko', 'wt'"):
        compare_groups(joined(study(), late), "het")


def test_other_counts_are_compared_but_are_not_growing_follicles():
    counts = Counts(**study(ages=[90]))
    antral = counts[counts.stage == "antral"]
    lutea = antral.replace(stage="corpora lutea", count=antral.count * (antral.group == "wt"))
    plain, result = compare_groups(counts), compare_groups(counts.replace(others=lutea))
    assert plain.p_value > 0.05 > result.p_value
    assert result.strongest.stage == "corpora lutea"
    assert list(overall(result)) == [*STAGES, "total", "growing/primordial", "corpora lutea"]
    assert overall(result)["growing/primordial"].ratio == overall(plain)["growing/primordial"].ratio


def test_a_total_is_not_counted_again_among_the_growing_follicles():
    stage = np.tile(["primordial", "primary", "antral", "total"], 2)
    result = compare_groups(two_groups([100, 10, 10, 120], [50, 10, 30, 90], stage=stage))
    assert overall(result)["growing/primordial"].ratio == 4


def test_sparse_and_ragged_tables_give_sound_records():
    rng = np.random.default_rng(3)
    for _ in range(60):
        columns = draw(
            {"wt": WT, "ko": Truth(x0=rng.choice([0, 500, 4500]))},
            rng.choice([0, 3, 21, 60, 240, 700], rng.integers(1, 5), replace=False),
            rng.integers(1, 4),
            rng,
            scale=rng.choice([1e-3, 1, 300]),
            missing=rng.choice([0, 0.4]),
            jitter=rng.choice([0, 0.3]),
        )
        result = compare_groups(Counts(**columns))
        json.dumps(dataclasses.asdict(result), allow_nan=False)
        assert (result.p_value is None) != (result.reason is None)
        for c in result.contrasts:
            assert c.ratio is None or covers(c, c.ratio)
            assert c.p_value is None or covers(c, 1) == (c.p_value > 0.05)


def measured(path, group):
    table = pd.read_csv(path, sep="\t").melt(["Mouse_ID", group])
    stage = table.variable.str.lower().replace("cl", "corpora lutea")
    counts = Counts(count=table.value, stage=stage, group=table[group], animal=table.Mouse_ID)
    lutea = counts.stage == "corpora lutea"
    return compare_groups(counts[~lutea].replace(others=counts[lutea]))


def test_measured_mice(real_data):
    vcd = measured(real_data / "mouse_vcd_no_age.txt", "Treatment")
    assert vcd.reference == "CTL"
    assert vcd.p_value < 0.001
    lost = [c.stage for c in vcd.contrasts if not covers(c, 1)]
    assert lost == ["primary", "secondary", "antral", "total"]
    assert measured(real_data / "mouse_age_labels.txt", "Age").p_value < 0.01


@pytest.mark.parametrize(
    "labels",
    [
        "KO|Het|WT",
        "mutant|Wild-type",
        "Amh-/-|Amh+/-|Amh+/+",
        "Pten fl/fl; Gdf9-Cre|Pten fl/+|Pten fl/fl",
        "fl/fl Cre+|fl/fl Cre-",
        "Ptenflox/flox;Zp3-cre|Ptenflox/flox",
        "10 mg/kg|0.5 mg/kg|0,05 mg/kg|0 mg/kg",
        "dose 100|dose 0",
        "KO vehicle|WT cisplatin|WT vehicle",
        "WT + VCD|WT",
        "treated|non-treated",
        "positive control|negative control",
        "siFoxo3|siCtrl",
        "old_mice|young_mice",
        "newt|conditional|shampoo|PBS",
    ],
)
def test_the_evident_control_is_the_reference(labels):
    assert reference_group(labels.split("|")) == labels.split("|")[-1]


def test_without_a_control_the_tables_first_group_is_the_reference():
    assert compare_groups(Counts(count=[1, 2, 3, 4], group=list("ZZAA"))).reference == "Z"


def test_it_loads_neither_jax_nor_scipy_stats():
    code = "import sys, folljax.analysis.contrasts; print({'jax', 'scipy.stats'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def most_errors(studies):
    """Two and a half standard errors above 5%."""
    return 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / studies)


@pytest.mark.parametrize(
    "design", ["no age, 3 mice", "log SD 0.2 and 0.6", "no animal labels", "age partly confounded"]
)
def test_identical_groups_rarely_differ(design):
    row = calibration.run_design(design, 100, changes=())
    assert row.false_difference[0] <= most_errors(100)
    assert 1 - row.all_intervals <= most_errors(100)


def test_a_change_in_one_stage_is_found_more_often_than_by_rank_tests():
    ours, ranks = calibration.run_design("no age, 5 mice", 80, changes=["antral"]).power["antral"]
    assert ours > ranks + 2 * np.sqrt(0.5 / 80)


def test_intervals_cover_ratios_that_change_with_age():
    ko, studies, misses = Truth(f0=0.04), 100, 0
    ratios = means(ko, AGES) / means(WT, AGES)
    for seed in range(studies):
        result = compare_groups(Counts(**study(ko, seed=seed)))
        misses += not all(
            covers(c, ratios[AGES.index(c.age), STAGES.index(c.stage)])
            for c in result.contrasts
            if c.age is not None and c.stage in STAGES
        )
    assert misses / studies <= most_errors(studies)
