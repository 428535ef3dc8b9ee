"""Putting a result into an AnnData: all of it or none, and with nothing stale left behind."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import Any

import pandas as pd
from anndata import AnnData

from .encode import Fields, inherit_own_pca
from .layout import (
    MARKERS_SUFFIX,
    OBS_SUFFIXES,
    PCA_SUFFIX,
    holds_own_pca,
    is_clustering,
)


def write_clustering(adata: AnnData, key: str, fields: Fields) -> None:
    """Replace the result under `key`, dropping whatever was derived from the old one."""
    columns = {key + suffix for suffix in OBS_SUFFIXES}
    if is_clustering(adata.uns.get(key)) or key in adata.obs:
        columns |= {column + MARKERS_SUFFIX for column in columns}
    stale_obsm = {key + "_votes"}
    # An entry of that name is the user's unless the old result put it there.
    if holds_own_pca(adata, key):
        old, new = adata.uns[key], fields.uns[""]
        if new["source"] == {"kind": "obsm", "key": key + PCA_SUFFIX}:
            inherit_own_pca(new, old)
        else:
            stale_obsm.add(key + PCA_SUFFIX)
    commit(adata, key, fields, stale_obs=columns, stale_obsm=stale_obsm)


def write_dip(adata: AnnData, key: str, fields: Fields) -> None:
    commit(adata, key, fields)


def commit(
    adata: AnnData,
    key: str,
    fields: Fields,
    *,
    stale_obs: Set[str] = frozenset(),
    stale_obsm: Set[str] = frozenset(),
) -> None:
    """Write `fields`, and drop the stale entries with all in `uns` that was derived from them."""
    stale_uns = [name for name, entry in adata.uns.items() if _derives_from(name, entry, stale_obs)]
    if adata.is_view:
        # Assigning `uns` whole makes a view a copy; a nested write could reach its parent.
        adata.uns = dict(adata.uns)
    before = adata.obs, dict(adata.obsm), dict(adata.uns)
    new_obs = {key + suffix: column for suffix, column in fields.obs.items()}
    obs: pd.DataFrame = adata.obs.copy(deep=False)
    for name in set(obs.columns).intersection(stale_obs).difference(new_obs):
        del obs[name]
    for name, column in new_obs.items():
        obs[name] = column
    try:
        adata.obs = obs
        for name in set(adata.obsm).intersection(stale_obsm):
            del adata.obsm[name]
        for name in stale_uns:
            del adata.uns[name]
        adata.obsm.update({key + suffix: matrix for suffix, matrix in fields.obsm.items()})
        adata.uns.update({key + suffix: entry for suffix, entry in fields.uns.items()})
    except BaseException:  # Ctrl-C too
        adata.obs, adata.obsm, adata.uns = before
        raise


def _derives_from(name: str, entry: object, columns: Set[str]) -> bool:
    """Whether an entry of `uns` describes the categories of one of these `obs` columns."""
    if is_clustering(entry):
        return False
    for column in columns:
        if name in (f"{column}_colors", f"{column}_sizes", f"dendrogram_{column}"):
            return True
        if name == column and column.endswith(MARKERS_SUFFIX):
            return True
    if not isinstance(entry, Mapping):
        return False
    # rank_genes_groups, dendrogram and paga record their grouping, under whatever key.
    params = entry.get("params")
    groupings = [entry.get("groups"), entry.get("groupby")] if _is_scanpy_graph(entry) else []
    if isinstance(params, Mapping) and "names" in entry:
        groupings.append(params.get("groupby"))
    return any(column in columns for grouping in groupings for column in _as_names(grouping))


def _is_scanpy_graph(entry: Mapping[str, Any]) -> bool:
    return "linkage" in entry or "connectivities_tree" in entry


def _as_names(grouping: Any) -> list[str]:
    if isinstance(grouping, str):
        return [grouping]
    return [str(name) for name in grouping] if hasattr(grouping, "__iter__") else []
