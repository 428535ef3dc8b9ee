"""`batch_key` in `tl.scamp`, `tl.ingest`, and all that reads their results."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from tests.cases import ballots, run, saved_and_read, snapshot


def ari(adata):
    return adjusted_rand_score(adata.obs["truth"], adata.obs["scamp"].cat.codes)


def test_batches_share_their_clusters_and_the_matrix_is_untouched(clustered, study):
    assert ari(clustered) > 0.99
    assert np.array_equal(clustered.X, study.X)
    assert clustered.uns["scamp"]["params"]["batch_key"] == "batch"
    assert ss.get.clusters(clustered)["confinement"].max() < 0.2
    with pytest.warns(UserWarning, match="follow adata.obs.'batch'.*batch_key='batch'"):
        assert ari(run(study)) < 0.8


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_the_aligned_values_are_what_was_clustered(study, method):
    study = study[::3].copy()
    run(study, batch_key="sample", method=method)
    again = run(ad.AnnData(ss.get.aligned(study)), method=method)
    assert ballots(again) == ballots(study)


def test_random_batches_change_nothing():
    adata = ss.datasets.study(1, 2_000, 1)
    adata.obs["random"] = np.random.default_rng(0).integers(10, size=adata.n_obs)
    assert ballots(run(adata, batch_key="random", copy=True)) == ballots(run(adata))


def test_an_absent_and_a_thinned_population_stay_so(study):
    obs, fifth = study.obs, np.arange(study.n_obs) % 5 == 0
    gone = (obs["truth"] == "B") & (obs["batch"] == "day 1")
    gone |= (obs["truth"] == "monocytes") & (obs["condition"] == "patient") & ~fifth
    adata = run(study[~gone].copy(), batch_key="sample")
    found, true = (ss.get.counts(adata, "sample", key).to_df() for key in ("scamp", "truth"))
    cluster_of = pd.crosstab(adata.obs["truth"], adata.obs["scamp"]).idxmax(axis=1)
    assert np.abs(found[cluster_of[true.columns]].to_numpy() - true.to_numpy()).max() <= 2


def test_a_batchs_boundaries_part_its_own_values_as_the_shared_ones_part_the_aligned(clustered):
    shared, own = (ss.get.boundaries(clustered, by_batch=flag) for flag in (False, True))
    assert len(own) == 3 * len(shared) > 0
    values, aligned = clustered.to_df(), ss.get.aligned(clustered)
    for batch, table in own.groupby("batch"):
        rows = clustered.obs["batch"] == batch
        for cut, common in zip(table.itertuples(), shared.itertuples(), strict=True):
            above = values.loc[rows, cut.feature] > cut.boundary
            assert above.equals(aligned.loc[rows, common.feature] > common.boundary)
    with pytest.raises(ValueError, match="by_batch"):
        run(clustered, batch_key="batch", boundaries=own)


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_the_alignment_survives_saving_and_subsetting(clustered, kind, tmp_path):
    rows = np.flatnonzero(clustered.obs["batch"] != "day 1")[::-3]
    read = saved_and_read(clustered[rows].copy(), tmp_path, kind)
    assert np.array_equal(ss.get.aligned(read), ss.get.aligned(clustered).iloc[rows])
    assert set(ss.get.boundaries(read, by_batch=True)["batch"]) == {"day 2", "day 3"}


def test_a_lazily_read_study_gives_the_same_tables(clustered, tmp_path):
    clustered.write_h5ad(tmp_path / "study.h5ad")
    lazy = ad.experimental.read_lazy(tmp_path / "study.h5ad")
    found, expected = (ss.get.counts(each, "sample") for each in (lazy, clustered))
    assert np.array_equal(found.X, expected.X)
    assert found.obs["condition"].tolist() == expected.obs["condition"].tolist()
    assert np.array_equal(ss.get.aligned(lazy), ss.get.aligned(clustered))
    for read in (ss.get.clusters, lambda adata: ss.get.boundaries(adata, by_batch=True)):
        assert read(lazy).to_csv() == read(clustered).to_csv()


def test_sparse_values_and_numbered_batches_give_the_same(study):
    other = study.copy()
    other.X, other.obs["batch"] = sparse.csr_matrix(study.X), study.obs["batch"].cat.codes
    assert ballots(run(other, batch_key="batch")) == ballots(run(study, batch_key="batch"))


def test_the_tree_divides_the_aligned_values(clustered):
    plain = ad.AnnData(ss.get.aligned(clustered))
    ss.tl.scamp(plain, n_jobs=1)
    for adata in (clustered, plain):
        ss.tl.cut(adata, 10)
    assert clustered.obs["scamp_10"].equals(plain.obs["scamp_10"])
    table = ss.get.counts(clustered, "sample", "scamp_10")
    assert np.array_equal(table.X, pd.crosstab(clustered.obs["sample"], plain.obs["scamp_10"]))


def test_annotate_uses_the_aligned_values(clustered):
    plain = ad.AnnData(ss.get.aligned(clustered), obs=clustered.obs[["scamp"]].copy())
    for adata in (clustered, plain):
        ss.tl.annotate(adata)
    ours, theirs = (adata.uns["scamp_markers"]["cuts"]["boundary"] for adata in (clustered, plain))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_a_cluster_of_one_batch_is_kept_and_flagged(study):
    adata = study[(study.obs["truth"] != "B") | (study.obs["batch"] == "day 2")].copy()
    with pytest.warns(UserWarning, match="1 large cluster is confined.*'day 2'.*biology"):
        run(adata, batch_key="batch")
    flagged = ss.get.clusters(adata).query("confinement > 0.9")
    assert flagged[["top_batch", "top_batch_share"]].to_numpy().tolist() == [["day 2", 1]]
    assert flagged["size"].item() == (adata.obs["truth"] == "B").sum()


def test_an_embedding_is_flagged_and_not_aligned(study):
    study.obsm["X_latent"] = study.X + 9 * study.obs["batch"].cat.codes.to_numpy()[:, None]
    with pytest.warns(UserWarning, match="confined to one batch.*Harmony"):
        run(study, use_rep="X_latent", batch_key="batch")
    assert np.array_equal(ss.get.aligned(study), study.obsm["X_latent"])


def with_missing_batch(adata):
    adata.obs.loc[adata.obs_names[:3], "batch"] = np.nan


def with_missing_marker(adata):
    adata.X[adata.obs["batch"] == "day 2", 2] = np.nan


@pytest.mark.parametrize(
    ("spoil", "batch_key", "error", "message"),
    [
        (len, "bacth", KeyError, "Did you mean 'batch'"),
        (len, ["batch", "sample"], TypeError, "one column"),
        (len, "scamp_label", ValueError, "holds the batches"),
        (with_missing_batch, "batch", ValueError, "missing for 3 cells.*mask_obs"),
        (with_missing_marker, "batch", ValueError, "'CD8' is missing.*'day 2'.*features"),
    ],
)
def test_bad_batches_leave_everything_as_it_was(clustered, spoil, batch_key, error, message):
    adata = clustered[::10].copy()
    spoil(adata)
    before = snapshot(adata)
    with pytest.raises(error, match=message):
        run(adata, batch_key=batch_key)
    with pytest.raises(error, match=message):
        ss.tl.ingest(adata, clustered, batch_key=batch_key)
    assert snapshot(adata) == before


def test_rows_and_batches_can_be_masked_out(study):
    with_missing_batch(study)
    rows = study.obs["batch"].isin(["day 1", "day 3"])
    run(study, batch_key="batch", mask_obs=rows)
    assert ari(study[rows]) > 0.99
    assert ss.get.aligned(study).notna().all(axis=1).equals(rows)


def test_a_batch_of_one_cell_gets_its_cluster(study):
    study.obs["batch"] = ["stray", *study.obs["batch"][1:]]
    with pytest.warns(UserWarning, match="'stray' is taken to be like the typical one"):
        run(study, batch_key="batch")
    assert study.obs["scamp"].notna().all()
    assert ari(study) > 0.99


def test_a_batch_for_each_cell_moves_nothing(study):
    study.obs["cell"] = np.arange(study.n_obs)
    with pytest.warns(UserWarning, match="needs 20 cells.*2,992 more"):
        run(study, batch_key="cell")
    assert np.array_equal(ss.get.aligned(study), study.X)


@pytest.mark.filterwarnings("ignore:.*confined to one batch")
def test_a_marker_that_is_constant_in_a_batch_is_named_and_spoils_no_other(study, clustered):
    rows = (study.obs["batch"] == "day 2").to_numpy()
    study.X[rows, 6] = 0
    with pytest.warns(UserWarning, match="'CD14' is constant within the batch 'day 2'"):
        run(study, batch_key="batch")
    aligned = ss.get.aligned(study).to_numpy()
    assert np.ptp(aligned[rows, 6]) == 0
    np.testing.assert_allclose(aligned[:, :6], ss.get.aligned(clustered).iloc[:, :6], atol=0.1)


def test_changed_batches_are_an_error_and_a_rerun_forgets_them(clustered):
    clustered.obs["batch"] = clustered.obs["batch"].cat.rename_categories({"day 1": "Monday"})
    with pytest.raises(KeyError, match="knows no batch 'Monday'"):
        ss.get.aligned(clustered)
    del clustered.obs["batch"]
    with pytest.raises(KeyError, match="was removed"):
        ss.get.aligned(clustered)
    assert "confinement" not in ss.get.clusters(clustered)
    del clustered.obs["sample"]
    with pytest.raises(ValueError, match="no batches"):
        ss.get.boundaries(run(clustered), by_batch=True)


def ingested_rightly(new, reference):
    population = pd.crosstab(reference.obs["scamp"], reference.obs["truth"]).idxmax(axis=1)
    return (population[new.obs["scamp"]].to_numpy(str) == new.obs["truth"].to_numpy(str)).mean()


@pytest.mark.parametrize("batch_key", ["sample", None])
def test_ingest_aligns_new_batches_even_under_old_names(clustered, batch_key):
    new, before = ss.datasets.study(3, 400, rng=7), ss.get.aligned(clustered)
    ss.tl.ingest(new, clustered, batch_key=batch_key)
    assert ingested_rightly(new, clustered) > 0.99
    assert new.obs["scamp_outlier"].mean() < 0.02
    means = [
        ss.get.aligned(a).groupby(a.obs["truth"], observed=True).mean() for a in (new, clustered)
    ]
    np.testing.assert_allclose(*means, atol=0.15)
    assert set(ss.get.boundaries(new, by_batch=True)["batch"]) == set(new.obs[batch_key or "batch"])
    assert ss.get.aligned(clustered).equals(before)


@pytest.mark.parametrize("rows", [slice(5), slice(None, None, 2)])
def test_ingest_keeps_the_alignment_of_the_references_own_batches(clustered, study, rows):
    new = study[rows].copy()
    ss.tl.ingest(new, clustered)
    assert np.array_equal(ss.get.aligned(new), ss.get.aligned(clustered)[rows])


def test_ingest_takes_cells_without_batches_as_one(clustered):
    new = ss.datasets.study(1, 500, 1, rng=3)
    del new.obs["batch"]
    ss.tl.ingest(new, clustered)
    assert ingested_rightly(new, clustered) > 0.99


def test_ingest_aligns_to_a_reference_that_had_no_batches(study):
    reference = run(ss.datasets.study(1, 1_500, 1, rng=3))
    ss.tl.ingest(study, reference, batch_key="batch")
    assert ingested_rightly(study, reference) > 0.99
    assert "batches" not in reference.uns["scamp"]
