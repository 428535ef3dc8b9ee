"""`tl.hierarchy`, `tl.cut` and `get.tree`, as a user calls them."""

from contextlib import nullcontext

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from matplotlib.colors import rgb_to_hsv, to_rgb
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from tests.cases import AWKWARD_NAMES, counts, panel, run, saved_and_read, snapshot, wrap


def planted(centres, sizes, spread=1.0, seed=0):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    noise = np.random.default_rng(seed).normal(size=(len(truth), len(centres[0])))
    X = np.array(centres)[truth] + noise * np.broadcast_to(spread, len(sizes))[truth, None]
    adata = wrap(X.astype(np.float32))
    adata.obs["truth"] = pd.Categorical(truth.astype(str))
    return adata


def forks(adata, key, kind):
    return ss.get.tree(adata, key).query("kind == @kind")


def is_within(fine, coarse):
    return (coarse.groupby(fine, observed=True).nunique() == 1).all()


@pytest.fixture(scope="module")
def built():
    adata = run(panel(names=AWKWARD_NAMES), n_iter="auto")
    ss.tl.hierarchy(adata)
    return adata


@pytest.fixture
def adata(built):
    return built.copy()


def test_cuts_are_exact_and_nested_and_one_is_the_clustering(adata):
    finest = len(forks(adata, "scamp", "leaf"))
    assert finest >= 30
    own = adata.obs["scamp"].nunique()
    numbers = sorted({1, 2, own, own + 1, 12, 30, finest})
    for number in numbers:
        ss.tl.cut(adata, number)
    cuts = [adata.obs[f"scamp_{number}"] for number in numbers]
    assert [cut.nunique() for cut in cuts] == numbers
    assert all(map(is_within, cuts[1:], cuts))
    assert adata.obs[f"scamp_{own}"].tolist() == adata.obs["scamp"].tolist()


def test_the_tree_reaches_twice_the_clusters():
    adata = planted(10 * np.eye(25), [12] * 25)
    ss.tl.hierarchy(adata, "truth")
    assert len(forks(adata, "truth", "leaf")) >= 50


def test_the_table_adds_up_and_names_every_node(adata):
    nodes = ss.get.tree(adata)
    below = nodes.groupby("parent")["size"].sum()
    assert below.tolist() == nodes.loc[below.index, "size"].tolist()
    leaves = nodes[nodes["kind"] == "leaf"]
    assert leaves["size"].to_dict() == adata.obs["scamp_tree"].value_counts().to_dict()
    evidence = nodes[["depth", "pvalue", "reproducibility"]]
    assert evidence.isna().any(axis=1).equals(nodes["kind"] == "leaf")
    assert nodes["label"].str.len().min() > 0
    assert (nodes.groupby("parent")["label"].nunique() == 2).all()


def test_a_node_is_named_by_what_parts_it_from_its_sibling():
    adata = planted([[0, 0, 0], [0, 7, 0], [20, 0, 0]], [150] * 3)
    ss.tl.hierarchy(adata, "truth")
    labels = ss.get.tree(adata, "truth").query("level == 'cluster'")
    first_terms = {row.clusters[0]: row.label.split(",")[0] for row in labels.itertuples()}
    assert first_terms == {"0": "g1 lower", "1": "g1 higher", "2": "g0 higher"}


@pytest.mark.parametrize("annotate_first", [True, False])
def test_genes_name_the_nodes_after_annotate(annotate_first):
    with pytest.warns(UserWarning, match="principal components"):
        adata = run(counts())
    steps = [ss.tl.annotate, ss.tl.hierarchy]
    for step in steps if annotate_first else steps[::-1]:
        step(adata)
    assert ss.get.tree(adata)["label"].iloc[1:].str.match(r"g\d+ ").all()


def test_the_first_cut_parts_lineages_and_leaves_debris_in():
    centres = [[0, 0, 0], [0, 6, 0], [14, 0, 0], [14, 6, 0], [-3, 0, 18]]
    adata = planted(centres, [600, 600, 600, 600, 10])
    ss.tl.cut(adata, 2, key="truth")
    assert adjusted_rand_score(adata.obs["truth"].isin(["2", "3"]), adata.obs["truth_2"]) == 1


def test_iris_at_three():
    iris = run(ss.datasets.iris(), n_iter="auto")
    ss.tl.cut(iris, 3)
    assert adjusted_rand_score(iris.obs["truth"], iris.obs["scamp_3"]) > 0.88


def test_a_far_handful_is_a_leaf():
    adata = planted([[0] * 6, [9, 9, 0, 0, 0, 0]], [5000, 6])
    adata.obs["all"] = "all"
    ss.tl.hierarchy(adata, "all")
    leaf = adata.obs["all_tree"]
    assert (leaf == leaf.iloc[-1]).equals(adata.obs["truth"] == "1")


