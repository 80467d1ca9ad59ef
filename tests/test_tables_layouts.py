"""Layouts beyond one row per animal, and the refusals that guard them. All counts are synthetic.

In a table, "|" ends a line. In a reading, each entry is "group/age/stage: counts".
"""

import collections
import json
from pathlib import Path

import pytest
from table_writers import reading

from folljax.data.tables._read import read_counts

SAMPLES = Path(__file__).parent / "tables" / "layouts"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_the_samples(name):
    if EXPECTED[name] == "refused":
        with pytest.raises(ValueError, match="formula without a stored result"):
            read_counts(SAMPLES / name)
        return
    counts = read_counts(SAMPLES / name)
    ages = counts.age.tolist() if counts.has_ages else [None] * len(counts)
    read = zip(
        ages, counts.group.tolist(), counts.stage.tolist(), counts.count.tolist(), strict=True
    )
    truth = ((o["age"], o["group"], o["stage"], o["count"]) for o in EXPECTED[name])
    assert collections.Counter(read) == collections.Counter(truth)
    assert not counts.warnings
    assert not counts.relative


def test_measured_mice_without_ages(real_data):
    counts = read_counts(real_data / "mouse_vcd_no_age.txt")
    totals = {
        g: [counts.count[(counts.group == g) & (counts.stage == s)].sum() for s in counts.stages]
        for g in counts.groups
    }
    assert totals == {"CTL": [5, 16, 17, 18], "VCD": [1, 3, 0, 0]}
    assert (counts.has_ages, len(set(counts.animal)), counts.others.stages) == (
        False,
        10,
        ("corpora lutea",),
    )


def test_measured_mice_with_labels_for_ages(real_data):
    counts = read_counts(real_data / "mouse_age_labels.txt")
    assert (counts.has_ages, counts.groups, len(counts)) == (False, ("EF", "YF"), 40)
    assert counts.stages == ("primordial", "primary", "secondary", "antral")
    assert counts.count[counts.group == "EF"].sum() == 0 < counts.count.sum()


def test_measured_women(real_data):
    counts = read_counts(real_data / "human_antral.csv")
    assert (len(counts), counts.stages, counts.groups, counts.count.max()) == (
        333,
        ("antral",),
        ("",),
        51.5,
    )


