"""Tables that are easy to misread, and what is kept beside the counts. All are synthetic."""

import ast
import datetime
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from table_writers import reading, write_book

import folljax as fj
from folljax import read_counts

STUDIES = Path(__file__).parent / "tables" / "studies"


def roles(counts):
    return {name: own.role for name, own in counts.covariates.items()}


def of_each_animal(counts, name):
    return dict(zip(counts.animal.tolist(), counts.covariates[name].values.tolist(), strict=True))


def test_numbered_genes_are_groups():
    counts = read_counts(STUDIES / "genes.csv", stage="primordial")
    assert reading(counts) == {
        "Esr1//primordial: 4210 3900 4400 4100",
        "Esr2//primordial: 1300 1200 1250 1100",
    }


def test_testosterone_and_the_ids_of_pups_are_no_ages():
    counts = read_counts(STUDIES / "testosterone.csv")
    assert (counts.has_ages, roles(counts)["T"]) == (False, "measurement")
    pups = read_counts(STUDIES / "pup_ids.csv")
    assert (pups.has_ages, len(set(pups.animal)), roles(pups)["Dam"]) == (False, 24, "cluster")


def test_two_ovaries_are_one_person():
    table = pd.read_csv(STUDIES / "sides.csv")
    renamed = {"stages": {name: "antral" for name in table.columns[3:]}, "group": "Case (Y/N)"}
    for options in ({}, renamed):
        counts = read_counts(STUDIES / "sides.csv", **options)
        assert counts.count.tolist() == table.iloc[:, 3:].mean(axis=1).tolist()
        assert counts.group.tolist() == table["Case (Y/N)"].tolist()


def test_marks_of_significance_may_be_any_shape():
    counts = read_counts(STUDIES / "marks.csv", spread="sd")
    assert counts.stages == ("primordial", "primary")
    assert (counts.sd.tolist(), counts.others.count.tolist()) == ([7.4, 4.1, 3.9, 2.6], [5.5, 13.1])


@pytest.mark.parametrize(
    ("name", "quantity", "stages"),
    [
        ("density", "density", ("primordial", "primary", "secondary")),
        ("percent", "share", ("primordial", "primary", "secondary", "antral")),
        ("size_classes", "count", ("2-5 mm", "6-9 mm", ">10 mm")),
    ],
)
def test_other_quantities_are_read_as_what_they_are(name, quantity, stages):
    counts, table = read_counts(STUDIES / f"{name}.csv"), pd.read_csv(STUDIES / f"{name}.csv")
    assert (counts.quantity, counts.stages) == (quantity, stages)
    assert counts.count.tolist() == table.iloc[:, 2:].to_numpy().T.ravel().tolist()


@pytest.mark.parametrize(
    ("text", "quantity", "expected"),
    [
        ("Follicles per mm2|Mouse,Primary|a,8.2", "density", "//primary: 8.2"),
        (
            "Percentage of primary follicles|WT,KO|80,40",
            "share",
            "WT//primary: 80; KO//primary: 40",
        ),
        (
            "Mouse,Stage,Density (/mm²)|a,Primary,3|a,Antral,1",
            "density",
            "//primary: 3; //antral: 1",
        ),
        ("Mouse,Primary,% Primary|a,8,40", "count", "//primary: 8"),
        (
            "Mouse,Primary,Antral|a,80.5,19.5|b,70,30",
            "share",
            "//primary: 80.5 70; //antral: 19.5 30",
        ),
    ],
)
def test_what_says_that_numbers_are_no_counts(read, text, quantity, expected):
    counts = read(text)
    assert (counts.quantity, reading(counts)) == (quantity, set(expected.split("; ")))


def test_times_since_a_treatment(read):
    counts = read_counts(STUDIES / "days_after.csv")
    assert (counts.origin, counts.unit, sorted(set(counts.age))) == ("treatment", "day", [2, 4, 8])
    both = read("Age at injection (weeks),Days after injection,Primary|6,1,50|6,7,40")
    assert (both.origin, both.age.tolist()) == ("birth", [43, 49])
    assert both.covariates["Age at injection (weeks)"].values.tolist() == [42, 42]


@pytest.mark.parametrize(
    ("name", "column", "role"),
    [
        ("litters", "Dam", "cluster"),
        ("two_factors", "Treatment", "group"),
        ("doses", "Dose (mg/kg)", "dose"),
        ("sections", "Sections counted", "per"),
        ("volume", "Tissue volume (mm3)", "per"),
        ("treated", "Age at injection (days)", "treated_at"),
        ("hormones", "AMH (ng/ml)", "measurement"),
    ],
)
def test_the_design_is_kept(name, column, role):
    counts, table = read_counts(STUDIES / f"{name}.csv"), pd.read_csv(STUDIES / f"{name}.csv")
    assert roles(counts)[column] == role
    assert of_each_animal(counts, column) == dict(zip(table.iloc[:, 0], table[column], strict=True))


