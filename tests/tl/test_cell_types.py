"""Cell types from a table, against populations that were planted."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import scamp_sc as ss
from tests.cases import run, saved_and_read, snapshot, wrap

PROTEINS = ["CD45", "CD3", "CD4", "CD8a", "CD19", "NK1/1", "CD45RA", "CD34"]
BLOOD = {
    "CD4 T": "CD45 CD3 CD4",
    "CD8 T": "CD45 CD3 CD8",
    "B": "CD45 CD19 CD3-",
    "NK": "NK1.1 CD3-",
}
GENES = {
    "CD4 T": "CD3D CD4",
    "CD8 T": "CD3D CD8A",
    "Mono": "CD14 LYZ",
    "B": "MS4A1 CD79A",
}


@pytest.fixture(scope="module")
def _blood():
    """CD45 is on in all cells, CD34 in none, and CD45RA spreads evenly over the CD4 T cells."""
    rng = np.random.default_rng(0)
    truth = np.repeat(list(BLOOD), [1200, 500, 400, 100])
    on = {"CD4 T": [0, 1, 2], "CD8 T": [0, 1, 3], "B": [0, 4, 6], "NK": [0, 5]}
    X = rng.normal(0.5, 0.35, (len(truth), len(PROTEINS)))
    for name, columns in on.items():
        X[np.ix_(truth == name, columns)] += 3.5
    X[truth == "CD4 T", 6] += rng.uniform(0, 3.5, 1200)
    adata = wrap(X.astype(np.float32), PROTEINS)
    adata.obs["truth"] = truth
    return run(adata)


@pytest.fixture
def blood(_blood):
    return _blood.copy()


def _counts(stimulated=0.0):
    """CD4 is seen in a tenth of CD4 T cells, and in most monocytes."""
    rng = np.random.default_rng(1)
    truth = np.repeat(list(GENES), [500, 300, 300, 200])
    named = ["CD3D", "CD4", "CD8A", "CD14", "LYZ", "MS4A1", "CD79A", "PPBP"]
    rates = np.full((len(truth), 520), 0.3)
    rates[:, : len(named)] = 0.005
    on = {"CD4 T": [1.5, 0.11], "CD8 T": [1.5, 0, 0.8], "Mono": [0, 1.2, 0, 1.5, 12]}
    for number, name in enumerate(GENES):
        own = on.get(name, [0, 0, 0, 0, 0, 1.2, 2])
        rates[truth == name, : len(own)] += own
        rates[truth == name, 20 + 30 * number : 50 + 30 * number] = 3
    switched = np.flatnonzero(truth == "Mono")[: int(300 * stimulated)]
    rates[switched, 3], rates[switched, 200:230] = 0.005, 4
    names = [*named, *(f"G{number}" for number in range(len(named), 520))]
    adata = wrap(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32), names)
    adata.obs["truth"] = truth
    logged = np.log1p(adata.X.toarray())
    adata.obsm["X_pca"] = sc.pp.pca(logged, 8, svd_solver="covariance_eigh")
    return run(adata)


def agreement(adata, rows=slice(None)):
    return (adata.obs["scamp_types"].astype(str) == adata.obs["truth"])[rows].mean()


def test_types_are_found_and_an_absent_one_stays_empty(blood):
    ss.tl.cell_types(blood, BLOOD | {"stem": "CD34", "NKT": "CD3 NK1.1"})
    assert agreement(blood) > 0.99
    table = ss.get.clusters(blood, key="scamp_types")
    assert list(table.index) == [*BLOOD, "stem", "NKT", "unknown"]
    assert table.loc[["stem", "NKT"], "size"].sum() <= 2
    assert table.loc["CD8 T", "runner_up"] in ("CD4 T", "NKT")
    assert table.loc["B", "markers_held"] == "CD45+ 100%, CD3- 100%, CD19+ 100%"


@pytest.mark.parametrize("left_out", BLOOD)
def test_cells_that_fit_no_row_are_unknown(blood, left_out):
    ss.tl.cell_types(blood, {name: each for name, each in BLOOD.items() if name != left_out})
    is_unknown = blood.obs["scamp_types"] == "unknown"
    assert (is_unknown == (blood.obs["truth"] == left_out)).mean() > 0.99


def test_types_part_a_continuum_and_are_unsure_at_the_gate(blood):
    table = {"T": "CD3", "naive": "CD3 CD4 CD45RA", "memory": "CD3 CD4 CD45RA-"}
    ss.tl.cell_types(blood, table)
    assert set(blood.obs["scamp_types"][blood.obs["truth"] == "CD8 T"]) == {"T"}
    helpers = blood[blood.obs["truth"] == "CD4 T"]
    level, obs = helpers[:, "CD45RA"].X.ravel(), helpers.obs
    assert (obs["scamp_types"][level > 3] == "naive").mean() > 0.98
    assert (obs["scamp_types"][level < 1.2] == "memory").mean() > 0.98
    confidence = obs["scamp_types_confidence"]
    assert confidence[np.abs(level - 2.1) < 0.3].mean() < confidence[level > 3.5].mean() - 0.15


def test_a_given_boundary_is_the_gate(blood):
    run(blood, boundaries={"CD45RA": [3.25]})
    ss.tl.cell_types(blood, {"high": "CD45RA+", "low": "CD45RA-"})
    assert np.array_equal(blood.obs["scamp_types"] == "high", blood[:, "CD45RA"].X.ravel() > 3.25)


def test_cells_without_a_cluster_stay_missing_and_any_marker_serves(blood):
    rows = np.arange(blood.n_obs) % 10 > 0
    del blood.obs["scamp"]
    run(blood, mask_obs=rows, features=PROTEINS[1:5])
    ss.tl.cell_types(blood, BLOOD)
    assert np.array_equal(blood.obs["scamp_types"].notna(), rows)
    assert np.array_equal(blood.obs["scamp_types_confidence"].notna(), rows)
    assert agreement(blood, rows) > 0.99


def test_types_that_the_data_cannot_part_are_reported(blood):
    with pytest.warns(UserWarning, match="cannot tell 'B' from 'naive B'"):
        ss.tl.cell_types(blood, {"B": "CD19", "naive B": "CD19 CD45RA"})


def test_a_bad_table_leaves_the_object_as_it_was(blood):
    blood.X[0, 7] = np.nan
    before = snapshot(blood)
    with pytest.raises(ValueError, match="'mono' is left with no marker"):
        ss.tl.cell_types(blood, BLOOD | {"mono": "CD14"})
    with pytest.raises(ValueError, match="missing values of 'CD34'"):
        ss.tl.cell_types(blood, {"stem": "CD34"})
    assert snapshot(blood) == before


def test_types_are_saved_ingested_and_counted(blood, tmp_path):
    new = ad.AnnData(blood.X[::3].copy(), obs=blood.obs[["truth"]][::3], var=blood.var)
    ss.tl.cell_types(blood, BLOOD | {"stem": "CD34 CD19"})
    saved = saved_and_read(blood, tmp_path)
    pd.testing.assert_frame_equal(*(ss.get.clusters(a, key="scamp_types") for a in (blood, saved)))
    ss.tl.ingest(new, saved, key="scamp_types")
    assert agreement(new) > 0.99
    assert ss.get.clusters(new, key="scamp_types").loc["stem", "size"] == 0


def test_antibody_counts_beside_another_tools_clusters(blood):
    counts = np.random.default_rng(0).poisson(np.exp(1 + 1.3 * blood.X))
    adata = wrap(blood.X[:, 1:6], list("abcde"))
    adata.obs["truth"] = adata.obs["leiden"] = blood.obs["truth"]
    adata.obsm["protein"] = pd.DataFrame(counts, adata.obs_names, PROTEINS)
    ss.tl.cell_types(adata, BLOOD, key="leiden", key_added="scamp_types")
    assert agreement(adata) > 0.98


def test_dropout_does_not_defeat_a_gene():
    adata = _counts()
    ss.tl.cell_types(adata, GENES | {"platelet": "PPBP"})
    assert agreement(adata) > 0.98

    adata.var["feature_name"] = adata.var_names
    adata.var_names = [f"ENSG{number:011}" for number in range(adata.n_vars)]
    ss.tl.cell_types(adata, {"Mono": ["CD14", "LYZ"], "B": ["MS4A1"]})
    assert (adata.obs["scamp_types"][:800] == "unknown").mean() > 0.98


def test_a_type_that_rests_on_a_protein_s_background_is_never_given_in_silence(blood):
    is_b = (blood.obs["truth"] == "B").to_numpy()
    blood.X[:, PROTEINS.index("CD34")] *= 0.2
    blood.X[is_b, PROTEINS.index("CD34")] += 0.4
    with pytest.warns(UserWarning, match="'stem' may be wrong.* little or no 'CD34'"):
        ss.tl.cell_types(run(blood), {"stem": "CD34 CD45RA CD3-"})


def test_a_gene_that_a_stimulus_switched_off_does_not_defeat_a_type():
    adata = _counts(stimulated=0.7)
    with pytest.warns(UserWarning, match="'Mono' may be wrong.* little or no 'CD14'"):
        ss.tl.cell_types(adata, GENES)
    assert agreement(adata) > 0.98
    confidence = adata.obs["scamp_types_confidence"]
    assert confidence[800:1000].mean() < confidence[1020:1100].mean()


def test_an_absent_subset_does_not_take_its_lineage():
    adata = _counts()
    ss.tl.cell_types(adata, {"one subset": "CD3D PPBP", "another": "CD3D CD79A"})
    assert (adata.obs["scamp_types"] == "unknown").mean() > 0.98
