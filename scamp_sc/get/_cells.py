"""Questions about single cells."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .._input import aligned
from .._names import find_features, listed, suggest
from .._naming.words import level_word
from .._store import StoredMarkers, StoredResult, read_naming, read_result


def cells(
    adata: AnnData,
    phenotype: Mapping[str, str | int | Sequence[str | int]],
    *,
    key: str = "scamp",
    markers: bool | None = None,
) -> NDArray[np.bool_]:
    """The cells whose cluster has every term of a phenotype.

    Whole clusters are selected, so this is no gate on single cells.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    phenotype
        For each feature `"-"` for its negative range, which is the lowest level, or `"+"` for any
        level above that. Or a level, as its word or its number from 0, or a list of these of
        which any will do. After :func:`~scamp_sc.tl.annotate`, any gene can be named.
    key
        The `key_added` of that result, or any `groupby` of :func:`~scamp_sc.tl.annotate`.
    markers
        Whether to go by the levels of :func:`~scamp_sc.tl.annotate`. By default, for the features
        that were not clustered.

    Returns
    -------
    A boolean mask over the rows of `adata`. It is false for rows that were left out, and for
    clusters whose label leaves out one of the clustered features that are named.

    Examples
    --------
    >>> t_helpers = adata[ss.get.cells(adata, {"CD3": "+", "CD4": "+", "CD8": "-"})]
    >>> dim = ss.get.cells(adata, {"CD4": ["lowest", "medium"]})
    """
    mask = _of_clusters(read_naming(adata, key, markers, []), None)
    if not isinstance(phenotype, Mapping):
        raise TypeError("`phenotype` must map features to levels, as in {'CD3': '+'}.")
    for feature, wanted in phenotype.items():
        naming = read_naming(adata, key, markers, [feature])
        mask &= _of_clusters(naming, _clusters_at(_terms(naming, str(feature)), feature, wanted))
    return mask


def votes(adata: AnnData, cells: ArrayLike | None = None, *, key: str = "scamp") -> pd.DataFrame:
    """The ballots of some cells: each label that an iteration gave them.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    cells
        A cell's name or position, a list of either, or a boolean mask. By default all cells.
    key
        The `key_added` of that result.

    Returns
    -------
    A row for each cell and label, a cell's winning label first, with the columns `cell`, `label`,
    `cluster` (missing for a label that won no cell), `votes` and `share`. Cells that were left
    out have no rows.
    """
    result = read_result(adata, key)
    rows = _find_cells(adata, cells)
    ballots = result.votes[rows].tocoo()
    lost = ballots.col != result.cluster[rows][ballots.row]
    order = np.lexsort((ballots.col, lost, -ballots.data, ballots.row))
    label, count = ballots.col[order], ballots.data[order]
    cluster = np.where(label < result.n_clusters, label, -1)
    return pd.DataFrame(
        {
            "cell": adata.obs_names[rows[ballots.row[order]]],
            "label": pd.Categorical.from_codes(
                label, pd.Index(result.labels)
            ).remove_unused_categories(),
            "cluster": pd.Categorical.from_codes(cluster, pd.Index(result.names)),
            "votes": count,
            "share": count / result.n_iter,
        }
    )


def _of_clusters(
    naming: StoredResult | StoredMarkers, clusters: NDArray[Any] | None
) -> NDArray[np.bool_]:
    """The rows of these clusters, or of any."""
    if isinstance(naming, StoredResult):
        codes, known = naming.cluster, np.arange(naming.n_clusters)
    else:
        codes, known = naming.groups.codes, np.array(list(map(str, naming.groups.categories)))
    return np.append(pd.Index(known).isin(known if clusters is None else clusters), False)[codes]


def _terms(naming: StoredResult | StoredMarkers, feature: str) -> pd.DataFrame:
    """The clusters' levels on one feature."""
    if isinstance(naming, StoredMarkers):
        if (terms := naming.levels_of(feature)).empty:
            raise ValueError(
                f"The clusters do not clearly differ in {feature!r}, so it has no levels. "
                "Choose another gene, or select single cells by their own values."
            )
        return terms
    if feature not in naming.features and naming.source.is_pca:
        raise KeyError(
            f"There is no feature {feature!r} in the clustered features. "
            f"{suggest(feature, naming.features)} To go by genes, run "
            f"`scamp_sc.tl.annotate(adata, {naming.key!r})` first."
        )
    find_features([feature], naming.features, "the clustered features")
    terms = naming.levels[naming.levels["feature"] == feature]
    if terms.empty:
        named = listed(naming.levels["feature"].unique()) or "no feature"
        raise ValueError(
            f"No label names {feature!r}, so it has no levels. The labels name {named}. "
            "To name it, give it `boundaries` in `tl.scamp`."
        )
    return terms


def _clusters_at(terms: pd.DataFrame, feature: str, wanted: object) -> NDArray[Any]:
    counts = sorted(set(terms["n_levels"]))
    words = list(dict.fromkeys(level_word(level, n) for n in counts for level in range(n)))
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    matches = np.zeros(len(terms), dtype=bool)
    for level in wanted if several else [wanted]:  # type: ignore[attr-defined]
        if isinstance(level, str) and level in ("+", "-", "\N{MINUS SIGN}"):
            matches |= (terms["level"] > 0).to_numpy() == (level == "+")
        elif isinstance(level, str) and level in ("++", "+++") and len(level) < counts[-1]:
            matches |= (terms["level"] >= len(level)).to_numpy()
        elif isinstance(level, str) and level in words:
            matches |= (terms["word"] == level).to_numpy()
        elif (
            isinstance(level, int | np.integer)
            and not isinstance(level, bool)
            and 0 <= level < counts[-1]
        ):
            matches |= (terms["level"] == level).to_numpy()
        else:
            raise ValueError(
                f"{feature!r} has no level {level!r}. Its levels are {listed(words)}, "
                f"or the numbers 0 to {counts[-1] - 1}. '+' and '-' serve too."
            )
    return terms["cluster"].to_numpy()[matches]


def _find_cells(adata: AnnData, cells: ArrayLike | None) -> NDArray[np.intp]:
    positions = np.arange(adata.n_obs)
    if cells is None:
        return positions
    if isinstance(cells, pd.Series) and pd.api.types.is_bool_dtype(cells):
        cells = aligned(cells, adata.obs_names)
    wanted = np.atleast_1d(np.asarray(cells))
    if wanted.size == 0:
        return positions[:0]
    if wanted.ndim == 1 and wanted.dtype.kind in "biu":
        try:
            return positions[wanted]
        except IndexError as error:
            raise IndexError(f"`cells` does not fit the {adata.n_obs:,} rows: {error}") from None
    found, unknown = adata.obs_names.get_indexer_non_unique(pd.Index(wanted.ravel().astype(str)))
    if len(unknown):
        name = str(wanted.ravel()[unknown[0]])
        raise KeyError(f"There is no cell {name!r}. {suggest(name, adata.obs_names[:20_000])}")
    return found
