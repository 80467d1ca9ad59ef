"""Results of fits as tidy tables, in which what the counts leave open is no estimate."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import folljax as fj
from folljax._options import options_as

MODEL = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1, stages=["antral"])
AGES = np.repeat([10.0, 50, 100, 150], 2)
POOL = 1000 * np.exp(-0.01 * AGES) * np.tile([1.1, 1 / 1.1], 4)
TABLE = pd.DataFrame({"age": AGES, "primordial": POOL})
CUBE = np.arange(1.0, 13).reshape(2, 2, 3)
AXES = (("ko", "wt"), ("primordial", "antral"), np.array([30.0, 10, 20]))


def fit(counts, free=("x0", "f0")):
    return fj.fit(MODEL, counts, free, noise="lognormal", method="limit", starts=4)


@pytest.fixture(scope="module")
def antral():
    """Antral counts alone give x0 only in proportion to the assumed g."""
    return fit(fj.Counts(age=AGES, count=POOL / 10, stage="antral"))


def test_fit_reads_a_frame_or_a_path(tmp_path):
    TABLE.to_csv(tmp_path / "t.csv", index=False)
    for table in (TABLE, tmp_path / "t.csv", str(tmp_path / "t.csv")):
        found = fit(table).to_pandas().set_index("parameter")
        np.testing.assert_allclose(found.estimate, [1000, 0.01, np.log(1.1)], rtol=1e-3)
        assert (found.note == "").all() and (found.standard_error > 0).all()


def test_an_open_value_is_no_estimate():
    # The pool's counts say nothing about the death of growing follicles.
    found = fit(TABLE, ["x0", "f0", "g"])
    profiles = fj.profile(found)
    for table in (found.to_pandas(), profiles.to_pandas()):
        row = table.set_index("parameter").loc["g"]
        assert np.isnan(row.estimate) and row.note == "not determined" and row.best_fit > 0
    assert "not determined" in repr(profiles.curves["g"])
    assert profiles.curves["f0"].to_pandas().rise.min() == 0
    derived = fj.derive(found, [50], threshold=500, using=profiles)
    table = derived.to_pandas().set_index("kind")
    assert table.estimate["age"] == pytest.approx(100 * np.log(2), rel=1e-3)
    assert np.isnan(table.estimate[["time", "survival"]]).all()
    assert table.note[["time", "survival"]].tolist() == ["not determined", "assumed"]
    assert "not determined" in repr(derived[table.label["time"]])
    assert "not determined" in repr(fj.predict(found, [50], stages="antral", using=profiles))


def test_a_value_that_rests_on_an_assumed_one_is_no_estimate(antral):
    profiles = fj.profile(antral)
    for table in (antral.to_pandas(), profiles.to_pandas()):
        assert table.note.tolist() == ["relative to g", "", ""]
        assert table.iloc[0].drop(["parameter", "label", "note", "best_fit"]).isna().all()
    found = fj.predict(antral, [50], stages=["primordial", "antral"], using=profiles)
    assert found.relative_to == {"primordial": ("g",)}
    assert "relative to g" in repr(found) and "606" not in repr(found) and "60.6" in repr(found)


def test_a_posterior_withholds_what_its_bounds_decide():
    draws = {name: x * np.ones((2, 3)) for name, x in {"x0": 777.0, "f0": 888.0, "g": 5.0}.items()}
    checks, nll = dict.fromkeys(draws, 1.0), CUBE[0]
    loose = (fj.Notice("posterior on bounds", name="f0"),)
    found = fj.Posterior(draws, nll, nll < 0, nll, checks, checks, loose, 0, {"x0": ("g",)})
    assert "777" not in repr(found) and "888" not in repr(found) and " 5 " in repr(found)
    assert found.to_pandas().query("chain == 1 and draw == 2")[["nll", "f0"]].values.tolist() == [
        [6, 888]
    ]


def test_rows_hold_the_values_of_their_labels():
    where = "group == 'wt' and stage == 'primordial' and age == 10"
    bands = fj.Prediction(*AXES, *(CUBE * k for k in range(1, 6)), 0.95, "posterior", (), 0)
    assert bands.to_pandas().query(where).values.tolist()[0][3:] == [8, 16, 24, 32, 40]
    indices = {"x0": CUBE, "f0": -CUBE}
    local = fj.Sensitivity("local", *AXES, indices, {}, {}, (), 0)
    assert local.to_pandas().query(where).sensitivity.tolist() == [8, -8]
    sobol = dataclasses.replace(local, method="sobol", first_order={"x0": CUBE / 2, "f0": CUBE})
    assert sobol.to_pandas().query(where).first_order.tolist() == [4, 8]
    plan = fj.Plan("f0", AXES[0], AXES[2], AXES[1], CUBE[0].astype(int), 1, 1, 1, (), 0)
    assert plan.to_pandas().query("group == 'wt' and age == 10").animals.item() == 5


def test_a_study_gives_each_part_as_a_table():
    counts = fj.Counts(count=[410, 520, 570, 95, 120, 160], group=["WT"] * 3 + ["<KO>"] * 3)
    study = fj.analyse(counts)
    (row,) = study.to_pandas().itertuples()
    assert row.lower < row.ratio == 0.25 < row.upper and np.isnan(row.age)
    assert "&lt;KO&gt;" in study.comparison._repr_html_()
    assert all(study.to_pandas(x).empty for x in ("explanations", "headlines", "candidates"))
    effect = fj.Effect("f0", "KO", "WT", None, (2.0, None), True)
    study = dataclasses.replace(
        study,
        explanations=(fj.Explanation(("f0",), True, (effect,), 0.0, 0.01),),
        headlines=(fj.Headline("initial pool", None, None, 0.0, 5.0, (4.0, 6.0)),),
        candidates=(fj.Candidate("shared", False, False, ("a", "b"), 0, 3, 1, 0, None, True),),
    )
    found = study.to_pandas("explanations")[["ratio", "lower", "upper"]]
    np.testing.assert_array_equal(found, [[np.nan, 2, np.nan]])
    assert study.to_pandas("headlines").upper.item() == 6
    assert study.to_pandas("candidates").feedback_from.item() == "a+b"
    with pytest.raises(ValueError, match="part must be one of"):
        study.to_pandas("ratios")


def test_python_names_the_keyword(tmp_path):
    (tmp_path / "taken.xml").touch()
    with pytest.raises(FileExistsError, match="overwrite=True") as error:
        fj.export(MODEL, tmp_path / "taken.xml")
    assert "--" not in str(error.value).removeprefix(str(tmp_path))
    assert "fj.Free(per_group=True)" in fj.Notice("not compared", groups=["ko", "wt"])
    with options_as(flags=True):
        assert "--per-group f0" in fj.Notice("not compared", groups=["ko", "wt"])


def test_a_study_and_the_parts_of_a_model_show_their_values():
    assert repr(fj.Study.from_table(TABLE)).splitlines()[0].endswith("free x0, f0, K10)")
    assert repr(fj.laws.Hill(2)) == "Hill(n=2)"
    assert repr(fj.Switch("late", age=3, f0=0.5)) == "Switch(name='late', age=3, f0=0.5)"
