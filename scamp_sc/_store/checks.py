"""Checks, before any work, that a result can be written over nothing but its own last run."""

from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._checks import text
from .._messages import warn
from .._names import listed
from .._naming.words import UNNAMED
from .columns import obs_column
from .layout import (
    DIP_SUFFIX,
    MARKERS_SUFFIX,
    OBS_SUFFIXES,
    OBSM_SUFFIXES,
    PCA_SUFFIX,
    clustering_keys,
    holds_own_pca,
    is_left_of_ours,
    is_result,
)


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
    rerun = is_result(adata.uns.get(key))
    # `anndata.concat` keeps a result's columns and drops its `uns`.
    orphaned = not rerun and all(key + end in adata.obs for end in ("", "_label", "_confidence"))
    if not rerun and key in adata.uns:
        taken.append(f"adata.uns[{key!r}]")
    if not rerun and not orphaned:
        taken += [f"adata.obs[{key + end!r}]" for end in OBS_SUFFIXES if key + end in adata.obs]
        taken += [f"adata.obsm['{key}_votes']"] if key + "_votes" in adata.obsm else []
    if own_pca and key + PCA_SUFFIX in adata.obsm and not (orphaned or holds_own_pca(adata, key)):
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
    if name in adata.uns and not is_left_of_ours(adata.uns[name]):
        raise ValueError(
            f"`key_added={key!r}` would overwrite adata.uns[{name!r}], which does not hold dip "
            "p-values. Choose another key, or delete that first."
        )


def check_markers_key(adata: AnnData, groupby: str) -> None:
    """Refuse to overwrite what `tl.annotate` did not write."""
    name = groupby + MARKERS_SUFFIX
    if holds_foreign_markers(adata, groupby):
        raise ValueError(
            f"adata.{'uns' if name in adata.uns else 'obs'}[{name!r}] was not written by "
            "`tl.annotate`, which would overwrite it. Rename or delete it first."
        )


def holds_foreign_markers(adata: AnnData, groupby: str) -> bool:
    name = groupby + MARKERS_SUFFIX
    if name in adata.uns:
        return not is_left_of_ours(adata.uns[name])
    # `anndata.concat` keeps our column of labels and drops our entry of `uns`.
    return name in adata.obs and not _reads_as_labels(obs_column(adata, name))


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


def _check_key_text(key: str) -> None:
    text("key_added", key)
    if key in ("", ".", "..", "_index") or "/" in key or "\\" in key:
        raise ValueError(
            f"`key_added={key!r}` could not be saved in a file. Choose a name without slashes."
        )


def _field_names(key: str) -> set[str]:
    suffixes = (*OBS_SUFFIXES, *OBSM_SUFFIXES, DIP_SUFFIX, MARKERS_SUFFIX)
    return {key + suffix + colors for suffix in suffixes for colors in ("", "_colors")}


def _reads_as_labels(column: pd.Series) -> bool:
    texts = pd.Series(column.dropna().unique()).astype(str)
    return bool(texts.str.contains(rf" lowest| highest| medium|\(cluster |^{UNNAMED}$").all())
