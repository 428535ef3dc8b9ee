"""The paper's two real tables, at its settings and at our defaults, with their p-value plots."""

from __future__ import annotations

import argparse
from pathlib import Path

from scoring import over_seeds, print_table, scamp, score

import scamp_sc as ss

PAPER_SETTINGS = {
    "iris": {"alpha": 0.25, "n_iter": 500, "n_candidates": 200},
    "olive_oil": {"alpha": 0.30, "n_iter": 5000, "n_candidates": 400},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--pictures", type=Path, help="a folder for the p-value plots")
    args = parser.parse_args()

    for name, settings in PAPER_SETTINGS.items():
        adata = getattr(ss.datasets, name)()
        ss.tl.dip(adata, n_repeats=1000)
        dip = adata.uns["scamp_dip"]
        shares = (dip["pvalues"] < 0.25).mean(axis=0)
        print(f"{name}: the share of noise draws with a dip p-value under 0.25")
        print_table([{f: f"{s:.3f}" for f, s in zip(adata.var_names, shares, strict=True)}])
        if args.pictures:
            ss.pl.dip(adata, show=False).figure.savefig(args.pictures / f"{name}_dip.png", dpi=90)

        rows = []
        for method, options in {"paper": settings, "auto": {}}.items():
            runs = (scamp(adata, method=method, rng=seed, **options) for seed in range(args.seeds))
            scores = [score(adata.obs["truth"], found) for found in runs]
            rows.append({"method": method} | over_seeds(scores))
        print_table(rows)


if __name__ == "__main__":
    main()
