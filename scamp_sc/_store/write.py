"""Putting results into an AnnData: all of them or none, and with nothing stale left behind."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._core.examples import sizes_of
from .._messages import warn
from .._names import listed
from .columns import positions, recoded
from .layout import (
    CUT,
    FORMAT_VERSION,
    GENES_SUFFIX,
    OWN_PCA,
    PARTITIONS,
    PCA_SUFFIX,
    TREE,
    TREE_SUFFIX,
    Entry,
    entries,
    kind_of,
    parent_of,
)
from .record import Record, check_free, edited_columns, record_of
from .tables import categorical, text_array


@dataclass(frozen=True)
class Fields:
    """What a result adds to an AnnData, by the suffix that follows its key.

    It replaces the whole earlier result of that key. Without a `kind`, it only sets these fields.
    """

    key: str
    kind: str | None = None
    obs: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)
    dendrograms: dict[str, Any] = field(default_factory=dict)  # by whole name; the user's stay


def group_columns(
    codes: NDArray[np.integer], texts: Mapping[str, Sequence[str]], colors: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """For each suffix a column of `obs` with the groups' texts, and its colours for `uns`."""
    # An empty category would make `rank_genes_groups` raise.
    is_used = sizes_of(codes, len(colors)) > 0
    codes = codes if is_used.all() else recoded(codes, positions(is_used))
    return (
        {end: categorical(codes, list(compress(each, is_used))) for end, each in texts.items()},
        {f"{end}_colors": text_array(compress(colors, is_used)) for end in texts},
    )


def commit(adata: AnnData, *results: Fields, copy: bool = False) -> AnnData | None:
    """Write the results in one step. Returns the copy, if one was asked for."""
    draft = _Draft(adata.copy() if copy else adata)
    for fields in results:
        if fields.kind:
            check_free(draft, fields.key, fields.kind, fields.obs, fields.obsm)
            _make_way(draft, fields)
        draft.add(fields)
    if draft.lost and not copy:
        warn(
            f"What you named or edited in {listed(draft.lost)} of adata.obs goes with the "
            "old result. To keep such work, use `tl.merge`, a column of your own, or another "
            "`key_added`."
        )
    draft.store()
    return draft.adata if copy else None


class _Draft:
    """An AnnData's fields as they will be."""

    def __init__(self, adata: AnnData) -> None:
        self.adata = adata
        self.obs: pd.DataFrame = adata.obs.copy(deep=False)
        self.obsm, self.uns = dict(adata.obsm), dict(adata.uns)
        self.lost: list[str] = []

    def add(self, fields: Fields) -> None:
        for suffix, column in fields.obs.items():
            self.obs[fields.key + suffix] = column
            fields.obs[suffix] = self.obs[
                fields.key + suffix
            ].values  # pandas made a copy: keep one
        self.obsm.update({fields.key + suffix: matrix for suffix, matrix in fields.obsm.items()})
        self.uns.update({fields.key + suffix: entry for suffix, entry in fields.uns.items()})
        for name, entry in fields.dendrograms.items():
            if self.uns.get(name, entry).get("linkage_method") == entry["linkage_method"]:
                self.uns[name] = entry
        if fields.kind:
            record = Record(tuple(fields.obs), tuple(fields.obsm)).encode()
            header = {"format_version": FORMAT_VERSION, "kind": fields.kind, "record": record}
            self.uns[fields.key] = {**fields.uns[""], **header}
        else:
            self.claim(fields.key, obs=fields.obs)

    def claim(self, key: str, obs: Iterable[str] = (), obsm: Iterable[str] = ()) -> None:
        """Add these suffixes to the record of a result that is already there."""
        record = record_of(self, key)
        if (more := record.including(obs, obsm)) != record:
            self.uns[key] = {**self.uns[key], "record": more.encode()}

    def store(self) -> None:
        adata = self.adata
        if adata.is_view:
            # Assigning `uns` whole makes a view a copy; a nested write could reach its parent.
            adata.uns = dict(adata.uns)
        before = adata.obs, dict(adata.obsm), dict(adata.uns)
        try:
            adata.obs = self.obs
            for held, wanted in ((adata.obsm, self.obsm), (adata.uns, self.uns)):
                for name in set(held) - set(wanted):
                    del held[name]
                held.update(
                    {name: new for name, new in wanted.items() if held.get(name) is not new}
                )
        except BaseException:  # Ctrl-C too
            adata.obs, adata.obsm, adata.uns = before
            raise


