"""Reading a stored result, for the rows that an AnnData has now."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.cells import Cells
from .._core.examples import Examples
from .._core.result import Labels
from .._input import Projection, Source, check_anndata
from .._messages import warn
from .._names import find_features, listed, unique_names
from .._naming.naming import lie_in_valleys
from .._naming.wording import word_clusters
from .batches import StoredBatches, read_batches
from .columns import category_colors, obs_column, one_to_one
from .joined import refuse_joined
from .layout import OWN_PCA, PCA_SUFFIX, clustering_entry, dip_entry
from .palette import palette
from .tables import with_words

UNLABELLED = -1
"""The cluster number of a row that was left out."""


def read_result(adata: AnnData, key: str = "scamp") -> StoredResult:
    """The result of `tl.scamp` or `tl.ingest` under `key`."""
    check_anndata(adata)
    refuse_joined(adata, key)
    return StoredResult(adata, key, clustering_entry(adata, key))


def read_dip(adata: AnnData, key: str = "scamp") -> pd.DataFrame:
    """The p-values of `tl.dip` under `key`: a row for each repeat, a column for each feature."""
    check_anndata(adata)
    entry = dip_entry(adata, key)
    return pd.DataFrame(np.array(entry["pvalues"]), columns=_texts(entry["features"]))


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A result and the AnnData that holds it. Clusters go by number: cluster `c` has label `c`."""

    adata: AnnData
    key: str
    entry: Mapping[str, Any]

    @property
    def params(self) -> Mapping[str, Any]:
        return self.entry["params"]

    @property
    def n_iter(self) -> int:
        return int(self.entry["n_iter"])

    @property
    def n_clusters(self) -> int:
        """How many clusters were found. A subset may hold fewer: see `present`."""
        return int(self.entry["n_clusters"])

    @property
    def ingested(self) -> bool:
        """Whether the rows were labelled from a reference, and so have no votes."""
        return bool(self.entry["ingested"])

    @property
    def source(self) -> Source:
        """The matrix that holds the clustered columns."""
        if self.entry["source"]["kind"] == OWN_PCA:
            return Source("obsm", self.key + PCA_SUFFIX)
        return _source(self.entry["source"])

    @property
    def projection(self) -> Projection | None:
        """The map from genes to the clustered columns, if those are a PCA whose map is known."""
        if "projection" not in self.entry:
            return None
        entry = self.entry["projection"]
        return Projection(
            source=_source(entry["source"]),
            features=_texts(entry["features"]),
            target_sum=float(entry["target_sum"]),
            means=np.asarray(entry["means"]),
            loadings=np.asarray(entry["loadings"]),
            offsets=np.asarray(entry["offsets"]),
        )

    @cached_property
    def batches(self) -> StoredBatches | None:
        """The batches and their alignment, if a `batch_key` was given."""
        return read_batches(self.adata, self.entry)

    @property
    def examples(self) -> Examples:
        """A sample of each cluster's rows, as they were when they were clustered."""
        return Examples(*(np.asarray(self.entry["examples"][name]) for name in Examples._fields))

    @cached_property
    def features(self) -> list[str]:
        """The clustered columns' unique names."""
        return _texts(self.entry["features"]["feature"])

    @property
    def features_left(self) -> list[str]:
        """Those that `source` still has, or all if it has none, so that reading them says so."""
        held = set(self.source.names(self.adata))
        return [name for name in self.features if name in held] or self.features

    @cached_property
    def labels(self) -> list[str]:
        """The text of each cluster's label, then of the labels that had votes but won no row."""
        return _texts(self.entry["labels"])

    @cached_property
    def short(self) -> list[str]:
        """Each cluster's short name."""
        if "short" in self.entry:
            return _texts(self.entry["short"])
        # The first release stored none.
        position, examples = pd.Index(self.features).get_indexer, self.examples
        level, n_levels = np.zeros((2, self.n_clusters, len(self.features)), np.int16)
        terms = self.levels["cluster"], position(self.levels["feature"])
        level[terms], n_levels[terms] = self.levels["level"], self.levels["n_levels"]
        labels = Labels(level, n_levels)
        return word_clusters(examples, labels, self._cuts, self.features).short

    @property
    def valley(self) -> NDArray[np.bool_]:
        """For each row of `boundaries`, whether it lies in a valley of all the clustered cells."""
        return lie_in_valleys(self.examples, self._cuts)

    @property
    def _cuts(self) -> dict[int, NDArray[np.float64]]:
        table = self.boundaries
        column = pd.Index(self.features).get_indexer(pd.Index(table["feature"]))
        cuts = table["boundary"].to_numpy()
        return {int(at): cuts[column == at] for at in np.unique(column)}

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The labels' terms: `cluster` (a number), `feature`, and the columns of `with_words`."""
        return with_words(self._table("levels"))

    @property
    def boundaries(self) -> pd.DataFrame:
        """A row for each boundary: `feature`, `n_levels`, `boundary`."""
        return self._table("boundaries")

    @property
    def limits(self) -> pd.DataFrame:
        """A row for each restricted feature: `feature`, `floor`, `ceiling` (infinite if open)."""
        return self._table("limits")

    @cached_property
    def cluster(self) -> NDArray[np.intp]:
        """Each row's cluster number, or `UNLABELLED`."""
        # Subsetting drops categories, and people rename them, so go by text: first the labels'.
        numbers = [str(number) for number in range(self.n_clusters)]
        for column, known in (
            (f"{self.key}_label", self.labels[: self.n_clusters]),
            (self.key, numbers),
            (f"{self.key}_short", _texts(self.entry.get("short", ()))),
        ):
            if column in self.adata.obs:
                values = pd.Categorical(obs_column(self.adata, column))
                found = pd.Index(known).get_indexer(pd.Index(_texts(values.categories)))
                if (found >= 0).all():
                    return np.append(found, UNLABELLED)[values.codes]
        raise KeyError(
            f"adata.obs[{self.key!r}] and adata.obs['{self.key}_label'] were both changed or "
            "removed, so the rows' clusters are unknown. Run `scamp_sc.tl.scamp` again."
        )

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        """The rows that each cluster has now."""
        return np.bincount(self.cluster + 1, minlength=self.n_clusters + 1)[1:]

    @property
    def present(self) -> NDArray[np.intp]:
        """The numbers of the clusters that have rows now."""
        return np.flatnonzero(self.sizes)

    @cached_property
    def _category_of(self) -> dict[int, str] | None:
        """Each present cluster's category in `obs[key]`, if that still divides the rows alike."""
        if self.key not in self.adata.obs:
            return None
        values = pd.Categorical(obs_column(self.adata, self.key))
        if (code_of := one_to_one(self.cluster, values.codes)) is None:
            warn(
                f"adata.obs[{self.key!r}] no longer divides the cells as they were clustered, so "
                "the clusters go by their original numbers here. Keep your edits in a column of "
                "your own, which `tl.annotate` can name for the plots."
            )
            return None
        return {number: str(values.categories[code]) for number, code in code_of.items()}

    @property
    def column_is_intact(self) -> bool:
        """Whether `obs[key]` holds these clusters, under whatever names."""
        return self._category_of is not None

    @cached_property
    def names(self) -> list[str]:
        """Each cluster's category in `obs[key]`: its number as text, unless it was renamed."""
        category_of = self._category_of or {}
        taken = set(category_of.values())
        # A subset may have given an absent cluster's number to another.
        return unique_names(
            category_of.get(number, f"former {number}" if str(number) in taken else number)
            for number in range(self.n_clusters)
        )

    @property
    def colors(self) -> list[str]:
        """Each cluster's colour: the one that scanpy would give it now, else its first."""
        now = category_colors(self.adata, self.key) if self.column_is_intact else {}
        first = palette(self.n_clusters)
        return [str(now.get(name, color)) for name, color in zip(self.names, first, strict=True)]

    @property
    def confidence(self) -> NDArray[np.float64]:
        """Each row's confidence, NaN for a row that was left out."""
        column = f"{self.key}_confidence"
        if column not in self.adata.obs:
            raise KeyError(f"adata.obs[{column!r}] was removed. Run `scamp_sc.tl.scamp` again.")
        return obs_column(self.adata, column).to_numpy(dtype=np.float64, na_value=np.nan)

    @property
    def votes(self) -> csr_matrix:
        """Rows × labels."""
        if "derived_from" in self.entry:
            raise ValueError(
                "A cut of a tree has no votes of its own. "
                f"See those under the key {str(self.entry['derived_from'])!r}."
            )
        if self.ingested:
            raise ValueError(
                "These cells were labelled by `tl.ingest`, so they have no votes. "
                f"See adata.obs['{self.key}_confidence'], or cluster them with `tl.scamp`."
            )
        name = f"{self.key}_votes"
        if name not in self.adata.obsm:
            raise KeyError(f"adata.obsm[{name!r}] was removed. Run `scamp_sc.tl.scamp` again.")
        votes: Any = self.adata.obsm[name]
        return csr_matrix(votes.compute() if hasattr(votes, "compute") else votes)

    def values(self, features: Iterable[object]) -> NDArray[np.floating]:
        """Clustered columns for every row, in the boundaries' units: aligned, if in batches.

        Rows that were left out may hold NaN. The result must not be written to.
        """
        wanted = [str(name) for name in features]
        columns = find_features(wanted, self.features, "the clustered features")
        values = self.source.read(self.adata, wanted)
        if self.batches is not None:
            values = self.batches.align(Cells(values), columns).whole()
        if not self.ingested:
            self._warn_if_changed(values, self.entry["features"].iloc[columns])
        return values

    def _warn_if_changed(self, values: NDArray[np.floating], features: pd.DataFrame) -> None:
        labelled = (self.cluster != UNLABELLED)[:, None]
        low, high = features["minimum"].to_numpy(), features["maximum"].to_numpy()
        rounding = 1e-6 * np.maximum(np.abs(low), np.abs(high))
        outside = (((values < low - rounding) | (values > high + rounding)) & labelled).any(axis=0)
        if outside.any():
            warn(
                f"The values of {listed(features['feature'][outside])} in {self.source} have "
                "changed since they were clustered, so the stored boundaries do not apply to them. "
                "Run `scamp_sc.tl.scamp` again."
            )

    def _table(self, name: str) -> pd.DataFrame:
        table = self.entry[name].reset_index(drop=True)
        return table.assign(feature=pd.Series(_texts(table["feature"]), dtype=str))


def _source(entry: Mapping[str, Any]) -> Source:
    return Source(entry["kind"], str(entry["key"]))


def _texts(values: Iterable[object]) -> list[str]:
    return [str(value) for value in values]
