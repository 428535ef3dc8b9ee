"""The tree of `tl.hierarchy`: its cuts beside Leiden and FlowSOM, its verdicts, and its cost.

`labels` takes a folder with labelled h5ad files in any of its subfolders, as accuracy.py reads
them. `verdicts` simulates its own data. `cost` takes the same folder, and adds a million rows.
"""

from __future__ import annotations

import argparse
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import peers
import scanpy as sc
from anndata import AnnData
from numpy.typing import NDArray
from scoring import labelled_ari, matrix_of, print_table, rep_of

import scamp_sc as ss

RESOLUTIONS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0)
RARE_FILE, RARE_POPULATION, RARE_CLUSTERS = "flow_rare_hsc", "HSC", 40
UNSCORED = ("null_", "flow_gvhd_12")  # no populations, or labels that hold only within a sample
TREES = {"scamp": "our clusters", "leiden": "Leiden's", "gates": "a third unlabelled"}
MILLION_FROM = "flow_covid_18"


def files(folder: Path) -> Iterator[tuple[str, AnnData]]:
    """Each labelled file, with only the matrix that is clustered."""
    for path in sorted(folder.rglob("*.h5ad")):
        if path.stem.startswith(UNSCORED) or "raw" in path.relative_to(folder).parts:
            continue
        print(path.stem, file=sys.stderr, flush=True)
        if "truth" not in (read := ad.read_h5ad(path)).obs:
            continue
        adata = AnnData(matrix_of(read), obs=read.obs[["truth"]])
        if rep_of(read):
            adata.obsm["X_pca"] = adata.X
        yield path.stem, adata


def cluster(adata: AnnData, seed: int = 0) -> None:
    ss.tl.scamp(adata, rng=seed, n_jobs=1, progress=False, **rep_of(adata))


def leiden_sweep(X: NDArray[np.floating], seed: int) -> list[NDArray[np.integer]]:
    """On exact neighbours, since compiling the approximate search takes minutes."""
    adata, found = AnnData(X), []
    sc.pp.neighbors(adata, use_rep="X", transformer="sklearn")
    for resolution in RESOLUTIONS:
        sc.tl.leiden(adata, resolution, flavor="igraph", n_iterations=2, random_state=seed)
        found.append(adata.obs["leiden"].cat.codes.to_numpy())
    return found


def tabulate(truth: pd.Series, found: NDArray[np.integer]) -> pd.DataFrame:
    """Clusters × populations, over the labelled cells."""
    return truth.groupby(found).value_counts().unstack(fill_value=0).loc[:, lambda t: t.any()]


def best_f1(table: pd.DataFrame, truth: pd.Series) -> pd.Series:
    """Each population's F1 with whichever row of `table` suits it best."""
    sizes = truth.value_counts()[table.columns].to_numpy()
    return (2 * table / (table.to_numpy().sum(axis=1, keepdims=True) + sizes)).max()


def table_ari(table: NDArray[np.integer]) -> float:
    together, by_row, by_column, pairs = (
        np.sum(counts * (counts - 1.0))
        for counts in (table, table.sum(1), table.sum(0), table.sum())
    )
    chance = by_row * by_column / pairs
    return float((together - chance) / ((by_row + by_column) / 2 - chance))


def score_tree(adata: AnnData, seed: int) -> tuple[pd.Series, pd.Series]:
    """The ARI of each cut, by its number of clusters, and each population's best node."""
    cluster(adata, seed)
    ss.tl.hierarchy(adata, rng=seed)
    nodes, truth = ss.get.tree(adata), adata.obs["truth"]
    table = tabulate(truth, adata.obs["scamp_tree"].to_numpy()).reindex(nodes.index, fill_value=0)
    counts = table.to_numpy(copy=True)
    parent = nodes.index.get_indexer(nodes["parent"].fillna(-1))
    for at in range(len(nodes) - 1, 0, -1):
        counts[parent[at]] += counts[at]
    opens = nodes["n_clusters"].to_numpy(float, na_value=np.inf)
    appears = np.append(opens, 1)[parent]
    cuts = range(1, int(np.isinf(opens).sum()) + 1)
    aris = pd.Series({k: table_ari(counts[(appears <= k) & (k < opens)]) for k in cuts})
    return aris, best_f1(pd.DataFrame(counts, columns=table.columns), truth)


