"""Label transfer."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .. import _input, _store
from .._checks import flag
from .._core.cells import Cells
from .._input import Projection, Source, Table
from .._messages import warn
from .._names import find_features
from .._parallel.dask import reads_on_executor
from .._store import Fields, Partition, Pieces, Space, StoredTree
from .._store.batches import encode_batches
from .._store.columns import recoded
from .._store.encode_tree import encode_ingested_tree
from .._store.tables import spread
from .._transfer import classify, other_cofactor
from . import _batches
from ._options import check_resources, check_run_key, warn_of_erasing
from ._restrict import refine

_COMPARED_ROWS = 2_000
_SUSPICIOUS_OUTLIER_SHARE = 0.5


@reads_on_executor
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
    executor: Any = None,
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
        That result, or a cut, a merge, cell types or any other column of clusters.
    use_rep, layer, use_raw
        Where the new cells' values are, if not where the reference's were: an entry of `obsm`
        (which is used without projection) or `"X"`, a layer, or `raw.X`.
    mask_obs
        The rows to label, as a boolean mask or the name of one in `obs`.
    batch_key
        The column of `obs` that holds each new cell's batch or sample. Each batch's markers are
        aligned to the reference, which need not have had batches; an embedding is not aligned. If
        the reference was aligned, the default is its column, or one batch if `adata` lacks that.
    n_jobs, executor
        As in :func:`scamp`.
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
        The classifier's probability for that cluster, or 0 for an outlier.
    `adata.obsm["scamp_pca"]`
        The cells in the reference's principal components, only if they were projected.
    `adata.uns["scamp"]`, `adata.uns["scamp_colors"]`, `adata.uns["scamp_label_colors"]`
        The reference's result and colours, so that `get` and `pl` work. There are no votes.
    `adata.obs["scamp_markers"]`, `adata.obs["scamp_tree"]`
        The reference's gene names and tree, if it has them, so that a cut means the same in both.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> flowers = ss.datasets.iris()
    >>> reference, new = flowers[::2].copy(), flowers[1::2].copy()
    >>> ss.tl.scamp(reference)
    >>> ss.tl.ingest(new, reference)
    """
    _input.check_anndata(adata)
    _input.check_anndata(adata_ref, "adata_ref")
    reference = _store.read_partition(adata_ref, key)
    key_added, copy = key if key_added is None else key_added, flag("copy", copy)
    if adata is adata_ref and key_added == key and not copy:
        raise ValueError(
            "`adata` is the reference itself, whose result would be replaced. "
            "Name the new one with `key_added`."
        )
    if adata.n_obs == 0:
        raise ValueError("`adata` has no rows to label. Check the selection that made it.")
    rows = _input.choose_rows(adata, mask_obs)
    resources = check_resources(n_jobs, executor, False)
    known = reference.space
    source = Source.from_options(use_rep=use_rep, layer=layer, use_raw=use_raw)
    projection = None if source.kind == "obsm" else _projection(known)
    if use_rep is None and source == Source():
        source = known.source if projection is None else projection.source
    check_run_key(adata, key_added, batch_key, own_pca=projection is not None, copy=copy)
    batches = _batches.read_new_batches(adata, batch_key, rows, known.batches)
    if batches is not None and known.measured and projection is None:
        every_row = Space(adata, source).cells(known.features)
        _batches.refuse_missing_markers(every_row, known.features, batches)
    if not copy:
        warn_of_erasing(adata, key_added, rows)

    if projection is None:
        table = _read_columns(adata, source, rows, reference)
    else:
        table = _input.match_projection(adata, source, rows, known.features, projection)
    is_explained = known.measured and _warn_of_another_cofactor(table.cells, reference)
    cells, batches = table.cells, None if batches is None else batches.among(table.rows)
    if batches is not None and known.measured:
        cells, batches = _batches.align_to_reference(
            adata,
            cells,
            table.features,
            table.rows,
            batches,
            examples=reference.examples,
            known=known.batches,
            limits=known.limits(given=True),
            reference_adata=adata_ref,
        )

    tree = _guiding_tree(reference)
    is_cut = tree is not None and tree.owner is not reference
    pieces = Pieces.read((reference if tree is None else tree.owner).entry)
    found = classify(
        pieces.examples,
        known.units,
        cells,
        resources,
        group=pieces.group,
        leaves=None if tree is None else tree.examples,
        cluster_of_leaf=None if tree is None else tree.cluster_of_node[tree.tree.leaves],
    )
    if found.outlier.mean() > _SUSPICIOUS_OUTLIER_SHARE and not is_explained:
        warn(
            f"{found.outlier.mean():.0%} of the cells fit none of the reference's clusters. "
            f"Check that {source} was normalised and transformed as the reference's values were."
        )
    codes = spread(recoded(found.cluster, pieces.group), table.rows, -1)
    confidence = spread(found.confidence.astype(np.float64), table.rows, np.nan)
    if tree is not None and found.leaf is not None:
        leaf = spread(recoded(found.leaf, tree.tree.leaves), table.rows, -1)
        codes = recoded(leaf, tree.group_of_any_leaf) if is_cut else codes
    elif projection is not None:
        refine(adata, source, reference, codes, confidence, resources)

    aligned = None if batches is None else encode_batches(batches, known.batches)
    space = known.for_new_cells(adata, key_added, table, aligned)
    results = _store.encode_ingested(key_added, space, reference, codes)
    results[0].obs["_confidence"] = confidence
    results[0].obs["_outlier"] = spread(found.outlier, table.rows, False)
    if tree is not None and not is_cut:
        results.append(encode_ingested_tree(tree, key_added, space, leaf))
    del found, codes, confidence  # of millions of rows, they weigh
    return _store.commit(adata, results[0], *_where_free(adata, results[1:]), copy=copy)


