"""Offer other recognisers' words where they would make the transcript better to read, in the main input's style."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rescorer.combination.confusion_network import LONG_TOKENS
from rescorer.combination.edits.classifier import SystemRanking
from rescorer.combination.edits.edit import Edit
from rescorer.combination.edits.features import EditFinder
from rescorer.combination.edits.risks import risks_of
from rescorer.combination.edits.writing import written_edit
from rescorer.combination.passage import Passage
from rescorer.combination.style import Style
from rescorer.core.records import TimeSpan, Utterance, span_of
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Span,
)

MIN_LOG_ODDS = -3.0  # A less likely edit is not offered.
# The classifier is fitted on English. In other languages, each vote more for the edit is worth this many log odds.
LOG_ODDS_PER_VOTE = 2.0
# The dev sets have too few invented stretches to fit on. Most of those that two recognisers lack were not said.
MIN_UNHEARD_TOKENS, UNHEARD_LOG_ODDS = 8, 2.0
MIN_REACH = 0.5  # Seconds by which new words must lie outside an utterance for it to grow.


class ReaderEvidence(NamedTuple):
    """Holds the evidence on one edit. The main input's own words have zeros."""

    log_odds: float = 0.0  # That the edit makes the text better, and not worse.
    critical: float = 0.0  # With the next three, as in `Risks`.
    lone_critical: float = 0.0
    lone_negation: float = 0.0
    lone_name: float = 0.0
    in_pair: float = 0.0  # Only two recognisers cover these words.
    supporters: float = 0.0
    opponents: float = 0.0
    adds: float = 0.0
    removes: float = 0.0
    adds_few: float = 0.0  # The tokens that it adds, unless they are a whole stretch.
    lead: float = 0.0  # Its best supporter is this much better than the main input in this meeting, from -1 to 1.
    little_to_gain: float = 0.0  # Its supporters are worse, and seldom clearly right, from 0 to 1.