def _make_way(draft: _Draft, fields: Fields) -> None:
    """Remove the result under this key. What was made from it goes too, unless it is the user's."""
    key = fields.key
    gone = [key, *(_dependants(draft, key) if fields.kind in PARTITIONS else ())]
    records = {name: record_of(draft, name) for name in gone}
    draft.lost += [column for name in gone for column in edited_columns(draft, name)]
    draft.lost += [name for name in gone[1:] if _was_named(name, draft.uns.get(name))]
    columns = {name + end for name in gone for end in records[name].obs}
    matrices = {name + end for name in gone for end in records[name].obsm} & set(draft.obsm)
    own = key + PCA_SUFFIX
    if own in matrices and PCA_SUFFIX not in fields.obsm and _reads(fields.uns[""], own):
        # The new result stands on the components that the old one held.
        fields.obsm[PCA_SUFFIX] = draft.obsm[own]
        if fields.kind in PARTITIONS:
            fields.uns[""]["source"] = {"kind": OWN_PCA, "key": ""}

    for name in columns.intersection(draft.obs.columns) - {key + end for end in fields.obs}:
        del draft.obs[name]
    for name, entry in list(draft.uns.items()):
        if name in gone or _describes(name, entry, columns):
            del draft.uns[name]
    for name, entry in entries(draft, *PARTITIONS).items():
        if parent_of(name, entry) in gone:
            draft.uns[name] = {part: entry[part] for part in entry if part != "derived_from"}
    for name in matrices:
        old = draft.obsm.pop(name)
        if name.endswith(PCA_SUFFIX) and not _is_same(old, fields.obsm.get(name.removeprefix(key))):
            _hand_on(draft, name, old)


def _dependants(draft: _Draft, key: str) -> Iterator[str]:
    """The gene names, trees and untouched cuts of `key`, and theirs in turn."""
    if not record_of(draft, key).obs:
        return
    for name in (key + GENES_SUFFIX, key + TREE_SUFFIX):
        if record_of(draft, name).obs and kind_of(draft.uns.get(name)) not in PARTITIONS:
            yield name
    for name, entry in entries(draft, CUT).items():
        if parent_of(name, entry) == key != name and not edited_columns(draft, name):
            yield name
            yield from _dependants(draft, name)


def _was_named(key: str, entry: Any) -> bool:
    """Whether this is a cut under a key that the user chose."""
    return kind_of(entry) == CUT and key != f"{entry['derived_from']}_{entry.get('n_clusters')}"


def _reads(entry: Entry, matrix: str) -> bool:
    return dict(entry.get("origin", entry).get("source", {})) == {"kind": "obsm", "key": matrix}


def _is_same(old: Any, new: Any) -> bool:
    return isinstance(old, np.ndarray) and new is not None and np.array_equal(old, new, True)


def _hand_on(draft: _Draft, matrix: str, values: Any) -> None:
    """Give components that are going to the first result that stands on them, for all that do."""
    heir = None
    for name, entry in entries(draft, TREE, *PARTITIONS).items():
        if not _reads(entry, matrix):
            continue
        if heir is None:
            heir = name + PCA_SUFFIX
            check_free(draft, name, str(kind_of(entry)), obsm=[PCA_SUFFIX])
            draft.obsm[heir] = values
            draft.claim(name, obsm=[PCA_SUFFIX])
        source = {"source": {"kind": "obsm", "key": heir}}
        change = {"origin": {**entry["origin"], **source}} if "origin" in entry else source
        draft.uns[name] = {**draft.uns[name], **change}


def _describes(name: str, entry: object, columns: Set[str]) -> bool:
    """Whether one of scanpy's entries of `uns` describes the categories of one of these columns."""
    if kind_of(entry):
        return False
    if any(name in (f"{at}_colors", f"{at}_sizes", f"dendrogram_{at}") for at in columns):
        return True
    if not isinstance(entry, Mapping):
        return False
    # rank_genes_groups, dendrogram and paga record their grouping, under whatever key.
    is_graph = "linkage" in entry or "connectivities_tree" in entry
    groupings: list[Any] = [entry.get("groups"), entry.get("groupby")] if is_graph else []
    if isinstance(params := entry.get("params"), Mapping) and "names" in entry:
        groupings.append(params.get("groupby"))
    return any(str(column) in columns for each in groupings for column in np.ravel(each))
