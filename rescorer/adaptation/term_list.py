"""List a memory's terms, best first, with what was heard for them."""

from collections.abc import Sequence
from typing import Any

from rescorer.adaptation.learned import counts_of, documented, latest_corrected, learned_glossary
from rescorer.adaptation.store import Entry
from rescorer.biasing.glossary import Glossary, Term
from rescorer.biasing.learned_glossary import LearnedGlossary, times_written
from rescorer.biasing.learned_search import overlooked_mishearings
from rescorer.biasing.learned_terms import WordCounts
from rescorer.biasing.spelling import form_of_text
from rescorer.biasing.term_choices import TermChoices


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
    wrong = overlooked_mishearings(learned).keys() | set(map(form_of_text, _mishearings_in(listed)))

    def usefulness(term: Term) -> tuple[bool, bool, float, bool, float, int]:
        form = form_of_text(term.text)
        corrected = sum(learned.mishearings.get(form, {}).values())
        is_pinned, said = form in choices.spellings, learned.times_kept(form)
        return is_pinned, form in series_forms, corrected, form in listed_forms, said, form.count(" ")

    by_form = {form_of_text(term.text): term for term in learned.terms}
    right = (term for form, term in by_form.items() if wrong.isdisjoint([form, *form.split()]))
    return sorted(Glossary([*listed.terms, *right], "memory").terms, key=usefulness, reverse=True)


def _mishearings_in(glossary: Glossary) -> list[str]:
    return [heard for term in glossary.terms for heard in term.sounds_like]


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
