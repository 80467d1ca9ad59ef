"""Habits of labs that would be misread without a word. All counts are synthetic.

In a table, "|" ends a line. In a reading, each entry is "group/age/stage: counts".
"""

import ast
import re

import pandas as pd
import pytest
from table_writers import reading, write_book

from folljax import read_counts

WT_KO = "WT//primary: 50 41; KO//primary: 30 22"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Mouse,CTX (mg/kg),Primary|a,0,50|b,75,41", "0//primary: 50; 75//primary: 41"),
        ("Mouse,Gy,Primary|a,0,50|b,0.45,41", "0//primary: 50; 0.45//primary: 41"),
        (
            "Primary follicles|,0 mg/kg,,5 mg/kg,|4 wk,50,41,30,22",
            "0 mg/kg/4/primary: 50 41; 5 mg/kg/4/primary: 30 22",
        ),
        (
            "Primary|Control,Cy+AMH,AMH|50,41,30",
            "Control//primary: 50; Cy+AMH//primary: 41; AMH//primary: 30",
        ),
        ("Primary|WT:Y1,WT:Y2,KO:Y1,KO:Y2|50,41,30,22", WT_KO),
        (",WT,,KO,|,A:1,A:2,B:1,B:2|Primary,50,41,30,22", WT_KO),
        ("Mouse,1°,2ry|a,50,5", "//primary: 50; //secondary: 5"),
        ('Genotype,Primary|WT,50|"""",41|KO,30|ditto,22', WT_KO),
        (
            "Mouse,Section,Stage,Count|a,1,Primary,10|,,Antral,2|,2,Primary,12|,,Antral,3",
            "//primary: 22; //antral: 5",
        ),
        # IDs that say more than who an animal is.
        ("Mouse,Primary|WT1,50|WT2,41|KO1,30|KO2,22", WT_KO),
        ("Name,Primary|WT 1,50|WT 2,41|KO 1,30|KO 2,22", WT_KO),
        ("Mouse,Primary|WT1-L,52|WT1-R,48|WT2-L,41|KO1-L,30|KO2-R,22", WT_KO),
        ("Sample,Primary|M1 section 1,10|M1 section 2,12|M2 section 1,20", "//primary: 22 20"),
        ("Sample,Primary|M1 ovary 1,10|M1 ovary 2,12|M2,20", "//primary: 11 20"),
        ("Sample,Primary|M1 (L),10|M1 (R),12|M2 left ovary,20", "//primary: 11 20"),
        ("Mouse,Primary|12L,10|12R,12|12N,20", "//primary: 10 12 20"),
        # Columns that sum up several rows.
        ("Genotype,Count,Mean|WT,50,45.5|WT,41,|KO,30,26|KO,22,", WT_KO.replace("ary", "ordial")),
        ("Genotype,Primary,Primary avg|WT,50,45.5|WT,41,45.5|KO,30,26|KO,22,26", WT_KO),
        ("Mouse,Section,Primary,Primary x5|1,1,4,50|1,2,6,|2,1,5,40|2,2,3,", "//primary: 50 40"),
        ("Mouse,Section,Primary,Primary/ovary|1,1,4,50|1,2,6,50|2,1,8,40", "//primary: 50 40"),
        ("Mouse,Section,Primary,Primary x5|1,1,4,20|1,2,6,30|2,1,8,40", "//primary: 50 40"),
        ("Mouse,Section,Primary,Primary x5|1,1,4,20|1,2,4,20|2,1,4,20", "//primary: 40 20"),
        ("Mouse,Primary|a,50|b,41||Excluded animals|Mouse,Primary|x,3", "//primary: 50 41"),
        ("Primary|Dose,0,0,2,2|P7,50,41,30,22", "0/7/primary: 50 41; 2/7/primary: 30 22"),
        ("Primary|CTX (mg/kg),WT,WT|0,50,41|2,30,22", "WT 0//primary: 50 41; WT 2//primary: 30 22"),
        ("Group,Primary|t\u00e9moin,50|te\u0301moin,41", "t\u00e9moin//primary: 50 41"),
        # These only resemble sizes, subtotals and recounts.
        ("Follicle numbers by diameter|Mouse,Primary|a,50", "//primary: 50"),
        ("Nuclear diameter: 12 um|Mouse,Primary|a,50", "//primary: 50"),
        ("Effect of litter size|Mouse,Primary|a,50", "//primary: 50"),
        ("Mouse,Primary|x,52|11,30|12,22|y,90|13,50|14,21", "//primary: 52 30 22 90 50 21"),
        ("Mouse,Primary|F3,NA|F3 (recount),52|F4,41", "//primary: 52 41"),
        ("Mouse,Primary|a,999|b,700|c,650", "//primary: 999 700 650"),
        # Codes that look like ages.
        ("Source Data Fig. 3d|Mouse,Primary|a,50", "//primary: 50"),
        ("Counts by 3D imaging|Mouse,Primary|a,50", "//primary: 50"),
        ("Cage D7|Mouse,Primary|a,50", "//primary: 50"),
        ("Fig. 3d P21|Mouse,Primary|a,50", "/21/primary: 50"),
    ],
)
def test_readings(read, text, expected):
    assert reading(read(text)) == set(expected.split("; "))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Genotype,Tamoxifen,Primary|WT,yes,50|WT,no,41|KO,yes,30|KO,no,22",
            "WT yes//primary: 50; WT no//primary: 41; KO yes//primary: 30; KO no//primary: 22",
        ),
        ("BPA,Primary|0,50|0,41|5,30|5,22", "0//primary: 50 41; 5//primary: 30 22"),
        ("Age,Days after CTX,Primary|7,1,50|7,9,41", "1/7/primary: 50; 9/7/primary: 41"),
        ("NGF,Prim.,AFC|500,50,5", "//primordial: 500; //primary: 50; //antral: 5"),
        ("NGF,Foo,AFC|500,50,5", "//primordial: 500; //primary: 50; //antral: 5"),
        ("NGF,Primery|500,50", "//primordial: 500; //primary: 50"),
        (
            ",WT,|NGF,500,410|Prmy F,50,41|AFC,5,4",
            "WT//primordial: 500 410; WT//primary: 50 41; WT//antral: 5 4",
        ),
        ("Slide,Genotype,Primary|11,WT,50|12,WT,41|13,KO,30|14,KO,22", WT_KO),
        ("Mouse,Primary,Every nth section|a,10,5|b,3,10", "//primary: 50 30"),
    ],
)
def test_the_option_in_a_warning_gives_the_right_reading(read, text, expected):
    (warning,) = read(text).warnings
    name, value = re.search(r"`(\w+)=(.+)`", warning.replace("=STAGE", "=primary")).groups()
    counts = read(text, **{name: ast.literal_eval(value)})
    assert (reading(counts), counts.warnings) == (set(expected.split("; ")), ())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Image,Primary|WT1_a.tif,10|WT1_b.tif,12|KO1_a.tif,5", "Each row was taken for an animal"),
        ("Mouse,Primary,Antral|a,80.5,19.5|b,70,30", "add up to 100"),
        ("Mouse,FOXO3+ primordial,Primary|a,30,10", "only those with a marker"),
        ("Mouse,FOXO3a nuclear primordial|a,30", "only those with a marker"),
        ("ID,AFC|1,12|2,999|3,20", "999 in column 'AFC'"),
        ("NGF,Primary,Antral|900,80,7|700,60,5|900,80,7", "row 4 for further animals"),
        ("Mouse,Age,Ovary,Primary|a,3,L,5|a,4,R,6|b,3,L,7|b,3,R,8", "rows of 'a' differ"),
        ("Mouse,Primary|a,8.2|Given per mm2", "If they are densities"),
        ("Mouse,Age at injection,Primary|a,7,50", "for the age at counting"),
    ],
)
def test_warnings(read, text, warning):
    counts = read(text)
    assert (counts.groups, warning in counts.warnings[0]) == (("",), True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",WT,,KO,|PrF,400,410,100,120|SF,4,5,3,3", "'PrF', 'SF' in column A may be stages"),
        ("Mouse,Group,Primary|a,WT,40||Excluded:,,|x,WT,3", "row 4: 'Excluded:' seems to head"),
        ("Relative number of primary follicles|WT,KO|1.0,0.4|1.1,0.5", "another quantity"),
        ("Primary,,Antral,||WT,KO,WT,KO|50,30,5,3", "row 1: these stages stand apart"),
        ("P7,,P21,||WT,KO,WT,KO|500,400,300,200", "row 1: these ages stand apart"),
        ("Mean diameter of antral follicles|WT,KO|380,400|370,350", "another quantity"),
        ("Mouse,Follicle,Score|a,1,3|a,2,1|b,1,2|b,2,2", "number single follicles"),
        ("Mouse,Primary|WT1,40|WT2,30|KO1,10|KO2,12|,13", "row 6.*names no group"),
        ("Oocyte diameter|Mouse,Primordial,Primary|a,15,25|b,14,27", "another quantity"),
        ("Table 2. Follicle size in WT and KO|Mouse,Primary|a,45|b,47", "another quantity"),
        ("Row Labels,Sum of Primary|KO,52|M1,30|M2,22|WT,91|M3,50|M4,41", "row 2.*'KO' sums up"),
        ("Mouse,Primary|M1,30|M2,22|KO,26|M3,50|M4,41|WT,45.5", "row 4.*'KO' sums up"),
        ("Mouse,Primary|F3,50|F3 (recount),52|F4,41", "row 3.*count 'F3' again"),
        ("Mouse,Primary n (%),Antral n (%)|a,30 (75),10 (25)", "is no percentage"),
        ("Follicles (%)|Mouse,Primary,Antral|a,300,20", "'300' is no percentage"),
        ("TUNEL-positive follicles|Mouse,Primary|a,3", "another quantity"),
        ("Granulosa cells per follicle|Mouse,Primary|a,12", "another quantity"),
        ("AMH staining intensity|Mouse,Primary|a,12", "another quantity"),
        ("Mouse,Primary oocyte µm|a,25", "no column of follicle counts"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("names", [("1C", "1D"), ("Fig 2c", "Fig 2d")])
def test_sheets_named_after_the_panels_of_a_figure(tmp_path, names):
    tables = [["Primary"], ["WT", "KO"], [50, 30]], [["Antral"], ["WT", "KO"], [5, 3]]
    counts = read_counts(write_book(tmp_path / "t.ods", dict(zip(names, tables, strict=True))))
    assert reading(counts) == {
        "WT//primary: 50",
        "KO//primary: 30",
        "WT//antral: 5",
        "KO//antral: 3",
    }


def test_a_key_to_blinded_counts_is_joined(tmp_path):
    book = {
        "Key": [["Mouse", "Genotype"], ["a", "WT"], ["b", "KO"]],
        "Counts": [["Mouse", "Primary"], ["a", 50], ["b", 30]],
    }
    counts = read_counts(write_book(tmp_path / "t.ods", book))
    assert (reading(counts), counts.warnings) == ({"WT//primary: 50", "KO//primary: 30"}, ())


LONG = pd.DataFrame(
    {
        "mouse": list("aabbccdd"),
        "genotype": pd.Categorical(["WT"] * 4 + ["KO"] * 4),
        "age": pd.to_timedelta([21] * 8, unit="D"),
        "stage": ["primary", "antral"] * 4,
        "count": pd.array([50, 5, 41, 4, 30, 3, 22, 2], dtype="Int64"),
    }
)
BY_ANIMAL = LONG.pivot(index=["mouse", "genotype", "age"], columns="stage", values="count")


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.set_index(["genotype", "mouse"]),
        BY_ANIMAL,
        BY_ANIMAL.reset_index(),
        BY_ANIMAL.T,
        LONG.loc[LONG.index.repeat(LONG["count"])].groupby(list(LONG)[:4], observed=True).size(),
        BY_ANIMAL.stack(),
        LONG.pivot(index=["mouse", "genotype", "age"], columns="stage"),
        LONG.assign(mouse=[1, 1, 2, 2] * 2).pivot(
            index=["age", "stage"], columns=["genotype", "mouse"], values="count"
        ),
    ],
)
def test_the_shapes_that_pandas_gives(frame):
    expected = "WT/21/primary: 50 41; KO/21/primary: 30 22; WT/21/antral: 5 4; KO/21/antral: 3 2"
    assert reading(read_counts(frame)) == set(expected.split("; "))
