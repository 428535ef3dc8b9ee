"""Finding the partition under a key, whatever has been done to its columns since."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import text
from .._core.examples import sizes_of
from .._input import check_anndata
from .._messages import warn
from .._names import unique_names
from .columns import categories, obs_column, one_to_one, positions, recoded
from .layout import MERGE, PARTITIONS, TYPES, Entry, read_entry
from .partition import Partition, no_result
from .record import written_names
from .stamps import is_joined, stamps_of
from .tables import texts

_MOST_GROUPS = 5_000
_WHOLE_ENTRY = {"n_clusters", "labels", "levels", "boundaries", "examples"}


def read_partition(adata: AnnData, key: str) -> Partition:
    """The groups under `key`: a result of ours, or any column of `obs`."""
    check_anndata(adata)
    stored = read_entry(adata, text("key", key), *PARTITIONS)
    if is_joined(adata, key, stored):
        # A name that the user gave means the same in every result.
        if not all(each.split()[0] in (MERGE, TYPES) for each in stamps_of(adata, key) or ["none"]):
            raise ValueError(
                f"The cells under {key!r} come from several results, as after `anndata.concat`, "
                "and their clusters do not correspond. Run `scamp_sc.tl.scamp` on all of them, "
                "with `batch_key` if they are batches, or label one part from the other with "
                "`tl.ingest`."
            )
        stored = None
    if stored is None or not (set(stored) >= _WHOLE_ENTRY and "values" in stored["examples"]):
        if key not in adata.obs:
            raise no_result(adata, key)
        return Partition(adata, key, *_groups_in(adata, key))
    partition = _read_result(adata, key, stored)
    _warn_if_outdated(partition)
    return partition


def _read_result(adata: AnnData, key: str, stored: Entry) -> Partition:
    written, clusters = written_names(stored), _stored_codes(adata, key, stored)
    if key not in adata.obs:
        if clusters is None:
            raise KeyError(
                f"adata.obs[{key!r}] and adata.obs['{key}_label'] were both changed or removed, so "
                "the rows' clusters are unknown. Make the result again."
            )
        return Partition(adata, key, clusters, written, stored, clusters)
    codes, names = _groups_in(adata, key)
    if clusters is not None:
        kept = np.where(codes >= 0, clusters, -1)
        if (category := one_to_one(kept, codes)) is not None:
            # A subset may have given an absent cluster's number to another.
            absent = [f"former {name}" if name in names else name for name in written]
            now = [
                names[category[at]] if at in category else name for at, name in enumerate(absent)
            ]
            return Partition(adata, key, kept, unique_names(now), stored, clusters)
    return Partition(adata, key, codes, names, stored, clusters, is_edited=True)


def _stored_codes(adata: AnnData, key: str, stored: Entry) -> NDArray[np.int32] | None:
    """Subsetting drops categories, and people rename them, so go by the texts of any column."""
    labels = partly_known = None
    for suffix, known in (
        ("_label", texts(stored["labels"][: int(stored["n_clusters"])])),
        ("_short", texts(stored.get("short", ()))),
        ("", written_names(stored)),
    ):
        if key + suffix in adata.obs:
            codes, names = _groups_in(adata, key + suffix)
            found = pd.Index(known, dtype=object).get_indexer(pd.Index(names, dtype=object))
            # Numbers that no longer follow the labels were edited, and say nothing.
            if (found >= 0).all() and (labels is None or one_to_one(codes, labels) is not None):
                return recoded(codes, found)
            if suffix == "_label":
                labels, partly_known = codes, recoded(codes, found) if (found >= 0).any() else None
    return partly_known


def _groups_in(adata: AnnData, key: str) -> tuple[NDArray[np.int32], list[str]]:
    """Each row's position among the categories that have rows."""
    column = obs_column(adata, key)
    groups = categories(column)
    is_used = sizes_of(groups.codes, len(groups.categories)) > 0
    if is_used.sum() > _MOST_GROUPS or (column.dtype.kind == "f" and (column % 1).any()):
        raise ValueError(
            f"adata.obs[{key!r}] holds {is_used.sum():,} different values, which do not look like "
            f"clusters. Name a column with at most {_MOST_GROUPS:,} categories."
        )
    return recoded(groups.codes, positions(is_used)), unique_names(groups.categories[is_used])


def count_spans(parent: NDArray[np.integer], codes: NDArray[np.integer]) -> int:
    """How many groups the parent's clusters reach into, beyond one each. No subset has more."""
    both = (parent >= 0) & (codes >= 0)
    pairs = pd.unique(parent[both].astype(np.int64) * _MOST_GROUPS + codes[both])
    return len(pairs) - len(np.unique(pairs // _MOST_GROUPS))


def _warn_if_outdated(partition: Partition) -> None:
    adata, stored, parent = partition.adata, partition.stored or {}, partition.parent_key
    if parent is None or parent not in adata.obs or partition.stored_codes is None:
        return
    if stored.get("outdated", False):
        what = f"a tree of {parent!r} that has been replaced since"
    elif "spans" in stored and count_spans(
        categories(obs_column(adata, parent)).codes, partition.stored_codes
    ) > int(stored["spans"]):
        what = f"adata.obs[{parent!r}] before cells were moved there"
    else:
        return
    warn(f"{partition.key!r} is out of date: it was made from {what}. Make it again.")