def test_a_rare_group_on_a_flank_is_a_node():
    adata = planted([[0] * 5, [3, 0, 0, 0, 0]], [3000, 150], spread=[1, 0.4])
    adata.obs["all"] = "all"
    ss.tl.hierarchy(adata, "all")
    nodes, rare = ss.get.tree(adata, "all"), adata.obs["all_tree"][3000:]
    held = rare.value_counts().reindex(nodes.index, fill_value=0)
    for node in nodes.index[:0:-1]:
        held[nodes.at[node, "parent"]] += held[node]
    assert (2 * held / (nodes["size"] + 150)).max() > 0.75


def test_pieces_of_single_clouds_have_no_valleys():
    with_valley = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        draw = [rng.normal, rng.uniform, rng.exponential, rng.logistic][seed % 4]
        adata = wrap(draw(size=(1000, [2, 5, 20][seed % 3])).astype(np.float32))
        pieces = KMeans(8, n_init=1, random_state=0).fit_predict(adata.X)
        adata.obs["pieces"] = pd.Categorical(pieces)
        ss.tl.hierarchy(adata, "pieces", n_leaves=16)
        with_valley += len(forks(adata, "pieces", "valley")) > 0
    assert with_valley <= 1


@pytest.mark.parametrize("n_pieces", [2, 4, 11])
def test_separate_groups_get_exactly_their_valleys_however_they_were_clustered(n_pieces):
    adata = planted(8 * np.eye(4, 10), [500, 300, 200, 80])
    pieces = KMeans(n_pieces, n_init=3, random_state=0).fit_predict(adata.X)
    adata.obs["pieces"] = pd.Categorical(pieces)
    ss.tl.hierarchy(adata, "pieces")
    valleys = forks(adata, "pieces", "valley")
    assert len(valleys) == 3
    assert valleys[["depth", "reproducibility"]].min(axis=None) > 0.8
    ss.tl.cut(adata, 4, key="pieces")
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["pieces_4"]) > 0.99


def test_a_long_continuum_is_cut_more_reproducibly_than_a_ball():
    def at_the_root(stretch):
        adata = planted([[0] * 20], [600])
        adata.X[:, :2] += stretch * np.linspace(-1, 1, 600, dtype=np.float32)[:, None]
        ss.tl.hierarchy(adata, "truth", n_leaves=2)
        return ss.get.tree(adata, "truth").iloc[0]

    long, ball = at_the_root(5), at_the_root(0)
    assert long["kind"] == ball["kind"] == "gradient"
    assert long["reproducibility"] > 0.8 > 0.6 > ball["reproducibility"]


def test_within_divides_only_the_clusters_named(adata):
    ss.tl.cut(adata, 3, within="0", key_added="states")
    states, is_in = adata.obs["states"].astype(str), adata.obs["scamp"] == "0"
    assert set(states[is_in]) == {"0,0", "0,1", "0,2"}
    assert states[~is_in].tolist() == adata.obs["scamp"][~is_in].tolist()
    ss.tl.cut(adata, 2, key="states", within="0,0", key_added="finer")
    assert adata.obs["finer"].nunique() == states.nunique() + 1
    assert is_within(adata.obs["finer"], states)


def test_a_cut_serves_as_a_key(adata):
    ss.tl.cut(adata, 2)
    table = ss.get.clusters(adata, key="scamp_2")
    assert table["size"].tolist() == adata.obs["scamp_2"].value_counts().tolist()
    assert len(ss.get.tree(adata, "scamp_2")) == 3
    ss.tl.annotate(adata, "scamp_2")
    assert adata.obs["scamp_2_markers"].nunique() == 2
    new = ss.tl.ingest(panel(names=AWKWARD_NAMES), adata, key="scamp_2", copy=True)
    assert new.obs["scamp_2"].tolist() == adata.obs["scamp_2"].tolist()
    ss.tl.cut(adata, 12)
    sc.tl.rank_genes_groups(adata, "scamp_12", method="wilcoxon")
    assert len(adata.uns["rank_genes_groups"]["names"].dtype) == 12