def score_file(adata: AnnData, seed: int, with_peers: bool) -> dict[str, float]:
    aris, f1 = score_tree(adata, seed)
    truth, X = adata.obs["truth"], matrix_of(adata)
    scores = {"default": aris[adata.obs["scamp"].nunique()], "best cut": aris.max()}
    if rep_of(adata):
        scores["best nodes, F1"] = f1.mean()
        if with_peers:
            sweep = leiden_sweep(X, seed)
            scores["Leiden, best"] = max(labelled_ari(truth, found) for found in sweep)
            table = pd.concat([tabulate(truth, found) for found in sweep])
            scores["Leiden, best F1"] = best_f1(table, truth).mean()
    else:
        scores["true number"] = aris[truth.nunique()]
        if with_peers:
            scores["FlowSOM"] = labelled_ari(truth, peers.flowsom(X, truth.nunique(), seed))
    return scores


def score_rare(adata: AnnData, seed: int, with_peers: bool) -> dict[str, float]:
    scores, truth = (
        {"best node, F1": score_tree(adata, seed)[1][RARE_POPULATION]},
        adata.obs["truth"],
    )
    if with_peers:
        table = tabulate(truth, peers.flowsom(adata.X, RARE_CLUSTERS, seed))
        scores[f"FlowSOM's best of {RARE_CLUSTERS}"] = best_f1(table, truth)[RARE_POPULATION]
    return scores


def score_iris(seed: int) -> dict[str, float]:
    adata = ss.datasets.iris()
    cluster(adata, seed)
    ss.tl.hierarchy(adata, rng=seed)
    ss.tl.cut(adata, 3)
    return {"cut at three": labelled_ari(adata.obs["truth"], adata.obs["scamp_3"].cat.codes)}


def run_labels(args: argparse.Namespace) -> None:
    seeds = range(args.seeds)
    tables = {"iris": {"iris": pd.DataFrame(map(score_iris, seeds)).mean()}}
    for name, adata in files(args.data):
        kind = "stem cells" if name == RARE_FILE else "embedding" if rep_of(adata) else "markers"
        score = score_rare if name == RARE_FILE else score_file
        runs = [score(adata, seed, not args.no_peers) for seed in seeds]
        tables.setdefault(kind, {})[name] = pd.DataFrame(runs).mean()
    for kind, by_file in tables.items():
        table = pd.DataFrame(by_file).T
        if len(table) > 1:
            table.loc["**mean**"] = table.mean()
        print_table([{kind: at, **row.map("{:.3f}".format)} for at, row in table.iterrows()])


def clouds(rng: np.random.Generator) -> dict[str, NDArray[np.floating]]:
    """Single clouds, each of a size and width drawn anew."""

    def shape() -> tuple[int, int]:
        return int(rng.choice([300, 1000, 3000])), int(rng.choice([2, 5, 10, 30]))

    stretched = rng.normal(size=shape())
    return {
        "round Gaussian": rng.normal(size=shape()),
        "stretched Gaussian": stretched @ rng.normal(size=(stretched.shape[1],) * 2),
        "uniform": rng.random(shape()),
        "skewed (gamma)": rng.gamma(2, size=shape()),
        "heavy tails (t, 5 degrees)": rng.standard_t(5, shape()),
        "counts (log Poisson)": np.log1p(rng.poisson(5, shape())),
    }


