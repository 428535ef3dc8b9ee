"""Time and memory, a subcommand for each claim. Compile time is left out, except by `startup`.

Run on a quiet machine. `paper` counts CPU time; the rest count wall-clock time.
"""

from __future__ import annotations

import argparse
import ctypes
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import anndata as ad
import numpy as np
import pandas as pd
import peers
from anndata import AnnData
from numpy.typing import NDArray
from scoring import labelled_ari, matrix_of, print_table, rep_of

import scamp_sc as ss

T = TypeVar("T")

MILLION_SCALE = 34  # 1,020,000 rows
EMBEDDING_COLUMNS = 50
WARM_UP_ROWS = 10_000  # enough for scanpy to compile its approximate neighbour search


def timed(call: Callable[[], T], clock: Callable[[], float] = time.perf_counter) -> tuple[float, T]:
    start = clock()
    result = call()
    return clock() - start, result


def scamp(adata: AnnData, **options: object) -> NDArray[np.integer]:
    ss.tl.scamp(adata, progress=False, **options)
    return adata.obs["scamp"].cat.codes.to_numpy()


def ari(truth: pd.Series, found: NDArray[np.integer]) -> str:
    return f"{labelled_ari(truth, found):.3f}"


def mixture(scale: float, *, embedding: bool = False) -> AnnData:
    """The paper's third mixture. Its embedding adds unit noise, and turns to the principal axes."""
    adata = ss.datasets.separated_mixture(scenario=3, scale=scale)
    if embedding:
        shape = (adata.n_obs, EMBEDDING_COLUMNS - adata.n_vars)
        noise = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
        X = np.hstack([adata.X - adata.X.mean(axis=0), noise])
        adata.obsm["X_pca"] = X @ np.linalg.eigh(X.T @ X)[1][:, ::-1]
    return adata


def warm_up(*, with_peers: bool = False, **options: object) -> None:
    """Compile or load every kernel that the timed calls need."""
    for embedding in (False, True):
        adata = mixture(WARM_UP_ROWS / 30_000, embedding=embedding)
        scamp(adata, n_iter=2, **rep_of(adata), **options)
    if with_peers:
        peers.leiden(adata.X)
        peers.flowsom(adata.X, 30)


def yardstick() -> float:
    """The CPU time of a fixed sort, by which times from two machines are compared."""
    sort = partial(np.argsort, np.random.default_rng(0).random(10**6), kind="stable")
    return statistics.median(timed(sort, time.process_time)[0] for _ in range(5))


def timing_case(name: str, timing: Path, panel: Path) -> AnnData:
    if name in ("iris", "olive_oil"):
        return getattr(ss.datasets, name)()
    if (timing / f"{name}.npz").exists():
        with np.load(timing / f"{name}.npz") as case:
            adata = AnnData(case["X"])
            adata.obs["truth"] = case["truth"]
            return adata
    return ad.read_h5ad(panel / f"{name}.h5ad")


def run_paper(args: argparse.Namespace) -> None:
    """method="paper" on one thread, against the authors' program."""
    options = {"method": "paper", "n_jobs": 1}
    warm_up(**options)
    rows, ratios = [], []
    for case in pd.read_csv(args.timing / "authors_program.csv").itertuples():
        adata = timing_case(case.case, args.timing, args.panel)
        n_iter = max(case.iterations, args.iterations)
        call = partial(scamp, adata, n_iter=n_iter, **rep_of(adata), **options)
        theirs = case.yardsticks * yardstick()
        seconds, found = timed(call, time.process_time)
        ratios.append(theirs * n_iter / seconds)
        rows.append(
            {
                "case": case.case,
                "rows × columns": "{:,} × {}".format(*matrix_of(adata).shape),
                "ms an iteration": f"{1000 * seconds / n_iter:,.1f}",
                "authors' program here, estimated s": f"{theirs:.3g}",
                "times faster": f"{ratios[-1]:,.0f}",
                "ARI (iterations)": f"{ari(adata.obs['truth'], found)} ({n_iter})",
                "authors' ARI (iterations)": f"{case.ari:.3f} ({case.iterations})",
            }
        )
    print_table(rows)
    print(f"Geometric mean {statistics.geometric_mean(ratios):.0f}, least {min(ratios):.0f}.")


