"""A rerun takes away what is out of date, and nothing of the user's."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import scamp_sc as ss
from tests.cases import counts, panel, run, saved_and_read, snapshot

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")


@pytest.fixture(scope="module")
def analysed():
    adata = run(panel())
    ss.tl.hierarchy(adata, n_leaves=8)
    ss.tl.cut(adata, 2)
    ss.tl.cut(adata, 6)
    ss.tl.cut(adata, 2, key="scamp_6", within=["0", "1"], key_added="scamp_6_6")
    return adata


@pytest.fixture
def adata(analysed):
    return analysed.copy()


def test_a_rerun_drops_the_tree_and_its_cuts(adata):
    assert snapshot(run(adata, rng=1)) == snapshot(run(panel(), rng=1))


def test_a_cut_under_a_key_of_the_user_s_goes_with_a_warning(adata):
    ss.tl.cut(adata, 2, key_added="lineage")
    with pytest.warns(UserWarning, match="named or edited in 'lineage' of"):
        assert "lineage" not in run(adata).obs


def test_cells_ingested_from_an_edited_reference_join_it_under_true_names(adata):
    adata.obs["scamp"] = adata.obs["scamp"].astype(str).replace({"1": "0"}).astype("category")
    new = ss.tl.ingest(panel(1)[:100].copy(), adata, copy=True)
    both = ad.concat([adata, new], uns_merge="first", index_unique="-")
    assert "CD4" not in ss.get.clusters(both).loc["0", "label"].partition("(")[0]


@pytest.mark.parametrize("suffix", ["", "_label", "_short", "_confidence", "_outlier", "_run"])
def test_a_column_that_only_looks_like_ours_is_not_overwritten(suffix):
    adata = panel()
    adata.obs[f"type{suffix}"] = pd.Categorical(["mine"] * adata.n_obs)
    before = snapshot(adata)
    with pytest.raises(ValueError, match=f"type{suffix}'"):
        run(adata, key_added="type")
    assert snapshot(adata) == before


def test_columns_named_after_a_result_survive_it(adata):
    own = ["scamp_markers", "scamp_2_votes", "scamp_2_markers", "scamp_label_markers"]
    adata.obs[own] = "mine"
    adata.uns["scamp_markers"] = {"T": ["CD3"]}
    run(adata, rng=1)
    assert (adata.obs[own] == "mine").all(axis=None)
    assert adata.uns["scamp_markers"] == {"T": ["CD3"]}


@pytest.mark.parametrize("column", ["scamp_2", "scamp_2_short"])
def test_a_cut_that_was_named_survives_whole(adata, column):
    adata.obs[column] = adata.obs[column].cat.rename_categories(["T", "other"])
    before = ss.get.clusters(adata, key="scamp_2")
    run(adata, features=["CD4"])
    pd.testing.assert_frame_equal(ss.get.clusters(adata, key="scamp_2"), before)
    assert "scamp_6" not in adata.obs
    with pytest.warns(UserWarning, match=f"'{column}'"):
        ss.tl.cut(adata, 2)


@pytest.mark.parametrize("edit", [lambda x: x.cat.rename_categories(["2", "1", "0"]), np.sort])
def test_edits_of_the_clusters_go_with_a_warning(adata, edit):
    adata.obs["scamp"] = pd.Categorical(edit(adata.obs["scamp"]))
    with pytest.warns(UserWarning, match="named or edited in 'scamp'"):
        run(adata)


def test_a_cut_of_an_earlier_tree_is_out_of_date_unless_the_new_one_has_it(adata):
    with pytest.warns(UserWarning, match="'scamp_6', 'scamp_6_6' in adata.obs") as caught:
        ss.tl.hierarchy(adata, features=["CD3", "CD19"], n_leaves=8)
    assert "scamp_2" not in str(caught[0].message)
    assert len(ss.get.tree(adata, "scamp_2")) == 3
    with pytest.warns(UserWarning, match="'scamp_6' is out of date"):
        ss.get.clusters(adata, key="scamp_6")
    ss.tl.cut(adata, 6)
    assert len(ss.get.tree(adata, "scamp_6")) == 11


def test_a_cut_is_out_of_date_once_cells_are_moved_across_it(adata):
    adata.obs.loc[adata.obs_names[adata.obs["scamp"] == "2"][:10], "scamp"] = "0"
    with pytest.warns(UserWarning, match="'scamp_2' is out of date"):
        ss.get.counts(adata, "truth", "scamp_2")


def test_a_cut_s_confidence_is_its_cells_share_of_the_votes_for_it():
    adata = run(ss.datasets.olive_oil(), n_iter=12)
    ss.tl.cut(adata, 3)
    ss.tl.cut(adata, 30)
    votes, obs = ss.get.votes(adata), adata.obs
    lineage = dict(zip(obs["scamp"], obs["scamp_3"], strict=True))
    is_own = (
        votes["cluster"].astype(str).map(lineage).to_numpy()
        == obs["scamp_3"][votes["cell"]].to_numpy()
    )
    expected = votes["share"][is_own].groupby(votes["cell"]).sum()[obs.index]
    assert obs["scamp_3_confidence"].to_numpy() == pytest.approx(expected)
    assert obs["scamp_30_confidence"].to_numpy() == pytest.approx(obs["scamp_confidence"])
    assert obs["scamp_confidence"].min() < 1


def test_what_stands_on_replaced_components_keeps_them(tmp_path):
    adata = run(counts(), n_pcs=4)
    adata.obs["type"] = adata.obs["scamp"].copy()
    ss.tl.cut(adata, 5, key="type")
    before = ss.get.aligned(adata, key="type_5")
    run(adata, mask_var=np.arange(150) >= 30, n_pcs=4)
    assert not np.allclose(ss.get.aligned(adata), before)
    assert np.array_equal(ss.get.aligned(saved_and_read(adata, tmp_path), key="type_5"), before)


def test_a_dendrogram_of_the_user_s_stays():
    adata = run(panel())
    sc.tl.dendrogram(adata, "scamp")
    ss.tl.hierarchy(adata, n_leaves=4)
    assert adata.uns["dendrogram_scamp"]["linkage_method"] == "complete"


def test_short_names_by_hand_outlast_annotating_and_reach_cuts_and_new_cells():
    adata = run(counts(), n_pcs=4)
    short = adata.obs["scamp_short"]
    adata.obs["scamp_short"] = short.cat.rename_categories({short.iloc[0]: "mine"})
    ss.tl.cut(adata, 4)
    ss.tl.annotate(adata)
    new = ss.tl.ingest(counts(1), adata, copy=True)
    for names in (adata.obs["scamp_short"], new.obs["scamp_short"]):
        assert (names == "mine").equals(adata.obs["truth"] == "0")
        assert names[names != "mine"].str.match(r"g\d+\+").all()
    assert not adata.obs["scamp_4_short"].str.contains("PC").any()


def test_one_short_name_for_several_clusters_is_shown_and_outlasts_annotating():
    adata = run(counts(), n_pcs=4)
    mine = adata.obs["scamp_short"] = adata.obs["scamp"].map({"0": "T", "1": "T", "2": "B"})
    ss.tl.annotate(adata)
    assert adata.obs["scamp_short"].equals(mine)
    assert ss.get.clusters(adata)["short"].tolist() == ["T", "T-1", "B"]


def test_renamed_gene_labels_keep_their_levels():
    adata = run(counts(), n_pcs=4)
    ss.tl.annotate(adata)
    levels = ss.get.levels(adata)
    adata.obs["scamp_markers"] = adata.obs["scamp_markers"].cat.rename_categories(list("xyz"))
    pd.testing.assert_frame_equal(ss.get.levels(adata), levels)
    assert ss.get.clusters(adata)["markers"].tolist() == list("xyz")


def test_short_names_that_an_old_result_gains_are_its_own_and_the_user_s_are_not(data_folder):
    adata = ad.read_h5ad(data_folder / "format_1.h5ad")
    mine = adata.copy()
    mine.obs["pcs_short"] = "mine"
    for each in (adata, mine):
        ss.tl.annotate(each, "pcs")
    assert (mine.obs["pcs_short"] == "mine").all()
    assert set(ss.get.clusters(adata, key="pcs")["short"]) == set(adata.obs["pcs_short"].dropna())
    run(adata, key_added="pcs")


def test_ingested_cells_joined_before_their_reference_keep_its_colours_and_can_be_rerun(adata):
    new = ss.tl.ingest(panel(1), adata, copy=True)
    parts = [new[new.obs["scamp"] != "0"], adata]
    both = ad.concat(parts, join="outer", uns_merge="first", index_unique="-")
    ss.tl.annotate(both)
    colors = [
        dict(zip(each.obs["scamp"].cat.categories, each.uns["scamp_colors"], strict=True))
        for each in (adata, both)
    ]
    assert colors[0] == colors[1]
    assert run(both).obs["scamp_votes"].notna().all()
