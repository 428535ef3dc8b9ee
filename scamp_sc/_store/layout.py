"""The kinds of entry in `uns`, and the fields that go with them. docs/api.md describes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._names import suggest
from .columns import Slots, in_memory

Entry = Mapping[str, Any]

FORMAT_VERSION = 1
RUN, CUT, MERGE, TYPES = PARTITIONS = ("run", "cut", "merge", "types")
TREE, GENES, DIP = "tree", "genes", "dip"

STAMP_SUFFIX, PCA_SUFFIX = "_run", "_pca"
TREE_SUFFIX, GENES_SUFFIX, DIP_SUFFIX = "_tree", "_markers", "_dip"
GROUP_COLUMNS = ("", "_label", "_short", "_confidence", STAMP_SUFFIX)
RUN_COLUMNS = (*GROUP_COLUMNS, "_runoff", "_votes", "_outlier")

OWN_PCA = "own_pca"
"""The kind of source whose values the result itself holds, in `obsm[key + PCA_SUFFIX]`."""


def kind_of(entry: object) -> str | None:
    """What an entry of `uns` is, or None if it is not ours."""
    if not (isinstance(entry, Mapping) and "format_version" in entry):
        return None
    if "kind" in entry:
        return str(entry["kind"])
    # Files that record no kind, some of them thinned by `anndata.concat`.
    if {"ingested", "boundaries", "n_clusters"} & set(entry):
        return CUT if "derived_from" in entry else RUN
    if "derived_from" in entry:
        return TREE
    if "params" not in entry:
        return None
    return GENES if "groupby" in entry["params"] else DIP


def entries(adata: Slots, *kinds: str) -> dict[str, Entry]:
    """Our entries of these kinds, by name."""
    return {name: entry for name, entry in adata.uns.items() if kind_of(entry) in kinds}


def parent_of(name: str, entry: Entry) -> str | None:
    """The column of `obs` that an entry was made from."""
    if kind_of(entry) == GENES:
        return name.removesuffix(GENES_SUFFIX)
    return str(entry["derived_from"]) if "derived_from" in entry else None


def read_entry(adata: Slots, name: str, *kinds: str) -> Entry | None:
    """The entry in memory, if it is of one of these kinds and no later release wrote it."""
    if kind_of(adata.uns.get(name)) not in kinds:
        return None
    entry: Entry = in_memory(adata.uns[name])
    if int(entry["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"The result has format version {entry['format_version']}, and this scamp_sc reads "
            f"versions up to {FORMAT_VERSION}. Upgrade scamp_sc."
        )
    return entry


def read_dip(adata: Slots, key: str = "scamp") -> pd.DataFrame:
    """The p-values of `tl.dip` under `key`: a row for each repeat, a column for each feature."""
    entry = read_entry(adata, key + DIP_SUFFIX, DIP)
    if entry is None or "pvalues" not in entry:
        keys = [name.removesuffix(DIP_SUFFIX) for name in entries(adata, DIP)]
        hint = suggest(key, keys) if keys else "Run `scamp_sc.tl.dip` first."
        raise KeyError(f"There are no dip p-values under the key {key!r}. {hint}")
    return pd.DataFrame(np.array(entry["pvalues"]), columns=list(map(str, entry["features"])))