def race(name: str, adata: AnnData, peer_names: list[str]) -> dict[str, str]:
    X, truth = matrix_of(adata), adata.obs["truth"]
    calls = {
        "scamp": partial(scamp, adata, **rep_of(adata)),
        "leiden": partial(peers.leiden, X),
        "flowsom": partial(peers.flowsom, X, truth.nunique()),
    }
    row = {"data": name, "rows × columns": "{:,} × {}".format(*X.shape)}
    for method in ("scamp", *peer_names):
        seconds, found = timed(calls[method])
        row |= {f"{method} s": f"{seconds:.2f}", f"{method} ARI": ari(truth, found)}
    print(row, file=sys.stderr, flush=True)  # the table can be many minutes away
    return row


def run_million(args: argparse.Namespace) -> None:
    """The default call on a million cells, as features and as an embedding, against the peers."""
    warm_up(with_peers=bool(args.peers))
    print_table(
        [
            race(form, mixture(args.scale, embedding=form == "embedding"), args.peers)
            for form in args.forms
        ]
    )


def run_panel(args: argparse.Namespace) -> None:
    """The default call on each labelled h5ad file of a folder, against the peers."""
    warm_up(with_peers=bool(args.peers))
    paths = sorted(args.panel.glob("*.h5ad"))
    print_table([race(path.stem, ad.read_h5ad(path), args.peers) for path in paths])


def run_scaling(args: argparse.Namespace) -> None:
    """Time against the number of rows."""
    import matplotlib.pyplot as plt

    warm_up(method=args.method)
    figure, ax = plt.subplots(figsize=(5, 3.6), layout="constrained")
    rows = []
    for form in args.forms:
        sizes, times = [], []
        for scale in args.scales:
            adata = mixture(scale, embedding=form == "embedding")
            seconds, found = timed(partial(scamp, adata, method=args.method, **rep_of(adata)))
            # The step from the size before, restated for ten times the rows.
            growth = (
                (seconds / times[-1]) ** (1 / np.log10(adata.n_obs / sizes[-1])) if sizes else 0
            )
            sizes.append(adata.n_obs)
            times.append(seconds)
            rows.append(
                {
                    "data": form,
                    "rows": f"{adata.n_obs:,}",
                    "s": f"{seconds:.2f}",
                    "cost of 10 × the rows": f"{growth:.1f}" if growth else "",
                    "iterations": str(adata.uns["scamp"]["n_iter"]),
                    "ARI": ari(adata.obs["truth"], found),
                }
            )
        ax.loglog(sizes, times, marker="o", label=f"{form}, {matrix_of(adata).shape[1]} columns")
    print_table(rows)
    ax.loglog(
        sizes, np.array(sizes) * times[-1] / sizes[-1], ":", color="grey", label="in proportion"
    )
    ax.set(xlabel="cells", ylabel="seconds")
    ax.legend(frameon=False)
    if args.plot:
        figure.savefig(args.plot, dpi=150)


def resident_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def run_memory(args: argparse.Namespace) -> None:
    """Peak resident memory that one call adds, over the size of its float32 input. Linux only."""
    warm_up(method=args.method)
    adata = mixture(args.scale, embedding=args.form == "embedding")
    ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed pages unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's peak
    before = resident_bytes("VmRSS")
    scamp(adata, method=args.method, n_iter=args.iterations or "auto", **rep_of(adata))
    added, X = resident_bytes("VmHWM") - before, matrix_of(adata)
    row = {
        "rows × columns": "{:,} × {}".format(*X.shape),
        "iterations": str(adata.uns["scamp"]["n_iter"]),
        "input MB": f"{X.nbytes / 1e6:.0f}",
        "added MB": f"{added / 1e6:.0f}",
        "times the input": f"{added / X.nbytes:.1f}",
    }
    print_table([row])


