"""Label transfer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .. import _input, _store
from .._checks import flag
from .._core.cells import Cells
from .._core.settings import Resources
from .._input import Projection, Source, Table
from .._messages import warn
from .._names import find_features
from .._parallel import count_threads
from .._prepare import Units
from .._store import StoredResult
from .._store.batches import encode_batches
from . import _batches
from ._options import warn_of_erasing

_SUSPICIOUS_OUTLIER_SHARE = 0.5


def ingest(
    adata: AnnData,
    adata_ref: AnnData,
    *,
    key: str = "scamp",
    use_rep: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_obs: ArrayLike | str | None = None,
    batch_key: str | None = None,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give new cells the clusters of a reference.

    A classifier learns the clusters from a sample of cells that is stored with the reference's
    result. Features are matched by name, and must have been prepared as the reference's were.

    If the reference was clustered on a PCA, from `scanpy.pp.pca` or computed on the side, the new
    cells' genes are projected on to it. For any other embedding, `adata` must hold the same
    `obsm` entry, in the same space.

    Parameters
    ----------
    adata
        The cells to label.
    adata_ref
        Annotated data matrix with a result of :func:`scamp`. It is not changed.
    key
        The `key_added` of that result.
    use_rep, layer, use_raw
        Where the new cells' values are, if not where the reference's were: an entry of `obsm`
        (which is used without projection) or `"X"`, a layer, or `raw.X`.
    mask_obs
        The rows to label, as a boolean mask or the name of one in `obs`.
    batch_key
        The column of `obs` that holds each new cell's batch or sample. Each batch's markers are
        aligned to the reference, which need not have had batches; an embedding is not aligned. If
        the reference was aligned, the default is its column, or one batch if `adata` lacks that.
    n_jobs
        The number of threads. By default, every core that this process may use.
    key_added
        The name of the result in `adata`. By default, `key`.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets these fields, here for the key `"scamp"`:

    `adata.obs["scamp"]`, `adata.obs["scamp_label"]`, `adata.obs["scamp_short"]` : categorical
        The likeliest of the reference's clusters, and its names. Missing for rows that were
        left out.
    `adata.obs["scamp_outlier"]` : bool
        True for a cell that fits no cluster: it lies well outside the likeliest one, and any
        other that the classifier considers.
    `adata.obs["scamp_confidence"]`
        The classifier's vote share for that cluster, or 0 for an outlier.
    `adata.obsm["scamp_pca"]`
        The cells in the reference's principal components, only if they were projected.
    `adata.uns["scamp"]`, `adata.uns["scamp_colors"]`, `adata.uns["scamp_label_colors"]`
        The reference's result and colours, so that `get` and `pl` work. There are no votes.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> flowers = ss.datasets.iris()
    >>> reference, new = flowers[::2].copy(), flowers[1::2].copy()
    >>> ss.tl.scamp(reference)
    >>> ss.tl.ingest(new, reference)
    """
    from .._transfer.classify import classify  # scikit-learn is slow to import

    _input.check_anndata(adata)
    _input.check_anndata(adata_ref, "adata_ref")
    reference = _store.read_result(adata_ref, key)
    key_added = key if key_added is None else key_added
    if adata is adata_ref and key_added == key and not flag("copy", copy):
        raise ValueError(
            "`adata` is the reference itself, whose result would be replaced. "
            "Name the new one with `key_added`."
        )
    if adata.n_obs == 0:
        raise ValueError("`adata` has no rows to label. Check the selection that made it.")
    rows = _input.choose_rows(adata, mask_obs)
    n_threads = count_threads(n_jobs)
    source = Source.from_options(use_rep=use_rep, layer=layer, use_raw=use_raw)
    projection = None if source.kind == "obsm" else _projection(reference)
    if use_rep is None and source == Source():
        source = reference.source if projection is None else projection.source
    _store.check_key(adata, key_added, own_pca=projection is not None)
    _store.check_target(adata, copy=flag("copy", copy))
    batches = _batches.read_new_batches(adata, batch_key, rows, reference.batches)
    is_embedding = "n_pcs" in reference.params
    if batches is not None and not is_embedding:
        _batches.refuse_missing_markers(
            Cells(source.read(adata, reference.features)), reference.features, batches
        )
    if not copy:
        warn_of_erasing(adata, key_added, rows)

    if projection is None:
        table = _read_columns(adata, source, rows, reference)
    else:
        table = _input.match_projection(adata, source, rows, reference.features, projection)
    if batches is not None:
        batches = batches.among(table.rows)
        if not is_embedding:
            given = reference.params.get("limits")
            ends = [] if given is None else given[["feature", "floor", "ceiling"]].to_numpy()
            cells, batches = _batches.align_to_reference(
                adata,
                table.cells,
                table.features,
                table.rows,
                batches,
                examples=reference.examples,
                known=reference.batches,
                limits={reference.features.index(str(name)): (a, b) for name, a, b in ends},
                reference_adata=adata_ref,
            )
            table = replace(table, cells=cells)
    units = Units.fit(Cells(reference.examples.values), measured=not is_embedding, limits={})
    assignment = classify(reference.examples, units, table.cells, Resources(n_jobs=n_threads))
    if assignment.outlier.mean() > _SUSPICIOUS_OUTLIER_SHARE:
        warn(
            f"{assignment.outlier.mean():.0%} of the cells fit none of the reference's clusters. "
            f"Check that {source} was normalised and transformed as the reference's values were."
        )

    fields = _store.encode_ingested(
        reference, table, **dict(zip(assignment._fields[:3], assignment))
    )
    fields.uns[""].pop("batches", None)
    fields.uns[""]["params"].pop("batch_key", None)
    if batches is not None:
        fields.uns[""]["batches"] = encode_batches(batches, reference.batches)
        if batches.key:
            fields.uns[""]["params"]["batch_key"] = batches.key
    adata = adata.copy() if copy else adata
    _store.write_clustering(adata, key_added, fields)
    return adata if copy else None


def _projection(reference: StoredResult) -> Projection | None:
    """The stored projection, or the one that was not looked for because X was on disk."""
    source, adata = reference.source, reference.adata
    if reference.projection is not None or source.kind != "obsm" or source.key not in adata.obsm:
        return reference.projection
    components = find_features(reference.features, source.names(adata), str(source))
    return _input.recover_projection(adata, source.key, components)


def _read_columns(
    adata: AnnData, source: Source, rows: NDArray[np.bool_], reference: StoredResult
) -> Table:
    if source == reference.source and source.kind == "obsm" and source.key not in adata.obsm:
        raise KeyError(
            f"The reference was clustered on obsm[{source.key!r}], which `adata` lacks, and holds "
            "no loadings that lead there from its X. Embed both in one space, or run `sc.pp.pca` "
            "and `tl.scamp` on the reference again."
        )
    table = _input.match_columns(adata, source, rows, reference.features)
    _input.warn_of_another_pca(source, table.cells, reference.examples.values)
    return table
