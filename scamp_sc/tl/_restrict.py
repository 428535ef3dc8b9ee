"""Clustering some clusters afresh, while the other cells keep theirs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix

from .. import _input, _store
from .._core.settings import Resources
from .._input import Choice, Source
from .._names import unique_names
from .._store import Fields, Partition, Space
from .._store.columns import recoded
from .._store.layout import RUN
from .._store.palette import palette
from .._store.pieces import read_examples
from .._store.shades import distinct
from .._store.tables import categorical, text_array, texts
from .._transfer import classify
from ._options import options_for, read_groupby


@dataclass(frozen=True)
class Restriction:
    parent: Partition
    chosen: list[int]
    rows: NDArray[np.bool_]

    @classmethod
    def of(
        cls, adata: AnnData, restrict_to: Any, mask_obs: ArrayLike | str | None
    ) -> Restriction | None:
        if restrict_to is None:
            return None
        is_pair = isinstance(restrict_to, tuple | list) and len(restrict_to) == 2
        if not (is_pair and isinstance(restrict_to[0], str)):
            raise TypeError(
                "`restrict_to` must be a key and some of its clusters, as in "
                f"('scamp', ['0', '2']), not {restrict_to!r}."
            )
        parent = read_groupby(adata, restrict_to[0])
        chosen = parent.find(restrict_to[1], "restrict_to")
        return cls(
            parent, chosen, np.isin(parent.codes, chosen) & _input.choose_rows(adata, mask_obs)
        )

    @property
    def batch_key(self) -> str | None:
        batches = self.parent.space.batches
        return batches.key if batches is not None and batches.key in self.parent.adata.obs else None

    def choose(self, options: dict[str, Any]) -> Choice:
        """The values behind the parent, as far as the user's options leave that open."""
        adata, space = self.parent.adata, self.parent.space
        is_picked = options["features"] is not None or options["mask_var"] is not None
        if options["use_rep"] is not None or options["layer"] is not None or options["use_raw"]:
            is_fresh = options["use_rep"] is None and bool(options["n_pcs"]) and not is_picked
            return _input.choose(adata, mask_obs=self.rows, afresh=is_fresh, **options)
        source, projection = space.source, space.projection
        if projection is not None and Space(adata, projection.source).is_there:
            options = options | options_for(projection.source) | {"use_rep": None}
            if not is_picked and options["n_pcs"] != 0:
                options |= {"n_pcs": options["n_pcs"] or len(space.features), "afresh": True}
        elif space.measured or not is_picked:
            options = options | options_for(source)
            if not is_picked and options["n_pcs"] is None:
                options["features"] = space.features_left
            elif source.kind != "obsm":
                options["use_rep"] = None
        return _input.choose(adata, mask_obs=self.rows, **options)

    def aligned_space(self, choice: Choice, batch_key: str | None) -> Space | None:
        """The parent's, if it aligned these values: one lineage says less of a batch."""
        space, batches = self.parent.space, self.parent.space.batches
        if batches is None or not batches.are_aligned or batch_key not in (None, batches.key):
            return None
        is_covered = choice.source == space.source and set(choice.features) <= set(space.features)
        return space if is_covered else None

    def combine(self, run: Fields, space: Space) -> list[Fields]:
        """One partition of all the parent's cells, from a `run` on the chosen ones."""
        parent, entry, own = self.parent, run.uns[""], run.obs[""].codes
        count, stem = int(entry["n_clusters"]), "-".join(parent.names[at] for at in self.chosen)
        left = np.where(own >= 0, -1, parent.codes)
        kept = [int(at) for at in parent.present if (left == at).any()]
        first = sum(at < min(self.chosen) for at in kept)
        place = np.full(len(parent.names), -1)
        place[kept] = np.arange(len(kept)) + count * (np.arange(len(kept)) >= first)
        codes = np.where(own >= 0, own.astype(np.int32) + first, recoded(left, place))

        names, colors = ([each[at] for at in kept] for each in (parent.names, parent.colors))
        names[first:first] = [f"{stem},{number}" for number in range(count)]
        spare = [color for color in palette(len(parent.names) + 2 * count) if color not in colors]
        colors[first:first] = spare[:count]
        results = _store.derive(
            parent, run.key, RUN, codes, unique_names(names), colors=distinct(colors)
        )
        whole, groups = results[0], first + np.arange(count)
        if space.measured and not set(space.features) <= set(parent.space.features):
            _add_terms(whole, entry, groups)

        # Only the cells that were clustered afresh have ballots.
        votes, labels = run.obsm["_votes"], [*whole.uns[""]["labels"], *entry["labels"][count:]]
        column = np.r_[groups, len(names) : len(labels)][votes.indices]
        whole.obsm["_votes"] = csr_matrix(
            (votes.data, column, votes.indptr), (len(codes), len(labels))
        )
        whole.obs["_confidence"] = np.where(
            own >= 0, run.obs["_confidence"], whole.obs["_confidence"]
        )
        whole.obs["_votes"] = run.obs["_votes"]
        if "_outlier" in run.obs:
            before = (
                parent.adata.obs.get(f"{parent.key}_outlier", False) if parent.stored else False
            )
            whole.obs["_outlier"] = np.where(own >= 0, run.obs["_outlier"], np.equal(before, True))
        if space.components is not None and "_pca" not in whole.obsm:
            whole.obsm["_pca"] = space.components
        whole.uns[""] |= {
            "labels": text_array(unique_names(labels)),
            "n_iter": entry["n_iter"],
            "settled": entry["settled"],
            "ingested": False,
            "afresh": {**entry, "groups": groups},
        }
        return results


def refine(
    adata: AnnData,
    source: Source,
    reference: Partition,
    codes: NDArray[np.integer],
    confidence: NDArray[np.float64],
    resources: Resources,
) -> None:
    """Place ingested cells of a lineage that had a PCA of its own by that PCA, in place."""
    if "afresh" not in reference.entry or reference.is_edited:
        return
    entry = reference.entry["afresh"]
    examples, groups = read_examples(entry), np.asarray(entry["groups"])
    space, rows = Space(adata, source, entry, examples=examples.values), np.isin(codes, groups)
    if space.projection is not None and rows.any():
        table = _input.match_projection(adata, source, rows, space.features, space.projection)
        found = classify(examples, space.units, table.cells, resources)
        codes[table.rows] = groups[found.cluster]
        confidence[table.rows] = found.confidence * (confidence[table.rows] > 0)


def _add_terms(whole: Fields, run: dict[str, Any], groups: NDArray[np.intp]) -> None:
    """Markers that the parent did not read tell these groups apart, so their names go last."""
    entry = whole.uns[""]
    for part, suffix, comma in (("labels", "_label", ", "), ("short", "_short", " ")):
        names = texts(entry[part])
        for group, own in zip(groups, texts(run[part]), strict=False):
            if len(groups) > 1:
                names[group] = comma.join(
                    dict.fromkeys([*names[group].split(comma), *own.split(comma)])
                )
        entry[part] = text_array(unique_names(names))
        whole.obs[suffix] = categorical(whole.obs[suffix].codes, texts(entry[part]))
