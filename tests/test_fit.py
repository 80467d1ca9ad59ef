import functools
from unittest.mock import Mock

import numpy as np
import optax
import pytest
from scipy import optimize, stats
from truths import scipy_states

import folljax as fj
from folljax.inference.fit import _fit
from folljax.inference.fit._minimise import Task, minimise

DECAY = fj.Compartments(f0=0.2, x0=500.0, f=0.0, g=1.0)
AGES = np.repeat([8.0, 1.0, 3.0, 0.0, 5.0], 4)
COUNTS = fj.synthetic_counts(
    DECAY, AGES, stages="primordial", noise="lognormal", spread=0.3, method="limit"
)
fit_decay = functools.partial(
    fj.fit, DECAY.replace(f0=1.0, x0=50.0), noise="lognormal", method="limit"
)


def likelihood(model, counts, free, noise="poisson", method="limit", fixed=None):
    return fj.Problem(model, counts, free, noise=noise, method=method, fixed=fixed)


@pytest.fixture(scope="module")
def decay():
    return fit_decay(COUNTS, ["x0", "f0"])


def test_exponential_decay_under_lognormal_noise_is_linear_regression(decay):
    line, n = stats.linregress(AGES, np.log(COUNTS.count)), len(AGES)
    x0, median = np.exp(line.intercept), np.exp(line.intercept + line.slope * AGES)
    sigma = np.log(COUNTS.count / median).std()
    nll = -stats.lognorm.logpdf(COUNTS.count, sigma, scale=median).sum()
    assert decay.estimates == pytest.approx({"x0": x0, "f0": -line.slope, "sigma": sigma}, 2e-4)
    shrink = np.sqrt((n - 2) / n)
    errors = [x0 * line.intercept_stderr * shrink, line.stderr * shrink, sigma / np.sqrt(2 * n)]
    assert list(decay.standard_errors.values()) == pytest.approx(errors, 1e-3)
    assert (decay.nll, decay.aic) == pytest.approx((nll, 2 * nll + 6), abs=1e-6)
    np.testing.assert_allclose(decay.fitted, median, 1e-4)
    assert decay.residuals.std() == pytest.approx(1, 1e-3)
    assert decay.model.f0 == decay.estimates["f0"]
    assert decay.warnings == () and {start.fate for start in decay.starts} == {"converged"}
    assert "16 of 16 starts" in repr(decay) and "<td>sigma</td>" in decay._repr_html_()


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.adam(0.1),
        optax.chain(fj.fisher_scoring(), optax.clip(0.5)),
        pytest.param(optax.lbfgs(), marks=pytest.mark.slow),
    ],
)
def test_an_optax_optimiser_finds_the_same_optimum(decay, optimizer):
    result = fit_decay(COUNTS, ["x0", "f0"], optimizer=optimizer)
    assert result.nll == pytest.approx(decay.nll, abs=1e-4)
    assert result.starts[0].fate == "converged"


def test_shuffling_rows_changes_nothing_and_a_repeated_row_adds_its_term(decay):
    shuffled = fit_decay(COUNTS[np.random.default_rng(0).permutation(20)], ["x0", "f0"])
    assert shuffled.nll == pytest.approx(decay.nll, abs=1e-7)
    longer = likelihood(DECAY, COUNTS + COUNTS[[5]], ["x0", "f0"], "lognormal")
    term = -stats.lognorm.logpdf(COUNTS.count[5], decay.estimates["sigma"], scale=decay.fitted[5])
    nll = longer.scores(decay.theta).nll
    assert nll == pytest.approx(decay.nll + term, abs=1e-9)


def test_a_bound_holds_and_is_warned_of():
    result = fit_decay(COUNTS, {"x0": None, "f0": (0.5, 2.0)})
    assert result.estimates["f0"] == pytest.approx(0.5)
    assert result.estimates["x0"] == pytest.approx(
        np.exp(np.mean(np.log(COUNTS.count) + 0.5 * AGES)), 1e-3
    )
    assert any("f0 sits on its lower bound" in warning for warning in result.warnings)