def test_colours_follow_lineages():
    adata = planted([[0, 0], [0, 8], [40, 0], [40, 8]], [200, 190, 180, 170])
    adata.obs["truth"] = adata.obs["truth"].isin(["0", "1"])
    ss.tl.cut(adata, 4, key="truth")
    hue = rgb_to_hsv([to_rgb(color) for color in adata.uns["truth_4_colors"]])[:, 0]
    apart = np.abs((hue[:, None] - hue + 0.5) % 1 - 0.5) + np.eye(4)
    assert apart.argmin(axis=1).tolist() == [1, 0, 3, 2]


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_a_saved_tree_is_read_and_cut(adata, tmp_path, kind):
    if kind == "h5ad":  # zarr is slow to write each entry
        ss.tl.annotate(adata)
    read = saved_and_read(adata, tmp_path, kind)
    pd.testing.assert_frame_equal(ss.get.tree(read), ss.get.tree(adata))
    for each in (adata, read):
        ss.tl.cut(each, 5)
    assert snapshot(read)["obs"] == snapshot(adata)["obs"]
    assert "scamp_5" in saved_and_read(read, tmp_path).uns


def test_a_subset_keeps_its_part_of_the_tree(adata):
    part = adata[adata.obs["scamp"] != "1"][::-2].copy()
    nodes = ss.get.tree(part)
    assert nodes["size"].iloc[0] == part.n_obs
    assert (nodes.groupby("parent").size() == 2).all()
    ss.tl.cut(part, 6)
    assert part.obs["scamp_6"].nunique() == 6
    assert is_within(part.obs["scamp_6"], part.obs["scamp"])


@pytest.mark.parametrize("key", ["scamp", "pcs", "new"])
def test_results_of_format_1(data_folder, key):
    old = ad.read_h5ad(data_folder / "format_1.h5ad")
    with pytest.warns(UserWarning, match="without a tree") if key == "new" else nullcontext():
        ss.tl.cut(old, 6, key=key)
    assert is_within(old.obs[f"{key}_6"], old.obs[key])
    assert len(ss.get.clusters(old, key=f"{key}_6")) == 6


def test_a_result_of_the_paper_s_method():
    adata = run(panel(), method="paper")
    ss.tl.cut(adata, 2)
    assert is_within(adata.obs["scamp"], adata.obs["scamp_2"])


def test_cells_without_a_cluster_stay_out():
    adata = panel()
    run(adata, mask_obs=(mask := np.arange(adata.n_obs) % 5 > 0))
    ss.tl.cut(adata, 7)
    assert adata.obs["scamp_7"].notna().tolist() == mask.tolist()


def test_the_same_seed_gives_the_same_tree_and_copy_leaves_the_object(adata):
    before = snapshot(adata)
    assert snapshot(ss.tl.hierarchy(adata, copy=True)) == before
    assert "scamp_4" in ss.tl.cut(adata, 4, copy=True).obs
    assert snapshot(adata) == before


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: ss.tl.cut(a, 0), ValueError, "n_clusters"),
        (lambda a: ss.tl.cut(a, 2.5), TypeError, "n_clusters"),
        (lambda a: ss.tl.cut(a, 200), ValueError, "at most .* clusters"),
        (lambda a: ss.tl.cut(a, 200, key="truth"), ValueError, "at most .* clusters"),
        (lambda a: ss.tl.cut(a, 30, within="2"), ValueError, "Within '2'"),
        (lambda a: ss.tl.cut(a, 2, within="17"), KeyError, "cluster '17'"),
        (lambda a: ss.tl.cut(a, 2, within=[]), ValueError, "`within` is empty"),
        (lambda a: ss.tl.cut(a, 2, key_added="scamp"), ValueError, "would replace"),
        (lambda a: ss.tl.cut(a, 2, key_added="truth"), ValueError, "truth"),
        (lambda a: ss.tl.hierarchy(a, "leiden"), KeyError, "leiden"),
        (lambda a: ss.get.tree(a, "truth"), KeyError, "tl.hierarchy"),
    ],
)
def test_a_bad_call_says_why_and_changes_nothing(adata, call, error, message):
    before = snapshot(adata)
    with pytest.raises(error, match=message):
        call(adata)
    assert snapshot(adata) == before


def test_a_tree_that_no_longer_matches_is_refused():
    adata = panel()
    ss.tl.hierarchy(adata, "truth")
    adata.obs["truth"] = adata.obs["truth"].array[::-1]
    before = snapshot(adata)
    for call in (ss.get.tree, ss.pl.tree, lambda a, key: ss.tl.cut(a, 2, key=key)):
        with pytest.raises(ValueError, match="no longer matches"):
            call(adata, key="truth")
    assert snapshot(adata) == before


def test_renamed_clusters_keep_their_tree():
    adata = panel()
    ss.tl.hierarchy(adata, "truth")
    adata.obs["truth"] = adata.obs["truth"].cat.rename_categories(["T4", "T8", "B"])
    assert set(ss.get.tree(adata, "truth")["clusters"].iloc[0]) == {"T4", "T8", "B"}
