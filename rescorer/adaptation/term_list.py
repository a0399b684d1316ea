"""List a memory's terms, best first, with what was heard for them."""

from collections.abc import Iterator, Sequence
from typing import Any

from rescorer.adaptation.learned import counts_of, documented, latest_corrected, learned_glossary
from rescorer.adaptation.store import Entry
from rescorer.biasing.glossary import Glossary, Term
from rescorer.biasing.learned_glossary import LearnedGlossary, times_written
from rescorer.biasing.learned_search import overlooked_mishearings
from rescorer.biasing.learned_terms import WordCounts
from rescorer.biasing.spelling import form_of_text, word_zipf
from rescorer.biasing.term_choices import TermChoices
from rescorer.core.text.frequency import RARE

FEW_MEETINGS = 4  # In a larger memory, a name that was never corrected must have come up in two meetings.


def ranked_terms(entries: Sequence[Entry], choices: TermChoices, series: str | None = None) -> list[Term]:
    """List the terms of documents and corrected meetings.

    Pinned terms come first, and then corrected ones, since the recogniser is known to miss them. Those of documents
    follow, and then the other names. Within each group, a term that was said more often comes earlier. With a series,
    terms that only other series have used come last.
    """
    listed, learned = documented(entries, choices), learned_glossary(entries, choices)
    listed_forms = {form_of_text(term.text) for term in listed.terms}
    of_series = [counts_of(entry) for entry in latest_corrected(entries) if series in (None, entry.series)]
    series_forms = listed_forms | {form for counts in of_series for form, _ in counts.spellings}

    def usefulness(term: Term) -> tuple[bool, bool, float, bool, float, int]:
        form = form_of_text(term.text)
        corrected = sum(learned.mishearings.get(form, {}).values())
        is_pinned, said = form in choices.spellings, learned.times_kept(form)
        return is_pinned, form in series_forms, corrected, form in listed_forms, said, form.count(" ")

    return sorted(
        Glossary([*listed.terms, *_trusted_terms(learned, listed)], "memory").terms, key=usefulness, reverse=True
    )


def _trusted_terms(learned: LearnedGlossary, listed: Glossary) -> Iterator[Term]:
    """Leave out the names in corrected text that may be mishearings which the editor overlooked."""
    suspects = {form_of_text(heard) for term in listed.terms for heard in term.sounds_like}
    suspects |= overlooked_mishearings(learned).keys()
    suspects |= {heard for heard, _ in learned.counts.corrections if min(map(word_zipf, heard.split())) >= RARE}
    suspects -= learned.mishearings.keys()
    for term in learned.terms:
        form = form_of_text(term.text)
        meetings = sum(times_written(meeting, form) > 0 for meeting in learned.meetings)
        is_established = form in learned.mishearings or meetings > 1 or len(learned.meetings) <= FEW_MEETINGS
        if is_established and suspects.isdisjoint([form, *form.split()]):
            yield term


def described_terms(entries: Sequence[Entry], choices: TermChoices, series: str | None) -> list[dict[str, Any]]:
    """Describe each term with plain counts, in which an old meeting counts as much as a recent one."""
    learned, totals = learned_glossary(entries, choices), WordCounts()
    for counts in learned.meetings:
        totals.add(counts)
    return [
        {
            "term": term.text,
            "written": round(times_written(totals, form_of_text(term.text))),
            "heard as": _described_mishearings(term, learned, totals),
        }
        for term in ranked_terms(entries, choices, series)
    ]


def _described_mishearings(term: Term, learned: LearnedGlossary, totals: WordCounts) -> list[dict[str, Any]]:
    form = form_of_text(term.text)
    spellings = {heard: totals.heard_spellings[heard] for heard in learned.mishearings.get(form, ())}
    spellings |= {form_of_text(text): text for text in term.sounds_like}
    names = [form, *(heard for heard in spellings if heard in totals.written)]  # The term may have been renamed.
    described = [
        {
            "text": text,
            "corrected": round(sum(totals.corrections[heard, name] for name in names)),
            "kept": round(times_written(totals, heard)),
        }
        for heard, text in spellings.items()
    ]
    return sorted(described, key=lambda mishearing: mishearing["corrected"], reverse=True)
