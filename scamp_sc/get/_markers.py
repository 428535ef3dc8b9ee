"""The table of each cluster's top genes or markers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import whole_number
from .._genes import rank_features
from .._input import Source
from .._input.choose import MOST_COLUMNS_BY_DEFAULT
from .._input.scaling import find_scaling
from .._store import Partition, Space, feature_spaces, read_partition, space_of
from .._store.sources import all_sources
from .._store.tables import by_column

_NONE_AT_ALL = 1e-9  # stands in for a mean of zero, as in scanpy
_LARGEST_LOGARITHM = 30
_GLIMPSED_ROWS = 128
_MOSTLY = 0.6  # of a wide matrix is negative once sparse genes have been centred


def markers(
    adata: AnnData,
    key: str = "scamp",
    *,
    n: int | None = 10,
    use_rep: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    gene_symbols: str | None = None,
) -> pd.DataFrame:
    """Each cluster's top genes or markers, against all other cells.

    By default it reads what :func:`~scamp_sc.tl.annotate` read, or else the markers that were
    clustered or the genes behind the PCA, or else `raw`, `X` or a layer. It passes over scaled
    values. Raw counts in more than 100 columns are normalised and logged on the side.

    Parameters
    ----------
    adata
        Annotated data matrix.
    key
        A result, a cut, a merge, cell types, or any column of `adata.obs`.
    n
        The features to list for each cluster. `None` lists them all.
    use_rep
        Take the features from this entry of `adata.obsm`, such as a DataFrame of proteins.
    layer
        Take them from this layer.
    use_raw
        Take them from `adata.raw`.
    gene_symbols
        The column of `adata.var` that holds the names to use. If `var_names` are Ensembl IDs, a
        column of symbols is taken by default.

    Returns
    -------
    A row for each cluster and feature, best first, with these columns:

    `cluster`, `feature`, `rank`
        The rank counts from 1.
    `score`
        From -1 to 1: how surely a cell of the cluster lies above one outside it, lessened where
        the fold change is small or the cells are few. There is no p-value, since clusters that
        were found in these values would pass any test.
    `log2_fold_change`
        As in :func:`scanpy.tl.rank_genes_groups`. For a panel with negative values it is the
        difference of the means over ln 2, and for untransformed values that of their logarithms.
    `fraction`, `fraction_rest`
        The share of cells above zero, in the cluster and outside it. In a clustered panel whose
        background is not zero, as in flow cytometry, it is the share above the first boundary.
    `mean`, `mean_rest`
        Of the values as they were read.

    Examples
    --------
    >>> ss.get.markers(adata).to_csv("markers.csv", index=False)
    >>> ss.get.markers(adata, "leiden", n=50, layer="counts")
    """
    partition = read_partition(adata, key)
    n = None if n is None else whole_number("n", n, at_least=1)
    source = Source.from_options(use_rep=use_rep, layer=layer, use_raw=use_raw)
    if not partition.sizes.any():
        raise ValueError(f"No cell has a cluster in adata.obs[{key!r}]. Name another column.")
    is_named = source != Source() or use_rep is not None
    scaled: list[str] = []
    for space in [space_of(partition, source)] if is_named else _candidates(partition):
        if str(space.source) not in scaled:
            symbols = gene_symbols or space.symbols or space.source.symbol_column(adata)
            if (table := _table(partition, replace(space, symbols=symbols), n)) is not None:
                return table
            scaled.append(str(space.source))
    if not scaled:
        raise ValueError("`adata` holds no genes or markers. Name them with `use_rep`.")
    raise ValueError(
        f"The values in {' and '.join(scaled)} are scaled, so they have no fold changes and no "
        "undetected cells. Keep counts or logged values in `adata.raw` or a layer before "
        "`sc.pp.scale`, and name them with `use_raw` or `layer`."
    )


def _candidates(partition: Partition) -> Iterator[Space]:
    """The matrices of measured features, likeliest first."""
    for space in feature_spaces(partition):
        if (space.measured or space.source.kind != "obsm") and space.names:
            yield space
    for source in all_sources(partition.adata):
        if source.kind == "layer":
            yield space_of(partition, source)


def _table(partition: Partition, space: Space, n: int | None) -> pd.DataFrame | None:
    """None if the values are scaled."""
    features = (
        space.features_left if space.source.kind == "obsm" and space.features else space.genes
    )
    read_blocks = partial(space.blocks, np.ones(len(partition.codes), dtype=bool), features)
    glimpse = np.nan_to_num(next(read_blocks())[:_GLIMPSED_ROWS].toarray(), posinf=0, neginf=0)
    if len(features) > MOST_COLUMNS_BY_DEFAULT and (glimpse < 0).mean() > _MOSTLY:
        return None

    detected_above = np.zeros(len(features))
    is_clustered = partition.stored is not None and space.source == partition.space.source
    if is_clustered and (glimpse.min() < 0 or glimpse.all()):
        for column, cuts in by_column(partition.entry["boundaries"], "boundary", features).items():
            detected_above[column] = cuts[0]
    # Cells without a cluster count among the rest, as a last group that is not listed.
    present = partition.present
    place = np.full(len(partition.names) + 1, len(present))
    place[present] = np.arange(len(present))
    ranking, variance = rank_features(
        read_blocks, place[partition.codes], features, detected_above, n or len(features)
    )
    is_unit = np.abs(variance - 1) < 1e-3 + 1 / max(len(partition.codes) - 1, 1)
    if 2 * is_unit.sum() > np.count_nonzero(variance):
        return None

    cluster, rank = np.nonzero(~np.isnan(ranking.score[: len(present)]))
    found = {name: table[cluster, rank] for name, table in ranking._asdict().items()}
    return pd.DataFrame(
        {
            "cluster": pd.Categorical.from_codes(cluster, pd.Index(partition.names)[present]),
            "feature": pd.Index(features)[found["column"].astype(np.intp)],
            "rank": rank + 1,
            "score": found["score"],
            "log2_fold_change": _fold_changes(found["mean"], found["mean_rest"], glimpse, space),
            **{name: found[name] for name in ("fraction", "fraction_rest", "mean", "mean_rest")},
        }
    )


def _fold_changes(
    mean: NDArray[np.float64], rest: NDArray[np.float64], glimpse: NDArray[np.float64], space: Space
) -> NDArray[np.float64]:
    """In log2, on the scale that a `glimpse` of the first rows shows the values to be on."""
    scaling = find_scaling(glimpse, np.arange(glimpse.shape[1]))
    both = np.array([mean, rest])
    if scaling.kind != "counts" and both.max(initial=0) <= _LARGEST_LOGARITHM:
        noted = None if space.target_sum else space.adata.uns.get("log1p", {}).get("base")
        both *= np.log(scaling.base or noted or np.e)
        if glimpse.min() < 0:  # a background around zero has no ratio
            return np.asarray((both[0] - both[1]) / np.log(2))
        both = np.expm1(both)
    inside, outside = np.log2(both.clip(min=0) + _NONE_AT_ALL)
    return np.asarray(inside - outside)
