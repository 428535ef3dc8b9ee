"""Which rows and columns the user asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .._messages import warn
from .._names import feature_list, listed, suggest, unique_names
from .source import Source


def read_mask(option: str, mask: ArrayLike | str, table: pd.DataFrame) -> NDArray[np.bool_]:
    """`mask_obs` or `mask_var` as an array over the rows of `table`, which is `obs` or `var`."""
    slot = option.replace("mask_", "adata.")
    if isinstance(mask, str):
        if mask not in table.columns:
            raise KeyError(
                f"`{option}`: there is no column {mask!r} in {slot}. {suggest(mask, table.columns)}"
            )
        mask = table[mask]
    values = np.asarray(aligned(mask, table.index))
    if values.dtype.kind == "O" and pd.api.types.infer_dtype(values, skipna=False) == "boolean":
        values = values.astype(bool)
    if values.dtype.kind != "b":
        raise TypeError(
            f"`{option}` must hold only True and False, or name such a column of {slot}. "
            "Make it with a comparison or `.isin(...)`, and fill any missing values."
        )
    if values.shape != (len(table),):
        raise ValueError(
            f"`{option}` has shape {values.shape}, and must have one value for each of the "
            f"{len(table):,} rows of {slot}."
        )
    if not values.any():
        raise ValueError(f"`{option}` selects nothing. Mark what is to be used with True.")
    return values.copy()


def pick_features(
    adata: AnnData,
    source: Source,
    features: Iterable[object] | str,
    headers: Iterable[object] | None = None,
) -> NDArray[np.intp]:
    """The positions of `features`. `headers` are names for the columns, other than their own.

    A name that several columns share picks them all, as it does in pandas.
    """
    wanted = feature_list(features)
    if any(isinstance(name, bool | np.bool_) for name in wanted):
        raise TypeError("`features` takes names. Pass a boolean mask as `mask_var`.")
    header_of = [str(each) for each in (source.headers(adata) if headers is None else headers)]
    names = unique_names(header_of)
    times_asked = Counter(source.find(adata, wanted, names).tolist())
    sharing: dict[str, list[int]] = {}
    for position, header in enumerate(header_of):
        sharing.setdefault(header, []).append(position)
    columns: list[int] = []
    ambiguous, asked = [], set(map(str, wanted))
    for position in times_asked:
        is_by_name = names[position] in asked  # and not by an ID, which picks just one
        namesakes = sharing.get(names[position], [position]) if is_by_name else [position]
        columns += namesakes
        if sum(times_asked[other] for other in namesakes) < len(namesakes):
            ambiguous.append(names[position])
    if ambiguous:
        warn(
            f"Several columns of {source} are called {listed(ambiguous)}, and all of them are "
            "used. To choose among them, pass `mask_var`, or call `.var_names_make_unique()` first."
        )
    return np.array(list(dict.fromkeys(columns)), dtype=np.intp)


def aligned(mask: ArrayLike, index: pd.Index) -> ArrayLike:
    """A Series that has the names of `index` in another order, put in that order."""
    if not isinstance(mask, pd.Series) or len(mask) != len(index) or mask.index.equals(index):
        return mask
    return mask.loc[index] if index.is_unique and index.isin(mask.index).all() else mask
