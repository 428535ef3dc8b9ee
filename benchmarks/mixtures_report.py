"""Summarise a results file of `mixtures.py`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from mixtures import METHODS
from scoring import print_table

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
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


if __name__ == "__main__":
    main()
