"""Which fields of an AnnData are a result's own, and what the user has changed in them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .._checks import text
from .._messages import warn
from .._names import listed
from .._naming.words import UNNAMED
from .columns import Slots, in_memory, obs_column, one_to_one, used_texts
from .layout import (
    CUT,
    DIP,
    DIP_SUFFIX,
    GENES,
    GENES_SUFFIX,
    GROUP_COLUMNS,
    OWN_PCA,
    PARTITIONS,
    PCA_SUFFIX,
    RUN,
    RUN_COLUMNS,
    STAMP_SUFFIX,
    TREE,
    TREE_SUFFIX,
    Entry,
    entries,
    kind_of,
    read_entry,
)
from .stamps import stamps_of
from .tables import text_array, texts

_BALLOTS = ("_runoff", "_votes")


class Record(NamedTuple):
    """What a result wrote beside its entry of `uns`, by the suffix that follows its key."""

    obs: tuple[str, ...] = ()
    obsm: tuple[str, ...] = ()

    def including(self, obs: Iterable[str] = (), obsm: Iterable[str] = ()) -> Record:
        both = [*self.obs, *obs], [*self.obsm, *obsm]
        return Record(*(tuple(dict.fromkeys(suffixes)) for suffixes in both))

    def encode(self) -> dict[str, Any]:
        return {"obs": text_array(self.obs), "obsm": text_array(self.obsm)}


def record_of(adata: Slots, key: str) -> Record:
    """Empty if there is no result of ours under `key`."""
    entry: Any = adata.uns.get(key)
    if kind := kind_of(entry):
        if set(stored := in_memory(entry.get("record", ()))) != set(Record._fields):
            return _usual_record(kind, entry)
        record = Record(*(tuple(texts(stored[slot])) for slot in Record._fields))
        # An outer join gives ingested cells the ballots of their reference.
        has_ballots = kind == RUN and all(key + end in adata.obs for end in _BALLOTS)
        return record.including(_BALLOTS, ["_votes"]) if has_ballots else record
    # By default `anndata.concat` keeps the columns, and no `uns`.
    if stamps := stamps_of(adata, key):
        return _usual_record(stamps[0].split()[0], None)
    if key.endswith(GENES_SUFFIX) and key in adata.obs and _reads_as_labels(adata, key):
        return _usual_record(GENES, None)
    is_unstamped_run = all(key + end in adata.obs for end in ("_label", *_BALLOTS))
    return _usual_record(RUN, None) if is_unstamped_run else Record()


def own_columns(adata: Slots) -> set[str]:
    """The columns of `obs` that any result wrote."""
    stamped = [
        name.removesuffix(STAMP_SUFFIX)
        for name in map(str, adata.obs.columns)
        if name.endswith(STAMP_SUFFIX)
    ]
    keys = {*entries(adata, TREE, GENES, *PARTITIONS), *stamped}
    return {key + end for key in keys for end in record_of(adata, key).obs} & set(adata.obs.columns)


def _usual_record(kind: str, entry: Entry | None) -> Record:
    """What this kind of result writes, for one whose own record is lost or was never kept."""
    is_whole = entry is not None and "record" not in entry and "kind" not in entry
    own_pca = entry is None or entry.get("source", {}).get("kind", OWN_PCA) == OWN_PCA
    pca = (PCA_SUFFIX,) * own_pca
    if kind in (DIP, GENES):
        return Record(("",) * (kind == GENES))
    if kind == TREE:
        return Record(("", STAMP_SUFFIX), pca)
    if kind != RUN:
        return Record(GROUP_COLUMNS, pca)
    unwritten = set()
    if entry is not None and is_whole and "examples" in entry:
        needs = {"_short": "short" in entry, "_outlier": entry.get("ingested", True)}
        unwritten = {suffix for suffix, is_met in needs.items() if not is_met}
    return Record(tuple(end for end in RUN_COLUMNS if end not in unwritten), ("_votes", *pca))


def _reads_as_labels(adata: Slots, column: str) -> bool:
    labels = pd.Series(used_texts(obs_column(adata, column)), dtype=str)
    return bool(labels.str.contains(rf" lowest| highest| medium|\(cluster |^{UNNAMED}$").all())


def edited_columns(adata: Slots, key: str) -> list[str]:
    """The result's columns that hold names or groups of the user's."""
    entry = read_entry(adata, key, GENES, *PARTITIONS)
    if entry is None or not {"levels", "params"} <= set(entry):
        return []
    owner = key.removesuffix(GENES_SUFFIX) if kind_of(entry) == GENES else key
    if len(stamps_of(adata, owner)) > 1:
        return []  # the names of other results, which `anndata.concat` brought
    if kind_of(entry) == GENES:
        written = {"": texts(entry.get("labels", entry["levels"]["label"]))}
    else:
        genes = read_entry(adata, key + GENES_SUFFIX, GENES) or {}
        written = {
            "": written_names(entry),
            "_label": texts(entry.get("labels", ())),
            "_short": texts([*entry.get("short", ()), *genes.get("short", ())]),
        }
    record = record_of(adata, key)
    columns = {
        end: pd.Categorical(obs_column(adata, key + end))
        for end in written
        if end in record.obs and key + end in adata.obs
    }
    # The names of a cut within clusters were not always kept.
    is_unknown = "names" not in entry and kind_of(entry) == CUT
    edited = [
        key + end
        for end, column in columns.items()
        if not all(
            name in written[end] or (is_unknown and not end and name[:1].isdigit())
            for name in used_texts(column)
        )
    ]
    if {"", "_label"} <= set(columns) and key not in edited:
        name_of = {} if is_unknown else dict(zip(written["_label"], written[""], strict=False))
        if not _follows_labels(columns[""], columns["_label"], name_of):
            edited.append(key)
    return edited


def _follows_labels(
    clusters: pd.Categorical, labels: pd.Categorical, name_of: dict[str, str]
) -> bool:
    """Whether every cell still has the cluster that goes with its label."""
    if (pairs := one_to_one(clusters.codes, labels.codes)) is None:
        return False
    found = {str(labels.categories[to]): str(clusters.categories[at]) for at, to in pairs.items()}
    return all(name_of.get(label, name) == name for label, name in found.items())


def written_names(entry: Entry) -> list[str]:
    """The categories that a partition's clusters were given."""
    return texts(entry.get("names", np.arange(int(entry.get("n_clusters", 0)))))


