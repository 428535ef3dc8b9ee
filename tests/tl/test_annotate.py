import tracemalloc
import warnings

import anndata
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

import scamp_sc as ss

matplotlib.use("Agg")

TYPES = np.repeat(["T", "B", "NK", "rare"], [300, 200, 100, 20])


def make(values, groups, names=None):
    adata = anndata.AnnData(values)
    adata.var_names = names or [f"g{column}" for column in range(values.shape[1])]
    adata.obs["type"] = pd.Categorical(groups)
    return adata


def labels(adata, groupby="type"):
    pairs = adata.obs[[groupby, f"{groupby}_markers"]].dropna().drop_duplicates()
    assert pairs[groupby].is_unique
    assert pairs[f"{groupby}_markers"].is_unique
    return dict(pairs.to_numpy())


@pytest.fixture
def counts():
    """Genes 0 to 3 mark a type each. The B cells' is seen in only a third of them."""
    rng = np.random.default_rng(0)
    rates = np.tile(rng.lognormal(-1, 1, 300), (len(TYPES), 1))
    for gene, (name, rate) in enumerate([("T", 4), ("B", 0.4), ("NK", 3), ("rare", 6)]):
        rates[:, gene] = np.where(name == TYPES, rate, 0.005)
    return rng.poisson(rates)


@pytest.fixture
def rna(counts):
    return make(sparse.csr_matrix(np.log1p(counts)), TYPES)


@pytest.fixture
def proteins():
    means = {"T": (4, 0, 4), "B": (0, 4, 0), "NK": (0, 0, 2), "rare": (4, 4, 0)}
    values = np.random.default_rng(0).normal([means[name] for name in TYPES], 0.4)
    return pd.DataFrame(values, columns=["CD3", "_CD19", "NK1/1 $α$"])


@pytest.fixture(scope="module")
def pbmc():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the file is in an old format
        return sc.datasets.pbmc68k_reduced()


def test_planted_markers_come_first_despite_dropout(rna):
    assert np.median(rna[TYPES == "B", "g1"].X.toarray()) == 0
    assert ss.tl.annotate(rna, "type") is None
    found = labels(rna)
    for gene, name in [(0, "T"), (2, "NK"), (3, "rare")]:
        assert found[name].startswith(f"g{gene} highest")
    assert "g1 highest" in found["B"]
    assert set(rna.uns["type_markers"]["levels"]["feature"]) == {"g0", "g1", "g2", "g3"}


def test_real_cells_get_their_textbook_markers(pbmc):
    found = labels(ss.tl.annotate(pbmc, "bulk_labels", use_raw=True, copy=True), "bulk_labels")
    assert "bulk_labels_markers" not in pbmc.obs
    assert any(f"{gene} highest" in found["CD19+ B"] for gene in ("CD79A", "CD79B", "MS4A1"))
    assert any(f"{gene} highest" in found["CD56+ NK"] for gene in ("GNLY", "NKG7"))
    assert np.median([label.count(",") + 1 for label in found.values()]) <= 3


def test_levels_follow_from_the_means_and_the_cuts(pbmc):
    adata = ss.tl.annotate(pbmc, "louvain", copy=True)
    means = adata.to_df().groupby(adata.obs["louvain_markers"], observed=True).mean()
    entry = adata.uns["louvain_markers"]
    cuts = entry["cuts"].groupby("feature", observed=True)["boundary"].apply(np.array)
    assert len(entry["levels"]) == len(means) * len(cuts)
    for row in entry["levels"].itertuples():
        assert row.level == (means.loc[row.label, row.feature] > cuts[row.feature]).sum()
        named = [term.rsplit(" ", 1)[0] for term in row.label.split(", ")]
        assert row.term == (named.index(row.feature) + 1 if row.feature in named else 0)
    table = entry["levels"].pivot(index="label", columns="feature", values="level")
    for label, terms in entry["levels"].query("term > 0").groupby("label", observed=True):
        fits = (table[list(terms["feature"])] == terms["level"].to_numpy()).all(axis=1)
        assert list(table.index[fits]) == [label]


