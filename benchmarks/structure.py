"""The default call on simulated data: it should split no single cloud, and miss no rare group."""

from __future__ import annotations

import argparse
import itertools
import warnings

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray
from scoring import print_table, scamp

CLOUDS = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "t, 3 degrees of freedom": lambda rng, shape: rng.standard_t(3, shape),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
    "Poisson, mean 3": lambda rng, shape: rng.poisson(3, shape),
}
SEEDS_BY_ROWS = {200: 10, 1_000: 5, 5_000: 2, 50_000: 1}
COLUMNS = (2, 5, 20, 50)
WHOLE = 0.98
FORMS = ("features", "embedding")


def cluster(X: NDArray[np.number], form: str, seed: int) -> NDArray[np.int64]:
    adata = AnnData(X.astype(np.float32))
    adata.obsm["X_cloud"] = adata.X
    return scamp(adata, rng=seed, use_rep="X_cloud" if form == "embedding" else "X")


def run_clouds() -> None:
    rows = []
    for kind, (name, draw) in enumerate(CLOUDS.items()):
        rows.append({"cloud": name})
        for n, n_seeds in SEEDS_BY_ROWS.items():
            whole = []
            for p, seed, form in itertools.product(COLUMNS, range(n_seeds), range(len(FORMS))):
                X = draw(np.random.default_rng([kind, n, p, seed, form]), (n, p))
                whole.append(np.bincount(cluster(X, FORMS[form], seed)).max() >= WHOLE * n)
            rows[-1][f"{n:,} rows"] = f"{sum(whole)} of {len(whole)}"
    print_table(rows)


def run_rare() -> None:
    """100 of 100,000 cells, some standard deviations from the nearer of two large populations."""
    rows = []
    for p, distance in ((5, 8), (20, 6), (20, 8), (50, 10)):
        rng = np.random.default_rng([p, distance])
        X, direction = rng.normal(size=(100_000, p)), rng.normal(size=p)
        direction[0] = 0
        X[:40_000, 0] += 7
        X[-100:] += distance * direction / np.linalg.norm(direction)
        rows.append({"columns": str(p), "distance": str(distance)})
        for form in FORMS:
            found = cluster(X, form, seed=0)
            hits = np.bincount(found[-100:])
            f1 = 2 * hits.max() / (100 + (found == hits.argmax()).sum())
            rows[-1][f"F1 as {form}"] = f"{f1:.2f}"
    print_table(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["clouds", "rare"])
    warnings.filterwarnings("ignore", ".*untransformed")  # the skewed clouds are meant as they are
    {"clouds": run_clouds, "rare": run_rare}[parser.parse_args().which]()
