"""Whether a lineage's textbook markers select it, with `get.cells` after the default call.

A file with batches is clustered with its `batch_key`. Only labelled cells are scored.
"""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from data import labelled, parser_with_data
from scoring import clustered, print_table

import scamp_sc as ss

TARGET = 0.8


def score(adata: AnnData, markers: str, pattern: str) -> dict[str, float]:
    """The share of the lineage that is `found`, and how `pure` the selection is.

    `own values` is the share of the lineage that lies on the right side of every boundary. Where
    that is low, the published label and the markers disagree, whatever the clusters.
    """
    has_label = adata.obs["truth"].notna().to_numpy()
    members = adata.obs["truth"][has_label].astype(str).str.contains(pattern).to_numpy()
    phenotype = {term[:-1]: term[-1] for term in markers.split()}
    first = ss.get.boundaries(adata).groupby("feature")["boundary"].min()
    if not set(phenotype) <= set(first.index):
        return {"cells": members.sum(), "found": 0.0}
    chosen = ss.get.cells(adata, phenotype)[has_label]
    values = ss.get.aligned(adata)[has_label][members]
    sides = [(values[name] > first[name]) == (sign == "+") for name, sign in phenotype.items()]
    return {
        "cells": members.sum(),
        "found": chosen[members].mean(),
        "pure": members[chosen].mean() if chosen.any() else np.nan,
        "own values": np.all(sides, axis=0).mean(),
    }


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument(
        "--lineages",
        type=Path,
        default=Path(__file__).with_name("lineages.json"),
        help="by file and lineage, its markers and a pattern of labels; ours are model-written",
    )
    args = parser.parse_args()
    lineages, rows = json.loads(args.lineages.read_text("utf-8")), []
    for name, adata in labelled(args):
        if name in lineages:
            result = clustered(adata, batch_key="batch" if "batch" in adata.obs else None)
            rows += [
                {"file": name, "lineage": lineage, "markers": markers}
                | score(result, markers, pattern)
                for lineage, (markers, pattern) in lineages[name].items()
            ]
    if not rows:
        parser.error(f"{args.lineages} names none of the files")
    table = pd.DataFrame(rows)
    print_table(table.to_dict("records"))
    found, pure = table["found"] >= TARGET, table["pure"] >= TARGET
    print(f"Of {len(table)} lineages, {found.sum()} have at least {TARGET:.0%} found, ", end="")
    print(f"and {(found & pure).sum()} are also at least {TARGET:.0%} pure.")


if __name__ == "__main__":
    main()
