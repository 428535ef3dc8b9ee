"""The alignment by itself, against effects that were planted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from scamp_sc._align import Design, Sample, confinement, fit_alignment
from scamp_sc._core.cells import Cells

LEVELS = 4.0 * np.array([[1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])
EVEN = [0.4, 0.25, 0.2, 0.15]
NOISE = 0.4


def cells(shares, size=800, seed=0):
    """Undistorted values, with a row of `shares` for each batch."""
    rng = np.random.default_rng(seed)
    truth = np.concatenate([rng.choice(4, size, p=np.divide(row, sum(row))) for row in shares])
    return rng.normal(LEVELS[truth], NOISE), np.arange(len(shares)).repeat(size), truth


def distort(values, batch, seed=1):
    rng, shape = np.random.default_rng(seed), (batch.max() + 1, values.shape[1])
    return values * rng.uniform(0.75, 1.3, shape)[batch] + rng.normal(0, 0.7, shape)[batch]


def fit(values, batch, limits=None, **options):
    sample = Sample.draw(Cells(values), batch, batch.max() + 1, 0)
    return fit_alignment(sample, Design(), limits=limits or {}, seed=0, **options)[0]


def worst_error(aligned, true, batch, truth):
    """The farthest that any batch's population lies from one line through all, in its widths."""
    lines = [np.polyfit(y, x, 1) for x, y in zip(true.T, aligned.T, strict=True)]
    errors = np.column_stack(list(map(np.polyval, lines, aligned.T))) - true
    groups = batch * 10 + truth
    return max(np.abs(errors[groups == at].mean(axis=0)).max() for at in set(groups)) / NOISE


@pytest.mark.parametrize(
    "shares",
    [
        [EVEN] * 2,
        [EVEN] * 30,
        [EVEN, EVEN, [0.4, 0.25, 2.0, 0.15]],
        [EVEN, [0.4, 0.25, 0, 0.15]],
        [EVEN, EVEN, [0.4, 0.25, 0, 0]],
        [EVEN, [0.4, 0.25, 0.2, 0], [0.4, 0.25, 0.2, 0]],
    ],
    ids=["two", "thirty", "tenfold", "absent", "no negatives", "in one batch"],
)
def test_levels_are_restored_whatever_the_shares(shares):
    true, batch, truth = cells(shares)
    values = distort(true, batch)
    aligned = fit(values, batch).apply(values, batch)
    assert worst_error(values, true, batch, truth) > 1.4
    assert worst_error(aligned, true, batch, truth) < 0.6


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_that_is_dim_on_every_marker_finds_its_populations(seed):
    true, batch, truth = cells([EVEN] * 4 + [[0.8, 0.2, 0, 0]], seed=seed)
    values = np.where(batch[:, None] == 4, 0.4 * true, true)
    assert worst_error(fit(values, batch).apply(values, batch), true, batch, truth) < 1


@pytest.mark.parametrize("n_markers", [1, 2, 5])
def test_an_unstained_batch_is_not_taken_for_a_dim_one(n_markers):
    values, batch, truth = cells([EVEN] * 4)
    # A fifth of the cells of the other batches are negative on every marker too.
    is_negative = (batch == 3) | (np.arange(len(batch)) % 5 == 0)
    values = (values - LEVELS[truth] * is_negative[:, None])[:, :n_markers]
    assert np.abs(fit(values, batch).apply(values, batch) - values).max() < NOISE


def test_missing_values_and_rows_without_a_batch_stay_missing():
    true, batch, _ = cells([EVEN] * 2)
    values = distort(true, batch).clip(min=0)
    alignment = fit(values, batch)
    values[0, 1], batch[1] = np.nan, -1
    missing = np.argwhere(np.isnan(alignment.apply(values, batch))).tolist()
    assert missing == [[0, 1], *([1, column] for column in range(5))]


@pytest.mark.parametrize("shares", [[EVEN] * 12, [EVEN, [0.4, 0.25, 0, 0], [0, 0, 1, 0], EVEN]])
def test_batches_that_agree_are_not_moved_at_all(shares):
    values, batch, _ = cells(shares)
    values = values.round(1).clip(min=0)
    assert np.array_equal(fit(values, batch).apply(values, batch), values)


@pytest.mark.parametrize("floors_differ", [False, True])
def test_floors_and_ceilings_stay_one_pile_each(floors_differ):
    true, batch, _ = cells([EVEN] * 4)
    if floors_differ:
        clipped = true.clip(0, 4.3)
        values = distort(clipped, batch)
    else:
        gain = np.array([0.8, 1, 1.1, 1.25])[batch, None]
        values = clipped = (true * gain + 0.1 * batch[:, None]).clip(0, 3.9)
    alignment = fit(values, batch)
    aligned = alignment.apply(values, batch)
    assert alignment.moves.all()
    assert np.array_equal(aligned == aligned.min(axis=0), clipped == clipped.min())
    assert np.array_equal(aligned == aligned.max(axis=0), clipped == clipped.max())
    assert floors_differ or (aligned.min(), aligned.max()) == (0, 3.9)