def verdicts(X: NDArray[np.floating], seed: int) -> dict[str, pd.DataFrame]:
    """The nodes of the trees over our clusters, Leiden's, and two thirds of Leiden's."""
    adata = AnnData(X.astype(np.float32), obs=pd.DataFrame(index=np.arange(len(X)).astype(str)))
    adata.obs["leiden"] = pd.Categorical(peers.leiden(X, seed=seed))
    cluster(adata, seed)
    adata.obs["gates"] = adata.obs["leiden"].where(adata.obs["leiden"].cat.codes % 3 != 1)
    for key in TREES:
        ss.tl.hierarchy(adata, key, rng=seed)
    return {key: ss.get.tree(adata, key) for key in TREES}


def run_verdicts(args: argparse.Namespace) -> None:
    false, exact = [], []
    for seed in range(args.repeats):
        rng = np.random.default_rng(seed)
        for name, X in clouds(rng).items():
            trees = verdicts(X, seed).items()
            false.append({"cloud": name} | {k: (t["kind"] == "valley").any() for k, t in trees})
        n_groups, width = rng.integers(2, 9), rng.choice([8, 15, 30])
        group = np.arange(n_groups).repeat(rng.integers(60, 600, n_groups))
        X = rng.normal(size=(len(group), width)) + 8 * np.eye(width)[group]
        trees = verdicts(X, seed).items()
        exact.append({k: (t["kind"] == "valley").sum() == n_groups - 1 for k, t in trees})

    def row(name: str, outcomes: pd.DataFrame) -> dict[str, str]:
        counts = outcomes.sum(numeric_only=True).items()
        return {"trees": name} | {TREES[key]: f"{n} of {len(outcomes)}" for key, n in counts}

    table = pd.DataFrame(false)
    rows = [row(f"any valley: {name}", of) for name, of in table.groupby("cloud", sort=False)]
    rows.append(row("**any valley: all single clouds**", table))
    print_table(rows)
    print_table([row("2 to 8 groups: exactly their valleys", pd.DataFrame(exact).iloc[:, :2])])


def seconds(call: Callable[[], object], repeats: int, clock: Callable[[], float]) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def cost(name: str, adata: AnnData, args: argparse.Namespace) -> dict[str, str]:
    timed = partial(seconds, repeats=args.repeats, clock=time.process_time)
    scamp, tree = timed(lambda: cluster(adata)), timed(lambda: ss.tl.hierarchy(adata))
    cut = timed(lambda: ss.tl.cut(adata, 30))
    tracemalloc.start()
    ss.tl.hierarchy(adata)
    added = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "file": name,
        "rows × columns": f"{adata.n_obs:,} × {adata.n_vars}",
        "`tl.scamp`, s": f"{scamp:.2f}",
        "tree, s": f"{tree:.3f}",
        "ratio": f"{tree / scamp:.2f}",
        "cut at 30, s": f"{cut:.2f}",
        "added MB": f"{added / 1e6:.1f}",
        "over the input": f"{added / adata.X.nbytes:.2f}",
    }


def run_cost(args: argparse.Namespace) -> None:
    warm = ss.datasets.separated_mixture(scale=0.2)
    cluster(warm)
    ss.tl.cut(warm, 3)
    rows = []
    for name, adata in files(args.data):
        rows.append(cost(name, adata, args))
        if name == MILLION_FROM:
            rng = np.random.default_rng(0)
            X = adata.X[rng.integers(adata.n_obs, size=10**6)]
            X += rng.normal(0, 0.05, X.shape).astype(X.dtype)
            rows.append(cost(f"{name}, resampled with noise", AnnData(X), args))
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    labels, verdicts, cost = map(commands.add_parser, ("labels", "verdicts", "cost"))
    for command in (labels, cost):
        command.add_argument("data", type=Path, help="the folder of labelled h5ad files")
    labels.add_argument("--seeds", type=int, default=1)
    labels.add_argument("--no-peers", action="store_true")
    labels.set_defaults(run=run_labels)
    verdicts.add_argument("--repeats", type=int, default=20)
    verdicts.set_defaults(run=run_verdicts)
    cost.add_argument("--repeats", type=int, default=2, help="the fastest counts")
    cost.set_defaults(run=run_cost)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # advice on the files' preparation, and the peers' own
    args.run(args)


if __name__ == "__main__":
    main()
