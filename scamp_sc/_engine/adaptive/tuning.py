"""Every constant that decides the default's clusters. `benchmarks/constants.py` varies each."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # ----- Preparing the values
    most_rows: int = 1 << 17
    scale_ratio: float = 3.0
    pile_share: float = 0.01
    pile_over_neighbour: float = 3.0
    lattice_roughness: float = 0.3
    banded_share: float = 0.05
    fold_cofactor: float = 2.0

    # ----- Learning directions
    learning_rows: int = 2000
    n_starts: int = 24
    n_outliers: int = 4
    n_steps: int = 8
    rows_per_step: float = 3.0
    alike: float = 0.97
    shrinkage: float = 0.3
    shrinkage_per_column: float = 2.0
    most_columns: int = 100
    n_handed_on: int = 8

    # ----- Valleys
    caution: float = 3.0
    deep: float = 3.0
    clean: float = 7.0
    shallow: float = 0.15
    slack: float = 8.0
    rare_share: float = 0.02
    rare_credit: float = 30.0
    shoulders: bool = True
    n_tested: int = 3
    n_retried: int = 4
    split_level: float = 0.2
    merge_level: float = 0.75
    sure_level: float = 0.05
    n_neighbours: int = 2
    pair_rows: int = 8000

    # ----- On or off
    switch_share: float = 0.25
    switch_level: float = 0.4
    switch_evidence: float = 0.7
    switch_rarest: float = 0.002

    # ----- Across iterations
    separation: float = 3.2
    kinship: float = 0.7
    wide: float = 7.5
    wide_on_markers: float = 5.5
    least_shift: float = 0.35
    span_trim: float = 0.002
    first_check: int = 4
    settled_share: float = 0.04
    shift_in_search: float = 0.7
    slight_smear: float = 0.02
    kinship_alone: float = 0.9
    n_axes: int = 12
    nearly_all: float = 0.85
