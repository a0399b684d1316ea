"""Write what a memory has learned in the forms that a decoder takes: an n-gram, a dictionary and a list of terms."""

import hashlib
from collections.abc import Iterable, Sequence

from rescorer.adaptation.store import Entry
from rescorer.adaptation.term_ranking import ranked_terms, without_parts
from rescorer.biasing.decoder_dictionary import decoder_dictionary
from rescorer.core.errors import counted, log, quoted
from rescorer.core.text.vocabulary import SPECIALS, Vocabulary

MAX_TERMS = 1_000  # Few services take a longer vocabulary.
EXAMPLES = 3  # This many of the words that were left out are named.


def dictionary_file(vocabulary: Vocabulary, entries: Sequence[Entry]) -> bytes:
    found = decoder_dictionary(vocabulary.words[len(SPECIALS) :], ranked_terms(entries))
    log.info("the dictionary has %s that PocketSphinx's own lacks", counted(len(found.added), "word"))
    if found.left_out:
        examples = ", ".join(map(quoted, _spread(found.left_out)))
        log.info("%s", f"left out {counted(len(found.left_out), 'word')} with no pronunciation, such as {examples}")
    return found.text.encode()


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