P = "primordial"
TWO = "WT//primary: 50 40; KO//primary: 30 20"
AGED = f"WT/21/{P}: 500 400; KO/21/{P}: 300 200"
READINGS = {
    # Across the columns.
    "Age,WT1,WT2,KO1,KO2|21,500,400,300,200": AGED,
    "Age,WT,WT.1,KO,KO.1|21,500,400,300,200": AGED,
    "Age,WT,Unnamed: 2,KO,Unnamed: 4|21,500,400,300,200": AGED,
    "Age,WT,WT,,KO,KO|21,500,400,,300,200": AGED,
    ",WT,,,KO,,|Age,1,2,Mean,1,2,Mean|21,500,400,450,300,200,250": AGED,
    ",WT,,KO,|Age,131,132,140,141|21,500,400,300,200": AGED,
    "Age,WT,KO,p value|21,500,300,0.1|21,400,200,0.3": AGED,
    "Age,WT,KO,Total|21,500,300,800|21,400,200,600": AGED,
    "Age,WT (n=2),KO (n=2)|21,500,300|21,400,200": AGED,
    "Age,Count WT,Count KO|21,500,300|21,400,200": AGED,
    "Age,Primordial (WT),Primordial (KO)|21,500,300|21,400,200": AGED,
    "Age WT WT KO KO|21 500 400 300 200": AGED,
    "Follicles at P21|WT,KO|500,300|400,200": AGED,
    ",Age (days),|Genotype,21,21|WT,500,400|KO,300,200": AGED,
    ",P21,P21|WT,500,400|KO,300,200": AGED,
    "Mouse,a,b,c,d|Genotype,WT,WT,KO,KO|Age (d),21,21,21,21|Weight,9,8,9,7|"
    "Primordial,500,400,300,200": AGED,
    "Primary follicles|WT,KO|50,30|40,20": TWO,
    "Primary,WT,KO|Mouse 1,50,30|Mouse 2,40,20|Mean,45,25|SD,7,7|p value,,0.1": TWO,
    ",WT,,KO,|Primary,50,40,30,20": TWO,
    "Primary,WT,,KO,|P3,50,40,30,20": TWO.replace("//", "/3/"),
    "Stage,M101,M102,M103|Primary,5,4,3": "//primary: 5 4 3",
    "Age (days),21,60|Primordial,500,400|"
    "Primary,50,40": f"/21/{P}: 500; /60/{P}: 400; /21/primary: 50; /60/primary: 40",
    ",Dose (mg/kg),,|Age,0,10,50|3,500,400,300": f"0/3/{P}: 500; 10/3/{P}: 400; 50/3/{P}: 300",
    "Age,+/+,+/-,-/-|3,500,400,300": f"+/+/3/{P}: 500; +/-/3/{P}: 400; -/-/3/{P}: 300",
    "Age,Primary +/+,Primary -/-|3,50,40": "+/+/3/primary: 50; -/-/3/primary: 40",
    ",WT,,KO,|Stage,Saline,CTX,Saline,CTX|Primary,5,4,3,2": (
        "WT Saline//primary: 5; WT CTX//primary: 4; KO Saline//primary: 3; KO CTX//primary: 2"
    ),
    "Stage,Young,Young,Old,Old|Primary,5,4,3,2": "Young//primary: 5 4; Old//primary: 3 2",
    "Age,Primary,,Antral,|3,50,40,5,4": "/3/primary: 50 40; /3/antral: 5 4",
    "Age,Antral,,Primary|,Small,Large,|3,5,4,50": "/3/primary: 50; /3/small antral: 5; /3/large "
    "antral: 4",
    "Age,Primary,,Antral,|,n,%,n,%|3,50,91,5,9": "/3/primary: 50; /3/antral: 5",
    ",,Counts,,Percent,|Mouse,Age,Primary,Antral,Primary,Antral|"
    "a,3,50,5,91,9": "/3/primary: 50; /3/antral: 5",
    "Animal data,,Follicle counts,|Mouse,Age,Primary,Antral|"
    "a,3,50,5": "/3/primary: 50; /3/antral: 5",
    "Age,1,2|P3,500,400": f"/3/{P}: 500 400",
    "Stage,WT,WT,KO,KO,P,Change|Primary,50,40,30,20,0.01,20": TWO,
    "Primary|Replicate,WT,KO|1,50,30|2,40,20": TWO,
    "Age,WT,KO,AMH|21,500,300,4|21,400,200,5": AGED,
    "Stage,Young (3m),Old (12m),Old (12m)|"
    "Primary,50,30,20": "Young/3/primary: 50; Old/12/primary: 30 20",
    "Stage,Sham,Total body irradiation|Primary,50,30": "Sham//primary: 50; Total body "
    "irradiation//primary: 30",
    # Blocks and titles.
    "Age,WT,WT,KO,KO|Primordial|P21,500,400,300,200": AGED,
    "Stage,WT,WT,KO,KO|Primary,50,40,30,20|Atretic|Primary,5,4,3,2": TWO,
    "Table 1. Counts in WT mice|Primary,Mouse|50,a|40,b||Table 2. Counts in KO mice|Primary,Mouse|"
    "30,c|20,d": TWO,
    "Mouse,Primary|WT|a1,50|a2,40|KO|a3,30|a4,20": TWO,
    "WT|Mouse,Primary|a1,50|a2,40|KO|a3,30|a4,20": TWO,
    "Genotype,WT|Mouse,Primary,Notes|1,50|2,40||Genotype,KO|Mouse,Primary,Notes|1,30|2,20": TWO,
    "WT mice (n=2)|Mouse,Primary|1,50|2,40|Mean,45|Counted in May||KO mice (n=2)|Mouse,Primary|"
    "1,30|2,20": TWO,
    "WT|Genotype,Primary|WT,50|WT,40|KO|Genotype,Primary|KO,30|KO,20": TWO,
    "WT|P3|Mouse,Primary|a,50|P9|Mouse,Primary|b,40|KO|P3|Mouse,Primary|c,30|P9|"
    "Mouse,Primary|d,20": "WT/3/primary: 50; WT/9/primary: 40; KO/3/primary: 30; KO/9/primary: 20",
    "WT,,KO,|Age,Primary,Age,Primary|3,50,4,30|5,40,,": "WT/3/primary: 50; WT/5/primary: 40; "
    "KO/4/primary: 30",
    "Genotype,Primary|WT,50|WT,40|KO,30|KO,20||Summary|Genotype,Mean,SD|WT,45,7|KO,25,7": TWO,
    "Genotype,Primary,,Group,Mean,SD|WT,50,,WT,45,7|WT,40,,KO,25,7|KO,30|KO,20": TWO,
    "Primary|WT,KO|50,30|40,20||Ovary weight (mg)|WT,KO|5,3|4,2": TWO,
    "Genotype,Primary|WT,50|WT,40|KO,30|KO,20||Mouse,Body weight|a,20|b,22": TWO,
    "Experiment 1|Genotype,Primary|WT,50|KO,30||Experiment 2|Genotype,Primary|WT,40|KO,20": TWO,
    "Project,Ovary|Year,2020|Section thickness,5||Genotype,Primary|WT,50|WT,40|KO,30|KO,20": TWO,
    "Mouse M1|Section,Primary|1,20|2,30||Mouse M2|Section,Primary|1,15|2,25": "//primary: 50 40",
    "Follicle atresia study|Age,Primary|3,50": "/3/primary: 50",
    "Healthy and atretic follicles|Age,Primary,Atretic|3,50,4": "/3/primary: 50",
    "Counts in mature mice|Age,Count|3,500": f"/3/{P}: 500",
    "Primary ovarian insufficiency in our colony of mice|Age,Count|3,500": f"/3/{P}: 500",
    "Mice treated at 6 weeks|Mouse,Primary|a,50": "//primary: 50",
    "Mice of 3-4 months|Mouse,Primary|a,50": "//primary: 50",
    "WT,,,KO|Counted twice|Mouse,Primary,,Mouse,Primary|a,50,,c,30|b,40,,d,20|Total,90,,,50": TWO,
    "WT,,,KO|Primary,Age,,Primary,Age|50,3,,30,4": "WT/3/primary: 50; KO/4/primary: 30",
    "Counts (mean of two observers, 95% CI)|Age,Primary|3,50": "/3/primary: 50",
    "Genotype,Mouse,Primary|,,-|WT,a,50|,b,40|KO,c,30|,d,20": TWO,
    "Young|Age,Primary|3,50||Old|Age,Primary|9,40": "/3/primary: 50; /9/primary: 40",
    ",,Primary,,|Treatment,Age,1,2,3|x,9,50,40,30": "x/9/primary: 50 40 30",
    # One count for each animal.
    "Mouse,Section 1,Section 2,Section 3|a,200,250,50": f"//{P}: 500",
    "Mouse,Ovary,Slide,Section,Primary|a,L,1,1,10|a,L,1,2,20|a,L,2,1,30|"
    "a,R,1,1,40": "//primary: 50",
    "Mouse,Age,Section,Primary,Factor|a,3,1,4,5|,,2,6,|,,Total,10,|b,3,1,3,10|,,2,1,|"
    ",,Total,4,": "/3/primary: 50 40",
    "Mouse,Section,Stage,Count|a,1,Primary,20|a,1,Antral,2|a,2,Primary,30|"
    "a,2,Antral,3": "//primary: 50; //antral: 5",
    "Mouse,Primary,Antral,Primary factor,Antral factor|a,10,5,5,1": "//primary: 50; //antral: 5",
    "Mouse,Primary,Factor,Primary corrected|a,10,5,50": "//primary: 50",
    "Mouse,Primary,Factor,Total primary|a,10,5,50": "//primary: 50",
    "Mouse,Primary counted,Primary per ovary|a,10,50": "//primary: 50",
    "Mouse,Stage,Raw count,Corrected count|a,Primary,10,50": "//primary: 50",
    ",Raw,,Corrected,|Mouse,Primary,Antral,Primary,Antral|"
    "a,10,1,50,5": "//primary: 50; //antral: 5",
    ",Left ovary,,Right ovary,|Mouse,Primary,Antral,Primary,Antral|"
    "a,60,4,40,6": "//primary: 50; //antral: 5",
    "Mouse,Primary,,|,Left,Right,Total|a,60,40,100|b,40,,40": "//primary: 50 40",
    "Mouse,Stage,Left,Right|a,Primary,60,40": "//primary: 50",
    "Mouse,Ovary,Primary|a,1,60|a,2,40|b,1,40": "//primary: 50 40",
    "Mouse,Which,Primary|a,left,60|a,right,40|b,left,30|b,right,50": "//primary: 50 40",
    "Mouse,Observer,Primary|a,Ann,60|a,Bo,40|b,Ann,30|b,Bo,50": "//primary: 50 40",
    "Cage,Mouse,Primary|1,1,50|1,2,40|2,1,30": "//primary: 50 40 30",
    "Mouse,Slide,Primary|a,7,50|b,9,40": "//primary: 50 40",
    "Mouse,Age,Primary|Ada,3,50|Sum,3,35|Bea,3,40": "/3/primary: 50 35 40",
    "Mouse,Age,Primary|Ada,3,50|Bea,3,40|Sum,3,90": "/3/primary: 50 40",
    "Mouse,Age,Primary|Sum,3,50|Max,3,35|Min,3,40": "/3/primary: 50 35 40",
    "Mouse,Primary,Primary*5|a,10,50": "//primary: 50",
    "Mouse,Section,Primary,Sampling fraction|a,1,4,0.2|a,2,6,0.2": "//primary: 50",
    "Sample,Primary|M1-L,60|M1-R,40|M2-L,30|M2-R,50": "//primary: 50 40",
    "Mouse,Ovary,Primary|a,L,60|a,R,40|a,both,100": "//primary: 50",
    # Ages and groups.
    "Genotype,Primary|WT,50|,40|KO,30": "WT//primary: 50 40; KO//primary: 30",
    "Count,Type|500,WT|400,WT|300,KO|200,KO": AGED.replace("21", ""),
    "Drug,Primary|none,50|none,40|CTX,30|CTX,20": "none//primary: 50 40; CTX//primary: 30 20",
    "Pup,Primary|P1,50|P2,40|P3,30": "//primary: 50 40 30",
    "Genotype,Age,Primary|WT,young,50|WT,old,40|"
    "KO,young,30": "WT young//primary: 50; WT old//primary: 40; KO young//primary: 30",
    "Born,Sacrifice date,Primary|14/01/2025,04/02/2025,50": "/21/primary: 50",
    "Date of birth,Date,Primary|1/14/25,2/4/25,50": "/21/primary: 50",
    "DOB,Treatment date,Harvested,Primary|14-Jan-2025,2025-01-20,4.2.2025,50": "/21/primary: 50",
    "DOB,Collected,Primary|45671,45692,50": "/21/primary: 50",
    "Age,Count|1,500|,400|2,300|,200": f"/1/{P}: 500 400; /2/{P}: 300 200",
    "Age,Count|31,500|,9|25,400|44,300|28,200": f"/31/{P}: 500; /25/{P}: 400; /44/{P}: 300; "
    f"/28/{P}: 200",
    "Cohort,Primary,Notes|WT,50,torn|WT,40,|KO,30,torn|KO,20,": TWO,
    "Arm,Stain,Primary|x,HE,50|x,PAS,40|y,HE,30|y,PAS,20": "x//primary: 50 40; y//primary: 30 20",
    "Name,Cycle,Primary|Ada,estrus,50|Bea,estrus,40|Cy,diestrus,30|"
    "Di,diestrus,20": "//primary: 50 40 30 20",
    ",Primary,Antral|WT,50,5|KO,30,3": "WT//primary: 50; KO//primary: 30; WT//antral: 5; "
    "KO//antral: 3",
    ",Age,Primary|0,3,50|1,3,40": "/3/primary: 50 40",
}


