"""Feature names as text: making them unique, finding them, and suggesting near ones."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

_MOST_LISTED = 8


def unique_names(names: Iterable[object]) -> list[str]:
    """Names as text, with repeats numbered as `var_names_make_unique` does: CD3, CD3-1."""
    texts = [str(name) for name in names]
    taken = set(texts)
    if len(taken) == len(texts):
        return texts
    repeats: dict[str, int] = {}
    for position, text in enumerate(texts):
        if text not in repeats:
            repeats[text] = 0
            continue
        while texts[position] in taken:
            repeats[text] += 1
            texts[position] = f"{text}-{repeats[text]}"
        taken.add(texts[position])
    return texts


def listed(names: Iterable[object]) -> str:
    """The first few names, quoted, for a message."""
    quoted = [repr(str(name)) for name in names]
    more = len(quoted) - _MOST_LISTED
    return ", ".join(quoted[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known names nearest to `name`, or else lists some."""
    texts = [str(each) for each in known]
    if not texts:
        return "There are none."
    wanted = str(name).casefold()
    by_folded = {text.casefold(): text for text in reversed(texts)}
    # Instruments wrap a marker in its channel's name, as in 209Bi_CD11b.
    wrapping = sorted((text for text in by_folded if wanted and wanted in text), key=len)
    close = difflib.get_close_matches(wanted, by_folded, n=3)
    near = [by_folded[text] for text in dict.fromkeys(wrapping[:2] + close)]
    return f"Did you mean {listed(near[:3])}?" if near else f"Choose from {listed(texts)}."


def feature_list(features: object) -> list[object]:
    """The `features` option, which is one name or several, as a list."""
    if isinstance(features, str) or not isinstance(features, Iterable):
        return [features]
    # A set's order differs between processes, and the order of columns changes the clusters.
    is_unordered = isinstance(features, set | frozenset)
    names = sorted(features, key=str) if is_unordered else list(features)
    if not names:
        raise ValueError("`features` is empty. Name at least one, or leave it out.")
    return names


def find_features(wanted: Iterable[object], names: Sequence[str], where: str) -> NDArray[np.intp]:
    """The positions of `wanted` among the unique `names`; `where` names them in the error."""
    position = {name: index for index, name in enumerate(names)}
    texts = [str(name) for name in wanted]
    unknown = [text for text in texts if text not in position]
    if unknown:
        raise unknown_features(unknown, where, suggest(unknown[0], names))
    return np.array([position[text] for text in texts], dtype=np.intp)


def unknown_features(unknown: Sequence[str], where: str, hint: str) -> KeyError:
    """The error for names that `where` lacks, with a hint on the first."""
    others = f" Also unknown: {listed(unknown[1:])}." if unknown[1:] else ""
    return KeyError(f"There is no feature {unknown[0]!r} in {where}. {hint}{others}")
