"""Naming groups from their own cells: a cut, a merge, cell types, or a column that was edited."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import Examples, pick_examples
from .._core.result import Labels
from .._names import unique_names
from .._naming import name_groups
from .columns import positions, recoded
from .layout import Entry
from .space import Space
from .tables import boundaries_table, by_column, feature_table, labels_in, levels_table, text_array


class Pieces(NamedTuple):
    """Groups, taken apart by the clusters that their cells come from."""

    examples: Examples  # of each piece
    group: NDArray[np.integer]  # each piece's
    cluster: NDArray[np.integer]  # each piece's, or -1

    @classmethod
    def of_cells(
        cls, cells: Cells, group: NDArray[np.integer], cluster: NDArray[np.integer]
    ) -> Pieces:
        """From each row's group, or -1 to leave it out, and its cluster."""
        width = int(cluster.max()) + 2
        pair = np.where(group >= 0, group.astype(np.intp) * width + cluster + 1, -1)
        is_used = np.bincount(pair + 1)[1:] > 0
        used = np.flatnonzero(is_used)
        examples = pick_examples(cells, recoded(pair, positions(is_used)))
        is_finite = np.isfinite(examples.values).all(axis=1)
        examples = Examples(examples.values[is_finite], examples.cluster[is_finite], examples.sizes)
        has_values = np.isin(np.arange(len(used)), examples.cluster)
        return cls(examples, np.where(has_values, used // width, -1), used % width - 1).packed()

    @classmethod
    def read(cls, entry: Entry) -> Pieces:
        """Those of a stored partition. Its own groups count as their clusters."""
        examples = read_examples(entry)
        if set(stored := entry.get("pieces", ())) != {"of_example", "sizes", "group"}:
            return cls(examples, np.arange(len(examples.sizes)), np.arange(len(examples.sizes)))
        of_example, sizes, group = (
            np.asarray(stored[part]) for part in ("of_example", "sizes", "group")
        )
        return cls(Examples(examples.values, of_example, sizes), group, group)

    def regrouped(self, new_group: NDArray[np.integer]) -> Pieces:
        """Whole groups joined into new ones, or left out by -1."""
        return Pieces(self.examples, new_group[self.group], self.group).packed()

    def packed(self) -> Pieces:
        """Without the pieces that have no group or no cell."""
        kept = (self.group >= 0) & (self.examples.sizes > 0)
        examples = regrouped(self.examples, positions(kept))
        return Pieces(examples, self.group[kept], self.cluster[kept])


def read_examples(entry: Entry) -> Examples:
    return Examples(*(np.asarray(entry["examples"][name]) for name in Examples._fields))


def regrouped(examples: Examples, new: NDArray[np.integer], count: int = 0) -> Examples:
    """The same rows, with cluster `c` as `new[c]` of at least `count`. -1 leaves it out."""
    cluster = recoded(examples.cluster, new)
    sizes = np.bincount(new + 1, examples.sizes, count + 1)[1:].astype(np.int64)
    return Examples(examples.values[cluster >= 0], cluster[cluster >= 0], sizes)


def without_empty(examples: Examples) -> tuple[Examples, NDArray[np.intp]]:
    """The clusters that have cells, and each cluster's position among those, or -1."""
    position = positions(examples.sizes > 0)
    return regrouped(examples, position), position


def describe(
    space: Space, pieces: Pieces, names: list[str], parent: Entry | None
) -> dict[str, Any]:
    """The entries that name these groups. `parent` holds the same for the clusters."""
    features, count = space.features, len(names)
    given = {} if parent is None else by_column(parent["boundaries"], "boundary", features)
    filled, group = np.unique(pieces.group, return_inverse=True)
    named = name_groups(pieces.examples, group, space.units, given, features)

    labels = Labels(*np.zeros((2, count, len(features)), np.int16))
    labels.level[filled], labels.n_levels[filled] = named.labels
    whole, short = ([f"no cells ({name})" for name in names] for _ in range(2))
    for at, own in enumerate(filled):
        whole[own], short[own] = named.texts[at], named.short[at]
    if parent is not None and "labels" in parent:
        before = labels_in(parent["levels"], int(parent["n_clusters"]), features)
        for own, cluster in _unchanged(pieces):
            labels.level[own], labels.n_levels[own] = (table[cluster] for table in before)
            whole[own], short[own] = str(parent["labels"][cluster]), str(parent["short"][cluster])
    union, column = np.nonzero(named.only_positive)
    return {
        "n_clusters": count,
        "names": text_array(names),
        "labels": text_array(unique_names(whole)),
        "short": text_array(unique_names(short)),
        "levels": levels_table(labels, features),
        "positive": feature_table([features[at] for at in column], cluster=filled[union]),
        "boundaries": boundaries_table(named.boundaries, features),
        "examples": regrouped(pieces.examples, pieces.group, count)._asdict(),
        "pieces": {
            "of_example": pieces.examples.cluster,
            "sizes": pieces.examples.sizes,
            "group": pieces.group.astype(np.int32),
        },
    }


def _unchanged(pieces: Pieces) -> list[tuple[int, int]]:
    """The groups that are one whole cluster, and so keep its names."""
    pairs = np.unique([pieces.group, pieces.cluster + 1], axis=1)
    is_alone = np.logical_and(*(np.bincount(each)[each] == 1 for each in pairs))
    return [(group, cluster - 1) for group, cluster in pairs.T[is_alone].tolist() if cluster]