@pytest.mark.parametrize("text", READINGS)
def test_readings(read, text):
    assert reading(read(text)) == set(READINGS[text].split("; "))


WAYS_OUT = [
    (
        "Age,PF,PrF|3,500,50",
        "stages=..PF=",
        {"stages": ["PF=primordial", "PrF=primary"]},
        f"/3/{P}: 500; /3/primary: 50",
    ),
    (
        "Age,Foo,Bar|3,50,40",
        "stage=.primordial",
        {"stage": "primary"},
        "Foo/3/primary: 50; Bar/3/primary: 40",
    ),
    (
        "Stage,21,60|Primary,50,40",
        '`unit="day"` if they are ages',
        {"unit": "day"},
        "/21/primary: 50; /60/primary: 40",
    ),
    ("Stage,21,60|Primary,50,40", "if they are IDs", {"age": ""}, "//primary: 50 40"),
    ("PW,WT,WT,KO,KO|21,500,400,300,200", '`age="PW"` if', {"age": "PW"}, AGED),
    (
        "Age,Primary|E18.5,50|P2,40",
        "birth=19.5",
        {"birth": 19.5},
        "/-1/primary: 50; /2/primary: 40",
    ),
    (
        "Stage,E16.5,P2|Primary,50,40",
        "birth=19.5",
        {"birth": 19},
        "/-2.5/primary: 50; /2/primary: 40",
    ),
    (
        "Age (dpc),Primary|18.5,50|P2,40",
        "`birth=`",
        {"birth": 19.5},
        "/-1/primary: 50; /2/primary: 40",
    ),
    (
        "Age,Primary|3-4 months,50|9-12 months,40",
        "`group=`",
        {"group": "Age"},
        "3-4 months//primary: 50; 9-12 months//primary: 40",
    ),
    (
        "DOB,Counted on,Primary|2025-01-14,2025-02-04,50",
        "`age=`",
        {"age": "Counted on"},
        "/21/primary: 50",
    ),
    ("Mouse,Age,Primary|a,3,50|a,3,40", 'animal=""', {"animal": ""}, "/3/primary: 50 40"),
    (
        "Who,Section,Primary|1,1,20|1,2,30|2,1,40",
        "`animal=`",
        {"animal": "Who"},
        "//primary: 50 40",
    ),
    (
        "Arm,Coat,Primary|x,u,50|x,v,40|y,u,30|y,v,20",
        "`group=`",
        {"group": "Arm"},
        "x//primary: 50 40; y//primary: 30 20",
    ),
    (
        "Age\tCount|3\t450|5\t320|9\t2.333",
        "decimal=",
        {"decimal": "."},
        f"/3/{P}: 450; /5/{P}: 320; /9/{P}: 2.333",
    ),
    ("Mouse,Primary A,Primary B|a,50,40", "`stages=`", {"stages": ["Primary A"]}, "//primary: 50"),
]


