"""Putting a result into an AnnData: all of it or none, and over nothing but its own last run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from anndata import AnnData

from .._messages import warn
from .._names import listed
from .encode import Fields, inherit_own_pca
from .layout import (
    DIP_SUFFIX,
    OBS_SUFFIXES,
    OBSM_SUFFIXES,
    OWN_PCA,
    PCA_SUFFIX,
    clustering_keys,
    is_clustering,
    is_dip,
)

_MARKERS_SUFFIX = "_markers"


def check_key(adata: AnnData, key: str, *, own_pca: bool) -> None:
    """Refuse a key whose fields belong to the user or to another result.

    `own_pca` says whether the result will bring its own principal components.
    """
    _check_key_text(key)
    ours = _field_names(key)
    for other in clustering_keys(adata):
        if other != key and ours & _field_names(other):
            raise ValueError(
                f"`key_added={key!r}` would share {listed(sorted(ours & _field_names(other)))} "
                f"with the result under {other!r}. Choose another key."
            )
    taken = []
    rerun = is_clustering(adata.uns.get(key))
    # `anndata.concat` keeps a result's columns and drops its `uns`.
    orphaned = not rerun and all(key + end in adata.obs for end in ("", "_label", "_confidence"))
    if not rerun and key in adata.uns:
        taken.append(f"adata.uns[{key!r}]")
    if not rerun and not orphaned:
        taken += [f"adata.obs[{key + end!r}]" for end in OBS_SUFFIXES if key + end in adata.obs]
        taken += [f"adata.obsm['{key}_votes']"] if key + "_votes" in adata.obsm else []
    if own_pca and key + PCA_SUFFIX in adata.obsm and not (orphaned or _holds_own_pca(adata, key)):
        taken.append(f"adata.obsm[{key + PCA_SUFFIX!r}]")
    if taken:
        raise ValueError(
            f"`key_added={key!r}` would overwrite {', '.join(taken)}, which is not part of a SCAMP "
            "result. Choose another key, or delete that first."
        )


def check_dip_key(adata: AnnData, key: str) -> None:
    """Refuse a key under which `tl.dip` would overwrite something else."""
    _check_key_text(key)
    name = key + DIP_SUFFIX
    if name in adata.uns and not is_dip(adata.uns[name]):
        raise ValueError(
            f"`key_added={key!r}` would overwrite adata.uns[{name!r}], which does not hold dip "
            "p-values. Choose another key, or delete that first."
        )


def check_target(adata: AnnData, *, copy: bool) -> None:
    """Say, before any work, what will go wrong with writing to a view or copying from a file."""
    if not isinstance(adata.obs, pd.DataFrame):
        raise TypeError(
            "`adata.obs` is still on disk, so it cannot hold a result. "
            "Load it first: `adata.obs = adata.obs.to_memory()`."
        )
    if adata.isbacked and (copy or adata.is_view):
        what = "be copied" if copy else "hold a result while it is a view"
        raise ValueError(
            f"A file-backed AnnData cannot {what}. Pass the whole object with `copy=False`, "
            "choosing rows with `mask_obs`, or load it with `.to_memory()`."
        )
    if adata.is_view and not copy:
        warn(
            "`adata` is a view. It becomes a copy that holds the result, and the object it was "
            "taken from gets nothing. To label some rows of that object, pass it with `mask_obs`."
        )


def write_clustering(adata: AnnData, key: str, fields: Fields) -> None:
    """Replace the result under `key`, dropping whatever was derived from the old one."""
    columns = {key + suffix for suffix in OBS_SUFFIXES}
    if is_clustering(adata.uns.get(key)) or key in adata.obs:
        columns |= {column + _MARKERS_SUFFIX for column in columns}
    stale_uns = {name for name, entry in adata.uns.items() if _derives_from(name, entry, columns)}
    stale_obsm = {key + "_votes"}
    # An entry of that name is the user's unless the old result put it there.
    if _holds_own_pca(adata, key):
        old, new = adata.uns[key], fields.uns[""]
        if new["source"] == {"kind": "obsm", "key": key + PCA_SUFFIX}:
            inherit_own_pca(new, old)
        else:
            stale_obsm.add(key + PCA_SUFFIX)
    _commit(adata, key, fields, columns, stale_obsm, stale_uns)


def write_dip(adata: AnnData, key: str, fields: Fields) -> None:
    _commit(adata, key, fields, set(), set(), set())


def _check_key_text(key: object) -> None:
    if not isinstance(key, str):
        raise TypeError(f"`key_added` must be text, not {type(key).__name__}.")
    if key in ("", ".", "..", "_index") or "/" in key or "\\" in key:
        raise ValueError(
            f"`key_added={key!r}` could not be saved in a file. Choose a name without slashes."
        )


def _holds_own_pca(adata: AnnData, key: str) -> bool:
    return is_clustering(adata.uns.get(key)) and adata.uns[key]["source"]["kind"] == OWN_PCA


def _field_names(key: str) -> set[str]:
    suffixes = (*OBS_SUFFIXES, *OBSM_SUFFIXES, DIP_SUFFIX, _MARKERS_SUFFIX)
    return {key + suffix + colors for suffix in suffixes for colors in ("", "_colors")}


def _derives_from(name: str, entry: object, columns: set[str]) -> bool:
    """Whether an entry of `uns` describes the categories of one of these `obs` columns."""
    if is_clustering(entry):
        return False
    for column in columns:
        if name in (f"{column}_colors", f"{column}_sizes", f"dendrogram_{column}"):
            return True
        if name == column and column.endswith(_MARKERS_SUFFIX):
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


def _commit(
    adata: AnnData,
    key: str,
    fields: Fields,
    stale_obs: set[str],
    stale_obsm: set[str],
    stale_uns: set[str],
) -> None:
    if adata.is_view:
        # Assigning `uns` whole makes a view a copy; a nested write could reach its parent.
        adata.uns = dict(adata.uns)
    before = adata.obs, dict(adata.obsm), dict(adata.uns)
    new_obs = {key + suffix: column for suffix, column in fields.obs.items()}
    obs: pd.DataFrame = adata.obs.copy(deep=False)
    for name in stale_obs.intersection(obs.columns).difference(new_obs):
        del obs[name]
    for name, column in new_obs.items():
        obs[name] = column
    try:
        adata.obs = obs
        for name in stale_obsm.intersection(adata.obsm):
            del adata.obsm[name]
        for name in stale_uns:
            del adata.uns[name]
        adata.obsm.update({key + suffix: matrix for suffix, matrix in fields.obsm.items()})
        adata.uns.update({key + suffix: entry for suffix, entry in fields.uns.items()})
    except BaseException:  # Ctrl-C too
        adata.obs, adata.obsm, adata.uns = before
        raise
