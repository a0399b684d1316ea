"""Rank the terms that a memory has learned by how much a recogniser would gain from being told of them."""

from collections import Counter
from collections.abc import Sequence

from rescorer.adaptation.learned import documented, latest_corrected, learned_terms_of
from rescorer.adaptation.store import Entry
from rescorer.biasing.glossary import Glossary, Term
from rescorer.biasing.spelling import normalise_word, word_zipf


def ranked_terms(entries: Sequence[Entry], series: str | None = None) -> list[Term]:
    """List the terms of documents and corrected meetings, best first.

    Terms that were corrected come first, since the recogniser is known to miss them. Those of documents follow, and
    then the other names. Within each group, a term that was said more often comes earlier. With a series, terms that
    only other series have used come last.
    """
    listed = documented(entries).terms
    learned = list(listed)
    of_series = set(listed)
    corrected: Counter[str] = Counter()
    said: Counter[str] = Counter()
    for entry in reversed(latest_corrected(entries)):  # A term takes its latest spelling.
        found = learned_terms_of(entry)
        learned += found.terms
        said.update(found.written)
        for (_, word), count in found.corrections.items():
            corrected[word] += count
        if series is None or entry.series == series:
            of_series.update(found.terms)
    listed_keys, series_keys = set(map(_key, listed)), set(map(_key, of_series))

    def usefulness(term: Term) -> tuple[bool, int, bool, int, int]:
        key = _key(term)
        rarest = normalise_word(min(term.text.split(), key=word_zipf))
        return key in series_keys, max(corrected[word] for word in key), key in listed_keys, said[rarest], len(key)

    return sorted(Glossary(learned, "memory").terms, key=usefulness, reverse=True)


def without_parts(terms: Sequence[Term]) -> list[Term]:
    """Leave out each single word that an earlier term already holds, since hotword lists are short."""
    kept = []
    seen: set[str] = set()
    for term in terms:
        key = _key(term)
        if len(key) > 1 or key[0] not in seen:
            kept.append(term)
        seen.update(key)
    return kept


def _key(term: Term) -> tuple[str, ...]:
    return tuple(map(normalise_word, term.text.split()))
