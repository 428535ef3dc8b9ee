"""The names that `tl.annotate` gives a partition, and the Space that they come from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import optional_flag
from .._genes import Markers, cluster_moments, describe_by_all
from .._input import Source
from .._messages import warn
from .columns import obs_column, one_to_one, positions, recoded
from .layout import GENES, GENES_SUFFIX, Entry, read_entry
from .partition import Partition
from .sources import find_source
from .space import Space
from .tables import (
    by_column,
    categorical,
    feature_table,
    readable_table,
    texts,
    with_words,
)


@dataclass(frozen=True, eq=False)
class GeneNames:
    """Groups go by position in the partition's `names`."""

    partition: Partition
    entry: Entry
    labels: dict[int, str]  # of the groups that have rows now, as in `obs`

    @property
    def params(self) -> Mapping[str, Any]:
        params: Mapping[str, Any] = self.entry["params"]
        return params

    @cached_property
    def written(self) -> dict[int, str]:
        """The `labels` as they were before the user renamed any."""
        by_name, names = self._pairs("names", "labels"), self.partition.names
        if set(self.labels.values()) <= set(by_name.values()):
            return self.labels
        return {at: by_name.get(names[at], label) for at, label in self.labels.items()}

    @cached_property
    def short(self) -> dict[int, str]:
        short = self._pairs("labels", "short")
        return {at: short.get(label, label) for at, label in self.written.items()}

    def _pairs(self, first: str, second: str) -> dict[str, str]:
        parts = (texts(self.entry.get(part, ())) for part in (first, second))
        return dict(zip(*parts, strict=False))  # older files lack some

    @cached_property
    def levels(self) -> pd.DataFrame:
        """As `Partition.levels`, and `term`: the place in the label, or 0."""
        group_of = {label: at for at, label in self.written.items()}
        table = readable_table(self.entry["levels"]).astype({"label": str})
        table = table[table["label"].isin(group_of)].reset_index(drop=True)
        return with_words(table.assign(cluster=table["label"].map(group_of).astype(np.int64)))

    @property
    def boundaries(self) -> pd.DataFrame:
        """As `Partition.boundaries`. They lie between the groups' means."""
        return readable_table(self.entry["cuts"])

    @property
    def is_there(self) -> bool:
        return find_source(self.partition.adata, self.params["source"]) is not None

    @cached_property
    def space(self) -> Space:
        adata, symbols = self.partition.adata, self.params.get("gene_symbols")
        if (source := find_source(adata, self.params["source"])) is None:
            raise KeyError(
                f"The markers were taken from {self.params['source']}, which `adata` lacks. "
                f"Run `scamp_sc.tl.annotate(adata, {self.partition.key!r})` again."
            )
        space = space_of(self.partition, source, float(self.params["target_sum"]))
        # Cells labelled from a reference may go by the symbols alone.
        symbols = symbols if symbols and symbols in source.var(adata) else None
        witnesses = {"witnesses": self.entry.get("witnesses", {})}
        return replace(space, symbols=symbols, entry={**space.entry, **witnesses})

    @property
    def features(self) -> list[str]:
        """Those that names were chosen from, as far as the matrix still has them."""
        held = set(self.space.names)
        return [
            name for name in texts(self.params.get("features", self.space.genes)) if name in held
        ]

    def levels_of(self, feature: str) -> pd.DataFrame:
        """The rows of `levels` for any feature of the matrix; none if the groups are alike."""
        if len(stored := self.levels[self.levels["feature"] == feature]):
            return stored
        present = np.flatnonzero(self.partition.sizes)
        table = gene_levels_table(self._describe(feature), [feature], texts(present))
        return with_words(table.assign(cluster=table["label"].astype(np.int64)))

    def cuts_of(self, feature: str) -> NDArray[np.float64]:
        """The boundaries between the levels of `levels_of`."""
        stored = by_column(self.entry["cuts"], "boundary", [feature])
        return stored[0] if stored else np.array(self._describe(feature).boundaries).ravel()

    def _describe(self, feature: str) -> Markers:
        codes = recoded(self.partition.codes, positions(self.partition.sizes > 0))
        blocks = self.space.blocks(codes >= 0, [feature])
        return describe_by_all(cluster_moments(blocks, codes[codes >= 0], 1))


