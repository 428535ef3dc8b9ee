"""The second process must compile what the search calls, and its failure must cost nothing."""

import sys

import numpy as np

import scamp_sc as ss
from scamp_sc._engine.adaptive import first_call
from scamp_sc._engine.adaptive.search import density, directions, lines, valley, whitening


def test_the_search_needs_no_other_signatures_than_those_compiled_ahead():
    first_call.compile_valleys()
    first_call.compile_directions()
    kernels = density.scan, valley._any_window_rejects, directions._regress_in_turns
    kernels += lines.projected, whitening._whiten
    before = [len(kernel.signatures) for kernel in kernels]
    ss.tl.scamp(ss.datasets.olive_oil(), n_iter=1)
    assert [len(kernel.signatures) for kernel in kernels] == before
    assert min(before) > 0


def test_a_python_that_cannot_be_started_changes_nothing(monkeypatch):
    expected = ss.tl.scamp(ss.datasets.iris(), n_jobs=2, copy=True).obs["scamp"]
    monkeypatch.setattr(first_call, "awaits_compiling", lambda _: True)
    monkeypatch.setattr(sys, "executable", "no such program")
    found = ss.tl.scamp(ss.datasets.iris(), n_jobs=2, copy=True).obs["scamp"]
    assert np.array_equal(found, expected)
