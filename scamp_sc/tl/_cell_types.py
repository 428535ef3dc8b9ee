"""Cell types from a table of markers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _store
from .._celltypes import UNKNOWN, MarkerTable, Typing, assign_types, read_table
from .._checks import text
from .._core.examples import sizes_of
from .._core.settings import Resources
from .._messages import warn
from .._names import listed
from .._parallel import count_threads
from .._store.layout import TYPES
from .._store.palette import palette
from .._store.types import encode_types
from ._hierarchy import grow_tree
from ._marker_values import choose_space, is_wide, read_panel
from ._options import check_derived_key, read_groupby

_UNKNOWN_COLOR = "#808080"
_MOST_OVERLAP = 0.75  # of the cells that may be either of two types, the share that may be both
_FEWEST_TO_DOUBT, _LEAST_TO_DOUBT = 10, 0.01  # cells, or this share of them


def cell_types(
    adata: AnnData,
    markers: Mapping[str, str | Iterable[str] | Mapping[str, Any]] | pd.DataFrame | pd.Series,
    *,
    key: str = "scamp",
    key_added: str | None = None,
    use_rep: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    gene_symbols: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give each cell a type from a table of markers, or `"unknown"` if it fits no row.

    Each marker's threshold is found among the cells that the type's other markers leave open, and
    a cell is judged together with its leaf of the tree. So types can part a cluster, and dropout
    does not defeat a gene. A cell that fits two rows tends to go to the narrower one, so a table
    may hold both `"T"` and `"Treg"`.

    The new column serves as `key` in `get`, `pl` and :func:`ingest`, and stays when the clusters
    are made again. :func:`scamp_sc.get.clusters` shows how well each type's markers held:
    the share of its cells that are judged to have each, which for a gene is far more than the share
    in which it was detected.

    Parameters
    ----------
    adata
        Annotated data matrix.
    markers
        `{"CD4 T": "CD3 CD4 CD8-"}`, scanpy's dict of lists, or a table of types × markers that
        holds +, - and blanks, or 1, -1 and NaN. A marker is positive unless `-` or `lo` follows
        it. Case and punctuation do not matter, and `CD8` finds `CD8a` or `146Nd_CD8` if nothing
        else fits. A marker that the data lacks is left out, with a warning.
    key
        The column of `adata.obs` that holds the clusters, from SCAMP, Leiden or anywhere else.
        Its tree is used if it has one. Otherwise one is built, and not stored.
    key_added
        The name of the result. By default `f"{key}_types"`.
    use_rep, layer, use_raw
        Where the markers are, as in :func:`annotate`. By default the matrix that has most of them:
        the annotated one, the clustered one, `raw`, `X`, or a DataFrame in `obsm`.
    gene_symbols
        The column of `adata.var` that holds the names which `markers` uses.
    n_jobs
        The number of threads, as in :func:`scamp`.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets these fields, here for `key="scamp"`:

    `adata.obs["scamp_types"]` : categorical
        The types that were found, in the table's order, and `"unknown"`. Missing where the
        cluster is.
    `adata.obs["scamp_types_confidence"]`
        From 0 to 1: low near a threshold, and where another type fits too. For an unknown cell,
        how clearly it misses every type.
    `adata.obs["scamp_types_label"]`, `adata.obs["scamp_types_short"]` : categorical
        What each type's own cells show.
    `adata.uns["scamp_types"]`, `adata.uns["scamp_types_colors"]`
        `markers`, with a row for each type and marker; `runner_up`; all that the readers need.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> adata = ss.datasets.iris()
    >>> ss.tl.scamp(adata)
    >>> ss.tl.cell_types(adata, {"setosa": {adata.var_names[2]: "-"}})
    """
    partition = read_groupby(adata, text("key", key))
    key_added = f"{key}_types" if key_added is None else text("key_added", key_added)
    check_derived_key(partition, key_added, TYPES, copy=copy)
    resources = Resources(n_jobs=count_threads(n_jobs))
    options = {"use_rep": use_rep, "layer": layer, "use_raw": use_raw}
    space = choose_space(partition, markers, options, gene_symbols)
    table = read_table(markers, space.headers, genes=is_wide(space), where=str(space.source))
    features = [space.names[column] for column in table.columns]

    panel = read_panel(space, features, partition.codes >= 0)
    tree = _store.fitting_tree(partition) or grow_tree(partition, resources, {}, None, 0)[0]
    leaf = np.where(partition.codes >= 0, tree.leaf, -1)
    typing = assign_types(panel, table.signs, leaf, partition.codes, resources)
    _warn_of_doubts(table, features, typing)

    results = _store.derive(
        partition,
        key_added,
        TYPES,
        typing.type,
        [*table.types, UNKNOWN],
        colors=[*palette(len(table.types)), _UNKNOWN_COLOR],
        confidence=typing.confidence,
    )
    results[0].uns[""] |= encode_types(table.signs, features, typing)
    return _store.commit(adata, *results, copy=copy)


def _warn_of_doubts(table: MarkerTable, features: list[str], typing: Typing) -> None:
    types, signs = table.types, table.signs
    is_same = (signs[:, None] == signs).all(axis=2)
    pairs = np.argwhere(np.triu(is_same | (typing.overlap > _MOST_OVERLAP), 1))
    if len(pairs):
        named = ", nor ".join(f"{types[first]!r} from {types[second]!r}" for first, second in pairs)
        warn(
            f"The data cannot tell {named}: nearly the same cells fit both. Add a marker that "
            "parts them, or make them one type."
        )
    sizes = sizes_of(typing.type, len(types) + 1)[:-1]
    fewest = min(_FEWEST_TO_DOUBT, _LEAST_TO_DOUBT * (typing.type >= 0).sum())
    for at in np.flatnonzero(typing.is_weak.any(axis=1) & (sizes >= fewest)):
        warn(
            f"{types[at]!r} may be wrong: most of its {sizes[at]:,} cells have little or no "
            f"{listed(compress(features, typing.is_weak[at]))}, and have the type by its other "
            "markers. That is right if a stimulus switched the marker off. Otherwise add a row for "
            "what those cells are, or a negative marker that rules them out."
        )
