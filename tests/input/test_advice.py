"""Tables as people export them: each fault gets one warning, and a sound table gets none."""

import re
import warnings

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from scamp_sc import _input
from tests.cases import MARKERS, counts, panel, wrap

N = 3_000
RNG = np.random.default_rng(0)
POSITIVE = RNG.random((N, 6)) < [0.6, 0.3, 0.1, 0.1, 0.05, 0.02]
ARCSINH = 0.5 + 4 * POSITIVE + RNG.normal(0, 0.4, POSITIVE.shape)
SAMPLES = np.repeat([1, 2, 10, 11], N // 4)


def table(values=ARCSINH, **columns):
    names = ["CD3", "CD4", "CD8", "HLA-DR", "IgD", "Ki67"]
    index = [f"c{row}" for row in range(len(values))]
    return pd.DataFrame(values, index, names, dtype=float).assign(**columns).astype(float)


def messages(data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        adata = ad.AnnData(data) if isinstance(data, pd.DataFrame) else data
        warnings.simplefilter("always")
        _input.load(adata, _input.choose(adata, **options))
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("scale", [lambda x: x, lambda x: np.round(150 * x + 100)])
@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (np.arange(N), "row numbers"),
        (np.arange(N)[::-1] + 1, "row numbers"),
        (np.arange(N) % 750, "row numbers"),
        (RNG.permutation(N), "row numbers"),
        (np.sort(RNG.choice(100 * N, N, replace=False)), "row numbers"),
        (np.arcsinh(np.arange(N) / 5), "row numbers"),
        (SAMPLES, "sample or cluster numbers"),
        (np.arcsinh(SAMPLES / 5), "sample or cluster numbers"),
    ],
)
def test_bookkeeping_is_known_by_its_values(values, kind, scale):
    (message,) = messages(table(scale(ARCSINH), V7=values))
    assert message.startswith(f"'V7' looks like {kind}.")


@pytest.mark.parametrize("n_clusters", [2, 12, 100])
def test_cluster_numbers_stand_out_among_fractions(n_clusters):
    (message,) = messages(table(V7=np.random.default_rng(0).integers(n_clusters, size=N)))
    assert message.startswith("'V7' looks like sample or cluster numbers.")


@pytest.mark.parametrize(
    "name",
    re.split(
        ", ",
        "Unnamed: 0, Event #, cell_id, index, SampleID, sample_id, File Number, Batch, "
        "FlowSOM_metacluster, leiden_0.5, seurat_clusters, tSNE_1, t-SNE 2, tsneX, optsne_1, "
        "bh-SNE1, UMAP2, X_umap1, UMAP_1_K7QX, X_centroid, Time, Total, "
        "Event_length, cell_type, Centroid X µm, y_position, CenterX_global_px",
    ),
)
def test_bookkeeping_is_known_by_its_name(name):
    (message,) = messages(table().rename(columns={"IgD": name}))
    assert message.startswith(f"{name!r} looks like")


@pytest.mark.parametrize(
    "name",
    re.split(
        ", ",
        "ID2, Id3, Clusterin, MHC class II, Blood group A, Platelet GPIb, Phosphate, PC5, "
        "Total STAT3, SUMO1, Vimentin, TIMELESS, survival time, ROS1, FSC-A, GATA3, SNED1, "
        "Cell area, sample weight, 7, row, SUM1, TUBE1, Width, Coordinate",
    ),
)
def test_a_real_marker_draws_no_alarm(name):
    assert messages(table().rename(columns={"IgD": name})) == []


def test_all_bookkeeping_shares_one_warning_which_its_advice_ends():
    exported = table(
        V1=np.arange(N), V2=SAMPLES, UMAP1=ARCSINH[::-1, 0], Time_ms=np.sort(ARCSINH[:, 0])
    )
    (message,) = messages(exported)
    assert all(repr(name) in message for name in ["V1", "V2", "UMAP1", "Time_ms"])
    assert "'Time_ms' looks like a time channel" in message
    assert messages(exported, features=table().columns) == []


def test_what_every_column_shares_is_no_fault():
    assert messages(table().rank()) == []
    assert messages(table(np.sort(POSITIVE, axis=0))) == []
    assert messages(wrap(ARCSINH[:, :2], ["UMAP1", "UMAP2"])) == []


@settings(max_examples=60)
@given(
    n_rows=st.sampled_from([10, 25, 150, 900, N]),
    unit=st.sampled_from([1, 10, 170, 700]),
    decimals=st.integers(0, 3),
    floor=st.sampled_from([-np.inf, 0, 0.5]),
    order=st.sampled_from([None, "CD3", "IgD"]),
)
def test_transformed_markers_draw_no_alarm(n_rows, unit, decimals, floor, order):
    values = (np.maximum(ARCSINH[-n_rows:], floor) * unit).round(decimals + (unit < 100))
    sound = table(values)
    assert messages(sound.sort_values(order) if order else sound) == []