def test_a_floor_that_all_batches_share_stays_however_few_cells_reach_it():
    true, batch, _ = cells([EVEN] * 3, size=2_000)
    values = distort(true, batch) + 5
    values[::300] = 0
    assert np.array_equal(fit(values, batch).apply(values, batch) <= 0, values == 0)


def test_a_given_limit_holds_the_same_cells_in_single_precision():
    true, batch, _ = cells([EVEN] * 3)
    values = distort(true, batch).astype(np.float32)
    aligned = fit(values, batch, {0: (0.1, np.inf)}).apply(values, batch)
    assert np.array_equal(aligned[:, 0].astype(float) <= 0.1, values[:, 0] <= 0.1)


def test_a_reference_sets_the_units():
    true, batch, _ = cells([EVEN] * 2)
    values, reference = distort(true, batch), cells([EVEN], seed=5)[0]
    aligned = fit(values, batch, reference=reference).apply(values, batch)
    assert np.abs(aligned - true).mean() < 0.15 * NOISE


def test_a_batch_too_small_to_fit_is_taken_as_typical():
    true, batch, _ = cells([EVEN] * 3)
    values = distort(true, batch)
    batch[:2] = 3
    assert fit(values, batch).moves.any(axis=1).tolist() == [True, True, True, False]


def test_a_thousand_small_batches_are_aligned():
    true, batch, _ = cells([EVEN] * 1_000, size=25)
    values = distort(true, batch)
    errors = fit(values, batch).apply(values, batch) - true
    assert errors.std(axis=0).max() < NOISE / 2


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_measurement_does_not_matter(unit):
    true, batch, _ = cells([EVEN] * 3, size=300)
    values = distort(true, batch)
    expected = fit(values, batch).apply(values, batch)
    found = fit(values * unit, batch).apply(values * unit, batch) / unit
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.properties
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1_000),
    step=st.sampled_from([1e-6, 0.25, 2]),
    floor=st.sampled_from([-np.inf, 0, 3.5]),
    ceiling=st.sampled_from([np.inf, 4]),
    outlier=st.sampled_from([0, 1e9]),
    floors_differ=st.booleans(),
)
def test_order_and_ties_are_kept_and_a_boundary_parts_the_same_cells(
    seed, step, floor, ceiling, outlier, floors_differ
):
    true, batch, _ = cells([EVEN] * 3, size=100, seed=seed)
    values = true if floors_differ else distort(true, batch, seed)
    values = (np.round(values / step) * step).clip(floor, ceiling)
    values = distort(values, batch, seed) if floors_differ else values
    values[0, 0] += outlier
    alignment = fit(values, batch)
    aligned = alignment.apply(values, batch)
    assert np.isfinite(aligned).all()
    for column in range(values.shape[1]):
        cuts = np.random.default_rng(seed).uniform(*np.sort(aligned[:, column])[[1, -2]], 5)
        own = alignment.in_own_units(cuts, [column] * 5)[batch]
        assert np.array_equal(values[:, [column]] > own, aligned[:, [column]] > cuts)
        for number in range(3):
            before, after = (
                np.unique(each[batch == number, column], return_inverse=True)[1]
                for each in (values, aligned)
            )
            assert np.array_equal(before, after)


@pytest.mark.properties
@settings(max_examples=50, deadline=None, derandomize=True)
@given(arrays(np.int64, (4, 3), elements=st.integers(1, 50)))
def test_confinement_is_the_share_of_expected_cells_that_other_batches_lack(counts):
    for row, degree in zip(counts, confinement(counts).degree, strict=True):
        lacking = []
        for batch in range(3):
            expected = row.sum() * np.delete(counts, batch, axis=1).sum() / counts.sum()
            lacking.append(1 - np.delete(row, batch).sum() / expected)
        assert degree == pytest.approx(max(lacking), abs=1e-9)


def test_positive_cells_that_lie_far_apart_are_brought_together():
    """Six widths apart, each batch's positive cells would make groups of their own."""
    true, batch, truth = cells([EVEN] * 4)
    values = true.copy()
    values[:, 1] *= np.array([0.77, 0.77, 1.3, 1.3])[batch]
    assert worst_error(fit(values, batch).apply(values, batch), true, batch, truth) < 0.6


def test_peaks_that_agree_are_not_pulled_apart_for_a_longer_tail():
    values, batch, _ = cells([EVEN] * 2, size=2_000)
    rng = np.random.default_rng(0)
    tail = rng.exponential(1.5, len(batch)) * (rng.random(len(batch)) < 0.1 + 0.4 * batch)
    values = np.c_[values, rng.normal(0, 0.15, len(batch)) + tail]
    assert not fit(values, batch).moves.any()