@pytest.mark.parametrize(("text", "advice", "options", "expected"), WAYS_OUT)
def test_following_a_refusal_gives_the_right_reading(read, text, advice, options, expected):
    with pytest.raises(ValueError, match=advice):
        read(text)
    assert reading(read(text, **options)) == set(expected.split("; "))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Genotype,Primary|WT,50|KO,30", {"age": "5m"}, "WT/5/primary: 50; KO/5/primary: 30"),
        ("Age,Primary|young,50", {"age": 21, "unit": "day"}, "young/21/primary: 50"),
        ("Mouse,Section,Primary|a,1,4|a,2,6", {"factor": 5}, "//primary: 50"),
        ("Mouse,k,Primary|a,5,10", {"factor": "k"}, "//primary: 50"),
        ("Mouse,Primary,Factor|a,50,5", {"factor": 1}, "//primary: 50"),
        ("Mouse,Primary,Primary x5|a,10,50", {"factor": 5}, "//primary: 50"),
        ("Age,WT,WT,KO,KO|21,500,400,300,200", {"group": ""}, f"/21/{P}: 500 400 300 200"),
        (
            "Age,WT,WT,KO,KO|21,500,400,300,200",
            {"stages": ["WT=primordial", "KO=primordial"]},
            AGED,
        ),
        (",PrF,,AF,|,WT,KO,WT,KO|a,50,30,5,3|b,40,20,4,2", {"stages": ["PrF=primary"]}, TWO),
        ("PrF|WT,KO|50,30|40,20||AF|WT,KO|5,3|4,2", {"stages": ["PrF=primary"]}, TWO),
        (
            "Mouse,Primary L,Primary R,Antral L,Antral R|a,60,40,5,3",
            {"stages": ["Primary"]},
            "//primary: 50",
        ),
        (",WT,,KO,|PrF,50,40,30,20|AF,5,4,3,2", {"stages": ["PrF=primary"]}, TWO),
    ],
)
def test_options(read, text, options, expected):
    assert reading(read(text, **options)) == set(expected.split("; "))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Age,Primary,,,|3,50,,7,8|5,40,,9,6", "D2:E3 have no column name"),
        ("Mouse,Age,Primary,Antral,|a,3,50,5,55|b,5,40,4,44", "E2:E3 have no column name"),
        ("Age,Primary,Antral,|3,50,5,55|5,40,4,44", "D2:D3 have no column name"),
        ("Age,Primary|3,50|5,40||foo,bar|1,2|3,4", "nothing says what the numbers in A5:B7 are"),
        ("Mouse,Primary,Antral|a,50,5|b,40,4||,17,12", "B5:C5 have no labels"),
        ("Mouse,Age,Primary,,,|a,3,50|b,5,40||,,,,7,8|,,,,9,6", "E5:F6 have no"),
        ("Primary,Antral|50,5|40,3||45,4", "A5:B5 have no labels"),
        ("PW,WT,KO|3,500,300|9,400,200", "may hold ages"),
        ("Mouse,Ovary,Primary|a,L,60|a,R,40|b,both,90", "not comparable"),
        ("WT,,KO|Primary,Age,Primary,Age|50,3,30,4", "could each be the age"),
        ("21,500|60,400", "no column names"),
        ("Age,WT,WT,KO,KO|3,5,4,3,2||Age,WT,WT,KO,KO|3,50,40,30,20", "nothing tells the blocks"),
        ("Primary|WT,KO|50,30|40,20||AMH|WT,KO|5,3|4,2", "nothing names the stage"),
        (",,WT,,,KO,|Age,NGF,Primary,Antral,NGF,Primary,Antral|3,9,8,7,6,5,4", "no group above it"),
        ("Age,Primary,Antral,Primary,Antral|3,10,1,50,5", "all count primary"),
        ("Mouse,Primary 1,Primary 2|a,50,40", "several counts of one animal"),
        ("Age,WT,WT,KO,KO|21,500,400*,300,200", "Prism marks an excluded value"),
        ("Genotype,Primary|WT,50|WT,40|,30|KO,20", "fill in every row"),
        ("Treatment,Primary|CTX,50|,40|CTX,30|,20", "fill in every row"),
        ("Age,Count|31,5|,9|,8|25,4|44,3|,7|28,2", "fill in every row"),
        ("DOB,Collected,Primary|01/02/2025,05/04/2025,50", "like 2025-01-14"),
        ("DOB,Collected,Primary|2025-02-04,2025-01-14,50", "before the birth"),
        ("Age,Primary|-1,50", "negative age"),
        ("Mouse,Primary,Factor|a,10,5|b,8,10|c,9,|d,9,5", "is not a factor"),
        ("Mouse,Primary|a,50|b,lost|c,40", "'lost' is not a number"),
        ("Age,WT,KO|P3,50,40|P5,lost,lost|P9,30,20", "'lost' is not a number"),
        ("Diameter of follicles|Stage,WT,KO|Primary,50,40", "another quantity"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        ",WT,,,KO,,|Age,Mean,SD,N,Mean,SD,N|3,500,40,4,300,30,9",
        "Age,WT mean,WT SEM,WT n,KO mean,KO SEM,KO n|3,500,20,4,300,10,9",
        ",WT (n=4),,KO (n=9),|Age,Mean,SEM,Mean,SEM|3,500,20,300**,10",
        "Age,WT (n=4),KO (n=9)|3,500 ± 40a,300 ± 30 bc|Values are mean ± SD",
        "Mean ± SEM|Stage,WT (n = 4),KO (n = 9)|Primordial,500 ± 20ᵃ,300* ± 10†",
        "Group,Primordial (mean ± SD)|WT n=4,500 ± 40|KO (n=9)*,300 ± 30#",
        ",WT,,,KO,,|,n,Primordial,,n,Primordial,|Age,,Mean,SD,,Mean,SD|3,4,500,40,9,300,30",
    ],
)
def test_summaries_across_the_columns(read, text):
    counts = read(text)
    assert (counts.group.tolist(), counts.count.tolist()) == (["WT", "KO"], [500, 300])
    assert (counts.n.tolist(), counts.sd.tolist()) == ([4, 9], [40, 30])


