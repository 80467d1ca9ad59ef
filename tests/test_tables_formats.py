"""How tables are stored: encodings, separators, workbooks, limits, and `folljax check`."""

import csv
import datetime
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from folljax.cli.commands._check import check
from folljax.data.tables._read import read_counts

SAMPLES = Path(__file__).parent / "tables"
ROWS = [["Âge (jours)", "Lignée", "Primordiaux"], [21, "Bé", 4210], [60, "Bé", 995.5]]


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def read(tmp_path, data, **options):
    (tmp_path / "t.txt").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_counts(tmp_path / "t.txt", **options)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_encodings_and_line_ends(tmp_path, encoding, end):
    counts = read(tmp_path, text_of(ROWS).replace("\n", end).encode(encoding), group="Lignée")
    assert (counts.count.tolist(), counts.groups, counts.unit) == ([4210, 995.5], ("Bé",), "day")
    assert counts.place[1] == "row 3, column 'Primordiaux'"


def test_a_guessed_code_page_is_reported_and_can_be_set(tmp_path):
    data = "Age,Group,NGF\n1,\u0436\u0438\u0440,5\n".encode("cp1251")
    assert any("`encoding=`" in note for note in read(tmp_path, data).notes)
    assert read(tmp_path, data, encoding="cp1251").groups == ("\u0436\u0438\u0440",)


@pytest.mark.parametrize(
    "text",
    [
        'Age,NGF\n21,"4,210"\n60,995\n',
        "Age;NGF\n21;4.210\n60;995\n",
        "Age;NGF\n21,0;4.210,0\n60;995,0\n",
        "Age\tNGF\n21\t4,210\n60\t995\n",
        "Age;NGF\n21;4\u202f210\n60;995\n",
        "Age;NGF\n21;4'210\n60;9,95E+02\n",
        "sep=;\nAge;NGF;;\n\n21;4210;;\n;;;\n60;995;;\n;;;\n",
        "Primordial follicles by age\n\nAge, NGF\n21, 4210\n60, 995\n",
        "Counts by age, primordial follicles\n\n,Age,NGF\n,21,4210\n,60,995",
        "By age, primordial\nAge    NGF\n 21   4210\n 60  995,0\nCounted in our lab, 2020\n",
        "Age (d)  Primordial follicles  Small antral\n3 wk     4 210\n60       995\n",
        "Antral  Age   NGF\n         21  4210\n         60   995\n",
        "# age count\n21 4210\n60 995\n",
        '"Age" "NGF"\n"1" 21 4210\n"2" 60 995\n',
    ],
)
def test_forms_of_one_table(tmp_path, text):
    counts = read(tmp_path, text)
    assert (counts.age.tolist(), counts.count.tolist()) == ([21, 60], [4210, 995])
    assert counts.stages == ("primordial",)


def test_the_decimal_option_settles_an_open_case(tmp_path):
    assert read(tmp_path, "Age;NGF\n1;1.234", decimal=",").count[0] == 1234
    assert read(tmp_path, "Age;NGF\n1;1.234", decimal=".").count[0] == 1.234


@pytest.mark.parametrize("sample", ["wide.csv", "long.tsv", "summary.csv"])
def test_a_workbook_reads_like_its_text(tmp_path, sample):
    path = SAMPLES / f"synthetic_{sample}"
    frame = pd.read_csv(path, sep=None, engine="python")
    rows = [["Synthetic counts"], [], list(frame), *frame.to_numpy().tolist()]
    workbook(tmp_path / "t.xlsx", Notes=[["Counted by age"]], Data=[[None, *r] for r in rows])
    counts = read_counts(tmp_path / "t.xlsx")
    pd.testing.assert_frame_equal(counts.to_pandas(), read_counts(path).to_pandas())
    assert "ignored 'Notes'" in counts.notes[0]


def test_sheets_merged_cells_formulas_and_dates(tmp_path):
    path, names = tmp_path / "t.xlsx", ["Age", "NGF"]
    book = workbook(
        path,
        Merged=[names, [21, 5], [None, 6], [60, 3]],
        Plain=[names, [1, 1.234]],
        Formula=[names, [1, 2], [2, "=B2*5"]],
        Date=[names, [datetime.date(2020, 3, 4), 2]],
    )
    book["Merged"].merge_cells("A2:A3")
    book.save(path)
    assert read_counts(path).age.tolist() == [21, 21, 60]
    assert [read_counts(path, sheet=sheet).count[0] for sheet in ("plain", 2)] == [1.234] * 2
    for sheet, message in {
        "Formula": "sheet 'Formula', row 3, column 'NGF'.*save it again",
        "Date": "'2020-03-04.* is not an age",
        "Other": "choose from 'Merged', 'Plain'",
    }.items():
        with pytest.raises(ValueError, match=message):
            read_counts(path, sheet=sheet)
    with pytest.raises(ValueError, match="damaged"):
        read(tmp_path, path.read_bytes()[:-200])


