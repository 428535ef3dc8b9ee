"""Noticing cells of several results under one key, as `anndata.concat` leaves them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .columns import obs_column
from .layout import RUN_SUFFIX, is_clustering, is_result


def run_stamp(*arrays: NDArray[Any]) -> str:
    """A short text that differs between results, and is the same when a run is repeated."""
    digest = blake2b(digest_size=4)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype=np.float64).tobytes())
    return f"run {digest.hexdigest()}"


def refuse_joined(adata: AnnData, key: str) -> None:
    if is_joined(adata, key):
        raise ValueError(
            f"The cells under {key!r} come from several results, as after `anndata.concat`, and "
            "their clusters do not correspond. Run `scamp_sc.tl.scamp` on all of them, with "
            "`batch_key` if they are batches, or label one part from the other with `tl.ingest`."
        )


def is_joined(adata: AnnData, key: str) -> bool:
    """Whether the cells under `key`, which may be any column, come from several results."""
    entry: Any = adata.uns.get(key)
    if not is_result(entry):  # by default, `anndata.concat` keeps no `uns`
        stamps = key + RUN_SUFFIX
        runs = obs_column(adata, stamps).dropna().unique() if stamps in adata.obs else []
        return len(runs) > 1 and all(re.fullmatch("run [0-9a-f]{8}", str(run)) for run in runs)
    if not is_clustering(entry):  # merging kept only what the results had in common
        return True
    stamps = str(entry.get("derived_from", key)) + RUN_SUFFIX
    if "run" in entry and stamps in adata.obs:
        return bool((obs_column(adata, stamps).dropna() != str(entry["run"])).any())
    return _outgrows(adata, key, entry)


def _outgrows(adata: AnnData, key: str, entry: Mapping[str, Any]) -> bool:
    """For a result without stamps: whether more cells have votes than were clustered."""
    if f"{key}_votes" not in adata.obs or entry["ingested"]:
        return False
    voted = obs_column(adata, f"{key}_votes").fillna(0).to_numpy() > 0
    n_clustered = int(np.asarray(entry["examples"]["sizes"]).sum())
    if voted.sum() <= n_clustered:
        return False
    # Resampling repeats cells, each with its own name and cluster.
    cells = pd.DataFrame({"name": np.asarray(adata.obs_names)})
    if key in adata.obs:
        cells["cluster"] = obs_column(adata, key).to_numpy()
    return len(cells[voted].drop_duplicates()) > n_clustered