def test_each_row_of_headings_is_a_factor(read):
    counts = read("Primary|WT,,KO,|Saline,CTX,Saline,CTX|50,20,40,35|52,22,41,33")
    assert counts.covariates["WT/KO"].values.tolist() == ["WT"] * 4 + ["KO"] * 4
    assert counts.covariates["Saline/CTX"].values.tolist()[::2] == ["Saline", "CTX"] * 2


def test_tissue_is_summed_over_sections_and_averaged_over_ovaries(read):
    counts = read(
        "Mouse;Ovary;Section;Section area;Primary|a;L;1;1,5;4|a;L;2;2,5;6|a;R;1;2;8|b;L;1;3;9"
    )
    assert counts.count.tolist() == [9, 9]
    assert counts.covariates["Section area"].values.tolist() == [3, 3]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Mouse,Litter,Primary|a,x,5|b,,4|c,y,3|d,,2", {}, ("cluster", ["x", "x", "y", "y"])),
        ("Mouse,Observer,Primary|a,x,5|b,x,4|c,y,3|d,y,2", {}, ("block", ["x", "x", "y", "y"])),
        ("Mouse,Line,Primary|a,x,5|b,x,4|c,y,3", {"cluster": "Line"}, ("cluster", ["x", "x", "y"])),
        ("Mouse,Dam,Primary|a,x,5|b,x,4|c,y,3", {"cluster": ""}, ("other", ["x", "x", "y"])),
        ("Mouse,Area,Primary|a,2,5|b,3,4", {"per": "Area"}, ("per", [2, 3])),
        (
            "Mouse,Sections,Primary|a,NA,5|b,3,4",
            {},
            ("per", [pytest.approx(np.nan, nan_ok=True), 3]),
        ),
        ("Mouse,Sections,Primary x5|a,2,5|b,3,4", {}, ("other", [2, 3])),
        ("Mouse,Litter size,Primary|a,2,5|b,3,4", {}, ("other", [2, 3])),
    ],
)
def test_the_role_of_a_column(read, text, options, expected):
    role, values = read(text, **options).covariates[text.split(",")[1]]
    assert (role, values.tolist()) == expected


def test_a_banner_does_not_hide_the_litters(read):
    counts = read("Animals,,Follicles,|Pup,Dam,Primary,Antral|a,u,5,1|b,u,4,2|c,v,3,3")
    assert roles(counts) == {"Pup": "animal", "Dam": "cluster"}


def test_a_section_without_its_area_leaves_the_tissue_unknown(read):
    counts = read("Mouse,Section,Section area,Primary|a,1,2,4|a,2,NA,6|b,1,3,9")
    assert counts.covariates["Section area"].known.tolist() == [False, True]


def test_names_are_not_kept(read):
    counts = read("ID,Surname,Dam,AFC|1,Aa,u,5|2,Bb,v,4|3,Cc,w,3")
    assert roles(counts) == {"ID": "animal", "Dam": "cluster"}


COUNTED = [["Slide code", "Primary"], ["K21", 50], ["X25", 41], ["Q23", 30], ["X26", 22]]
KEY = [
    ["Mouse", "Slide code", "Genotype", "Age (weeks)", "Dam"],
    *([k, code, "WT", 8, "u"] for k, code in enumerate(["X25", "K21"])),
    *([k, code, "KO", 9, "v"] for k, code in enumerate(["Q23", "X26", "Z1"], 2)),
]


def test_a_list_of_animals_is_joined_by_id(tmp_path):
    files = [
        write_book(tmp_path / f"{name}.csv", {"": x})
        for name, x in {"a": COUNTED, "b": KEY}.items()
    ]
    for source in (write_book(tmp_path / "t.xlsx", {"Key": KEY, "Counts": COUNTED}), files):
        counts = read_counts(source)
        assert reading(counts) == {"WT/8/primary: 50 41", "KO/9/primary: 30 22"}
        assert counts.covariates["Dam"].values.tolist() == [*"uuvv"]
        assert reading(read_counts(source, group="Dam")) == {
            "u/8/primary: 50 41",
            "v/9/primary: 30 22",
        }


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (KEY[:4], "row 5, column 'Primary': animal 'X26' has no 'Genotype', 'Age"),
        ([*KEY, [9, "K21", "KO", 8, "u"]], "rows 3, 7: animal 'K21' is listed twice"),
    ],
)
def test_a_list_that_does_not_fit_is_refused(tmp_path, key, message):
    with pytest.raises(ValueError, match=message):
        read_counts(write_book(tmp_path / "t.ods", {"Counts": COUNTED, "Key": key}))


