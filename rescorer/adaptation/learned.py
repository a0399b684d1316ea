"""Derive glossaries and correction rules from a memory's documents and corrected transcripts."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from rescorer.adaptation.correction_rules import CorrectionRule, Phrase, learn_rules
from rescorer.adaptation.store import Entry
from rescorer.biasing.glossary import Glossary
from rescorer.biasing.glossary_file import terms_in_lines
from rescorer.biasing.learned_terms import LearnedGlossary, LearnedTerms, learn_terms

MAX_CORRECTED = 40  # Terms are learned from this many of the latest meetings.
MAX_RULE_WORDS = 200_000  # Correction rules are sought in this many of the latest words.


def latest_corrected(entries: Sequence[Entry]) -> list[Entry]:
    return [entry for entry in entries if entry.kind == "corrected"][-MAX_CORRECTED:]


def glossaries_of(entries: Sequence[Entry]) -> list[Glossary]:
    corrected = latest_corrected(entries)
    return [
        glossary
        for glossary in (documented(entries), LearnedGlossary(list(map(learned_terms_of, corrected))))
        if glossary
    ]


def correction_rules(entries: Sequence[Entry]) -> Mapping[Phrase, Sequence[CorrectionRule]]:
    """Learn the rules from the meetings that were corrected after they had been recognised."""
    lines, words = [], 0
    for entry in reversed(entries):
        if entry.kind == "corrected" and words < MAX_RULE_WORDS and b'"heard"' in entry.data:
            for line in entry.parts()[0].lines():
                lines.append((line.text, line.recognised))
                words += line.text.count(" ") + 1
    return learn_rules(lines)


def documented(entries: Sequence[Entry]) -> Glossary:
    return _of_documents(tuple(entry for entry in entries if entry.kind == "document"))


def own_corrections(entry: Entry) -> Glossary | None:
    if entry.kind != "corrected":
        return None
    return LearnedGlossary([learned_terms_of(entry)], " ".join(line.text for line in entry.parts()[0].lines()))


@lru_cache(maxsize=MAX_CORRECTED + 1)
def learned_terms_of(entry: Entry) -> LearnedTerms:
    return learn_terms([(line.text, line.heard) for line in entry.parts()[0].lines()])


@lru_cache(maxsize=1)
def _of_documents(documents: tuple[Entry, ...]) -> Glossary:
    terms = [term for entry in documents for term in terms_in_lines([line.text for line in entry.lines()])]
    return Glossary(terms, "memory")
