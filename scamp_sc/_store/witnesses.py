"""A few cells' values, kept by the cells' names, which show whether a matrix was changed since."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._input.scaling import some_rows
from .tables import text_array, texts

_N_CELLS, _MOST_FEATURES = 128, 100
_ROUNDING = 1e-3  # of a feature's largest value
_RELATED = 0.7  # the correlation of a feature with what a transform makes of it
_RELATED_DISTANCES = 0.5  # and that of the cells' distances in two embeddings
_FEWEST_TO_RELATE = 10

Reader = Callable[[NDArray[np.intp], list[str]], NDArray[np.floating]]
"""The values of some ascending rows, for some features."""


class Witnesses(NamedTuple):
    cells: NDArray[np.object_]
    rows: NDArray[np.intp]  # where those cells were
    features: NDArray[np.object_]
    values: NDArray[np.floating]

    @classmethod
    def of(
        cls, obs_names: pd.Index, among: NDArray[np.bool_], features: Sequence[str], read: Reader
    ) -> Witnesses:
        rows = some_rows(among, _N_CELLS)
        kept = list(features[:_MOST_FEATURES])
        return cls(text_array(texts(obs_names[rows])), rows, text_array(kept), read(rows, kept))

    def changed(self, obs_names: pd.Index, held: Sequence[str], read: Reader) -> list[str] | None:
        """Those of the `held` features that differ now. None if the cells cannot be found."""
        is_held = pd.Index(texts(self.features)).isin(held)
        names, features = texts(self.cells), texts(self.features[is_held])
        is_in_place = self.rows.max() < len(obs_names) and texts(obs_names[self.rows]) == names
        rows = self.rows if is_in_place else np.flatnonzero(obs_names.isin(names))
        if not (len(rows) and features):
            return None
        if is_in_place:
            which = np.arange(len(rows))
        else:
            which = np.array([names.index(name) for name in texts(obs_names[rows])])
        then, now = self.values[which][:, is_held], read(rows, features)
        room = _ROUNDING * np.abs(np.nan_to_num(self.values[:, is_held])).max(axis=0)
        with np.errstate(invalid="ignore", over="ignore"):
            is_same = (np.abs(now - then) <= room) | (np.isnan(now) & np.isnan(then))
        # Joined objects may repeat a name, and one of its cells is enough.
        differs = ~pd.DataFrame(is_same).groupby(which).any().to_numpy()
        telling = pd.DataFrame((then != 0) | (now != 0)).groupby(which).any().to_numpy()
        is_changed = differs.sum(axis=0) > telling.sum(axis=0) / 4
        is_whole = is_in_place and self.rows.max() == len(obs_names) - 1
        if is_changed.any() and not is_whole and not _are_related(then, now):
            return None  # other cells have been given these names
        return [name for name, flag in zip(features, is_changed, strict=True) if flag]


def _are_related(then: NDArray[np.floating], now: NDArray[np.floating]) -> bool:
    """Whether these are the same cells: transformed feature by feature, or embedded anew."""
    from scipy.spatial.distance import pdist  # slow to import

    if len(then) < _FEWEST_TO_RELATE:
        return False
    with np.errstate(all="ignore"):
        by_feature = pd.DataFrame(then).rank().corrwith(pd.DataFrame(now).rank())
        by_distance = pd.Series(pdist(then)).corr(pd.Series(pdist(now)))
    return bool(by_feature.abs().median() > _RELATED or by_distance > _RELATED_DISTANCES)
