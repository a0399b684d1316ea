"""Derive glossaries and correction rules from a memory's documents and corrected transcripts."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from rescorer.adaptation.correction_rules import EDGE, CorrectionRule, Phrase, learn_rules
from rescorer.adaptation.store import Entry, Line, Store
from rescorer.biasing.glossary import Glossary
from rescorer.biasing.glossary_file import terms_in_lines, without_syntax
from rescorer.biasing.learned_glossary import HALF_LIFE, LearnedGlossary, recency_weights
from rescorer.biasing.learned_terms import CorrectedLine, WordCounts, count_words
from rescorer.biasing.spelling import form_of_text
from rescorer.biasing.term_choices import NO_CHOICES, TermChoices, chosen_term
from rescorer.core.text.frequency import OBSCURE, zipf

MAX_CORRECTED = 40  # Terms are learned from this many of the latest meetings.
MAX_CACHED_DOCUMENTS = 16
MAX_RULE_WORDS = 200_000  # Correction rules are sought in this many of the latest words.


def choices_in(store: Store) -> TermChoices:
    return TermChoices(*(tuple(map(chosen_term, texts)) for texts in store.chosen_terms()))


@lru_cache(maxsize=MAX_CACHED_DOCUMENTS)
def modelled_part(document: Entry) -> Entry:
    """Leave of a document what somebody might say, which is not a glossary's mishearings, labels or weights."""
    lines = without_syntax([line.text for line in document.lines()])
    return Entry.of(document.name, document.series, document.kind, list(map(Line, lines)))


def latest_corrected(entries: Sequence[Entry]) -> list[Entry]:
    return [entry for entry in entries if entry.kind == "corrected"][-MAX_CORRECTED:]


def learned_glossary(entries: Sequence[Entry], choices: TermChoices) -> LearnedGlossary:
    return LearnedGlossary(list(map(counts_of, latest_corrected(entries))), choices)


def with_own_corrections(earlier: LearnedGlossary, entry: Entry) -> LearnedGlossary | None:
    """Add what a meeting's own corrected part teaches, for the speech after that part."""
    if entry.kind != "corrected":
        return None
    own_text = " ".join(line.text for line in _corrected_lines(entry))
    return LearnedGlossary([*earlier.meetings, counts_of(entry)], earlier.choices, own_text)


def correction_rules(entries: Sequence[Entry], choices: TermChoices) -> Mapping[Phrase, Sequence[CorrectionRule]]:
    """Learn the rules from the meetings that were corrected after they had been recognised."""
    meetings: list[list[CorrectedLine]] = []
    words = 0
    for entry in reversed(entries):
        if entry.kind == "corrected" and words < MAX_RULE_WORDS and b'"heard"' in entry.data:
            meetings.insert(0, _corrected_lines(entry))
            words += sum(line.text.count(" ") + 1 for line in meetings[0])
    rules = learn_rules(meetings, recency_weights(len(meetings), HALF_LIFE), choices)
    misheard = {heard for entry in latest_corrected(entries) for heard, _ in counts_of(entry).corrections}
    return {phrase: rules[phrase] for phrase in rules if not _needs_context(phrase, misheard)}


def _needs_context(phrase: Phrase, misheard: set[str]) -> bool:
    """Ordinary words that stand for a term are left to the learned terms, which look at their sentence."""
    words = [word for word in phrase if word != EDGE]
    return form_of_text(" ".join(words)) in misheard and all(zipf(word) >= OBSCURE for word in words)


def documented(entries: Sequence[Entry], choices: TermChoices = NO_CHOICES) -> Glossary:
    """Give the terms that people listed: the pinned ones, and those of documents."""
    return _listed(tuple(entry for entry in entries if entry.kind == "document"), choices)


@lru_cache(maxsize=MAX_CORRECTED + 1)
def counts_of(entry: Entry) -> WordCounts:
    return count_words(_corrected_lines(entry))


def _corrected_lines(entry: Entry) -> list[CorrectedLine]:
    return [CorrectedLine(line.text, line.heard) for line in entry.parts()[0].lines()]


@lru_cache(maxsize=1)
def _listed(documents: tuple[Entry, ...], choices: TermChoices) -> Glossary:
    terms = []
    for term in (term for entry in documents for term in terms_in_lines([line.text for line in entry.lines()])):
        form = form_of_text(term.text)
        if not choices.strikes(form) and form not in choices.renamed:
            heard = (text for text in term.sounds_like if (form_of_text(text), form) not in choices.struck_mishearings)
            terms.append(term._replace(sounds_like=tuple(heard)))
    return Glossary([*choices.pinned, *terms], "memory")
