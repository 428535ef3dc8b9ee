"""The kernel cache, on a small package of its own, across processes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CALLEE = """
from scamp_sc._jit import kernel

@kernel
def pick(x):
    return x[{index}]
"""
CALLER = """
from scamp_sc._jit import kernel
from .callee import pick

@kernel
def twice(x):
    return 2 * pick(x)
"""
CALL = "import numpy, toy.caller, toy.bystander; print(toy.caller.twice(numpy.arange(9)[:3]))"


@pytest.fixture
def toy(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    sources = {"__init__": "", "bystander": "", "caller": CALLER, "callee": CALLEE.format(index=1)}
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)
    return package


def python(toy, code=CALL, **variables):
    """What a new process prints, whether it compiled, and its error stream."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    env = inherited | {"PYTHONPATH": str(Path(__file__).parents[1])} | variables
    command = [sys.executable, "-B", "-W", "error", "-c", code]
    done = subprocess.run(command, cwd=toy.parent, env=env, capture_output=True, text=True)
    return done.stdout.strip(), done.stderr.count("compiling kernels"), done.stderr


def test_recompiles_only_when_a_source_behind_the_kernel_changes(toy):
    assert python(toy)[:2] == ("2", 1)
    n_files = len(list(toy.glob("__pycache__/*")))
    (toy / "bystander.py").write_text("changed = True")
    assert python(toy) == ("2", 0, "")
    (toy / "callee.py").write_text(CALLEE.format(index=2))
    assert python(toy)[:2] == ("4", 1)
    assert len(list(toy.glob("__pycache__/*"))) == n_files


def test_damaged_files_are_compiled_again_and_mended(toy):
    python(toy)
    callee, caller = sorted(toy.glob("__pycache__/*.nbc"))
    callee.write_bytes(b"")
    code = caller.read_bytes()
    start = max(code.find(b"\x7fELF"), 100) + 8  # still a valid pickle
    caller.write_bytes(code[:start] + bytes(200) + code[start + 200 :])
    assert python(toy)[:2] == ("2", 1)
    assert python(toy) == ("2", 0, "")
    assert callee.stat().st_size > 0


def test_compiles_plainly_where_numba_has_dropped_its_private_names(toy):
    drop = (
        "import numba, numba.core.caching as caching, numba.core.cpu as cpu\n"
        "numba.njit(lambda: 0)()\n"  # numba's own modules import the names now
        "del caching.FunctionCache, caching.IndexDataCacheFile, caching.NullCache\n"
        "del cpu.CPUTargetOptions\n"
    )
    printed, compiled, errors = python(toy, drop + CALL)
    assert (printed, compiled) == ("2", 1)
    assert "cannot be kept" in errors


def test_uncompiled_kernels_give_the_same_clusters(toy):
    code = """
import numpy as np, anndata, scamp_sc as ss
from scipy.special import ndtri
X = (np.tile(ndtri(np.arange(0.5, 30) / 30), 2) + np.repeat([0, 20], 30))[:, None]
for options in ({}, {"method": "paper", "n_candidates": 4}):
    found = ss.tl.scamp(anndata.AnnData(X), n_iter=1, copy=True, progress=False, **options)
    print(sorted(found.obs["scamp"].to_numpy()[[0, 29, 30, 59]]), len(ss.get.clusters(found)))
"""
    expected = "\n".join(["['0', '0', '1', '1'] 2"] * 2)
    assert python(toy, code, NUMBA_DISABLE_JIT="1") == (expected, 0, "")


def test_bounds_checks_have_a_cache_of_their_own(toy):
    (toy / "callee.py").write_text(CALLEE.format(index=5))
    assert python(toy)[:2] == ("10", 1)
    assert "IndexError" in python(toy, NUMBA_BOUNDSCHECK="1")[2]
    assert python(toy)[:2] == ("10", 0)


@pytest.mark.skipif(sys.platform != "linux", reason="blocks the user's cache by XDG_CACHE_HOME")
def test_works_where_no_cache_can_be_written(toy):
    # Files in place of the folders, since permissions do not stop root.
    (toy / "__pycache__").touch()
    printed, compiled, errors = python(toy, XDG_CACHE_HOME=str(toy / "__pycache__"))
    assert (printed, compiled) == ("2", 1)
    assert "NUMBA_CACHE_DIR" in errors


def test_importing_compiles_nothing(toy):
    code = (
        "import gc, scamp_sc._cluster.run; from numba.core.dispatcher import Dispatcher\n"
        "print({len(o.signatures) for o in gc.get_objects() if isinstance(o, Dispatcher)})"
    )
    assert python(toy, code)[0] == "{0}"
