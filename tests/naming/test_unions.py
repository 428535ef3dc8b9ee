"""What cuts, merges and branches may claim, checked against their cells."""

import re

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from scamp_sc._naming import name_groups
from tests.naming.given import everyone, units_of

MARKERS = ["CD3", "CD4", "CD8", "CD19", "CD14", "CD56"]
BLOOD = np.array([[1, 1, 0, 0, 0, 0], [1, 0, 1, 0, 0, 0], *np.eye(6)[3:]], int)


def grouped(levels, sizes, group, features=MARKERS):
    piece = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(0).normal(8.0 * np.array(levels)[piece], 0.5)
    cuts = {at: 4.0 + 8 * np.arange(max(top, 1)) for at, top in enumerate(np.max(levels, axis=0))}
    return name_groups(everyone(X, piece), np.array(group), units_of(X), cuts, features)


def claims(name):
    return re.findall(r"(\w+)(\++|-)(?=[ ,]|$)", re.sub(r"\(.*?\)", "", name))


def test_a_mixed_group_lists_its_kinds():
    names = grouped(BLOOD, [400, 250, 120, 150, 80], [0, 0, 1, 2, 1])
    assert names.short[0] == "CD3+ (CD4+ or CD8+)"
    assert re.fullmatch(r"(CD3- CD14-|CD14- CD3-) \(CD19\+ or CD56\+\)", names.short[1])
    assert names.texts[0] == "CD3 highest, CD19 lowest, CD14 lowest, CD56 lowest (CD4+ or CD8+)"
    assert "(" not in names.short[2]


@pytest.mark.parametrize(("n_helpers", "is_claimed"), [(79, False), (80, True)])
def test_a_claim_needs_four_cells_in_five(n_helpers, is_claimed):
    names = grouped(BLOOD[:3], [n_helpers, 100 - n_helpers, 50], [0, 0, 1])
    assert ("CD4 highest" in names.texts[0]) == is_claimed == ("(" not in names.texts[0])


def test_a_group_of_many_small_kinds_is_not_just_negative():
    names = grouped(np.eye(6, dtype=int), [50] * 6, [0] * 6)
    assert re.search(r"\((\w+\+ or ){4}other\)", names.short[0])


def test_dim_and_bright_together_are_positive_at_no_one_level():
    names = grouped([[0], [1], [2]], [100] * 3, [0, 1, 1], ["CD4"])
    assert names.texts == ["CD4 lowest", "CD4+"]
    assert names.short == ["CD4-", "CD4+"]


def test_such_a_union_is_selected_by_its_sign_and_by_no_level():
    level = np.repeat([0, 1, 2], 300)
    X = np.random.default_rng(0).normal(8.0 * np.c_[level, level == 0], 0.5)
    adata = ad.AnnData(X, var=pd.DataFrame(index=["CD4", "CD19"]))
    ss.tl.scamp(adata)
    ss.tl.merge(adata, {"both": list(adata.obs["scamp"][level > 0].unique())}, key_added="joined")
    assert (ss.get.cells(adata, {"CD4": "+"}, key="joined") == (level > 0)).all()
    assert not ss.get.cells(adata, {"CD4": ["highest", "medium", "++", 1]}, key="joined").any()


@settings(max_examples=30)
@given(st.integers(0, 2**32 - 1), st.integers(2, 9), st.integers(1, 4))
def test_names_of_any_grouping_are_distinct_and_true(seed, n_pieces, n_groups):
    rng = np.random.default_rng(seed)
    levels, sizes = rng.choice([0, 0, 1, 2], (n_pieces, 6)), rng.integers(2, 60, n_pieces)
    group = pd.factorize(rng.integers(n_groups, size=n_pieces))[0]
    names = grouped(levels, sizes, group)
    assert len(set(names.texts)) == len(set(names.short)) == group.max() + 1
    for number, (level, n_levels) in enumerate(zip(*names.labels, strict=True)):
        cells = levels[group == number].repeat(sizes[group == number], axis=0)
        assert ((cells == level).mean(axis=0)[n_levels > 0] >= 0.8).all()
        for marker, sign in claims(names.short[number]) + claims(names.texts[number]):
            own = cells[:, MARKERS.index(marker)]
            assert np.mean(own == 0 if sign == "-" else own >= len(sign)) >= 0.8


def test_signs_on_branches_and_cuts_hold_for_their_cells():
    rng = np.random.default_rng(0)
    on = pd.DataFrame(BLOOD[rng.choice(5, 1500, p=[0.5, 0.18, 0.1, 0.12, 0.1])], columns=MARKERS)
    adata = ad.AnnData(rng.normal(4 * on, 0.4), var=pd.DataFrame(index=MARKERS))
    ss.tl.scamp(adata, progress=False)
    ss.tl.cut(adata, 2)
    nodes = ss.get.tree(adata).query("level != 'state'")
    named = [(node.label, adata.obs["scamp"].isin(node.clusters)) for node in nodes.itertuples()]
    cut = ss.get.clusters(adata, key="scamp_2")["short"]
    named += [(name, adata.obs["scamp_2"] == number) for number, name in cut.items()]
    assert "CD3+ (CD4+ or CD8+)" in set(nodes["label"])
    for name, cells in named:
        for marker, sign in claims(name):
            assert np.mean(on[marker][cells.to_numpy()] == (sign == "+")) >= 0.8, name
