"""Laws, rates by age and a source in study files and in SBML."""

import json
import tomllib

import jax
import libsbml
import numpy as np
import pytest
import roadrunner
from own_parts import Partial
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

import folljax as fj
from folljax.io.study._model_schema import ModelSpec
from folljax.io.study._model_spec import build_model, describe_model
from folljax.io.study._schema import validate
from folljax.io.study._template import study_text
from folljax.models.by_age import Bump, Spline, Step, Wave

PLAIN = {"x0": 5.0, "f0": 1.0, "f": [2, 0.5], "g": 1.0, "t0": -1.0, "eps": 0.1, "x": [1, 0]}
ON_POOL = {"K10": 0.3, "K20": 0.1, "a": [0.5, 1], "b": [1, 0.2]}
ON_STAGES = {"K1": [0.1, 0.2], "K2": 0.05, "w1": [1, 0.5], "w2": [0.4, 0.9]}
LAWS = {
    "feedback": fj.laws.Hill(n=2.5),
    "pool_atresia_feedback": fj.laws.Exponential(),
    "growth_feedback": fj.laws.Spline([0.5, 2, 0, 1], knots=[0, 0.5, 2, 4]),
    "atresia_feedback": fj.laws.Hill(n=0.8),
}
BY_AGE = {
    "f0": Step(0.3, 0.9, midpoint=1, width=0.2),
    "g0": Wave(1.5, 2, base=0.05, start=-0.2),
    "source": Bump(40, peak=-0.4, width=0.2),
    "f": [Spline([2, 1, 3], ages=[-0.5, 0.5, 2]), 0.5],
    "g": Step(1, 2, midpoint=0, width=1),
}
BRIEF = Spline([1e-12, 1, 1e-12], ages=[200, 201, 202])
SWITCH = fj.Switch("s", age=0.7, **{"g0.base": 0.4, "feedback.n": 1.5})
MODEL = fj.Compartments(**PLAIN | ON_POOL | ON_STAGES | LAWS | BY_AGE, events=[SWITCH])


def built(table):
    return build_model(validate(ModelSpec, table, "study"))


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        MODEL.replace(events=[fj.Switch("s", age=-0.5, f0=Wave(1, 2), g=[1, Wave(3, 4)])]),
        fj.Continuum(x0=1, f0=1, f=1, g=Wave(1, 2), source=3, feedback=fj.laws.Exponential()),
    ],
)
def test_they_survive_json_and_toml(model):
    table = describe_model(model)
    for copy in (
        json.loads(json.dumps(table)),
        tomllib.loads(study_text({"model": table}))["model"],
    ):
        again = built(copy)
        assert jax.tree.structure(again) == jax.tree.structure(model)
        assert all(map(np.array_equal, jax.tree.leaves(again), jax.tree.leaves(model)))


def test_a_model_without_them_has_none_of_their_keys():
    assert not describe_model(fj.Compartments(**PLAIN)).keys() & {"source", *LAWS}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"feedback": {"law": "hil", "n": 2}}, "feedback: unknown law 'hil'; did you mean 'hill'"),
        ({"feedback": {"law": "hill"}}, "feedback: the key 'n' is missing"),
        ({"feedback": {"law": "hill", "n": "2"}}, "n must be a number"),
        ({"feedback": "hill"}, "feedback: must be a law such as"),
        ({"g0": {"by_age": "wave", "heigt": 1, "rate": 1}}, "did you mean 'height'"),
        ({"g0": {"by_age": "wave", "height": -1, "rate": 1}}, "g0: Wave.height must be"),
        ({"g0": {"function": "spline"}}, "g0: must be a number, or such as"),
        ({"a": {"by_age": "wave", "height": 1, "rate": 1}}, "a cannot change with age"),
    ],
)
def test_faults_in_a_study_are_named(entry, message):
    with pytest.raises(ValueError, match=message):
        built(PLAIN | entry)


@pytest.mark.parametrize(
    "method", [pytest.param("rescaled", marks=pytest.mark.slow), "limit"], ids=str
)
def test_roadrunner_follows_our_trajectory(tmp_path, method):
    model = MODEL
    if method == "limit":
        law = {"pool_atresia_feedback": fj.laws.Hill(2)}
        model = fj.Compartments(**PLAIN | ON_POOL | BY_AGE | law)
    fj.export(model, tmp_path / "model.xml", method=method)
    text = (tmp_path / "model.xml").read_text("utf-8")
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert [document.getError(i).getMessage() for i in range(document.getNumErrors())] == []
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-11
    ages = np.array([-1, -0.6, 0.1, 0.9, 2.5])
    theirs = np.array(runner.simulate(times=list(ages + 1), selections=["quiescent", "n_1", "n_2"]))
    ours = (fj.solve_limit if method == "limit" else fj.solve)(model, ages, rtol=1e-9)
    np.testing.assert_allclose(theirs, np.column_stack([ours.quiescent, ours.growing]), rtol=1e-6)


