"""The batches of a result, and their alignment. docs/format.md describes the fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix

from .._align import Alignment
from .._input import Source
from .._names import listed
from .columns import obs_column
from .layout import is_clustering
from .tables import text_array

ALL_CELLS = "all cells"
"""The name of the one batch of a result whose batches have no column."""


@dataclass(frozen=True, eq=False)
class Batches:
    """Batches go by position in `names`."""

    key: str  # their column of `obs`; "" if all cells are one batch
    names: list[str]
    of_row: NDArray[np.integer]  # -1 for a row without one
    alignment: Alignment | None = None  # None on an embedding
    left_out: tuple[str, ...] = ()  # batches of the column that have no row in use

    def among(self, rows: NDArray[np.bool_]) -> Batches:
        """The batches of these rows alone, before they are aligned."""
        of_row = np.where(rows, self.of_row, -1)
        present = np.bincount(of_row + 1, minlength=len(self.names) + 1)[1:] > 0
        return replace(
            self,
            names=list(compress(self.names, present)),
            of_row=np.append(present.cumsum() - 1, -1).astype(np.int32)[of_row],
            left_out=(*self.left_out, *compress(self.names, ~present)),
        )


@dataclass(frozen=True, eq=False)
class StoredBatches:
    """A result's batches, for the rows that an AnnData has now."""

    adata: AnnData
    entry: Mapping[str, Any]

    @property
    def key(self) -> str:
        return str(self.entry["key"])

    @cached_property
    def names(self) -> list[str]:
        return [str(name) for name in self.entry["names"]]

    @cached_property
    def alignment(self) -> Alignment | None:
        if "gain" not in self.entry:
            return None
        return Alignment(*(np.asarray(self.entry[name]) for name in Alignment._fields))

    @cached_property
    def of_row(self) -> NDArray[np.intp]:
        """Each row's position in `names`, or -1."""
        if not self.key:
            return np.zeros(self.adata.n_obs, dtype=np.intp)
        if self.key not in self.adata.obs:
            raise KeyError(
                f"adata.obs[{self.key!r}], which held this result's batches, was removed. "
                "Put it back, or run `scamp_sc.tl.scamp` again."
            )
        column = pd.Categorical(obs_column(self.adata, self.key))
        texts = np.array([str(name) for name in column.categories], dtype=object)
        found = pd.Index(self.names, dtype=object).get_indexer(pd.Index(texts, dtype=object))
        # Batches that `mask_obs` left out whole are known by name too.
        strange = (found < 0) & ~np.isin(texts, np.asarray(self.entry["left_out"], dtype=object))
        strange &= np.bincount(column.codes.astype(np.intp) + 1, minlength=len(texts) + 1)[1:] > 0
        if strange.any():
            raise KeyError(
                f"adata.obs[{self.key!r}] has changed: this result knows no batch "
                f"{listed(texts[strange])}. Give the batches their old names, and keep new names "
                "in a column of your own, or run `scamp_sc.tl.scamp` again."
            )
        return np.append(found, -1)[column.codes]

    @property
    def present(self) -> NDArray[np.intp]:
        """The positions of the batches that have rows now."""
        return np.flatnonzero(np.bincount(self.of_row + 1, minlength=len(self.names) + 1)[1:])

    def align(self, values: NDArray[np.floating], columns: ArrayLike) -> NDArray[np.floating]:
        """Every row's `values` of these clustered columns, as they were clustered."""
        if self.alignment is None:
            return values
        return self.alignment.of_columns(columns).apply(values, self.of_row)

    def in_own_units(self, values: ArrayLike, columns: ArrayLike) -> NDArray[np.float64]:
        """Batches × values: where an aligned value of each of `columns` lies in each batch."""
        if self.alignment is None:
            return np.tile(np.asarray(values, dtype=np.float64), (len(self.names), 1))
        return self.alignment.in_own_units(values, columns)


def read_batches(adata: AnnData, entry: Mapping[str, Any]) -> StoredBatches | None:
    return StoredBatches(adata, entry["batches"]) if "batches" in entry else None


def require_batches(adata: AnnData, key: str, entry: Mapping[str, Any]) -> StoredBatches:
    """The batches that `by_batch=True` asks for."""
    if "batches" not in entry:
        raise ValueError(
            f"The result under {key!r} has no batches. Pass `batch_key` to `tl.scamp`, or leave "
            "out `by_batch`."
        )
    return StoredBatches(adata, entry["batches"])


def encode_batches(entry: dict[str, Any], batches: Batches | None) -> None:
    """Put `batches` into a result's entry, in place of those of a reference."""
    entry.pop("batches", None)
    entry["params"] = {
        name: entry["params"][name] for name in entry["params"] if name != "batch_key"
    }
    if batches is None:
        return
    entry["batches"] = {
        "key": batches.key,
        "names": text_array(batches.names),
        "left_out": text_array(batches.left_out),
        **(batches.alignment._asdict() if batches.alignment else {}),
    }
    if batches.key:
        entry["params"]["batch_key"] = batches.key


def aligned_blocks(
    adata: AnnData,
    key: str,
    source: Source,
    rows: NDArray[np.bool_],
    columns: NDArray[np.intp],
    blocks: Iterator[csr_matrix],
) -> Iterator[csr_matrix]:
    """`blocks` of these rows and columns of `source`, aligned as the result under `key` was."""
    entry: Any = adata.uns.get(key)
    batches = read_batches(adata, entry) if is_clustering(entry) else None
    if batches is None or batches.alignment is None:
        yield from blocks
        return
    features = pd.Index([str(name) for name in entry["features"]["feature"]])
    position = features.get_indexer(pd.Index(source.names(adata))[columns])
    clustered = position >= 0
    if (
        source != Source(entry["source"]["kind"], str(entry["source"]["key"]))
        or not clustered.any()
    ):
        yield from blocks
        return
    alignment, batch = batches.alignment.of_columns(position[clustered]), batches.of_row[rows]
    for block in blocks:
        values = block.toarray().astype(np.float64)
        values[:, clustered] = alignment.apply(values[:, clustered], batch[: len(values)])
        batch = batch[len(values) :]
        yield csr_matrix(values)
