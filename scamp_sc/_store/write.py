"""Putting a result into an AnnData: all of it or none, and with nothing stale left behind."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from anndata import AnnData

from .._messages import warn
from .checks import holds_foreign_markers
from .columns import in_memory
from .joined import is_joined
from .layout import MARKERS_SUFFIX, OBS_SUFFIXES, OWN_PCA, PCA_SUFFIX, holds_own_pca, is_result


@dataclass(frozen=True)
class Fields:
    """What a result adds to an AnnData, by the suffix that follows its key."""

    obs: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)


def write_clustering(adata: AnnData, key: str, fields: Fields) -> None:
    """Replace the result under `key`, dropping whatever was derived from the old one."""
    derived = _derived_keys(adata, key)
    columns = {name + suffix for name in (key, *derived) for suffix in OBS_SUFFIXES}
    if is_result(adata.uns.get(key)) or key in adata.obs:
        columns |= {column + MARKERS_SUFFIX for column in columns}
    elif MARKERS_SUFFIX in fields.obs and holds_foreign_markers(adata, key):
        warn(f"The reference's marker labels are left out: {key + MARKERS_SUFFIX!r} is taken.")
        del fields.obs[MARKERS_SUFFIX], fields.uns[MARKERS_SUFFIX]
        del fields.uns[f"{MARKERS_SUFFIX}_colors"]
    stale_obsm = {key + "_votes"}
    for name in derived:
        if adata.uns[name].get("source", {}).get("kind") == OWN_PCA:
            stale_obsm.add(name + PCA_SUFFIX)
    # An entry of that name is the user's unless the old result put it there.
    if holds_own_pca(adata, key):
        old, new = adata.uns[key], fields.uns[""]
        if new["source"] != {"kind": "obsm", "key": key + PCA_SUFFIX}:
            stale_obsm.add(key + PCA_SUFFIX)
        elif not is_joined(adata, key):
            _inherit_own_pca(new, in_memory(old))
    commit(adata, key, fields, stale_obs=columns, stale_obsm=stale_obsm, stale_uns=set(derived))


def _derived_keys(adata: AnnData, key: str) -> list[str]:
    """The trees and cuts that were made of `key`, or of one another."""
    keys = [key]
    for parent in keys:
        keys += [
            name
            for name, entry in adata.uns.items()
            if isinstance(entry, Mapping) and entry.get("derived_from") == parent
            if name not in keys
        ]
    return keys[1:]


def _inherit_own_pca(new: dict[str, Any], old: Mapping[str, Any]) -> None:
    """Hand the old entry's PCA to the new one, which clustered some of its components again."""
    components = pd.Index(old["features"]["feature"]).get_indexer(new["features"]["feature"])
    if (components >= 0).all():
        projection = dict(old["projection"])
        projection["loadings"] = projection["loadings"][:, components]
        projection["offsets"] = projection["offsets"][components]
        new.update(source=dict(old["source"]), projection=projection)


def write_dip(adata: AnnData, key: str, fields: Fields) -> None:
    commit(adata, key, fields)


def commit(
    adata: AnnData,
    key: str,
    fields: Fields,
    *,
    stale_obs: Set[str] = frozenset(),
    stale_obsm: Set[str] = frozenset(),
    stale_uns: Set[str] = frozenset(),
) -> None:
    """Write `fields`, and drop the stale entries with all in `uns` that was derived from them."""
    stale_uns = stale_uns | {
        name for name in adata.uns if _derives_from(name, adata.uns[name], stale_obs)
    }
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
    if is_result(entry):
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