@pytest.mark.parametrize("name", ["Total", "Gesamt", "c999"])
@pytest.mark.parametrize("place", [0, 70, 150])
@pytest.mark.parametrize("values", [ARCSINH, np.round(ARCSINH * 150 + 100), ARCSINH - 3])
def test_a_totals_row_is_found_under_any_name(name, place, values):
    rows = table(values[:150])
    total = rows.sum().round(1).to_frame(name).T
    exported = pd.concat([rows[:place], total, rows[place:]])
    (message,) = messages(exported)
    assert f"`mask_obs=~adata.obs_names.isin([{name!r}])`" in message
    assert messages(exported, mask_obs=exported.index != name) == []


def test_flowjo_s_summary_rows_are_found_by_name():
    rows = table(ARCSINH[:40])
    rows.loc["Mean"], rows.loc["SD"] = rows.mean(), rows.std()
    (message,) = messages(rows, mask_obs=np.arange(42) > 3)
    assert "'Mean', 'SD'" in message


def test_faults_in_a_table_of_genes_are_named_before_its_pca():
    genes = counts().to_df()
    genes.loc["Summe"] = genes.sum()
    total, numbers, _ = messages(genes.assign(V0=np.arange(241)))
    assert "'Summe'" in total
    assert "'V0' looks like row numbers" in numbers


@pytest.mark.parametrize("blank", ["", " ", "nan", "Unnamed: 3"])
def test_blank_and_padded_names_share_one_warning(blank):
    (message,) = messages(table().set_axis(["CD3", blank, blank, " CD19", "CD14 ", "x"], axis=1))
    assert "2 columns (number 2, 3 " in message
    assert "' CD19', 'CD14 '" in message


@pytest.mark.parametrize("floor", [-np.inf, 0.3])
def test_a_marker_that_one_sample_lacks_is_named_though_the_gap_was_filled(floor):
    (message,) = messages(
        table(IgD=(np.maximum(ARCSINH[:, 1], floor) - max(floor, 0)) * (SAMPLES != 2))
    )
    assert message.startswith("'IgD': a long run")


def test_a_filled_marker_is_named_though_its_sample_is_shifted():
    shifted = table(ARCSINH + (SAMPLES == 2)[:, None], IgD=ARCSINH[:, 4] * (SAMPLES != 2))
    (message,) = messages(shifted)
    assert message.startswith("'IgD': a long run")


def test_a_filled_marker_is_found_in_shuffled_rows_by_its_sample():
    donor = np.random.default_rng(0).choice(["a", "b", "c", None], N)
    adata = ad.AnnData(table(IgD=ARCSINH[:, 4] * (donor != "b")))
    adata.obs["cell type"] = donor
    assert messages(adata) == []
    adata.obs["donor_id"] = donor
    (message,) = messages(adata, mask_obs=np.arange(N) % 3 > 0)
    assert message.startswith("'IgD': all of donor_id 'b' holds")
    assert messages(adata, mask_obs=donor != "b") == []


