"""Summarise a results file of `mixtures.py`, as tables and a picture."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from mixtures import METHODS, SWITCHES
from scoring import print_table

TRANSFORM = 1 << SWITCHES.index("transform")
CONTESTS = (
    ("paper20", "paper1"),
    ("paper1", "the better oracle"),
    ("paper20", "the better oracle"),
    ("paper20", "leiden"),
    ("default", "paper1"),
    ("default", "paper20"),
    ("default", "leiden"),
)


def comparisons(means: pd.DataFrame) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """Each set of settings that some method ran, with the runs of all methods that cover it."""
    for scenario, runs in means.groupby("scenario"):
        ran = runs.groupby("method", observed=True)["setting"].agg(frozenset)
        for settings in sorted(dict.fromkeys(ran), key=len, reverse=True):
            methods = [method for method, own in ran.items() if own >= settings]
            chosen = runs[runs["method"].isin(methods) & runs["setting"].isin(settings)]
            yield {"scenario": str(scenario), "settings": str(len(settings))}, chosen


def print_means(means: pd.DataFrame, column: str, digits: int) -> None:
    rows = []
    for heading, runs in comparisons(means):
        mean = runs.groupby("method", observed=True)[column].mean()
        rows.append(heading | {m: f"{mean[m]:.{digits}f}" if m in mean else "" for m in METHODS})
    print(f"Mean {column}")
    print_table(rows)


def print_wins(means: pd.DataFrame) -> None:
    """In how many settings one method's ARI is above another's, of those that both ran."""
    ari = means.pivot(index=["scenario", "setting"], columns="method", values="ARI")
    ari = ari.reindex(columns=list(METHODS))
    ari["the better oracle"] = ari[["kmeans", "gaussians"]].max(axis=1, skipna=False)
    for first, second in CONTESTS:
        lead = (ari[first] - ari[second]).dropna()
        print(f"{first} beats {second} in {(lead > 0).sum()} of {len(lead)}", end=" settings")
        print(f", and loses in {lead[lead < 0].index.tolist()}")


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
    print(
        f"Failed, and left out: {runs[failed].groupby('method', observed=True).size().to_dict()}\n"
    )
    by_setting = runs[~failed].groupby(["scenario", "setting", "method"], observed=True)
    means = by_setting.mean().reset_index()
    means["clusters / true"] = means["clusters"] / means["true clusters"]
    for column, digits in (("ARI", 3), ("VI", 3), ("clusters / true", 2)):
        print_means(means, column, digits)
    print_wins(means)
    if args.pictures:
        draw(means, args.pictures / "mixtures.png")


if __name__ == "__main__":
    main()
