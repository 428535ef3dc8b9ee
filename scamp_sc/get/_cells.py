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
from .._store import GeneNames, Partition, choose_naming, read_partition
from .._store.layout import RUN
from .._store.tables import readable_table, texts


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
    partition = read_partition(adata, key)
    choose_naming(partition, markers, [])
    if not isinstance(phenotype, Mapping):
        raise TypeError("`phenotype` must map features to levels, as in {'CD3': '+'}.")
    has_all = np.ones(len(partition.names), dtype=bool)
    for feature, wanted in phenotype.items():
        terms = _terms(choose_naming(partition, markers, [feature]), str(feature))
        has_all &= np.isin(np.arange(len(has_all)), _clusters_at(terms, feature, wanted))
    return np.append(has_all, False)[partition.codes]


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
    partition = read_partition(adata, key).require_result()
    _require_votes(partition)
    rows = _find_cells(adata, cells)
    rows = rows[partition.codes[rows] >= 0]
    ballots, labels = partition.votes[rows].tocoo(), texts((partition.stored or {})["labels"])
    if not partition.is_edited:
        labels[: len(partition.names)] = partition.labels
    cluster = np.append(partition.homes, -1)[ballots.col.clip(max=len(partition.homes))]
    lost = cluster != partition.codes[rows][ballots.row]
    order = np.lexsort((ballots.col, lost, -ballots.data, ballots.row))
    label, count = ballots.col[order], ballots.data[order]
    return pd.DataFrame(
        {
            "cell": adata.obs_names[rows[ballots.row[order]]],
            "label": pd.Categorical.from_codes(label, pd.Index(labels)).remove_unused_categories(),
            "cluster": pd.Categorical.from_codes(cluster[order], pd.Index(partition.names)),
            "votes": count,
            "share": count / int((partition.stored or {})["n_iter"]),
        }
    )


def _require_votes(partition: Partition) -> None:
    key = partition.key
    if partition.has_votes:
        return
    if partition.is_ingested:
        raise ValueError(
            "These cells were labelled by `tl.ingest`, so they have no votes. "
            f"See adata.obs['{key}_confidence'], or cluster them with `tl.scamp`."
        )
    if partition.kind != RUN:
        where = f" See those under the key {partition.parent_key!r}." * bool(partition.parent_key)
        raise ValueError(f"A cut, a merge or a set of cell types has no votes of its own.{where}")
    raise KeyError(
        f"adata.obsm['{key}_votes'] was removed, or dropped by `anndata.concat` because ingested "
        "cells have no votes. Run `scamp_sc.tl.scamp` again."
    )


def _terms(naming: Partition | GeneNames, feature: str) -> pd.DataFrame:
    """The clusters' levels on one feature."""
    if isinstance(naming, GeneNames):
        if (terms := naming.levels_of(feature)).empty:
            raise ValueError(
                f"The clusters do not clearly differ in {feature!r}, so it has no levels. "
                "Choose another gene, or select single cells by their own values."
            )
        return terms
    if feature not in naming.space.features and not naming.space.measured:
        raise KeyError(
            f"There is no feature {feature!r} in the clustered features. "
            f"{suggest(feature, naming.space.features)} To go by genes, run "
            f"`scamp_sc.tl.annotate(adata, {naming.key!r})` first."
        )
    find_features([feature], naming.space.features, "the clustered features")
    terms = naming.levels
    if "positive" in naming.entry:
        # Dim and bright cells together answer to "+" alone: their level is no whole number.
        unions = readable_table(naming.entry["positive"]).assign(level=0.5, n_levels=2, word="+")
        terms = pd.concat([terms, unions])
    terms = terms[terms["feature"] == feature]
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
