"""Write what a memory has learned in the forms that a decoder takes: an n-gram, a dictionary and a list of terms."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

from msgspec.structs import replace

from rescorer.adaptation.correction_rules import Phrase, occurrences, starts_of
from rescorer.adaptation.learned import documented, learned_glossary, modelled_part
from rescorer.adaptation.store import Entry, Line
from rescorer.adaptation.term_list import ranked_terms
from rescorer.biasing.decoder_dictionary import decoder_dictionary
from rescorer.biasing.glossary import Term
from rescorer.biasing.learned_search import overlooked_mishearings
from rescorer.biasing.spelling import form_of_text, normalise_word, split_possessive
from rescorer.biasing.term_choices import TermChoices
from rescorer.core.errors import counted, log, quoted
from rescorer.core.text.frequency import RARE, zipf
from rescorer.core.text.vocabulary import SPECIALS, Vocabulary

MAX_TERMS = 1_000  # Few services take a longer vocabulary.
EXAMPLES = 3
LETTERS_PER_TOKEN = 2.5  # Whisper's tokens are seldom shorter within a name.
_TOKEN_STRETCHES = re.compile("[A-Z]?[a-z]+|[^ ]")


def rightly_spelled(entries: Sequence[Entry], choices: TermChoices) -> list[Entry]:
    """Mend the mishearings in the entries and take out the struck terms, so that a decoder learns neither."""
    replacements = _replacements(entries, choices)
    starts = starts_of(replacements)

    def mended(entry: Entry) -> Entry:
        lines = (modelled_part(entry) if entry.kind == "document" else entry).lines()
        return Entry.of(entry.name, entry.series, entry.kind, [_mended(line, replacements, starts) for line in lines])

    return list(map(mended, entries))


def _replacements(entries: Sequence[Entry], choices: TermChoices) -> dict[Phrase, list[str]]:
    """A mishearing that is made of ordinary words stays, because those may have been meant."""
    learned = learned_glossary(entries, choices)
    by_form = {form: learned.spellings.get(term, term) for form, term in overlooked_mishearings(learned).items()}
    for term in (*learned.terms, *documented(entries, choices).terms):
        by_form |= dict.fromkeys(map(form_of_text, term.sounds_like), term.text)
    by_form |= {form_of_text(term.text): "" for term in choices.struck if not term.sounds_like}
    rare = (form for form in by_form if min(map(zipf, form.split()), default=RARE) < RARE)
    return {tuple(form.split()): by_form[form].split() for form in rare}


def _mended(line: Line, replacements: Mapping[Phrase, list[str]], starts: set[str]) -> Line:
    words, confidences = line.text.split(), line.confidences and list(line.confidences)
    tokens, mended_from = tuple(map(normalise_word, words)), len(words)
    for first, last in reversed(list(occurrences(tokens, replacements, starts))):
        if last <= mended_from:
            term, mended_from = replacements[tokens[first:last]], first
            words[first:last] = term and [*term[:-1], term[-1] + split_possessive(words[last - 1])[1]]
            if confidences:
                confidences[first:last] = [min(confidences[first:last])] * len(term)
    if mended_from == len(tokens):
        return line
    return replace(line, text=" ".join(words), confidences=confidences, times=None, unclaimed=None)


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


def dictionary_file(vocabulary: Vocabulary, entries: Sequence[Entry], choices: TermChoices) -> bytes:
    extended = decoder_dictionary(vocabulary.words[len(SPECIALS) :], ranked_terms(entries, choices))
    log.info("the dictionary has %s that PocketSphinx's own lacks", counted(len(extended.added), "word"))
    if extended.left_out:
        examples = ", ".join(map(quoted, _spread(extended.left_out)))
        log.info("%s", f"left out {counted(len(extended.left_out), 'word')} with no pronunciation, such as {examples}")
    return extended.text.encode()


def _spread(words: Sequence[str]) -> Iterable[str]:
    """Pick a few words from across a sorted list, since its start shows only one kind."""
    return words[:: max(len(words) // EXAMPLES, 1)][:EXAMPLES]


def terms_file(entries: Sequence[Entry], choices: TermChoices, series: str | None, max_tokens: int | None) -> bytes:
    terms = [term.text for term in without_parts(ranked_terms(entries, choices, series))]
    count = min(len(terms), MAX_TERMS)
    if max_tokens is not None:
        count = sum(total <= max_tokens for total in accumulate(map(prompt_tokens, terms[:count])))
    if not terms:
        log.warning("the memory has no terms yet; they come from the documents and corrections that `adapt` is given")
    elif count < len(terms):
        log.info("the list holds the best %d of %d terms", count, len(terms))
    return "".join(term + "\n" for term in terms[:count]).encode()


def prompt_tokens(term: str) -> int:
    """Estimate, on the high side, the tokens that a term and its comma take, so that no model need be loaded."""
    stretches = _TOKEN_STRETCHES.findall(term + ",")
    return sum(math.ceil(len(text) / LETTERS_PER_TOKEN) if text.isascii() else len(text.encode()) for text in stretches)


def checksum(data: bytes) -> str:
    """Identify a list of terms, which has no room for a mark that it is ours."""
    return hashlib.sha256(data).hexdigest()
