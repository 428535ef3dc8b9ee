"""New cells that were normalised in another way than the reference's."""

import numpy as np
import pytest
from sklearn.decomposition import PCA

import scamp_sc as ss
from tests.cases import counts, run, saved_and_read, wrap

COUNTS = counts().X.toarray().astype(float) + np.random.default_rng(0).poisson(
    np.where(np.arange(150) < 135, 0, 20), (240, 150)
)
VARIABLE = np.arange(150) % 5 > 0


def logged(total=1e4, base=np.e):
    return np.log1p(total * COUNTS / COUNTS.sum(axis=1, keepdims=True)) / np.log(base)


def clustered(adata):
    pca = PCA(3, svd_solver="full").fit(adata.X)
    adata.obsm["X_pca"], adata.varm["PCs"] = pca.transform(adata.X), pca.components_.T
    return run(adata)


@pytest.fixture(scope="module", params=["whole", "base 2", "cut down", "side", "side, logged"])
def reference(request, tmp_path_factory):
    adata = wrap(COUNTS if request.param == "side" else logged())
    if request.param == "base 2":
        adata = wrap(logged(1e6, 2))
    if request.param == "cut down":
        adata.raw = adata
        adata = adata[:, VARIABLE].copy()
    if request.param.startswith("side"):
        with pytest.warns(UserWarning, match="on the side"):
            adata.obsm["X_pca"] = run(adata, n_pcs=3).obsm["scamp_pca"]
    else:
        clustered(adata)
    return saved_and_read(adata, tmp_path_factory.mktemp("reference"))


@pytest.mark.parametrize("values", [COUNTS, logged(), logged(300), logged(1e6, 2), logged(base=10)])
def test_new_cells_are_normalised_as_the_reference_s_were(reference, values):
    new = ss.tl.ingest(wrap(values), reference, copy=True)
    np.testing.assert_allclose(new.obsm["scamp_pca"], reference.obsm["X_pca"], atol=1e-3)


def test_without_whole_rows_another_total_is_named_and_counts_are_refused():
    reference = clustered(wrap(logged())[:, VARIABLE].copy())
    ss.tl.ingest(wrap(logged()[::3]), reference)  # one cell type alone
    ss.tl.ingest(wrap(logged()[:1]), reference)
    with pytest.warns(UserWarning, match="another total|fit none") as caught:
        ss.tl.ingest(wrap(logged(2000)), reference)
    assert "0.2 times as high" in str(caught[0].message)
    with pytest.raises(ValueError, match=r"from logged values.*holds counts"):
        ss.tl.ingest(wrap(COUNTS), reference)


def test_unscaled_cells_are_refused_for_a_scaled_reference():
    scaled = (logged() - logged().mean(axis=0)) / logged().std(axis=0)
    reference = clustered(wrap(scaled))
    ss.tl.ingest(wrap(scaled[::2]), reference)
    with pytest.raises(ValueError, match=r"from scaled values.*holds logged"):
        ss.tl.ingest(wrap(logged()), reference)
