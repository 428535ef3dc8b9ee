"""The default call and its tree against published labels, beside Leiden and FlowSOM.

All rows are clustered, and the labelled ones are scored. The peers' results are kept on disk.
"""

from __future__ import annotations

import itertools
from contextlib import nullcontext

import fit_rule
import numpy as np
import pandas as pd
import peers
from anndata import AnnData
from data import is_embedding, matrix_of, parser_with_data, partitioned, some_rows
from numpy.typing import NDArray
from scoring import (
    clustered,
    codes,
    f1_table,
    labelled_ari,
    matched_f1,
    print_table,
    print_with_mean,
)

import scamp_sc as ss

LEIDEN_ROWS = 12_000  # it is run and scored on so many random rows of a larger table
SURE = 0.9  # a confidence

Scores = dict[tuple[str, str], float]  # by method and measure


def ari_and_f1(method: str, truth: pd.Series, *runs: NDArray[np.integer]) -> Scores:
    return {
        (method, "ARI"): np.mean([labelled_ari(truth, found) for found in runs]),
        (method, "F1"): np.mean([matched_f1(truth, found) for found in runs]),
    }


def table_ari(counts: NDArray[np.integer]) -> float:
    together, by_row, by_column, pairs = (
        np.sum(each * (each - 1.0)) for each in (counts, counts.sum(1), counts.sum(0), counts.sum())
    )
    chance = by_row * by_column / pairs
    return float((together - chance) / ((by_row + by_column) / 2 - chance))


def score_tree(result: AnnData) -> Scores:
    """Its best cut, its cut at the number of labels, and each population's best node."""
    ss.tl.hierarchy(result, n_jobs=1)
    nodes = ss.get.tree(result)
    leaves = pd.crosstab(result.obs["scamp_tree"].to_numpy(), result.obs["truth"].to_numpy())
    counts = leaves.reindex(nodes.index, fill_value=0).to_numpy(copy=True)
    parent = nodes.index.get_indexer(nodes["parent"].fillna(-1))
    for at in range(len(nodes) - 1, 0, -1):
        counts[parent[at]] += counts[at]
    opens = nodes["n_clusters"].to_numpy(float, na_value=np.inf)
    appears = np.append(opens, 1)[parent]
    cuts = range(1, int(np.isinf(opens).sum()) + 1)
    aris = [table_ari(counts[(appears <= k) & (k < opens)]) for k in cuts]
    return {
        ("own", "best cut, ARI"): max(aris),
        ("own", "cut at the true number, ARI"): aris[: counts.shape[1]][-1],
        ("own", "best nodes, F1"): f1_table(counts, counts[0]).max(axis=0).mean(),
    }


def score_default(adata: AnnData, n_seeds: int) -> Scores:
    use_rep = "X_pca" if is_embedding(adata) else "X"  # the peers' matrix, however wide
    results = [clustered(adata, use_rep=use_rep, rng=seed) for seed in range(n_seeds)]
    agreement = []
    for pair in itertools.combinations(results, 2):
        first, second = pd.Series(codes(pair[0])), codes(pair[1])
        is_sure = np.all([each.obs["scamp_confidence"] > SURE for each in pair], axis=0)
        on_sure = labelled_ari(first.where(is_sure), second)
        agreement.append((labelled_ari(first, second), on_sure, is_sure.mean()))
    names = ("own", "seeds agree"), ("own", "on sure cells"), ("own", "share sure")
    return (
        ari_and_f1("default", adata.obs["truth"], *map(codes, results))
        | dict(zip(names, np.mean(agreement, axis=0), strict=True))
        | score_tree(results[0])
    )


def score_peers(adata: AnnData) -> Scores:
    X, truth, scores = matrix_of(adata), adata.obs["truth"], {}
    rows = some_rows(len(X), LEIDEN_ROWS)
    for resolution, found in peers.remembered(peers.leiden_sweep)(X[rows]).items():
        scores |= ari_and_f1(f"Leiden at {resolution:g}", truth.iloc[rows], found)
    if not is_embedding(adata):
        found = peers.remembered(peers.flowsom)(X, truth.nunique())
        scores |= ari_and_f1("FlowSOM, told the number", truth, found)
    return scores


def compared(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The ARI and F1 of each method to print. Leiden's best resolutions are picked by the ARI."""
    methods = {name: table[name] for name in table.columns.unique(0) if name != "own"}
    sweep = {name: methods.pop(name) for name in list(methods) if name.startswith("Leiden")}
    if sweep:
        aris = pd.DataFrame({name: scores["ARI"] for name, scores in sweep.items()})
        best = {file: sweep[name].loc[file] for file, name in aris.idxmax(axis=1).items()}
        methods["Leiden at 1"] = sweep["Leiden at 1"]
        methods[f"{aris.mean().idxmax()}, best on average"] = sweep[aris.mean().idxmax()]
        methods["Leiden at each file's best"] = pd.DataFrame(best).T
    return methods


def report(kind: str, table: pd.DataFrame) -> None:
    rows = {file: {f"{kind}: ARI / F1": file} for file in [*table.index, "**mean**"]}
    for method, scores in compared(table).items():
        for file, (ari, f1) in [*scores.iterrows(), ("**mean**", scores.mean())]:
            rows[file][method] = f"{ari:.3f} / {f1:.3f}"
    print_table(list(rows.values()))
    print_with_mean(table["own"], kind)


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="of the default; the peers get one")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument(
        "--cross-validate",
        action="store_true",
        help="cluster each file with weights that are fitted on the other files of its kind",
    )
    args = parser.parse_args()
    if args.seeds < 2:
        parser.error("it takes two seeds to see whether they agree")

    for kind, files in fit_rule.by_kind(partitioned(args)).items():
        if args.cross_validate and len(files) == 1:
            parser.error(f"cross-validation needs several files of {kind}")
        pairs = {name: fit_rule.examples(files[name]) for name in files if args.cross_validate}
        scores = {}
        for name, adata in files.items():
            others = [table for other, table in pairs.items() if other != name]
            with fit_rule.fitted_on(others, kind) if others else nullcontext():
                scores[name] = score_default(adata, args.seeds)
            if not args.no_peers:
                scores[name] |= score_peers(adata)
        report(kind, pd.DataFrame(scores).T)


if __name__ == "__main__":
    main()
