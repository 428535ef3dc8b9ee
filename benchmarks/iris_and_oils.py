"""The paper's two real tables, at its settings and at our defaults."""

from __future__ import annotations

import argparse

from scoring import over_seeds, print_table, scamp, score

import scamp_sc as ss

PAPER_SETTINGS = {
    "iris": {"alpha": 0.25, "n_iter": 500, "n_candidates": 200},
    "olive_oil": {"alpha": 0.30, "n_iter": 5000, "n_candidates": 400},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()

    for name, settings in PAPER_SETTINGS.items():
        adata = getattr(ss.datasets, name)()
        rows = []
        for method, options in {"paper": settings, "auto": {}}.items():
            runs = (scamp(adata, method=method, rng=seed, **options) for seed in range(args.seeds))
            scores = [score(adata.obs["truth"], found) for found in runs]
            rows.append({"data": name, "method": method} | over_seeds(scores))
        print_table(rows)


if __name__ == "__main__":
    main()
