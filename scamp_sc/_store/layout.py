"""Which fields of an AnnData a result occupies. docs/format.md describes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from anndata import AnnData

from .._names import suggest
from .columns import in_memory

FORMAT_VERSION = 1

RUN_SUFFIX = "_run"
OBS_SUFFIXES = ("", "_label", "_short", "_runoff", "_votes", "_confidence", "_outlier", RUN_SUFFIX)
PCA_SUFFIX = "_pca"
OBSM_SUFFIXES = ("_votes", PCA_SUFFIX)
DIP_SUFFIX = "_dip"
MARKERS_SUFFIX = "_markers"

OWN_PCA = "own_pca"
"""The kind of source whose values the result itself holds, in `obsm[key + PCA_SUFFIX]`."""


def is_result(entry: object) -> bool:
    """Whether an entry of `uns` is a clustering, or what `anndata.concat` kept of several."""
    marks = {"ingested", "boundaries", "n_clusters"}
    return isinstance(entry, Mapping) and "format_version" in entry and bool(marks & set(entry))


def is_clustering(entry: object) -> bool:
    """Whether an entry of `uns` is a whole result of `tl.scamp`, `tl.ingest` or `tl.cut`."""
    parts = {"format_version", "boundaries", "labels", "levels", "features", "source", "examples"}
    return isinstance(entry, Mapping) and parts <= set(entry) and "values" in entry["examples"]


def is_dip(entry: object) -> bool:
    """Whether an entry of `uns` was written by `tl.dip`."""
    return isinstance(entry, Mapping) and "format_version" in entry and "pvalues" in entry


def is_markers(entry: object) -> bool:
    """Whether an entry of `uns` was written by `tl.annotate`."""
    return isinstance(entry, Mapping) and {"format_version", "cuts", "levels"} <= set(entry)


def is_left_of_ours(entry: object) -> bool:
    """Whether an entry of `uns` is one of ours, even if `anndata.concat` kept only part of it."""
    return isinstance(entry, Mapping) and "format_version" in entry and "params" in entry


def holds_own_pca(adata: AnnData, key: str) -> bool:
    return is_result(adata.uns.get(key)) and adata.uns[key].get("source", {}).get("kind") == OWN_PCA


def clustering_keys(adata: AnnData) -> list[str]:
    return [key for key, entry in adata.uns.items() if is_clustering(entry)]


def clustering_entry(adata: AnnData, key: str) -> Mapping[str, Any]:
    keys = clustering_keys(adata)
    if not is_result(adata.uns.get(key)):
        hint = suggest(key, keys) if keys else "Run `scamp_sc.tl.scamp` first."
        raise KeyError(f"There is no SCAMP result under the key {key!r}. {hint}")
    return readable(adata.uns[key])


def dip_entry(adata: AnnData, key: str) -> Mapping[str, Any]:
    keys = [name.removesuffix(DIP_SUFFIX) for name, entry in adata.uns.items() if is_dip(entry)]
    if key not in keys:
        hint = suggest(key, keys) if keys else "Run `scamp_sc.tl.dip` first."
        raise KeyError(f"There are no dip p-values under the key {key!r}. {hint}")
    return readable(adata.uns[key + DIP_SUFFIX])


def readable(entry: Mapping[str, Any]) -> Mapping[str, Any]:
    """`entry` in memory, unless a later release wrote it."""
    if int(entry["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"The result has format version {entry['format_version']}, and this scamp_sc reads "
            f"versions up to {FORMAT_VERSION}. Upgrade scamp_sc."
        )
    return in_memory(entry)
