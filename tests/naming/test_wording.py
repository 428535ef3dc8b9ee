"""Short names and differences of degree, for clusters that are given."""

import numpy as np
import pytest

from scamp_sc._naming import word_clusters
from tests.naming.given import everyone, named

BLOOD = {
    "naive CD4": "CD3 CD4 CD45RA CD27 CCR7",
    "memory CD4": "CD3 CD4 CD27",
    "naive CD8": "CD3 CD8 CD45RA CD27 CCR7",
    "memory CD8": "CD3 CD8",
    "B": "CD19 CD45RA HLA-DR",
    "NK": "CD56 CD45RA",
    "monocytes": "CD14 HLA-DR",
}


def worded(centres, sizes, features, seed=0):
    cluster = np.repeat(np.arange(len(centres)), sizes)
    X = np.random.default_rng(seed).normal(np.array(centres, float)[cluster])
    return word_clusters(everyone(X, cluster), *named(X, cluster), features)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("left_out", ["", "CCR7 HLA-DR", "CD27 CCR7 HLA-DR"])
@pytest.mark.parametrize("dim_cd4", [False, True])
def test_lineage_comes_first_whatever_the_columns_order_and_the_sizes(seed, left_out, dim_cd4):
    rng = np.random.default_rng(seed)
    markers = {name for has in BLOOD.values() for name in has.split()} - set(left_out.split())
    markers = rng.permutation(sorted(markers)).tolist()
    centres = [[8 * (name in has.split()) for name in markers] for has in BLOOD.values()]
    if dim_cd4:  # on the monocytes
        for centre in centres:
            centre[markers.index("CD4")] *= 2
        centres[-1][markers.index("CD4")] = 8
    short = worded(centres, rng.integers(150, 900, 7), markers, seed).short
    starts = ["CD3+ CD4+"] * 2 + ["CD3+ CD8+"] * 2 + ["CD19+", "CD56+", "CD14+"]
    # Only B cells and monocytes have HLA-DR here, as only T cells have CD3: it is their lineage.
    lineages = [name.removeprefix("HLA-DR+ ") for name in short]
    assert [name[: len(start)] for name, start in zip(lineages, starts, strict=True)] == starts
    for name, has in zip(short, BLOOD.values(), strict=True):
        assert len(name.split()) <= 5
        assert all((term[:-1] in has.split()) == (term[-1] == "+") for term in name.split())


def test_cd4_that_is_dim_on_monocytes_leaves_cd3_first():
    cells = {  # CD3, CD4, CD8, CD45RA, CD19, CD56, CD14
        "CD3+ CD4+ CD45RA+": [8, 16, 0, 8, 0, 0, 0],
        "CD3+ CD4+ CD45RA-": [8, 16, 0, 0, 0, 0, 0],
        "CD3+ CD8+": [8, 0, 8, 8, 0, 0, 0],
        "CD19+": [0, 0, 0, 8, 8, 0, 0],
        "CD56+": [0, 0, 0, 8, 0, 8, 0],
        "CD14+": [0, 8, 0, 0, 0, 0, 8],
    }
    markers = ["CD3", "CD4", "CD8", "CD45RA", "CD19", "CD56", "CD14"]
    short = worded(list(cells.values()), [1100, 900, 1250, 500, 350, 900], markers).short
    assert [name[: len(start)] for name, start in zip(short, cells, strict=True)] == list(cells)


def test_a_parent_comes_first_though_its_child_is_the_cleaner_gate():
    # CD4 T, CD8 T, γδ T, B and NK cells, with a dim CD3.
    centres = np.c_[[3.7, 3.7, 3.7, 0, 0], 9 * np.eye(5)]
    short = worded(centres, [4000, 500, 300, 500, 200], ["CD3", "CD4", "CD8", "gd", "CD19", "NK"])
    assert [name.split()[0] for name in short.short] == ["CD3+"] * 3 + ["CD19+", "NK+"]


def test_a_difference_of_degree_is_said_and_is_no_level():
    wording = worded([[0, 0], [9, 0], [9, 1.2]], 2000, ["CD3", "CD27"])
    assert wording.labels == ["CD3 lowest", "CD3 highest, CD27 lower", "CD3 highest, CD27 higher"]
    assert wording.short == ["CD3-", "CD3+ CD27(lower)", "CD3+ CD27(higher)"]


def test_a_degree_within_a_level_names_its_marker_once():
    assert worded([[0], [9], [10]], 2000, ["A"]).short == ["A-", "A+(lower)", "A+(higher)"]


def test_steps_along_one_marker_are_ranked():
    assert worded([[1], [0], [0.5]], 2000, ["A"]).labels == ["A higher", "A lower", "A between"]
    assert worded([[0], [0.4], [0.8], [1.2]], 2000, ["A"]).short[2] == "A(rank-3-of-4)"


def test_a_brighter_level_is_spelled_out_only_where_it_is_needed():
    assert worded([[0], [8], [16]], 500, ["CD56"]).short == ["CD56-", "CD56+", "CD56++"]
    short = worded([[0, 0], [8, 8], [16, 0]], 500, ["CD4", "CD14"]).short
    assert not any("++" in name for name in short)


def test_many_clusters_keep_short_names():
    centres = 8 * np.unique(np.random.default_rng(0).random((60, 30)) < 0.3, axis=0)
    short = worded(centres, 40, [f"M{number}" for number in range(30)]).short
    assert len(set(short)) == len(centres)
    assert max(len(name.split()) for name in short) <= 6
