"""Reading a column of `obs` that groups the cells: batches, samples, conditions."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._core.examples import sizes_of
from .._messages import warn
from .._names import listed, suggest
from .columns import categories, obs_column, recoded


def read_groups(adata: AnnData, option: str, key: object) -> tuple[list[str], NDArray[np.int32]]:
    """As `groups_in`, for the column that the user gave as `option`."""
    if not isinstance(key, str):
        raise TypeError(
            f"`{option}` must name one column of adata.obs, and is a {type(key).__name__}. "
            "Put the groups in a column first."
        )
    if key not in adata.obs:
        hint = suggest(key, adata.obs.columns)
        raise KeyError(f"`{option}`: there is no column {key!r} in adata.obs. {hint}")
    names, of_row = groups_in(adata, key)
    _warn_of_spellings(key, names)
    return names, of_row


def groups_in(adata: AnnData, key: str) -> tuple[list[str], NDArray[np.int32]]:
    """The names of the groups that have cells, and each row's position among them, or -1."""
    column = categories(obs_column(adata, key))
    used = sizes_of(column.codes, len(column.categories)) > 0
    texts = np.array([str(name) for name in column.categories], dtype=object)
    position, names = pd.factorize(np.where(used, texts, None))  # type: ignore[call-overload]
    return list(names), recoded(column.codes, position)


def _warn_of_spellings(key: str, names: list[str]) -> None:
    spellings = defaultdict(list)
    for name in names:
        # A space between digits is meant: "plate 1 12" is not "plate 11 2".
        spellings[re.sub(r"(?<!\d) | (?!\d)", "", " ".join(name.casefold().split()))].append(name)
    if alike := [name for group in spellings.values() if len(group) > 1 for name in group]:
        warn(
            f"adata.obs[{key!r}] has names that differ only in case or spacing: {listed(alike)}. "
            "Each is taken as a group of its own. If they are the same, spell them alike."
        )
