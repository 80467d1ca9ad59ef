"""Pulses in a user's rate by age, however many and however brief, against closed forms."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import special

import folljax as fj
from folljax.models._timeline import timeline
from folljax.solvers.pulses._course import Course

slow = pytest.mark.slow

POOL = fj.Compartments(x0=4000, f0=0.01, f=0, g=0.1)
DAYS = np.arange(3.3, 365, 7)
EDGES = np.column_stack([DAYS, DAYS + 1e-3]).ravel()


class Dosing(eqx.Module):
    dose: float
    length: float
    period: float

    def __call__(self, age):
        return jnp.where(age % self.period < self.length, self.dose, 0.0)


def dosed(*numbers, rate="g0", model=POOL):
    return model.replace(**{rate: fj.ByAge(Dosing(*numbers))})


def pool(age, dose, length, period):
    """What is left of `POOL` under `Dosing`."""
    exposed = age // period * length + np.minimum(age % period, length)
    return 4000 * np.exp(-0.01 * age - dose * exposed)


def test_weekly_and_daily_doses_for_years_have_the_closed_form():
    ages = np.array([0.5, 7, 365, 3650])
    assert pool(365, 0.014, 1, 7) == pytest.approx(49.50, abs=0.005)
    for numbers in [(0.014, 1, 7), (0.002, 0.25, 1), (20, 1e-4, 1), (0.01, 1 / 48, 1 / 3)]:
        solution = fj.solve(dosed(*numbers), ages, atol=1e-30)
        np.testing.assert_allclose(solution.quiescent, pool(ages, *numbers), rtol=1e-5)
    with pytest.raises(fj.SolveError, match="step limit"):
        fj.solve(dosed(0.01, 1e-5, 1e-4), ages)


def near(t):
    return (t - DAYS) / 1e-3


def one_by_one(t):
    def add(total, day):
        return total + ((t > day) & (t < day + 1e-3)), None

    return lax.scan(add, 0.0, DAYS)[0]


# Each has 52 pulses in 364 days. With it stands the area of one.
SHAPES = {
    "remainder": (lambda t: 1.0 * ((t - 3.3) % 7 < 1e-3), 1e-3),
    "bells": (lambda t: jnp.exp(-(near(t) ** 2)).sum(), 1e-3 * np.sqrt(np.pi)),
    "table": (lambda t: jnp.searchsorted(EDGES, t) % 2, 1e-3),
    "loop": (one_by_one, 1e-3),
    "whole days": (lambda t: (t.astype(int) % 7 == 3) * (t - jnp.floor(t) < 0.01), 0.01),
    "floor division": (lambda t: (t - 7 * (t // 7) > 6.99) * 1.0, 0.01),
    "branch": (lambda t: lax.cond(t % 7 > 6.999, lambda: 1.0, lambda: 0.0), 1e-3),
    "crests": (lambda t: 1.0 * (jnp.sin(2 * np.pi * t / 7) > np.cos(1e-3)), 7e-3 / np.pi),
    "tents": (lambda t: jnp.ones(52) @ jax.nn.relu(1 - jnp.abs(near(t))), 1e-3),
    "lines": (lambda t: jnp.interp(t % 7, np.array([3, 3.001, 3.003]), np.eye(3)[1]), 1.5e-3),
    "soft boxes": (lambda t: (jax.nn.sigmoid(near(t)) - jax.nn.sigmoid(near(t) - 5)).sum(), 5e-3),
    "power": (lambda t: jnp.sin(np.pi * t / 7) ** 100_000, 7 * special.beta(50_000.5, 0.5) / np.pi),
    "long tails": (lambda t: (1 / (1 + near(t) ** 4)).sum(), 1e-3 * np.pi / np.sqrt(2)),
    "boluses": (lambda t: jnp.where(t > DAYS, 0.5 ** jnp.abs(near(t)), 0).sum(), 1e-3 / np.log(2)),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (i > 2)) for i, name in enumerate(SHAPES)]
)
@pytest.mark.filterwarnings("error:A rate by age")
def test_a_fixed_rule_on_the_pieces_finds_the_area_however_pulses_are_written(name):
    function, area = SHAPES[name]
    rate, (nodes, weights) = fj.ByAge(function), np.polynomial.legendre.leggauss(12)

    def add(total, t0, t1):
        return total + 182 * (t1 - t0) * weights @ rate(182 * (t0 + t1 + (t1 - t0) * nodes))

    @jax.jit
    def integral(model):
        chain = jax.tree.map(lambda leaf: leaf[0], timeline(model, ()).chains)
        return Course.of(chain, jnp.array(364.0)).fold(add, jnp.zeros(()))

    assert integral(POOL.replace(g0=rate)) == pytest.approx(52 * area, rel=1e-4)


def test_subclasses_of_shipped_rates_are_searched_too():
    def pulsed(self, age):
        return 1.0 * (age % 7 < 1)

    wave, by_age = (
        type("Mine", (base,), {"__call__": pulsed, "__module__": __name__})
        for base in (fj.by_age.Wave, fj.ByAge)
    )
    shipped = fj.by_age.Wave(1, 1)
    chains = [POOL.replace(g0=rate).chain(())[0] for rate in (shipped, wave(1, 1), by_age(shipped))]
    assert [chain.by_age[0].is_known for chain in chains] == [True, False, False]


@slow
def test_a_function_that_cannot_be_searched_says_so():
    def by_loop(age):
        return 0.014 * (lax.while_loop(lambda t: t >= 7, lambda t: t - 7, age) < 1)

    with pytest.warns(UserWarning, match="`while`, in which folljax cannot look for pulses"):
        solution = fj.solve_limit(POOL.replace(g0=fj.ByAge(by_loop)), [365])
    assert solution.quiescent[0] == pytest.approx(pool(365, 0.014, 1, 7), rel=1e-4)


@slow
@pytest.mark.parametrize(
    "run",
    [
        fj.solve_limit,
        lambda model, ages: fj.solve(model, ages, solver=diffrax.Tsit5()),
        lambda model, ages: fj.solve(
            fj.Continuum(x0=4000, f0=0.01, g0=model.g0, f=0.1, g=0.1, cells=4), ages
        ),
    ],
    ids=["limit", "diffrax", "continuum"],
)
def test_other_solvers_meet_every_pulse(run):
    for numbers in [(0.014, 1, 7), (2, 1e-3, 1)]:
        found = run(dosed(*numbers), [365]).quiescent
        np.testing.assert_allclose(found, pool(365, *numbers), rtol=1e-5)


@slow
def test_paths_and_moments_of_a_dosed_pool_are_binomial():
    numbers = (0.2, 0.01, 1)
    model, mean = dosed(*numbers), pool(365, *numbers)
    variance = mean * (1 - mean / 4000)
    moments = fj.moments(model, [365])
    np.testing.assert_allclose(moments.quiescent, mean, rtol=1e-5)
    np.testing.assert_allclose(moments.quiescent_variance, variance, rtol=1e-4)
    drawn = fj.sample(model, [365], key=0, paths=64).quiescent
    assert abs(drawn.mean() - mean) < 4 * np.sqrt(variance / 64)


@slow
def test_pulses_fill_an_empty_pool_and_fast_stages_follow_them():
    empty = POOL.replace(x0=0, f0=0, t0=0.5)
    filled = fj.solve(dosed(1e6, 1e-3, 7, rate="source", model=empty), [365])
    np.testing.assert_allclose(filled.quiescent, 52_000, rtol=1e-5)
    ages = np.array([700.5, 703])
    for eps in (1e-3, 1e-9):
        fast = fj.solve(dosed(0.014, 1, 7, rate="f0").replace(eps=eps, g=1), ages)
        left = pool(ages, 0.014, 1, 7) * np.exp(0.01 * ages)
        np.testing.assert_allclose(fast.quiescent, left, rtol=1e-5)
        inflow = 0.014 * left[0] / (1 - 0.014 * eps)
        np.testing.assert_allclose(fast.growing[:, 0], [inflow, 0], rtol=1e-5, atol=1e-7)


@slow
def test_members_of_a_sweep_and_of_vmap_each_have_their_own_pulses():
    periods = np.array([0.7, 1, 7, 30])
    truth = pool(365, 0.2, 0.01, periods)
    swept = fj.sweep(dosed(0.2, 0.01, 1), [365], **{"g0.period": periods})
    np.testing.assert_allclose(swept.quiescent[:, 0], truth, rtol=1e-5)

    def left(period):
        rate = fj.ByAge(lambda t: jnp.where(t % period < 0.01, 0.2, 0))
        return fj.solve_limit(POOL.replace(g0=rate), [365]).quiescent[0]

    np.testing.assert_allclose(jax.jit(jax.vmap(left))(periods), truth, rtol=1e-5)


@slow
@pytest.mark.parametrize("mode", [jax.grad, jax.hessian])
def test_derivatives_by_the_size_and_the_timing_of_pulses(mode):
    verb = fj.solve if mode is jax.grad else fj.solve_limit

    def log_pool(numbers):
        return jnp.log(verb(dosed(*numbers), [364.5]).quiescent[0])

    def truth(numbers):
        dose, length, period = numbers
        return -dose * (52 * length + 364.5 - 52 * period)

    point = jnp.array([0.014, 1, 7])
    found = jax.jit(mode(log_pool))(point)
    np.testing.assert_allclose(found, mode(truth)(point), rtol=1e-4, atol=1e-4)


@slow
def test_two_rates_on_one_schedule_each_have_their_own_derivative():
    def log_pool(lengths):
        model = dosed(0.03, lengths[1], 7, rate="f0", model=dosed(0.014, lengths[0], 7))
        return jnp.log(fj.solve_limit(model, [368]).quiescent[0])

    np.testing.assert_allclose(jax.jacfwd(log_pool)(np.ones(2)), [-0.742, -1.59], rtol=1e-5)


@slow
def test_a_fit_finds_how_long_weekly_doses_last():
    ages = np.array([10.0, 60, 200, 368])
    counts = fj.Counts(age=ages, count=pool(ages, 0.014, 1.5, 7), stage="primordial")
    how = {"noise": "lognormal", "fixed": {"sigma": 0.1}, "starts": 1, "method": "limit"}
    fit = fj.fit(dosed(0.014, 1, 7), counts, ["x0", "g0.length"], **how)
    assert fit.estimates["g0.length"] == pytest.approx(1.5, rel=1e-3)
