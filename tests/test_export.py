"""Exports, read and run by libSBML, libRoadRunner and petab. All counts are synthetic."""

import sys

import libsbml
import numpy as np
import petab.v1 as petab
import pytest
import roadrunner
from scipy import stats

import folljax as fj
from folljax.cli import main
from folljax.io.export._export import export

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:petab")

STAGES = ["primary", "pre-antral", "antral"]
AGES = np.linspace(2, 6, 17) + np.append(0, np.full(16, 0.01))
POOL = {"x0": 60, "f0": 0.5, "g0": 0.2, "K10": 0.8, "K20": 0.05, "eps": 0.05, "t0": 2.0}
GROWING = {"f": [4, 3, 0.5], "g": [0.5, 1, 1.5], "a": [0, 1, 0.6], "b": [1, 0.3, 0], "x": [2, 0, 1]}
ON_STAGES = {"K1": [0.3, 0.1, 0.2], "K2": [0.1, 0, 0.4], "w1": [0.2, 1, 0], "w2": [0, 0.5, 1]}
EVENTS = [
    fj.Removal("birth", age=2, fraction=0.1),
    fj.Switch("puberty", age=3, f0=1.0, g=[1, 2, 3], **{"g.antral": 0.2}),
    fj.Switch("dose", age=3, f0=1.5, K10=0.1, f=2.0),
    fj.Removal("chemo", age=4.25, fraction=0.6, stages="primordial+antral"),
    fj.Removal("surgery", age=4.25, fraction=0.5, stages="growing"),
]

STUDY = """
[data]
file = "counts.csv"
unit = "day"
stages = ["primordial", "primary+antral", "antral", "total"]
[model]
stages = ["primary", "antral"]
t0 = 2
eps = 0.5
x0 = 300
x = [20, 5]
f0 = 0.2
g0 = 0.05
K10 = 0.02
f = [0.8, 0]
g = 0.4
a = 1
[[model.events]]
type = "removal"
name = "chemo"
age = 4
fraction = 0.5
[[model.events]]
type = "switch"
name = "puberty"
age = 6
changes = { f0 = 0.3 }
[fit]
noise = "lognormal"
rtol = 1e-10
atol = 1e-10
[fit.free]
x0 = { per_group = true }
f0 = [0.01, 1]
K10 = { lower = 0, upper = 1, scale = "linear" }
g = {}
"x.1" = {}
"puberty.f0" = {}
"chemo.fraction" = {}
"sampling.primordial" = {}
sigma = { per_group = true }
[fit.fixed]
g0 = 0.02
"g.antral" = 0.7
"f.2[+/-]" = 0.1
"chemo.fraction[+/+]" = 0
"sampling[+/-]" = 0.5
"""


def write_study(folder, text=STUDY):
    rng = np.random.default_rng(0)
    rows = [
        f"{age},{stage},{rng.integers(20, 300)},{group}"
        for group in ("+/+", "+/-")
        for stage in ("primordial", "primary+antral", "antral", "total")
        for age in (2, 3, 5, 5, 8)
    ]
    (folder / "counts.csv").write_text("\n".join(["age,stage,count,group", *rows]))
    (folder / "study.toml").write_text(text)
    return fj.Study.read(folder / "study.toml")


def pool_counts(**columns):
    count = [3900, 3500, 2900, 2100, 1500, 700]
    return fj.Counts(age=[10, 10, 50, 100, 200, 400], count=count, **columns)


def checked(path):
    """The document, which has no error and no warning, those on units included."""
    document = libsbml.readSBMLFromString(path.read_text(encoding="utf-8"))
    document.checkConsistency()
    assert [document.getError(i).getMessage() for i in range(document.getNumErrors())] == []
    return document


def run(document, times):
    """Each species and `quiescent` by identifier, at ascending times from 0."""
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-12
    ids = ["quiescent", *(species.getId() for species in document.getModel().getListOfSpecies())]
    return dict(
        zip(ids, np.array(runner.simulate(times=list(times), selections=ids)).T, strict=True)
    )


