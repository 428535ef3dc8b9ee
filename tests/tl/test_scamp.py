import dataclasses

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from matplotlib import pyplot as plt
from scipy.sparse import csr_matrix
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from scamp_sc import _cluster
from tests.cases import AWKWARD_NAMES, ballots, counts, panel, run, saved_and_read, snapshot, wrap

side_pca = pytest.mark.filterwarnings("ignore:.*computed on the side")
# scanpy's plots call matplotlib and pandas in ways that newer releases of those warn of.
scanpy_plots = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("method", ["auto", "paper", "adaptive"])
def test_the_populations_are_found_and_the_fields_agree(method):
    adata = panel()
    X = adata.X.copy()
    assert ss.tl.scamp(adata, method=method) is None
    obs, votes, entry = adata.obs, adata.obsm["scamp_votes"].toarray(), adata.uns["scamp"]
    assert adjusted_rand_score(obs["truth"], obs["scamp"]) > 0.95
    assert obs["scamp"].cat.categories[:3].tolist() == ["0", "1", "2"]
    assert obs["scamp"].value_counts(sort=False).is_monotonic_decreasing
    assert obs["scamp"].cat.codes.tolist() == obs["scamp_label"].cat.codes.tolist()
    assert (votes.sum(axis=1) == entry["n_iter"]).all()
    assert obs["scamp_votes"].tolist() == votes.max(axis=1).tolist()
    assert obs["scamp_confidence"].tolist() == (votes.max(axis=1) / entry["n_iter"]).tolist()
    assert ss.get.clusters(adata)["label"].iloc[0].startswith("CD3 highest, CD4 highest")
    assert np.array_equal(adata.X, X)


@pytest.mark.parametrize(
    ("options", "resolved"),
    [
        ({"method": "paper"}, {"method": "paper", "min_size": 25, "n_candidates": 200}),
        ({"method": "auto"}, {"method": "pooled", "min_size": 5, "use_rep": "X"}),
        ({"method": "auto", "use_rep": "protein"}, {"method": "pooled", "use_rep": "protein"}),
        ({"method": "auto", "n_pcs": 2}, {"method": "adaptive", "use_rep": "X_pca", "n_pcs": 2}),
    ],
)
def test_params_record_what_was_resolved(options, resolved):
    adata = panel()
    adata.obsm.update(X_pca=adata.X, protein=adata.to_df())
    params = run(adata, **options).uns["scamp"]["params"]
    assert {name: params[name] for name in resolved} == resolved


@pytest.mark.parametrize("method", ["auto", "paper", "adaptive"])
def test_params_hold_only_options_that_the_method_reads(method):
    params = run(panel(), method=method).uns["scamp"]["params"]
    paper_only = {"exhaustive", "repeat_splits", "max_antimodes", "quantiles"}
    assert paper_only & params.keys() == (paper_only if method == "paper" else set())


def test_options_reach_the_engine(monkeypatch):
    options = {
        "method": "paper",
        "alpha": 0.1,
        "min_size": 7,
        "gamma": 2.0,
        "n_iter": 4,
        "max_iter": 9,
        "n_candidates": 11,
        "repeat_splits": True,
        "max_depth": 3,
        "max_antimodes": 5,
        "quantiles": (0.2, 0.5, 0.8),
        "preference": len,
    }

    def check(cells, units, settings, resources):
        assert {name: getattr(settings, name) for name in options} == options
        assert {column: cuts.tolist() for column, cuts in settings.boundaries.items()} == {
            1: [1, 2]
        }
        assert settings.limits == {0: (-np.inf, 3)}
        assert (settings.seed, resources.n_jobs) == (6, 3)
        raise InterruptedError

    monkeypatch.setattr(_cluster, "cluster", check)
    by_feature = {"boundaries": {"CD3": [2, 1, 2]}, "limits": {"size": (None, 3)}}
    with pytest.raises(InterruptedError):
        run(panel(), features=["size", "CD3"], rng=6, n_jobs=3, **by_feature, **options)


def test_the_boundaries_table_can_be_given_back():
    table = ss.get.boundaries(run(panel()))
    pd.testing.assert_frame_equal(ss.get.boundaries(run(panel(1), boundaries=table)), table)


