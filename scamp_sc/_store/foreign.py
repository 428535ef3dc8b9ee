"""The Space of clusters that SCAMP did not make: Leiden's, or a column of cell types."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .. import _input
from .._input.choose import MOST_COLUMNS, MOST_COLUMNS_BY_DEFAULT
from .._messages import counted, warn
from .._names import listed
from .._prepare import Units
from .columns import categories, in_memory, obs_column
from .layout import RUN, entries, read_entry
from .pieces import read_examples
from .space import Space
from .stamps import is_joined

_MOST_WITHOUT_PCA = 50  # columns, as in `scanpy.pp.neighbors`


def find_space(adata: AnnData, key: str, codes: NDArray[np.integer], holder: str) -> Space:
    """The values that `obs[key]` most likely came from. `holder` would store a PCA of them.

    That is the run whose clusters it gives names to, else the matrix behind the neighbour graph,
    else a run on the cells' own matrix, else what `tl.scamp` would choose.
    """
    runs = _runs(adata, codes >= 0)
    entry = adata.uns.get(key)
    is_from_graph = isinstance(entry, Mapping) and "resolution" in entry.get("params", ())
    for space, clusters in () if is_from_graph else runs:
        group_of = np.full(clusters.max() + 2, -1)
        group_of[clusters[codes >= 0]] = codes[codes >= 0]
        if (group_of[clusters] == codes)[codes >= 0].all():
            return space
    if (options := _behind_graph(adata, key)) is None:
        for space, _ in runs:
            is_aside = space.measured and space.source.kind == "obsm"  # proteins beside genes
            if not (is_aside and adata.n_vars > MOST_COLUMNS_BY_DEFAULT):
                return space
    return fit_space(adata, codes >= 0, holder, **(options or {}))


def fit_space(adata: AnnData, rows: NDArray[np.bool_], holder: str, **options: Any) -> Space:
    """Of the matrix that `tl.scamp` would choose under these options."""
    choice = _input.choose(adata, mask_obs=rows, **options)
    if choice.n_pcs:  # unlabelled cells need components too, or their absence would be a valley
        choice = dataclasses.replace(choice, rows=np.ones_like(rows))
    table = _input.load(adata, choice)
    refuse_incomplete(rows, table.rows, str(choice.source))
    units = Units.fit(table.cells, measured=not choice.is_embedding, limits={})
    return Space.fit(
        adata, holder, table, table.cells, units, choice.params(table.features), units.limits
    )


def refuse_incomplete(rows: NDArray[np.bool_], complete: NDArray[np.bool_], source: str) -> None:
    if count := int(np.count_nonzero(rows & ~complete)):
        raise ValueError(
            f"{source} has missing or infinite values in {counted(count, 'row')} with a cluster. "
            "Drop those rows, or choose other values with `use_rep` or `features`."
        )


def _runs(adata: AnnData, rows: NDArray[np.bool_]) -> list[tuple[Space, NDArray[np.integer]]]:
    """Those that gave all these rows a cluster, "scamp" first."""
    found = []
    for key in sorted(entries(adata, RUN), key=lambda key: (key != "scamp", key)):
        entry = read_entry(adata, key, RUN)
        if entry is None or key not in adata.obs or is_joined(adata, key, entry):
            continue
        clusters = categories(obs_column(adata, key)).codes
        if (clusters[rows] >= 0).all() and "values" in entry.get("examples", ()):
            found.append(
                (Space.read(adata, key, entry, rows, read_examples(entry).values), clusters)
            )
    return found


def _behind_graph(adata: AnnData, key: str) -> dict[str, Any] | None:
    """The options that choose the matrix of scanpy's neighbours, if there are any."""
    graphs = {
        name: _options(adata, in_memory(entry).get("params", {}))
        for name, entry in adata.uns.items()
        if isinstance(entry, Mapping) and "connectivities_key" in entry
    }
    if not graphs:
        return None
    name = "neighbors" if "neighbors" in graphs else next(iter(graphs))
    if (options := graphs[name]) is None:
        warn(
            f"The matrix behind adata.uns[{name!r}] is not in `adata`, so {key!r} is read on "
            "another. To choose it, run `tl.hierarchy` with `use_rep`."
        )
    elif any(other != options for other in graphs.values()):
        warn(
            f"There are several neighbour graphs, {listed(graphs)}, and nothing records which "
            f"gave {key!r}. That of {name!r} is taken, on {options['use_rep']!r}. To choose, run "
            "`tl.hierarchy` with `use_rep`."
        )
    return options


def _options(adata: AnnData, params: Mapping[str, Any]) -> dict[str, Any] | None:
    use_rep, n_pcs = params.get("use_rep"), params.get("n_pcs")
    if use_rep is None:
        use_rep = "X" if n_pcs == 0 or adata.n_vars <= _MOST_WITHOUT_PCA else "X_pca"
    if not isinstance(use_rep, str) or (use_rep != "X" and use_rep not in adata.obsm):
        return None
    if use_rep == "X" and adata.n_vars > MOST_COLUMNS:
        return None
    return {"use_rep": use_rep, "n_pcs": int(n_pcs) if n_pcs and use_rep != "X" else None}
