"""No number is lost, and none becomes an animal that it is not. All counts are synthetic.

In a table, "|" ends a line. In a reading, each entry is "group/age/stage: counts".
"""

import pytest
from table_writers import reading, write_book

from folljax import read_counts
from folljax.data.tables.apply import _entries
from folljax.io.study._default_model import default_model

XY = "x//primary: 50 41; y//primary: 30 22"
FOUR = "//primary: 50 41 30 22"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Groups under an unusual heading.
        ("Mouse,Arm,Primary|a,x,50|b,x,41|Mean,,45.5|SD,,6|c,y,30|d,y,22|Mean,,26|SD,,6", XY),
        ("Mouse,Arm,Primary|1,x,50|2,x,41|1,y,30|2,y,22", XY),
        (
            "Mouse,Arm,Section,Primary|a,x,1,49|,,2,1|b,x,1,40|,,2,1|c,y,1,29|,,2,1|d,y,1,21|,,2,1",
            XY,
        ),
        (
            "Genotype,Drug,Primary|WT,saline,50|WT,CTX,41|KO,saline,30|KO,CTX,22",
            "WT saline//primary: 50; WT CTX//primary: 41; KO saline//primary: 30; "
            "KO CTX//primary: 22",
        ),
        ("Mouse,Primary,Seen|a,50,control slide lost|b,41,|c,30,torn|d,22,torn", FOUR),
        # IDs that start again.
        ("Mouse,Primary|1,50|2,41|1,30|2,22", FOUR),
        ("Cage,Mouse,Primary|A,a,50|,b,41|B,a,30|,b,22", FOUR),
        ("Dam,Mouse,Primary|D7,a,50|D7,b,41|D9,a,30|D9,b,22", FOUR),
        ("Cage,Mouse,Section,Primary|A,1,5,49|A,1,10,1|B,1,6,40|B,1,11,1", "//primary: 50 41"),
        # Rows and columns that sum up others.
        ("Mouse,Age,Primary|a,3,412|b,3,308|,3,360", "/3/primary: 412 308"),
        ("Mouse,Primary|Sam,50|Sue,30|Sum,40", "//primary: 50 30 40"),
        ("Mouse,Section,Primary|a,1,40|a,2,10|,Total,50|,x5,250", "//primary: 50"),
        (",,Primary,|,,x,y|,1,50,30|,2,41,22|,Mean,45.5,26|,SD,6.4,5.7", XY),
        (",x,,,,y,,,|Stage,1,2,Mean,SD,1,2,Mean,SD|Primary,50,41,45.5,6,30,22,26,6", XY),
        ("Primary|Mouse,x,y|1,50,30|2,41,22", XY),
        # Titles and footnotes.
        (
            "Primary|,WT,KO|P7,50,30|P90,41,22||Counted blind|Two-way test",
            "WT/7/primary: 50; KO/7/primary: 30; WT/90/primary: 41; KO/90/primary: 22",
        ),
        (
            "Primary follicles per ovary|WT,KO|50,30||Antral follicles|WT,KO|5,3",
            "WT//primary: 50; KO//primary: 30; WT//antral: 5; KO//antral: 3",
        ),
        (
            "Primary,,,,Antral,,|,P7,P7,,,P7,P7|Lean,50,41,,Lean,5,4|Obese,30,22,,Obese,3,2",
            "Lean/7/primary: 50 41; Obese/7/primary: 30 22; Lean/7/antral: 5 4; "
            "Obese/7/antral: 3 2",
        ),
    ],
)
def test_readings(read, text, expected):
    assert reading(read(text)) == set(expected.split("; "))


@pytest.mark.parametrize(
    "names", [("N", "High rate"), ("SD", "Wistar"), ("Young", "Mature"), ("Low weight", "x")]
)
def test_replicated_names_that_sound_like_something_else(read, names):
    counts = read("Age,{0},{0},{1},{1}|3,600,500,400,300".format(*names))
    assert (counts.group.tolist()[::2], counts.count.tolist()) == ([*names], [600, 500, 400, 300])


