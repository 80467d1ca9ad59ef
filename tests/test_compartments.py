import jax
import numpy as np
import pandas as pd
import pytest

import folljax as fj

GOOD = {"f0": 1.0, "x0": 10.0, "f": [1.0, 2.0, 0.0], "g": 1.0}
NAMED = fj.Compartments(**GOOD, stages=["primary", "secondary", "antral"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f0": -1}, "f0 must be finite and 0 or more, got -1"),
        ({"g0": np.nan}, "g0 .* nan"),
        ({"K10": np.inf}, "K10 .* inf"),
        ({"x0": [1, 2]}, "x0 must be one number"),
        ({"f": [1, -2, 0]}, "f .* -2.0 in stage 2"),
        ({"K2": -0.5}, "K2 .* -0.5"),
        ({"x": [0, 0, -1]}, "x .* stage 3"),
        ({"a": [0, 1.5, 0]}, "a must be between 0 and 1, got 1.5"),
        ({"w2": -0.1}, "w2 must be between 0 and 1"),
        ({"g": [1, 1]}, "g "),
        ({"g": [[1, 1, 1]] * 3}, "g must be one number or one for each of 3"),
        ({"eps": 0}, "eps must be finite and above 0 .*solve_limit"),
        ({"eps": -1e-3}, "eps .* -0.001"),
        ({"g": "fast"}, "g must be numeric"),
        ({"g": None}, "g must be numeric"),
        ({"g": np.ma.array([1, 9, 1], mask=[0, 1, 0])}, "g must be numeric"),
        ({"x0": np.timedelta64(7, "D")}, "x0 must be numeric"),
        ({"events": [None]}, "events must be Switch or Removal"),
        ({"t0": np.nan}, "t0 must be a finite number"),
    ],
)
def test_bad_values_are_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        fj.Compartments(**GOOD | change)
    with pytest.raises(ValueError, match=message):
        fj.Compartments(**GOOD).replace(**change)


@pytest.mark.parametrize("last", ["a", "total", "primordial", "1", "x.y", "x+y", ""])
def test_a_stage_name_that_could_mislead_is_refused(last):
    with pytest.raises(ValueError, match="cannot name growing stage 3"):
        fj.Compartments(**GOOD, stages=["a", "b", last])


def test_a_model_needs_a_stage():
    with pytest.raises(ValueError, match="at least one growing stage"):
        fj.Compartments(f0=1, x0=1, f=[], g=[])


def test_parameters_are_addressed_by_name_or_by_number_from_one():
    model = NAMED.replace(**{"g.antral": 5.0, "g": 2.0, "f.1": 7.0, "K10": 3.0})
    assert model.g.tolist() == [2, 2, 5]
    assert model.f.tolist() == [7, 2, 0]
    assert model.parameter("g.3") == model.parameter("g.antral") == 5
    assert NAMED.K10 == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("k10", "did you mean 'K10'"),
        ("f.0", "count from 1"),
        ("g.antrl", "g.antral"),
        ("f0.1", "no part"),
    ],
)
def test_an_unknown_address_is_refused_with_a_hint(name, message):
    with pytest.raises(ValueError, match=message):
        NAMED.replace(**{name: 1.0})


def test_concrete_values_are_checked_inside_jit_too():
    with pytest.raises(ValueError, match="g must be finite and 0 or more"):
        jax.jit(lambda k: NAMED.replace(K10=k, g=-1.0))(1.0)


def test_the_preset_is_the_papers(reference):
    model = fj.presets.bonnet_compartments()
    np.testing.assert_allclose(model.f, reference["paper_compartments"]["f"], rtol=1e-9)
    assert model.a.tolist() == reference["paper_compartments"]["a"]
    assert (model.K10, fj.presets.bonnet_compartments(linear=True).K10) == (2, 0)
    printed = fj.presets.bonnet_compartments(as_printed=True)
    np.testing.assert_allclose(printed.f, model.f / 100)


def test_events_are_checked_against_the_model():
    with pytest.raises(ValueError, match="event 'chemo': unknown stage 'antrum'"):
        NAMED.replace(events=[fj.Removal("chemo", age=1, fraction=0.5, stages="antrum")])
    with pytest.raises(ValueError, match="event 'puberty': f0 must be finite and 0 or more"):
        NAMED.replace(events=[fj.Switch("puberty", age=1, f0=-1)])
    with pytest.raises(ValueError, match="before t0"):
        NAMED.replace(t0=2, events=[fj.Switch("puberty", age=1, f0=1)])
    with pytest.raises(ValueError, match="not yet in use"):
        NAMED.replace(events=[fj.Switch("f", age=1, f0=1)])
    with pytest.raises(ValueError, match="fraction must be between 0 and 1"):
        fj.Removal("chemo", age=1, fraction=80)
    with pytest.raises(ValueError, match="unknown rate in switch"):
        fj.Switch("puberty", age=1, x0=1)


def test_stages_must_be_ordered_and_whole():
    assert len(fj.Compartments(f0=1, x0=1, f=1, g=1, stages=np.int64(4)).stages) == 4
    with pytest.raises(ValueError, match="a set has not"):
        fj.Compartments(**GOOD, stages={"a", "b", "c"})
    with pytest.raises(ValueError, match="stages must be a whole number"):
        fj.presets.bonnet_compartments(stages=2.5)


def test_one_entry_cannot_be_set_under_two_addresses():
    with pytest.raises(ValueError, match=r"g\.3 and g\.antral are the same parameter"):
        NAMED.replace(**{"g.3": 2.0, "g.antral": 5.0})


def test_labelled_values_in_another_order_are_refused():
    rates = pd.Series({"antral": 3.0, "primary": 1.0, "secondary": 2.0})
    for misuse in (
        lambda: NAMED.replace(g=rates),
        lambda: fj.Compartments(**GOOD | {"g": rates}, stages=NAMED.stages),
        lambda: fj.sweep(NAMED, 1.0, g=pd.DataFrame([rates, rates])),
    ):
        with pytest.raises(ValueError, match="g lists its stages as antral, primary, secondary"):
            misuse()
    with pytest.raises(ValueError, match=r"late\.g has labels"):
        fj.Switch("late", age=1, g=rates)
    assert NAMED.replace(g=rates[list(NAMED.stages)]).g.tolist() == [1, 2, 3]


def test_a_model_prints_its_values():
    text = repr(NAMED.replace(K10=0.25, events=[fj.Switch("late", age=3, f0=0.5)]))
    for part in ("K10=0.25,", "f=[1, 2, 0],", "Switch(name='late', age=3, f0=0.5)", "'antral'"):
        assert part in text
    assert "edges=[0, 0.2, 1]" in repr(fj.Continuum(f0=1, x0=1, f=1, g=1, edges=[0, 0.2, 1]))
