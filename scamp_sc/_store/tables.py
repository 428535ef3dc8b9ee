"""Tables and texts in forms that h5ad and zarr both save."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.result import Labels
from .._input import extremes
from .._naming.words import level_word


def boundaries_table(
    boundaries: Mapping[int, NDArray[np.float64]], features: Sequence[str]
) -> pd.DataFrame:
    cuts = [(column, cut) for column in sorted(boundaries) for cut in boundaries[column]]
    return feature_table(
        [features[column] for column, _ in cuts],
        n_levels=np.array([len(boundaries[column]) + 1 for column, _ in cuts], dtype=np.int64),
        boundary=np.array([cut for _, cut in cuts], dtype=np.float64),
    )


def limits_table(
    limits: Mapping[int, tuple[float, float]], features: Sequence[str]
) -> pd.DataFrame:
    columns = sorted(limits)
    floor, ceiling = np.array([limits[column] for column in columns], float).reshape(-1, 2).T
    return feature_table([features[column] for column in columns], floor=floor, ceiling=ceiling)


def ranges_table(cells: Cells, features: Sequence[str]) -> pd.DataFrame:
    low, high = (end.astype(np.float64) for end in extremes(cells))
    return feature_table(features, minimum=low, maximum=high)


def levels_table(labels: Labels, features: Sequence[str]) -> pd.DataFrame:
    cluster, column = np.nonzero(labels.n_levels)
    table = feature_table(
        [features[index] for index in column.tolist()],
        level=labels.level[cluster, column].astype(np.int64),
        n_levels=labels.n_levels[cluster, column].astype(np.int64),
    )
    table.insert(0, "cluster", cluster.astype(np.int64))
    return table


def labels_in(levels: pd.DataFrame, n_clusters: int, features: Sequence[str]) -> Labels:
    """What `levels_table` was made from."""
    level, n_levels = np.zeros((2, n_clusters, len(features)), np.int16)
    terms = levels["cluster"], pd.Index(features).get_indexer(pd.Index(texts(levels["feature"])))
    level[terms], n_levels[terms] = levels["level"], levels["n_levels"]
    return Labels(level, n_levels)


def by_column(
    table: pd.DataFrame, name: str, features: Sequence[str]
) -> dict[int, NDArray[np.float64]]:
    """One column of a long table, by the position of each row's feature."""
    column = pd.Index(features).get_indexer(pd.Index(texts(table["feature"])))
    values = table[name].to_numpy(np.float64)
    return {int(at): values[column == at] for at in np.unique(column[column >= 0])}


def readable_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of a stored table, with its features as plain text."""
    return table.reset_index(drop=True).assign(
        feature=pd.Series(texts(table["feature"]), dtype=str)
    )


def feature_table(features: Sequence[str], **columns: NDArray[Any]) -> pd.DataFrame:
    """A long table. Names go in its values, because a "/" in a key or a header does not save."""
    # A categorical also saves when it is empty, which a column of objects does not.
    position = {name: index for index, name in enumerate(dict.fromkeys(features))}
    codes = np.array([position[name] for name in features], dtype=np.intp)
    return pd.DataFrame({"feature": categorical(codes, list(position)), **columns})


def categorical(codes: NDArray[np.integer], categories: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object))


def spread(values: NDArray[Any], rows: NDArray[np.bool_], fill: float) -> NDArray[Any]:
    """`values` at the marked rows, and `fill` at the others."""
    if len(values) == len(rows):
        return values
    full = np.full((len(rows), *values.shape[1:]), fill, dtype=values.dtype)
    full[rows] = values
    return full


def texts(values: Iterable[object]) -> list[str]:
    return [str(value) for value in values]


def text_array(values: Iterable[str]) -> NDArray[np.object_]:
    return np.array(list(values), dtype=object)


def with_words(levels: pd.DataFrame) -> pd.DataFrame:
    """Add each level's `word`, and its `height`: from 0 for the lowest to 1 for the highest."""
    pairs = zip(levels["level"], levels["n_levels"], strict=True)
    return levels.assign(
        word=[level_word(*pair) for pair in pairs],
        height=levels["level"] / (levels["n_levels"] - 1).clip(lower=1),
    )
