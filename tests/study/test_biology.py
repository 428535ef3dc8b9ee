"""`batch_key` removes the instrument's effect alone, and says where a study's design hides it."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import scamp_sc as ss
from tests.cases import run


def stimulated(rise, share=1.0, kinds="", *, n_batches=1, markers=("CD69",)):
    """In every second sample, the `markers` rise in a share of these kinds of cell."""
    study, rng = ss.datasets.study(8, 400, n_batches), np.random.default_rng(1)
    obs = study.obs.assign(truth=study.obs["truth"].astype(str))
    responds = (rng.random(len(obs)) < share) & obs["truth"].str.contains(kinds)
    obs["active"] = responds & (obs["condition"] == "patient")
    added = {name: rng.normal(0.5, 0.4, len(obs)) + rise * obs["active"] for name in markers}
    return ad.AnnData(study.to_df().assign(**added).astype("f4"), obs=obs)


def largest_move(adata, markers="CD69"):
    return np.abs(ss.get.aligned(adata)[markers] - adata.to_df()[markers]).to_numpy().max()


def scatter_of_days(adata, marker="CD3"):
    """How far apart the batches' medians of a population lie."""
    values = ss.get.aligned(adata)[marker].groupby(
        [adata.obs["truth"], adata.obs["batch"]], observed=True
    )
    return np.ptp(values.median()["naive CD4 T"])


@pytest.mark.parametrize(
    ("rise", "share", "kinds", "n_batches"),
    [(3, 0.7, "", 1), (3, 0.3, "", 4), (3, 1, "", 4), (1.5, 1, "T|B|NK", 1), (-2, 1, "T", 4)],
)
def test_a_response_stays_while_the_batch_effect_goes(rise, share, kinds, n_batches):
    adata = run(stimulated(rise, share, kinds, n_batches=n_batches), batch_key="sample")
    assert largest_move(adata) < 0.2
    assert scatter_of_days(adata) < 0.2


def test_a_batch_effect_on_the_responding_marker_goes_too():
    adata = stimulated(3, n_batches=4)
    adata.X[:, -1] += np.array([0.6, -0.6, 0.3, -0.3])[adata.obs["batch"].cat.codes]
    level = ss.get.aligned(run(adata, batch_key="sample"))["CD69"]
    medians = level.groupby(adata.obs["sample"], observed=True).median()
    np.testing.assert_allclose(medians, [0.5, 3.5] * 4, atol=0.15)


def test_without_a_column_of_conditions_a_response_stays_and_is_named():
    markers = ["CD69", "pS6", "pERK"]
    adata = stimulated(2, markers=markers)
    del adata.obs["condition"], adata.obs["active"]
    with pytest.warns(UserWarning, match="'CD69', 'pS6', 'pERK' are shifted.*'donor 2'.*left"):
        run(adata, batch_key="sample")
    assert largest_move(adata, markers) == 0


def test_one_shifted_marker_is_aligned_and_named_if_the_batches_are_called_technical():
    adata = stimulated(3)
    adata.obs = adata.obs[["condition"]].rename(columns={"condition": "stainingBatch"})
    with pytest.warns(UserWarning, match="'CD69' is shifted.*'patient'.*has removed it"):
        run(adata, batch_key="stainingBatch")
    assert largest_move(adata) > 1.3


def test_a_shift_of_negative_and_positive_cells_alike_is_the_instruments():
    adata = ss.datasets.study(4, 500, 1)
    adata.obs["batch"] = adata.obs.pop("condition")
    adata.X[adata.obs["batch"] == "patient", 0] += 2
    assert scatter_of_days(run(adata, batch_key="sample")) < 0.2


def test_ingest_leaves_a_response():
    adata = stimulated(3)
    reference, new = (adata[adata.obs["active"] == flag].copy() for flag in (False, True))
    new.X[:, 0] += 1
    with (
        pytest.warns(UserWarning, match="fit none"),
        pytest.warns(UserWarning, match="'CD69'.*left"),
    ):
        ss.tl.ingest(new, run(reference), batch_key="sample")
    assert largest_move(new) == 0
    assert largest_move(new, "CD3") > 0.8


@pytest.mark.filterwarnings("ignore:.*(fit none|is shifted|are shifted)")
@pytest.mark.parametrize("population", ["naive CD8 T", "memory CD4 T", "B"])
def test_a_sorted_population_that_the_reference_lacks_stays_flagged(population):
    study = ss.datasets.study(3, 1_000, 1)
    is_sorted = (study.obs["truth"] == population).to_numpy()
    reference, new = run(study[~is_sorted].copy()), study[is_sorted].copy()
    new.X += np.float32([0.5, -0.5, 0.7, 0.4, -0.6, 0.5, 0.8])
    ss.tl.ingest(new, reference, batch_key="batch")
    assert new.obs["scamp_outlier"].mean() > 0.9


@pytest.mark.parametrize("population", ["memory CD4 T", "monocytes"])
def test_one_population_of_known_batches_keeps_their_alignment(clustered, study, population):
    rows = (study.obs["truth"] == population).to_numpy()
    new = ss.tl.ingest(study[rows], clustered, copy=True)
    assert np.array_equal(ss.get.aligned(new), ss.get.aligned(clustered)[rows])


@pytest.mark.parametrize("batch_key", ["batch", "sample"])
def test_conditions_with_batches_of_their_own_are_named(batch_key):
    adata = ss.datasets.study(6, 300, 2)
    adata.obs["condition"] = adata.obs["batch"].cat.rename_categories(["healthy", "patient"])
    with pytest.warns(UserWarning, match="'condition'") as caught:
        run(adata, batch_key=batch_key)
    assert "'batch'] holds one group" in str(caught[-1].message)
    assert scatter_of_days(adata) < 0.2


def test_batches_of_one_sample_each_do_not_count_as_confounded():
    run(ss.datasets.study(4, 400, 4), batch_key="batch")


@pytest.mark.parametrize("name", ["Batch_ID", "plate", "sample"])
def test_clusters_that_follow_an_unused_column_draw_advice(name):
    adata = ss.datasets.study(2, 1_000, 2)
    adata.obs = pd.DataFrame({name: adata.obs["batch"]})
    with pytest.warns(UserWarning, match=f"batch_key='{name}'"):
        run(adata)
    adata.obs[name] = np.arange(adata.n_obs) % 200
    run(adata)


def test_clusters_that_follow_a_condition_draw_no_advice():
    run(stimulated(3))


@pytest.mark.parametrize("spelling", ["Day 1", "day 1 ", "day1", "day\u00a01"])
def test_names_that_differ_in_case_or_spacing_are_named(clustered, spelling):
    day = clustered.obs["batch"].astype(str)
    clustered.obs["day"] = day.mask(clustered.obs["sample"] == "donor 1", spelling)
    with pytest.warns(UserWarning, match="case or spacing") as caught:
        ss.get.counts(clustered, "day")
    assert repr(spelling) in str(caught[0].message)


def test_a_space_between_numbers_makes_another_name(clustered):
    clustered.obs["well"] = np.resize(["1 12", "11 2"], clustered.n_obs)
    assert ss.get.counts(clustered, "well").n_obs == 2