def _projection(space: Space) -> Projection | None:
    """The stored projection, unless X was on disk or nothing was noted of its scale."""
    source, adata, stored = space.source, space.adata, space.projection
    is_whole = stored is not None and bool(stored.target_sum or stored.values_were)
    if is_whole or source.kind != "obsm" or source.key not in adata.obsm:
        return stored
    if not space.is_intact:  # today's loadings lead to other components
        return stored
    components = find_features(space.features, source.names(adata), str(source))
    return _input.recover_projection(adata, source.key, components) or stored


def _guiding_tree(reference: Partition) -> StoredTree | None:
    """The tree whose leaves the new cells get. A cut goes by those, as it would after `tl.cut`."""
    if (tree := _store.fitting_tree(reference)) is None:
        return None
    if tree.owner is not reference:
        is_whole = (tree.group_of_any_leaf[tree.tree.leaves] >= 0).all()
        return tree if is_whole and tree.shares_space else None
    if not tree.shares_space and reference.stored is not None:
        warn(
            f"The tree of {reference.key!r} was built on other values than its clusters, so the "
            "new cells get none. To give them a cut of it, ingest that cut by its key."
        )
        return None
    return tree


def _warn_of_another_cofactor(cells: Cells, reference: Partition) -> bool:
    some = cells.take(np.arange(0, len(cells), len(cells) // _COMPARED_ROWS + 1))
    ratio = other_cofactor(reference.examples, reference.space.units, some)
    if ratio is None:
        return False
    if ratio in (0, np.inf):
        cause = f"The {'new' if ratio == 0 else 'reference'} cells seem to be untransformed"
    else:
        cause = f"These cells seem to have {ratio:.2g} times the reference's arcsinh cofactor"
    warn(f"{cause}, so the labels may be wrong. Transform both to the same scale.")
    return True


def _where_free(adata: AnnData, results: list[Fields]) -> list[Fields]:
    """The reference's gene names and tree give way to what the user keeps under their names."""
    free = []
    for fields in results:
        try:
            _store.check_free(adata, fields.key, str(fields.kind), fields.obs)
        except ValueError:
            warn(f"The reference's {fields.kind} cannot be carried over: {fields.key!r} is taken.")
        else:
            free.append(fields)
    return free


def _read_columns(
    adata: AnnData, source: Source, rows: NDArray[np.bool_], reference: Partition
) -> Table:
    if source == reference.space.source and source.kind == "obsm" and source.key not in adata.obsm:
        raise KeyError(
            f"The reference was clustered on obsm[{source.key!r}], which `adata` lacks, and holds "
            "no loadings that lead there from its X. Embed both in one space, or run `sc.pp.pca` "
            "and `tl.scamp` on the reference again."
        )
    table = _input.match_columns(adata, source, rows, reference.space.features)
    _input.warn_of_another_pca(source, table.cells, reference.examples.values)
    return table
