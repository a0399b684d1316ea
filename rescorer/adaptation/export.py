"""Write what a memory has learned in the forms that a decoder takes: an n-gram, a dictionary and a list of terms."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence

from rescorer.adaptation.learned import documented, latest_corrected, learned_terms_of
from rescorer.adaptation.store import Entry
from rescorer.biasing.decoder_dictionary import decoder_dictionary
from rescorer.biasing.glossary import Glossary, Term
from rescorer.biasing.spelling import normalise_word, word_zipf
from rescorer.core.errors import counted, log, quoted
from rescorer.core.text.vocabulary import SPECIALS, Vocabulary

MAX_TERMS = 1_000  # Few services take a longer vocabulary.
EXAMPLES = 3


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
        meeting_terms = learned_terms_of(entry)
        learned += meeting_terms.terms
        said.update(meeting_terms.written)
        for (_, word), count in meeting_terms.corrections.items():
            corrected[word] += count
        if series is None or entry.series == series:
            of_series.update(meeting_terms.terms)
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


def dictionary_file(vocabulary: Vocabulary, entries: Sequence[Entry]) -> bytes:
    extended = decoder_dictionary(vocabulary.words[len(SPECIALS) :], ranked_terms(entries))
    log.info("the dictionary has %s that PocketSphinx's own lacks", counted(len(extended.added), "word"))
    if extended.left_out:
        examples = ", ".join(map(quoted, _spread(extended.left_out)))
        log.info("%s", f"left out {counted(len(extended.left_out), 'word')} with no pronunciation, such as {examples}")
    return extended.text.encode()


def _spread(words: Sequence[str]) -> Iterable[str]:
    """Pick a few words from across a sorted list, since its start shows only one kind."""
    return words[:: max(len(words) // EXAMPLES, 1)][:EXAMPLES]


def terms_file(entries: Sequence[Entry], series: str | None) -> bytes:
    terms = without_parts(ranked_terms(entries, series))
    if not terms:
        log.warning("the memory has no terms yet; they come from the documents and corrections that `adapt` is given")
    elif len(terms) > MAX_TERMS:
        log.info("the list holds the best %d of %d terms", MAX_TERMS, len(terms))
    return "".join(term.text + "\n" for term in terms[:MAX_TERMS]).encode()


def checksum(data: bytes) -> str:
    """Identify a list of terms, which has no room for a mark that it is ours."""
    return hashlib.sha256(data).hexdigest()
