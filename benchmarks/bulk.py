"""Small bulk studies: groups of a few samples, single tissues, and one swapped sample.

The studies are simulated. With `--data`, they are also drawn from a cohort whose labels are
tissues, each with 20 samples or more.
"""

from __future__ import annotations

import anndata as ad
import numpy as np
import pandas as pd
from data import labelled, parser_with_data
from scoring import clustered, print_table
from sklearn.metrics import adjusted_rand_score


def drawn(tissues: ad.AnnData, sizes: list[int], rng: np.random.Generator) -> ad.AnnData:
    """So many samples of each of some random tissues, without the whole cohort's PCA."""
    truth = tissues.obs["truth"]
    names = rng.choice(truth.cat.categories, len(sizes), replace=False)
    groups = zip(names, sizes, strict=True)
    rows = np.concatenate([rng.choice(np.flatnonzero(truth == n), k, False) for n, k in groups])
    return ad.AnnData(tissues.X[rows], tissues.obs.iloc[rows])


def simulated(sizes: list[int], depth_spread: float, rng: np.random.Generator) -> ad.AnnData:
    """Counts of 1,000 genes, of which each tissue has 30% raised or lowered fourfold."""
    truth = np.repeat(np.arange(len(sizes)), sizes)
    folds = 4.0 ** rng.choice([-1, 0, 1], (len(sizes), 1000), p=[0.15, 0.7, 0.15])
    depths = rng.lognormal(0, depth_spread, (len(truth), 1))
    means = rng.lognormal(3, 1.5, 1000) * folds[truth] * depths
    return ad.AnnData(rng.negative_binomial(5, 5 / (5 + means)).astype("f4"), {"truth": truth})


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--draws", type=int, default=30)
    args = parser.parse_args()
    tissues = next(labelled(args))[1] if args.data else None

    def results(sizes: list[int], depth_spread: float | None = None) -> list[pd.DataFrame]:
        rngs = map(np.random.default_rng, range(args.draws))
        studies = (
            drawn(tissues, sizes, rng)
            if depth_spread is None
            else simulated(sizes, depth_spread, rng)
            for rng in rngs
        )
        return [clustered(study).obs for study in studies]

    rows = []
    designs = [(2, 3), (3, 4), (6, 4), (3, 8), (15, 4), (3, 20)]
    for n_tissues, size in designs if args.data else []:
        scores = [adjusted_rand_score(o["truth"], o["scamp"]) for o in results([size] * n_tissues)]
        rows.append({"real tissues": f"{n_tissues} × {size}", "mean ARI": f"{np.mean(scores):.2f}"})
    print_table(rows)

    rows = []
    for size, spread in [(6, 0.7), (12, 0.0), (12, 0.7), (24, 0.7), (60, 0.7)]:
        whole = np.mean([obs["scamp"].nunique() == 1 for obs in results([size], spread)])
        rows.append({"one tissue": f"{size}, SD of log depth {spread}", "whole": f"{whole:.0%}"})
    print_table(rows)

    rows = []
    real = [([17, 17, 16], None), ([10] * 5, None)] if args.data else []
    for sizes, spread in [*real, ([50], 0.0), ([50], 0.7)]:
        flags = np.array([obs["scamp_outlier"] for obs in results([*sizes, 1], spread)])
        name = f"real {sizes}" if spread is None else f"simulated, SD of log depth {spread}"
        shares = {"flagged": f"{flags[:, -1].mean():.0%}", "others": f"{flags[:, :-1].mean():.1%}"}
        rows.append({"one foreign sample among": name} | shares)
    print_table(rows)


if __name__ == "__main__":
    main()