def test_given_features_are_all_named_in_their_order(rna):
    ss.tl.annotate(rna, "type", ["g1", "g0"])
    found = labels(rna)
    assert (found["T"], found["B"]) == ("g1 lowest, g0 highest", "g1 highest, g0 lowest")
    assert found["NK"] == "g1 lowest, g0 lowest (cluster NK)"
    with pytest.warns(UserWarning, match="do not clearly differ in 'g9'"):
        ss.tl.annotate(rna, "type", ["g0", "g9"])
    assert labels(rna)["T"] == "g0 highest"


def test_proteins_in_obsm_or_beside_the_genes(rna, proteins):
    rna.obsm["protein"] = proteins.set_index(rna.obs_names)
    ss.tl.annotate(rna, "type", use_rep="protein")
    assert "NK1/1 $α$ medium" in labels(rna)["NK"]
    assert {"CD3 highest", "_CD19 highest"} <= set(labels(rna)["rare"].split(", "))
    both = make(sparse.hstack([rna.X, proteins], "csr"), TYPES, [*rna.var_names, *proteins])
    both.var["antibody"] = both.var_names.isin(proteins.columns)
    ss.tl.annotate(both, "type", mask_var="antibody")
    assert labels(both) == labels(rna)


def test_storage_does_not_matter(rna, tmp_path):
    dask_array = pytest.importorskip("dask.array")
    expected = labels(ss.tl.annotate(rna, "type", copy=True))
    dense = rna.X.toarray()
    forms = [dense, np.asfortranarray(dense, ">f4"), sparse.csc_array(dense)]
    for values in [*forms, dask_array.from_array(dense, chunks=(250, 100))]:
        assert labels(ss.tl.annotate(make(values, TYPES), "type", copy=True)) == expected
    rna.write_h5ad(tmp_path / "rna.h5ad")
    backed = anndata.read_h5ad(tmp_path / "rna.h5ad", backed="r")
    ss.tl.annotate(backed, "type")
    backed.file.close()
    assert labels(backed) == expected
    rna.raw, rna.layers["log"] = rna.copy(), rna.X
    rna.X = sparse.csr_matrix(rna.shape)
    for option in ({"layer": "log"}, {"use_raw": True}):
        assert labels(ss.tl.annotate(rna, "type", copy=True, **option)) == expected


def test_raw_counts_are_normalised_as_scanpy_would(counts):
    counts[TYPES == "NK"] *= 5
    raw, prepared = make(sparse.csr_matrix(counts), TYPES), make(counts.astype(float), TYPES)
    sc.pp.normalize_total(prepared)
    sc.pp.log1p(prepared)
    for adata in (raw, prepared):
        ss.tl.annotate(adata, "type")
    assert labels(raw) == labels(prepared)
    pd.testing.assert_frame_equal(*(adata.uns["type_markers"]["cuts"] for adata in (raw, prepared)))
    np.testing.assert_array_equal(raw.X.toarray(), counts)


def test_untransformed_proteins_get_advice(proteins):
    with pytest.warns(UserWarning, match="Transform them first"):
        ss.tl.annotate(make(np.exp(2 * proteins.to_numpy()), TYPES), "type")


def test_missing_values_do_not_hide_that_the_rest_are_untransformed():
    values = np.sinh(np.random.default_rng(0).normal(3, 1.5, (len(TYPES), 4)))
    values[0] = values[:, 3] = np.nan
    with pytest.warns(UserWarning, match="'g0', 'g1', 'g2': these look like untransformed"):
        ss.tl.annotate(make(values, TYPES), "type")


def test_a_wide_sparse_matrix_is_never_dense():
    rng = np.random.default_rng(0)
    shape, stored = (5_000, 20_000), 100_000
    values = sparse.csr_matrix((rng.random(stored), rng.integers(shape, size=(stored, 2)).T), shape)
    adata = make(values, rng.integers(4, size=shape[0]))
    annotate = ss.tl.annotate
    tracemalloc.start()
    annotate(adata, "type")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < np.prod(shape) / 4
    assert labels(adata) == {group: f"no marker (cluster {group})" for group in range(4)}