def test_copy():
    adata = panel()
    before = snapshot(adata)
    assert ballots(run(adata, copy=True)) == ballots(run(panel()))
    assert snapshot(adata) == before


@pytest.mark.parametrize(
    "make",
    [
        lambda: np.uint64(2**64 - 1),
        lambda: 10**40,
        lambda: None,
        lambda: np.random.default_rng(1),
        lambda: np.random.RandomState(1),
        lambda: np.random.SeedSequence(1),
    ],
)
def test_any_seed_is_saved_as_one_that_repeats_the_run(make, tmp_path):
    adata = saved_and_read(run(panel(), rng=make()), tmp_path)
    seed = adata.uns["scamp"]["params"]["rng"]
    assert ballots(run(panel(), rng=seed)) == ballots(adata)
    again = run(panel(), random_state=make()).uns["scamp"]["params"]["rng"]
    assert (again == seed) == (make() is not None)


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.parametrize("structured", [True, False])
def test_a_result_survives_saving(kind, structured, tmp_path):
    adata = panel(names=AWKWARD_NAMES)
    if structured:
        run(
            adata,
            method="paper",
            boundaries={"NK1/1": [60], "_γδ $x$": [50, 70]},
            limits={7: (0, None)},
            preference=lambda candidates: candidates.size,
        )
        assert "NK1/1 highest, _γδ $x$ highest, a, b lowest" in set(adata.obs["scamp_label"])
    else:
        adata = run(adata[adata.obs["truth"] == "0"], alpha=1e-3, copy=True)
        assert ss.get.boundaries(adata).empty
    read = saved_and_read(saved_and_read(adata, tmp_path, kind), tmp_path)
    assert ballots(read) == ballots(adata)
    for get in (ss.get.boundaries, ss.get.levels, ss.get.clusters, ss.get.votes):
        assert get(read).to_csv() == get(adata).to_csv()
    assert read.uns["scamp"]["params"].keys() == adata.uns["scamp"]["params"].keys()


@scanpy_plots
def test_scanpy_works_on_the_result(tmp_path):
    adata = run(panel(names=AWKWARD_NAMES))
    sc.tl.rank_genes_groups(adata, "scamp", method="wilcoxon")
    plt.switch_backend("agg")
    axes = sc.pl.dotplot(adata, ["NK1/1", "7"], "scamp", show=False)["mainplot_ax"]
    assert [text.get_text() for text in axes.get_yticklabels()] == ["0", "1", "2"]
    plt.close("all")
    ranked = sc.get.rank_genes_groups_df(saved_and_read(adata, tmp_path), "2")
    assert ranked["names"][0] == "a, b"


@pytest.fixture
def one_cell_cluster(monkeypatch):
    """Make the last row a cluster of its own."""
    real = _cluster.cluster

    def cluster(X, units, settings, resources):
        found = real(X, units, settings, resources)
        count = found.n_clusters
        codes = np.append(found.cluster[:-1], count).astype(np.int32)
        labels = type(found.labels)(*(np.vstack([t[:count], 0 * t[:1]]) for t in found.labels))
        votes = csr_matrix((np.full(len(X), found.n_iter), codes, np.arange(len(X) + 1)))
        return dataclasses.replace(found, cluster=codes, labels=labels, votes=votes)

    monkeypatch.setattr(_cluster, "cluster", cluster)


@pytest.mark.usefixtures("one_cell_cluster")
def test_a_cluster_of_one_cell_gets_a_warning_whose_advice_works():
    with pytest.warns(UserWarning, match="1 cluster of a single cell") as caught:
        adata = run(panel())
    advice = str(caught[0].message).split("groups=")[1].rstrip("`.")
    groups = eval(advice, {"ss": ss, "adata": adata})
    sc.tl.rank_genes_groups(adata, "scamp", groups=groups, method="wilcoxon")
    assert adata.uns["rank_genes_groups"]["names"].dtype.names == ("0", "1", "2")


