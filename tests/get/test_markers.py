"""The table of top genes, against scanpy and plain pandas."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import scamp_sc as ss
from scamp_sc._genes import read


@pytest.fixture
def counts():
    """Genes 10k to 10k + 9 mark kind k. A few cells have no kind."""
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 4, 700)
    rates = rng.lognormal(-1, 0.7, 150) * np.where(np.arange(150) // 10 == kind[:, None], 12, 1)
    X = rng.poisson(rates * rng.lognormal(0, 0.4, (700, 1)))
    adata = ad.AnnData(sparse.csr_matrix(X, dtype=np.float32))
    adata.var_names = [f"G{number}" for number in range(150)]
    adata.obs["kind"] = pd.Categorical.from_codes(
        np.where(np.arange(700) < 20, -1, kind), [*"dcba"]
    )
    return adata


def logged(adata, **options):
    adata = adata.copy()
    totals = np.asarray(adata.X.sum(axis=1))[adata.obs["kind"].notna()]
    sc.pp.normalize_total(adata, target_sum=np.median(totals))
    sc.pp.log1p(adata, **options)
    return adata


@pytest.mark.parametrize("given", ["counts", "logged", "log2"])
def test_fractions_and_fold_changes_are_scanpys(counts, given):
    reference = logged(counts, base=2 if given == "log2" else None)
    table = ss.get.markers(counts if given == "counts" else reference, "kind", n=None)
    sc.tl.rank_genes_groups(reference, "kind", method="t-test", pts=True)
    theirs = sc.get.rank_genes_groups_df(reference, None)
    both = table.merge(theirs, left_on=["cluster", "feature"], right_on=["group", "names"])
    assert len(both) == 4 * 150
    np.testing.assert_allclose(both["log2_fold_change"], both["logfoldchanges"], atol=1e-4)
    np.testing.assert_allclose(both["fraction"], both["pct_nz_group"])
    np.testing.assert_allclose(both["fraction_rest"], both["pct_nz_reference"])


def test_planted_genes_lead_however_many_passes_it_takes(counts, monkeypatch):
    table = ss.get.markers(counts, "kind")
    assert table["cluster"].tolist() == [*np.repeat([*"dcba"], 10)]
    assert table["rank"].tolist() == [*range(1, 11)] * 4
    assert (table["feature"].str[1:].astype(int) // 10 == table["cluster"].cat.codes).all()
    monkeypatch.setattr(read, "_ENTRIES_A_PASS", 200)
    monkeypatch.setattr(read, "_ENTRIES_A_RUN", 30)
    pd.testing.assert_frame_equal(ss.get.markers(counts, "kind"), table)


@pytest.mark.filterwarnings("ignore:zero-centering")
@pytest.mark.parametrize("options", [{}, {"max_value": 3}, {"zero_center": False}])
def test_scaled_values_are_passed_over_or_refused(counts, options):
    adata = logged(counts)
    sc.pp.scale(adata, **options)
    with pytest.raises(ValueError, match=r"adata.X are scaled"):
        ss.get.markers(adata, "kind")
    adata.layers["counts"] = counts.X
    pd.testing.assert_frame_equal(ss.get.markers(adata, "kind"), ss.get.markers(counts, "kind"))
    with pytest.raises(ValueError, match="scaled"):
        ss.get.markers(adata, "kind", use_rep="X")


def test_a_run_on_components_and_its_cut_are_described_by_genes(counts):
    adata = logged(counts)
    adata.var["symbol"] = adata.var_names.str.replace("G", "S")
    sc.pp.pca(adata, 10)
    ss.tl.scamp(adata, progress=False)
    ss.tl.cut(adata, 2)
    assert set(ss.get.markers(adata, n=5)["feature"]) <= set(adata.var_names[:40])
    table = ss.get.markers(adata, "scamp_2", n=3, gene_symbols="symbol")
    assert set(table["cluster"]) == set(adata.obs["scamp_2"])
    assert set(table["feature"]) <= set(adata.var["symbol"][:40])


@pytest.mark.parametrize("background", [0, -6, 400])
def test_in_a_flow_panel_a_marker_is_detected_above_its_boundary(background):
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 3, 900)
    adata = ad.AnnData(rng.normal(background + 4 * np.eye(3)[kind], 0.3))
    ss.tl.scamp(adata, progress=False)
    table = ss.get.markers(adata, n=1)
    assert sorted(table["feature"]) == ["0", "1", "2"]
    assert table[["fraction", "fraction_rest"]].to_numpy().tolist() == [[1, 0]] * 3
    fold = np.log2(404 / 400) if background > 0 else 4 / np.log(2)
    np.testing.assert_allclose(table["log2_fold_change"], fold, rtol=0.03)


def test_missing_values_are_not_counted_and_small_counts_are_not_logarithms():
    adata = ad.AnnData(np.array([[8.0, 0], [np.nan, 2], [2, np.nan], [0, np.nan]]))
    adata.obs["kind"] = [*"aabb"]
    table = ss.get.markers(adata, "kind")
    assert table["feature"].tolist() == ["0", "0"]
    assert table["log2_fold_change"].round(6).tolist() == [3, -3]
    assert table["fraction_rest"].tolist() == [0.5, 1]


def test_one_cluster_has_no_markers_and_bad_options_are_refused(counts):
    counts.obs["all"] = "x"
    assert ss.get.markers(counts, "all").empty
    with pytest.raises(ValueError, match="`n`"):
        ss.get.markers(counts, "kind", n=0)
    with pytest.raises(KeyError, match="kind"):
        ss.get.markers(counts, "kinds")
