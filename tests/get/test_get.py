from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from scamp_sc.get._short_labels import shortest_labels
from tests.cases import panel, saved_and_read
from tests.hand_built import CLUSTER, LABELS, VOTES, hand_built


@pytest.fixture(scope="module", params=["memory", "h5ad", "zarr"])
def adata(request, tmp_path_factory):
    if request.param == "memory":
        return hand_built()
    return saved_and_read(hand_built(), tmp_path_factory.mktemp("get"), request.param)


def test_boundaries(adata):
    assert ss.get.boundaries(adata).to_dict("list") == {
        "feature": ["CD3", "NK1/1", "NK1/1"],
        "n_levels": [2, 3, 3],
        "boundary": [5.0, 3.0, 7.0],
        "valley": [True, False, False],  # three rows are too few to show one
    }


def test_levels(adata):
    assert ss.get.levels(adata).to_dict("list") == {
        "cluster": ["0", "0", "1", "1", "2", "2"],
        "feature": ["CD3", "NK1/1"] * 3,
        "level": [1, 0, 0, 2, 0, 1],
        "n_levels": [2, 3] * 3,
    }


def test_clusters(adata):
    table = ss.get.clusters(adata)
    assert table.index.tolist() == ["0", "1", "2"]
    assert table["size"].tolist() == [5, 4, 3]
    assert table["confidence"].tolist() == pytest.approx([41 / 50, 34 / 40, 27 / 30])
    assert table["label"].tolist() == LABELS[:3]
    assert table["short_label"].tolist() == ["CD3 highest", "NK1/1 highest", "NK1/1 medium"]


def test_votes_of_one_cell(adata):
    table = ss.get.votes(adata, "c3")
    assert table["label"].tolist() == [LABELS[0], LABELS[3], LABELS[2]]
    assert table["cluster"].astype(object).fillna("none").tolist() == ["0", "none", "2"]
    assert table["votes"].tolist() == [6, 3, 1]
    assert table["share"].tolist() == [0.6, 0.3, 0.1]


def test_votes_of_all_cells_are_the_matrix():
    table = ss.get.votes(hand_built())
    found = {(row.cell, row.label): row.votes for row in table.itertuples()}
    assert found == {(f"c{i}", LABELS[j]): VOTES[i, j] for i, j in np.argwhere(VOTES)}


@pytest.mark.parametrize("cells", [["c3", "c8"], [3, 8], np.isin(np.arange(13), [3, 8, 12])])
def test_cells_go_by_name_position_or_mask(cells):
    assert ss.get.votes(hand_built(), cells)["cell"].unique().tolist() == ["c3", "c8"]


def test_a_mask_from_a_sorted_table_goes_by_its_index():
    adata = hand_built()
    doubtful = adata.obs["scamp_confidence"].sort_values() < 0.55
    assert ss.get.votes(adata, doubtful)["cell"].unique().tolist() == ["c4", "c8"]


