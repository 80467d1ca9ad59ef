"""`fit_many`. The studies are lines in the logarithm, so SciPy's regression gives each answer."""

import functools
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import folljax as fj
from folljax.inference.fit import _many

DECAY = fj.Compartments(f0=1.0, x0=50.0, f=0.0, g=1.0)
HOW = {"noise": "lognormal", "method": "limit"}
fit_many = functools.partial(fj.fit_many, DECAY, free=["x0", "f0"], starts=1, **HOW)


def study(seed, rows=20, **columns):
    """Those with an even seed share their ages."""
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0, 8, rows) if seed % 2 else np.linspace(0, 8, rows)
    return fj.Counts(age=ages, count=500 * np.exp(rng.normal(-0.2 * ages, 0.3)), **columns)


def assert_regressions(fits, studies):
    for i, counts in enumerate(studies):
        line, n = stats.linregress(counts.age, np.log(counts.count)), len(counts)
        median = np.exp(line.intercept + line.slope * counts.age)
        sigma = np.log(counts.count / median).std()
        found = [fits.estimates[name][i] for name in ("x0", "f0", "sigma")]
        assert found == pytest.approx([np.exp(line.intercept), -line.slope, sigma], rel=5e-4)
        error = line.stderr * np.sqrt((n - 2) / n)
        assert fits.standard_errors["f0"][i] == pytest.approx(error, rel=2e-3)
        nll = -stats.lognorm.logpdf(counts.count, sigma, scale=median).sum()
        assert fits.nll[i] == pytest.approx(nll, abs=1e-3)


@pytest.mark.parametrize("starts", [1, 4])
def test_studies_with_their_own_ages_and_rows_each_get_their_regression(starts):
    studies = [study(i, rows) for i, rows in enumerate([20, 7, 20, 150, 20, 4, 90])]
    fits = fit_many(studies, starts=starts)
    assert fits.ok.all() and fits.warnings == () and len(fits) == 7
    assert_regressions(fits, studies)


@pytest.mark.slow
def test_many_small_studies_get_their_regressions_from_a_program_of_their_own():
    studies = [study(i, 10) for i in range(300)]
    assert_regressions(fit_many(studies), studies)


def test_one_that_fails_leaves_the_others_as_they_are_alone():
    good = [study(0), study(1), study(2)]
    zero = study(0).replace(count=np.arange(20.0))
    beyond = fj.Counts(age=[0, 1, 2, 1e300], count=[5, 4, 3, 2], stage="1")
    fits = fit_many([zero, good[0], beyond, *good[1:]])
    assert fits.ok.tolist() == [False, True, False, True, True]
    assert "impossible under lognormal" in fits.reasons[0] and np.isnan(fits.estimates["f0"][0])
    assert "where the model has none" in fits.reasons[2] and "2 of 5 studies" in repr(fits)
    for i, counts in zip((1, 3, 4), good, strict=True):
        alone = fit_many([counts])
        assert (alone.nll[0], alone.estimates["f0"][0]) == (fits.nll[i], fits.estimates["f0"][i])


def test_a_search_that_is_cut_short_is_not_ok():
    fits = fit_many([study(0)], steps=1)
    assert not fits.ok[0] and "did not converge" in fits.reasons[0]


def test_each_study_gets_what_fit_gives_whatever_its_groups_and_design():
    litters = {"dam": ("cluster", np.arange(20) // 4)}
    studies = [
        study(0, group=["a", "b"] * 10),
        study(2, group=["a", "c"] * 10),
        study(4, group="a", covariates=litters),
        study(6, 2, group="a"),
        study(8, group="a"),
    ]
    free = {"x0": None, "f0": fj.Free(per_group=True)}
    fits = fit_many(studies, free=free)
    assert np.isnan(fits.estimates["f0[c]"]).tolist() == [True, False, True, True, True]
    assert np.isinf(fits.standard_errors["x0"][3])
    for i, counts in enumerate(studies):
        alone = fj.fit(DECAY, counts, free, starts=1, **HOW)
        assert {x: fits.estimates[x][i] for x in alone.estimates} == alone.estimates
        errors = {x: fits.standard_errors[x][i] for x in alone.estimates}
        assert errors == pytest.approx(alone.standard_errors, rel=1e-9)


@pytest.mark.parametrize(
    ("studies", "options", "words"),
    [
        (study(0), {}, "must be a list of Counts"),
        ([], {}, "is empty"),
        ([study(0), 3], {}, r"studies\[1\] must be Counts"),
        ([study(0), study(1)], {"free": ["f00"]}, "no study can be fitted.*f00"),
        ([study(0)], {"solver": "Kvaerno5"}, "solver must be"),
        ([study(0)], {"starts": 0}, "starts"),
    ],
)
def test_arguments_that_suit_no_study_are_refused(studies, options, words):
    with pytest.raises(ValueError, match=words):
        fit_many(studies, **options)


def test_a_run_resumes_and_other_counts_are_refused(tmp_path, monkeypatch):
    studies, search = [study(i) for i in range(5)], Mock(wraps=_many.multistart)
    monkeypatch.setattr(_many, "multistart", search)
    monkeypatch.setattr(_many, "_CHUNK", 2)
    first = fit_many(studies, checkpoint=tmp_path)
    max(tmp_path.glob("*.npz")).unlink()
    search.reset_mock()
    again = fit_many(studies, checkpoint=tmp_path)
    assert [len(call.args[0]) for call in search.call_args_list] == [1]
    pd.testing.assert_frame_equal(again.to_pandas(), first.to_pandas())
    count = studies[3].count.copy()
    count[11] += 1
    studies[3] = studies[3].replace(count=count)
    with pytest.raises(ValueError, match="different inputs"):
        fit_many(studies, checkpoint=tmp_path)


def test_the_result_is_labelled_and_saved_whole(tmp_path):
    fits = fit_many([study(0), study(0).replace(count=np.zeros(20)), study(1, 2)])
    arrays, table = fits.to_xarray(), fits.to_pandas()
    assert arrays.estimate.sel(parameter="f0", study=2) == fits.estimates["f0"][2]
    assert list(table) == ["study", "parameter", "estimate", "standard_error", "nll", "ok"]
    assert table.query("parameter == 'x0'").estimate.iloc[0] == fits.estimates["x0"][0]
    fj.save(fits, tmp_path / "r")
    loaded = fj.load(tmp_path / "r")
    assert loaded.to_xarray().identical(arrays) and loaded.reasons == fits.reasons
    assert pd.read_csv(tmp_path / "r/estimates.csv").estimate[0] == pytest.approx(table.estimate[0])


def test_the_sample_of_format_3_opens():
    fits = fj.load(Path(__file__).parent / "formats/many_fits-3")
    assert fits.ok.tolist() == [True, True, False] and "lognormal" in fits.reasons[2]
    assert_regressions(fits, [study(0), study(1)])
