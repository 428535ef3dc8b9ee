"""What a set of cell types stores beside its groups: how each type's markers held."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._celltypes import Typing
from .layout import TYPES
from .partition import Partition
from .tables import feature_table, readable_table


def encode_types(
    signs: NDArray[np.int8], features: Sequence[str], typing: Typing
) -> dict[str, Any]:
    number, marker = np.nonzero(signs)
    terms = feature_table(
        [features[at] for at in marker.tolist()],
        sign=signs[number, marker].astype(np.int64),
        threshold=typing.thresholds[number, marker],
        held=typing.held[number, marker],
    )
    terms.insert(0, "cluster", number.astype(np.int64))
    return {"markers": terms, "runner_up": typing.runner_up.astype(np.int64)}


def type_columns(partition: Partition) -> dict[str, list[Any]]:
    """For `get.clusters`, unless cells have been moved since they were typed."""
    stored = partition.stored or {}
    if (
        partition.kind != TYPES
        or partition.is_edited
        or not {"markers", "runner_up"} <= set(stored)
    ):
        return {}
    terms, names = readable_table(stored["markers"]), partition.names
    held: list[list[str]] = [[] for _ in names]
    for at, feature, sign, share in terms.dropna()[["cluster", "feature", "sign", "held"]].values:
        held[at].append(f"{feature}{'+' if sign > 0 else '-'} {share:.0%}")
    return {
        "runner_up": [names[at] if at >= 0 else None for at in stored["runner_up"]],
        "markers_held": [", ".join(each) or None for each in held],
    }