def test_many_random_groups_get_no_markers(counts):
    adata = make(np.log1p(counts[:, 4:]), np.arange(len(counts)) % 40)
    ss.tl.annotate(adata, "type")
    assert adata.obs["type_markers"].str.startswith("no marker").all()


def test_a_gene_that_switches_on_beats_one_that_is_always_on():
    groups = np.repeat([0, 1], 200)
    values = np.random.default_rng(0).normal(np.array([[5, 0], [6, 1]])[groups], [0.2, 0.4])
    found = labels(ss.tl.annotate(make(values, groups), "type", copy=True))
    assert found[1].startswith("g1 highest")


def test_one_cluster_and_constant_features():
    assert labels(ss.tl.annotate(make(np.eye(9), ["a"] * 9), "type", copy=True)) == {
        "a": "all cells"
    }
    constant = ss.tl.annotate(make(np.full((len(TYPES), 2), 0.1), TYPES), "type", copy=True)
    assert constant.uns["type_markers"]["cuts"].empty


def test_clusters_within_one_level_are_still_parted():
    groups = np.repeat([0, 1, 2], 200)
    values = np.random.default_rng(0).normal(np.array([0, 1, 20])[groups], 0.2)[:, None]
    found = labels(ss.tl.annotate(make(values, groups), "type", copy=True))
    assert found == {0: "g0 lowest", 1: "g0 medium", 2: "g0 highest"}


def test_missing_clusters_and_values(proteins):
    values = proteins.to_numpy(copy=True)
    values[TYPES == "B", 0] = values[::7, 1] = np.nan
    adata = make(values, np.where(TYPES == "rare", None, TYPES))
    adata.obs["type"] = adata.obs["type"].cat.add_categories("unused")
    ss.tl.annotate(adata, "type", ["g0", "g1"])
    assert labels(adata) == {
        "T": "g0 highest, g1 lowest",
        "B": "g1 highest",
        "NK": "g0 lowest, g1 lowest",
    }
    np.testing.assert_array_equal(adata.obs["type_markers"].isna(), TYPES == "rare")


@pytest.mark.parametrize("kind", [str, int, bool])
def test_groups_need_not_be_categorical(rna, kind):
    rna.obs["plain"] = (TYPES == "T").astype(kind)
    ss.tl.annotate(rna, "plain")
    assert labels(rna, "plain")[kind(True)].startswith("g0 highest")


@pytest.mark.filterwarnings("ignore:.*zarr")
@pytest.mark.parametrize("n_types", [1, 4])
def test_the_result_saves(proteins, n_types, tmp_path):
    adata = make(proteins.to_numpy(), TYPES if n_types > 1 else ["T"] * len(TYPES), list(proteins))
    ss.tl.annotate(adata, "type")
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata.write_zarr(tmp_path / "a.zarr")
    for saved in (anndata.read_h5ad(tmp_path / "a.h5ad"), anndata.read_zarr(tmp_path / "a.zarr")):
        assert labels(saved) == labels(adata)
        for table in ("levels", "cuts"):
            before, after = (each.uns["type_markers"][table] for each in (adata, saved))
            assert after.to_numpy().tolist() == before.to_numpy().tolist()


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
def test_scanpy_works_on_it_and_a_rerun_drops_what_scanpy_derived(rna, tmp_path):
    ss.tl.annotate(rna, "type")
    sc.tl.rank_genes_groups(rna, "type_markers", method="t-test")
    assert rna.uns["rank_genes_groups"]["names"][labels(rna)["T"]][0] == "g0"
    axes = sc.pl.dotplot(rna, ["g0", "g1"], "type_markers", show=False)
    ticks = {tick.get_text() for tick in axes["mainplot_ax"].get_yticklabels()}
    plt.close("all")
    assert ticks == set(labels(rna).values())
    rna.write_h5ad(tmp_path / "ranked.h5ad")
    ss.tl.annotate(rna, "type", ["g0"])
    assert "rank_genes_groups" not in rna.uns


