"""Reading an `obs` column of clusters, which the user may have changed, and its colours."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from natsort import natsorted
from numpy.typing import NDArray

from .palette import palette


def category_colors(adata: AnnData, column: str) -> dict[str, str]:
    """The colour of each category, by its text: the stored one, or else from our palette."""
    names = [str(name) for name in categories(adata.obs[column]).categories]
    stored = adata.uns.get(f"{column}_colors", ())
    return dict(
        zip(names, stored if len(stored) >= len(names) else palette(len(names)), strict=False)
    )


def categories(column: pd.Series) -> pd.Categorical:
    """A column as a categorical. Text is put in natural order, as anndata and scanpy put it."""
    values = pd.Categorical(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return values
    return values.reorder_categories(natsorted(values.categories))


def one_to_one(codes: NDArray[np.integer], others: NDArray[np.integer]) -> dict[int, int] | None:
    """Each code's partner, if the two columns divide the rows alike."""
    partner = np.full(int(codes.max(initial=0)) + 2, -1)
    partner[codes] = others
    partner[-1] = -1
    pairs = {code: other for code, other in enumerate(partner.tolist()) if other >= 0}
    alike = np.array_equal(partner[codes], others) and np.array_equal(codes < 0, others < 0)
    return pairs if alike and len(set(pairs.values())) == len(pairs) else None
