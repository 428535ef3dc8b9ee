"""Halve and double each of the default's constants, and switch off each of its rules.

It runs on some rows of some labelled files, and on simulated cases that need the rarer rules. A
constant that moves nothing is a candidate for removal.
"""

from __future__ import annotations

import argparse
import dataclasses
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import anndata as ad
import numpy as np
import pandas as pd
from accuracy import f1_by_population
from numpy.typing import NDArray
from scoring import labelled_ari, labelled_files, matrix_of, print_table, rep_of

from scamp_sc import _cluster
from scamp_sc._core.settings import Resources, Settings, default_min_size
from scamp_sc._core.tuning import Tuning

FILES = ("adt_pbmc", "flow_mouse", "flow_gvhd_12", "mibi_breast", "cytof_marrow")
FILES += ("rna_pbmc3k", "rna_mixtures", "rna_two_lines", "null_ercc")
MOST_ROWS = 6000
N_ITER = 4
# These act only on larger or longer runs.
NOT_VARIED = ("ample_rows", "sample_share", "most_rows", "first_check", "settled_share")

# A rule is switched off by a constant, or by a stand-in for one of the engine's functions.
RULES: dict[str, dict[str, float] | tuple[str, object]] = {
    "piles": {"pile_share": 1.0},
    "lattices": {"lattice_roughness": np.inf},
    "bands": {"banded_share": np.inf},
    "combs": {"fewest_teeth": 1000},
    "folds": {"fold_cofactor": 0.0},
    "on or off": {"switch_share": 1.0},
    "rare groups": {"n_outliers": 1, "rare_credit": 0.0},
    "shoulders": {"slight_smear": 0.0},
    "ripples": {"shift_in_search": 0.0},
    "retest of neighbours": ("iteration.merge", lambda _, leaves: leaves),
    "joining alike clusters": ("run.join_alike", lambda _, __, cluster, settings: cluster),
}


class Case(NamedTuple):
    values: NDArray[np.float32]
    truth: pd.Series
    is_embedding: bool = False


def real_cases(data: Path) -> Iterator[tuple[str, Case]]:
    for path in labelled_files(data):
        if path.stem in FILES:
            adata = ad.read_h5ad(path)
            rows = np.random.default_rng(0).permutation(adata.n_obs)[:MOST_ROWS]
            values = np.ascontiguousarray(matrix_of(adata)[rows])
            yield path.stem, Case(values, adata.obs["truth"].iloc[rows], bool(rep_of(adata)))


def simulated_cases() -> Iterator[tuple[str, Case]]:
    rng = np.random.default_rng(0)
    truth = pd.Series(rng.integers(4, size=3000))
    on = np.eye(4)[truth]
    signal = on * rng.lognormal(11, 0.4, on.shape) + rng.normal(0, 2000, on.shape)
    yield "folded", Case(np.arcsinh(signal / 150), truth)
    counts = np.c_[rng.poisson(1 + 150 * on), rng.poisson(0.7, (len(on), 12))]
    yield "clr", Case(np.log1p(counts / np.exp(np.log1p(counts).mean(1, keepdims=True))), truth)
    values, is_rare = rng.normal(size=(20_000, 8)), np.arange(20_000) < 30
    yield "rare", Case(values + 3 * is_rare[:, None], pd.Series(is_rare))


def variants() -> Iterator[tuple[str, dict[str, float] | tuple[str, object]]]:
    yield "as it is", {}
    for rule, change in RULES.items():
        yield f"without {rule}", change
    for name, value in dataclasses.asdict(Tuning()).items():
        if name not in NOT_VARIED:
            half = value // 2 if isinstance(value, int) else value / 2
            yield f"`{name}` halved", {name: half}
            yield f"`{name}` doubled", {name: 2 * value}


def measure(number: int) -> pd.DataFrame:
    """Each case's scores under one of the variants."""
    change, scores = list(variants())[number][1], {}
    tuning, stand_in = Tuning(), nullcontext()
    if isinstance(change, dict):
        tuning = Tuning(**change)
    else:
        stand_in = patch(f"scamp_sc._cluster.{change[0]}", change[1])
    with stand_in:
        for name, (values, truth, is_embedding) in CASES.items():
            method, start = "adaptive" if is_embedding else "pooled", time.process_time()
            min_size = default_min_size(method, len(values))
            settings = Settings(method=method, n_iter=N_ITER, min_size=min_size, tuning=tuning)
            found = _cluster.cluster(values, settings, Resources()).cluster
            seconds, f1 = time.process_time() - start, f1_by_population(truth, found).mean()
            scores[name] = labelled_ari(truth, found), f1, found.max() + 1, seconds
    return pd.DataFrame(scores, index=["ARI", "F1", "clusters", "s"]).T


def describe(name: str, scores: pd.DataFrame, plain: pd.DataFrame) -> dict[str, str]:
    moved = scores - plain
    most = moved["F1"].abs().idxmax()
    return {
        "variant": name,
        "mean ARI": f"{moved['ARI'].mean():+.3f}",
        "mean F1": f"{moved['F1'].mean():+.3f}",
        "largest move of F1": f"{moved['F1'][most]:+.2f} {most}" if moved["F1"][most] else "",
        "clusters": f"{scores['clusters'].sum() / plain['clusters'].sum():.2f}",
        "time": f"{scores['s'].sum() / plain['s'].sum():.2f}",
    }


CASES: dict[str, Case] = {}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of labelled h5ad files")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    CASES.update([*real_cases(args.data), *simulated_cases()])
    names = [name for name, _ in variants()]
    print(measure(0).round(3).to_string(), end="\n\n")  # which also compiles
    with multiprocessing.get_context("fork").Pool(args.jobs) as pool:
        plain, *others = pool.map(measure, range(len(names)), chunksize=1)
    print_table([describe(*pair, plain) for pair in zip(names[1:], others, strict=True)])
