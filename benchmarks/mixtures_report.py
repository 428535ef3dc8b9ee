"""Summarise a results file of `mixtures.py`, as tables and a picture."""

from __future__ import annotations

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from mixtures import METHODS, SWITCHES
from scoring import print_table

TRANSFORM = 1 << SWITCHES.index("transform")
TIED = 0.001  # a mean ARI this close to the best counts as the best


def summary(means: pd.DataFrame) -> list[dict[str, str]]:
    """A row for each method, from its means by setting."""
    best = means.groupby("setting")["ARI"].transform("max")
    means = means.assign(behind=best - means["ARI"])
    rows = []
    for method, runs in means.groupby("method", observed=True):
        transformed = runs["setting"] & TRANSFORM > 0
        rows.append(
            {
                "method": str(method),
                "settings": str(len(runs)),
                "mean ARI": f"{runs['ARI'].mean():.3f}",
                "untransformed": f"{runs['ARI'][~transformed].mean():.3f}",
                "transformed": f"{runs['ARI'][transformed].mean():.3f}",
                "worst": f"{runs['ARI'].min():.3f}",
                "mean VI": f"{runs['VI'].mean():.3f}",
                "best": str((runs["behind"] <= TIED).sum()),
                "within 0.1": str((runs["behind"] <= 0.1).sum()),
                "clusters / true": f"{(runs['clusters'] / runs['true clusters']).median():.2f}",
            }
        )
    return rows


def report(scenario: int, means: pd.DataFrame) -> None:
    print(f"Scenario {scenario}, every run")
    print_table(summary(means))
    ari = means.pivot(index="setting", columns="method", values="ARI")
    if {"paper1", "paper20"} <= set(ari):
        gain = (ari["paper20"] - ari["paper1"]).dropna()
        print(f"Twenty iterations beat one in {(gain > 0).sum()} of {len(gain)} settings", end="")
        print(f", and lose in {(gain < 0).sum()}.\n")
    shared = ari.dropna().index
    if 0 < len(shared) < len(ari):
        print(f"Scenario {scenario}, the settings that every method ran: {shared.tolist()}")
        print_table(summary(means[means["setting"].isin(shared)]))


def draw(means: pd.DataFrame, path: Path) -> None:
    scenarios = means.groupby("scenario")
    figure, (axes,) = plt.subplots(
        1, len(scenarios), figsize=(10, 3.6), sharey=True, squeeze=False, layout="constrained"
    )
    for (scenario, runs), ax in zip(scenarios, axes, strict=True):
        for name, part, shift in (("untransformed", 0, -0.15), ("transformed", TRANSFORM, 0.15)):
            some = runs[runs["setting"] & TRANSFORM == part]
            ax.scatter(some["ARI"], some["method"].cat.codes + shift, s=16, alpha=0.6, label=name)
        ax.set(title=f"Scenario {scenario}", xlabel="ARI", xlim=(-0.05, 1.05))
    axes[0].set_yticks(range(len(METHODS)), list(METHODS))
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--pictures", type=Path, help="a folder for the picture")
    args = parser.parse_args()

    runs = pd.read_csv(args.results, dtype={"method": pd.CategoricalDtype(list(METHODS))})
    failed = runs["ARI"].isna()
    print(f"{len(runs)} runs, {runs['CPU seconds'].sum():.0f} CPU seconds.")
    print(
        f"Failed, and left out: {runs[failed].groupby('method', observed=True).size().to_dict()}\n"
    )
    by_setting = runs[~failed].groupby(["scenario", "setting", "method"], observed=True)
    means = by_setting.mean().reset_index()
    for scenario, rows in means.groupby("scenario"):
        report(scenario, rows)
    if args.pictures:
        draw(means, args.pictures / "mixtures.png")


if __name__ == "__main__":
    main()
