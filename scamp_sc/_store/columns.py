"""Reading an `obs` column of clusters, which the user may have changed, and its colours."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd
from anndata import AnnData
from natsort import natsorted
from numpy.typing import ArrayLike, NDArray

from .._core.examples import sizes_of
from .._messages import warn
from .palette import palette


class Slots(Protocol):
    """Where results lie: in an AnnData, or in the draft of one that is being written."""

    @property
    def obs(self) -> Any: ...
    @property
    def obsm(self) -> Any: ...
    @property
    def uns(self) -> Any: ...


def in_memory(value: Any) -> Any:
    """`value` with whatever `anndata.experimental.read_lazy` left on disk read in."""
    if hasattr(value, "to_memory"):
        return value.to_memory()
    if hasattr(value, "compute"):
        return value.compute()
    if isinstance(value, Mapping):
        return {name: in_memory(part) for name, part in value.items()}
    return value


def obs_column(adata: Slots, name: str) -> pd.Series:
    if isinstance(adata.obs, pd.DataFrame):
        return adata.obs[name]
    column: pd.Series = in_memory(adata.obs[[name]])[name]
    return column


def category_colors(
    adata: AnnData, column: str, usual: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The colour of each category, by its text: scanpy's, or the `usual`, or from our palette."""
    names = [str(name) for name in categories(obs_column(adata, column)).categories]
    ours = {
        name: (usual or {}).get(name, color)
        for name, color in zip(names, palette(len(names)), strict=True)
    }
    stored = in_memory(adata.uns.get(f"{column}_colors"))
    try:
        if isinstance(stored, Mapping):
            chosen = {str(name): color for name, color in stored.items() if str(name) in ours}
        else:
            listed = [stored] if isinstance(stored, str) else [] if stored is None else list(stored)
            chosen = dict(zip(names, listed, strict=False)) if len(listed) >= len(names) else {}
        return ours | {name: _color_text(color) for name, color in chosen.items()}
    except (TypeError, ValueError):
        warn(
            f"adata.uns['{column}_colors'] does not hold colours that matplotlib knows, so the "
            "usual ones are used. Give it one colour for each category."
        )
        return ours


def _color_text(color: Any) -> str:
    """Any of matplotlib's colours as text, which saves."""
    if isinstance(color, str) and re.fullmatch("#[0-9a-fA-F]{6}", color):
        return str(color)
    from matplotlib.colors import to_hex, to_rgba  # slow to import

    rgba = to_rgba(color)
    return str(color) if isinstance(color, str) else to_hex(rgba, keep_alpha=rgba[3] < 1)


def categories(column: pd.Series) -> pd.Categorical:
    """A column as a categorical. Text is put in natural order, as anndata and scanpy put it."""
    values = pd.Categorical(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return values
    return values.reorder_categories(natsorted(values.categories))


def used_texts(column: pd.Series | pd.Categorical) -> list[str]:
    """The categories that some row has."""
    values = pd.Categorical(column)
    is_used = sizes_of(values.codes, len(values.categories)) > 0
    return [str(name) for name in values.categories[is_used]]


def recoded(codes: NDArray[np.integer], new: ArrayLike) -> NDArray[np.int32]:
    """Each row's entry of `new`. -1 stays."""
    return np.append(new, -1).astype(np.int32)[codes]


def positions(is_kept: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Each entry's position among those that are kept, or -1."""
    return np.where(is_kept, is_kept.cumsum() - 1, -1)


def one_to_one(codes: NDArray[np.integer], others: NDArray[np.integer]) -> dict[int, int] | None:
    """Each code's partner, if the two columns divide the rows alike."""
    partner = np.full(int(codes.max(initial=0)) + 2, -1)
    partner[codes] = others
    partner[-1] = -1
    pairs = {code: other for code, other in enumerate(partner.tolist()) if other >= 0}
    alike = np.array_equal(partner[codes], others) and np.array_equal(codes < 0, others < 0)
    return pairs if alike and len(set(pairs.values())) == len(pairs) else None
