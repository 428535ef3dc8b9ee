"""Every constant that decides the default's clusters, with its reason.

They are the same for all data, and were set on the files of docs/accuracy.md and on simulations.
`benchmarks/constants.py` halves and doubles each. Other modules keep only the sizes of samples and
grids, which bound the cost and the rounding of an estimate.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # ----- The sample that is searched

    ample_rows: int = 40_000
    """Up to so many rows are all searched. More would not move the common populations."""
    sample_share: float = 0.3
    """Of a larger table. It leaves 30 of a rare population's 100 cells, enough for a valley."""
    most_rows: int = 1 << 16
    """The cap on the sample, past which the search costs no more."""

    # ----- Preparing the values

    scale_ratio: float = 3.0
    """Columns keep their relative spread up to this factor, so that none drowns the others."""
    pile_share: float = 0.01
    """A value is a pile if it holds this share of the rows, ..."""
    pile_over_neighbour: float = 3.0
    """... and so many times the next value's. The end of a lattice of counts does not."""
    lattice_roughness: float = 0.3
    """The steps of one lattice bend by less than this, on a log scale."""
    banded_share: float = 0.05
    """Counts were scaled by cell if this share of the rows ties within itself."""
    fewest_teeth: int = 5
    """So many narrow peaks in a row, ever closer, are counts with noise on them."""
    fold_cofactor: float = 2.0
    """A folded marker's new cofactor, in standard deviations of its negative peak."""

    # ----- Directions

    learning_rows: int = 2000
    """A node is first searched on so many rows, which show any population of 1%."""
    n_starts: int = 28
    """The most rough groups that directions are learned from: k-means groups and their unions."""
    fewest_groups: int = 9
    """The k-means groups, with one more for every three columns: few columns hide little."""
    n_outliers: int = 4
    """Further starts, toward far-out rows: a rare population gets no rough group of its own."""
    n_steps: int = 4
    """The most times that a start is sharpened, ..."""
    rows_per_step: float = 3.0
    """... each of which needs so many rows a column, or it would fit the noise."""
    alike: float = 0.97
    """Directions with this cosine are one."""
    shrinkage: float = 0.15
    """The ridge, in typical variances. It keeps thin directions from opening false gaps, ..."""
    shrinkage_per_column: float = 2.0
    """... and grows by this much with the columns for each row."""
    most_columns: int = 100
    """A wider node learns in its leading components, and tests so many of its markers."""
    n_axes: int = 8
    """The columns of an embedding that are tested alone. Few of them mean anything alone."""
    n_handed_on: int = 8
    """A node's next best directions, which its children try before they learn their own."""
    n_retried: int = 3
    """The best directions of a large leaf, which are tried again on all its rows."""

    # ----- Valleys. A depth is the lower peak's density over the valley's.

    caution: float = 3.0
    """Both densities are first moved toward each other by so many standard errors."""
    deep: float = 3.0
    """The depth asked of a cut along one column, on a sample of a node, or of a rare group."""
    clean: float = 7.0
    """A column with this depth is cut at once, since no learned direction would do better."""
    shallow: float = 0.15
    """The log of the least depth in a large node, where the dip test would confirm any, ..."""
    slack: float = 8.0
    """... less this over the root of the rows: in a small node the dip test is guard enough."""
    rare_share: float = 0.02
    """A group under this share of its node is rare, ..."""
    rare_credit: float = 30.0
    """... and its depth gains this over its rows, which are too few to prove all of it."""
    slight_smear: float = 0.02
    """Tails are compressed only where spread piles add under this share to the variance."""

    # ----- Tests. Levels are in parts of `alpha`.

    split_level: float = 0.2
    """For a cut. It is strict because the valley was picked among many."""
    merge_level: float = 0.08
    """For two neighbours to stay apart. A search finds a passable valley in any cloud."""
    few_groups: int = 8
    """Up to so many groups are also tested against their second nearest, which costs little."""
    pair_rows: int = 8000
    """The rows of a pair that are tested, so that more cells give the test no more power."""

    # ----- On or off

    switch_share: float = 0.25
    """A marker with this share of the cells at its floor may be a switch."""
    switch_level: float = 0.3
    """It is on from this part of its median above the floor."""
    switch_evidence: float = 0.55
    """The standard deviations by which on and off cells must differ in the other columns."""
    switch_rarest: float = 0.002
    """The least share of all cells that a switch sets apart, or every combination would count."""

    # ----- Clusters that are too alike

    least_shift: float = 0.37
    """Clusters are distinct if markers move by this share of their range, ..."""
    span_spreads: float = 4.5
    """... which is that of the clusters' means and so many standard deviations, ..."""
    span_trim: float = 0.002
    """... and at most that of the cells, but for this share at each end."""
    longest_chain: float = 0.6
    """Alike clusters are not joined in a chain whose ends differ by more than this share."""
    shift_in_search: float = 0.65
    """A shallow cut with under this part of `least_shift` is not even made."""
    least_distance: float = 4.0
    """On an embedding, they are distinct if their means lie so many spreads apart, ..."""
    faint_distance: float = 3.0
    """... or as few as these where all clusters lie close, as on a small gene panel: ..."""
    faint_share: float = 0.6
    """... the demand is at most this part of the median distance, or of the largest shift."""
    wide_on_markers: float = 5.0
    """Nearer clusters are distinct if so many standard deviations part them in some direction."""
    wide_on_embeddings: float = 10.0
    """The same on an embedding, where a single gene's dropout opens wide gaps."""
    wide_if_few: float = 3.5
    """The same for a small pair, in which only a plain valley is ever confirmed."""
    few_rows: int = 300
    """A pair is small under so many rows."""
    kinship: float = 0.7
    """On an embedding, a gap counts only if nearest neighbours keep to their side this well."""

    # ----- Settling

    first_check: int = 3
    """The clusters after so many iterations are first compared with those after twice as many."""
    settled_share: float = 0.1
    """The vote has settled if the clusters that came or went hold under this share of the rows."""