@side_pca
def test_a_rerun_leaves_nothing_stale():
    adata = run(counts(), n_pcs=3)
    ss.tl.annotate(adata)
    ss.tl.cut(adata, 2)
    del adata.uns["dendrogram_scamp"]
    adata.uns["scamp_markers_colors"] = adata.uns["scamp_colors"] = ["grey"] * 150
    sc.tl.dendrogram(adata, "scamp", use_rep="scamp_pca")
    adata.layers["log"] = adata.X.log1p()
    for grouping in ("scamp", "truth"):
        sc.tl.rank_genes_groups(adata, grouping, layer="log", key_added=f"genes_{grouping}")
    options = {"layer": "log", "features": ["g0", "g40"]}
    run(adata, **options)
    fresh = counts()
    fresh.layers["log"] = fresh.X.log1p()
    del adata.uns["genes_truth"]
    assert snapshot(adata) == snapshot(run(fresh, **options))


@side_pca
def test_a_rerun_on_its_own_components_keeps_them():
    adata = run(counts(), n_pcs=3)
    components = adata.obsm["scamp_pca"].copy()
    run(adata, use_rep="scamp_pca", n_pcs=2)
    assert np.array_equal(adata.obsm["scamp_pca"], components)
    new = ss.tl.ingest(counts(), adata, copy=True)
    np.testing.assert_allclose(new.obsm["scamp_pca"], components[:, :2], atol=1e-5)


def test_the_user_s_own_entry_outlives_a_rerun():
    adata = panel()
    adata.obsm["scamp_pca"] = adata.X
    assert "scamp_pca" in run(run(adata)).obsm


def test_two_keys_live_side_by_side():
    adata = run(panel())
    first = ballots(adata)
    for _ in range(2):
        run(adata, features=["CD19"], key_added="scamp_b")
    assert ballots(adata) == first
    assert ballots(run(adata), "scamp_b") == ballots(run(panel(), features=["CD19"]))
    with pytest.raises(ValueError, match="would share"):
        run(adata, key_added="scamp_label")


def test_concatenated_results_can_be_clustered_again():
    parts = [panel(0), panel(1)]
    fresh = run(ad.concat(parts, index_unique="-"))
    joined = ad.concat([run(part) for part in parts], index_unique="-")
    assert ballots(run(joined)) == ballots(fresh)


@scanpy_plots
def test_scanpy_colours_more_than_102_clusters():
    grid = np.repeat(np.argwhere(np.ones((2,) * 7)), 26, axis=0)
    adata = wrap(grid + np.random.default_rng(0).normal(0, 0.03, grid.shape))
    run(adata, n_iter=1, alpha=0.01, min_size=20)
    adata.obsm["X_umap"] = adata.X
    plt.switch_backend("agg")
    axes = sc.pl.umap(adata, color="scamp", legend_loc=None, show=False)
    n_colours = len(np.unique(axes.collections[0].get_facecolors(), axis=0))
    plt.close("all")
    assert n_colours == adata.obs["scamp"].nunique() > 102


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("use_rep", [None, "X_latent"])
def test_a_results_own_options_repeat_it(method, use_rep, tmp_path):
    adata = panel()
    adata.obsm["X_latent"] = adata.X[:, :3].copy()
    run(adata, method=method, use_rep=use_rep, rng=5)
    params = saved_and_read(adata, tmp_path).uns["scamp"]["params"]
    assert ballots(ss.tl.scamp(adata, copy=True, **params)) == ballots(adata)


def test_a_vote_that_has_not_settled_says_so():
    with pytest.warns(UserWarning, match="not settled after 1 iteration.*max_iter"):
        adata = run(panel(), n_iter="auto", max_iter=1)
    assert not adata.uns["scamp"]["settled"]


def test_a_rerun_on_some_rows_warns_before_the_others_lose_their_clusters():
    adata = run(panel())
    before, rows = ballots(adata), np.arange(adata.n_obs) >= 50
    # Warnings are errors here, so each call stops at its warning.
    with pytest.raises(UserWarning, match=r"50 cells outside.*key_added"):
        run(adata, mask_obs=rows)
    with pytest.raises(UserWarning, match=r"50 cells outside.*key_added"):
        ss.tl.ingest(adata, adata.copy(), mask_obs=rows)
    assert ballots(adata) == before
    for _ in range(2):
        run(adata, mask_obs=rows, key_added="part")
