"""`restrict_to` clusters a lineage afresh."""

import numpy as np
import pytest
import scanpy as sc
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from tests.cases import counts, run, saved_and_read, snapshot, wrap

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")


def lineages(seed=0):
    """Three kinds of cell. The first has two states, in genes that two components leave out."""
    adata, rng = counts(seed, 480), np.random.default_rng(seed)
    X, state = adata.X.toarray(), (np.arange(480) % 6 == 0)
    # Equal totals, so that no other gene gives the state away.
    X[state, 100:120] = rng.poisson(5, (state.sum(), 20))
    X[3::6, 120:140] = rng.poisson(5, (state.sum(), 20))
    adata.X, adata.obs["state"] = X, adata.obs["truth"].astype(str) + state.astype(str)
    sc.pp.normalize_total(adata, target_sum=300)
    sc.pp.log1p(adata)
    return adata


@pytest.fixture
def clustered():
    adata = lineages()
    adata.var["highly_variable"] = np.arange(150) < 90
    sc.pp.pca(adata, 5)
    return run(adata), adata.obs["scamp"].iloc[0]


def test_a_plain_pca_is_made_anew_and_the_others_keep_their_clusters(clustered, tmp_path):
    adata, chosen = clustered
    ss.tl.annotate(adata)
    before = adata.obs.copy()
    run(adata, restrict_to=("scamp", [chosen]))
    adata = saved_and_read(adata, tmp_path)
    obs, inside = adata.obs, before["scamp"] == chosen
    assert obs[before.columns].to_csv() == before.to_csv()
    assert set(obs["scamp_R"][inside]) == {f"{chosen},0", f"{chosen},1"}
    assert obs["scamp_R"][~inside].tolist() == before["scamp"][~inside].tolist()
    assert adjusted_rand_score(obs["state"], obs["scamp_R"]) > 0.98
    assert obs["scamp_R_confidence"].between(0, 1).all()
    assert obs["scamp_R_short"].iloc[0].startswith("g1")
    assert set(ss.get.votes(adata, key="scamp_R")["cell"]) == set(obs.index[inside])

    new = ss.tl.ingest(lineages(1), adata, key="scamp_R", copy=True)
    assert adjusted_rand_score(new.obs["state"], new.obs["scamp_R"]) > 0.95
    ss.tl.cut(adata, 3, key="scamp_R")
    assert adjusted_rand_score(obs["truth"], adata.obs["scamp_R_3"]) == 1


def test_an_integrated_embedding_is_kept(clustered):
    adata, _ = clustered
    adata.obsm["X_pca_harmony"] = adata.obsm["X_pca"].copy()
    run(adata, use_rep="X_pca_harmony")
    run(adata, restrict_to=("scamp", adata.obs["scamp"].iloc[0]))
    assert adata.obs["scamp_R"].nunique() == 3
    assert "scamp_R_pca" not in adata.obsm


def test_markers_keep_their_alignment_and_others_can_be_named():
    adata = ss.datasets.study(4, 500, 2)
    run(adata, batch_key="batch", features=[name for name in adata.var_names if name != "CD45RA"])
    t_cells = ss.get.clusters(adata).query("label.str.contains('CD3 highest')").index
    run(adata, restrict_to=("scamp", t_cells), key_added="same")
    assert adjusted_rand_score(adata.obs["scamp"], adata.obs["same"]) > 0.98
    run(adata, restrict_to=("scamp", t_cells), features=["CD4", "CD8", "CD45RA"])
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["scamp_R"]) > 0.95
    is_naive = adata.obs["truth"].str.startswith("naive")
    assert adata.obs["scamp_R_short"][is_naive].str.contains(r"CD45RA\+").mean() > 0.95


@pytest.mark.parametrize(
    ("restrict_to", "error", "message"),
    [
        ("scamp", TypeError, "a key and some of its clusters"),
        (("leiden", ["0"]), KeyError, "no column 'leiden'"),
        (("all", ["7"]), KeyError, "no cluster '7'"),
        (("all", []), ValueError, "is empty"),
    ],
)
def test_a_bad_restriction_changes_nothing(restrict_to, error, message):
    adata = wrap(np.random.default_rng(0).normal(size=(50, 3)))
    adata.obs["all"] = "0"
    before = snapshot(adata)
    with pytest.raises(error, match=message):
        run(adata, restrict_to=restrict_to)
    assert snapshot(adata) == before
