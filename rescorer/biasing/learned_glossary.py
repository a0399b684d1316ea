"""Weigh what several corrected meetings show, and keep the terms and mishearings that the evidence supports.

Editors overlook things, contradict themselves and rename things, so no single correction is trusted.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from rescorer.biasing.glossary import Glossary, Term
from rescorer.biasing.learned_terms import WordCounts
from rescorer.biasing.spelling import form_of_text
from rescorer.biasing.term_choices import NO_CHOICES, TermChoices

# A meeting counts half when so many later ones have been corrected. An editor's verdict on a form, which is to correct
# it or to keep it, changes sooner than the team's words do.
HALF_LIFE, VERDICT_HALF_LIFE = 10, 2
NGRAM_ORDER = 4  # A text is recognised again by its n-grams of this order.


def recency_weights(count: int, half_life: float) -> list[float]:
    """Give the weights of so many meetings, oldest first."""
    return [0.5 ** (age / half_life) for age in reversed(range(count))]


def grams(tokens: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(tokens[first : first + NGRAM_ORDER]) for first in range(len(tokens) - NGRAM_ORDER + 1)]


def times_written(counts: WordCounts, form: str) -> float:
    """Count a form in corrected text. One of three words or more is counted by its rarest pair."""
    if form.count(" ") < 2:
        return counts.written.get(form, 0)
    return min(counts.written.get(" ".join(pair), 0) for pair in pairwise(form.split()))


class LearnedGlossary(Glossary):
    """Holds learned terms, with the weighted counts behind them. `meetings` has the oldest first.

    `own_text` is the corrected part of this very meeting. The glossary then applies only to the speech after it.
    """

    def __init__(
        self, meetings: Sequence[WordCounts], choices: TermChoices = NO_CHOICES, own_text: str | None = None
    ) -> None:
        self.meetings, self.choices = meetings, choices
        self.own_grams = None if own_text is None else set(grams(form_of_text(own_text).split()))
        self.counts = WordCounts()
        for meeting, weight in zip(meetings, recency_weights(len(meetings), HALF_LIFE), strict=True):
            self.counts.add(meeting, weight)
        self._usually_corrected = set(filter(self._is_more_often_corrected, self.counts.replaced))
        self._usually_corrected = (self._usually_corrected | choices.renamed.keys()) - choices.spellings.keys()
        # For each term's form, its commonest spelling, and how often each other form was corrected to it.
        commonest = dict(pair for pair, _ in reversed(self.counts.spellings.most_common())) | choices.spellings
        self.spellings = {form: spelling for form, spelling in reversed(commonest.items()) if self._is_term(form)}
        self.mishearings = self._mishearings()
        self._likeliest_terms = _likeliest_terms(self.mishearings)
        super().__init__(map(self._term, self.spellings), "correction")

    def times_kept(self, form: str) -> float:
        return times_written(self.counts, form)

    def is_usually_corrected(self, form: str) -> bool:
        return form in self._usually_corrected

    def is_usually_kept(self, form: str) -> bool:
        return form not in self._usually_corrected and (self.times_kept(form) > 0 or form in self.choices.spellings)

    def term_for(self, form: str) -> str | None:
        """Give the term that a form is usually corrected to, if there is one."""
        return self._likeliest_terms.get(form) if form in self._usually_corrected else None

    def _is_more_often_corrected(self, form: str) -> bool:
        weights = recency_weights(len(self.meetings), VERDICT_HALF_LIFE)
        leads = (meeting.replaced[form] - times_written(meeting, form) for meeting in self.meetings)
        return sum(weight * lead for weight, lead in zip(weights, leads, strict=True)) > 0

    def _is_term(self, form: str) -> bool:
        is_right = self._usually_corrected.isdisjoint([form, *form.split()]) or form in self.choices.spellings
        return is_right and not self.choices.strikes(form)

    def _mishearings(self) -> dict[str, Counter[str]]:
        """A term that has been renamed hands its mishearings on to its new name."""
        corrections = self.counts.corrections.most_common()
        new_names = {heard: term for (heard, term), _ in reversed(corrections) if self.is_usually_corrected(heard)}
        new_names |= self.choices.renamed
        by_term: dict[str, Counter[str]] = {}
        for (heard, corrected_to), count in corrections:
            term = new_names.get(corrected_to, corrected_to)
            if term in self.spellings and heard != term and (heard, term) not in self.choices.struck_mishearings:
                by_term.setdefault(term, Counter())[heard] += count
        return by_term

    def _term(self, form: str) -> Term:
        heard = (heard for heard in self.mishearings.get(form, ()) if self.term_for(heard) == form)
        return Term(self.spellings[form], tuple(map(self.counts.heard_spellings.__getitem__, heard)))


def _likeliest_terms(mishearings: dict[str, Counter[str]]) -> dict[str, str]:
    by_count = sorted((count, heard, term) for term, counts in mishearings.items() for heard, count in counts.items())
    return {heard: term for _, heard, term in by_count}
