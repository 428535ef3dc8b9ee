"""Tables and texts in forms that h5ad and zarr both save."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._naming.words import level_word

_ROWS_ABREAST = 64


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


def ranges_table(values: NDArray[np.floating], features: Sequence[str]) -> pd.DataFrame:
    """Each column's `minimum` and `maximum`."""
    ends = {}
    for name, extreme in (("minimum", np.minimum), ("maximum", np.maximum)):
        # numpy is slow down a few long columns, so it gets many rows side by side.
        whole = len(values) - len(values) % _ROWS_ABREAST if values.flags.c_contiguous else 0
        rest = values[whole:]
        if whole:
            abreast = extreme.reduce(values[:whole].reshape(whole // _ROWS_ABREAST, -1))
            rest = np.vstack([abreast.reshape(_ROWS_ABREAST, -1), rest])
        ends[name] = extreme.reduce(rest).astype(np.float64)
    return feature_table(features, **ends)


def feature_table(features: Sequence[str], **columns: NDArray[Any]) -> pd.DataFrame:
    """A long table. Names go in its values, because a "/" in a key or a header does not save."""
    # A categorical also saves when it is empty, which a column of objects does not.
    position = {name: index for index, name in enumerate(dict.fromkeys(features))}
    codes = np.array([position[name] for name in features], dtype=np.intp)
    return pd.DataFrame({"feature": categorical(codes, list(position)), **columns})


def categorical(codes: NDArray[np.integer], categories: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object))


def text_array(texts: Iterable[str]) -> NDArray[np.object_]:
    return np.array(list(texts), dtype=object)


def with_words(levels: pd.DataFrame) -> pd.DataFrame:
    """Add each level's `word`, and its `height`: from 0 for the lowest to 1 for the highest."""
    pairs = zip(levels["level"], levels["n_levels"], strict=True)
    return levels.assign(
        word=[level_word(*pair) for pair in pairs],
        height=levels["level"] / (levels["n_levels"] - 1).clip(lower=1),
    )