def check_free(
    adata: Slots, key: str, kind: str, obs: Iterable[str] = (), obsm: Iterable[str] = ()
) -> None:
    """Refuse to write these suffixes of `key` over anything but an earlier result of that key."""
    if text("key_added", key) in ("", ".", "..", "_index") or "/" in key or "\\" in key:
        raise ValueError(f"{key!r} could not be saved in a file. Choose a name without slashes.")
    record, family = record_of(adata, key), PARTITIONS if kind in PARTITIONS else (kind,)
    for other in entries(adata, *PARTITIONS) if kind in PARTITIONS else ():
        if other != key and (shared := _reserved(key) & _reserved(other)):
            raise ValueError(
                f"`key_added={key!r}` would share {listed(sorted(shared))} with the result under "
                f"{other!r}. Choose another key."
            )
    taken = [f"uns[{key!r}]"] * (key in adata.uns and kind_of(adata.uns[key]) not in family)
    for slot, ends in (("obs", obs), ("obsm", obsm)):
        foreign = [key + end for end in ends if end not in getattr(record, slot)]
        taken += [f"{slot}[{name!r}]" for name in foreign if name in getattr(adata, slot)]
    if taken:
        way_out = (
            "Rename" if kind in (TREE, GENES) else "Choose another key with `key_added`, rename"
        )
        raise ValueError(
            f"This would overwrite {', '.join(f'adata.{field}' for field in taken)}, which is not "
            f"part of an earlier SCAMP result of the same kind. {way_out} or delete that first."
        )


def _reserved(key: str) -> set[str]:
    ends = (*RUN_COLUMNS, PCA_SUFFIX, DIP_SUFFIX, GENES_SUFFIX, TREE_SUFFIX)
    return {key + end + colors for end in ends for colors in ("", "_colors")}


def check_target(adata: AnnData, *, copy: bool) -> None:
    """Say, before any work, what will go wrong with writing to a view or copying from a file."""
    if not isinstance(adata.obs, pd.DataFrame):
        raise TypeError(
            "`adata.obs` is still on disk, so it cannot hold a result. "
            "Load it first: `adata.obs = adata.obs.to_memory()`."
        )
    if adata.isbacked and (copy or adata.is_view):
        what = "be copied" if copy else "hold a result while it is a view"
        raise ValueError(
            f"A file-backed AnnData cannot {what}. Pass the whole object with `copy=False`, "
            "choosing rows with `mask_obs`, or load it with `.to_memory()`."
        )
    if adata.is_view and not copy:
        warn(
            "`adata` is a view. It becomes a copy that holds the result, and the object it was "
            "taken from gets nothing. To label some rows of that object, pass it with `mask_obs`."
        )
