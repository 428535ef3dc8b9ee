"""Finding a marker among the data's names, however it was spelled."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

_GREEK = str.maketrans("αβγδεζκλ", "abgdezkl")
_CHAIN = re.compile(r"(cd\d+)[a-hz]")  # CD8a and CD3e, but neither CD45RA nor CD40L
_REPEAT = re.compile(r"(.+)[-.]\d")  # as `var_names_make_unique` and R number a second CD3
# The RA of CD45-RA and the 1 of PD-1 belong to the marker. The dye PE does not.
_BETWEEN_TAGS = re.compile(r"[\W_]+(?=[^\W_]{3}|PE)")


class Spellings:
    """The data's names. In those of `genes` a hyphen parts nothing: INS-IGF2 is not INS."""

    def __init__(self, names: Sequence[str], *, genes: bool) -> None:
        self.names = names
        self._between = re.compile("_+") if genes else _BETWEEN_TAGS
        self._exact: dict[str, list[int]] = defaultdict(list)
        for column, name in enumerate(names):
            self._exact[name].append(column)

    def is_exact(self, name: str) -> bool:
        return name in self._exact

    def find(self, name: str) -> list[int]:
        """The columns that `name` fits best: one, none, or several if it is ambiguous."""
        if name in self._exact:
            return self._exact[name]
        plain = _plain(name)
        whole, wrapped, by_stem = self._loose
        stem = chain[1] if (chain := _CHAIN.fullmatch(plain)) else ""
        tries = (whole, plain), (wrapped, plain), (by_stem, plain), (whole, stem), (wrapped, stem)
        return next((list(known[key]) for known, key in tries if key and key in known), [])

    @cached_property
    def _loose(self) -> list[dict[str, dict[int, None]]]:
        """Columns by their plain name, by a part of it, and by a part without its chain."""
        whole, wrapped, by_stem = tables = [defaultdict[str, dict[int, None]](dict) for _ in "123"]
        for column, name in enumerate(self.names):
            if (repeat := _REPEAT.fullmatch(name)) and repeat[1] in self._exact:
                continue  # CD3-1 is not CD31
            whole[_plain(name)][column] = None
            for part in self._parts(name):
                wrapped[part][column] = None
                if chain := _CHAIN.fullmatch(part):
                    by_stem[chain[1]][column] = None
        return list(tables)

    def _parts(self, name: str) -> Iterator[str]:
        """What may be the marker in a channel's name, such as 209Bi_CD11b or CD3_TotalSeqB."""
        parts = [_plain(part) for part in self._between.split(name)]
        for start in range(len(parts)):
            for end in range(start, len(parts)):
                yield "".join(parts[start : end + 1])


def _plain(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).casefold().translate(_GREEK)
    return re.sub(r"[\W_]", "", folded)
