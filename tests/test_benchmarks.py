"""The benchmarks need no data of ours."""

import runpy
import sys
from pathlib import Path

import scamp_sc as ss

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


def mean_aris(arguments, monkeypatch, capsys):
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setattr(sys, "argv", ["accuracy.py", "--no-peers", *arguments])
    runpy.run_path(str(BENCHMARKS / "accuracy.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if " / " in line]
    return {row[1]: float(row[3]) for row in rows if "ARI" not in row and "**mean**" not in row}


def test_accuracy_runs_on_the_packaged_sets(monkeypatch, capsys):
    aris = mean_aris(["--skip", "study"], monkeypatch, capsys)
    assert set(aris) == {"iris", "olive_oil", "pbmc700"}
    assert min(aris.values()) > 0.3


def test_accuracy_cross_validates_on_the_labelled_files_of_a_folder(tmp_path, monkeypatch, capsys):
    for seed, name in enumerate(["first", "second", "one_label", "no_labels"]):
        adata = ss.datasets.study(2, 400, 1, rng=seed)
        if name == "one_label":
            adata.obs["truth"] = "cell"
        if name == "no_labels":
            del adata.obs["truth"]
        adata.write_h5ad(tmp_path / f"{name}.h5ad")
    aris = mean_aris(["--data", str(tmp_path), "--cross-validate"], monkeypatch, capsys)
    assert set(aris) == {"first", "second"}
