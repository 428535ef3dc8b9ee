"""Simulated cases at the edge of what our own methods can do."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray
from scoring import print_table, scamp, score
from sklearn.datasets import make_moons


class Case(NamedTuple):
    name: str
    values: NDArray[np.float64]
    truth: NDArray[np.int64]
    min_size: int | None = None


def groups(name: str, sizes: list[int], gap: float, rng: np.random.Generator) -> Case:
    """Unit Gaussians in five columns, with centres `gap` apart along the first."""
    truth = np.repeat(np.arange(len(sizes)), sizes)
    values = rng.normal(5, 1, (len(truth), 5))
    values[:, 0] += gap * truth
    return Case(name, values, truth)


def cases(seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    for gap in (2, 3, 4):
        yield groups(f"1,000 + 1,000 rows, {gap} SD apart", [1000, 1000], gap, rng)
    for gap in (4, 6):
        yield groups(f"1,900 + 100 rows, {gap} SD apart", [1900, 100], gap, rng)
    for size in (10, 30):
        yield groups(f"{size} + {size} rows, 6 SD apart", [size, size], 6, rng)
    yield groups("a continuum of five stages, 2 SD apart", [400] * 5, 2, rng)

    rare = groups("2,990 + 10 rows, 10 SD apart", [2990, 10], 10, rng)
    yield rare
    yield rare._replace(name="the same with `min_size=5`", min_size=5)

    batches = groups("two types, in two batches 5 SD apart", [1000, 1000], 8, rng)
    batches.values[::2, 1] += 5
    yield batches

    logged = groups("three levels, 5 SD apart on a log scale", [700] * 3, 5, rng)
    yield logged
    yield logged._replace(name="the same without the logarithm", values=np.exp(logged.values))
    noisy = np.hstack([logged.values, rng.normal(size=(len(logged.truth), 90))])
    yield logged._replace(name="the same on the log scale, with 90 noise columns", values=noisy)

    yield Case("two interlocking half moons", *make_moons(2000, noise=0.06, random_state=seed))


def run(case: Case, method: str, seed: int) -> dict[str, float]:
    found = scamp(AnnData(case.values), method=method, min_size=case.min_size, rng=seed)
    return score(case.truth, found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".*untransformed counts")

    rows = []
    for draws in zip(*map(cases, range(args.seeds)), strict=True):
        row = {"case": draws[0].name, "true groups": str(draws[0].truth.max() + 1)}
        for method in ("auto", "adaptive"):
            runs = [run(case, method, seed) for seed, case in enumerate(draws)]
            row[method] = ", ".join(str(scores["clusters"]) for scores in runs)
            row[f"{method}: ARI"] = f"{np.mean([scores['ARI'] for scores in runs]):.2f}"
        rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    main()
