"""A user's code is known by what it computes: an edit always counts, and nothing else does."""

import pickle

import cloudpickle
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from general_truths import Truth, paper
from truths import central_difference, states

import folljax as fj
from folljax.models._code import with_current_code
from folljax.runtime._checkpoint import Checkpoint

slow = pytest.mark.slow

NOTEBOOK = """
LEVEL, TABLE = 1.0, np.ones(2000)

def helper(x):
    return x

def enclosing(value):
    def change(new):
        nonlocal value
        value = new
    return lambda: value, change

enclosed, change_enclosed = enclosing(1.0)
inner = jax.jit(lambda x, table=np.ones(3): x * jnp.mean(table))

@jax.custom_jvp
def ruled(x):
    return x

ruled.defjvp(lambda x, dx: (x[0], dx[0]))

class Mine(eqx.Module):
    size: float
    factor = 1.0

    def method(self):
        return 1.0

    def __call__(self, x):
        size = self.size * self.factor * self.method() * enclosed() * jnp.asarray(TABLE)[1000]
        return helper(inner(ruled(LEVEL * size + 0 * x)))

class Mended(fj.by_age.Wave):
    def __call__(self, x):
        return LEVEL * self.height + 0 * x
"""
# Each doubles the value of `Mine`, but for the last, which doubles its derivative.
EDITS = [
    "LEVEL = 2.0",
    "TABLE = TABLE.copy(); TABLE[1000] = 2",
    "def helper(x): return 2 * x",
    "change_enclosed(2.0)",
    "Mine.factor = 2.0",
    "Mine.method = lambda self: 2.0",
    "inner = jax.jit(lambda x, table=np.full(3, 2.0): x * jnp.mean(table))",
    "ruled = jax.custom_jvp(ruled.fun); ruled.defjvp(lambda x, dx: (x[0], 2 * dx[0]))",
]
POOL = fj.Compartments(x0=100, f0=0, f=0, g=1)
CELLS = fj.Continuum(x0=100, f0=0, f=1, g=0, cells=2)
# With each model stands its pool at age 1, if the user's module has the value v.
PLACES = {
    "law": (lambda own: POOL.replace(f0=1, feedback=own), lambda v: 100 * np.exp(-v)),
    "rate": (lambda own: POOL.replace(g0=fj.ByAge(own)), lambda v: 100 * np.exp(-v)),
    "switch": (
        lambda own: POOL.replace(events=fj.Switch("s", age=0.5, g0=fj.ByAge(own))),
        lambda v: 100 * np.exp(-v / 2),
    ),
}


@pytest.fixture
def cells():
    names = {"__name__": "__main__", "np": np, "jax": jax, "jnp": jnp, "eqx": eqx, "fj": fj}
    exec(NOTEBOOK, names)
    return names


@pytest.mark.parametrize("edit", EDITS)
def test_any_edit_makes_another_model_for_jit_and_for_a_checkpoint(cells, edit, tmp_path):
    def models():
        own = cells["Mine"](0.25)
        return [build(own) for build, _ in PLACES.values()] + [CELLS.replace(g=own)]

    before, again = models(), models()
    exec(edit, cells)
    for i, (first, same, edited) in enumerate(zip(before, again, models(), strict=True)):
        assert jax.tree.structure(first) == jax.tree.structure(same) != jax.tree.structure(edited)
        Checkpoint(tmp_path / str(i), [first]), Checkpoint(tmp_path / str(i), [same])
        with pytest.raises(ValueError, match="different inputs"):
            Checkpoint(tmp_path / str(i), [edited])


@pytest.mark.parametrize("place", ["law", pytest.param("switch", marks=slow)])
def test_a_solve_follows_an_edit_and_its_undoing_and_compiles_each_once(cells, place):
    build, truth = PLACES[place]
    old = build(cells["Mine"](0.25))
    assert fj.solve(old, [1]).quiescent[0] == pytest.approx(truth(0.25), rel=1e-5)
    cells["LEVEL"] = 2.0
    assert fj.solve(old, [1]).quiescent[0] == pytest.approx(truth(0.5), rel=1e-5)
    for level in (2.0, 1.0):
        cells["LEVEL"] = level
        new = build(cells["Mine"](0.4))
        with jax.no_tracing():
            found = fj.solve(new, [1])
        assert found.quiescent[0] == pytest.approx(truth(0.4 * level), rel=1e-5)


