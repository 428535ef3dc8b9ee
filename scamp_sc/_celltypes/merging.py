"""Reading the names that a user gives to clusters."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from .._names import suggest
from .sheet import below_titles, grid_of, text_of

_FORMS = '{"T": ["0", "2"]}, {"0": "T"}, or a DataFrame with a column of clusters and one of names'


def read_names(names: object, clusters: Sequence[str], key: str) -> dict[str, str]:
    """The name of each cluster that `names` gives one, in the order given."""
    if isinstance(names, pd.Series):
        names = names.to_frame()
    if isinstance(names, pd.DataFrame):
        pairs = _pairs_of_table(names, clusters)
    elif isinstance(names, Mapping):
        pairs = [pair for entry in names.items() for pair in _pairs_of_entry(*entry)]
    else:
        raise TypeError(f"`names` must be {_FORMS}, not {type(names).__name__}.")
    by_text = {text_of(cluster): cluster for cluster in clusters}
    named: dict[str, str] = {}
    for cluster, name in pairs:
        if cluster not in by_text:
            hint = suggest(cluster, clusters)
            if name in by_text:
                hint = (
                    f"Text is a name, and a list holds clusters: write {{{cluster!r}: [{name!r}]}}."
                )
            raise KeyError(f"There is no cluster {cluster!r} in adata.obs[{key!r}]. {hint}")
        if name and (first := named.setdefault(by_text[cluster], name)) != name:
            raise ValueError(f"Cluster {cluster!r} is named both {first!r} and {name!r}. Keep one.")
    if not named:
        raise ValueError(f"`names` names no cluster. It must be {_FORMS}.")
    return named


def _pairs_of_entry(key: object, value: object) -> list[tuple[str, str]]:
    if pd.api.types.is_list_like(value):
        return [(text_of(cluster), text_of(key)) for cluster in value]  # type: ignore[attr-defined]
    if isinstance(value, str) or not text_of(value):
        clusters = key if isinstance(key, tuple) else [key]
        return [(text_of(cluster), text_of(value)) for cluster in clusters]
    raise TypeError(
        f"`names` has {key!r}: {value!r}, which may be a name or a cluster. Write a name as text, "
        f"and clusters in a list: {{{key!r}: [{value!r}]}}."
    )


def _pairs_of_table(table: pd.DataFrame, clusters: Sequence[str]) -> list[tuple[str, str]]:
    grid = below_titles(grid_of(table, "names"))
    if grid.shape[1] != 2:
        raise ValueError(
            f"`names` has {grid.shape[1]} columns. Pass only two: the clusters and their names."
        )
    known = {text_of(cluster) for cluster in clusters}

    def split(cell: str) -> list[str]:
        between = r"\s*[,;]\s*" if re.search("[^0-9,; ]", cell) else r"[\s,;]+"
        return [cell] if cell in known else [each for each in re.split(between, cell) if each]

    def are_clusters(cell: str) -> bool:
        return bool(cell) and known.issuperset(split(cell))

    merits = [
        (sum(map(are_clusters, column[1:])), "cluster" in column[0].lower()) for column in grid.T
    ]
    rows = (grid[:, ::-1] if merits[1] > merits[0] else grid).tolist()
    if rows and not rows[0][0][:1].isdigit() and not are_clusters(rows[0][0]):
        rows = rows[1:]  # the header
    return [(each, name) for cell, name in rows for each in split(cell) or [cell]]
