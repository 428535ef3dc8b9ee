"""Halve the wait at the first call ever: a second process compiles half of the kernels to disk."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys

import numpy as np

from ..._jit import awaits_compiling
from .prepare.sample import Sample
from .search.density import scan
from .search.directions import learn, parting_column
from .search.lines import project
from .search.node import gather
from .search.valley import Valley, dip_rejects, valleys
from .search.whitening import whiten
from .tuning import Tuning

_MOST_SECONDS = 60


def compile_side_by_side() -> None:
    """If the other process fails in any way, its kernels are compiled here when they are needed."""
    if not awaits_compiling(scan) or getattr(sys, "frozen", False):
        return
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.compile_valleys()"
    command, silence = [sys.executable, "-c", code, *map(os.fspath, sys.path)], subprocess.DEVNULL
    with (
        contextlib.suppress(OSError, subprocess.TimeoutExpired),
        subprocess.Popen(command, stdin=silence, stdout=silence, stderr=silence) as other,
    ):
        try:
            compile_directions()
            other.wait(_MOST_SECONDS)
        finally:
            other.kill()


def compile_valleys() -> None:
    ordered = np.arange(64, dtype=np.float32)[None]
    valleys(ordered, 8, Tuning(), np.ones(1, bool))
    dip_rejects(ordered[0], Valley(0.0, 30.0, 31.0, 0.0, np.inf, np.inf), 0.05)


def compile_directions() -> None:
    tuning, rng, rows = Tuning(), np.random.default_rng(0), np.arange(200)
    values, no_smear = rng.random((200, 2), np.float32), np.zeros((0, 0), np.float32)
    sample = Sample(values, no_smear, np.full(2, np.nan), *np.ones((2, 2), np.float32))
    node = gather(sample, rows, tuning.scale_ratio)
    learn(whiten(node.values, tuning), 4, 5, rng, tuning)
    project(sample, rows, parting_column(node.values, 100))