def test_unknown_headings_are_groups_only_over_what_looks_like_pools(read):
    counts = read("Age,Foo,Bar|3,4000,3000|9,2000,900")
    assert (counts.groups, "give `stages=`" in counts.warnings[0]) == (("Bar", "Foo"), True)
    for text in ("PF,PrF|3,4000,3000", "AMH,FSH|3,4000,3000", "Foo,Bar|3,4000,300"):
        with pytest.raises(ValueError, match="no column of follicle counts"):
            read(f"Age,{text}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Primary,Antral|412,51|307,40|322,47|347,46|56.8,5.6", "A5:B6 have no labels"),
        ("Primary,Antral|412,51|307,40|719,91", "A4:B4 have no labels"),
        ("Primary|WT,KO|412,51|307,40|322,47|,0.003", "B6 have no labels"),
        ("Age,WT,,,KO,,|3,4012,3078,3545,412,301,356.5", "D2, G2 have no labels"),
        ("Mouse,Section,Primary|a,1,14|a,2,7|a,,105", "row 4.*names no section"),
        ("Mouse,Ovary,Primary|a,L,14|a,R,7|a,,105", "row 4.*names no side"),
        ("Mouse,Ovary,Primary|a,L,411|a,R,770|a,,1181", "C4 have no labels"),
        ("Mouse,Cre,Primary|a,WT,5|b,WT,4|c,,3|d,KO,2|e,KO,1", "row 4, column 'Cre'.*fill in"),
        ("Mouse,Primary|1,50|1,41|2,30|2,22", "another count"),
        ("Mouse,Primary|1,50|2,41|1,50|2,41", "another count"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Genotype,Coat,Primary|WT,x,50|WT,y,41|KO,x,30|KO,y,22", "'Coat' may mark groups"),
        ("Mouse,Primary|1,50|2,41|1,30|2,22", "IDs start again from 1, as in row 4"),
    ],
)
def test_what_may_be_pooled_groups_gets_a_warning(read, text, warning):
    assert warning in read(text).warnings[0]


def test_a_row_of_sizes_and_one_footnote_for_several_blocks(read):
    block = "Stage,WT,KO|n,4,9|Primary,{} ± 20,{} ± 10"
    counts = read(f"P7|{block.format(500, 300)}||P60|{block.format(410, 220)}||Mean ± SEM")
    assert (counts.n.tolist(), counts.sd.tolist()) == ([4, 9, 4, 9], [40, 30, 40, 30])


def test_a_count_that_a_step_loses_is_refused(read, monkeypatch):
    monkeypatch.setattr(
        _entries, "with_merged_counts", lambda _t, _b, entries, _r: (entries[:-1], [])
    )
    with pytest.raises(ValueError, match="nothing explains the numbers in C3;"):
        read("Age,Primary,Antral|3,50,5|9,40,4")


def test_an_ignored_sheet_has_its_cells_and_a_reason(tmp_path):
    book = {"Final": [["Age", "Primary"], [3, 50]], "Body": [[], ["Mouse", "Weight"], ["a", 21]]}
    notes = read_counts(write_book(tmp_path / "t.ods", book)).notes
    assert "Ignored A2:B3 of sheet 'Body': it has no column of the counts to read." in notes


def test_animals_without_ids_stay_apart_when_counts_are_added(read):
    one = read("Age,Primary,Antral,CL|3,50,5,1|3,41,4,2")
    both = one + read("Age,Primary,Antral,CL|3,30,3,3")
    assert (both.animal.tolist(), both.others.animal.tolist()) == (
        ["#1", "#2", "#1", "#2", "#3", "#3"],
        ["#1", "#2", "#3"],
    )
    primary, antral = (one[one.stage == stage] for stage in one.stages)
    assert (primary + antral).animal.tolist() == ["#1", "#2", "#1", "#2"]
    assert (primary + antral.replace(source="other.csv")).animal.tolist()[2:] == ["#3", "#4"]


def test_the_default_model_starts_at_the_first_age_before_birth(read):
    counts = read("Age,Primordial|E17.5,8000|P8,4000|P18,2000", birth=19.5)
    model, _, assumptions = default_model(counts)
    assert (model["t0"], model["x0"]) == (-2, pytest.approx(8000, rel=0.02))
    assert "Time runs from age -2, the first that was counted." in " ".join(assumptions)
    assert default_model(counts[1:]).model["t0"] == 0
