"""The fields that name groups by genes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.examples import sizes_of
from .._genes import name_by_genes
from .._names import unique_names
from .._naming.words import UNNAMED
from .columns import positions, recoded
from .genes import gene_levels_table
from .layout import GENES, GENES_SUFFIX
from .space import Space
from .tables import (
    boundaries_table,
    text_array,
)
from .write import Fields, group_columns


@dataclass(frozen=True, kw_only=True)
class Groups:
    """What naming by genes needs of a partition, which need not be stored yet."""

    key: str
    codes: NDArray[np.integer]
    names: Sequence[str]
    colors: Sequence[str]
    clusters: NDArray[np.integer] | None  # each row's, where the groups are unions of them
    batches: NDArray[np.integer] | None
    short: Sequence[str | None] | None  # to replace, but for those given; None to leave them


def encode_genes(
    groups: Groups, space: Space, features: list[str], params: Mapping[str, Any]
) -> list[Fields]:
    """The groups named by some of these features, or by all of them if `params["by_all"]`."""
    rows, sizes = groups.codes >= 0, sizes_of(groups.codes, len(groups.names))
    filled: list[int] = np.flatnonzero(sizes).tolist()
    codes = recoded(groups.codes, positions(sizes > 0))
    markers, labels, short = name_by_genes(
        partial(space.blocks, rows, features),
        codes[rows],
        features,
        choose=not params.get("by_all", False),
        batch=None if groups.batches is None else groups.batches[rows],
        part=None if groups.clusters is None else groups.clusters[rows],
    )
    names, named = [groups.names[at] for at in filled], [features[at] for at in markers.columns]
    labels, short = (_told_apart(each, names) for each in (labels, short))
    params = {**params, "groupby": groups.key, "source": str(space.source)}
    entry = {
        "params": params | {"target_sum": space.target_sum},
        "levels": gene_levels_table(markers, named, labels),
        "cuts": boundaries_table(dict(enumerate(markers.boundaries)), named),
        "names": text_array(names),
        "labels": text_array(labels),
        "short": text_array(short),
        "witnesses": space.witnessed(named or features).entry["witnesses"],
    }
    colors = [groups.colors[at] for at in filled]
    obs, uns = group_columns(codes, {"": labels}, colors)
    results = [Fields(groups.key + GENES_SUFFIX, GENES, obs, uns={**uns, "": entry})]
    if groups.short is not None:
        short = unique_names(groups.short[at] or own for at, own in zip(filled, short, strict=True))
        obs, uns = group_columns(codes, {"_short": short}, colors)
        results.append(Fields(groups.key, obs=obs, uns=uns))
    return results


def _told_apart(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """Clusters that no feature separates also carry their names."""
    times = Counter(labels)
    if len(labels) == 1:
        return [labels[0] or UNNAMED]
    return unique_names(
        f"no marker (cluster {name})"
        if text in ("", UNNAMED)
        else text + (f" (cluster {name})" if times[text] > 1 else "")
        for text, name in zip(labels, names, strict=True)
    )
