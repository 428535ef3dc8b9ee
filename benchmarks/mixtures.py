"""Run the paper's separated mixtures, adding a line to a CSV file for each run that it lacks.

A setting is a number from 0 to 31, the sum of its switches: second_mixture 1, three_means 2,
noise 4, transform 8, heavy_tails 16. `mixtures_report.py` summarises the file.
"""

from __future__ import annotations

import argparse
import itertools
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from anndata import AnnData
from numpy.typing import NDArray
from scoring import scamp, score
from sklearn.preprocessing import StandardScaler

import scamp_sc as ss

SWITCHES = ("second_mixture", "three_means", "noise", "transform", "heavy_tails")
RUN = ["scenario", "setting", "repeat", "method"]
COLUMNS = [*RUN, "ARI", "VI", "clusters", "over 25 rows", "true clusters"]
MOST_AFFINITY_ROWS = 5000

# Each takes the data, the true number of clusters and a seed. The paper scales the same peers.
METHODS: dict[str, Callable[[AnnData, int, int], NDArray[np.int64]]] = {
    "paper1": lambda data, _, seed: scamp(data, method="paper", n_iter=1, rng=seed),
    "paper20": lambda data, _, seed: scamp(data, method="paper", n_iter=20, rng=seed),
    "default": lambda data, _, seed: scamp(data, rng=seed),
    "kmeans": lambda data, k, seed: peers.kmeans(standardised(data), k, seed),
    "gaussians": lambda data, k, seed: peers.gaussian_mixture(data.X, k, seed),
    "affinity": lambda data, _, seed: peers.affinity_propagation(standardised(data), seed),
    "leiden": lambda data, _, seed: peers.leiden(data.X, seed=seed),
}


def standardised(adata: AnnData) -> NDArray[np.float64]:
    return StandardScaler().fit_transform(np.asarray(adata.X, dtype=np.float64))


def run(scenario: int, setting: int, repeat: int, method: str) -> dict[str, float] | None:
    """One method's scores on one draw, or None if the draw is too large for the method."""
    switches = {name: bool(setting >> bit & 1) for bit, name in enumerate(SWITCHES)}
    rng = np.random.default_rng([scenario, setting, repeat])
    adata = ss.datasets.separated_mixture(scenario, **switches, rng=rng)
    if method == "affinity" and adata.n_obs > MOST_AFFINITY_ROWS:
        return None
    truth = adata.obs["truth"]
    try:
        found = METHODS[method](adata, truth.nunique(), repeat)
    except ValueError:
        if method != "gaussians":
            raise
        return {}  # a singular covariance: the run is recorded without scores
    return score(truth, found) | {"true clusters": truth.nunique()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the CSV file to create or extend")
    parser.add_argument("--scenarios", type=int, nargs="+", choices=(1, 2, 3), default=(1, 2, 3))
    parser.add_argument("--settings", type=int, nargs="+", choices=range(32), default=range(32))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--repeats", type=int, default=1)
    args = parser.parse_args()
    # The transformed settings are meant to be clustered as they are.
    warnings.filterwarnings("ignore", ".*untransformed counts")
    warnings.filterwarnings("ignore", "The vote left")

    if not args.results.exists():
        pd.DataFrame(columns=COLUMNS).to_csv(args.results, index=False)
    done = set(pd.read_csv(args.results)[RUN].itertuples(index=False, name=None))
    for repeat, setting, scenario, method in itertools.product(
        range(args.repeats), args.settings, args.scenarios, args.methods
    ):
        key = scenario, setting, repeat, method
        if key not in done and (scores := run(*key)) is not None:
            line = pd.DataFrame([dict(zip(RUN, key, strict=True)) | scores], columns=COLUMNS)
            line.to_csv(args.results, mode="a", header=False, index=False, float_format="%.6g")
            print(*key, *(f"{name} {value:.3g}" for name, value in scores.items()), flush=True)


if __name__ == "__main__":
    main()