def advised(error):
    """For each reading that a refusal offers, the keywords that its message gives."""
    ways = {}
    for way, what in re.findall(r"((?:`[^`]+`(?: and )?)+) if ([^;]+)", str(error)):
        pairs = re.findall(r"`(\w+)=([^`]+)`", way)
        ways[what] = {name: ast.literal_eval(text) for name, text in pairs}
    return ways


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        (
            "Mouse,Primary,T|a,50,3|b,40,9",
            {
                "it holds ages": "/3/primary: 50; /9/primary: 40",
                "it is a measurement": "//primary: 50 40",
            },
        ),
        (
            "Who,Primary|p0,50|p1,40|p2,30",
            {
                "they are ages": "/0/primary: 50; /1/primary: 40; /2/primary: 30",
                "they are IDs": "//primary: 50 40 30",
            },
        ),
        (
            "Stage,Esr1,Esr2|Primary,50,30",
            {
                "each is a group": "Esr1//primary: 50; Esr2//primary: 30",
                "each is an animal": "//primary: 50 30",
            },
        ),
        (
            "Mouse,Primary|WT1,50|WT2,41|Cy50-1,30|Cy50-2,22",
            {
                "these are groups": "WT//primary: 50 41; Cy50//primary: 30 22",
                "all animals are of one group": "//primary: 50 41 30 22",
            },
        ),
        (
            "Sample,Primary|M1_s1,10|M1_s2,12",
            {
                "they are sections of one animal": "//primary: 22",
                "they are different animals": "//primary: 10 12",
            },
        ),
        (
            "Stage,21,60|Primary,50,40",
            {
                "they are ages, in that unit": "/21/primary: 50; /60/primary: 40",
                "they are doses": "21//primary: 50; 60//primary: 40",
                "they are IDs": "//primary: 50 40",
            },
        ),
        (
            "Mouse,Primary,AF|a,50,5|b,40,4|c,30,3",
            {
                "it counts antral follicles": "//primary: 50 40 30; //antral: 5 4 3",
                "it counts none": "//primary: 50 40 30",
            },
        ),
        (
            "Stage,WT,KO|Primary,50,30|AF,5,3",
            {
                "it is antral": "WT//primary: 50; KO//primary: 30; WT//antral: 5; KO//antral: 3",
                "it is none": "WT//primary: 50; KO//primary: 30",
            },
        ),
        (
            "Dam,D7,D7,D9,D9|Genotype,WT,KO,WT,KO|Primary,50,30,40,20",
            {"each column is an animal": "WT//primary: 50 40; KO//primary: 30 20"},
        ),
        (
            "Genotype,Primary|WT,50|WT,40|KO,30|KO,20||Slides,14",
            {
                "it holds no counts": "WT//primary: 50 40; KO//primary: 30 20",
                "it holds counts": "WT//primary: 50 40; KO//primary: 30 20; Slides//primary: 14",
            },
        ),
        (
            "t,Primary|" + "|".join(f"{k},5" for k in range(1, 9)),
            {
                "it holds ages": "; ".join(f"/{k}/primary: 5" for k in range(1, 9)),
                "it numbers the animals": "//primary:" + " 5" * 8,
            },
        ),
        (
            "Type,Perimeter,Circ|Primary,50,30|Antral,5,3",
            {
                "they are groups": "Perimeter//primary: 50; Circ//primary: 30; "
                "Perimeter//antral: 5; Circ//antral: 3",
                "each row is one follicle": "//primary: 1; //antral: 1",
            },
        ),
        (
            "WT,KO|" + "|".join(["7,9"] * 1000),
            {
                "each number is the diameter of a follicle": "WT//total: 1000; KO//total: 1000",
                "each is an animal's count": f"WT//primordial:{' 7' * 1000}; "
                f"KO//primordial:{' 9' * 1000}",
            },
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_weak_guess_asks_and_each_answer_gives_its_reading(read, text, readings):
    with pytest.raises(ValueError) as error:
        read(text)
    found = {what: reading(read(text, **way)) for what, way in advised(error.value).items()}
    assert found == {what: set(expected.split("; ")) for what, expected in readings.items()}


def test_the_advice_for_a_table_without_headings_reads_it():
    with pytest.raises(ValueError, match="no column names") as error:
        read_counts(STUDIES / "no_header.csv")
    way = {
        name: ast.literal_eval(x) for name, x in re.findall(r"`(\w+)=([^`]+)`", str(error.value))
    }
    counts = read_counts(STUDIES / "no_header.csv", **way)
    assert reading(counts) == {"WT//primordial: 4210 3890", "KO//primordial: 1320 1150"}
    assert [warning.kind for warning in counts.warnings] == ["no role"]


@pytest.mark.parametrize(("epoch", "serial"), [(1900, 45692), (1904, 44230)])
def test_a_date_that_has_lost_its_format(tmp_path, epoch, serial):
    book = openpyxl.Workbook()
    if epoch == 1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    born = datetime.datetime(2025, 1, 14)
    for row in (
        ["DOB", "Collected", "Primary"],
        [born, datetime.datetime(2025, 2, 4), 5],
        [born, serial, 4],
    ):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read_counts(tmp_path / "t.xlsx").age.tolist() == [21, 21]


@pytest.mark.parametrize(
    "row", ['<row hidden="1" r="3"', "<row r='3' hidden='true'", '<row hidden="1"']
)
def test_hidden_rows_however_the_xml_says_so(tmp_path, row):
    plain = write_book(tmp_path / "a.xlsx", {"S": [["Age", "Primary"], [3, 50], [5, 40]]})
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<row r="3"', row.encode()))
    (note,) = (x for x in read_counts(tmp_path / "b.xlsx").notes if x.kind == "hidden rows")
    assert note.facts == {"row": "row 3"}


def test_days_after_fertilisation(read):
    assert read("Age,Primary|104 dpf,5|211DPF,4|30 wpf,3").age.tolist() == [104, 211, 210]


@pytest.mark.parametrize("name", ["small", "Large", "mature", "atretic", "size", "T"])
@pytest.mark.parametrize("wide", [False, True])
def test_the_stages_of_a_model_are_always_read(name, wide, tmp_path):
    model = fj.Compartments(x0=1000, f0=0.01, f=[0.1, 0], g=0.05, stages=["primary", name])
    table = pd.DataFrame(
        {"age": [10, 20], "primordial": [900, 800], "primary": [50, 60], name: [7, 9]}
    )
    table = table if wide else table.melt("age", var_name="stage", value_name="count")
    counts = fj.Problem(model, table, ["f0"]).counts
    assert counts[counts.stage == name].count.tolist() == [7, 9]
    table.to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "s.toml").write_text(
        f'[data]\nfile = "t.csv"\n[model]\ntype = "compartments"\nstages = ["primary", "{name}"]\n'
        "x0 = 1000\nf0 = 0.01\nf = [0.1, 0]\ng = 0.05\n"
    )
    np.testing.assert_array_equal(fj.Study.read(tmp_path / "s.toml").counts.count, counts.count)