def test_size_limits(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(50_000_001)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/worksheets/sheet1.xml", bytes(100_000_001))
    (tmp_path / "tall.csv").write_text("Age,NGF\n" + "1,1\n" * 1_000_001)
    limits = {"big.csv": "50 MB", "big.xlsx": "100 MB unpacked", "tall.csv": "1,000,000 rows"}
    for name, limit in limits.items():
        with pytest.raises(ValueError, match=f"size limit of {limit}"):
            read_counts(tmp_path / name)


def test_a_hundred_thousand_rows(tmp_path):
    counts = read(tmp_path, text_of([["Age", "NGF"], *([i % 400, i] for i in range(100_000))]))
    assert np.array_equal(counts.count, np.arange(100_000))


CELLS = st.sampled_from(
    [
        "Age",
        "Primary",
        "Count",
        "Stage",
        "SD",
        "n",
        "Mean",
        "Total",
        "Group",
        "ID",
        "",
        "NA",
        "0",
        "1",
        "2,5",
        "1.234",
        "9m",
        "CL",
        '"',
        "3 ± 1",
        "# a",
    ]
)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.lists(st.lists(CELLS, max_size=5), max_size=4), st.sampled_from([",", ";", " ", "  "]))
def test_any_table_is_read_or_refused_by_name(tmp_path_factory, rows, separator):
    folder = tmp_path_factory.getbasetemp()
    try:
        read(folder, "Age" + separator + text_of(rows, separator))
    except ValueError as error:
        assert str(error).startswith(str(folder / "t.txt"))


def run_check(*arguments):
    app = typer.Typer()
    app.command()(check)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_check_prints_json(tmp_path):
    (tmp_path / "t.csv").write_text("t,a,b,c\n3,9,2.5,1\n")
    flags = ["--stages", "b=primary,a=primordial", "--unit", "week", "--json"]
    printed = json.loads(run_check(tmp_path / "t.csv", *flags))
    assert printed.pop("layout")["block"][0]["columns"]["C"]["stage"] == "primary"
    assert printed == {
        "observations": [
            {"age": 3, "stage": "primordial", "count": 9, "group": None},
            {"age": 3, "stage": "primary", "count": 2.5, "group": None},
        ],
        "unit": "week",
        "others": [],
        "relative": False,
        "notes": ["Ignored column 'c' (D2)."],
        "warnings": [],
        "quantity": "count",
        "origin": "birth",
        "animals": ["#1", "#1"],
        "covariates": {"c": {"role": "other", "values": [1, 1]}},
    }


def test_check_shows_user_text_literally(tmp_path):
    with (tmp_path / "t.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([["Age", "Group", "NGF", "[/b]"], [1, "[red]:dog:", 5, 1]])
    output = run_check(tmp_path / "t.csv")
    assert "[red]:dog:" in output
    assert "Ignored column '[/b]'" in output


def test_reading_text_loads_no_heavy_module():
    script = (
        "import sys; from folljax.cli import main; assert main(['check', sys.argv[1]]) == 0; "
        "assert not {'jax', 'pandas', 'openpyxl', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, SAMPLES / "synthetic_wide.csv"], check=True)


def test_thousands_typed_as_text_among_numbers(tmp_path):
    workbook(tmp_path / "t.xlsx", Data=[["Age", "NGF"], [21, "4,210"], [60, 995]])
    assert read_counts(tmp_path / "t.xlsx").count.tolist() == [4210, 995]


def formatted(tmp_path, rows, formats=(), hidden=()):
    book = openpyxl.Workbook()
    for row in [["Age (d)", "NGF", "Genotype"], *rows]:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    for number in hidden:
        book.active.row_dimensions[number].hidden = True
    book.save(tmp_path / "t.xlsx")
    return read_counts(tmp_path / "t.xlsx")


def test_what_a_workbook_shows_but_its_values_do_not(tmp_path):
    formats = {"A2": '0" wk"', "A3": r"0\ \d", "B2": "#,##0"}
    counts = formatted(tmp_path, [[3, 5000], [6, 4]], formats, hidden=[3])
    assert (counts.age.tolist(), counts.count.tolist()) == ([21, 6], [5000, 4])
    assert "read too, such as row 3" in " ".join(counts.notes)
    with pytest.raises(ValueError, match="'45 %' is not a number"):
        formatted(tmp_path, [[3, 0.45]], {"B2": "0%"})


@pytest.mark.parametrize("row", [["=A2+1", "=B2*2", "=C2"], [4, 3, "=C2"], [4, 3, "#NAME?"]])
def test_formulas_without_results_are_neither_skipped_nor_labels(tmp_path, row):
    with pytest.raises(ValueError, match=r"row 3.*(save it again|spreadsheet's error)"):
        formatted(tmp_path, [[3, 5, "wt"], row])
