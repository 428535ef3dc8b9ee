"""The values that a result stands on: which matrix, of which kind, prepared and aligned how."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._align import Alignment
from .._checks import text
from .._core.cells import Cells, Floats
from .._input import Projection, Source, Table, match_projection
from .._input.choose import MOST_COLUMNS_BY_DEFAULT
from .._input.converted import names_in
from .._input.counts import find_target_sum, normalise
from .._input.lazy import read_cells
from .._input.storage import read_columns, read_rows, row_blocks, take_columns
from .._messages import warn
from .._names import find_features, listed, suggest, unique_names
from .._prepare import Units
from .batches import StoredBatches
from .layout import OWN_PCA, PCA_SUFFIX, RUN, Entry, read_entry
from .sources import all_sources, decode_projection, decode_source, encode_projection, encode_source
from .stamps import is_joined
from .tables import by_column, limits_table, ranges_table, spread, texts
from .witnesses import Witnesses

SPACE_ENTRIES = (
    "params", "source", "features", "limits", "units", "witnesses", "projection", "batches",
    "has_batches",
)  # fmt: skip
_CHECKED_ROWS = 1_000
_MOST_OUT_OF_RANGE = 0.05  # of the cells: those that were ingested and joined may lie there


@dataclass(frozen=True, eq=False)
class Space:
    """A matrix, read as it was when a result was made of it.

    Genes that name clusters have a Space too, which has nothing fitted but `target_sum`.
    """

    adata: AnnData
    source: Source
    entry: Entry = field(default_factory=dict)  # the `SPACE_ENTRIES` that it has
    rows: NDArray[np.bool_] | None = None  # those that have a cluster
    examples: NDArray[np.floating] | None = None  # stand in for a matrix that is gone
    components: NDArray[np.floating] | None = None  # computed on the side, and not yet stored
    symbols: str | None = None  # the column of `var` that names the features
    target_sum: float = 0.0  # raw counts are scaled to this total a cell, and logged

    @classmethod
    def fit(
        cls,
        adata: AnnData,
        key: str,
        table: Table,
        cells: Cells,
        units: Units,
        params: Mapping[str, Any],
        limits: Mapping[int, tuple[float, float]],
        batches: Entry | None = None,
    ) -> Space:
        """Of `table`, whose aligned values are `cells`. Its own PCA will be stored under `key`."""
        entry = {
            "params": params,
            "features": ranges_table(cells, table.features),
            "limits": limits_table(limits, table.features),
            "units": units._asdict(),
        }
        return cls._of_table(adata, key, table, entry, batches)

    def for_new_cells(self, adata: AnnData, key: str, table: Table, batches: Entry | None) -> Space:
        """What was fitted here, for the ingested cells of another AnnData."""
        kept = {
            name: part for name, part in self.entry.items() if name not in ("batches", "witnesses")
        }
        kept["units"] = self.units._asdict()
        return replace(self._of_table(adata, key, table, kept, batches), rows=None)

    @classmethod
    def _of_table(
        cls, adata: AnnData, key: str, table: Table, entry: dict[str, Any], batches: Entry | None
    ) -> Space:
        params = {name: value for name, value in entry["params"].items() if name != "batch_key"}
        if table.projection is not None:
            entry["projection"] = encode_projection(table.projection)
        if batches is not None:
            entry["batches"] = batches
            params |= {"batch_key": batches["key"]} if batches["key"] else {}
        own = None if table.source else spread(table.cells.whole(), table.rows, np.nan)
        source = table.source or Source("obsm", key + PCA_SUFFIX)
        entry |= {"params": params, "has_batches": batches is not None}
        space = cls(adata, source, entry, table.rows, components=own)
        return space.witnessed(table.features) if own is None else space

    @classmethod
    def read(
        cls, adata: AnnData, key: str, entry: Entry, rows: NDArray[np.bool_], examples: Any
    ) -> Space:
        if not {"kind", "key"} <= set(entry.get("source", ())) or "features" not in entry:
            raise ValueError(
                f"`anndata.concat` dropped the part of adata.uns[{key!r}] that says which values "
                "were clustered. Join the objects with `uns_merge='first'`."
            )
        is_own = entry["source"]["kind"] == OWN_PCA
        source = Source("obsm", key + PCA_SUFFIX) if is_own else decode_source(entry["source"])
        parts = {name: entry[name] for name in SPACE_ENTRIES if name in entry}
        return cls(adata, source, parts, None if entry.get("ingested") else rows, examples)

    @classmethod
    def of_genes(cls, adata: AnnData, source: Source, rows: NDArray[np.bool_]) -> Space:
        """Any matrix. Raw counts in a wide one are read normalised."""
        matrix = source.matrix(adata)
        is_wide = matrix.shape[1] > MOST_COLUMNS_BY_DEFAULT and source.kind != "obsm"
        target_sum = find_target_sum(matrix, rows, source.genes(adata)) if is_wide else 0.0
        return cls(adata, source, target_sum=target_sum)

    def encode(self, key: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """What a result under `key` stores of its Space: in its entry, and in `obsm`."""
        if self.components is None:
            return {**self.entry, "source": encode_source(self.source)}, {}
        return {**self.entry, "source": {"kind": OWN_PCA, "key": ""}}, {PCA_SUFFIX: self.components}

    def witnessed(self, features: Sequence[str]) -> Space:
        """This Space, able to tell later whether these features' values are still the same."""
        rows = np.ones(self.adata.n_obs, dtype=bool) if self.rows is None else self.rows
        found = Witnesses.of(self.adata.obs_names, rows, features, self._read_rows)
        return replace(self, entry={**self.entry, "witnesses": found._asdict()})

    # What was fitted

    @property
    def params(self) -> Mapping[str, Any]:
        params: Mapping[str, Any] = self.entry.get("params", {})
        return params

    @cached_property
    def features(self) -> list[str]:
        """The columns that were clustered."""
        return texts(self.entry["features"]["feature"]) if "features" in self.entry else []

    @property
    def measured(self) -> bool:
        """Whether the features are markers or genes, and no embedding."""
        if "measured" in self.entry.get("units", ()):
            return bool(self.entry["units"]["measured"])
        return is_measured(self.params.get("method"), is_embedding="n_pcs" in self.params)

    @cached_property
    def units(self) -> Units:
        """The preparation. Where a file holds none, it is fitted again."""
        if set(stored := self.entry.get("units", {})) == set(Units._fields):
            return Units(**stored)._replace(measured=self.measured)
        assert self.examples is not None
        return Units.fit(Cells(self.examples), measured=self.measured, limits=self.limits())

    def limits(self, *, given: bool = False) -> dict[int, tuple[float, float]]:
        """The floors and ceilings by column: all that are in force, or only the user's."""
        if (table := (self.params if given else self.entry).get("limits")) is None:
            return {}
        floor, ceiling = (by_column(table, end, self.features) for end in ("floor", "ceiling"))
        return {at: (float(floor[at][0]), float(ceiling[at][0])) for at in floor}

    @cached_property
    def projection(self) -> Projection | None:
        """The map from genes to the features, if those are a PCA whose map is known."""
        return decode_projection(self.entry.get("projection", {}))

    @cached_property
    def batches(self) -> StoredBatches | None:
        return StoredBatches(self.adata, self.entry["batches"]) if "batches" in self.entry else None

    def require_batches(self) -> StoredBatches:
        """Those that `by_batch=True` asks for."""
        if self.batches is None:
            raise ValueError(
                "The result has no batches. Pass `batch_key` to `tl.scamp`, or drop `by_batch`."
            )
        return self.batches

    # The matrix as it is now

    @property
    def is_there(self) -> bool:
        return self.components is not None or self.source in all_sources(self.adata)

    @property
    def _is_computed(self) -> bool:
        """Whether the values are components that the AnnData does not hold."""
        return self.components is not None or (not self.is_there and self.projection is not None)

    @cached_property
    def headers(self) -> list[str]:
        """All columns' names, which may repeat. A gene without a symbol keeps its own name."""
        if self._is_computed:
            return self.features
        if self.symbols is None:
            return texts(self.source.headers(self.adata))
        if self.source.kind == "obsm":
            raise ValueError(
                f"`gene_symbols` names the columns of X, a layer or raw, not of {self.source}. "
                "Leave it out."
            )
        var = self.source.var(self.adata)
        if text("gene_symbols", self.symbols) not in var:
            where = "adata.raw.var" if self.source.kind == "raw" else "adata.var"
            hint = suggest(self.symbols, var)
            raise KeyError(f"There is no column {self.symbols!r} in {where}. {hint}")
        return names_in(var, self.symbols)

    @cached_property
    def names(self) -> list[str]:
        """A unique name for every column, whether or not it was clustered."""
        return unique_names(self.headers)

    @cached_property
    def genes(self) -> list[str]:
        """The `names`, but for hashtags, guides and their like."""
        return list(compress(self.names, self._is_gene))

    @cached_property
    def _is_gene(self) -> NDArray[np.bool_]:
        return self.source.genes(self.adata)

    @property
    def features_left(self) -> list[str]:
        """The features that the matrix still has, or all if none, so that reading them says so."""
        held = set(self.names)
        return [name for name in self.features if name in held] or self.features

    def cells(self, features: Iterable[object] | None = None, *, aligned: bool = True) -> Cells:
        """Every row's values, in the boundaries' units. Only clustered features are aligned."""
        columns = self._columns(self.features if features is None else features)
        if self.target_sum:
            everyone = np.ones(self.adata.n_obs, dtype=bool)
            return Cells(np.vstack([part.toarray() for part in self._blocks(everyone, columns)]))
        cells = read_cells(self._matrix, columns)
        if not (aligned and ((fitted := self._fitted(columns)) >= 0).any()):
            return cells
        if "units" in self.entry and "has_batches" not in self.entry:
            raise ValueError(
                "The batches' alignments were lost when `anndata.concat` merged `uns`. Join the "
                "parts with `uns_merge='first'`."
            )
        if self.batches is not None and (alignment := self.batches.alignment) is not None:
            some = partial(_align_some, alignment.of_columns(fitted[fitted >= 0]), fitted >= 0)
            cells = cells.through(some, self.batches.of_row)
        if self._changed is None:
            self._warn_if_out_of_range(cells, fitted)
        return cells

    def values(self, features: Iterable[object], *, aligned: bool = True) -> NDArray[np.floating]:
        """As `cells`, for a few features. The result must not be written to."""
        return self.cells(features, aligned=aligned).whole()

    def blocks(self, rows: NDArray[np.bool_], features: Iterable[object]) -> Iterator[csr_matrix]:
        """Runs of the marked rows, for any number of features. None is ever held whole."""
        features = list(features)
        is_aligned = self.batches is not None and self.batches.are_aligned
        if not self.target_sum and (is_aligned or len(features) <= MOST_COLUMNS_BY_DEFAULT):
            return row_blocks(self.values(features), rows)
        return self._blocks(rows, self._columns(features))

    @property
    def is_intact(self) -> bool:
        """Whether the values that were fitted can still be read. If not, there is a warning."""
        return self._origin is not None

    def _blocks(self, rows: NDArray[np.bool_], columns: NDArray[np.intp]) -> Iterator[csr_matrix]:
        for block in row_blocks(self._matrix, rows):
            yield take_columns(normalise(block, self.target_sum, self._is_gene), columns)

    def _columns(self, features: Iterable[object]) -> NDArray[np.intp]:
        if self._is_computed:
            return find_features(features, self.features, "the clustered features")
        return self.source.find(self.adata, features, self.names)

    def _fitted(self, columns: NDArray[np.intp]) -> NDArray[np.intp]:
        """Each column's position among the `features`, or -1."""
        own = self.source.names(self.adata) if self.symbols else self.names
        return pd.Index(self.features).get_indexer(pd.Index([own[at] for at in columns]))

    @cached_property
    def _matrix(self) -> Any:
        if self.components is not None:
            return self.components
        if self.is_there or (projection := self.projection) is None:
            origin = self._origin or self
            matrix = origin.source.matrix(self.adata)
            if origin.names == self.names:
                return matrix
            return read_columns(matrix, origin._columns(self.names))
        # Joining a reference and its ingested cells drops the components of both.
        everyone = np.ones(self.adata.n_obs, dtype=bool)
        table = match_projection(self.adata, projection.source, everyone, self.features, projection)
        return spread(table.cells.whole(), table.rows, np.nan)

    @cached_property
    def _origin(self) -> Space | None:
        """Where the fitted values are now: as a rule here, or else in `raw` or a layer."""
        if not self._changed:
            return self
        for source in all_sources(self.adata) if self.source.kind != "obsm" else ():
            if source.kind != "obsm" and self.symbols in (None, *source.var(self.adata)):
                other = replace(self, source=source)
                if set(self.names) <= set(other.names) and other._changed == []:
                    return other
        self._warn_of_change(self._changed)
        return None

    @cached_property
    def _changed(self) -> list[str] | None:
        """The features that differ from their witnesses, or None if that cannot be told."""
        stored = self.entry.get("witnesses", {})
        if set(stored) != set(Witnesses._fields) or not self.is_there:
            return None
        witnesses = Witnesses(**{name: np.asarray(part) for name, part in stored.items()})
        return witnesses.changed(self.adata.obs_names, self.names, self._read_rows)

    def _read_rows(self, rows: NDArray[np.intp], features: list[str]) -> NDArray[np.floating]:
        matrix, columns = self.source.matrix(self.adata), self._columns(features)
        if isinstance(matrix, pd.DataFrame) or not self.target_sum:
            return read_rows(matrix, rows, columns)
        values = csr_matrix(read_rows(matrix, rows), dtype=np.float64)
        return np.asarray(normalise(values, self.target_sum, self._is_gene)[:, columns].toarray())

    def _warn_if_out_of_range(self, cells: Cells, fitted: NDArray[np.intp]) -> None:
        if self.rows is None or not len(rows := np.flatnonzero(self.rows)):
            return
        values = cells.take(rows[:: len(rows) // _CHECKED_ROWS + 1])[:, fitted >= 0]
        ranges = self.entry["features"].iloc[fitted[fitted >= 0]]
        low, high = ranges["minimum"].to_numpy(), ranges["maximum"].to_numpy()
        rounding = 1e-6 * np.maximum(np.abs(low), np.abs(high))
        outside = ((values < low - rounding) | (values > high + rounding)).mean(axis=0)
        if changed := list(compress(ranges["feature"], outside > _MOST_OUT_OF_RANGE)):
            self._warn_of_change(changed)

    def _warn_of_change(self, features: list[str]) -> None:
        way_out = "Keep the earlier values in a layer or in `raw`, where they will be found"
        if self.source.kind == "obsm":
            way_out = "Store new values under another key"
        warn(
            f"The values of {listed(features)} in {self.source} have changed since the result was "
            f"made, so its boundaries do not apply to them. {way_out}, or make the result again."
        )


def is_measured(method: object, *, is_embedding: bool) -> bool:
    """A method that was named for one kind of values has the last word."""
    return method == "pooled" or (method != "adaptive" and not is_embedding)


def held_projection(adata: AnnData, source: Source, features: list[str]) -> Projection | None:
    """The map to these columns of `source`, if that is the PCA which a result holds."""
    key = source.key.removesuffix(PCA_SUFFIX)
    entry = read_entry(adata, key, RUN) if source.kind == "obsm" and key != source.key else None
    if entry is None or is_joined(adata, key, entry):
        return None
    if entry.get("source", {}).get("kind") != OWN_PCA:
        return None
    holder = Space(adata, source, entry)
    columns = pd.Index(holder.features).get_indexer(pd.Index(features))
    if (whole := holder.projection) is None or (columns < 0).any():
        return None
    return replace(whole, loadings=whole.loadings[:, columns], offsets=whole.offsets[columns])


def _align_some(
    alignment: Alignment, columns: NDArray[np.bool_], values: Floats, batch: NDArray[np.integer]
) -> Floats:
    if columns.all():
        return alignment.apply(values, batch)
    aligned = values.copy()
    aligned[:, columns] = alignment.apply(values[:, columns], batch)
    return aligned
