"""Marker tables and clusters' names, as people type them."""

from __future__ import annotations

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scamp_sc._celltypes import read_names, read_table

PANEL = ["CD3", "CD4", "CD8a", "CD19", "HLA.DR", "NK1/1", "CD45RA", "CD127", "CD31", "Ly6C"]
TYPES = {"CD4 T": {"CD3": 1, "CD4": 1, "CD8a": -1}, "B": {"CD3": -1, "CD19": 1, "HLA.DR": 1}}
WIDE = "type,CD3,CD4,CD8,CD19,HLA-DR\nCD4 T,+,+,-,,\nB,-,,,+,+\n"
LONG = "type,marker,sign\nCD4 T,CD3,+\nCD4 T,CD4,+\nCD4 T,CD8,-\nB,CD3,-\nB,CD19,+\nB,HLA-DR,+\n"
PAIRS = "type,markers\nCD4 T,CD3+CD4+CD8-\nB,CD19 HLA-DR CD3-\n"


def read(markers, names=PANEL, genes=False):
    table = read_table(markers, names, genes=genes, where="adata.X")
    return {
        name: {names[column]: sign for column, sign in zip(table.columns, row, strict=True) if sign}
        for name, row in zip(table.types, table.signs, strict=True)
    }


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "CD3 CD8a- HLA.DR",
        "cd3+, cd8-, hladr+",
        "CD3+CD8-HLA-DR+",
        "HLA-DR+CD8−CD3+",
        "CD8–CD3⁺HLA DR+",
        "CD3hi CD8lo HLA-DRhi",
        "CD3highCD8lowHLA-DRbright",
        "CD3 pos; CD8 neg; HLA-DR pos",
        "CD3 + CD8 - HLA-DR +",
        "CD3+/CD8α-/HLA_DR++",
        "CD3(+) CD8lo/- HLA-DR^hi CD4+/-",
        "+CD3 -CD8 +HLA-DR",
        " CD3\u00a0CD3e,\nCD8- and HLA-DR, ",
        ["CD3", "CD8-", "HLA-DR", np.nan],
        {"CD3": "+", "CD8": -1, "HLA-DR": "hi", "CD4": ""},
    ],
)
def test_spellings_give_one_result(text):
    assert read({"T": text}) == {"T": {"CD3": 1, "CD8a": -1, "HLA.DR": 1}}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.dictionaries(st.sampled_from(PANEL), st.sampled_from([1, -1]), min_size=1, max_size=5),
    st.sampled_from([("+", "-"), ("hi", "lo"), ("+", "−"), ("pos", "neg")]),
    st.sampled_from(["", " ", ",", ", ", "/"]),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_any_phenotype_reads_back(signs, words, gap, case):
    text = case(gap.join(name + words[sign < 0] for name, sign in signs.items()))
    assert read({"x": text}) == {"x": signs}


@pytest.mark.parametrize(
    ("text", "names", "genes", "expected"),
    [
        ("HLA-DRA NKX2-1-", ["HLA-DRA", "HLA-DRB1", "NKX2-1", "NKX2-2"], True, [1, 0, -1, 0]),
        ("INS-IGF2", ["INS", "IGF2", "INS-IGF2"], True, [0, 0, 1]),
        ("CD3 CD8", ["CD3E", "CD3_TotalSeqB", "CD8A", "CD80"], True, [0, 1, 1, 0]),
        ("CD11b NK1.1-", ["209Bi_CD11b", "159Tb_CD11c", "NK11 (PE-A)"], False, [1, 0, -1]),
        ("B220 CD45-", ["CD45R-B220", "CD45-PE", "CD45-RA"], False, [1, -1, 0]),
        ("CD4+CD20 CD8-", ["CD4+CD20", "CD8+IgL"], False, [1, -1]),
        ("CD4 CD8", ["CD4", "CD8", "CD4_CD8"], False, [1, 1, 0]),
    ],
)
def test_names_are_found_in_the_data(text, names, genes, expected):
    found = read({"x": text}, names, genes)["x"]
    assert [found.get(name, 0) for name in names] == expected


@pytest.mark.parametrize(
    ("absent", "name"),
    [
        ("CD45", "CD45RA"),
        ("IL7", "IL7R"),
        ("CD40", "CD40L"),
        ("CD27", "CD27-AS1"),
        ("CD27-AS1", "CD27"),
        ("CD31", "CD3-1"),
        ("HLA-DR", "HLA-DRA"),
    ],
)
def test_a_look_alike_is_offered_and_not_taken(absent, name):
    with pytest.warns(UserWarning, match=f"no '{absent}' in adata.X. Did you mean .*'{name}'"):
        assert read({"x": f"CD3 {absent}"}, ["CD3", name], genes=True) == {"x": {"CD3": 1}}


