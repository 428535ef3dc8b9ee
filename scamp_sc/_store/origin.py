"""The part of a result that describes its matrix and not its clusters. A tree keeps one."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from .._input import Table
from .encode import _add_origin
from .layout import FORMAT_VERSION, OWN_PCA
from .read import StoredResult
from .tables import boundaries_table, limits_table, ranges_table
from .tree import held_components
from .write import Fields

_OF_THE_CLUSTERS = (
    "n_clusters", "labels", "short", "levels", "examples", "derived_from"
)  # fmt: skip


def origin_of_result(result: StoredResult) -> dict[str, Any]:
    origin = {name: part for name, part in result.entry.items() if name not in _OF_THE_CLUSTERS}
    if origin["source"]["kind"] == OWN_PCA:
        origin["source"] = held_components(result.key)
    return copy.deepcopy(origin)


def origin_of_table(table: Table, params: Mapping[str, Any]) -> dict[str, Any]:
    """For a matrix that SCAMP has not clustered, and so has no boundaries."""
    origin = {
        "format_version": FORMAT_VERSION,
        "params": dict(params),
        "n_iter": 0,
        "settled": True,
        "ingested": False,
        "features": ranges_table(table.values, table.features),
        "boundaries": boundaries_table({}, table.features),
        "limits": limits_table({}, table.features),
    }
    _add_origin(Fields(uns={"": origin}), table)
    return origin
