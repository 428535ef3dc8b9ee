"""Small AnnData objects with known clusters, and ways to compare them."""

import warnings

import anndata as ad
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

import scamp_sc as ss

MARKERS = ["CD3", "CD4", "CD19", "size"]
AWKWARD_NAMES = ["NK1/1", "_γδ $x$", "a, b", "7"]


def wrap(X, names=None, **slots):
    names = [f"g{number}" for number in range(X.shape[1])] if names is None else names
    obs = pd.DataFrame(index=pd.Index([f"c{row}" for row in range(X.shape[0])], dtype=object))
    return ad.AnnData(X, obs=obs, var=pd.DataFrame(index=pd.Index(names, dtype=object)), **slots)


def panel(seed=0, names=MARKERS, sizes=(120, 80, 50)):
    """Three far-apart populations, in whole numbers that every numeric type holds."""
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.repeat([0, 1, 2], sizes))
    centres = np.array([[100, 100, 25, 60], [100, 25, 25, 60], [25, 25, 100, 60]])
    X = centres[truth].astype(np.float32)
    for population, size in enumerate(sizes):
        # Exact normal scores, because a random sample has a second mode now and then.
        scores = np.round(5 * ndtri((np.arange(size) + 0.5) / size))
        X[truth == population] += rng.permuted(np.tile(scores, (4, 1)), axis=1).T
    adata = wrap(X, names)
    adata.obs["truth"] = pd.Categorical(truth.astype(str))
    return adata


def counts(seed=0, n_rows=240, n_genes=150):
    """Sparse counts of three cell types, each with its own 30 genes, at uneven depths."""
    rng = np.random.default_rng(seed)
    truth = np.arange(n_rows) % 3
    rates = np.where(np.arange(n_genes) // 30 == truth[:, None], 8.0, 0.5)
    X = rng.poisson(rates * rng.uniform(0.7, 1.4, (n_rows, 1)))
    adata = wrap(sparse.csr_matrix(X, dtype=np.float32))
    adata.obs["truth"] = pd.Categorical(truth.astype(str))
    return adata


def run(adata, **options):
    """A quick `tl.scamp`, which returns the object that holds the result."""
    options = {"n_iter": 3, "n_jobs": 1, "progress": False} | options
    copied = ss.tl.scamp(adata, **options)
    return adata if copied is None else copied


def saved_and_read(adata, folder, kind="h5ad"):
    path = folder / f"saved.{kind}"
    with ad.settings.override(allow_write_nullable_strings=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Writing zarr v2")
        getattr(adata, f"write_{kind}")(path)
    return getattr(ad, f"read_{kind}")(path)


def ballots(adata, key="scamp"):
    """Everything that the vote decided, in a form that `==` compares."""
    columns = [key + end for end in ("", "_label", "_runoff", "_votes")]
    obs = [adata.obs[column].to_csv(index=False, header=False) for column in columns]
    cuts = ss.get.boundaries(adata, key=key)["boundary"].tolist()
    return obs, adata.obsm[f"{key}_votes"].toarray().tolist(), cuts


def snapshot(adata):
    """All of an AnnData that a tool could write to, in a form that `==` compares."""
    slots = {slot: dict(getattr(adata, slot)) for slot in ("obsm", "layers", "uns", "varm")}
    return _frozen(slots | {"X": adata.X, "obs": adata.obs, "var": adata.var})


def _frozen(value):
    if hasattr(value, "keys") and not isinstance(value, pd.DataFrame):
        return {key: _frozen(item) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    value = np.asarray(value.toarray() if sparse.issparse(value) else value)
    return value.dtype.str, repr(value.tolist())