def test_a_sorted_population_that_lacks_a_marker_draws_no_alarm():
    kind = np.repeat([0, 1, 2], N // 3)
    values = np.array([[4, 4, 1, 1, 4, 1], [4, 1, 4, 1, 1, 4], [1, 1, 1, 4, 4, 4]])[kind]
    sound = table(values + np.random.default_rng(0).normal(0, 0.3, values.shape))
    assert messages(sound.assign(CD3=sound["CD3"] * (kind != 2))) == []


@pytest.mark.parametrize("transform", [lambda x: x, np.arcsinh])
@pytest.mark.parametrize("extra", [{}, {"V0": np.arange(N)}])
def test_cells_without_counts_in_a_panel_are_named(transform, extra):
    values = transform(np.abs(np.round(5 * np.sinh(ARCSINH))) + 1)
    values[[4, 9]] = 0
    assert "2 rows: 'c4', 'c9'" in messages(table(values, **extra))[-1]


def test_cells_that_are_off_in_every_sparse_marker_draw_no_alarm():
    assert messages(table(ARCSINH * POSITIVE)) == []
    assert messages(table(ARCSINH * POSITIVE[:, :1])) == []


def test_one_marker_left_untransformed_is_named_alone():
    (message,) = messages(table(CD8=5 * np.sinh(ARCSINH[:, 2])))
    assert message.startswith("'CD8': these look like untransformed")
    assert "Spare any column" in message


@pytest.mark.parametrize("n_rows", [30, 600])
def test_a_totals_row_is_found_beside_gaps_and_other_summaries(n_rows):
    rows = table(ARCSINH[:n_rows])
    rows.iloc[::10, 1] = np.nan
    rows.loc["Summe"], rows.loc["Mittel"] = rows.sum(), rows.mean()
    _, message = messages(rows)
    assert "'Summe'" in message


def test_a_column_of_totals_and_a_clock_are_found_under_any_name():
    clock = np.random.default_rng(0).exponential(size=N).cumsum()
    (message,) = messages(table(Summe=ARCSINH.sum(axis=1), Zeit=clock))
    assert message.startswith("'Summe' looks like totals; 'Zeit' looks like a time channel.")


def test_cluster_numbers_stand_out_among_channel_values_and_a_dim_marker_does_not():
    channels, rng = np.round(150 * ARCSINH + 100), np.random.default_rng(0)
    (message,) = messages(table(channels, V7=rng.integers(12, size=N), V8=rng.poisson(4, N)))
    assert message.startswith("'V7' looks like sample or cluster numbers.")


def test_maps_are_named_though_they_outnumber_the_markers():
    exported = table().set_axis(["CD3", "CD4", "tSNE1", "tSNE2", "UMAP1", "UMAP2"], axis=1)
    (message,) = messages(exported)
    assert message.startswith("'tSNE1', 'tSNE2', 'UMAP1', 'UMAP2' look")


def test_a_mass_cytometer_s_quality_checks_are_named_together():
    checks = table().set_axis(["Center", "Offset", "Width", "Residual", "a", "b"], axis=1)
    (message,) = messages(table().join(checks))
    assert message.startswith("'Center', 'Offset', 'Width', 'Residual' look")


def test_a_marker_that_scanpy_read_as_row_names_is_noticed(tmp_path):
    exported = table(ARCSINH[:50])
    exported.iloc[0, 0] = np.nan
    exported.to_csv(tmp_path / "cells.csv", index=False, na_rep="NA")
    (message,) = messages(ad.io.read_csv(tmp_path / "cells.csv"))
    assert "first marker" in message
    numbered = table(ARCSINH[:50]).set_axis([f"{i // 7}.{i % 7}" for i in range(50)])
    assert messages(numbered) == []


def test_raw_flow_gets_advice_beside_its_scatter_channels():
    raw = table(150 * np.sinh(ARCSINH * 1.3))
    scatter = {f"{side}SC-{part}": 1e5 + 1e3 * ARCSINH[:, 0] for side in "FS" for part in "AHWXY"}
    (message,) = messages(raw.assign(**scatter))
    assert "untransformed" in message


@pytest.mark.parametrize("whole", [False, True])
def test_untransformed_values_get_advice_and_transformed_ones_do_not(whole):
    raw = 5 * np.sinh(np.random.default_rng(0).normal(panel().X / 25, 0.9))
    raw = np.abs(raw.round()) if whole else raw
    (message,) = messages(wrap(raw))
    assert "untransformed" in message
    assert "arcsinh" in message
    assert messages(wrap(np.arcsinh(raw / 5))) == []


def test_small_counts_get_advice():
    (message,) = messages(wrap(np.random.default_rng(0).poisson(0.15, (500, 6))))
    assert "log1p" in message


@pytest.mark.parametrize("dataset", ["iris", "olive_oil"])
def test_ordinary_measurements_get_no_warning(dataset):
    assert messages(getattr(ss.datasets, dataset)()) == []


@pytest.mark.parametrize(
    ("name", "rising", "warns"),
    [
        ("Time", False, True),
        ("Time_ms", True, True),
        ("survival time", False, False),
        ("Vimentin", True, False),
        ("TIMELESS", True, False),
    ],
)
def test_a_time_channel_gets_advice(name, rising, warns):
    adata = panel(names=[*MARKERS[:3], name])
    if rising:
        adata.X[:, 3] = np.arange(250)
    assert sum("time channel" in message for message in messages(adata)) == warns


@pytest.mark.parametrize(
    "pattern",
    ["Pd{0}Di", "{0}Pd", "Pd{0}", "BC{1}", "{0}Pd_BC{1}", "Barcode {1}", "{0}Cd_CD45", "HTO_{1}"],
)
def test_barcode_channels_are_named(pattern):
    names = [pattern.format(mass, at + 1) for at, mass in enumerate([102, 105, 110])]
    (message,) = messages(table(**dict(zip(names, ARCSINH[::-1].T, strict=False))))
    assert message.startswith(f"{str(names)[1:-1]} look like sample barcodes")


def test_markers_that_resemble_barcodes_draw_no_alarm():
    names = ["PD1", "PD-L1", "Pd110Di_CD3", "Pd108Di_CD8", "BCL2", "BCL6"]
    assert messages(table().set_axis(names, axis=1)) == []
    names = ["CD45", "CD45RA", "CD45 RO", "CD45.1", "CD45.2", "BC1"]
    assert messages(table().set_axis(names, axis=1)) == []
