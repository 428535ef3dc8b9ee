"""One tree from lineages to cell states."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .. import _input, _store
from .._checks import flag
from .._core.cells import Cells
from .._core.examples import pick_examples
from .._messages import counted
from .._prepare import Units
from .._store import StoredResult
from .._store.encode import spread
from .._store.origin import origin_of_result, origin_of_table
from .._store.tree import check_tree_key, encode_tree, write_tree
from .._store.write import Fields
from .._tree import build_hierarchy
from ._annotate import _read_groups
from ._options import Seed, Unset, optional_count, resolve_seed

_MOST_CLUSTERS = 1_000
_MOST_LEAVES = 2_000


def hierarchy(
    adata: AnnData,
    groupby: str = "scamp",
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    layer: str | None = None,
    features: Iterable[str] | str | None = None,
    n_leaves: int | None = None,
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Build one tree above and below the clusters of any clustering, and test its forks.

    Related clusters are joined into lineages, and each cluster is divided into states. A fork is a
    valley, where cells thin out between its sides, or a gradient, which only divides a continuum.
    The verdict holds for clusters that were cut from these same values, because each half of the
    cells is tested along a direction that the other half chose.

    Read the tree with :func:`scamp_sc.get.tree`, draw it with :func:`scamp_sc.pl.tree`, and take
    any number of clusters from it with :func:`cut`.

    Parameters
    ----------
    adata
        Annotated data matrix.
    groupby
        The column of `adata.obs` that holds the clusters, from SCAMP, Leiden or anywhere else.
    use_rep, n_pcs, layer, features
        The values to build on, as in :func:`scamp`. By default those that SCAMP clustered, with
        its batches aligned, or if it has not run on these cells those that it would choose.
    n_leaves
        Divide until there are at least so many leaves, where the cells allow. By default 40, or
        twice the clusters if that is more. Every cluster is divided at least once, and so is a
        leaf with over 750 cells and over 2% of all.
    rng
        A seed, a generator, or None for a fresh seed.
    copy
        Return a copy with the tree, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets these fields, here for `groupby="scamp"`:

    `adata.obs["scamp_tree"]` : int32
        Each cell's leaf, as a node of :func:`scamp_sc.get.tree`, or -1 if it has no cluster.
    `adata.uns["scamp_tree"]` : dict
        The forks, their evidence, the nodes' names, and all that :func:`cut` needs.
    `adata.obsm["scamp_tree_pca"]`
        The principal components, only if they were computed on the side.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> adata = ss.datasets.iris()
    >>> ss.tl.scamp(adata)
    >>> ss.tl.hierarchy(adata)
    >>> forks = ss.get.tree(adata).query("kind != 'leaf'")
    """
    _input.check_anndata(adata)
    n_leaves = optional_count("n_leaves", n_leaves, at_least=1)
    if n_leaves and n_leaves > _MOST_LEAVES:
        raise ValueError(f"`n_leaves` must be at most {_MOST_LEAVES:,}, not {n_leaves:,}.")
    seed = resolve_seed(rng, Unset.UNSET)
    _store.check_target(adata, copy=flag("copy", copy))
    options = {"use_rep": use_rep, "n_pcs": n_pcs, "layer": layer, "features": features}
    fields = tree_fields(adata, groupby, options, n_leaves=n_leaves, seed=seed)
    adata = adata.copy() if copy else adata
    write_tree(adata, groupby, fields)
    return adata if copy else None


def tree_fields(
    adata: AnnData,
    groupby: str,
    matrix_options: dict[str, Any],
    *,
    n_leaves: int | None = None,
    seed: int = 0,
) -> Fields:
    """The tree of `obs[groupby]`, ready to be written."""
    groups = _read_groups(adata, groupby)
    if len(groups.categories) > _MOST_CLUSTERS:
        raise ValueError(
            f"adata.obs[{groupby!r}] has {len(groups.categories):,} clusters, and a tree takes at "
            f"most {_MOST_CLUSTERS:,}. Name a coarser clustering."
        )
    rows = groups.codes >= 0
    is_chosen = any(option is not None for option in matrix_options.values())
    if not is_chosen and (result := _clustered_by_scamp(adata, groupby, rows)):
        check_tree_key(adata, groupby, own_pca=False)
        values, origin = result.values(result.features), origin_of_result(result)
        _check_complete(groups, _is_finite(values), str(result.source))
    else:
        choice = _input.choose(adata, mask_obs=rows, **matrix_options)
        check_tree_key(adata, groupby, own_pca=choice.n_pcs > 0)
        table = _input.load(adata, choice)
        _check_complete(groups, table.rows, str(choice.source))
        values = spread(table.values, table.rows, np.nan)
        origin = origin_of_table(table, choice.params(table.features))
    measured = "n_pcs" not in origin["params"]
    cells = Cells(values)
    examples = pick_examples(cells, groups.codes)
    units = Units.fit(cells.only(rows), measured=measured, limits={})
    built = build_hierarchy(cells, groups.codes, examples, units, n_leaves=n_leaves, seed=seed)
    params = {"rng": seed} | ({"n_leaves": n_leaves} if n_leaves else {})
    return encode_tree(adata, groupby, built, values, origin, params)


def _clustered_by_scamp(
    adata: AnnData, groupby: str, rows: NDArray[np.bool_]
) -> StoredResult | None:
    """The result under `groupby`, or else the first that has all these rows, "scamp" before all."""
    keys = _store.clustering_keys(adata)
    if _store.is_result(adata.uns.get(groupby)):
        return _store.read_result(adata, groupby)
    runs = [key for key in keys if "derived_from" not in adata.uns[key] and key in adata.obs]
    for key in sorted(runs, key=lambda key: (key != "scamp", key)):
        if adata.obs[key].notna().to_numpy()[rows].all():
            return _store.read_result(adata, key)
    return None


def _is_finite(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        return np.isfinite(values @ np.full(values.shape[1], 1 / values.shape[1], values.dtype))


def _check_complete(groups: pd.Categorical, is_complete: NDArray[np.bool_], source: str) -> None:
    if count := int(np.count_nonzero((groups.codes >= 0) & ~is_complete)):
        raise ValueError(
            f"{source} has missing or infinite values in {counted(count, 'row')} with a cluster. "
            "Drop those rows, or choose other values with `use_rep` or `features`."
        )