def test_too_few_steps_are_warned_of():
    result = fit_decay(COUNTS, ["x0", "f0"], steps=1)
    assert result.starts[0].fate == "step limit" and "did not converge" in " ".join(result.warnings)


def test_a_poisoned_start_fails_alone_and_never_ranks_best(decay):
    parameters, objective = decay.problem.parameters, decay.problem.likelihood
    starts = parameters.draw_starts(3, 0)
    starts[1, 0] = np.nan
    region = _fit.region_of(decay.problem)
    (batch,) = minimise([Task(objective, starts, region)])
    assert batch.nll[1] == np.inf and batch.fate.tolist() == [0, 3, 0]
    for i in (0, 2):
        np.testing.assert_array_equal(
            batch.theta[i], minimise([Task(objective, starts[[i]], region)])[0].theta[0]
        )


def test_no_solvable_start_is_an_error_with_the_reason():
    with pytest.raises(fj.SolveError, match=r"No start could be solved.*f \+ g = 0"):
        fj.fit(DECAY.replace(g=0.0), COUNTS, ["x0", "f0"], noise="lognormal", method="limit")


def test_a_fit_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    search = Mock(wraps=_fit.explore)
    monkeypatch.setattr(_fit, "explore", search)
    run = functools.partial(fit_decay, COUNTS, ["x0", "f0"], starts=40)
    first = run(checkpoint=tmp_path)
    assert sorted(len(call.args[0][0].starts) for call in search.call_args_list) == [8, 16, 16]
    max(tmp_path.glob("*.npz")).unlink()
    search.reset_mock()
    assert run(checkpoint=tmp_path).starts == first.starts
    assert [len(call.args[0][0].starts) for call in search.call_args_list] == [8]
    assert run().starts == first.starts
    with pytest.raises(ValueError, match="different inputs"):
        fit_decay(
            COUNTS.replace(count=COUNTS.count + 1), ["x0", "f0"], starts=40, checkpoint=tmp_path
        )


def test_sums_of_stages_groups_and_sampling_reach_scipys_optimum():
    truth = fj.Compartments(
        f0=1.0, K10=1.0, x0=40.0, f=[3, 2, 0], g=1.0, a=[0, 1, 1], eps=0.1, stages=["p", "s", "an"]
    )
    ages, labels = np.array([0.5, 1.0, 3.0]), ["primordial", "p+s", "an"]
    make = functools.partial(fj.synthetic_counts, ages=ages, stages=labels, animals=8, sampling=0.5)
    counts = make(truth, group="wt") + make(truth.replace(K10=0.0), group="ko", seed=1)

    def nll(theta):
        total = 0.0
        for group, gain in (("wt", np.exp(theta[0])), ("ko", 0.0)):
            y = scipy_states(truth.replace(K10=gain, **{"g.an": np.exp(theta[1])}), ages)
            means = 0.5 * np.column_stack([y[:, 0] / 0.1, y[:, 1] + y[:, 2], y[:, 3]])
            seen = counts.count[counts.group == group].reshape(3, 8, 3)
            total -= stats.poisson.logpmf(seen, means[:, None]).sum()
        return total

    free, fixed = {"K10": fj.Free(per_group=True), "g.an": None}, {"K10[ko]": 0, "sampling": 0.5}
    result = fj.fit(truth.replace(K10=0.1), counts, free, fixed=fixed, noise="poisson")
    assert list(result.estimates) == ["K10[wt]", "g.an"]
    theta = np.log(list(result.estimates.values()))
    assert result.nll == pytest.approx(nll(theta), abs=1e-4)
    assert np.abs(optimize.approx_fprime(theta, nll, 1e-5)).max() < 0.05
    assert abs(result.estimates["K10[wt]"] - 1) < 4 * result.standard_errors["K10[wt]"]
    assert result.models["ko"].K10 == 0


