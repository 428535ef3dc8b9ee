"""Objects as converters, portals and joins leave them."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.decomposition import PCA

import scamp_sc as ss
from scamp_sc import _input
from tests.cases import counts, run, wrap
from tests.input.test_advice import messages

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")

GENES = [f"g{number}" for number in range(150)]
ENSEMBL = [f"ENSG{number:011d}" for number in range(150)]
NUMBERS = [str(number) for number in range(150)]


def load(adata, **options):
    return _input.load(adata, _input.choose(adata, **options))


def logged(seed=0, n_rows=240):
    return np.log1p(counts(seed, n_rows).X.toarray())


def stacked(sizes, n_pcs=20):
    samples = [wrap(logged(seed, size)) for seed, size in enumerate(sizes)]
    for sample in samples:
        sample.obsm["X_pca"] = PCA(n_pcs, svd_solver="full").fit_transform(sample.X)
    return ad.concat(samples, label="sample", index_unique="-")


@pytest.mark.parametrize("sizes", [(200, 200), (900, 60), (25, 25), (70,) * 12])
@pytest.mark.parametrize("change", ["no column", "shuffled", "filtered"])
def test_stacked_pcas_give_way_to_one_of_all_cells(sizes, change):
    adata, rng = stacked(sizes), np.random.default_rng(0)
    if change == "shuffled":
        adata = adata[rng.permutation(adata.n_obs)].copy()
    else:
        del adata.obs["sample"]
        adata = adata[rng.random(adata.n_obs) > 0.05 * (change == "filtered")].copy()
    with pytest.warns(UserWarning, match="separate PCA of each sample.*not used"):
        assert _input.choose(adata).n_pcs == 50
    assert "follow the samples" in messages(adata, use_rep="X_pca")[0]


def test_one_sample_of_a_stack_is_one_pca():
    adata = stacked((200, 200))
    assert messages(adata, mask_obs=adata.obs["sample"] == "1") == []


@settings(max_examples=15)
@given(
    n_rows=st.sampled_from([24, 60, 600]),
    n_pcs=st.sampled_from([3, 5, 10, 23]),
    kind=st.sampled_from(["joint", "centred by sample", "projected", "copied"]),
    seed=st.integers(0, 99),
)
def test_one_pca_of_several_samples_draws_no_alarm(n_rows, n_pcs, kind, seed):
    X, half = logged(seed, 2 * n_rows), np.arange(2 * n_rows) < n_rows
    if kind == "centred by sample":
        X -= np.where(half[:, None], X[half].mean(axis=0), X[~half].mean(axis=0))
    if kind == "copied":
        X[~half] = X[half]
    pca = PCA(n_pcs, svd_solver="full").fit(X[half] if kind == "projected" else X)
    adata = wrap(X, obsm={"X_pca": pca.transform(X)})
    adata.obs["sample"] = half
    assert messages(adata) == []


@pytest.mark.parametrize(
    ("names", "column", "kinds"),
    [
        (["a", "b", "c"], "feature_types", ("Gene Expression", "Antibody Capture")),
        (["a", "b", "c"], "feature_type", ("protein_coding", "CRISPR Guide Capture")),
        (["a", "b", "c"], "modality", ("GEX", "ADT")),
        (["HTO_A", "Hashtag2", "CD3_TotalSeqB"], "genome", ("GRCh38", "")),
    ],
)
def test_what_is_no_gene_changes_neither_the_components_nor_the_names(names, column, kinds):
    genes = counts()
    tags = np.random.default_rng(0).poisson(5 + 400 * np.eye(3)[np.arange(240) // 80])
    both = wrap(np.hstack([genes.X.toarray(), tags]), GENES + names)
    both.var[column] = np.repeat(kinds, [150, 3])
    assert names[2] in messages(both)[0]
    for adata in (genes, both):
        run(adata, n_pcs=3)
        ss.tl.annotate(adata)
    np.testing.assert_array_equal(both.obsm["scamp_pca"], genes.obsm["scamp_pca"])
    assert both.obs["scamp_markers"].tolist() == genes.obs["scamp_markers"].tolist()
    new = ss.tl.ingest(both[::2].copy(), genes, copy=True)
    np.testing.assert_allclose(new.obsm["scamp_pca"], genes.obsm["scamp_pca"][::2], atol=1e-4)
    assert names[2] in load(both, features=["g0", names[2]], n_pcs=2).projection.features


def test_biotypes_and_a_panel_s_controls_leave_every_column_in():
    adata = counts()
    for kinds in (["protein_coding", "lncRNA"], ["Antibody Capture", "Isotype"]):
        adata.var["feature_type"] = np.repeat(kinds, [145, 5])
        assert load(adata).projection.features == GENES


def test_guides_in_the_user_s_own_pca_or_in_a_panel_are_named():
    adata = wrap(np.hstack([logged(), 20 * (np.arange(240)[:, None] < 100)]), [*GENES, "NT1"])
    adata.var["feature_types"] = ["Gene Expression"] * 150 + ["CRISPR Guide Capture"]
    pca = PCA(3, svd_solver="full").fit(adata.X)
    adata.obsm["X_pca"], adata.varm["PCs"] = pca.transform(adata.X), pca.components_.T
    assert "no genes: 'NT1'" in messages(adata)[0]
    assert "another kind" in messages(adata[:, -9:].copy())[0]


@pytest.fixture(scope="module")
def reference():
    with pytest.warns(UserWarning, match="on the side"):
        return run(counts(), n_pcs=3)


@pytest.mark.parametrize(
    ("index", "var"),
    [
        (NUMBERS, {"_index": GENES}),
        (NUMBERS, {"feature_id": ENSEMBL, "feature_length": NUMBERS, "feature_name": GENES}),
        (ENSEMBL, {"feature_name": pd.Categorical(GENES)}),
    ],
)
def test_new_genes_are_matched_by_any_name_that_they_go_by(reference, index, var):
    new = ad.AnnData(reference.X, var=pd.DataFrame(var, index))[:, ::-1].copy()
    if index is NUMBERS:
        new.var_names = NUMBERS
    ss.tl.ingest(new, reference)
    np.testing.assert_allclose(new.obsm["scamp_pca"], reference.obsm["scamp_pca"], atol=1e-4)
    assert _input.Source().find(new, ["g0", "g149"]).tolist() == [149, 0]
    assert new.var[_input.Source().symbol_column(new)].iloc[0] == "g149"


def test_genes_with_nothing_but_numbers_are_not_matched_or_named_in_silence():
    rng = np.random.default_rng(0)
    X = counts().X.toarray() + rng.poisson(rng.lognormal(1, 1, 150), (240, 150))
    reference = run(wrap(X, NUMBERS), n_pcs=3)
    ss.tl.ingest(wrap(X[::2], NUMBERS), reference)
    with pytest.warns(UserWarning, match="another order|fit none") as caught:
        ss.tl.ingest(wrap(X[:, ::-1], NUMBERS), reference)
    assert "another order" in str(caught[0].message)
    with pytest.warns(UserWarning, match="only numbered"):
        ss.tl.annotate(reference)


def test_the_error_for_a_feature_says_which_matrix_has_it():
    adata = wrap(logged(), obsm={"adt": pd.DataFrame({"CD3": 0.0}, counts().obs_names)})
    adata.raw = adata
    adata = adata[:, :50].copy()
    for name, way in [("g149", "use_raw=True"), ("CD3", "use_rep='adt'"), ("g4x", "Did you mean")]:
        with pytest.raises(KeyError, match=way):
            ss.tl.scamp(adata, features=["g0", name])


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (ENSEMBL, GENES),
        (["Rpl7", "Cd74", "Slc2a1", "Tmem176b", *GENES[4:]], NUMBERS),
        (
            GENES,
            [
                "s1_" + "".join(n) + "-1"
                for n in np.random.default_rng(0).choice([*"ACGT"], (150, 16))
            ],
        ),
        (GENES, [f"GSM{100000 + number}" for number in range(150)]),
        (["CD3", "CD4", "CD19", "CD56", "HLA-DR", "IgD", "CCR7"], NUMBERS),
    ],
)
def test_genes_in_rows_are_named(rows, columns):
    adata = ad.AnnData(pd.DataFrame(logged()[: len(rows)], rows, columns))
    assert "transpose" in messages(adata)[0]
    assert not any("transpose" in message for message in messages(adata.T.copy()))


def test_samples_of_crohn_s_disease_are_no_markers():
    rows = [f"{group}{number}" for group in ("CD", "UC") for number in range(1, 7)]
    assert len(messages(ad.AnnData(pd.DataFrame(logged()[:12], rows, GENES)))) == 1


@pytest.mark.parametrize("key", ["X_PCA", "PCA", "pca", "pca_cell_embeddings"])
@pytest.mark.parametrize("stem", [None, "V", "X", "PC_"])
def test_a_pca_is_found_under_r_s_names(key, stem):
    adata = wrap(logged())
    values = PCA(4, svd_solver="full").fit_transform(adata.X)
    columns = [f"{stem}{number}" for number in range(1, 5)]
    adata.obsm[key] = pd.DataFrame(values, adata.obs_names, columns) if stem else values
    adata.obsm["X_pca_harmony"] = adata.obsm["X_UMAP"] = values[:, :2]
    choice = _input.choose(adata)
    assert (choice.source.key, choice.is_embedding) == (key, True)
    assert _input.find_embedding(adata, "umap") == "X_UMAP"
    assert _input.find_embedding(adata, "tsne") is None
