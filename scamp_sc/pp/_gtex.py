"""The paper's preparation of bulk RNA-seq counts."""

from __future__ import annotations

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray
from scipy import sparse

from .._checks import flag, whole_number
from .._input import Matrix, Source, check_anndata
from .._input.counts import are_counts, whole_share
from .._input.scaling import read_some
from .._messages import counted, warn
from .._names import listed

_DEFAULT_COMPONENTS = 50
_LEAST_WHOLE = 0.1  # of the values above zero. Quantifiers share some reads out between genes
_DEPTH_SHARE = 0.1  # of the variance along the samples' first principal component
_DEPTH_RATIO = 1.5  # of the deepest library to the shallowest


def recipe_gtex(
    adata: AnnData, *, n_comps: int | None = None, copy: bool = False
) -> AnnData | None:
    """Prepare bulk RNA-seq counts as the SCAMP paper does those of GTEx.

    Genes without any count are dropped. Counts become `log2(1 + x)`, and each sample is divided
    by its own total. The samples are then rotated onto the top right-singular vectors, without
    centring. Cluster the result with `tl.scamp(adata, use_rep="X_svd")`.

    Taking the logarithm first leaves part of each library's depth in its values, so there is a
    warning where that is large beside the differences between samples, and where the values are
    not counts. Unless you are repeating the paper, run :func:`scamp_sc.tl.scamp` on the counts.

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
    _advise(read_some(values, np.ones(adata.n_obs, dtype=bool)))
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


def _advise(sample: NDArray[np.float64]) -> None:
    way_out = "`scamp_sc.tl.scamp` on the raw counts normalises them by itself."
    if not are_counts(sample) or whole_share(sample[sample > 0]) < _LEAST_WHOLE:
        warn(
            "adata.X does not seem to hold counts, but values that were normalised or logged. The "
            f"recipe takes their logarithm all the same. {way_out}"
        )
        return
    depths = sample.sum(axis=1, keepdims=True)
    found, at_one_depth = sample.copy(), sample * np.median(depths) / depths
    for values in (found, at_one_depth):
        _normalise(values)
        values -= values.mean(axis=0)
    by_depth, leading = ((found - at_one_depth) ** 2).sum(), np.linalg.norm(found @ found.T, 2)
    if by_depth > _DEPTH_SHARE * leading and (ratio := depths.max() / depths.min()) > _DEPTH_RATIO:
        warn(
            f"The libraries differ {ratio:.1f}-fold in depth, which this recipe does not remove. "
            f"Here that is enough to drive the clusters. {way_out}"
        )


def _normalise(values: Matrix) -> None:
    # The logarithm's base cancels in the division.
    if isinstance(values, np.ndarray):
        np.log1p(values, out=values)
        values /= values.sum(axis=1, keepdims=True)
    else:
        values.sum_duplicates()
        np.log1p(values.data, out=values.data)
        values.data /= np.repeat(np.ravel(values.sum(axis=1)), np.diff(values.indptr))
