"""Tell which side is the term in a glossary's rows that have no header. People write them either way round."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rescorer.biasing.glossary import Term
from rescorer.biasing.pronunciation import distance_per_phone, sounds_alike
from rescorer.biasing.spelling import form_of_text, word_zipf
from rescorer.core import limits
from rescorer.core.errors import RescorerError, quoted
from rescorer.core.text.frequency import COMMON, OBSCURE, RARE

NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
SEVERAL = re.compile(r"\s*[,;|]\s*")
_BRACKETED = re.compile(r"\s*\(([^()]*)\)")
MAX_NEAR_DISTANCE = 0.25  # the cost for a phone
CLEAR_MAJORITY = 3  # A table's direction needs this many rows for it to each one against.


class Row(NamedTuple):
    """Holds a term and its meaning, or a term and its mishearings in either order."""

    cells: list[str]
    section: int = 0  # The rows under one heading run the same way.


GlossaryEntry = Term | Row


class AmbiguousTable(RescorerError):
    """Nothing shows which side of a table holds the terms."""


class _Pair(NamedTuple):
    first: str
    partner: str  # the last cell that sounds like the first
    row: Row


def terms_of(text: str, spellings: Iterable[str] = ()) -> Iterator[Term]:
    """Make the terms of one entry. What stands in brackets, such as an acronym, is a term of its own."""
    cleaned = tuple(filter(None, (" ".join(spelling.strip(" \"'").split()) for spelling in spellings)))
    for place, term_text in enumerate([_BRACKETED.sub("", text), *_BRACKETED.findall(text)]):
        if term_text := " ".join(term_text.strip(' "').split()):
            yield Term(term_text, () if place else cleaned)


def entries_of(cells: Sequence[str], section: int = 0) -> Iterator[GlossaryEntry]:
    """Read a row's cells. Weights are ignored, but a negative one drops the row."""
    text, *others = cells
    weights = [cell for cell in others if re.fullmatch(NUMBER, cell)]
    if not any(weight.startswith("-") for weight in weights):
        others = [cell for cell in others if cell and cell not in weights]
        yield from [Row([text, *others], section)] if others else terms_of(text)


def are_alike(text: str, other: str) -> bool:
    words = other.split()
    return not re.fullmatch(NUMBER, other) and len(words) <= limits.MAX_TERM_WORDS and sounds_alike(text.split(), words)


def is_heading_of(text: str, items: Sequence[str]) -> bool:
    """Tell whether ordinary words stand above names, as "products" does, and are no term above its mishearings."""
    is_ordinary = min(map(word_zipf, text.replace("_", " ").split()), default=0) >= RARE and not text.isupper()
    is_near = any(distance_per_phone(text, item) <= MAX_NEAR_DISTANCE for item in items)
    return is_ordinary and not is_near and not all(map(str.islower, items))


def has_pair(row: Row) -> bool:
    return _pair_in(row) is not None


def as_terms(entries: Iterable[GlossaryEntry], name: object = None) -> list[Term]:
    """Read each section's rows the way round that they show. Without a name, an ambiguous section gives no terms."""
    entries = list(entries)
    listed = {form_of_text(entry.text) for entry in entries if isinstance(entry, Term)}
    rows = [entry for entry in entries if isinstance(entry, Row)]
    by_row: list[list[Term]] = []
    for _, grouped in groupby(rows, lambda row: row.section):
        section = list(grouped)
        try:
            by_row += _section_terms(section, listed, name)
        except AmbiguousTable:
            if name is not None:
                raise
            by_row += [[] for _ in section]
    in_turn = iter(by_row)
    return [term for entry in entries for term in (next(in_turn) if isinstance(entry, Row) else [entry])]


def _section_terms(rows: list[Row], listed: set[str], name: object) -> list[list[Term]]:
    pairs = list(map(_pair_in, rows))
    alike = [pair for pair in pairs if pair]
    repeats = Counter(form_of_text(side) for pair in alike for side in (pair.first, pair.partner))
    leanings = [_by_listing(pair, listed) or _by_shape(pair, repeats) for pair in alike]
    forward, backward = sum(leaning > 0 for leaning in leanings), sum(leaning < 0 for leaning in leanings)
    is_table_of_pairs = 2 * len(alike) >= len(rows)
    if is_table_of_pairs and max(forward, backward) < max(CLEAR_MAJORITY * min(forward, backward), 1):
        _refuse_unlisted(alike, listed, name)
    is_reversed = is_table_of_pairs and backward > forward
    terms = []
    for row, pair in zip(rows, pairs, strict=True):
        if pair:
            listing = _by_listing(pair, listed)
            is_backward = listing < 0 or is_reversed and not listing
        else:
            pair = _Pair(row.cells[0], row.cells[1], row)
            is_backward = is_reversed and (_by_listing(pair, listed) or _by_shape(pair, repeats)) < 0
        terms.append(list(_backward(pair) if is_backward else _forward(row)))
    return terms


def _refuse_unlisted(pairs: list[_Pair], listed: set[str], name: object) -> None:
    for first, partner, _ in pairs:
        if listed.isdisjoint(map(form_of_text, (first, partner))):
            raise AmbiguousTable(
                f"{name}: it is not clear whether {quoted(first)} or {quoted(partner)} is the term; write each pair "
                "as `heard -> term`, give the table the header `heard,term`, or give each term a line of its own"
            )


def _pair_in(row: Row) -> _Pair | None:
    first, *others = row.cells
    heads = dict.fromkeys([first, *SEVERAL.split(first)])
    alike = [cell for cell in others if any(are_alike(head, part) for head in heads for part in SEVERAL.split(cell))]
    return _Pair(first, alike[-1], row) if alike else None


def _forward(row: Row) -> Iterator[Term]:
    text, *others = row.cells
    return terms_of(text, [part for cell in others for part in SEVERAL.split(cell) if are_alike(text, part)])


def _backward(pair: _Pair) -> Iterator[Term]:
    cells = pair.row.cells[: pair.row.cells.index(pair.partner, 1)]
    return terms_of(pair.partner, [part for cell in cells for part in SEVERAL.split(cell)])


def _by_listing(pair: _Pair, listed: set[str]) -> int:
    """Give 1 if the first side is a term elsewhere in the file, -1 if its partner is, and 0 for both or neither."""
    return (form_of_text(pair.first) in listed) - (form_of_text(pair.partner) in listed)


def _by_shape(pair: _Pair, repeats: Counter[str]) -> int:
    """Count the signs that the first side is the term, less those that its partner is."""
    return _signs_of_term(pair.first, pair.partner, repeats) - _signs_of_term(pair.partner, pair.first, repeats)


def _signs_of_term(text: str, other: str, repeats: Counter[str]) -> int:
    has_capitals = text != text.lower() and other == other.lower()
    has_several_mishearings = repeats[form_of_text(text)] > 1 or len(SEVERAL.split(other)) > 1
    is_plain_speech = other.islower() or max(map(word_zipf, other.split()), default=0) >= COMMON
    is_heard_in_parts = " " not in text and word_zipf(text) < OBSCURE and " " in other and is_plain_speech
    return has_capitals + has_several_mishearings + is_heard_in_parts