def read_genes(partition: Partition, *, quietly: bool = False) -> GeneNames | None:
    """The partition's gene names, if it has any. Those that are out of date get a warning."""
    adata, name = partition.adata, partition.key + GENES_SUFFIX
    entry = read_entry(adata, name, GENES)
    if entry is None or name not in adata.obs or not {"cuts", "levels"} <= set(entry):
        return None
    column = pd.Categorical(obs_column(adata, name))
    label_of = one_to_one(partition.codes, np.where(partition.codes >= 0, column.codes, -1))
    if label_of is not None:
        labels = {at: str(column.categories[to]) for at, to in label_of.items()}
        return GeneNames(partition, entry, labels)
    if not quietly:
        warn(
            f"adata.obs[{partition.key!r}] has changed since it was annotated, so its marker "
            "labels are not shown. Run `scamp_sc.tl.annotate` again."
        )
    return None


def require_genes(partition: Partition) -> GeneNames:
    if (genes := read_genes(partition, quietly=True)) is not None:
        return genes
    adata, key = partition.adata, partition.key
    is_stale = key + GENES_SUFFIX in adata.obs and key + GENES_SUFFIX in adata.uns
    if not is_stale:
        partition.require_result()
    state = "has changed since it was annotated" if is_stale else "has no marker labels"
    raise KeyError(f"adata.obs[{key!r}] {state}. Run `scamp_sc.tl.annotate(adata, {key!r})`.")


def choose_naming(
    partition: Partition, markers: bool | None, features: Iterable[object] | None = None
) -> Partition | GeneNames:
    """By default the genes, unless the clustered matrix has the `features` or gave the genes.

    On the matrix that was clustered, the result's own boundaries are gates and say more.
    """
    if optional_flag("markers", markers) is False:
        return partition.require_result()
    if markers or partition.stored is None:
        return require_genes(partition)
    if (genes := read_genes(partition)) is None:
        return partition
    if features is not None:
        return partition if set(texts(features)) <= set(partition.space.features) else genes
    return partition if genes.params["source"] == str(partition.space.source) else genes


def space_of(partition: Partition, source: Source, target_sum: float | None = None) -> Space:
    """Any matrix as this partition reads it: aligned if it was, and raw counts normalised."""
    adata = partition.adata
    if target_sum is None:
        target_sum = Space.of_genes(adata, source, partition.codes >= 0).target_sum
    if partition.stored is not None and not target_sum and partition.space.source == source:
        return partition.space
    return Space(adata, source, target_sum=target_sum)


def feature_spaces(partition: Partition) -> Iterator[Space]:
    """Where a marker or gene may be: what named the groups, what was clustered, `raw` and X."""
    if (genes := read_genes(partition, quietly=True)) is not None and genes.is_there:
        yield genes.space
    if partition.stored is not None and partition.space.is_there:
        yield partition.space
        projection = partition.space.projection
        if projection is not None and Space(partition.adata, projection.source).is_there:
            yield space_of(partition, projection.source)
    for source in (Source("raw"), Source()):
        if Space(partition.adata, source).is_there:
            yield space_of(partition, source)


def gene_levels_table(
    markers: Markers, features: Sequence[str], labels: Sequence[str]
) -> pd.DataFrame:
    n_levels = np.array([len(cuts) + 1 for cuts in markers.boundaries], dtype=np.int64)
    term = np.zeros(markers.level.shape, dtype=np.int64)
    for number, terms in enumerate(markers.terms):
        term[number, terms] = np.arange(1, len(terms) + 1)
    cluster, column = np.nonzero(markers.level >= 0)
    levels = feature_table(
        [features[at] for at in column.tolist()],
        level=markers.level[cluster, column].astype(np.int64),
        n_levels=n_levels[column],
        term=term[cluster, column],
    )
    levels.insert(0, "label", categorical(cluster, labels))
    return levels
