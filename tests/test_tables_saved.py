"""Stating, saving and showing a layout. All counts are synthetic, and "|" ends a line."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from table_writers import reading, write_book

import folljax as fj
from folljax import Study, read_counts
from folljax.cli import main
from folljax.data.tables._choices import checked_choices
from folljax.data.tables._sources import open_sources
from folljax.data.tables.propose import _rules
from folljax.data.tables.propose._draft import first_draft
from folljax.data.tables.propose.columns._ages import named_age
from folljax.data.tables.propose.tables._find import find_tables

TABLES = Path(__file__).parent / "tables"
SAMPLES = [x for x in sorted(TABLES.glob("*/*.*")) if x.suffix != ".json" and "never" not in x.name]
NEEDS = {"marks.csv": {"spread": "sd"}, "genes.csv": {"stage": "primordial"}}
NEEDS["no_header.csv"] = {"header_rows": 0, "columns": "A=animal,B=group,C=primordial,D=primary"}
PLAIN = "Mouse,Genotype,Primary|a,WT,50|b,WT,40|c,KO,30"


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_saved_layout_gives_the_same_counts_with_no_rule(path, tmp_path, monkeypatch):
    counts = read_counts(path, **NEEDS.get(path.name, {}))
    counts.layout.write(tmp_path / "layout.toml")
    monkeypatch.delattr("folljax.data.tables._read.propose")
    again = read_counts(path, layout=tmp_path / "layout.toml")
    pd.testing.assert_frame_equal(again.to_pandas(), counts.to_pandas())
    np.testing.assert_equal(dict(again.covariates), dict(counts.covariates))
    assert again.layout.to_dict() == counts.layout.to_dict()


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Age,T,Primary|3,4,50", {"columns": "Age=ignore,T=age"}, "/4/primary: 50"),
        ("Primary,Antral|50,5", {"columns": {"A": "secondary"}}, "//secondary: 50; //antral: 5"),
        ("Group,Line,Primary|x,u,50", {"columns": ["Line=group"]}, "u//primary: 50"),
        ("u,v|50,30", {"columns": "A=primary,B=primary"}, "u//primary: 50; v//primary: 30"),
        ("u|50", {"columns": "u=stage:small group:a, b age:P3"}, "a, b/3/small: 50"),
        ("u,v,w|a,50,4|a,30,2", {"columns": "A=animal,B=primary,C=section"}, "//primary: 80"),
        ("B,A|7,50", {"columns": "heading A=primary"}, "//primary: 50"),
        ("9,9,9|9,Age,Primary|9,3,50|9,9,9", {"cells": "B2:C3"}, "/3/primary: 50"),
        ("Age,3,9|Line,u,v|Primary,50,40", {"transpose": True}, "u/3/primary: 50; v/9/primary: 40"),
        (
            "3,9|50,40",
            {"transpose": True, "header_rows": 0, "columns": "1=age,2=primary"},
            "/3/primary: 50; /9/primary: 40",
        ),
        (
            "21,60|50,40",
            {"header_rows": 1, "unit": "day", "stage": "primary"},
            "/21/primary: 50; /60/primary: 40",
        ),
    ],
)
def test_what_the_user_states_wins(read, text, options, expected):
    assert reading(read(text, **options)) == set(expected.split("; "))


def test_stated_means_and_a_frame_without_headings(read):
    counts = read("x,50,4,6", header_rows=0, columns="A=group,B=primary,C=sem,D=n")
    assert (counts.n.tolist(), counts.sd.tolist()) == ([6], [4 * 6**0.5])
    frame = pd.DataFrame([["a", 50], ["b", 40]])
    assert read_counts(frame, header_rows=0, columns="A=animal,B=primary").count.tolist() == [
        50,
        40,
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": "B3"}, "'B3' is not a range"),
        ({"cells": "C3:A1"}, "holds no cells"),
        ({"cells": "F9:G12"}, "nothing in the range.*A1:C4"),
        ({"header_rows": -1}, "0 or more"),
        ({"header_rows": 4}, "leaves no rows"),
        ({"columns": "A"}, "needs a column and its role"),
        ({"columns": "A=anmal"}, "did you mean 'animal'"),
        ({"columns": "A=animal,A=group"}, "two roles"),
        ({"columns": "A=animal,B=animal"}, "each stated to be the animal"),
        ({"columns": "Z=animal"}, "no column 'Z'.*A to C"),
        ({"columns": "A=group", "animal": "Mouse"}, "named twice"),
        ({"columns": "A=animal age:3"}, "only counts and sizes"),
        ({"columns": "B=antral"}, "row 2, column 'Genotype': 'WT' is not a number"),
        ({"cluster": "Dam"}, "t.csv: there is no column 'Dam'"),
    ],
)
def test_a_statement_that_cannot_hold_is_refused(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(PLAIN, **options)


@pytest.mark.parametrize(
    ("before", "options", "after", "expected"),
    [
        (PLAIN, {}, f"{PLAIN}|d,Het,7", "WT//primary: 50 40; KO//primary: 30; Het//primary: 7"),
        (
            "Mouse,Primary|a,50|b,40|Mean,45||Counted blind",
            {},
            "Mouse,Primary|a,50|b,40|c,33|d,21|Mean,36",
            "//primary: 50 40 33 21",
        ),
        (
            "WT|Mouse,Primary|a,50||KO|Mouse,Primary|b,30",
            {},
            "WT|Mouse,Primary|a,50|c,44|d,41||KO|Mouse,Primary|b,30|e,22",
            "WT//primary: 50 44 41; KO//primary: 30 22",
        ),
        (
            "Mouse,Primary|WT,|a,50|KO,|b,30",
            {},
            "Mouse,Primary|WT,|a,50|c,44|KO,|b,30|e,22",
            "WT//primary: 50 44; KO//primary: 30 22",
        ),
        (
            "9,x,y|9,a,50||,Slides,14",
            {"cells": "B1:C2", "columns": "B=animal,C=primary"},
            "9,x,y|9,a,50|9,b,40||,Slides,15",
            "//primary: 50 40",
        ),
        (
            "Line,u|Primary,50",
            {"transpose": True},
            "Line,u,v|Primary,50,40",
            "u//primary: 50; v//primary: 40",
        ),
    ],
)
def test_a_layout_takes_in_the_rows_of_next_month(read, before, options, after, expected):
    layout = read(before, **options).layout
    assert reading(read(after, layout=layout)) == set(expected.split("; "))


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (PLAIN, "Mouse,Primary,Genotype|a,50,WT", "column B is headed 'Primary'.*'Genotype'"),
        (PLAIN, "Mouse,Genotype,Primary,Antral|a,WT,50,5", "nothing explains the numbers in D2"),
        (PLAIN, f"{PLAIN}|Mean,WT,40", 'row 5: .*skip = .{ A = "Mean" }'),
        (PLAIN, f"{PLAIN}|d,KO,lost", "'lost' is not a number"),
        (
            "Stage,Count|Primary,5",
            "Stage,Count|Primary,5|Antral,2",
            "'Antral' is not in the layout",
        ),
        ("P7|Mouse,Primary|a,50", "P21|Mouse,Primary|a,50", "the layout has 'P7'"),
        ("Mouse,Primary|a,50", "Mouse,Primary|a,50|KO,|b,30", "'KO' seems to head"),
        (
            "Mouse,Primary|a,512|b,431",
            "Mouse,Primary|a,512|b,431|c,340|,1283",
            "looks like a total",
        ),
    ],
)
def test_a_layout_refuses_a_table_that_has_changed(read, before, after, message):
    layout = read(before).layout
    with pytest.raises(ValueError, match=message):
        read(after, layout=layout)


def test_a_layout_written_by_hand(read):
    columns = {"A": "animal", "B": {"role": "group", "values": {"WT": "wild"}}, "C": "antral"}
    block = {"cells": "A1:C", "columns": columns, "keep": [{"A": "Mean"}], "skip": [{"A": "b"}]}
    counts = read(f"{PLAIN}|Mean,KO,9", layout={"block": [block]}, factor=2)
    assert reading(counts) == {"wild//antral: 100", "KO//antral: 60 18"}
    closed = read(PLAIN, layout={"block": [{"cells": "A1:C2", "columns": columns}]})
    assert (len(closed), closed.warnings[0].facts) == (1, {"cells": "A3:C4"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[block]", "is not a layout in TOML"),
        ("format = 4", "upgrade folljax"),
        ("format = 3", "no .*block"),
        ('[[block]]\ncells = "A1:C"\nheader_row = 1', "block 1: unknown key 'header_row'"),
        (
            '[[block]]\ncells = "A1:C"\n[block.columns]\nD = "primary"',
            "'D' is not among the columns",
        ),
        (
            '[[block]]\ncells = "A1:C"\n[block.columns]\nC = { role = "cont" }',
            "column C: role must",
        ),
        ('[[block]]\ncells = "A1:C"\n[block.columns]\nC = "count"', "gives this count no stage"),
        ('[[block]]\ncells = "A1:C"\n[block.columns]\nA = "animal"', "no block has counts"),
    ],
)
def test_a_faulty_layout_file_is_refused(read, tmp_path, text, message):
    (tmp_path / "l.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        read(PLAIN, layout=tmp_path / "l.toml")


def test_options_beside_a_layout(read):
    layout = read(PLAIN).layout.to_dict()
    assert reading(read(PLAIN, layout=layout, group="")) == {"//primary: 50 40 30"}
    layout["block"][0]["columns"]["C"]["stage"] = "antral"
    with pytest.raises(ValueError, match="`group=` cannot be combined with this layout"):
        read(PLAIN, layout=layout, group="")


def test_a_study_keeps_its_layout(tmp_path, monkeypatch):
    table = tmp_path / "t.csv"
    table.write_text("x,Dam,y\n10,u,900\n20,u,800\n40,v,500\n")
    Study.from_table(table, columns="x=age,y=primordial", cluster="Dam").write(tmp_path / "s.toml")
    monkeypatch.delattr("folljax.data.tables._read.propose")
    table.write_text(table.read_text() + "80,v,200\n")
    counts = Study.read(tmp_path / "s.toml").counts
    assert (counts.age.tolist(), counts.covariates["Dam"].role) == ([10, 20, 40, 80], "cluster")


@pytest.mark.parametrize(
    "name", ["two_factors", "treated", "density", "days_after", "paired", "doses"]
)
def test_the_counts_of_a_saved_result_keep_their_design(name, tmp_path):
    from folljax.io.study._data import write_counts

    counts = read_counts(TABLES / "studies" / f"{name}.csv")
    write_counts(counts, tmp_path / "counts.csv")
    again = read_counts(tmp_path / "counts.csv")
    np.testing.assert_equal(dict(again.covariates), dict(counts.covariates))
    assert (again.quantity, again.origin) == (counts.quantity, counts.origin)
    assert reading(again) == reading(counts)


def test_check_says_draws_and_saves_the_layout(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_book(
        tmp_path / "t.csv", {"": [["<b>"], ["x", "y", "z"], ["a", "WT", 50], ["Mean", "", 50]]}
    )
    stated = ["--columns", "A=animal,B=group", "--columns", "z=primary"]
    files = ["--save-layout", "l.toml", "--page", "p.html"]
    assert main(["check", "t.csv", *stated, *files]) == 0
    assert "column C (z): counts of primary" in capsys.readouterr().out
    assert tomllib.loads(Path("l.toml").read_text())["block"][0]["cells"] == "A2:C"
    page = Path("p.html").read_text()
    assert "&lt;b&gt;" in page
    assert (page.count('<td class="is-count"'), page.count('<td class="is-unused"')) == (1, 3)
    assert main(["check", "t.csv", *stated, *files]) == 2
    assert main(["check", "t.csv", *stated, "--page", "t.csv", "--overwrite"]) == 2
    capsys.readouterr()
    assert main(["check", "t.csv", "--layout", "l.toml", "--json"]) == 0
    assert [x["count"] for x in json.loads(capsys.readouterr().out)["observations"]] == [50]


def test_a_saved_result_keeps_the_drawing(read, tmp_path):
    counts = read(f"{PLAIN}|d,KO,20")
    fj.save(fj.analyse(counts), tmp_path / "result")
    assert fj.load(tmp_path / "result").counts.layout._repr_html_() == counts.layout._repr_html_()
    assert all(isinstance(note, fj.Notice) for note in counts.notes)


def test_a_rule_can_be_tried_alone_and_changes_nothing():
    choices = checked_choices({})
    (source,) = open_sources(pd.DataFrame({"Mouse": ["a"], "Age": [3], "Primary": [5]}), choices)
    (table,), _ = find_tables(source.grid(source.tables[0]), choices)
    draft = first_draft(table, choices)
    assert named_age(draft).columns == {1: {"role": "age"}}
    before = repr(draft)
    done = draft.after(*_rules.COLUMNS, *_rules.ROWS)
    assert repr(draft) == before
    assert [column.role for column in done.block.columns] == ["animal", "age", "count"]
    assert all(rule.__doc__ for rule in (*_rules.COLUMNS, *_rules.ROWS, *_rules.ANIMALS))


@pytest.mark.parametrize(
    ("before", "added", "message"),
    [
        ("Mouse,Primary,Exclude|a,50,no|b,40,no", "|c,3,yes", "seems to mark a row to leave out"),
        ("Mouse;Primary|a;950|b;840", "|c;1.250", "decimal mark"),
        ("Mouse,Stage,Atretic|a,NGF,no|a,NGF,no", "|a,NGF,yes", "'yes' is not in the layout"),
    ],
)
def test_a_layout_does_not_misread_what_the_first_rows_did_not_show(read, before, added, message):
    layout = read(before).layout
    with pytest.raises(ValueError, match=message):
        read(before + added, layout=layout)


def test_either_answer_settles_the_decimal_mark_of_a_layout(read):
    text = "Mouse;Primary|a;950|b;840"
    comma, point = (read(text).layout.to_dict() for _ in range(2))
    comma["block"][0]["decimal"], point["options"] = ",", {"decimal": "."}
    assert read(text + "|c;1.250", layout=comma).count.tolist() == [950, 840, 1250]
    assert read(text + "|c;1.250", layout=point).count.tolist() == [950, 840, 1.25]


def test_a_layout_points_out_a_treatment_that_now_differs(read):
    text = "Genotype,Treatment,Primary|WT,saline,50|KO,saline,40"
    layout = read(text).layout
    assert not read(text + "|WT,saline,45", layout=layout).warnings
    (warning,) = read(text + "|WT,CTX,5", layout=layout).warnings
    assert "'Treatment' may mark groups" in warning
