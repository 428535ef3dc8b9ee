"""Deciding which values to cluster."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .._checks import whole_number
from .._messages import warn
from .converted import find_embedding
from .lazy import read_cells
from .masks import pick_features, read_mask
from .source import Source, component_names
from .stacked import are_stacked
from .storage import in_memory, is_sparse

MOST_COLUMNS_BY_DEFAULT = 100
MOST_COLUMNS = 5_000
_MOST_DENSIFIED_VALUES = 500_000_000
_DEFAULT_N_PCS = 50


@dataclass(frozen=True, kw_only=True)
class Choice:
    """Rows and columns of a matrix, to be used as they are or through a PCA of our own."""

    source: Source
    rows: NDArray[np.bool_]
    columns: NDArray[np.intp]
    column_names: list[str]
    n_pcs: int = 0  # components to compute; 0 to use the columns as they are
    is_embedding: bool
    is_picked: bool = False  # the user chose the columns, here or by marking them as variable
    is_highly_variable: bool = False
    afresh: bool = False  # the PCA is of a lineage, and picks its own variable genes
    wants_advice_on_width: bool = False  # many picked columns, and no word on a PCA

    @property
    def features(self) -> list[str]:
        """The names of what would be clustered if no column had to be left out."""
        return component_names("PC", self.n_pcs) if self.n_pcs else self.column_names

    def params(self, features: Sequence[str]) -> dict[str, Any]:
        """The options that say which matrix, as they were resolved for these usable features."""
        kind = self.source.kind
        params: dict[str, Any] = {"use_raw": kind == "raw"}
        if kind == "layer":
            params["layer"] = self.source.key
        if self.is_embedding:
            params["n_pcs"] = len(features)
        if not self.n_pcs:
            params["use_rep"] = self.source.key if kind == "obsm" else "X"
        return params


def choose(
    adata: AnnData,
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    layer: str | None = None,
    use_raw: bool | None = False,
    features: Iterable[object] | str | None = None,
    mask_var: ArrayLike | str | None = None,
    mask_obs: ArrayLike | str | None = None,
    afresh: bool = False,
) -> Choice:
    """Apply the rules of docs/input.md to the options that say which matrix, columns and rows.

    With `afresh`, a PCA owes nothing to a stored one, or to the genes marked as variable.
    """
    source = Source.from_options(use_rep=use_rep, layer=layer, use_raw=use_raw)
    if n_pcs is not None:
        n_pcs = whole_number("n_pcs", n_pcs, at_least=0)
        _check_n_pcs(source, use_rep, n_pcs, has_features=features is not None)
    rows = choose_rows(adata, mask_obs)

    picked = features is not None or mask_var is not None
    wants_pca = bool(n_pcs) and source.kind != "obsm"
    if use_rep is None and n_pcs is None and not picked:
        wants_pca = not 0 < len(source.var(adata)) <= MOST_COLUMNS_BY_DEFAULT
    stored_pca = None if afresh or picked else find_embedding(adata, "pca")
    if wants_pca and stored_pca and source.kind == "X":
        stored = Source("obsm", stored_pca)
        can_replace = adata.n_vars > 0 and (adata.isbacked or adata.X is not None)
        if not (_is_stacked(adata, stored, rows, is_replaced=can_replace) and can_replace):
            source, wants_pca = stored, False
    elif source.is_pca:
        _is_stacked(adata, source, rows, is_replaced=False)

    names = source.names(adata)
    columns = choose_columns(adata, source, features, mask_var)
    if not (picked or wants_pca):
        columns = np.arange(len(names))  # as they are, hashtags and all
    if n_pcs and n_pcs > len(columns):
        raise ValueError(
            f"`n_pcs={n_pcs}` is more than the {len(columns):,} columns in use of {source}. "
            "Lower it, or leave it out."
        )
    if n_pcs and not wants_pca:
        columns = columns[:n_pcs]
    if not wants_pca:
        _check_width(adata, source, len(columns))
    variable = columns[:0]
    if wants_pca and not (picked or afresh):
        variable = np.intersect1d(columns, _highly_variable(adata, source))
    if len(variable):
        columns = variable
    is_wide = len(columns) > MOST_COLUMNS_BY_DEFAULT
    return Choice(
        source=source,
        rows=rows,
        columns=columns,
        column_names=[names[column] for column in columns],
        n_pcs=(n_pcs or _DEFAULT_N_PCS) if wants_pca else 0,
        is_embedding=wants_pca or source.is_embedding(adata),
        is_picked=picked or len(variable) > 0,
        is_highly_variable=len(variable) > 0,
        afresh=afresh,
        wants_advice_on_width=picked and is_wide and use_rep is None and n_pcs is None,
    )


def choose_rows(adata: AnnData, mask_obs: ArrayLike | str | None) -> NDArray[np.bool_]:
    if mask_obs is None:
        return np.ones(adata.n_obs, dtype=bool)
    return read_mask("mask_obs", mask_obs, in_memory(adata.obs))


def choose_columns(
    adata: AnnData,
    source: Source,
    features: Iterable[object] | str | None,
    mask_var: ArrayLike | str | None,
) -> NDArray[np.intp]:
    """The positions in `source` that one of these options picks, or else of all genes."""
    names = source.names(adata)
    if not names:
        raise ValueError(f"{source} has no columns. Name another matrix with `use_rep`.")
    if mask_var is None:
        if features is None:
            is_wide = len(names) > MOST_COLUMNS_BY_DEFAULT
            return np.flatnonzero(source.genes(adata)) if is_wide else np.arange(len(names))
        return pick_features(adata, source, features)
    if features is not None:
        raise ValueError("`features` and `mask_var` both pick columns. Give only one.")
    if source.kind == "obsm":
        raise ValueError(
            f"`mask_var` picks columns of X, a layer or raw, and `use_rep` names {source}. "
            "Pick its columns with `features`."
        )
    return np.flatnonzero(read_mask("mask_var", mask_var, source.var(adata)))


def _is_stacked(adata: AnnData, pca: Source, rows: NDArray[np.bool_], *, is_replaced: bool) -> bool:
    """Whether this holds a PCA of each sample, of which the user is then told."""
    matrix = pca.matrix(adata)
    if not pca.is_embedding(adata):
        return False
    if not are_stacked(read_cells(matrix, range(matrix.shape[1])).only(rows), adata.obs, rows):
        return False
    outcome = "It is not used" if is_replaced else "Its clusters will follow the samples"
    warn(
        f"{pca} seems to hold a separate PCA of each sample, as `anndata.concat` stacks them, so "
        f"its columns mean something else in each. {outcome}. Run `sc.pp.pca` on the joined "
        "cells, and integrate the samples if they need it."
    )
    return True


def _highly_variable(adata: AnnData, source: Source) -> NDArray[np.intp]:
    """The columns that `sc.pp.pca` would keep, or none if no column is marked."""
    var = source.var(adata)
    if "highly_variable" not in var:
        return np.empty(0, dtype=np.intp)
    # Joining objects leaves gaps in the column, and saving it then makes text of it.
    return np.flatnonzero((var["highly_variable"].astype(str) == "True").to_numpy(dtype=bool))


def _check_n_pcs(source: Source, use_rep: str | None, n_pcs: int, *, has_features: bool) -> None:
    if use_rep == "X" and n_pcs:
        raise ValueError(
            "`use_rep='X'` asks for the columns as they are, and `n_pcs` for their PCA. "
            "Give only one."
        )
    if source.kind != "obsm":
        return
    if has_features:
        raise ValueError(f"`features` and `n_pcs` both pick columns of {source}. Give only one.")
    if n_pcs == 0:
        raise ValueError(f"`n_pcs=0` asks for X, and `use_rep` for {source}. Give only one.")


def _check_width(adata: AnnData, source: Source, n_columns: int) -> None:
    way_out = "Pick fewer with `features`, or cluster their PCA, for example with `n_pcs=50`."
    if n_columns > MOST_COLUMNS:
        raise ValueError(
            f"At most {MOST_COLUMNS:,} columns are clustered as they are, and {n_columns:,} of "
            f"{source} were asked for. {way_out}"
        )
    too_large = adata.n_obs * n_columns > _MOST_DENSIFIED_VALUES
    if n_columns > MOST_COLUMNS_BY_DEFAULT and too_large and is_sparse(source.matrix(adata)):
        raise ValueError(
            f"Clustering {n_columns:,} sparse columns of {source} as they are would make more than "
            f"{_MOST_DENSIFIED_VALUES:,} values dense. {way_out}"
        )