def petab_nll(problem):
    """PEtab's own likelihood at the nominal values, from libRoadRunner's trajectories."""
    table = problem.measurement_df
    times = sorted({0.0, *table.time})
    runs = {
        condition: run(petab.get_model_for_condition(problem, condition)[0], times)
        for condition in problem.condition_df.index
    }
    nominal, simulated = problem.parameter_df.nominalValue.to_dict(), []
    for _, row in table.iterrows():
        known = {k: v[times.index(row.time)] for k, v in runs[row.simulationConditionId].items()}
        for given in petab.split_parameter_replacement_list(row.get("observableParameters")):
            known[f"observableParameter1_{row.observableId}"] = nominal.get(given, given)
        formula = problem.observable_df.observableFormula[row.observableId]
        simulated.append(eval(formula, known))
    simulation = table.drop(columns="measurement").assign(simulation=simulated)
    return -petab.calculate_llh(table, simulation, problem.observable_df, problem.parameter_df)


def read_problem(folder):
    checked(folder / "model.xml")
    problem = petab.Problem.from_yaml(folder / "problem.yaml")
    assert not petab.lint_problem(problem)
    return problem


@pytest.mark.parametrize(
    ("method", "more"),
    [
        ("rescaled", ON_STAGES | {"events": EVENTS}),
        ("limit", {"events": EVENTS}),
    ],
    ids=["all four feedbacks", "limit"],
)
def test_roadrunner_follows_our_trajectory(tmp_path, method, more):
    model = fj.Compartments(**POOL, **GROWING, stages=STAGES, **more)
    export(model, tmp_path / "model.xml", method=method)
    quiescent, pool, *growing = run(checked(tmp_path / "model.xml"), AGES - 2).values()
    ours = (fj.solve_limit if method == "limit" else fj.solve)(model, AGES, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(quiescent, ours.quiescent, rtol=1e-6)
    np.testing.assert_allclose(pool, ours.quiescent / 0.05, rtol=1e-6)
    np.testing.assert_allclose(np.transpose(growing), ours.growing, rtol=1e-6, atol=1e-12)


def test_reactions_move_single_follicles(tmp_path):
    export(fj.Compartments(x0=9, f0=1, f=[1, 2], g=1), tmp_path / "model.xml")
    document = checked(tmp_path / "model.xml")
    found = {
        reaction.getName(): [
            [(part.getSpecies(), part.getStoichiometry()) for part in side]
            for side in (reaction.getListOfReactants(), reaction.getListOfProducts())
        ]
        for reaction in document.getModel().getListOfReactions()
    }
    pool, first, second = [("n_primordial", 1)], [("n_1", 1)], [("n_2", 1)]
    assert found == {
        "activation": [pool, first],
        "growth 1": [first, second],
        "exit": [second, []],
        "atresia primordial": [pool, []],
        "atresia 1": [first, []],
        "atresia 2": [second, []],
    }


def test_any_stage_names_become_distinct_identifiers(tmp_path):
    names = [
        "time",
        "a b",
        "a-b",
        "a_b",
        "3a",
        "préantral",
        "卵胞",
        "胞",
        '<x & "y">',
        "Primordial",
    ]
    export(fj.Compartments(x0=9, f0=1, f=1, g=0, stages=names), tmp_path / "model.sbml")
    document = checked(tmp_path / "model.sbml")
    assert [s.getName() for s in document.getModel().getListOfSpecies()] == ["primordial", *names]
    # With equal rates and no loss, the follicles spread over the chain as a Poisson law.
    final = [values[-1] for values in run(document, [0, 4]).values()]
    np.testing.assert_allclose(final[1:], 9 * stats.poisson.pmf(range(11), 4), rtol=1e-6)


def test_a_continuum_exports_once_converted(tmp_path):
    model = fj.Continuum(x0=9, f0=1, f=1, g=0.5, cells=4)
    with pytest.raises(ValueError, match="to_compartments"):
        export(model, tmp_path / "model.xml")
    export(model.to_compartments(), tmp_path / "model.xml")
    assert checked(tmp_path / "model.xml").getModel().getNumSpecies() == 5


def test_petab_gives_our_likelihood_with_groups_sums_and_sampling(tmp_path):
    study = write_study(tmp_path)
    export(study, tmp_path / "problem")
    problem, likelihood = read_problem(tmp_path / "problem"), study.problem()
    table, parameters = problem.parameter_df, likelihood.parameters
    assert tuple(table.parameterName) == parameters.names
    assert list(problem.condition_df.index) == ["group_plus_plus", "group_plus_minus"]
    assert list(problem.observable_df.observableName) == [*study.counts.stages]
    assert {"primary+antral", "total"} < {*study.counts.stages}
    columns = ["parameterScale", "lowerBound", "upperBound", "nominalValue"]
    assert list(table.loc["f0", columns]) == ["log", 0.01, 1, 0.2]
    assert list(table.loc["K10", columns]) == ["lin", 0, 1, 0.02]

    # Away from the start, where groups and parameters all differ, so that no swap goes unseen.
    values = table.nominalValue.to_numpy() * np.linspace(0.6, 0.95, len(table))
    table["nominalValue"] = values
    ours = float(likelihood.scores(parameters.theta(values)).nll)
    assert petab_nll(problem) == pytest.approx(ours, rel=1e-8)


@pytest.fixture(scope="module")
def pool_fit():
    counts = pool_counts(group=["wt", "ko"] * 3, unit="day")
    model = fj.Study.from_table(counts).model
    free = {"x0": fj.Free(per_group=True), "f0": None}
    return fj.fit(model, counts, free, noise="normal", method="limit", starts=1, rtol=1e-10)


def test_petab_holds_the_tissue_examined_and_warns_of_litters(tmp_path, pool_fit):
    design = {"Area": ("per", [1, 2, 4, 3, 2, 1]), "Dam": ("cluster", [*"ABCDAB"])}
    counts, how = pool_fit.counts.replace(covariates=design), {"noise": "normal", "rtol": 1e-10}
    how |= {"method": "limit", "fixed": {"sampling": 0.5}, "starts": 1}
    fit = fj.fit(pool_fit.problem.model, counts, ["x0", "f0"], **how)
    with pytest.warns(UserWarning, match="do not allow for the design"):
        export(fit, tmp_path / "problem", format="petab")
    assert petab_nll(read_problem(tmp_path / "problem")) == pytest.approx(fit.nll, rel=1e-8)


def test_a_saved_fit_exports_with_its_estimates_and_nll(tmp_path, pool_fit, capsys):
    fj.save(pool_fit, tmp_path / "fit")
    command = ["export", str(tmp_path / "fit"), "--out"]
    assert main([*command, str(tmp_path / "problem"), "--format", "petab"]) == 0
    assert petab_nll(read_problem(tmp_path / "problem")) == pytest.approx(pool_fit.nll, rel=1e-8)

    assert main([*command, str(tmp_path / "other"), "--noise", "lognormal"]) == 2
    assert main([*command, str(tmp_path / "ko.xml")]) == 2
    errors = capsys.readouterr().err
    assert "cannot change a finished fit" in errors and "--for-group" in errors
    assert main([*command, str(tmp_path / "ko.xml"), "--for-group", "ko"]) == 0
    pool = run(checked(tmp_path / "ko.xml"), [0, 10, 100, 400])["n_primordial"]
    np.testing.assert_allclose(pool[1:], pool_fit.fitted[1::2], rtol=1e-6)


def test_the_default_study_of_a_table_is_the_limit_model(tmp_path, capsys):
    counts = pool_counts()
    rows = [f"{age},{count}" for age, count in zip(counts.age, counts.count, strict=True)]
    (tmp_path / "pool.csv").write_text("\n".join(["age,primordial", *rows]))
    command = ["export", str(tmp_path / "pool.csv"), "--out", str(tmp_path / "problem")]
    assert main(command) == 2
    assert "PEtab has no negative-binomial noise" in capsys.readouterr().err
    assert main([*command, "--noise", "lognormal"]) == 0
    assert "not estimates" in capsys.readouterr().out

    problem = read_problem(tmp_path / "problem")
    x0, f0, gain = problem.parameter_df.nominalValue[["x0_pool", "f0", "K10"]]
    pool = run(problem.model.sbml_document, [0, 50, 400])["n_primordial"]
    # The limit's closed form: with u = sqrt(1 + 4 K10 f0 x), u + log(u - 1) falls at the rate f0.
    u = np.sqrt(1 + 4 * gain * f0 * np.array([x0, *pool[1:]]))
    np.testing.assert_allclose(-np.diff(u + np.log(u - 1)), f0 * np.array([50, 350]), rtol=1e-6)


def test_priors_and_counts_at_an_event_come_with_a_warning(tmp_path):
    text = STUDY.replace("f0 = [0.01, 1]", "f0 = { prior = [0.01, 1] }").replace(
        "age = 4", "age = 5"
    )
    # With each stage's own g fixed, the free g is idle, which PEtab must still accept.
    study = write_study(tmp_path, text + '"g.primary" = 0.3\n')
    with pytest.warns(UserWarning) as caught:
        export(study, tmp_path / "problem")
    said = " ".join(str(warning.message) for warning in caught)
    assert "prior of f0" in said and "exactly the age of chemo" in said
    row = read_problem(tmp_path / "problem").parameter_df.loc["f0"]
    assert (row.objectivePriorType, row.parameterScale) == ("parameterScaleNormal", "log")
    law = stats.norm(*map(float, row.objectivePriorParameters.split(";")))
    np.testing.assert_allclose(np.exp(law.interval(0.95)), [0.01, 1], rtol=1e-6)


def test_sbml_of_a_study_takes_a_groups_fixed_values(tmp_path):
    study = write_study(tmp_path)
    export(study, tmp_path / "one.xml", group="+/+")
    with pytest.warns(UserWarning, match="left out"):
        export(study, tmp_path / "all.xml")
    for name, fraction in (("one.xml", 0), ("all.xml", 0.5)):
        document = checked(tmp_path / name)
        assert document.getModel().getParameter("chemo_fraction").getValue() == fraction
        assert document.getModel().getParameter("g_antral").getValue() == 0.7


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"lognormal"', '"poisson"', "no poisson noise.*lognormal or normal"),
        ('"lognormal"', '"negative-multinomial"', "no negative-multinomial noise"),
        ("t0 = 2", 't0 = 2\nmethod = "stochastic"', "jump process.*rescaled"),
        ("t0 = 2", 't0 = 2\nmethod = "limit"\nK2 = 1\nw2 = 1', "K2 acts.*rescaled"),
    ],
)
def test_what_petab_cannot_express_is_refused(tmp_path, old, new, reason):
    with pytest.raises(ValueError, match=reason):
        export(write_study(tmp_path, STUDY.replace(old, new)), tmp_path / "problem")
    assert not (tmp_path / "problem").exists()