@pytest.mark.parametrize("method", ["rescaled", "limit"])
@pytest.mark.parametrize("t0", [0, -280])
@pytest.mark.parametrize(
    ("changes", "pool"),
    [
        ({"x0": 0, "source": Bump(8000, peak=100, width=1)}, 8000),
        ({"x0": 0, "source": Bump(8000, peak=300, width=0.01)}, 8000),
        ({"x0": 0, "source": Wave(4000, 0.5, start=150)}, 8000),
        ({"g0": Bump(0.5, peak=200, width=0.3)}, 1000 * np.exp(-0.5)),
        ({"f0": Wave(3, 4, start=200)}, 1000 * np.exp(-0.75)),
        ({"x0": 0, "source": Step(0, 80, midpoint=265, width=0.01)}, 8000),
        ({"g0": BRIEF}, None),
        (
            {
                "x0": 0,
                "source": Bump(8000, peak=1000, width=1),
                "events": [fj.Switch("earlier", age=50, **{"source.peak": 200})],
            },
            8000,
        ),
    ],
)
def test_roadrunner_at_its_defaults_misses_no_pulse(tmp_path, changes, pool, t0, method):
    model = fj.Compartments(**{"x0": 1000, "f0": 0, "f": 0, "g": 1, "t0": t0} | changes)
    if pool is None:
        spline = CubicSpline(BRIEF.ages, np.log(BRIEF.values), bc_type="natural")
        pool = 1000 * np.exp(-quad(lambda age: np.exp(spline(age)), 200, 202)[0])
    fj.export(model, tmp_path / "model.xml", method=method)
    runner = roadrunner.RoadRunner((tmp_path / "model.xml").read_text("utf-8"))
    for points in (2, 51):
        runner.resetAll()
        found = runner.simulate(0, 365 - t0, points, ["quiescent"])[-1, 0]
        assert found == pytest.approx(pool, rel=1e-4)


class Doubled:
    def __call__(self, x):
        return 2 * super().__call__(x)


def subclass(base, *mixins, **members):
    return type("Own", (*mixins, base), members | {"__module__": __name__})


@pytest.mark.parametrize(
    "changes",
    [
        {"feedback": subclass(fj.laws.Hill, __call__=lambda self, z: 1 / (1 + z))(2)},
        {"growth_feedback": subclass(subclass(fj.laws.Exponential, Doubled))()},
        {"g0": subclass(Wave, Doubled)(1, 2)},
        {"f": [fj.ByAge(subclass(Bump, Doubled)(1, peak=0, width=1)), 0]},
        {"g0": subclass(fj.ByAge, Doubled)(Wave(1, 2))},
    ],
)
def test_a_subclass_is_not_written_as_its_parent(tmp_path, changes):
    model = fj.Compartments(**PLAIN | changes)
    with pytest.raises(ValueError, match="is a Own, whose __call__ is your own"):
        fj.export(model, tmp_path / "model.xml")
    with pytest.raises(ValueError, match="is a Own, which cannot be saved"):
        describe_model(model)
    assert not list(tmp_path.iterdir())


def test_a_subclass_of_the_model_is_exported_only_if_it_changes_nothing(tmp_path):
    fj.export(subclass(fj.Compartments, note=lambda self: "")(**PLAIN), tmp_path / "same.xml")
    own = subclass(fj.Compartments, chain=lambda self, feedbacks: None)(**PLAIN)
    with pytest.raises(ValueError, match="the model is a Own, whose chain is your own"):
        fj.export(own, tmp_path / "model.xml")


def test_a_subclass_with_its_own_formula_is_written_with_it(tmp_path):
    def formula(self, age, symbol):
        return f"2 * ({Wave.formula(self, age, symbol)})"

    twice = subclass(Wave, Doubled, formula=formula)
    fj.export(fj.Compartments(x0=1000, f0=0, f=0, g=1, g0=twice(1, 4)), tmp_path / "model.xml")
    runner = roadrunner.RoadRunner((tmp_path / "model.xml").read_text("utf-8"))
    pool = runner.simulate(0, 20, 2, ["quiescent"])[-1, 0]
    assert pool == pytest.approx(1000 * np.exp(-0.5), rel=1e-4)
    again = fj.Compartments(x0=1, f0=0, f=0, g=1, g0=subclass(twice, __call__=lambda *_: 1.0)(1, 4))
    with pytest.raises(ValueError, match="__call__ is your own"):
        fj.export(again, tmp_path / "again.xml")


def test_code_is_neither_saved_nor_exported(tmp_path):
    plain = fj.Compartments(**PLAIN)
    for changes in ({"feedback": Partial(0.1)}, {"g0": fj.ByAge(lambda t: t * t)}):
        with pytest.raises(ValueError, match="cannot be saved"):
            describe_model(plain.replace(**changes))
        with pytest.raises(ValueError, match="SBML has no formula"):
            fj.export(plain.replace(**changes), tmp_path / "model.xml")
    with pytest.raises(ValueError, match="no closed form"):
        fj.export(plain.replace(feedback=fj.laws.Hill(2)), tmp_path / "model.xml", method="limit")
    with pytest.raises(ValueError, match="switches to or from a rate by age"):
        fj.export(MODEL.replace(events=fj.Switch("s", age=1, g0=1)), tmp_path / "model.xml")
    assert not list(tmp_path.iterdir())