def test_the_settings_of_the_caller_are_no_edit(cells):
    model = POOL.replace(feedback=cells["Mine"](0.25))
    with jax.set_mesh(jax.make_mesh((1,), ("x",))), jax.enable_x64(False):
        assert with_current_code(model) is model


def test_plain_functions_that_compute_the_same_are_one_program():
    def structure(level):
        return jax.tree.structure(fj.ByAge(lambda t: level * t))

    assert structure(1.0) == structure(1.0) != structure(2.0)


def test_a_model_keeps_its_identity_on_the_way_to_a_worker(cells):
    model = POOL.replace(feedback=cells["Mine"](0.25))
    arrived = with_current_code(pickle.loads(cloudpickle.dumps(model)))
    assert jax.tree.structure(arrived) == jax.tree.structure(model)


def test_a_problem_never_compiles_new_code_in_the_name_of_the_old(cells):
    counts = fj.Counts(age=[1, 1], count=[50, 50], stage="primordial")
    problem = fj.Problem(
        POOL.replace(feedback=cells["Mine"](0.25)), counts, ["x0"], noise="poisson"
    )
    cells["LEVEL"] = 2.0
    with pytest.raises(ValueError, match="no longer computes what it did"):
        problem.nll(np.zeros(1))


@slow
def test_a_continuum_and_a_subclass_of_a_form_follow_an_edit(cells):
    for level in (1.0, 2.0):
        cells["LEVEL"] = level
        model = CELLS.replace(f0=1, g=cells["Mine"](0.25), g0=cells["Mended"](0.5, 1))
        assert model.evaluate("g", 0.5) == 0.25 * level
        np.testing.assert_allclose(model.to_compartments().g, 0.25 * level)
        exit = 100 * np.exp(-1 - 0.5 * level - 0.25 * level)
        assert fj.solve_limit(model, [1]).exit[0] == pytest.approx(exit, rel=1e-5)


@slow
def test_sweeps_paths_and_likelihoods_follow_an_edit(cells, tmp_path):
    build, truth = PLACES["law"]
    counts = fj.Counts(age=[1, 1], count=[50, 50], stage="primordial")
    for level in (1.0, 2.0):
        cells["LEVEL"] = level
        model, left = build(cells["Mine"](0.25)), truth(0.25 * level)
        swept = fj.sweep(model, [1], x0=[100], checkpoint=tmp_path / str(level))
        assert swept.quiescent[0, 0] == pytest.approx(left, rel=1e-5)
        drawn = fj.sample(model, [1], key=0, paths=64).quiescent
        assert abs(drawn.mean() - left) < 4 * np.sqrt(left * (1 - left / 100) / 64)
        fit = fj.fit(model, counts, ["x0"], noise="poisson", starts=1)
        assert fit.estimates["x0"] == pytest.approx(100 * 50 / left, rel=1e-3)
    with pytest.raises(ValueError, match="different inputs"):
        fj.sweep(model, [1], x0=[100], checkpoint=tmp_path / "1.0")


GIVEN = {"x0": 50.0, "f0": 0.3, "K10": 0.2, "a": [0, 1], "f": [1, 0], "g": 0.5, "x": [0, 0]}


def root(z):
    return 1 / (1 + z**0.5)


def with_root(K10):
    laws = (lambda z: root(max(z, 0)), paper, paper, paper)
    return Truth(GIVEN | {"K10": K10}, laws).states(np.array([1.0, 5.0]))


def test_a_law_with_an_infinite_slope_at_0_solves_from_empty_stages():
    solution = fj.solve(fj.Compartments(**GIVEN, feedback=root), [1, 5])
    np.testing.assert_allclose(states(solution), with_root(0.2), rtol=2e-5)


@slow
@pytest.mark.parametrize("mode", [jax.grad, jax.jacfwd])
def test_such_a_law_has_derivatives(mode):
    def last(K10):
        model = fj.Compartments(**GIVEN | {"K10": K10}, feedback=root)
        return fj.solve(model, [1, 5], rtol=1e-8).quiescent[-1]

    slope = central_difference(lambda K10: with_root(K10)[-1, 0], 0.2)
    assert mode(last)(0.2) == pytest.approx(slope, rel=1e-4)


@slow
def test_a_smooth_law_keeps_its_slope_at_0():
    def last(K10, law):
        return fj.solve(fj.Compartments(**GIVEN | {"K10": K10}, feedback=law), [5]).quiescent[0]

    slope = jax.jacfwd(last)
    np.testing.assert_allclose(slope(0.0, lambda z: 1 / (1 + z + z**1.5)), slope(0.0, None), 1e-5)
