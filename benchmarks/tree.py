"""The tree's verdicts on simulated data: a single cloud has no valley, and groups have theirs."""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd
import peers
from anndata import AnnData
from numpy.typing import NDArray
from scoring import clustered, print_table

import scamp_sc as ss

TREES = {"scamp": "our clusters", "leiden": "Leiden's", "gates": "a third unlabelled"}


def clouds(rng: np.random.Generator) -> dict[str, NDArray[np.floating]]:
    """Single clouds, each of a size and width drawn anew."""

    def shape() -> tuple[int, int]:
        return int(rng.choice([300, 1000, 3000])), int(rng.choice([2, 5, 10, 30]))

    stretched = rng.normal(size=shape())
    return {
        "round Gaussian": rng.normal(size=shape()),
        "stretched Gaussian": stretched @ rng.normal(size=(stretched.shape[1],) * 2),
        "uniform": rng.random(shape()),
        "skewed (gamma)": rng.gamma(2, size=shape()),
        "heavy tails (t, 5 degrees)": rng.standard_t(5, shape()),
        "counts (log Poisson)": np.log1p(rng.poisson(5, shape())),
    }


def verdicts(X: NDArray[np.floating], seed: int) -> dict[str, pd.DataFrame]:
    """The nodes of the trees over our clusters, Leiden's, and two thirds of Leiden's."""
    adata = clustered(AnnData(X.astype(np.float32)), rng=seed)
    adata.obs["leiden"] = pd.Categorical(peers.leiden(X, seed=seed))
    adata.obs["gates"] = adata.obs["leiden"].where(adata.obs["leiden"].cat.codes % 3 != 1)
    for key in TREES:
        ss.tl.hierarchy(adata, key, rng=seed)
    return {key: ss.get.tree(adata, key) for key in TREES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # advice on the clouds, which are meant as they are

    false, exact = [], []
    for seed in range(args.repeats):
        rng = np.random.default_rng(seed)
        for name, X in clouds(rng).items():
            trees = verdicts(X, seed).items()
            false.append({"cloud": name} | {k: (t["kind"] == "valley").any() for k, t in trees})
        n_groups, width = rng.integers(2, 9), rng.choice([8, 15, 30])
        group = np.arange(n_groups).repeat(rng.integers(60, 600, n_groups))
        X = rng.normal(size=(len(group), width)) + 8 * np.eye(width)[group]
        trees = verdicts(X, seed).items()
        exact.append({k: (t["kind"] == "valley").sum() == n_groups - 1 for k, t in trees})

    def row(name: str, outcomes: pd.DataFrame) -> dict[str, str]:
        counts = outcomes.sum(numeric_only=True).items()
        return {"trees": name} | {TREES[key]: f"{n} of {len(outcomes)}" for key, n in counts}

    table = pd.DataFrame(false)
    rows = [row(f"any valley: {name}", of) for name, of in table.groupby("cloud", sort=False)]
    rows.append(row("**any valley: all single clouds**", table))
    print_table(rows)
    print_table([row("2 to 8 groups: exactly their valleys", pd.DataFrame(exact).iloc[:, :2])])


if __name__ == "__main__":
    main()
