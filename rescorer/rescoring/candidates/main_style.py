"""Offer other recognisers' words where they would make the transcript better to read, in the main input's style."""

from collections.abc import Sequence
from itertools import chain, groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rescorer.combination.confusion_network import LONG_TOKENS
from rescorer.combination.edits.classifier import SystemRanking
from rescorer.combination.edits.edit import Edit
from rescorer.combination.edits.features import EditFinder
from rescorer.combination.edits.risks import Risks, risks_of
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
from rescorer.rescoring.listening import AUDIO

if TYPE_CHECKING:
    from rescorer.rescoring.listening.edits import EditJudge, Verdict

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
    only_heard: float = 0.0  # Nothing but Whisper's own hearing has the new words.
    checked: float = 0.0  # Another recogniser has them, and they have been scored against the audio.


class ScoredEdit(NamedTuple):
    edit: Edit
    log_odds: float
    verdict: "Verdict | None" = None  # the recording's


class MainStyleCombination(CandidateGenerator):
    evidence = ReaderEvidence._fields

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._finder, self._style, self._ranking = EditFinder(), Style(), SystemRanking()
        self._glossaries = knowledge.glossaries
        self._surveyed: dict[Passage, list[ScoredEdit]] = {}
        self._has_surveyed = False
        self._meeting: str | None = None
        self._judge: EditJudge | None = None
        if knowledge.listener:
            from rescorer.rescoring.listening import edits

            self._judge = edits.EditJudge(knowledge.listener, self._style)

    def survey(self, transcripts: Sequence[Utterance], passages: Sequence[Passage]) -> None:
        self._finder.survey(passages)
        for passage in passages:
            self._style.learn(passage.words, passage.tokens, passage.english)
        by_text = {passage: self._by_text(passage) for passage in passages}
        if self._judge:
            self._judge.survey(chain.from_iterable(by_text.values()))
        self._surveyed = {passage: self._offered(edits) for passage, edits in by_text.items()}
        self._has_surveyed = True

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        self._meeting = current.context.turn.utterance.meeting
        scored: list[ScoredEdit] = []
        for passage in current.passages:
            if not self._has_surveyed:
                self._style.learn(current.words, passage.tokens, passage.english)
            scored += (
                self._surveyed.pop(passage) if passage in self._surveyed else self._offered(self._by_text(passage))
            )
        spans: list[Span] = []
        for _, group in groupby(scored, lambda item: item.edit.disagreement):
            span = self._span_of(current, list(group), spans[-1].last if spans else 0)
            if len(span.candidates) > 1:
                spans.append(span)
        return spans

    def _by_text(self, passage: Passage) -> list[tuple[Edit, float]]:
        """Return a passage's edits with their log odds, before anything has been heard."""
        if not (described := list(self._finder.edits(passage))):
            return []
        edits, features = zip(*described, strict=True)
        return list(zip(edits, self._log_odds(edits, features), strict=True))

    def _offered(self, by_text: list[tuple[Edit, float]]) -> list[ScoredEdit]:
        """Let the recording judge, and return the edits that are worth offering. Each ranks the recognisers once."""
        scored = []
        for edit, log_odds in by_text:
            is_shortlisted = log_odds > MIN_LOG_ODDS or abs(edit.added) >= LONG_TOKENS
            verdict = self._judge.verdict(edit, log_odds) if self._judge and is_shortlisted else None
            if verdict or edit.supporters != [AUDIO]:
                scored.append(ScoredEdit(edit, verdict.log_odds if verdict else log_odds, verdict))
        for edit, log_odds, _ in () if self._has_surveyed else scored:
            self._ranking.add(edit, log_odds)
        return [item for item in scored if item.log_odds > MIN_LOG_ODDS]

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

    def _span_of(self, current: CurrentHypothesis, scored: list[ScoredEdit], free_from: int) -> Span:
        """Write one disagreement's edits as candidates. An edit may take in the word before it, to move a full stop."""
        first, last = scored[0].edit.disagreement.written_range
        written = [
            (item, wording) for item in scored if (wording := written_edit(item.edit, self._style, first > free_from))
        ]
        start = first - any(wording.previous for _, wording in written)
        candidates = [Candidate(current.words[start:last], "", ReaderEvidence(), ["keeps the main input"])]
        for item, (words, times, previous_word, closing) in written if first >= free_from else ():
            words = [*([previous_word] if previous_word else current.words[start:first]), *words]
            times = times and current.times and [*current.times[start:first], *times]
            source, evidence, facts = ", ".join(item.edit.supporters), self._evidence(item), _sparse_features(item.edit)
            reach = _reach(item.edit, current)
            candidates.append(Candidate(words, source, evidence, facts, times or None, closing, reach=reach))
        return Span(start, last, candidates)

    def _evidence(self, scored: ScoredEdit) -> ReaderEvidence:
        edit, log_odds, verdict = scored
        risks = risks_of(edit, self._finder.evidence, self._glossaries)
        if verdict and verdict.is_clear:
            risks = Risks(critical=any(risks))
        counts = ReaderEvidence(log_odds, *risks)._replace(
            supporters=len(edit.supporters),
            opponents=len(edit.disagreement.opponents),
            adds=max(edit.added, 0),
            removes=max(-edit.added, 0),
        )
        if verdict:  # Its log odds already hold which recogniser is better.
            return counts._replace(only_heard=edit.supporters == [AUDIO], checked=edit.supporters != [AUDIO])
        return counts._replace(
            in_pair=len(edit.disagreement.heard) == 1,
            adds_few=edit.added if 0 < edit.added < LONG_TOKENS else 0,
            lead=self._ranking.lead(edit.supporters),
            little_to_gain=self._ranking.little_to_gain(edit.supporters, self._finder.evidence.tokens),
        )

    def finish(self) -> None:
        self._ranking.tell_user(self._meeting, self._finder.evidence.tokens, ignored=AUDIO)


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
