"""A column that marks each cell with its result. Unlike `uns`, it outlasts `anndata.concat`."""

from __future__ import annotations

import re
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .columns import Slots, obs_column, used_texts
from .layout import PARTITIONS, STAMP_SUFFIX, TREE, Entry
from .tables import categorical

_STAMP = re.compile(rf"({'|'.join((*PARTITIONS, TREE))}) [0-9a-f]{{8}}")


def new_stamp(kind: str, *arrays: NDArray[Any]) -> str:
    """A short text that differs between results, and is the same when one is made again."""
    digest = blake2b(digest_size=4)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype=np.float64).tobytes())
    return f"{kind} {digest.hexdigest()}"


def stamp_column(stamp: str, rows: NDArray[np.bool_]) -> pd.Categorical:
    return categorical(rows.astype(np.int8) - 1, [stamp])


def stamps_of(adata: Slots, key: str) -> list[str]:
    """The stamps that the cells carry for `key`. None if that column is not ours."""
    if key + STAMP_SUFFIX not in adata.obs:
        return []
    stamps = used_texts(obs_column(adata, key + STAMP_SUFFIX))
    return stamps if all(map(_STAMP.fullmatch, stamps)) else []


def is_joined(adata: Slots, key: str, entry: Entry | None) -> bool:
    """Whether the cells under `key` come from several results, or from another than `entry`."""
    stamps = stamps_of(adata, key)
    if entry is None:
        return len(stamps) > 1
    if not stamps and "record" not in entry and "derived_from" in entry:
        stamps = stamps_of(adata, str(entry["derived_from"]))  # such a cut has its parent's
    if stamps:
        return len(stamps) > 1 or str(entry.get("run", stamps[0])) != stamps[0]
    return _outgrows(adata, key, entry)


def _outgrows(adata: Slots, key: str, entry: Entry) -> bool:
    """For a result without stamps: whether more cells have votes than were clustered."""
    if "sizes" not in entry.get("examples", ()) or "values" not in entry["examples"]:
        return True  # merging kept only what the results had in common
    if f"{key}_votes" not in adata.obs or entry.get("ingested", True):
        return False
    voted = obs_column(adata, f"{key}_votes").fillna(0).to_numpy() > 0
    n_clustered = int(np.asarray(entry["examples"]["sizes"]).sum())
    if voted.sum() <= n_clustered:
        return False
    # Resampling repeats cells, each with its own name and cluster.
    cells = pd.DataFrame({"name": np.asarray(adata.obs.index)})
    if key in adata.obs:
        cells["cluster"] = obs_column(adata, key).to_numpy()
    return len(cells[voted].drop_duplicates()) > n_clustered
