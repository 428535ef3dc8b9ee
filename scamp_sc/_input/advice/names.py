"""Names of columns and rows that a reader got wrong."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._messages import counted, warn
from ..._names import listed

# With the number that a repeated name gets, and as pandas and anndata spell a missing one.
_BLANK = re.compile(r"(\s*|nan|None|<NA>|Unnamed: \d+)(-\d+)?")
_DECIMAL = re.compile(r"-?\d+\.\d+(e[-+]?\d+)?")
_MOSTLY = 0.8


def warn_of_blank_names(features: Sequence[str], is_marker: NDArray[np.bool_]) -> None:
    names = [(place, name) for place, name in enumerate(features, 1) if is_marker[place - 1]]
    blank = [str(place) for place, name in names if _BLANK.fullmatch(name)]
    padded = [name for _, name in names if name != name.strip() and not _BLANK.fullmatch(name)]
    faults = []
    if blank:
        faults.append(
            f"No name for {counted(len(blank), 'column')} (number {', '.join(blank)} of those in "
            "use), so labels cannot say what they mean. Set `adata.var_names`, or leave such "
            "columns out with `mask_var`."
        )
    if padded:
        faults.append(
            f"There are spaces around {listed(padded)}, which labels and look-ups would keep. "
            "Drop them with `adata.var_names = adata.var_names.str.strip()`."
        )
    if faults:
        warn(" ".join(faults))


def warn_of_values_as_row_names(names: Sequence[str]) -> None:
    """`sc.read_csv` takes the first marker for row names if one of its cells is blank or text."""
    numbers = [float(name) for name in names if _DECIMAL.fullmatch(name)]
    # Names such as 1.1, 1.2, 2.1 mostly rise.
    if len(numbers) >= _MOSTLY * len(names) and np.mean(np.diff(numbers) >= 0) < _MOSTLY:
        warn(
            f"The rows are called {listed(names[:3])} and so on, which look like measurements. If "
            "the first marker was read as the rows' names, read the file again with "
            "`anndata.AnnData(pandas.read_csv(path))`."
        )
