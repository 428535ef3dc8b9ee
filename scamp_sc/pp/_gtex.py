"""The paper's preparation of bulk RNA-seq counts."""

from __future__ import annotations

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray
from scipy import sparse

from .._checks import flag, whole_number
from .._input import Matrix, Source, check_anndata
from .._messages import counted
from .._names import listed

_DEFAULT_COMPONENTS = 50


def recipe_gtex(
    adata: AnnData, *, n_comps: int | None = None, copy: bool = False
) -> AnnData | None:
    """Prepare bulk RNA-seq counts as the SCAMP paper does those of GTEx.

    Genes without any count are dropped. Counts become `log2(1 + x)`, and each sample is divided
    by its own total. The samples are then rotated onto the top right-singular vectors, without
    centring. Cluster the result with `tl.scamp(adata, use_rep="X_svd")`.

    Parameters
    ----------
    adata
        Samples × genes, with dense or sparse counts in `X`.
    n_comps
        Number of singular vectors. By default 50, or fewer if the matrix is too small for that.
    copy
        Return a changed copy, and leave `adata` as it is.

    Returns
    -------
    `None`, or the copy. Keeps only the genes with counts, and sets these fields:

    `adata.X`
        The normalised values, sparse if the counts were.
    `adata.obsm["X_svd"]`
        The rotated samples.
    `adata.varm["svd"]`
        The right-singular vectors.
    """
    from sklearn.decomposition import TruncatedSVD

    check_anndata(adata)
    copy = flag("copy", copy)
    values, seen = _read_counts(adata)
    n_comps = _number_of_components(n_comps, values.shape)
    _normalise(values)
    svd = TruncatedSVD(n_comps, algorithm="arpack", random_state=0)
    with np.errstate(invalid="ignore"):  # equal samples leave it no variance to explain
        rotated = svd.fit_transform(values)

    if copy:
        adata = adata[:, seen].copy()
    else:
        adata._inplace_subset_var(seen)  # as scanpy's filters do; anndata has no public way
    adata.X = values
    adata.obsm["X_svd"] = rotated
    adata.varm["svd"] = svd.components_.T
    return adata if copy else None


def _read_counts(adata: AnnData) -> tuple[Matrix, NDArray[np.bool_]]:
    """A float copy of the genes that have counts, and which genes those are."""
    matrix = Source().matrix(adata)
    if adata.isbacked or not (isinstance(matrix, np.ndarray) or sparse.issparse(matrix)):
        raise ValueError("`recipe_gtex` needs the counts in memory. Pass `adata.to_memory()`.")
    matrix = sparse.csr_matrix(matrix) if sparse.issparse(matrix) else np.asarray(matrix)
    stored: Matrix = matrix.data if sparse.issparse(matrix) else matrix
    if not (stored.min(initial=0) >= 0 and np.isfinite(stored.max(initial=0))):
        raise ValueError(
            "adata.X holds negative, infinite or missing values, so it does not hold counts. "
            "Put the raw counts there, with 0 for a gene that was not seen."
        )
    by_gene, by_sample = (np.ravel(matrix.sum(axis=axis, dtype=np.float64)) for axis in (0, 1))
    if not by_sample.all():
        empty = adata.obs_names[by_sample == 0]
        raise ValueError(
            f"There are no counts in {counted(len(empty), 'sample')}: {listed(empty)}. "
            "Drop them first, with `sc.pp.filter_cells(adata, min_counts=1)`."
        )
    seen = by_gene > 0
    return matrix[:, seen].astype(np.float64, copy=False), seen


def _number_of_components(asked: int | None, shape: tuple[int, ...]) -> int:
    most = min(shape) - 1
    count = min(_DEFAULT_COMPONENTS, max(most, 1))
    if asked is not None:
        count = whole_number("n_comps", asked, at_least=1)
    if count > most:
        raise ValueError(
            f"`n_comps={count}` must be less than both the {counted(shape[0], 'sample')} and the "
            f"{counted(shape[1], 'gene')} with counts. Lower it, or bring more data."
        )
    return count


def _normalise(values: Matrix) -> None:
    # The logarithm's base cancels in the division.
    if isinstance(values, np.ndarray):
        np.log1p(values, out=values)
        values /= values.sum(axis=1, keepdims=True)
    else:
        values.sum_duplicates()
        np.log1p(values.data, out=values.data)
        values.data /= np.repeat(np.ravel(values.sum(axis=1)), np.diff(values.indptr))