class MainStyleCombination(CandidateGenerator):
    evidence = ReaderEvidence._fields

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._finder, self._style, self._ranking = EditFinder(), Style(), SystemRanking()
        self._glossaries = knowledge.glossaries
        self._surveyed: dict[Passage, list[tuple[Edit, float]]] = {}
        self._has_surveyed = False
        self._meeting: str | None = None

    def survey(self, transcripts: Sequence[Utterance], passages: Sequence[Passage]) -> None:
        self._finder.survey(passages)
        for passage in passages:
            self._style.learn(passage.words, passage.tokens, passage.english)
        self._surveyed = {passage: self._scored(passage) for passage in passages}
        self._has_surveyed = True

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        self._meeting = current.context.turn.utterance.meeting
        scored: list[tuple[Edit, float]] = []
        for passage in current.passages:
            if not self._has_surveyed:
                self._style.learn(current.words, passage.tokens, passage.english)
            scored += self._surveyed.pop(passage) if passage in self._surveyed else self._scored(passage)
        spans: list[Span] = []
        for _, group in groupby(scored, lambda item: item[0].disagreement):
            span = self._span_of(current, list(group), spans[-1].last if spans else 0)
            if len(span.candidates) > 1:
                spans.append(span)
        return spans

    def _scored(self, passage: Passage) -> list[tuple[Edit, float]]:
        """Return the edits that are worth offering, with their log odds. Each passage ranks the recognisers once."""
        if not (described := list(self._finder.edits(passage))):
            return []
        edits, features = zip(*described, strict=True)
        scored = list(zip(edits, self._log_odds(edits, features), strict=True))
        for edit, log_odds in () if self._has_surveyed else scored:
            self._ranking.add(edit, log_odds)
        return [(edit, log_odds) for edit, log_odds in scored if log_odds > MIN_LOG_ODDS]

    def _log_odds(self, edits: Sequence[Edit], features: Sequence[list[float]]) -> list[float]:
        votes = self._finder.evidence.distinct_votes
        if not edits[0].disagreement.passage.english:
            leads = [votes(edit.supporters) - votes(edit.disagreement.opponents) - 1 for edit in edits]
            return [LOG_ODDS_PER_VOTE * lead for lead in leads]
        all_odds = default_weights.edit_classifier().log_odds(np.array(features)).tolist()
        return [
            max(log_odds, UNHEARD_LOG_ODDS) if _is_unheard(edit) and votes(edit.supporters) > 1 else log_odds
            for edit, log_odds in zip(edits, all_odds, strict=True)
        ]

    def _span_of(self, current: CurrentHypothesis, scored: list[tuple[Edit, float]], free_from: int) -> Span:
        """Write one disagreement's edits as candidates. An edit may take in the word before it, to move a full stop."""
        first, last = scored[0][0].disagreement.written_range
        written = [
            (edit, log_odds, wording)
            for edit, log_odds in scored
            if (wording := written_edit(edit, self._style, first > free_from))
        ]
        start = first - any(wording.previous for _, _, wording in written)
        candidates = [Candidate(current.words[start:last], "", ReaderEvidence(), ["keeps the main input"])]
        for edit, log_odds, (words, times, previous_word, closing) in written if first >= free_from else ():
            words = [*([previous_word] if previous_word else current.words[start:first]), *words]
            times = times and current.times and [*current.times[start:first], *times]
            source, evidence, facts = ", ".join(edit.supporters), self._evidence(edit, log_odds), _sparse_features(edit)
            reach = _reach(edit, current)
            candidates.append(Candidate(words, source, evidence, facts, times or None, closing, reach=reach))
        return Span(start, last, candidates)

    def _evidence(self, edit: Edit, log_odds: float) -> ReaderEvidence:
        return ReaderEvidence(
            log_odds,
            *risks_of(edit, self._finder.evidence, self._glossaries),
            len(edit.disagreement.heard) == 1,
            len(edit.supporters),
            len(edit.disagreement.opponents),
            max(edit.added, 0),
            max(-edit.added, 0),
            edit.added if 0 < edit.added < LONG_TOKENS else 0,
            self._ranking.lead(edit.supporters),
            self._ranking.little_to_gain(edit.supporters, self._finder.evidence.tokens),
        )

    def finish(self) -> None:
        self._ranking.tell_user(self._meeting, self._finder.evidence.tokens)


def _is_unheard(edit: Edit) -> bool:
    """Tell whether an edit removes a long stretch that none of the other recognisers has."""
    wordings = edit.disagreement.heard.values()
    return all(len(edit.disagreement.tokens) - len(tokens) >= MIN_UNHEARD_TOKENS for tokens in wordings)


def _reach(edit: Edit, current: CurrentHypothesis) -> TimeSpan | None:
    """Return when the words were said that an edit adds at an edge of the utterance, if that is clearly outside it."""
    first, last = edit.disagreement.written_range
    span = span_of(current.context.turn.utterance)
    times = [time for word in edit.new_words for word_span in word.times or () for time in word_span]
    if edit.added <= 0 or not (span and times):
        return None
    start, end = span
    is_early = first == 0 and min(times) < start - MIN_REACH
    is_late = last == len(current.words) and max(times) > end + MIN_REACH
    return (min(times) if is_early else start, max(times) if is_late else end) if is_early or is_late else None


def _sparse_features(edit: Edit) -> list[str]:
    """Name who supports the edit and what it changes, so that tuning can learn each recogniser's typical errors."""
    old, new = " ".join(edit.disagreement.tokens), " ".join(edit.tokens)
    kind = "replaces" if old and new else "adds" if new else "removes"
    by_name = [fact for name in edit.supporters for fact in (f"{name} | agrees", f"{name} | {kind}")]
    return [f"only {sorted(edit.supporters)}", f"{new} | for | {old}", *by_name]
