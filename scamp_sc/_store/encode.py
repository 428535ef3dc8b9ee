"""The fields of a new partition: from a run, from a reference, or from another partition."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import Examples, pick_examples, sizes_of
from .._core.result import Clustering, Labels
from .._naming import word_clusters
from .ballots import encode_ballots, pooled_confidence
from .dendrogram import dendrogram_entry, join_groups, linkage_of
from .encode_genes import Groups, encode_genes
from .genes import read_genes
from .layout import CUT, GENES, GENES_SUFFIX, RUN, STAMP_SUFFIX, TYPES
from .palette import palette
from .partition import Partition
from .pieces import Pieces, describe, read_examples
from .read import count_spans
from .record import check_free
from .space import SPACE_ENTRIES, Space
from .stamps import new_stamp, stamp_column
from .tables import boundaries_table, levels_table, spread, text_array, texts
from .write import Fields, group_columns

_WORDED_FROM_ALL = 8_000  # rows


def encode_run(
    key: str, space: Space, cells: Cells, rows: NDArray[np.bool_], clustering: Clustering
) -> Fields:
    """`cells` are the marked `rows`, as they were clustered."""
    count, features = clustering.n_clusters, space.features
    examples = pick_examples(cells, clustering.cluster)
    labels = Labels(*(table[:count] for table in clustering.labels))
    is_small = len(cells) <= _WORDED_FROM_ALL
    worded = Examples(cells.whole(), clustering.cluster, examples.sizes) if is_small else examples
    wording = word_clusters(worded, labels, clustering.boundaries, features)
    boundaries = boundaries_table(clustering.boundaries, features)
    entry = {
        "n_clusters": count,
        "names": text_array(texts(range(count))),
        "labels": text_array(wording.labels),
        "short": text_array(wording.short),
        "levels": levels_table(labels, features),
        "boundaries": boundaries,
        "examples": examples._asdict(),
        "n_iter": int(clustering.n_iter),
        "settled": bool(clustering.settled),
        "ingested": False,
        "run": new_stamp(RUN, *examples, boundaries["boundary"].to_numpy()),
    }
    fields = _fields(key, RUN, space, entry, spread(clustering.cluster, rows, -1), palette(count))
    encode_ballots(fields, clustering, features, rows)
    if clustering.outlier is not None:
        fields.obs["_outlier"] = spread(clustering.outlier, rows, False)
    return fields


def encode_ingested(
    key: str, space: Space, reference: Partition, codes: NDArray[np.integer]
) -> list[Fields]:
    """Rows that were given the groups of `reference`, under the names that those have now."""
    own = (*SPACE_ENTRIES, "derived_from", "outdated", "spans")
    entry = {name: part for name, part in reference.entry.items() if name not in own}
    entry |= {
        "names": text_array(reference.names),
        "labels": text_array([*reference.labels, *entry["labels"][len(reference.names) :]]),
        "short": text_array(reference.short_without_genes),
        "ingested": True,
    }
    entry.setdefault("run", new_stamp(reference.kind or RUN, *reference.examples))
    colors = reference.colors
    results = [_fields(key, reference.kind or RUN, space, entry, codes, colors, reference.short)]
    if (genes := read_genes(reference)) is not None:
        # The reference may have lost a group before it was annotated.
        labels = [
            genes.labels.get(at, f"no marker (cluster {name})")
            for at, name in enumerate(reference.names)
        ]
        obs, uns = group_columns(codes, {"": labels}, colors)
        uns[""] = {name: part for name, part in genes.entry.items() if name != "witnesses"}
        results.append(Fields(key + GENES_SUFFIX, GENES, obs, uns=uns))
    return results


def derive(
    parent: Partition,
    key: str,
    kind: str,
    codes: NDArray[np.integer],
    names: list[str],
    *,
    pieces: Pieces | None = None,
    colors: Sequence[str] | None = None,
    confidence: NDArray[np.floating] | None = None,
    space: Space | None = None,
) -> list[Fields]:
    """New groups of the parent's cells, named from those cells, and by genes if the parent is.

    `codes` gives each row's position in `names`, or -1. Without `pieces`, the matrix is read. The
    first of the results is the partition, to whose entry more may be added.
    """
    check_free(parent.adata, key, kind)
    described = None
    if parent.stored is not None and space is None:
        described = {**parent.entry, "labels": parent.labels, "short": parent.short_without_genes}
    space = space or parent.space
    if pieces is None:
        pieces = Pieces.of_cells(space.cells(), codes, parent.codes)
    inherited = parent.stored or {}
    entry: dict[str, Any] = describe(space, pieces, names, described) | {
        "n_iter": int(inherited.get("n_iter", 0)),
        "settled": bool(inherited.get("settled", True)),
        "ingested": parent.is_ingested,
    }
    entry["run"] = new_stamp(kind, pieces.examples.values, entry["examples"]["cluster"])
    if key != parent.key:
        entry["derived_from"] = parent.key
    if kind != TYPES:  # types cut across clusters, and more cells would cross more of them
        entry["spans"] = count_spans(parent.codes, codes)

    colors = palette(len(names)) if colors is None else colors
    results = [_fields(key, kind, space, entry, codes, colors)]
    is_given = confidence is not None
    results[0].obs["_confidence"] = confidence if is_given else pooled_confidence(parent, codes)
    if kind != CUT:  # a cut has its tree's
        present = np.flatnonzero(sizes_of(codes, len(names)))
        tree, nodes = join_groups(read_examples(entry), space.units)
        shown, linkage = [names[at] for at in present], linkage_of(tree, nodes[present])
        results[0].dendrograms.update(dendrogram_entry(key, shown, linkage))
    if (genes := read_genes(parent)) is not None and genes.is_there and genes.features:
        # A short name of the user's stays with its cluster.
        by_hand = short_names_by_hand(parent) if parent.stored is not None else []
        kept = [name if name in by_hand else None for name in texts(entry["short"])]
        groups = Groups(
            key=key,
            codes=codes,
            names=names,
            colors=colors,
            clusters=parent.codes,
            batches=batches_of(space),
            short=None if space.measured else kept,
        )
        results += encode_genes(
            groups, genes.space, genes.features, {**genes.params, "inherited": True}
        )
    return results


def short_names_by_hand(partition: Partition) -> list[str | None]:
    """Each group's short name, if the user gave it."""
    ours = {*texts(partition.entry["short"]), *texts((partition.stored or {}).get("short", ()))}
    return [None if name in ours else name for name in partition.short_without_genes]


def batches_of(space: Space) -> NDArray[np.integer] | None:
    """Each row's batch, as long as the column is there."""
    batches = space.batches
    return batches.of_row if batches is not None and batches.key in space.adata.obs else None


def _fields(
    key: str,
    kind: str,
    space: Space,
    entry: dict[str, Any],
    codes: NDArray[np.integer],
    colors: Sequence[str],
    short: Sequence[str] | None = None,
) -> Fields:
    columns = {
        "": texts(entry["names"]),
        "_label": texts(entry["labels"][: len(colors)]),
        "_short": short or texts(entry["short"]),
    }
    obs, uns = group_columns(codes, columns, colors)
    obs[STAMP_SUFFIX] = stamp_column(str(entry["run"]), codes >= 0)
    where, obsm = space.encode(key)
    return Fields(key, kind, obs, obsm, {"": where | entry | {"colors": text_array(colors)}, **uns})