def test_colours_are_those_of_the_clusters(rna):
    rna.obs["type"] = pd.Categorical(TYPES, ["gone", "T", "B", "NK", "rare"])
    rna.uns["type_colors"] = colors = ["#000000", "#110000", "#220000", "#330000", "#440000"]
    ss.tl.annotate(rna, "type")
    assert list(rna.uns["type_colors"]) == colors
    assert list(rna.uns["type_markers_colors"]) == colors[1:]


def test_a_view_leaves_its_parent(rna):
    view = rna[:500]
    with pytest.warns(UserWarning, match="view"):
        ss.tl.annotate(view, "type")
    assert set(labels(view)) == {"T", "B"}
    assert (list(rna.obs), list(rna.uns)) == (["type"], [])


def test_our_column_survives_concatenation_and_can_be_redone(rna):
    ss.tl.annotate(rna, "type")
    joined = anndata.concat([rna[:300], rna[300:]])
    ss.tl.annotate(joined, "type")
    assert labels(joined) == labels(rna)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"groupby": "scamp"}, KeyError, "Run `scamp_sc.tl.scamp` first"),
        ({"groupby": "Type"}, KeyError, "Did you mean 'type'"),
        ({"groupby": ["g0"]}, TypeError, "as `features`"),
        ({"groupby": "depth"}, ValueError, "do not look like clusters"),
        ({"groupby": "nobody"}, ValueError, "No cell has a cluster"),
        ({"groupby": "mine"}, ValueError, "would overwrite"),
        ({"features": ["G0"]}, KeyError, "Did you mean 'g0'"),
        ({"features": []}, ValueError, "empty"),
        ({"features": ["g0"], "mask_var": "x"}, ValueError, "only one"),
        ({"use_rep": "infinite", "mask_var": "x"}, ValueError, "with `features`"),
        ({"layer": "counts"}, KeyError, "no 'counts'"),
        ({"use_raw": True}, ValueError, "not set"),
        ({"use_rep": "infinite"}, ValueError, "infinite values"),
    ],
)
def test_bad_input_changes_nothing(rna, options, error, message):
    rna.obs = rna.obs.assign(
        depth=np.linspace(0, 1, rna.n_obs), nobody=np.nan, mine=TYPES, mine_markers="CD3+"
    )
    rna.obsm["infinite"] = np.full((rna.n_obs, 2), np.inf)
    before = rna.obs.copy()
    with pytest.raises(error, match=message):
        ss.tl.annotate(rna, **{"groupby": "type", **options})
    pd.testing.assert_frame_equal(rna.obs, before)
    assert not rna.uns


@pytest.mark.filterwarnings("ignore:.*Transform them first")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    means=arrays(
        float,
        st.tuples(st.integers(1, 8), st.integers(1, 4)),
        elements=st.sampled_from([0, 0, 1, 2.5, -3, 1e-30, 1e30, np.nan]),
    ),
    sizes=st.lists(st.sampled_from([1, 2, 40]), min_size=8, max_size=8),
    spread=st.sampled_from([0, 0.3]),
)
def test_every_cluster_gets_a_label_of_its_own(means, sizes, spread):
    groups = np.repeat(np.arange(len(means)), sizes[: len(means)])
    adata = make(np.random.default_rng(0).normal(means[groups], spread), groups)
    ss.tl.annotate(adata, "type")
    assert len(labels(adata)) == len(means)


def test_clustering_again_leaves_no_stale_markers():
    flowers = ss.datasets.iris()
    ss.tl.scamp(flowers, method="paper", n_iter=3)
    fields = set(flowers.obs), set(flowers.uns)
    ss.tl.annotate(flowers)
    assert "petal length lowest" in flowers.obs["scamp_markers"].iloc[0]
    ss.tl.scamp(flowers, method="paper", n_iter=3)
    assert (set(flowers.obs), set(flowers.uns)) == fields