@pytest.mark.parametrize("heading", ["TC", "PRL", "TT", "Time of day"])
def test_an_assay_or_the_hour_leaves_the_counts_alone(read, heading):
    counts = read(f"Mouse,Primary,{heading}|a,50,14|b,40,9|c,30,11")
    assert reading(counts) == {"//primary: 50 40 30"}


def test_the_day_of_an_event_is_asked_about(read):
    text = "Mouse,Day of vaginal opening,Primary|a,28,50|b,33,40"
    with pytest.raises(ValueError, match="something else") as asked:
        read(text)
    found = [reading(read(text, **way)) for way in asked.value.readings.values()]
    assert found == [{"/28/primary: 50", "/33/primary: 40"}, {"//primary: 50 40"}]


@pytest.mark.parametrize(
    "text",
    [
        "Mouse,Primordial (% of control)|a,104|b,31",
        "Mouse,% primordial with nuclear FOXO3|a,4.2|b,13.1",
        "Primordial follicles (% of control)|WT,KO|104,31|96,22",
        "Group,n,AFC median (IQR)|Control,140,14 (10-18)|PCOS,138,29 (26-33)",
    ],
)
def test_other_figures_are_neither_counts_nor_shares(read, text):
    with pytest.raises(ValueError, match=r"no column of follicle counts|another quantity"):
        read(text)


def test_a_hormone_that_was_given_may_mark_groups(read):
    rows = [(g, x, k) for g in ("WT", "KO") for x in ("no", "yes") for k in (50, 40)]
    text = "Genotype,AMH,Primary|" + "|".join(f"{g},{x},{k}" for g, x, k in rows)
    (warning,) = read(text).warnings
    assert "'AMH' may mark groups" in warning


def test_a_stated_factor_multiplies_out_thousands(read):
    text = "Mouse,Primordial (x10^3)|a,4.25|b,3.5"
    assert reading(read(text, factor=1000)) == {"//primordial: 4250 3500"}
    with pytest.raises(ValueError, match="scaled counts"):
        read("Mouse,Primordial (x10^3),Primary|a,4.25,510", factor=1000)
