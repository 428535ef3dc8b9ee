"""Reading a phenotype such as "CD3+CD4+ HLA-DR-, CD127lo" as markers with signs."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from .spelling import Spellings

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))
_HIGH = r"\++|positive|pos|high|hi|bright|intermediate|int|mid|dim"
_LOW = r"-+|negative|neg|low|lo"
_ONE_SIGN = rf"(?:{_HIGH}|{_LOW}|±)"
_SIGN = re.compile(rf"[ ^_]*\(?({_ONE_SIGN}(?:/{_ONE_SIGN})*)\)?", re.IGNORECASE)
_LEADING_SIGN = re.compile(r"[+-](?=\w)")
_GAP = re.compile(r"(?:[\s/&]|\band\b)*")
_LONGEST_NAME = 60


class Term(NamedTuple):
    name: str  # as it was typed
    sign: int  # 1, -1, or 0 for either


class _Reading(NamedTuple):
    """One way to read some text. The least is the best."""

    n_unknown_letters: int
    n_inexact: int
    n_terms: int
    terms: tuple[Term, ...]


def sign_of(text: str) -> int | None:
    """What a sign standing alone means, or None if it is no sign."""
    text = _normal(text).lstrip("'")  # a spreadsheet needs the apostrophe before a + or a -
    if number := re.fullmatch(r"([+-]?[01])([.,]0*)?", text):
        return int(number[1])
    match = _SIGN.fullmatch(text)
    if match is None:
        return None
    options = match[1].split("/")
    high, low = (
        all(re.fullmatch(kind, each, re.IGNORECASE) for each in options) for kind in (_HIGH, _LOW)
    )
    return high - low


def read_terms(text: str, spellings: Spellings) -> list[Term]:
    """The terms of a phenotype. A marker without a sign is positive."""
    phrases = re.split(r"[,;|\n]", _normal(text))
    return [term for each in phrases for term in _read_phrase(each.strip(" []'\""), spellings)]


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip()


def _read_phrase(text: str, spellings: Spellings) -> tuple[Term, ...]:
    """Only the data's names tell HLA-DR+ from CD3-CD4+, so take the reading that finds the most."""
    best = {len(text): _Reading(0, 0, 0, ())}  # of the text from each place on
    for start in reversed(range(len(text))):
        if (after_gap := _end_of(_GAP, text, start)) > start:
            if after_gap in best:
                best[start] = best[after_gap]
            continue
        readings = []
        for term, end in _first_terms(text, start):
            is_known = bool(spellings.find(term.name))
            if end in best and (is_known or not re.search(r"[\s+]", term.name)):
                rest = best[end]
                readings.append(
                    _Reading(
                        rest.n_unknown_letters + (not is_known) * sum(map(str.isalnum, term.name)),
                        rest.n_inexact + (not spellings.is_exact(term.name)),
                        rest.n_terms + 1,
                        (term, *rest.terms),
                    )
                )
        if readings:
            best[start] = min(readings)
    return best[0].terms if 0 in best else (Term(text, 1),)


def _first_terms(text: str, start: int) -> list[tuple[Term, int]]:
    """Each term that may begin at `start`, and where it ends."""
    before = text[start - 1] if start else " "
    leading = _LEADING_SIGN.match(text, start) if before.isspace() else None
    first = leading.end() if leading else start
    terms = []
    for end in range(first + 1, min(first + _LONGEST_NAME, len(text)) + 1):
        name = text[first:end]
        if not re.fullmatch(r"\w(.*[\w)])?", name):
            continue
        sign = None if leading else _SIGN.match(text, end)
        if sign and not (text[end] == " " and text[sign.end() : sign.end() + 1].isalnum()):
            terms.append((Term(name, sign_of(sign[1]) or 0), sign.end()))
        # Where signs part the markers, each has one. So CD27-AS1 is a name, and not CD27- AS1.
        if before != "-" and (end == len(text) or _end_of(_GAP, text, end) > end):
            terms.append((Term(name, -1 if leading and leading[0] == "-" else 1), end))
    return terms


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start