def test_an_exhausted_pool_and_a_count_of_zero_leave_all_finite():
    counts = fj.Counts(
        age=[0.0, 1e4, 1e4], count=[0, 0, 3], stage=["1", "primordial", "primordial"]
    )
    problem = likelihood(DECAY.replace(a=1.0), counts, ["x0", "f0"], method="rescaled")
    nll, gradient, _ = problem.scores(problem.start)
    assert np.isfinite(nll) and np.isfinite(gradient).all()


@pytest.mark.parametrize(
    ("file", "start", "noise"),
    [
        ("human_pool.dat", {"x0": 1e6, "f0": 0.1, "K10": 1e-5}, "lognormal"),
        pytest.param(
            "human_pool.dat",
            {"x0": 1e6, "f0": 0.1, "K10": 1e-5},
            "negative-binomial",
            marks=pytest.mark.slow,
        ),
        ("mouse_primordial.csv", {"x0": 2000, "f0": 0.01, "K10": 0.1}, "negative-binomial"),
    ],
)
def test_real_counts_reach_scipys_optimum(reference, real_data, file, start, noise):
    truth = reference["pool_fits"][f"{file}, {noise}"]
    model, counts = fj.Compartments(f=0, g=1, a=1, **start), fj.read_counts(real_data / file)
    result = fj.fit(model, counts, list(start), noise=noise, method="limit")
    if "nll" in truth:
        assert result.nll == pytest.approx(truth["nll"], abs=2e-3)
        assert result.estimates["K10"] == pytest.approx(truth["K10/g"], 0.01)
        assert result.warnings == ()
    else:
        assert result.nll == pytest.approx(truth["nll (infimum, along a ridge)"], abs=2e-3)
        (combination,) = result.identifiability.combinations
        assert combination.formula == "f0/K10"
        assert combination.estimate == pytest.approx(truth["f0*g/K10"], 0.01)
        assert "f0 and K10 cannot be told apart" in result.warnings[0]