@pytest.mark.parametrize("name", ["Ovary weight", "Mature", "Study drug", "Cyst"])
def test_a_group_that_sounds_like_something_else_is_not_dropped(read, name):
    table = "Age,{0},{0},{1},{1},{2},{2}|3,600,500,400,300,200,100"
    with pytest.raises(ValueError, match="write them like 'Group: "):
        read(table.format("x", "z", name))
    counts = read(table.format("Group: x", "Group: z", f"Group: {name}"))
    assert (counts.group.tolist()[::2], counts.stages) == (["x", "z", name], (P,))


def test_a_stated_n_counts_rows_or_stands_for_a_mean(read):
    assert read("Group,Primary|WT (n=2),50|WT (n=2),40").n.tolist() == [1, 1]
    assert read("Group,Primary|WT (n=4),50|KO (n=5),40").n.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("text", "others"),
    [
        ("Mouse,Primary,CL,Atretic follicles,Cysts|a,50,3,7,1", "//corpora lutea: 3; //atretic: 7"),
        ("Mouse,Primary,Atretic primary,Atretic (%)|a,50,7,12", "//atretic primary: 7"),
        ("Mouse,Primary,,|,Healthy,Atretic,Total|a,50,7,57", "//atretic primary: 7"),
        ("Mouse,Stage,Healthy,Atretic|a,Primary,50,7", "//atretic primary: 7"),
        ("Mouse,Stage,Count|a,Primary,50|a,Corpora lutea,3", "//corpora lutea: 3"),
        (
            "Mouse,Stage,Status,Count|a,Primary,healthy,50|a,Primary,atretic,7",
            "//atretic primary: 7",
        ),
        ("Healthy|Mouse,Primary|a,50||Atretic|Mouse,Primary|a,7", "//atretic primary: 7"),
        ("Mouse,Section,Primary,CL|a,1,20,1|a,2,30,2", "//corpora lutea: 3"),
    ],
)
def test_corpora_lutea_and_atretic_follicles_are_kept_apart(read, text, others):
    counts = read(text)
    assert reading(counts) == {"//primary: 50"}
    assert reading(counts.others) == set(others.split("; "))
    assert set(counts.others.animal) == {"a"}