@pytest.mark.parametrize(
    ("phenotype", "clusters"),
    [
        ({"CD3": "lowest"}, [1, 2]),
        ({"CD3": "lowest", "NK1/1": "medium"}, [2]),
        ({"NK1/1": ["lowest", 2]}, [0, 1]),
        ({"CD3": "highest", "NK1/1": "highest"}, []),
        ({}, [0, 1, 2]),
    ],
)
def test_cells(phenotype, clusters):
    mask = ss.get.cells(hand_built(), phenotype)
    assert mask.tolist() == [*np.isin(CLUSTER, clusters), False]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: ss.get.cells(a, {"cd3": "lowest"}), KeyError, "Did you mean 'CD3'"),
        (lambda a: ss.get.cells(a, {"CD3": "high"}), ValueError, "'lowest', 'highest'"),
        (lambda a: ss.get.cells(a, {"CD3": 2}), ValueError, "numbers 0 to 1"),
        (lambda a: ss.get.cells(a, {"CD3": True}), ValueError, "no level True"),
        (lambda a: ss.get.cells(a, {"_γδ": 0}), ValueError, "No label names"),
        (lambda a: ss.get.cells(a, "CD3"), TypeError, "must map features"),
        (lambda a: ss.get.votes(a, "c33"), KeyError, "no cell 'c33'"),
        (lambda a: ss.get.votes(a, 13), IndexError, "13 rows"),
        (lambda a: ss.get.levels(a, key="scmap"), KeyError, "Did you mean 'scamp'"),
        (lambda a: ss.get.levels(panel()), KeyError, "tl.scamp` first"),
        (lambda a: ss.get.levels(a.X), TypeError, "must be an AnnData"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call(hand_built())


@pytest.mark.parametrize("detach", [False, True])
def test_a_subset_tells_the_truth(detach):
    subset = hand_built()[[11, 8, 9, 12], ["NK1/1"]]
    subset = subset.copy() if detach else subset
    table = ss.get.clusters(subset)
    assert table["size"].to_dict() == {"1": 1, "2": 2}
    assert table["confidence"].tolist() == pytest.approx([0.4, 0.85])
    assert set(ss.get.levels(subset)["cluster"]) == {"1", "2"}
    assert ss.get.cells(subset, {"NK1/1": "medium"}).tolist() == [True, False, True, False]
    assert ss.get.votes(subset, "c11")["label"].tolist() == [LABELS[2], LABELS[1]]
    assert subset.is_view != detach


def test_an_empty_subset_gives_empty_tables():
    subset = hand_built()[:0]
    assert [len(get(subset)) for get in (ss.get.clusters, ss.get.levels, ss.get.votes)] == [0] * 3


def test_renamed_clusters_keep_their_labels():
    adata = hand_built()
    adata.obs["scamp"] = adata.obs["scamp"].cat.rename_categories(["T", "NK", "0"])
    assert ss.get.clusters(adata)["label"].to_dict() == dict(
        zip(["T", "NK", "0"], LABELS, strict=False)
    )


def test_a_renumbered_subset_goes_by_its_new_numbers():
    subset = hand_built()[5:].copy()
    subset.obs["scamp"] = subset.obs["scamp"].cat.rename_categories(["0", "1"])
    assert ss.get.clusters(subset)["label"].to_dict() == {"0": LABELS[1], "1": LABELS[2]}
    assert ss.get.votes(subset, "c8")["cluster"].dropna().tolist() == ["0", "former 0", "1"]


@pytest.mark.parametrize("edited", ["000000000111", "001111111222"])
def test_merged_or_split_clusters_are_read_as_they_are_now(edited):
    adata = hand_built()
    adata.obs["scamp"] = pd.Categorical([*edited, None])
    table = ss.get.clusters(adata)
    assert table["size"].to_dict() == adata.obs["scamp"].value_counts().to_dict()
    assert table["label"].iloc[-1] == LABELS[2]
    assert "CD3 highest" not in table["label"][table["size"].idxmax()]


def test_changing_a_table_leaves_the_result():
    adata = hand_built()
    table = ss.get.boundaries(adata)
    table.loc[:, "boundary"] = 0.0
    assert ss.get.boundaries(adata)["boundary"].tolist() == [5, 3, 7]


def test_removed_columns_are_named():
    adata = hand_built()
    adata.obs = pd.DataFrame(index=adata.obs_names)
    with pytest.raises(KeyError, match="changed or removed"):
        ss.get.clusters(adata)


@settings(max_examples=200)
@given(st.lists(st.frozensets(st.integers(0, 6), min_size=1), min_size=2, max_size=8, unique=True))
def test_short_labels_are_as_short_as_a_full_search_finds(labels):
    shortest = shortest_labels([sorted(label) for label in labels])
    for label, short in zip(labels, shortest, strict=True):
        telling = [
            set(terms)
            for length in range(1, len(label) + 1)
            for terms in combinations(label, length)
            if not any(other >= set(terms) for other in labels if other != label)
        ] or [set(label)]
        assert set(short) in telling
        assert len(short) == len(telling[0])
