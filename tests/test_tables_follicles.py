"""A row or a cell for each follicle. All but the medaka's diameters are synthetic."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from table_writers import reading, write_book

from folljax import read_counts
from folljax.cli import main

OBJECTS = Path(__file__).parent / "tables" / "studies" / "objects.tsv"
BINS = [20, 60, 150]


def test_objects_are_counted_by_image_and_class():
    counts, table = read_counts(OBJECTS), pd.read_csv(OBJECTS, sep="\t")
    expected = table.groupby([table.Image.str[:-5], table.Class.str.lower()]).size()
    expected = expected.unstack(fill_value=0).stack()
    assert (
        counts.to_pandas().set_index(["animal", "stage"])["count"].to_dict() == expected.to_dict()
    )
    assert dict(zip(counts.animal, counts.group, strict=True)) == {
        "WT_m1": "WT",
        "WT_m2": "WT",
        "KO_m3": "KO",
        "KO_m4": "KO",
    }


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        # An animal without a follicle of some stage has 0, and an outline is no follicle.
        (
            "Image,Class,Centroid X|a.tif,Primary,1|a.tif,Antral,2|b.tif,Primary,3"
            "|b.tif,Ovary,4|b.tif,,5",
            {},
            "//primary: 1 1; //antral: 1 0",
        ),
        ("Image,Class,Num points|a,Primary,7|a,Primary,2|b,Primary,4", {}, "//primary: 9 4"),
        ("Mouse,Stage|a,NGF|a,NGF|a,antral|b,NGF", {}, "//primordial: 2 1; //antral: 1 0"),
        (
            "Mouse,Follicle,Stage|a,1,NGF|a,2,antral|b,1,NGF|b,2,NGF",
            {},
            "//primordial: 1 2; //antral: 1 0",
        ),
        ("Mouse,Image,Stage,Area|a,u,NGF,5|a,v,NGF,6|b,w,NGF,7", {}, "//primordial: 2 1"),
        (
            "Mouse,Genotype,Diameter (µm)|a,WT,20|a,WT,59.9|a,WT,60|a,WT,150|b,KO,151|b,KO,19",
            {"bins": BINS},
            "WT//20-60 µm: 2; WT//60-150 µm: 2; KO//20-60 µm: 0; KO//60-150 µm: 0",
        ),
        ("Cow,Diameter (mm)|a,3|a,12|a,4", {"bins": "2,10,inf"}, "//2-10 mm: 2; //≥10 mm: 1"),
        # Circles of 30 and 100 across.
        ("Mouse,Area|a,706.9|a,7854", {"bins": BINS}, "//20-60 µm: 1; //60-150 µm: 1"),
        ("a,b|25,30|70,0|80,", {"bins": BINS}, "//20-60 µm: 1 1; //60-150 µm: 2 0"),
        ("x,y,z|a,p,1|a,p,2|b,p,3", {"columns": "A=animal,B=follicle,C=ignore"}, "//p: 2 1"),
    ],
)
def test_readings(read, text, options, expected):
    assert reading(read(text, **options)) == set(expected.split("; "))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Mouse,Primary|a,5|b,4", {"bins": BINS}, "no diameters"),
        ("Mouse,Diameter|a,0.2|a,0.4", {"bins": BINS}, "the diameters run from 0.2 to 0.4"),
        ("Mouse,Diameter|a,30|a,big", {"bins": BINS}, "row 3, column 'Diameter': 'big' is not a"),
        ("Mouse,Diameter|a,30|a,40", {"bins": [60, 20]}, "rising diameters"),
        ("Mouse,Stage,Diameter|a,Primary,30|a,Antral,200", {}, "no column of follicle counts"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_files_of_diameters_make_one_study(tmp_path):
    rng, sizes, files = np.random.default_rng(0), {}, []
    for group in ("WT", "mut"):
        for age in (30, 90):
            fish = {f"f{k}": rng.uniform(10, 200, rng.integers(110, 140)) for k in (1, 2)}
            sizes |= {(group, age, name): own for name, own in fish.items()}
            columns = [
                [name, len(own), *own, *[0] * (140 - len(own))] for name, own in fish.items()
            ]
            rows = list(map(list, zip(*columns, strict=True)))
            files.append(write_book(tmp_path / f"fish_{group}_{age}dpf.csv", {"": rows}))
    counts = read_counts(files, bins=BINS)
    for (group, age, name), own in sizes.items():
        part = counts[(counts.group == group) & (counts.age == age) & (counts.animal == name)]
        assert part.count.tolist() == np.histogram(own, BINS)[0].tolist()
        np.testing.assert_allclose(part.sizes.count, own)
    assert read_counts(files[0]).count.tolist() == [len(sizes["WT", 30, x]) for x in ("f1", "f2")]
    assert reading(read_counts(files, layout=counts.layout)) == reading(counts)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"WT": "Primary|50|40", "KO": "Primary|30"}, "WT//primary: 50 40; KO//primary: 30"),
        (
            {"P7": "Group,Primary|a,50", "P21": "Group,Primary|b,30"},
            "a/7/primary: 50; b/21/primary: 30",
        ),
        ({"u": "Group,Primary|a,50", "v": "Group,Primary|a,30"}, "a//primary: 50 30"),
        ({"P7": "Age,Primary|3,50", "P21": "Age,Primary|5,30"}, "/3/primary: 50; /5/primary: 30"),
        (
            {"WT1": "Class,Centroid X|NGF,1|Antral,2", "KO1": "Class,Centroid X|NGF,1|NGF,2"},
            "WT//primordial: 1; WT//antral: 1; KO//primordial: 2; KO//antral: 0",
        ),
    ],
)
def test_names_of_files_give_what_the_cells_lack(tmp_path, tables, expected):
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"))
    counts = read_counts([tmp_path / f"{name}.csv" for name in tables])
    assert reading(counts) == set(expected.split("; "))


def test_files_of_cohorts_are_blocks(tmp_path):
    rows = [["Genotype", "Primary"], ["WT", 50], ["KO", 30]]
    files = [write_book(tmp_path / f"cohort {k}.csv", {"": rows}) for k in (1, 2)]
    role, values = read_counts(files).covariates["Batch"]
    assert (role, values.tolist()) == ("block", ["cohort 1"] * 2 + ["cohort 2"] * 2)
    with pytest.raises(ValueError, match="given twice"):
        read_counts([files[0], files[0]])


@pytest.mark.slow
def test_the_medaka_give_the_totals_of_their_lab(real_data, tmp_path, capsys):
    files = sorted(map(str, (real_data / "medaka").glob("*.xlsx")))
    flags = ["--bins", "20,60,150,1200", "--out", str(tmp_path / "out"), "--json"]
    assert main(["analyse", *files, *flags]) == 0
    assert json.loads(capsys.readouterr().out)["groups_differ"] is not None
    saved = read_counts(tmp_path / "out" / "counts.csv").to_pandas()
    totals = saved.groupby(["age", "group", "animal"])["count"].sum()
    assert len(totals) == 26
    assert totals.groupby(["age", "group"]).mean().round().tolist() == [3016, 3029, 1890, 1913]


OUTLINED = "Image,Class,Centroid X|a.tif,Primary,1|a.tif,Primary,2|a.tif,Ovary,3|b.tif,"
MARKED = "Mouse,Stage,Diameter,{}|a,NGF,21,{no}|a,NGF,22,{yes}|a,NGF,23,{no}|b,NGF,24,{yes}"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        # The ovary that has lost all its follicles must not drop out of the study.
        (OUTLINED + "Ovary,4|b.tif,,5", {}, "//primary: 2 0"),
        (OUTLINED + "Antral,4", {"stages": ["primary"]}, "//primary: 2 0"),
        (OUTLINED + "NA,4", {}, "//primary: 2"),
        ("Mouse,Side,Stage|a,L,NGF|a,L,NGF|a,R,Outline", {}, "//primordial: 1"),
        (MARKED.format("Atretic", yes=1, no=0), {}, "//primordial: 2 0"),
        (MARKED.format("Healthy (y/n)", yes="n", no="y"), {}, "//primordial: 2 0"),
        (MARKED.format("Remark", yes="atretic", no=""), {}, "//primordial: 2 0"),
        # The results of ImageJ, where "Mean" is a brightness.
        (
            "Label,Mean,Feret|a.tif,99.5,25|a.tif,80.5,70|b.tif,90.5,30",
            {"bins": BINS},
            "//20-60 µm: 1 1; //60-150 µm: 1 0",
        ),
        (
            "Label,Feret|a.tif:01-12,25|a.tif:03-40,70|b.tif:02-11,30",
            {"bins": BINS},
            "//20-60 µm: 1 1; //60-150 µm: 1 0",
        ),
    ],
)
def test_every_animal_gets_its_healthy_follicles(read, text, options, expected):
    assert reading(read(text, **options)) == set(expected.split("; "))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OUTLINED + ",4", "'b.tif' has no object with a class"),
        (MARKED.format("Exclude", yes=1, no=0), "seems to mark a row to leave out"),
        # These are the mean diameters of four animals.
        ("Group,Stage,Diameter|WT,NGF,17|WT,NGF,18|KO,NGF,19|KO,NGF,16", "no column of follicle"),
    ],
)
def test_a_list_that_cannot_be_counted_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Mouse,Diameter,Frequency|a,25,40|a,30,12|b,25,33",
            {"bins": [20, 60]},
            ["//20-60 µm: 52 33", "//20-60 µm: 2 1"],
        ),
        (
            "Image,Class,Detections,Centroid X|a.tif,NGF,40,1|b.tif,NGF,33,2",
            {},
            ["//primordial: 40 33", "//primordial: 1 1"],
        ),
        (
            "Mouse,Follicle ID,Stage,Diameter|a,7,Antral,200|a,7,Antral,260|b,7,Antral,210",
            {},
            ["//antral: 2 1"],
        ),
    ],
)
def test_a_row_that_may_not_be_one_follicle_is_asked_about(read, text, options, expected):
    with pytest.raises(ValueError, match="Give") as asked:
        read(text, **options)
    ways = asked.value.readings.values()
    assert [reading(read(text, **options, **way)) for way in ways] == [{x} for x in expected]
