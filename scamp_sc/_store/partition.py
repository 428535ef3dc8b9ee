"""Cells in named groups: clusters, a cut, a merge, cell types, ingested cells, or any column."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.examples import Examples, sizes_of
from .._names import suggest, unique_names
from .._naming import word_clusters
from .columns import categories, category_colors, obs_column, recoded
from .foreign import find_space
from .layout import (
    GENES,
    GENES_SUFFIX,
    PARTITIONS,
    TREE,
    TREE_SUFFIX,
    TYPES,
    Entry,
    entries,
    kind_of,
    parent_of,
    read_entry,
)
from .palette import palette
from .pieces import Pieces, describe, read_examples
from .record import record_of
from .space import Space
from .stamps import stamps_of
from .tables import by_column, labels_in, readable_table, text_array, texts, with_words


@dataclass(frozen=True, eq=False)
class Partition:
    """The groups of `obs[key]` as they are now. They go by position in `names`.

    Once the user has moved cells, the groups are named afresh from the cells that they hold.
    """

    adata: AnnData
    key: str
    codes: NDArray[np.integer]  # each row's group, or -1
    names: list[str]  # their categories; some may have no row in this AnnData
    stored: Entry | None = None  # None for a column that is not ours
    stored_codes: NDArray[np.integer] | None = None  # each row's group as it was written
    is_edited: bool = False

    @property
    def kind(self) -> str | None:
        return kind_of(self.stored)

    @property
    def is_ingested(self) -> bool:
        return self.stored is not None and bool(self.stored.get("ingested", False))

    @property
    def parent_key(self) -> str | None:
        """The key that this one was made from, as long as that stands."""
        return parent_of(self.key, self.stored or {})

    def require_result(self) -> Partition:
        if self.stored is not None:
            return self
        if stamps_of(self.adata, self.key):
            raise KeyError(
                f"adata.uns[{self.key!r}] is lost or incomplete, as after `anndata.concat`. Join "
                "the objects with `uns_merge='first'`, or run `scamp_sc.tl.scamp` again."
            )
        raise no_result(self.adata, self.key)

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        return sizes_of(self.codes, len(self.names))

    @cached_property
    def present(self) -> NDArray[np.intp]:
        """The groups that have rows, in the order of the column's categories."""
        order = texts(self._column.categories) if self.key in self.adata.obs else self.names
        place = pd.Index(order).drop_duplicates().get_indexer(pd.Index(self.names))
        present = np.flatnonzero(self.sizes)
        return present[np.argsort(place[present], kind="stable")]

    @property
    def counted(self) -> NDArray[np.intp]:
        """The groups of a table of counts. One that was looked for and not found has a zero."""
        if (self.is_ingested or self.kind == TYPES) and not self.sizes.all():
            return np.arange(len(self.names))
        return self.present

    def find(self, wanted: Any, option: str) -> list[int]:
        """The positions of the group, or of the groups, that an option names."""
        is_one = isinstance(wanted, str) or not np.iterable(wanted)
        known = {self.names[at]: int(at) for at in self.counted}
        if not (asked := texts([wanted] if is_one else wanted)):
            raise ValueError(f"`{option}` is empty. Name at least one cluster, or leave it out.")
        for name in asked:
            if name not in known:
                raise KeyError(
                    f"`{option}`: there is no cluster {name!r} in adata.obs[{self.key!r}]. "
                    f"{suggest(name, known)}"
                )
        return [known[name] for name in dict.fromkeys(asked)]

    @cached_property
    def colors(self) -> list[str]:
        """Those that scanpy would use now."""
        usual = {}
        if self.stored is not None and not self.is_edited:
            first = texts(self.stored.get("colors", palette(len(self.names))))
            usual = dict(zip(self.names, first, strict=True))
        if self.key in self.adata.obs:
            usual |= category_colors(self.adata, self.key, usual)
        spare = zip(self.names, palette(len(self.names)), strict=True)
        return [usual.get(name, color) for name, color in spare]

    # What the groups stand on

    @cached_property
    def space(self) -> Space:
        rows, name = self.codes >= 0, self.key + TREE_SUFFIX
        if self.stored is not None:
            values = read_examples(self.stored).values
            return Space.read(self.adata, self.key, self.stored, rows, values)
        tree = read_entry(self.adata, name, TREE)
        if tree is not None and "origin" in tree and name in self.adata.obs:
            return Space.read(self.adata, name, tree["origin"], rows, read_examples(tree).values)
        return find_space(self.adata, self.key, self.codes, self.key)

    @cached_property
    def entry(self) -> Entry:
        """What describes the groups, as `uns[key]` would if they had been stored as they are."""
        stored = self.stored
        if stored is not None and "short" not in stored:  # the first release stored none
            stored = {**stored, "short": text_array(_short_names(stored, self.space.features))}
        if stored is not None and not self.is_edited:
            return stored
        clusters = np.full(len(self.codes), -1) if self.stored_codes is None else self.stored_codes
        home = self.homes
        if stored is not None and np.array_equal(recoded(clusters, home), self.codes):
            pieces = Pieces.read(stored).regrouped(home)
        else:
            pieces = Pieces.of_cells(self.space.cells(), self.codes, clusters)
        return {**(stored or {}), **describe(self.space, pieces, self.names, stored)}

    @cached_property
    def homes(self) -> NDArray[np.intp]:
        """For each group that was stored, the one that now holds most of its cells, or -1."""
        count = int(self.stored["n_clusters"]) if self.stored is not None else 0
        if not self.is_edited:
            return np.arange(count)
        table = np.zeros((count + 1, len(self.names) + 1), np.intp)
        if self.stored_codes is not None:
            np.add.at(table, (self.stored_codes, self.codes), 1)
        return np.where(table[:-1, :-1].any(axis=1), table[:-1, :-1].argmax(axis=1), -1)

    @property
    def examples(self) -> Examples:
        """A sample of each group's rows."""
        return read_examples(self.entry)

    # Their names

    @cached_property
    def labels(self) -> list[str]:
        return self._as_in_obs("_label", texts(self.entry["labels"][: len(self.names)]))

    @cached_property
    def short(self) -> list[str]:
        """The short names: the user's, or by genes, or by the clustered features."""
        return self._as_in_obs("_short", texts(self.entry["short"]))

    @property
    def wording(self) -> dict[str, list[str]]:
        """`short` and `label`. Where `anndata.concat` has dropped `uns`, the columns still tell."""
        if self.stored is not None:
            return {"short": self.short, "label": self.labels}
        found = {name: self.beside(f"_{name}") for name in ("short", "label")}
        return {name: texts(each) for name, each in found.items() if each and all(each)}

    @property
    def short_without_genes(self) -> list[str]:
        genes = read_entry(self.adata, self.key + GENES_SUFFIX, GENES) or {}
        by_genes, own = set(texts(genes.get("short", ()))), texts(self.entry["short"])
        return [own[at] if name in by_genes else name for at, name in enumerate(self.short)]

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The labels' terms: `cluster` (a position), `feature`, and the columns of `with_words`."""
        return with_words(readable_table(self.entry["levels"]))

    @property
    def boundaries(self) -> pd.DataFrame:
        """A row for each boundary: `feature`, `n_levels`, `boundary`."""
        return readable_table(self.entry["boundaries"])

    def cuts_of(self, feature: str) -> NDArray[np.float64]:
        return by_column(self.entry["boundaries"], "boundary", [feature]).get(0, np.empty(0))

    def beside(self, suffix: str) -> list[str | None]:
        """For each group, the text that all its rows have in one of our columns.

        Groups may share one that the user gave them, but not one from before they were divided.
        """
        name = self.key + suffix
        if name not in self.adata.obs or suffix not in record_of(self.adata, self.key).obs:
            return [None] * len(self.names)
        column = pd.Categorical(obs_column(self.adata, name))
        code = np.full(len(self.names) + 1, -1)
        code[self.codes] = column.codes
        code[self.codes[code[self.codes] != column.codes]] = -1
        if self.stored is None or self.is_edited:
            code[:-1][pd.Index(code[:-1]).duplicated(keep=False)] = -1
        return [str(column.categories[at]) if at >= 0 else None for at in code[:-1]]

    def _as_in_obs(self, suffix: str, stored: list[str]) -> list[str]:
        return unique_names(a or b for a, b in zip(self.beside(suffix), stored, strict=True))

    @cached_property
    def _column(self) -> pd.Categorical:
        return categories(obs_column(self.adata, self.key))

    # How sure they are

    @property
    def confidence(self) -> NDArray[np.float64]:
        """Each row's, NaN for a row that was left out."""
        column = f"{self.key}_confidence"
        if column not in self.adata.obs:
            raise KeyError(f"adata.obs[{column!r}] was removed. Run `scamp_sc.tl.scamp` again.")
        return obs_column(self.adata, column).to_numpy(dtype=np.float64, na_value=np.nan)

    @property
    def has_votes(self) -> bool:
        is_ours = "_votes" in record_of(self.adata, self.key).obsm
        return is_ours and self.stored is not None and f"{self.key}_votes" in self.adata.obsm

    @property
    def votes(self) -> csr_matrix:
        """Rows × the stored labels."""
        votes: Any = self.adata.obsm[f"{self.key}_votes"]
        return csr_matrix(votes.compute() if hasattr(votes, "compute") else votes)


def _short_names(stored: Entry, features: list[str]) -> list[str]:
    labels = labels_in(stored["levels"], int(stored["n_clusters"]), features)
    cuts = by_column(stored["boundaries"], "boundary", features)
    return word_clusters(read_examples(stored), labels, cuts, features).short


def no_result(adata: AnnData, key: str) -> KeyError:
    keys = list(entries(adata, *PARTITIONS))
    if key in adata.obs:
        return KeyError(
            f"There is no SCAMP result under the key {key!r}, and adata.obs[{key!r}] has no marker "
            f"labels. Run `scamp_sc.tl.annotate(adata, {key!r})` to name its clusters."
        )
    hint = "" if keys else "Run `scamp_sc.tl.scamp` first, or name another column. "
    return KeyError(
        f"`key`: there is no SCAMP result under the key {key!r}, and no column {key!r} in "
        f"adata.obs. {hint}{suggest(key, keys or adata.obs.columns)}"
    )