def test_a_gain_that_is_0_but_free_rules_out_the_limit(tmp_path):
    text = STUDY.replace("t0 = 2", 't0 = 2\nmethod = "limit"\nw1 = 1')
    export(write_study(tmp_path, text), tmp_path / "fine")
    with pytest.raises(ValueError, match="K1 acts"):
        free = text.replace("g = {}", 'K1 = { scale = "linear" }')
        export(write_study(tmp_path, free), tmp_path / "problem")


def test_published_means_are_refused(tmp_path):
    study = fj.Study.from_table(pool_counts(n=4, sd=100)).replace(noise="normal")
    with pytest.raises(ValueError, match="observation 1: n 4 marks a published mean"):
        export(study, tmp_path / "problem")


@pytest.mark.parametrize(
    ("path", "options", "reason"),
    [
        ("problem", {}, "PEtab needs counts"),
        ("model.txt", {}, "cannot tell the format"),
        ("model.xml", {"format": "cellml"}, "unknown format"),
        ("model.xml", {"format": "petab"}, "is a folder"),
        ("model.xml", {"group": "wt"}, "no groups"),
        ("model.xml", {"method": "exact"}, "unknown method"),
        ("model.xml", {"method": "limit"}, "stage 2 has f = g = 0"),
    ],
)
def test_bad_arguments(tmp_path, path, options, reason):
    with pytest.raises(ValueError, match=reason):
        export(fj.Compartments(x0=9, f0=1, f=[1, 0], g=0), tmp_path / path, **options)
    assert not list(tmp_path.iterdir())


def test_nothing_is_replaced_unasked(tmp_path):
    model, path = fj.Compartments(x0=9, f0=1, f=1, g=1), tmp_path / "model.xml"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        export(model, path)
    assert path.read_text() == "mine"
    export(model, path, overwrite=True)
    checked(path)


@pytest.mark.parametrize("module", ["libsbml", "petab"])
def test_a_missing_package_names_the_extra(tmp_path, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"folljax\[export\]"):
        export(fj.Study.from_table(pool_counts()), tmp_path / "problem")
