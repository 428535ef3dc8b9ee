"""The colours of an `obs` column, kept where scanpy looks for them."""

from __future__ import annotations

import pandas as pd
from anndata import AnnData
from natsort import natsorted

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