def test_unreadable_corpora_lutea_do_not_stop_the_rest(read):
    counts = read("Mouse,Primary,CL|a,50,3|b,40,many")
    assert (counts.count.tolist(), counts.others) == ([50, 40], None)
    assert "(C2:C3)" in counts.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "relative"),
    [
        ("Mouse,Section,Primary|a,5,4|a,10,6", {}, True),
        ("Mouse,Section,Primary|a,5,4|a,10,6", {"factor": 1}, False),
        ("Mouse,Primary per section|a,4", {}, True),
        ("Counted on every fifth section|Mouse,Primary|a,4", {}, True),
        ("Counted on every 5th section and multiplied by 5|Mouse,Primary|a,20", {}, False),
        ("Mouse,Primary|a,4", {}, False),
    ],
)
def test_counts_of_some_sections_are_relative(read, text, options, relative):
    assert read(text, **options).relative is relative


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Age (weeks),Count|12,14|30,9", "small for that"),
        ("Age (years),Count|25,140|40,90", "small for that"),
        ("Mouse,Section,Primary|a,1,4|a,2,|a,3,5", "Some sections have no count"),
        ("Correction factor,5|Mouse,Age,Primary|a,3,10", "not multiplied"),
        ("Mouse,Primary,Primary x5,Antral|a,10,50,3", "'Antral' were read as they are"),
        ("Mouse,Cre,Primary|a,1,50|b,0,40", "may mark groups"),
        ("Ovary,Primary|left,50|right,40", "each ovary counts as one"),
        ("Stage,WT,WT,KO|NGF,9,8,7|Primary,5,,3", "different numbers of replicates"),
    ],
)
def test_warnings(read, text, warning):
    assert any(warning in each for each in read(text).warnings)


def test_naming_the_stage_ends_the_warning_on_small_counts(read):
    counts = read("Age (weeks),Count|12,14|30,9", stage="antral")
    assert (counts.stages, counts.warnings) == (("antral",), ())


def test_notes_give_the_cells_of_all_that_is_set_aside(read):
    counts = read(
        "Mouse,Age,Weight,NGF,Primary,Total|a,3,9,500,50,550|b,NA,8,400,40,440|c,5,7,300,30,330|"
        "Mean,,8,400,40,440"
    )
    notes = " ".join(counts.notes)
    assert all(f"({cells})" in notes for cells in ("C2:C5", "A3:F3", "A5:F5", "F2, F4"))
