"""What tables mean: layouts, names, ages and messages. All counts here are synthetic."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from folljax._files import write_csv
from folljax.data._counts import Counts
from folljax.data._stage_order import biological_order
from folljax.data.tables._read import read_counts

SAMPLES = Path(__file__).parent / "tables"


def pairs(counts):
    return list(zip(counts.stage.tolist(), counts.count.tolist(), strict=True))


def test_measured_mouse_pool(real_data):
    counts = read_counts(real_data / "mouse_primordial.csv")
    expected = pd.read_csv(real_data / "mouse_primordial.csv").to_numpy()
    assert np.array_equal(np.c_[counts.age, counts.count], expected)
    assert (len(counts), counts.stages, counts.unit) == (24, ("primordial",), "day")


def test_measured_human_pool(real_data):
    counts = read_counts(real_data / "human_pool.dat")
    expected = np.loadtxt(real_data / "human_pool.dat", skiprows=1)[:, :2]
    assert np.array_equal(np.c_[counts.age, counts.count], expected)
    assert (len(counts), counts.stages, counts.groups) == (110, ("primordial",), ("",))
    assert "Ignored column 'Source' (C2:C111)." in counts.notes


def test_measured_mouse_stages(real_data):
    counts = read_counts(real_data / "mouse_stages_long.txt")
    frame = pd.read_csv(real_data / "mouse_stages_long.txt", sep="\t").query("Follicle != 'CL'")
    assert counts.stages == ("primordial", "primary", "secondary", "antral")
    assert (len(counts), counts.groups, counts.unit) == (60, ("het", "wt"), "month")
    assert counts.count.tolist() == frame.Count.tolist()
    assert counts.animal.tolist() == frame.Mouse_ID.tolist()
    assert [f"{age:g}m" for age in counts.age] == frame.Age.tolist()
    assert all(name in " ".join(counts.notes) for name in ("'CL'", "'Age_cat'"))


def test_wide():
    counts = read_counts(SAMPLES / "synthetic_wide.csv")
    assert counts.stages == ("primordial", "primary", "secondary", "antral")
    assert (len(counts), counts.unit, counts.groups) == (24, "day", ("ko", "wt"))
    mouse = counts[counts.animal == "A2"]
    assert mouse.count.tolist() == [3875, 1040, 188.25, 31]
    assert mouse.place[1] == "row 3, column 'Primary'"


def test_long_with_mixed_ages():
    counts = read_counts(SAMPLES / "synthetic_long.tsv")
    assert counts.stages == ("primordial", "primary", "antral")
    assert counts.count.tolist() == [3120, 2480, 1150, 410, 365.5, 160, 18, 27, 21]
    assert (counts.age[:3].tolist(), counts.unit) == ([21, 42, 365.25 / 3], "day")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Age,n,Primordial mean,Primordial SEM,Primary mean,Primary SEM|3,4,90,5,20,2", {}),
        ("Age,Primordial,SD,Primary,SD,Weight,SD,N|3,90,10,20,4,7,1,4", {}),
        ("Age,Primordial,,Primary,,n|,Mean,SD,Mean,SD,|3,90,10,20,4,4", {}),
        (",Primordial,,,Primary,,|Age,Mean,SD,n,Mean,SD,n|3,90,10,4,20,4,4", {}),
        ("Age,Stage,Mean,S.E.M.,No. of mice|3,Primary,20,2,4|3,NGF,90,5,4", {}),
        ("Age,n,Primordial,Primary|3,4,90 ± 5,20±2|Values are mean ± SEM.", {}),
        ("Age,Primordial,Primary|3,90 +/- 10 (n=4),20 +/- 4 (4)", {"spread": "sd"}),
        ("Age,Primordial mean (SD),Primary mean (SD)|3,90 (10),20 (4)", {"n": 4}),
        ("Age,Stage,a,b,c|3,NGF,90,5,4|3,primary,20,2,4", {"count": "a", "sem": "b", "n": "c"}),
    ],
)
def test_summaries(read, text, options):
    counts = read(text, **options)
    assert pairs(counts) == [("primordial", 90), ("primary", 20)]
    assert (counts.n.tolist(), counts.sd.tolist()) == ([4, 4], [10, 4])


@pytest.mark.parametrize(
    ("name", "label"),
    [
        *[(n, "primordial") for n in ("NGFs", "Non-growing follicles", "resting", "Pool size")],
        *[(n, "primordial") for n in ("Follicules primordiaux", "Follicles/ovary", "N", "COUNT")],
        ("Primärfollikel", "primary"),
        ("n_secondary", "secondary"),
        ("Pré-antraux", "preantral"),
        ("Antral (large)", "large antral"),
        ("Non-atretic antral", "antral"),
        ("Graafian", "preovulatory"),
        ("Secondary & primary", "primary+secondary"),
        ("Total growing", "growing"),
        ("Total follicles", "total"),
        ("0.20-0.4", "0.2..0.4"),
        ("Stage 3", "3"),
        ("Total (excl. primordial)", "growing"),
        ("Total (including primordial)", "total"),
        ("Growing (incl. antral)", "growing"),
        ("Primordial without transitional", "primordial"),
        ("Secondary (100-200 cells)", "secondary"),
    ],
)
def test_names_of_stages(read, name, label):
    assert pairs(read(f"{name},Age|7,1")) == [(label, 7)]


@pytest.mark.parametrize(
    "name",
    [
        "ID",
        "Mouse number",
        "Study number",
        "Source",
        "CL",
        "Corpora lutea count",
        "Atretic antral",
        "Number of sections",
        "Primary follicle diameter",
        "primary/primordial",
        "log10 NGF",
    ],
)
def test_other_numbers_are_never_counts(read, name):
    with pytest.raises(ValueError, match="no column of follicle counts"):
        read(f"Age,{name}|1,7")
    assert pairs(read(f"Age,{name},Count|1,7,5")) == [("primordial", 5)]


@pytest.mark.parametrize(
    ("text", "options", "ages", "unit"),
    [
        ("Âge (jours),NGF|21,1|6 wk,1", {}, [21, 42], "day"),
        ("ageInWeeks,NGF|3,1|P14,1", {}, [3, 2], "week"),
        ("PND,NGF|3,1", {}, [3], "day"),
        ("Age,NGF|9m,1|4 months,1|2-year-old,1|0,1", {}, [9, 4, 24, 0], "month"),
        ("Age,NGF|P21,1|5,1", {"unit": "Weeks"}, [3, 5], "week"),
        ("Age (wk),NGF|3,1", {"unit": "day"}, [21], "day"),
        ("Age,NGF|(years),|30,1", {}, [30], "year"),
        ("Age group,Year,Age,NGF|old,2020,30,1", {}, [30], ""),
        ("Age,Age (d),NGF|old,30,1", {}, [30], "day"),
        ("Age,Age unit,NGF|3,weeks,1|3,days,1", {}, [21, 3], "day"),
        ("Age at treatment (d),Age at sacrifice (d),NGF|21,60,1", {}, [60], "day"),
    ],
)
def test_ages(read, text, options, ages, unit):
    counts = read(text, **options)
    assert (counts.age.tolist(), counts.unit) == (ages, unit)


def test_biological_order():
    order = "primordial,transitional,primary,primary+secondary,secondary,preantral,small antral,"
    labels = (order + "antral,large antral,preovulatory,growing,total").split(",")
    assert biological_order(sorted(labels)) == tuple(labels)
    assert biological_order(["10", "2", "primordial"]) == ("primordial", "2", "10")


def test_missing_is_not_zero(read):
    counts = read("Age,Primordial,Primary|1,,0|2,NA,3|3,5,n/a|4,-,-|NA,1,1")
    assert pairs(counts) == [("primordial", 5), ("primary", 0), ("primary", 3)]
    assert counts.age.tolist() == [3, 1, 2]
    assert sum("missing" in note for note in counts.notes) == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Age,NGF,Primary,Antral,Growing,Total|1,9,3,2,5,14", "primordial primary antral"),
        ("Age,NGF,Growing,Atretic,Total|1,9,3,2,14", "primordial growing"),
        ("Age,Primary,Secondary,Primary+secondary|1,3,2,5", "primary secondary"),
        ("Age,Small antral,Large antral,Antral|1,3,2,5", "small_antral large_antral"),
        ("Age,Early antral,Antral|1,3,3", "early_antral antral"),
        ("Age,Stage,Count|1,Total,12|1,NGF,9|1,Primary,3", "primordial primary"),
        ("Age,NGF,Primary,Total|1,9,3,12|2,,,0|3,,,7", "primordial primary total"),
    ],
)
def test_no_follicle_is_counted_twice(read, text, expected):
    assert read(text).stage.tolist() == [label.replace("_", " ") for label in expected.split()]


def test_rows_that_are_not_observations(read):
    counts = read("ID,Age,NGF|m1,1,4|m2|# checked|# 3,2,6|Mean,1.5,5|SD,0.7,1.4|Counted in May")
    assert counts.count.tolist() == [4, 6]


@pytest.mark.parametrize(
    "labels", ["WT mean", "Average (n=2)|St. dev.", "SEM|Mean", "Mean of KO|Std error|N", "Total:"]
)
def test_statistics_below_the_animals_are_not_animals(read, labels):
    rows = "".join(f"|3,{label},45" for label in labels.split("|"))
    counts = read(f"Age,Mouse,NGF|3,a,50|3,b,40{rows}|9,Sum-1,30|9,SE,20")
    assert counts.count.tolist() == [50, 40, 30, 20]


@pytest.mark.parametrize(
    ("column", "name"),
    [("Genotype", "null"), ("Diet", "ND"), ("Diet", "Std"), ("Treatment", "total irradiation")],
)
def test_groups_that_look_missing_or_like_statistics(read, column, name):
    assert read(f"{column},Age,NGF|x,1,4|{name},1,3").group.tolist() == ["x", name]


def test_a_typeset_minus_makes_no_group_of_its_own(read):
    assert read("Age,Genotype,NGF|1,-/-,4|1,-/-,5|1,\u2212/\u2212,3").groups == ("-/-",)


def test_atretic_follicles_marked_in_a_column_of_their_own(read):
    counts = read("Age,Stage,Status,Count|3,Primary,Healthy,50|3,Primary,Atretic,6")
    assert pairs(counts) == [("primary", 50)]


def test_the_spread_of_the_ages_is_not_that_of_the_counts(read):
    assert read("Age,SD,n,NGF mean,SEM|3,1,4,120,5").sd.tolist() == [10]


def test_notes_say_what_is_no_whole_ovary_or_no_age(read):
    notes = " ".join(read("Time (days post treatment),NGF per section|3,5").notes)
    assert "not for whole ovaries" in notes
    assert "not moved to birth" in notes


def test_groups_and_animals(read):
    counts = read(
        "Treatment,Age,Strain,NGF,Antral|none,1,SD,4,1|CTX,1,SD,3,1|none,1,sd,5,1|none,1,F,2,1"
    )
    assert counts.group[:4].tolist() == ["SD none", "SD CTX", "SD none", "F none"]
    assert len(set(counts.animal)) == 4
    assert counts.animal[:4].tolist() == counts.animal[4:].tolist()
    assert read("Age,Genotype,NGF|1,Aa,4|1,aa,3").groups == ("Aa", "aa")
    assert read("Age,Genotype,NGF|1,wt,4|1,ko,3", group="").groups == ("",)


def test_any_column_can_be_named(read):
    counts = read(
        "A title,|when,who,lot,B,A,CL|1,x,u,2,9,4",
        age="WHEN",
        animal="who",
        group="lot",
        stages={"B": "antral", "A": "quiescent"},
    )
    assert pairs(counts) == [("primordial", 9), ("antral", 2)]
    assert (counts.animal[0], counts.group[0]) == ("x", "u")
    long = read("Age,k,v|1,b,2|1,a,9|1,c,3", stage="k", count="v", stages=["a=primordial", "b"])
    assert pairs(long) == [("primordial", 9), ("b", 2)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Age,Count||1,5|2,-4", {}, r"t.csv, row 4, column 'Count': '-4' is a negative.*correct"),
        ("Age,Count|young,5|3,4", {}, r"row 2, column 'Age': 'young' is not an age.*`age=`"),
        ("Age,Count|3-4 months,5", {}, "is not an age"),
        ("Age,Count|9m,5|21,4", {}, r"row 3.*'21' has no unit.*`unit=`"),
        ("Year,Count|2020,5", {}, "too many years"),
        ("Age,Count|1,<5", {}, "'<5' is not a number"),
        ("Age,Count|1,inf", {}, "'inf' is not a number"),
        ("Age,Count|1,10²", {}, "is not a number"),
        ("Age,Count|1,5|,4|1,3|,2", {}, "row 3.*fill in every row"),
        ("Age;Count|1;1.234", {}, r"row 2.*'1.234'.*decimal="),
        ("Age;Count|1;1.5|2;2,5", {}, "different decimal marks"),
        ("Age,Count|40,2,150", {}, "row 2.*more cells"),
        ('Age,Count,Notes|1,4,"a|2,3,b', {}, "quotation mark"),
        ("Age NGF Primary|21 4000 12|60 300", {}, "row 3.*does not line up"),
        ("Age,Count|1,4|KO|Age,Count|1,3", {}, "A1:B2 names no group.*'KO'"),
        ("Age,Primary naked,Primary whole|1,4,5", {}, "all count primary.*`stages=`"),
        ("Age (d),Age (wk),NGF|7,1,5", {}, "`age=`"),
        *[
            (f"Age,NGF {scale}|7,5", {}, "scaled")
            for scale in ("(x1000)", "10^3", "(10³)", "(1e3)", "(k)", "('000)", "(million)")
        ],
        ("Age,NGF|days,%|7,5", {}, "row 2.*scaled"),
        ("Age,NGF|,x1000|7,5", {}, "row 2.*scaled"),
        ("Age,Stage,Count|7,NGF (x1000),5", {}, "row 2.*scaled"),
        ("Counts in thousands|Age,NGF|7,5", {}, "in thousands"),
        ("Maternal age (wk),PND,NGF|12,3,5", {}, "`age=`"),
        ("Age (dpc),NGF|18.5,5|P2,4", {}, "row 3.*from birth"),
        ("Age,n,Primordial median|3,4,120", {}, "no column of follicle counts"),
        ("Age,Statistic,NGF|3,mean,50|3,SD,6|3,n,4", {}, "holds no follicle counts"),
        ("Follicles in SD rats|Age,n,NGF|1,4,90 ± 5", {}, "spread="),
        ("Se-deficient mice|Age,n,NGF|1,4,90 ± 5", {}, "spread="),
        ("Age,Age SD,n,NGF|1,1,4,90 ± 5", {}, "spread="),
        ("Age,Stage,Count|1,Primary,4|1,Primodial,5", {}, "row 3.*'primordial'"),
        ("Age,n,NGF|1,4,90 ± 5", {}, "spread="),
        ("Age,Mean,SD|1,90,5", {}, "`n=`"),
        ("Age,Mean,SD,n|1,90,5,4-6", {}, "column 'n': '4-6'"),
        ("Age,Count|1,5", {"count": "Cuont"}, "did you mean 'Count'"),
        ("Age,Count|1,5", {"unit": "eon"}, "unit must be"),
        ("Age,Count|1,5", {"sheet": "a"}, "not a workbook"),
        ("Age,Count", {}, "no counts below"),
        ("", {}, "is empty"),
    ],
)
def test_messages(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_data_frame_reads_like_its_file():
    path = SAMPLES / "synthetic_wide.csv"
    frame = pd.read_csv(path).convert_dtypes().set_index("Mouse ID")
    expected = read_counts(path).to_pandas()
    pd.testing.assert_frame_equal(read_counts(frame).to_pandas(), expected)
    frame.loc["A1", "Primordial"] = pd.NA
    assert read_counts(frame).count.tolist() == expected["count"][1:].tolist()


@pytest.mark.parametrize("writer", ["pandas", "pandas with index", "folljax", "none"])
def test_counts_read_back(tmp_path, writer):
    counts = Counts(
        age=[1.125, 2, 1.125, 1.125, 3],
        count=[1 / 3, 2.125, 0, 5, 1e7],
        stage=["primordial", "Big", "primordial", "growing", "total"],
        group=["+/-", "wt", "WT", "NA", ""],
        animal=["007", "", "7", "Mean", "7"],
        n=[1, 4, 1, 1, 2],
        sd=[math.nan, 1.5, math.nan, math.nan, 0],
    )
    frame, source = counts.to_pandas(), tmp_path / "counts.csv"
    if writer == "folljax":
        write_csv(source, frame)
    else:
        frame.to_csv(source, index=writer != "pandas")
    back = read_counts(frame if writer == "none" else source)
    pd.testing.assert_frame_equal(back.to_pandas(), frame, check_exact=True)


def test_remarks_and_categories_are_not_stages(read):
    counts = read("Age,Age class,Count,Notes|1,mature,5,large antral seen|2,mature,4,|9,old,3,")
    assert pairs(counts) == [("primordial", 5), ("primordial", 4), ("primordial", 3)]


def test_ages_from_subtracted_dates():
    ages = pd.to_datetime(["2020-01-22", "2020-03-01"]) - pd.Timestamp("2020-01-01")
    counts = read_counts(pd.DataFrame({"Age": ages, "NGF": [5, 3]}))
    assert (counts.age.tolist(), counts.unit) == ([21, 60], "day")
