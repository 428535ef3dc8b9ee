"""The clusters as the plots see them: those that have cells now, with names, colours and labels."""

from __future__ import annotations

import re
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import optional_flag
from .._store import GeneNames, Partition, read_genes, require_genes
from .._store.columns import recoded
from .._store.encode import short_names_by_hand
from .._store.layout import MERGE, TYPES
from ._figure import shorten

_MOST_CAPTION_CHARACTERS = 80
_BETWEEN_TERMS = re.compile(r"(?<=[-+),]) (?![^(]*\))")
_OVERHANG = 6  # characters by which a line may be too long before a term is broken


@dataclass(frozen=True, kw_only=True)
class Clusters:
    """Clusters go by position in `names`."""

    of_row: NDArray[np.intp]  # -1 for a row without one
    names: list[str]
    colors: list[str]
    labels: list[str] | None  # the short names, or the genes
    levels: pd.DataFrame  # `Partition.levels` with `cluster` as a position, and `in_label`

    @property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.of_row + 1, minlength=len(self.names) + 1)[1:]

    @property
    def captions(self) -> list[str]:
        if self.labels is None:
            return [shorten(name, _MOST_CAPTION_CHARACTERS) for name in self.names]
        return list(map(caption, self.names, self.labels))


def clusters_of(partition: Partition, markers: bool | None = None) -> Clusters:
    """`markers=None` takes the names of `tl.annotate` if it can.

    A column that is neither a result nor annotated has names, and no labels.
    """
    if partition.adata.n_obs == 0:
        raise ValueError("`adata` has no cells, so there is nothing to plot.")
    present = partition.present
    if len(present) == 0:
        raise ValueError(
            f"No cell of `adata` has a cluster under {partition.key!r}. Plot other cells."
        )
    genes = None
    if optional_flag("markers", markers) is not False:
        genes = require_genes(partition) if markers else read_genes(partition)
    position = pd.Index(present).get_indexer(pd.RangeIndex(len(partition.names)))
    labels, levels = _naming(partition, genes)
    if partition.kind in (MERGE, TYPES) and not markers:  # the user has named them
        labels = None
    levels = levels.assign(cluster=position[levels["cluster"].to_numpy(np.intp)])
    return Clusters(
        of_row=recoded(partition.codes, position).astype(np.intp),
        names=[partition.names[at] for at in present],
        colors=[partition.colors[at] for at in present],
        labels=None if labels is None else [labels[at] for at in present],
        levels=levels[levels["cluster"] >= 0],
    )


def caption(name: str, label: str) -> str:
    """A cluster's name, and its short name if that is another."""
    return shorten(name if label == name else f"{shorten(name)}: {label}", _MOST_CAPTION_CHARACTERS)


def wrapped(text: str, width: int) -> str:
    """In lines of about `width` characters, which end between terms and outside brackets."""
    lines = [""]
    for term in _BETWEEN_TERMS.split(text):
        if lines[-1] and len(lines[-1]) + 1 + len(term) > width:
            lines.append("")
        lines[-1] = f"{lines[-1]} {term}".lstrip()
    style: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return "\n".join(fill(line, width + _OVERHANG, **style) for line in lines)


def _naming(partition: Partition, genes: GeneNames | None) -> tuple[list[str] | None, pd.DataFrame]:
    """Each group's short name, and its levels in the order in which they are shown."""
    is_ours = partition.stored is not None
    if genes is not None:
        by_hand = short_names_by_hand(partition) if is_ours else [None] * len(partition.names)
        levels = genes.levels.assign(in_label=genes.levels["term"] > 0)
        # In the order in which the labels bring them up, each cluster's genes lie on a diagonal.
        levels = levels.sort_values(["in_label", "cluster", "term"], ascending=[False, True, True])
        return [own or genes.short.get(at, "") for at, own in enumerate(by_hand)], levels
    if not is_ours:
        return partition.wording.get("short"), pd.DataFrame({"cluster": []})
    column = {feature: index for index, feature in enumerate(partition.space.features)}
    levels = partition.levels.assign(in_label=True)
    levels = levels.sort_values("feature", key=lambda names: names.map(column), kind="stable")
    return partition.short_without_genes, levels