@pytest.mark.parametrize(
    "table",
    [
        csv(WIDE),
        csv(WIDE, index_col=0),
        csv(WIDE, header=None),
        csv(WIDE, index_col=0).T,
        csv(csv(WIDE, index_col=0).T.to_csv()),
        csv(csv(WIDE).to_csv()),
        csv(WIDE.replace("\n", "\n,,,,,\n")),
        csv(WIDE.replace("\n", "\n,,,,,\n"), index_col=0),
        csv("My panel,,,,,\n,,,,,\n" + WIDE),
        csv(WIDE.replace(",+", ",1").replace(",-", ",-1"), index_col=0),
        csv(WIDE.replace(",+", ",1").replace(",-", ",-1"), index_col=0).fillna(0),
        csv(WIDE).assign(notes=["helper", "makes antibody"], CD99=np.nan),
        csv(WIDE).assign(lineage="lymphoid").set_index(["lineage", "type"]),
        csv(LONG),
        csv(LONG, index_col=0),
        csv(LONG)[["marker", "sign", "type"]],
        csv(LONG.replace("CD4 T,CD4", ",CD4").replace("CD4 T,CD8", ",CD8")),
        csv(PAIRS),
        csv(PAIRS, header=None),
        csv(PAIRS.partition("\n")[2]),
        csv(PAIRS.partition("\n")[2], header=None),
        csv(PAIRS, index_col=0)["markers"],
        csv('Cell type,Positive,Negative\nCD4 T,"CD3,CD4",CD8\nB,"CD19,HLA-DR",CD3\n'),
        pd.DataFrame({"CD4 T": ["CD3", "CD4", "CD8-"], "B": ["CD19", "HLA-DR", "CD3-"]}),
    ],
)
def test_layouts_give_one_result(table):
    assert read(table) == TYPES


@pytest.mark.parametrize("text", [WIDE, LONG, PAIRS])
def test_types_may_be_named_like_markers(text):
    table = csv(text.replace("CD4 T", "CD4").replace("\nB,", "\nCD19,"))
    assert read(table) == {"CD4": TYPES["CD4 T"], "CD19": TYPES["B"]}


@pytest.mark.parametrize(
    ("markers", "message"),
    [
        ({}, "is empty"),
        (csv(WIDE)[:0], "is empty"),
        ({"T": ""}, "'T' has no marker"),
        ({"NK": "CD56"}, "'NK' is left with no marker.*no 'CD56'"),
        ({"NK": "CD56 CD3-"}, "'NK' is left with no positive marker"),
        ({"T": "CD3 CD3-"}, "both positive and negative"),
        ({"unknown": "CD3"}, "kept for cells that fit no type"),
        ({"DC": "CD11"}, "ambiguous.*'CD11b', 'CD11c'"),
        ({"M": "CD14"}, "ambiguous.*var_names_make_unique"),
        (csv(WIDE + "B,+,,,,\n"), "two different rows for 'B'"),
        (csv(WIDE + ",+,,,,\n"), "names no type"),
        (csv(WIDE + "NK,maybe,,,,\n"), "'maybe' for CD3 of 'NK'"),
        (csv(WIDE.replace(",-", ",0")), "both 0 and blanks"),
        (csv(WIDE.replace(",", ";")), "separator"),
        (csv(WIDE).iloc[:, 1:], "names no types"),
        (csv("a,b\nc,d\n"), "No row or column"),
    ],
)
def test_a_table_that_cannot_be_followed_is_refused(markers, message):
    with pytest.raises(ValueError, match=message):
        read(markers, [*PANEL, "CD11b", "CD11c", "CD14", "CD14"])


def test_a_path_is_not_a_table():
    with pytest.raises(TypeError, match="read_csv"):
        read("types.csv")


SHEET = "cluster,name\n0,T\n2,T\n1,B cell\n3,\n"


@pytest.mark.parametrize(
    "names",
    [
        {"T": ["0", "2"], "B cell": ["1"]},
        {"T": np.array([0, 2]), "1": "B cell"},
        {0: "T", 2: "T", 1: " B cell", 3: None},
        csv(SHEET),
        csv(SHEET, index_col=0),
        csv(SHEET, index_col=0)["name"],
        csv(SHEET, header=None),
        csv(SHEET)[["name", "cluster"]],
        csv(csv(SHEET).to_csv()),
        csv(SHEET.replace("\n", "\n,\n")),
        csv(SHEET.partition("\n")[2]),
        csv(SHEET.partition("\n")[2], header=None),
        csv("Names,\n" + SHEET),
        csv('name,clusters\nT,"0, 2"\nB cell,1\n'),
        pd.Series(["T", "B cell", "T"]),
    ],
)
def test_names_of_clusters_give_one_result(names):
    assert read_names(names, ["0", "1", "2", "3"], "scamp") == {"0": "T", "2": "T", "1": "B cell"}


@pytest.mark.parametrize(
    ("names", "error", "message"),
    [
        ({"T": "0"}, KeyError, r"write \{'T': \['0'\]\}"),
        ({"T": ["7"]}, KeyError, "no cluster '7'"),
        ({"T": ["0"], "B": ["0"]}, ValueError, "both 'T' and 'B'"),
        (csv(SHEET + ",NK\n"), KeyError, "no cluster ''"),
        ({"T": 0}, TypeError, "a name or a cluster"),
        ({}, ValueError, "names no cluster"),
        (csv(SHEET).assign(size=5), ValueError, "3 columns"),
        (["T", "B"], TypeError, "must be"),
    ],
)
def test_names_that_cannot_be_followed_are_refused(names, error, message):
    with pytest.raises(error, match=message):
        read_names(names, ["0", "1", "2", "3"], "scamp")