def test_wildcards_scales_and_groups_are_laid_out_as_documented():
    model = fj.Compartments(
        f0=1, x0=1, f=[2, 3, 0], g=1, a=0.5, events=[fj.Switch("s", age=2, f0=3)]
    )
    counts = fj.Counts(age=[1, 6], count=[1, 2], group=["a", "b"])
    free = {"f.*": None, "g": fj.Free(per_group=True), "a.2": None, "s.age": None, "K10": (0.01, 1)}
    laid = likelihood(model, counts, free, "normal").parameters
    assert laid.names == ("f.1", "f.2", "g[a]", "g[b]", "a.2", "s.age", "K10", "sigma")
    assert laid.log.tolist() == [True] * 4 + [False] * 2 + [True] * 2
    np.testing.assert_allclose(laid.values(laid.start)[:7], [2, 3, 1, 1, 0.5, 2, 0.1])
    np.testing.assert_allclose(laid.values(laid.upper)[4:7], [1, 6, 1])
    starts = laid.draw_starts(50, 0)
    assert np.all((starts >= laid.lower) & (starts <= laid.upper))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"free": ["k10"]}, "did you mean 'K10'"),
        ({"free": ["K10"]}, "K10 is 0, which cannot start a search on a log scale"),
        ({"free": {"f0": (2, 1)}}, "bounds of f0 must rise"),
        ({"free": {"a": (0, 2)}}, "must lie between 0 and 1, got 2"),
        ({"free": {"f0": 3.0}}, "free must map names"),
        ({"free": ["f0[ko]"]}, "unknown group"),
        ({"free": ["size"]}, "lognormal noise has no parameter size"),
        ({"free": [], "noise": "poisson"}, "free is empty"),
        ({"fixed": {"f0": 1.0}}, "f0 is listed twice"),
        ({"fixed": {"g0": -1.0}}, "g0 must be finite and 0 or more"),
        ({"fixed": {"sampling": 10}}, "sampling must be between 0 and 1"),
        ({"noise": "log-normal"}, "did you mean 'lognormal'"),
        ({"method": "ode"}, "unknown method"),
        ({"starts": 0}, "starts must be a whole number"),
        ({"optimizer": "adam"}, "optimizer must be one of optax's"),
        (
            {"counts": COUNTS.replace(stage="antral")},
            "observation 1: stage 'antral' is not in the model",
        ),
        ({"counts": COUNTS.replace(stage="total+1")}, "count some follicles twice"),
        (
            {"counts": fj.Counts(age=1, count=[4, 0])},
            "observation 2: count 0 is impossible under lognormal",
        ),
        ({"counts": [3500, 2000]}, "counts must be Counts"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_decay(**{"counts": COUNTS, "free": ["f0"]} | arguments)


def test_synthetic_counts_are_seeded_labelled_and_in_follicles():
    model = DECAY.replace(eps=0.01)
    counts = fj.synthetic_counts(model, AGES, animals=50, method="limit", seed=3)
    again = fj.synthetic_counts(model, AGES, animals=50, method="limit", seed=3)
    assert counts.source == "synthetic" and np.array_equal(counts.count, again.count)
    pool = counts.count[(counts.stage == "primordial") & (counts.age == 5)]
    mean = 50_000 * np.exp(-1)
    assert abs(pool.mean() - mean) < 4 * np.sqrt(mean / len(pool))


STAGED = fj.Compartments(f0=1, x0=100, f=[4, 3, 0], g=1, stages=["p", "s", "antral"])
TWO_GROUPS = fj.Counts(age=[1, 2], count=[5, 6], stage="p", group=["ko", "wt"])


@pytest.mark.parametrize(
    ("free", "fixed", "ko", "wt"),
    [
        (["g", "g.antral[ko]"], {}, [2, 2, 5], [2, 2, 2]),
        (["f0", "g.antral[ko]"], {"g": 3, "f": 7}, [3, 3, 5], [3, 3, 3]),
        (["f0", "g.antral[wt]"], {"g[ko]": 7}, [7, 7, 7], [1, 1, 5]),
    ],
)
def test_an_entry_overrides_its_whole_only_in_its_own_group(free, fixed, ko, wt):
    models = likelihood(STAGED, TWO_GROUPS, free, fixed=fixed).models(np.log([2.0, 5.0]))
    np.testing.assert_allclose([models["ko"].g, models["wt"].g], [ko, wt])


def test_a_spread_that_is_free_in_one_group_is_estimated_in_the_others_too():
    names = likelihood(STAGED, TWO_GROUPS, ["sigma[ko]"], "lognormal").parameters.names
    assert names == ("sigma[ko]", "sigma[wt]")


def test_a_parameter_cannot_be_free_and_fixed_under_two_addresses():
    with pytest.raises(ValueError, match="are the same parameter"):
        likelihood(STAGED, TWO_GROUPS, ["g.antral"], fixed={"g.3": 7})


def test_counts_that_the_model_cannot_give_are_warned_of():
    emptied = DECAY.replace(f0=0.0)
    result = fj.fit(
        emptied,
        COUNTS.replace(stage=["primordial"] * 19 + ["1"]),
        "x0",
        noise="lognormal",
        method="limit",
    )
    assert "no follicles where 1 of the counts have some" in result.warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"age": [1, 2], "count": np.ma.array([1, 999], mask=[0, 1])},
        {"age": np.array([7, 14], "timedelta64[D]"), "count": [1, 2]},
    ],
)
def test_counts_refuse_what_numpy_would_misread(columns):
    with pytest.raises(ValueError, match=r"count has masked entries|age must hold numbers"):
        fj.Counts(**columns)
