"""Simulate the tables of critical values in scamp_sc/stats/tables. Takes about three minutes.

Run from the repository's root: python -m scripts.simulate_tables
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scamp_sc.stats._dip import HULL_ROWS
from scamp_sc.stats._dip_width import SMALLEST_PART, dip_width, three_dip_width, two_dip_width
from scamp_sc.stats._kuiper import KAPPA, kuiper_increments

SEED = 1807_10328
TABLES = Path(__file__).parents[1] / "scamp_sc" / "stats" / "tables"

PROBABILITIES = (
    *(0, 0.005, 0.01, 0.025, *np.arange(1, 20) / 20),
    *(0.96, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9995, 0.9999, 1),
)
DIP_SIZES = (*range(4, 17), 20, 25, 35, 50, 100, 200, 400, 1000, 3000, 10_000, 70_000)
WIDTHS = {1: dip_width, 2: two_dip_width, 3: three_dip_width}
# For each number of modes: the largest size simulated, and the fewest and most samples of a size.
DIP_EFFORT = {1: (70_000, 15_000, 200_000), 2: (10_000, 10_000, 50_000), 3: (10_000, 3_000, 20_000)}
VALUES_PER_SIZE = {1: 300_000_000, 2: 30_000_000, 3: 8_000_000}

KUIPER_SIZES = (20, 50, 100, 200, 400, 1000, 2000, 5000)
KUIPER_SAMPLES = 100_000
KUIPER_LEVEL = 0.999


def uniform_samples(n: int, count: int, table: int) -> Iterator[NDArray[np.float64]]:
    """Sorted uniform samples, as normalised sums of exponential gaps."""
    rng = np.random.default_rng([SEED, table, n])
    batch = max(1, 100_000 // n)
    for done in range(0, count, batch):
        sums = rng.standard_exponential((min(batch, count - done), n + 1)).cumsum(axis=1)
        yield from sums[:, :-1] / sums[:, -1:]


def dip_quantiles(modes: int, n: int) -> NDArray[np.float64]:
    """Quantiles of sqrt(n) times the dip."""
    _, fewest, most = DIP_EFFORT[modes]
    count = int(np.clip(VALUES_PER_SIZE[modes] // n, fewest, most))
    work = np.empty((HULL_ROWS, n), np.int64)
    widths = [WIDTHS[modes](x, 0.0, np.inf, work) for x in uniform_samples(n, count, modes)]
    return (np.quantile(widths, PROBABILITIES) + 1) / (2 * np.sqrt(n))


def kuiper_quantiles(n: int) -> NDArray[np.float64]:
    """For each Kuiper increment, a high quantile of sqrt(n) times it."""
    increments = np.empty((KUIPER_SAMPLES, KAPPA))
    heights = np.arange(1, n + 1) / n
    for x, row in zip(uniform_samples(n, KUIPER_SAMPLES, 0), increments, strict=True):
        kuiper_increments(heights - x, 0.0, row)
    return np.quantile(increments, KUIPER_LEVEL, axis=0) * np.sqrt(n)


def line(keys: tuple[int, ...], values: NDArray[np.float64]) -> str:
    return ",".join([*map(str, keys), *(f"{value:.6f}" for value in values)])


def main() -> None:
    lines = ["modes,n," + ",".join(f"{p:g}" for p in PROBABILITIES)]
    for modes, (largest, _, _) in DIP_EFFORT.items():
        # The three tables share their sizes; one that is out of range repeats the nearest row.
        nearest = [min(max(n, SMALLEST_PART * modes), largest) for n in DIP_SIZES]
        rows = {n: dip_quantiles(modes, n) for n in set(nearest)}
        lines += [line((modes, n), rows[m]) for n, m in zip(DIP_SIZES, nearest, strict=True)]
    (TABLES / "dip_quantiles.csv").write_text("\n".join(lines) + "\n")

    lines = ["n," + ",".join(str(k + 1) for k in range(KAPPA))]
    lines += [line((n,), kuiper_quantiles(n)) for n in KUIPER_SIZES]
    (TABLES / "kuiper_bounds.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
