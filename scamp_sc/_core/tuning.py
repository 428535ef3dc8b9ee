"""The numbers that decide the default's clusters. They are the same for all data.

The thresholds of the preparation, the residual round, small tables and the joining of two
backgrounds stand beside their code, as do the sizes of samples, blocks and grids.
"""

# ----- The rule of `distinct.py`. `benchmarks/fit_rule.py` fits these weights and prints them.
# They weigh the logs of gap, axis, share, contact and width, and the last is the constant.

MARKER_WEIGHTS = (2.62, 0.0, 0.0, -0.65, 2.2, -2.1)
EMBEDDING_WEIGHTS = (0.69, 2.14, 0.57, -0.6, 1.83, 0.57)

WIDEST = 7.0
"""A valley so many standard deviations wide is empty, and a wider one says no more."""

# ----- The search

SCALE_RATIO = 3.0
"""Markers keep their relative spread up to this factor, so that none drowns the others."""

N_PIECES = 80
"""The pieces that an iteration starts from, unless `n_candidates` is given."""

RIDGE = 0.05
"""Added to a pair's variances, in parts of a piece's. It keeps thin directions from ruling."""

LEVEL = 0.2
"""The level of a dip test, in parts of `alpha`: its line and its valley were picked among many."""

CAUTION = 3.0
"""A valley and its peaks are first moved toward each other by so many standard errors."""

# ----- The vote

FEWEST_ITERATIONS = 12

SETTLED_SHARE = 0.05
"""The vote has settled once its two halves differ by clusters that hold under this share."""