def in_processes(call: Callable[[], object], count: int) -> None:
    processes = [multiprocessing.get_context("fork").Process(target=call) for _ in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()


def run_threads(args: argparse.Namespace) -> None:
    """Several threads against one, each the best of a few runs.

    As many separate processes, each making the whole call, show what the cores allow.
    """
    rows, adata = [], mixture(args.scale)
    for method in args.methods:
        warm_up(method=method)
        call = partial(scamp, adata, method=method)
        alone = partial(call, n_jobs=1)
        calls = alone, partial(call, n_jobs=args.jobs), partial(in_processes, alone, args.jobs)
        times = [[timed(each)[0] for each in calls] for _ in range(args.repeats)]
        one, many, apart = np.min(times, axis=0)
        rows.append(
            {
                "method": method,
                "rows": f"{adata.n_obs:,}",
                "1 thread s": f"{one:.2f}",
                f"{args.jobs} threads s": f"{many:.2f}",
                "times faster": f"{one / many:.2f}",
                "the cores allow": f"{args.jobs * one / apart:.2f}",
            }
        )
    print_table(rows)


STARTUP = """
import json, sys, time
import anndata, numba
start = time.perf_counter()
import scamp_sc as ss
imported = time.perf_counter()
ss.tl.scamp(ss.datasets.iris(), method=sys.argv[1], progress=False)
print(json.dumps([imported - start, time.perf_counter() - imported]))
"""


def run_startup(args: argparse.Namespace) -> None:
    """The import, after anndata and numba, and the first call on iris, in new processes."""
    rows = []
    for method in args.methods:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("empty", "filled"):
                command = [sys.executable, "-c", STARTUP, method]
                env = os.environ | {"NUMBA_CACHE_DIR": cache}
                done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
                importing, calling = json.loads(done.stdout)
                rows.append(
                    {
                        "method": method,
                        "cache": state,
                        "import s": f"{importing:.3f}",
                        "first call s": f"{calling:.1f}",
                        "says it compiles": "yes" if "compiling" in done.stderr else "no",
                    }
                )
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    forms, methods = ["features", "embedding"], ["auto", "paper", "adaptive"]

    def command(run: Callable[[argparse.Namespace], None]) -> Callable[..., object]:
        name = run.__name__.removeprefix("run_")
        subparser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        subparser.set_defaults(run=run)
        return subparser.add_argument

    option = command(run_paper)
    option("timing", type=Path, help="the folder of authors_program.csv and its mixtures")
    option("panel", type=Path, help="the folder of labelled h5ad files")
    option("--iterations", type=int, default=20, help="or the authors' number, if that is larger")

    option = command(run_million)
    option("--scale", type=float, default=MILLION_SCALE, help="times 30,000 rows")
    option("--forms", nargs="+", choices=forms, default=forms)
    option("--peers", nargs="*", choices=["leiden", "flowsom"], default=["leiden", "flowsom"])

    option = command(run_panel)
    option("panel", type=Path, help="the folder of labelled h5ad files")
    option("--peers", nargs="*", choices=["leiden", "flowsom"], default=["leiden"])

    option = command(run_scaling)
    option("--scales", nargs="+", type=float, default=[0.34, 1.075, 3.4, 10.75, MILLION_SCALE])
    option("--forms", nargs="+", choices=forms, default=forms)
    option("--method", choices=methods, default="auto")
    option("--plot", type=Path, help="where to save the picture")

    option = command(run_memory)
    option("--scale", type=float, default=MILLION_SCALE, help="times 30,000 rows")
    option("--form", choices=forms, default="features")
    option("--method", choices=methods, default="auto")
    option("--iterations", type=int, help="by default, until the vote has settled")

    option = command(run_threads)
    option("--scale", type=float, default=1, help="times 30,000 rows")
    option("--methods", nargs="+", choices=methods, default=["auto", "paper"])
    option("--jobs", type=int, default=2)
    option("--repeats", type=int, default=3)

    option = command(run_startup)
    option("--methods", nargs="+", choices=methods, default=["auto", "paper"])

    args = parser.parse_args()
    warnings.filterwarnings("ignore", message="The vote left")  # single cells do no harm here
    args.run(args)


if __name__ == "__main__":
    main()
