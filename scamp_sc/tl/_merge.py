"""Joining and naming clusters by hand."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _store
from .._celltypes import read_names
from .._checks import text
from .._store import Partition, Pieces
from .._store.columns import recoded
from .._store.layout import MERGE, TYPES
from ._options import check_derived_key, read_groupby


def merge(
    adata: AnnData,
    names: Mapping[Any, str | Iterable[str | int]] | pd.DataFrame | pd.Series,
    *,
    key: str = "scamp",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Join and name clusters by hand.

    The new column serves as `key` in `get`, `pl` and :func:`ingest`, and stays when the clusters
    are made again. :func:`cell_types` does the same from a table of markers.

    Parameters
    ----------
    adata
        Annotated data matrix.
    names
        `{"T": ["0", "2"]}`, where a list holds clusters; `{"0": "T"}`, where text is a name; or a
        table with a column of clusters and one of names. Clusters that are left out, or left
        blank, keep their short names.
    key
        The column of `adata.obs` that holds the clusters, from SCAMP, Leiden or anywhere else.
    key_added
        The name of the result. By default `f"{key}_merged"`.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets these fields, here for `key="scamp"`:

    `adata.obs["scamp_merged"]` : categorical
        The names in the order given, and then the other clusters' short names.
    `adata.obs["scamp_merged_label"]`, `adata.obs["scamp_merged_short"]` : categorical
        What each group's own cells show.
    `adata.obs["scamp_merged_confidence"]`
        The share of the cell's votes that went to any cluster of its group.
    `adata.uns["scamp_merged"]`, `adata.uns["scamp_merged_colors"]`
        All that the readers need. A group has the colour of its largest cluster.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> adata = ss.datasets.iris()
    >>> ss.tl.scamp(adata)
    >>> ss.tl.merge(adata, {"0": "large petals"})
    """
    partition = read_groupby(adata, text("key", key))
    key_added = f"{key}_merged" if key_added is None else text("key_added", key_added)
    check_derived_key(partition, key_added, MERGE, copy=copy)
    given = read_names(names, partition.names, key)

    name_of = _all_names(partition, given)
    groups = list(dict.fromkeys([*given.values(), *name_of.values()]))
    group = np.full(len(partition.names), -1)
    group[list(name_of)] = [groups.index(name) for name in name_of.values()]
    largest = [np.where(group == at, partition.sizes, -1).argmax() for at in range(len(groups))]
    is_ours = partition.stored is not None
    results = _store.derive(
        partition,
        key_added,
        MERGE,
        recoded(partition.codes, group),
        groups,
        pieces=Pieces.read(partition.entry).regrouped(group) if is_ours else None,
        colors=[partition.colors[at] for at in largest],
    )
    return _store.commit(adata, *results, copy=copy)


def _all_names(partition: Partition, given: dict[str, str]) -> dict[int, str]:
    """By position, the new name of each cluster that is named or counted."""
    named = {partition.names.index(cluster): name for cluster, name in given.items()}
    others = [at for at in partition.counted.tolist() if at not in named]
    if partition.kind in (MERGE, TYPES):  # the names are the user's, so {"Treg": "T"} adds to "T"
        return named | {at: partition.names[at] for at in others}
    genes = _store.read_genes(partition)
    short = (genes.short if genes else {}) | dict(enumerate(partition.wording.get("short", ())))
    for at in others:
        name = short.get(at, partition.names[at])
        # A short name that was given to other clusters must not draw this one in with them.
        named[at] = f"{name} ({partition.names[at]})" if name in given.values() else name
    return named
